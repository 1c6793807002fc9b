//! The kinds whose credentials the gate issued: API keys, secrets, leases and the authority's tokens.

use std::sync::Arc;

use http::HeaderMap;

use crate::authn::stored_credential::unknown;
use crate::config::{
    AGENT_ID, AuditedUses, LeaseSettings, StoreLocation, StoreSettings, StoredSettings,
};
use crate::policy::Scheme;
use crate::policy::{Denial, PermissionPattern, Timestamp};
use crate::store::{Digest, Inactive, Kind, Lineage, Location, Options, Store};

pub struct StoredAuthenticators {
    pub store: Arc<Store>,
    pub(in crate::authn) is_strict: bool,
    audited_key_uses: AuditedUses,
    insecure_abilities: Vec<PermissionPattern>,
    leases: Option<LeaseSettings>,
    token_prefix: Option<String>,
    pub(in crate::authn) agent_roles: Vec<String>,
}

pub fn store_options(settings: &StoreSettings) -> Options {
    let location = match &settings.location {
        StoreLocation::Sqlite(path) => Location::Sqlite(path.clone()),
        StoreLocation::Postgres(url) => Location::Postgres(url.expose().to_owned()),
    };
    Options { location, max_stale: settings.max_stale, retention: settings.retention }
}

impl StoredAuthenticators {
    pub(in crate::authn) fn new(settings: &StoreSettings, previous: Option<&Arc<Store>>) -> Self {
        let options = store_options(settings);
        let store = previous
            .filter(|store| store.location == options.location)
            .cloned()
            .unwrap_or_else(|| Arc::new(Store::new(options)));
        Self {
            store,
            is_strict: settings.is_strict,
            audited_key_uses: AuditedUses::None,
            insecure_abilities: Vec::new(),
            leases: None,
            token_prefix: None,
            agent_roles: Vec::new(),
        }
    }

    pub(in crate::authn) fn add(&mut self, settings: &StoredSettings) {
        match settings.clone() {
            StoredSettings::ApiKeys(audited) => self.audited_key_uses = audited,
            StoredSettings::Secrets { insecure } => self.insecure_abilities = insecure,
            StoredSettings::Leases(leases) => self.leases = Some(leases),
            StoredSettings::Issued { prefix } => self.token_prefix = Some(prefix),
            StoredSettings::Agents { roles } => self.agent_roles = roles,
        }
    }

    pub(in crate::authn) fn has_issued_prefix(&self, token: &str) -> bool {
        self.token_prefix.as_ref().is_some_and(|prefix| token.starts_with(prefix))
    }

    pub fn lease_settings(&self) -> Option<&LeaseSettings> {
        self.leases.as_ref()
    }

    pub fn insecure_abilities(&self) -> &[PermissionPattern] {
        &self.insecure_abilities
    }

    pub(in crate::authn) fn audited_uses(&self, kind: Kind) -> AuditedUses {
        if kind == Kind::ApiKey { self.audited_key_uses } else { AuditedUses::None }
    }

    /// The credential that a request presents. Only a token that the index knows costs a query.
    pub(in crate::authn) async fn find(
        &self,
        digest: Digest,
        scheme: Scheme,
        now: Timestamp,
    ) -> Result<(Lineage, u64), Denial> {
        let index = &self.store.index;
        let status = || index.status(&digest.fingerprint()).map(|known| known.check_active(now));
        // It may have been issued or renewed on another gate a moment ago.
        if !index.is_current() || matches!(status(), None | Some(Err(Inactive::Expired))) {
            self.store.catch_up().await?;
        }
        status().ok_or_else(unknown)??;
        let generation = index.generation();
        let lineage =
            self.store.run(|database| database.find(digest)).await?.ok_or_else(unknown)?;
        if !is_sent_as(lineage.row.kind, scheme) {
            return Err(misplaced(&lineage.row.id));
        }
        Ok((lineage, generation))
    }
}

fn is_sent_as(kind: Kind, scheme: Scheme) -> bool {
    match kind {
        Kind::Lease => matches!(scheme, Scheme::UpdateToken | Scheme::Unnamed),
        Kind::Session => scheme == Scheme::Session,
        Kind::Access | Kind::AgentToken => matches!(scheme, Scheme::Bearer | Scheme::Unnamed),
        Kind::ApiKey | Kind::Secret | Kind::Authorization => {
            matches!(scheme, Scheme::Bearer | Scheme::Token | Scheme::Unnamed)
        }
        Kind::Refresh
        | Kind::Device
        | Kind::Code
        | Kind::Client
        | Kind::Registration
        | Kind::Agent
        | Kind::Login => false,
    }
}

pub(in crate::authn) fn misplaced(id: &str) -> Denial {
    Denial::bad_credential(format!("{id} does not count on this route or under this scheme"))
}

pub fn check_agent_header(headers: &HeaderMap, agent: &str) -> Result<(), Denial> {
    match headers.get_all(AGENT_ID).iter().collect::<Vec<_>>().as_slice() {
        [named] if *named == agent => Ok(()),
        _ => Err(Denial::bad_credential(
            "`X-Agent-Id` does not name the agent that the certificate is for",
        )),
    }
}
