//! The `introspection` kind: opaque OAuth tokens, checked with their provider (RFC 7662).

use std::time::Duration;

use serde_json::Value;

use crate::authn::http_client::basic_authorization;
use crate::authn::jwt::{check_audience, check_period};
use crate::authn::provider::{OpaqueToken, Provider, TokenInfo};
use crate::authn::verified::Accepted;
use crate::config::IntrospectionSettings;
use crate::policy::{Claims, Denial, Timestamp};
use crate::policy::{Credential, Scheme};

const CLOCK_SKEW: Duration = Duration::from_secs(30);

pub(in crate::authn) struct IntrospectionAuthenticator {
    pub provider: Provider,
    settings: IntrospectionSettings,
}

impl IntrospectionAuthenticator {
    pub fn new(provider: Provider, settings: &IntrospectionSettings) -> Self {
        Self { provider, settings: settings.clone() }
    }

    pub fn takes(&self, credential: &Credential<'_>) -> bool {
        matches!(credential.scheme, Scheme::Bearer | Scheme::Unnamed)
            && credential.secret.starts_with(&self.settings.token_prefix)
    }

    pub async fn verify(&self, token: OpaqueToken<'_>, now: Timestamp) -> Result<Accepted, Denial> {
        self.provider.verify(token, now, self.introspect(token.secret, now)).await
    }

    async fn introspect(&self, token: &str, now: Timestamp) -> Result<TokenInfo, Denial> {
        let IntrospectionSettings { client_id, client_secret, audiences, .. } = &self.settings;
        let body = form_urlencoded::Serializer::new(String::new())
            .extend_pairs([("token", token), ("token_type_hint", "access_token")])
            .finish();
        let authorization = basic_authorization(client_id, client_secret.expose());
        let response =
            self.provider.post(authorization, "application/x-www-form-urlencoded", body).await?;
        // An invalid token gets 200 too (section 2.2), so a 4xx concerns the gate's own client.
        if !response.status.is_success() {
            return Err(Denial::auth_unavailable(format!(
                "the provider responds with {}; check `client_id` and `client_secret`",
                response.status
            )));
        }
        let claims = active_claims(&response.body, audiences.as_deref(), now)?;
        Ok(TokenInfo { claims, signing_key: None })
    }
}

/// The claims in an introspection response, if it describes an active access token for the gate.
fn active_claims(
    body: &[u8],
    audiences: Option<&[String]>,
    now: Timestamp,
) -> Result<Claims, Denial> {
    let mut claims: Claims = serde_json::from_slice(body)
        .map_err(|_| Denial::auth_unavailable("the provider's response is not a JSON object"))?;
    match claims.remove("active") {
        Some(Value::Bool(true)) => {}
        Some(Value::Bool(false)) => {
            return Err(Denial::bad_credential("the provider says that the token is not active"));
        }
        _ => return Err(Denial::auth_unavailable("the provider's response has no `active`")),
    }
    check_is_access_token(&claims)?;
    check_audience(audiences, &claims)?;
    check_period(&claims, now, CLOCK_SKEW)?;
    // A token from the client credentials grant has no user, so the client is the subject.
    if let (None, Some(client)) = (claims.get("sub"), claims.get("client_id").cloned()) {
        claims.insert("sub".into(), client);
    }
    Ok(claims)
}

/// Providers also report refresh tokens as active, and those must not give access.
fn check_is_access_token(claims: &Claims) -> Result<(), Denial> {
    let is_access = |kind: &str| {
        ["bearer", "access_token", "access", "jwt", "at+jwt"]
            .iter()
            .any(|known| known.eq_ignore_ascii_case(kind))
    };
    let mut kinds = ["token_type", "token_use", "typ"]
        .into_iter()
        .filter_map(|name| claims.get(name))
        .peekable();
    // Some providers describe a refresh token with neither a type nor an audience.
    if kinds.peek().is_none() && claims.get("aud").is_none_or(Value::is_null) {
        return Err(Denial::bad_credential(
            "the provider names neither the token's type nor its audience",
        ));
    }
    if !kinds.all(|kind| kind.as_str().is_some_and(is_access)) {
        return Err(Denial::bad_credential(
            "the provider says that this is not a bearer access token",
        ));
    }
    if claims.contains_key("cnf") {
        return Err(Denial::bad_credential(
            "the token is bound to a key (`cnf`) that the gate cannot check",
        ));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::policy::Code;

    #[test]
    fn only_an_active_bearer_access_token_has_claims() {
        let (refused, unknown) = (Err(Code::Unauthorized), Err(Code::AuthUnavailable));
        for (response, expected) in [
            (json!({"active": true, "token_type": "Bearer", "sub": "ann"}), Ok(json!("ann"))),
            (json!({"active": true, "aud": "api", "client_id": "job"}), Ok(json!("job"))),
            (json!({"active": false, "aud": "api", "sub": "ann"}), refused.clone()),
            (json!({"active": true, "sub": "ann"}), refused.clone()),
            (json!({"active": true, "aud": "api", "token_use": "refresh"}), refused.clone()),
            (json!({"active": true, "aud": "api", "cnf": {}}), refused),
            (json!({"active": true, "aud": "api", "exp": 100}), Err(Code::TokenExpired)),
            (json!({"active": "true", "aud": "api"}), unknown.clone()),
            (json!([]), unknown),
        ] {
            let claims = active_claims(response.to_string().as_bytes(), None, Timestamp(100));
            let subject = claims.map(|claims| claims["sub"].clone()).map_err(|denial| denial.code);
            assert_eq!(subject, expected, "{response}");
        }
    }
}
