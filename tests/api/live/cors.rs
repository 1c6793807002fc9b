use super::*;

const ALLOWED: &str = "https://app.example.com";
const ALLOW_ORIGIN: &str = "access-control-allow-origin";
const OTHERS: [&str; 5] = [
    "https://other.test",
    "http://app.example.com",
    "https://app.example.com:8443",
    "https://app.example.com.other.test",
    "null",
];

/// The app lets every origin in, and answers every method alike.
async fn scene(preflight: &str) -> (App, Gate) {
    let app = App::answering(|_| {
        let mut response = respond(200, "private");
        response.headers_mut().insert(ALLOW_ORIGIN, "*".parse().unwrap());
        response
    })
    .await;
    let more = format!(
        "cors: {{origins: ['https://*.example.com'], allow_credentials: true, preflight: {preflight}}}
routes: [{{path: /api, methods: [GET, PUT], authenticated: true}}, {{path: /closed, deny: true}},
  {{path: '/{{any}}', methods: PUT, authenticated: true}},
  {{path: /mute, methods: PUT, authenticated: true}}, {{path: /mute, methods: OPTIONS, deny: true}},
  {{path: /rest, methods: PUT, authenticated: true}}, {{path: /rest, deny: true}}]"
    );
    let gate = Gate::before(&app, &rules(&more)).await;
    (app, gate)
}

fn preflight(gate: &Gate, origin: &str, method: &str, path: &str) -> Call {
    let call = gate.request("OPTIONS", path).header("origin", origin);
    call.header("access-control-request-method", method)
}

#[tokio::test]
async fn the_gate_answers_a_preflight_without_the_app_and_grants_nothing_by_it() {
    let (app, gate) = scene("gate").await;
    for (path, status) in [("/api", 401), ("/closed", 403)] {
        let reply = preflight(&gate, ALLOWED, "PUT", path)
            .header("access-control-request-headers", "authorization")
            .await;
        assert_eq!((reply.status, reply.header(ALLOW_ORIGIN)), (204, Some(ALLOWED)));
        assert_eq!(reply.header("access-control-allow-methods"), Some("PUT"));
        assert_eq!(reply.header("access-control-allow-headers"), Some("authorization"));
        assert_eq!(reply.header("access-control-allow-credentials"), Some("true"));
        assert_eq!(gate.request("PUT", path).header("origin", ALLOWED).await.status, status);
    }
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn the_gate_overrules_the_app_on_who_may_read_unless_the_app_does_cors() {
    for (mode, for_allowed, for_other) in
        [("gate", Some(ALLOWED), None), ("upstream", Some("*"), Some("*"))]
    {
        let (_app, gate) = scene(mode).await;
        for (origin, expected) in [(ALLOWED, for_allowed), (OTHERS[0], for_other)] {
            let reply = gate.get("/api").bearer(&alice()).header("origin", origin).await;
            assert_eq!((reply.status, reply.header(ALLOW_ORIGIN)), (200, expected), "{mode}");
        }
    }
}

#[tokio::test]
async fn only_allowed_origins_pass_a_preflight_or_read_the_gates_errors() {
    for mode in ["gate", "upstream"] {
        let (app, gate) = scene(mode).await;
        let refusal = gate.get("/api").header("origin", ALLOWED).await;
        assert_eq!((refusal.status, refusal.header(ALLOW_ORIGIN)), (401, Some(ALLOWED)));
        assert_eq!(refusal.header("vary"), Some("origin"));
        assert!(refusal.header("access-control-expose-headers").unwrap().contains("www-auth"));
        for origin in OTHERS {
            let reply = preflight(&gate, origin, "PUT", "/api").await;
            assert_eq!((reply.status, reply.header(ALLOW_ORIGIN)), (403, None), "{origin}");
        }
        assert!(app.seen().is_empty());
    }
}

#[tokio::test]
async fn a_preflight_for_an_open_route_reaches_the_app_with_no_identity_and_no_body_either_way() {
    let (app, gate) = scene("upstream").await;
    for (method, path) in [("PUT", "/closed"), ("DELETE", "/api"), ("PUT", "/no/route")] {
        assert_eq!(preflight(&gate, ALLOWED, method, path).await.status, 403, "{method} {path}");
    }
    assert_eq!(gate.request("OPTIONS", "/api").header("origin", ALLOWED).await.status, 403);
    assert!(app.seen().is_empty());

    let call = preflight(&gate, ALLOWED, "PUT", "/api").header("x-sidegate-identity", "forged");
    let reply = call.bearer(&alice()).body(whole("payload")).await;
    assert_eq!((reply.status, reply.header(ALLOW_ORIGIN)), (200, Some("*")));
    assert_eq!((reply.body, app.last().body), ("".into(), "".into()));
    assert_eq!(app.last().header("x-sidegate-identity"), None);
}

#[tokio::test]
async fn a_route_that_closes_options_keeps_preflights_from_the_app() {
    let (app, gate) = scene("upstream").await;
    for path in ["/mute", "/MUTE", "/rest"] {
        assert_eq!(preflight(&gate, ALLOWED, "PUT", path).await.status, 403, "{path}");
    }
    assert!(app.seen().is_empty());
    assert_eq!(gate.request("PUT", "/mute").bearer(&alice()).await.status, 200);
    assert_eq!(preflight(&gate, ALLOWED, "PUT", "/other").await.status, 200);
}

#[test]
fn diff_reports_a_route_that_no_longer_stops_preflights() {
    for (mode, status) in [("upstream", 1), ("gate", 0)] {
        let open = format!(
            "version: 1\nupstream: http://127.0.0.1:1\ncors: {{origins: '*', preflight: {mode}}}
routes:\n  - {{path: /a, methods: PUT, public: true}}\n"
        );
        let closed = format!("{open}  - {{path: /a, methods: OPTIONS, deny: true}}\n");
        let workspace = Workspace::new().file("open.yaml", open).file("closed.yaml", closed);
        assert_eq!(workspace.run(&["diff", "closed.yaml", "open.yaml"]).status, status, "{mode}");
        assert_eq!(workspace.run(&["diff", "open.yaml", "closed.yaml"]).status, 0, "{mode}");
    }
}
