//! Each shipped policy plays an app that guards itself. From that app's traffic, `learn` must draft
//! routes that decide as the policy does, for callers, tenants and ids that the logs never had.

use serde_json::{Value, json};

use super::*;

const HEADER: &str = "X-Pramen-Tenant";

struct Model {
    name: &'static str,
    authenticator: &'static str,
    /// The claims of a caller who has this role in this tenant.
    claims: fn(&str, &str) -> Value,
    roles: &'static [&'static str],
    catch_alls: &'static str,
    /// `@` stands for a tenant, and `#` for an id.
    requests: &'static [&'static str],
}

impl Model {
    /// Each request by each role and by nobody, in the caller's own tenant and in another.
    fn cases(&self, tenants: &[&str], first_id: usize) -> Vec<Value> {
        let mut cases = Vec::new();
        for (request, role) in
            self.requests.iter().flat_map(|it| self.roles.iter().map(move |role| (it, role)))
        {
            for own in tenants {
                for tenant in [own, own, &"elsewhere"] {
                    let id = first_id + cases.len();
                    let request = request.replace('@', tenant).replace('#', &id.to_string());
                    let anonymous =
                        json!({"request": request, "headers": {HEADER: tenant}, "expect": "allow"});
                    let mut case = anonymous.clone();
                    case["authenticator"] = self.authenticator.into();
                    case["claims"] = (self.claims)(own, role);
                    case["claims"]["sub"] = format!("person-{id}").into();
                    cases.extend([case, anonymous]);
                }
            }
        }
        cases
    }

    fn assert_recovered(&self) {
        let original =
            std::fs::read_to_string(shipped(&format!("policies/{}.yaml", self.name))).unwrap();
        let settings = original.split("\nroutes:\n").next().unwrap();
        let starting = format!("{settings}\nmode: report-only\n{}", self.catch_alls);
        let app = Workspace::with_policy(&original).file("starting.yaml", &starting);

        let (mut traffic, cases) =
            (Traffic::default(), self.cases(&["acme", "globex", "initech"], 1000));
        let [responses, logged] =
            ["sidegate.yaml", "starting.yaml"].map(|it| decisions(&app, it, &cases));
        for ((case, response), logged) in cases.iter().zip(responses).zip(logged) {
            let status = response["status"].as_u64().unwrap_or(200) as u16;
            traffic.line(case["request"].as_str().unwrap(), status, log_fields(&logged));
        }
        let draft = Draft::new(&starting, &traffic, &[]);
        draft.assert_never_shows(&["globex", "initech", "elsewhere", "person-"]);

        let unseen = self.cases(&["umbrella"], 50_000);
        let [expected, found] = [(&app, "sidegate.yaml"), (&draft.workspace, "draft.yaml")]
            .map(|(workspace, policy)| decisions(workspace, policy, &unseen));
        for ((case, expected), found) in unseen.iter().zip(&expected).zip(found) {
            assert_eq!(expected["outcome"], found["outcome"], "{case}\n{}", draft.policy);
        }
        for request in expected.chunks(unseen.len() / self.requests.len()) {
            assert!(
                request.iter().any(|it| it["outcome"] == "allow"),
                "nobody passes {}",
                request[0]
            );
        }
    }
}

fn decisions(workspace: &Workspace, policy: &str, cases: &[Value]) -> Vec<Value> {
    workspace.write("cases.yaml", json!({"tests": cases}).to_string());
    let results = workspace.run(&["test", "-c", policy, "cases.yaml", "--json"]).json();
    let results = results["cases"].as_array().unwrap_or_else(|| panic!("{results}"));
    results.iter().map(|case| case["explanation"].clone()).collect()
}

/// What the gate logs in report-only mode for a request that it decides as `explanation` says.
fn log_fields(explanation: &Value) -> Value {
    let caller = &explanation["caller"];
    let tenants = caller["tenants"].as_object().into_iter().flatten();
    let tenants: Value = tenants.map(|(id, roles)| (id.clone(), json!({"roles": roles}))).collect();
    json!({
        "outcome": explanation["outcome"], "enforced": explanation["outcome"] == "allow",
        "code": explanation["code"], "tenant": explanation["tenant"],
        "credential_missing": caller.is_null(), "via": caller["via"], "subject": caller["subject"],
        "caller": caller.is_object().then(|| json!({"roles": caller["roles"], "tenants": tenants})),
    })
}

#[test]
fn stack_backend() {
    Model {
        name: "stack-backend",
        authenticator: "descope",
        claims: role_in,
        roles: &["viewer", "member", "admin"],
        catch_alls: CATCH_ALL,
        requests: &[
            "GET /healthz",
            "GET /api/capabilities",
            "GET /api/user",
            "GET /api/stacks/@/web-#/prod-#",
            "PATCH /api/stacks/@/web-#/prod-#/tags",
            "DELETE /api/stacks/@/web-#/prod-#",
            "POST /api/orgs/@/hooks",
        ],
    }
    .assert_recovered();
}

#[test]
fn control_plane() {
    Model {
        name: "control-plane",
        authenticator: "authority",
        claims: role_in,
        roles: &["readonly", "developer", "admin", "owner"],
        catch_alls: CATCH_ALL,
        requests: &[
            "GET /v1/orgs/@",
            "POST /v1/orgs/@/members",
            "GET /v1/orgs/@/apps/#",
            "DELETE /v1/orgs/@/apps/#",
            "POST /v1/orgs/@/apps/#/envs/#/deploys",
            "GET /v1/orgs/@/billing",
        ],
    }
    .assert_recovered();
}

#[test]
fn release_control() {
    Model {
        name: "release-control",
        authenticator: "people",
        claims: |tenant, role| json!({"tenant_id": tenant, "roles": [role]}),
        roles: &["admin", "viewer", "approver", "deployer", "release_manager"],
        catch_alls: CATCH_ALL,
        requests: &[
            "GET /api/release",
            "POST /api/release",
            "PUT /api/release/#",
            "GET /api/target/#",
            "DELETE /api/environment/#",
            "POST /api/workflow/#/execute",
        ],
    }
    .assert_recovered();
}

#[test]
fn tenant_worker() {
    Model {
        name: "tenant-worker",
        authenticator: "users",
        claims: |tenant, role| json!({"tenants": [tenant], "roles": [role]}),
        roles: &["admin", "none"],
        catch_alls: "routes:
  - {path: /**, tenant: {from: header.X-Pramen-Tenant, default: main}, authenticated: true}
  - {path: /admin/**, authenticated: true}
",
        requests: &["POST /rpc/listNotes", "GET /files/#", "POST /admin/recover"],
    }
    .assert_recovered();
}

#[test]
fn abilities() {
    Model {
        name: "abilities",
        authenticator: "accounts",
        claims: role_in,
        roles: &["owner", "none"],
        catch_alls: CATCH_ALL,
        requests: &["POST /type/string/reverse", "POST /type/number/add", "POST /keyv/get"],
    }
    .assert_recovered();
}
