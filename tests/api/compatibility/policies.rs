//! Frozen policies are served, and decide their cases as they did.

use super::*;

/// Each release's folder of policies, with the name of one of them.
fn frozen_policies() -> Vec<(PathBuf, String)> {
    let files = releases().into_iter().flat_map(|release| entries(&release.join("policies")));
    let policies = files.filter_map(|file| {
        let name = file.file_name()?.to_str()?;
        (name.ends_with(".yaml") && !name.ends_with(".test.yaml"))
            .then(|| (file.parent().unwrap().to_owned(), name.to_owned()))
    });
    let policies = Vec::from_iter(policies);
    assert!(!policies.is_empty());
    policies
}

/// With the variables and files that the policies name.
fn deployed(folder: &Path, around: &Surroundings) -> Workspace {
    let workspace = around.copy_of(folder);
    let store = workspace.store_url();
    workspace
        .variable("LISTEN", "127.0.0.1:0")
        .variable("CLIENT_SECRET", SECRET)
        .variable("AUTH_SECRET", SECRET)
        .variable("DEV_TOKEN", SECRET)
        .variable("DESCOPE_PROJECT_ID", "P2test")
        .variable("DESCOPE_BASE_URL", &around.issuer.url)
        .variable("NODE_CA", "ca.crt")
        .variable("AGENT_CA", "test-only-agents.crt")
        .variable("AGENT_CA_KEY", "test-only-agents.key")
        .file("ca.crt", around.ca.pem())
        .file("ca.crl", around.ca.revoking(&[7], unix_now() + 3600))
        .file("jwks.json", key_set([Key::new("idp").jwk()]))
        .file("users.json", r#"[{"token": "test-only-listed", "login": "listed"}]"#)
        .file("store-url.txt", store)
        .file("proxy-url.txt", around.app.url())
}

#[tokio::test]
async fn every_frozen_policy_decides_its_cases_alike() {
    let around = Surroundings::new().await;
    for (folder, name) in frozen_policies() {
        let run = deployed(&folder, &around).run(&["test", "-c", &name]);
        assert_eq!(run.status, 0, "{folder:?} {name}:\n{}{}", run.stdout, run.stderr);
    }
}

#[tokio::test]
async fn every_frozen_policy_is_served() {
    let around = Surroundings::new().await;
    for (folder, name) in frozen_policies() {
        let workspace = deployed(&folder, &around);
        // The starter names its port, which may be taken here.
        let policy = std::fs::read_to_string(workspace.path(&name)).unwrap();
        workspace.write(&name, policy.replace("listen: 127.0.0.1:8080", "listen: 127.0.0.1:0"));
        let process = Process::spawn(workspace.command(&["serve", "-c", &name]));
        let gate = Gate::adopt(process, workspace).await;
        assert!(gate.connect().await.is_ok(), "{folder:?} {name}");
    }
}
