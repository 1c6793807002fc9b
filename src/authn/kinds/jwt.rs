//! The `jwt` kind: bearer tokens that are verified with a shared secret or an issuer's public keys.

use std::sync::Arc;

use serde_json::Value;

use super::descope_token;
use crate::authn::jwks::{KeyMiss, KeySet, KeySources, KeysById, RemoteKeys, VerifyingKey};
use crate::authn::jwt::{Token, check_audience, check_period, check_signer};
use crate::authn::verified::{Accepted, ValiditySource};
use crate::config::{Binding, Diagnostic, JwtSettings, KeySettings};
use crate::policy::{
    Authenticator, AuthenticatorId, AuthenticatorSet, Code, Denial, Issuers, Policy,
    TENANT_PLACEHOLDER, Timestamp,
};

#[derive(Clone)]
pub(in crate::authn) struct JwtAuthenticator {
    pub id: AuthenticatorId,
    settings: JwtSettings,
    keys: Keys,
    /// Set if the tokens are a Descope project's, whose issuer has several spellings.
    descope_project: Option<String>,
}

#[derive(Clone)]
enum Keys {
    Local(KeySet),
    Remote(Arc<RemoteKeys>),
    ById(Arc<KeysById>),
}

/// The checks of a token, in their order. A later one that fails says more about what is wrong.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Header,
    Key,
    Signature,
    Audience,
    Period,
    Claims,
    Binding,
}

/// Why one authenticator refuses a token, and how far the token got.
struct Refusal {
    stage: Stage,
    denial: Denial,
}

impl Stage {
    fn refuse(self, denial: Denial) -> Refusal {
        Refusal { stage: self, denial }
    }
}

impl Refusal {
    /// `auth_unavailable` and `token_expired` tell the client more than `unauthorized` does.
    fn is_closer_than(&self, earlier: &Self) -> bool {
        earlier.denial.code == Code::Unauthorized
            && (self.denial.code != Code::Unauthorized || self.stage > earlier.stage)
    }
}

impl From<KeyMiss> for Refusal {
    fn from(miss: KeyMiss) -> Self {
        match miss {
            KeyMiss::Unknown(reason) => Stage::Key.refuse(Denial::bad_credential(reason)),
            KeyMiss::Unavailable(reason) => Stage::Key.refuse(Denial::auth_unavailable(reason)),
            KeyMiss::Refused(reason) => Stage::Signature.refuse(Denial::bad_credential(reason)),
        }
    }
}

impl JwtAuthenticator {
    pub fn new(
        id: AuthenticatorId,
        settings: &JwtSettings,
        key_sources: &mut KeySources,
    ) -> Result<Self, Diagnostic> {
        let keys = match &settings.keys {
            KeySettings::Secret(secret) => Keys::Local(KeySet::from_secret(secret)?),
            KeySettings::File(file) => Keys::Local(KeySet::from_file(file)?),
            KeySettings::Remote(fetch) => Keys::Remote(key_sources.get(fetch, settings.span)?),
            KeySettings::ById(fetch) => Keys::ById(key_sources.get_by_id(fetch, settings.span)?),
        };
        Ok(Self { id, settings: settings.clone(), keys, descope_project: None })
    }

    /// Makes this accept only the session tokens of one Descope project.
    pub fn for_descope_project(self, project_id: &str) -> Self {
        Self { descope_project: Some(project_id.to_owned()), ..self }
    }

    pub fn is_for_descope(&self) -> bool {
        self.descope_project.is_some()
    }

    pub fn remote_keys(&self) -> Option<&Arc<RemoteKeys>> {
        match &self.keys {
            Keys::Remote(keys) => Some(keys),
            Keys::Local(_) | Keys::ById(_) => None,
        }
    }

    pub fn issuers(&self) -> &[String] {
        self.settings.issuers.as_ref().map_or(self.descope_project.as_slice(), Issuers::names)
    }

    pub fn takes_issuer(&self, token: &Token<'_>) -> bool {
        let issuer = token.claims.get("iss").and_then(Value::as_str);
        if let Some(project_id) = &self.descope_project {
            return issuer.is_some_and(|issuer| descope_token::names_project(issuer, project_id));
        }
        self.settings.issuers.as_ref().is_none_or(|accepted| accepted.accepts(&token.claims))
    }

    /// Checks everything except the issuer, which [`Self::takes_issuer`] checks. Returns the signing key.
    pub async fn verify(
        &self,
        token: &Token<'_>,
        now: Timestamp,
    ) -> Result<Arc<VerifyingKey>, Denial> {
        self.check(token, now).await.map_err(|refusal| refusal.denial)
    }

    async fn check(&self, token: &Token<'_>, now: Timestamp) -> Result<Arc<VerifyingKey>, Refusal> {
        self.check_header(token).map_err(|denial| Stage::Header.refuse(denial))?;
        let key = match &self.keys {
            Keys::Local(keys) => keys.verify(token)?,
            Keys::Remote(keys) => keys.verify(token).await?,
            Keys::ById(keys) => keys.verify(token).await?,
        };
        if let Some(own) = key.issuer()
            && !Issuers::allow_key(self.settings.issuers.as_ref(), own, &token.claims)
        {
            let reason =
                format!("the key signs for {own:?}, not for {}", token.describe_claim("iss"));
            return Err(Stage::Signature.refuse(Denial::bad_credential(reason)));
        }
        check_audience(self.settings.audiences.as_deref(), &token.claims)
            .map_err(|denial| Stage::Audience.refuse(denial))?;
        if !token.claims.contains_key("exp") {
            return Err(Stage::Period.refuse(Denial::bad_credential("the token has no `exp`")));
        }
        check_period(&token.claims, now, self.settings.clock_skew)
            .map_err(|denial| Stage::Period.refuse(denial))?;
        if self.is_for_descope() {
            descope_token::check_is_session(&token.claims)
                .map_err(|denial| Stage::Claims.refuse(denial))?;
        }
        Ok(key)
    }

    /// What can be refused before a key is looked up, and perhaps fetched.
    fn check_header(&self, token: &Token<'_>) -> Result<(), Denial> {
        let JwtSettings { algorithms, keys, signers, .. } = &self.settings;
        let algorithm = token.algorithm;
        if algorithms.as_ref().is_some_and(|allowed| !allowed.contains(&algorithm)) {
            return Err(Denial::bad_credential(format!(
                "{algorithm} is not among this authenticator's algorithms"
            )));
        }
        match (keys, algorithm.min_secret_bytes()) {
            (KeySettings::Secret(secret), Some(least)) if secret.expose().len() < least => {
                Err(Denial::bad_credential(format!(
                    "{algorithm} needs a secret of at least {least} bytes"
                )))
            }
            // The keys may come through a mirror, whose URL does not show that they are AWS's.
            (KeySettings::ById(_), _) if signers.is_none() && token.signer().is_some() => {
                Err(Denial::bad_credential(
                    "the token names a `signer`, and this authenticator lists none",
                ))
            }
            _ => check_signer(signers.as_deref(), &token.claims),
        }
    }

    /// The thumbprint of the certificate that the token must come with. Any other `cnf` is refused:
    /// its issuer meant the token to be useless without a proof that the gate cannot check.
    pub fn binding(&self, token: &Token<'_>) -> Result<Option<String>, Denial> {
        let Some(confirmation) = token.claims.get("cnf") else {
            return match self.settings.binding {
                Some(Binding::Required) => {
                    Err(Denial::bad_credential("the token is not bound to a certificate"))
                }
                Some(Binding::Optional) | None => Ok(None),
            };
        };
        let only_method = confirmation
            .as_object()
            .filter(|methods| methods.len() == 1 && self.settings.binding.is_some());
        match only_method.and_then(|methods| methods.get("x5t#S256")?.as_str()) {
            Some(thumbprint) => Ok(Some(thumbprint.to_owned())),
            None => Err(Denial::bad_credential(
                "the token is bound to a key (`cnf`) that the gate cannot check",
            )),
        }
    }
}

/// Finds the admitted authenticator that accepts `token`. Several may share an issuer.
pub(in crate::authn) async fn verify(
    all: &[JwtAuthenticator],
    policy: &Policy,
    token: Token<'_>,
    admitted: AuthenticatorSet,
    now: Timestamp,
) -> Result<Accepted, Denial> {
    let admitted = || all.iter().filter(|one| admitted.contains(one.id));
    let mut closest: Option<Refusal> = None;
    let mut is_issuer_listed = false;
    for candidate in admitted() {
        let signed = candidate.settings.signers.as_ref().map(|_| token.with_claims_of_header());
        let read = signed.as_ref().unwrap_or(&token);
        if !candidate.takes_issuer(read) {
            continue;
        }
        is_issuer_listed |= !candidate.issuers().is_empty();
        let authenticator = policy.authenticator(candidate.id).ok_or_else(Denial::no_credential)?;
        match verify_with(candidate, authenticator, read, now).await {
            Ok(validity) => {
                let claims = signed.unwrap_or(token).claims;
                return Ok(Accepted { by: candidate.id, claims, validity });
            }
            Err(refusal) if closest.as_ref().is_none_or(|it| refusal.is_closer_than(it)) => {
                closest = Some(refusal.stage.refuse(refusal.denial.at(&authenticator.line)));
            }
            Err(_) => {}
        }
    }
    let expected: Vec<&String> = admitted().flat_map(JwtAuthenticator::issuers).collect();
    let wrong_issuer = || describe_wrong_issuer(&expected, &token);
    Err(match closest {
        None => Denial::bad_credential(wrong_issuer()),
        // An authenticator for any issuer sees every token, also one that was meant for another.
        Some(Refusal { stage: Stage::Header | Stage::Key, denial })
            if !is_issuer_listed && !expected.is_empty() =>
        {
            let reason = format!("{}; with `any_issuer`: {}", wrong_issuer(), denial.reason());
            denial.because(reason)
        }
        Some(refusal) => refusal.denial,
    })
}

fn describe_wrong_issuer(expected: &[&String], token: &Token<'_>) -> String {
    let mut found = token.describe_claim("iss");
    if expected.iter().any(|issuer| issuer.contains(TENANT_PLACEHOLDER)) {
        found = format!("{found} with the `tid` {}", token.describe_claim("tid"));
    }
    if token.signer().is_some() {
        let in_header = token.with_claims_of_header().describe_claim("iss");
        found = format!("{found}, and {in_header} in the header, which counts only with `signer`");
    }
    format!("issuer: expected one of {expected:?}, found {found}")
}

async fn verify_with(
    candidate: &JwtAuthenticator,
    authenticator: &Authenticator,
    token: &Token<'_>,
    now: Timestamp,
) -> Result<ValiditySource, Refusal> {
    let key = candidate.check(token, now).await?;
    authenticator.accepts(&token.claims).map_err(|denial| Stage::Claims.refuse(denial))?;
    Ok(ValiditySource {
        key: Some(key),
        bound_to: candidate.binding(token).map_err(|denial| Stage::Binding.refuse(denial))?,
        is_jwt: true,
        may_be_exchanged: candidate.is_for_descope(),
        ..ValiditySource::default()
    })
}
