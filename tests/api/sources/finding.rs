use super::*;

#[tokio::test]
async fn each_source_takes_a_good_token_and_no_bad_one() {
    let (app, gate) = scene(EVERY_SOURCE).await;
    let (good, expired) = (alice(), jwt(json!({"exp": 1})));
    for source in SOURCES {
        assert_eq!(send(&gate, "/any", &[source], &good).await.status, 200, "{source}");
        assert_eq!(app.last().identity()["sub"], "alice");
        assert_eq!(send(&gate, "/any", &[source], &expired).await.outcome(), "token_expired");
        assert_eq!(send(&gate, "/any", &[source], &format!("{good}x")).await.status, 401);
    }
    assert_eq!(app.seen().len(), SOURCES.len());
}

#[tokio::test]
async fn a_source_that_is_not_listed_gives_no_caller() {
    let listed = EVERY_SOURCE.split(", ").zip(SOURCES);
    for (from, accepted) in listed {
        let (_app, gate) = scene(from).await;
        // The accepted source comes first and last, so that a cached caller cannot hide a fault.
        for source in [accepted].into_iter().chain(SOURCES) {
            let status = send(&gate, "/any", &[source], &alice()).await.status;
            assert_eq!(status, if source == accepted { 200 } else { 401 }, "{source} for {from}");
        }
    }
    let app = App::start().await;
    let gate = Gate::before(&app, &format!("{IDP}{ROUTES}")).await;
    for source in &SOURCES[1..] {
        assert_eq!(send(&gate, "/any", &[source], &alice()).await.status, 401, "{source}");
    }
}

#[tokio::test]
async fn two_credentials_are_refused_even_if_they_are_equal() {
    let (app, gate) = scene(EVERY_SOURCE).await;
    for (at, one) in SOURCES.iter().enumerate() {
        for other in &SOURCES[at + 1..] {
            let reply = send(&gate, "/any", &[one, other], &alice()).await;
            assert_eq!(reply.outcome(), "invalid_request", "{one} and {other}");
        }
    }
    let token = alice();
    for call in [
        send(&gate, "/any", &["header", "header"], &token),
        send(&gate, "/any", &["cookie", "cookie"], &token),
        gate.get(&format!("/any?access_token={token}&access_token={token}")),
        gate.get(&format!("/any?access_token={token}&access.token=other")),
    ] {
        assert_eq!(call.await.outcome(), "invalid_request");
    }
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn a_token_counts_only_in_the_sources_of_its_own_authenticator() {
    let app = App::start().await;
    let more = "  ci:
    static: {users: [{token: ci-token-0123456789, login: ci}]}
    from: header.X-Api-Key
  dev:
    static: {users: [{token: dev-token-0123456789, login: dev}]}
routes:
  - {path: /any, authenticated: true}
  - {path: /people, authenticated: true, authenticators: idp}
";
    let gate = Gate::before(&app, &rules("cookie.token", more)).await;
    for (token, own) in [
        (&*alice(), "cookie"),
        ("ci-token-0123456789", "header"),
        ("dev-token-0123456789", "authorization"),
    ] {
        for source in [own, "cookie", "header", "authorization"] {
            let status = send(&gate, "/any", &[source], token).await.status;
            assert_eq!(status, if source == own { 200 } else { 401 }, "{own} in {source}");
        }
    }
    let reply = send(&gate, "/people", &["header"], "ci-token-0123456789").await;
    assert_eq!(reply.status, 401);
    assert!(gate.log_of(&reply).await["reason"].as_str().unwrap().contains("`header.x-api-key`"));
}

#[tokio::test]
async fn basic_holds_the_token_as_the_password_or_the_user() {
    let (_app, gate) = scene("basic").await;
    let token = alice();
    for (pair, status) in [
        (format!("oauth2:{token}"), 200),
        (format!(":{token}"), 200),
        (format!("{token}:"), 200),
        (format!("{token}:x-oauth-basic"), 200),
        (format!("{token}:password"), 401),
    ] {
        assert_eq!(gate.get("/any").header("authorization", basic(&pair)).await.status, status);
    }
}

#[tokio::test]
async fn the_challenge_names_basic_only_where_a_client_could_use_it() {
    const BASIC: &str = r#"Basic realm="sidegate", charset="UTF-8""#;
    const BEARER: &str = r#"Bearer realm="sidegate""#;
    let app = App::start().await;
    let more = "  dev: {static: {}}
  git: {static: {}, from: basic}
routes:
  - {path: /any, authenticated: true}
  - {path: /api, authenticated: true, authenticators: dev}
  - {path: /git, authenticated: true, authenticators: git}
";
    let gate = Gate::before(&app, &rules(EVERY_SOURCE, more)).await;
    let challenge = async |path, sources: &[&str]| {
        let reply = send(&gate, path, sources, "wrong").await;
        assert_eq!(reply.headers.get_all("www-authenticate").iter().count(), 1);
        reply.header("www-authenticate").unwrap().to_owned()
    };
    assert_eq!(challenge("/any", &[]).await, format!("{BASIC}, {BEARER}"));
    assert_eq!(challenge("/any", &["basic"]).await, BASIC);
    assert_eq!(challenge("/git", &[]).await, BASIC);
    assert_eq!(challenge("/api", &[]).await, BEARER);
    for source in ["authorization", "cookie"] {
        assert!(challenge("/any", &[source]).await.starts_with(&format!("{BEARER}, error=")));
    }
}

#[tokio::test]
async fn an_authorization_header_that_no_authenticator_reads_is_the_apps_own() {
    let (app, gate) = scene("header.X-Api-Key").await;
    for (path, forwarded) in [("/any", None), ("/legacy", Some("Bearer the-apps-own"))] {
        assert_eq!(
            send(&gate, path, &["header"], &alice()).bearer("the-apps-own").await.status,
            200
        );
        assert_eq!(app.last().header("authorization"), forwarded);
    }
}

#[tokio::test]
async fn no_token_reaches_a_log_a_metric_or_a_response() {
    let app = App::start().await;
    let routes = "log: {level: trace}\nroutes: [{path: /any, authenticated: true, audit: true}]";
    let gate = Gate::before(&app, &rules(EVERY_SOURCE, routes)).await;
    let (good, mut seen) = (alice(), String::new());
    let tokens = [&good, &format!("{good}x"), "an-unknown-token"];
    for (source, token) in SOURCES.iter().flat_map(|source| tokens.map(|token| (source, token))) {
        for sources in [&[*source][..], &[source, "query", "header"]] {
            let reply = send(&gate, "/any", sources, token).await;
            gate.log_of(&reply).await;
            seen += &format!("{reply:?}");
        }
    }
    seen += &format!("{:?}{}", gate.admin().get("/metrics").await, gate.process.output());
    for secret in [good.rsplit('.').next().unwrap(), tokens[2], &basic("git:an-unknown-token")[6..]]
    {
        assert!(!seen.contains(secret));
    }
}
