//! The policy file and the decisions that follow from it.

mod anonymous;
mod bodies;
mod conditions;
mod file_errors;
mod file_forms;
mod file_secrets;
mod hidden;
mod lookups;
mod networks;
mod paths;
mod patterns;
mod permissions;
mod roles;
mod routes;
mod tenants;
mod upstream_keys;

use serde_json::{Value, json};

use crate::support::*;

const ROLES: &str = "roles:
  viewer: {}
  member: {inherits: viewer}
  admin: {inherits: member}
";

/// A gate with the `idp` authenticator and `rules`, before an app that answers `ok`.
async fn start(rules: &str) -> (App, Gate) {
    let app = App::start().await;
    let gate = Gate::before(&app, &format!("{IDP}{rules}")).await;
    (app, gate)
}

/// `request` is `METHOD TARGET`, then any headers, each as ` | Name: value`. Null claims send no token.
fn call(gate: &Gate, claims: &Value, request: &str) -> Call {
    let mut parts = request.split(" | ");
    let (method, target) = parts.next().unwrap().split_once(' ').unwrap();
    let headers = parts.map(|header| header.split_once(": ").unwrap());
    let call =
        headers.fold(gate.request(method, target), |call, (name, value)| call.header(name, value));
    if claims.is_null() { call } else { call.bearer(&jwt(claims.clone())) }
}

/// Holds each request of one caller against its outcome.
async fn expect(gate: &Gate, claims: Value, cases: &[(&str, &str)]) {
    for (request, outcome) in cases {
        assert_eq!(call(gate, &claims, request).await.outcome(), *outcome, "{request} as {claims}");
    }
}

fn role(name: &str) -> Value {
    json!({"role": name})
}

/// A whole policy for `check`. `rest` starts on line 8.
fn policy_with(rest: &str) -> String {
    let roles = "roles: {viewer: {}, admin: {inherits: viewer}}\nmethods: {GET: viewer}";
    format!("version: 1\nupstream: http://127.0.0.1:1\n{IDP}{roles}\n{rest}")
}

/// The errors that `check` finds in a policy that it refuses.
fn errors(policy: impl AsRef<[u8]>) -> Vec<Value> {
    let checked = Workspace::new().file("sidegate.yaml", &policy).run(&["check", "--json"]);
    assert_eq!(checked.status, 1, "{checked:?}\n{}", String::from_utf8_lossy(policy.as_ref()));
    let findings = checked.json()["findings"].as_array().unwrap().clone();
    findings.into_iter().filter(|finding| finding["severity"] == "error").collect()
}

/// The one error in `policy` says `words`, in its message or its help.
fn assert_refused(policy: &str, words: &str) -> Value {
    let found = errors(policy);
    assert_eq!(found.len(), 1, "{found:?}\n{policy}");
    let said =
        format!("{} {}", found[0]["message"].as_str().unwrap(), found[0]["help"].as_str().unwrap());
    assert!(said.contains(words), "expected {words:?} in {said:?}");
    found[0].clone()
}
