//! `hide`: every refusal is the same 404.

use super::*;

/// All that a client sees of a response, but for its request id and date.
fn seen(mut reply: Reply) -> String {
    reply.headers.remove("x-request-id");
    reply.headers.remove("date");
    format!("{} {:?} {:?}", reply.status, reply.headers, reply.body)
}

#[tokio::test]
async fn no_refusal_differs_from_that_of_a_path_without_a_route_of_its_own() {
    let (app, gate) = start(&format!(
        "{ROLES}routes:
  - {{path: /**, deny: true, hide: true}}
  - {{path: /role, methods: GET, role: admin, hide: true}}
  - {{path: /scope, scope: s, hide: true}}
  - {{path: /tenant, tenant: header.X-Tenant, role: viewer, hide: true}}
  - {{path: /when, authenticated: true, when: {{condition: 'false', code: own}}, hide: true}}
  - {{path: /network, public: true, networks: 10.0.0.0/8, hide: true}}
  - {{path: /scarce, role: admin, rate_limit: {{requests: 1, per: 1h, by: address}}, hide: true}}
  - {{path: /mixed, methods: GET, public: true}}
  - {{path: /mixed, methods: DELETE, role: admin, hide: true}}
  - {{path: /docs/**, public: true}}
  - {{path: /docs/drafts, role: admin, hide: true}}"
    ))
    .await;
    let missing = gate.get("/nothing").await;
    assert_eq!((missing.status, &*missing.outcome()), (404, "not_found"));
    assert_eq!(missing.header("www-authenticate"), None);
    let missing = seen(missing);
    for claims in [Value::Null, json!({"exp": 1}), json!({"aud": "other"}), role("viewer")] {
        for request in [
            "GET /role",
            "PUT /role",
            "GET /scope",
            "GET /tenant",
            "GET /tenant | X-Tenant: acme",
            "GET /when",
            "GET /network",
            "GET /scarce",
            "DELETE /mixed",
            "PUT /mixed",
            "GET /docs/DRAFTS",
            "GET /role | Authorization: Bearer x",
        ] {
            assert_eq!(seen(call(&gate, &claims, request).await), missing, "{request} as {claims}");
        }
    }
    assert!(app.seen().is_empty());
    assert_eq!(call(&gate, &role("admin"), "GET /role").await.status, 200);

    let line = gate.log_of(&call(&gate, &role("viewer"), "GET /role").await).await;
    assert_eq!((&line["status"], &line["code"]), (&json!(404), &json!("forbidden")));
    assert_eq!(line["reason"], "this request needs the role admin");

    let grpc = gate.request("POST", "/scope").header("content-type", "application/grpc").await;
    assert_eq!(grpc.header("grpc-status"), Some("12"));
}

#[tokio::test]
async fn other_routes_refuse_as_usual_and_no_preflight_reveals_a_hidden_one() {
    let (app, gate) = start(&format!(
        "cors: {{origins: 'https://a.example', preflight: upstream}}
{ROLES}routes:
  - {{path: /hidden, role: admin, hide: true}}
  - {{path: /shown, role: admin}}
  - {{path: /own, authenticated: true, when: {{condition: 'false', code: not_found}}}}"
    ))
    .await;
    let preflight =
        "OPTIONS /hidden | Origin: https://a.example | Access-Control-Request-Method: GET";
    let cases =
        [("GET /shown", "unauthorized"), ("GET /none", "forbidden"), (preflight, "not_found")];
    expect(&gate, Value::Null, &cases).await;
    assert_eq!(call(&gate, &json!({}), "GET /own").await.status, 403);
    assert!(app.seen().is_empty());
}

#[test]
fn a_route_that_refuses_nobody_cannot_be_hidden() {
    assert_refused(&policy_with("routes: [{path: /a, public: true, hide: true}]"), "hides nothing");
}
