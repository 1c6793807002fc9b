use super::*;

const CONSOLE: &str = "/console/acme";

async fn logged_in(app: App) -> (Site, Session) {
    let site = Site::before(app, "", None).await;
    site.add_member("alice", "acme", "reader");
    let session = site.log_in("alice").await;
    (site, session)
}

#[tokio::test]
async fn a_browser_is_sent_to_log_in_and_an_api_client_gets_401() {
    let site = Site::start("").await;
    let browse = |method, path| site.request(method, path).header("accept", "text/html");
    let sent = browse("GET", "/console/acme?tab=2").await;
    assert!(location(&sent).starts_with("https://api.example/v1/auth/login?"));
    assert_eq!(query_of(location(&sent))["return_to"], "/console/acme?tab=2");
    for call in [
        site.get(CONSOLE),
        browse("POST", CONSOLE),
        browse("GET", APPS),
        browse("GET", CONSOLE).bearer("wrong"),
        browse("GET", CONSOLE).header("sec-fetch-mode", "cors"),
    ] {
        assert_eq!(call.await.status, 401);
    }
}

#[tokio::test]
async fn a_session_counts_only_as_a_cookie_and_on_routes_that_take_one() {
    let (site, session) = logged_in(App::start().await).await;
    assert_eq!(site.get(CONSOLE).with(&session).await.outcome(), "allow");
    assert_eq!(site.app.last().identity()["sub"], "user:alice");
    assert_eq!(site.get("/console/other").with(&session).await.outcome(), "org_access_denied");
    let pair = site.pair("alice", json!({})).await;
    for call in [
        site.get(APPS).with(&session),
        site.get(WHOAMI).with(&session),
        site.get("/v1/auth/orgs/acme/members").with(&session),
        site.get(CONSOLE).with(&session).bearer("wrong"),
        site.get(CONSOLE).with(&session).with(&session),
        site.get(CONSOLE).bearer(session.0.split_once('=').unwrap().1),
        site.get(CONSOLE).with(&Session(format!("{SESSION}={}", access(&pair)))),
    ] {
        assert_eq!(call.await.outcome(), "unauthorized");
    }
}

#[tokio::test]
async fn the_app_neither_sees_nor_sets_the_cookie() {
    let app = App::answering(|_| {
        let answer = http::Response::builder().header("set-cookie", format!("{SESSION}=planted"));
        answer.header("set-cookie", "theme=light").body(whole("")).unwrap()
    });
    let (site, session) = logged_in(app.await).await;
    for call in [site.get(CONSOLE), site.get("/open"), site.get(CONSOLE).http2()] {
        let reply = call.header("cookie", format!("a=1; {}; b=2", session.0)).await;
        assert_eq!(site.app.last().header("cookie"), Some("a=1; b=2"));
        assert_eq!(reply.headers.get_all("set-cookie").iter().collect::<Vec<_>>(), ["theme=light"]);
    }
    site.get(CONSOLE).with(&session).await;
    assert_eq!(site.app.last().header("cookie"), None);
}

#[tokio::test]
async fn writes_and_websockets_from_other_sites_are_refused() {
    let (site, session) = logged_in(App::start().await).await;
    let websocket = || {
        let call = site.get(CONSOLE).header("connection", "upgrade").header("upgrade", "websocket");
        call.header("sec-websocket-version", "13")
            .header("sec-websocket-key", "A".repeat(22) + "==")
    };
    for (headers, expected) in [
        (&[("origin", ORIGIN)][..], "allow"),
        (&[("sec-fetch-site", "same-origin")], "allow"),
        (&[], "forbidden"),
        (&[("origin", "null")], "forbidden"),
        (&[("origin", "https://other.example")], "forbidden"),
        (&[("origin", "http://api.example")], "forbidden"),
        (&[("origin", "https://api.example.other.example")], "forbidden"),
        (&[("sec-fetch-site", "same-site")], "forbidden"),
        (&[("origin", ORIGIN), ("sec-fetch-site", "cross-site")], "forbidden"),
    ] {
        for call in [site.request("POST", CONSOLE), site.request("DELETE", CONSOLE), websocket()] {
            let call = headers.iter().fold(call, |call, (name, value)| call.header(name, value));
            assert_eq!(call.with(&session).await.outcome(), expected, "{headers:?}");
        }
    }
}

#[tokio::test]
async fn logging_out_ends_the_session_on_every_gate_but_no_other_site_can_do_it() {
    let (site, session) = logged_in(App::start().await).await;
    let replica = site.replica().await;
    assert_eq!(site.get("/v1/auth/logout").with(&session).await.status, 200);
    let foreign =
        site.post("logout").with(&session).header("origin", "https://other.example").await;
    assert_eq!((foreign.status, set_cookie(&foreign, SESSION)), (403, None));
    assert_eq!(set_cookie(&site.post("logout").await, SESSION), None);
    assert_eq!(replica.get(CONSOLE).with(&session).await.outcome(), "allow");

    let reply = site.post("logout").with(&session).header("origin", ORIGIN).await;
    assert!(set_cookie(&reply, SESSION).unwrap().contains("Max-Age=0"));
    assert_eq!(site.get(CONSOLE).with(&session).await.status, 401);
    eventually("the replica to refuse", async || {
        (replica.get(CONSOLE).with(&session).await.status == 401).then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_session_ends_on_the_server_whatever_the_browser_keeps() {
    let site = Site::start("lifetimes: {session: 1s}").await;
    let session = site.log_in("alice").await;
    eventually("the session to expire", async || {
        (site.get(CONSOLE).with(&session).await.outcome() == "token_expired").then_some(())
    })
    .await;
    assert!(location(&site.get("/v1/auth/device").with(&session).await).contains("/login?"));
}

#[tokio::test]
async fn from_moves_the_authoritys_tokens_and_leaves_its_sessions_and_endpoints() {
    let site = Site::start("from: header.X-Api-Key").await;
    site.add_member("alice", "acme", "reader");
    let (session, pair) = (site.log_in("alice").await, site.pair("alice", json!({})).await);
    let in_header = |path| site.get(path).header("x-api-key", access(&pair));
    assert_eq!(in_header(APPS).await.outcome(), "allow");
    assert_eq!(site.get(APPS).bearer(access(&pair)).await.outcome(), "unauthorized");
    assert_eq!(site.get(WHOAMI).bearer(access(&pair)).await.outcome(), "allow");
    assert_eq!(in_header(WHOAMI).await.outcome(), "unauthorized");

    assert_eq!(site.get(CONSOLE).with(&session).await.outcome(), "allow");
    // A redirect to the login would loop, since the token counts in place of the session.
    let browser = site.get(CONSOLE).header("accept", "text/html").with(&session);
    assert_eq!(browser.header("x-api-key", "wrong").await.status, 401);
}

#[tokio::test]
async fn a_hidden_route_sends_nobody_to_log_in_and_an_open_one_only_an_ended_session() {
    let (site, session) = logged_in(App::start().await).await;
    let routes = "routes:
  - {path: /hidden, authenticated: true, session: true, hide: true}
  - {path: /optional, allow_anonymous: true, session: true}
  - {path: /cookieless, allow_anonymous: true}
";
    let gate = site.variant(|policy| policy.replace("routes:\n", routes)).await;
    let browse = |path| gate.get(path).header("accept", "text/html");
    let has_identity = || site.app.last().header("x-sidegate-identity").is_some();

    assert_eq!(browse("/hidden").with(&session).await.status, 200);
    let refused = browse("/hidden").await;
    assert_eq!((refused.status, refused.header("location")), (404, None));

    assert_eq!((browse("/optional").await.status, has_identity()), (200, false));
    assert_eq!((browse("/optional").with(&session).await.status, has_identity()), (200, true));
    assert_eq!((browse("/cookieless").with(&session).await.status, has_identity()), (200, false));
    let unknown = Session(format!("{}x", session.0));
    assert!(location(&browse("/optional").with(&unknown).await).contains("/v1/auth/login"));
}
