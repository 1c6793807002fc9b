//! What makes a JWT valid.

use super::*;

#[tokio::test]
async fn registered_claims_decide_whether_a_token_passes() {
    let scene = Scene::start(IDP).await;
    let now = unix_now();
    for (changes, expected) in [
        (json!({}), "allow"),
        (json!({"aud": ["other", "api"]}), "allow"),
        (json!({"exp": now as f64 + 3600.5}), "allow"),
        (json!({"exp": 1e30}), "allow"),
        (json!({"nbf": now - 5}), "allow"),
        (json!({"nbf": now + 20}), "allow"),
        (json!({"nbf": now + 600}), "unauthorized"),
        (json!({"nbf": 1e30}), "unauthorized"),
        (json!({"nbf": 300_000_000_000_u64}), "unauthorized"),
        (json!({"nbf": "0"}), "unauthorized"),
        (json!({"exp": now}), "token_expired"),
        (json!({"exp": -1}), "token_expired"),
        (json!({"exp": null}), "unauthorized"),
        (json!({"exp": "4102444800"}), "unauthorized"),
        (json!({"iss": null}), "unauthorized"),
        (json!({"iss": "Test"}), "unauthorized"),
        (json!({"iss": ["test"]}), "unauthorized"),
        (json!({"aud": null}), "unauthorized"),
        (json!({"aud": []}), "unauthorized"),
        (json!({"aud": "api other"}), "unauthorized"),
        (json!({"sub": null}), "unauthorized"),
        (json!({"sub": ""}), "unauthorized"),
        (json!({"sub": 1.5}), "unauthorized"),
        (json!({"sub": "s".repeat(1025)}), "unauthorized"),
        (json!({"cnf": {"jkt": "thumbprint"}}), "unauthorized"),
    ] {
        assert_eq!(scene.outcome(&jwt(changes.clone())).await, expected, "{changes}");
    }
}

#[tokio::test]
async fn the_clock_skew_can_be_narrowed_or_widened() {
    for (skew, ahead, expected) in [("0s", 29, "unauthorized"), ("1h", 600, "allow")] {
        let scene = Scene::start(&secret_idp(&format!("clock_skew: {skew}"))).await;
        assert_eq!(scene.outcome(&jwt(json!({"nbf": unix_now() + ahead}))).await, expected);
        assert_eq!(scene.outcome(&jwt(json!({"exp": unix_now()}))).await, "token_expired");
    }
}

#[tokio::test]
async fn only_the_types_of_access_tokens_pass() {
    let scene = Scene::start(IDP).await;
    for (media_type, expected) in [
        (json!("JWT"), "allow"),
        (json!("at+jwt"), "allow"),
        (json!("application/AT+JWT"), "allow"),
        (json!(null), "allow"),
        (json!("logout+jwt"), "unauthorized"),
        (json!("dpop+jwt"), "unauthorized"),
    ] {
        let token = Key::secret(SECRET, "k").jwt_with_header(json!({"typ": media_type}), json!({}));
        assert_eq!(scene.outcome(&token).await, expected, "{media_type}");
    }
}

#[tokio::test]
async fn a_token_cannot_choose_its_own_key_and_nothing_is_fetched_for_it() {
    let (key, own) = (Key::of("RS256", "k"), Key::new("own"));
    let (issuer, elsewhere) = (Issuer::start(&[&key]).await, Issuer::start(&[&own]).await);
    let scene = Scene::fetching(&issuer, "").await;
    let with = |key: &Key, header| key.jwt_with_header(header, json!({}));
    let unsigned = |name| {
        let token = with(&key, json!({"alg": name}));
        token[..=token.rfind('.').unwrap()].to_owned()
    };
    let public_as_secret = Key::secret(key.jwk().to_string(), "k");
    for (case, token) in [
        ("alg none", unsigned("none")),
        ("alg None", unsigned("None")),
        ("no signature", unsigned("RS256")),
        ("HS256 under the key's id", valid(&public_as_secret)),
        ("HS256 under no id", with(&public_as_secret, json!({"kid": null}))),
        ("HS256 under a new id", with(&public_as_secret, json!({"kid": "new"}))),
        ("HS512", with(&public_as_secret, json!({"kid": "new", "alg": "HS512"}))),
        ("jku", with(&own, json!({"kid": "k", "jku": elsewhere.jwks_url()}))),
        ("x5u", with(&own, json!({"kid": "k", "x5u": elsewhere.jwks_url()}))),
        ("jwk", with(&own, json!({"jwk": own.jwk()}))),
        ("crit", with(&key, json!({"crit": ["new"], "new": 1}))),
        ("a numeric kid", with(&key, json!({"kid": 1}))),
    ] {
        assert_eq!(scene.outcome(&token).await, "unauthorized", "{case}");
        assert_eq!((issuer.fetches(), elsewhere.server.connections()), (1, 0), "{case}");
    }
    assert_eq!(scene.outcome(&valid(&key)).await, "allow");

    // The pointers are ignored: an unknown id refetches the configured keys, and those decide.
    let pointing = json!({"jku": elsewhere.jwks_url(), "x5u": elsewhere.jwks_url()});
    assert_eq!(scene.outcome(&with(&own, pointing.clone())).await, "unauthorized");
    assert_eq!(scene.outcome(&with(&key, pointing)).await, "allow");
    assert_eq!((issuer.fetches(), elsewhere.server.connections()), (2, 0));
}

#[tokio::test]
async fn padding_is_accepted_where_it_is_exact_and_signed() {
    let (scene, key) = (Scene::start(IDP).await, Key::secret(SECRET, "k"));
    for subject in ["a", "ab", "abc"] {
        let padded = key.padded_jwt(json!({}), json!({"sub": subject}));
        assert_eq!(scene.outcome(&padded).await, "allow");
        assert_eq!(scene.outcome(&format!("{padded}=")).await, "unauthorized");
        let (signed, signature) = padded.rsplit_once('.').unwrap();
        let respelled = format!("{}.{signature}", signed.replace('=', ""));
        assert_eq!(scene.outcome(&respelled).await == "allow", respelled == padded);
    }
}

#[tokio::test]
async fn the_reason_comes_from_the_authenticator_that_got_furthest() {
    let (key, other) = (Key::new("k"), Key::new("other"));
    let policy = format!(
        "authenticators:
  any: {{jwt: {{any_issuer: true, audience: api, jwks_file: other.json}}}}
  secret: {{jwt: {{issuer: test, audience: api, secret: {SECRET}}}}}
  web: {{jwt: {{issuer: test, audience: web, jwks_file: keys.json}}}}
  api: {{jwt: {{issuer: test, audience: api, jwks_file: keys.json, require: {{azp: cli}}}}}}
"
    );
    let workspace = Workspace::new().file("keys.json", key_set([key.jwk()]));
    let workspace = workspace.file("other.json", key_set([other.jwk()]));
    let scene = Scene::in_workspace(workspace, &policy).await;
    for (token, expected) in [
        (valid(&key), "claim `azp`: expected"),
        (key.jwt(json!({"aud": "other"})), r#"audience: expected one of ["web"]"#),
        (valid(&Key::new("k")), "the signature is wrong"),
        (key.jwt(json!({"iss": "test/"})), r#"found "test/"; with `any_issuer`: no ES256 key"#),
    ] {
        assert_mentions(&scene.refusal(&token, "unauthorized").await, expected);
    }
    let expired = key.jwt(json!({"exp": 1}));
    assert_mentions(&scene.refusal(&expired, "token_expired").await, "expired at");
}

#[tokio::test]
async fn a_damaged_token_is_refused_even_once_the_whole_one_is_cached() {
    let scene = Scene::start(IDP).await;
    let token = jwt(json!({}));
    assert_eq!(scene.outcome(&token).await, "allow");
    let parts: Vec<&str> = token.split('.').collect();
    let promoted = base64url(crate::support::claims(json!({"role": "admin"})).to_string());
    let nested = base64url(format!("{{\"a\":{}{}}}", "[".repeat(5000), "]".repeat(5000)));
    for damaged in [
        [parts[0], &promoted, parts[2]].join("."),
        [parts[0], &nested, parts[2]].join("."),
        [parts[0], &base64url("[]"), parts[2]].join("."),
        parts[..2].join("."),
        token[..token.len() - 1].to_owned(),
        format!("{token}.more"),
        valid(&Key::secret("another-secret-of-at-least-32-bytes", "k")),
        "..".to_owned(),
        "é.é.é".to_owned(),
    ] {
        assert_eq!(scene.outcome(&damaged).await, "unauthorized", "{damaged:.80}");
    }
    assert_eq!(scene.app.seen().len(), 1);
}

#[tokio::test]
async fn the_log_but_not_the_caller_learns_what_was_expected_and_found() {
    let scene = Scene::start(IDP).await;
    let token = jwt(json!({"aud": "account"}));
    let reason = scene.refusal(&token, "unauthorized").await;
    assert_eq!(reason, r#"audience: expected one of ["api"], found "account""#);
    let reason = scene.refusal(&jwt(json!({"iss": "test/"})), "unauthorized").await;
    assert_eq!(reason, r#"issuer: expected one of ["test"], found "test/""#);
    let reply = scene.gate.get("/any").bearer(&token).await;
    assert_eq!(reply.json()["message"], "the credential is not valid");
    assert_mentions(reply.header("www-authenticate").unwrap(), "invalid_token");
}

#[tokio::test]
async fn listed_issuers_and_audiences_are_compared_exactly() {
    let lists = r#"issuer: ["https://id.example/", id.example], audience: [web, api]"#;
    let scene = Scene::start(&IDP.replace("issuer: test, audience: api", lists)).await;
    for (issuer, audience, expected) in [
        ("https://id.example/", "web", "allow"),
        ("id.example", "api", "allow"),
        ("https://id.example", "api", "unauthorized"),
        ("id.example.other", "api", "unauthorized"),
        ("id.example", "API", "unauthorized"),
    ] {
        let token = jwt(json!({"iss": issuer, "aud": audience}));
        assert_eq!(scene.outcome(&token).await, expected, "{issuer} {audience}");
    }
}

#[tokio::test]
async fn required_claims_can_stand_in_for_issuer_and_audience() {
    let checks = "any_issuer: true, any_audience: true, require: {azp: [web, cli], verified: true}";
    let scene = Scene::start(&IDP.replace("issuer: test, audience: api", checks)).await;
    let good = json!({"azp": "cli", "verified": true});
    for (changes, expected) in [
        (json!({}), "allow"),
        (json!({"azp": ["other", "web"]}), "allow"),
        (json!({"azp": "other"}), "unauthorized"),
        (json!({"azp": null}), "unauthorized"),
        (json!({"verified": false}), "unauthorized"),
    ] {
        let mut claims = changed(good.clone(), changes.clone());
        (claims["iss"], claims["aud"]) = (Value::Null, Value::Null);
        assert_eq!(scene.outcome(&jwt(claims)).await, expected, "{changes}");
    }
}

#[tokio::test]
async fn a_jwt_comes_in_one_bearer_header() {
    let scene = Scene::start(IDP).await;
    let token = jwt(json!({}));
    for (scheme, expected) in [
        ("bearer ", "allow"),
        ("BEARER   ", "allow"),
        ("token ", "unauthorized"),
        ("update-token ", "unauthorized"),
        ("Basic ", "unauthorized"),
        ("", "unauthorized"),
    ] {
        let reply = scene.gate.get("/any").header("authorization", [scheme, &token].concat()).await;
        assert_eq!(reply.outcome(), expected, "{scheme}");
    }
    let twice = scene.gate.get("/any").bearer(&token).bearer(&token).await;
    assert_eq!((twice.status, twice.outcome().as_str()), (400, "invalid_request"));
    assert_eq!(scene.gate.get("/any").await.status, 401);
}

#[tokio::test]
async fn a_token_with_200_groups_passes_and_the_identity_stays_small() {
    let scene = Scene::start(&secret_idp("claims: {roles: groups}")).await;
    let with_groups = |count: usize| {
        let groups = (1..count).map(|number| format!("{number:060}")).chain(["member".to_owned()]);
        jwt(json!({"groups": groups.collect::<Vec<_>>()}))
    };
    let token = with_groups(200);
    assert!(token.len() > 16 * 1024);
    assert_eq!(scene.standing("/any", &token).await, "member viewer");
    assert_eq!(scene.gate.get("/any").http2().bearer(&token).await.status, 200);
    assert!(scene.app.last().header("x-sidegate-identity").unwrap().len() < 512);
    assert_mentions(&scene.refusal(&with_groups(400), "unauthorized").await, "32768 bytes");
}

#[tokio::test]
async fn a_cached_token_dies_at_its_expiry() {
    let scene = Scene::start(IDP).await;
    let (token, expiry) = eventually("a short-lived token to pass", async || {
        let expiry = unix_now() + 3;
        let token = jwt(json!({"exp": expiry}));
        (scene.outcome(&token).await == "allow").then_some((token, expiry))
    })
    .await;
    eventually("the expiry", async || (unix_now() >= expiry).then_some(())).await;
    assert_eq!(scene.outcome(&token).await, "token_expired");
}

#[tokio::test]
async fn a_cache_with_little_or_no_room_decides_the_same() {
    for size in ["0B", "4KiB"] {
        let scene = Scene::start(&format!("{IDP}cache: {{max_size: {size}}}\n")).await;
        let expiry = unix_now() + 3600;
        for number in (0..20).chain(0..20) {
            let (name, role) = (format!("n{number}"), ["viewer", "member"][number % 2]);
            let token = jwt(json!({"sub": name, "tenants": {&name: role}, "exp": expiry}));
            let roles = scene.standing(&format!("/orgs/{name}"), &token).await;
            assert_eq!(roles, ["viewer", "member viewer"][number % 2]);
            assert_eq!(scene.app.last().identity()["sub"], name);
            assert_eq!(scene.standing("/orgs/other", &token).await, "org_access_denied");
        }
    }
}

#[tokio::test]
async fn no_credential_reaches_the_output_an_answer_or_the_app() {
    let users = "  dev:\n    static: {users: [{token: static-hush, login: bob}]}\n";
    let scene = Scene::start(&format!("{IDP}{users}")).await;
    let tokens = [json!({}), json!({"exp": 1}), json!({"aud": "other"})].map(jwt);
    let mut secrets = vec!["static-hush", "unknown-hush"];
    secrets.extend(tokens.iter().map(String::as_str));
    let mut shown = String::new();
    for secret in &secrets {
        for scheme in ["Bearer ", "token ", "Basic ", ""] {
            let call = scene.gate.get("/any").header("authorization", [scheme, secret].concat());
            let reply = call.await;
            scene.gate.log_of(&reply).await;
            shown += &format!("{reply:?}");
        }
    }
    shown += &format!("{}{:?}", scene.gate.process.output(), scene.app.seen());
    assert_eq!(scene.app.seen().len(), 3);
    for secret in secrets.into_iter().chain([SECRET]) {
        assert!(!shown.contains(secret.rsplit('.').next().unwrap()), "{secret} was shown");
    }
}
