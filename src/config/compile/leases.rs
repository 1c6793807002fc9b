//! Checks that the routes of a lease fit together.

use crate::config::collector::Diagnostics;
use crate::config::file::{Kind, LeaseAction, PolicyFile};
use crate::policy::{Authenticator, AuthenticatorSet, PathPattern, RouteId};

/// A lease is bound to the path parameters in `bound_to`, or else to those of the route that starts
/// it. Every route of the lease must have them all, and a tenant if the starting route has one.
pub(super) fn check(file: &PolicyFile, diagnostics: &mut Diagnostics<'_>) {
    let routes = file
        .routes
        .iter()
        .filter_map(|route| Some((route.lease.as_ref()?, parameters(&route.path)?, route)));
    let routes: Vec<_> = routes.collect();
    let start = routes.iter().find(|(action, ..)| action.value == LeaseAction::Start);
    let leases = file.kinds().find_map(|kind| match kind {
        Kind::Lease(leases) => Some(leases),
        Kind::Jwt(_)
        | Kind::Static(_)
        | Kind::Mtls(_)
        | Kind::ApiKey(_)
        | Kind::Secret(_)
        | Kind::Descope(_)
        | Kind::Introspection(_)
        | Kind::Issued(_) => None,
    });
    let listed = leases.and_then(|leases| leases.bound_to.as_ref());
    let listed = listed.map(|names| (diagnostics.texts(names), diagnostics.line(names.span)));
    for (action, own, route) in &routes {
        if leases.is_none() {
            diagnostics.absent::<()>(
                action.span,
                "the policy has no authenticator for leases",
                "add one of the kind `lease`",
            );
        }
        if let Some(names) = route.authenticators.as_ref().filter(|_| action.takes_lease()) {
            diagnostics.error(
                names.span,
                "this route takes its lease and nothing else",
                "remove `authenticators`",
            );
        }
        let Some((_, bound, starter)) = start else {
            diagnostics.absent::<()>(
                action.span,
                "no route starts this lease",
                "mark one with `lease: start`",
            );
            continue;
        };
        if action.value == LeaseAction::Start
            && listed.is_none()
            && (route.path.value != starter.path.value
                || route.host.as_ref().map(|host| &host.value)
                    != starter.host.as_ref().map(|host| &host.value))
        {
            let help = format!(
                "a lease names its work by parameters alone, so it would open the work on line {} too; if both paths name the same work, list those parameters in `bound_to`",
                diagnostics.line(starter.span)
            );
            diagnostics.error(route.path.span, "only one path and host can start leases", help);
        }
        let (bound, line) = match &listed {
            Some((names, line)) => (names, line.clone()),
            None => (bound, diagnostics.line(starter.span)),
        };
        if !bound.iter().all(|name| own.contains(name)) || bound.is_empty() {
            let help = format!(
                "every route of a lease needs the parameters on line {line}, and there must be at least one"
            );
            diagnostics.error(
                route.path.span,
                "this path does not say which piece of work the lease is for",
                help,
            );
        }
        if route.tenant.is_some() != starter.tenant.is_some() {
            diagnostics.error(
                route.path.span,
                "the routes of a lease must all have a `tenant`, or none",
                "give them the same `tenant`",
            );
        }
    }
}

fn parameters(path: &str) -> Option<Vec<String>> {
    let mut names: Vec<String> =
        PathPattern::parse(path).ok()?.parameters().map(|(_, name)| name.to_owned()).collect();
    names.sort();
    Some(names)
}

/// The authenticators that some `lease: start` route admits.
pub(super) fn starters(file: &PolicyFile, all: &[Authenticator]) -> AuthenticatorSet {
    let starts: Vec<_> = file
        .routes
        .iter()
        .filter(|route| route.lease.as_deref() == Some(&LeaseAction::Start))
        .collect();
    let can_start = |one: &&Authenticator| {
        let mut lists = starts.iter().map(|route| route.authenticators.as_ref());
        lists.any(|list| list.is_none_or(|names| names.iter().any(|name| name.value == one.name)))
    };
    all.iter().filter(can_start).map(|one| one.id).collect()
}

pub(super) fn start_routes(file: &PolicyFile) -> Vec<RouteId> {
    let routes = file.routes.iter().enumerate();
    let starts = routes.filter(|(_, route)| route.lease.as_deref() == Some(&LeaseAction::Start));
    starts.map(|(position, _)| RouteId(position)).collect()
}
