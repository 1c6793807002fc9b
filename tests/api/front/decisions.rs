//! What holds in every dialect.

use super::asking::*;
use crate::support::*;

#[tokio::test]
async fn the_described_method_host_path_and_query_are_decided() {
    for dialect in DIALECTS {
        let front = Front::start(dialect).await;
        for (line, status, outcome) in [
            ("GET /data", 200, "allow"),
            ("GET /hosted", 200, "allow"),
            ("GET /query?org=acme", 200, "allow"),
            ("GET /query?org=globex", 403, "org_access_denied"),
            ("DELETE /data", 403, "forbidden"),
            ("GET /unknown", 403, "forbidden"),
            ("GET /open/../data", 400, "invalid_path"),
            ("GET /open%2Fx", 400, "invalid_path"),
            ("GET //open", 400, "invalid_path"),
            ("GET /scarce", 200, "allow"),
            ("GET /scarce", 429, "rate_limited"),
        ] {
            let told = front.ask(line, &[("authorization", &viewer())]).await;
            assert_eq!((told.status, &*told.outcome()), (status, outcome), "{dialect}: {line}");
        }
        let told = front.ask("GET /data", &[]).await;
        assert_eq!(told.status, 401);
        assert_eq!(told.headers["www-authenticate"], r#"Bearer realm="sidegate""#);
    }
}

#[tokio::test]
async fn a_pass_sets_or_removes_every_header_that_the_gate_owns() {
    let credential = viewer();
    let sent = [("authorization", &*credential), ("x-user", "root"), ("x-sidegate-identity", "x")];
    for dialect in DIALECTS {
        let front = Front::start(dialect).await;
        for (line, expected) in [
            ("GET /data", ["alice", "acme", ""]),
            ("GET /legacy", ["alice", "", &credential]),
            ("GET /open", ["", "", ""]),
        ] {
            let headers = front.ask(line, &sent).await.headers;
            let found = ["x-user", "x-tenant", "authorization"].map(|name| &*headers[name]);
            assert_eq!(found, expected, "{dialect}: {line}");
            match &*headers["x-sidegate-identity"] {
                "" => assert_eq!(line, "GET /open"),
                identity => assert_eq!(unverified_claims(identity)["sub"], "alice"),
            }
        }
    }
}

#[tokio::test]
async fn a_disguised_header_is_removed_by_envoy_and_refused_elsewhere() {
    for dialect in DIALECTS {
        let front = Front::start(dialect).await;
        for name in [
            "x_user",
            "x.tenant",
            "x-sidegate-other",
            "x-http-method-override",
            "x-original-uri",
            "x_forwarded_uri",
            "x_forwarded_for",
            "script_name",
            "upgrade",
        ] {
            for connection in ["keep-alive", name] {
                let told =
                    front.ask("GET /open", &[(name, "h2c"), ("connection", connection)]).await;
                if dialect.starts_with("envoy") {
                    assert_eq!((told.status, &*told.headers[name]), (200, ""), "{dialect}: {name}");
                } else {
                    assert_eq!(told.outcome(), "invalid_request", "{dialect}: {name}");
                }
            }
        }
        let told = front.ask("GET /open", &[("x_other", "1"), ("upgrade", "WebSocket")]).await;
        assert_eq!((told.status, told.headers.get("upgrade")), (200, None), "{dialect}");
    }
}

#[tokio::test]
async fn another_dialects_headers_never_steer_the_decision() {
    let original = [("x-original-url", "https://api.example/open"), ("x-original-method", "GET")];
    let forwarded = [("x-forwarded-uri", "/open"), ("x-forwarded-method", "GET")];
    for (dialect, family, status) in [
        ("nginx", forwarded, 400),
        ("traefik", original, 400),
        ("caddy", original, 400),
        ("envoy-http", original, 401),
        ("envoy-http", forwarded, 401),
        ("envoy-grpc", original, 401),
        ("envoy-grpc", forwarded, 401),
    ] {
        let told = Front::start(dialect).await.ask("GET /data", &family).await;
        assert_eq!(told.status, status, "{dialect}");
    }
}

#[tokio::test]
async fn a_grpc_client_is_refused_with_the_true_status() {
    for dialect in DIALECTS {
        let front = Front::start(dialect).await;
        let told = front.ask("GET /data", &[("content-type", "application/grpc")]).await;
        assert_eq!((told.status, &*told.headers["grpc-status"]), (401, "16"), "{dialect}");
    }
}

#[tokio::test]
async fn an_untrusted_peer_gets_no_decision_and_no_identity() {
    for dialect in DIALECTS {
        let gate = gate_with(dialect, "192.0.2.1").await;
        let headers = [("authorization", &*viewer()), ("x-forwarded-for", "192.0.2.1")];
        let reply = check(&gate, dialect, "GET /data", &headers).await;
        assert_eq!((reply.status, reply.header("x-sidegate-identity")), (403, None), "{dialect}");
        assert_eq!(gate.log_of(&reply).await["address"], "127.0.0.1");
    }
}

#[tokio::test]
async fn an_anonymous_pass_removes_the_clients_identity_and_a_hidden_refusal_is_404() {
    let forged = [("x-user", "root"), ("x-sidegate-identity", "x")];
    for dialect in DIALECTS {
        let front = Front::start(dialect).await;
        let told = front.ask("GET /optional", &forged).await;
        let found = forged.map(|(name, _)| &*told.headers[name]);
        assert_eq!((told.status, found), (200, ["", ""]), "{dialect}");
        let told = front.ask("GET /optional", &[("authorization", &viewer()), forged[0]]).await;
        assert_eq!(told.headers["x-user"], "alice", "{dialect}");
        assert_eq!(front.ask("GET /optional", &[("authorization", "Bearer x")]).await.status, 401);

        for headers in [&[][..], &[("authorization", &*viewer())]] {
            let told = front.ask("GET /hidden", headers).await;
            assert_eq!((told.status, &*told.outcome()), (404, "not_found"), "{dialect}");
            assert!(!told.headers.contains_key("www-authenticate"));
        }
    }
}
