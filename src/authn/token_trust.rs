//! Whose tokens an authenticator trusts, so that a lease ends when its starter's issuer is replaced.

use super::jwt::{check_audience, check_signer};
use crate::config::{Binding, CredentialSettings, KeySettings};
use crate::policy::{AuthenticatorId, Denial, Issuers};
use crate::store::{Digest, TokenSource};

pub(super) struct TokenTrust {
    pub id: AuthenticatorId,
    /// A digest of the shared secret, endpoint or project that vouches for tokens. It is `None` for
    /// public keys with a listed issuer, since those are replaced as a matter of routine.
    pub provider: Option<String>,
    issuers: Option<Issuers>,
    signers: Option<Vec<String>>,
    audiences: Option<Vec<String>>,
    takes_jwts: bool,
    requires_binding: bool,
}

impl TokenTrust {
    /// `None` for a kind whose credentials are not another issuer's tokens.
    pub fn new(id: AuthenticatorId, settings: &CredentialSettings) -> Option<Self> {
        // The label keeps the digest from being the HMAC key that a long secret is hashed to.
        let digest = |name: &str| Some(Digest::of(&format!("provider\n{name}")).to_hex());
        match settings {
            CredentialSettings::Jwt(jwt) => Some(Self {
                id,
                provider: match &jwt.keys {
                    KeySettings::Secret(secret) => digest(secret.expose()),
                    KeySettings::Remote(keys) | KeySettings::ById(keys)
                        if jwt.issuers.is_none() =>
                    {
                        digest(keys.location.url().as_str())
                    }
                    // Any other token's payload could have a claim `signer` of its own.
                    _ if jwt.signers.is_some() => digest("signer"),
                    KeySettings::Remote(_) | KeySettings::ById(_) | KeySettings::File(_) => None,
                },
                issuers: jwt.issuers.clone(),
                signers: jwt.signers.clone(),
                audiences: jwt.audiences.clone(),
                takes_jwts: true,
                requires_binding: matches!(jwt.binding, Some(Binding::Required)),
            }),
            CredentialSettings::Descope(descope) => Some(Self {
                id,
                provider: digest(&descope.project_id),
                issuers: None,
                signers: None,
                audiences: None,
                takes_jwts: descope.accepts_sessions,
                requires_binding: false,
            }),
            CredentialSettings::Introspection(settings) => Some(Self {
                id,
                provider: digest(settings.provider.url.as_str()),
                issuers: None,
                signers: None,
                audiences: settings.audiences.clone(),
                takes_jwts: false,
                requires_binding: false,
            }),
            CredentialSettings::Static(_)
            | CredentialSettings::Certificate(_)
            | CredentialSettings::Stored(_) => None,
        }
    }

    pub fn check(&self, token: &TokenSource) -> Result<(), Denial> {
        let is_listed = self.issuers.as_ref().is_none_or(|all| all.accepts(&token.claims));
        if token.provider != self.provider || !is_listed {
            return Err(Denial::bad_credential("the authenticator trusts another issuer now"));
        }
        if token.is_jwt && !self.takes_jwts {
            return Err(Denial::bad_credential("the authenticator no longer accepts JWTs"));
        }
        if self.requires_binding && !token.claims.contains_key("cnf") {
            return Err(Denial::bad_credential("the token was not bound to a certificate"));
        }
        check_signer(self.signers.as_deref(), &token.claims)?;
        check_audience(self.audiences.as_deref(), &token.claims)
    }
}
