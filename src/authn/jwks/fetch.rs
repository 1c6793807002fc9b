//! Gets keys over HTTP, through OIDC discovery if need be.

use std::path::{Path, PathBuf};
use std::time::Duration;

use http::{HeaderValue, StatusCode};
use serde::Deserialize;
use tokio::time::{Instant, timeout_at};
use url::Url;

use super::document::KeySetError;
use super::set::KeySet;
use crate::authn::http_client::{DiscoveryError, HttpClient, HttpError, loggable};
use crate::config::{Diagnostic, FetchSettings, KeyLocation, Span, read_text};

/// A fetch that failed, with the URL of the step that did.
#[derive(Debug, thiserror::Error)]
#[error("{url}: {cause}")]
pub(super) struct FetchError {
    url: String,
    pub cause: FetchCause,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum FetchCause {
    #[error(transparent)]
    Http(#[from] HttpError),
    #[error(transparent)]
    KeySet(#[from] KeySetError),
    #[error("discovery: {0}")]
    Discovery(#[from] DiscoveryError),
    #[error("discovery: the response has no `jwks_uri`")]
    NoJwksUri,
    #[error("discovery: `jwks_uri` is not a URL")]
    InvalidJwksUri,
    #[error("discovery: `jwks_uri` is not an https URL")]
    InsecureJwksUri,
    #[error("cannot read {}: {reason}", path.display())]
    TokenFile { path: PathBuf, reason: String },
    #[error(
        "the response is {0}; the token of `jwks_token_file` is not sent to another origin than \
         the issuer's, unless `jwks_url` names it"
    )]
    TokenWithheld(StatusCode),
    #[error("no response within {0:?}")]
    Timeout(Duration),
    #[error("the task that fetches keys panicked")]
    Panicked,
}

impl FetchError {
    pub fn new(url: &Url, cause: FetchCause) -> Self {
        Self { url: loggable(url), cause }
    }
}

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

    /// The URL as logs show it.
    pub fn source(&self) -> String {
        loggable(self.settings.location.url())
    }

    pub async fn fetch(&self) -> Result<KeySet, FetchError> {
        let deadline = Instant::now() + self.settings.http.timeout;
        let url = match &self.settings.location {
            KeyLocation::Url(url) => url.clone(),
            KeyLocation::Discovery { url, issuers } => {
                self.step(url, deadline, self.discover(url, issuers)).await?
            }
        };
        self.step(&url, deadline, self.keys_at(&url)).await
    }

    pub async fn fetch_from(&self, url: &Url) -> Result<KeySet, FetchError> {
        self.step(url, Instant::now() + self.settings.http.timeout, self.keys_at(url)).await
    }

    async fn step<T>(
        &self,
        url: &Url,
        deadline: Instant,
        call: impl Future<Output = Result<T, FetchCause>>,
    ) -> Result<T, FetchError> {
        let result = match timeout_at(deadline, call).await {
            // The client has the same timeout and may hit it first. Both cases get the same error.
            Ok(result) if result.is_ok() || Instant::now() < deadline => result,
            _ => Err(FetchCause::Timeout(self.settings.http.timeout)),
        };
        result.map_err(|cause| FetchError::new(url, cause))
    }

    async fn keys_at(&self, url: &Url) -> Result<KeySet, FetchCause> {
        let authorization = self.authorization_for(url).await?;
        let is_withheld = self.settings.token_file.is_some() && authorization.is_none();
        match self.client.get(url.clone(), authorization).await {
            Ok(document) => Ok(KeySet::parse(&document)?),
            Err(HttpError::Status(status @ (StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN)))
                if is_withheld =>
            {
                Err(FetchCause::TokenWithheld(status))
            }
            Err(error) => Err(error.into()),
        }
    }

    async fn discover(&self, url: &Url, issuers: &[String]) -> Result<Url, FetchCause> {
        let authorization = self.authorization_for(url).await?;
        let document: Discovery = self.client.discover(url, issuers, authorization).await?;
        let keys = document.jwks_uri.ok_or(FetchCause::NoJwksUri)?;
        let keys = Url::parse(&keys).map_err(|_| FetchCause::InvalidJwksUri)?;
        if !self.settings.accepts(&keys) {
            return Err(FetchCause::InsecureJwksUri);
        }
        Ok(keys)
    }

    /// The token goes only to the origin that the policy names, whatever a discovery document says.
    async fn authorization_for(&self, url: &Url) -> Result<Option<HeaderValue>, FetchCause> {
        let is_named = url.origin() == self.settings.location.url().origin();
        let Some(path) = self.settings.token_file.clone().filter(|_| is_named) else {
            return Ok(None);
        };
        let read = tokio::task::spawn_blocking(move || read_bearer_token(&path));
        read.await.map_err(|_| FetchCause::Panicked)?.map(Some)
    }
}

/// Read for each call, since the file is replaced before its token expires.
fn read_bearer_token(path: &Path) -> Result<HeaderValue, FetchCause> {
    let unusable = |reason: String| FetchCause::TokenFile { path: path.to_owned(), reason };
    let text = read_text(path).map_err(|error| unusable(error.to_string()))?;
    let token =
        Some(text.trim()).filter(|it| !it.is_empty() && it.bytes().all(|b| b.is_ascii_graphic()));
    let value = token.and_then(|token| HeaderValue::try_from(format!("Bearer {token}")).ok());
    let mut value = value.ok_or_else(|| unusable("it does not hold one token".to_owned()))?;
    value.set_sensitive(true);
    Ok(value)
}
