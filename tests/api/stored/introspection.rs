//! Opaque tokens, and the limits on calls to their provider.

use super::*;

struct Scene {
    gate: Gate,
    script: Script,
    provider: App,
    app: App,
}

fn active(changes: Value) -> Value {
    changed(claims(json!({"active": true, "token_type": "Bearer"})), changes)
}

fn policy(app: &App, provider: &App, settings: &str) -> String {
    let opaque = format!(
        "  opaque:
    introspection: {{url: '{}/introspect', client_id: gate, client_secret: the-gates-secret, {settings}}}
  updates: {{lease: {{}}}}
  keys:",
        provider.url()
    );
    key_policy(app).replace("  keys:", &opaque)
        + "  - {path: '/jobs/{id}', methods: POST, authenticated: true, lease: start}
  - {path: '/jobs/{id}/done', authenticated: true, lease: end}"
}

impl Scene {
    async fn start(settings: &str) -> Self {
        Self::before(streaming_app().await, settings).await
    }

    async fn before(app: App, settings: &str) -> Self {
        let script = Script::new(active(json!({})));
        let provider = script.app().await;
        Self { gate: serve(&policy(&app, &provider, settings)).await, script, provider, app }
    }

    fn calls(&self) -> usize {
        self.provider.seen().len()
    }
}

#[tokio::test]
async fn the_provider_is_asked_once_and_its_answer_describes_the_caller() {
    let scene = Scene::start("audience: api").await;
    for _ in 0..3 {
        assert_eq!(outcome(&scene.gate, "opaque+a&b=c").await, "allow");
    }
    assert_eq!(scene.app.last().identity()["sub"], "alice");
    assert_eq!(scene.calls(), 1);
    let call = scene.provider.last();
    assert_eq!(call.body, "token=opaque%2Ba%26b%3Dc&token_type_hint=access_token");
    assert_eq!(call.header("authorization"), Some("Basic Z2F0ZTp0aGUtZ2F0ZXMtc2VjcmV0"));

    scene.script.set(500, &[], "cannot look up opaque-unlucky");
    let last = scene.gate.get("/any").bearer("opaque-unlucky").await;
    assert_nowhere(&scene.gate, &last, &["opaque+a", "opaque-unlucky", "the-gates-secret"]).await;
}

#[tokio::test]
async fn only_an_active_access_token_for_this_audience_counts() {
    let scene = Scene::start("audience: api").await;
    let cases = [
        (json!({"sub": null, "client_id": "robot"}), "allow"),
        (json!({"token_type": null, "exp": null}), "allow"),
        (json!({"active": false}), "unauthorized"),
        (json!({"active": "true"}), "auth_unavailable"),
        (json!({"active": null}), "auth_unavailable"),
        (json!({"aud": "other"}), "unauthorized"),
        (json!({"aud": null}), "unauthorized"),
        (json!({"sub": null}), "unauthorized"),
        (json!({"exp": unix_now() - 1}), "token_expired"),
        (json!({"nbf": unix_now() + 600}), "unauthorized"),
        (json!({"token_use": "refresh_token"}), "unauthorized"),
        (json!({"cnf": {"jkt": "abc"}}), "unauthorized"),
    ];
    for (number, (changes, expected)) in cases.into_iter().enumerate() {
        scene.script.json(active(changes.clone()));
        assert_eq!(outcome(&scene.gate, &format!("t{number}")).await, expected, "{changes}");
    }
}

#[tokio::test]
async fn with_any_audience_an_answer_must_still_show_that_it_is_no_refresh_token() {
    let scene = Scene::start("any_audience: true").await;
    scene.script.json(active(json!({"aud": null})));
    assert_eq!(outcome(&scene.gate, "access").await, "allow");
    scene.script.json(active(json!({"aud": null, "token_type": null})));
    assert_eq!(outcome(&scene.gate, "refresh").await, "unauthorized");
}

#[tokio::test]
async fn requests_with_one_token_share_one_call() {
    let calls = Arc::new(Mutex::new(0));
    let counter = Arc::clone(&calls);
    let provider = App::handling(move |_| {
        *counter.lock().unwrap() += 1;
        async {
            tokio::time::sleep(Duration::from_millis(300)).await;
            respond(200, active(json!({})).to_string())
        }
    })
    .await;
    let app = App::start().await;
    let gate = serve(&policy(&app, &provider, "audience: api")).await;
    assert_eq!(join_all((0..20).map(|_| outcome(&gate, "shared"))).await, ["allow"; 20]);
    assert_eq!(*calls.lock().unwrap(), 1);
}

#[tokio::test]
async fn a_yes_lasts_no_longer_than_the_cache_even_for_a_stream() {
    let scene = Scene::start("audience: api, calls: {cache_ttl: 1s}").await;
    let stream = open_stream(&scene.gate, "withdrawn").await;
    scene.script.json(json!({"active": false}));
    assert_ends(stream).await;
    assert_eq!(outcome(&scene.gate, "withdrawn").await, "unauthorized");
}

#[tokio::test]
async fn a_yes_lasts_no_longer_than_the_token_or_until_it_is_revoked() {
    let scene = Scene::start("audience: api, calls: {cache_ttl: 1h}").await;
    scene.script.json(active(json!({"jti": "j1"})));
    assert_eq!(outcome(&scene.gate, "revoked").await, "allow");
    cli(&scene.gate.workspace, "revoke --jti j1");
    becomes("token_revoked", async || outcome(&scene.gate, "revoked").await).await;

    scene.script.json(active(json!({"exp": unix_now() + 4})));
    assert_eq!(outcome(&scene.gate, "brief").await, "allow");
    becomes("token_expired", async || outcome(&scene.gate, "brief").await).await;
}

#[tokio::test]
async fn a_refusal_is_remembered_and_an_outage_is_503_until_it_is_over() {
    let scene = Scene::start("audience: api").await;
    assert_eq!(outcome(&scene.gate, "cached").await, "allow");
    scene.script.json(json!({"active": false}));
    for _ in 0..3 {
        assert_eq!(outcome(&scene.gate, "bad").await, "unauthorized");
    }
    assert_eq!(scene.calls(), 2);

    let yes = active(json!({})).to_string();
    for (status, body) in [(500, &*yes), (401, &yes), (302, &yes), (200, "<html>")] {
        scene.script.set(status, &[("location", "/elsewhere")], body.to_owned());
        assert_eq!(outcome(&scene.gate, &format!("t{status}")).await, "auth_unavailable");
    }
    assert_eq!(outcome(&scene.gate, "cached").await, "allow");
    scene.script.json(active(json!({})));
    becomes("allow", async || outcome(&scene.gate, "t500").await).await;

    drop(scene.provider);
    assert_eq!(outcome(&scene.gate, "unasked").await, "auth_unavailable");
}

#[tokio::test]
async fn a_429_stops_all_calls_for_as_long_as_it_asks() {
    let scene = Scene::start("audience: api").await;
    scene.script.set(429, &[("retry-after", "1")], "");
    assert_eq!(outcome(&scene.gate, "first").await, "auth_unavailable");
    scene.script.json(active(json!({})));
    becomes("allow", async || outcome(&scene.gate, "first").await).await;

    scene.script.set(429, &[("retry-after", "120")], "");
    for token in ["second", "third", "fourth"] {
        let reply = scene.gate.get("/any").bearer(token).await;
        let wait: u64 = reply.header("retry-after").unwrap().parse().unwrap();
        assert!(reply.status == 503 && (60..=121).contains(&wait), "{reply:?}");
    }
    assert_eq!(scene.calls(), 3);
}

#[tokio::test]
async fn junk_spends_its_own_budget_and_not_that_of_known_tokens() {
    let scene = Scene::start("audience: api, calls: {cache_ttl: 1s, per_second: 2}").await;
    assert_eq!(outcome(&scene.gate, "good").await, "allow");
    tokio::time::sleep(Duration::from_secs(1)).await;
    scene.script.json(json!({"active": false}));
    let mut sent = 0;
    becomes("auth_unavailable", async || {
        sent += 1;
        outcome(&scene.gate, &format!("junk{sent}")).await
    })
    .await;
    assert_eq!(scene.calls(), sent, "one for the good token, and none for the last junk");
    scene.script.json(active(json!({})));
    assert_eq!(outcome(&scene.gate, "good").await, "allow");
    assert_eq!(scene.calls(), sent + 1);
}

#[tokio::test]
async fn no_other_kind_of_credential_is_sent_to_the_provider() {
    let lease = "op_a-lease-that-the-upstream-made";
    let app = Script::new(json!({"token": lease})).app().await;
    let scene = Scene::before(app, "audience: api, token_prefix: op_").await;
    let started = scene.gate.request("POST", "/jobs/1").bearer(&jwt(json!({}))).await;
    assert_eq!(started.json()["token"], lease);
    for header in [
        format!("Bearer {lease}"),
        format!("Bearer {}", jwt(json!({"iss": "stranger"}))),
        "Bearer sg_key_unknown".to_owned(),
        "Bearer another-prefix".to_owned(),
        "token op_1".to_owned(),
        "update-token op_1".to_owned(),
    ] {
        let reply = scene.gate.get("/any").header("authorization", &header).await;
        assert_eq!(reply.status, 401, "{header}");
    }
    assert_eq!(scene.gate.get("/people").bearer("op_1").await.status, 401);
    assert_eq!(scene.calls(), 0);
    assert_eq!(outcome(&scene.gate, "op_1").await, "allow");
}

#[tokio::test]
async fn a_token_that_only_the_policy_refuses_is_asked_about_once() {
    let scene = Scene::start("audience: api").await;
    scene.script.json(active(json!({"sub": "keys:posing"})));
    for _ in 0..3 {
        assert_eq!(outcome(&scene.gate, "opaque").await, "unauthorized");
    }
    assert_eq!(scene.calls(), 1);
}
