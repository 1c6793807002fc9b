use serde_json::json;
use tokio::io::AsyncWriteExt;

use super::*;

const RULES: &str =
    "roles: {member: {}}\nroutes:\n  - {path: '/orgs/{org}', tenant: path.org, role: member}\n";

#[tokio::test]
async fn a_line_names_caller_tenant_route_outcome_and_reason() {
    let app = App::start().await;
    let gate = Gate::before(&app, &format!("{IDP}{RULES}")).await;
    let token = jwt(json!({"sub": "al\"ice\n{}", "tenants": {"acme": ["member"], "globex": []}}));
    let fields = async |call: Call| {
        let line = gate.log_of(&call.await).await;
        json!(
            [
                "method",
                "path",
                "route",
                "subject",
                "via",
                "tenant",
                "outcome",
                "status",
                "reason",
                "policy_line"
            ]
            .map(|name| &line[name])
        )
    };
    assert_eq!(
        fields(gate.get("/orgs/acme?access_token=in-the-query").bearer(&token)).await,
        json!([
            "GET",
            "/orgs/acme",
            "/orgs/{org}",
            "al\"ice\n{}",
            "idp",
            "acme",
            "allow",
            200,
            null,
            11
        ])
    );
    assert_eq!(
        fields(gate.get("/orgs/globex").bearer(&token)).await,
        json!([
            "GET",
            "/orgs/globex",
            "/orgs/{org}",
            "al\"ice\n{}",
            "idp",
            "globex",
            "deny",
            403,
            "this request needs the role member in `globex`",
            11
        ])
    );
    assert_eq!(
        fields(gate.get("/orgs/acme").header("authorization", "forgot-the-scheme")).await[6],
        "deny"
    );
    assert_eq!(gate.process.stdout().len(), 3);
    let output = gate.process.output();
    for secret in [&token, "in-the-query", "forgot-the-scheme", SECRET] {
        assert!(!output.contains(secret));
    }
}

#[tokio::test]
async fn the_setting_picks_which_requests_are_logged() {
    let app = App::start().await;
    for (setting, expected) in [("all", vec![200, 401]), ("denied", vec![401]), ("none", vec![])] {
        let mut gate = Gate::before(&app, &rules(&format!("log: {{requests: {setting}}}"))).await;
        gate.get("/open").await;
        gate.get("/closed").await;
        gate.process.signal("INT");
        assert!(gate.process.exit_status().await.success());
        eventually("the log", async || (gate.log().len() >= expected.len()).then_some(())).await;
        assert_eq!(
            gate.log().iter().map(|line| line["status"].as_u64().unwrap()).collect::<Vec<_>>(),
            expected
        );
    }
}

#[tokio::test]
async fn a_request_that_the_client_abandons_is_logged() {
    let app = App::handling(|_| std::future::pending()).await;
    let gate = Gate::before(&app, &rules("")).await;
    let mut socket = gate.connect().await.unwrap();
    socket.write_all(b"GET /open HTTP/1.1\r\nHost: a\r\n\r\n").await.unwrap();
    eventually("the request to arrive", async || (app.connections() == 1).then_some(())).await;
    drop(socket);
    let line = eventually("the line", async || gate.log().pop()).await;
    assert_eq!((&line["status"], &line["outcome"]), (&json!(499), &json!("allow")));
}

#[tokio::test]
async fn an_event_has_a_type_and_a_time_as_other_lines_do() {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules("")).await;
    let event = gate.process.events("listening").remove(0);
    assert_eq!(
        json!([event["type"], event["level"], event["workers"]]),
        json!(["event", "INFO", 1])
    );
    assert!(humantime::parse_rfc3339(event["time"].as_str().unwrap()).is_ok(), "{event}");
}
