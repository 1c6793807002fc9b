//! A gate that is an authority, and the steps that its clients take.

use std::collections::HashMap;

use aws_lc_rs::digest::{SHA256, digest};

use super::provider::Provider;
use super::*;

pub const ORIGIN: &str = "https://api.example";
pub const SESSION: &str = "__Host-sidegate-session";
pub const APPS: &str = "/orgs/acme/apps";
pub const WHOAMI: &str = "/v1/auth/whoami";

const RULES: &str = r#"store: ${STORE}
roles:
  reader: {permissions: ["apps:read", "logs:read"]}
  developer: {inherits: reader, permissions: ["apps:write"]}
  admin: {inherits: developer, permissions: ["orgs:admin"]}
  owner: {inherits: admin, permissions: [billing]}
  runner: {permissions: ["apps:read"]}
routes:
  - {path: /open, public: true}
  - {path: /anyone, authenticated: true}
  - {path: "/orgs/{org}/{kind}", methods: GET, tenant: path.org, permission: "{kind}:read"}
  - {path: "/orgs/{org}/{kind}", methods: POST, tenant: path.org, permission: "{kind}:write"}
  - {path: "/console/{org}", tenant: path.org, role: reader, session: true}
authority:
  url: https://api.example
  login:
    issuer: ${PROVIDER}
    client_id: gate
    client_secret: providersecret
    require: {hd: acme.example}
"#;

/// It derefs to a client of its first gate.
pub struct Site {
    pub gate: Gate,
    pub app: App,
    pub provider: Provider,
    client: Client,
}

/// The value of a `Cookie` header.
pub struct Session(pub String);

impl Site {
    /// `more` goes on inside `authority`, and may be followed by top-level keys.
    pub async fn start(more: &str) -> Self {
        Self::before(App::start().await, more, None).await
    }

    /// With `server_ca` it serves TLS, and has the files of a CA for agents.
    pub async fn before(app: App, more: &str, server_ca: Option<&Ca>) -> Self {
        let provider = Provider::start().await;
        let mut policy = policy_for(&app, &format!("{RULES}  {more}\n{IDP}"));
        let workspace = Workspace::new().with_store().variable("PROVIDER", &provider.url);
        if let Some(leaf) = server_ca.map(Ca::localhost) {
            workspace.write("tls.pem", leaf.certificate + &leaf.key);
            assert_eq!(workspace.run(&["agents", "init-ca"]).status, 0);
            let tls = "{address: '127.0.0.1:0', tls: {cert_file: tls.pem, key_file: tls.pem}}";
            policy = policy.replacen("127.0.0.1:0", tls, 1);
        }
        let home = workspace.path("home").display().to_string();
        let gate = ready(workspace.variable("HOME", home).file("sidegate.yaml", policy)).await;
        let client = server_ca.map_or((*gate).clone(), |ca| gate.over_tls(ca.client(None)));
        Self { gate, app, provider, client }
    }

    /// Another gate on the same store.
    pub async fn replica(&self) -> Gate {
        Gate::adopt(Process::spawn(self.gate.workspace.command(&["serve"])), Workspace::new()).await
    }

    /// Another gate on the same store, whose policy is `variant.yaml`.
    pub async fn variant(&self, edit: impl FnOnce(String) -> String) -> Gate {
        let workspace = &self.gate.workspace;
        let policy = std::fs::read_to_string(workspace.path("sidegate.yaml")).unwrap();
        workspace.write("variant.yaml", edit(policy));
        let serve = workspace.command(&["serve", "-c", "variant.yaml"]);
        Gate::adopt(Process::spawn(serve), Workspace::new()).await
    }

    pub fn run(&self, line: &str) -> Finished {
        self.gate.workspace.run(&line.split(' ').collect::<Vec<_>>())
    }

    /// What a command that must succeed prints with `--json`.
    pub fn operate(&self, line: &str) -> Value {
        let finished = self.run(&format!("{line} --json"));
        assert_eq!(finished.status, 0, "{finished:?}");
        finished.json()
    }

    pub fn add_member(&self, person: &str, org: &str, role: &str) {
        self.operate(&format!("members add --tenant {org} --subject user:{person} --role {role}"));
    }

    /// The login cookie, and the address at the provider.
    pub async fn begin_login(&self, query: &str) -> (String, String) {
        let reply = self.get(&format!("/v1/auth/login{query}")).await;
        assert_eq!(reply.status, 303, "{reply:?}");
        (cookie_of(&reply, "__Host-sidegate-login").unwrap(), location(&reply).to_owned())
    }

    /// The gate's answer to a browser that comes back with these claims.
    pub async fn come_back(&self, query: &str, claims: Value) -> Reply {
        let (cookie, address) = self.begin_login(query).await;
        let callback = self.provider.grant(&address, &self.provider.key, claims);
        self.get(&callback).header("cookie", cookie).await
    }

    pub async fn log_in(&self, person: &str) -> Session {
        let reply = self.come_back("", json!({"sub": person, "name": person.to_uppercase()})).await;
        Session(cookie_of(&reply, SESSION).unwrap_or_else(|| panic!("no session: {reply:?}")))
    }

    pub async fn start_device(&self, arguments: Value) -> Value {
        succeeded(self.send("device/start", arguments).await)
    }

    pub async fn device_page(&self, session: &Session, user_code: &str) -> Reply {
        self.get(&format!("/v1/auth/device?user_code={user_code}")).with(session).await
    }

    /// Opens the approval page and fills in its form, which is yet to be sent.
    pub async fn device_form(&self, session: &Session, user_code: &str, answer: &str) -> Call {
        let page = page(&self.device_page(session, user_code).await);
        let field =
            page.split('<').find(|tag| tag.contains(r#"name="form_key""#)).expect("no form");
        let key = field.split(r#"value=""#).nth(1).unwrap().split('"').next().unwrap();
        self.form("device", &[("user_code", user_code), ("form_key", key), ("answer", answer)])
    }

    pub async fn answer_device(&self, session: &Session, user_code: &str, answer: &str) {
        let form = self.device_form(session, user_code, answer).await;
        let reply = form.with(session).header("origin", ORIGIN).await;
        assert_eq!(reply.status, 200, "{reply:?}");
    }

    /// The arguments that redeem a device code which `person` has approved.
    pub async fn approved_device(&self, person: &str, arguments: Value) -> Value {
        let (session, device) = (self.log_in(person).await, self.start_device(arguments).await);
        self.answer_device(&session, text(&device["user_code"]), "approve").await;
        json!({"device_code": device["device_code"]})
    }

    /// An access and a refresh token, by the device flow.
    pub async fn pair(&self, person: &str, arguments: Value) -> Value {
        succeeded(self.send("device/token", self.approved_device(person, arguments).await).await)
    }

    /// The access token of a new member of acme.
    pub async fn member(&self, person: &str, role: &str) -> String {
        self.add_member(person, "acme", role);
        access(&self.pair(person, json!({})).await).to_owned()
    }
}

impl std::ops::Deref for Site {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

async fn ready(workspace: Workspace) -> Gate {
    let gate = Gate::start(workspace).await;
    eventually("the store", async || {
        (gate.admin().get("/readyz").await.status == 200).then_some(())
    })
    .await;
    gate
}

/// Requests to the endpoints under `/v1/auth/`.
pub trait Endpoints {
    fn post(&self, endpoint: &str) -> Call;

    fn send(&self, endpoint: &str, arguments: Value) -> Call {
        self.post(endpoint).json(&arguments)
    }

    fn form(&self, endpoint: &str, fields: &[(&str, &str)]) -> Call {
        let call = self.post(endpoint).header("content-type", "application/x-www-form-urlencoded");
        call.body(whole(encoded(fields)))
    }

    fn refresh(&self, pair: &Value) -> Call {
        self.send("token/refresh", json!({"refresh_token": pair["refresh_token"]}))
    }

    fn client_token(&self, client: &Value, changes: Value) -> Call {
        let (id, secret) = (&client["client_id"], &client["client_secret"]);
        let asked =
            json!({"grant_type": "client_credentials", "client_id": id, "client_secret": secret});
        self.send("token", changed(asked, changes))
    }
}

impl Endpoints for Client {
    fn post(&self, endpoint: &str) -> Call {
        self.request("POST", &format!("/v1/auth/{endpoint}"))
    }
}

impl Call {
    pub fn with(self, session: &Session) -> Self {
        self.header("cookie", &session.0)
    }
}

/// Waits until a GET of `path` with `token` has this outcome.
pub async fn becomes(client: &Client, path: &str, token: &str, outcome: &str) {
    eventually(outcome, async || {
        (client.get(path).bearer(token).await.outcome() == outcome).then_some(())
    })
    .await;
}

#[track_caller]
pub fn succeeded(reply: Reply) -> Value {
    assert!((200..300).contains(&reply.status), "{reply:?}");
    reply.json()
}

#[track_caller]
pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn access(pair: &Value) -> &str {
    text(&pair["access_token"])
}

pub fn page(reply: &Reply) -> String {
    String::from_utf8(reply.body.to_vec()).unwrap()
}

pub fn location(reply: &Reply) -> &str {
    reply.header("location").unwrap_or_else(|| panic!("no redirect: {reply:?}"))
}

pub fn set_cookie<'a>(reply: &'a Reply, name: &str) -> Option<&'a str> {
    let mut lines = reply.headers.get_all("set-cookie").iter().map(|line| line.to_str().unwrap());
    lines.find(|line| line.starts_with(name))
}

pub fn cookie_of(reply: &Reply, name: &str) -> Option<String> {
    set_cookie(reply, name)?.split(';').next().map(str::to_owned)
}

pub fn encoded(fields: &[(&str, &str)]) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(fields).finish()
}

pub fn query_of(address: &str) -> HashMap<String, String> {
    url::Url::parse(address).unwrap().query_pairs().into_owned().collect()
}

pub fn s256(verifier: &str) -> String {
    base64url(digest(&SHA256, verifier.as_bytes()))
}
