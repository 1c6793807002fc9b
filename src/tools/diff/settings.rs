//! Changes that are not tied to a route. A key that is not listed here counts as a possible widening.

use std::collections::BTreeSet;

use http::Method;

use super::change::{Change, Effect};
use super::side::may_share_tokens;
use super::tree::{Tree, file_digest, scalars, variables};
use crate::config::Config;
use crate::config::yaml::Node;
use crate::policy::{Access, Authenticator, PathOptions, RoleSet, Route, Semicolons};

/// Top-level keys that have no bearing on who may do what.
const HARMLESS_KEYS: &[&str] =
    &["version", "workers", "limits", "shutdown", "log", "errors", "cache", "audit", "shadow"];
/// Route keys that have none.
const HARMLESS_ROUTE_KEYS: &[&str] = &["audit", "rate_limit"];

/// Keys that are compared by their effect.
const MODELLED_KEYS: &[&str] = &["roles", "methods", "tenancy", "paths", "routes", "mode"];
const MODELLED_ROUTE_KEYS: &[&str] = &[
    "path",
    "host",
    "methods",
    "encoded_slashes",
    "public",
    "deny",
    "authenticated",
    "authenticators",
    "tenant",
    "role",
    "permission",
    "scope",
    "when",
    "resource",
    "body",
    "attributes",
];

pub fn changes(old: &Config, new: &Config) -> Vec<Change> {
    let mut doubts = unmodelled_changes(old, new);
    if doubts.is_empty() && file_digests(old) != file_digests(new) {
        doubts.push("a file that the policy reads has other content".to_owned());
    }
    doubts.extend(new_variables(old, new));
    doubts.extend(reordered_authenticators(old, new));
    doubts.extend(reopened_preflights(old, new));
    doubts.extend(new.policy.authenticators.iter().filter_map(|one| asserted_roles(old, new, one)));
    let mut changes = Vec::from_iter(mode_switch(old, new));
    changes.extend(path_switches(old.policy.paths, new.policy.paths));
    changes.extend(doubts.into_iter().map(|detail| Change::general(Effect::MayWiden, detail)));
    changes
}

/// The keys of a route that are neither modelled nor harmless.
pub fn unmodelled_in_route(config: &Config, route: Option<&Node>) -> Tree {
    Tree::of_rest(config, route, &[MODELLED_ROUTE_KEYS, HARMLESS_ROUTE_KEYS])
}

fn unmodelled_changes(old: &Config, new: &Config) -> Vec<String> {
    let compare = |place: &[&str], known: &[&[&str]]| {
        let [old, new] = [old, new].map(|config| {
            let node = place.iter().try_fold(&config.document.root, |node, key| node.get(key));
            let mut tree = Tree::of_rest(config, node, known);
            tree.sort_under("authenticators");
            tree.sort_under("trusted_proxies");
            tree
        });
        Tree::differences(&old, &new, &place.join("."))
    };
    let mut found = compare(&[], &[MODELLED_KEYS, HARMLESS_KEYS]);
    found.extend(compare(&["tenancy"], &[&["any_tenant_roles", "opt_in"]]));
    found.extend(compare(&["paths"], &[&["semicolons", "merge_slashes"]]));
    for role in new.policy.roles.iter() {
        found.extend(compare(&["roles", &role.name], &[&["inherits", "permissions"]]));
    }
    found
}

/// These include files that other files name, such as a `token_file` in a list of users.
fn file_digests(config: &Config) -> BTreeSet<Vec<u8>> {
    config.files.iter().filter_map(|file| file_digest(&file.path)).collect()
}

/// The rules were compared with the values that variables have here, not where the gate runs.
fn new_variables(old: &Config, new: &Config) -> Vec<String> {
    fn within<'a>(config: &'a Config, key: &str) -> BTreeSet<&'a str> {
        let nodes = config.document.root.get(key).into_iter().flat_map(scalars);
        nodes.flat_map(|(node, _)| variables(config, node)).collect()
    }
    let changed = MODELLED_KEYS.iter().filter(|key| within(old, key) != within(new, key));
    changed.map(|key| format!("the variables in {key} are changed")).collect()
}

/// The first authenticator that verifies a token says who the caller is.
fn reordered_authenticators(old: &Config, new: &Config) -> Vec<String> {
    let place_in_old = |name: &str| old.policy.authenticators.iter().position(|it| it.name == name);
    let mut found = Vec::new();
    for (at, first) in new.policy.authenticators.iter().enumerate() {
        for second in new.policy.authenticators.iter().skip(at + 1) {
            let (first, second) = (&first.name, &second.name);
            let places = place_in_old(first).zip(place_in_old(second));
            if places.is_some_and(|(first, second)| first > second)
                && may_share_tokens(new, first, second)
            {
                found.push(format!("the authenticator {first} is now tried before {second}"));
            }
        }
    }
    found
}

/// To other requests a closed route and none are the same, so comparing routes shows nothing.
fn reopened_preflights(old: &Config, new: &Config) -> Option<String> {
    let closed = |config: &Config| -> BTreeSet<String> {
        let takes_options =
            |route: &&Route| route.methods.is_empty() || route.methods.contains(&Method::OPTIONS);
        let routes = config.policy.router.routes().iter().filter(takes_options);
        routes
            .filter(|route| matches!(route.access, Access::Closed))
            .map(Route::to_string)
            .collect()
    };
    (new.policy.passed_preflights.is_some() && !closed(old).is_subset(&closed(new)))
        .then(|| "a route that kept CORS preflights from the app is changed or gone".to_owned())
}

/// An edit under `roles` can lift `allowed_roles`, or leave a caller with `default_role`.
fn asserted_roles(old: &Config, new: &Config, now: &Authenticator) -> Option<String> {
    let before = old.policy.authenticators.iter().find(|before| before.name == now.name)?;
    let [could, can] = [(old, before), (new, now)].map(|(config, authenticator)| {
        BTreeSet::from_iter(config.policy.roles.names(authenticator.mapping.allowed_roles))
    });
    let name = &now.name;
    if now.mapping.allowed_roles != RoleSet::ALL
        && let Some(role) = can.difference(&could).next()
    {
        return Some(format!("the authenticator {name} can now assert {role}"));
    }
    let role = could.difference(&can).next().filter(|_| !now.mapping.default_roles.is_empty())?;
    Some(format!("a caller of {name} who had {role} now gets the default role"))
}

fn mode_switch(old: &Config, new: &Config) -> Option<Change> {
    let (effect, detail) = match (old.policy.is_report_only, new.policy.is_report_only) {
        (false, true) => (
            Effect::Widens,
            "report-only mode is on, so nothing is enforced and every denied request reaches the app",
        ),
        (true, false) => (Effect::Narrows, "report-only mode is off, so denials are now enforced"),
        _ => return None,
    };
    Some(Change::general(effect, detail))
}

fn path_switches(old: PathOptions, new: PathOptions) -> Vec<Change> {
    let semicolons = (old.semicolons != new.semicolons).then_some(match new.semicolons {
        Semicolons::Reject => (Effect::Narrows, "paths with ; are now refused"),
        Semicolons::Parameters => (Effect::Widens, "paths with ; now pass, read as parameters"),
        Semicolons::Literal => (Effect::Widens, "paths with ; now pass, read as written"),
    });
    let slashes = (old.merge_slashes != new.merge_slashes).then_some(match new.merge_slashes {
        true => (Effect::Widens, "paths with // now pass"),
        false => (Effect::Narrows, "paths with // are now refused"),
    });
    let switched = semicolons.into_iter().chain(slashes);
    switched.map(|(effect, detail)| Change::general(effect, detail)).collect()
}
