//! `serve` without a policy file.

use serde_json::json;

use crate::support::*;

const ANNOUNCEMENT: &str = "any caller with a valid token";

struct Scene {
    app: App,
    issuer: Issuer,
    key: Key,
}

impl Scene {
    async fn start() -> Self {
        let key = Key::new("k");
        Self { app: App::start().await, issuer: Issuer::start(&[&key]).await, key }
    }

    fn settings(&self) -> [(&str, String); 4] {
        [
            ("upstream", self.app.url()),
            ("issuer", self.issuer.url.clone()),
            ("audience", "${HOME} #1".to_owned()),
            ("listen", "127.0.0.1:0".to_owned()),
        ]
    }

    fn with_variables(&self, workspace: Workspace) -> Workspace {
        self.settings().into_iter().fold(workspace, |workspace, (name, value)| {
            workspace.variable(&format!("SIDEGATE_{}", name.to_uppercase()), value)
        })
    }

    fn flags(&self) -> [String; 4] {
        self.settings().map(|(name, value)| format!("--{name}={value}"))
    }

    /// The statuses for a valid token, one for another audience, and none.
    async fn statuses(&self, gate: &Gate) -> [u16; 3] {
        let send = async |audience: &str| {
            let token = self.key.jwt(json!({"iss": self.issuer.url, "aud": audience}));
            gate.request("DELETE", "/any/path").bearer(&token).await.status
        };
        [send("${HOME} #1").await, send("other").await, gate.get("/").await.status]
    }
}

async fn serve(workspace: Workspace, flags: &[String]) -> Gate {
    let mut command = workspace.command(&["serve"]);
    command.args(flags);
    Gate::adopt(Process::spawn(command), workspace).await
}

#[tokio::test]
async fn flags_variables_and_the_printed_policy_admit_the_same_callers() {
    let scene = Scene::start().await;
    let overridden = scene.with_variables(Workspace::new()).variable("SIDEGATE_AUDIENCE", "other");
    for gate in [
        serve(Workspace::new(), &scene.flags()).await,
        serve(scene.with_variables(Workspace::new()), &[]).await,
        serve(overridden, &scene.flags()[2..3]).await,
    ] {
        assert_eq!(scene.statuses(&gate).await, [200, 401, 401]);
        assert_eq!(scene.app.last().identity()["sub"], "alice");
        assert_eq!(gate.process.events(ANNOUNCEMENT).len(), 1);
    }

    // A shell makes the file before the command runs.
    let printed =
        scene.with_variables(Workspace::with_policy("")).run(&["serve", "--print-policy"]);
    let folder = Workspace::with_policy(&printed.stdout);
    assert_eq!(folder.run(&["check", "--strict"]).status, 0, "{printed:?}");
    let gate = Gate::start(folder).await;
    assert_eq!(scene.statuses(&gate).await, [200, 401, 401]);
    assert!(gate.process.events(ANNOUNCEMENT).is_empty());
}

#[tokio::test]
async fn only_a_full_set_of_flags_replaces_a_policy_file() {
    let scene = Scene::start().await;
    let closed = policy_for(&scene.app, "routes: [{path: /**, deny: true}]");
    let folder = || scene.with_variables(Workspace::with_policy(&closed));

    let gate = serve(folder(), &[]).await;
    assert_eq!(scene.statuses(&gate).await, [403; 3]);
    assert_eq!(gate.process.events("variable is ignored").len(), 4);

    let mixed = folder().run(&["serve", "--listen", "127.0.0.1:0"]);
    assert_eq!(mixed.status, 2);
    assert!(mixed.stderr.contains("cannot be combined with sidegate.yaml"), "{mixed:?}");

    let gate = serve(folder(), &scene.flags()).await;
    assert_eq!(scene.statuses(&gate).await, [200, 401, 401]);
    assert_eq!(gate.process.events("sidegate.yaml is ignored").len(), 1);

    let broken = scene.with_variables(Workspace::new());
    assert!(broken.run(&["serve", "-c", "sidegate.yaml"]).stderr.contains("cannot read"));
    std::os::unix::fs::symlink("gone", broken.path("sidegate.yaml")).unwrap();
    assert!(broken.run(&["serve"]).stderr.contains("cannot read sidegate.yaml"));
}

#[test]
fn a_partial_mixed_or_invalid_set_is_refused_with_its_cause() {
    let whole = "--upstream http://127.0.0.1:1 --issuer https://127.0.0.1:1 --audience a";
    let run = |folder: Workspace, flags: &str| {
        folder.run(&Vec::from_iter(["serve"].into_iter().chain(flags.split_whitespace())))
    };
    for (flags, status, words) in [
        ("--audience a", 2, "--upstream (or SIDEGATE_UPSTREAM), --issuer (or SIDEGATE_ISSUER)\n"),
        ("--print-policy", 2, "also needs --upstream"),
        (&*format!("{whole} -c other.yaml"), 2, "cannot be used with"),
        (&format!("{whole} --listen 80 --print-policy"), 1, "not an address to listen on"),
        (&(whole.replace("http://", "http://me:hunter2@") + " --print-policy"), 1, "upstream"),
        ("", 1, "cannot read sidegate.yaml"),
    ] {
        let refused = run(Workspace::new(), flags);
        assert_eq!((refused.status, &*refused.stdout), (status, ""), "{refused:?}");
        assert!(
            refused.stderr.contains(words) && !refused.stderr.contains("hunter2"),
            "{refused:?}"
        );
    }
    let partial = run(Workspace::new().variable("SIDEGATE_AUDIENCE", "a"), "");
    assert!(partial.stderr.contains("also needs --upstream"), "{partial:?}");
    let printed = run(Workspace::new(), &format!("{whole} --print-policy"));
    assert!(printed.stdout.contains("listen: \"127.0.0.1:8080\"\n"), "{printed:?}");
}

#[tokio::test]
async fn health_finds_a_gate_that_runs_from_variables() {
    let scene = Scene::start().await;
    let folder = Workspace::new();
    let socket = format!("unix:{}", folder.path("gate.sock").display());
    let folder = scene.with_variables(folder).variable("SIDEGATE_LISTEN", socket);
    assert_eq!(folder.run(&["health"]).status, 1);
    let gate = serve(folder, &[]).await;
    assert_eq!(gate.workspace.run(&["health"]).status, 0);
}

#[tokio::test]
async fn an_issuer_that_anyone_can_get_a_token_from_is_warned_about() {
    let app = App::start().await;
    let issuer = format!("--issuer={}/{{tenantid}}/v2.0", app.url());
    let flags =
        [&format!("--upstream={}", app.url()), &issuer, "--audience=api", "--listen=127.0.0.1:0"];
    let gate = serve(Workspace::new(), &flags.map(String::from)).await;
    assert_eq!(gate.process.events("anyone in any Entra directory").len(), 1);
}
