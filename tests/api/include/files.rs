//! Which files are read, and what they may hold.

use std::os::unix::fs::symlink;

use super::*;

const GLOB: &str = "routes/*.yaml";

fn with_file(text: &str) -> Workspace {
    including(GLOB, "").file("routes/a.yaml", text)
}

#[test]
fn routes_and_roles_of_all_files_are_one_policy() {
    let workspace = including("[teams/*/routes.yaml, roles.json]", "")
        .file("roles.json", r#"{"roles": {"clerk": {"inherits": "viewer"}}}"#)
        .file("teams/README.md", "")
        .file("teams/a/routes.yaml", "routes: {path: [/a, /c], role: clerk}")
        .file("teams/b/routes.yaml", "x-r: &r {role: viewer}\nroutes: [{path: /b, <<: *r}]");
    assert!(["/a", "/b", "/c"].iter().all(|path| allows(&workspace, "clerk", path)));
    assert!(allows(&workspace, "viewer", "/b") && !allows(&workspace, "viewer", "/a"));
    workspace.write("teams/c/route.yaml", ADMIN);
    assert_refused(&workspace, "sidegate.yaml:2", "cannot include teams/c/routes.yaml");
}

#[test]
fn a_pattern_passes_over_backups_tests_hidden_files_and_the_main_file() {
    let workspace = including("'*'", "").file("a.yaml", ADMIN);
    for name in
        ["a.yaml~", ".a.yaml.swp", "#a.yaml#", ".#a.yaml", "a.yaml.orig", "._a.yaml", "a.test.yaml"]
    {
        workspace.write(name, ADMIN);
    }
    assert!(allows(&workspace, "admin", "/admin"));
}

#[test]
fn a_file_that_a_pattern_misses_by_its_extension_is_reported() {
    let workspace = with_file(ADMIN).file("routes/b.yml", "routes: []");
    let warnings = findings(&workspace, "warning");
    assert!(
        matches!(&warnings[..], [it] if it.contains("routes/b.yml is not included")),
        "{warnings:?}"
    );
    workspace.write("sidegate.yaml", main_file("[routes/*.yaml, routes/*.yml]", ""));
    assert_eq!(findings(&workspace, "warning"), [""; 0]);
}

#[test]
fn a_missing_or_empty_file_is_an_error_for_check_and_serve() {
    for (include, words) in [
        ("routes/b.yaml", "cannot include routes/b.yaml"),
        ("routes/*.json", "no YAML or JSON file matches routes/*.json"),
        ("other/*.yaml", "cannot list other"),
        ("routes", "not a regular file"),
        ("routes/**/*.yaml", "at most `*`"),
        ("'${NOWHERE}/*.yaml'", "`NOWHERE` is not set"),
        ("{files: []}", "the list is empty"),
        ("{files: routes/a.yaml, prefx: /a}", "unknown key `prefx`"),
    ] {
        let workspace = including(include, WIDE).file("routes/a.yaml", ADMIN);
        assert_refused(&workspace, "sidegate.yaml:2", words);
        let served = workspace.run(&["serve"]);
        assert!(served.status == 1 && served.stderr.contains(words), "{served:?}");
    }
    for text in ["", "\n", "# routes:\n", "---\n", "rou", "{}", "x-a: 1"] {
        assert_refused(&with_file(text), "routes/a.yaml:1", "neither `routes` nor `roles`");
    }
    assert_refused(&with_file("routes:\n"), "routes/a.yaml:1", "`routes: []`");
    assert_valid(&with_file("routes: []"));
}

#[test]
fn a_doubled_file_route_or_role_is_an_error_that_names_both_places() {
    let twice = including("[routes/a.yaml, routes/*.yaml]", "").file("routes/a.yaml", ADMIN);
    assert_refused(&twice, "sidegate.yaml:2", "already included, as routes/a.yaml");
    assert_refused(&including("sidegate.yaml", ""), "sidegate.yaml:2", "the policy itself");
    let copied = with_file(ADMIN).file("routes/b.yaml", ADMIN);
    assert_refused(&copied, "routes/b.yaml:2", "ties with the one on line 2 of routes/a.yaml");
    assert_refused(&with_file(&ADMIN.repeat(2)), "routes/a.yaml:3", "duplicate key `routes`");
    let redefined = with_file("roles:\n  viewer: {inherits: admin}");
    assert_refused(&redefined, "routes/a.yaml:2", "already defined on line 7 of sidegate.yaml");
}

#[test]
fn a_mistake_is_shown_in_its_own_file() {
    for (route, words) in [
        ("{path: /a, role: admn}", "unknown role `admn`"),
        ("{path: /a, rol: admin}", "unknown key `rol`"),
        ("{path: /a, role: *}", "YAML"),
        ("{path: a, role: admin}", "must start with `/`"),
    ] {
        let workspace =
            with_file(ADMIN).file("routes/b.yaml", format!("# é\nroutes:\n  - {route}"));
        assert_refused(&workspace, "routes/b.yaml:3", words);
        let shown = workspace.run(&["check"]).stdout;
        assert!(shown.contains("--> routes/b.yaml:3:") && shown.contains(route), "{shown}");
    }
}

#[test]
fn an_included_file_cannot_reach_a_secret() {
    const TOKEN: &str = "the-token-of-the-main-file";
    let header = |value: &str| {
        format!(
            "routes:\n  - {{path: /a, public: true, response_headers: {{set: {{A: {value}}}}}}}"
        )
    };
    let workspace = including(GLOB, &format!("x-token: &token {TOKEN}"))
        .variable("TOKEN", TOKEN)
        .file("routes/secret.txt", format!("{TOKEN}: ["))
        .file("keys/a.yaml", format!("{TOKEN}: ["));
    let assert_hidden = |place: &str, words: &str| {
        assert_refused(&workspace, place, words);
        assert!(!format!("{:?}", workspace.run(&["check"])).contains(TOKEN));
    };
    for (text, line, words) in [
        (header("'${TOKEN}'"), 2, "cannot use variables"),
        (header("'${TOKEN:-none}'"), 2, "cannot use variables"),
        (header("*token"), 2, "alias"),
        ("include: secret.txt".into(), 1, "cannot include others"),
        ("identity: {key_file: secret.txt}".into(), 1, "only `routes` and `roles`"),
    ] {
        workspace.write("routes/a.yaml", text);
        assert_hidden(&format!("routes/a.yaml:{line}"), words);
    }
    workspace.write("routes/a.yaml", header("'$${TOKEN}'"));
    assert_valid(&workspace);
    for target in ["secret.txt", "../keys/a.yaml"] {
        std::fs::remove_file(workspace.path("routes/a.yaml")).unwrap();
        symlink(target, workspace.path("routes/a.yaml")).unwrap();
        assert_hidden("sidegate.yaml:2", "it is a link");
    }
}

#[test]
fn the_files_together_meet_stated_limits() {
    let many = including(GLOB, "");
    (0..1000).for_each(|number| many.write(&format!("routes/{number}.yaml"), "routes: []"));
    assert_valid(&many);
    many.write("routes/more.yaml", "routes: []");
    assert_refused(&many, "sidegate.yaml:2", "at most 1000 files");

    let large = with_file(ADMIN).file("routes/b.yaml", " ".repeat(16 << 20));
    assert_refused(&large, "sidegate.yaml:2", "together are over the limit of 16 MiB");

    let copies =
        format!("x-a: &a {}\nx-b: [{}]\nroutes: []", "a".repeat(1 << 16), "*a,".repeat(600));
    let heavy = with_file(&copies).file("routes/b.yaml", &copies);
    assert_refused(&heavy, "sidegate.yaml:2", "once their aliases are expanded");
}
