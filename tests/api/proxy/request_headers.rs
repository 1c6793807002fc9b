//! The headers that the gate sets for one upstream, and the identity in `Authorization`.

use super::*;

const KEYED: &str = "request_headers: {X-Api-Key: own-key, X-Debug: ''}, basic_auth: {user: gate, password: 'pä:ss'}";
/// `gate:pä:ss`
const BASIC: &str = "Basic Z2F0ZTpww6Q6c3M=";

fn keyed(app: &App) -> String {
    format!("{{url: '{}', {KEYED}}}", app.url())
}

fn keys(seen: &Seen) -> Vec<&str> {
    let fields = seen.headers.iter().chain(&seen.trailers);
    let keys = fields.filter(|(name, _)| name.as_str().replace(['_', '.'], "-") == "x-api-key");
    keys.map(|(_, value)| value.to_str().unwrap()).collect()
}

#[tokio::test]
async fn the_app_gets_the_gates_value_and_no_copy_of_the_clients() {
    let app = App::start().await;
    for http2 in [false, true] {
        let gate = gate_to(&format!("{{url: '{}', http2: {http2}, {KEYED}}}", app.url()), "").await;
        let reply = gate
            .raw(format!(
                "POST /a HTTP/1.1\r\nHost: a\r\nAuthorization: Bearer {}\r\nX-Api-Key: a\r\nX-Api-Key: b\r\n\
                 X_Api_Key: c\r\nx.api.key: d\r\nX-Debug: 1\r\nTrailer: x-api-key, x_api_key\r\n\
                 Connection: close, x-api-key, authorization\r\nTransfer-Encoding: chunked\r\n\r\n\
                 1\r\nx\r\n0\r\nX-Api-Key: e\r\nX_Api_Key: f\r\n\r\n",
                alice()
            ))
            .await;
        assert!(reply.starts_with("HTTP/1.1 200"), "{reply}");
        let seen = app.last();
        assert_eq!(keys(&seen), ["own-key"]);
        assert_eq!((seen.header("authorization"), seen.header("x-debug")), (Some(BASIC), None));
        assert_eq!(seen.identity()["sub"], "alice");
        assert!(!gate.process.output().contains("own-key"));
    }
}

#[tokio::test]
async fn another_upstream_gets_the_clients_header_and_conditions_follow_suit() {
    let (legacy, other) = (App::start().await, App::start().await);
    let policy = format!(
        "version: 1\nlisten: 127.0.0.1:0\nupstream: {}\n{IDP}
upstreams: {{legacy: {{url: '{}', hosts: legacy.example, {KEYED}}}}}
routes:
  - {{path: /open, public: true}}
  - {{path: /named, authenticated: true, when: \"request.headers['x-api-key'] == 'mine'\"}}
  - {{path: /any, authenticated: true, when: \"request.headers.exists(n, n.endsWith('key'))\"}}",
        other.url(),
        legacy.url()
    );
    let gate = Gate::start(Workspace::with_policy(&policy)).await;
    gate.get("/open").header("x-api-key", "mine").await;
    assert_eq!((keys(&other.last()), other.last().header("authorization")), (vec!["mine"], None));

    for (url, name, outcome) in [
        ("other.example/named", "x-api-key", "allow"),
        ("other.example/any", "x_api_key", "allow"),
        ("legacy.example/named", "x-api-key", "invalid_request"),
        ("legacy.example/any", "x-api-key", "forbidden"),
        ("legacy.example/any", "x_api_key", "forbidden"),
    ] {
        let (host, path) = url.split_at(url.find('/').unwrap());
        let reply = gate.get(path).header("host", host).header(name, "mine").bearer(&alice()).await;
        assert_eq!(reply.outcome(), outcome, "{url}");
        let (url, header) = (format!("http://{url}"), format!("{name}: mine"));
        let explain = ["explain", "GET", &url, "-H", &header, "--token", &alice(), "--json"];
        let explained = gate.workspace.run(&explain).json();
        assert_eq!(explained["code"].as_str().unwrap_or("allow"), outcome, "{url}");
    }
    assert!(legacy.seen().is_empty());
}

#[tokio::test]
async fn only_an_allowed_request_that_is_not_echoed_gets_the_secret() {
    let app = App::start().await;
    let more = "mode: report-only\ncors: {origins: '*', preflight: upstream}";
    let gate = gate_to(&keyed(&app), more).await;
    let preflight = gate
        .request("OPTIONS", "/a")
        .header("origin", "https://a.example")
        .header("access-control-request-method", "PUT");
    for (call, gets_secret) in [
        (gate.get("/a").bearer(&alice()), true),
        (gate.get("/open"), true),
        (gate.get("/a").bearer("wrong"), false),
        (gate.request("TRACE", "/a").bearer(&alice()), false),
        (gate.request("TRACK", "/open"), false),
        (preflight, false),
    ] {
        assert_eq!(call.header("x-api-key", "mine").await.status, 200);
        let seen = app.last();
        assert_eq!(keys(&seen), Vec::from_iter(gets_secret.then_some("own-key")), "{seen:?}");
        assert_eq!(seen.header("authorization"), gets_secret.then_some(BASIC), "{seen:?}");
    }
}

#[tokio::test]
async fn a_lookup_goes_under_the_base_path_with_the_upstreams_headers() {
    let app = App::answering(|_| respond(200, r#"{"owner": "alice"}"#)).await;
    let policy = format!(
        "version: 1\nlisten: 127.0.0.1:0\nupstream: {{url: '{}/v2/', {KEYED}}}\n{IDP}
routes:
  - path: /docs/{{id}}
    authenticated: true
    resource: {{lookup: '/meta/{{id}}?full=1'}}
    when: resource.owner == caller.subject",
        app.url()
    );
    let gate = Gate::start(Workspace::with_policy(&policy)).await;
    assert_eq!(gate.get("/docs/7").bearer(&alice()).await.status, 200);
    let lookup = &app.seen()[0];
    assert_eq!(lookup.uri, "/v2/meta/7?full=1");
    assert_eq!((keys(lookup), lookup.header("authorization")), (vec!["own-key"], Some(BASIC)));
}

#[tokio::test]
async fn secret_files_are_read_as_people_save_them_and_followed_when_they_rotate() {
    let app = App::start().await;
    let upstream = format!(
        "{{url: '{}', request_headers: {{X-Api-Key: {{file: key}}}}, basic_auth: {{user: '${{USER}}', password_file: password}}}}",
        app.url()
    );
    let utf16: Vec<u8> = "\u{feff}pä:ss\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let workspace = workspace_to(&upstream, "").variable("USER", "gate");
    let gate =
        Gate::start(workspace.file("key", "\u{feff}first \r\n").file("password", utf16)).await;
    gate.get("/open").await;
    assert_eq!(
        (keys(&app.last()), app.last().header("authorization")),
        (vec!["first"], Some(BASIC))
    );

    gate.workspace.write("key", "");
    eventually("the refusal", async || gate.process.events("is not valid").pop()).await;
    gate.get("/open").await;
    assert_eq!(keys(&app.last()), ["first"]);

    gate.workspace.write("key", "second\n");
    eventually("the new key", async || {
        gate.get("/open").await;
        (keys(&app.last()) == ["second"]).then_some(())
    })
    .await;
}

#[tokio::test]
async fn an_identity_in_authorization_leaves_no_room_for_the_clients() {
    let app = App::start().await;
    for mode in ["enforce", "report-only"] {
        let gate =
            gate_to(&app.url(), &format!("identity: {{header: Authorization}}\nmode: {mode}"))
                .await;
        assert_eq!(gate.get("/a").bearer(&alice()).await.status, 200);
        let seen = app.last();
        let identity = seen.header("authorization").unwrap().strip_prefix("Bearer ").unwrap();
        assert_eq!(unverified_claims(identity)["iss"], "sidegate");
        assert_eq!(seen.header("x-sidegate-identity"), None);

        assert_eq!(gate.get("/open").bearer(identity).await.status, 200);
        assert_eq!(app.last().header("authorization"), None);
        gate.get("/a").bearer(identity).await;
        assert_eq!(app.last().header("authorization"), None);
    }
}

#[tokio::test]
async fn letter_case_is_kept_in_both_directions_only_where_asked() {
    let url = raw::tcp_app(async |mut socket, _| {
        let head = raw::read_head(&mut socket).await;
        let response =
            format!("HTTP/1.1 200 OK\r\nX-LegacyID: 1\r\nConnection: close\r\n\r\n{head}");
        tokio::io::AsyncWriteExt::write_all(&mut socket, response.as_bytes()).await.unwrap();
    })
    .await;
    let more =
        format!("upstreams: {{old: {{url: '{url}', hosts: old, preserve_header_case: true}}}}");
    let gate = gate_to(&url, &more).await;
    for (host, names) in [
        ("old", ["X-LegacyID", "SOAPAction", "X-Forwarded-For"]),
        ("new", ["x-legacyid", "soapaction", "x-forwarded-for"]),
    ] {
        let request = format!("GET /open HTTP/1.0\r\nHost: {host}\r\nSOAPAction: a\r\n\r\n");
        let reply = gate.raw(request).await;
        assert!(names.iter().all(|name| reply.contains(&format!("\r\n{name}: "))), "{reply}");
    }
}
