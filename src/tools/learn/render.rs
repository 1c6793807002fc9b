//! The draft's text. All that comes from a log passes through `shown`, `scalar` or a `Pattern`.

use super::callers::Callers;
use super::evidence::Thresholds;
use super::pattern::ParameterKind;
use super::plan::DraftedRoute;
use super::rule::{Requirement, Rule, Tenancy};
use super::settings::{Copier, as_written};
use super::starting::{CatchAll, StartingPolicy};
use crate::config::yaml::Node;
use crate::text::counted;
use crate::tools::openapi::text::{identifier, scalar};

const LINE_WIDTH: usize = 100;
/// The draft is meant to be enforced, and has routes of its own.
const DROPPED_KEYS: &[&str] = &["mode", "shadow", "routes"];
/// The keys of a catch-all route that matter to a closed route too.
const KEYS_OF_CLOSED_ROUTES: &[&str] = &["host", "hide"];

pub struct Renderer<'a> {
    pub starting: &'a StartingPolicy,
    pub callers: &'a Callers<'a>,
    pub copier: &'a Copier,
}

/// A starting policy for logs that came without one, with the names that they hold.
pub fn assumed_policy(callers: &Callers<'_>) -> String {
    let mut taken = Vec::<String>::new();
    let authenticators = callers.authenticators.iter().map(|name| {
        let stem =
            identifier(&name.to_ascii_uppercase(), |it| taken.iter().any(|taken| taken == it));
        taken.push(stem.clone());
        let jwt = format!("{{issuer: \"${{{stem}_ISSUER}}\", audience: \"${{{stem}_AUDIENCE}}\"}}");
        format!("  {}: {{jwt: {jwt}}}\n", as_written(name))
    });
    let roles = callers.roles.iter().map(|name| format!("  {}: {{}}\n", as_written(name)));
    let sections =
        [("authenticators", authenticators.collect::<String>()), ("roles", roles.collect())];
    let sections = sections.iter().filter(|(_, body)| !body.is_empty());
    let sections: String = sections.map(|(key, body)| format!("{key}:\n{body}")).collect();
    format!("version: 1\nupstream: http://127.0.0.1:3000\n{sections}routes: []\n")
}

impl Renderer<'_> {
    pub fn policy(
        &self,
        routes: &[DraftedRoute<'_>],
        requests: u64,
        thresholds: Thresholds,
        notes: &[String],
    ) -> String {
        let mut text = comment(
            "",
            &format!(
                "Drafted by `sidegate learn` from {}. Review it before use: it shows what the app accepted, which may be more or less than it should. A role needs {} from {}. A request that no route takes is denied.",
                counted(requests, "logged request"),
                counted(thresholds.requests, "accepted request"),
                counted(thresholds.callers, "caller"),
            ),
        );
        text.extend(notes.iter().map(|note| comment("", &format!("Note: {note}."))));
        let settings = self.starting.written.root.entries().iter();
        for (key, value) in settings.filter(|(key, _)| !key.name.starts_with("x-")) {
            if !DROPPED_KEYS.contains(&key.name.as_str()) {
                let entry = self.copier.entry(&key.name, value, 0);
                text.extend([if entry.lines().count() > 1 { "\n" } else { "" }, &entry]);
            }
        }

        let kept: String = self.starting.kept_nodes().map(|node| self.kept_route(node)).collect();
        let closed: String =
            self.starting.catch_alls.iter().filter_map(|it| self.closed_catch_all(it)).collect();
        let has_routes = !kept.is_empty()
            || !closed.is_empty()
            || !routes.iter().all(DraftedRoute::is_commented_out);
        let sections = [
            ("Kept from the starting policy.", kept),
            ("Whatever else the starting policy's catch-all routes took.", closed),
        ];
        let sections = sections.into_iter().filter(|(_, body)| !body.is_empty());
        let sections = sections.map(|(title, body)| comment("  ", title) + &body);
        let blocks: Vec<String> =
            routes.iter().map(|route| self.route(route)).chain(sections).collect();
        text + if has_routes { "\nroutes:\n" } else { "\nroutes: []\n" } + &blocks.join("\n")
    }

    fn kept_route(&self, node: &Node) -> String {
        let entries = node.entries().iter().filter(|(key, _)| !key.name.starts_with("x-"));
        list_item(&Vec::from_iter(entries.map(|(key, value)| self.field(&key.name, value))))
    }

    /// Without it, the requests that were not drafted could fall to a wider route.
    fn closed_catch_all(&self, catch_all: &CatchAll) -> Option<String> {
        let keys = KEYS_OF_CLOSED_ROUTES.iter().chain(&["methods"]);
        let mut fields: Vec<String> =
            keys.filter_map(|key| Some(self.field(key, catch_all.get(key)?))).collect();
        if catch_all.prefix.is_empty() && fields.is_empty() {
            return None;
        }
        fields.insert(0, format!("path: {}", scalar(&format!("{}/**", catch_all.prefix))));
        fields.push("deny: true".to_owned());
        Some(list_item(&fields))
    }

    fn field(&self, key: &str, value: &Node) -> String {
        format!("{key}: {}", self.copier.inline(value))
    }

    fn route(&self, route: &DraftedRoute<'_>) -> String {
        let is_closed = matches!(route.rule, Rule::Closed(_));
        let carried = route
            .catch_all
            .carried()
            .filter(|(key, _)| !is_closed || KEYS_OF_CLOSED_ROUTES.contains(key));
        let carried: Vec<(&str, &Node)> = carried.collect();
        let strict = route
            .pattern
            .parameters()
            .into_iter()
            .filter(|(_, kind, _)| *kind == ParameterKind::StrictId && !is_closed);
        let conditions: Vec<String> =
            strict.map(|(_, _, name)| format!("path.{name}.matches('[0-9@]')")).collect();

        let mut fields =
            vec![format!("path: {}", scalar(&route.path)), format!("methods: {}", route.method)];
        match &route.rule {
            Rule::Closed(_) => fields.push("deny: true".to_owned()),
            // A `public` route sends no identity, and can have no condition and few other keys.
            Rule::Public { has_callers: false }
                if conditions.is_empty() && carried.iter().all(|(key, _)| *key == "host") =>
            {
                fields.push("public: true".to_owned());
            }
            Rule::Public { .. } => fields.push("allow_anonymous: true".to_owned()),
            Rule::Guarded(requirement) => fields.extend(self.requirement(requirement)),
        }
        fields.extend(list("when", conditions.iter().map(String::as_str)));
        fields.extend(carried.iter().map(|(key, value)| self.field(key, value)));

        let label = if is_closed { "Closed" } else { "PUBLIC" };
        let mut text = comment("  ", &route.comments.evidence);
        text.extend(
            route.comments.verdict.iter().map(|it| comment("  ", &format!("{label}: {it}."))),
        );
        text.extend(
            route.comments.reviews.iter().map(|it| comment("  ", &format!("Review: {it}."))),
        );
        match route.is_commented_out() {
            true => text + &format!("  # - {{{}}}\n", fields.join(", ")),
            false => text + &list_item(&fields) + &self.lost_methods(route).unwrap_or_default(),
        }
    }

    /// They are refused either way. To say so keeps a reader from expecting the wider route's rule.
    fn lost_methods(&self, route: &DraftedRoute<'_>) -> Option<String> {
        let methods = list("methods", route.lost_methods.iter().copied())?;
        let mut fields =
            vec![format!("path: {}", scalar(&route.path)), methods, "deny: true".to_owned()];
        let carried =
            route.catch_all.carried().filter(|(key, _)| KEYS_OF_CLOSED_ROUTES.contains(key));
        fields.extend(carried.map(|(key, value)| self.field(key, value)));
        Some(
            comment("  ", "Closed: a wider route takes these methods, and none succeeded here.")
                + &list_item(&fields),
        )
    }

    fn requirement(&self, requirement: &Requirement) -> Vec<String> {
        let tenant = match requirement.tenancy {
            Tenancy::None | Tenancy::AsBefore => None,
            Tenancy::Path(_) => Some("path.tenant"),
            Tenancy::Caller { is_optional: false } => Some("caller"),
            Tenancy::Caller { is_optional: true } => Some("{from: caller, optional: true}"),
        };
        let mut fields = Vec::from_iter(tenant.map(|source| format!("tenant: {source}")));
        let policy = &self.starting.config.policy;
        fields.extend(list(
            "role",
            policy.roles.within(requirement.roles).map(|it| it.name.as_str()),
        ));
        fields.extend(list("scope", self.callers.scope_names(requirement.scopes)));
        if requirement.roles.is_empty() && requirement.scopes == 0 {
            fields.push("authenticated: true".to_owned());
        }
        if requirement.authenticators.len() < policy.authenticators.len() {
            let seen =
                requirement.authenticators.iter().filter_map(|at| policy.authenticators.get(*at));
            fields.extend(list("authenticators", seen.map(|one| one.name.as_str())));
        }
        fields
    }
}

/// `key: one` or `key: [one, two]`, unless there is no item.
fn list<'a>(key: &str, items: impl Iterator<Item = &'a str>) -> Option<String> {
    match Vec::from_iter(items.map(scalar)).as_slice() {
        [] => None,
        [one] => Some(format!("{key}: {one}")),
        several => Some(format!("{key}: [{}]", several.join(", "))),
    }
}

/// A map as an item of a list, on one line if that fits.
pub fn list_item(fields: &[String]) -> String {
    let line = format!("  - {{{}}}\n", fields.join(", "));
    if line.len() <= LINE_WIDTH { line } else { format!("  - {}\n", fields.join("\n    ")) }
}

fn comment(margin: &str, text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.len() + word.len() < LINE_WIDTH => line.extend([" ", word]),
            _ => lines.push(format!("{margin}# {word}")),
        }
    }
    lines.join("\n") + "\n"
}
