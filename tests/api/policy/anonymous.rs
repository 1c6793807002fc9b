//! `allow_anonymous`: an identity if there is a credential, and no fall to anonymous if it is bad.

use super::*;

const IDENTITY: &str = "x-sidegate-identity";

#[tokio::test]
async fn the_app_gets_an_identity_only_for_a_valid_credential() {
    let (app, gate) = start(&format!("{ROLES}routes: [{{path: /a, allow_anonymous: true}}]")).await;

    let reply = gate.get("/a").header(IDENTITY, "forged").await;
    assert_eq!((reply.status, app.last().header(IDENTITY)), (200, None));
    assert_eq!(gate.log_of(&reply).await["credential_missing"], true);

    for (claims, roles) in [(json!({}), json!([])), (role("viewer"), json!(["viewer"]))] {
        assert_eq!(call(&gate, &claims, "GET /a").await.status, 200);
        let identity = app.last().identity();
        assert_eq!((&identity["sub"], &identity["roles"]), (&json!("alice"), &roles));
    }

    expect(&gate, json!({"aud": "other"}), &[("GET /a", "unauthorized")]).await;
    expect(&gate, json!({"exp": 1}), &[("GET /a", "token_expired")]).await;
    for header in ["Bearer nonsense", "Bearer", "Negotiate abc", ""] {
        assert_eq!(gate.get("/a").header("authorization", header).await.status, 401, "{header}");
    }
    assert_eq!(app.seen().len(), 3);
}

#[tokio::test]
async fn a_limited_credential_or_another_authenticators_is_refused() {
    let [whole, limited] = ["w", "l"].map(|letter| letter.repeat(32));
    let (_app, gate) = start(&format!(
        "  dev:
    static:
      users:
        - {{token: {whole}, login: a, role: admin}}
        - {{token: {limited}, login: b, role: admin, limited_to: x}}
{ROLES}routes:
  - {{path: /a, allow_anonymous: true}}
  - {{path: /idp, allow_anonymous: true, authenticators: idp}}"
    ))
    .await;
    assert_eq!(gate.get("/a").bearer(&whole).await.status, 200);
    assert_eq!(gate.get("/a").bearer(&limited).await.outcome(), "insufficient_scope");
    assert_eq!(gate.get("/idp").bearer(&whole).await.status, 401);
    assert_eq!(gate.get("/idp").await.status, 200);
}

#[tokio::test]
async fn conditions_hold_for_anonymous_requests_too_and_caller_is_null() {
    let (_app, gate) = start(&format!(
        "{ROLES}routes:
  - {{path: '/own/{{id}}', allow_anonymous: true, when: path.id == 'free' || caller.subject == path.id}}
  - {{path: /negated, allow_anonymous: true, when: \"!('admin' in caller.roles)\"}}
  - {{path: /guarded, allow_anonymous: true, when: \"caller == null || !('admin' in caller.roles)\"}}
  - {{path: /query, allow_anonymous: true, when: \"!('draft' in request.query)\"}}
  - {{path: /paid, allow_anonymous: true, when: {{condition: caller != null, code: paywall}}}}
  - {{path: /body, allow_anonymous: true, body: n, when: request.body.n == 1}}"
    ))
    .await;
    let passes = gate.get("/own/free").await.outcome();
    let anonymous = [
        ("GET /own/alice", "unauthorized"),
        ("GET /negated", "unauthorized"),
        ("GET /guarded", &passes),
        ("GET /query", &passes),
        ("GET /query?draft", "forbidden"),
        ("GET /paid", "paywall"),
    ];
    expect(&gate, Value::Null, &anonymous).await;
    let admin = [
        ("GET /own/alice", &*passes),
        ("GET /own/bob", "forbidden"),
        ("GET /guarded", "forbidden"),
        ("GET /paid", &passes),
    ];
    expect(&gate, role("admin"), &admin).await;
    for (n, status) in [(1, 200), (2, 403)] {
        assert_eq!(gate.request("POST", "/body").json(&json!({"n": n})).await.status, status);
    }
}

#[tokio::test]
async fn the_route_in_another_letter_case_still_needs_its_role() {
    let (_app, gate) = start(&format!(
        "{ROLES}routes: [{{path: /**, allow_anonymous: true}}, {{path: /admin, role: admin}}]"
    ))
    .await;
    for (claims, status) in [(Value::Null, 401), (role("viewer"), 403), (role("admin"), 200)] {
        assert_eq!(call(&gate, &claims, "GET /ADMIN").await.status, status);
    }
}

#[tokio::test]
async fn a_limit_by_subject_counts_anonymous_requests_by_address() {
    let (_app, gate) = start(
        "trusted_proxies: 127.0.0.1
routes: [{path: /a, allow_anonymous: true, rate_limit: {requests: 1, per: 1h}}]",
    )
    .await;
    for status in [200, 429] {
        for (claims, address) in [(Value::Null, 1), (Value::Null, 2), (json!({}), 1)] {
            let request = format!("GET /a | X-Forwarded-For: 192.0.2.{address}");
            assert_eq!(call(&gate, &claims, &request).await.status, status, "{request}");
        }
    }
}

#[test]
fn a_key_that_needs_a_credential_is_an_error_beside_it() {
    for key in [
        "role: admin",
        "permission: a",
        "scope: a",
        "authenticated: true",
        "tenant: caller",
        "resource: {lookup: /r}",
    ] {
        let policy = policy_with(&format!("routes: [{{path: /a, allow_anonymous: true, {key}}}]"));
        assert_refused(&policy, "needs a credential, but the route has `allow_anonymous");
    }
    for key in ["public", "deny"] {
        let policy = format!("routes: [{{path: /a, allow_anonymous: true, {key}: true}}]");
        assert_refused(&policy_with(&policy), "`allow_anonymous` has no effect");
    }
}
