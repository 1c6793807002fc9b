//! `diff --replay` on logs that the gate wrote, held against the gate's answers under the new policy.

use serde_json::{Value, json};

use crate::support::{App, Gate, IDP, Reply, Workspace, jwt, policy_for, respond};

const ROLES: &str = "roles:
  viewer: {permissions: ['docs:read']}
  member: {inherits: viewer}
  admin: {inherits: member, permissions: ['*']}
";

/// `METHOD target who [Header:value]`, and what the replay says of it.
type Case<'a> = (&'a str, &'a str);

async fn send(gate: &Gate, request: &str) -> Reply {
    let words: Vec<&str> = request.split(' ').collect();
    let mut call = gate.request(words[0], words[1]);
    for (name, value) in words[3..].iter().filter_map(|header| header.split_once(':')) {
        call = call.header(name, value);
    }
    let claims = match words[2] {
        "nobody" => return call.await,
        "stranger" => json!({"aud": "other"}),
        "tenant" => json!({"tenants": {"acme": ["member"], "main": ["viewer"]}}),
        "crowd" => json!({"roles": "member", "tenants": Vec::from_iter(0..300)}),
        "overage" => json!({"_claim_names": {"roles": "src1"}}),
        "limited" => json!({"roles": "admin", "limit": ["docs:read"], "scope": "a b"}),
        "granted" => json!({"grants": [{"permission": "docs", "scope": {"id": "1"}}]}),
        roles => json!({"roles": Vec::from_iter(roles.split('+'))}),
    };
    call.bearer(&jwt(claims)).await
}

/// Serves `rules` with `~` as each of `edit` in turn, and replays the first log against the second.
async fn check(rules: &str, edit: [&str; 2], cases: &[Case<'_>]) {
    let app = App::answering(|_| respond(200, r#"{"owner": "alice"}"#)).await;
    let [old, new] = edit.map(|text| {
        let usual = [("authenticators:\n", IDP), ("roles:\n", ROLES)];
        let left_out = usual.iter().filter(|(key, _)| !rules.contains(key)).map(|(_, keys)| *keys);
        policy_for(&app, &(left_out.collect::<String>() + &rules.replace('~', text)))
    });
    let before = Gate::start(Workspace::with_policy(&old)).await;
    let after = Gate::start(Workspace::with_policy(&new)).await;
    let folder = Workspace::new().file("old.yaml", old).file("new.yaml", new);
    for (request, expected) in cases {
        let (was, will) = (send(&before, request).await, send(&after, request).await);
        let line = before.log_of(&was).await;
        folder.write("log", line.to_string());
        let replay = |new| folder.run(&["diff", "old.yaml", new, "--replay", "log", "--json"]);
        let finished = replay("new.yaml");
        let group = &finished.json()["groups"][0];
        let said = group["change"].as_str().unwrap_or("unchanged");
        assert_eq!(said, *expected, "{request} with {edit:?}\n{line}\n{}", finished.stdout);
        assert_eq!(finished.status, i32::from(said != "unchanged"));
        let happened = match (was.status < 300, will.status < 300) {
            (false, true) => "newly_allowed",
            (true, false) => "newly_denied",
            _ => "unchanged",
        };
        assert!(
            said == happened || said == "undecided" || was.status == 429,
            "{request}: {happened}"
        );
        if said != "unchanged" {
            assert_eq!(group["examples"][0]["request_id"], line["request_id"]);
        }
        if line["enforced"] == Value::Null {
            assert_eq!(replay("old.yaml").json()["unchanged"], 1, "{request} with no edit");
        }
    }
}

#[tokio::test]
async fn a_caller_with_an_overage_is_replayed_and_a_new_separator_is_not_guessed_at() {
    let rules = "routes: [{path: /a, ~}]";
    check(rules, ["role: viewer", "authenticated: true"], &[("GET /a overage", "newly_allowed")])
        .await;
    let rules =
        IDP.replace("audience: api", "audience: api~") + "routes: [{path: /a, role: admin}]";
    let edit = ["", ", claims: {role_separator: ','}"];
    check(&rules, edit, &[("GET /a viewer,admin", "undecided")]).await;
}

#[tokio::test]
async fn a_changed_role_is_settled_for_every_logged_caller() {
    let rules = "routes: [{path: /a, role: ~}, {path: /b, role: member}]";
    let cases = [
        ("GET /a member", "newly_denied"),
        ("GET /a admin", "unchanged"),
        ("GET /a viewer", "unchanged"),
        ("GET /a nobody", "unchanged"),
        ("GET /a stranger", "unchanged"),
        ("GET /a crowd", "undecided"),
        ("GET /b crowd", "unchanged"),
        ("GET /c member", "unchanged"),
        ("GET /a/../b member", "unchanged"),
        ("POST /a?_method=PUT member", "undecided"),
        ("POST /b?_method=PUT member", "unchanged"),
    ];
    check(rules, ["member", "admin"], &cases).await;
    check(rules, ["admin", "member"], &[("GET /a member", "newly_allowed")]).await;
}

#[tokio::test]
async fn routes_that_look_at_no_credential_log_no_caller() {
    let rules = "routes: [{path: /a, ~}]";
    let (public, guarded, closed) = ("public: true", "role: member", "deny: true");
    check(rules, [public, guarded], &[("GET /a member", "undecided")]).await;
    check(rules, [closed, guarded], &[("GET /a member", "undecided")]).await;
    check(rules, [public, closed], &[("GET /a nobody", "newly_denied")]).await;
    let opened = [("GET /a nobody", "newly_allowed"), ("GET /a stranger", "newly_allowed")];
    check(rules, [guarded, public], &opened).await;
    let moved = [("GET /a nobody", "newly_denied"), ("GET /b nobody", "newly_allowed")];
    check("routes: [{path: ~, public: true}]", ["/a", "/b"], &moved).await;
}

#[tokio::test]
async fn a_logged_tenant_goes_back_where_it_was_read() {
    let rules = "routes:
  - {path: /h, tenant: header.X-Org, role: ~}
  - {path: /q, tenant: query.org, role: ~}";
    let cases = [
        ("GET /h tenant X-Org:main", "newly_denied"),
        ("GET /h tenant X-Org:acme", "unchanged"),
        ("GET /h tenant X-Org:globex", "unchanged"),
        ("GET /q?org=main tenant", "newly_denied"),
        ("GET /q?org=acme tenant", "unchanged"),
    ];
    check(rules, ["viewer", "member"], &cases).await;
    let rules = "routes: [{path: /h, tenant: ~, role: viewer}]";
    check(rules, ["header.X-Org", "query.org"], &[("GET /h tenant X-Org:acme", "undecided")]).await;
    let cases = [("GET /h tenant", "undecided"), ("GET /h tenant X-Org:acme", "unchanged")];
    check(rules, ["{from: header.X-Org, default: main}", "header.X-Org"], &cases).await;
}

#[tokio::test]
async fn a_condition_is_settled_only_if_it_reads_logged_facts() {
    let rules = "routes: [{path: '/a/{id}', role: member, when: \"~\"}]";
    let cases = [("GET /a/1 member", "unchanged"), ("GET /a/2 member", "newly_denied")];
    check(rules, ["true", "path.id == '1' && caller.subject == 'alice'"], &cases).await;
    for unlogged in
        ["!has(request.query.x)", "!('x' in request.headers)", "!has(caller.claims.aud)"]
    {
        let cases = [("GET /a/1?x=1 member X:1", "undecided"), ("GET /a/1 viewer", "unchanged")];
        check(rules, ["true", unlogged], &cases).await;
        check(rules, [unlogged, "true"], &[("GET /a/1?x=1 member X:1", "newly_allowed")]).await;
    }
}

#[tokio::test]
async fn a_lookup_leaves_a_request_unchanged_while_its_callers_rules_are() {
    let rules = "routes: [{path: /a, resource: {lookup: /r}, ~}]";
    let own = |role| format!("role: {role}, when: resource.owner == caller.subject");
    let cases = [("GET /a viewer", "newly_denied"), ("GET /a tenant", "unchanged")];
    check(rules, [&own("viewer"), &own("member")], &cases).await;
    check(rules, [&own("member"), &own("viewer")], &[("GET /a viewer", "undecided")]).await;
    let other = "role: member, when: resource.owner != caller.subject";
    check(rules, [&own("member"), other], &[("GET /a member", "undecided")]).await;
    let rules = format!(
        "roles:\n  member: {{}}\n  guest: ~\nroutes: [{{path: /a, resource: {{lookup: /r}}, {}}}]",
        own("member")
    );
    check(&rules, ["{}", "{inherits: member}"], &[("GET /a member", "unchanged")]).await;
}

#[tokio::test]
async fn grants_limits_and_scopes_come_from_the_line() {
    let claims = "claims: {permissions: grants, limited_to: limit}, audience";
    let rules = IDP.replace("audience", claims) + "routes: [{path: '/a/{id}', ~}]";
    let (read, write) = ("permission: 'docs:read'", "permission: 'docs:write'");
    let cases = [
        ("GET /a/1 limited", "newly_denied"),
        ("GET /a/1 admin", "unchanged"),
        ("GET /a/1 granted", "unchanged"),
        ("GET /a/2 granted", "unchanged"),
    ];
    check(&rules, [read, write], &cases).await;
    let cases = [("GET /a/1 limited", "unchanged"), ("GET /a/1 admin", "newly_denied")];
    check(&rules, [read, &format!("{read}, scope: b")], &cases).await;
    let cases = [("GET /a/1?id=2 granted", "undecided"), ("GET /a/1 admin", "unchanged")];
    check(&rules, [read, &format!("{read}, attributes: {{id: [path.id, query.id]}}")], &cases)
        .await;
}

#[tokio::test]
async fn roles_that_the_log_leaves_out_are_not_guessed() {
    let rules = "roles:\n  member: {}\n  admin: ~\nroutes: [{path: /a, role: member}]";
    let cases = [("GET /a admin+member", "undecided"), ("GET /a member", "unchanged")];
    check(rules, ["{inherits: member}", "{}"], &cases).await;
    check(rules, ["{}", "{inherits: member}"], &[("GET /a admin", "newly_allowed")]).await;
    let cases = [("GET /a auditor", "undecided"), ("GET /a member", "unchanged")];
    check(rules, ["{}", "{}\n  auditor: {inherits: member}"], &cases).await;
}

#[tokio::test]
async fn a_changed_authenticator_leaves_its_callers_in_doubt() {
    let rules = IDP.replace("api", "~")
        + "routes: [{path: /a, authenticated: true}, {path: /b, public: true}]";
    let cases = [
        ("GET /a member", "undecided"),
        ("GET /a stranger", "undecided"),
        ("GET /a nobody", "unchanged"),
        ("GET /b member", "unchanged"),
    ];
    check(&rules, ["api", "other"], &cases).await;
    let rules = format!(
        "{IDP}  dev: {{static: {{users: [{{token: t, login: bob}}]}}}}\nroutes: [{{path: /a, authenticated: true, authenticators: ~}}]"
    );
    check(&rules, ["idp", "dev"], &[("GET /a member", "newly_denied")]).await;
    check(&rules, ["dev", "idp"], &[("GET /a member", "undecided")]).await;
}

#[tokio::test]
async fn report_only_mode_changes_what_becomes_of_denied_requests() {
    let rules = "mode: ~\nroutes: [{path: /a, role: member}]";
    for (edit, change) in [
        (["report-only", "enforce"], "newly_denied"),
        (["enforce", "report-only"], "newly_allowed"),
    ] {
        let cases =
            [("GET /a viewer", change), ("GET /b nobody", change), ("GET /a member", "unchanged")];
        check(rules, edit, &cases).await;
    }
}

#[tokio::test]
async fn a_rate_limited_request_is_decided_afresh_under_both_policies() {
    let rules = "routes:
  - {path: /a, role: ~, rate_limit: {requests: 1, per: 1h}}
  - {path: /b, role: ~, rate_limit: {requests: 1, per: 1h, by: address}}";
    let cases = [
        ("GET /a member", "newly_denied"),
        ("GET /a member", "newly_denied"),
        ("GET /a admin", "unchanged"),
        ("GET /b admin", "unchanged"),
        ("GET /b admin", "undecided"),
    ];
    check(rules, ["member", "admin"], &cases).await;
}

#[tokio::test]
async fn preflights_and_cut_paths_are_unchanged_only_where_nothing_could_differ() {
    let preflight = "OPTIONS /a nobody Origin:https://a.example Access-Control-Request-Method:PUT";
    let rules = "cors: {origins: 'https://a.example'}\nroutes: [{path: '/a/**', role: ~}]";
    let long = format!("GET /a/{} admin", "x".repeat(3000));
    check(rules, ["member", "admin"], &[(preflight, "unchanged"), (&long, "undecided")]).await;
    let rules = "cors: {origins: ~}\nroutes: [{path: /a, role: member}]";
    check(rules, ["'https://a.example'", "'https://b.example'"], &[(preflight, "undecided")]).await;
    let rules =
        "cors: {origins: '*', preflight: upstream}\nroutes: [{path: /a, methods: ~, role: member}]";
    check(rules, ["PUT", "GET"], &[(preflight, "undecided")]).await;
}

#[tokio::test]
async fn an_optional_tenant_and_a_lookup_on_demand_are_replayed() {
    let rules = "routes: [{path: /a, role: member, tenant: {from: caller~}}]";
    check(rules, ["", ", optional: true"], &[("GET /a tenant", "newly_allowed")]).await;
    check(rules, [", optional: true", ""], &[("GET /a tenant", "newly_denied")]).await;
    let rules = "routes: [{path: /a, role: member, tenant: {from: query.org~}}]";
    check(rules, [", optional: true", ""], &[("GET /a?org=acme tenant", "undecided")]).await;
    let rules = "routes: [{path: /a, role: ~, resource: {lookup: /b, on_demand: true}}]";
    check(rules, ["admin", "member"], &[("GET /a member", "newly_allowed")]).await;
}

#[tokio::test]
async fn a_header_that_an_upstream_now_replaces_unsettles_only_routes_that_read_headers() {
    let rules = "upstreams: {b: {url: 'http://127.0.0.1:1', request_headers: {~: a}}}
routes:
  - {path: /a, role: member, upstream: b, when: \"request.headers['x-env'] == 'dev'\"}
  - {path: /b, role: member, when: \"request.headers['x-env'] == 'dev'\"}";
    let cases =
        [("GET /a member X-Env:prod", "undecided"), ("GET /b member X-Env:dev", "unchanged")];
    check(rules, ["X-Env", "X-Other"], &cases).await;
}

#[tokio::test]
async fn an_anonymous_request_is_told_from_one_with_a_refused_credential() {
    let (rules, edit) = ("routes: [{path: /a, ~}]", ["role: admin", "allow_anonymous: true"]);
    let cases = |change| {
        [("GET /a nobody", change), ("GET /a viewer", change), ("GET /a stranger", "unchanged")]
    };
    check(rules, edit, &cases("newly_allowed")).await;
    check(rules, [edit[1], edit[0]], &cases("newly_denied")).await;
}

#[tokio::test]
async fn networks_are_checked_against_the_logged_address() {
    let rules = "routes:
  - {path: /open, public: true, networks: ~}
  - {path: /a, role: admin, hide: true, networks: ~}";
    let edit = ["127.0.0.0/8", "10.0.0.0/8"];
    let narrowed = [
        ("GET /open nobody", "newly_denied"),
        ("GET /a admin", "newly_denied"),
        ("GET /a nobody", "unchanged"),
    ];
    check(rules, edit, &narrowed).await;
    let widened = [("GET /open nobody", "newly_allowed"), ("GET /a admin", "undecided")];
    check(rules, [edit[1], edit[0]], &widened).await;

    let rules = "trusted_proxies: [~]\nroutes: [{path: /open, public: true, networks: 10.0.0.0/8}]";
    check(rules, ["", "127.0.0.1"], &[("GET /open nobody X-Forwarded-For:10.0.0.1", "undecided")])
        .await;
}
