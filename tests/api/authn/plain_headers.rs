//! Headers for apps that read no JWT.

use super::*;

const HEADERS: &str = "identity:
  headers: {X-User: subject, X-Org: tenant, X-Roles: roles, X-Via: via, X-Name: claim.profile.name}
";

#[tokio::test]
async fn plain_headers_say_what_the_identity_says() {
    let scene = Scene::start(&format!("{IDP}{HEADERS}")).await;
    let token = jwt(json!({"sub": "zoë", "tenants": {"acme": "member"}}));
    let seen = scene.forwarded("/orgs/acme", &token).await;
    assert_eq!(
        ["x-user", "x-org", "x-roles", "x-via", "x-name"].map(|name| seen.header(name)),
        [Some("zo%C3%AB"), Some("acme"), Some("viewer,member"), Some("idp"), None]
    );
    assert_eq!(seen.identity()["sub"], "zoë");
}

#[tokio::test]
async fn a_value_stays_one_value_of_one_header() {
    let scene = Scene::start(&format!("{IDP}{HEADERS}")).await;
    for (name, expected) in [
        (json!("Ann Lee"), Some("Ann Lee")),
        (json!("李"), Some("%E6%9D%8E")),
        (json!("a\r\nX-Admin: 1"), Some("a%0D%0AX-Admin: 1")),
        (json!("a\0\t\u{7f}"), Some("a%00%09%7F")),
        (json!("admin "), Some("admin%20")),
        (json!("%61dmin"), Some("%2561dmin")),
        (json!(["a,admin", " b"]), Some("a%2Cadmin,%20b")),
        (json!({"a": 1, "b": true}), Some(r#"{"a":1%2C"b":true}"#)),
        (json!(42), Some("42")),
        (json!(""), Some("")),
        (json!(null), None),
    ] {
        let seen = scene.forwarded("/any", &jwt(json!({"profile": {"name": name}}))).await;
        assert_eq!((seen.header("x-name"), seen.header("x-admin")), (expected, None), "{name}");
    }
}

#[tokio::test]
async fn a_client_cannot_supply_a_header_that_the_gate_leaves_unset() {
    let scene = Scene::start(&format!("{IDP}{HEADERS}")).await;
    for path in ["/any", "/open"] {
        let names = ["X-User", "x_user", "X-Org", "X-Name", "X-Name", "X_Sidegate_Identity"];
        let call = scene.gate.get(path).bearer(&jwt(json!({}))).header("x-other", "kept");
        let reply = names.iter().fold(call, |call, name| call.header(name, "forged")).await;
        let seen = scene.app.last();
        assert_eq!((reply.status, seen.header("x-other")), (200, Some("kept")));
        assert!(!format!("{seen:?}").contains("forged"), "{seen:?}");
        assert_eq!(seen.header("x-user"), (path == "/any").then_some("alice"));
        assert_eq!(seen.header("x-sidegate-identity").is_some(), path == "/any");
    }
}

#[tokio::test]
async fn a_subject_that_two_authenticators_could_claim_is_warned_of_at_start_and_on_reload() {
    let alone = "identity: {headers: {X-User: subject}}\n";
    for (prefix, headers, warnings) in
        [("", alone, 1), (", subject_prefix: 'staff:'", alone, 0), ("", HEADERS, 0), ("", "", 0)]
    {
        let scene =
            Scene::start(&format!("{IDP}  staff: {{static: {{}}{prefix}}}\n{headers}")).await;
        let process = &scene.gate.process;
        let count = || process.events("several authenticators could claim").len();
        assert_eq!(count(), warnings, "{prefix} {headers}");
        process.signal("HUP");
        let is_done = || !process.events("policy reloaded").is_empty() && count() == 2 * warnings;
        eventually("the reload's warnings", async || is_done().then_some(())).await;
    }
}
