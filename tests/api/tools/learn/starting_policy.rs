//! What a draft takes over from the policy that wrote the logs.

use serde_json::{Value, json};

use super::*;

#[test]
fn settings_are_copied_without_secrets_and_without_report_only_mode() {
    let policy = starting(CATCH_ALL).replace(
        IDP,
        "x-old: leftover-secret
authenticators:
  idp: # commented-secret
    jwt: {issuer: '${ISSUER}', audience: api, secret: inline-secret-of-at-least-32-bytes}
  ci:
    static:
      users:
        - {token: '${CI_TOKEN}', login: ci}
        - {token: '${DEV_TOKEN:-default-secret-0123456789}', login: dev}
",
    );
    let mut traffic = Traffic::default();
    traffic.several(&role("viewer"), "GET /items", 200);
    let draft = Draft::new(&policy, &traffic, &[]);
    draft.assert_never_shows(&["-secret", "mode: report-only"]);
    draft.assert_routes(&["GET /items role=viewer authenticators=idp"]);
    draft.assert_says("add `identity: {forward_credential: true}`");
    draft.assert_says("set AUTHENTICATORS_IDP_JWT_SECRET, DEV_TOKEN");

    let workspace = draft.workspace.variable("CI_TOKEN", "value-of-the-variable-0123456789");
    assert_eq!(workspace.run(&["learn", "log"]).stdout, draft.policy);
    assert!(["${ISSUER}", "${CI_TOKEN}"].iter().all(|name| draft.policy.contains(name)));
}

#[test]
fn routes_that_state_a_rule_are_kept_and_lose_no_request() {
    let routes = "routes:
  - {path: /**, authenticated: true}
  - {path: /healthz, methods: GET, public: true}
  - {path: /internal/**, deny: true}
  - {path: '/{kind}/0', role: admin}
  - {path: /night/**, role: viewer, when: now.getHours() < 6}
";
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    for request in
        ["GET /internal/#", "GET /night/#", "GET /items/#", "GET /items", "POST /healthz"]
    {
        traffic.several(&viewer, request, 200);
    }
    let draft = Draft::new(&starting(routes), &traffic, &[]);
    draft.assert_routes(&[
        "GET /items role=viewer",
        "GET /healthz public=true",
        "* /internal/** deny=true",
        "* /{kind}/0 role=admin",
        "* /night/** role=viewer when=now.getHours() < 6",
    ]);
    draft.assert_says("closed: GET /items/{id}: it would take requests from a route that is kept");
    draft.assert_says("18 on kept routes");
}

#[test]
fn each_catch_all_route_is_learned_apart_and_hands_its_keys_on() {
    let routes = "routes:
  - {path: /**, authenticated: true}
  - {path: /**, host: admin.test, authenticated: true}
  - {path: /shop/**, role: admin, strip_prefix: /shop}
";
    let mut traffic = Traffic::default();
    traffic.several(&role("viewer"), "GET /users", 200);
    for subject in ["a", "b", "c", "d", "e"] {
        let caller = json!({"via": "idp", "subject": subject, "caller": role("admin"), "host": "admin.test"});
        traffic.line("GET /users", 200, caller);
        let refused = json!({
            "via": "idp", "subject": subject, "caller": role("member"),
            "outcome": "deny", "enforced": false, "code": "forbidden",
        });
        traffic.line("GET /shop/cart", 200, refused);
    }
    let draft = Draft::new(&starting(routes), &traffic, &[]);
    draft.assert_routes(&[
        "GET /users role=viewer",
        "GET /users role=admin host=admin.test",
        "GET /shop/cart role=member strip_prefix=/shop",
        "* /** host=admin.test deny=true",
        "* /shop/** deny=true",
    ]);
    draft.assert_says("the route admits 5 requests that the starting policy would refuse");
}

#[test]
fn tests_use_the_claims_that_the_authenticator_reads() {
    let mapping = "secret: '${SECRET}', require: {azp: web},
      claims: {subject: uid, tenants: /org/id, tenant_roles: realm.groups}}
    role_map: {Staff: member, Guests: viewer}";
    let policy = starting(CATCH_ALL).replace(&format!("secret: {SECRET}}}"), mapping);
    let mut traffic = Traffic::default();
    traffic.several(&role_in("acme", "member"), "POST /orgs/acme/items", 200);
    let tests: Value = serde_yaml::from_str(&Draft::new(&policy, &traffic, &[]).tests).unwrap();
    let expected =
        Vec::from_iter(tests["tests"].as_array().unwrap().iter().map(|it| &it["expect"]));
    assert_eq!(expected, ["allow", "unauthorized", "forbidden", "org_access_denied"]);
    assert_eq!(
        tests["tests"][0]["claims"],
        json!({"uid": "test-user", "azp": "web", "org": {"id": {"tenant-a": ["Staff"]}}})
    );
}

#[test]
fn without_a_policy_the_roles_and_authenticators_come_from_the_logs() {
    let mut traffic = Traffic::default();
    traffic.several(&role("viewer"), "GET /items", 200).several(
        &role("Org: #admin"),
        "GET /items",
        200,
    );
    traffic.several(&role("${HOME}\nroutes: []"), "GET /items", 200);
    let draft = Draft::new("", &traffic, &[]);
    draft.assert_routes(&[r#"GET /items role=["viewer","Org: #admin"]"#]);
    draft.assert_says("name the policy that wrote the logs with -c");
}

#[test]
fn the_logs_of_a_forward_auth_gate_are_refused() {
    let policy = starting(CATCH_ALL)
        .replace("upstream: http://127.0.0.1:1", "forward_auth: nginx\ntrusted_proxies: 127.0.0.1");
    let run = Workspace::with_policy(&policy).file("log", "").run(&["learn", "log"]);
    assert!(run.status == 1 && run.stderr.contains("never sees the app's responses"), "{run:?}");
}

#[test]
fn included_files_stay_included_with_their_routes_and_roles() {
    let mut traffic = Traffic::default();
    traffic.several(&role("clerk"), "GET /items", 200).several(
        &role("viewer"),
        "GET /books/#",
        200,
    );
    let workspace = Workspace::with_policy(&starting(&format!("include: team.yaml\n{CATCH_ALL}")))
        .file("team.yaml", "roles: {clerk: {}}\nroutes: [{path: /books/**, role: clerk}]\n")
        .file("log", &traffic.0);
    let Finished { stdout: draft, stderr: summary, .. } = workspace.run(&["learn", "log"]);
    assert!(draft.contains("include: team.yaml") && !draft.contains("/books"), "{draft}{summary}");
    assert!(
        draft.contains("{path: /items, methods: GET, role: clerk}")
            && summary.contains("6 on kept routes")
    );
}
