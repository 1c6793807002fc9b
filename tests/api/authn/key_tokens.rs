//! Fetching keys with a bearer token from a file, as from the Kubernetes API server.

use super::*;

const OPTIONS: &str = "jwks_token_file: token, jwks: {cooldown: 100ms}";

fn authorizations(server: &App) -> Vec<Option<String>> {
    server.seen().iter().map(|seen| seen.header("authorization").map(str::to_owned)).collect()
}

async fn discovering(issuer: &Issuer) -> Scene {
    let policy = idp(OPTIONS).replace("issuer: test", &format!("issuer: \"{}\"", issuer.url));
    Scene::in_workspace(Workspace::new().file("token", "first-hush\n"), &policy).await
}

#[tokio::test]
async fn each_fetch_has_the_token_that_the_file_holds_then() {
    let (old, new) = (Key::new("old"), Key::new("new"));
    let issuer = Issuer::start(&[&old]).await;
    let scene = discovering(&issuer).await;
    let token = |key: &Key| key.jwt(json!({"iss": issuer.url}));
    assert_eq!(scene.outcome(&token(&old)).await, "allow");

    scene.gate.workspace.write("token", "second-hush");
    issuer.publish(&[&old, &new]);
    assert_eq!(scene.outcome(&token(&new)).await, "allow");
    let expected =
        ["first", "first", "second", "second"].map(|it| Some(format!("Bearer {it}-hush")));
    assert_eq!(authorizations(&issuer.server), expected);

    scene.gate.workspace.write("token", "two hush\nlines");
    scene.wait_for_outcome(&token(&Key::new("unknown")), "auth_unavailable").await;
    scene.wait_for_fetch_error("does not hold one token").await;
    assert_eq!(scene.outcome(&token(&new)).await, "allow");
    assert!(!scene.gate.process.output().contains("hush"));
}

#[tokio::test]
async fn the_token_goes_to_another_origin_only_if_the_policy_names_it() {
    let (issuer, elsewhere) = (Issuer::start(&[]).await, Issuer::start(&[]).await);
    issuer.answer(KeysAnswer::Redirect(elsewhere.jwks_url()));
    discovering(&issuer).await.wait_for_fetch_error("redirects are not followed").await;
    assert_eq!(elsewhere.server.connections(), 0);

    issuer.change_discovery(json!({"jwks_uri": elsewhere.jwks_url()}));
    elsewhere.answer(KeysAnswer::Status(403));
    discovering(&issuer).await.wait_for_fetch_error("unless `jwks_url` names it").await;
    assert!(authorizations(&elsewhere.server).iter().all(Option::is_none));

    let named = Issuer::start(&[]).await;
    let workspace = Workspace::new().file("token", "hush");
    let scene = Scene::in_workspace(workspace, &remote_idp(&named.jwks_url(), OPTIONS)).await;
    scene.wait_until_ready().await;
    assert_eq!(authorizations(&named.server), [Some("Bearer hush".to_owned())]);
}
