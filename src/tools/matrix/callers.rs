//! The callers that a column stands for: one for each authenticator.

use super::table::Column;
use crate::policy::{Authenticator, AuthenticatorId, Policy, Role, RoleSet, TopLevel};

/// What the decision knows of a caller, besides its membership and its scopes.
#[derive(Clone, Copy)]
pub struct Holder {
    pub via: AuthenticatorId,
    /// With the inherited ones.
    pub roles: RoleSet,
    /// Whether it can hold its roles and permissions outside a tenant.
    pub is_global: bool,
    /// Whether its token carries the permissions that the request needs.
    pub has_token_permissions: bool,
}

pub struct ColumnCaller<'a> {
    pub authenticator: &'a Authenticator,
    pub holder: Holder,
    /// The same caller with the authenticator's `default_role`. Only a caller without a role gets it.
    pub by_default: Option<Holder>,
    /// False if only other authenticators can give the column's role. Such a caller has no role,
    /// and shows only whether the authenticator makes a difference.
    pub is_of_column: bool,
}

/// None for the anonymous column. A role that the policy does not define is no role.
pub fn of_column<'a>(policy: &'a Policy, column: &Column) -> Option<Vec<ColumnCaller<'a>>> {
    let role = match column {
        Column::Anonymous => return None,
        Column::NoRole => None,
        Column::Role(name) => policy.roles.named(name),
    };
    let given = |one: &Authenticator| role.filter(|role| can_give(policy, one, role));
    let is_given = policy.authenticators.iter().any(|it| !it.takes_leases() && given(it).is_some());
    let callers = policy.authenticators.iter().map(|authenticator| {
        let mapping = &authenticator.mapping;
        let is_global = !mapping.is_confined_to_tenants();
        let holder = Holder {
            via: authenticator.id,
            roles: given(authenticator).map(|role| role.includes).unwrap_or_default(),
            is_global: is_global && mapping.top_level != TopLevel::CurrentTenant,
            has_token_permissions: false,
        };
        let has_default = !is_given && !mapping.default_roles.is_empty();
        ColumnCaller {
            authenticator,
            holder,
            by_default: has_default.then_some(Holder {
                roles: mapping.default_roles,
                is_global,
                ..holder
            }),
            is_of_column: !is_given || !holder.roles.is_empty(),
        }
    });
    Some(callers.collect())
}

/// The roles that a caller of `authenticator` can have.
pub fn possible_roles(policy: &Policy, authenticator: &Authenticator) -> RoleSet {
    let mapping = &authenticator.mapping;
    let mapped = mapping.role_map.as_ref().map(|map| map.values().copied().collect());
    let named = mapped.unwrap_or(RoleSet::ALL) & mapping.allowed_roles;
    policy.roles.with_inherited(named) | mapping.default_roles
}

fn can_give(policy: &Policy, authenticator: &Authenticator, role: &Role) -> bool {
    possible_roles(policy, authenticator).contains(role.id)
}
