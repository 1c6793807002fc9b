//! What the policy believes of each source of credentials. Verifying them is `authn`'s job.

use std::collections::BTreeSet;

use super::claim_path::texts;
use super::{ClaimMapping, Claims, Line, RoleSet, Roles, TopLevel};

#[derive(Debug)]
pub struct Authenticator {
    pub id: AuthenticatorId,
    pub name: String,
    pub line: Line,
    pub mapping: ClaimMapping,
}

impl Authenticator {
    pub fn takes_leases(&self) -> bool {
        self.mapping.binding.is_some()
    }

    pub fn may_assert_any_global_role(&self) -> bool {
        let mapping = &self.mapping;
        mapping.role_map.is_none()
            && mapping.allowed_roles == RoleSet::ALL
            && mapping.allowed_tenants.is_none()
            && mapping.top_level == TopLevel::Global
    }

    /// The global roles in `claims` that the policy does not define. They play no part in a decision.
    pub fn undefined_roles(&self, roles: &Roles, claims: &Claims) -> BTreeSet<String> {
        let names = self.mapping.roles.select(claims).flat_map(texts);
        names
            .filter(|name| !name.is_empty() && roles.named(name).is_none())
            .map(Into::into)
            .collect()
    }

    /// Subjects are kept apart by different prefixes, or declared the same by equal ones.
    pub fn may_confuse_subjects_with(&self, other: &Self) -> bool {
        match (&self.mapping.subject_prefix, &other.mapping.subject_prefix) {
            // A lease has its owner's subject.
            _ if self.takes_leases() || other.takes_leases() => false,
            _ if self.mapping.has_reserved_subjects || other.mapping.has_reserved_subjects => false,
            (None, None) => true,
            (None, Some(prefix)) | (Some(prefix), None) => prefix.is_empty(),
            (Some(_), Some(_)) => false,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AuthenticatorId(u8);

impl AuthenticatorId {
    pub const LIMIT: usize = 64;

    pub fn new(index: usize) -> Option<Self> {
        u8::try_from(index).ok().filter(|_| index < Self::LIMIT).map(Self)
    }

    pub fn index(self) -> usize {
        usize::from(self.0)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct AuthenticatorSet(u64);

impl AuthenticatorSet {
    pub const ALL: Self = Self(u64::MAX);

    pub fn contains(self, id: AuthenticatorId) -> bool {
        self.0 & (1 << id.0) != 0
    }

    pub fn intersection(self, other: Self) -> Self {
        Self(self.0 & other.0)
    }
}

impl FromIterator<AuthenticatorId> for AuthenticatorSet {
    fn from_iter<I: IntoIterator<Item = AuthenticatorId>>(ids: I) -> Self {
        Self(ids.into_iter().fold(0, |bits, id| bits | 1 << id.0))
    }
}
