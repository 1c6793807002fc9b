use serde_json::json;

use super::*;

#[tokio::test]
async fn what_the_gate_owns_is_removed_in_every_spelling_and_the_rest_passes() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("identity: {headers: {X-User: subject}}")).await;
    let owned = [
        "X-Sidegate-Identity",
        "X_Sidegate_Identity",
        "x-sidegate_identity",
        "X.Sidegate.Identity",
        "X-Sidegate-Other",
        "X-User",
        "X_USER",
        "X-HTTP-Method-Override",
        "X_HTTP_Method",
        "X-Method-Override",
        "X-Original-URL",
        "X-Rewrite-URL",
        "Proxy",
        "Proxy-Authorization",
        "X-Forwarded-For",
        "X_Forwarded_Host",
        "X-Forwarded-Prefix",
        "Forwarded",
        "X-Real-IP",
        "X-Request-Id",
        "Keep-Alive",
        "Upgrade",
    ];
    for (path, is_public) in [("/open/x", true), ("/x", false)] {
        let call = owned
            .iter()
            .fold(gate.get(path), |call, name| call.header(name, "forged").header(name, "forged"));
        assert_eq!(
            call.header("api_key", "k").header("x-users", "u").bearer(&alice()).await.status,
            200
        );
        let seen = app.last();
        assert!(
            seen.headers.values().all(|value| !value.to_str().unwrap().contains("forged")),
            "{seen:?}"
        );
        assert_eq!(
            (seen.header("api_key"), seen.header("x-users"), seen.header("authorization")),
            (Some("k"), Some("u"), None)
        );
        assert_eq!(seen.header("x-sidegate-identity").is_none(), is_public);
        assert_eq!(seen.header("x-user"), (!is_public).then_some("alice"));
    }
}

#[tokio::test]
async fn trailers_cannot_carry_an_identity() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("")).await;
    let request = "POST /open/x HTTP/1.1\r\nHost: a\r\nConnection: close\r\nTransfer-Encoding: chunked\r\nTrailer: X-Sidegate-Identity, X-Sum\r\n\r\n\
                   2\r\nhi\r\n0\r\nX-Sidegate-Identity: forged\r\nX-Sum: 7\r\n\r\n";
    assert!(gate.raw(request).await.starts_with("HTTP/1.1 200"));
    let seen = app.last();
    assert_eq!(seen.trailers.keys().collect::<Vec<_>>(), ["x-sum"]);
    assert_eq!(seen.body, "hi");
}

#[tokio::test]
async fn connection_cannot_remove_what_the_gate_sets_or_hide_what_it_checked() {
    let app = App::start().await;
    let routes = "routes:
  - {path: /x, tenant: header.X-Tenant, authenticated: true}
  - {path: /dry, authenticated: true, when: \"request.headers['x-dry-run'] == 'yes'\"}";
    let gate = Gate::before(&app, &format!("{IDP}{routes}")).await;
    let token = jwt(json!({"tenants": "acme"}));
    let named = "X-Sidegate-Identity, X-Tenant, X-Forwarded-For, Host, X-Hop";
    assert_eq!(
        gate.get("/x")
            .bearer(&token)
            .header("x-tenant", "acme")
            .header("x-hop", "1")
            .header("connection", named)
            .await
            .status,
        200
    );
    let seen = app.last();
    assert_eq!(seen.identity()["tenant"], "acme");
    let kept = ["x-tenant", "x-forwarded-for", "host", "x-hop", "connection"]
        .map(|name| seen.header(name));
    assert_eq!(kept, [Some("acme"), Some("127.0.0.1"), Some("localhost"), None, None]);

    let dry = || gate.get("/dry").bearer(&token).header("x-dry-run", "yes");
    assert_eq!(dry().await.outcome(), "allow");
    assert_eq!(dry().header("connection", "x-dry-run").await.outcome(), "forbidden");
}

#[tokio::test]
async fn forwarded_headers_are_believed_only_from_a_trusted_peer() {
    let app = App::start().await;
    for (trusted, chain, host, proto, id, client) in [
        ("10.0.0.0/8", "127.0.0.1", "localhost", "http", None, "127.0.0.1"),
        (
            "[127.0.0.1, 10.0.0.0/8]",
            "192.0.2.1, 203.0.113.9, 10.1.1.1, 127.0.0.1",
            "api.example",
            "https",
            Some("front-1"),
            "203.0.113.9",
        ),
    ] {
        let gate = Gate::before(&app, &rules(&format!("trusted_proxies: {trusted}"))).await;
        let call = gate
            .get("/open")
            .header("x-forwarded-for", "192.0.2.1, 203.0.113.9")
            .header("x-forwarded-for", "10.1.1.1");
        let call = call
            .header("x-forwarded-host", "api.example")
            .header("x-forwarded-proto", "https")
            .header("x-request-id", "front-1");
        let reply = call.header("x_real_ip", "forged").await;
        let seen = app.last();
        assert_eq!(
            ["x-forwarded-for", "x-forwarded-host", "x-forwarded-proto"]
                .map(|name| seen.header(name).unwrap()),
            [chain, host, proto]
        );
        assert_eq!(seen.header("x_real_ip"), None);
        assert_eq!(seen.header("x-request-id"), reply.header("x-request-id"));
        assert_eq!(reply.header("x-request-id").filter(|id| id.len() != 32), id);
        assert_eq!(gate.log_of(&reply).await["address"], client);
    }
}

#[tokio::test]
async fn the_credential_is_forwarded_only_on_request() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("identity: {forward_credential: true}")).await;
    let token = alice();
    gate.get("/x").bearer(&token).await;
    assert_eq!(app.last().header("authorization").unwrap(), format!("Bearer {token}"));
}

#[tokio::test]
async fn the_host_is_kept_or_rewritten() {
    let app = App::start().await;
    for (setting, expected) in [
        ("keep", "API.example:8".to_owned()),
        ("upstream", app.address.to_string()),
        ("inner.example", "inner.example".to_owned()),
    ] {
        let gate = gate_to(&format!("{{url: '{}', host_header: {setting}}}", app.url()), "").await;
        gate.get("/open").header("host", "API.example:8").await;
        assert_eq!(app.last().header("host").unwrap(), expected);
        assert_eq!(app.last().header("x-forwarded-host"), Some("API.example:8"));
    }
}

#[tokio::test]
async fn http2_in_becomes_plain_http1_out() {
    let app = App::answering(|_| {
        let answer =
            http::Response::builder().header("set-cookie", "a=1").header("set-cookie", "b=2");
        answer.header("connection", "x-hop").header("x-hop", "1").body(whole("ok")).unwrap()
    })
    .await;
    let gate = Gate::before(&app, &rules("")).await;
    let reply = gate
        .get("/open/a%20b?q=%2F")
        .http2()
        .header("host", "api.example")
        .header("cookie", "a=1")
        .header("cookie", "b=2")
        .await;
    let seen = app.last();
    assert_eq!(
        (seen.version, seen.uri.to_string().as_str()),
        (http::Version::HTTP_11, "/open/a%20b?q=%2F")
    );
    assert_eq!(
        (seen.header("host"), seen.header("cookie")),
        (Some("api.example"), Some("a=1; b=2"))
    );
    assert_eq!(reply.headers.get_all("set-cookie").iter().collect::<Vec<_>>(), ["a=1", "b=2"]);
    assert_eq!(reply.header("x-hop"), None);
}

#[tokio::test]
async fn an_ambiguous_head_never_reaches_the_app() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("")).await;
    for rest in [
        "GET /open HTTP/1.1\r\n",
        "GET /open HTTP/1.1\r\nHost: a\r\nHost: b\r\n",
        "GET http://b/open HTTP/1.1\r\nHost: a\r\n",
        "GET /open HTTP/1.1\r\nHost: a@b\r\n",
        "GET /open#x HTTP/1.1\r\nHost: a\r\n",
        "POST /open HTTP/1.1\r\nHost: a\r\nContent-Length: 1\r\nContent-Length: 2\r\n",
        "POST /open HTTP/1.1\r\nHost: a\r\nContent-Length: +1\r\n",
        "POST /open HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: gzip, chunked\r\n",
        "POST /open HTTP/1.1\r\nHost: a\r\nTransfer-Encoding: chunked\r\nTransfer-Encoding: chunked\r\n",
        "POST /open HTTP/1.1\r\nHost: a\r\nTransfer-Encoding : chunked\r\n",
        "POST /open HTTP/1.0\r\nTransfer-Encoding: chunked\r\n",
        "CONNECT a:80 HTTP/1.1\r\nHost: a:80\r\n",
    ] {
        let answer = gate.raw(format!("{rest}Connection: close\r\n\r\n0\r\n\r\n")).await;
        assert_eq!(answer.get(9..12), Some("400"), "{rest}\n{answer}");
    }
    assert_eq!(app.seen().len(), 0);
}

#[tokio::test]
async fn the_gate_frames_each_body_itself() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("")).await;
    let hidden = "GET /admin HTTP/1.1\r\nHost: a\r\n\r\n";
    let chunked =
        format!("Transfer-Encoding: chunked\r\n\r\n{:x}\r\n{hidden}\r\n0\r\n\r\n", hidden.len());
    for rest in [
        format!("Content-Length: 4\r\n{chunked}"),
        chunked,
        format!("Connection: content-length\r\nContent-Length: {}\r\n\r\n{hidden}", hidden.len()),
    ] {
        gate.raw(format!("GET /open HTTP/1.1\r\nHost: a\r\nConnection: close\r\n{rest}")).await;
        let seen = app.last();
        assert_eq!((seen.uri.path(), &seen.body[..]), ("/open", hidden.as_bytes()));
        assert_ne!(
            seen.header("content-length").is_some(),
            seen.header("transfer-encoding").is_some()
        );
    }
    assert_eq!(app.seen().len(), 3);
}
