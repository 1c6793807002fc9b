//! `sidegate login`, `whoami` and `logout`.

use std::os::unix::fs::PermissionsExt;

use super::*;

async fn log_in(site: &Site, answer: &str) -> bool {
    let url = format!("http://{}", site.address);
    let mut login =
        Process::spawn(site.gate.workspace.command(&["login", &url, "--permission", "apps"]));
    let code = eventually("the address of the page", async || {
        login.stdout().iter().find_map(|line| Some(line.split_once("user_code=")?.1.to_owned()))
    })
    .await;
    site.answer_device(&site.log_in("alice").await, &code, answer).await;
    login.exit_status().await.success()
}

#[tokio::test]
async fn a_login_is_kept_privately_refreshed_when_needed_and_ended() {
    let site = Site::start("rate_limits: {poll_interval: 1s}").await;
    site.add_member("alice", "acme", "reader");
    assert!(log_in(&site, "approve").await);
    let saved = site.gate.workspace.path("home/.config/sidegate/login.json");
    assert_eq!(saved.metadata().unwrap().permissions().mode() & 0o777, 0o600);
    let shown = site.run("whoami").stdout;
    assert_eq!(shown, "Logged in as ALICE (user:alice)\n  in acme: reader\n  may: apps:read\n");

    let token = || site.run("whoami --token").stdout.trim().to_owned();
    let first = token();
    succeeded(site.send("token/revoke", json!({"access_token": first})).await);
    let second = token();
    assert_eq!(site.get(APPS).bearer(&second).await.outcome(), "allow");

    assert_eq!(site.run("logout").status, 0);
    assert_eq!(site.get(APPS).bearer(&second).await.outcome(), "token_revoked");
    assert!(site.run("whoami").stderr.contains("nobody is logged in"));
}

#[tokio::test]
async fn a_denied_login_keeps_nothing_and_plain_http_is_for_loopback() {
    let site = Site::start("rate_limits: {poll_interval: 1s}").await;
    assert!(!log_in(&site, "deny").await);
    assert_eq!(site.run("whoami").status, 1);
    assert!(site.run("login http://api.example").stderr.contains("must be https"));
}
