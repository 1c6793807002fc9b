//! The policy's text. All that comes from the spec passes through `shown` or `scalar`.

use super::candidate::{Entry, Methods};
use super::plan::Plan;
use super::rule::{Alternatives, Rule};
use super::scheme::{Authenticator, Authenticators, Verifier};
use super::text::{scalar, shown};
use crate::policy::{CredentialSource, PathPattern};

const PREAMBLE: &str = "\
# Review it before use: a spec says nothing of roles or tenants.
version: 1
listen: 127.0.0.1:8080
upstream: http://127.0.0.1:3000 # your app
";

const ANY_CALLER: &str = "authenticated: true";

pub fn policy(title: Option<&str>, plan: &Plan, authenticators: &Authenticators<'_>) -> String {
    let title = title.map(|title| format!(" of {}", shown(title))).unwrap_or_default();
    let mut text = format!("# Imported from the OpenAPI spec{title}.\n{PREAMBLE}");
    if authenticators.iter().next().is_some() {
        text.push_str("\nauthenticators:\n");
        text.extend(authenticators.iter().map(authenticator));
    }
    text.push_str("\nroutes:\n");
    text.extend(plan.routes().map(|(path, entry)| route(path, entry, authenticators)));
    text
}

fn authenticator(one: &Authenticator<'_>) -> String {
    let mut lines = vec![format!("  {}:", scalar(&one.name))];
    match one.scheme.verifier {
        Verifier::Jwt(provider) => {
            let [issuer, audience] = ["ISSUER", "AUDIENCE"].map(|key| one.variable(key));
            lines.extend(provider.map(|url| format!("# The spec points to {}", shown(url))));
            lines.push(format!(r#"jwt: {{issuer: "${{{issuer}}}", audience: "${{{audience}}}"}}"#));
        }
        Verifier::Static => {
            let users = one.variable("USERS");
            lines.push(format!(r#"# {users} lists its keys: [{{"token": "...", "login": "ci"}}]"#));
            lines.push(format!(r#"static: {{users: "${{{users}:-}}"}}"#));
        }
    }
    if one.scheme.sources != [CredentialSource::Authorization] {
        lines.push(format!("from: {}", list(one.scheme.sources.iter().map(ToString::to_string))));
    }
    lines.join("\n    ") + "\n"
}

fn route(path: &PathPattern, entry: &Entry, authenticators: &Authenticators<'_>) -> String {
    let mut fields = vec![format!("path: {}", scalar(path.as_str()))];
    match &entry.methods {
        Methods::One(method) => fields.push(format!("methods: [{method}]")),
        Methods::Unknown | Methods::Every => {}
    }
    let mut comments: String = entry.remarks().map(|note| format!("  # Note: {note}.\n")).collect();
    // `authenticators` is always named, so that adding one later opens none of these routes to it.
    let named = |all: &Alternatives| format!("authenticators: {}", list(all.authenticators()));
    match &entry.rule {
        Rule::Public => fields.push("public: true".to_owned()),
        Rule::Optional(alternatives) => {
            fields.extend([named(alternatives), "allow_anonymous: true".to_owned()]);
            fields.extend(alternatives.optional_condition().as_deref().map(when));
        }
        Rule::AnyCredential => {
            let all = list(authenticators.iter().map(|one| &one.name));
            fields.extend([format!("authenticators: {all}"), ANY_CALLER.to_owned()]);
        }
        Rule::Token(alternatives) => {
            fields.push(named(alternatives));
            match alternatives.common_scopes() {
                Some(scopes) if scopes.is_empty() => fields.push(ANY_CALLER.to_owned()),
                Some(scopes) => fields.push(format!("scope: {}", list(scopes))),
                None => fields.extend([ANY_CALLER.to_owned(), when(&alternatives.condition())]),
            }
        }
        Rule::Closed(reason) => {
            let is_reworded = entry.written != path.as_str();
            let origin = is_reworded.then(|| format!(" (`{}` in the spec)", shown(&entry.written)));
            comments = format!("  # Closed{}: {reason}.\n", origin.unwrap_or_default());
            fields.push("deny: true".to_owned());
        }
    }
    let line = format!("  - {{{}}}\n", fields.join(", "));
    let body = if line.len() <= 100 { line } else { format!("  - {}\n", fields.join("\n    ")) };
    comments + &body
}

fn when(condition: &str) -> String {
    format!("when: {}", scalar(condition))
}

fn list(names: impl IntoIterator<Item = impl AsRef<str>>) -> String {
    let names: Vec<_> = names.into_iter().map(|name| scalar(name.as_ref())).collect();
    format!("[{}]", names.join(", "))
}
