//! Leases: who gets one, what it opens, and how it ends.

use super::*;

pub const UPDATE: &str = "/api/stacks/acme/web/prod/update/u1";

/// `policies/stack-backend.yaml` with `settings` for its leases, and with keys and JWTs too.
fn backend(app: &App, settings: &str) -> Workspace {
    let users = json!([
        {"token": "bob-token-0123456789", "login": "bob", "org": "other", "role": "admin"},
        {"token": "vic-token-0123456789", "login": "vic", "org": "acme", "role": "viewer"},
    ]);
    let workspace = shipped_policy("stack-backend", app)
        .variable("DEV_TOKEN", "dev-token-0123456789")
        .variable("DEV_ORG", "acme")
        .variable("DEV_USERS", users.to_string());
    let policy = std::fs::read_to_string(workspace.path("sidegate.yaml"))
        .unwrap()
        .replace("ttl: 5m", settings)
        .replace("authenticators:\n", &format!("{IDP}  keys: {{api_key: {{}}}}\n"));
    workspace.file("sidegate.yaml", policy)
}

pub async fn serve_backend(app: &App, settings: &str) -> Gate {
    Gate::start(backend(app, settings).with_store()).await
}

pub fn post_as(gate: &Gate, login: &str, path: &str) -> Call {
    gate.request("POST", path).token(&format!("{login}-token-0123456789"))
}

pub fn token_of(reply: &Reply) -> String {
    reply.json()["token"].as_str().unwrap_or_else(|| panic!("no lease: {reply:?}")).to_owned()
}

pub async fn start(gate: &Gate) -> String {
    token_of(&post_as(gate, "dev", UPDATE).await)
}

fn with_lease(gate: &Gate, method: &str, path: &str, lease: &str) -> Call {
    gate.request(method, path).header("authorization", format!("update-token {lease}"))
}

pub async fn checkpoint(gate: &Gate, lease: &str) -> u16 {
    with_lease(gate, "PATCH", &format!("{UPDATE}/checkpoint"), lease).await.status
}

pub async fn post(gate: &Gate, action: &str, lease: &str) -> Reply {
    with_lease(gate, "POST", &format!("{UPDATE}/{action}"), lease).await
}

async fn wait_until_refused(gate: &Gate, lease: &str) {
    becomes("401", async || checkpoint(gate, lease).await.to_string()).await;
}

async fn tokenless_app() -> App {
    Script::new(json!({"version": 7})).app().await
}

#[tokio::test]
async fn a_lease_opens_the_routes_of_its_own_update_and_nothing_else() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    assert_eq!(post_as(&gate, "vic", UPDATE).await.status, 403);
    assert_eq!(post_as(&gate, "bob", UPDATE).await.status, 403);
    let lease = start(&gate).await;
    assert!(lease.starts_with("sg_lease_"));
    for (method, path, expected) in [
        ("PATCH", "/api/stacks/acme/web/prod/update/u1/checkpointdelta", 200),
        ("POST", "/api/stacks/acme/web/prod/update/u1/events/batch", 200),
        ("PATCH", "/api/stacks/acme/web/prod/update/u2/checkpoint", 403),
        ("PATCH", "/api/stacks/acme/web/test/update/u1/checkpoint", 403),
        ("PATCH", "/api/stacks/acme/api/prod/update/u1/checkpoint", 403),
        ("PATCH", "/api/stacks/other/web/prod/update/u1/checkpoint", 403),
        ("POST", "/api/stacks/acme/web/prod/update/u2/complete", 403),
        ("POST", "/api/stacks/acme/web/prod/update/u1/cancel", 401),
        ("POST", UPDATE, 401),
        ("GET", UPDATE, 401),
        ("GET", "/api/stacks/acme/web/prod/export", 401),
        ("GET", "/api/user", 401),
    ] {
        let reply = with_lease(&gate, method, path, &lease).await;
        assert_eq!(reply.status, expected, "{method} {path}");
    }
    let (path, key) = (format!("{UPDATE}/checkpoint"), new_key(&gate.workspace, "--role admin"));
    for other in [&lease, "dev-token-0123456789", &key.token] {
        assert_eq!(gate.request("PATCH", &path).token(other).await.status, 401);
    }
    for other in ["dev-token-0123456789", &key.token] {
        assert_eq!(checkpoint(&gate, other).await, 401);
    }

    let last = with_lease(&gate, "PATCH", &path, &lease).await;
    let identity = app.last().identity();
    assert_eq!((&identity["sub"], &identity["tenant"]), (&json!("dev"), &json!("acme")));
    assert_eq!(app.last().uri.path(), path);
    assert_nowhere(&gate, &last, &[&lease]).await;
}

#[tokio::test]
async fn a_lease_starts_renews_and_ends_on_any_gate() {
    let app = tokenless_app().await;
    let first = serve_backend(&app, "ttl: 5m").await;
    let second = replica(&first, backend(&app, "ttl: 5m")).await;
    let old = start(&first).await;
    let new = token_of(&post(&second, "renew_lease", &old).await);
    assert_ne!(old, new);
    assert_eq!([checkpoint(&first, &new).await, checkpoint(&first, &old).await], [200, 200]);

    assert_eq!(post(&second, "complete", &new).await.status, 200);
    for lease in [&old, &new] {
        assert_eq!(checkpoint(&second, lease).await, 401);
        wait_until_refused(&first, lease).await;
        assert_eq!(post(&first, "renew_lease", lease).await.status, 403);
    }
    assert_eq!(statuses(&first.workspace, "leases list"), [""; 0]);
}

#[tokio::test]
async fn a_replaced_token_works_only_for_the_overlap() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "overlap: 1s").await;
    let old = start(&gate).await;
    let new = token_of(&post(&gate, "renew_lease", &old).await);
    wait_until_refused(&gate, &old).await;
    assert_eq!(post(&gate, "renew_lease", &old).await.status, 403);
    assert_eq!(checkpoint(&gate, &new).await, 200);
}

#[tokio::test]
async fn an_expired_lease_cannot_be_renewed_and_is_listed_as_abandoned() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 1s").await;
    let lease = start(&gate).await;
    wait_until_refused(&gate, &lease).await;
    assert_eq!(post(&gate, "renew_lease", &lease).await.status, 403);
    assert!(!app.last().uri.path().ends_with("renew_lease"));
    let listed = &items(&gate.workspace, "leases list")[0];
    assert_eq!((&listed["status"], &listed["subject"]), (&json!("abandoned"), &json!("dev")));
    assert_eq!(
        listed["binding"],
        json!({"id": "u1", "org": "acme", "project": "web", "stack": "prod"})
    );
}

#[tokio::test]
async fn renewal_does_not_pass_the_longest_life() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 1h, max_lifetime: 1m").await;
    let started = post_as(&gate, "dev", UPDATE).await;
    let renewed = post(&gate, "renew_lease", &token_of(&started)).await.json();
    assert_eq!(renewed["tokenExpiration"], started.json()["tokenExpiration"]);
    assert!(renewed["tokenExpiration"].as_u64().unwrap() <= unix_now() + 60);
}

#[tokio::test]
async fn a_lease_ends_by_cancelling_by_command_and_by_a_new_start() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let (replaced, lease, cancel) =
        (start(&gate).await, start(&gate).await, format!("{UPDATE}/cancel"));
    assert_eq!(checkpoint(&gate, &replaced).await, 401);
    assert_eq!(post_as(&gate, "vic", &cancel).await.status, 403);
    assert_eq!(post_as(&gate, "dev", &cancel.replace("u1", "u2")).await.status, 200);
    assert_eq!(checkpoint(&gate, &lease).await, 200);
    assert_eq!(post_as(&gate, "dev", &cancel).await.status, 200);
    assert_eq!(checkpoint(&gate, &lease).await, 401);

    let lease = start(&gate).await;
    let listed = items(&gate.workspace, "leases list");
    cli(&gate.workspace, &format!("leases revoke {}", listed[0]["id"].as_str().unwrap()));
    wait_until_refused(&gate, &lease).await;
}

#[tokio::test]
async fn a_lease_ends_with_its_owner() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let key = new_key(&gate.workspace, "--role member");
    let person = jwt(json!({"tenants": {"acme": ["member"]}}));
    let with_id = jwt(json!({"tenants": {"acme": ["member"]}, "jti": "one"}));
    for (owner, command) in [
        (&with_id, "revoke --jti one".into()),
        (&key.token, format!("keys revoke {}", key.id)),
        (&person, "revoke --subject alice".into()),
    ] {
        let first = token_of(&gate.request("POST", UPDATE).bearer(owner).await);
        let lease = token_of(&post(&gate, "renew_lease", &first).await);
        cli(&gate.workspace, "revoke --jti another");
        cli(&gate.workspace, "revoke --subject bob");
        assert_eq!(statuses(&gate.workspace, "leases list"), ["active"]);
        assert_eq!(checkpoint(&gate, &lease).await, 200);
        cli(&gate.workspace, &command);
        wait_until_refused(&gate, &lease).await;
    }
}

#[tokio::test]
async fn a_lease_keeps_the_limit_of_its_owner() {
    let app = tokenless_app().await;
    let jobs = "routes:
  - {path: '/{org}/{id}', tenant: path.org, lease: start, permission: 'orders:read'}
  - {path: '/{org}/{id}/write', tenant: path.org, lease: use, permission: 'orders:write'}
  - {path: '/{org}/{id}/renew', tenant: path.org, lease: renew, authenticated: true}
";
    let policy = key_policy(&app).replace("routes:\n", jobs);
    let gate = serve(&policy.replace("  keys:", "  jobs: {lease: {}}\n  keys:")).await;
    for (options, expected) in [
        ("--role member", "allow"),
        ("--role member --permission orders:read", "insufficient_scope"),
    ] {
        let key = new_key(&gate.workspace, options);
        let first = token_of(&gate.request("POST", "/acme/1").bearer(&key.token).await);
        let lease = token_of(&with_lease(&gate, "POST", "/acme/1/renew", &first).await);
        assert_eq!(with_lease(&gate, "POST", "/acme/1/write", &lease).await.outcome(), expected);
    }
}

/// Holds each request whose path ends with `ending` until `meanwhile` has run.
async fn while_the_app_works(
    ending: &'static str,
    request: impl AsyncFnOnce(&Gate) -> Reply,
    meanwhile: impl FnOnce(&Workspace),
) -> (Gate, Reply) {
    let turn = Arc::new(tokio::sync::Barrier::new(2));
    let apps_turn = Arc::clone(&turn);
    let app = App::handling(move |request: http::Request<Incoming>| {
        let turn = Arc::clone(&apps_turn);
        async move {
            if request.uri().path().ends_with(ending) {
                turn.wait().await;
                turn.wait().await;
            }
            respond(200, "{}")
        }
    })
    .await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let (reply, _) = tokio::join!(request(&gate), async {
        tokio::time::timeout(PATIENCE, turn.wait()).await.expect("no request reached the app");
        meanwhile(&gate.workspace);
        turn.wait().await
    });
    (gate, reply)
}

#[tokio::test]
async fn a_renewal_under_way_does_not_revive_a_lease_that_ends_meanwhile() {
    let renew = async |gate: &Gate| post(gate, "renew_lease", &start(gate).await).await;
    let (gate, reply) = while_the_app_works("renew_lease", renew, |workspace| {
        let listed = items(workspace, "leases list");
        cli(workspace, &format!("leases revoke {}", listed[0]["id"].as_str().unwrap()));
    })
    .await;
    assert_eq!(reply.status, 403);
    assert_eq!(statuses(&gate.workspace, "leases list --all"), ["ended"]);
}

#[tokio::test]
async fn an_owner_who_is_revoked_during_the_start_gets_no_lease() {
    let person = jwt(json!({"tenants": {"acme": ["member"]}}));
    let begin = async |gate: &Gate| gate.request("POST", UPDATE).bearer(&person).await;
    let revoke = |workspace: &Workspace| drop(cli(workspace, "revoke --subject alice"));
    let (gate, reply) = while_the_app_works("u1", begin, revoke).await;
    assert_eq!(reply.status, 401);
    assert_eq!(statuses(&gate.workspace, "leases list"), [""; 0]);
}

#[tokio::test]
async fn a_revocation_that_the_gate_has_yet_to_read_stops_a_start_and_spares_the_running_lease() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let as_member = |name| jwt(json!({"sub": name, "tenants": {"acme": ["member"]}}));
    let begin = |name| gate.request("POST", UPDATE).bearer(&as_member(name));
    gate.get("/api/user").bearer(&as_member("alice")).await;
    gate.workspace
        .sql("INSERT INTO sidegate_revocations VALUES ('', 'sub', 'alice', 1, 99999999999, 0)");
    let lease = token_of(&begin("carol").await);
    assert_eq!(begin("alice").await.status, 401);
    assert_eq!(checkpoint(&gate, &lease).await, 200);
}

#[tokio::test]
async fn renewals_of_one_lease_have_a_rate_and_a_refused_one_leaves_it_working() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let first = token_of(&post(&gate, "renew_lease", &start(&gate).await).await);
    gate.workspace.sql("UPDATE sidegate_counters SET hits = 59");
    let last = token_of(&post(&gate, "renew_lease", &first).await);
    assert_eq!(checkpoint(&gate, &last).await, 200);
    assert_eq!(post(&gate, "renew_lease", &last).await.status, 429);
    assert!(!app.last().uri.path().ends_with("renew_lease"), "the app renewed in vain");
    assert_eq!(checkpoint(&gate, &last).await, 200);
}

#[tokio::test]
async fn an_update_has_one_lease_under_every_kind() {
    let app = tokenless_app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let stack = "/api/stacks/acme/web/prod";
    let lease = token_of(&post_as(&gate, "dev", &format!("{stack}/preview/u1")).await);
    for (path, expected) in [("preview/u1", 200), ("update/u1", 200), ("preview/u2", 403)] {
        let call = with_lease(&gate, "PATCH", &format!("{stack}/{path}/checkpoint"), &lease);
        assert_eq!(call.await.status, expected, "{path}");
    }
    for other_work in ["deployments/u1/cancel", "deployments/u1", "decrypt/u1"] {
        let reply = post_as(&gate, "dev", &format!("{stack}/{other_work}")).await;
        assert_eq!(reply.json(), json!({"version": 7}), "{other_work}");
        assert_eq!(checkpoint(&gate, &lease).await, 200, "{other_work}");
    }
    assert_eq!(post_as(&gate, "dev", &format!("{UPDATE}/cancel")).await.status, 200);
    assert_eq!(checkpoint(&gate, &lease).await, 401);
}

#[tokio::test]
async fn a_parameter_that_bound_to_leaves_out_does_not_bind_the_lease() {
    let app = tokenless_app().await;
    let workspace = backend(&app, "ttl: 5m");
    let policy = std::fs::read_to_string(workspace.path("sidegate.yaml")).unwrap();
    workspace.write("sidegate.yaml", policy.replace("[org, project, stack, id]", "[org, id]"));
    let gate = Gate::start(workspace.with_store()).await;
    let lease = start(&gate).await;
    for (path, expected) in [("api/test/update/u1", 200), ("web/prod/update/u2", 403)] {
        let path = format!("/api/stacks/acme/{path}/checkpoint");
        assert_eq!(with_lease(&gate, "PATCH", &path, &lease).await.status, expected, "{path}");
    }
}

#[tokio::test]
async fn a_lease_is_neither_an_identity_nor_anonymous_on_an_open_route() {
    let app = tokenless_app().await;
    let workspace = backend(&app, "ttl: 5m");
    let policy = std::fs::read_to_string(workspace.path("sidegate.yaml")).unwrap();
    let policy =
        policy.replace("\nroutes:\n", "\nroutes:\n  - {path: /news, allow_anonymous: true}\n");
    let gate = Gate::start(workspace.file("sidegate.yaml", policy).with_store()).await;
    let lease = start(&gate).await;
    assert_eq!(checkpoint(&gate, &lease).await, 200);
    assert_eq!(with_lease(&gate, "GET", "/news", &lease).await.status, 401);
    assert_eq!(gate.get("/news").await.status, 200);
}
