//! Makes up the claims that an authenticator reads as a given caller.

use serde_json::{Value, json};

use crate::policy::{Authenticator, Caller, ClaimPath, ClaimSelector, Claims, Policy, Role};

const SUBJECT: &str = "test-user";

/// A caller for a test.
#[derive(Clone, Copy)]
pub struct Persona<'a> {
    pub via: &'a Authenticator,
    pub role: Option<&'a Role>,
    /// The tenant that it is a member of, and holds the role in.
    pub tenant: Option<&'a str>,
    pub scopes: &'a [&'a str],
}

impl Persona<'_> {
    /// `None` if the authenticator's mapping cannot give such a caller.
    pub fn claims(&self, policy: &Policy) -> Option<(Claims, Caller)> {
        let mapping = &self.via.mapping;
        let mut common = Claims::new();
        set(&mut common, &mapping.subject, SUBJECT.into());
        for (path, values) in &mapping.required {
            set(&mut common, path, values.first()?.as_str().into());
        }
        if !self.scopes.is_empty() {
            set(&mut common, first(&mapping.scope)?, self.scopes.join(" ").into());
        }
        let wanted = self.role.map(|role| role.includes).unwrap_or_default();
        self.layouts(policy).into_iter().find_map(|layout| {
            let mut claims = common.clone();
            for (path, value) in layout.into_iter().filter(|(_, value)| *value != json!([])) {
                set(&mut claims, &path?, value);
            }
            let caller = self.via.caller(&policy.roles, claims.clone()).ok()?;
            let is_member = self.tenant.is_none_or(|id| caller.entitlements_in(id).is_some());
            (is_member && caller.roles_in(self.tenant) == wanted).then_some((claims, caller))
        })
    }

    /// The ways in which tokens say that a caller has a role and a tenant.
    fn layouts(&self, policy: &Policy) -> Vec<Vec<(Option<ClaimPath>, Value)>> {
        let mapping = &self.via.mapping;
        let name = self.role.and_then(|role| match &mapping.role_map {
            Some(map) => {
                let giving =
                    map.iter().filter(|(_, it)| policy.roles.with_inherited(**it) == role.includes);
                giving.map(|(name, _)| name).min()
            }
            None => Some(&role.name),
        });
        let roles = json!(Vec::from_iter(name));
        let [in_roles, in_tenants, in_tenant_roles] =
            [&mapping.roles, &mapping.tenants, &mapping.tenant_roles].map(|it| first(it).cloned());
        let Some(tenant) = self.tenant else {
            return vec![vec![(in_roles, roles)]];
        };
        let mapped = mapping.tenant_map.iter().find(|(_, ours)| ours == tenant);
        let id = mapped.map_or(tenant, |(theirs, _)| theirs);
        vec![
            vec![(in_tenants.clone(), json!({id: roles}))],
            vec![(in_tenants.clone(), json!([id])), (in_tenant_roles, roles.clone())],
            vec![(in_tenants, json!([id])), (in_roles.clone(), roles.clone())],
            vec![(in_roles.clone(), name.map_or(json!([]), |name| json!({name: [id]})))],
            vec![(Some(ClaimPath::new("tid")), id.into()), (in_roles, roles)],
        ]
    }
}

fn first(selector: &ClaimSelector) -> Option<&ClaimPath> {
    let (ClaimSelector::First(paths) | ClaimSelector::All(paths)) = selector;
    paths.first()
}

/// Puts `value` where `path` finds it. A dotted path is first looked up as one name.
fn set(claims: &mut Claims, path: &ClaimPath, value: Value) {
    let text = path.to_string();
    let Some(pointer) = text.strip_prefix('/') else {
        claims.insert(text, value);
        return;
    };
    let mut steps = pointer.split('/').map(|step| step.replace("~1", "/").replace("~0", "~"));
    let last = steps.next_back().unwrap_or_default();
    let parent =
        steps.try_fold(claims, |map, step| map.entry(step).or_insert(json!({})).as_object_mut());
    if let Some(parent) = parent {
        parent.insert(last, value);
    }
}
