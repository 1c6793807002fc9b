//! Admins who come with another authenticator's credential, and admins whose standing has just changed.

use super::agents::Fleet;
use super::*;

/// Adds API keys and a static admin, and lets the callers of `listed` manage orgs.
async fn admitting(site: &Site, listed: &str) -> Gate {
    let others = "authenticators:
  keys: {api_key: {audit: all}}
  dev: {static: {users: [{token: dev-token-0123456789, login: dev, org: acme, role: admin}]}}
";
    let key = format!("authority:\n  admin_authenticators: {listed}\n");
    site.variant(|policy| policy.replace("authenticators:\n", others).replace("authority:\n", &key))
        .await
}

fn new_key(site: &Site, options: &str) -> String {
    let key = site.operate(&format!("keys create -c variant.yaml --name ci {options}"));
    text(&key["token"]).to_owned()
}

fn admins_jwt(changes: Value) -> String {
    jwt(changed(json!({"tenants": {"acme": ["admin"]}}), changes))
}

fn create_client(client: &Client, token: &str, scopes: Value) -> Call {
    let asked = changed(json!({"name": "ci", "roles": ["reader"]}), json!({"scopes": scopes}));
    client.send("orgs/acme/clients", asked).bearer(token)
}

#[tokio::test]
async fn admins_of_the_listed_authenticators_register_agents_and_nobody_else_does() {
    let fleet = Fleet::start().await;
    let site = &fleet.site;
    let gate = admitting(site, "[idp, keys]").await;
    let client = gate.over_tls(fleet.server_ca.client(None));
    let short = "insufficient_scope";
    for (number, (token, expected)) in [
        (site.member("alice", "admin").await, "allow"),
        (admins_jwt(json!({})), "allow"),
        (admins_jwt(json!({"scope": "openid profile email"})), "allow"),
        (jwt(json!({"tenants": "acme", "roles": ["admin"]})), "allow"),
        (new_key(site, "--tenant acme --role admin"), "allow"),
        (jwt(json!({"roles": ["admin"]})), "org_access_denied"),
        (jwt(json!({"tenants": {"acme": ["reader"], "other": ["admin"]}})), short),
        (admins_jwt(json!({"scope": "openid x:read"})), short),
        (admins_jwt(json!({"scope": "orgs:admin"})), short),
        (admins_jwt(json!({"scope": ""})), short),
        (admins_jwt(json!({"scp": []})), short),
        (admins_jwt(json!({"scope": {"orgs": 1}})), short),
        (new_key(site, "--tenant other --role admin"), "org_access_denied"),
        (new_key(site, "--tenant acme --role developer"), short),
        (new_key(site, "--tenant acme --role admin --permission orgs:admin"), short),
        ("dev-token-0123456789".to_owned(), "unauthorized"),
    ]
    .into_iter()
    .enumerate()
    {
        let reply = client.send("orgs/acme/agents", json!({"name": "one"})).bearer(&token).await;
        assert_eq!(reply.outcome(), expected, "case {number}");
        assert_eq!(reply.json()["registration_token"].is_string(), expected == "allow");
    }
}

#[tokio::test]
async fn a_limited_key_or_a_jwt_with_scopes_makes_nothing_wider_than_itself() {
    let site = Site::start("").await;
    let gate = admitting(&site, "[idp, keys]").await;
    let limited = "--tenant acme --role admin --permission orgs:admin --permission apps:read";
    for token in [new_key(&site, limited), admins_jwt(json!({"scope": "orgs:admin apps:read"}))] {
        for (scopes, status) in
            [(json!(["apps:read"]), 201), (json!(["logs:read"]), 403), (json!(null), 403)]
        {
            assert_eq!(create_client(&gate, &token, scopes).await.status, status);
        }
        let add = gate.request("PUT", "/v1/auth/orgs/acme/members/user:bob").bearer(&token);
        assert_eq!(add.json(&json!({"roles": ["reader"]})).await.status, 403);
    }
    let unrelated = admins_jwt(json!({"scope": "apps:read"}));
    assert_eq!(gate.get("/v1/auth/orgs/acme/members").bearer(&unrelated).await.status, 403);
}

#[tokio::test]
async fn a_jwt_with_both_a_limit_and_scopes_is_held_to_both() {
    let site = Site::start("").await;
    let gate = site
        .variant(|policy| {
            let policy =
                policy.replace("authority:\n", "authority:\n  admin_authenticators: idp\n");
            policy.replace("{issuer: test,", "{claims: {limited_to: only}, issuer: test,")
        })
        .await;
    for (scope, only, status) in [
        ("orgs:admin apps:read", json!(["orgs:admin", "apps"]), 201),
        ("orgs apps", json!(["orgs:admin", "apps:read"]), 201),
        ("apps:read", json!(["orgs:admin", "apps"]), 403),
        ("orgs:admin", json!(["orgs:admin", "apps"]), 403),
        ("orgs:admin apps", json!(["orgs:admin"]), 403),
    ] {
        let token = admins_jwt(json!({"scope": scope, "only": only}));
        let reply = create_client(&gate, &token, json!(["apps:read"])).await;
        assert_eq!(reply.status, status, "{scope} and {only}");
    }
}

#[tokio::test]
async fn the_stored_record_says_whose_word_an_actors_name_is() {
    let site = Site::start("").await;
    let gate = admitting(&site, "idp").await;
    let posing = admins_jwt(json!({"sub": "cli:root"}));
    for token in [site.member("alice", "admin").await, posing] {
        assert_eq!(create_client(&gate, &token, json!(null)).await.status, 201);
    }
    let records = site.operate("audit list");
    let issues =
        records["items"].as_array().unwrap().iter().filter(|one| one["action"] == "client.issue");
    let actors: Vec<Value> =
        issues.map(|one| json!([one["actor"], one["details"]["actor_via"]])).collect();
    assert_eq!(actors, [json!(["user:alice", null]), json!(["cli:root", "idp"])]);
}

#[tokio::test]
async fn a_keys_use_at_the_authority_is_audited_as_on_a_route() {
    let site = Site::start("").await;
    let gate = admitting(&site, "keys").await;
    let key = new_key(&site, "--tenant acme --role admin");
    assert_eq!(gate.get("/v1/auth/orgs/acme/members").bearer(&key).await.status, 200);
    let is_record =
        |line: &str| line.contains(r#""actor":"keys:"#) && line.contains("/orgs/acme/members");
    eventually("the record", async || gate.process.output().lines().any(is_record).then_some(()))
        .await;
}

/// Each statement leaves the store's counter alone, so the gate's cache stays as it is until the next poll
/// after a real change.
#[tokio::test]
async fn an_admin_whom_the_gate_still_believes_changes_nothing_once_the_store_knows_better() {
    let site = Site::start("").await;
    let gate = admitting(&site, "[idp, keys]").await;
    let kept = site.operate("clients create --name kept --tenant acme --role reader");
    let (client, issued_at) = (format!("clients/{}", text(&kept["client_id"])), unix_now());
    site.add_member("bob", "acme", "reader");
    let revoke = |row: &str| {
        format!("INSERT INTO sidegate_revocations VALUES ({row}, {issued_at}, 99999999999, 0)")
    };
    let removal = "DELETE FROM sidegate_members WHERE subject = 'user:alice'; \
                   UPDATE sidegate_credentials SET revision = 0 WHERE subject = 'user:alice'";
    for (token, unseen, expected) in [
        (site.member("alice", "admin").await, removal.to_owned(), "auth_unavailable"),
        (
            new_key(&site, "--tenant acme --role admin"),
            "UPDATE sidegate_credentials SET state = 2 WHERE kind = 'key'".to_owned(),
            "token_revoked",
        ),
        (admins_jwt(json!({"jti": "one"})), revoke("'idp', 'jti', 'one'"), "token_revoked"),
        (admins_jwt(json!({"iat": issued_at})), revoke("'', 'sub', 'alice'"), "token_revoked"),
    ] {
        let ask = |method: &str, path: &str| {
            let call = gate.request(method, &format!("/v1/auth/orgs/acme/{path}")).bearer(&token);
            call.json(&json!({"name": "ci", "roles": ["admin"]}))
        };
        assert_eq!(ask("POST", "clients").await.status, 201);
        let before = site.operate("audit list");
        site.gate.workspace.sql(&unseen);
        for (method, path) in [
            ("PUT", "members/user:alice"),
            ("DELETE", "members/user:bob"),
            ("POST", "clients"),
            ("POST", &format!("{client}/rotate")),
            ("DELETE", &client),
        ] {
            assert_eq!(ask(method, path).await.json()["code"], expected, "{method} {path}");
        }
        assert_eq!(site.operate("audit list"), before);
    }
    let newer = admins_jwt(json!({"iat": issued_at + 1, "jti": "two"}));
    assert_eq!(create_client(&gate, &newer, json!(null)).await.status, 201);

    site.gate
        .workspace
        .sql("INSERT INTO sidegate_revocations VALUES ('', 'sub', 'carol', 1, 2, 0)");
    let long_forgiven = admins_jwt(json!({"sub": "carol", "iat": null}));
    assert_eq!(create_client(&gate, &long_forgiven, json!(null)).await.status, 201);
}
