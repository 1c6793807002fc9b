//! What a caller holds, as the request log shows it: enough to decide the request again later.

use serde_json::value::{RawValue, to_raw_value};
use serde_json::{Map, Value, json};

use crate::policy::{Caller, Entitlements, Grant, Policy, RoleSet};

/// A larger one is left out of the line.
const MAX_BYTES: usize = 1024;

pub(super) fn summarize(policy: &Policy, caller: &Caller) -> Option<Box<RawValue>> {
    let mut summary = entitlements(policy, &caller.global);
    if !caller.tenants.is_empty() {
        summary.insert(
            "tenants".into(),
            caller
                .tenants
                .iter()
                .map(|(id, held)| (id.as_str(), entitlements(policy, held)))
                .collect(),
        );
    }
    summary.extend(caller.current_tenant.as_deref().map(|id| ("current_tenant".into(), id.into())));
    summary.extend((!caller.scopes.is_empty()).then(|| ("scopes".into(), json!(caller.scopes))));
    summary.extend(caller.limit.as_deref().map(|limit| ("limited_to".into(), grants(limit))));
    summary.extend(caller.overage.as_deref().map(|claim| ("overage".into(), claim.into())));
    to_raw_value(&summary).ok().filter(|json| json.get().len() <= MAX_BYTES)
}

/// Roles that only come by inheritance are left out, since another policy may not hand them down.
fn entitlements(policy: &Policy, held: &Entitlements) -> Map<String, Value> {
    let roles = || policy.roles.within(held.roles);
    let highest: RoleSet = roles()
        .filter(|role| {
            !roles().any(|other| other.id != role.id && other.includes.contains(role.id))
        })
        .map(|role| role.id)
        .collect();
    let mut fields = Map::new();
    fields.extend(
        (!highest.is_empty()).then(|| ("roles".into(), json!(policy.roles.names(highest)))),
    );
    fields.extend((!held.grants.is_empty()).then(|| ("permissions".into(), grants(&held.grants))));
    fields.extend(held.excludes_global.then(|| ("excludes_global".into(), true.into())));
    fields
}

/// In the form that a token has them.
fn grants(grants: &[Grant]) -> Value {
    grants.iter().map(Grant::to_claim).collect()
}
