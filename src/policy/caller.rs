//! An authenticated caller.

use super::{AuthenticatorId, Claims, Code, Denial, Grant, RoleSet, Timestamp};

/// An authenticated caller, in the same form for every kind of credential.
#[derive(Clone, Debug)]
pub struct Caller {
    pub subject: String,
    pub via: AuthenticatorId,
    /// These apply on routes without a tenant, and in every tenant that the caller may enter.
    pub global: Entitlements,
    /// The tenants that the caller is a member of, sorted, each with the entitlements that apply only there.
    pub tenants: Vec<(String, Entitlements)>,
    /// The tenant that the credential says it is acting in.
    pub current_tenant: Option<String>,
    pub scopes: Vec<String>,
    /// Set even if the claim is empty or unreadable, and `scopes` is therefore empty.
    pub has_scope_claim: bool,
    /// Present on a limited credential, which can do nothing outside this list.
    pub limit: Option<Vec<Grant>>,
    /// Present on a lease: the path parameters that it is bound to.
    pub binding: Option<Vec<(String, String)>>,
    /// The claim of roles or tenants that the issuer left out of the token because it was too long.
    pub overage: Option<Box<str>>,
    pub claims: Claims,
    pub expires_at: Timestamp,
}

/// Roles, with those they inherit, and permissions granted directly.
#[derive(Clone, Debug, Default)]
pub struct Entitlements {
    pub roles: RoleSet,
    pub grants: Vec<Grant>,
    /// The provider's id for the tenant, if the authenticator lets tokens name their tenants.
    pub tenant_id: Option<Box<str>>,
    /// The caller's global roles and permissions do not count in this tenant.
    pub excludes_global: bool,
}

impl Entitlements {
    pub(super) fn add(&mut self, other: Entitlements) {
        self.roles |= other.roles;
        self.grants.extend(other.grants);
    }
}

impl Caller {
    /// A caller who holds nothing.
    pub fn new(subject: String, via: AuthenticatorId) -> Self {
        Self {
            subject,
            via,
            global: Entitlements::default(),
            tenants: Vec::new(),
            current_tenant: None,
            scopes: Vec::new(),
            has_scope_claim: false,
            limit: None,
            binding: None,
            overage: None,
            claims: Claims::new(),
            expires_at: Timestamp::NEVER,
        }
    }

    /// Adds the overage to the reason of a denial that the missing claim may have caused.
    pub(super) fn mention_overage(&self, denial: Denial) -> Denial {
        match (&self.overage, denial.code) {
            (Some(claim), Code::Forbidden | Code::OrgAccessDenied) => {
                let reason = format!(
                    "{}; the issuer left `{claim}` out of the token (an overage), so it gives no role and `default_role` does not apply",
                    denial.reason()
                );
                denial.because(reason)
            }
            _ => denial,
        }
    }

    pub fn entitlements_in(&self, tenant: &str) -> Option<&Entitlements> {
        let at = self.tenants.binary_search_by(|(id, _)| id.as_str().cmp(tenant)).ok()?;
        self.tenants.get(at).map(|(_, entitlements)| entitlements)
    }

    /// All that counts in `tenant`, or outside any tenant.
    pub fn counted_in<'a>(
        &'a self,
        tenant: Option<&str>,
    ) -> impl Iterator<Item = &'a Entitlements> + Clone + use<'a> {
        let in_tenant = tenant.and_then(|tenant| self.entitlements_in(tenant));
        let global = in_tenant.is_none_or(|held| !held.excludes_global).then_some(&self.global);
        global.into_iter().chain(in_tenant)
    }

    pub fn roles_in(&self, tenant: Option<&str>) -> RoleSet {
        self.counted_in(tenant).map(|held| held.roles).collect()
    }

    /// The current tenant, else the only one.
    pub fn own_tenant(&self) -> Option<&str> {
        match (&self.current_tenant, self.tenants.as_slice()) {
            (Some(current), _) => Some(current),
            (None, [(only, _)]) => Some(only),
            (None, _) => None,
        }
    }
}
