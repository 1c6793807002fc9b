//! `import openapi`, judged by the gate that serves its output, and `check --openapi`.

use serde_json::{Value, json};

use crate::support::*;

const LIBRARY: &str = include_str!("specs/library.yaml");
const GARDEN: &str = include_str!("specs/garden.json");

/// A request, the caller as `ISSUER SCOPE...` or `HEADER: VALUE` (empty: anonymous), and the outcome.
/// The key of the static authenticator `NAME` is `NAME-secret`.
type Case<'a> = (&'a str, &'a str, &'a str);

fn spec(rest: &str) -> String {
    format!(
        "openapi: 3.0.3
components:
  securitySchemes:
    oauth: {{type: openIdConnect}}
    staff: {{$ref: '#/x-staff'}}
    key: {{type: apiKey}}
x-staff: {{type: http, scheme: bearer}}
x-open: &open {{security: []}}
x-admin: &admin {{security: [{{oauth: [admin]}}]}}
{rest}"
    )
}

/// What `--json` gives, once `check` has passed the policy.
fn import(spec: &str, options: &[&str]) -> Value {
    let workspace = Workspace::new().file("spec", spec);
    let command = [&["import", "openapi", "spec", "--json", "-o", "sidegate.yaml"], options];
    let imported = workspace.run(&command.concat());
    assert_eq!(imported.status, 0, "{imported:?}");
    let checked = workspace.run(&["check"]);
    assert_eq!(checked.status, 0, "{checked:?}");
    imported.json()
}

fn policy_of(imported: &Value) -> &str {
    imported["policy"].as_str().unwrap()
}

fn routes_of(imported: &Value) -> Vec<Value> {
    let policy: Value = serde_yaml::from_str(policy_of(imported)).unwrap();
    policy["routes"].as_array().unwrap().clone()
}

async fn assert_outcomes(spec: &str, cases: &[Case<'_>]) {
    assert_outcomes_with(spec, &[], cases).await;
}

async fn assert_outcomes_with(spec: &str, options: &[&str], cases: &[Case<'_>]) {
    let app = App::start().await;
    let imported = import(spec, options);
    let policy = policy_of(&imported)
        .replace("127.0.0.1:8080", "127.0.0.1:0\nworkers: 1")
        .replace("http://127.0.0.1:3000", &app.url())
        .replace("jwt: {", &format!("jwt: {{secret: {SECRET}, "));
    let mut workspace = Workspace::with_policy(&policy);
    for name in imported["summary"]["variables"].as_array().unwrap() {
        let name = name.as_str().unwrap();
        let value = match name.to_lowercase().rsplit_once('_').unwrap() {
            (owner, "issuer") => owner.to_owned(),
            (owner, "users") => {
                json!([{"token": format!("{owner}-secret"), "login": "ci"}]).to_string()
            }
            _ => "api".to_owned(),
        };
        workspace = workspace.variable(name, value);
    }
    let gate = Gate::start(workspace).await;
    for (request, caller, expected) in cases {
        let (method, path) = request.split_once(' ').unwrap();
        let (issuer, scope) = caller.split_once(' ').unwrap_or((caller, ""));
        let mut call = gate.request(method, path);
        if let Some((name, value)) = caller.split_once(": ") {
            call = call.header(name, value);
        } else if !issuer.is_empty() {
            call = call.bearer(&jwt(json!({"iss": issuer, "scope": scope})));
        }
        let reply = call.await;
        let outcome = if method == "HEAD" { reply.status.to_string() } else { reply.outcome() };
        assert_eq!(outcome, *expected, "{request} as `{caller}` under\n{policy}");
    }
    let allowed = cases.iter().filter(|case| matches!(case.2, "allow" | "200"));
    assert_eq!(app.seen().len(), allowed.count());
}

#[tokio::test]
async fn each_operation_gets_the_security_that_the_spec_gives_it() {
    let cases = [
        ("GET /health", "", "allow"),
        ("GET /v1/health", "", "forbidden"),
        ("GET /v1/books", "oauth books:read", "allow"),
        ("GET /v1/books", "", "unauthorized"),
        ("GET /v1/books", "oauth loans", "insufficient_scope"),
        ("GET /v1/books", "staff books:read", "unauthorized"),
        ("GET /books", "oauth books:read", "forbidden"),
        ("POST /v1/books", "oauth books:read books:write", "allow"),
        ("POST /v1/books", "oauth books:write", "insufficient_scope"),
        ("GET /v1/books/7", "oauth books:read", "allow"),
        ("DELETE /v1/books/7", "oauth admin", "allow"),
        ("DELETE /v1/books/7", "oauth books:write books:delete", "allow"),
        ("DELETE /v1/books/7", "oauth books:write", "forbidden"),
        ("POST /v1/books/import", "oauth books:read", "unauthorized"),
        ("POST /v1/books/import", "X-Key: key-secret", "allow"),
        ("GET /v1/covers/7", "", "allow"),
        ("GET /v1/loans", "oauth loans", "allow"),
        ("GET /v1/loans", "staff", "allow"),
        ("GET /v1/loans", "oauth", "forbidden"),
        ("POST /v1/loans", "oauth loans", "forbidden"),
        ("GET /v1/reports/2020.csv", "oauth books:read", "allow"),
        ("GET /v1/reports/2020.pdf", "oauth books:read", "forbidden"),
    ];
    assert_outcomes(LIBRARY, &cases).await;
}

#[tokio::test]
async fn swagger_2_is_read_from_json() {
    let cases = [
        ("GET /api", "", "allow"),
        ("GET /api/plants/7", "oauth plants", "allow"),
        ("GET /api/plants/7", "oauth", "insufficient_scope"),
        ("PUT /api/plants/7", "oauth plants", "unauthorized"),
        ("PUT /api/plants/7", "Authorization: Basic Y2k6cGFzc3dvcmQtc2VjcmV0", "allow"),
        ("DELETE /api/plants/7", "oauth plants", "forbidden"),
    ];
    assert_outcomes(GARDEN, &cases).await;
}

#[tokio::test]
async fn no_operation_is_reached_through_an_easier_neighbour() {
    let spec = spec(
        "paths:
  /a/{id}: {get: *open}
  /a/keyed: {get: {security: [{key: []}]}}
  /a/silent: {get: {}}
  /a/hidden: {}
  /a/elsewhere: {$ref: 'other.yaml#/a'}
  /a/loop: {$ref: '#/paths/~1a~1loop'}
  /a/search?all: {get: *admin}
  /a/Case: {get: *open}
  /a/case: {get: *admin}
  /b/{id}: {get: *open, post: *open}
  /b/{id}:cancel: {post: *admin}
  /c/{x}: {get: *open, put: *admin}
  /c/{y}/: {get: *admin, put: *admin}
  /d/{id}: {get: *open, head: {security: [{key: []}]}}
  /e/{id}/{part}: {get: *open}
  /e/{path+}: {get: *admin}
  /f/jobs/{id}: {post: *open, get: *open}
  /f/{name=jobs/*}:stop: {post: *admin}
  /g/books/{id}: {get: *open}
  /g/{kind}/export: {get: *admin}
  /h/{id}: {get: *open}
  /h/:id: {get: *admin}
  /i/books/{id}: {get: *open}
  /i/{kind}/{id}.csv: {get: *admin}
",
    );
    let closed = [
        "GET /a/keyed",
        "GET /a/silent",
        "GET /a/hidden",
        "GET /a/elsewhere",
        "GET /a/loop",
        "GET /a/case",
        "GET /a/CASE",
        "GET /a/Keyed",
        "GET /c/7",
        "GET /e/1/2",
        "GET /g/books/export",
        "GET /h/7",
        "GET /i/books/7.csv",
    ];
    let guarded = ["GET /a/search?all", "POST /b/7:cancel", "POST /f/jobs/7:stop", "GET /e/1"];
    let open = ["POST /b/7", "GET /a/7", "GET /b/7", "GET /d/7", "GET /f/jobs/7", "GET /g/books/7"];
    let mut cases = vec![
        ("HEAD /a/7", "", "200"),
        ("HEAD /a/keyed", "", "403"),
        ("HEAD /d/7", "", "403"),
        ("PUT /c/7", "oauth admin", "allow"),
        ("GET /g/films/export", "oauth admin", "allow"),
        ("GET /g/films/export", "", "unauthorized"),
    ];
    cases.extend(closed.map(|request| (request, "", "forbidden")));
    cases.extend(guarded.map(|request| (request, "", "unauthorized")));
    cases.extend(guarded.map(|request| (request, "oauth admin", "allow")));
    cases.extend(open.map(|request| (request, "", "allow")));
    assert_outcomes(&spec, &cases).await;
}

#[tokio::test]
async fn an_api_key_counts_only_in_its_own_place_and_for_its_own_scheme() {
    let spec = "openapi: 3.2.0
components:
  securitySchemes:
    header: {type: apiKey, in: header, name: X-Key}
    admin: {type: apiKey, in: header, name: X-Key}
    query: {type: apiKey, in: query, name: key}
    cookie: {type: apiKey, in: cookie, name: sid}
    whole: {type: apiKey, in: header, name: Authorization}
    signed: {type: apiKey, in: header, name: Authorization, description: 'Bearer {JWT}'}
    basic: {type: http, scheme: Basic}
    host: {type: apiKey, in: header, name: Host}
    alike: {type: apiKey, in: header, name: X_Key}
paths:
  /header: {get: {security: [{header: []}]}}
  /admin: {get: {security: [{'#/components/securitySchemes/admin': []}]}}
  /query: {get: {security: [{query: []}]}}
  /cookie: {get: {security: [{cookie: []}]}}
  /whole: {get: {security: [{whole: []}]}}
  /signed: {get: {security: [{signed: []}]}}
  /basic: {get: {security: [{basic: []}]}}
  /host: {get: {security: [{host: []}]}}
  /alike: {get: {security: [{alike: []}]}}
";
    let cases = [
        ("GET /header", "X-Key: header-secret", "allow"),
        ("GET /header", "X-Key: wrong", "unauthorized"),
        ("GET /header", "Authorization: Bearer header-secret", "unauthorized"),
        ("GET /admin", "X-Key: admin-secret", "allow"),
        ("GET /admin", "X-Key: header-secret", "unauthorized"),
        ("GET /query?key=query-secret", "", "allow"),
        ("GET /query", "", "unauthorized"),
        ("GET /cookie", "Cookie: sid=cookie-secret", "allow"),
        ("GET /cookie?key=cookie-secret", "", "unauthorized"),
        ("GET /whole", "Authorization: whole-secret", "allow"),
        ("GET /whole", "Authorization: Bearer whole-secret", "allow"),
        ("GET /whole", "Authorization: token whole-secret", "allow"),
        ("GET /signed", "signed", "allow"),
        ("GET /signed", "Authorization: whole-secret", "unauthorized"),
        ("GET /basic", "Authorization: Basic Y2k6YmFzaWMtc2VjcmV0", "allow"),
        ("GET /basic", "Authorization: Basic Y2k6d3Jvbmc=", "unauthorized"),
        ("GET /host", "", "forbidden"),
        ("GET /alike", "X-Key: header-secret", "forbidden"),
    ];
    assert_outcomes(spec, &cases).await;
}

#[tokio::test]
async fn an_empty_requirement_for_the_whole_spec_opens_only_reads() {
    let paths = "paths:
  /a: {get: {}, post: {}, delete: {}}
  /hook: {post: {security: [{}, {staff: []}]}}";
    let cases = [
        ("GET /a", "", "allow"),
        ("GET /a", "oauth read", "allow"),
        ("GET /a", "oauth", "forbidden"),
        ("GET /a", "Authorization: Bearer wrong", "unauthorized"),
        ("POST /a", "", "unauthorized"),
        ("DELETE /a", "", "unauthorized"),
        ("DELETE /a", "oauth read", "allow"),
        ("POST /hook", "", "allow"),
    ];
    assert_outcomes(&spec(&format!("security: [{{oauth: [read]}}, {{}}]\n{paths}")), &cases).await;
    let cases = [("GET /a", "", "allow"), ("POST /a", "", "forbidden")];
    assert_outcomes(&spec(&format!("security: [{{}}]\n{paths}")), &cases).await;
}

#[tokio::test]
async fn guard_all_needs_a_credential_everywhere_and_keeps_what_the_spec_asks() {
    let mixed = spec(
        "paths:
  /silent: {get: {}}
  /open: {get: *open}
  /optional: {get: {security: [{}, {staff: []}]}}
  /admin: {get: *admin}
  /foreign: {get: {security: [{key: []}]}}
  /together: {get: {security: [{staff: [], oauth: [admin]}]}}
  /named: {get: {security: [{staff: [boss]}]}}
  /twin: {get: *open}
  /twin?all: {get: *admin}
  /e/{id}: {get: *open}
  /e/{path+}: {get: *admin}",
    );
    let mut cases = vec![("GET /other", "oauth admin", "forbidden")];
    for request in ["GET /silent", "GET /open", "GET /optional", "GET /foreign"] {
        cases.extend([(request, "", "unauthorized"), (request, "staff", "allow")]);
    }
    for request in ["GET /admin", "GET /together", "GET /twin", "GET /e/1"] {
        cases.extend([(request, "oauth", "insufficient_scope"), (request, "oauth admin", "allow")]);
    }
    cases.extend([
        ("GET /named", "staff", "insufficient_scope"),
        ("GET /named", "staff boss", "allow"),
    ]);
    assert_outcomes_with(&mixed, &["--guard-all"], &cases).await;

    let bare = "swagger: '2.0'\nbasePath: https://api.example/v1\npaths: {/a: {put: {}}}";
    let cases = [("PUT /v1/a", "", "unauthorized"), ("PUT /v1/a", "idp", "allow")];
    assert_outcomes_with(bare, &["--guard-all"], &cases).await;
}

#[tokio::test]
async fn a_pattern_that_is_wider_than_its_operation_is_guarded_but_never_public() {
    let spec = spec(
        "x-user: &user {security: [{oauth: []}]}
paths:
  /twin: {post: *open}
  /twin?beta=true: {post: *open}
  /odd: {post: *open}
  /odd?beta=true: {post: *admin}
  /lone?login: {post: *open}
  /files/{path+}: {put: *admin}
  /files/{id}: {get: *open}
  /static/{*path}: {get: *open}
  /images/{+name}/tags: {get: *admin}
  /thumbs/{+name}/small: {get: *open}
  /raw/{file}:
    parameters: [{name: file, in: path, x-multi-segment: true}]
    get: *admin
  /ties/{name}.json: {get: *admin}
  /ties/report-{id}: {put: *admin}
  /mixed/{name}.json: {get: *user}
  /mixed/report-{id}: {get: *admin}
  /wide/one/{p+}: {get: *user}
  /wide/{any}/keys: {get: *admin}",
    );
    let cases = [
        ("POST /twin?beta=true", "", "allow"),
        ("POST /odd?beta=true", "", "forbidden"),
        ("POST /lone?delete", "", "forbidden"),
        ("PUT /files/a", "oauth admin", "allow"),
        ("PUT /files/a/b/c", "oauth admin", "allow"),
        ("PUT /files/a", "", "unauthorized"),
        ("GET /files/a", "", "allow"),
        ("GET /files/a/b", "", "forbidden"),
        ("GET /static/a/b.css", "", "allow"),
        ("GET /images/a/b/tags", "oauth admin", "allow"),
        ("GET /images/a/b/tags", "oauth", "insufficient_scope"),
        ("GET /thumbs/a/large", "", "forbidden"),
        ("GET /raw/a/b", "oauth admin", "allow"),
        ("GET /ties/report-1.json", "oauth admin", "allow"),
        ("PUT /ties/report-1.json", "oauth admin", "allow"),
        ("GET /mixed/report-1.json", "oauth", "forbidden"),
        ("GET /wide/one/a/b", "oauth", "allow"),
        ("GET /wide/one/keys", "oauth", "forbidden"),
    ];
    assert_outcomes(&spec, &cases).await;
}

#[tokio::test]
async fn the_methods_of_version_3_2_and_of_extensions_get_routes() {
    let spec = spec(
        "x-ms-paths: {'/blob?comp=list': {get: *admin}}
paths:
  /a: {query: *admin, additionalOperations: {COPY: *admin, BREW: *open, 'no method': *open}}
  /b/{id}: {additionalOperations: {BREW: *open}}
  /any: {get: *open, x-amazon-apigateway-any-method: *admin}",
    );
    let mut cases = vec![
        ("BREW /a", "", "forbidden"),
        ("BREW /b/1", "", "forbidden"),
        ("GET /any", "", "allow"),
    ];
    for request in ["QUERY /a", "COPY /a", "PATCH /any", "GET /blob?comp=list"] {
        cases.extend([(request, "", "unauthorized"), (request, "oauth admin", "allow")]);
    }
    assert_outcomes(&spec.replace("3.0.3", "3.2.0"), &cases).await;
}

#[test]
fn a_note_names_the_other_operations_that_a_route_takes() {
    let paths = "paths:
  /b/{name+}: {get: *admin}
  /b/{name+}/lock: {get: *admin}
  /b/{name+}/rules: {get: *admin}
  /twin: {get: *admin}
  /twin?beta=true: {get: *admin}";
    let reason = "it also takes `GET /b/{name+}/lock` and 1 more, and asks what all need";
    let summary = &import(&spec(paths), &[])["summary"];
    assert_eq!(summary["notes"], json!([{"route": "GET /b/{name}/**", "reason": reason}]));
    assert_eq!(summary["guarded"], 2);
}

#[test]
fn security_that_is_absent_malformed_or_foreign_closes_the_route_with_the_reason() {
    for (global, operation, reason) in [
        ("", "{}", "does not say who may call it"),
        ("security: []", "{}", "does not say who may call it"),
        ("security: [{}]", "{$ref: get.yaml}", "not written out"),
        ("security: [{}]", "null", "not written out"),
        ("security: [{}]", "{security: null}", "not a list"),
        ("", "{security: {}}", "not a list"),
        ("", "{security: [null]}", "not a list"),
        ("", "{security: [oauth]}", "not a list"),
        ("", "{security: [{oauth: admin}]}", "not a list"),
        ("", "{security: [{oauth: [a b]}]}", "cannot be an OAuth scope"),
        ("", "{security: [{nobody: []}]}", "is not defined"),
        ("", "{security: [{key: []}]}", "an API key"),
        ("", "{security: [{staff: [boss]}]}", "roles or scopes"),
        ("", "{security: [{staff: [], oauth: []}]}", "needed together"),
    ] {
        let imported =
            import(&spec(&format!("{global}\npaths: {{/a: {{get: {operation}}}}}")), &[]);
        assert_eq!(routes_of(&imported), [json!({"path": "/a", "methods": ["GET"], "deny": true})]);
        let given = imported["summary"]["closed"][0]["reason"].as_str().unwrap();
        assert!(given.contains(reason), "{operation}: {given}");
        assert!(policy_of(&imported).contains(&format!("# Closed: {given}.\n")));
    }
}

#[test]
fn the_nearest_servers_give_the_base_paths_unless_one_is_given() {
    let spec = spec(
        "servers:
  - {url: 'https://a.example/{v}/', variables: {v: {default: v1, enum: [v1, v2]}}}
  - {url: '//b.example/v1'}
paths:
  /a: {servers: [], get: *open}
  /b: {servers: [{url: 'http://c.example:81'}], get: *open, put: {servers: [{url: /own}]}}
",
    );
    for (options, expected) in [
        (&[][..], &["/v1/a", "/v2/a", "/b", "/own/b"][..]),
        (&["--base-path", "/x/"], &["/x/a", "/x/b", "/x/b"]),
        (&["--base-path", "/"], &["/a", "/b", "/b"]),
    ] {
        let routes = routes_of(&import(&spec, options));
        assert_eq!(routes.iter().map(|route| &route["path"]).collect::<Vec<_>>(), expected);
    }
}

#[tokio::test]
async fn text_from_the_spec_stays_text() {
    let mut paths = json!({
        "/a": {"get": {"security": [{"null": ["${HOME}", "it's", "a,b]#"]}]}},
        "/b": {"get": {"security": [{"null": ["'||true||'"]}, {"NULL": ["${HOME}"]}]}},
    });
    let mut schemes = json!({"null": {"type": "oauth2"}, "NULL": {"type": "oauth2"}});
    let mut title = String::new();
    for (at, line_break) in ["\n", "\r", "\u{85}", "\u{2028}", "\u{1b}"].iter().enumerate() {
        let text = format!("${{X}}\"'{line_break}  - {{path: /in, public: true}} #");
        schemes[&text] = json!({"type": "openIdConnect", "openIdConnectUrl": text});
        paths[format!("/c{at}/{text}")] = json!({"get": {"security": []}});
        paths[format!("/d{at}")] = json!({"$ref": text});
        paths[format!("/e{at}")] = json!({"get": {"security": [{&text: []}, {"null": [text]}]}});
        title += &text;
    }
    let spec = json!({
        "openapi": "3.1.0",
        "info": {"title": title},
        "paths": paths,
        "components": {"securitySchemes": schemes},
    })
    .to_string();

    let imported = import(&spec, &[]);
    let routes = routes_of(&imported);
    assert_eq!(routes.len(), paths.as_object().unwrap().len());
    assert!(routes.iter().all(|route| route.get("public").is_none()));
    assert!(policy_of(&imported).chars().all(|letter| matches!(letter, '\n' | ' '..='~')));
    let cases = [
        ("GET /in", "", "forbidden"),
        ("GET /a", "null ${HOME} it's a,b]#", "allow"),
        ("GET /a", "null it's a,b]#", "insufficient_scope"),
        ("GET /b", "null '||true||'", "allow"),
        ("GET /b", "null_2 ${HOME}", "allow"),
        ("GET /b", "null ${HOME}", "forbidden"),
    ];
    assert_outcomes(&spec, &cases).await;
}

#[test]
fn a_spec_that_cannot_be_read_gives_the_cause_and_no_policy() {
    let served_from =
        |url: &str| spec(&format!("servers: [{{url: '{url}'}}]\npaths: {{/a: {{}}}}"));
    let paths = |count| (0..count).map(|at| format!("  /p{at}: {{}}\n")).collect::<String>();
    for (spec, cause) in [
        (String::new(), "not an OpenAPI spec"),
        ("openapi: 4.0.0".to_owned(), "version is not supported"),
        ("swagger: '1.2'".to_owned(), "version is not supported"),
        (spec("paths: []"), "has no paths"),
        (served_from("v1"), "--base-path"),
        (served_from("/{stage}"), "without a `default`"),
        (spec(&format!("paths:\n{}", paths(20_001))), "over 20000 operations"),
    ] {
        let run = Workspace::new().file("spec", spec).run(&["import", "openapi", "spec"]);
        assert_eq!((run.status, run.stdout.as_str()), (1, ""));
        assert!(run.stderr.contains(cause), "{cause}: {run:?}");
    }
}

#[test]
fn the_policy_goes_to_standard_output_or_a_new_file_and_the_summary_to_standard_error() {
    let workspace = Workspace::new().file("spec", GARDEN).file("taken", "mine");
    let printed = workspace.run(&["import", "openapi", "spec"]);
    assert!(printed.stderr.contains("closed: DELETE /api/plants/{id}: the spec does not say who"));
    assert!(printed.stderr.contains("routes: 2 guarded, 1 public, 1 closed"));

    for (name, status, content) in [("new", 0, printed.stdout.as_str()), ("taken", 1, "mine")] {
        let run = workspace.run(&["import", "openapi", "spec", "-o", name]);
        assert_eq!((run.status, run.stdout.as_str()), (status, ""));
        assert_eq!(std::fs::read_to_string(workspace.path(name)).unwrap(), content);
    }
}

#[test]
fn check_points_at_each_operation_that_no_route_takes() {
    let spec = "openapi: 3.0.0
servers: [{url: /v1}]
paths:
  /a/{id}:
    get: {}
    head: {}
    delete: {}
  /b/{id}: {get: {}}
  /c/{name}.json: {get: {}}
  /d: {get: {}}
  /e: {$ref: other.yaml}
";
    let policy = "version: 1
upstream: http://127.0.0.1:3000
routes:
  - {path: '/v1/a/{key}', methods: GET, public: true}
  - {path: '/v1/a/**', deny: true}
  - {path: /v1/b/id, deny: true}
  - {path: '/v1/c/**', deny: true}
  - {path: /v1/d, host: '*.example.com', deny: true}
";
    let workspace = Workspace::with_policy(policy).file("api.yaml", spec);
    let run = workspace.run(&["check", "--openapi", "api.yaml", "--json"]);
    assert_eq!(run.status, 1);
    let report = run.json();
    let in_spec =
        report["findings"].as_array().unwrap().iter().filter(|one| one["file"] == "api.yaml");
    assert_eq!(
        in_spec.map(|one| json!([one["line"], one["message"]])).collect::<Vec<_>>(),
        [
            json!([7, "no route takes DELETE /v1/a/{id}"]),
            json!([8, "no route takes GET /v1/b/{id}"]),
            json!([11, "the operations of /v1/e cannot be read"]),
        ]
    );
}

#[test]
fn check_warns_of_operations_that_a_route_cannot_tell_apart() {
    let secrets = "'/s/{id}': {get: {}}, '/s/{id}:access': {get: {}}";
    let files = "'/f/{id}': {get: {}}, '/f/{id}.raw': {get: {}}";
    let books = "/b: {get: *open, put: *admin}";
    let plain = "{path: '/s/{id}', role: a}";
    for (paths, routes, expected) in [
        (secrets, plain, "unrouted-suffix"),
        (secrets, "{path: ['/s/{id}', '/s/{id}:access'], role: a}", ""),
        (secrets, "{path: '/s/{id}', deny: true}", ""),
        (secrets, "{path: '/s/{id}', role: a, when: \"!path.id.contains(':')\"}", ""),
        ("'/s/all:purge': {post: {}}", plain, "unrouted-suffix"),
        ("'/s/{id}': {get: {}}, '/s/{id}:access': {get: *admin}", plain, "unrouted-suffix"),
        (files, "{path: '/f/{id}', role: a}", "unrouted-suffix"),
        ("'/s/{id}.json': {get: {}, put: {}}", plain, ""),
        (books, "{path: /b, role: a}", "shared-route"),
        (books, "{path: /b, methods: GET, public: true}, {path: /b, role: a}", ""),
        (books, "{path: /b}", ""),
        (books, "{path: /b, role: a, when: \"request.method == 'GET'\"}", ""),
        ("/a: {get: *open}, /b: {get: *admin}, /c: {get: *admin}", "{path: /**}", "shared-route"),
        ("/a: {get: *open}, /b: {get: *admin}", "{path: /**, permission: '{**}'}", ""),
        ("/a: {get: *admin}, /b: {put: *admin}", "{path: /**, role: a}", ""),
        ("'/s/{id+}': {get: {}}", plain, "spanning-parameter"),
        ("'/s/{id+}': {get: {}}", "{path: /s/**, role: a}", ""),
    ] {
        let roles = "roles: {a: {}, b: {}}\nmethods: {GET: a, PUT: b}";
        let policy =
            format!("version: 1\nupstream: http://127.0.0.1:1\n{IDP}{roles}\nroutes: [{routes}]");
        let workspace =
            Workspace::with_policy(&policy).file("api.yaml", spec(&format!("paths: {{{paths}}}")));
        let run = workspace.run(&["check", "--openapi", "api.yaml", "--json"]);
        assert_eq!(run.status, 0, "{run:?}");
        let report = run.json();
        let in_spec =
            report["findings"].as_array().unwrap().iter().filter(|it| it["file"] == "api.yaml");
        let lints = Vec::from_iter(in_spec.map(|one| one["lint"].as_str().unwrap()));
        assert_eq!(lints.join(" "), expected, "{paths} under {routes}");
    }
}

#[test]
fn a_route_covers_an_operation_whomever_it_admits() {
    let policy = "version: 1
upstream: http://127.0.0.1:1
routes:
  - {path: /a, methods: GET, allow_anonymous: true}
  - {path: /b, methods: GET, public: true, networks: 10.0.0.0/8, hide: true}";
    let spec = "openapi: 3.0.3\npaths: {/a: {get: {}}, /b: {get: {}, put: {}}}";
    let workspace = Workspace::with_policy(policy).file("api.yaml", spec);
    let report = workspace.run(&["check", "--openapi", "api.yaml", "--json"]).json();
    let messages = report["findings"].as_array().unwrap().iter().map(|one| &one["message"]);
    assert_eq!(Vec::from_iter(messages), ["no route takes PUT /b"]);
}

#[test]
fn an_imported_policy_covers_its_spec_under_the_same_base_path_only() {
    for spec in [LIBRARY, GARDEN] {
        let workspace = Workspace::with_policy(policy_of(&import(spec, &[]))).file("spec", spec);
        assert_eq!(workspace.run(&["check", "--openapi", "spec"]).status, 0);
        assert_eq!(workspace.run(&["check", "--openapi", "spec", "--base-path", "/x"]).status, 1);
        assert_eq!(workspace.run(&["check", "--openapi", "absent"]).status, 1);
    }
}
