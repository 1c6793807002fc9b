//! What check, test, explain, diff and replay know about `from`.

use super::*;

fn policy(from: &str, rest: &str) -> String {
    format!("version: 1\nupstream: http://127.0.0.1:1\n{}", rules(from, rest))
}

#[test]
fn check_refuses_a_source_that_has_another_use() {
    let route = |keys| format!("routes: [{{path: /a, authenticated: true, {keys}}}]");
    let providers = format!(
        "  a: {{descope: {{project_id: P2abc}}, from: basic}}
  b: {{introspection: {{url: 'https://i.example', client_id: a, client_secret: b, audience: api}}, from: basic}}\n{ROUTES}"
    );
    let many = Vec::from_iter((0..33).map(|n| format!("cookie.c{n}"))).join(", ");
    for (from, rest, message) in [
        ("bearer", ROUTES, "not a place that a credential can come from"),
        ("", ROUTES, "the list is empty"),
        ("header.Host", ROUTES, "already has a meaning"),
        ("'cookie.a b'", ROUTES, "not the name of a cookie"),
        ("header.X-Key, header.X_Key", ROUTES, "some servers take this for `header.x-key`"),
        ("header.X-Org", &route("tenant: header.X-Org"), "also reads the header"),
        (
            "header.X-Key",
            &route("when: \"!('x-key' in request.headers)\""),
            "also reads the header",
        ),
        ("query.key", &route("tenant: query.Key"), "also reads this query parameter"),
        ("query.key", &route("when: '!has(request.query.key)'"), "also reads this query parameter"),
        (
            "header.X-User",
            &format!("identity: {{headers: {{X-User: subject}}}}\n{ROUTES}"),
            "under `identity`",
        ),
        ("basic", &providers, "wrong provider"),
        (&many, ROUTES, "at most 32"),
    ] {
        let checked = Workspace::with_policy(&policy(from, rest)).run(&["check"]);
        let output = format!("{}{}", checked.stdout, checked.stderr);
        assert!(checked.status == 1 && output.contains(message), "{from}: {output}");
    }
}

#[test]
fn check_warns_where_a_front_proxy_would_forward_a_token_in_the_query() {
    for (dialect, from, is_warned) in
        [("nginx", "query.t", true), ("nginx", "cookie.t", false), ("envoy-grpc", "query.t", false)]
    {
        let rest = format!("forward_auth: {dialect}\ntrusted_proxies: [127.0.0.1]\n{ROUTES}");
        let checked = Workspace::with_policy(&policy(from, &rest)).run(&["check", "--json"]);
        assert_eq!(checked.status, 0, "{checked:?}");
        assert_eq!(checked.stdout.contains("token-in-query"), is_warned);
    }
}

#[test]
fn a_test_can_say_where_its_credential_is() {
    let run = |cases: &str| {
        let workspace = Workspace::with_policy(&policy("cookie.token, query.t", ROUTES));
        workspace.file("sidegate.test.yaml", format!("tests:\n{cases}")).run(&["test"])
    };
    let passed = run("
- {request: POST /any, claims: {sub: a}, expect: allow}
- {request: 'POST /any?a=1', claims: {sub: a}, from: query.t, expect: allow}
- {request: GET /any, claims: {sub: a}, from: cookie.token, headers: {Cookie: a=1}, expect: allow}
- {request: GET /any, claims: {sub: a}, from: authorization, expect: unauthorized}
- {request: POST /any, claims: {sub: a}, from: cookie.token, headers: {Origin: 'http://localhost'}, expect: allow}
- {request: POST /any, claims: {sub: a}, from: cookie.token, headers: {Origin: 'http://b.example'}, expect: forbidden}");
    assert!(passed.status == 0 && passed.stdout.contains("6 passed"), "{passed:?}");
    for (case, message) in [
        ("request: 'GET /any?t=x'", "tests verify no credentials"),
        ("request: GET /any, headers: {Cookie: token=x}", "tests verify no credentials"),
        ("request: GET /any, from: query.t", "an anonymous request has no credential"),
    ] {
        let refused = run(&format!("- {{{case}, expect: deny}}"));
        assert!(refused.status == 1 && format!("{refused:?}").contains(message), "{refused:?}");
    }
}

#[test]
fn explain_finds_a_token_where_the_gate_would_and_never_prints_it() {
    let workspace =
        Workspace::with_policy(&policy("cookie.token, query.t, basic, websocket", ROUTES));
    let token = alice();
    let (cookie, url) = (format!("Cookie: token={token}"), format!("/any?t={token}"));
    for (arguments, status, text) in [
        (&["GET", "/any", "--token", &token][..], 0, "alice"),
        (&["GET", "/any", "--token", &token, "--from", "basic"], 0, "alice"),
        (&["GET", "/any", "--token", &token, "--from", "websocket"], 0, "alice"),
        (&["GET", "/any", "--token", &token, "--from", "authorization"], 1, "not Basic"),
        (&["GET", "/any", "-H", &cookie], 0, "alice"),
        (&["GET", &url], 0, "alice"),
        (&["GET", &url, "-H", &cookie], 1, "two credentials"),
        (&["POST", "/any", "-H", &cookie], 1, "`Origin`"),
        (&["POST", "/any", "--claims", r#"{"sub":"a"}"#, "--from", "cookie.token"], 1, "`Origin`"),
        (&["GET", "/any"], 1, "in `cookie.token` or `query.t`"),
    ] {
        let explained = workspace.run(&[&["explain"], arguments].concat());
        assert!(explained.status == status && explained.stdout.contains(text), "{explained:?}");
        assert!(!explained.stdout.contains(&token));
    }
}

fn diff(old: &str, new: &str, more: &[&str]) -> Finished {
    let line = json!({
        "type": "request", "time": "2030-01-02T03:04:05Z", "method": "GET", "path": "/any",
        "route": "/any", "outcome": "deny", "code": "unauthorized", "credential_missing": true,
    });
    let workspace = Workspace::new().file("old.yaml", old).file("new.yaml", new);
    workspace.file("log", line.to_string()).run(&[&["diff", "old.yaml", "new.yaml"], more].concat())
}

#[test]
fn diff_fails_on_a_new_source_and_passes_a_removed_one() {
    let text = |from| policy(from, ROUTES).replace("    from: [default]\n", "");
    for (old, new, status) in [
        ("default", "authorization, cookie.t", 1),
        ("default", "cookie.t", 1),
        ("cookie.t", "default", 1),
        ("cookie.t", "cookie.u", 1),
        ("authorization, cookie.t", "default", 0),
        ("basic, cookie.t", "basic", 0),
        ("basic, cookie.t", "cookie.t, basic", 0),
        ("default", "authorization", 0),
    ] {
        let compared = diff(&text(old), &text(new), &[]);
        assert_eq!(compared.status, status, "{old} to {new}: {}", compared.stdout);
    }
}

#[test]
fn replay_cannot_tell_whether_a_request_had_a_token_in_a_new_source() {
    let old = policy("authorization", ROUTES);
    for (new, status) in [("authorization, cookie.t", 1), ("authorization", 0)] {
        let replayed = diff(&old, &policy(new, ROUTES), &["--replay", "log", "--json"]);
        assert_eq!(replayed.status, status, "{replayed:?}");
        assert_eq!(
            replayed.stdout.contains(r#""change": "undecided""#),
            status == 1,
            "{replayed:?}"
        );
    }
}
