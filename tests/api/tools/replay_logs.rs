//! `diff --replay`: logs as they are saved and collected, its limits, and its output.

use serde_json::{Value, json};

use crate::support::{Finished, IDP, Workspace};

fn line(changes: Value) -> String {
    let mut line = json!({
        "type": "request", "time": "2030-01-02T03:04:05.678Z", "request_id": "r1", "method": "GET",
        "path": "/a/1", "route": "/a/{id}", "via": "idp", "subject": "bob", "outcome": "allow",
        "caller": {"roles": ["member"]}, "status": 200,
    });
    line.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
    format!("{line}\n")
}

/// The new policy closes the route from 2030 on.
fn folder(log: impl AsRef<[u8]>) -> Workspace {
    let policy = |when: &str| {
        format!(
            "version: 1\nupstream: http://127.0.0.1:1\n{IDP}roles: {{member: {{}}}}\nroutes:
  - {{path: '/a/{{id}}', role: member{when}}}\n  - {{path: /b, role: member}}\n"
        )
    };
    let new = policy(", when: now.getFullYear() < 2030");
    Workspace::new().file("old.yaml", policy("")).file("new.yaml", new).file("log", log)
}

fn replay(log: impl AsRef<[u8]>, flags: &[&str]) -> Finished {
    folder(log).run(&[&["diff", "old.yaml", "new.yaml", "--replay", "log"], flags].concat())
}

#[test]
fn requests_are_decided_at_their_time_and_grouped_with_a_few_examples() {
    let log = line(json!({"time": "2029-12-31T23:59:59.999Z"}))
        + &line(json!({"code": "upstream_timeout", "status": 504}))
        + &line(json!({})).repeat(3)
        + "{\"type\": \"audit\"}\n\nstarting\n";
    let finished = replay(log, &[]);
    let expected = "Newly denied:
  GET /a/{id}: 4 requests
    line 2, id r1, /a/1 by bob: now forbidden by policy line 8
    line 3, id r1, /a/1 by bob: now forbidden by policy line 8
    line 4, id r1, /a/1 by bob: now forbidden by policy line 8

Note: skipped 1 line of another type and 1 line not in JSON

5 requests: 0 newly allowed, 4 newly denied, 0 undecided, 1 unchanged
";
    assert_eq!((finished.status, finished.stdout.as_str()), (1, expected));
}

#[test]
fn a_log_reads_the_same_however_it_was_saved_or_collected() {
    let plain = line(json!({"subject": "zoë"})).repeat(2);
    let prefixed =
        |prefix: &str| plain.lines().map(|it| format!("{prefix}{it}\n")).collect::<String>();
    let utf16 = |bytes: fn(u16) -> [u8; 2]| {
        format!("\u{feff}{plain}").encode_utf16().flat_map(bytes).collect::<Vec<u8>>()
    };
    let expected = replay(&plain, &[]).stdout;
    for log in [
        format!("\u{feff}{plain}").into_bytes(),
        plain.replace('\n', "\r\n").into(),
        plain.trim_end().into(),
        prefixed("[pod/api-0/gate] 2030-01-02T03:04:05Z ").into(),
        prefixed("Jan 02 03:04:05 web sidegate[7]: ").into(),
        prefixed("{app=\"gate\"} ").into(),
        utf16(u16::to_le_bytes),
        utf16(u16::to_be_bytes),
    ] {
        assert_eq!(replay(log, &[]).stdout, expected);
    }
    let folder = folder(&plain);
    let mut piped = folder.command(&["diff", "old.yaml", "new.yaml", "--replay", "-"]);
    let output = piped.stdin(std::fs::File::open(folder.path("log")).unwrap()).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), expected);
}

#[test]
fn a_log_without_a_request_is_an_error() {
    for (log, cause) in [("", "it is empty"), ("{\"type\":\"audit\"}", "1 line of another type")] {
        let finished = replay(log, &[]);
        assert_eq!((finished.status, finished.stdout.as_str()), (1, ""));
        assert!(finished.stderr.contains("no request line") && finished.stderr.contains(cause));
    }
}

#[test]
fn a_line_that_is_not_understood_or_not_reproduced_is_never_guessed() {
    for changes in [
        json!({"time": "yesterday"}),
        json!({"outcome": "maybe"}),
        json!({"route": "/elsewhere"}),
        json!({"caller": {}}),
        json!({"caller": {"roles": ["member"], "novelty": 1}}),
        json!({"outcome": "error", "code": "auth_unavailable", "via": null, "caller": null}),
    ] {
        assert_eq!(replay(line(changes.clone()), &["--json"]).json()["undecided"], 1, "{changes}");
    }
    let same_rules = replay(line(json!({"path": "/b", "route": "/b", "caller": {}})), &["--json"]);
    assert_eq!((same_rules.status, &same_rules.json()["unexplained"]), (0, &json!(1)));
}

#[test]
fn long_lines_and_groups_beyond_the_limits_are_counted() {
    let methods = (0..1001).map(|at| line(json!({"method": format!("M{at}")})));
    let log = line(json!({"reason": "x".repeat(70_000)})) + &methods.collect::<String>();
    let report = replay(log, &["--json"]).json();
    assert_eq!(report["skipped"], json!({"other": 0, "not_json": 0, "too_long": 1}));
    assert_eq!((&report["newly_denied"], &report["complete"]), (&json!(1001), &json!(false)));
    assert_eq!(report["groups"].as_array().unwrap().len(), 1000);
}

#[test]
fn logged_text_stays_text() {
    let log = line(json!({"subject": "@all `x`\n\u{1b}[2J"}));
    assert!(replay(&log, &[]).stdout.contains(r"by @all `x`\n\u{1b}[2J: now"));
    assert!(replay(&log, &["--markdown"]).stdout.contains(r"by `` @all `x`\n\u{1b}[2J ``: now"));
}
