//! What the app and `whoami` are told about a person.

use super::*;

const EMAIL: &str = "alice@acme.example";

async fn session_with(site: &Site, changes: Value) -> Session {
    let reply = site.come_back("", changed(json!({"sub": "alice", "email": EMAIL}), changes)).await;
    Session(cookie_of(&reply, SESSION).unwrap())
}

#[tokio::test]
async fn the_email_reaches_the_app_unless_the_provider_doubts_it() {
    let site = Site::start("apps: {}\nidentity: {claims: email}").await;
    site.add_member("alice", "acme", "reader");
    for (changes, expected) in [
        (json!({}), Some(EMAIL)),
        (json!({"email_verified": true}), Some(EMAIL)),
        (json!({"email_verified": "true"}), Some(EMAIL)),
        (json!({"email_verified": false}), None),
        (json!({"email_verified": "false"}), None),
        (json!({"email": "a\nb@acme.example"}), None),
        (json!({"email": null}), None),
    ] {
        let session = session_with(&site, changes.clone()).await;
        assert_eq!(site.get("/console/acme").with(&session).await.status, 200);
        assert_eq!(site.app.last().identity().get("email").map(text), expected, "{changes}");
    }
}

#[tokio::test]
async fn the_email_follows_a_device_through_a_refresh() {
    let site = Site::start("apps: {}\nidentity: {claims: email}").await;
    let (session, device) =
        (session_with(&site, json!({})).await, site.start_device(json!({})).await);
    site.answer_device(&session, text(&device["user_code"]), "approve").await;
    let pair = site.send("device/token", json!({"device_code": device["device_code"]})).await;
    let pair = succeeded(site.refresh(&succeeded(pair)).await);
    assert_eq!(site.get("/anyone").bearer(access(&pair)).await.status, 200);
    assert_eq!(site.app.last().identity()["email"], EMAIL);
}

#[tokio::test]
async fn whoami_lists_an_opt_in_permission_only_if_it_is_held_where_it_is_on() {
    let site = Site::start("apps: {}\ntenancy: {opt_in: {'logs:read': [globex]}}").await;
    for (person, role_in_globex, expected) in [
        ("ann", None, json!(["apps:read"])),
        ("bob", Some("runner"), json!(["apps:read"])),
        ("cy", Some("reader"), json!(["apps:read", "logs:read"])),
    ] {
        if let Some(role) = role_in_globex {
            site.add_member(person, "globex", role);
        }
        let token = site.member(person, "reader").await;
        assert_eq!(
            succeeded(site.get(WHOAMI).bearer(&token).await)["scopes"],
            expected,
            "{person}"
        );
    }
}
