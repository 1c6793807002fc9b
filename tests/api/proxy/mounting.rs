//! An app under a base path or a prefix.

use super::*;

async fn mounted(url: &str, more: &str) -> Gate {
    Gate::start(Workspace::with_policy(&format!(
        "version: 1\nlisten: 127.0.0.1:0\nupstream: {url}\n{more}
routes:
  - {{path: '/t/{{org}}/**', public: true, strip_prefix: '/t/{{org}}', rewrite_redirects: true}}
  - {{path: /plain/**, public: true, strip_prefix: /plain}}
  - {{path: /**, public: true}}"
    )))
    .await
}

#[tokio::test]
async fn the_base_path_goes_before_what_is_left_of_the_path() {
    let app = App::start().await;
    let gate = mounted(&format!("{}/api/v2", app.url()), "").await;
    for (sent, received) in [
        ("/", "/api/v2/"),
        ("/a%20b/?q=/../x", "/api/v2/a%20b/?q=/../x"),
        ("/plain", "/api/v2/"),
        ("/t/acme/x?", "/api/v2/x?"),
    ] {
        assert_eq!(gate.get(sent).await.status, 200);
        assert_eq!(app.last().uri, received);
    }
}

#[tokio::test]
async fn no_request_leaves_the_base_path_even_in_report_only_mode() {
    let app = App::start().await;
    for mode in ["enforce", "report-only"] {
        let gate = mounted(&format!("{}/v2", app.url()), &format!("mode: {mode}")).await;
        for line in [
            "GET /../admin",
            "GET /%2e%2E/admin",
            "GET /plain/..%2Fadmin",
            "GET /..;/admin",
            "GET /..%5Cadmin",
            "GET http://a/../admin",
            "OPTIONS *",
        ] {
            let reply = gate.raw(format!("{line} HTTP/1.0\r\nHost: a\r\n\r\n")).await;
            assert!(reply.starts_with("HTTP/1.0 400"), "{mode}: {line}\n{reply}");
        }
        assert!(app.seen().is_empty());
    }
    let gate = mounted(&format!("{}/v2", app.url()), "mode: report-only").await;
    gate.get("/a//b;c").await;
    assert_eq!(app.last().uri, "/v2/a//b;c");
}

#[tokio::test]
async fn redirects_and_cookies_are_rewritten_on_the_routes_that_ask() {
    let app = App::answering(|seen| {
        let response = http::Response::builder()
            .status(302)
            .header("location", seen.header("x-to").unwrap())
            .header("set-cookie", "a=1; Path=/")
            .header("set-cookie", "b=2; Path=/v2/cart; HttpOnly");
        response.body(whole("")).unwrap()
    })
    .await;
    let gate = mounted(&format!("{}/v2", app.url()), "trusted_proxies: 127.0.0.1").await;
    let own = format!("{}/v2/login?a=1", app.url());
    for (path, scheme, sent, relayed) in [
        ("/t/acme/x", "http", "/v2/login", "/t/acme/login"),
        ("/t/acme", "http", "login", "/t/acme/login"),
        ("/t/acme/x", "http", &own, "/t/acme/login?a=1"),
        ("/t/acme/x", "http", "http://api.example/v2/", "http://api.example/t/acme/"),
        ("/t/acme/x", "https", "http://api.example/v2/", "/t/acme/"),
        ("/t/acme/x", "http", "https://idp.example/v2/", "https://idp.example/v2/"),
        ("/plain/x", "http", "/v2/login", "/v2/login"),
    ] {
        let call = gate.get(path).header("host", "api.example").header("x-to", sent);
        let reply = call.header("x-forwarded-proto", scheme).await;
        assert_eq!(reply.header("location"), Some(relayed));
        let cookies = match path {
            "/plain/x" => ["a=1; Path=/", "b=2; Path=/v2/cart; HttpOnly"],
            _ => ["a=1; Path=/t/acme", "b=2; Path=/t/acme/cart; HttpOnly"],
        };
        assert_eq!(Vec::from_iter(reply.headers.get_all("set-cookie")), cookies);
    }
}
