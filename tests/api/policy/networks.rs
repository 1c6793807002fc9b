//! `networks`: which client addresses a route admits.

use super::*;

const ROUTES: &str = "routes:
  - {path: /**, public: true}
  - {path: /metrics, public: true, networks: [10.0.0.0/8, '2001:db8::/32']}
  - {path: /local, public: true, networks: 127.0.0.0/8}
  - {path: /admin, role: admin, networks: 10.0.0.0/8}
";

async fn status_from(gate: &Gate, chain: &str, path: &str) -> u16 {
    gate.get(path).header("x-forwarded-for", chain).await.status
}

#[tokio::test]
async fn the_address_is_the_one_that_trusted_proxies_give() {
    let (app, gate) = start(&format!("trusted_proxies: 127.0.0.1\n{ROLES}{ROUTES}")).await;
    for (chain, status) in [
        ("10.1.2.3", 200),
        ("::ffff:10.1.2.3", 200),
        ("[2001:db8::1]:443", 200),
        ("11.0.0.0", 403),
        ("2001:db9::1", 403),
        ("10.1.2.3, 192.0.2.1", 403),
        ("10.1.2.3, unknown", 403),
        ("192.0.2.1, 10.1.2.3", 200),
    ] {
        assert_eq!(status_from(&gate, chain, "/METRICS").await, status, "{chain}");
        assert_eq!(status_from(&gate, chain, "/metrics").await, status, "{chain}");
    }
    assert_eq!(app.last().header("x-forwarded-for"), Some("10.1.2.3, 127.0.0.1"));
    assert_eq!(gate.get("/local").await.status, 200);
    assert_eq!(status_from(&gate, "unknown", "/local").await, 403);

    let (_app, untrusting) = start(&format!("{ROLES}{ROUTES}")).await;
    assert_eq!(status_from(&untrusting, "10.1.2.3", "/metrics").await, 403);
    assert_eq!(status_from(&untrusting, "10.1.2.3", "/local").await, 200);
}

#[tokio::test]
async fn a_credential_is_needed_inside_and_not_read_outside() {
    let (_app, gate) = start(&format!("trusted_proxies: 127.0.0.1\n{ROLES}{ROUTES}")).await;
    for (claims, inside) in
        [(role("admin"), 200), (role("viewer"), 403), (json!({"exp": 1}), 401), (Value::Null, 401)]
    {
        let reply = call(&gate, &claims, "GET /admin | X-Forwarded-For: 10.0.0.1").await;
        assert_eq!(reply.status, inside);
        let reply = call(&gate, &claims, "GET /admin | X-Forwarded-For: 192.0.2.1").await;
        let line = gate.log_of(&reply).await;
        assert_eq!((reply.status, &line["subject"]), (403, &Value::Null));
        assert_eq!(line["reason"], "the address 192.0.2.1 is outside the route's networks");
    }
}

#[tokio::test]
async fn a_client_on_a_unix_socket_has_no_address_to_admit() {
    let app = App::start().await;
    let routes = "routes:
  - {path: /all, public: true, networks: [0.0.0.0/0, '::/0']}
  - {path: /open, public: true}";
    let workspace = Workspace::new();
    let listen = format!("listen: unix:{}", workspace.path("gate.sock").display());
    let policy = policy_for(&app, routes).replacen("listen: 127.0.0.1:0", &listen, 1);
    let gate = Gate::start(workspace.file("sidegate.yaml", policy)).await;
    assert_eq!((gate.get("/all").await.status, gate.get("/open").await.status), (403, 200));
}

#[tokio::test]
async fn a_preflight_reaches_the_app_only_from_the_networks() {
    let cors = "cors: {origins: 'https://a.example', preflight: upstream}";
    let (_app, gate) = start(&format!("trusted_proxies: 127.0.0.1\n{cors}\n{ROLES}{ROUTES}")).await;
    let preflight =
        "OPTIONS /admin | Origin: https://a.example | Access-Control-Request-Method: PUT";
    for (address, status) in [("10.0.0.1", 200), ("192.0.2.1", 403)] {
        let request = format!("{preflight} | X-Forwarded-For: {address}");
        assert_eq!(call(&gate, &Value::Null, &request).await.status, status);
    }
}

#[test]
fn a_list_that_does_not_mean_what_it_looks_like_is_an_error() {
    for (keys, words) in [
        ("networks: []", "the list is empty"),
        ("networks: office", "not an IP address or a CIDR range"),
        ("networks: 10.1.2.3/8", "`10.0.0.0/8`"),
        ("networks: 10.0.0.0/8, deny: true", "closed to every address"),
    ] {
        assert_refused(&policy_with(&format!("routes: [{{path: /a, {keys}}}]")), words);
    }
}

#[test]
fn policy_tests_and_explain_know_the_address_and_hiding() {
    let routes = "routes: [{path: /a, allow_anonymous: true, networks: 10.0.0.0/8, hide: true}]";
    let tests = "tests:
  - {request: GET /a, address: 10.0.0.1, expect: allow}
  - {request: GET /a, address: '::ffff:10.0.0.1', claims: {sub: a}, expect: allow}
  - {request: GET /a, address: 11.0.0.1, expect: not_found}
  - {request: GET /a, expect: not_found}";
    let folder = Workspace::with_policy(&policy_with(routes)).file("cases.yaml", tests);
    let tested = folder.run(&["test", "cases.yaml"]);
    assert_eq!(tested.status, 0, "{tested:?}");
    let explained = folder.run(&["explain", "GET", "/a", "--address", "11.0.0.1", "--json"]).json();
    assert_eq!(
        (&explained["status"], &explained["steps"][0]["check"]),
        (&json!(404), &json!("network"))
    );
    assert_eq!(explained["would_allow"], json!(["an address in 10.0.0.0/8"]));
}
