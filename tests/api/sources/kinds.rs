//! `from` on the kinds of authenticator that use the store or a provider.

use super::*;

#[tokio::test]
async fn an_api_key_works_in_its_sources_until_it_is_revoked() {
    let app = App::start().await;
    let rest = format!(
        "  keys: {{api_key: {{}}, from: [header.X-Api-Key, basic]}}\nstore: ${{STORE}}\nroles: {{viewer: {{}}}}\n{ROUTES}"
    );
    let policy = policy_for(&app, &rules("authorization, cookie.token", &rest));
    let gate = Gate::start(Workspace::with_policy(&policy).with_store()).await;
    let create =
        ["keys", "create", "--name", "ci", "--tenant", "acme", "--role", "viewer", "--json"];
    let key = gate.workspace.run(&create).json();
    let token = key["token"].as_str().unwrap();
    for (source, status) in
        [("header", 200), ("basic", 200), ("authorization", 401), ("cookie", 401)]
    {
        assert_eq!(send(&gate, "/any", &[source], token).await.status, status, "{source}");
    }
    assert_eq!(gate.workspace.run(&["keys", "revoke", key["id"].as_str().unwrap()]).status, 0);
    eventually("the revocation", async || {
        (send(&gate, "/any", &["header"], token).await.outcome() == "token_revoked").then_some(())
    })
    .await;
}

#[tokio::test]
async fn a_lease_from_the_app_works_in_a_header_on_its_own_routes() {
    let app =
        App::answering(|_| respond(200, r#"{"token": "the-apps-lease-token-0123456789"}"#)).await;
    let rest = "  leases: {lease: {bound_to: job, token_field: token}, from: header.X-Api-Key}
store: ${STORE}
routes:
  - {path: '/start/{job}', methods: POST, authenticated: true, lease: start}
  - {path: '/use/{job}', authenticated: true, lease: use}
  - {path: /any, authenticated: true}";
    let policy = policy_for(&app, &rules("authorization, header.X-Api-Key", rest));
    let gate = Gate::start(Workspace::with_policy(&policy).with_store()).await;
    let started = gate.request("POST", "/start/1").bearer(&alice()).await.json();
    let lease = started["token"].as_str().unwrap();
    assert_eq!(send(&gate, "/use/1", &["header"], lease).await.status, 200);
    assert_eq!(send(&gate, "/use/2", &["header"], lease).await.status, 403);
    assert_eq!(send(&gate, "/any", &["header"], lease).await.status, 401);
    let with_scheme = gate.get("/use/1").header("authorization", format!("update-token {lease}"));
    assert_eq!(with_scheme.await.status, 401);
}

#[tokio::test]
async fn a_provider_is_asked_only_about_tokens_from_its_own_sources() {
    let info = json!({"active": true, "sub": "bob", "aud": "api", "exp": unix_now() + 600});
    let provider = App::answering(move |_| respond(200, info.to_string())).await;
    let app = App::start().await;
    let rest = format!(
        "  opaque:
    introspection: {{url: '{}', client_id: a, client_secret: b, audience: api}}
    from: cookie.token\n{ROUTES}",
        provider.url()
    );
    let gate = Gate::before(&app, &rules("authorization, header.X-Api-Key", &rest)).await;
    for source in ["authorization", "header"] {
        assert_eq!(send(&gate, "/any", &[source], "opaque-token").await.status, 401);
    }
    assert!(provider.seen().is_empty());
    assert_eq!(send(&gate, "/any", &["cookie"], "opaque-token").await.status, 200);
    assert_eq!(app.last().identity()["sub"], "bob");
}
