//! `sidegate revoke`, for tokens that others issued.

use super::*;

#[tokio::test]
async fn a_jti_is_refused_from_caches_and_streams_and_after_a_restart() {
    let app = streaming_app().await;
    let gate = serve(&key_policy(&app)).await;
    let [token, other] = ["one", "two"].map(|id| jwt(json!({"jti": id})));
    let (ended, mut kept) = (open_stream(&gate, &token).await, open_stream(&gate, &other).await);
    assert_eq!(cli(&gate.workspace, "revoke --jti one")["authenticators"], json!(["idp"]));
    assert_ends(ended).await;
    assert!(kept.frame().await.unwrap().is_ok());
    let later = replica(&gate, Workspace::with_policy(&key_policy(&app))).await;
    for gate in [&gate, &later] {
        assert_eq!(outcome(gate, &token).await, "token_revoked");
        assert_eq!(outcome(gate, &other).await, "allow");
    }
}

#[tokio::test]
async fn a_subject_loses_the_tokens_issued_so_far() {
    let app = streaming_app().await;
    let gate = serve(&key_policy(&app)).await;
    let old = jwt(json!({"iat": unix_now()}));
    let stream = open_stream(&gate, &old).await;
    cli(&gate.workspace, "revoke --subject alice");
    assert_ends(stream).await;
    for (token, expected) in [
        (old, "token_revoked"),
        (jwt(json!({})), "token_revoked"),
        (jwt(json!({"iat": unix_now() + 1})), "allow"),
        (jwt(json!({"sub": "bob", "jti": "alice"})), "allow"),
    ] {
        assert_eq!(outcome(&gate, &token).await, expected, "{}", unverified_claims(&token));
    }
}

#[tokio::test]
async fn a_revocation_can_be_held_to_one_authenticator() {
    let app = App::start().await;
    let partner = format!(
        "  partner: {{jwt: {{issuer: partner, audience: api, secret: {SECRET}}}, subject_prefix: 'p:'}}\n  keys:"
    );
    let gate = serve(&key_policy(&app).replace("  keys:", &partner)).await;
    cli(&gate.workspace, "revoke --jti 7 --authenticator partner");
    cli(&gate.workspace, "revoke --subject p:bob");
    let of = async |claims| outcome(&gate, &jwt(claims)).await;
    becomes("token_revoked", async || of(json!({"iss": "partner", "sub": "bob"})).await).await;
    assert_eq!(of(json!({"iss": "partner", "jti": 7})).await, "token_revoked");
    assert_eq!(of(json!({"sub": "bob", "jti": 7})).await, "allow");
    for (command, cause) in [
        ("revoke --subject bob --authenticator partner", "subject_prefix"),
        ("revoke --jti 7 --authenticator keys", "no authenticator has such tokens"),
        ("revoke --jti 7 --subject bob", "cannot be used with"),
    ] {
        assert_refused(&gate.workspace, command, cause);
    }
}

#[tokio::test]
async fn a_revocation_outlasts_the_renaming_of_an_authenticator() {
    let app = App::start().await;
    let workspace = with_store(&key_policy(&app));
    new_key(&workspace, "");
    cli(&workspace, "revoke --subject bob");
    cli(&workspace, "revoke --jti one");
    workspace.write("sidegate.yaml", key_policy(&app).replace(" idp", " okta"));
    let gate = Gate::start(workspace).await;
    for (claims, expected) in [
        (json!({"sub": "bob"}), "token_revoked"),
        (json!({"jti": "one"}), "token_revoked"),
        (json!({"jti": "two"}), "allow"),
    ] {
        assert_eq!(outcome(&gate, &jwt(claims)).await, expected);
    }
}

#[tokio::test]
async fn a_revoked_token_is_refused_with_and_without_padding() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let spellings = [json!({"jti": "one"}), json!({"sub": "bob"})].map(jwt);
    let spellings = spellings.map(|token| [format!("{token}="), token]).concat();
    for token in &spellings {
        assert_eq!(outcome(&gate, token).await, "allow");
    }
    cli(&gate.workspace, "revoke --jti one");
    cli(&gate.workspace, "revoke --subject bob");
    for token in &spellings {
        becomes("token_revoked", async || outcome(&gate, token).await).await;
    }
}
