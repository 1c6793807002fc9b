//! `learn`: made-up logs, and what the resulting draft decides.

mod access;
mod logs;
mod paths;
mod shipped_policies;
mod starting_policy;

use serde_json::{Value, json};

use crate::support::*;

const ROLES: &str = "roles:
  viewer: {}
  member: {inherits: viewer}
  admin: {inherits: member}
  billing: {}
";
const CATCH_ALL: &str = "routes:\n  - {path: /**, authenticated: true}\n";

fn starting(rest: &str) -> String {
    format!("version: 1\nupstream: http://127.0.0.1:1\nmode: report-only\n{IDP}{ROLES}{rest}")
}

/// A request log as the gate writes it under [`CATCH_ALL`].
#[derive(Default)]
struct Traffic(String);

impl Traffic {
    fn line(&mut self, request: &str, status: u16, fields: Value) -> &mut Self {
        let (method, path) = request.split_once(' ').unwrap();
        let mut line = json!({
            "type": "request", "time": "2030-01-02T03:04:05.678Z", "address": "192.0.2.1",
            "method": method, "host": "api.test", "path": path, "route": "/**", "outcome": "allow",
            "status": status,
        });
        line.as_object_mut().unwrap().extend(fields.as_object().unwrap().clone());
        self.0 += &format!("{line}\n");
        self
    }

    fn by(&mut self, subject: &str, caller: &Value, request: &str, status: u16) -> &mut Self {
        self.line(request, status, json!({"via": "idp", "subject": subject, "caller": caller}))
    }

    /// Six requests from three callers who hold `caller`. Each has another number in place of `#`.
    fn several(&mut self, caller: &Value, request: &str, status: u16) -> &mut Self {
        for at in 0..6 {
            let request = request.replace('#', &(100 + at).to_string());
            self.by(&format!("{}-{caller}", at % 3), caller, &request, status);
        }
        self
    }

    fn anonymous(&mut self, times: usize, request: &str, status: u16) -> &mut Self {
        let fields = json!({
            "outcome": "deny", "enforced": false, "code": "unauthorized", "credential_missing": true,
        });
        (0..times).fold(self, |traffic, _| traffic.line(request, status, fields.clone()))
    }

    fn learn(&self) -> Draft {
        Draft::new(&starting(CATCH_ALL), self, &[])
    }
}

fn role(name: &str) -> Value {
    json!({"roles": [name]})
}

fn role_in(tenant: &str, name: &str) -> Value {
    json!({"tenants": {tenant: {"roles": [name]}}})
}

struct Draft {
    workspace: Workspace,
    policy: String,
    tests: String,
    summary: String,
}

impl Draft {
    /// Every draft must pass `check` and its own tests.
    fn new(starting: &str, traffic: &Traffic, flags: &[&str]) -> Self {
        let workspace = Workspace::with_policy(starting).file("log", &traffic.0);
        let run = workspace.run(&[&["learn", "log", "--out", "draft.yaml"], flags].concat());
        assert_eq!((run.status, run.stdout.as_str()), (0, ""), "{}", run.stderr);
        let read = |name| std::fs::read_to_string(workspace.path(name)).unwrap_or_default();
        let (policy, tests) = (read("draft.yaml"), read("draft.test.yaml"));
        for command in ["check", "test"].into_iter().take(if tests.is_empty() { 1 } else { 2 }) {
            let run = workspace.run(&[command, "-c", "draft.yaml"]);
            assert_eq!(run.status, 0, "{policy}{tests}{}{}", run.stdout, run.stderr);
        }
        assert!(!run.stderr.contains("no test shows"), "{policy}{tests}");
        Self { workspace, policy, tests, summary: run.stderr }
    }

    /// Each route as `METHOD path key=value...`.
    fn routes(&self) -> Vec<String> {
        let policy: Value = serde_yaml::from_str(&self.policy).unwrap();
        let describe = |route: &Value| {
            let text = |value: &Value| value.as_str().map_or(value.to_string(), str::to_owned);
            let rest = route.as_object().unwrap().iter();
            let rest = rest.filter(|(key, _)| !["path", "methods"].contains(&key.as_str()));
            let start =
                format!("{} {}", route["methods"].as_str().unwrap_or("*"), text(&route["path"]));
            rest.fold(start, |all, (key, value)| format!("{all} {key}={}", text(value)))
        };
        policy["routes"].as_array().unwrap().iter().map(describe).collect()
    }

    #[track_caller]
    fn assert_routes(&self, expected: &[&str]) {
        let (mut found, mut expected) = (self.routes(), expected.to_vec());
        found.sort();
        expected.sort();
        assert_eq!(found, expected, "{}", self.policy);
    }

    fn allows(&self, caller: &Value, request: &str) -> bool {
        let (method, path) = request.split_once(' ').unwrap();
        let mut claims = caller.clone();
        claims["sub"] = "someone".into();
        let claims = claims.to_string();
        let run =
            self.workspace.run(&["explain", "-c", "draft.yaml", method, path, "--claims", &claims]);
        assert!(run.stdout.contains("\nresult"), "{run:?}");
        run.status == 0
    }

    #[track_caller]
    fn assert_says(&self, text: &str) {
        assert!(self.summary.contains(text), "{}", self.summary);
    }

    #[track_caller]
    fn assert_never_shows(&self, values: &[&str]) {
        let everything = format!("{}{}{}", self.policy, self.tests, self.summary).to_lowercase();
        for value in values {
            assert!(!everything.contains(&value.to_lowercase()), "{value} is in:\n{everything}");
        }
    }
}
