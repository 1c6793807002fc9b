//! Parses JSON Web Tokens and checks their registered claims. docs/architecture.md says why
//! `jsonwebtoken` does not do this; the tests compare the two.

#[cfg(test)]
mod tests;

use std::time::Duration;

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use crate::config::JwsAlgorithm;
use crate::policy::{Claims, Denial, Timestamp};

/// A parsed token. Nothing in it has been verified.
pub struct Token<'a> {
    pub algorithm: JwsAlgorithm,
    pub key_id: Option<String>,
    /// The encoded header and payload, which the signature covers.
    pub signed_part: &'a str,
    /// Without its padding.
    pub signature: &'a str,
    header: Claims,
    pub claims: Claims,
}

/// Why a token is refused before any key is looked up.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum TokenError {
    #[error("the JWT is malformed")]
    Malformed,
    #[error("the token's algorithm is not supported")]
    UnsupportedAlgorithm,
    #[error("the token brings its own key")]
    OwnKey,
    #[error("the token has a critical extension that the gate does not know")]
    CriticalExtension,
    #[error("the token's `typ` says that it is not an access token")]
    NotAnAccessToken,
    #[error("the token's `kid` is not text")]
    KeyIdNotText,
}

impl From<TokenError> for Denial {
    fn from(error: TokenError) -> Self {
        Self::bad_credential(error.to_string())
    }
}

impl<'a> Token<'a> {
    /// Whether `text` looks like a JWT, valid or not: its first dotted part is a JSON object.
    pub fn has_form(text: &str) -> bool {
        // `eyJ` is the base64 of `{"`. Testing for it saves decoding the header twice.
        text.split_once('.')
            .is_some_and(|(header, _)| header.starts_with("eyJ") || decode_object(header).is_some())
    }

    pub fn parse(text: &'a str) -> Result<Self, TokenError> {
        Self::parse_as(text, "at+jwt")
    }

    /// `own_type` is the only explicit type (RFC 8725, section 3.11) that the token may have.
    pub(super) fn parse_as(text: &'a str, own_type: &str) -> Result<Self, TokenError> {
        let (signed_part, signature) = text.rsplit_once('.').ok_or(TokenError::Malformed)?;
        let (header, payload) = signed_part.split_once('.').ok_or(TokenError::Malformed)?;
        let mut header = decode_object(header).ok_or(TokenError::Malformed)?;
        let algorithm = header.get("alg").and_then(Value::as_str).and_then(JwsAlgorithm::named);
        let algorithm = algorithm.ok_or(TokenError::UnsupportedAlgorithm)?;
        // `jku` and `x5u` are never read, so the configured keys decide. UAA puts `jku` in every token.
        if header.contains_key("jwk") {
            return Err(TokenError::OwnKey);
        }
        if header.contains_key("crit") {
            return Err(TokenError::CriticalExtension);
        }
        if header
            .get("typ")
            .and_then(Value::as_str)
            .is_some_and(|typ| is_for_another_purpose(typ, own_type))
        {
            return Err(TokenError::NotAnAccessToken);
        }
        let key_id = match header.remove("kid") {
            None | Some(Value::Null) => None,
            Some(Value::String(id)) => Some(id),
            Some(_) => return Err(TokenError::KeyIdNotText),
        };
        let claims = decode_object(payload).ok_or(TokenError::Malformed)?;
        let signature = unpadded(signature).ok_or(TokenError::Malformed)?;
        Ok(Self { algorithm, key_id, signed_part, signature, header, claims })
    }

    /// The ARN of the AWS load balancer that the header says has signed the token.
    pub(super) fn signer(&self) -> Option<&Value> {
        self.header.get("signer")
    }

    /// The token as an AWS load balancer means it. The load balancer writes the header, and copies
    /// the payload from the provider's userinfo. So the header's values replace the payload's, and
    /// its `client` is the audience.
    pub(super) fn with_claims_of_header(&self) -> Self {
        let mut claims = self.claims.clone();
        for (claim, member) in [
            ("iss", "iss"),
            ("aud", "client"),
            ("exp", "exp"),
            ("client", "client"),
            ("signer", "signer"),
        ] {
            claims.remove(claim);
            claims.extend(self.header.get(member).map(|value| (claim.to_owned(), value.clone())));
        }
        Self { key_id: self.key_id.clone(), header: self.header.clone(), claims, ..*self }
    }

    /// A claim's value as a denial's reason shows it.
    pub fn describe_claim(&self, name: &str) -> String {
        describe_claim(&self.claims, name)
    }
}

/// RFC 7515 forbids padding, but AWS load balancers add it. Only the right amount is accepted.
/// A token thus has several spellings, as every ECDSA signature does, so nothing may identify it
/// by its text. Revocations go by its claims.
fn unpadded(part: &str) -> Option<&str> {
    let bare = part.trim_end_matches('=');
    [bare.len(), bare.len().next_multiple_of(4)].contains(&part.len()).then_some(bare)
}

fn decode_object(part: &str) -> Option<Claims> {
    serde_json::from_slice(&BASE64_URL_SAFE_NO_PAD.decode(unpadded(part)?).ok()?).ok()
}

/// Logout tokens, DPoP proofs and security events come from the same issuers, under types like `logout+jwt`.
fn is_for_another_purpose(media_type: &str, own_type: &str) -> bool {
    let media_type = media_type.to_ascii_lowercase();
    media_type.ends_with("+jwt") && media_type.trim_start_matches("application/") != own_type
}

/// Checks `aud` (RFC 7519, section 4.1.3). If `accepted` is `None`, any audience or none passes.
pub(super) fn check_audience(accepted: Option<&[String]>, claims: &Claims) -> Result<(), Denial> {
    let Some(accepted) = accepted else {
        return Ok(());
    };
    let is_accepted =
        |value: &Value| accepted.iter().any(|one| Some(one.as_str()) == value.as_str());
    match claims.get("aud") {
        Some(Value::Array(several)) if several.iter().any(is_accepted) => Ok(()),
        Some(one) if is_accepted(one) => Ok(()),
        _ => Err(Denial::bad_credential(format!(
            "audience: expected one of {accepted:?}, found {}",
            describe_claim(claims, "aud")
        ))),
    }
}

/// Checks that a token is from one of the AWS load balancers in `accepted`, if there is such a list.
pub(super) fn check_signer(accepted: Option<&[String]>, claims: &Claims) -> Result<(), Denial> {
    let signer = claims.get("signer").and_then(Value::as_str);
    match accepted {
        Some(accepted) if !accepted.iter().any(|one| Some(one.as_str()) == signer) => {
            Err(Denial::bad_credential(format!(
                "signer: expected one of {accepted:?}, found {}",
                describe_claim(claims, "signer")
            )))
        }
        Some(_) | None => Ok(()),
    }
}

/// Checks `exp` and `nbf` where the token has them. Only `nbf` gets the allowance for clock skew.
pub(super) fn check_period(
    claims: &Claims,
    now: Timestamp,
    clock_skew: Duration,
) -> Result<(), Denial> {
    match (time(claims, "exp")?, time(claims, "nbf")?) {
        (Some(expiry), _) if now >= expiry => {
            Err(Denial::expired().because(format!("the token expired at {expiry}")))
        }
        (_, Some(start)) if start > now.plus(clock_skew) => {
            Err(Denial::bad_credential(format!("the token is not valid before {start}")))
        }
        _ => Ok(()),
    }
}

/// A NumericDate claim, rounded down to whole seconds.
pub(super) fn time(claims: &Claims, name: &str) -> Result<Option<Timestamp>, Denial> {
    let seconds = claims.get(name).map(|value| {
        value.as_f64().ok_or_else(|| Denial::bad_credential(format!("`{name}` is not a number")))
    });
    Ok(seconds.transpose()?.map(|seconds| Timestamp(seconds as u64)))
}

fn describe_claim(claims: &Claims, name: &str) -> String {
    claims.get(name).map_or("nothing".to_owned(), Value::to_string)
}
