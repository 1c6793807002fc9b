//! `listen.proxy_protocol`: whose header counts, and what the client behind it is trusted with.

use serde_json::Value;

use crate::support::*;

const ROUTES: &str = "routes:
  - {path: /open, methods: GET, public: true}
  - {path: /inside, methods: GET, public: true, networks: [10.0.0.0/8, 127.0.0.0/8, '2001:db8::/32']}
";
const LOCAL: &str = "\r\n\r\n\0\r\nQUIT\n\x20\0\0\0";

fn policy(app: &App, is_on: bool, trusted: &str) -> String {
    let listen = format!("listen: {{address: '127.0.0.1:0', proxy_protocol: {is_on}}}");
    let rules = format!("trusted_proxies: [{trusted}]\n{ROUTES}");
    policy_for(app, &rules).replacen("listen: 127.0.0.1:0", &listen, 1)
}

async fn start(app: &App, trusted: &str) -> Gate {
    Gate::start(Workspace::with_policy(&policy(app, true, trusted))).await
}

fn from(client: &str) -> String {
    match client.contains(':') {
        true => format!("PROXY TCP6 {client} ::1 1 2\r\n"),
        false => format!("PROXY TCP4 {client} 127.0.0.1 1 2\r\n"),
    }
}

/// The status, or `closed`. The request claims to be forwarded for 10.9.9.9.
async fn ask(gate: &Gate, header: &str, path: &str) -> String {
    let fields = "Host: a\r\nX-Forwarded-For: 10.9.9.9\r\nConnection: close";
    let response = gate.raw(format!("{header}GET {path} HTTP/1.1\r\n{fields}\r\n\r\n")).await;
    response.split(' ').nth(1).unwrap_or("closed").to_owned()
}

async fn refusal(gate: &Gate) -> Value {
    let find = async || gate.log().into_iter().find(|line| line["type"] == "malformed");
    eventually("the refusal's log line", find).await
}

#[tokio::test]
async fn the_header_names_the_client_who_has_only_its_own_trust() {
    let app = App::start().await;
    let gate = start(&app, "127.0.0.1, 198.51.100.1, unix").await;
    for (header, status, chain) in [
        (&*from("10.1.2.3"), "200", Some("10.1.2.3")),
        (&from("::ffff:10.1.2.3"), "200", Some("10.1.2.3")),
        (&from("2001:db8::1"), "200", Some("2001:db8::1")),
        (&from("192.0.2.1"), "403", Some("192.0.2.1")),
        (&from("198.51.100.1"), "200", Some("10.9.9.9, 198.51.100.1")),
        ("PROXY UNKNOWN\r\n", "403", None),
        (LOCAL, "403", None),
    ] {
        assert_eq!(ask(&gate, header, "/inside").await, status, "{header:?}");
        assert_eq!(ask(&gate, header, "/open").await, "200", "{header:?}");
        assert_eq!(app.last().header("x-forwarded-for"), chain, "{header:?}");
    }
    assert_eq!(ask(&gate, &[from("192.0.2.1"), from("10.1.2.3")].concat(), "/open").await, "400");
}

#[tokio::test]
async fn a_connection_without_a_header_or_from_another_peer_is_closed() {
    let app = App::start().await;
    for (trusted, header, reason) in [
        ("127.0.0.1", "", "does not start with a PROXY protocol header"),
        ("192.0.2.1", &*from("10.1.2.3"), "not in `trusted_proxies`"),
        ("192.0.2.1", "", "not in `trusted_proxies`"),
    ] {
        let gate = start(&app, trusted).await;
        assert_eq!(ask(&gate, header, "/open").await, "closed");
        let line = refusal(&gate).await;
        assert!(line["reason"].as_str().unwrap().contains(reason), "{line}");
        assert_eq!(line["address"], "127.0.0.1");
    }
    assert!(app.seen().is_empty());
}

#[tokio::test]
async fn a_header_that_stalls_is_cut_off_and_a_health_check_is_not_logged() {
    let app = App::start().await;
    let text = policy(&app, true, "127.0.0.1") + "limits: {header_timeout: 200ms}";
    let gate = Gate::start(Workspace::with_policy(&text)).await;
    let probed =
        format!("version: 1\nlisten: {{address: '{}', proxy_protocol: true}}", gate.address);
    assert_eq!(Workspace::with_policy(&probed).run(&["health"]).status, 0);
    assert_eq!(gate.raw("PROXY TCP4 10.").await, "");
    assert!(refusal(&gate).await["reason"].as_str().unwrap().contains("in time"));
}

#[tokio::test]
async fn a_reload_switches_it_for_new_connections() {
    let app = App::start().await;
    let gate = Gate::start(Workspace::with_policy(&policy(&app, false, "127.0.0.1"))).await;
    let header = from("192.0.2.1");
    assert_eq!(ask(&gate, &header, "/open").await, "400");
    gate.workspace.write("sidegate.yaml", policy(&app, true, "127.0.0.1"));
    eventually("the reload", async || gate.process.events("policy reloaded").pop()).await;
    assert_eq!(ask(&gate, &header, "/open").await, "200");
    assert_eq!(ask(&gate, "", "/open").await, "closed");
}

#[tokio::test]
async fn the_tools_know_that_it_changes_the_address() {
    let app = App::start().await;
    for trusted in ["", "unix"] {
        let checked = Workspace::with_policy(&policy(&app, true, trusted)).run(&["check"]);
        assert_eq!(checked.status, 1);
        assert!(format!("{checked:?}").contains("none can connect"), "{checked:?}");
    }
    let [old, new] = [false, true].map(|is_on| policy(&app, is_on, "127.0.0.1"));
    let gate = Gate::start(Workspace::with_policy(&old).file("new.yaml", new)).await;
    gate.workspace.write("log", gate.log_of(&gate.get("/inside").await).await.to_string());
    let diff = ["diff", "sidegate.yaml", "new.yaml", "--json"];
    assert_eq!(gate.workspace.run(&diff).json()["widened"], true);
    let replayed = gate.workspace.run(&[&diff[..], &["--replay", "log"]].concat());
    assert_eq!(replayed.json()["undecided"], 1);
}
