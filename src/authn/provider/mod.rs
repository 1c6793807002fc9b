//! Calls to a provider that verifies opaque tokens: coalesced, rate-limited, and with failures cached.

mod budget;

use std::net::IpAddr;
use std::sync::{Arc, Mutex, PoisonError, Weak};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use http::StatusCode;
use moka::sync::Cache;
use tokio::sync::OnceCell;

use self::budget::Budget;
use super::http_client::{HttpClient, HttpResponse, loggable};
use super::jwks::VerifyingKey;
use super::verified::{Accepted, ValiditySource};
use crate::config::{Diagnostic, ProviderSettings};
use crate::policy::{AuthenticatorId, Claims, Code, Denial, Timestamp};
use crate::store::Digest;

const REFUSAL_CACHE_TTL: Duration = Duration::from_secs(10);
const OUTAGE_CACHE_TTL: Duration = Duration::from_secs(1);
const MAX_CACHED_FAILURES: u64 = 10_000;

/// A token to verify. It has no `Debug`, so that it cannot reach a log by accident.
#[derive(Clone, Copy)]
pub(super) struct OpaqueToken<'a> {
    pub secret: &'a str,
    pub digest: Digest,
    pub client_address: Option<IpAddr>,
}

/// What a provider reports about a valid token.
#[derive(Clone)]
pub(super) struct TokenInfo {
    pub claims: Claims,
    /// The key that signed the claims, if they came in a JWT.
    pub signing_key: Option<Arc<VerifyingKey>>,
}

type SharedCall = OnceCell<Result<TokenInfo, Denial>>;

pub(super) struct Provider {
    pub id: AuthenticatorId,
    settings: ProviderSettings,
    client: HttpClient,
    budget: Arc<Budget>,
    /// A call stays here for as long as some request waits for it.
    in_flight: Mutex<HashMap<Digest, Weak<SharedCall>>>,
    /// Recent denials, each with the time at which it expires.
    failures: Cache<Digest, (Denial, Instant)>,
}

impl Provider {
    /// Keeps the budget of a provider in `previous` with the same URL and rate, so a reload does not refill it.
    pub fn new<'a>(
        id: AuthenticatorId,
        settings: &ProviderSettings,
        previous: impl IntoIterator<Item = &'a Self>,
    ) -> Result<Self, Diagnostic> {
        let is_same = |old: &&Self| {
            (&old.settings.url, old.settings.calls_per_second)
                == (&settings.url, settings.calls_per_second)
        };
        let budget = previous.into_iter().find(is_same).map_or_else(
            || Arc::new(Budget::new(settings.calls_per_second)),
            |old| Arc::clone(&old.budget),
        );
        Ok(Self {
            id,
            settings: settings.clone(),
            client: HttpClient::new(&settings.http, &settings.url, settings.span)?,
            budget,
            in_flight: Mutex::default(),
            failures: Cache::new(MAX_CACHED_FAILURES),
        })
    }

    /// Runs `call`, unless the token failed recently or another request is already asking about it.
    pub async fn verify(
        &self,
        token: OpaqueToken<'_>,
        now: Timestamp,
        call: impl Future<Output = Result<TokenInfo, Denial>>,
    ) -> Result<Accepted, Denial> {
        if !token.secret.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(unusable_character());
        }
        if let Some((denial, _)) =
            self.failures.get(&token.digest).filter(|(_, until)| Instant::now() < *until)
        {
            tracing::debug!(provider = self.url(), "repeating the token's recent denial");
            return Err(denial);
        }
        let shared = self.shared_call(token.digest);
        let info = shared.get_or_init(|| self.call_within_budget(token, call)).await.clone()?;
        let validity = ValiditySource {
            key: info.signing_key,
            ask_again_at: Some(now.plus(self.settings.cache_ttl)),
            ..ValiditySource::default()
        };
        Ok(Accepted { by: self.id, claims: info.claims, validity })
    }

    /// Concurrent requests with the same token share one call.
    fn shared_call(&self, digest: Digest) -> Arc<SharedCall> {
        let mut calls = self.in_flight.lock().unwrap_or_else(PoisonError::into_inner);
        calls.retain(|_, call| call.strong_count() > 0);
        if let Some(call) = calls.get(&digest).and_then(Weak::upgrade) {
            tracing::trace!(provider = self.url(), "joining a provider call in flight");
            return call;
        }
        let call = Arc::default();
        calls.insert(digest, Arc::downgrade(&call));
        call
    }

    async fn call_within_budget(
        &self,
        token: OpaqueToken<'_>,
        call: impl Future<Output = Result<TokenInfo, Denial>>,
    ) -> Result<TokenInfo, Denial> {
        self.budget.spend(&token.digest, token.client_address).inspect_err(|denial| {
            tracing::debug!(
                provider = self.url(),
                reason = denial.reason(),
                "not calling the provider"
            );
        })?;
        let result = call.await;
        match &result {
            Ok(_) => self.budget.note_valid(token.digest),
            Err(denial) if denial.code == Code::AuthUnavailable => {
                let until = Instant::now() + OUTAGE_CACHE_TTL;
                self.failures.insert(token.digest, (denial.clone(), until));
            }
            Err(denial) => self.note_refused(token.digest, denial),
        }
        result
    }

    /// Also called for a token that the provider accepts and the policy refuses, so that it cannot
    /// use up the budget that is reserved for valid tokens.
    pub fn note_refused(&self, digest: Digest, denial: &Denial) {
        self.budget.note_invalid(&digest);
        self.failures.insert(digest, (denial.clone(), Instant::now() + REFUSAL_CACHE_TTL));
    }

    /// Returns a 2xx or a 4xx other than 429. Any other outcome says nothing about the token.
    pub async fn post(
        &self,
        authorization: String,
        content_type: &'static str,
        body: String,
    ) -> Result<HttpResponse, Denial> {
        let url = self.settings.url.clone();
        let response = self.client.post(url, Some(authorization), content_type, body).await;
        let response = response.map_err(|error| {
            tracing::debug!(provider = self.url(), %error, "the provider call failed");
            Denial::auth_unavailable(format!(
                "the provider cannot be asked: {}: {error}",
                self.url()
            ))
        })?;
        tracing::debug!(
            provider = self.url(),
            status = response.status.as_u16(),
            "called the provider"
        );
        match response.status {
            StatusCode::TOO_MANY_REQUESTS => Err(self.budget.pause(response.retry_after)),
            status if status.is_success() || status.is_client_error() => Ok(response),
            status => Err(Denial::auth_unavailable(format!(
                "the provider responds with {status} at {}",
                self.url()
            ))),
        }
    }

    fn url(&self) -> String {
        loggable(&self.settings.url)
    }
}

pub(super) fn unusable_character() -> Denial {
    Denial::bad_credential("the token has a character that its provider does not use")
}
