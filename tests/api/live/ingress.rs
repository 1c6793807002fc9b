use super::*;

#[tokio::test]
async fn the_route_picks_the_upstream_then_the_host_then_the_default() {
    let named = async |name: &'static str| App::answering(move |_| respond(200, name)).await;
    let (default, exact, wild) =
        (named("default").await, named("exact").await, named("wild").await);
    let rules = format!(
        "upstreams:
  wild: {{url: '{}', hosts: ['*.example.com']}}
  exact: {{url: '{}', hosts: [api.example.com], host_header: inner}}
routes: [{{path: /**, public: true}}, {{path: /wild, public: true, upstream: wild}}]",
        wild.url(),
        exact.url()
    );
    let gate = Gate::before(&default, &rules).await;
    for (host, path, expected) in [
        ("API.example.com:8443", "/", "exact"),
        ("web.example.com", "/", "wild"),
        ("api.example.com.other.test", "/", "default"),
        ("api.example.com", "/wild", "wild"),
    ] {
        assert_eq!(gate.get(path).header("host", host).await.body, expected, "{host}{path}");
    }
    assert_eq!(exact.last().header("host"), Some("inner"));
    assert_eq!(wild.last().header("host"), Some("api.example.com"));

    let default_line = format!("upstream: {}\n", default.url());
    reload(&gate, &policy_for(&default, &rules).replace(&default_line, "")).await;
    assert_eq!(gate.get("/").await.outcome(), "upstream_unavailable");
}

#[tokio::test]
async fn each_upstream_gets_identities_with_its_own_audience() {
    let app = App::answering(|_| respond(200, "{}")).await;
    let upstreams = format!(
        "upstreams:
  billing: {0}
  shop: {{url: '{0}', hosts: [shop.example.com]}}
  mail: {{url: '{0}', audience: post}}
routes:
  - {{path: /**, authenticated: true}}
  - {{path: /billing, authenticated: true, upstream: billing, resource: {{lookup: /looked}}}}
  - {{path: /mail, authenticated: true, upstream: mail}}",
        app.url()
    );
    let requests = [("a", "/"), ("a", "/billing"), ("shop.example.com", "/"), ("a", "/mail")];
    for (identity, expected) in [
        ("{}", ["upstream", "billing", "billing", "shop", "post"]),
        ("{audience: all}", ["all", "all", "all", "all", "post"]),
    ] {
        let gate = Gate::before(&app, &rules(&format!("identity: {identity}\n{upstreams}"))).await;
        let token = alice();
        for _first_signed_then_cached in 0..2 {
            let earlier = app.seen().len();
            for (host, path) in requests {
                assert_eq!(gate.get(path).header("host", host).bearer(&token).await.status, 200);
            }
            let seen = app.seen().into_iter().skip(earlier);
            assert_eq!(seen.map(|one| one.identity()["aud"].clone()).collect::<Vec<_>>(), expected);
        }
    }
}

#[tokio::test]
async fn a_prefix_is_stripped_by_whole_segments_and_named_in_a_header() {
    let app = App::start().await;
    let routes = "routes:
  - {path: /shop/**, public: true, strip_prefix: /shop}
  - {path: '/t/{id}/**', public: true, strip_prefix: '/t/{id}'}";
    let gate = Gate::before(&app, routes).await;
    for (sent, target, prefix) in [
        ("/shop/a%20b/?q=/shop", "/a%20b/?q=/shop", "/shop"),
        ("/shop", "/", "/shop"),
        ("/shop?q", "/?q", "/shop"),
        ("/%73hop/x", "/x", "/%73hop"),
        ("/t/acme/x", "/x", "/t/acme"),
    ] {
        assert_eq!(gate.get(sent).header("x-forwarded-prefix", "/forged").await.status, 200);
        assert_eq!(app.last().uri, target);
        assert_eq!(app.last().header("x-forwarded-prefix"), Some(prefix));
    }
    assert_eq!(gate.get("/shopping").await.status, 403);
}

#[tokio::test]
async fn a_route_overrides_whether_the_credential_is_forwarded() {
    let app = App::start().await;
    for default in [false, true] {
        let more = format!(
            "identity: {{forward_credential: {default}}}
routes:
  - {{path: /default, authenticated: true}}
  - {{path: /with, authenticated: true, forward_credential: true}}
  - {{path: /without, authenticated: true, forward_credential: false}}"
        );
        let gate = Gate::before(&app, &rules(&more)).await;
        for (path, expected) in [("/default", default), ("/with", true), ("/without", false)] {
            assert_eq!(outcome(&gate, path, &alice()).await, "allow");
            assert_eq!(app.last().header("authorization").is_some(), expected, "{path}");
        }
    }
}

#[tokio::test]
async fn the_challenge_names_metadata_that_anyone_may_read() {
    const PATH: &str = "/.well-known/oauth-protected-resource/mcp";
    let app = App::start().await;
    let more = "protected_resource:
  resource: https://api.example.com/mcp
  authorization_servers: [https://idp.example.com]
  scopes: [read]
routes: [{path: /**, scope: read}]";
    let gate = Gate::before(&app, &rules(more)).await;
    let named = format!(r#"resource_metadata="https://api.example.com{PATH}""#);
    for call in [gate.get("/"), gate.get("/").bearer("junk"), gate.get("/").bearer(&alice())] {
        assert!(call.await.header("www-authenticate").unwrap().ends_with(&named));
    }
    let expected = json!({
        "resource": "https://api.example.com/mcp",
        "authorization_servers": ["https://idp.example.com"],
        "scopes_supported": ["read"],
        "bearer_methods_supported": ["header"],
    });
    assert_eq!(gate.get(PATH).await.json(), expected);
    assert_eq!(gate.admin().get(PATH).await.json(), expected);
    assert_eq!(gate.request("POST", PATH).await.status, 401);
    assert_eq!(gate.get(&format!("{PATH}/more")).await.status, 401);
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn traceparent_is_passed_on_and_its_trace_id_logged() {
    const TRACE: &str = "0123456789abcdef0123456789abcdef";
    let app = App::start().await;
    let gate = Gate::before(&app, "routes: [{path: /**, public: true}]").await;
    let valid = format!("00-{TRACE}-0123456789abcdef-01");
    for (sent, logged) in [(valid.as_str(), json!(TRACE)), ("00-junk", Value::Null)] {
        let reply = gate.get("/").header("traceparent", sent).await;
        assert_eq!(app.last().header("traceparent"), Some(sent));
        assert_eq!(gate.log_of(&reply).await["trace_id"], logged);
    }
}
