//! Credentials outside `Authorization: Bearer`: an authenticator's `from`.

mod browsers;
mod finding;
mod forwarding;
mod kinds;
mod tools;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::json;

use crate::support::*;

const EVERY_SOURCE: &str =
    "authorization, basic, header.X-Api-Key, cookie.token, query.access_token, websocket";
const SOURCES: [&str; 6] = ["authorization", "basic", "header", "cookie", "query", "websocket"];
const ROUTES: &str = "routes:
  - {path: /any, authenticated: true}
  - {path: /open, public: true}
  - {path: /legacy, authenticated: true, forward_credential: true}
";

/// [`IDP`] reading `from`, then `rest`, which may begin with further authenticators.
fn rules(from: &str, rest: &str) -> String {
    format!("{IDP}    from: [{from}]\n{rest}")
}

async fn scene(from: &str) -> (App, Gate) {
    let app = App::start().await;
    let gate = Gate::before(&app, &rules(from, ROUTES)).await;
    (app, gate)
}

fn alice() -> String {
    jwt(json!({}))
}

fn basic(pair: &str) -> String {
    format!("Basic {}", BASE64_STANDARD.encode(pair))
}

/// A GET with `token` in each of `sources`, which are among [`SOURCES`].
fn send(gate: &Gate, path: &str, sources: &[&str], token: &str) -> Call {
    let query =
        if sources.contains(&"query") { format!("?access_token={token}") } else { "".into() };
    sources.iter().fold(gate.get(&format!("{path}{query}")), |call, source| match *source {
        "authorization" => call.bearer(token),
        "basic" => call.header("authorization", basic(&format!("git:{token}"))),
        "header" => call.header("x-api-key", token),
        "cookie" => call.header("cookie", format!("token={token}")),
        "websocket" => call.header("sec-websocket-protocol", format!("bearer, {token}")),
        _ => call,
    })
}
