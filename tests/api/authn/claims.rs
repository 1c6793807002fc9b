//! From claims to roles, tenants and scopes.

use super::*;

/// Each case is a token's claims, and its standing globally, in acme and in globex.
pub(super) async fn assert_standings(policy: &str, cases: &[(Value, [&str; 3])]) {
    let scene = Scene::start(policy).await;
    for (claims, expected) in cases {
        let token = jwt(claims.clone());
        for (path, expected) in ["/any", "/orgs/acme", "/orgs/globex"].into_iter().zip(expected) {
            assert_eq!(scene.standing(path, &token).await, *expected, "{path} with {claims}");
        }
    }
}

#[tokio::test]
async fn the_default_claims_give_roles_globally_or_by_tenant() {
    let cases = [
        (json!({}), ["", DENIED, DENIED]),
        (json!({"role": "member", "tenants": "acme"}), ["member viewer", "member viewer", DENIED]),
        (json!({"roles": ["viewer", "x"], "tenants": ["acme", "globex"]}), ["viewer"; 3]),
        (json!({"roles": [], "role": "admin"}), ["", DENIED, DENIED]),
        (json!({"roles": "viewer admin", "tenants": "acme globex"}), ["", DENIED, DENIED]),
        (json!({"roles": ["Admin"], "tenants": ["ACME", "acme ", "*"]}), ["", DENIED, DENIED]),
        (json!({"role": "root"}), ["root"; 3]),
        (json!({"tenants": {"acme": ["root"]}}), ["", "root", DENIED]),
        (json!({"tenants": {"acme": {"roles": ["viewer"]}, "globex": {}}}), ["", "viewer", ""]),
        (json!({"tenants": {"acme": false, "globex": null}}), ["", DENIED, DENIED]),
    ];
    assert_standings(IDP, &cases).await;
}

#[tokio::test]
async fn roles_keyed_by_name_count_only_in_their_own_tenants() {
    let by_id = json!({"member": {"acme": "acme.example"}, "viewer": {"globex": "g.example"}});
    let cases = [
        (json!({"roles": by_id}), ["", "member viewer", "viewer"]),
        (json!({"roles": [{"root": ["acme"]}]}), ["", "root", DENIED]),
        (json!({"roles": {"admin": true}}), ["", DENIED, DENIED]),
        (json!({"roles": {"admin": {"acme": false, "globex": null}}}), ["", DENIED, DENIED]),
    ];
    assert_standings(IDP, &cases).await;
}

#[tokio::test]
async fn tenant_roles_count_only_in_the_tenants_that_the_token_names() {
    let cases = [
        (json!({"o": {"id": "acme", "rol": "root"}}), ["", "root", DENIED]),
        (json!({"o": {"id": {"acme": {}}, "rol": "viewer"}}), ["", "viewer", DENIED]),
        (json!({"o": {"id": {"acme": false}, "rol": "viewer"}}), ["", DENIED, DENIED]),
        (json!({"o": {"rol": "admin"}, "role": "root"}), ["", DENIED, DENIED]),
    ];
    assert_standings(&secret_idp("claims: {tenants: o.id, tenant_roles: o.rol}"), &cases).await;
}

#[tokio::test]
async fn a_claim_is_found_by_name_dotted_path_or_pointer() {
    let paths = r#"[realm_access.roles, "https://example.com/roles", "cognito:groups", /a~1b/0]"#;
    let policy =
        secret_idp(&format!("claims: {{roles: {paths}, tenants: /kubernetes.io/namespace}}"));
    let viewer = ["viewer", DENIED, DENIED];
    let cases = [
        (json!({"realm_access": {"roles": ["viewer"]}}), viewer),
        (json!({"https://example.com/roles": ["viewer"]}), viewer),
        (json!({"cognito:groups": ["viewer"]}), viewer),
        (json!({"a/b": ["viewer", "admin"]}), viewer),
        (json!({"realm_access.roles": "viewer", "realm_access": {"roles": "admin"}}), viewer),
        (json!({"cognito:groups": "viewer", "a/b": ["root"]}), ["root viewer"; 3]),
        (json!({"kubernetes.io": {"namespace": "acme"}}), ["", "", DENIED]),
        (json!({"roles": ["admin"], "tenants": ["acme"]}), ["", DENIED, DENIED]),
    ];
    assert_standings(&policy, &cases).await;
}

#[tokio::test]
async fn every_spelling_of_scopes_gives_one_set() {
    let scene = Scene::start(IDP).await;
    for (claims, expected) in [
        (json!({"scope": "a b"}), "allow"),
        (json!({"scp": "b  c a"}), "allow"),
        (json!({"scp": ["a", "b"]}), "allow"),
        (json!({"scope": "a"}), "insufficient_scope"),
        (json!({"scope": "a,b"}), "insufficient_scope"),
        (json!({"scope": "a", "scp": "b"}), "insufficient_scope"),
        (json!({"role": "admin"}), "insufficient_scope"),
    ] {
        let reply = scene.gate.get("/scoped").bearer(&jwt(claims.clone())).await;
        assert_eq!(reply.outcome(), expected, "{claims}");
    }
}

#[tokio::test]
async fn whole_numbers_serve_as_subject_and_tenant() {
    let scene = Scene::start(&secret_idp("claims: {subject: uid}")).await;
    let token = jwt(json!({"uid": 42, "tenants": [9_007_199_254_740_993_u64, 7.0]}));
    let identity = scene.forwarded("/orgs/9007199254740993", &token).await.identity();
    assert_eq!([&identity["sub"], &identity["tenant"]], ["42", "9007199254740993"]);
    for near in ["/orgs/9007199254740992", "/orgs/7"] {
        assert_eq!(scene.standing(near, &token).await, DENIED);
    }
}

#[tokio::test]
async fn the_current_tenant_picks_among_memberships_and_grants_none() {
    let scene = Scene::start(&secret_idp("claims: {current_tenant: active}")).await;
    let tenants = json!({"acme": "viewer", "globex": "member"});
    for (active, expected) in
        [(json!("globex"), "member viewer"), (json!("initech"), DENIED), (json!(null), DENIED)]
    {
        let token = jwt(json!({"tenants": tenants, "active": active}));
        assert_eq!(scene.standing("/own", &token).await, expected, "{active}");
    }
}

#[tokio::test]
async fn a_string_of_roles_is_split_only_where_the_policy_says_so() {
    let claims = r#"claims: {role_separator: [",", " | "]}"#;
    let (split, whole) = (Scene::start(&secret_idp(claims)).await, Scene::start(IDP).await);
    for (roles, expected) in [
        (json!("other, viewer,,root"), "root viewer"),
        (json!("viewer | root"), "root viewer"),
        (json!("viewer root"), ""),
        (json!(["viewer,root"]), ""),
    ] {
        let token = jwt(json!({"roles": roles}));
        assert_eq!(split.standing("/any", &token).await, expected, "{roles}");
        assert_eq!(whole.standing("/any", &token).await, "", "{roles}");
    }
    let token = jwt(json!({"tenants": {"acme": "other,member"}}));
    assert_eq!(split.standing("/orgs/acme", &token).await, "member viewer");
    assert_eq!(split.standing("/any", &token).await, "");
}
