//! The operations of a spec that no route takes.

use std::collections::BTreeSet;
use std::path::Path;

use http::{HeaderMap, Method};

use super::spec::{Kind, Operation, Spec};
use super::template::{spell_out_bindings, split};
use super::text::{operation, shown};
use crate::config::yaml::Document;
use crate::config::{Diagnostic, Report};
use crate::policy::{Denial, Policy, Request};

/// Stands for a parameter's value or a host's label. No route is likely to spell it out.
const ANY_VALUE: &str = "any-value-0";

/// The findings point into the spec. A route with `deny: true` counts as covering an operation.
pub fn coverage(spec: &Path, base_path: Option<&str>, policy: &Policy) -> Report {
    let document = match Document::read(spec) {
        Ok(document) => document,
        Err(report) => return report,
    };
    let hosts = hosts(policy);
    let findings = match Spec::read(&document.root).and_then(|spec| spec.operations(base_path)) {
        Ok(operations) => operations.iter().filter_map(|one| gap(one, &hosts, policy)).collect(),
        Err(fault) => vec![fault],
    };
    document.report(findings)
}

/// One host for each that the routes tell apart. The empty one stands for all others.
fn hosts(policy: &Policy) -> BTreeSet<String> {
    let hosts = policy.router.routes().iter().map(|route| match &route.host {
        None => String::new(),
        Some(host) => host.sample(ANY_VALUE),
    });
    hosts.chain([String::new()]).collect()
}

fn gap(listed: &Operation<'_>, hosts: &BTreeSet<String>, policy: &Policy) -> Option<Diagnostic> {
    let method = match &listed.kind {
        Kind::Described(method, _) => method,
        Kind::Hidden => return None,
        Kind::Unreadable(reason) => {
            let message = format!("the operations of {} cannot be read", shown(&listed.path));
            return Some(Diagnostic::error(listed.span, message, reason.to_string()));
        }
    };
    let path = sample(&listed.path);
    let refusals: Option<Vec<_>> =
        hosts.iter().map(|host| refusal(policy, method, host, &path)).collect();
    let reason = shown(refusals?.first()?.reason());
    Some(Diagnostic::error(
        listed.span,
        format!("no route takes {}", operation(Some(method), &listed.path)),
        format!("{reason}; add a route, with `deny: true` if it is to stay closed"),
    ))
}

fn refusal(policy: &Policy, method: &Method, authority: &str, path: &str) -> Option<Denial> {
    let headers = &HeaderMap::new();
    policy
        .route(Request {
            method,
            authority,
            path,
            query: None,
            headers,
            address: None,
            forwarded: None,
        })
        .err()
}

/// A request path for the template.
fn sample(template: &str) -> String {
    let mut path = String::new();
    for segment in split(&spell_out_bindings(template)).0 {
        path.push('/');
        let mut depth = 0_usize;
        for letter in segment.chars() {
            match (letter, depth) {
                ('{', 0) => {
                    path.push_str(ANY_VALUE);
                    depth = 1;
                }
                ('{', _) => depth += 1,
                ('}', 1..) => depth -= 1,
                (_, 0) => path.push(letter),
                _ => {}
            }
        }
    }
    path
}
