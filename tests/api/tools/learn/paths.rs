//! Which parts of a path become parameters, and which never reach the draft.

use serde_json::json;

use super::*;

#[test]
fn ids_of_every_form_become_parameters() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    for path in [
        "/v1/orders/#/lines/#",
        "/v1/runs/3f2b8c1e-9d4a-4e7b-8a6f-0c5d2e1b7#",
        "/v1/commits/9fceb02d0ae598e95dc970b74767f19372d61#",
        "/v1/people/zoe#@example.com",
        "/v1/reset/eyJhbGciOiJIUzI1NiJ9.eyJzdWIiOiJ4In0.c2ln#",
        "/v1/invoices/#.json",
        "/v1/jobs/#:cancel",
        "/v1/Salaries(#)",
        "/v1/openapi.json",
    ] {
        traffic.several(&viewer, &format!("GET {path}"), 200);
    }
    let draft = traffic.learn();
    draft.assert_routes(&[
        "GET /v1/orders/{id}/lines/{id2} role=viewer",
        "GET /v1/runs/{id} role=viewer",
        "GET /v1/commits/{id} role=viewer",
        "GET /v1/people/{id} role=viewer",
        "GET /v1/reset/{id} role=viewer",
        "GET /v1/invoices/{id}.json role=viewer",
        "GET /v1/jobs/{id}:cancel role=viewer",
        "GET /v1/Salaries({id}) role=viewer",
        "GET /v1/openapi.json role=viewer",
    ]);
    draft.assert_never_shows(&["3f2b8c1e", "9fceb02d", "zoe", "eyJ", "192.0.2.1", "api.test"]);
}

const WORDS: [&str; 12] = [
    "otter", "maple", "quartz", "heron", "basalt", "fjord", "tundra", "walnut", "ember", "lagoon",
    "nimbus", "orchid",
];

#[test]
fn varied_words_are_names_in_a_collection_and_routes_at_the_top_of_an_api() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    for word in WORDS {
        traffic.several(&viewer, &format!("GET /articles/{word}"), 200);
        traffic.several(&viewer, &format!("GET /api/{word}"), 200);
    }
    let draft = traffic.learn();
    assert_eq!(draft.routes().len(), 1 + WORDS.len());
    assert!(
        draft.allows(&viewer, "GET /articles/unseen") && draft.allows(&viewer, "GET /api/otter")
    );
    assert!(!draft.allows(&viewer, "GET /api/unseen"));

    let fewer = Draft::new(&starting(CATCH_ALL), &traffic, &["--min-variety", "13"]);
    assert!(
        fewer.allows(&viewer, "GET /articles/otter")
            && !fewer.allows(&viewer, "GET /articles/unseen")
    );
}

#[test]
fn many_rare_words_at_the_top_of_an_api_open_nothing() {
    let mut traffic = Traffic::default();
    for (one, other) in WORDS.iter().flat_map(|one| WORDS.map(|other| (one, other))) {
        for end in ["a", "b", "c"] {
            traffic.by(one, &role("viewer"), &format!("GET /api/{one}{other}{end}"), 200);
        }
    }
    traffic.learn().assert_routes(&[]);
}

#[test]
fn names_that_one_caller_uses_are_never_shown() {
    let (mut traffic, member) = (Traffic::default(), role("member"));
    for (at, word) in WORDS.iter().take(3).enumerate() {
        for _ in 0..3 {
            traffic.by(&format!("id-{at}"), &member, &format!("GET /boards/{word}/cards"), 200);
        }
    }
    // One name is no pattern, and a subject is a name however many callers use it.
    for _ in 0..9 {
        traffic.by("id-0", &member, "GET /diaries/my-divorce", 200);
    }
    traffic.by("idp|gwendolyn", &member, "GET /missing", 404);
    traffic.several(&member, "GET /avatars/gwendolyn.png", 200);
    traffic.several(&member, "GET /users/ignatius", 200);
    let draft = traffic.learn();
    draft.assert_routes(&["GET /boards/{name}/cards role=member"]);
    draft.assert_never_shows(&["otter", "maple", "divorce", "gwendolyn", "ignatius", "id-0"]);
    draft.assert_says("closed: GET /{name}/{name2}: its path has words that may be personal");
    draft.assert_says("(see log, line 10)");
}

#[test]
fn a_thin_route_does_not_fall_to_the_parameter_beside_it() {
    let (mut traffic, viewer, admin) = (Traffic::default(), role("viewer"), role("admin"));
    traffic.several(&viewer, "GET /orders/#", 200).by("root", &admin, "GET /orders/export", 200);
    traffic.by("root", &admin, "GET /orders/reconcile", 200);
    traffic.several(&viewer, "GET /vaults/#", 200).by("root", &admin, "GET /vaults/7:unseal", 200);
    traffic.several(&viewer, "GET /vaults/dump", 403);
    let draft = traffic.learn();
    assert!(draft.allows(&viewer, "GET /orders/9") && draft.allows(&viewer, "GET /vaults/9"));
    for path in ["/orders/export", "/orders/reconcile", "/vaults/9:unseal", "/vaults/dump"] {
        assert!(!draft.allows(&viewer, &format!("GET {path}")), "{path}\n{}", draft.policy);
    }
    draft.assert_never_shows(&["reconcile"]);

    let named = Draft::new(&starting(CATCH_ALL), &traffic, &["--literal", "reconcile"]);
    assert!(named.routes().contains(&"GET /orders/reconcile deny=true".to_owned()));
    assert!(named.routes().contains(&"GET /orders/{id} role=viewer".to_owned()));
}

#[test]
fn a_word_with_other_callers_than_its_siblings_keeps_its_own_route() {
    let (mut traffic, viewer, admin) = (Traffic::default(), role("viewer"), role("admin"));
    for word in WORDS {
        traffic.several(&viewer, &format!("GET /reports/{word}"), 200);
        traffic.several(&admin, &format!("GET /contracts/{word}"), 200);
    }
    traffic.several(&admin, "GET /reports/payroll", 200);
    traffic.by("root", &admin, "GET /reports/layoffs", 200).by(
        "v",
        &viewer,
        "GET /reports/layoffs",
        403,
    );
    traffic.several(&viewer, "GET /contracts/template", 200);
    traffic.learn().assert_routes(&[
        "GET /reports/{name} role=viewer",
        "GET /reports/payroll role=admin",
        "GET /reports/layoffs deny=true",
        "GET /contracts/{name} role=admin",
        "GET /contracts/template role=viewer",
    ]);
}

#[test]
fn a_segment_that_follows_the_callers_tenant_becomes_the_tenant() {
    let mut traffic = Traffic::default();
    for (own, other) in [("acme", "globex"), ("globex", "initech"), ("101", "acme")] {
        let caller =
            json!({"tenants": {own: {"roles": ["member"]}, "hooli": {"roles": ["admin"]}}});
        traffic.several(&caller, &format!("POST /orgs/{own}/orders"), 201);
        traffic.several(&caller, &format!("POST /orgs/{other}/orders"), 403);
        // An id that equals a tenant by chance is no tenant.
        traffic.several(&json!({"roles": ["viewer"], "tenants": {own: {}}}), "GET /items/#", 200);
    }
    traffic.by("eve", &role_in("acme", "viewer"), "POST /orgs/globex/orders", 201);
    let draft = traffic.learn();
    draft.assert_routes(&[
        "POST /orgs/{tenant}/orders tenant=path.tenant role=member",
        "GET /items/{id} role=viewer",
    ]);
    draft.assert_says("refuses some requests that the app accepted (non-member 1)");
    draft.assert_never_shows(&["acme", "globex", "initech", "hooli"]);
    assert!(draft.tests.contains("expect: org_access_denied"));
}

#[test]
fn spellings_of_one_word_make_one_route_and_logged_text_stays_text() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    traffic.by("v", &viewer, "GET /ORDERS", 200).several(&viewer, "GET /orders/", 200);
    traffic.several(&viewer, "GET /caf%C3%A9/$metadata", 200);
    traffic.several(&viewer, "GET /a/$%7BHOME%7D%22%20%23%E2%80%A8", 200);
    for unusable in ["GET /a/%0Aroutes:", "GET /a/../b", "BREW /orders", "OPTIONS *"] {
        traffic.several(&viewer, unusable, 200);
    }
    traffic.several(&json!({"scopes": ["${HOME}: 'x'"]}), "GET /scoped", 200);
    traffic.several(&json!({"scopes": ["#a:'b'}"]}), "GET /quoted", 200);
    let draft = traffic.learn();
    draft.assert_routes(&[
        "GET /orders role=viewer",
        "GET /caf%C3%A9/$metadata role=viewer",
        "GET /a/{id} role=viewer",
        "GET /scoped deny=true",
        "GET /quoted scope=#a:'b'}",
    ]);
    draft.assert_says("24 unusable");
}

#[test]
fn words_that_refuse_one_method_to_a_role_are_not_merged_with_those_that_accept_it() {
    let (mut traffic, member) = (Traffic::default(), role("member"));
    for (at, word) in WORDS.iter().enumerate() {
        traffic.several(&member, &format!("GET /queues/{word}"), 200);
        traffic.several(&role("admin"), &format!("PUT /queues/{word}"), 200);
        traffic.several(&member, &format!("PUT /queues/{word}"), if at < 4 { 403 } else { 200 });
    }
    let draft = traffic.learn();
    assert!(
        draft.allows(&member, "PUT /queues/unseen") && draft.allows(&member, "GET /queues/otter")
    );
    assert!(!draft.allows(&member, "PUT /queues/otter"));
}

#[test]
fn an_id_at_the_top_of_an_api_takes_no_word() {
    let viewer = role("viewer");
    let draft = Traffic::default().several(&viewer, "GET /api/#", 200).learn();
    assert!(draft.allows(&viewer, "GET /api/7") && !draft.allows(&viewer, "GET /api/admin"));
}

#[test]
fn a_path_says_that_it_refuses_the_methods_of_a_wider_route() {
    let mut traffic = Traffic::default();
    traffic.several(&role("viewer"), "GET /orders/#", 200).several(
        &role("admin"),
        "DELETE /orders/#",
        200,
    );
    let draft = traffic.several(&role("admin"), "GET /orders/export", 200).learn();
    draft.assert_routes(&[
        "GET /orders/{id} role=viewer",
        "DELETE /orders/{id} role=admin",
        "GET /orders/export role=admin",
        "DELETE /orders/export deny=true",
    ]);
    assert!(!draft.workspace.run(&["check", "-c", "draft.yaml"]).stdout.contains("/orders"));
}
