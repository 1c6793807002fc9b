//! Frozen stores list their records, and decide on them, as their manifests say.

use std::collections::HashMap;

use serde::Deserialize;

use super::*;

#[derive(Deserialize)]
#[serde(untagged, deny_unknown_fields)]
enum Step {
    Command { name: String, command: String },
    Request(Box<Request>),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Request {
    name: String,
    request: String,
    #[serde(default)]
    headers: HashMap<String, String>,
    body: Option<Value>,
    /// A client certificate and its key, in PEM.
    certificate: Option<String>,
    /// `allow` or an error code.
    expect: String,
    /// The outcome comes once the gate has learnt of a change.
    #[serde(default)]
    eventually: bool,
    /// Claims that the app gets.
    identity: Option<Value>,
    /// Fields of the answer.
    answer: Option<Value>,
}

/// A copy of the release's store of the kind under test, and its manifest.
fn restored(release: &Path, around: &Surroundings) -> (Workspace, Value) {
    let folder = release.join("stores");
    let workspace = around.copy_of(&folder);
    let manifest = match workspace.store_url().strip_prefix("sqlite:") {
        Some(path) => {
            std::fs::rename(workspace.path("sqlite.db"), path).unwrap();
            "sqlite.json"
        }
        None => {
            workspace.sql(&std::fs::read_to_string(workspace.path("postgres.sql")).unwrap());
            "postgres.json"
        }
    };
    (workspace, read_json(&folder.join(manifest)))
}

fn run(workspace: &Workspace, command: &str) -> Value {
    let run = workspace.run(&Vec::from_iter(command.split(' ').chain(["--json"])));
    assert_eq!(run.status, 0, "{command}: {}{}", run.stdout, run.stderr);
    run.json()
}

#[tokio::test]
async fn every_frozen_store_lists_its_records_alike() {
    let around = Surroundings::new().await;
    for release in releases() {
        let (workspace, manifest) = restored(&release, &around);
        assert!(fields(&manifest["lists"]).count() > 0);
        for (command, frozen) in fields(&manifest["lists"]) {
            let page = run(&workspace, command);
            let [frozen, found] = [frozen, &page["items"]].map(|list| list.as_array().unwrap());
            assert_eq!(found.len(), frozen.len(), "{release:?}: {command}");
            for (frozen, found) in frozen.iter().zip(found) {
                assert!(is_kept(frozen, found), "{release:?}: {command}\nwas {frozen}\nis {found}");
            }
        }
    }
}

#[tokio::test]
async fn every_frozen_store_decides_alike() {
    let around = Surroundings::new().await;
    for release in releases() {
        let (workspace, manifest) = restored(&release, &around);
        let gate = Gate::start(workspace).await;
        wait_until_ready(&gate).await;
        let steps = manifest["steps"].as_array().unwrap();
        assert!(!steps.is_empty());
        // The newest value of each field of the answers so far, for `{{FIELD}}` in a later step.
        let mut answers = HashMap::<String, String>::new();
        for step in steps {
            let filled = answers.iter().fold(step.to_string(), |step, (field, value)| {
                step.replace(&format!("{{{{{field}}}}}"), value)
            });
            let answer = match serde_json::from_str(&filled).unwrap() {
                Step::Command { name, command } => {
                    println!("{release:?}: {name}");
                    run(&gate.workspace, &command)
                }
                Step::Request(request) => {
                    println!("{release:?}: {}", request.name);
                    request.check(&gate, &around).await
                }
            };
            answers.extend(
                fields(&answer).filter_map(|(field, value)| {
                    Some((field.to_owned(), value.as_str()?.to_owned()))
                }),
            );
        }
    }
}

impl Request {
    /// Returns the answer.
    async fn check(&self, gate: &Gate, around: &Surroundings) -> Value {
        let (name, forwarded) = (&self.name, around.app.seen().len());
        let reply = eventually(name, async || {
            let reply = self.send(gate, &around.ca).await;
            (!self.eventually || reply.outcome() == self.expect).then_some(reply)
        })
        .await;
        assert_eq!(reply.outcome(), self.expect, "{name}: {reply:?}");
        let seen = around.app.seen().split_off(forwarded);
        if self.expect != "allow" && !self.eventually {
            assert!(seen.is_empty(), "{name} reached the app");
        }
        if let Some(frozen) = &self.identity {
            let found = seen.last().expect("the app got no request").identity();
            assert!(is_kept(frozen, &found), "{name}\nwas {frozen}\nis {found}");
        }
        let found = reply.json();
        if let Some(frozen) = &self.answer {
            assert!(is_kept(frozen, &found), "{name}\nwas {frozen}\nis {found}");
        }
        found
    }

    async fn send(&self, gate: &Gate, ca: &Ca) -> Reply {
        let leaf = self.certificate.clone().map(|pem| Leaf { certificate: pem.clone(), key: pem });
        let (method, target) = self.request.split_once(' ').unwrap();
        let call = gate.over_tls(ca.client(leaf.as_ref())).request(method, target);
        let call = self.headers.iter().fold(call, |call, (name, value)| call.header(name, value));
        match &self.body {
            Some(body) => call.json(body).await,
            None => call.await,
        }
    }
}
