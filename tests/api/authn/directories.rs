//! Entra: tokens of many directories, and groups that do not fit in a token.

use super::*;

const ACME: &str = "11111111-1111-1111-1111-111111111111";
const GLOBEX: &str = "22222222-2222-2222-2222-222222222222";

fn issuer_of(directory: &str) -> String {
    format!("https://login.example/{directory}/v2.0")
}

fn token(key: &Key, directory: &str, changes: Value) -> String {
    key.jwt(changed(json!({"iss": issuer_of(directory), "tid": directory}), changes))
}

/// The scene, a key for all directories, and one for GLOBEX alone.
async fn start(directories: &[&str], beside: &str) -> (Scene, Key, Key) {
    let (shared, of_globex) = (Key::new("shared"), Key::new("globex"));
    let jwk = |key: &Key, directory| changed(key.jwk(), json!({"issuer": issuer_of(directory)}));
    let keys = key_set([jwk(&shared, "{tenantid}"), jwk(&of_globex, GLOBEX)]);
    let issuers = json!(Vec::from_iter(directories.iter().map(|id| issuer_of(id))));
    let policy = idp("jwks_file: keys").replace("test", &issuers.to_string()) + beside;
    (Scene::in_workspace(Workspace::new().file("keys", keys), &policy).await, shared, of_globex)
}

#[tokio::test]
async fn the_issuer_the_tid_and_the_key_must_name_one_directory() {
    let (scene, shared, of_globex) = start(&["{tenantid}"], "").await;
    for (key, directory) in [(&shared, ACME), (&shared, GLOBEX), (&of_globex, GLOBEX)] {
        assert_eq!(scene.outcome(&token(key, directory, json!({}))).await, "allow");
    }
    for (token, reason) in [
        (token(&of_globex, ACME, json!({})), "the key signs for"),
        (token(&shared, ACME, json!({"tid": GLOBEX})), "with the `tid` \"2222"),
        (token(&shared, ACME, json!({"tid": null})), "with the `tid` nothing"),
        (token(&shared, "{tenantid}", json!({})), "issuer: expected"),
    ] {
        assert_mentions(&scene.refusal(&token, "unauthorized").await, reason);
    }
}

#[tokio::test]
async fn a_directory_gives_roles_in_itself_and_nowhere_else() {
    let (scene, key, _) = start(&["{tenantid}"], "    default_role: viewer\n").await;
    let (own, other) = (format!("/orgs/{ACME}"), format!("/orgs/{GLOBEX}"));
    for (claims, roles) in [
        (json!({}), "viewer"),
        (json!({"roles": ["root"]}), "root"),
        (json!({"roles": {"admin": [GLOBEX]}}), "viewer"),
        (json!({"roles": "member", "tenants": {GLOBEX: "admin"}}), "member viewer"),
    ] {
        let token = token(&key, ACME, claims);
        for (path, expected) in
            [(own.as_str(), roles), ("/own", roles), (&other, DENIED), ("/any", "")]
        {
            assert_eq!(scene.standing(path, &token).await, expected, "{path} {roles}");
        }
    }
}

#[tokio::test]
async fn a_template_beside_a_directory_accepts_that_directory_alone() {
    let (scene, shared, of_globex) = start(&["common", "{tenantid}", ACME], "").await;
    let admin = json!({"roles": "root"});
    assert_eq!(scene.standing("/any", &token(&shared, ACME, admin)).await, "root");
    assert_eq!(scene.outcome(&token(&shared, GLOBEX, json!({}))).await, "unauthorized");
    assert_eq!(scene.outcome(&token(&of_globex, ACME, json!({}))).await, "unauthorized");
}

#[tokio::test]
async fn discovery_asks_for_the_common_document() {
    let key = Key::new("k");
    let keys = Issuer::start(&[&key]).await;
    let listener = free_port().await;
    let template = format!("http://{}/{{tenantid}}/v2.0", listener.local_addr().unwrap());
    let document = json!({"issuer": template, "jwks_uri": keys.jwks_url()}).to_string();
    let provider = App::recording(listener, None, move |_| respond(200, document.clone()));
    let scene = Scene::start(&idp("").replace("test", &format!("\"{template}\""))).await;
    let claims = json!({"iss": template.replace("{tenantid}", ACME), "tid": ACME});
    assert_eq!(scene.outcome(&key.jwt(claims)).await, "allow");
    assert_eq!(provider.last().uri.path(), "/common/v2.0/.well-known/openid-configuration");
}

#[tokio::test]
async fn an_overage_gives_no_default_role_and_the_log_and_the_tools_say_why() {
    let policy = secret_idp("claims: {roles: [groups, roles]}") + "    default_role: viewer\n";
    let route = "  - {path: /read, role: viewer}\n";
    let scene = Scene::with_routes(Workspace::new(), &policy, route).await;
    assert_eq!(scene.standing("/read", &jwt(json!({}))).await, "viewer");
    for overage in [json!({"_claim_names": {"groups": "src1"}}), json!({"hasgroups": true})] {
        let reply = scene.gate.get("/read").bearer(&jwt(overage.clone())).await;
        assert_eq!(reply.outcome(), "forbidden");
        let line = scene.gate.log_of(&reply).await;
        assert_mentions(line["reason"].as_str().unwrap(), "left `groups` out of the token");
        assert_eq!(line["caller"], json!({"overage": "groups"}));

        let workspace = &scene.gate.workspace;
        let claims = claims(overage.clone()).to_string();
        let explained = workspace.run(&["explain", "GET", "/read", "--claims", &claims]);
        assert_mentions(&explained.stdout, "overage: the issuer left `groups` out");

        let with_role = jwt(changed(overage, json!({"roles": "member"})));
        assert_eq!(scene.standing("/read", &with_role).await, "member viewer");
    }
}

#[test]
fn check_warns_of_an_issuer_that_signs_for_anyone() {
    let github = "https://token.actions.githubusercontent.com";
    let entra = issuer_of("{tenantid}");
    for (issuer, require, route, is_open) in [
        (github, "{ref: refs/heads/main}", "role: viewer", true),
        (github, "{repository_id: '74'}", "authenticated: true", false),
        (&entra, "{}", "authenticated: true", true),
        (&entra, "{}", "scope: read", true),
        (&entra, "{}", "tenant: caller, role: viewer", false),
        (&entra, &format!("{{tid: {ACME}}}"), "authenticated: true", false),
    ] {
        let policy = format!(
            "version: 1\nupstream: http://127.0.0.1:3000\nroles: {{viewer: {{}}}}
authenticators: {{idp: {{jwt: {{issuer: '{issuer}', audience: api, require: {require}}}}}}}
routes: [{{path: /, {route}}}]\n"
        );
        let run = Workspace::with_policy(&policy).run(&["check"]);
        assert_eq!((run.status, run.stdout.contains("open-issuer")), (0, is_open), "{policy}");
    }
}
