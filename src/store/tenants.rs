//! The registry of tenants that have made an authorized request.

use serde::Serialize;
use sqlx::query_as;

use super::{Database, Page, StoreError, timestamp};

#[derive(Serialize)]
pub struct Tenant {
    pub id: String,
    pub first_seen_at: String,
}

impl Database {
    pub async fn tenants(
        self,
        after: Option<String>,
        limit: u32,
    ) -> Result<Page<Tenant>, StoreError> {
        let page = query_as(
            "SELECT id, first_seen_at FROM sidegate_tenants WHERE id > $1 ORDER BY id LIMIT $2",
        );
        let rows: Vec<(String, i64)> = page
            .bind(after.unwrap_or_default())
            .bind(i64::from(limit) + 1)
            .fetch_all(&self.pool)
            .await?;
        Ok(Page::cut(rows, limit, |(id, _)| id.clone())
            .map(|(id, seen)| Tenant { id, first_seen_at: timestamp(seen).to_string() }))
    }
}
