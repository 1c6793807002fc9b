use http::Method;

use super::{check_name, grants};
use crate::config::collector::Diagnostics;
use crate::config::file::{self, Names, Text};
use crate::config::yaml::Table;
use crate::config::{Span, suggest};
use crate::policy::{Role, RoleId, RoleSet, Roles};

const KNOWN_METHODS: &[&str] =
    &["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE", "QUERY"];
/// WebDAV and cache methods, some of which are a letter away from a common one.
const RARE_METHODS: &[&str] = &[
    "PROPFIND",
    "PROPPATCH",
    "MKCOL",
    "COPY",
    "MOVE",
    "LOCK",
    "UNLOCK",
    "REPORT",
    "SEARCH",
    "PURGE",
    "LINK",
    "UNLINK",
    "LIST",
    "MERGE",
    "MKCALENDAR",
];

/// The methods that a policy can name.
pub fn known_methods() -> impl Iterator<Item = &'static str> {
    KNOWN_METHODS.iter().chain(RARE_METHODS).copied()
}

pub(super) fn roles(file: &Table<file::Role>, diagnostics: &mut Diagnostics<'_>) -> Roles {
    let mut all = Vec::new();
    for (index, (name, role)) in file.iter().enumerate() {
        check_name(name, diagnostics);
        let Some(id) = RoleId::new(index) else {
            diagnostics.error(
                name.span,
                format!("a policy can have at most {} roles", RoleId::LIMIT),
                "use permissions for finer distinctions",
            );
            break;
        };
        let (includes, circle) = with_ancestors(index, file);
        let is_on_circle =
            |other: &Role| includes.contains(other.id) && other.includes.contains(id);
        if let Some(span) = circle.filter(|_| !all.iter().any(is_on_circle)) {
            let message = format!("the role `{}` inherits from itself", name.value);
            diagnostics.error(span, message, "break the circle of `inherits`");
        }
        all.push(Role {
            id,
            name: name.value.clone(),
            includes,
            grants: role
                .permissions
                .iter()
                .filter_map(|grant| grants::grant(grant, diagnostics))
                .collect(),
        });
    }
    let roles = Roles::new(all);
    for role in file.values() {
        role_set(&role.inherits, &roles, diagnostics);
    }
    roles
}

/// The role at `start` with all that it inherits, and the entry that leads back to it, if any does.
fn with_ancestors(start: usize, file: &Table<file::Role>) -> (RoleSet, Option<Span>) {
    let mut circle = None;
    let mut reached: RoleSet = RoleId::new(start).into_iter().collect();
    let mut pending = vec![start];
    while let Some((_, role)) = pending.pop().and_then(|index| file.get_index(index)) {
        for parent in role.inherits.iter() {
            let Some(id) = file.get_index_of(parent).and_then(RoleId::new) else {
                continue;
            };
            if id.index() == start {
                circle = circle.or(Some(parent.span));
            } else if !reached.contains(id) {
                reached |= id.into();
                pending.push(id.index());
            }
        }
    }
    (reached, circle)
}

pub fn role_set(names: &[Text], roles: &Roles, diagnostics: &mut Diagnostics<'_>) -> RoleSet {
    let ids = names.iter().filter_map(|name| {
        roles.named(name).map(|role| role.id).or_else(|| {
            if diagnostics.written_roles.contains(name.as_str()) {
                return None;
            }
            let help = match name.contains([',', '|']) {
                true => "write several roles as a list: [a, b]".to_owned(),
                false => suggest(name, roles.iter().map(|role| role.name.as_str())),
            };
            diagnostics.fail(
                name.span,
                format!("unknown role `{}`", name.value),
                format!("{help} (roles are defined under `roles`)"),
            )
        })
    });
    ids.collect()
}

pub(super) fn listed_roles(
    names: &Names,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) -> RoleSet {
    role_set(diagnostics.non_empty(names), roles, diagnostics)
}

pub(super) fn methods(
    file: &Table<Names>,
    roles: &Roles,
    diagnostics: &mut Diagnostics<'_>,
) -> Vec<(Method, RoleSet)> {
    let mut mapped: Vec<(Method, RoleSet)> = Vec::new();
    for (name, any_of) in file {
        let is_method = |text: &Text| KNOWN_METHODS.contains(&text.to_ascii_uppercase().as_str());
        if roles.named(name).is_some() && !is_method(name) && any_of.iter().all(is_method) {
            let help = "each method has its roles, as in `methods: {GET: viewer, POST: admin}`";
            diagnostics.error(name.span, "this gives a role its methods", help);
            continue;
        }
        let any_of = listed_roles(any_of, roles, diagnostics);
        match method(name, diagnostics) {
            Some(method) if mapped.iter().any(|(earlier, _)| *earlier == method) => {
                diagnostics.error(
                    name.span,
                    format!("{method} is mapped twice"),
                    "methods are read without regard to case; keep one",
                );
            }
            Some(method) => mapped.push((method, any_of)),
            None => {}
        }
    }
    mapped
}

/// Refuses an unknown method: with `DELTE` on a strict route, DELETE would match a less strict one.
pub(super) fn method(name: &Text, diagnostics: &mut Diagnostics<'_>) -> Option<Method> {
    let upper = name.to_ascii_uppercase();
    let is_known = known_methods().any(|known| known == upper);
    Method::from_bytes(upper.as_bytes()).ok().filter(|_| is_known).or_else(|| {
        let help = match name.contains([',', ' ', '|']) {
            true => "write several methods as a list: [GET, POST]".to_owned(),
            false if ["*", "ALL", "ANY"].contains(&upper.as_str()) => {
                "a route without `methods` takes every method; elsewhere, name each one".to_owned()
            }
            false => suggest(&upper, KNOWN_METHODS.iter().copied()),
        };
        diagnostics.fail(name.span, format!("unknown method `{}`", name.value), help)
    })
}
