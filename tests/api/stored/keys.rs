//! API keys.

use super::*;

#[tokio::test]
async fn a_key_opens_what_its_tenant_roles_and_limit_allow() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let [member, viewer, limited, wishful, bare] = [
        "--role member",
        "--role viewer",
        "--role member --permission orders:read",
        "--role viewer --permission orders:write",
        "",
    ]
    .map(|options| new_key(&gate.workspace, options));
    for (key, method, path, expected) in [
        (&member, "POST", "/orgs/acme/orders", "allow"),
        (&member, "GET", "/orgs/other/orders", "org_access_denied"),
        (&member, "GET", "/people", "unauthorized"),
        (&viewer, "GET", "/orgs/acme/orders", "allow"),
        (&viewer, "POST", "/orgs/acme/orders", "insufficient_scope"),
        (&limited, "GET", "/orgs/acme/orders", "allow"),
        (&limited, "POST", "/orgs/acme/orders", "insufficient_scope"),
        (&wishful, "POST", "/orgs/acme/orders", "insufficient_scope"),
        (&bare, "GET", "/orgs/acme/orders", "insufficient_scope"),
    ] {
        let reply = gate.request(method, path).bearer(&key.token).await;
        assert_eq!(reply.outcome(), expected, "{method} {path}");
    }
    let longer = format!("{}x", member.token);
    for wrong in [&longer, &member.id, "sg_key_"] {
        assert_eq!(outcome(&gate, wrong).await, "unauthorized");
    }
    let as_lease = format!("update-token {}", member.token);
    assert_eq!(gate.get("/any").header("authorization", as_lease).await.status, 401);

    let last = gate.get("/orgs/acme/orders").token(&member.token).await;
    let seen = app.last();
    assert_eq!(seen.identity()["sub"], format!("keys:{}", member.id));
    assert_eq!(seen.identity()["tenant"], "acme");
    assert_eq!(seen.header("authorization"), None);
    assert_nowhere(&gate, &last, &[&member.token, &viewer.token]).await;
}

#[tokio::test]
async fn a_key_expires_even_when_it_is_cached() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let key = new_key(&gate.workspace, "--ttl 4s");
    assert_eq!(outcome(&gate, &key.token).await, "allow");
    becomes("token_expired", async || outcome(&gate, &key.token).await).await;
    assert_eq!(statuses(&gate.workspace, "keys list"), ["expired"]);
    assert_refused(&gate.workspace, &format!("keys rotate {}", key.id), "has ended");
}

#[tokio::test]
async fn revoking_a_key_reaches_the_caches_and_streams_of_every_gate() {
    let app = streaming_app().await;
    let first = serve(&key_policy(&app)).await;
    let second = replica(&first, Workspace::with_policy(&key_policy(&app))).await;
    let [key, other] = [(); 2].map(|()| new_key(&first.workspace, ""));
    let streams = [open_stream(&first, &key.token).await, open_stream(&second, &key.token).await];
    for _ in 0..2 {
        assert_eq!(cli(&first.workspace, &format!("keys revoke {}", key.id))["status"], "revoked");
    }
    for (gate, stream) in [&first, &second].into_iter().zip(streams) {
        assert_ends(stream).await;
        assert_eq!(outcome(gate, &key.token).await, "token_revoked");
        assert_eq!(outcome(gate, &other.token).await, "allow");
    }
    assert_eq!(statuses(&first.workspace, "keys list"), ["active"]);
    assert_eq!(statuses(&first.workspace, "keys list --all"), ["active", "revoked"]);
}

#[tokio::test]
async fn rotation_keeps_subject_and_rights_and_ends_the_old_key() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let rotate = |options: String| issued(cli(&gate.workspace, &format!("keys rotate {options}")));
    let first = new_key(&gate.workspace, "--role member --permission orders:read");
    let second = rotate(first.id.clone());
    assert_eq!(outcome(&gate, &first.token).await, "token_revoked");

    let third = rotate(format!("{} --overlap 4s", second.id));
    let orders = async |method, key: &Issued| {
        gate.request(method, "/orgs/acme/orders").bearer(&key.token).await.outcome()
    };
    assert_eq!(orders("GET", &second).await, "allow");
    assert_refused(&gate.workspace, &format!("keys rotate {}", second.id), "successor");
    becomes("token_expired", async || orders("GET", &second).await).await;
    assert_eq!(orders("POST", &third).await, "insufficient_scope");
    assert_eq!(orders("GET", &third).await, "allow");
    assert_eq!(app.last().identity()["sub"], format!("keys:{}", first.id));
}

#[tokio::test]
async fn use_is_recorded_and_audited_as_often_as_the_policy_says() {
    let app = App::start().await;
    for (setting, expected) in [("minute", 1), ("all", 3), ("none", 0)] {
        let audited = format!("api_key: {{audit: {setting}}}");
        let gate = serve(&key_policy(&app).replace("api_key: {}", &audited)).await;
        let [key, _unused] = [(); 2].map(|()| new_key(&gate.workspace, ""));
        for _ in 0..3 {
            gate.log_of(&gate.get("/any").bearer(&key.token).await).await;
        }
        let used = eventually("the last use", async || {
            let mut keys = items(&gate.workspace, "keys list");
            keys.retain(|key| key["last_used_at"].is_string());
            Some(keys).filter(|used| !used.is_empty())
        })
        .await;
        assert_eq!((used.len(), &used[0]["id"]), (1, &json!(key.id)));
        let is_use = |line: &&Value| line["type"] == "audit" && line["credential_id"] == key.id;
        let count = async || gate.log().iter().filter(is_use).count().to_string();
        becomes(&expected.to_string(), count).await;
    }
}

#[tokio::test]
async fn lists_come_in_pages_by_tenant_and_show_no_token() {
    let workspace = with_store(&key_policy(&App::start().await));
    let mut ids = [(); 3].map(|()| new_key(&workspace, "").id);
    ids.sort();
    cli(&workspace, "keys create --name ci --tenant other");
    let first = cli(&workspace, "keys list --tenant acme --limit 2");
    assert_eq!((&first["items"][0]["id"], &first["next"]), (&json!(ids[0]), &json!(ids[1])));
    let last = cli(&workspace, &format!("keys list --tenant acme --limit 2 --after {}", ids[1]));
    assert_eq!((&last["items"][0]["id"], &last["next"]), (&json!(ids[2]), &Value::Null));
    let table = attempt(&workspace, "keys list").stdout;
    assert_eq!(table.lines().count(), 5, "{table}");
    assert!(!format!("{table}{first}").contains("sg_"));
}

#[tokio::test]
async fn mistakes_are_refused_with_their_cause() {
    let workspace = with_store(&key_policy(&App::start().await));
    let key = new_key(&workspace, "");
    for (command, cause) in [
        ("keys create --name ci --tenant acme --role membr", "member"),
        ("keys create --name ci --tenant a\tb", "control character"),
        ("keys create --name ci --tenant acme --ttl 0s", "like 90s"),
        ("keys create --name ci --tenant acme --permission {", "orders:read"),
        ("secrets create --name ci --tenant acme", "no authenticator"),
        ("keys revoke key_0", "nothing of this kind"),
        (&format!("secrets revoke {}", key.id), "nothing of this kind"),
        (&format!("revoke --subject keys:{}", key.id), "sidegate keys revoke"),
    ] {
        assert_refused(&workspace, command, cause);
    }
    assert!(!attempt(&workspace, &format!("keys revoke {}", key.token)).stderr.contains("sg_key"));
    assert_eq!(statuses(&workspace, "keys list --all"), ["active"]);
}

#[tokio::test]
async fn a_keys_default_role_counts_in_its_tenant_only() {
    let app = App::start().await;
    let policy = key_policy(&app).replace("{api_key: {}}", "{api_key: {}, default_role: viewer}");
    let gate = serve(&(policy + "  - {path: /everything, role: viewer}")).await;
    let key = new_key(&gate.workspace, "");
    assert_eq!(gate.get("/orgs/acme/orders").bearer(&key.token).await.outcome(), "allow");
    assert_eq!(gate.get("/everything").bearer(&key.token).await.outcome(), "forbidden");
}

#[tokio::test]
async fn removing_a_role_does_not_give_its_keys_the_default_role() {
    let app = App::start().await;
    let policy = key_policy(&app).replace("{api_key: {}}", "{api_key: {}, default_role: member}");
    let workspace = with_store(&policy);
    let [viewer, bare] = ["--role viewer", ""].map(|options| new_key(&workspace, options));
    workspace.write("sidegate.yaml", policy.replace("viewer", "reader"));
    let gate = Gate::start(workspace).await;
    for (key, expected) in [(viewer, "insufficient_scope"), (bare, "allow")] {
        let reply = gate.request("POST", "/orgs/acme/orders").bearer(&key.token).await;
        assert_eq!(reply.outcome(), expected);
    }
}

#[tokio::test]
async fn a_replaced_key_is_listed_while_it_works_and_does_not_outlast_its_successors() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let (workspace, unrelated) = (&gate.workspace, new_key(&gate.workspace, ""));
    let overlapped = || {
        let old = new_key(workspace, "");
        (issued(cli(workspace, &format!("keys rotate {} --overlap 30d", old.id))), old)
    };
    for command in ["revoke", "rotate"] {
        let (new, old) = overlapped();
        assert_eq!(outcome(&gate, &old.token).await, "allow");
        assert_eq!(statuses(workspace, "keys list"), ["active", "active", "replaced"]);
        cli(workspace, &format!("keys {command} {}", new.id));
        becomes("token_revoked", async || outcome(&gate, &old.token).await).await;
    }
    let (new, old) = overlapped();
    cli(workspace, &format!("keys revoke {}", old.id));
    becomes("token_revoked", async || outcome(&gate, &old.token).await).await;
    for kept in [new, unrelated] {
        assert_eq!(outcome(&gate, &kept.token).await, "allow");
    }
}

#[tokio::test]
async fn commands_show_a_keys_subject_as_the_app_sees_it() {
    let workspace = with_store(&key_policy(&App::start().await));
    let old = new_key(&workspace, "");
    let new = cli(&workspace, &format!("keys rotate {}", old.id));
    let event = &items(&workspace, "audit list")[1];
    assert_eq!([&new["subject"], &event["subject"]], [&json!(format!("keys:{}", old.id)); 2]);
    assert_eq!([&event["action"], &event["target"]], ["key.rotate", &old.id]);
    assert_eq!(event["details"], json!({"successor": new["id"]}));
}
