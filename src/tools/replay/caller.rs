//! A logged caller, rebuilt by name under either policy.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::policy::{Caller, Claims, Entitlements, Grant, Policy, RoleSet, Timestamp};
use crate::tools::request_log::{CallerSummary, RequestLine};

/// The caller under `old`, which wrote the line. Absent if the line does not describe one in full.
pub fn logged(line: &RequestLine, old: &Policy) -> Option<Caller> {
    let summary: CallerSummary = serde_json::from_str(line.caller.as_ref()?.get()).ok()?;
    let grants = |claims: &[Value]| claims.iter().map(Grant::from_claim).collect::<Option<_>>();
    let entitlements = |held: &CallerSummary| {
        let roles = held.roles.iter().map(|name| Some(old.roles.named(name)?.includes));
        Some(Entitlements {
            roles: roles.collect::<Option<_>>()?,
            grants: grants(&held.permissions)?,
            tenant_id: None,
            excludes_global: held.excludes_global,
        })
    };
    let tenants = summary.tenants.iter().map(|(id, held)| Some((id.clone(), entitlements(held)?)));
    let via = old.authenticators.iter().find(|one| Some(&one.name) == line.via.as_ref())?;
    Some(Caller {
        has_scope_claim: false,
        subject: line.subject.clone()?,
        via: via.id,
        global: entitlements(&summary)?,
        tenants: tenants.collect::<Option<_>>()?,
        // The binding is not logged. A request that it denied does not give the logged outcome here.
        binding: via.takes_leases().then(Vec::new),
        limit: match &summary.limited_to {
            Some(limit) => Some(grants(limit)?),
            None => None,
        },
        current_tenant: summary.current_tenant,
        scopes: summary.scopes,
        overage: summary.overage,
        claims: Claims::new(),
        expires_at: Timestamp::NEVER,
    })
}

/// The least and the most that a caller can hold under the new policy. The log has only the highest
/// roles that the old one knew: the credential may also name those below them, and `unlogged` ones.
pub fn bounds(
    caller: &Caller,
    old: &Policy,
    new: &Policy,
    unlogged: RoleSet,
) -> Option<[Caller; 2]> {
    let via = new.authenticators.iter().find(|one| one.name == old.via(caller))?;
    let renamed = |roles: RoleSet| -> RoleSet {
        let known = old.roles.within(roles).filter_map(|role| new.roles.named(&role.name));
        known.map(|role| role.includes).collect()
    };
    let highest = |roles: RoleSet| -> RoleSet {
        let is_top = |id| old.roles.satisfying(id) & roles == id;
        old.roles.within(roles).map(|role| role.id.into()).filter(|id| is_top(*id)).collect()
    };
    let with_roles = |change: &dyn Fn(RoleSet) -> RoleSet| {
        let mut changed = Caller { via: via.id, ..caller.clone() };
        let in_tenants = changed.tenants.iter_mut().map(|(_, held)| held);
        in_tenants.chain([&mut changed.global]).for_each(|held| held.roles = change(held.roles));
        changed
    };
    let unlogged = new.roles.with_inherited(unlogged);
    Some([
        with_roles(&|roles| renamed(highest(roles))),
        with_roles(&|roles| renamed(roles) | unlogged),
    ])
}

pub fn all_entitlements(caller: &Caller) -> impl Iterator<Item = &Entitlements> {
    caller.tenants.iter().map(|(_, held)| held).chain([&caller.global])
}

/// The roles that the caller holds anywhere.
pub fn role_names<'a>(caller: &Caller, policy: &'a Policy) -> BTreeSet<&'a str> {
    let held = all_entitlements(caller).map(|held| held.roles).collect();
    policy.roles.within(held).map(|role| role.name.as_str()).collect()
}
