use std::collections::HashSet;

use super::warning;
use crate::config::{Config, Diagnostic, suggest};
use crate::policy::{Condition, Guard, Policy, RoleSet, Route};

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let mut warnings = unused(config);
    warnings.extend(
        config.policy.conditions().flat_map(|condition| unknown_in_condition(config, condition)),
    );
    warnings
}

fn unused(config: &Config) -> Vec<Diagnostic> {
    let policy = &config.policy;
    let useful = roles_that_open_something(policy);
    let idle = policy
        .roles
        .iter()
        .zip(&config.outline.roles)
        .filter(|(role, _)| !role.includes.intersects(useful));
    let help = "name it in a route or give it permissions; if only the app reads it, add `# lint-ok: unused-role`";
    idle.map(|(role, span)| {
        warning("unused-role", *span, format!("the role `{}` opens nothing", role.name), help)
    })
    .collect()
}

fn roles_that_open_something(policy: &Policy) -> RoleSet {
    let of_routes =
        policy.router.routes().iter().filter_map(Route::requirements).filter_map(|route| {
            match &route.guard {
                Guard::Named { any_role, .. } => *any_role,
                Guard::ByMethod => Some(policy.methods.iter().map(|(_, roles)| *roles).collect()),
                Guard::AnyCaller | Guard::AnyCallerOrAnonymous => None,
            }
        });
    let quoted: HashSet<&str> =
        policy.conditions().flat_map(|condition| condition.source().split(['\'', '"'])).collect();
    let by_themselves = policy
        .roles
        .iter()
        .filter(|role| !role.grants.is_empty() || quoted.contains(role.name.as_str()));
    of_routes.collect::<RoleSet>()
        | by_themselves.map(|role| role.id).collect()
        | policy.tenancy.any_tenant_roles
}

/// Elsewhere an unknown role is an error; in `'admn' in caller.roles` it is only ever false.
fn unknown_in_condition(config: &Config, condition: &Condition) -> Vec<Diagnostic> {
    let (roles, source) = (&config.policy.roles, condition.source());
    let tested = source.match_indices("in caller.roles").filter_map(|(at, _)| {
        let before = source.get(..at)?.trim_end().strip_suffix(['\'', '"'])?;
        before.rsplit(['\'', '"']).next()
    });
    let span = config.document.source.span_of_line(&condition.line);
    let warn = |name: &str| {
        let help = suggest(name, roles.iter().map(|role| role.name.as_str()));
        warning("unknown-role", span, format!("no caller can have the role `{name}`"), help)
    };
    tested.filter(|name| roles.named(name).is_none()).map(warn).collect()
}
