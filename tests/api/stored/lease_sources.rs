//! A lease has the rights that its starter has now, and is settled even if its client disconnects.

use tokio::io::AsyncWriteExt;
use tokio::sync::Semaphore;

use super::leases::token_of;
use super::*;

const CAROL: &str = "carol-token-0123456789";

fn policy(app: &App) -> String {
    let rules = format!(
        "store: ${{STORE}}\n{IDP}  keys: {{api_key: {{}}}}
  jobs: {{lease: {{}}}}
  dev:
    static:
      disabled_if_set: ${{PRODUCTION:-}}
      users: [{{token: {CAROL}, login: carol, org: acme, role: member}}]
roles:
  viewer: {{}}
  member: {{inherits: viewer, permissions: jobs}}
  owner: {{inherits: member}}
routes:
  - {{path: '/{{org}}/{{id}}', tenant: path.org, permission: jobs, lease: start}}
  - {{path: '/{{org}}/{{id}}/cancel', tenant: path.org, permission: jobs, lease: cancel}}
  - {{path: '/{{org}}/{{id}}/log', tenant: path.org, lease: use}}
  - {{path: '/{{org}}/{{id}}/renew', tenant: path.org, lease: renew}}
  - {{path: '/{{org}}/{{id}}/end', tenant: path.org, lease: end}}"
    );
    policy_for(app, &rules)
}

fn member_jwt() -> String {
    jwt(json!({"tenants": {"acme": ["member"]}}))
}

async fn start(gate: &Gate, job: usize, token: &str) -> String {
    token_of(&gate.request("POST", &format!("/acme/{job}")).bearer(token).await)
}

async fn with_lease(gate: &Gate, job: usize, action: &str, lease: &str) -> String {
    let call = gate.request("POST", &format!("/acme/{job}/{action}"));
    call.header("authorization", format!("update-token {lease}")).await.outcome()
}

#[tokio::test]
async fn a_lease_works_on_a_gate_exactly_if_its_starter_could_start_it_there() {
    let app = Script::new(json!({})).app().await;
    let first = serve(&policy(&app)).await;
    let starters =
        [CAROL.to_owned(), member_jwt(), new_key(&first.workspace, "--role owner").token];
    let mut leases = Vec::new();
    for (job, starter) in starters.iter().enumerate() {
        leases.push(start(&first, job, starter).await);
    }
    // For the static user, the JWT and the key.
    for (old, new, expected) in [
        ("${PRODUCTION:-}", "${STORE:-}", [false, true, true]),
        (CAROL, "another-token-0123456789", [false, true, true]),
        ("org: acme, role: member", "org: acme, role: viewer", [false, true, true]),
        ("org: acme, role: member", "org: acme, role: owner", [true, true, true]),
        ("org: acme", "org: globex", [false, true, true]),
        ("  idp:\n", "  idp:\n    allowed_roles: viewer\n", [true, false, true]),
        ("  idp:\n", "  idp:\n    subject_prefix: 'idp:'\n", [true, true, true]),
        ("audience: ", "audience: other-", [true, false, true]),
        ("issuer: ", "issuer: other-", [true, false, true]),
        ("  keys: {api_key: {}}\n", "", [true, true, false]),
        ("  owner: {inherits: member}\n", "", [true, true, false]),
        ("permissions: jobs", "permissions: other", [false, false, false]),
        ("lease: start", "lease: start, authenticators: idp", [false, true, false]),
    ] {
        assert!(policy(&app).contains(old), "{old}");
        let changed = Workspace::with_policy(&policy(&app).replace(old, new));
        let gate = replica(&first, changed).await;
        for (job, (starter, lease)) in starters.iter().zip(&leases).enumerate() {
            let can_start = gate.request("POST", "/acme/other").bearer(starter).await.status == 200;
            let works = with_lease(&gate, job, "log", lease).await == "allow";
            assert_eq!([can_start, works], [expected[job]; 2], "starter {job} with {new:?}");
            if !works {
                assert_eq!(with_lease(&gate, job, "renew", lease).await, "forbidden");
            }
        }
    }
}

#[tokio::test]
async fn a_lease_ends_when_its_starters_signer_or_directory_is_no_longer_accepted() {
    const DIRECTORY: &str = "11111111-1111-1111-1111-111111111111";
    let (app, key) = (Script::new(json!({})).app().await, Key::new("k"));
    let trusting = |keys: &str| {
        let idp = format!(
            "authenticators:\n  idp:\n    tenant_map: {{{DIRECTORY}: acme}}
    jwt: {{audience: api, jwks_file: keys, {keys}}}\n"
        );
        with_store(&policy(&app).replace(IDP, &idp)).file("keys", key.pem())
    };
    let issuer = format!("id/{DIRECTORY}");
    let header = json!({"signer": "a", "iss": issuer, "client": "api", "exp": unix_now() + 600});
    let claims =
        json!({"iss": issuer, "tid": DIRECTORY, "signer": "b", "tenants": {DIRECTORY: "member"}});
    let token = key.jwt_with_header(header, claims);
    let [any, pinned] = ["issuer: 'id/{tenantid}'", "issuer: 'id/{tenantid}', signer: a"];
    for (started_under, changes) in [
        (
            pinned,
            [
                ("issuer: 'id/{tenantid}', signer: [a, b]", true),
                ("issuer: 'id/{tenantid}', signer: b", false),
                (any, false),
            ],
        ),
        (
            any,
            [
                (&format!("issuer: {issuer}"), true),
                ("issuer: 'other/{tenantid}'", false),
                ("issuer: 'id/{tenantid}', signer: b", false),
            ],
        ),
    ] {
        let first = Gate::start(trusting(started_under)).await;
        let lease = start(&first, 1, &token).await;
        for (keys, works) in changes {
            let gate = replica(&first, trusting(keys)).await;
            assert_eq!(with_lease(&gate, 1, "log", &lease).await == "allow", works, "{keys}");
        }
    }
}

#[tokio::test]
async fn a_revocation_ends_a_lease_under_the_subjects_new_prefix() {
    let app = Script::new(json!({})).app().await;
    let first = serve(&policy(&app)).await;
    let lease = start(&first, 1, &member_jwt()).await;
    let prefixed = policy(&app).replace("  idp:\n", "  idp:\n    subject_prefix: 'idp:'\n");
    let gate = replica(&first, Workspace::with_policy(&prefixed)).await;
    assert_eq!(with_lease(&gate, 1, "log", &lease).await, "allow");
    assert_eq!(app.last().identity()["sub"], "idp:alice");
    cli(&gate.workspace, "revoke --subject idp:alice");
    becomes("token_revoked", async || with_lease(&gate, 1, "log", &lease).await).await;
}

#[tokio::test]
async fn revoking_an_ended_lease_spares_the_next_one_on_its_work() {
    let app = Script::new(json!({})).app().await;
    let gate = serve(&policy(&app)).await;
    start(&gate, 1, CAROL).await;
    let old = items(&gate.workspace, "leases list").remove(0);
    start(&gate, 1, &member_jwt()).await;
    cli(&gate.workspace, &format!("leases revoke {}", old["id"].as_str().unwrap()));
    assert_eq!(statuses(&gate.workspace, "leases list"), ["active"]);
}

#[tokio::test]
async fn a_lease_ends_although_the_client_disconnects_before_the_response() {
    let [arrived, released] = [(); 2].map(|()| Arc::new(Semaphore::new(0)));
    let signals = (Arc::clone(&arrived), Arc::clone(&released));
    let app = App::handling(move |request: http::Request<Incoming>| {
        let (arrived, released) = signals.clone();
        async move {
            if ["/cancel", "/end"].iter().any(|action| request.uri().path().ends_with(action)) {
                arrived.add_permits(1);
                released.acquire().await.unwrap().forget();
            }
            respond(200, "{}")
        }
    })
    .await;
    let policy = policy(&app) + "\nshutdown: {delay: 0s, timeout: 1h}";
    let mut gate = serve(&policy).await;
    let other = replica(&gate, Workspace::with_policy(&policy)).await;
    for (job, (action, stops)) in
        [("cancel", false), ("end", false), ("end", true)].into_iter().enumerate()
    {
        let lease = start(&gate, job, CAROL).await;
        let credential = if action == "end" {
            format!("update-token {lease}")
        } else {
            format!("token {CAROL}")
        };
        let head = format!(
            "POST /acme/{job}/{action} HTTP/1.1\r\nHost: x\r\nAuthorization: {credential}\r\nContent-Length: 0\r\n\r\n"
        );
        let mut client = gate.connect().await.unwrap();
        client.write_all(head.as_bytes()).await.unwrap();
        arrived.acquire().await.unwrap().forget();
        drop(client);
        // The gate has one worker, which sees the disconnection before it serves this.
        assert_eq!(with_lease(&gate, job, "log", &lease).await, "allow");
        if stops {
            gate.process.signal("TERM");
            eventually("the listener to close", async || gate.connect().await.err()).await;
        }
        released.add_permits(1);
        becomes("token_revoked", async || with_lease(&other, job, "log", &lease).await).await;
    }
    assert!(gate.process.exit_status().await.success());
}
