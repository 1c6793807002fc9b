//! What the signed identity says, and for how long.

use super::*;

const HEADER: &str = "x-sidegate-identity";

async fn scene_with(identity: &str) -> Scene {
    Scene::start(&format!("{IDP}identity: {{{identity}}}\n")).await
}

#[tokio::test]
async fn the_identity_holds_what_counted_for_this_request_and_no_more() {
    let scene = Scene::start(IDP).await;
    let tenants = json!({"acme": "member", "globex": "admin"});
    let token = jwt(json!({"tenants": tenants, "email": "a@example.com", "tenant": "globex"}));
    let before = unix_now();
    for (path, tenant, roles) in [
        ("/orgs/acme", json!("acme"), json!(["viewer", "member"])),
        ("/orgs/globex", json!("globex"), json!(["viewer", "member", "admin"])),
        ("/any", json!(null), json!([])),
    ] {
        let identity = scene.forwarded(path, &token).await.identity();
        let issued = identity["iat"].as_u64().unwrap();
        assert!((before..=unix_now()).contains(&issued));
        let always = json!({"iss": "sidegate", "aud": "upstream", "sub": "alice", "via": "idp"});
        let own = json!({"iat": issued, "exp": issued + 60, "tenant": tenant, "roles": roles});
        assert_eq!(identity, changed(always, own));
    }
}

#[tokio::test]
async fn the_identity_never_outlives_the_credential() {
    let scene = scene_with("ttl: 1h").await;
    let expiry = unix_now() + 600;
    let token = jwt(json!({"exp": expiry as f64 + 0.9}));
    assert_eq!(scene.forwarded("/any", &token).await.identity()["exp"], expiry);
}

#[tokio::test]
async fn an_identity_is_reused_by_every_worker() {
    let (scene, token) = (scene_with("ttl: 30m").await, jwt(json!({})));
    let first = scene.forwarded("/any", &token).await;
    for _ in 0..6 {
        assert_eq!(scene.forwarded("/any", &token).await.header(HEADER), first.header(HEADER));
    }
}

#[tokio::test]
async fn an_identity_is_replaced_once_half_its_life_is_over() {
    let (scene, token) = (scene_with("ttl: 4s").await, jwt(json!({})));
    let issued = async || scene.forwarded("/any", &token).await.identity()["iat"].as_u64().unwrap();
    let half_life = issued().await + 2;
    eventually("half its life", async || (unix_now() >= half_life).then_some(())).await;
    assert!(issued().await >= half_life);
}

#[tokio::test]
async fn header_issuer_and_audience_can_be_named() {
    let scene = scene_with("header: X-Caller, issuer: gate, audience: orders").await;
    let call = scene.gate.get("/any").bearer(&jwt(json!({})));
    call.header("x-caller", "forged").header(HEADER, "forged").await;
    let seen = scene.app.last();
    let identity = unverified_claims(seen.header("x-caller").unwrap());
    assert_eq!([&identity["iss"], &identity["aud"]], ["gate", "orders"]);
    assert!(!format!("{seen:?}").contains("forged"));
}

#[tokio::test]
async fn named_claims_pass_through() {
    let scene = scene_with("claims: [email, address.city, absent]").await;
    let claims = json!({"email": "a@example.com", "address": {"city": "Köln"}, "phone": "1"});
    let identity = scene.forwarded("/any", &jwt(claims)).await.identity();
    assert_eq!([&identity["email"], &identity["address.city"]], ["a@example.com", "Köln"]);
    assert!(["phone", "address", "absent"].iter().all(|name| identity.get(name).is_none()));
}

#[tokio::test]
async fn passing_all_claims_never_shadows_the_gates_own_in_any_letter_case() {
    let scene = scene_with("claims: \"*\"").await;
    let claims = json!({
        "plan": {"seats": 3}, "roles": ["forged"], "via": "forged", "tenant": "forged",
        "verdict": "forged", "jti": "forged", "Roles": ["forged"], "TENANT": "forged", "ſub": "forged",
    });
    let identity = scene.forwarded("/any", &jwt(claims)).await.identity();
    assert_eq!(identity["plan"], json!({"seats": 3}));
    assert_eq!([&identity["iss"], &identity["via"]], ["sidegate", "idp"]);
    assert!(!identity.to_string().contains("forged"), "{identity}");
}

#[tokio::test]
async fn undefined_roles_pass_only_from_the_named_authenticator_and_open_nothing() {
    let staff = "  staff: {static: {}, subject_prefix: 'staff:'}\n";
    let named = ["editor", "member", "author", "editor", "", "Root"];
    let token = jwt(json!({"roles": named, "role": "unread", "tenants": {"acme": ["local"]}}));
    for (sources, expected) in [
        ("[]", "member viewer"),
        ("staff", "member viewer"),
        ("idp", "Root author editor member viewer"),
    ] {
        let policy = format!("{IDP}{staff}identity: {{pass_roles_from: {sources}}}\n");
        let scene = Scene::start(&policy).await;
        assert_eq!(scene.standing("/any", &token).await, expected, "{sources}");
        assert_eq!(scene.standing("/orgs/acme", &token).await, expected, "{sources}");
        assert_eq!(scene.standing("/orgs/globex", &token).await, DENIED, "{sources}");
    }
}

#[tokio::test]
async fn the_credential_is_forwarded_only_on_request() {
    let token = jwt(json!({}));
    for (setting, expected) in [("", None), ("forward_credential: true", Some(&*token))] {
        let seen = scene_with(setting).await.forwarded("/any", &token).await;
        let forwarded = seen.header("authorization").and_then(|text| text.strip_prefix("Bearer "));
        assert_eq!(forwarded, expected);
    }
}
