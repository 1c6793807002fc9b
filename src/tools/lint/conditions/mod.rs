//! Conditions that are never true, are never false, or never run.

mod help;

use std::collections::HashMap;

use http::HeaderName;
use indexmap::IndexMap;

use super::routes::may_cover;
use super::warning;
use crate::config::yaml::Text;
use crate::config::{Config, Diagnostic};
use crate::policy::types::{Cause, Finding, Mismatch, Scope, TextKind, TypeReport, Verdict};
use crate::policy::{Condition, Grant, Guard, HeaderKind, Line, Requirements, Route, same_header};
use crate::proxy::{SET_BY_GATE, is_own_header};

const CONSTANT: &str = "constant-condition";
const FAILING: &str = "failing-condition";
/// A longer part of a condition is cut in a message.
const MAX_QUOTED_CHARS: usize = 120;

struct Linter<'a> {
    config: &'a Config,
    written: HashMap<(Line, &'a str), &'a Text>,
    removes_header: &'a dyn Fn(&HeaderName) -> bool,
    warnings: Vec<Diagnostic>,
}

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let (outline, policy) = (&config.outline, &*config.policy);
    let owned = [policy.tenant_headers(), outline.identity_headers.clone()].concat();
    let removes_header = |name: &HeaderName| match HeaderKind::of(name) {
        HeaderKind::PerHop => false,
        _ if SET_BY_GATE.contains(name) => false,
        HeaderKind::Provenance(_) if !outline.has_front_proxy => true,
        _ => is_own_header(name) || owned.iter().any(|own| same_header(own, name)),
    };
    let written = outline.conditions.iter();
    let written =
        written.map(|it| ((config.document.source.line(it.span), it.trim()), it)).collect();
    let mut linter =
        Linter { config, written, removes_header: &removes_header, warnings: Vec::new() };

    // One condition is often shared by routes on which different parts of it matter.
    let mut uses: IndexMap<&str, Vec<(&Route, &Condition)>> = IndexMap::new();
    for route in policy.router.routes() {
        let conditions = route.requirements().map_or(&[][..], |needs| &needs.conditions);
        conditions.iter().for_each(|it| uses.entry(it.source()).or_default().push((route, it)));
        linter.list(conditions, &[route]);
    }
    uses.values().for_each(|uses| linter.shared(uses));
    policy.roles.iter().flat_map(|role| &role.grants).for_each(|grant| linter.grant(grant));

    // A route with several paths, or a YAML alias, has one place for all its uses.
    linter.warnings.sort_by(|a, b| (a.span, &a.message).cmp(&(b.span, &b.message)));
    linter.warnings.dedup_by(|a, b| (a.span, &a.message) == (b.span, &b.message));
    linter.warnings
}

impl<'a> Linter<'a> {
    fn scope<'s>(&self, routes: &'s [&'s Route]) -> Scope<'s>
    where
        'a: 's,
    {
        Scope { policy: &self.config.policy, routes, removes_header: self.removes_header }
    }

    /// Reports what holds on all the routes of a condition, and each route on which it is never true.
    fn shared(&mut self, uses: &[(&Route, &'a Condition)]) {
        let routes: Vec<&Route> = uses.iter().map(|(route, _)| *route).collect();
        let Some((_, first)) = uses.first() else { return };
        let on_all = first.check_types(&self.scope(&routes));
        for (route, condition) in uses {
            let own = [*route];
            if uses.len() > 1 && on_all.can_be_true {
                let here = condition.check_types(&self.scope(&own));
                if !here.can_be_true {
                    self.report(condition, &here, &own);
                    continue;
                }
            }
            self.report(condition, &on_all, &routes);
        }
    }

    fn grant(&mut self, grant: &'a Grant) {
        let Some(first) = grant.conditions.first() else { return };
        let guarded = self.config.policy.router.routes().iter();
        let guarded = guarded.filter_map(|route| Some((route, route.requirements()?)));
        let mut usable: Vec<_> = guarded.filter(|(_, needs)| asks_for(needs, grant)).collect();
        if usable.is_empty() {
            let message =
                format!("this condition never runs: no route asks for `{}`", grant.permission);
            return self.warn(FAILING, first, message, "give a route this `permission`".to_owned());
        }
        for condition in &grant.conditions {
            let lacking = usable.iter().find_map(|(_, needs)| lacks(needs, condition));
            usable.retain(|(_, needs)| lacks(needs, condition).is_none());
            if let Some(key) = lacking.filter(|_| usable.is_empty()) {
                let message = format!(
                    "this condition never runs: no route that asks for `{}` has {key}",
                    grant.permission
                );
                return self.warn(FAILING, condition, message, format!("give those routes {key}"));
            }
        }
        let routes: Vec<&Route> = usable.into_iter().map(|(route, _)| route).collect();
        for condition in &grant.conditions {
            self.report(condition, &condition.check_types(&self.scope(&routes)), &routes);
        }
        self.list(&grant.conditions, &routes);
    }

    /// Authors take a list for alternatives.
    fn list(&mut self, conditions: &'a [Condition], routes: &[&Route]) {
        let scope = self.scope(routes);
        if let [_, .., last] = conditions
            && !Condition::can_all_hold(conditions, &scope)
            && conditions.iter().all(|it| it.check_types(&scope).can_be_true)
        {
            let message = "no request meets all of these conditions".to_owned();
            let help = "every condition of a list must hold; join alternatives with `||`";
            self.warn(CONSTANT, last, message, help.to_owned());
        }
    }

    fn report(&mut self, condition: &'a Condition, report: &TypeReport, routes: &[&Route]) {
        let has_variable = self
            .text_of(condition)
            .is_some_and(|text| self.config.document.source.slice(text.span).contains("${"));
        // A variable can switch a part off, and `false` with its own code closes a route with that code.
        let is_meant = has_variable || condition.code.is_some() && condition.source() == "false";
        let scope = self.scope(routes);
        for finding in &report.findings {
            if (is_meant && matches!(finding.cause, Cause::Constant | Cause::Literal))
                || scope.authenticators().next().is_none() && is_about_via(finding)
            {
                continue;
            }
            // What a variable holds may be a secret.
            let quoted = (!has_variable).then_some(finding.part.as_str());
            let help = help::for_finding(finding, &scope, has_variable);
            self.warn(lint_name(finding), condition, message(finding, quoted, report), help);
        }
    }

    fn text_of(&self, condition: &'a Condition) -> Option<&'a Text> {
        self.written.get(&(condition.line.clone(), condition.source())).copied()
    }

    fn warn(
        &mut self,
        lint: &'static str,
        condition: &'a Condition,
        message: String,
        help: String,
    ) {
        let whole_line = || self.config.document.source.span_of_line(&condition.line);
        let span = self.text_of(condition).map_or_else(whole_line, |text| text.span);
        self.warnings.push(warning(lint, span, message, help));
    }
}

/// A route without any authenticator is reported as impassable.
fn is_about_via(finding: &Finding) -> bool {
    matches!(finding.cause, Cause::Text(Mismatch { kind: TextKind::Authenticator, .. }))
}

fn asks_for(needs: &Requirements, grant: &Grant) -> bool {
    matches!(&needs.guard, Guard::Named { permissions, .. }
        if permissions.iter().any(|asked| may_cover(&grant.permission, asked)))
}

/// The key that a route would need for a grant's condition to run on it.
fn lacks(needs: &Requirements, condition: &Condition) -> Option<String> {
    let is_read = |field| needs.body.as_ref().is_some_and(|rule| rule.fields.contains(field));
    if let Some(field) = condition.body_fields().iter().find(|field| !is_read(*field)) {
        return Some(format!("`body: [{field}]`"));
    }
    let missing = [
        ("a `tenant`", condition.reads_tenant() && needs.tenant.is_none()),
        ("a `resource`", condition.reads_resource() && needs.lookup.is_none()),
        ("a `body`", condition.reads_body() && needs.body.is_none()),
    ];
    missing.into_iter().find(|(_, is_missing)| *is_missing).map(|(key, _)| key.to_owned())
}

fn lint_name(finding: &Finding) -> &'static str {
    match (&finding.cause, &finding.verdict) {
        (Cause::Text(Mismatch { kind: TextKind::Role, is_well_formed: false, .. }), _) => {
            "unknown-role"
        }
        (Cause::Text(it), _) if help::is_removed_header(it) => "removed-header",
        (_, Verdict::Misleading) => "misleading-condition",
        (Cause::Incomparable(..), _) | (_, Verdict::AlwaysFails) => FAILING,
        (_, Verdict::NeverTrue | Verdict::NeverFalse | Verdict::NeverMatches(_)) => CONSTANT,
    }
}

fn message(finding: &Finding, quoted: Option<&str>, report: &TypeReport) -> String {
    let part = quoted.map_or("a part of this condition".to_owned(), |part| {
        match part.char_indices().nth(MAX_QUOTED_CHARS).and_then(|(end, _)| part.get(..end)) {
            Some(start) => format!("`{start}...`"),
            None => format!("`{part}`"),
        }
    });
    let fault = match (&finding.verdict, &finding.cause) {
        (_, Cause::Text(Mismatch { kind: TextKind::Role, text, is_well_formed: false }))
            if quoted.is_some() =>
        {
            return format!("no caller can have the role `{text}`");
        }
        (Verdict::NeverMatches(value), _) if quoted.is_some() => format!("never matches `{value}`"),
        (Verdict::NeverMatches(_), _) => "has a value that never matches".to_owned(),
        (Verdict::Misleading, Cause::UnusualMethod(_)) => {
            "names a method that is not a standard one".to_owned()
        }
        (_, Cause::QuotedVariable | Cause::Wildcard) => {
            "takes the quoted text literally".to_owned()
        }
        (Verdict::Misleading, _) => "compares text, letter by letter".to_owned(),
        (_, Cause::Incomparable(..)) => "compares values of different types".to_owned(),
        (_, Cause::NotBoolean(_)) => "is not a boolean".to_owned(),
        (Verdict::NeverTrue, _) => "is never true".to_owned(),
        (Verdict::NeverFalse, _) => "is never false".to_owned(),
        (Verdict::AlwaysFails, _) => "always fails".to_owned(),
    };
    let effect = if report.can_be_true { "" } else { ", so no request meets the condition" };
    format!("{part} {fault}{effect}")
}
