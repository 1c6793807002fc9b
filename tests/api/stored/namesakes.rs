//! Two authenticators that each have an `alice`, and the leases that the two start.

use super::leases::token_of;
use super::*;

async fn gate_with(app: &App, start: &str) -> Gate {
    serve(&policy(app, start)).await
}

fn policy(app: &App, start: &str) -> String {
    let rules = format!(
        "store: ${{STORE}}\n{IDP}  jobs: {{lease: {{}}}}
  dev: {{static: {{users: [{{token: t, login: alice}}]}}}}
routes:
  - {{path: '/{{id}}', authenticated: true, lease: start{start}}}
  - {{path: '/{{id}}/own/{{user}}', lease: use, when: path.user == caller.subject}}
  - {{path: '/{{id}}/log', lease: use, rate_limit: {{requests: 1, per: 1h}}}}"
    );
    policy_for(app, &rules)
}

async fn start(gate: &Gate, path: &str, token: &str) -> String {
    token_of(&gate.request("POST", path).bearer(token).await)
}

async fn using(gate: &Gate, path: &str, lease: &str) -> String {
    gate.get(path).header("authorization", format!("update-token {lease}")).await.outcome()
}

#[tokio::test]
async fn a_lease_does_not_make_a_subject_that_two_could_claim_an_owner() {
    let app = Script::new(json!({})).app().await;
    for (narrowing, expected) in [("", "forbidden"), (", authenticators: dev", "allow")] {
        let gate = gate_with(&app, narrowing).await;
        let lease = start(&gate, "/1", "t").await;
        assert_eq!(using(&gate, "/1/own/alice", &lease).await, expected, "{narrowing}");
        assert_eq!(using(&gate, "/1/own/bob", &lease).await, "forbidden");
    }
}

#[tokio::test]
async fn revoking_an_issuers_subject_ends_its_leases_and_not_those_of_a_static_namesake() {
    let app = Script::new(json!({})).app().await;
    let gate = gate_with(&app, "").await;
    let (kept, ended) = (start(&gate, "/1", "t").await, start(&gate, "/2", &jwt(json!({}))).await);
    cli(&gate.workspace, "revoke --subject alice");
    becomes("token_revoked", async || using(&gate, "/2/own/bob", &ended).await).await;
    assert_eq!(using(&gate, "/1/log", &kept).await, "allow");
}

#[tokio::test]
async fn the_leases_of_namesakes_have_their_own_rate_limits() {
    let app = Script::new(json!({})).app().await;
    let gate = gate_with(&app, "").await;
    for (id, token, expected) in
        [(1, "t", "allow"), (2, &jwt(json!({})), "allow"), (3, "t", "rate_limited")]
    {
        let lease = start(&gate, &format!("/{id}"), token).await;
        assert_eq!(using(&gate, &format!("/{id}/log"), &lease).await, expected, "{id}");
    }
}

#[tokio::test]
async fn the_app_can_tell_the_leases_of_namesakes_apart() {
    let app = Script::new(json!({})).app().await;
    let passing = "identity: {claims: owner_via}\nroutes:";
    let gate = serve(&policy(&app, "").replace("routes:", passing)).await;
    for (id, token, via) in [(1, "t", "dev"), (2, &jwt(json!({})), "idp")] {
        let lease = start(&gate, &format!("/{id}"), token).await;
        assert_eq!(using(&gate, &format!("/{id}/log"), &lease).await, "allow");
        let identity = app.last().identity();
        assert_eq!(
            json!([identity["sub"], identity["via"], identity["owner_via"]]),
            json!(["alice", "jobs", via])
        );
    }
}
