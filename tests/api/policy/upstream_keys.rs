//! What the tools say about the keys that shape requests to the app and its responses.

use super::*;

fn workspace(upstream: &str, more: &str, route: &str) -> Workspace {
    let policy = format!(
        "version: 1\nupstream: {{url: 'http://127.0.0.1:1{upstream}}}\n{IDP}{more}
routes: [{{path: '/a/{{id}}', authenticated: true, {route}}}]"
    );
    Workspace::with_policy(&policy).variable("EMPTY", "").file("two-lines", "a\nb\n")
}

fn assert_checked(workspace: &Workspace, status: i32, expected: &str) {
    let finished = workspace.run(&["check"]);
    let shown = format!("{}{}", finished.stdout, finished.stderr);
    assert!(finished.status == status && shown.contains(expected), "{expected}\n{shown}");
}

#[test]
fn a_header_that_already_has_a_meaning_cannot_be_set_for_an_upstream() {
    let more = "identity: {header: X-Jwt, headers: {X-User: subject}}";
    for name in "Host Connection Keep-Alive Proxy-Authorization TE Content-Length Content_Length \
        Transfer-Encoding Content-Type Cookie X-Real-IP X-Forwarded-For X-HTTP-Method-Override \
        X-Sidegate-Identity X-Jwt X_User X-Tenant"
        .split(' ')
    {
        let upstream = format!("', request_headers: {{{name}: a}}");
        let expected = format!("`{}`", name.to_lowercase());
        assert_checked(&workspace(&upstream, more, "tenant: header.X-Tenant"), 1, &expected);
    }
    let allowed = "', request_headers: {Authorization: a, X-Forwarded-Port: 443, User-Agent: gate}";
    assert_checked(&workspace(allowed, more, ""), 0, "");
}

#[test]
fn authorization_has_one_owner() {
    let (basic, identity) =
        ("', basic_auth: {user: a, password: b}", "identity: {header: authorization}");
    let both = format!("{basic}, request_headers: {{Authorization: a}}");
    let forwards = "identity: {forward_credential: true}";
    for (upstream, more, route, expected) in [
        (&*both, "", "", "already sets the header `authorization`"),
        (basic, identity, "", "already sets the header `authorization`"),
        (basic, "", "forward_credential: true", "the upstream's own credential"),
        (basic, forwards, "", "the upstream's own credential"),
        ("'", identity, "forward_credential: true", "also has to carry the identity"),
    ] {
        assert_checked(&workspace(upstream, more, route), 1, expected);
    }
    assert_checked(&workspace(basic, forwards, "forward_credential: false"), 0, "");
    let other = "upstreams: {other: 'http://127.0.0.1:2'}";
    assert_checked(&workspace(basic, other, "upstream: other, forward_credential: true"), 0, "");
}

#[test]
fn a_value_that_cannot_work_is_refused() {
    for (upstream, expected) in [
        ("', request_headers: {X-A: a, X_A: b}", "already sets"),
        ("', request_headers: {X-A: '${EMPTY}'}", "is empty"),
        ("', request_headers: {X-A: {file: two-lines}}", "line break"),
        ("', basic_auth: {user: 'a:b', password: c}", "cannot hold `:`"),
        ("', basic_auth: {user: a}", "missing or empty"),
        ("', basic_auth: {user: a, password: '${EMPTY}'}", "missing or empty"),
        ("', basic_auth: {user: a, password_file: two-lines}", "line break"),
        ("/v2/../x'", "dot segment"),
        ("/v2//x'", "empty segment"),
        ("/v2?a=1'", "no query"),
    ] {
        assert_checked(&workspace(upstream, "", ""), 1, expected);
    }
    assert_checked(&workspace("', basic_auth: {user: key, password: ''}", "", ""), 0, "");
    let climbs = "resource: {lookup: '/../x/{id}'}, when: resource.open";
    assert_checked(&workspace("/v2'", "", climbs), 1, "could leave the upstream's base path");
    for (headers, expected) in [
        ("set: {Content-Length: 0}", "to read the body"),
        ("remove: Transfer-Encoding", "to read the body"),
        ("set: {Connection: close}", "one connection"),
        ("set: {Set-Cookie: a=1}", "the app's cookies"),
        ("set: {A: b}, remove: a", "named twice"),
    ] {
        let headers = format!("response_headers: {{{headers}}}");
        assert_checked(&workspace("'", &headers, ""), 1, expected);
        assert_checked(&workspace("'", "", &headers), 1, expected);
    }
    let front = "forward_auth: nginx\ntrusted_proxies: 127.0.0.1";
    assert_checked(
        &workspace("'", front, "rewrite_redirects: true"),
        1,
        "rewrites the app's response",
    );
}

#[test]
fn a_key_that_cannot_do_what_it_seems_to_gets_a_warning() {
    let keyed = "', request_headers: {X-API-Key: a}";
    let front = "forward_auth: nginx\ntrusted_proxies: 127.0.0.1";
    for (upstream, more, route, expected) in [
        (
            keyed,
            "",
            "when: \"request.headers['x-api-key'] == 'a'\"",
            "which `request_headers` replaces",
        ),
        (keyed, "mode: report-only", "", "forwarded without `request_headers`"),
        (keyed, "", "", "or `{file: PATH}`"),
        (&format!("{keyed}, preserve_header_case: true"), "", "", "is sent as `X-Api-Key`"),
        ("'", front, "response_headers: {remove: Server}", "cannot remove a header"),
    ] {
        assert_checked(&workspace(upstream, more, route), 0, expected);
    }
}

#[test]
fn diff_and_explain_name_each_key_and_hide_its_secret() {
    let old = "', request_headers: {X-Client: hunter2a}, basic_auth: {user: hunter2a, password: hunter2a}";
    let old = workspace(old, "", "");
    let new = "/v2', preserve_header_case: true, request_headers: {X-Client: hunter2b, X-More: hunter2}, \
        basic_auth: {user: hunter2b, password: hunter2b}";
    let new = workspace(new, "response_headers: {remove: Server}", "rewrite_redirects: true");
    let before = old.path("sidegate.yaml");
    for format in [None, Some("--json"), Some("--markdown")] {
        let diff = ["diff", before.to_str().unwrap(), "sidegate.yaml"];
        let diff = Vec::from_iter(diff.into_iter().chain(format));
        let shown = format!("{:?}", new.run(&diff));
        for key in
            "X-Client X-More password url preserve_header_case response_headers rewrite_redirects"
                .split(' ')
        {
            assert!(shown.contains(key) && !shown.contains("hunter2"), "{key}\n{shown}");
        }
    }
    let explained = new.run(&["explain", "GET", "/a/1", "--claims", r#"{"sub": "a"}"#]).stdout;
    assert!(explained.contains("x-client, x-more, authorization"), "{explained}");
    assert!(!explained.contains("hunter2"));
}
