//! The routes of a policy, added to a router that refuses ties.

use super::path_help;
use super::requirements::Builder;
use super::roles::method;
use crate::config::collector::Diagnostics;
use crate::config::file::{self, RouteKey, flag};
use crate::config::yaml::Spanned;
use crate::policy::{
    Access, Authenticator, HostPattern, Networks, PathOptions, PathPattern, Roles, Route, RouteId,
    Router, Semicolons, Tie,
};

pub(super) fn router(
    file: &[Spanned<file::Route>],
    roles: &Roles,
    authenticators: &[Authenticator],
    paths: PathOptions,
    diagnostics: &mut Diagnostics<'_>,
) -> Router {
    let mut router = Router::default();
    for written in file {
        let Some(route) = route(written, router.next_id(), roles, authenticators, diagnostics)
        else {
            continue;
        };
        // This route could never match, so its requests would go to another that may be less strict.
        if paths.semicolons == Semicolons::Parameters && route.path.has_in_literal(';') {
            diagnostics.error(
                written.path.span,
                "no request has this path: what follows a `;` takes no part in routing",
                "leave that part out, or set `paths: {semicolons: literal}`",
            );
        }
        let Err(tie) = router.add(route) else {
            continue;
        };
        let line_of = |id| router.route(id).map(|other| other.line.clone()).unwrap_or_default();
        let (message, help) = match tie {
            Tie::SameRequests(other) => (
                format!("this route ties with the one on line {}", line_of(other)),
                "order never decides; give the two different `methods`, or join them",
            ),
            Tie::DiffersOnlyInCase(other) => (
                format!(
                    "this path differs only in letter case from the one on line {}",
                    line_of(other)
                ),
                "many apps would take them for one path; spell both the same way",
            ),
            Tie::Segment(other, at) => (
                format!(
                    "some requests match both this path and the one on line {}, and neither is more specific at segment {}",
                    line_of(other),
                    at + 1
                ),
                "give one of the two segments all of the other's text, or join the routes and tell the requests apart with `when`",
            ),
            Tie::Host(other) => (
                format!(
                    "some hosts match both this route and the one on line {}, and neither is more specific",
                    line_of(other)
                ),
                "make one pattern a part of the other, or list exact names",
            ),
        };
        diagnostics.error(written.path.span, message, help);
    }
    router
}

fn route(
    written: &Spanned<file::Route>,
    id: RouteId,
    roles: &Roles,
    authenticators: &[Authenticator],
    diagnostics: &mut Diagnostics<'_>,
) -> Option<Route> {
    let path = diagnostics.accept(
        written.path.span,
        PathPattern::parse(&written.path),
        path_help::help(&written.path),
    );
    let host = written.host.as_ref().map(|host| host_pattern(host, diagnostics));
    let listed =
        written.methods.as_ref().map(|names| diagnostics.non_empty(names)).unwrap_or_default();
    let methods: Vec<_> = listed.iter().filter_map(|name| method(name, diagnostics)).collect();
    let (path, host) = (path?, host.map_or(Some(None), |parsed| parsed.map(Some))?);

    let access = match (flag(&written.public), flag(&written.deny)) {
        (None, None) => {
            let builder = Builder {
                written,
                path: &path,
                host: host.as_ref(),
                roles,
                authenticators,
                diagnostics,
            };
            Access::Guarded(Box::new(builder.build()))
        }
        (Some(_), None) => without_requirements(written, "public", Access::Public, diagnostics),
        (None, Some(_)) => without_requirements(written, "deny", Access::Closed, diagnostics),
        (Some(span), Some(_)) => diagnostics.fail(
            span,
            "a route cannot be both public and closed",
            "keep `public` or `deny`",
        )?,
    };
    let networks = networks(written, diagnostics);
    let is_hidden = is_hidden(written, diagnostics);
    // No method was valid. As a route for all methods it could tie with another, which would add a misleading error.
    if written.methods.is_some() && methods.is_empty() {
        return None;
    }
    let line = diagnostics.line(written.span);
    Some(Route {
        id,
        line,
        host,
        path,
        methods,
        encoded_slashes: written.encoded_slashes,
        networks,
        is_hidden,
        access,
    })
}

pub(super) fn host_pattern(
    text: &file::Text,
    diagnostics: &mut Diagnostics<'_>,
) -> Option<HostPattern> {
    HostPattern::parse(text)
        .map_err(|error| diagnostics.error(text.span, &error, error.help()))
        .ok()
}

fn networks(written: &file::Route, diagnostics: &mut Diagnostics<'_>) -> Option<Networks> {
    let listed = written.networks.as_ref()?;
    if flag(&written.deny).is_some() {
        diagnostics.error(
            listed.span,
            "`networks` has no effect on a route with `deny: true`, which is closed to every address",
            "remove `deny`, and list the networks that may pass",
        );
    }
    let entries = diagnostics.non_empty(listed).iter().filter_map(|text| {
        let help = "write `192.0.2.7`, `10.0.0.0/8` or \"2001:db8::/32\"";
        diagnostics.accept(text.span, Networks::parse_entry(text), help)
    });
    Some(entries.collect())
}

fn is_hidden(written: &file::Route, diagnostics: &mut Diagnostics<'_>) -> bool {
    let Some(span) = flag(&written.hide) else {
        return false;
    };
    if flag(&written.public).is_some() && written.networks.is_none() {
        diagnostics.error(
            span,
            "`hide` hides nothing on a route that is public to every address",
            "add `networks`, or remove `hide` or `public`",
        );
    }
    true
}

/// A requirement beside `public` or `deny` would look as if it were enforced, and would not be.
fn without_requirements(
    written: &file::Route,
    key: &str,
    access: Access,
    diagnostics: &mut Diagnostics<'_>,
) -> Access {
    for RouteKey { name, span, .. } in written.keys().filter(|other| other.needs_caller) {
        diagnostics.error(
            span,
            format!("`{name}` has no effect on a route with `{key}: true`"),
            format!("remove `{name}` or `{key}`"),
        );
    }
    access
}
