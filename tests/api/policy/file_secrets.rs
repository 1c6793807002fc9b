//! No error shows a secret, however the line that holds it is broken.

use super::*;

/// Stands for each part of a secret in the cases below.
const HIDDEN: &str = "hunter2";
const HEAD: &str = "version: 1\nupstream: http://127.0.0.1:1\nroutes: []\n";

fn assert_hidden(workspace: &Workspace, case: &str) {
    for arguments in [&["check"][..], &["check", "--json"]] {
        let finished = workspace.run(arguments);
        assert_eq!(finished.status, 1, "{case}\n{finished:?}");
        let shown = format!("{}{}", finished.stdout, finished.stderr);
        assert!(!shown.contains(HIDDEN), "{case}\n{shown}");
    }
}

fn assert_all_hidden(before: &str, cases: &[&str]) {
    for case in cases {
        let policy = format!("{HEAD}{before}{}\n", case.replace('§', HIDDEN));
        assert_hidden(&Workspace::with_policy(&policy), case);
    }
}

#[test]
fn a_slip_around_a_secret_in_a_block_does_not_show_it() {
    assert_all_hidden(
        "authenticators:\n  a:\n    jwt:\n      issuer: i\n      audience: a\n      ",
        &[
            "secret: §",
            "secret:§",
            "secret §",
            "secret = §",
            "secret\t§",
            "sekret: §",
            "clientSecret: §",
            "\tsecret: §",
            "secret: \"§",
            "secret: \"§\"§",
            "secret: \"§\" §",
            "secret: '§'§'",
            "secret: \"§\\q§\"",
            "secret: §: §",
            "secret: § #§",
            "secret: *§",
            "secret: &§",
            "secret: !§",
            "secret: @§",
            "secret: %§",
            "secret: |§",
            "secret: {§}",
            "secret: [§, §]",
            "secret: ${§-§}",
            "secret: ${KEY:-§}",
            "secret: §\n      secret: §",
            "secret:\n        §",
            "secret:\n      §",
            "secret: §\n        §: §",
            "secret: |\n        §\n       §",
            "secret: |\n§\n§",
            "jwks_url: https://user:§@",
            "http: {proxy: 'ftp://user:§ §@proxy'}",
        ],
    );
}

#[test]
fn a_slip_around_a_token_in_a_list_does_not_show_it() {
    assert_all_hidden(
        "authenticators:\n  a:\n    static:\n      users:",
        &[
            " §",
            " [§, §]",
            "\n        - §",
            "\n        - {token: a, login: a}\n        - §",
            "\n        - {token: §, login: a, role: nobody}",
            "\n        - {token:§, login: a}",
            "\n        - {token:§, token:§}",
            "\n        - {login: a, token §}",
            "\n        - {login: a token: §}",
            "\n        - {§, login: a}",
            "\n        - {token: §,§, login: a}",
            "\n        - {token: §, §, login: a}",
            "\n        - {token: §}§, login: a}",
            "\n        - {token: \"§, §, login: a}",
            "\n        - {token: \"§, a: §\", login: a, role: nobody}",
            "\n        - {token: §, login: a}\n        - {token: §, login: b}",
            " '[{\"token\":\"§\",\"login\":\"a\",}}]'",
        ],
    );
}

#[test]
fn a_slip_around_an_upstreams_own_headers_does_not_show_them() {
    assert_all_hidden(
        "upstreams:\n  a:\n    url: http://127.0.0.1:2\n    ",
        &[
            "request_headers: {Host: §}",
            "request_headers: {X-A: §, Host: \"§, a: §\", X-B: §}",
            "request_headers: {§}",
            "request_headers: §",
            "request_headers: [§]",
            "request_header: {X-A: §}",
            "requestHeaders: {X-A: §}",
            "request_headers: {X-A: §,\n      Host: §}",
            "request_headers:\n      Host: §",
            "request_headers:\n# a comment\n      X-A:§",
            "request_headers:\n      X-A §",
            "request_headers:\n      X-A: \"§",
            "request_headers:\n      X-A: ${A:-§\\n§}\n      Host: ${A:-§}",
            "request_headers:\n      X-A: {value: §}",
            "request_headers:\n      X-A: §\n        §: §",
            "request_headers:\n      X-A: |\n        §\n        §",
            "request_headers:\n      X-A: |\n§",
            "request_headers:\n      - 'X-A: §'",
            "basic_auth: a:§",
            "basic_auth: {user: 'a:§', password: §}",
            "basic_auth: {user: a, pass: §}",
            "basic_auth:\n      user: a\n      pw: §",
        ],
    );
    let upstreams = "\nupstreams: {a: {url: 'http://127.0.0.1:2', request_headers: *own}}";
    let cases =
        ["x-a: &own {Host: §}", "x-a: &own\n  Host: §"].map(|it| format!("{it}{upstreams}"));
    assert_all_hidden("", &cases.each_ref().map(String::as_str));
}

#[test]
fn a_secret_behind_an_anchor_is_hidden_where_it_is_defined() {
    let jwt = "\nauthenticators: {a: {jwt: {issuer: i, audience: a, secret: *shared}}}";
    let cases = ["x-a: &shared §", "x-a: {b: &shared §}", "x-a: &shared |\n  §"]
        .map(|anchor| format!("{anchor}{jwt}"));
    assert_all_hidden("", &cases.each_ref().map(String::as_str));
}

#[test]
fn a_faulty_list_of_users_from_a_variable_or_a_file_is_not_quoted() {
    for list in [
        r#"[{"token": "§""#,
        r#"[{"§": 1, "login": "a"}]"#,
        r#"[{"§": 1, "§": 2}]"#,
        "§",
        r#"[{"token": "§ §", "login": "a"}]"#,
    ] {
        let list = list.replace('§', HIDDEN);
        for source in ["users: '${USERS}'", "users_file: users.json"] {
            let policy = format!("{HEAD}authenticators: {{a: {{static: {{{source}}}}}}}");
            let workspace =
                Workspace::with_policy(&policy).variable("USERS", &list).file("users.json", &list);
            assert_hidden(&workspace, &list);
        }
    }
}

#[test]
fn the_rest_of_a_line_with_a_secret_stays_readable() {
    let users = "- {token: hunter2, login: bob, role: nobody}\n        - {token: \"${BOB}\", login: al, role: [a, b]}";
    let policy = format!(
        "{HEAD}authenticators:\n  token:\n    static:\n      users:\n        {users}\n    oops: 1\n"
    );
    let shown = Workspace::with_policy(&policy).run(&["check"]).stdout;
    for part in [
        "{token: *******, login: bob, role: nobody}",
        "{token: \"${BOB}\", login: al, role: [a, b]}",
        "oops: 1",
    ] {
        assert!(shown.contains(part), "{part}\n{shown}");
    }
}
