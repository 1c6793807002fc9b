//! One key of a set, and how long it may be used.

use std::sync::atomic::{AtomicU64, Ordering};

use super::material::KeyMaterial;
use super::uptime::Uptime;
use crate::authn::jwt::Token;
use crate::config::JwsAlgorithm;

pub struct VerifyingKey {
    id: Option<String>,
    /// The issuer that the key set says this key signs for. Entra's key sets have it.
    issuer: Option<String>,
    material: KeyMaterial,
    /// An [`Uptime`]. Cached callers check it, so withdrawing a key invalidates them at once.
    usable_until: AtomicU64,
}

impl VerifyingKey {
    pub(super) fn new(id: Option<String>, issuer: Option<String>, material: KeyMaterial) -> Self {
        Self { id, issuer, material, usable_until: AtomicU64::new(Uptime::NEVER.0) }
    }

    /// The same key, with an expiry of its own that the caller must set.
    pub(super) fn independent_copy(&self) -> Self {
        Self::new(self.id.clone(), self.issuer.clone(), self.material.clone())
    }

    pub(super) fn id(&self) -> Option<&str> {
        self.id.as_deref()
    }

    pub(in crate::authn) fn issuer(&self) -> Option<&str> {
        self.issuer.as_deref()
    }

    pub(super) fn takes(&self, algorithm: JwsAlgorithm) -> bool {
        self.material.algorithms.contains(&algorithm)
    }

    pub(super) fn has_signed(&self, token: &Token<'_>) -> bool {
        self.material.has_signed(token)
    }

    pub(super) fn is_same_as(&self, other: &Self) -> bool {
        (&self.id, &self.issuer) == (&other.id, &other.issuer)
            && self.material.is_same_as(&other.material)
    }

    /// False once the key has left its issuer's set, or the set has become too old.
    pub(in crate::authn) fn is_usable(&self) -> bool {
        !Uptime(self.usable_until.load(Ordering::Acquire)).has_passed()
    }

    pub(super) fn set_usable_until(&self, expiry: Uptime) {
        self.usable_until.store(expiry.0, Ordering::Release);
    }
}
