//! Gets a key set over HTTP, through OIDC discovery if need be.

use serde::Deserialize;
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::KeySet;
use crate::authn::http_client::HttpClient;
use crate::config::{Diagnostic, FetchSettings, KeyLocation, Span};

pub(super) struct Fetcher {
    pub settings: FetchSettings,
    client: HttpClient,
}

#[derive(Deserialize)]
struct Discovery {
    jwks_uri: Option<String>,
}

impl Fetcher {
    pub fn new(settings: &FetchSettings, span: Span) -> Result<Self, Diagnostic> {
        let client = HttpClient::new(&settings.http, settings.location.url(), span)?;
        Ok(Self { client, settings: settings.clone() })
    }

    /// The URL without the parts that could hold a secret.
    pub fn source(&self) -> String {
        let url = self.settings.location.url();
        format!("{}{}", url.origin().ascii_serialization(), url.path())
    }

    pub async fn fetch(&self) -> Result<KeySet, String> {
        let both_steps = async {
            let url = match &self.settings.location {
                KeyLocation::Url(url) => url.clone(),
                KeyLocation::Discovery { url, issuers } => self.discover(url, issuers).await?,
            };
            KeySet::parse(&self.client.get(url).await?)
        };
        let timeout = self.settings.http.timeout;
        let deadline = Instant::now() + timeout;
        match timeout_at(deadline, both_steps).await {
            // The client's own timeout is as long, and on a busy machine either can end first.
            Ok(fetched) if fetched.is_ok() || Instant::now() < deadline => fetched,
            _ => Err(format!("no answer within {timeout:?}")),
        }
    }

    async fn discover(&self, url: &Url, issuers: &[String]) -> Result<Url, String> {
        let found: Discovery = self
            .client
            .discover(url, issuers)
            .await
            .map_err(|error| format!("discovery: {error}"))?;
        let keys = found.jwks_uri.ok_or("discovery: the answer has no `jwks_uri`")?;
        let keys = Url::parse(&keys).map_err(|_| "discovery: `jwks_uri` is not a URL")?;
        if !self.settings.accepts(&keys) {
            return Err("discovery: `jwks_uri` is not an https URL".to_owned());
        }
        Ok(keys)
    }
}
