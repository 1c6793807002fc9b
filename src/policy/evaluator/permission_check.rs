//! Checks whether a caller's grants give one permission for one request.

use std::fmt;

use serde_json::{Map, Value};

use super::unmet::{Unmet, check_condition};
use crate::policy::condition::Facts;
use crate::policy::permission::PermissionName;
use crate::policy::{
    AttributeConstraint, AttributeSource, Code, Condition, Denial, Grant, Input,
    PermissionTemplate, Principal, Requirements, RoleSet, scalar_text,
};

/// The longest attribute that a denial quotes.
const MAX_ECHOED_BYTES: usize = 256;

pub(super) struct PermissionCheck<'a> {
    facts: &'a Facts<'a>,
    principal: &'a Principal<'a>,
    route: &'a Requirements,
    template: &'a PermissionTemplate,
    name: PermissionName<'a>,
    /// The body's unnamed value, once the body is read.
    input: Option<&'a Value>,
}

impl<'a> PermissionCheck<'a> {
    pub fn new(
        facts: &'a Facts<'a>,
        route: &'a Requirements,
        template: &'a PermissionTemplate,
        input: Option<&'a Value>,
    ) -> Result<Self, Denial> {
        let name = template.fill(facts.routed.path().segments())?;
        let principal = facts.principal.ok_or_else(Denial::no_credential)?;
        Ok(Self { facts, principal, route, template, name, input })
    }

    /// The grants of the caller's roles and its direct grants, both global and in the request's tenant.
    pub fn held_grants(&self) -> impl Iterator<Item = &'a Grant> + use<'a> {
        let (roles, principal) = (&self.facts.policy.roles, self.principal);
        let held = principal.caller.counted_in(principal.tenant.as_deref());
        roles
            .within(principal.roles)
            .flat_map(|role| &role.grants)
            .chain(held.flat_map(|entitlements| &entitlements.grants))
    }

    /// The inputs that decide whether one of `grants` applies. There are none if one always applies.
    pub fn inputs<'g>(&self, grants: impl Iterator<Item = &'g Grant>) -> Vec<Input> {
        let mut inputs = Vec::new();
        for grant in grants.filter(|grant| grant.permission.covers(&self.name)) {
            if !grant.is_confined() {
                return Vec::new();
            }
            inputs.extend(grant.conditions.iter().flat_map(Condition::inputs));
            for constraint in &grant.constraints {
                let sources = self.facts.route.attribute_sources(constraint);
                inputs.extend(sources.iter().filter_map(AttributeSource::input));
            }
        }
        inputs
    }

    pub fn is_held(&self) -> Result<(), Unmet> {
        self.check_opt_in()?;
        let (roles, principal) = (&self.facts.policy.roles, self.principal);
        self.any_grant(self.held_grants(), || {
            let mut denial = self.denial(format!(
                "this request needs the permission `{self}`{}",
                principal.where_roles_count()
            ));
            let covers = |grant: &Grant| grant.permission.covers(&self.name);
            let granting: RoleSet = roles
                .iter()
                .filter(|role| role.grants.iter().any(covers))
                .map(|role| role.id)
                .collect();
            principal.describe_roles(&mut denial, roles, roles.satisfying(granting));
            denial
        })
    }

    pub fn is_within(&self, limit: &[Grant]) -> Result<(), Unmet> {
        self.any_grant(limit.iter(), || {
            let mut denial = self.denial(format!("the credential is limited and lacks `{self}`"));
            denial.details.is_outside_limit = true;
            denial
        })
    }

    fn check_opt_in(&self) -> Result<(), Denial> {
        let tenant = self.principal.tenant.as_deref();
        let switched_off = self.facts.policy.tenancy.withholding(&self.name, tenant);
        switched_off.map_or(Ok(()), |rule| {
            Err(self
                .denial(format!("the permission `{self}` is off unless the tenant opts in"))
                .at(&rule.line))
        })
    }

    /// One grant must apply in full. The constraints of different grants are never combined.
    fn any_grant<'g>(
        &self,
        grants: impl Iterator<Item = &'g Grant>,
        missing: impl FnOnce() -> Denial,
    ) -> Result<(), Unmet> {
        let mut awaited = None;
        let mut first_denied = None;
        for grant in grants.filter(|grant| grant.permission.covers(&self.name)) {
            match self.applies(grant) {
                Ok(()) => return Ok(()),
                Err(Unmet::Denied(denial)) => first_denied = first_denied.or(Some((grant, denial))),
                Err(Unmet::AwaitsBody) => awaited = Some(Unmet::AwaitsBody),
                Err(Unmet::AwaitsResource) => awaited = awaited.or(Some(Unmet::AwaitsResource)),
            }
        }
        Err(awaited.unwrap_or_else(|| match first_denied {
            None => missing().into(),
            Some((_, denial))
                if denial.code == Code::InvalidRequest || denial.custom_code.is_some() =>
            {
                denial.into()
            }
            Some((grant, denial)) => {
                let missing = missing();
                let reason = format!(
                    "{}; the grant `{}` does not apply: {}",
                    missing.message,
                    grant.permission,
                    denial.reason()
                );
                missing.because(reason).into()
            }
        }))
    }

    fn applies(&self, grant: &Grant) -> Result<(), Unmet> {
        grant.constraints.iter().try_for_each(|constraint| self.check_constraint(constraint))?;
        grant
            .conditions
            .iter()
            .try_for_each(|condition| check_condition(condition, self.facts, self.route))
    }

    /// Every source that has a value must meet the constraint, since the app may read any of them.
    fn check_constraint(&self, constraint: &AttributeConstraint) -> Result<(), Unmet> {
        let attribute = &constraint.attribute;
        let outside = |reason: String| Unmet::from(Denial::new(Code::InsufficientScope, reason));
        let mut found_one = false;
        for source in self.facts.route.attribute_sources(constraint).iter() {
            match self.read(source)? {
                Some(value) if constraint.admits(&value) => {
                    found_one |= !matches!(source, AttributeSource::AlsoChecked(_));
                }
                Some(_) => return Err(outside(format!("`{attribute}` is outside its scope"))),
                None => {}
            }
        }
        if found_one { Ok(()) } else { Err(outside(format!("the request has no `{attribute}`"))) }
    }

    fn read(&self, source: &AttributeSource) -> Result<Option<Value>, Unmet> {
        let (routed, request) = (self.facts.routed, self.facts.routed.request());
        Ok(match source {
            AttributeSource::Path(parameter) => Some(routed.value_of(parameter)?.into()),
            AttributeSource::Header(name) if self.facts.route.tenant_header() == Some(name) => {
                self.principal.tenant.as_deref().map(Value::from)
            }
            AttributeSource::Header(name) => routed.forwarded_header(name)?.map(Value::from),
            AttributeSource::Query(name) => request.query_parameter(name)?.map(Value::from),
            AttributeSource::Body(field) => {
                self.facts.body.ok_or_else(|| Unmet::awaiting_body(self.route))?.value(field)?
            }
            AttributeSource::Input => {
                self.facts.body.ok_or_else(|| Unmet::awaiting_body(self.route))?;
                self.input.cloned()
            }
            AttributeSource::AlsoChecked(place) => self.read(place)?,
            AttributeSource::Resource(place) => {
                let resource =
                    self.facts.resource.ok_or_else(|| Unmet::awaiting_resource(self.route))?;
                resource.as_object().and_then(|fields| place.find(fields)).cloned()
            }
        })
    }

    fn denial(&self, message: String) -> Denial {
        let mut denial = Denial::new(Code::InsufficientScope, message);
        denial.details.permission = Some(self.to_string());
        denial.details.needed_scope = self.needed_scope();
        denial
    }

    /// The scope that a grant would need for this request, built from the declared attributes.
    fn needed_scope(&self) -> Option<Value> {
        let attributes = self.route.attributes.iter();
        let scope: Map<_, _> = attributes
            .filter_map(|(name, sources)| Some((name.clone(), self.values_in_request(sources)?)))
            .collect();
        (!scope.is_empty()).then(|| scope.into())
    }

    /// The values of an attribute in the request. Returns `None` if one is unknown or comes from the
    /// resource, which a denied caller must not see.
    fn values_in_request(&self, sources: &[AttributeSource]) -> Option<Value> {
        let mut values = Vec::new();
        for source in sources {
            if matches!(source.place(), AttributeSource::Resource(_)) {
                return None;
            }
            let value = match self.read(source) {
                Ok(Some(value)) => value,
                Ok(None) => continue,
                // The body is not read for a caller without a grant, and `from` names the value anyway.
                Err(_) if matches!(source, AttributeSource::AlsoChecked(_)) => continue,
                Err(_) => return None,
            };
            let text = scalar_text(&value).filter(|text| text.len() <= MAX_ECHOED_BYTES)?;
            if !values.iter().any(|known| *known == *text) {
                values.push(Value::from(text));
            }
        }
        if values.len() > 1 { Some(values.into()) } else { values.pop() }
    }
}

impl fmt::Display for PermissionCheck<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.template.spell(&self.name))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use crate::policy::fixtures::{outcome, policy};

    #[test]
    fn one_grant_must_cover_every_attribute() {
        let policy = policy("routes: [{path: '/{env}/{app}', permission: deploy}]");
        let grant = |env, app| json!({"permission": "deploy", "scope": {"env": env, "app": app}});
        let claims = json!({"may": [grant("dev", "a"), grant("live", "b")]});
        assert_eq!(outcome(&policy, "/live/b", &claims), "allow");
        assert_eq!(outcome(&policy, "/live/a", &claims), "insufficient_scope");
    }

    #[test]
    fn an_also_checked_source_restricts_and_does_not_supply_the_attribute() {
        let policy = policy(
            "routes: [{path: /, permission: a, attributes: {k: {from: query.k, also_check: query.j}}}]",
        );
        let claims = json!({"may": [{"permission": "a", "scope": {"k": "v"}}]});
        assert_eq!(outcome(&policy, "/?k=v&j=v", &claims), "allow");
        for target in ["/?k=v&j=w", "/?j=v", "/"] {
            assert_eq!(outcome(&policy, target, &claims), "insufficient_scope", "{target}");
        }
    }

    #[test]
    fn a_limit_restricts_a_role_and_grants_nothing() {
        let policy = policy("routes: [{path: /, permission: 'a:write'}]");
        assert_eq!(outcome(&policy, "/", &json!({"roles": "admin", "limit": ["a"]})), "allow");
        for claims in [json!({"roles": "admin", "limit": ["b"]}), json!({"limit": ["a"]})] {
            assert_eq!(outcome(&policy, "/", &claims), "insufficient_scope");
        }
    }
}
