//! Logs as they are saved and collected, and the command's files.

use std::io::Write;

use flate2::Compression;
use flate2::write::GzEncoder;
use serde_json::json;

use super::*;

fn log() -> String {
    Traffic::default().several(&role("viewer"), "GET /items/#", 200).0.clone()
}

fn learn(log: impl AsRef<[u8]>) -> Finished {
    Workspace::with_policy(&starting(CATCH_ALL)).file("log", log).run(&["learn", "log"])
}

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn a_log_gives_the_same_draft_however_it_was_saved_or_collected() {
    let plain = log();
    let each = |change: &dyn Fn(&str) -> String| {
        plain.lines().map(|line| change(line) + "\n").collect::<String>().into_bytes()
    };
    let expected = learn(&plain).stdout;
    assert!(expected.contains("{path: \"/items/{id}\", methods: GET, role: viewer}"));
    let (head, tail) = plain.split_at(plain.find('\n').unwrap() + 1);
    for log in [
        format!("\u{feff}{}", plain.replace('\n', "\r\n")).into_bytes(),
        plain.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        gzip(&plain),
        [gzip(head), gzip(tail)].concat(),
        each(&|line| format!("2030-01-02T03:04:05.678901234Z stdout F {line}")),
        each(&|line| format!("gate-1  | {line}")),
        each(&|line| json!({"log": format!("{line}\n"), "stream": "stdout"}).to_string()),
        each(&|line| json!({"MESSAGE": line}).to_string()),
        each(&|line| {
            format!("{{\"level\":\"INFO\",\"message\":\"listening\"}}\n{line}\nplain text")
        }),
        each(&|line| format!("{}\n{line}", line.split_at(90).0)),
        each(&|line| format!("{}{line}", line.split_at(90).0)),
    ] {
        assert_eq!(learn(&log).stdout, expected, "{}", String::from_utf8_lossy(&log));
    }

    let workspace =
        Workspace::with_policy(&starting(CATCH_ALL)).file("a", head).file("b", gzip(tail));
    let stdin = std::fs::File::open(workspace.path("b")).unwrap();
    let output = workspace.command(&["learn", "a", "-"]).stdin(stdin).output().unwrap();
    assert_eq!(String::from_utf8(output.stdout).unwrap(), expected);
}

#[test]
fn a_compressed_log_that_is_cut_short_is_read_up_to_there() {
    let whole = gzip(&log());
    let run = learn(&whole[..whole.len() - 4]);
    assert!(
        run.stdout.contains("role: viewer") && run.stderr.contains("log is cut short"),
        "{run:?}"
    );
}

#[test]
fn input_that_is_no_request_log_is_an_error_with_its_cause() {
    for (log, cause) in [
        (&b""[..], "no request line (it is empty)"),
        (b"192.0.2.1 - - \"GET / HTTP/1.1\" 200\n", "1 line not in JSON"),
        (b"\x28\xB5\x2F\xFD....", "only gzip is unpacked"),
        (b"\x1F\x8Bnot really gzip", "cannot read log"),
    ] {
        let run = learn(log);
        assert!(run.status == 1 && run.stdout.is_empty() && run.stderr.contains(cause), "{run:?}");
    }
    assert!(Workspace::new().run(&["learn", "absent"]).stderr.contains("cannot read absent"));
    assert_eq!(Workspace::new().run(&["learn", "log", "--min-callers", "0"]).status, 2);
}

#[test]
fn no_file_is_overwritten_and_json_has_the_whole_result() {
    let workspace = Workspace::with_policy(&starting(CATCH_ALL)).file("log", log());
    let run = workspace.file("draft.test.yaml", "mine");
    let refused = run.run(&["learn", "log", "--out", "draft.yaml"]);
    assert!(refused.status == 1 && refused.stderr.contains("draft.test.yaml: it already exists"));
    assert!(!run.path("draft.yaml").exists());

    let result = run.run(&["learn", "log", "--json", "--tests", "other.yaml"]).json();
    assert_eq!(result["policy"], run.run(&["learn", "log"]).stdout);
    assert_eq!(result["tests"], std::fs::read_to_string(run.path("other.yaml")).unwrap());
    assert_eq!([&result["summary"]["guarded"], &result["summary"]["lines"]["accepted"]], [1, 6]);
}

#[test]
fn too_many_paths_give_a_draft_of_the_frequent_ones_and_no_wider_route() {
    let (mut traffic, viewer) = (Traffic::default(), role("viewer"));
    let words = ["add", "all", "app", "copy", "data", "edit", "feed"];
    for at in 0..words.len().pow(4) {
        let path = [1, 7, 49, 343].map(|step| words[at / step % 7]).join("/");
        traffic.by("v", &viewer, &format!("GET /files/{path}"), 200);
    }
    traffic.several(&viewer, "GET /items/#", 200).several(&viewer, "GET /orders/#", 200);
    let draft = traffic.by("root", &role("admin"), "GET /orders/export", 200).learn();
    draft.assert_routes(&["GET /items/{id} role=viewer", "GET /orders/{id} deny=true"]);
    draft.assert_says("too many different paths");
}

#[test]
fn a_line_whose_fields_were_rewritten_is_pointed_out() {
    let run = learn(log() + &log().replace("200", "\"200\""));
    assert!(run.stderr.contains("6 requests could not be read"), "{run:?}");
    assert!(run.stderr.contains("(see log, line 7)") && run.stdout.contains("(viewer 6)"));
}
