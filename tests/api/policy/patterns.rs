//! Parameters inside a segment, host patterns, and lists of paths and hosts.

use super::*;

const SECRETS: &str = "routes:
  - {path: '/versions/{v}', role: viewer}
  - {path: '/versions/{v}:access', role: admin}
  - {path: '/versions/{v}:preview', public: true}
";

#[tokio::test]
async fn no_spelling_of_a_custom_method_falls_to_the_plain_route() {
    let (_app, gate) = start(&format!("{ROLES}{SECRETS}")).await;
    let spellings = [
        "1:access",
        "1:ACCESS",
        "1%3Aaccess",
        "1%3a%61ccess",
        "1:acce%C5%BFs",
        "1:access/",
        "a:b:access",
    ];
    for spelling in spellings {
        let request = format!("GET /versions/{spelling}");
        expect(&gate, role("viewer"), &[(&request, "forbidden")]).await;
        expect(&gate, role("admin"), &[(&request, "allow")]).await;
    }
    expect(
        &gate,
        role("viewer"),
        &[("GET /versions/1", "allow"), ("GET /versions/1:accessed", "allow")],
    )
    .await;
}

#[tokio::test]
async fn an_escaped_delimiter_does_not_borrow_a_laxer_route() {
    let (_app, gate) = start(&format!("{ROLES}{SECRETS}")).await;
    let cases = [
        ("GET /versions/1:preview", "allow"),
        ("GET /versions/a%20b%3A%61:preview", "allow"),
        ("GET /versions/1%3Apreview", "unauthorized"),
        ("GET /versions/1:%70review", "unauthorized"),
        ("GET /versions/1:PREVIEW", "unauthorized"),
        ("GET /versions/:preview", "unauthorized"),
    ];
    expect(&gate, Value::Null, &cases).await;
    expect(&gate, role("viewer"), &[("GET /versions/1%3Apreview", "allow")]).await;
}

#[tokio::test]
async fn a_parameter_inside_a_segment_serves_wherever_a_whole_one_does() {
    let app = App::answering(|_| respond(200, "{}")).await;
    let rules = r#"roles: {viewer: {permissions: ["job:cancel"]}}
routes:
  - {path: "/Orgs({org})", tenant: path.org, authenticated: true}
  - {path: "/do/{kind}:{verb}", permission: "{kind}:{verb}"}
  - {path: "/users/{id}.json", authenticated: true, when: path.id == caller.subject}
  - {path: "/videos/{name}.m4s", authenticated: true, resource: {lookup: "/meta/{name}"}}
  - {path: "/files/{name}.{kind}", authenticated: true}
  - {path: "/sites/{org}-{stage}", tenant: path.org, authenticated: true}
"#;
    let gate = Gate::before(&app, &format!("{IDP}{rules}")).await;
    let cases = [
        ("GET /Orgs(acme)", "allow"),
        ("GET /Orgs(%61cme)", "allow"),
        // No route allows what an app would run that matches before it decodes.
        ("GET /Orgs%28acme%29", "invalid_path"),
        ("GET /Orgs(other)", "org_access_denied"),
        ("GET /do/job:cancel", "allow"),
        ("GET /do/job:delete", "insufficient_scope"),
        ("GET /users/alice.json", "allow"),
        ("GET /users/bob.json", "forbidden"),
        // Nothing reads these parameters, so it does not matter where the app splits them.
        ("GET /files/a.tar.gz", "allow"),
        ("GET /sites/acme-prod", "allow"),
        ("GET /sites/acme-corp-prod", "invalid_path"),
        ("GET /do/job:cancel:all", "invalid_path"),
        ("GET /videos/Intro.v2.m4s", "allow"),
    ];
    expect(&gate, json!({"role": "viewer", "tenants": ["acme"]}), &cases).await;
    assert!(app.seen().iter().any(|seen| seen.uri == "/meta/Intro.v2"));
}

#[tokio::test]
async fn the_narrowest_host_pattern_owns_a_request_and_can_name_its_tenant() {
    let rules = r#"routes:
  - {path: /, host: "**.example.com", deny: true}
  - {path: /, host: "*.example.com", public: true}
  - {path: /, host: "app-{org}.example.com", tenant: host.org, authenticated: true}
  - {path: /, host: "api.{org}.*.example.com", tenant: host.org, authenticated: true}
"#;
    let (_app, gate) = start(rules).await;
    let cases = [
        ("GET / | Host: www.example.com", "allow"),
        ("GET / | Host: a.b.example.com", "forbidden"),
        ("GET / | Host: APP-Acme.example.com.:8443", "allow"),
        ("GET / | Host: app-other.example.com", "org_access_denied"),
        ("GET / | Host: api.acme.eu.example.com", "allow"),
        ("GET / | Host: api.eu.acme.example.com", "org_access_denied"),
        ("GET / | Host: example.com", "forbidden"),
    ];
    expect(&gate, json!({"tenants": ["acme"]}), &cases).await;
}

#[tokio::test]
async fn a_list_covers_each_path_on_each_host_with_one_rate_limit() {
    let rules = "routes:
  - path: [/a, '/b/{id}']
    host: [one.example, '*.two.example']
    authenticated: true
    rate_limit: {requests: 4, per: 1h}
  - {path: /b/own, host: one.example, deny: true}
";
    let (_app, gate) = start(rules).await;
    let cases = [
        ("GET /a | Host: other.example", "forbidden"),
        ("GET /b/own | Host: one.example", "forbidden"),
        ("GET /a | Host: one.example", "allow"),
        ("GET /b/1 | Host: one.example", "allow"),
        ("GET /a | Host: x.two.example", "allow"),
        ("GET /b/1 | Host: x.two.example", "allow"),
        ("GET /a | Host: one.example", "rate_limited"),
    ];
    expect(&gate, json!({}), &cases).await;
}

#[test]
fn patterns_that_tie_or_cannot_be_read_are_errors_with_one_message() {
    let many = |prefix: &str| Vec::from_iter((0..40).map(|n| format!("{prefix}{n}"))).join(", ");
    let too_many = format!("{{path: [{}], host: [{}]}}", many("/p"), many("h"));
    for (routes, message) in [
        (
            "{path: '/{a}.json'}, {path: '/report-{a}'}",
            Some("neither is more specific at segment 1"),
        ),
        (
            "{path: '/{a}.json/**'}, {path: '/r{a}/x', methods: GET}",
            Some("neither is more specific"),
        ),
        ("{path: '/{a}.json/x'}, {path: '/report-{a}/y'}", None),
        ("{path: '/{a}.json', host: a.io}, {path: '/report-{a}', host: b.io}", None),
        ("{path: '/{a}.gz'}, {path: '/{a}.tar.gz'}, {path: '/{a}.{b}'}", None),
        ("{path: '/{a}.json'}, {path: '/{b}%2Ejson'}", Some("ties with")),
        ("{path: '/{a}.json'}, {path: '/{a}.JSON'}", Some("letter case")),
        ("{path: /, host: 'a*.io'}, {path: /, host: '*a.io'}", Some("some hosts match both")),
        ("{path: /, host: 'a.*.io'}, {path: /, host: '*.b.io'}", Some("some hosts match both")),
        ("{path: '/{a}{b}'}", Some("need text between them")),
        ("{path: /, host: 'example.*'}", Some("last label")),
        ("{path: []}", Some("the list is empty")),
        ("{path: [/a, /a]}", Some("ties with")),
        ("{path: [/a, /b, /c], role: admn}", Some("unknown role")),
        ("{path: ['/{org}', /b], tenant: path.org}", Some("no parameter `org`")),
        (&too_many, Some("the limit is 1000")),
    ] {
        let policy = policy_with(&format!("routes: [{routes}, {{path: /up, public: true}}]"));
        let report = Workspace::with_policy(&policy).run(&["check", "--json"]).json();
        let findings = report["findings"].as_array().unwrap().iter();
        let errors: Vec<_> = findings.filter(|found| found["severity"] == "error").collect();
        assert_eq!(errors.len(), usize::from(message.is_some()), "{routes}: {report}");
        assert!(message.is_none_or(|it| errors[0].to_string().contains(it)), "{routes}: {report}");
    }
}

#[tokio::test]
async fn a_path_with_three_readings_does_not_reveal_a_hidden_route() {
    let rules = "routes: [{path: ['/jobs/{id}', '/jobs/{id}:cancel'], role: admin, hide: true}, {path: /**, deny: true, hide: true}]";
    let (_app, gate) = start(&format!("{ROLES}{rules}")).await;
    let cases = [("GET /JOBS/1%3Acancel", "not_found"), ("GET /jobs/1%3Acancel", "not_found")];
    expect(&gate, Value::Null, &cases).await;
}
