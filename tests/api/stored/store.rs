//! The store itself: its schema, its writers, and what leaves it.

use super::*;

const NEWER: &str = "INSERT INTO sidegate_schema VALUES (999)";

#[tokio::test]
async fn commands_that_meet_an_empty_store_together_all_succeed() {
    let workspace = with_store(&key_policy(&App::start().await));
    std::thread::scope(|scope| {
        for _ in 0..6 {
            scope.spawn(|| new_key(&workspace, ""));
        }
    });
    assert_eq!(items(&workspace, "keys list").len(), 6);
}

#[tokio::test]
async fn a_store_of_the_first_schema_opens_with_its_rows() {
    let app = App::start().await;
    let workspace = with_store(&key_policy(&app));
    if workspace.store_url().starts_with("sqlite:") {
        workspace.write("store.db", "");
    }
    let token = "sg_key_from-the-first-schema";
    let digest = aws_lc_rs::digest::digest(&aws_lc_rs::digest::SHA256, token.as_bytes());
    let digest: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
    let first = std::fs::read_to_string(shipped("src/store/migrations/0001_initial.sql"));
    workspace.sql(&format!(
        "{}
         CREATE TABLE sidegate_schema (version BIGINT NOT NULL);
         INSERT INTO sidegate_schema VALUES (1);
         INSERT INTO sidegate_state VALUES ('old', 1, 0);
         INSERT INTO sidegate_credentials VALUES ('key_1', 'key', '{digest}', 'ci', 'key_1', 'acme', '{{}}', '', 'key_1', 1, {}, 0, 0, 1)",
        first.unwrap(),
        i64::MAX
    ));
    let gate = Gate::start(workspace).await;
    assert_eq!(outcome(&gate, token).await, "allow");
    assert_eq!(cli(&gate.workspace, "keys revoke key_1")["status"], "revoked");
}

#[tokio::test]
async fn the_store_can_share_a_database_with_an_apps_tables() {
    let workspace = with_store(&key_policy(&App::start().await));
    workspace.write("store.db", "");
    for table in ["state", "credentials", "revocations", "tenants", "members", "counters", "events"]
    {
        workspace.sql(&format!(
            "CREATE TABLE {table} (x TEXT); CREATE INDEX {table}_by_revision ON {table} (x)"
        ));
    }
    new_key(&workspace, "");
    assert_eq!(statuses(&workspace, "keys list"), ["active"]);
}

#[tokio::test]
async fn a_newer_store_is_refused_and_left_untouched() {
    let workspace = with_store(&key_policy(&App::start().await));
    let key = new_key(&workspace, "");
    workspace.sql(NEWER);
    let file = || std::fs::read(workspace.path("store.db")).ok();
    let before = file();
    for command in
        ["keys list", "keys create --name x --tenant y", &format!("keys revoke {}", key.id)]
    {
        assert_refused(&workspace, command, "use a newer Sidegate");
    }
    let mut gate = Process::spawn(workspace.command(&["serve"]));
    assert!(!gate.exit_status().await.success());
    eventually("the cause", async || gate.output().find("use a newer Sidegate")).await;
    assert!(file() == before, "the file has changed");

    workspace.sql("DELETE FROM sidegate_schema WHERE version = 999");
    assert_eq!(statuses(&workspace, "keys list --all"), ["active"]);
}

#[tokio::test]
async fn a_new_file_is_private_and_one_that_is_no_database_is_left_alone() {
    use std::os::unix::fs::PermissionsExt;
    let policy = key_policy(&App::start().await);
    let workspace = Workspace::with_policy(&policy).variable("STORE", "sqlite:a b%.db");
    new_key(&workspace, "");
    assert_eq!(workspace.path("a b%.db").metadata().unwrap().permissions().mode() & 0o777, 0o600);

    let notes = "These are someone's notes.\n".repeat(100);
    workspace.write("a b%.db", &notes);
    assert_refused(&workspace, "keys list", "not a sound SQLite database");
    assert_eq!(std::fs::read_to_string(workspace.path("a b%.db")).unwrap(), notes);
}

#[tokio::test]
async fn a_gate_that_is_cut_off_answers_503_and_recovers() {
    let app = App::start().await;
    let policy = |more: &str| {
        key_policy(&app).replace("${STORE}", &format!("{{url: '${{STORE}}', max_stale: 2s{more}}}"))
    };
    let gate = serve(&policy("")).await;
    let strict = replica(&gate, Workspace::with_policy(&policy(", strict_revocation: true"))).await;
    let (key, person) = (new_key(&gate.workspace, ""), jwt(json!({})));
    becomes("allow", async || outcome(&gate, &key.token).await).await;
    becomes("allow", async || outcome(&strict, &person).await).await;

    gate.workspace.sql(NEWER);
    becomes("auth_unavailable", async || outcome(&gate, &key.token).await).await;
    becomes("auth_unavailable", async || outcome(&strict, &person).await).await;
    assert_eq!(outcome(&gate, &person).await, "allow");

    gate.workspace.sql("DELETE FROM sidegate_schema WHERE version = 999");
    becomes("allow", async || outcome(&gate, &key.token).await).await;
}

#[tokio::test]
async fn a_gate_stops_believing_a_file_that_has_been_removed() {
    let app = App::start().await;
    let policy = key_policy(&app).replace("${STORE}", "{url: 'sqlite:own.db', max_stale: 2s}");
    let gate = Gate::start(Workspace::with_policy(&policy)).await;
    let key = new_key(&gate.workspace, "");
    becomes("allow", async || outcome(&gate, &key.token).await).await;
    std::fs::remove_file(gate.workspace.path("own.db")).unwrap();
    becomes("auth_unavailable", async || outcome(&gate, &key.token).await).await;
    eventually("the cause", async || gate.process.output().find("restart the gate")).await;
}

#[tokio::test]
async fn a_reload_keeps_keys_and_revocations_and_refuses_a_store_that_it_cannot_use() {
    let app = App::start().await;
    let gate = serve(&key_policy(&app)).await;
    let [kept, revoked] = [(); 2].map(|()| new_key(&gate.workspace, ""));
    gate.workspace.write("sidegate.yaml", key_policy(&app) + "  - {path: /new, public: true}");
    becomes("allow", async || gate.get("/new").await.outcome()).await;
    assert_eq!(outcome(&gate, &revoked.token).await, "allow");
    cli(&gate.workspace, &format!("keys revoke {}", revoked.id));
    becomes("token_revoked", async || outcome(&gate, &revoked.token).await).await;

    gate.workspace.write("notes.txt", "No database.\n".repeat(100));
    gate.workspace.write("sidegate.yaml", key_policy(&app).replace("${STORE}", "sqlite:notes.txt"));
    eventually("the cause", async || gate.process.output().find("not a sound SQLite")).await;
    assert_eq!(outcome(&gate, &kept.token).await, "allow");
}

fn forgetful(app: &App) -> String {
    key_policy(app).replace("${STORE}", "{url: '${STORE}', retention: 1s}")
}

#[tokio::test]
async fn rows_are_collected_after_their_end_and_no_others() {
    let gate = serve(&forgetful(&App::start().await)).await;
    let kept = new_key(&gate.workspace, "");
    new_key(&gate.workspace, "--ttl 1s");
    cli(&gate.workspace, &format!("keys revoke {}", new_key(&gate.workspace, "").id));
    cli(&gate.workspace, "revoke --jti for-ever");
    let left = wait_for_rows(&gate, 1).await;
    assert_eq!(left[0]["id"], kept.id);
    assert_eq!(outcome(&gate, &jwt(json!({"jti": "for-ever"}))).await, "token_revoked");
}

#[tokio::test]
async fn a_gate_that_slept_through_a_revocation_and_its_collection_refuses_the_key() {
    let app = App::start().await;
    let collector = serve(&forgetful(&app)).await;
    let sleeper = replica(&collector, Workspace::with_policy(&key_policy(&app))).await;
    let [key, kept] = [(); 2].map(|()| new_key(&collector.workspace, ""));
    assert_eq!(outcome(&sleeper, &key.token).await, "allow");
    // A gate that is stopped in the middle of a write would keep the write turn.
    eventually("the sleeper's last write", async || {
        let keys = items(&collector.workspace, "keys list");
        keys.into_iter().find(|key| key["last_used_at"].is_string())
    })
    .await;
    tokio::time::sleep(Duration::from_millis(500)).await;

    sleeper.process.signal("STOP");
    cli(&collector.workspace, &format!("keys revoke {}", key.id));
    wait_for_rows(&collector, 1).await;
    sleeper.process.signal("CONT");
    becomes("unauthorized", async || outcome(&sleeper, &key.token).await).await;
    assert_eq!(outcome(&sleeper, &kept.token).await, "allow");
}

async fn wait_for_rows(gate: &Gate, count: usize) -> Vec<Value> {
    eventually("the collection", async || {
        tokio::time::sleep(Duration::from_millis(300)).await;
        Some(items(&gate.workspace, "keys list --all")).filter(|left| left.len() == count)
    })
    .await
}
