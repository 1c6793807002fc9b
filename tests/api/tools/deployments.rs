//! The deployment examples must agree with their policies and with the image.

use std::time::Duration;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::support::*;

const SIDECAR: &str = "examples/kubernetes/sidecar.yaml";
const INGRESS: &str = "examples/ingress-nginx/forward-auth.yaml";

fn read(path: &str) -> String {
    std::fs::read_to_string(shipped(path)).unwrap()
}

fn yaml(text: &str) -> Value {
    serde_yaml::from_str(text).unwrap()
}

fn text(value: &Value) -> &str {
    value.as_str().unwrap_or_else(|| panic!("not text: {value}"))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

fn named<'a>(list: &'a Value, name: &str) -> &'a Value {
    items(list).find(|item| item["name"] == name).unwrap_or_else(|| panic!("no {name} in {list}"))
}

fn port(address: &Value) -> u16 {
    text(address).rsplit_once(':').unwrap().1.parse().unwrap()
}

fn time(value: &str) -> Duration {
    humantime::parse_duration(value).unwrap()
}

fn time_to_stop(policy: &Value) -> Duration {
    time(text(&policy["shutdown"]["delay"])) + time(text(&policy["shutdown"]["timeout"]))
}

/// What follows `start` on the first line of the file that has it.
fn setting(path: &str, start: &str) -> String {
    read(path).lines().find_map(|line| line.strip_prefix(start)).expect(start).to_owned()
}

/// The file that the image's commands read by default.
fn policy_in_image() -> String {
    let dockerfile = read("Dockerfile");
    let folder = dockerfile.lines().rev().find_map(|line| line.strip_prefix("WORKDIR "));
    format!("{}/sidegate.yaml", folder.unwrap())
}

struct Manifest {
    objects: Vec<Value>,
    policy: Value,
    pod: Value,
    gate: Value,
}

impl Manifest {
    fn read(path: &str) -> Self {
        let documents = read(path);
        let documents = serde_yaml::Deserializer::from_str(&documents);
        let objects = documents.map(|one| Value::deserialize(one).unwrap()).collect();
        let mut it = Self { objects, policy: Value::Null, pod: Value::Null, gate: Value::Null };
        it.policy = yaml(it.policy_text());
        it.pod = it.object("Deployment")["spec"]["template"]["spec"].clone();
        let containers = it.pod.get("initContainers").unwrap_or(&it.pod["containers"]);
        it.gate = named(containers, "sidegate").clone();
        it
    }

    fn object(&self, kind: &str) -> &Value {
        self.objects.iter().find(|object| object["kind"] == kind).expect(kind)
    }

    fn policy_text(&self) -> &str {
        text(&self.object("ConfigMap")["data"]["sidegate.yaml"])
    }

    /// The files of the ConfigMap.
    fn workspace(&self) -> Workspace {
        let files = self.object("ConfigMap")["data"].as_object().unwrap();
        files.iter().fold(Workspace::new(), |all, (name, content)| all.file(name, text(content)))
    }

    /// The volume that holds `file` in the gate's container.
    fn volume_of(&self, file: &str) -> &Value {
        let folder = file.rsplit_once('/').unwrap().0;
        let mount = items(&self.gate["volumeMounts"]).find(|mount| mount["mountPath"] == folder);
        named(&self.pod["volumes"], text(&mount.expect(file)["name"]))
    }

    /// Serves the policy on free ports, with a local issuer and app.
    async fn serve(&self, app: &App, issuer: &Issuer) -> Gate {
        let mut policy = self.policy.clone();
        policy["listen"] = json!("127.0.0.1:0");
        policy["admin"]["listen"] = json!("127.0.0.1:0");
        policy["upstream"] = json!(app.url());
        policy["trusted_proxies"] = json!(["127.0.0.1"]);
        policy["identity"]["key_file"] = json!("identity.pem");
        policy["authenticators"]["idp"]["jwt"]["issuer"] = json!(issuer.url);
        let workspace = self.workspace().file("sidegate.yaml", policy.to_string());
        workspace.run(&["keygen", "--out", "identity.pem"]);
        Gate::start(workspace).await
    }

    /// Sends each probe of each container to the listener that the policy puts on its port.
    async fn pass_probes(&self, gate: &Gate) -> usize {
        let containers = items(&self.pod["initContainers"]).chain(items(&self.pod["containers"]));
        let mut passed = 0;
        for container in containers {
            let kinds = ["startupProbe", "livenessProbe", "readinessProbe"];
            for probe in kinds.iter().filter_map(|kind| container[kind].get("httpGet")) {
                let number = match probe["port"].as_str() {
                    Some(name) => &named(&container["ports"], name)["containerPort"],
                    None => &probe["port"],
                };
                let is_admin = *number == port(&self.policy["admin"]["listen"]);
                assert!(is_admin || *number == port(&self.policy["listen"]), "{probe}");
                let client: &Client = if is_admin { gate.admin() } else { gate };
                let passes = async || client.get(text(&probe["path"])).await.status == 200;
                eventually(&probe.to_string(), async || passes().await.then_some(())).await;
                passed += 1;
            }
        }
        passed
    }
}

#[test]
fn each_pod_gives_the_gate_its_files_its_ports_and_time_to_stop() {
    for path in [SIDECAR, INGRESS] {
        let it = Manifest::read(path);
        let run = it.workspace().run(&["check", "--strict"]);
        assert_eq!(run.status, 0, "{path}: {}", run.stdout);

        let config_map = &it.volume_of(&policy_in_image())["configMap"]["name"];
        assert_eq!(config_map, &it.object("ConfigMap")["metadata"]["name"]);
        let key_file = text(&it.policy["identity"]["key_file"]);
        let secret = text(&it.volume_of(key_file)["secret"]["secretName"]);
        let key = key_file.rsplit_once('/').unwrap().1;
        assert!(read(path).contains(&format!("secret generic {secret} --from-file={key}")));

        for (name, address) in
            [("http", &it.policy["listen"]), ("admin", &it.policy["admin"]["listen"])]
        {
            let number = &named(&it.gate["ports"], name)["containerPort"];
            assert_eq!(text(address), format!("0.0.0.0:{number}"), "{path}");
        }
        let service = &it.object("Service")["spec"];
        assert_eq!(named(&service["ports"], "http")["targetPort"], port(&it.policy["listen"]));
        let labels = &it.object("Deployment")["spec"]["template"]["metadata"]["labels"];
        assert_eq!(&service["selector"], labels);

        let user = &it.pod["securityContext"];
        let user = format!("{}:{}", user["runAsUser"], user["runAsGroup"]);
        assert_eq!(user, setting("Dockerfile", "USER "));
        let pause = it.pod["containers"][0]["lifecycle"]["preStop"]["sleep"]["seconds"].as_u64();
        let grace = it.pod["terminationGracePeriodSeconds"].as_u64().unwrap();
        assert!(time_to_stop(&it.policy).as_secs() + pause.unwrap_or(0) < grace, "{path}");
    }
}

#[tokio::test]
async fn the_sidecar_passes_its_probes_and_is_the_only_way_to_the_app() {
    let it = Manifest::read(SIDECAR);
    assert_eq!(it.gate["restartPolicy"], "Always");
    let variable = |name| text(&named(&it.pod["containers"][0]["env"], name)["value"]);
    assert_eq!(variable("HOST"), "127.0.0.1");
    assert_eq!(it.policy["upstream"], format!("http://127.0.0.1:{}", variable("PORT")));

    let key = Key::new("k");
    let (app, issuer) = (App::start().await, Issuer::start(&[&key]).await);
    let gate = it.serve(&app, &issuer).await;
    assert_eq!(it.pass_probes(&gate).await, 4);
    let admin = format!("http://127.0.0.1:{}", port(&it.policy["admin"]["listen"]));
    let keys = gate.admin().get(variable("JWKS_URL").strip_prefix(&admin).unwrap()).await;
    assert_eq!(items(&keys.json()["keys"]).count(), 1);

    let token = key.jwt(viewer_of_acme(&issuer));
    assert_eq!(gate.get("/orgs/acme/orders").bearer(&token).await.outcome(), "allow");
    assert_eq!(gate.get("/orgs/acme/orders").await.outcome(), "unauthorized");
    assert_eq!(gate.get("/reports/acme").bearer(&token).await.outcome(), "allow");
    assert_eq!(gate.get("/reports/globex").bearer(&token).await.status, 403);
}

fn viewer_of_acme(issuer: &Issuer) -> Value {
    json!({"iss": issuer.url, "aud": "orders-api", "tenants": {"acme": ["viewer"]}})
}

#[tokio::test]
async fn the_ingress_asks_the_gates_service_and_replaces_every_header_that_the_gate_sets() {
    let it = Manifest::read(INGRESS);
    let annotations = &it.object("Ingress")["metadata"]["annotations"];
    let annotation = |name| text(&annotations[format!("nginx.ingress.kubernetes.io/{name}")]);
    let service = it.object("Service");
    let [name, namespace] = ["name", "namespace"].map(|key| text(&service["metadata"][key]));
    let number = &named(&service["spec"]["ports"], "http")["port"];
    let url = format!("http://{name}.{namespace}.svc.cluster.local:{number}/");
    assert_eq!(annotation("auth-url"), url);
    let fence = &it.object("NetworkPolicy")["spec"];
    assert_eq!(fence["podSelector"]["matchLabels"], service["spec"]["selector"]);
    assert_eq!(fence["ingress"][0]["ports"][0]["port"], port(&it.policy["listen"]));

    let key = Key::new("k");
    let (app, issuer) = (App::start().await, Issuer::start(&[&key]).await);
    let gate = it.serve(&app, &issuer).await;
    assert_eq!(it.pass_probes(&gate).await, 2);
    let ask = |org: &str| {
        gate.get("/")
            .header("x-original-url", format!("https://orders.example.com/orgs/{org}/orders"))
            .header("x-original-method", "GET")
            .header("x-auth-request-redirect", format!("/orgs/{org}/orders"))
            .header("x-sent-from", "nginx-ingress-controller")
            .header("x-real-ip", "192.0.2.1")
            .header("x-forwarded-for", "192.0.2.1")
            .bearer(&key.jwt(viewer_of_acme(&issuer)))
    };
    assert_eq!(ask("globex").await.status, 403);
    let allowed = ask("acme").await;
    assert!(allowed.status == 200 && allowed.header("x-sidegate-identity").is_some());
    let replaced = annotation("auth-response-headers").to_lowercase();
    let mut accounted_for = replaced.split(',').collect::<Vec<_>>();
    accounted_for.extend(["date", "content-length", "x-request-id"]);
    for name in allowed.headers.keys() {
        assert!(accounted_for.contains(&name.as_str()), "the Ingress does not replace {name}");
    }
}

#[test]
fn compose_mounts_what_the_policy_names_and_publishes_only_the_gate() {
    let services = &yaml(&read("examples/compose/compose.yaml"))["services"];
    let (gate, policy) =
        (&services["sidegate"], yaml(&read("examples/compose/policy/sidegate.yaml")));
    let folder_of = |file: &str| file.rsplit_once('/').unwrap().0.to_owned();
    let state = folder_of(text(&policy["store"]).strip_prefix("sqlite:").unwrap());
    let mounts =
        [format!("./policy:{}:ro", folder_of(&policy_in_image())), format!("state:{state}")];
    assert_eq!(gate["volumes"], json!(mounts));
    assert_eq!(folder_of(text(&policy["identity"]["key_file"])), state);
    let owned = format!("COPY --from=build --chown={} ", setting("Dockerfile", "USER "));
    assert!(setting("Dockerfile", &owned).ends_with(&format!(" {state}")));

    assert_eq!(policy["listen"], format!("0.0.0.0:{}", setting("Dockerfile", "EXPOSE ")));
    assert!(items(&gate["ports"]).map(port).eq([port(&policy["listen"])]));
    assert!(services["app"].get("ports").is_none());
    assert!(text(&policy["upstream"]).starts_with("http://app:"));
    let admin = port(&policy["admin"]["listen"]);
    assert_eq!(port(&gate["healthcheck"]["test"][3]), admin);
    let keys = format!("http://sidegate:{admin}/.well-known/jwks.json");
    assert_eq!(services["app"]["environment"]["JWKS_URL"], keys);
    assert!(time_to_stop(&policy) < time(text(&gate["stop_grace_period"])));
}

#[test]
fn the_systemd_unit_lets_the_gate_write_where_its_policy_does() {
    let unit = |key: &str| setting("examples/systemd/sidegate.service", &format!("{key}="));
    let policy = yaml(&read("examples/systemd/sidegate.yaml"));
    assert!(
        text(&policy["store"]).starts_with(&format!("sqlite:/var/lib/{}/", unit("StateDirectory")))
    );
    assert!(
        text(&policy["audit"]["file"]).starts_with(&format!("/var/log/{}/", unit("LogsDirectory")))
    );
    assert_eq!(unit("ExecStart").replace(" serve ", " check "), unit("ExecReload"));
    assert!(time_to_stop(&policy) < time(&unit("TimeoutStopSec")));
}

#[test]
fn the_workflows_commands_pass_on_the_starter_policy() {
    let workflow = yaml(&read("examples/github-actions/policy.yaml"));
    let workspace = Workspace::new();
    workspace.run(&["init"]);
    let scripts =
        items(&workflow["jobs"]["policy"]["steps"]).filter_map(|step| step["run"].as_str());
    let mut ran = Vec::new();
    for line in scripts.flat_map(str::lines).filter_map(|line| line.strip_prefix("sidegate ")) {
        let line = line
            .replace("$RUNNER_TEMP/base/", "")
            .replace("\"$POLICY\"", text(&workflow["env"]["POLICY"]));
        let words: Vec<_> = line.split(' ').take_while(|word| *word != ">>").collect();
        let run = workspace.run(&words);
        assert_eq!(run.status, 0, "{line}: {run:?}");
        ran.push(words[0].to_owned());
    }
    assert_eq!(ran, ["check", "test", "diff"]);
}
