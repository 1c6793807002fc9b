//! `response_headers`, on the app's responses and on the gate's own.

use super::*;

const RULES: &str = "
response_headers:
  set: {Strict-Transport-Security: max-age=1, Cache-Control: public, CDN-Cache-Control: public}
  remove: [Server, X-Content-Type-Options, WWW-Authenticate]
routes:
  - {path: /open, public: true}
  - path: /own
    authenticated: true
    response_headers: {set: {Server: legacy}, remove: Strict-Transport-Security}
";

async fn app() -> App {
    App::answering(|_| {
        let response = http::Response::builder().header("server", "old/1.0");
        let response = response.header("cache-control", "a").header("cache-control", "b");
        response.body(whole("ok")).unwrap()
    })
    .await
}

fn edited(reply: &Reply) -> [Option<&str>; 2] {
    ["strict-transport-security", "server"].map(|name| reply.header(name))
}

#[tokio::test]
async fn a_routes_entry_takes_the_place_of_the_policys_on_every_response() {
    let app = app().await;
    let gate = Gate::before(&app, &format!("{IDP}{RULES}")).await;
    let (general, own) = ([Some("max-age=1"), None], [None, Some("legacy")]);
    for (call, status, expected) in [
        (gate.get("/open"), 200, general),
        (gate.get("/open").http2(), 200, general),
        (gate.get("/unknown"), 403, general),
        (gate.get("/a/../b"), 400, general),
        (gate.get("/own").bearer(&alice()), 200, own),
        (gate.get("/own"), 401, own),
    ] {
        let reply = call.await;
        assert_eq!((reply.status, edited(&reply)), (status, expected));
    }
    let reply = gate.get("/open").await;
    assert_eq!(Vec::from_iter(reply.headers.get_all("cache-control")), ["public"]);
    assert_eq!(reply.header("cdn-cache-control"), Some("public"));
}

#[tokio::test]
async fn a_refusal_keeps_the_headers_that_protect_it() {
    let gate = Gate::before(&app().await, &format!("{IDP}{RULES}")).await;
    let reply = gate.get("/own").await;
    let names =
        ["cache-control", "cdn-cache-control", "x-content-type-options", "www-authenticate"];
    assert_eq!(
        names.map(|name| reply.header(name)),
        [Some("no-store"), None, Some("nosniff"), Some(r#"Bearer realm="sidegate""#)]
    );
}

#[tokio::test]
async fn a_preflight_is_edited_whoever_responds_to_it() {
    let app = app().await;
    for responder in ["gate", "upstream"] {
        let cors = format!("cors: {{origins: '*', preflight: {responder}}}");
        let gate = Gate::before(&app, &format!("{IDP}{RULES}{cors}")).await;
        let call = gate.request("OPTIONS", "/open").header("origin", "https://a.example");
        let reply = call.header("access-control-request-method", "PUT").await;
        assert_eq!(edited(&reply), [Some("max-age=1"), None], "{responder}");
    }
}

#[tokio::test]
async fn a_hidden_route_shows_its_headers_only_to_those_whom_it_allows() {
    let app = app().await;
    let hidden = RULES.replace("authenticated: true", "authenticated: true\n    hide: true");
    let gate = Gate::before(&app, &format!("{IDP}{hidden}")).await;
    let refused = gate.get("/own").await;
    assert_eq!((refused.status, edited(&refused)), (404, [Some("max-age=1"), None]));
    let call = gate.get("/own").header("content-type", "application/grpc").await;
    assert_eq!((call.status, edited(&call)), (200, [Some("max-age=1"), None]));
    assert_eq!(edited(&gate.get("/own").bearer(&alice()).await), [None, Some("legacy")]);
}
