//! Calls to the OpenID provider. The `openidconnect` crate would bring a second crypto backend, and
//! an ID token is verified like any other JWT here.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant, SystemTime};

use http::StatusCode;
use serde::Deserialize;
use serde_json::Value;
use tokio::time::timeout;
use url::Url;

use super::logout_token;
use super::sealing::SealingKey;
use crate::authn::http_client::{HttpClient, basic_authorization, loggable};
use crate::authn::jwks::KeySources;
use crate::authn::jwt::Token;
use crate::authn::kinds::jwt::JwtAuthenticator;
use crate::config::{Diagnostic, LoginSettings};
use crate::policy::{
    AuthenticatorId, ClaimPath, Claims, Code, Denial, Policy, Timestamp, reserved_subjects,
    scalar_text,
};
use crate::store::{ProviderLogin, ProviderLogout};

/// For each of the two steps of a refresh, whatever `http.timeout` says, since a lock is held meanwhile.
const REFRESH_STEP_TIMEOUT: Duration = Duration::from_secs(10);
/// Of the claims and the refresh token that are stored for one login.
const MAX_STORED_BYTES: usize = 64 * 1024;
/// These change with each token and say nothing about the person.
const TRANSIENT_CLAIMS: [&str; 9] =
    ["exp", "iat", "nbf", "jti", "nonce", "at_hash", "c_hash", "s_hash", "rt_hash"];

pub struct LoginProvider {
    settings: LoginSettings,
    client: HttpClient,
    id_tokens: JwtAuthenticator,
    /// The claims that give rights. If there are none, no login is checked again.
    mapped_claims: Vec<ClaimPath>,
    sealing: SealingKey,
    discovered: Mutex<Option<(Arc<Discovery>, Instant)>>,
}

#[derive(Deserialize)]
struct Discovery {
    authorization_endpoint: String,
    token_endpoint: String,
    userinfo_endpoint: Option<String>,
    end_session_endpoint: Option<String>,
    #[serde(default)]
    token_endpoint_auth_methods_supported: Vec<String>,
}

/// The token endpoint's response. It has no `Debug`, so that it cannot reach a log.
#[derive(Default, Deserialize)]
struct Tokens {
    id_token: Option<String>,
    access_token: Option<String>,
    refresh_token: Option<String>,
    error: Option<String>,
}

pub(super) enum Refreshed {
    Confirmed,
    Refused(String),
    Unavailable(String),
}

/// The one-time values that tie the provider's response to the browser that started the login.
pub struct Challenge {
    pub state: String,
    pub nonce: String,
    pub verifier: String,
    pub verifier_digest: String,
}

impl LoginProvider {
    pub(in crate::authn) fn new(
        id: AuthenticatorId,
        policy: &Policy,
        settings: &LoginSettings,
        keys: &mut KeySources,
    ) -> Result<Self, Diagnostic> {
        let fetching = &settings.fetching;
        let client =
            HttpClient::new(&fetching.http, fetching.location.url(), settings.id_tokens.span)?;
        let rights = policy.login.as_ref().and_then(|login| login.rights.as_ref());
        Ok(Self {
            mapped_claims: rights.map(|rights| rights.claims.clone()).unwrap_or_default(),
            sealing: SealingKey::new(
                settings.encryption_secret.as_ref().map(|secret| secret.expose()),
            ),
            id_tokens: JwtAuthenticator::new(id, &settings.id_tokens, keys)?,
            settings: settings.clone(),
            client,
            discovered: Mutex::default(),
        })
    }

    /// Where to send the browser.
    pub async fn authorization_url(
        &self,
        redirect_uri: &str,
        challenge: &Challenge,
    ) -> Result<Url, Denial> {
        let mut url = self.endpoint(&self.discover().await?.authorization_endpoint)?;
        url.query_pairs_mut().extend_pairs([
            ("response_type", "code"),
            ("client_id", &self.settings.client_id),
            ("redirect_uri", redirect_uri),
            ("scope", &self.settings.scope),
            ("state", &challenge.state),
            ("nonce", &challenge.nonce),
            ("code_challenge", &challenge.verifier_digest),
            ("code_challenge_method", "S256"),
        ]);
        // OpenID Connect Core, section 11: without this, the provider ignores `offline_access`.
        if !self.mapped_claims.is_empty()
            && self.settings.scope.split(' ').any(|scope| scope == "offline_access")
        {
            url.query_pairs_mut().append_pair("prompt", "consent");
        }
        Ok(url)
    }

    /// Redeems `code`. Returns the person's subject, and the login to store.
    pub async fn redeem(
        &self,
        code: &str,
        redirect_uri: &str,
        challenge: &Challenge,
        now: Timestamp,
    ) -> Result<(String, ProviderLogin), Denial> {
        let grant = vec![
            ("grant_type", "authorization_code"),
            ("code", code),
            ("redirect_uri", redirect_uri),
            ("code_verifier", &challenge.verifier),
        ];
        let (status, tokens) = self.request_tokens(grant).await?;
        let Some(id_token) = tokens.id_token.as_ref().filter(|_| status.is_success()) else {
            let reason = tokens.describe_failure(status);
            return Err(if status.is_server_error() {
                Denial::auth_unavailable(reason)
            } else {
                Denial::bad_credential(reason)
            });
        };
        let claims = self.verify(Token::parse(id_token)?, now).await?;
        if claims.get("nonce").and_then(Value::as_str) != Some(&challenge.nonce) {
            return Err(Denial::bad_credential("the ID token is for another login"));
        }
        let subject = subject_of(&claims).unwrap_or_default();
        let mut login = ProviderLogin {
            issuer: self.id_tokens.issuers().concat(),
            claims: self.with_userinfo(claims, &tokens, &subject).await?,
            checked_at: now.0,
            ..ProviderLogin::default()
        };
        self.keep_tokens(&mut login, &tokens, &subject);
        if !self.mapped_claims.is_empty() && login.sealed_refresh_token.is_none() {
            tracing::warn!(
                "the login provider gave no refresh token, so rights from its claims last one `recheck_interval`"
            );
        }
        Ok((subject, login))
    }

    /// Updates `login` from the provider. A rotated refresh token is kept whatever the outcome.
    pub(super) async fn refresh(&self, login: &mut ProviderLogin, subject: &str) -> Refreshed {
        let now = Timestamp::from(SystemTime::now());
        let sealed = login.sealed_refresh_token.as_deref();
        let Some(token) = sealed.and_then(|sealed| self.sealing.open(sealed, subject)) else {
            return Refreshed::Refused(
                "its refresh token was encrypted with another secret".to_owned(),
            );
        };
        let too_slow = |_| Err(Denial::auth_unavailable("the login provider is too slow"));
        let grant = vec![("grant_type", "refresh_token"), ("refresh_token", &token)];
        let tokens = match timeout(REFRESH_STEP_TIMEOUT, self.request_tokens(grant))
            .await
            .unwrap_or_else(too_slow)
        {
            Ok((status, tokens)) if status.is_success() && tokens.is_issued() => tokens,
            // Any other error is about the gate's client or the provider, not about the person.
            Ok((status, tokens))
                if status.is_client_error() && tokens.error.as_deref() == Some("invalid_grant") =>
            {
                return Refreshed::Refused(tokens.describe_failure(status));
            }
            Ok((status, tokens)) => return Refreshed::Unavailable(tokens.describe_failure(status)),
            Err(denial) => return Refreshed::Unavailable(denial.reason().to_owned()),
        };
        self.keep_tokens(login, &tokens, subject);
        let claims =
            timeout(REFRESH_STEP_TIMEOUT, self.refreshed_claims(&tokens, subject, now)).await;
        match claims
            .unwrap_or_else(|_| Err(Denial::auth_unavailable("the login provider is too slow")))
        {
            Ok(claims) => {
                (login.claims, login.checked_at) = (claims, now.0);
                Refreshed::Confirmed
            }
            Err(denial) if denial.code == Code::AuthUnavailable => {
                Refreshed::Unavailable(denial.reason().to_owned())
            }
            Err(denial) => Refreshed::Refused(denial.reason().to_owned()),
        }
    }

    /// No earlier claim is kept: a provider leaves out the groups of a person who has none.
    async fn refreshed_claims(
        &self,
        tokens: &Tokens,
        subject: &str,
        now: Timestamp,
    ) -> Result<Claims, Denial> {
        let claims = match &tokens.id_token {
            Some(id_token) => self.verify(Token::parse(id_token)?, now).await?,
            None => Claims::new(),
        };
        let claims = self.with_userinfo(claims, tokens, subject).await?;
        if subject_of(&claims).as_deref() != Some(subject) {
            return Err(Denial::bad_credential("the refresh gave no claims about this person"));
        }
        Ok(claims)
    }

    /// Userinfo is asked only if the ID token lacks a claim that gives rights, and never overrides it.
    async fn with_userinfo(
        &self,
        mut claims: Claims,
        tokens: &Tokens,
        subject: &str,
    ) -> Result<Claims, Denial> {
        let discovery = self.discover().await?;
        if self.mapped_claims.iter().any(|path| path.find(&claims).is_none())
            && let Some((url, token)) =
                discovery.userinfo_endpoint.as_ref().zip(tokens.access_token.as_ref())
        {
            let url = self.endpoint(url)?;
            let shown = loggable(&url);
            let response = self.client.get_with_token(url, token).await;
            let response = response
                .map_err(|error| Denial::auth_unavailable(format!("userinfo: {shown}: {error}")))?;
            let status = response.status;
            if status.is_server_error() || status == StatusCode::TOO_MANY_REQUESTS {
                return Err(Denial::auth_unavailable(format!(
                    "userinfo responds with {status} at {shown}"
                )));
            }
            match serde_json::from_slice::<Claims>(&response.body)
                .ok()
                .filter(|_| status.is_success())
            {
                // OpenID Connect Core, section 5.3.2.
                Some(info) if subject_of(&info).as_deref() != Some(subject) => {
                    return Err(Denial::bad_credential("userinfo is about another person"));
                }
                Some(info) => claims = info.into_iter().chain(claims).collect(),
                None => tracing::warn!(%status, "userinfo gave no JSON claims, and is ignored"),
            }
        }
        claims.retain(|name, _| !TRANSIENT_CLAIMS.contains(&name.as_str()));
        if serde_json::to_vec(&claims).map_or(true, |json| json.len() > MAX_STORED_BYTES) {
            return Err(Denial::bad_credential(format!(
                "the claims are over {MAX_STORED_BYTES} bytes"
            )));
        }
        Ok(claims)
    }

    /// Only the tokens that will be needed are stored.
    fn keep_tokens(&self, login: &mut ProviderLogin, tokens: &Tokens, subject: &str) {
        let keep = |stored: &mut Option<String>, token: &Option<String>, is_needed: bool| {
            if let Some(token) =
                token.as_ref().filter(|token| is_needed && token.len() <= MAX_STORED_BYTES)
            {
                *stored = self.sealing.seal(token, subject);
            }
        };
        keep(
            &mut login.sealed_refresh_token,
            &tokens.refresh_token,
            !self.mapped_claims.is_empty(),
        );
        keep(&mut login.sealed_id_token, &tokens.id_token, self.logs_out_at_provider());
    }

    pub fn logs_out_at_provider(&self) -> bool {
        self.settings.logs_out_at_provider
    }

    /// Where to send the browser to end its session at the provider, which then sends it to `back`.
    pub async fn logout_url(
        &self,
        login: Option<&ProviderLogin>,
        subject: &str,
        back: &str,
    ) -> Result<Url, Denial> {
        let endpoint = self.discover().await?.end_session_endpoint.clone();
        let endpoint =
            endpoint.ok_or_else(|| Denial::auth_unavailable("it has no `end_session_endpoint`"))?;
        let login = login.filter(|login| self.id_tokens.issuers().contains(&login.issuer));
        let hint =
            login.and_then(|login| self.sealing.open(login.sealed_id_token.as_ref()?, subject));
        let mut url = self.endpoint(&endpoint)?;
        url.query_pairs_mut()
            .append_pair("client_id", &self.settings.client_id)
            .append_pair("post_logout_redirect_uri", back)
            .extend_pairs(hint.map(|token| ("id_token_hint", token)));
        Ok(url)
    }

    pub async fn verify_logout_token(
        &self,
        token: &str,
        now: Timestamp,
    ) -> Result<ProviderLogout, Denial> {
        let claims = self.verify(Token::parse_as(token, "logout+jwt")?, now).await?;
        logout_token::read(&claims, now).map_err(|error| Denial::bad_credential(error.to_string()))
    }

    /// The claims of a token that the provider has issued to this client.
    async fn verify(&self, token: Token<'_>, now: Timestamp) -> Result<Claims, Denial> {
        if !self.id_tokens.takes_issuer(&token) {
            return Err(Denial::bad_credential(format!(
                "the ID token's issuer is {}",
                token.describe_claim("iss")
            )));
        }
        self.id_tokens.verify(&token, now).await?;
        let has_other_audiences =
            token.claims.get("aud").and_then(Value::as_array).is_some_and(|all| all.len() > 1);
        let party = token.claims.get("azp").and_then(Value::as_str);
        if party.map_or(has_other_audiences, |party| party != self.settings.client_id) {
            return Err(Denial::bad_credential("the ID token was issued to another client"));
        }
        Ok(token.claims)
    }

    async fn request_tokens<'a>(
        &'a self,
        mut fields: Vec<(&'a str, &'a str)>,
    ) -> Result<(StatusCode, Tokens), Denial> {
        let discovery = self.discover().await?;
        let (id, secret) = (
            self.settings.client_id.as_str(),
            self.settings.client_secret.as_ref().map(|secret| secret.expose()),
        );
        let methods = &discovery.token_endpoint_auth_methods_supported;
        let takes_basic =
            methods.is_empty() || methods.iter().any(|method| method == "client_secret_basic");
        let authorization =
            secret.filter(|_| takes_basic).map(|secret| basic_authorization(id, secret));
        if authorization.is_none() {
            fields.push(("client_id", id));
            fields.extend(secret.map(|secret| ("client_secret", secret)));
        }
        let form = form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish();
        let url = self.endpoint(&discovery.token_endpoint)?;
        let shown = loggable(&url);
        let response =
            self.client.post(url, authorization, "application/x-www-form-urlencoded", form).await;
        let response = response.map_err(|error| {
            Denial::auth_unavailable(format!(
                "the login provider cannot be asked: {shown}: {error}"
            ))
        })?;
        Ok((response.status, serde_json::from_slice(&response.body).unwrap_or_default()))
    }

    async fn discover(&self) -> Result<Arc<Discovery>, Denial> {
        let known = self.discovered.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if let Some((discovery, _)) =
            known.as_ref().filter(|(_, at)| at.elapsed() < self.settings.fetching.refresh)
        {
            return Ok(Arc::clone(discovery));
        }
        let url = self.settings.fetching.location.url();
        let fetched = self.client.discover(url, self.id_tokens.issuers(), None).await.map(Arc::new);
        let discovery = fetched.or_else(|error| {
            known.map(|(stale, _)| stale).ok_or_else(|| {
                Denial::auth_unavailable(format!(
                    "discovery of the login provider: {}: {error}",
                    loggable(url)
                ))
            })
        })?;
        *self.discovered.lock().unwrap_or_else(PoisonError::into_inner) =
            Some((Arc::clone(&discovery), Instant::now()));
        Ok(discovery)
    }

    fn endpoint(&self, address: &str) -> Result<Url, Denial> {
        Url::parse(address).ok().filter(|url| self.settings.fetching.accepts(url)).ok_or_else(
            || Denial::auth_unavailable("an endpoint of the login provider is not an https URL"),
        )
    }
}

impl Tokens {
    fn is_issued(&self) -> bool {
        self.access_token.is_some() || self.id_token.is_some()
    }

    fn describe_failure(&self, status: StatusCode) -> String {
        let error: String = self.error.iter().flat_map(|error| error.chars()).take(64).collect();
        format!("the login provider responds with {status} and the error {error:?}")
    }
}

fn subject_of(claims: &Claims) -> Option<String> {
    claims.get("sub").and_then(scalar_text).map(|id| format!("{}{id}", reserved_subjects::PERSON))
}
