//! Why one requirement is not met: it is denied, or it needs the body or the resource.

use crate::policy::condition::Facts;
use crate::policy::{Code, Condition, Denial, Requirements};

pub enum Unmet {
    Denied(Denial),
    AwaitsBody,
    AwaitsResource,
}

impl From<Denial> for Unmet {
    fn from(denial: Denial) -> Self {
        Self::Denied(denial)
    }
}

/// A grant's condition can be used on a route that does not supply what it reads. It must fail there:
/// `tenant != "prod"` and `!has(request.body.force)` would both be true.
pub fn check_condition(
    condition: &Condition,
    facts: &Facts<'_>,
    route: &Requirements,
) -> Result<(), Unmet> {
    if condition.reads_tenant() && facts.tenant().is_none() {
        return Err(Unmet::unavailable("the route has no tenant"));
    }
    let is_read = |field| route.body.as_ref().is_some_and(|rule| rule.fields.contains(field));
    if let Some(field) = condition.body_fields().iter().find(|field| !is_read(*field)) {
        return Err(Unmet::unavailable(&format!(
            "the route does not read `{field}` from the body"
        )));
    }
    if condition.reads_body() && facts.body.is_none() {
        return Err(Unmet::awaiting_body(route));
    }
    if condition.reads_resource() && facts.resource.is_none() {
        return Err(Unmet::awaiting_resource(route));
    }
    Ok(condition.check(facts)?)
}

impl Unmet {
    pub fn awaiting_body(route: &Requirements) -> Self {
        match route.body {
            Some(_) => Self::AwaitsBody,
            None => Self::unavailable("the route reads no body"),
        }
    }

    pub fn awaiting_resource(route: &Requirements) -> Self {
        match route.lookup {
            Some(_) => Self::AwaitsResource,
            None => Self::unavailable("the route looks up no resource"),
        }
    }

    fn unavailable(reason: &str) -> Self {
        Denial::new(Code::Forbidden, "a condition cannot be checked on this route")
            .because(reason)
            .into()
    }
}
