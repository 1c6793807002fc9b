//! The `descope` kind: access keys, which Descope exchanges for a session JWT.

use serde::Deserialize;

use super::jwt::JwtAuthenticator;
use crate::authn::jwks::KeySources;
use crate::authn::jwt::Token;
use crate::authn::provider::{OpaqueToken, Provider, TokenInfo, unusable_character};
use crate::authn::verified::Accepted;
use crate::config::{DescopeSettings, Diagnostic};
use crate::policy::{Credential, Scheme};
use crate::policy::{Denial, Timestamp};

pub(in crate::authn) struct DescopeAuthenticator {
    pub provider: Provider,
    project_id: String,
    /// Verifies the JWT that an exchange returns.
    pub jwt: JwtAuthenticator,
}

#[derive(Deserialize)]
struct ExchangeResponse {
    #[serde(rename = "sessionJwt")]
    session_jwt: String,
}

impl DescopeAuthenticator {
    pub fn new(
        provider: Provider,
        settings: &DescopeSettings,
        key_sources: &mut KeySources,
    ) -> Result<Self, Diagnostic> {
        let jwt = JwtAuthenticator::new(provider.id, &settings.session_jwts, key_sources)?
            .for_descope_project(&settings.project_id);
        Ok(Self { provider, project_id: settings.project_id.clone(), jwt })
    }

    pub fn takes(credential: &Credential<'_>) -> bool {
        matches!(credential.scheme, Scheme::Token | Scheme::Unnamed)
    }

    pub async fn verify(&self, key: OpaqueToken<'_>, now: Timestamp) -> Result<Accepted, Denial> {
        // A colon separates the project's id from the key in the exchange.
        if key.secret.contains(':') {
            return Err(unusable_character());
        }
        let mut accepted = self.provider.verify(key, now, self.exchange(key.secret, now)).await?;
        accepted.validity.may_be_exchanged = true;
        Ok(accepted)
    }

    async fn exchange(&self, key: &str, now: Timestamp) -> Result<TokenInfo, Denial> {
        let project_id = &self.project_id;
        let authorization = format!("Bearer {project_id}:{key}");
        let response =
            self.provider.post(authorization, "application/json", "{}".to_owned()).await?;
        if response.status.is_client_error() {
            return Err(Denial::bad_credential(format!(
                "Descope refuses the access key with {}",
                response.status
            )));
        }
        let exchanged: ExchangeResponse = serde_json::from_slice(&response.body)
            .map_err(|_| Denial::auth_unavailable("Descope's response has no `sessionJwt`"))?;
        let token = Token::parse(&exchanged.session_jwt)?;
        let signing_key = self.jwt.verify(&token, now).await?;
        self.jwt.binding(&token)?;
        if !self.jwt.takes_issuer(&token) {
            return Err(Denial::bad_credential(format!(
                "issuer: expected the project {project_id}, found {}",
                token.describe_claim("iss")
            )));
        }
        Ok(TokenInfo { claims: token.claims, signing_key: Some(signing_key) })
    }
}
