//! The policy's authenticators, without their secrets. `authn` verifies the credentials.

use std::collections::BTreeSet;

use super::{ClaimMapping, Claims, Line, RoleSet, Roles, TopLevel};

/// The kind of credential that an authenticator accepts. Match it without a `_` arm, so that the
/// compiler lists every place that a new kind must be handled in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AuthenticatorKind {
    Jwt,
    Static,
    Mtls,
    ApiKey,
    Secret,
    Lease,
    Descope,
    Introspection,
    /// Implied by the `authority` section: its access tokens, sessions and personal tokens.
    Authority,
    /// Implied by `authority.agents`: the tokens of enrolled agents.
    Agents,
}

impl AuthenticatorKind {
    /// The kind's key in a policy file. For an implied kind, this is the authenticator's name.
    pub const fn as_str(self) -> &'static str {
        match self {
            Self::Jwt => "jwt",
            Self::Static => "static",
            Self::Mtls => "mtls",
            Self::ApiKey => "api_key",
            Self::Secret => "secret",
            Self::Lease => "lease",
            Self::Descope => "descope",
            Self::Introspection => "introspection",
            Self::Authority => "authority",
            Self::Agents => "agents",
        }
    }

    /// Where the kind's credentials are defined.
    pub const fn origin(self) -> CredentialOrigin {
        match self {
            Self::Jwt | Self::Descope | Self::Introspection => CredentialOrigin::ExternalIssuer,
            Self::Static | Self::Mtls => CredentialOrigin::Policy,
            Self::ApiKey | Self::Secret | Self::Lease => CredentialOrigin::Store,
            Self::Authority | Self::Agents => CredentialOrigin::Authority,
        }
    }

    /// Whether its credentials are rows in the store.
    pub const fn is_stored(self) -> bool {
        match self.origin() {
            CredentialOrigin::Store | CredentialOrigin::Authority => true,
            CredentialOrigin::ExternalIssuer | CredentialOrigin::Policy => false,
        }
    }

    /// Whether another issuer makes its tokens, which the gate can then revoke only by listing them.
    pub fn has_external_issuer(self) -> bool {
        self.origin() == CredentialOrigin::ExternalIssuer
    }

    /// Whether the `authority` section implies it.
    pub fn is_implied(self) -> bool {
        self.origin() == CredentialOrigin::Authority
    }
}

/// Who defines the credentials of an [`AuthenticatorKind`], and so chooses their claims.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CredentialOrigin {
    /// An identity provider issues them.
    ExternalIssuer,
    /// The policy lists the users or clients, with their roles.
    Policy,
    /// A command or a route creates them in the store.
    Store,
    /// The gate's authority issues them, and keeps them in the store.
    Authority,
}

/// A named source of credentials, and how their claims become a caller.
#[derive(Debug)]
pub struct Authenticator {
    pub id: AuthenticatorId,
    pub name: String,
    pub kind: AuthenticatorKind,
    pub line: Line,
    pub mapping: ClaimMapping,
}

impl Authenticator {
    pub fn takes_leases(&self) -> bool {
        self.kind == AuthenticatorKind::Lease
    }

    pub fn may_assert_any_global_role(&self) -> bool {
        let mapping = &self.mapping;
        mapping.role_map.is_none()
            && mapping.allowed_roles == RoleSet::ALL
            && !mapping.is_confined_to_tenants()
            && mapping.top_level == TopLevel::Global
    }

    /// The global roles in `claims` that the policy does not define. They play no part in a decision.
    pub fn undefined_roles(&self, roles: &Roles, claims: &Claims) -> BTreeSet<String> {
        let names = self.mapping.roles.select(claims).flat_map(|it| self.mapping.role_names(it));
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

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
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
