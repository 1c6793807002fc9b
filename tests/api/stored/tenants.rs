//! The tenant registry, with `policies/tenant-worker.yaml`.

use super::*;

#[tokio::test]
async fn tenants_are_recorded_when_authorized_and_listed_to_admins_in_pages() {
    let app = App::start().await;
    let workspace = shipped_policy("tenant-worker", &app).variable("AUTH_SECRET", SECRET);
    let gate = Gate::start(workspace.with_store()).await;
    let (user, admin) = (jwt(json!({"tenants": ["acme", "main"]})), jwt(json!({"role": "admin"})));
    for (token, tenant, expected) in [
        (&*user, "denied", "org_access_denied"),
        ("forged", "forged", "unauthorized"),
        (&user, "acme", "allow"),
        (&user, "acme", "allow"),
        (&admin, "zeta", "allow"),
    ] {
        let reply = gate.get("/data").header("x-pramen-tenant", tenant).bearer(token).await;
        assert_eq!(reply.outcome(), expected, "{tenant}");
    }
    assert_eq!(gate.get("/data").bearer(&user).await.status, 200);

    let page = async |query: &str| gate.get(&format!("/tenants{query}")).bearer(&admin).await;
    let summary = |page: Value| {
        let ids = page["items"].as_array().unwrap().iter().map(|tenant| &tenant["id"]);
        json!([ids.collect::<Vec<_>>(), page["next"]]).to_string()
    };
    becomes(r#"[["acme","main","zeta"],null]"#, async || summary(page("").await.json())).await;
    assert_eq!(summary(page("?limit=2").await.json()), r#"[["acme","main"],"main"]"#);
    assert_eq!(summary(page("?limit=1&after=main").await.json()), r#"[["zeta"],null]"#);
    assert_eq!(cli(&gate.workspace, "tenants list --limit 2"), page("?limit=2").await.json());
    for query in ["?limit=0", "?limit=1001", "?limit=many", "?after=%00"] {
        assert_eq!(page(query).await.outcome(), "invalid_request", "{query}");
    }
    assert_eq!(gate.get("/tenants").bearer(&user).await.status, 403);
    assert_eq!(gate.get("/tenants").await.status, 401);
    assert_eq!(app.seen().len(), 4);
}

#[tokio::test]
async fn the_app_gets_the_tokens_roles_or_else_its_role() {
    let app = App::start().await;
    let workspace = shipped_policy("tenant-worker", &app).variable("AUTH_SECRET", SECRET);
    let gate = Gate::start(workspace.with_store()).await;
    for (claims, expected) in [
        (json!({"roles": ["author"], "role": "admin"}), json!(["author"])),
        (json!({"roles": ["author", "admin"]}), json!(["admin", "author"])),
        (json!({"role": "reader"}), json!(["reader"])),
        (json!({}), json!([])),
    ] {
        let token = jwt(changed(claims, json!({"tenants": ["main"]})));
        assert_eq!(gate.get("/data").bearer(&token).await.status, 200);
        assert_eq!(app.last().identity()["roles"], expected);
    }
}
