//! The authority's tokens on routes with leases, scopes or the caller's own tenant.

use std::sync::Arc;

use tokio::sync::Semaphore;

use super::*;

const ROUTES: &str = "routes:
  - {path: '/{org}/jobs/{id}', tenant: path.org, role: developer, lease: start}
  - {path: '/{org}/jobs/{id}/log', tenant: path.org, role: developer, lease: use}
  - {path: '/{org}/ship/now', tenant: path.org, permission: 'apps:write', scope: 'prod:deploy'}
  - {path: /mine, tenant: caller, role: reader}
";

/// A second gate, which has [`ROUTES`] too.
async fn wider_gate(site: &Site) -> Gate {
    let leases = "authenticators:\n  jobs: {lease: {}}\n";
    site.variant(|policy| policy.replace("routes:\n", ROUTES).replace("authenticators:\n", leases))
        .await
}

#[tokio::test]
async fn a_lease_ends_with_the_login_that_started_it() {
    let site = Site::before(App::answering(|_| respond(200, "{}")).await, "", None).await;
    site.add_member("bob", "acme", "developer");
    let (gate, pair) = (wider_gate(&site).await, site.pair("bob", json!({})).await);
    let started = succeeded(gate.get("/acme/jobs/7").bearer(access(&pair)).await);
    let lease = format!("update-token {}", text(&started["token"]));
    let used =
        async || gate.get("/acme/jobs/7/log").header("authorization", &lease).await.outcome();
    assert_eq!(used().await, "allow");
    succeeded(gate.form("token/revoke", &[("token", text(&pair["refresh_token"]))]).await);
    assert_eq!(used().await, "token_revoked");
}

#[tokio::test]
async fn a_member_who_is_removed_while_the_app_answers_gets_no_lease() {
    let [arrived, released] = [(); 2].map(|()| Arc::new(Semaphore::new(0)));
    let signals = (arrived.clone(), released.clone());
    let app = App::handling(move |_| {
        let (arrived, released) = signals.clone();
        async move {
            arrived.add_permits(1);
            released.acquire().await.unwrap().forget();
            respond(200, "{}")
        }
    });
    let site = Site::before(app.await, "", None).await;
    let (gate, bob) = (wider_gate(&site).await, site.member("bob", "developer").await);
    let removal = async {
        arrived.acquire().await.unwrap().forget();
        site.operate("members remove --tenant acme --subject user:bob");
        released.add_permits(1);
    };
    let (start, ()) = tokio::join!(async { gate.get("/acme/jobs/7").bearer(&bob).await }, removal);
    assert_eq!(start.outcome(), "auth_unavailable");
}

#[tokio::test]
async fn asking_for_a_scope_does_not_satisfy_a_route_that_names_it() {
    let site = Site::start("").await;
    site.add_member("bob", "acme", "developer");
    let gate = wider_gate(&site).await;
    let pair = site.pair("bob", json!({"scope": "apps:write prod:deploy"})).await;
    assert_eq!(gate.request("POST", APPS).bearer(access(&pair)).await.outcome(), "allow");
    let shipped = gate.get("/acme/ship/now").bearer(access(&pair)).await;
    assert_eq!(shipped.outcome(), "insufficient_scope");
}

#[tokio::test]
async fn where_the_caller_names_the_tenant_an_admin_changes_members_and_adds_none() {
    let site = Site::start("").await;
    site.add_member("eve", "rival", "admin");
    site.add_member("dave", "rival", "developer");
    let (gate, bob) = (wider_gate(&site).await, site.member("bob", "reader").await);
    let eve = site.pair("eve", json!({})).await;
    for (person, status) in [("bob", 403), ("newcomer", 403), ("dave", 200)] {
        let set = gate.request("PUT", &format!("/v1/auth/orgs/rival/members/user:{person}"));
        let reply = set.bearer(access(&eve)).json(&json!({"roles": ["reader"]})).await;
        assert_eq!(reply.status, status, "{person}");
    }
    assert_eq!(gate.get("/mine").bearer(&bob).await.outcome(), "allow");
}
