use crate::support::*;

const POLICY: &str = "version: 1
upstream: ${UPSTREAM}
authenticators:
  dev:
    static: {users: [{token: '${DEV_TOKEN}', login: dev}]}
  idp:
    jwt: {issuer: test, audience: api, secret_file: absent.txt, claims: {roles: realm.roles}}
roles: {viewer: {}, admin: {inherits: viewer}}
methods: {GET: viewer, DELETE: admin}
routes:
  - {path: '/orgs/{org}/**', tenant: path.org}
  - {path: /untested, role: admin}
  - {path: '/docs/{id}', authenticated: true, resource: {lookup: '/docs/{id}'}, when: resource.open}
";
const VIEWER: &str = "claims: {sub: bob, realm: {roles: [viewer]}, tenants: [acme]}";

fn with_cases(cases: &[&str]) -> Workspace {
    let cases: String =
        cases.iter().map(|case| format!("  - {{{}}}\n", case.replace("VIEWER", VIEWER))).collect();
    Workspace::with_policy(POLICY).file("sidegate.test.yaml", format!("tests:\n{cases}"))
}

#[test]
fn passing_cases_need_no_secrets_and_unreached_routes_are_listed() {
    let run = with_cases(&[
        "request: GET /orgs/acme/x, VIEWER, expect: allow, tenant: acme",
        "request: DELETE /orgs/acme/x, VIEWER, expect: forbidden",
        "request: get /orgs/other/x, VIEWER, expect: deny",
        "request: GET /orgs/acme/../x, VIEWER, expect: invalid_path",
        "request: GET /orgs/acme/x, expect: unauthorized",
        "request: GET /orgs/acme/x, VIEWER, authenticator: dev, expect: forbidden",
        "request: GET /docs/1, VIEWER, resource: {open: true}, expect: allow",
        "request: GET /docs/1, VIEWER, resource: null, expect: forbidden",
    ])
    .run(&["test"]);
    assert_eq!(run.status, 0, "{run:?}");
    assert_eq!(
        run.stdout,
        "No case reaches these routes:\n  /untested (line 12)\n\n8 passed, 0 failed\n"
    );
}

#[test]
fn each_wrong_expectation_fails_and_says_why() {
    for (case, failure) in [
        ("request: DELETE /orgs/acme/x, VIEWER, expect: allow", "expected allow, got forbidden"),
        ("request: GET /orgs/acme/x, VIEWER, expect: deny", "expected deny, got allow"),
        (
            "request: GET /orgs/b/x, VIEWER, expect: forbidden",
            "expected forbidden, got org_access_denied",
        ),
        (
            "request: GET /orgs/acme/x, VIEWER, expect: allow, tenant: b",
            "expected the tenant b, got acme",
        ),
        ("request: GET /docs/1, VIEWER, expect: deny", "the case gives no `resource`"),
    ] {
        let run = with_cases(&[case]).run(&["test", "sidegate.test.yaml"]);
        assert_eq!(run.status, 1);
        for expected in
            [failure, "(sidegate.test.yaml:2)", "caller   bob via idp", "0 passed, 1 failed"]
        {
            assert!(run.stdout.contains(expected), "{expected}: {run:?}");
        }
    }
}

#[test]
fn a_case_that_would_test_nothing_is_an_error() {
    for (case, cause) in [
        ("request: GET /x, expect: forbiden", "did you mean `forbidden`?"),
        ("request: GET /x, claim: {sub: a}, expect: deny", "did you mean `claims`?"),
        ("request: /x, expect: deny", "a request reads like"),
        (
            "request: GET /x, headers: {Authorization: Bearer abc}, expect: deny",
            "tests verify no credentials",
        ),
        ("request: GET /x, VIEWER, authenticator: ipd, expect: deny", "did you mean `idp`?"),
        ("request: GET /x, now: soon, expect: deny", "this is not a time"),
    ] {
        let run = with_cases(&[case]).run(&["test"]);
        assert!(
            run.status == 1
                && run.stderr.contains(cause)
                && run.stderr.contains("sidegate.test.yaml:2:"),
            "{run:?}"
        );
    }
    let workspace =
        Workspace::with_policy(POLICY).file("empty.yaml", "tests: []").file("none/readme", "");
    for path in ["empty.yaml", "none", "absent.yaml"] {
        assert_eq!(workspace.run(&["test", path, "--json"]).json()["valid"], false);
    }
}

#[test]
fn results_come_as_json_and_as_junit() {
    let workspace = with_cases(&[
        "name: \"a <b> & \\\"c\\\" \\e\\L\", request: GET /untested, expect: allow",
        "request: GET /x, expect: deny",
    ]);
    let results = workspace.run(&["test", ".", "--json", "--junit", "out.xml"]).json();
    assert_eq!((&results["passed"], &results["failed"]), (&1.into(), &1.into()));
    assert_eq!(results["cases"][0]["explanation"]["code"], "unauthorized");
    assert_eq!(results["unreached_routes"].as_array().unwrap().len(), 2);

    let xml = std::fs::read_to_string(workspace.path("out.xml")).unwrap();
    assert!(xml.contains(r#"<testsuites tests="2" failures="1">"#), "{xml}");
    assert!(xml.contains(r#"name="a &lt;b&gt; &amp; &quot;c&quot; \u{1b}\u{2028}""#), "{xml}");
    assert!(xml.contains(r#"<failure message="expected allow, got unauthorized">"#), "{xml}");
}

#[tokio::test]
async fn watching_runs_again_after_each_change() {
    let workspace = with_cases(&["request: DELETE /orgs/acme/x, VIEWER, expect: allow"]);
    let watcher = Process::spawn(workspace.command(&["test", "--watch"]));
    let shows = async |text: &str| {
        eventually(text, async || watcher.output().contains(text).then_some(())).await
    };
    shows("0 passed, 1 failed").await;
    workspace.write("sidegate.yaml", POLICY.replace("DELETE: admin", "DELETE: admn"));
    shows("unknown role `admn`").await;
    workspace.write("sidegate.yaml", POLICY.replace("DELETE: admin", "DELETE: viewer"));
    shows("1 passed, 0 failed").await;
}

#[test]
fn a_policy_given_as_a_test_file_gets_one_error_that_says_so() {
    let policy = "version: 1\nupstream: http://127.0.0.1:1\nroutes: [{path: /a, deny: true}]";
    let finished = Workspace::with_policy(policy).run(&["test", "sidegate.yaml"]);
    assert_eq!((finished.status, finished.stderr.matches("error").count()), (1, 1));
    assert!(finished.stderr.contains("this is a policy"), "{}", finished.stderr);
}

#[test]
fn claims_go_to_the_authority_unless_another_authenticator_takes_tokens() {
    for (authenticators, via) in [
        ("{}", "authority"),
        ("{jobs: {lease: {}}}", "authority"),
        ("{jobs: {lease: {}}, keys: {api_key: {}}}", "keys"),
    ] {
        let policy = format!(
            "version: 1\nupstream: http://127.0.0.1:1\nstore: sqlite:store.db
authority: {{url: 'https://a.example'}}\nauthenticators: {authenticators}
routes: [{{path: /a, authenticated: true}}]"
        );
        let cases = "tests: [{request: GET /a, claims: {sub: 'user:ann'}, expect: allow}]";
        let workspace = Workspace::with_policy(&policy).file("sidegate.test.yaml", cases);
        let results = workspace.run(&["test", "--json"]).json();
        assert_eq!(results["cases"][0]["explanation"]["caller"]["via"], via, "{results}");
    }
}

#[test]
fn a_denial_for_a_missing_claim_fails_and_one_for_a_written_value_warns() {
    let policy = POLICY.replace("claims: {roles: realm.roles}", "require: {azp: web}");
    let policy = format!("{policy}  - {{path: /closed, deny: true}}\n");
    let run = |case: String| {
        let tests = format!("tests: [{{{case}}}]");
        Workspace::with_policy(&policy).file("sidegate.test.yaml", tests).run(&["test"])
    };
    for (claims, fault, code, status) in [
        ("azp: web", "claim `sub` must hold a subject", "unauthorized", 1),
        ("sub: a", "found nothing", "unauthorized", 1),
        ("sub: a, azp: cli", "claim `azp`: expected one of", "unauthorized", 0),
        ("sub: a, azp: web, exp: 3600", "they expired at 1970-01-01T01:00:00Z", "token_expired", 0),
    ] {
        let case =
            |path, expect| format!("request: GET {path}, claims: {{{claims}}}, expect: {expect}");
        let vague = run(case("/untested", "deny"));
        assert_eq!(vague.status, status, "{vague:?}");
        assert!(vague.stdout.contains(fault), "{vague:?}");
        assert!(vague.stdout.contains(&format!("`expect: {code}`")), "{vague:?}");
        assert_eq!(run(case("/untested", code)).status, 0, "{claims}");
        assert_eq!(run(case("/closed", "deny")).status, 0, "{claims}");
    }
    assert_eq!(
        run("request: GET /untested, claims: {sub: a, azp: web}, expect: deny".into()).status,
        0
    );
}
