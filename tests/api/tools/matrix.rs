//! `sidegate matrix`: its cells, their agreement with a running gate, and its forms.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::*;

const ROLES: &str = "roles:
  viewer: {permissions: 'orders:read'}
  admin: {inherits: viewer, permissions: '*'}
";

fn policy(rules: &str) -> String {
    let authenticators = if rules.contains("authenticators:\n") { "" } else { IDP };
    let roles = if rules.contains("roles:\n") { "" } else { ROLES };
    format!("version: 1\nupstream: http://127.0.0.1:9\n{authenticators}{roles}{rules}")
}

fn run(workspace: &Workspace, flags: &[&str]) -> String {
    let finished = workspace.run(&[&["matrix"], flags].concat());
    assert_eq!(finished.status, 0, "{finished:?}");
    finished.stdout
}

/// The rows of the text form, with ` | ` between the fields and without what the route requires.
fn rows(text: &str) -> Vec<String> {
    let lines = text.lines().skip(1).take_while(|line| !line.is_empty());
    let row = |line: &str| {
        let fields = line.split("  ").map(str::trim).filter(|field| !field.is_empty());
        Vec::from_iter(fields).split_last().unwrap().1.join(" | ")
    };
    lines.map(row).collect()
}

#[track_caller]
fn assert_rows(rules: &str, expected: &[&str]) {
    assert_eq!(rows(&run(&Workspace::with_policy(&policy(rules)), &[])), expected);
}

#[test]
fn each_route_has_a_row_for_each_group_of_methods() {
    assert_rows(
        "methods: {GET: viewer, HEAD: viewer, POST: admin}
routes:
  - {path: /up, methods: GET, public: true}
  - {path: /news, methods: [GET, POST], allow_anonymous: true}
  - {path: /me, authenticated: true}
  - {path: /my-orders/**}
  - {path: /my-orders/**, methods: DELETE, permission: 'orders:delete'}
  - {path: /**, deny: true}",
        &[
            "GET, HEAD | /up | yes | yes | yes | yes",
            "GET, HEAD, POST | /news | yes | yes | yes | yes",
            "any | /me | no | yes | yes | yes",
            "GET, HEAD | /my-orders/** | no | no | yes | yes",
            "POST | /my-orders/** | no | no | no | yes",
            "other | /my-orders/** | no | no | no | no",
            "DELETE | /my-orders/** | no | no | no | yes",
            "any | /** | no | no | no | no",
        ],
    );
}

#[test]
fn a_route_is_judged_by_a_request_that_it_owns() {
    assert_rows(
        "routes:
  - {path: /a, public: true}
  - {path: '/a/{x}', public: true}
  - {path: /a/**, role: admin}
  - {path: '/a/{x}:cancel', role: viewer}
  - {path: /b, role: admin}
  - {path: '/b/{x}/**', role: admin}
  - {path: /b/**, public: true}
  - {path: /c, host: '*.example.com', deny: true}
  - {path: /c, host: '**.example.com', role: viewer}
  - {path: /d, host: '*.*.*.*.example.com', tenant: host, role: admin}",
        &[
            "any | /a | yes | yes | yes | yes",
            "any | /a/{x} | yes | yes | yes | yes",
            "any | /a/** | no | no | no | global role",
            "any | /a/{x}:cancel | no | no | global role | global role",
            "any | /b | no | no | no | global role",
            "any | /b/{x}/** | no | no | no | global role",
            "any | /b/** | no | no | no | no",
            "any | *.example.com/c | no | no | no | no",
            "any | **.example.com/c | no | no | global role | global role",
            "any | *.*.*.*.example.com/d | no | no | no | own tenant",
        ],
    );
}

#[test]
fn what_a_request_must_meet_besides_the_role_is_marked() {
    assert_rows(
        "routes:
  - {path: /a, role: admin, scope: write}
  - {path: /b, role: admin, when: \"!has(request.query.force)\"}
  - {path: /c, allow_anonymous: true, when: \"has(request.query.key)\"}
  - {path: /d, public: true, networks: 10.0.0.0/8}
  - {path: '/e/{id}', role: admin, resource: {lookup: '/e/{id}'}}
  - {path: '/f/{id}', role: admin, resource: {lookup: '/e/{id}', on_demand: true}}",
        &[
            "any | /a | no | no | no | scope",
            "any | /b | no | no | no | condition",
            "any | /c | condition | condition | condition | condition",
            "any | /d | network | network | network | network",
            "any | /e/{id} | no | no | no | lookup",
            "any | /f/{id} | no | no | no | yes",
        ],
    );
}

#[test]
fn tenants_and_opt_in_are_marked() {
    assert_rows(
        "tenancy: {any_tenant_roles: admin, opt_in: {'orders:read:raw': [acme], export: []}}
routes:
  - {path: '/{org}/a', tenant: path.org, authenticated: true}
  - {path: /b, tenant: header.X-Org, permission: 'orders:read:raw'}
  - {path: /c, permission: 'orders:read:raw'}
  - {path: /d, tenant: caller, permission: export}
  - {path: /e, authenticated: true}",
        &[
            "any | /{org}/a | no | own tenant | own tenant | any tenant",
            "any | /b | no | no | own tenant, opt-in | any tenant, opt-in",
            "any | /c | no | no | no | no",
            "any | /d | no | no | no | no",
            "any | /e | no | yes | yes | yes",
        ],
    );
}

#[test]
fn grants_that_cover_only_some_requests_are_marked_and_listed() {
    let rules = "roles:
  clerk: {permissions: [{permission: 'orders:edit', scope: {shop: [east, west]}}, 'sales:read']}
  timid: {permissions: [{permission: 'orders:edit', conditions: '!has(request.query.force)'}]}
  admin: {permissions: '*'}
routes:
  - {path: '/shops/{shop}', permission: 'orders:edit'}
  - {path: /all, permission: 'orders:edit'}
  - {path: '/reports/{kind}', permission: '{kind}:read'}
  - {path: '/old/{kind}', permission: '{kind}:read'}
  - {path: /old/sales, deny: true}
  - {path: /call/**, permission: '{**}'}";
    assert_rows(
        rules,
        &[
            "any | /shops/{shop} | no | no | confined grant | confined grant | yes",
            "any | /all | no | no | no | confined grant | yes",
            "any | /reports/{kind} | no | no | some paths | no | yes",
            "any | /old/{kind} | no | no | no | no | yes",
            "any | /old/sales | no | no | no | no | no",
            "any | /call/** | no | no | some paths | some paths, confined grant | yes",
        ],
    );
    let matrix = Workspace::with_policy(&policy(rules)).run(&["matrix", "--json"]).json();
    let grants = ["orders:edit where shop is east or west"];
    let expected = json!({"access": "depends", "marks": ["confined_grant"], "grants": grants});
    assert_eq!(matrix["rows"][0]["cells"][2], expected);
}

#[test]
fn what_an_authenticator_can_give_is_marked() {
    let jwt = |issuer| format!("issuer: {issuer}, audience: api, secret: {SECRET}");
    let (staff, partners) = (jwt("staff"), jwt("partners"));
    assert_rows(
        &format!(
            "authenticators:
  staff: {{jwt: {{{staff}, claims: {{permissions: perms}}}}}}
  partners: {{jwt: {{{partners}}}, allowed_roles: viewer, default_role: viewer}}
routes:
  - {{path: /a, authenticated: true}}
  - {{path: /b, authenticated: true, authenticators: partners}}
  - {{path: /c, role: viewer}}
  - {{path: /d, permission: 'users:edit'}}"
        ),
        &[
            "any | /a | no | yes | yes | yes",
            "any | /b | no | via partners | via partners | no",
            "any | /c | no | default role, via partners | yes | via staff",
            "any | /d | no | token permission | token permission | via staff",
        ],
    );
}

#[test]
fn roles_that_pass_only_together_are_marked() {
    assert_rows(
        "roles:
  staff: {}
  payer: {permissions: pay}
  guest: {}
routes:
  - {path: /a, role: staff, permission: pay}
  - {path: /b, role: staff, permission: refund}",
        &[
            "any | /a | no | no | with another role | with another role | no",
            "any | /b | no | no | no | no | no",
        ],
    );
}

#[test]
fn only_a_caller_who_can_start_a_lease_can_use_one() {
    assert_rows(
        &format!(
            "store: sqlite:gate.db\n{IDP}  jobs: {{lease: {{}}}}
routes:
  - {{path: '/jobs/{{id}}', methods: POST, role: admin, lease: start}}
  - {{path: '/jobs/{{id}}', methods: PATCH, lease: use}}"
        ),
        &["POST | /jobs/{id} | no | no | no | yes", "PATCH | /jobs/{id} | no | no | no | lease"],
    );
}

/// Every request below is sent by every caller, as a member and as an outsider, with a scope and without.
#[tokio::test]
async fn a_running_gate_agrees_with_every_cell() {
    const RULES: &str = r#"
roles:
  viewer: {permissions: "orders:read"}
  clerk: {inherits: viewer, permissions: [{permission: "orders:edit", scope: {shop: east}}]}
  support: {}
  admin: {inherits: viewer, permissions: "*"}
tenancy: {any_tenant_roles: support, opt_in: {export: [acme]}}
methods: {GET: viewer, POST: clerk}
routes:
  - {path: /up, methods: GET, public: true}
  - {path: /news, allow_anonymous: true, when: "!has(request.query.draft)"}
  - {path: /me, authenticated: true}
  - {path: /by-method/**}
  - {path: "/jobs/{id}:cancel", methods: POST, role: clerk, scope: write}
  - {path: "/orgs/{org}", methods: GET, tenant: path.org, authenticated: true}
  - {path: "/orgs/{org}", methods: PUT, tenant: path.org, permission: export}
  - {path: "/shops/{shop}", permission: "orders:edit"}
  - {path: "/reports/{kind}", methods: GET, permission: "{kind}:read"}
  - {path: "/docs/{id}", methods: GET, role: viewer, resource: {lookup: "/docs/{id}"}}
  - {path: /closed, deny: true}
"#;
    let targets = |path: &str| match path {
        "/news" => vec!["/news", "/news?draft=1"],
        "/by-method/**" => vec!["/by-method", "/by-method/a/b"],
        "/jobs/{id}:cancel" => vec!["/jobs/7:cancel"],
        "/orgs/{org}" => vec!["/orgs/acme", "/orgs/globex"],
        "/shops/{shop}" => vec!["/shops/east", "/shops/west"],
        "/reports/{kind}" => vec!["/reports/orders", "/reports/users"],
        "/docs/{id}" => vec!["/docs/1", "/docs/missing"],
        "/up" => vec!["/up"],
        "/me" => vec!["/me"],
        "/closed" => vec!["/closed"],
        other => panic!("no request for {other}"),
    };
    let status = |seen: &Seen| if seen.uri.path() == "/docs/missing" { 404 } else { 200 };
    let app = App::answering(move |seen| respond(status(seen), "{}")).await;
    let gate = Gate::before(&app, &format!("{IDP}{RULES}")).await;
    let matrix = gate.workspace.run(&["matrix", "--json"]).json();
    let tokens = |column: &Value| {
        let roles = Vec::from_iter(column["name"].as_str());
        let claims = [
            json!({"roles": roles}),
            json!({"roles": roles, "scope": "write", "tenants": ["acme"]}),
            json!({"tenants": {"acme": roles}}),
        ];
        let is_anonymous = column["kind"] == "anonymous";
        if is_anonymous { vec![None] } else { claims.map(|it| Some(jwt(it))).to_vec() }
    };
    let mut verdicts = BTreeSet::new();
    for row in matrix["rows"].as_array().unwrap() {
        let methods = row["methods"].as_array().cloned().unwrap_or(vec![json!("PURGE")]);
        let columns = matrix["columns"].as_array().unwrap();
        for (column, cell) in columns.iter().zip(row["cells"].as_array().unwrap()) {
            for method in &methods {
                let mut passed = BTreeSet::new();
                for target in targets(row["path"].as_str().unwrap()) {
                    for token in tokens(column) {
                        let call = gate.request(method.as_str().unwrap(), target);
                        let call = token.iter().fold(call, |call, token| call.bearer(token));
                        passed.insert(call.await.status == 200);
                    }
                }
                let seen = match (passed.contains(&true), passed.contains(&false)) {
                    (true, true) => "depends",
                    (true, false) => "yes",
                    (false, _) => "no",
                };
                assert_eq!(cell["access"], seen, "{column} on {method} {}: {cell}", row["path"]);
                verdicts.insert(seen);
            }
        }
    }
    assert_eq!(verdicts.len(), 3);
}

#[test]
fn changes_are_marked_against_an_older_policy() {
    let old = "routes:
  - {path: /same, role: viewer}
  - {path: /wider, role: admin}
  - {path: /edited, role: admin, when: \"request.query.a == '1'\"}
  - {path: '/renamed/{a}', role: viewer}
  - {path: /gone, role: admin}
  - {path: /**, authenticated: true}";
    let new = (old.replace("wider, role: admin", "wider, role: viewer").replace("'1'", "'2'"))
        .replace("{a}", "{b}")
        .replace("/gone", "/new");
    let workspace = Workspace::with_policy(&policy(&new)).file("old.yaml", policy(old));
    let text = run(&workspace, &["--against", "old.yaml"]);
    assert_eq!(
        rows(&text),
        [
            "any | /same | no | no | yes | yes",
            "changed | any | /wider | no | no | yes (wider; was no) | yes",
            "changed | any | /edited | no | no | no | condition (changed)",
            "any | /renamed/{b} | no | no | yes | yes",
            "added | any | /new | no | no (narrower; was yes) | no (narrower; was yes) | yes",
            "any | /** | no | yes | yes | yes",
            "removed | any | /gone | no | yes (wider; was no) | yes (wider; was no) | yes",
        ]
    );
    assert!(
        text.contains("role viewer (was role admin)") && text.ends_with("Access has widened\n")
    );
}

#[test]
fn every_form_states_report_only_mode() {
    for (mode, is_stated) in [("report-only", true), ("enforce", false)] {
        let rules = format!("mode: {mode}\nroutes: [{{path: /a, role: admin}}]");
        let workspace = Workspace::with_policy(&policy(&rules));
        for format in ["text", "markdown", "csv", "html", "json"] {
            let output = run(&workspace, &["--format", format]);
            assert_eq!(output.contains("report-only"), is_stated, "{format}");
        }
    }
}

#[test]
fn text_from_the_policy_stays_text_and_variables_stay_hidden() {
    let rules = r#"roles:
  "=1+1": {}
  "<b>[x](y)|@z": {}
routes:
  - {path: "/<i>|\u202e/${HOOK}", role: "=1+1", when: "caller.subject == '\e[2J' || caller.subject == '`'"}"#;
    let workspace = Workspace::with_policy(&policy(rules)).variable("HOOK", "s3cret");
    let forms = ["text", "markdown", "csv", "html"].map(|it| run(&workspace, &["--format", it]));
    for output in &forms {
        assert!(!output.contains(['\u{1b}', '\u{202e}']) && !output.contains("s3cret"), "{output}");
    }
    let [_, markdown, csv, html] = forms;
    assert!(markdown.contains("| `=1+1` | `<b>[x](y)\\|@z` |"), "{markdown}");
    let table = markdown.lines().filter(|line| line.starts_with('|'));
    assert!(table.map(|line| line.replace("\\|", "")).all(|line| line.matches('|').count() == 8));
    assert!(
        csv.starts_with("methods,route,(anonymous),(no role),'=1+1,<b>[x](y)|@z,requires,mode\r\n")
    );
    assert!(html.contains("&lt;b&gt;[x](y)|@z") && !html.contains("<i>"));
}

#[test]
fn an_invalid_policy_gives_its_errors_and_no_matrix() {
    let workspace = Workspace::with_policy(&policy("routes: [{path: /a, role: admin}]"))
        .file("bad.yaml", policy("routes: [{path: /a, role: amdin}]"));
    for flag in ["-c", "--against"] {
        let finished = workspace.run(&["matrix", "--format", "html", flag, "bad.yaml"]);
        assert_eq!((finished.status, finished.stdout.as_str()), (1, ""));
        assert!(finished.stderr.contains("amdin"), "{finished:?}");
    }
}
