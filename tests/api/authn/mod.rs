//! Credentials, keys and the identity header.

mod claims;
mod directories;
mod fetching;
mod identity;
mod identity_proxies;
mod key_tokens;
mod keys;
mod load_balancers;
mod mistakes;
mod plain_headers;
mod providers;
mod rotation;
mod signing_keys;
mod static_tokens;
mod tokens;
mod trust;
mod workloads;

use serde_json::{Value, json};

use crate::support::*;

/// Any caller passes `/any`, and any member `/orgs/{org}`; the identity shows the roles that counted.
const RULES: &str = r#"
roles:
  viewer: {}
  member: {inherits: [viewer]}
  admin: {inherits: [member]}
  root: {}
tenancy: {any_tenant_roles: [root]}
routes:
  - {path: /open, public: true}
  - {path: /any, authenticated: true}
  - {path: "/orgs/{org}", tenant: path.org, authenticated: true}
  - {path: /own, tenant: caller, authenticated: true}
  - {path: /scoped, scope: [a, b]}
"#;

const DENIED: &str = "org_access_denied";

/// A gate with two workers and [`RULES`], and the app behind it.
struct Scene {
    app: App,
    gate: Gate,
}

impl Scene {
    async fn start(policy: &str) -> Self {
        Self::in_workspace(Workspace::new(), policy).await
    }

    async fn in_workspace(workspace: Workspace, policy: &str) -> Self {
        Self::with_routes(workspace, policy, "").await
    }

    async fn with_routes(workspace: Workspace, policy: &str, routes: &str) -> Self {
        let app = App::start().await;
        let policy = policy_for(&app, &format!("{policy}{RULES}{routes}"));
        let policy = policy.replace("workers: 1", "workers: 2");
        Self { gate: Gate::start(workspace.file("sidegate.yaml", policy)).await, app }
    }

    async fn with_key_file(jwks: impl IntoIterator<Item = Value>) -> Self {
        let workspace = Workspace::new().file("keys.json", key_set(jwks));
        Self::in_workspace(workspace, &idp("jwks_file: keys.json")).await
    }

    /// Ready, with keys from `issuer` and further keys of `jwt` in `options`.
    async fn fetching(issuer: &Issuer, options: &str) -> Self {
        let scene = Self::start(&remote_idp(&issuer.jwks_url(), options)).await;
        scene.wait_until_ready().await;
        scene
    }

    async fn outcome(&self, token: &str) -> String {
        self.gate.get("/any").bearer(token).await.outcome()
    }

    /// The logged reason of a request that must get `code`.
    async fn refusal(&self, token: &str, code: &str) -> String {
        let reply = self.gate.get("/any").bearer(token).await;
        assert_eq!(reply.outcome(), code);
        self.gate.log_of(&reply).await["reason"].as_str().unwrap().to_owned()
    }

    /// The request that the app gets for an allowed call.
    async fn forwarded(&self, path: &str, token: &str) -> Seen {
        assert_eq!(self.gate.get(path).bearer(token).await.outcome(), "allow");
        self.app.last()
    }

    /// The roles that the app is told of, sorted and joined by spaces, or else the error's code.
    async fn standing(&self, path: &str, token: &str) -> String {
        self.standing_after(&self.gate.get(path).bearer(token).await)
    }

    fn standing_after(&self, reply: &Reply) -> String {
        if reply.status != 200 {
            return reply.outcome();
        }
        let mut roles: Vec<String> =
            serde_json::from_value(self.app.last().identity()["roles"].take()).unwrap();
        roles.sort();
        roles.join(" ")
    }

    async fn wait_for_outcome(&self, token: &str, wanted: &str) {
        eventually(wanted, async || (self.outcome(token).await == wanted).then_some(())).await;
    }

    async fn is_ready(&self) -> bool {
        self.gate.admin().get("/readyz").await.status == 200
    }

    async fn wait_until_ready(&self) {
        eventually("readiness", async || self.is_ready().await.then_some(())).await;
    }

    async fn wait_for_fetch_error(&self, text: &str) {
        eventually(text, async || {
            let failures = self.gate.process.events("keys cannot be fetched");
            failures.into_iter().find(|event| event["error"].as_str().unwrap().contains(text))
        })
        .await;
    }
}

/// An authenticator, `idp`, for the test tokens' issuer and audience, with more `jwt` keys.
fn idp(more: &str) -> String {
    format!("authenticators:\n  idp:\n    jwt: {{issuer: test, audience: api, {more}}}\n")
}

/// The same with [`SECRET`].
fn secret_idp(more: &str) -> String {
    idp(&format!("secret: {SECRET}, {more}"))
}

fn remote_idp(url: &str, options: &str) -> String {
    idp(&format!("jwks_url: \"{url}\", {options}"))
}

fn valid(key: &Key) -> String {
    key.jwt(json!({}))
}

/// What `sidegate check` prints for a policy that it must refuse.
fn complaint(workspace: Workspace, policy: &str) -> String {
    let policy = format!("version: 1\nupstream: http://127.0.0.1:3000\n{policy}{RULES}");
    let finished = workspace.file("sidegate.yaml", &policy).run(&["check"]);
    assert_eq!(finished.status, 1, "{policy}\n{finished:?}");
    finished.stdout + &finished.stderr
}

#[track_caller]
fn assert_mentions(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}
