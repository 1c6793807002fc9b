//! A set of keys, and the choice of a key for a token.

use std::sync::Arc;

use super::document::{self, KeySetError};
use super::key::VerifyingKey;
use super::material::KeyMaterial;
use super::uptime::Uptime;
use crate::authn::jwt::Token;
use crate::config::{Diagnostic, JwsAlgorithm, SecretValue};

/// Bounds what a token without a `kid` can cost.
const MAX_KEYS_TRIED: usize = 4;

#[derive(Clone, Default)]
pub(in crate::authn) struct KeySet {
    pub(super) keys: Vec<Arc<VerifyingKey>>,
    /// Why each unusable entry was skipped.
    pub(super) skipped: Vec<String>,
}

/// Why no key of a set verifies a token.
#[derive(Debug, PartialEq, Eq)]
pub(in crate::authn) enum KeyMiss {
    /// Newer keys might verify the token.
    Unknown(String),
    /// The token names a key of this set, and that key does not verify it.
    Refused(String),
    /// The keys that would decide cannot be fetched.
    Unavailable(String),
}

impl KeyMiss {
    /// No fetched key can verify an HMAC, so such a token must not cause a fetch or wait for one.
    pub(super) fn refuse_shared_secret(token: &Token<'_>) -> Result<(), Self> {
        match token.algorithm.min_secret_bytes() {
            Some(_) => Err(Self::Unknown(
                "the token is signed with a shared secret, and the issuer's keys are public".into(),
            )),
            None => Ok(()),
        }
    }
}

impl KeySet {
    pub fn from_secret(secret: &SecretValue) -> Result<Self, Diagnostic> {
        let key = KeyMaterial::secret(secret.expose().as_bytes());
        let key = key.ok_or_else(|| {
            Diagnostic::error(
                secret.span,
                "this secret cannot be used",
                "`sidegate keygen --algorithm HS256` makes one",
            )
        })?;
        Ok(Self { keys: vec![Arc::new(VerifyingKey::new(None, None, key))], skipped: Vec::new() })
    }

    pub fn from_file(file: &SecretValue) -> Result<Self, Diagnostic> {
        const HELP: &str = r#"it should hold {"keys": [...]} or PEM, with RSA, P-256, P-384, P-521 or Ed25519 public keys"#;
        let set = Self::parse(file.expose().as_bytes())
            .map_err(|error| Diagnostic::error(file.span, error, HELP))?;
        if set.keys.is_empty() {
            let message = format!("this file holds no usable key{}", set.reasons());
            return Err(Diagnostic::error(file.span, message, HELP));
        }
        let unnamed = |algorithm| {
            set.keys.iter().filter(move |key| key.id().is_none() && key.takes(algorithm))
        };
        if document::is_pem(file.expose())
            && JwsAlgorithm::all().any(|algorithm| unnamed(algorithm).count() > MAX_KEYS_TRIED)
        {
            return Err(Diagnostic::error(
                file.span,
                format!("keys in PEM have no id, and only {MAX_KEYS_TRIED} of one type are tried"),
                r#"give each its `kid`: {"KID": "-----BEGIN ..."}"#,
            ));
        }
        Ok(set)
    }

    /// Skips unusable entries, as RFC 7517 asks in section 5.
    pub(super) fn parse(text: &[u8]) -> Result<Self, KeySetError> {
        let mut set = Self::default();
        for (index, entry) in document::entries(text)?.into_iter().enumerate() {
            match entry {
                Ok(key) if set.keys.iter().any(|earlier| earlier.is_same_as(&key)) => {}
                Ok(key) => set.keys.push(Arc::new(key)),
                Err(reason) => set.skipped.push(format!("key {} {reason}", index + 1)),
            }
        }
        Ok(set)
    }

    /// Why the first few entries were skipped, as the end of a message.
    pub(super) fn reasons(&self) -> String {
        self.skipped.iter().take(5).map(|reason| format!("; {reason}")).collect()
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        self.keys.len() == other.keys.len()
            && self.keys.iter().zip(&other.keys).all(|(own, other)| own.is_same_as(other))
    }

    pub(super) fn set_usable_until(&self, expiry: Uptime) {
        self.keys.iter().for_each(|key| key.set_usable_until(expiry));
    }

    /// The same keys, which can then expire or be withdrawn without affecting this set.
    pub(super) fn independent_copy(&self) -> Self {
        let keys = self.keys.iter().map(|key| Arc::new(key.independent_copy())).collect();
        Self { keys, skipped: self.skipped.clone() }
    }

    /// The key that signed `token`.
    pub fn verify(&self, token: &Token<'_>) -> Result<Arc<VerifyingKey>, KeyMiss> {
        let is_named =
            |key: &Arc<VerifyingKey>| token.key_id.is_some() && key.id() == token.key_id.as_deref();
        let knows_id = self.keys.iter().any(is_named);
        let is_candidate = |key: &&Arc<VerifyingKey>| match knows_id {
            true => is_named(key),
            false => token.key_id.is_none() || key.id().is_none(),
        };
        let fitting =
            self.keys.iter().filter(is_candidate).filter(|key| key.takes(token.algorithm));
        let mut fitting = fitting.take(MAX_KEYS_TRIED).peekable();
        let any_fits = fitting.peek().is_some();
        if let Some(signer) = fitting.find(|key| key.has_signed(token)) {
            return Ok(Arc::clone(signer));
        }
        let reason = match &token.key_id {
            _ if any_fits => "the signature is wrong".to_owned(),
            Some(id) if !knows_id && self.keys.iter().all(|key| key.id().is_some()) => {
                format!("no {} key has the id {id:?}", token.algorithm)
            }
            _ => format!("the token's algorithm, {}, does not fit the key", token.algorithm),
        };
        Err(if knows_id { KeyMiss::Refused(reason) } else { KeyMiss::Unknown(reason) })
    }
}
