//! What an org's admins may manage, and what they may not.

use http_body_util::BodyExt;

use super::*;

/// `line` is a method and a path below `/v1/auth/orgs/`.
async fn manage(site: &Site, token: &str, line: &str, body: Value) -> Reply {
    let (method, path) = line.split_once(' ').unwrap();
    site.request(method, &format!("/v1/auth/orgs/{path}")).bearer(token).json(&body).await
}

#[tokio::test]
async fn membership_changes_reach_tokens_already_issued_on_every_gate() {
    let site = Site::start("").await;
    let (admin, replica) = (site.member("alice", "admin").await, site.replica().await);
    let pair = site.pair("bob", json!({})).await;
    let bob = access(&pair);
    assert_eq!(replica.get(APPS).bearer(bob).await.outcome(), "org_access_denied");
    for (method, body, outcome) in [
        ("PUT", json!({"roles": ["admin"]}), "allow"),
        ("DELETE", json!({}), "org_access_denied"),
        ("PUT", json!({"roles": ["reader"]}), "allow"),
    ] {
        let line = format!("{method} acme/members/user%3Abob");
        assert_eq!(manage(&site, &admin, &line, body).await.outcome(), "allow");
        assert_eq!(site.get(APPS).bearer(bob).await.outcome(), outcome);
        becomes(&replica, APPS, bob, outcome).await;
    }
    let listed = succeeded(manage(&site, &admin, "GET acme/members", json!({})).await);
    assert_eq!(
        listed["items"][1],
        json!({"org_id": "acme", "subject": "user:bob", "roles": ["reader"]})
    );
    assert_eq!(
        site.operate("members list --tenant acme")["items"][1],
        json!({"tenant": "acme", "subject": "user:bob", "roles": ["reader"]})
    );

    site.operate("members remove --tenant acme --subject user:bob");
    becomes(&replica, APPS, bob, "org_access_denied").await;
    let refreshed = succeeded(site.refresh(&pair).await);
    assert_eq!(site.get(APPS).bearer(access(&refreshed)).await.outcome(), "org_access_denied");
}

#[tokio::test]
async fn a_removed_members_open_stream_ends_and_anothers_goes_on() {
    let senders = std::sync::Arc::new(std::sync::Mutex::new(Vec::new()));
    let shared = senders.clone();
    let app = App::answering(move |_| {
        let (sender, body) = streamed();
        shared.lock().unwrap().push(sender);
        http::Response::new(body)
    });
    let site = Site::before(app.await, "", None).await;
    let open = async |person| {
        let token = site.member(person, "reader").await;
        site.get("/orgs/acme/logs").bearer(&token).open().await.unwrap().into_body()
    };
    let (removed, mut kept) = (open("alice").await, open("bob").await);
    site.add_member("bob", "other", "reader");
    site.operate("members remove --tenant acme --subject user:alice");
    assert!(tokio::time::timeout(PATIENCE, removed.collect()).await.unwrap().is_err());
    let mut sender = senders.lock().unwrap().pop().unwrap();
    sender.send_data("a line".into()).await.unwrap();
    assert_eq!(kept.frame().await.unwrap().unwrap().into_data().unwrap(), "a line");
}

#[tokio::test]
async fn an_admin_gives_and_takes_no_more_than_they_hold() {
    let site = Site::start("").await;
    let admin = site.member("alice", "admin").await;
    site.add_member("olga", "acme", "owner");
    let owned = site.operate("clients create --name billing --tenant acme --role owner");
    let owned = text(&owned["client_id"]);
    for (line, body, status) in [
        ("PUT acme/members/user:bob", json!({"roles": ["developer"]}), 200),
        ("PUT acme/members/user:bob", json!({"roles": ["reader", "owner"]}), 403),
        ("PUT acme/members/user:alice", json!({"roles": ["owner"]}), 403),
        ("PUT acme/members/user:olga", json!({"roles": ["reader"]}), 403),
        ("DELETE acme/members/user:olga", json!({}), 403),
        ("DELETE acme/members/user:nobody", json!({}), 404),
        ("PUT acme/members/user:bob", json!({"roles": ["unknown"]}), 400),
        ("PUT acme/members/user:bob", json!({"roles": []}), 400),
        ("PUT acme/members/user:bob", json!({"role": "reader"}), 400),
        ("PUT acme/members/bob", json!({"roles": ["reader"]}), 400),
        ("POST acme/clients", json!({"name": "ci", "roles": ["admin"]}), 201),
        ("POST acme/clients", json!({"name": "ci", "roles": ["owner"]}), 403),
        ("POST acme/clients", json!({"name": "ci", "roles": ["reader"], "scopes": []}), 400),
        (&format!("POST acme/clients/{owned}/rotate"), json!({}), 403),
        (&format!("DELETE acme/clients/{owned}"), json!({}), 403),
    ] {
        assert_eq!(manage(&site, &admin, line, body.clone()).await.status, status, "{line} {body}");
    }
    assert_eq!(site.operate("members list --tenant acme")["items"][2]["roles"], json!(["owner"]));
}

#[tokio::test]
async fn nobody_but_that_orgs_admins_manages_it() {
    let site = Site::start("").await;
    site.add_member("olga", "acme", "owner");
    site.add_member("olga", "other", "developer");
    let (owner, developer) =
        (site.member("olga", "owner").await, site.member("dave", "developer").await);
    let narrow = site.pair("olga", json!({"scope": "apps"})).await;
    for (token, org, expected) in [
        (owner.as_str(), "other", "insufficient_scope"),
        (&owner, "third", "org_access_denied"),
        (&owner, "ACME", "org_access_denied"),
        (&developer, "acme", "insufficient_scope"),
        (access(&narrow), "acme", "insufficient_scope"),
        ("wrong", "acme", "unauthorized"),
    ] {
        for line in [
            "GET */members",
            "PUT */members/user:bob",
            "GET */clients",
            "POST */clients",
            "GET */agents",
        ] {
            let (line, body) = (line.replace('*', org), json!({"name": "ci", "roles": ["reader"]}));
            assert_eq!(manage(&site, token, &line, body).await.outcome(), expected, "{line}");
        }
    }
    let foreign = site.operate("clients create --name ci --tenant other --role reader");
    let id = text(&foreign["client_id"]);
    for line in [format!("POST acme/clients/{id}/rotate"), format!("DELETE acme/clients/{id}")] {
        assert_eq!(manage(&site, &owner, &line, json!({})).await.status, 404);
    }
    assert_eq!(
        succeeded(manage(&site, &owner, "GET acme/clients", json!({})).await)["items"],
        json!([])
    );
    assert_eq!(site.client_token(&foreign, json!({})).await.outcome(), "allow");
}

#[tokio::test]
async fn an_admin_creates_rotates_and_revokes_a_client() {
    let site = Site::start("").await;
    let admin = site.member("alice", "admin").await;
    let first = succeeded(
        manage(&site, &admin, "POST acme/clients", json!({"name": "ci", "roles": ["reader"]}))
            .await,
    );
    let path = format!("acme/clients/{}", text(&first["client_id"]));
    let second = succeeded(manage(&site, &admin, &format!("POST {path}/rotate"), json!({})).await);
    assert_eq!(site.client_token(&first, json!({})).await.outcome(), "invalid_client");
    let token = succeeded(site.client_token(&second, json!({})).await);
    assert!(!page(&manage(&site, &admin, "GET acme/clients", json!({})).await).contains("secret"));
    assert_eq!(manage(&site, &admin, &format!("DELETE {path}"), json!({})).await.status, 204);
    assert_eq!(site.get(APPS).bearer(access(&token)).await.outcome(), "token_revoked");
}

#[tokio::test]
async fn a_limited_token_is_no_way_to_wider_rights() {
    let site = Site::start("").await;
    site.add_member("alice", "acme", "admin");
    let pair = site.pair("alice", json!({"scope": "orgs:admin apps:read logs"})).await;
    let free = site.operate("clients create --name ci --tenant acme --role developer");
    let client = |scopes: Value| {
        changed(json!({"name": "ci", "roles": ["developer"]}), json!({"scopes": scopes}))
    };
    for (line, body, status) in [
        ("POST acme/clients", client(json!(["apps:read"])), 201),
        ("POST acme/clients", client(json!(["apps"])), 403),
        ("POST acme/clients", client(json!(null)), 403),
        (&format!("POST acme/clients/{}/rotate", text(&free["client_id"])), json!({}), 403),
        ("PUT acme/members/user:bob", json!({"roles": ["reader"]}), 403),
        ("GET acme/members", json!({}), 200),
    ] {
        let reply = manage(&site, access(&pair), line, body.clone()).await;
        assert_eq!(reply.status, status, "{line} {body}");
    }
}

#[tokio::test]
async fn the_command_line_refuses_what_the_policy_does_not_know() {
    let site = Site::start("").await;
    for (line, status) in [
        ("members add --tenant acme --subject user:bob --role unknown", 2),
        ("members add --tenant acme --subject bob --role reader", 2),
        ("members remove --tenant acme --subject user:bob", 1),
        ("clients create --name ci --tenant acme --role unknown", 2),
        ("clients create --name ci --tenant acme", 2),
        ("clients revoke client_unknown", 1),
        ("agents register --name one --tenant acme", 2),
    ] {
        assert_eq!(site.run(line).status, status, "{line}");
    }
}

#[tokio::test]
async fn only_the_authoritys_own_tokens_manage_an_org() {
    let site = Site::start("").await;
    let others = "authenticators:
  keys: {api_key: {}}
  dev: {static: {users: [{token: dev-token-0123456789, login: dev, org: acme, role: admin}]}}
";
    let gate = site.variant(|policy| policy.replace("authenticators:\n", others)).await;
    let key = site.operate("keys create -c variant.yaml --name ci --tenant acme --role admin");
    let client = site.operate("clients create --name ci --tenant acme --role admin");
    let machine = succeeded(site.client_token(&client, json!({})).await);
    for (token, status) in [
        (site.member("alice", "admin").await.as_str(), 201),
        (access(&machine), 201),
        (&jwt(json!({"tenants": {"acme": ["admin"]}, "scope": "x:read"})), 401),
        (&jwt(json!({"tenants": {"acme": ["admin"]}})), 401),
        (text(&key["token"]), 401),
        ("dev-token-0123456789", 401),
    ] {
        assert_eq!(gate.get(WHOAMI).bearer(token).await.status, 200);
        let create = gate.send("orgs/acme/clients", json!({"name": "ci", "roles": ["admin"]}));
        assert_eq!(create.bearer(token).await.status, status);
    }
}

#[tokio::test]
async fn a_person_can_leave_an_org_and_remove_nobody_else() {
    let site = Site::start("").await;
    let (bob, carol) = (site.member("bob", "reader").await, site.member("carol", "reader").await);
    let narrow = site.pair("bob", json!({"scope": "apps"})).await;
    for (token, status) in [(&*carol, 403), (access(&narrow), 403), (&bob, 204), (&bob, 404)] {
        let reply = manage(&site, token, "DELETE acme/members/user:bob", json!({})).await;
        assert_eq!(reply.status, status);
    }
    assert_eq!(site.get(APPS).bearer(&bob).await.outcome(), "org_access_denied");
    assert_eq!(site.get(APPS).bearer(&carol).await.outcome(), "allow");
}

#[tokio::test]
async fn a_full_last_page_has_no_next() {
    let site = Site::start("").await;
    for name in ["one", "two"] {
        site.add_member(name, "acme", "reader");
        site.operate(&format!("clients create --name {name} --tenant acme --role reader"));
    }
    for (list, size) in [("members", 1), ("clients", 1), ("audit", 2)] {
        let command = format!("{list} list --tenant acme --limit {size}");
        let first = site.operate(&command);
        let after = first["next"].to_string().replace('"', "");
        let last = site.operate(&format!("{command} --after {after}"));
        assert_eq!([&first, &last].map(|page| page["items"].as_array().unwrap().len()), [size; 2]);
        assert_ne!(first["items"], last["items"]);
        assert_eq!(last["next"], Value::Null, "{list}");
    }
}
