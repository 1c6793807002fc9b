//! What each release froze in tests/compatibility, held against this build.

mod names;
mod policies;
mod stores;

use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::support::*;

fn releases() -> Vec<PathBuf> {
    let mut folders = entries(&shipped("tests/compatibility"));
    folders.retain(|path| path.is_dir());
    assert!(!folders.is_empty());
    folders
}

fn entries(folder: &Path) -> Vec<PathBuf> {
    folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn read_json(file: &Path) -> Value {
    serde_json::from_slice(&std::fs::read(file).unwrap()).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("not text: {value}"))
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(text)
}

fn fields(object: &Value) -> impl Iterator<Item = (&str, &Value)> {
    object.as_object().into_iter().flatten().map(|(name, value)| (name.as_str(), value))
}

/// Equal, but that an object may have gained fields.
fn is_kept(frozen: &Value, found: &Value) -> bool {
    match (frozen, found) {
        (Value::Object(frozen), Value::Object(found)) => frozen
            .iter()
            .all(|(name, value)| found.get(name).is_some_and(|found| is_kept(value, found))),
        (Value::Array(frozen), Value::Array(found)) => {
            frozen.len() == found.len() && frozen.iter().zip(found).all(|(a, b)| is_kept(a, b))
        }
        _ => frozen == found,
    }
}

/// What a frozen policy finds around it. Every address that it can call is one of these.
struct Surroundings {
    app: App,
    issuer: Issuer,
    ca: Ca,
}

impl Surroundings {
    async fn new() -> Self {
        Self {
            app: App::answering(|_| respond(200, "{}")).await,
            issuer: Issuer::start(&[&Key::new("login")]).await,
            ca: Ca::new(),
        }
    }

    /// A copy of the folder, with an empty store and the listener's certificate.
    fn copy_of(&self, folder: &Path) -> Workspace {
        let listener = self.ca.localhost();
        let workspace = Workspace::new()
            .with_store()
            .variable("UPSTREAM", self.app.url())
            .variable("ISSUER", &self.issuer.url)
            .file("tls.crt", listener.certificate)
            .file("tls.key", listener.key);
        for file in entries(folder) {
            let name = file.file_name().unwrap().to_str().unwrap();
            workspace.write(name, std::fs::read(&file).unwrap());
        }
        workspace
    }
}

async fn wait_until_ready(gate: &Gate) {
    let is_ready = async || (gate.admin().get("/readyz").await.status == 200).then_some(());
    eventually("the gate to be ready", is_ready).await;
}

#[test]
fn a_frozen_value_may_gain_fields_and_nothing_else() {
    let frozen = serde_json::json!({"roles": ["a"], "tenant": null});
    for (found, expected) in [
        (r#"{"roles": ["a"], "tenant": null, "more": 1}"#, true),
        (r#"{"roles": ["a", "b"], "tenant": null}"#, false),
        (r#"{"roles": ["b"], "tenant": null}"#, false),
        (r#"{"roles": ["a"]}"#, false),
    ] {
        assert_eq!(is_kept(&frozen, &serde_json::from_str(found).unwrap()), expected, "{found}");
    }
}
