//! The forms in which providers publish their keys.

use serde_json::{Map, Value};

use super::key::VerifyingKey;
use super::material::KeyError;
use super::{jwk, x509};

const MAX_KEYS: usize = 256;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub(super) enum KeySetError {
    #[error("this is empty, and not a JSON key set or PEM")]
    Empty,
    #[error("this is not a JSON key set or PEM (line {line}, column {column})")]
    Malformed { line: usize, column: usize },
    #[error("this is not a JSON key set: it has no list of `keys`")]
    NoKeys,
    #[error("a PEM block is broken or cut short")]
    BrokenPem,
    #[error("the key set has more than {MAX_KEYS} keys")]
    TooManyKeys,
}

type Entries = Vec<Result<VerifyingKey, KeyError>>;

/// Each entry of a JWK set, a list of JWKs, one JWK, an object of PEM by key id, or PEM.
///
/// Any other JSON is an error and not an empty set, so that an error message that a provider sends
/// with status 200 does not withdraw its keys.
pub(super) fn entries(document: &[u8]) -> Result<Entries, KeySetError> {
    let text = String::from_utf8_lossy(document);
    let text = text.trim_start_matches('\u{feff}');
    let is_jwk = |value: &Value| value.get("kty").is_some();
    let json = match serde_json::from_str(text) {
        Ok(json) => json,
        Err(_) if text.trim().is_empty() => return Err(KeySetError::Empty),
        Err(_) if is_pem(text) => return pem_entries(None, text),
        Err(error) => {
            return Err(KeySetError::Malformed { line: error.line(), column: error.column() });
        }
    };
    match (&json, Value::get(&json, "keys")) {
        (_, Some(Value::Array(keys))) => jwk_entries(keys),
        // Go writes an empty list as `null`.
        (_, Some(Value::Null)) => Ok(Vec::new()),
        (Value::Array(keys), _) if keys.iter().any(is_jwk) => jwk_entries(keys),
        (single, _) if is_jwk(single) => jwk_entries(std::slice::from_ref(single)),
        (Value::Object(by_id), _) => entries_by_id(by_id),
        (Value::String(text), _) if is_pem(text) => pem_entries(None, text),
        _ => Err(KeySetError::NoKeys),
    }
}

/// Broken JSON and web pages may quote a certificate that is not meant to be trusted.
pub(super) fn is_pem(text: &str) -> bool {
    text.contains(x509::PEM_START) && !text.trim_start().starts_with(['{', '[', '<'])
}

fn within_limit(count: usize) -> Result<(), KeySetError> {
    if count > MAX_KEYS { Err(KeySetError::TooManyKeys) } else { Ok(()) }
}

fn jwk_entries(keys: &[Value]) -> Result<Entries, KeySetError> {
    within_limit(keys.len())?;
    Ok(keys.iter().map(jwk::read).collect())
}

fn pem_entries(id: Option<&str>, text: &str) -> Result<Entries, KeySetError> {
    let blocks = x509::blocks(text).ok_or(KeySetError::BrokenPem)?;
    within_limit(blocks.len())?;
    let named = |material| VerifyingKey::new(id.map(str::to_owned), None, material);
    Ok(x509::keys(&blocks).into_iter().map(|key| key.map(named)).collect())
}

/// Google's form: `{"KID": "-----BEGIN ..."}`. Every member must be PEM.
fn entries_by_id(by_id: &Map<String, Value>) -> Result<Entries, KeySetError> {
    let mut all = Vec::new();
    for (id, value) in by_id {
        let text = value.as_str().filter(|text| is_pem(text)).ok_or(KeySetError::NoKeys)?;
        match pem_entries(Some(id), text) {
            Err(KeySetError::BrokenPem) => all.push(Err(KeyError::BrokenParameter)),
            entries => all.extend(entries?),
        }
        within_limit(all.len())?;
    }
    if all.is_empty() { Err(KeySetError::NoKeys) } else { Ok(all) }
}
