//! Who a drafted route admits.

use serde_json::json;

use super::*;

#[test]
fn each_method_gets_the_least_role_that_succeeded() {
    let mut traffic = Traffic::default();
    for (name, statuses) in [
        ("viewer", [200, 403, 403]),
        ("member", [304, 204, 403]),
        ("admin", [200, 200, 204]),
        ("billing", [200, 302, 404]),
    ] {
        for (method, status) in ["GET", "PUT", "DELETE"].into_iter().zip(statuses) {
            traffic.several(&role(name), &format!("{method} /orders/#"), status);
        }
    }
    traffic.several(&json!({}), "GET /me", 200).several(&role("admin"), "GET /me", 200);
    let draft = traffic.learn();
    draft.assert_routes(&[
        r#"GET /orders/{id} role=["viewer","billing"]"#,
        "PUT /orders/{id} role=member",
        "DELETE /orders/{id} role=admin",
        "GET /me authenticated=true",
    ]);
    let evidence =
        "  # Accepted: 6 requests from 3 callers (admin 6). Refused: member 6 and viewer 6.\n";
    assert!(draft.policy.contains(evidence), "{}", draft.policy);
    assert!(draft.tests.contains("DELETE /orders/{id}: member is refused"));
}

#[test]
fn thin_evidence_opens_nothing_until_the_thresholds_are_lowered() {
    let (mut traffic, admin) = (Traffic::default(), role("admin"));
    for subject in ["a", "b", "a", "b"] {
        traffic.by(subject, &admin, "POST /purge", 200);
        traffic.by("a", &admin, "POST /restart", 200).by("a", &admin, "POST /restart", 200);
    }
    traffic.learn().assert_routes(&["POST /purge deny=true", "POST /restart deny=true"]);
    let with = |flags| Draft::new(&starting(CATCH_ALL), &traffic, flags);
    with(&["--min-requests", "4"])
        .assert_routes(&["POST /purge role=admin", "POST /restart deny=true"]);
    with(&["--min-callers", "1"])
        .assert_routes(&["POST /purge deny=true", "POST /restart role=admin"]);
}

#[test]
fn odd_successes_of_a_low_role_are_reported_and_do_not_lower_a_route() {
    let (mut traffic, viewer, admin) = (Traffic::default(), role("viewer"), role("admin"));
    traffic.several(&admin, "DELETE /users/#", 204).by("v", &viewer, "DELETE /users/1", 204);
    traffic.several(&admin, "GET /audit", 200).several(&viewer, "GET /audit", 200);
    traffic.several(&viewer, "GET /audit", 403).several(&viewer, "GET /audit", 302);
    let draft = traffic.learn();
    draft.assert_routes(&["DELETE /users/{id} role=admin", "GET /audit role=admin"]);
    draft.assert_says("review: DELETE /users/{id}: the route refuses some requests that the app accepted (viewer 1)");
    assert!(
        draft.policy.contains(
            "# Review: the route refuses some requests that the app accepted (viewer 1)."
        )
    );
}

#[test]
fn a_route_says_where_its_rule_may_be_too_wide() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    for _ in 0..101 {
        traffic.several(&role("admin"), "GET /stats", 200);
    }
    traffic.several(&viewer, "GET /stats", 200);
    for subject in ["1", "2", "3", "4", "5"] {
        traffic.by(subject, &viewer, &format!("GET /users/{subject}"), 200);
    }
    let draft = traffic.by("1", &viewer, "GET /users/2", 403).learn();
    draft.assert_says("GET /stats: only 6 of 612 accepted requests came from viewer");
    draft.assert_says(
        "GET /users/{id}: the app refused some requests that the route admits (viewer 1)",
    );
    draft.assert_says("consider `when: path.id == caller.subject`");
}

#[test]
fn of_several_roles_the_one_that_everyone_has_is_not_credited() {
    let mut traffic = Traffic::default();
    traffic.several(&role("viewer"), "GET /items", 200);
    traffic.several(&json!({"roles": ["viewer", "billing"]}), "GET /invoices", 200);
    let draft = traffic.learn();
    draft.assert_routes(&["GET /items role=viewer", "GET /invoices role=billing"]);
    draft.assert_says("every caller with billing had other roles too");
}

#[test]
fn roles_held_in_a_tenant_count_on_a_path_that_names_none() {
    let mut traffic = Traffic::default();
    traffic.several(&role_in("acme", "admin"), "GET /settings", 200);
    let in_two =
        json!({"tenants": {"acme": {"roles": ["viewer"]}, "globex": {"roles": ["viewer"]}}});
    traffic.several(&in_two, "GET /projects", 200);
    let operator = json!({"roles": ["admin"], "tenants": {"acme": {"roles": ["billing"]}}});
    traffic.several(&operator, "GET /system", 200).several(
        &role_in("acme", "admin"),
        "GET /system",
        403,
    );
    let draft = traffic.learn();
    assert!(draft.routes().contains(&"GET /settings tenant=caller role=admin".to_owned()));
    assert!(draft.allows(&in_two, "GET /projects") && !draft.allows(&json!({}), "GET /projects"));
    assert!(draft.allows(&operator, "GET /system"));
    assert!(!draft.allows(&role_in("acme", "admin"), "GET /system"), "{}", draft.policy);
}

#[test]
fn callers_without_roles_need_the_scopes_that_they_had() {
    let mut traffic = Traffic::default();
    traffic.several(&json!({"scopes": ["openid", "orders:write"]}), "POST /orders", 201);
    traffic.several(&json!({"scopes": ["openid"]}), "GET /me", 200);
    traffic.several(&json!({"permissions": ["purge"]}), "POST /purge", 200);
    traffic.several(&json!({"roles": ["viewer"], "limited_to": ["a"]}), "POST /sync", 200);
    let draft = traffic.learn();
    draft.assert_routes(&[
        "POST /orders scope=orders:write",
        "GET /me authenticated=true",
        "POST /purge deny=true",
        "POST /sync deny=true",
    ]);
    draft.assert_says("12 requests succeeded for a caller whom roles do not describe");
}

#[test]
fn only_reads_that_the_app_never_refused_become_public_and_each_is_announced() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    traffic.anonymous(5, "GET /healthz", 200).anonymous(4, "GET /version", 200);
    traffic.anonymous(5, "GET /posts", 200).several(&viewer, "GET /posts", 200);
    traffic.anonymous(9, "POST /login", 200);
    traffic.anonymous(9, "GET /dashboard", 200).anonymous(1, "GET /dashboard", 302);
    traffic.anonymous(9, "GET /account", 302).several(&viewer, "GET /account", 200);
    traffic.anonymous(9, "GET /wp-login.php", 404).anonymous(9, "GET /.env", 401);
    let bad_credential = json!({"outcome": "deny", "enforced": false, "code": "unauthorized", "reason": "bad signature"});
    for _ in 0..9 {
        traffic.line("GET /export", 200, bad_credential.clone());
    }
    let draft = traffic.learn();
    draft.assert_routes(&[
        "GET /healthz public=true",
        "GET /version deny=true",
        "GET /posts allow_anonymous=true",
        "POST /login deny=true",
        "GET /dashboard deny=true",
        "GET /account role=viewer",
        "GET /export deny=true",
    ]);
    assert!(draft.summary.starts_with("public: GET /healthz\npublic: GET /posts\nclosed:"));
    assert_eq!(draft.policy.matches("# PUBLIC: ").count(), 2);
    draft.assert_says("9 requests succeeded with a credential that the gate refused");
}

#[test]
fn responses_that_are_not_the_apps_acceptance_open_nothing() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    for status in [302, 400, 401, 403, 404, 405, 429, 499, 500] {
        traffic.several(&viewer, "GET /admin", status);
    }
    for _ in 0..9 {
        traffic.line("OPTIONS /orders", 204, json!({})).line(
            "GET /v1/auth/me",
            200,
            json!({"route": null}),
        );
    }
    let draft = traffic.learn();
    draft.assert_routes(&["GET /admin deny=true"]);
    draft.assert_says("72 requests: 12 refused, 6 redirected, 36 with another status and 18 not decided by the app");
}

#[test]
fn logs_without_callers_open_nothing_and_say_what_the_policy_needs() {
    let mut traffic = Traffic::default();
    let no_route =
        json!({"route": null, "outcome": "deny", "enforced": false, "code": "forbidden"});
    for _ in 0..9 {
        traffic.line("GET /orders/1", 200, no_route.clone()).anonymous(1, "GET /me", 200);
    }
    let draft = Draft::new(&starting("routes: []"), &traffic, &[]);
    draft.assert_routes(&["GET /me deny=true", "GET /orders/{id} deny=true"]);
    draft.assert_says("the logs have no callers");
    draft.assert_says("`{path: /**, authenticated: true}`");
}
