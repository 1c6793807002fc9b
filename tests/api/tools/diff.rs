//! `sidegate diff`: each kind of change, made and then undone.

use serde_json::json;

use crate::support::{Finished, Workspace};

const IDP: &str = "idp: {jwt: {issuer: one, audience: api, jwks_url: 'https://idp.example/keys'}}";
const ROLES: &str = "viewer: {permissions: ['*:read']}, member: {inherits: viewer}, admin: {inherits: member, permissions: ['*']}";

/// Keys that `text` leaves out get a usual value. A line that starts with `/` is a route, and
/// `~` in it stands for the text that an edit puts there.
fn policy(text: &str) -> String {
    let (routes, keys): (Vec<&str>, Vec<&str>) =
        text.lines().map(str::trim).partition(|line| line.starts_with('/'));
    let routes = routes.iter().map(|line| {
        let (path, rest) = line.split_once(' ').unwrap_or((line, ""));
        format!("{{path: '{path}', {rest}}}")
    });
    let usual = [
        "version: 1".to_owned(),
        "upstream: http://127.0.0.1:1".to_owned(),
        format!("authenticators: {{{IDP}}}"),
        format!("roles: {{{ROLES}}}"),
        "methods: {GET: viewer, DELETE: admin}".to_owned(),
        format!(
            "routes: [{}]",
            routes.chain(["{path: /up, public: true}".into()]).collect::<Vec<_>>().join(", ")
        ),
    ];
    let is_left_out =
        |line: &&String| !keys.iter().any(|key| key.split(':').next() == line.split(':').next());
    let usual = usual.iter().filter(is_left_out).map(String::as_str);
    usual.chain(keys.iter().copied()).collect::<Vec<_>>().join("\n")
}

fn folder(old: &str, new: &str) -> Workspace {
    Workspace::new().file("old.yaml", policy(old)).file("new.yaml", policy(new))
}

fn diff(folder: &Workspace, flags: &[&str]) -> Finished {
    folder.run(&[&["diff", "old.yaml", "new.yaml"], flags].concat())
}

/// The status, then the lines under the headings.
fn summary(old: &str, new: &str) -> String {
    let finished = diff(&folder(old, new), &[]);
    assert!(!finished.stdout.contains("not valid"), "{}", finished.stdout);
    let lines = finished.stdout.lines().filter(|line| line.starts_with(' ')).map(str::trim);
    format!("{} {}", finished.status, lines.collect::<Vec<_>>().join(" | ")).trim().to_owned()
}

/// Each row: a policy, the two values of its `~`, and the reports for the edit and for its undoing.
fn check(rows: &[[&str; 5]]) {
    let mut wrong = Vec::new();
    for [text, before, after, made, undone] in rows {
        let (old, new) = (text.replace('~', before), text.replace('~', after));
        let found = [summary(&old, &new), summary(&new, &old)];
        if found != [*made, *undone] {
            wrong
                .push(format!("{text:?} {before:?} {after:?}\n  {:?}\n  {:?}", found[0], found[1]));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
#[rustfmt::skip]
fn callers_gain_and_lose_by_role_scope_and_authenticator() {
    let two = format!("authenticators: {{{IDP}, dev: {{static: {{}}}}}}\n/a role: admin, ~");
    check(&[
        ["/orders/{id} methods: DELETE, role: ~", "admin", "member",
            "1 member gains DELETE /orders/{id}", "0 member loses DELETE /orders/{id}"],
        ["/docs/** methods: GET, ~", "role: viewer", "public: true",
            "1 anonymous gains GET /docs/**", "0 anonymous loses GET /docs/**"],
        ["/me ~", "role: viewer", "authenticated: true",
            "1 any authenticated caller gains every method on /me",
            "0 any authenticated caller loses every method on /me"],
        ["/a methods: POST, ~", "deny: true", "role: member",
            "1 admin and member gain POST /a", "0 admin and member lose POST /a"],
        ["methods: {DELETE: ~}\n/a\n/b\n/c role: admin", "admin", "member",
            "1 member gains: | DELETE /a | DELETE /b", "0 member loses: | DELETE /a | DELETE /b"],
        ["roles: {viewer: {}, admin: {inherits: [~]}}\n/a", "", "viewer",
            "1 admin gains GET /a", "0 admin loses GET /a"],
        ["/a methods: GET, role: admin, scope: ~", "[read, write]", "read",
            "1 admin gains GET /a (with scope read; without scope write)",
            "0 admin loses GET /a (with scope read; without scope write)"],
        [&two, "authenticators: idp", "",
            "1 admin gains every method on /a (via dev)", "0 admin loses every method on /a (via dev)"],
    ]);
}

#[test]
#[rustfmt::skip]
fn requests_that_fall_to_another_route_are_followed() {
    check(&[
        ["/** methods: GET, public: true\n~", "/admin/** role: admin", "",
            "1 anonymous gains GET /admin/**, now under /** | admin loses every method but GET on /admin/**, now under /**",
            "1 admin gains every method but GET on /admin/** | anonymous loses GET /admin/**"],
        ["/a role: viewer\n~", "/a methods: DELETE, role: member", "",
            "1 viewer gains DELETE /a", "0 viewer loses DELETE /a"],
        ["/a/** role: admin\n~", "/a/b methods: GET, role: admin", "",
            "1 admin gains every method but GET on /a/b, now under /a/**",
            "0 admin loses every method but GET on /a/b"],
        ["/{x}/b public: true\n~", "/a/{y} deny: true", "",
            "1 anonymous gains every method on /a/b, now under /{x}/b",
            "0 anonymous loses every method on /a/b, now under /a/{y}"],
        ["/a methods: GET, public: true, ~", "host: a.example", "host: '*.example'",
            "1 anonymous gains GET *.example/a", "0 anonymous loses GET *.example/a"],
        ["/~ methods: GET, role: admin\n/** methods: GET, public: true", "Admin", "admin", "0", "0"],
        ["/a/** public: true\n/A/{x} deny: true\n~", "", "/A/b public: true",
            "1 anonymous gains every method on /A/b",
            "0 anonymous loses every method on /A/b, now under /A/{x}"],
        ["methods: {}\nroles: {ops: {permissions: 'A:read'}}\n/{x} methods: GET, permission: '{x}:read'\n~", "/a methods: GET, permission: 'a:read'", "",
            "1 ops gains GET /A, matched in more than one letter case | a path-built or opt-in permission is involved in a change: GET /a, now under /{x}",
            "0 ops loses GET /A, matched in more than one letter case"],
        ["/a/{x} public: true, encoded_slashes: ~", "false", "true",
            "1 paths with %2F now pass: every method on /a/{x}",
            "0 paths with %2F are now refused: every method on /a/{x}"],
        ["paths: {semicolons: ~}", "reject", "literal",
            "1 paths with ; now pass, read as written", "0 paths with ; are now refused"],
        ["paths: {merge_slashes: ~}", "false", "true",
            "1 paths with // now pass", "0 paths with // are now refused"],
    ]);
}

#[test]
#[rustfmt::skip]
fn tenancy_is_compared() {
    check(&[
        ["/{org} methods: GET, tenant: path.org, role: ~", "admin", "member",
            "1 member gains GET /{org}", "0 member loses GET /{org}"],
        ["/{org} methods: GET, role: admin, ~", "tenant: path.org", "",
            "1 admin in any tenant gains GET /{org} | the tenant check is dropped: GET /{org} | admin held in a tenant loses GET /{org}",
            "1 admin held in a tenant gains GET /{org} | admin in any tenant loses GET /{org}"],
        ["/a methods: GET, tenant: caller, ~", "role: admin", "authenticated: true",
            "1 any member of the tenant gains GET /a", "0 any member of the tenant loses GET /a"],
        ["/{a}/{b} methods: GET, tenant: path.~", "a", "b",
            "1 the tenant is read from another place: GET /{a}/{b}",
            "1 the tenant is read from another place: GET /{a}/{b}"],
        ["/a methods: GET, tenant: {from: header.T, ~}", "", "default: main",
            "1 the default tenant is added or changed: GET /a", "0 the default tenant is removed: GET /a"],
        ["tenancy: {any_tenant_roles: [~]}\n/a methods: GET, tenant: query.t", "", "admin",
            "1 admin in any tenant gains GET /a", "0 admin in any tenant loses GET /a"],
        ["tenancy: {opt_in: {beta: [~]}}\n/{org} methods: GET, tenant: path.org, permission: beta", "one", "one, two",
            "1 admin gains GET /{org} (in tenant two)", "0 admin loses GET /{org} (in tenant two)"],
    ]);
}

#[test]
#[rustfmt::skip]
fn permissions_are_compared() {
    let claims = |claim| format!("authenticators: {{{}}}", IDP.replace("one,", &format!("one, claims: {{{claim}: p}},")));
    let (granting, limiting) = (claims("permissions"), claims("limited_to"));
    let ops = |route| format!("methods: {{}}\nroles: {{ops: {{permissions: [~]}}}}\n{route}");
    check(&[
        [&ops("/a methods: GET, permission: 'a:write'"), "'a:read'", "a",
            "1 ops gains GET /a", "0 ops loses GET /a"],
        [&ops("/{kind} methods: GET, permission: '{kind}:read'"), "a", "a, b",
            "1 ops gains GET /{kind} (for b:read)", "0 ops loses GET /{kind} (for b:read)"],
        [&ops("/{env} methods: GET, permission: a"), "{permission: a, scope: {env: dev}}", "{permission: a, scope: {env: [dev, live]}}",
            "1 ops may gain GET /{env} (a grant or its confinement is changed)",
            "1 ops may gain GET /{env} (a grant or its confinement is changed)"],
        [&ops("/{env} methods: GET, permission: a"), "{permission: a, scope: {env: dev}}", "a",
            "1 ops may gain GET /{env} (a grant or its confinement is changed)",
            "0 ops may lose GET /{env} (a grant is more confined)"],
        ["methods: {}\nroles: {x: {permissions: a}, y: {permissions: [~]}}\n/a methods: GET, permission: [a, b]", "", "b",
            "1 x + y gains GET /a", "0 x + y loses GET /a"],
        [&format!("{granting}\n/a methods: GET, permission: ~"), "'a:write'", "a",
            "0 a token granting a:write loses GET /a",
            "1 a token granting a:write gains GET /a"],
        [&format!("{granting}\n/{{~}} methods: GET, permission: a"), "id", "env",
            "1 the attributes that confine grants are changed: GET /{env}",
            "1 the attributes that confine grants are changed: GET /{id}"],
        [&format!("{limiting}\n/a methods: GET, role: admin, ~"), "", "permission: a",
            "1 admin gains GET /a (with a limited credential)", "0 admin loses GET /a (with a limited credential)"],
    ]);
}

#[test]
#[rustfmt::skip]
fn what_cannot_be_enumerated_is_a_possible_widening() {
    const CONDITION: &str = "1 a condition, or what it reads, is changed or removed: GET /{a}/{b}";
    let both = |text, before, after, report| [text, before, after, report, report];
    let rivals = format!("authenticators: {{{IDP}, {}}}\n/a methods: GET, ~", IDP.replacen("idp", "second", 1));
    let default = format!("authenticators: {{{}, default_role: admin}}}}\nmethods: {{}}\nroles: {{admin: {{}}, ~}}", &IDP[..IDP.len() - 1]);
    check(&[
        ["/{a}/{b} methods: GET, ~", "when: path.a == 'x'", "", CONDITION, "0 a condition is added: GET /{a}/{b}"],
        both("/{a}/{b} methods: GET, when: path.~ == 'x'", "a", "b", CONDITION),
        both("roles: {viewer: {}, admin: {}, x: {inherits: [~]}}\n/{a}/{b} methods: GET, authenticated: true, when: \"'admin' in caller.roles\"", "", "admin", CONDITION),
        both("/a methods: GET, resource: {lookup: /~}", "x", "y", "1 the lookup is changed or removed: GET /a"),
        both("/a methods: GET, permission: a, attributes: {env: ~.env}", "query", "header", "1 the attributes that confine grants are changed: GET /a"),
        both("/a methods: GET, verdict: ~", "x", "y", "1 verdict is changed: GET /a"),
        both("authenticators: {idp: {jwt: {issuer: 'https://idp.example', audience: ~}}}", "x", "y", "1 authenticators.idp.jwt.audience is changed"),
        both("authenticators: {idp: {jwt: {issuer: 'https://idp.example', audience: a, signer: ~}}}", "x", "y", "1 authenticators.idp.jwt.signer is changed"),
        both("authenticators: {idp: {jwt: {issuer: 'https://idp.example', audience: a, jwks_token_file: ~}}}", "x", "y", "1 authenticators.idp.jwt.jwks_token_file is changed"),
        both("authenticators: {idp: {jwt: {issuer: 'https://idp.example', audience: a, claims: {role_separator: '~'}}}}", ",", " ", "1 authenticators.idp.jwt.claims.role_separator is changed"),
        both("authenticators: {dev: {static: {users: [{token: '${T}', login: a, role: ~}]}}}", "viewer", "admin", "1 authenticators.dev.static.users.role is changed"),
        both("authenticators: {dev: {static: {users: [{token: '${~:-}', login: a}]}}}", "A", "B", "1 authenticators.dev.static.users.token is changed"),
        both("/a role: '${~:-admin}'", "A", "B", "1 the variables in routes are changed"),
        ["~", "", "mode: report-only", "1 report-only mode is on, so nothing is enforced and every denied request reaches the app",
            "0 report-only mode is off, so denials are now enforced"],
        ["~", "", "mode: enforce", "0", "0"],
        ["~", "", "trusted_proxies: 10.0.0.0/8", "1 trusted_proxies is added", "1 trusted_proxies is removed"],
        [&rivals, "", "authenticators: second", "1 tokens may now pass another authenticator with the same issuer: GET /a | admin, member and viewer lose GET /a (via idp)",
            "1 admin, member and viewer gain GET /a (via idp)"],
        [&default, "banned: {}", "", "1 a caller of idp who had banned now gets the default role", "0"],
    ]);
}

#[test]
#[rustfmt::skip]
fn edits_that_leave_access_alone_report_nothing() {
    let same = |text, before, after| [text, before, after, "0", "0"];
    check(&[
        same("~", "/a role: admin\n/b/** public: true", "/b/** public: true\n/a role: [admin]"),
        same("/{~} tenant: path.~, when: path.~ != 'x', resource: {lookup: '/r/{~}'}", "id", "org"),
        same("/a when: ~", "request.method=='GET'", "request.method  ==  \"GET\""),
        same("~", "/a methods: [GET, POST], role: admin", "/a methods: post, role: admin\n/a methods: get, role: admin"),
        same("/** role: admin\n~", "", "/a/{b} role: admin"),
        same("trusted_proxies: [~]", "10.0.0.1, 10.0.0.2", "10.0.0.2, 10.0.0.1"),
        same("~", "", "workers: 2\nlog: {requests: none}"),
    ]);
}

#[test]
fn a_file_is_compared_by_its_content() {
    let users =
        |role| json!([{"token": "hunter2-hunter2", "login": "a", "role": role}]).to_string();
    let text = policy("authenticators: {dev: {static: {users_file: users.json}}}");
    let folder = Workspace::new().file("old/p.yaml", &text).file("new/p.yaml", &text);
    let run = || folder.run(&["diff", "old/p.yaml", "new/p.yaml"]);
    folder.write("old/users.json", users("viewer"));
    assert!(run().stdout.contains("users_file can be read for only one policy"));
    folder.write("new/users.json", users("viewer"));
    assert_eq!(run().status, 0);
    folder.write("new/users.json", users("admin"));
    let changed = run();
    assert_eq!(changed.status, 1);
    assert!(changed.stdout.contains("users_file has other content"), "{changed:?}");
    assert!(!changed.stdout.contains("hunter2"));
}

#[test]
fn no_form_prints_a_secret_or_the_value_of_a_variable() {
    let new = "authenticators: {dev: {static: {users: [{token: hunter2-in-file, login: a}]}}}
        tenancy: {opt_in: {beta: '${HIDDEN}'}}
        /hooks/${HIDDEN} host: '${HIDDEN}.example', scope: '${HIDDEN}', permission: beta, tenant: caller";
    let folder = folder("", new).variable("HIDDEN", "Hunter2");
    for flags in [&[][..], &["--json"], &["--markdown"]] {
        let finished = diff(&folder, flags);
        assert!(finished.stdout.contains("${...}.example/hooks/${...}"), "{finished:?}");
        assert!(!format!("{finished:?}").to_lowercase().contains("hunter2"), "{finished:?}");
    }
}

#[test]
fn json_lists_every_request_and_text_only_the_first() {
    let routes: String =
        (0..30).map(|number| format!("/r{number} methods: POST, role: ~\n")).collect();
    let folder = folder(&routes.replace('~', "admin"), &routes.replace('~', "member"));
    assert!(diff(&folder, &[]).stdout.contains("and 10 more"));
    let report = diff(&folder, &["--json"]).json();
    assert_eq!((&report["widened"], &report["complete"]), (&json!(true), &json!(true)));
    let change = &report["changes"][0];
    assert_eq!((&change["effect"], &change["callers"]), (&json!("widens"), &json!(["member"])));
    assert_eq!(change["requests"][0], json!({"path": "/r0", "methods": ["POST"]}));
    assert_eq!(change["requests"].as_array().unwrap().len(), 30);
}

#[test]
fn markdown_keeps_names_and_paths_as_text() {
    let new = "methods: {}\nroles: {'<b>@all': {}}\n/a`b%E2%80%AE methods: PUT, role: '<b>@all'";
    assert_eq!(
        diff(&folder("", new), &["--markdown"]).stdout,
        "## Access has widened\n\n### Wider\n\n- `<b>@all` gains `` PUT /a`b\\u{202e} ``\n\n"
    );
}

#[test]
fn an_invalid_policy_fails_with_the_errors_of_both_files() {
    let folder = folder("/a role: nobody", "/a rolle: admin");
    for flags in [&[][..], &["--json"], &["--markdown"]] {
        let finished = diff(&folder, flags);
        assert_eq!(finished.status, 1);
        for expected in ["old.yaml", "nobody", "new.yaml", "rolle"] {
            assert!(finished.stdout.contains(expected), "{finished:?}");
        }
    }
    assert_eq!(diff(&folder, &["--json", "--markdown"]).status, 2);
}

#[test]
fn keys_that_let_more_requests_in_are_never_passed_over() {
    let two = format!("authenticators: {{{IDP}, dev: {{static: {{}}}}}}");
    let confined =
        "roles: {viewer: {permissions: [{permission: a, scope: {k_prefix: x}}]}, admin: {}}";
    for (text, strict, lax) in [
        ("/a role: admin, tenant: {from: caller~}".to_owned(), "", ", optional: true"),
        ("/a role: admin, tenant: {from: query.org~}".to_owned(), "", ", optional: true"),
        ("/a role: admin, resource: {lookup: /b~}".to_owned(), "", ", on_demand: true"),
        (
            "/a role: admin, when: '!has(request.body.f)', body: {fields: f~}".to_owned(),
            "",
            ", text: true",
        ),
        (
            "/a role: admin, when: request.body.f, body: {fields: f~}".to_owned(),
            "",
            ", argument_list: application/a+json",
        ),
        (
            format!("{confined}\n/a permission: a, attributes: {{k: {{from: query.k~}}}}"),
            ", also_check: query.j",
            "",
        ),
        (
            format!("{confined}\n/a permission: a, attributes: {{k: query.k~}}"),
            "",
            ", k_prefix: query.p",
        ),
        (
            format!("{two}\nroles: {{viewer: {{}}, admin: {{~}}}}\n/a role: admin"),
            "authenticators: dev",
            "",
        ),
        (
            format!("authenticators: {{{}~}}}}\n/a", IDP.strip_suffix('}').unwrap()),
            "",
            ", tenant_names: {field: name}",
        ),
        (
            "authenticators: {d: {descope: {project_id: P2~}}}\n/a".to_owned(),
            "",
            ", session_tokens: true",
        ),
        ("authenticators: {d: {static: {~}}}\n/a".to_owned(), "disabled_if_set: '${A:-}'", ""),
    ] {
        let (strict, lax) = (text.replace('~', strict), text.replace('~', lax));
        assert!(summary(&strict, &lax).starts_with("1 "), "{lax}");
        assert_eq!(summary(&lax, &lax), "0", "{lax}");
    }
}

#[test]
#[rustfmt::skip]
fn a_plain_narrowing_passes_and_its_undoing_does_not() {
    let idp = |keys: &str| IDP.replace("audience: api", keys);
    let alone = |keys| format!("authenticators: {{{}}}", idp(keys));
    let users = "authenticators: {dev: {static: {users: [{token: '${A:-}', login: a}~]}}}";
    let key = |text, before, after, place: &str, [made, undone]: [&str; 2]| {
        check(&[[text, before, after, &format!("0 {place} is {made}"), &format!("1 {place} is {undone}")]]);
    };
    let (audiences, required, values) = (alone("audience: [~]"), alone("audience: a~"), alone("audience: a, require: {azp: [~]}"));
    let second = format!("authenticators: {{{IDP}~}}");
    key(&audiences, "a, b", "a", "authenticators.idp.jwt.audience", ["changed"; 2]);
    key(&required, "", ", require: {azp: web}", "authenticators.idp.jwt.require", ["added", "removed"]);
    key(&values, "web, cli", "web", "authenticators.idp.jwt.require.azp", ["changed"; 2]);
    key(users, ", {token: '${B:-}', login: b}", "", "authenticators.dev.static.users", ["changed"; 2]);
    key("cors: {origins: ['https://a.example'~]}", ", 'https://b.example'", "", "cors.origins", ["changed"; 2]);
    key(&second, ", dev: {static: {}}", "", "authenticators.dev", ["removed", "added"]);
    check(&[
        ["/a methods: GET, when: caller.claims.a == 1~", "", " && caller.claims.b == 2",
            "0 a condition is added: GET /a", "1 a condition, or what it reads, is changed or removed: GET /a"],
        ["roles: {viewer: {}, admin: {}~}\n/a authenticated: true, when: \"'admin' in caller.roles\"", "", ", intern: {}", "0", "0"],
        ["~", "", "log: {level: debug}", "0", "0"],
    ]);
}

#[test]
fn a_stricter_authenticator_may_widen_if_another_takes_over() {
    let lax = IDP.replacen("idp", "lax", 1);
    let opaque = "o: {introspection: {url: 'https://a.example', client_id: a, client_secret: b, audience: a}}";
    for (text, before) in [
        (
            format!("{}, {lax}", IDP.replace("audience: api", "audience: [web~]")),
            ", api".to_owned(),
        ),
        (format!("~{lax}"), format!("{IDP}, ")),
        (format!("~{opaque}"), "dev: {static: {}}, ".to_owned()),
        (format!("~{IDP}"), "dev: {static: {}, subject_prefix: 'dev:'}, ".to_owned()),
    ] {
        let text = format!("authenticators: {{{text}}}\n/a");
        let found = summary(&text.replace('~', &before), &text.replace('~', ""));
        assert!(found.starts_with("1 "), "{text}: {found}");
    }
}

#[test]
fn widenings_that_no_route_shows_are_found() {
    let idp =
        |keys: &str| format!("authenticators: {{{}, {keys}}}}}", IDP.strip_suffix('}').unwrap());
    let leases = |keys: &str| {
        format!(
            "store: sqlite:s.db\nauthenticators: {{{IDP}, jobs: {{lease: {{bound_to: {keys}}}}}}}\n/s/{{a}}/{{b}} role: admin, lease: start"
        )
    };
    let authority = "store: sqlite:s.db\nauthority: {url: 'http://127.0.0.1:8080'}";
    for (text, strict, lax, expected) in [
        (idp("tenant_names: {current: [~]}"), "a, b", "b, a", "current is changed"),
        (
            idp("allowed_scope_keys: [k~]").replace("one,", "one, claims: {permissions: p},"),
            "",
            ", j",
            "allowed_scope_keys",
        ),
        (leases("[a~]"), ", b", "", "bound_to is changed"),
        (leases("a") + "\n/u/~ lease: use", "{a}/{b}", "{b}/{a}", "bind a lease"),
        (
            format!("{authority}\nroles: {{viewer: {{permissions: [~]}}, admin: {{}}}}"),
            "",
            "orgs",
            "viewer can now manage an org",
        ),
        (format!("{authority}\ntenancy: {{opt_in: {{orgs: [a~]}}}}"), "", ", b", "more orgs"),
    ] {
        let found = summary(&text.replace('~', strict), &text.replace('~', lax));
        assert!(found.starts_with("1 ") && found.contains(expected), "{text}: {found}");
    }
}

#[test]
fn old_and_new_values_are_shown_and_secrets_are_not() {
    let text = "authenticators: {idp: {jwt: {issuer: one, audience: aud~, secret: hunter2-hunter2-hunter2-hunter2-~}}}
        store: postgres://gate:hunter2-~@127.0.0.1/db
        identity: {issuer: '${HIDDEN}~'}
        /a methods: GET, when: caller.claims.level >= ~
        /b methods: GET, when: \"caller.claims.key == '${HIDDEN}~'\"";
    let folder =
        folder(&text.replace('~', "5"), &text.replace('~', "1")).variable("HIDDEN", "hunter2");
    let [plain, json, markdown] =
        [&[][..], &["--json"], &["--markdown"]].map(|it| diff(&folder, it));
    assert!(plain.stdout.contains("audience is changed\n-   aud5\n+   aud1\n"), "{plain:?}");
    assert!(
        plain
            .stdout
            .contains("GET /a\n-   caller.claims.level >= 5\n+   caller.claims.level >= 1\n")
    );
    assert!(markdown.stdout.contains("  - old: `aud5`\n  - new: `aud1`\n"), "{markdown:?}");
    let change = &json.json()["changes"][0];
    assert_eq!((&change["old"], &change["new"]), (&json!("aud5"), &json!("aud1")));
    assert!(!format!("{plain:?}{json:?}{markdown:?}").contains("hunter2"), "{json:?}");
}

#[test]
#[rustfmt::skip]
fn anonymous_access_networks_and_hiding_are_compared() {
    let passed = "cors: {origins: 'https://a.example', preflight: upstream}\n/a methods: PUT, role: admin, ~";
    check(&[
        ["/a methods: GET, ~", "authenticated: true", "allow_anonymous: true",
            "1 anonymous gains GET /a", "0 anonymous loses GET /a"],
        ["/a methods: GET, ~", "allow_anonymous: true", "public: true",
            "1 a caller with a refused credential gains GET /a",
            "0 a caller with a refused credential loses GET /a"],
        ["/a methods: GET, public: true, ~", "networks: 10.0.0.0/9", "networks: 10.0.0.0/8",
            "1 further client addresses pass: GET /a", "0 fewer client addresses pass: GET /a"],
        ["/a methods: GET, role: admin, ~", "networks: [0.0.0.0/0, '::/0']", "",
            "1 further client addresses pass: GET /a", "0 fewer client addresses pass: GET /a"],
        ["/a methods: GET, role: admin, networks: ~", "10.0.0.1", "10.0.0.2",
            "1 further client addresses pass: GET /a", "1 further client addresses pass: GET /a"],
        ["/a role: admin, networks: ~", "10.0.0.0/8", "[10.128.0.0/9, 10.0.0.0/9]", "0", "0"],
        ["/a methods: GET, networks: 10.0.0.0/8, role: ~", "admin", "member",
            "1 member gains GET /a (from the route's networks)",
            "0 member loses GET /a (from the route's networks)"],
        ["/a role: admin, ~", "hide: true", "", "0", "0"],
        [passed, "hide: true", "",
            "1 a route that kept CORS preflights from the app is changed or gone", "0"],
    ]);
}

#[test]
fn templates_host_patterns_and_lists_are_compared_by_their_requests() {
    let plain = "/v/{id} role: viewer";
    let verb = format!("{plain}\n/v/{{id}}:access role: admin");
    let removed = summary(&verb, plain);
    assert!(removed.starts_with("1 ") && removed.contains("/v/{id}:access"), "{removed}");
    assert!(summary(plain, &verb).starts_with("0 "));
    assert_eq!(summary(&verb, &verb.replace("{id}", "{name}")), "0");

    let hosts = |host| format!("/a host: {host}, role: viewer");
    for (narrow, wide) in
        [("'app-*.x.io'", "'*.x.io'"), ("'*.x.io'", "'**.x.io'"), ("a.io", "[a.io, b.io]")]
    {
        let widened = summary(&hosts(narrow), &hosts(wide));
        assert!(widened.starts_with("1 ") && widened.contains(".io/a"), "{widened}");
        assert!(summary(&hosts(wide), &hosts(narrow)).starts_with("0 "));
    }
    assert_eq!(
        summary(&hosts("[a.io, b.io]"), &format!("{}\n{}", hosts("b.io"), hosts("a.io"))),
        "0"
    );

    let crossing = summary("/{a}.json role: admin", "/r-{a} deny: true");
    assert!(crossing.starts_with("1 ") && crossing.contains("were not compared"), "{crossing}");
}

#[test]
fn a_route_with_punctuation_is_compared_as_clients_spell_it() {
    for path in ["/health-check", "/robots.txt", "/a_b", "/a%20b", "/{id}:ping", "/Set({id})"] {
        let opened = summary("/** deny: true", &format!("/** deny: true\n{path} public: true"));
        assert!(opened.starts_with("1 anonymous gains"), "{path}: {opened}");
    }
}
