//! A gate in service: streams, reloads, rollouts, limits on rate, metrics and audit.

mod audit;
mod certificate_expiry;
mod cors;
mod debug_events;
mod ingress;
mod metrics;
mod rate_limits;
mod reload;
mod rollout;
mod shutdown;
mod streams;
mod uploads;
pub mod websocket;

use std::time::Duration;

use serde_json::{Value, json};
use tokio::time::timeout;

use crate::support::*;

const ANY_CALLER: &str = "routes: [{path: /**, authenticated: true}]";
const CLOSED: &str = "routes: [{path: /**, deny: true}]";
const RELOADED: &str = "policy reloaded";
/// Several of the gate's checks on a stream. Waited only to show that nothing happens.
const A_FEW_CHECKS: Duration = Duration::from_millis(800);

fn rules(more: &str) -> String {
    format!("{IDP}{more}\n")
}

fn alice() -> String {
    jwt(json!({}))
}

/// Long enough to open a stream with on a busy machine.
fn soon() -> u64 {
    unix_now() + 4
}

async fn after(time: u64) {
    tokio::time::sleep(Duration::from_secs(time.saturating_sub(unix_now()))).await;
    tokio::time::sleep(A_FEW_CHECKS).await;
}

/// `app` as an upstream that is spoken to in HTTP/2, or not.
fn policy_speaking(http2: bool, app: &App, rules: &str) -> String {
    let upstream = format!("{{url: '{}', http2: {http2}}}", app.url());
    policy_for(app, rules).replacen(&app.url(), &upstream, 1)
}

async fn serve(policy: &str) -> Gate {
    Gate::start(Workspace::with_policy(policy)).await
}

/// Does `change`, and waits for one more event with `text`.
async fn event_after(gate: &Gate, text: &str, change: impl FnOnce()) -> Value {
    let before = gate.process.events(text).len();
    change();
    eventually(text, async || gate.process.events(text).into_iter().nth(before)).await
}

async fn rewrite(gate: &Gate, file: &str, content: &str) {
    event_after(gate, RELOADED, || gate.workspace.write(file, content)).await;
}

async fn reload(gate: &Gate, policy: &str) {
    rewrite(gate, "sidegate.yaml", policy).await;
}

async fn outcome(gate: &Gate, path: &str, token: &str) -> String {
    gate.get(path).bearer(token).await.outcome()
}

fn lines_of(gate: &Gate, kind: &str) -> Vec<Value> {
    gate.log().into_iter().filter(|line| line["type"] == kind).collect()
}

async fn line_of(gate: &Gate, kind: &str, path: &str) -> Value {
    let find = async || lines_of(gate, kind).into_iter().find(|line| line["path"] == path);
    eventually(&format!("a {kind} line for {path}"), find).await
}

fn assert_has(line: &Value, expected: Value) {
    for (name, value) in expected.as_object().unwrap() {
        assert_eq!(&line[name], value, "{name} in {line}");
    }
}

async fn scrape(gate: &Gate) -> String {
    String::from_utf8(gate.admin().get("/metrics").await.body.into()).unwrap()
}

async fn wait_for_metric(gate: &Gate, sample: &str) {
    let is_there = async || scrape(gate).await.lines().any(|line| line == sample).then_some(());
    eventually(sample, is_there).await;
}
