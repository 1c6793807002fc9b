use super::*;

#[tokio::test]
async fn a_credential_is_removed_on_guarded_and_public_routes() {
    let (app, gate) = scene(EVERY_SOURCE).await;
    for path in ["/any", "/open"] {
        for source in SOURCES {
            assert_eq!(send(&gate, path, &[source], &alice()).await.status, 200);
            let seen = app.last();
            assert_eq!(seen.uri, path);
            for name in ["authorization", "x-api-key", "cookie", "sec-websocket-protocol"] {
                assert_eq!(seen.header(name), None, "{source} on {path}");
            }
        }
    }
}

#[tokio::test]
async fn all_else_in_the_query_the_cookies_and_the_subprotocols_is_kept() {
    let (app, gate) = scene(EVERY_SOURCE).await;
    let token = alice();
    gate.get(&format!("/any?a=%2f+b&access_token={token}&&c=access_token;d"))
        .header("cookie", "a=1;b=2")
        .header("referer", format!("https://a.example/p?access_token={token}&page=2"))
        .await;
    assert_eq!(app.last().uri, "/any?a=%2f+b&&c=access_token;d");
    assert_eq!(app.last().header("cookie"), Some("a=1;b=2"));
    assert_eq!(app.last().header("referer"), Some("https://a.example/p?page=2"));

    let crumbs = ["a=1".to_owned(), format!("token={token}; my_token=2")];
    crumbs.iter().fold(gate.get("/any?").http2(), |call, it| call.header("cookie", it)).await;
    assert_eq!(app.last().header("cookie"), Some("a=1; my_token=2"));

    gate.get("/any").header("sec-websocket-protocol", format!("v1, bearer, {token}, v2")).await;
    assert_eq!(app.last().header("sec-websocket-protocol"), Some("v1, v2"));
}

#[tokio::test]
async fn a_forwarded_credential_arrives_as_sent_and_without_look_alikes() {
    let (app, gate) = scene(EVERY_SOURCE).await;
    let token = alice();
    for (source, name, value) in [
        ("basic", "authorization", basic(&format!("git:{token}"))),
        ("header", "x-api-key", token.clone()),
        ("cookie", "cookie", format!("token={token}")),
        ("websocket", "sec-websocket-protocol", format!("bearer, {token}")),
    ] {
        let call = send(&gate, "/legacy", &[source], &token).header("connection", "x-api-key");
        assert_eq!(
            call.header("x_api_key", "other").header("cookie", "TOKEN=other").await.status,
            200
        );
        assert_eq!(app.last().header(name), Some(&*value));
        assert!(!format!("{:?}", app.last().headers).contains("other"));
    }
    send(&gate, "/legacy", &["query"], &token).await;
    assert_eq!(app.last().uri, *format!("/legacy?access_token={token}"));
}

#[tokio::test]
async fn a_lookup_gets_the_credential_only_where_the_route_forwards_it() {
    let app = App::answering(|_| respond(200, "{}")).await;
    let routes = "routes:
  - {path: /any, authenticated: true, resource: {lookup: /thing}}
  - {path: /legacy, authenticated: true, resource: {lookup: /thing}, forward_credential: true}";
    let gate = Gate::before(&app, &rules(EVERY_SOURCE, routes)).await;
    let token = alice();
    for (path, is_forwarded) in [("/any", false), ("/legacy", true)] {
        for source in ["header", "cookie", "query"] {
            let call = send(&gate, path, &[source], &token).header("cookie", "view=other");
            assert_eq!(call.await.status, 200);
            let lookup = app.seen().into_iter().rfind(|seen| seen.uri.path() == "/thing").unwrap();
            let text = format!("{} {:?}", lookup.uri, lookup.headers);
            assert_eq!(text.contains(&token), is_forwarded, "{source} on {path}");
            assert!(!text.contains("other"));
        }
    }
}

#[tokio::test]
async fn a_condition_sees_no_credential() {
    let app = App::start().await;
    let when = "request.query.size() == 0 && !request.headers.exists(name, name.contains('api') || name.contains('socket') || request.headers[name].contains('secret'))";
    let routes = format!("routes: [{{path: /any, authenticated: true, when: \"{when}\"}}]");
    let gate = Gate::before(&app, &rules(EVERY_SOURCE, &routes)).await;
    for source in SOURCES {
        assert_eq!(send(&gate, "/any", &[source], &alice()).await.status, 200, "{source}");
    }
    let referer = gate.get("/any").header("referer", "https://a.example/é?access_token=secret");
    assert_eq!(referer.bearer(&alice()).await.status, 200);
    assert_eq!(app.last().headers["referer"].as_bytes(), "https://a.example/é".as_bytes());
    assert_eq!(gate.get("/any?a=1").bearer(&alice()).await.status, 403);
}

#[tokio::test]
async fn a_response_to_a_caller_without_authorization_is_kept_from_shared_caches() {
    let (_app, gate) = scene(EVERY_SOURCE).await;
    for (path, source, expected) in [
        ("/any", "cookie", Some("private")),
        ("/any", "header", Some("private")),
        ("/any", "query", Some("private")),
        ("/any", "authorization", None),
        ("/open", "cookie", None),
    ] {
        assert_eq!(send(&gate, path, &[source], &alice()).await.header("cache-control"), expected);
    }
}

#[tokio::test]
async fn the_policys_cache_control_opens_a_response_to_shared_caches_only_if_it_says_so() {
    let app = App::start().await;
    for (edit, expected) in [
        ("set: {Cache-Control: max-age=60}", &["max-age=60", "private"][..]),
        ("remove: Cache-Control", &["private"]),
        ("set: {Cache-Control: public}", &["public"]),
    ] {
        let more =
            format!("response_headers: {{{edit}}}\nroutes: [{{path: /any, authenticated: true}}]");
        let gate = Gate::before(&app, &rules(EVERY_SOURCE, &more)).await;
        let reply = send(&gate, "/any", &["cookie"], &alice()).await;
        assert_eq!(Vec::from_iter(reply.headers.get_all("cache-control")), expected);
    }
}

#[tokio::test]
async fn a_clients_key_is_exchanged_for_the_upstreams_in_the_same_header() {
    let app = App::start().await;
    let upstream =
        format!("{{url: '{}', request_headers: {{X-Api-Key: the-apps-key}}}}", app.url());
    let routes = "routes: [{path: /any, authenticated: true}]";
    let policy =
        policy_for(&app, &rules("header.X-Api-Key", routes)).replace(&app.url(), &upstream);
    let gate = Gate::start(Workspace::with_policy(&policy)).await;
    assert_eq!(send(&gate, "/any", &["header"], "the-apps-key").await.status, 401);
    assert_eq!(send(&gate, "/any", &["header"], &alice()).await.status, 200);
    assert_eq!(Vec::from_iter(app.last().headers.get_all("x-api-key")), ["the-apps-key"]);
}
