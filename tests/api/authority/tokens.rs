use super::*;

#[tokio::test]
async fn a_spent_refresh_token_that_comes_again_ends_its_family_and_no_other() {
    let site = Site::start("").await;
    let (first, unrelated) =
        (site.pair("alice", json!({})).await, site.pair("alice", json!({})).await);
    let second = succeeded(site.refresh(&first).await);
    let third = succeeded(site.refresh(&second).await);
    let outcome = async |pair| site.get("/anyone").bearer(access(pair)).await.outcome();
    assert_eq!(outcome(&third).await, "allow");

    assert_eq!(site.refresh(&first).await.outcome(), "invalid_grant");
    for pair in [&first, &second, &third] {
        assert_eq!(outcome(pair).await, "token_revoked");
    }
    assert_eq!(site.refresh(&third).await.outcome(), "invalid_grant");
    assert_eq!(outcome(&unrelated).await, "allow");
    assert_eq!(site.refresh(&unrelated).await.outcome(), "allow");
}

#[tokio::test]
async fn reuse_is_noticed_whatever_else_is_wrong_with_the_request() {
    let site = Site::start("").await;
    for wrong in
        [json!({"client_id": "other"}), json!({"scope": "::"}), json!({"scope": "billing"})]
    {
        let first = site.pair("alice", json!({"client_id": "cli", "scope": "apps"})).await;
        let faulty = changed(json!({"refresh_token": first["refresh_token"]}), wrong);
        assert_eq!(site.send("token/refresh", faulty.clone()).await.status, 400);
        let second = succeeded(site.refresh(&first).await);
        assert_eq!(site.send("token/refresh", faulty.clone()).await.status, 400);
        assert_eq!(site.refresh(&second).await.outcome(), "invalid_grant", "{faulty}");
    }
}

#[tokio::test]
async fn a_refresh_can_narrow_one_access_token() {
    let site = Site::start("").await;
    site.add_member("alice", "acme", "developer");
    let first = site.pair("alice", json!({"scope": "apps"})).await;
    let fields = [
        ("grant_type", "refresh_token"),
        ("refresh_token", text(&first["refresh_token"])),
        ("scope", "apps:read"),
    ];
    let narrow = succeeded(site.form("token", &fields).await);
    assert_eq!(site.request("POST", APPS).bearer(access(&narrow)).await.status, 403);
    let next = succeeded(site.refresh(&narrow).await);
    assert_eq!(next["scope"], "apps");
    assert_eq!(site.request("POST", APPS).bearer(access(&next)).await.status, 200);
}

#[tokio::test]
async fn revocation_is_idempotent_and_a_refresh_token_takes_its_access_tokens() {
    let site = Site::start("").await;
    let (first, replica) = (site.pair("alice", json!({})).await, site.replica().await);
    succeeded(site.form("token/revoke", &[("token", access(&first))]).await);
    assert_eq!(site.get(WHOAMI).bearer(access(&first)).await.outcome(), "token_revoked");
    let second = succeeded(site.refresh(&first).await);
    assert_eq!(replica.get("/anyone").bearer(access(&second)).await.outcome(), "allow");
    for token in [&second["refresh_token"], &second["refresh_token"], &json!("unknown")] {
        succeeded(site.send("token/revoke", json!({"refresh_token": token})).await);
    }
    becomes(&replica, "/anyone", access(&second), "token_revoked").await;
    assert_eq!(replica.refresh(&second).await.outcome(), "invalid_grant");
}

#[tokio::test]
async fn revoking_a_person_ends_all_that_they_hold_or_have_approved() {
    let site = Site::start("").await;
    let (pair, other) = (site.pair("alice", json!({})).await, site.pair("bob", json!({})).await);
    let (session, device) =
        (site.log_in("alice").await, site.approved_device("alice", json!({})).await);
    site.operate("revoke --subject user:alice");
    becomes(&site, WHOAMI, access(&pair), "token_revoked").await;
    assert_eq!(site.refresh(&pair).await.outcome(), "invalid_grant");
    assert_eq!(site.send("device/token", device).await.outcome(), "invalid_grant");
    assert_eq!(site.get("/console/acme").with(&session).await.status, 401);
    assert_eq!(site.refresh(&other).await.outcome(), "allow");
}

#[tokio::test]
async fn each_kind_has_its_prefix_and_works_only_as_that_kind() {
    let site = Site::start("token_prefix: acme_").await;
    let (pair, device) =
        (site.pair("alice", json!({})).await, site.approved_device("alice", json!({})).await);
    let client = site.operate("clients create --name ci --tenant acme --role reader");
    assert_eq!([&pair["expires_in"], &pair["expires_in_seconds"]], [900, 900]);
    for (token, prefix) in [
        (access(&pair), "acme_at_"),
        (text(&pair["refresh_token"]), "acme_rt_"),
        (text(&device["device_code"]), "acme_dc_"),
        (text(&client["client_secret"]), "acme_client_"),
    ] {
        assert!(token.starts_with(prefix), "{prefix}");
        for (call, taken) in [
            (site.get("/anyone").bearer(token), "acme_at_"),
            (site.get(WHOAMI).bearer(token), "acme_at_"),
            (site.refresh(&json!({"refresh_token": token})), "acme_rt_"),
            (site.send("device/token", json!({"device_code": token})), "acme_dc_"),
            (site.client_token(&client, json!({"client_secret": token})), "acme_client_"),
        ] {
            assert_eq!(call.await.status == 200, prefix == taken, "{prefix} as {taken}");
        }
    }
}

#[tokio::test]
async fn tokens_end_with_their_lifetimes() {
    let site = Site::start("lifetimes: {access_token: 1h, refresh_token: 1s}").await;
    let pair = site.pair("alice", json!({})).await;
    assert_eq!(pair["expires_in"], 1);
    becomes(&site, "/anyone", access(&pair), "token_expired").await;
    assert_eq!(site.refresh(&pair).await.outcome(), "invalid_grant");
    let client = site.operate("clients create --name ci --tenant acme --role reader");
    assert_eq!(succeeded(site.client_token(&client, json!({})).await)["expires_in"], 3600);
}

#[tokio::test]
async fn no_other_issuer_can_name_the_authoritys_subjects() {
    let site = Site::start("").await;
    for (subject, status) in
        [("alice", 200), ("user:alice", 401), ("client_1", 401), ("agent_1", 401)]
    {
        assert_eq!(site.get("/anyone").bearer(&jwt(json!({"sub": subject}))).await.status, status);
    }
}

#[tokio::test]
async fn a_standard_client_finds_the_endpoints_and_uses_forms() {
    let site = Site::start("").await;
    let metadata = succeeded(site.get("/.well-known/oauth-authorization-server").await);
    assert_eq!(metadata["issuer"], ORIGIN);
    let endpoint =
        |name: &str| text(&metadata[name]).strip_prefix("https://api.example/v1/auth/").unwrap();
    let start = site.form(
        endpoint("device_authorization_endpoint"),
        &[("client_id", "cli"), ("scope", "openid logs apps")],
    );
    let device = succeeded(start.await);
    site.answer_device(&site.log_in("alice").await, text(&device["user_code"]), "approve").await;
    let poll = |client| {
        let grant = ("grant_type", "urn:ietf:params:oauth:grant-type:device_code");
        let code = ("device_code", text(&device["device_code"]));
        site.form(endpoint("token_endpoint"), &[grant, code, ("client_id", client)])
    };
    assert_eq!(poll("other").await.outcome(), "invalid_grant");
    let reply = poll("cli").await;
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    let pair = succeeded(reply);
    assert_eq!([&pair["token_type"], &pair["scope"]], ["Bearer", "apps logs"]);
    succeeded(site.form(endpoint("revocation_endpoint"), &[("token", access(&pair))]).await);
    assert_eq!(site.get(WHOAMI).bearer(access(&pair)).await.status, 401);
}

#[tokio::test]
async fn bad_requests_get_errors_with_both_sets_of_names() {
    let site = Site::start("").await;
    for (body, error) in [
        ("", "invalid_request"),
        ("{broken", "invalid_request"),
        (r#"{"grant_type": 7}"#, "invalid_request"),
        ("grant_type=password", "unsupported_grant_type"),
        ("grant_type=refresh_token", "invalid_request"),
        ("grant_type=refresh_token&refresh_token=a&refresh_token=b", "invalid_request"),
        ("grant_type=refresh_token&refresh_token=%00", "invalid_request"),
        ("grant_type=refresh_token&refresh_token=unknown", "invalid_grant"),
    ] {
        let reply = site.post("token").body(whole(body)).await;
        let answer = reply.json();
        assert_eq!(
            (reply.status, text(&answer["error"]), text(&answer["code"])),
            (400, error, error),
            "{body}"
        );
        assert_eq!(text(&answer["error_description"]), answer["message"]);
    }
    assert_eq!(site.post("token").body(whole("a".repeat(65 * 1024))).await.status, 413);
}

#[tokio::test]
async fn an_answer_states_the_scope_given_and_a_client_can_send_it_back() {
    let site = Site::start("").await;
    for (asked, given, on_any_route) in [("openid profile", "*", 200), ("openid apps", "apps", 403)]
    {
        let first = site.pair("alice", json!({"scope": asked})).await;
        let again = |scope| json!({"refresh_token": first["refresh_token"], "scope": scope});
        if given != "*" {
            assert_eq!(site.send("token/refresh", again("*")).await.outcome(), "invalid_scope");
        }
        let second = succeeded(site.send("token/refresh", again(given)).await);
        assert_eq!([&first["scope"], &second["scope"]], [given; 2]);
        assert_eq!(site.get("/anyone").bearer(access(&second)).await.status, on_any_route);
    }
}

#[tokio::test]
async fn a_credential_that_the_endpoint_cannot_revoke_is_not_said_to_be_revoked() {
    let site = Site::start("").await;
    let client = site.operate("clients create --name ci --tenant acme --role reader");
    let token = succeeded(site.client_token(&client, json!({})).await);
    let both = json!({"token": client["client_secret"], "access_token": access(&token)});
    assert_eq!(site.send("token/revoke", both.clone()).await.outcome(), "unsupported_token_type");
    assert_eq!(site.get(APPS).bearer(access(&token)).await.outcome(), "token_revoked");
    site.operate(&format!("clients revoke {}", text(&client["client_id"])));
    assert_eq!(site.send("token/revoke", both).await.status, 200);
}

#[tokio::test]
async fn nothing_is_acknowledged_once_the_stores_file_has_been_replaced() {
    let site = Site::start("").await;
    let gate = site.variant(|policy| policy.replace("${STORE}", "sqlite:own.db")).await;
    let client =
        site.operate("clients create -c variant.yaml --name ci --tenant acme --role reader");
    let token = succeeded(gate.client_token(&client, json!({})).await);
    site.gate.workspace.write("own.db", "");
    for call in [gate.client_token(&client, json!({})), gate.send("token/revoke", token)] {
        assert_eq!(call.await.outcome(), "auth_unavailable");
    }
}
