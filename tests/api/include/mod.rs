//! `include`: a policy made of several files.

mod confinement;
mod files;
mod reload;
mod tools;

use serde_json::{Value, json};

use crate::support::*;

const ROLES: &str = "roles: {viewer: {}, admin: {inherits: viewer}} # lint-ok: unused-role\n";
const WIDE: &str = "routes: [{path: /**, role: viewer}]";
const ADMIN: &str = "routes:\n  - {path: /admin/**, role: admin}\n";

/// A whole main file. `include` is on line 2, and `rest` starts on line 8.
fn main_file(include: &str, rest: &str) -> String {
    let idp = IDP.replace(SECRET, "'${KEY}'");
    format!("version: 1\ninclude: {include}\nupstream: http://127.0.0.1:1\n{idp}{ROLES}{rest}\n")
}

fn including(include: &str, rest: &str) -> Workspace {
    Workspace::with_policy(&main_file(include, rest)).variable("KEY", SECRET)
}

/// Each finding of `check` with this severity, as `FILE:LINE: MESSAGE (HELP)`.
fn findings(workspace: &Workspace, severity: &str) -> Vec<String> {
    let report = workspace.run(&["check", "--json"]).json();
    let all = report["findings"].as_array().unwrap().iter();
    let show = |it: &Value| {
        let [file, message, help] =
            ["file", "message", "help"].map(|key| it[key].as_str().unwrap());
        format!("{file}:{}: {message} ({help})", it["line"])
    };
    all.filter(|it| it["severity"] == severity).map(show).collect()
}

#[track_caller]
fn assert_valid(workspace: &Workspace) {
    assert_eq!(findings(workspace, "error"), [""; 0]);
}

/// The policy has one error. It is at `place`, and says `words`.
#[track_caller]
fn assert_refused(workspace: &Workspace, place: &str, words: &str) {
    let errors = findings(workspace, "error");
    let is_expected =
        |error: &String| error.starts_with(&format!("{place}: ")) && error.contains(words);
    assert!(errors.len() == 1 && errors.iter().all(is_expected), "{place} {words}: {errors:#?}");
}

fn explain(workspace: &Workspace, role: &str, url: &str) -> Value {
    let claims = json!({"sub": "a", "roles": [role]}).to_string();
    workspace.run(&["explain", "GET", url, "--claims", &claims, "--json"]).json()
}

fn allows(workspace: &Workspace, role: &str, url: &str) -> bool {
    let explanation = explain(workspace, role, url);
    explanation["outcome"].as_str().unwrap_or_else(|| panic!("{explanation}")) == "allow"
}
