//! Reads a JWK (RFC 7517) as providers write it. `DecodingKey::from_jwk` ignores `use`, `key_ops`
//! and `alg`, does not check the key, and refuses every spelling but the standard's.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use serde_json::Value;

use super::key::VerifyingKey;
use super::material::{Curve, KeyError, KeyMaterial};
use super::x509;
use crate::config::JwsAlgorithm;

/// A SPIFFE bundle marks the keys of tokens `jwt-svid`, and those of its CAs `x509-svid`.
const SIGNING_USES: [&str; 2] = ["sig", "jwt-svid"];

/// The key's type determines its algorithms; `use`, `key_ops` and `alg` can only narrow them.
pub(super) fn read(jwk: &Value) -> Result<VerifyingKey, KeyError> {
    let is_signing = |purpose: &Value| {
        purpose
            .as_str()
            .is_some_and(|it| SIGNING_USES.iter().any(|one| it.eq_ignore_ascii_case(one)))
    };
    let may_verify = |operations: &Value| match operations {
        Value::Array(all) => all.iter().any(|one| one == "verify"),
        single => single == "verify",
    };
    if !(member(jwk, "use").is_none_or(is_signing) && member(jwk, "key_ops").is_none_or(may_verify))
    {
        return Err(KeyError::NotForSignatures);
    }
    let mut material = material(jwk)?;
    // An `alg` that only repeats the key's type narrows nothing.
    if let Some(name) = text(jwk, "alg").filter(|name| Some(*name) != text(jwk, "kty")) {
        // Older versions of UAA give Java's name.
        let name = if name == "SHA256withRSA" { "RS256" } else { name };
        material.algorithms.retain(|algorithm| Some(*algorithm) == JwsAlgorithm::named(name));
    }
    if material.algorithms.is_empty() {
        return Err(KeyError::WrongAlgorithm);
    }
    let id = jwk.get("kid").and_then(Value::as_str).map(str::to_owned);
    Ok(VerifyingKey::new(id, text(jwk, "issuer").map(str::to_owned), material))
}

fn material(jwk: &Value) -> Result<KeyMaterial, KeyError> {
    let parameter = |name| bytes(text(jwk, name).ok_or(KeyError::BrokenParameter)?);
    let ecdsa = |curve| KeyMaterial::ecdsa(curve, [&parameter("x")?, &parameter("y")?]);
    let has_parameters = ["n", "x"].iter().any(|name| member(jwk, name).is_some());
    // The first certificate of a chain holds the key (RFC 7517, section 4.7).
    let certificate = member(jwk, "x5c").and_then(|chain| chain.get(0).unwrap_or(chain).as_str());
    let kind = text(jwk, "kty").unwrap_or("").to_ascii_uppercase();
    match (kind.as_str(), text(jwk, "crv"), certificate.filter(|_| !has_parameters)) {
        ("RSA" | "EC" | "OKP", _, Some(certificate)) => x509::certificate_key(&bytes(certificate)?),
        ("RSA", ..) => KeyMaterial::rsa(&parameter("n")?, &parameter("e")?),
        ("EC", Some("P-256"), _) => ecdsa(Curve::P256),
        ("EC", Some("P-384"), _) => ecdsa(Curve::P384),
        ("EC", Some("P-521"), _) => ecdsa(Curve::P521),
        ("OKP", Some("Ed25519"), _) => KeyMaterial::ed25519(&parameter("x")?),
        ("OCT", ..) => Err(KeyError::SharedSecret),
        _ => Err(KeyError::Unsupported),
    }
}

/// Some serializers write a member that has no value as `null`, `""` or `[]`.
fn member<'a>(jwk: &'a Value, name: &str) -> Option<&'a Value> {
    jwk.get(name).filter(|value| {
        !(value.is_null() || *value == "" || value.as_array().is_some_and(Vec::is_empty))
    })
}

fn text<'a>(jwk: &'a Value, name: &str) -> Option<&'a str> {
    member(jwk, name)?.as_str()
}

/// Some providers pad their base64, wrap its lines, or use the standard alphabet.
fn bytes(encoded: &str) -> Result<Vec<u8>, KeyError> {
    let joined: String = encoded.split_ascii_whitespace().collect();
    BASE64_URL_SAFE_NO_PAD
        .decode(joined.trim_end_matches('=').replace('+', "-").replace('/', "_"))
        .map_err(|_| KeyError::BrokenParameter)
}
