//! The code flow for first-party apps.

use super::*;

const LISTED: &str = "apps: {web: {redirect_uris: ['https://app.example/back']}, cli: {redirect_uris: ['http://127.0.0.1/back']}}";
const BACK: &str = "https://app.example/back";
const VERIFIER: &str = "a-verifier-of-at-least-forty-three-characters";

fn authorize(site: &Site, changes: Value) -> Call {
    let asked = json!({
        "response_type": "code", "client_id": "web", "redirect_uri": BACK, "state": "a b",
        "code_challenge": s256(VERIFIER), "code_challenge_method": "S256", "scope": "openid apps:read",
    });
    let asked = changed(asked, changes);
    let fields =
        asked.as_object().unwrap().iter().map(|(name, value)| (name.as_str(), text(value)));
    site.get(&format!("/v1/auth/authorize?{}", encoded(&fields.collect::<Vec<_>>())))
}

#[tokio::test]
async fn a_listed_app_trades_a_code_and_its_verifier_for_tokens_once() {
    let site = Site::start(LISTED).await;
    site.add_member("alice", "acme", "developer");
    assert!(location(&authorize(&site, json!({})).await).contains("/v1/auth/login?"));
    let reply = authorize(&site, json!({})).with(&site.log_in("alice").await).await;
    let answer = query_of(location(&reply));
    assert!(location(&reply).starts_with(BACK));
    assert_eq!([&answer["state"], &answer["iss"]], ["a b", ORIGIN]);

    let right = json!({"grant_type": "authorization_code", "code": answer["code"], "client_id": "web", "redirect_uri": BACK, "code_verifier": VERIFIER});
    for (changes, expected) in [
        (json!({"code_verifier": VERIFIER.to_uppercase()}), "invalid_grant"),
        (json!({"code_verifier": s256(VERIFIER)}), "invalid_grant"),
        (json!({"code_verifier": null}), "invalid_request"),
        (json!({"client_id": "cli"}), "invalid_grant"),
        (json!({"redirect_uri": "https://app.example/"}), "invalid_grant"),
    ] {
        assert_eq!(site.send("token", changed(right.clone(), changes)).await.outcome(), expected);
    }
    let pair = succeeded(site.send("token", right.clone()).await);
    assert_eq!(site.get(APPS).bearer(access(&pair)).await.outcome(), "allow");
    assert_eq!(site.request("POST", APPS).bearer(access(&pair)).await.status, 403);

    assert_eq!(site.send("token", right).await.outcome(), "invalid_grant");
    assert_eq!(site.get(APPS).bearer(access(&pair)).await.outcome(), "token_revoked");
    assert_eq!(site.refresh(&pair).await.outcome(), "invalid_grant");
}

#[tokio::test]
async fn an_apps_token_keeps_the_persons_email() {
    let site = Site::start(&format!("{LISTED}\nidentity: {{claims: email}}")).await;
    site.add_member("alice", "acme", "reader");
    let login = site.come_back("", json!({"sub": "alice", "email": "a@acme.example"})).await;
    let reply =
        authorize(&site, json!({})).with(&Session(cookie_of(&login, SESSION).unwrap())).await;
    let asked = json!({"grant_type": "authorization_code", "code": query_of(location(&reply))["code"], "client_id": "web", "redirect_uri": BACK, "code_verifier": VERIFIER});
    let pair = succeeded(site.send("token", asked).await);
    assert_eq!(site.get(APPS).bearer(access(&pair)).await.status, 200);
    assert_eq!(site.app.last().identity()["email"], "a@acme.example");
}

#[tokio::test]
async fn a_code_goes_only_to_a_registered_address_and_only_with_pkce() {
    let site = Site::start(LISTED).await;
    let session = site.log_in("alice").await;
    for (app, address, status) in [
        ("cli", "http://127.0.0.1:4711/back", 303),
        ("cli", "http://127.0.0.1:4711/other", 400),
        ("cli", "http://127.0.0.1/back", 303),
        ("cli", "http://127.0.0.1:99999/back", 400),
        ("cli", "http://127.0.0.1:1@app.example/back", 400),
        ("cli", "http://127.1:4711/back", 400),
        ("web", "https://APP.example/back", 400),
        ("web", "https://app.example:443/back", 400),
        ("web", "https://app.example/x/../back", 400),
        ("cli", BACK, 400),
        ("unknown", BACK, 400),
        ("web", "https://app.example:8443/back", 400),
        ("web", "https://app.example/back?next=1", 400),
        ("web", "https://app.example/back/more", 400),
    ] {
        let call = authorize(&site, json!({"client_id": app, "redirect_uri": address}));
        assert_eq!(call.with(&session).await.status, status, "{app} {address}");
    }
    for (changes, error) in [
        (json!({"code_challenge": null}), "invalid_request"),
        (json!({"code_challenge_method": "plain"}), "invalid_request"),
        (json!({"response_type": "token"}), "unsupported_response_type"),
    ] {
        let answer = query_of(location(&authorize(&site, changes).with(&session).await));
        assert_eq!((answer["error"].as_str(), answer.get("code")), (error, None));
    }
}
