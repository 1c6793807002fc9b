use super::*;

#[tokio::test]
async fn without_an_authority_its_paths_are_like_any_other() {
    let app = App::start().await;
    let rules = "store: ${STORE}\nroutes: [{path: /v1/auth/login, public: true}]";
    let gate = Gate::start(Workspace::with_policy(&policy_for(&app, rules)).with_store()).await;
    for path in [WHOAMI, "/v1/auth/device", "/.well-known/oauth-authorization-server"] {
        assert_eq!(gate.get(path).await.outcome(), "forbidden", "{path}");
    }
    for endpoint in ["token", "device/start", "token/revoke", "agents/enroll"] {
        assert_eq!(gate.post(endpoint).await.outcome(), "forbidden", "{endpoint}");
    }
    assert_eq!(page(&gate.get("/v1/auth/login").await), "ok");
}

#[tokio::test]
async fn without_a_provider_only_machines_are_served_and_nothing_goes_upstream() {
    let app = App::start().await;
    let rules = "store: ${STORE}\nmode: report-only\nauthority: {url: 'https://api.example'}\nroutes: [{path: /**, public: true}]";
    let gate = Gate::start(Workspace::with_policy(&policy_for(&app, rules)).with_store()).await;
    for path in ["login", "device", "logout", "unknown"] {
        assert_eq!(gate.get(&format!("/v1/auth/{path}")).await.status, 404, "{path}");
    }
    for endpoint in ["device/start", "agents/enroll", "agents/token"] {
        assert_eq!(gate.post(endpoint).await.status, 404, "{endpoint}");
    }
    assert_eq!(gate.get("/v1/auth/orgs/acme/members").await.status, 401);
    let metadata = succeeded(gate.get("/.well-known/oauth-authorization-server").await);
    assert_eq!(metadata["grant_types_supported"], json!(["client_credentials"]));
    assert!(app.seen().is_empty());
}

fn workspace(lines: &str) -> Workspace {
    let routes = "routes: [{path: /open, public: true}]";
    Workspace::with_policy(&format!("version: 1\nupstream: http://127.0.0.1:1\n{routes}\n{lines}"))
}

#[test]
fn plain_http_needs_loopback_or_a_declared_proxy() {
    let policy = |listen: &str, more: &str| {
        workspace(&format!(
            "listen: {listen}\nstore: sqlite:store.db\nauthority: {{url: '{ORIGIN}'{more}}}"
        ))
    };
    assert_eq!(policy("127.0.0.1:0", "").run(&["check"]).status, 0);
    assert_eq!(policy("0.0.0.0:0", ", behind_tls_proxy: true").run(&["check"]).status, 0);
    for command in ["check", "serve"] {
        let refused = policy("0.0.0.0:0", "").run(&[command]);
        assert_eq!(refused.status, 1);
        assert!(format!("{refused:?}").contains("over plain HTTP"), "{refused:?}");
    }
}

#[test]
fn mistakes_in_the_settings_are_named() {
    let stored = |fields: &str| format!("store: sqlite:store.db\nauthority: {{{fields}}}");
    let with = |fields: &str| stored(&format!("url: '{ORIGIN}', {fields}"));
    for (lines, expected) in [
        (format!("authority: {{url: '{ORIGIN}'}}"), "store"),
        (stored("url: 'http://api.example'"), "cannot be the authority's URL"),
        (stored("url: 'https://api.example/auth'"), "cannot be the authority's URL"),
        (with("token_prefix: 'a b_'"), "cannot be a prefix"),
        (with("admin_authenticators: ipd") + "\n" + IDP, "unknown authenticator `ipd`"),
        (with("admin_authenticators: []"), "the list is empty"),
        (
            with("admin_authenticators: jobs") + "\nauthenticators: {jobs: {lease: {}}}",
            "a lease cannot manage an org",
        ),
        (with("apps: {web: {redirect_uris: 'https://app.example/'}}"), "nowhere to log in"),
        (with("login: {issuer: 'http://login.example', client_id: gate}"), "https"),
        (with("agents: {ca_file: a, ca_key_file: b, role: []}"), "can reach this gate"),
        (with("") + "\nauthenticators: {authority: {api_key: {}}}", "belongs to `authority`"),
        (with("") + "\nauthenticators: {user: {api_key: {}}}", "start with `user:` belong"),
        (with("") + "\n" + IDP + "    subject_prefix: agent_x", "start with `agent_` belong"),
    ] {
        let refused = workspace(&lines).run(&["check"]);
        assert!(
            refused.status == 1 && format!("{refused:?}").contains(expected),
            "{lines}: {refused:?}"
        );
    }
}

#[tokio::test]
async fn response_headers_add_to_the_authoritys_pages_and_weaken_none_of_their_own() {
    let site = Site::start(
        "\nresponse_headers:
  set:
    Strict-Transport-Security: max-age=1
    Content-Security-Policy: default-src *
    Access-Control-Allow-Origin: '*'
  remove: [X-Frame-Options, Set-Cookie, Cache-Control]",
    )
    .await;
    let session = site.log_in("alice").await;
    let reply = site.get("/v1/auth/device").with(&session).await;
    assert!(reply.header("content-security-policy").unwrap().starts_with("default-src 'none'"));
    let names = [
        "strict-transport-security",
        "x-frame-options",
        "cache-control",
        "access-control-allow-origin",
    ];
    let expected = [Some("max-age=1"), Some("DENY"), Some("no-store"), None];
    assert_eq!(names.map(|name| reply.header(name)), expected);
    assert_eq!(site.get("/open").await.header("access-control-allow-origin"), Some("*"));
}
