use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, ExitStatus, Stdio};
use std::sync::{Arc, Mutex};

use serde_json::Value;

use super::{App, Client, Reply, Workspace, eventually};

/// A running `sidegate`, killed when dropped.
pub struct Process {
    child: Child,
    stdout: Lines,
    stderr: Lines,
}

#[derive(Clone, Default)]
struct Lines(Arc<Mutex<Vec<String>>>);

impl Lines {
    fn collect(pipe: Option<impl Read + Send + 'static>) -> Self {
        let lines = Self::default();
        let shared = lines.clone();
        if let Some(pipe) = pipe {
            std::thread::spawn(move || {
                BufReader::new(pipe)
                    .lines()
                    .map_while(Result::ok)
                    .for_each(|line| shared.0.lock().unwrap().push(line))
            });
        }
        lines
    }

    fn all(&self) -> Vec<String> {
        self.0.lock().unwrap().clone()
    }

    fn json(&self) -> Vec<Value> {
        self.all().iter().filter_map(|line| serde_json::from_str(line).ok()).collect()
    }
}

impl Process {
    pub fn spawn(command: Command) -> Self {
        Self::spawn_with_stdout(command, Stdio::piped())
    }

    pub fn spawn_with_stdout(mut command: Command, stdout: Stdio) -> Self {
        let mut child =
            command.stdin(Stdio::null()).stdout(stdout).stderr(Stdio::piped()).spawn().unwrap();
        Self {
            stdout: Lines::collect(child.stdout.take()),
            stderr: Lines::collect(child.stderr.take()),
            child,
        }
    }

    pub fn stdout(&self) -> Vec<String> {
        self.stdout.all()
    }

    /// Both streams, for checking that a secret is in neither.
    pub fn output(&self) -> String {
        [self.stdout.all(), self.stderr.all()].concat().join("\n")
    }

    /// The gate's own events so far whose message holds `text`.
    pub fn events(&self, text: &str) -> Vec<Value> {
        self.stderr
            .json()
            .into_iter()
            .filter(|event| event["message"].as_str().is_some_and(|message| message.contains(text)))
            .collect()
    }

    /// `name` as `kill` takes it, such as `TERM`.
    pub fn signal(&self, name: &str) {
        let sent = Command::new("sh")
            .arg("-c")
            .arg(format!("kill -s {name} {}", self.child.id()))
            .status();
        assert!(sent.unwrap().success());
    }

    pub async fn exit_status(&mut self) -> ExitStatus {
        eventually("the process to end", async || self.child.try_wait().unwrap()).await
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
        if std::thread::panicking() {
            eprintln!("--- the process printed:\n{}", self.output());
        }
    }
}

/// `sidegate serve`. It derefs to a client of its main listener.
pub struct Gate {
    pub process: Process,
    pub workspace: Workspace,
    client: Client,
    admin: Option<Client>,
}

/// A whole policy: free ports, one worker and `app` as the upstream, then `rules`.
pub fn policy_for(app: &App, rules: &str) -> String {
    format!(
        "version: 1\nlisten: 127.0.0.1:0\nadmin: {{listen: \"127.0.0.1:0\"}}\nworkers: 1\nupstream: {}\n{rules}",
        app.url()
    )
}

impl Gate {
    pub async fn before(app: &App, rules: &str) -> Self {
        Self::start(Workspace::with_policy(&policy_for(app, rules))).await
    }

    /// Serves the workspace's `sidegate.yaml`.
    pub async fn start(workspace: Workspace) -> Self {
        Self::adopt(Process::spawn(workspace.command(&["serve"])), workspace).await
    }

    pub async fn adopt(mut process: Process, workspace: Workspace) -> Self {
        let listening = eventually("the gate to listen", async || {
            assert!(process.child.try_wait().unwrap().is_none(), "the gate ended");
            process.events("listening").pop()
        })
        .await;
        let client = |key: &str| listening[key].as_str().map(Client::new);
        Self { client: client("listen").unwrap(), admin: client("admin"), process, workspace }
    }

    pub fn admin(&self) -> &Client {
        self.admin.as_ref().expect("the policy has no admin listener")
    }

    /// The request log so far.
    pub fn log(&self) -> Vec<Value> {
        self.process.stdout.json()
    }

    /// The log line of the request that got `reply`.
    pub async fn log_of(&self, reply: &Reply) -> Value {
        let id = reply.header("x-request-id").expect("the answer has no request id");
        eventually("the request's log line", async || {
            self.log().into_iter().find(|line| line["request_id"] == id)
        })
        .await
    }
}

impl std::ops::Deref for Gate {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}
