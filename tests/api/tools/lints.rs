use crate::support::*;

pub(super) const HEAD: &str = "version: 1
upstream: http://127.0.0.1:3000
authenticators:
  idp:
    jwt: {issuer: \"https://idp.example\", audience: api}
";

fn lints(rules: &str) -> Vec<String> {
    let report = Workspace::with_policy(&format!("{HEAD}{rules}")).run(&["check", "--json"]);
    assert_eq!(report.status, 0, "{report:?}");
    report.json()["findings"]
        .as_array()
        .unwrap()
        .iter()
        .filter_map(|found| found["lint"].as_str())
        .map(str::to_owned)
        .collect()
}

#[track_caller]
pub(super) fn assert_lint(name: &str, flagged: &[&str], clean: &[&str]) {
    for rules in flagged {
        assert_eq!(lints(rules), [name], "{rules}");
    }
    for rules in clean {
        assert_eq!(lints(rules), [""; 0], "{rules}");
    }
}

#[test]
fn a_tenant_parameter_must_be_checked() {
    assert_lint(
        "unchecked-tenant",
        &[
            "routes: [{path: '/{org}/x', authenticated: true}]",
            "routes: [{path: '/{tenantId}', authenticated: true}]",
            "routes: [{path: '/{org_id}', tenant: header.X-Tenant, authenticated: true}]",
            "routes: [{path: '/a/{shop}', tenant: path.shop, authenticated: true}, {path: '/b/{shop}', authenticated: true}]",
        ],
        &[
            "routes: [{path: '/{org}/{team}', tenant: path.org, authenticated: true}]",
            "routes: [{path: '/{organic}', authenticated: true}]",
            "routes: [{path: '/{org}', authenticated: true, when: path.org in caller.tenants}]",
        ],
    );
}

#[test]
fn a_route_must_be_passable() {
    assert_lint(
        "impassable-route",
        &[
            "routes: [{path: /x}]",
            "roles: {a: {}}\nmethods: {GET: a}\nroutes: [{path: /x, methods: [GET, POST]}]",
            "roles: {a: {permissions: order}}\nroutes: [{path: /x, permission: orders:read}]",
            "    role_map: {staff: a}\nroles: {a: {}, b: {}}\nroutes: [{path: /x, role: b}, {path: /y, role: a}]",
            "    allowed_tenants: acme\nroles: {a: {}}\nroutes: [{path: /x, role: a}]",
            "routes: [{path: /a%2Fb, authenticated: true}]",
        ],
        &[
            "routes: [{path: /x, deny: true}]",
            "roles: {a: {permissions: '*:read'}}\nroutes: [{path: '/{kind}', permission: '{kind}:read'}]",
            "roles: {a: {permissions: type.string}}\nroutes: [{path: /**, permission: '{**}'}]",
            "    allowed_tenants: acme\nroles: {a: {}}\nroutes: [{path: /x, tenant: caller, role: a}]",
        ],
    );
}

#[test]
fn a_role_must_open_something() {
    assert_lint(
        "unused-role",
        &["roles: {a: {}, b: {}}\nroutes: [{path: /x, role: a}]"],
        &[
            "roles: {a: {}, b: {inherits: a}}\nroutes: [{path: /x, role: a}]",
            "roles: {b: {}}\nroutes: [{path: /x, authenticated: true, when: \"'b' in caller.roles\"}]",
        ],
    );
    assert_lint(
        "unknown-role",
        &["routes: [{path: /x, authenticated: true, when: \"'admn' in caller.roles\"}]"],
        &[],
    );
}

#[test]
fn a_public_route_should_only_read() {
    assert_lint(
        "public-write",
        &[
            "routes: [{path: /x, public: true}]",
            "routes: [{path: /x, methods: [GET, POST], public: true}] # lint-ok: unused-role",
        ],
        &[
            "routes: [{path: /x, methods: [GET, OPTIONS], public: true}]",
            "routes: [{path: /x, public: true}] # lint-ok: public-write",
            "routes:\n  # lint-ok: unused-role, public-write\n  - {path: /x, public: true}",
        ],
    );
}

#[test]
fn a_secret_should_not_be_in_the_file() {
    let with_token = |token: &str| {
        format!("  dev:\n    static: {{users: [{{token: '{token}', login: a}}]}}\nroutes: []")
    };
    let flagged = [with_token("hunter2"), with_token("${TOKEN:-hunter2}")];
    assert_lint(
        "inline-secret",
        &[&flagged[0], &flagged[1]],
        &[&with_token("${TOKEN}"), &with_token("${TOKEN:-}")],
    );
    for rules in flagged {
        let shown = Workspace::with_policy(&format!("{HEAD}{rules}")).run(&["check"]).stdout;
        assert!(shown.contains("sidegate.yaml:7:") && !shown.contains("hunter2"), "{shown}");
    }
}

#[test]
fn a_subject_from_two_authenticators_is_ambiguous() {
    let rules = |prefix: &str| {
        format!(
            "  partner:\n    jwt: {{issuer: 'https://p.example', audience: api}}\n{prefix}routes: [{{path: '/{{user}}', authenticated: true, when: path.user == caller.subject}}]"
        )
    };
    assert_lint("ambiguous-subject", &[&rules("")], &[&rules("    subject_prefix: 'p:'\n")]);
}

#[test]
fn a_bare_subject_needs_its_authenticator_beside_it() {
    const PARTNER: &str = "  partner:\n    jwt: {issuer: 'https://p.example', audience: api}\n";
    let route = |prefix: &str, more: &str| {
        format!(
            "{PARTNER}{prefix}routes:
  - path: /{{user}}\n    authenticated: true\n    when: path.user == caller.claims.sub{more}"
        )
    };
    let headers = |more: &str| {
        format!("{PARTNER}identity: {{headers: {{X-User: subject{more}}}}}\nroutes: []")
    };
    let same = "    subject_prefix: ''\n";
    assert_lint(
        "ambiguous-subject",
        &[&route("", ""), &route("    subject_prefix: 'p:'\n", ""), &headers("")],
        &[
            &route("", " && caller.via == 'idp'"),
            &route("", "\n    authenticators: idp"),
            &format!("{same}{}", route(same, "")),
            &headers(", X-Via: via"),
        ],
    );
}

fn with_login(login: &str, route: &str) -> String {
    format!(
        "store: sqlite:store.db\nauthority:\n  url: https://a.example
  login: {{issuer: 'https://id.example', client_id: a{login}}}
routes: [{{path: /x, authenticated: true{route}}}]"
    )
}

#[test]
fn a_login_should_not_open_a_route_to_everyone_at_the_provider() {
    assert_lint(
        "open-login",
        &[&with_login("", "")],
        &[
            &with_login(", require: {hd: a.example}", ""),
            &with_login("", ", tenant: caller"),
            &with_login("", ", authenticators: idp"),
        ],
    );
}

#[test]
fn a_logins_secret_should_not_be_in_the_file() {
    let with_secret =
        |secret: &str| with_login(&format!(", client_secret: '{secret}'"), ", tenant: caller");
    assert_lint("inline-secret", &[&with_secret("hunter2")], &[&with_secret("${SECRET}")]);
}

#[test]
fn a_password_should_not_be_in_a_url() {
    let store = |user: &str| format!("store: 'postgres://{user}@127.0.0.1/gate'\nroutes: []");
    let long_form = "store: {url: '${STORE:-postgres://gate:hunter2@127.0.0.1/gate}'}\nroutes: []";
    assert_lint(
        "inline-secret",
        &[&store("gate:hunter2"), &store("${NAME:-gate}:hunter2"), long_form],
        &[&store("gate"), &store("gate:${PASSWORD}"), &store("${NAME:-gate}:${PASSWORD}")],
    );
}

#[test]
fn warnings_fail_only_a_strict_check() {
    let workspace = Workspace::with_policy(&format!("{HEAD}routes: [{{path: /x, public: true}}]"));
    assert_eq!(workspace.run(&["check"]).status, 0);
    assert_eq!(workspace.run(&["check", "--strict"]).status, 1);
}
