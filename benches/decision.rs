//! The pure decision, with no I/O and no credential to verify: `cargo bench --features bench --bench decision`.

#![allow(clippy::expect_used, reason = "a broken fixture must stop the benchmark")]

use std::env::VarError;
use std::hint::black_box;
use std::path::Path;
use std::sync::Arc;

use divan::Bencher;
use http::{HeaderMap, Method};
use serde_json::json;
use sidegate::bench::{
    Caller, Config, Decision, Document, Evidence, Policy, Purpose, Request, Source, Timestamp,
    decide,
};

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const POLICY_HEAD: &str = "\
version: 1
upstream: http://127.0.0.1:3000
authenticators:
  idp:
    jwt: {issuer: 'https://idp.example', audience: api}
roles:
  viewer: {permissions: '*:read'}
  member:
    inherits: viewer
    permissions: [orders, {permission: deploy, scope: {environment: [dev, staging]}}]
  admin: {inherits: member}
routes:
";

fn main() {
    divan::main();
}

#[divan::bench(args = [10, 10_000])]
fn routing(bencher: Bencher, routes: usize) {
    let route = |n| format!("{{path: '/api/service{n}/{{org}}/items/{{id}}', role: viewer}}");
    let policy = load((0..routes).map(route));
    let headers = HeaderMap::new();
    let finds = |path| policy.route(get(path, &headers)).is_ok();
    assert!(!finds("/api/elsewhere/acme/items/1"));
    let path = "/api/service7/acme/items/1";
    assert!(finds(path));
    bencher.bench_local(|| finds(black_box(path)));
}

/// As an OData service has them: all in one segment, and told apart by the text around a parameter.
#[divan::bench(args = [10, 10_000])]
fn routing_inside_a_segment(bencher: Bencher, routes: usize) {
    let policy =
        load((0..routes).map(|n| format!("{{path: '/odata/Set{n}({{id}})', role: viewer}}")));
    let headers = HeaderMap::new();
    let finds = |path| policy.route(get(path, &headers)).is_ok();
    assert!(finds("/odata/Set7(1)") && !finds("/odata/Other(1)"));
    bencher.bench_local(|| finds(black_box("/odata/Set7(1)")));
}

#[divan::bench]
fn role(bencher: Bencher) {
    let routes = ["{path: /reports, role: viewer}", "{path: /settings, role: admin}"];
    time_decision(bencher, &routes, "/reports", "/settings");
}

#[divan::bench]
fn tenant(bencher: Bencher) {
    let route = "{path: '/orgs/{org}/**', tenant: path.org, role: viewer}";
    time_decision(bencher, &[route], "/orgs/acme/reports", "/orgs/other/reports");
}

#[divan::bench]
fn permission(bencher: Bencher) {
    let route = "{path: '/api/{kind}', permission: '{kind}:write'}";
    time_decision(bencher, &[route], "/api/orders", "/api/refunds");
}

#[divan::bench]
fn confined_grant(bencher: Bencher) {
    let route = "{path: '/deploy/{environment}', permission: deploy}";
    time_decision(bencher, &[route], "/deploy/staging", "/deploy/production");
}

#[divan::bench]
fn when(bencher: Bencher) {
    let route = "{path: '/users/{id}', role: viewer, when: 'path.id == caller.subject'}";
    time_decision(bencher, &[route], "/users/alice", "/users/bob");
}

/// Times routing and deciding `allowed`, once `denied` has shown that the rule is in force.
fn time_decision(bencher: Bencher, routes: &[&str], allowed: &str, denied: &str) {
    let policy = load(routes.iter().map(ToString::to_string));
    let (caller, headers, evidence) =
        (member_of_acme(&policy), HeaderMap::new(), Evidence::default());
    let allows = |path| {
        let routed = policy.route(get(path, &headers)).expect("a route owns the path");
        matches!(decide(&routed, Some(&caller), &evidence, Timestamp(0), None), Decision::Allow(_))
    };
    assert!(allows(allowed) && !allows(denied));
    bencher.bench_local(|| allows(black_box(allowed)));
}

fn load(routes: impl Iterator<Item = String>) -> Arc<Policy> {
    let routes: String = routes.map(|route| format!("  - {route}\n")).collect();
    let unset = |_: &str| Err(VarError::NotPresent);
    Document::parse(Source::new("policy", format!("{POLICY_HEAD}{routes}")))
        .and_then(|document| {
            Config::from_document(document, Path::new(""), Purpose::Inspect, &unset)
        })
        .map_err(|report| report.to_string())
        .expect("the policy is valid")
        .policy
}

fn member_of_acme(policy: &Policy) -> Caller {
    let claims = json!({"sub": "alice", "role": "member", "tenants": ["acme"]});
    let claims = claims.as_object().expect("claims are an object").clone();
    let idp = policy.authenticators.first().expect("the policy has an authenticator");
    idp.caller(&policy.roles, claims).expect("the claims describe a caller")
}

fn get<'a>(path: &'a str, headers: &'a HeaderMap) -> Request<'a> {
    Request {
        method: &Method::GET,
        authority: "api.example",
        path,
        query: None,
        headers,
        address: None,
        forwarded: None,
    }
}
