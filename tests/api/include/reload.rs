//! A running gate whose included files change.

use std::fs::{remove_dir_all, remove_file, rename};
use std::os::unix::fs::symlink;

use super::*;

const RELOADED: &str = "policy reloaded";
const REFUSED: &str = "the old one stays in force";

fn served(app: &App, include: &str) -> String {
    policy_for(app, &format!("include: {include}\n{IDP}{ROLES}{WIDE}"))
}

async fn start(app: &App, admin: &str) -> Gate {
    let workspace = Workspace::with_policy(&served(app, "routes/*.yaml"));
    Gate::start(workspace.file("routes/admin.yaml", admin).file("routes/other.yaml", "routes: []"))
        .await
}

/// Does `change`, and returns the errors of the next event with `text`.
async fn after(gate: &Gate, text: &str, change: impl FnOnce(&Workspace)) -> String {
    let before = gate.process.events(text).len();
    change(&gate.workspace);
    let event = eventually(text, async || gate.process.events(text).into_iter().nth(before)).await;
    event["errors"].to_string()
}

async fn admits_viewer(gate: &Gate, path: &str) -> bool {
    gate.get(path).bearer(&jwt(json!({"roles": "viewer"}))).await.outcome() == "allow"
}

#[tokio::test]
async fn a_file_that_appears_applies_and_one_that_vanishes_opens_nothing() {
    let app = App::start().await;
    let gate = start(&app, "routes: []").await;
    assert!(admits_viewer(&gate, "/admin").await);
    after(&gate, RELOADED, |it| it.write("routes/new.yaml", ADMIN)).await;
    assert!(!admits_viewer(&gate, "/admin").await);
    assert_eq!(gate.process.events("warns about an included file")[0]["lint"], "fragile-include");

    let errors = after(&gate, REFUSED, |it| remove_file(it.path("routes/new.yaml")).unwrap()).await;
    assert!(errors.contains("routes/new.yaml is gone"), "{errors}");
    after(&gate, REFUSED, |_| gate.process.signal("HUP")).await;
    assert!(!admits_viewer(&gate, "/admin").await);

    after(&gate, RELOADED, |it| it.write("routes/renamed.yaml", ADMIN)).await;
    assert!(!admits_viewer(&gate, "/admin").await);
    after(&gate, RELOADED, |it| it.write("routes/renamed.yaml", "routes: []")).await;
    after(&gate, RELOADED, |it| remove_file(it.path("routes/renamed.yaml")).unwrap()).await;
    assert!(admits_viewer(&gate, "/admin").await);
}

#[tokio::test]
async fn a_file_whose_loss_only_closes_can_simply_be_removed() {
    let app = App::start().await;
    let policy = served(&app, "routes/*.yaml").replace(WIDE, "");
    let workspace = Workspace::with_policy(&policy).file("routes/a.yaml", ADMIN);
    let gate =
        Gate::start(workspace.file("routes/b.yaml", "routes: {path: /b, role: viewer}")).await;
    assert!(admits_viewer(&gate, "/b").await);
    after(&gate, RELOADED, |it| remove_file(it.path("routes/b.yaml")).unwrap()).await;
    assert!(!admits_viewer(&gate, "/b").await);
}

#[tokio::test]
async fn a_file_that_is_cut_short_applies_only_with_an_end_marker() {
    let app = App::start().await;
    let start_of_file = format!("{ADMIN}  - path: /reports\n    role: viewer\n");
    let gate = start(&app, &format!("{start_of_file}    when: caller.subject == 'root'\n")).await;
    for cut in [ADMIN, &start_of_file] {
        let errors = after(&gate, REFUSED, |it| it.write("routes/admin.yaml", cut)).await;
        assert!(errors.contains("routes/admin.yaml is now only the start"), "{errors}");
        assert!(!admits_viewer(&gate, "/reports").await);
    }
    after(&gate, RELOADED, |it| it.write("routes/admin.yaml", format!("{start_of_file}...\n")))
        .await;
    assert!(admits_viewer(&gate, "/reports").await);
    let errors = after(&gate, REFUSED, |it| it.write("routes/admin.yaml", "routes: []")).await;
    assert!(errors.contains("lost its end marker") && !admits_viewer(&gate, "/admin").await);
}

/// The kubelet writes a new folder, swaps `..data`, links the new names, and removes the old ones.
#[tokio::test]
async fn a_config_map_is_applied_only_once_all_of_its_update_is_there() {
    let (app, workspace) = (App::start().await, Workspace::new());
    let swap = |workspace: &Workspace, folder: &str, files: &[(&str, &str)]| {
        workspace.write(&format!("{folder}/sidegate.yaml"), served(&app, "'*.yaml'"));
        files.iter().for_each(|(name, text)| workspace.write(&format!("{folder}/{name}"), text));
        symlink(folder, workspace.path("..data_tmp")).unwrap();
        rename(workspace.path("..data_tmp"), workspace.path("..data")).unwrap();
    };
    let link = |workspace: &Workspace, name: &str| {
        symlink(format!("..data/{name}"), workspace.path(name)).unwrap();
    };
    swap(&workspace, "..2026_01", &[("a.yaml", ADMIN)]);
    ["sidegate.yaml", "a.yaml"].iter().for_each(|name| link(&workspace, name));
    let gate = Gate::start(workspace).await;
    assert!(!admits_viewer(&gate, "/admin").await && admits_viewer(&gate, "/new").await);

    let moved = [("a.yaml", "routes: {path: /new, deny: true}"), ("b.yaml", ADMIN)];
    let errors = after(&gate, REFUSED, |it| swap(it, "..2026_02", &moved)).await;
    assert!(errors.contains("cannot include b.yaml"), "{errors}");
    assert!(!admits_viewer(&gate, "/admin").await && admits_viewer(&gate, "/new").await);
    after(&gate, RELOADED, |it| {
        link(it, "b.yaml");
        remove_dir_all(it.path("..2026_01")).unwrap();
    })
    .await;
    assert!(!admits_viewer(&gate, "/admin").await && !admits_viewer(&gate, "/new").await);
}

#[tokio::test]
async fn request_and_shadow_lines_name_the_file() {
    let app = App::start().await;
    let workspace =
        Workspace::with_policy(&(served(&app, "admin.yaml") + "\nshadow: next/sidegate.yaml"))
            .file("admin.yaml", ADMIN)
            .file("next/sidegate.yaml", served(&app, "routes.yaml"))
            .file("next/routes.yaml", ADMIN);
    let gate = Gate::start(workspace).await;
    let viewer = jwt(json!({"roles": "viewer"}));
    for (path, file, number) in [("/admin", "admin.yaml", 2), ("/a", "sidegate.yaml", 11)] {
        let line = gate.log_of(&gate.get(path).bearer(&viewer).await).await;
        assert_eq!((&line["policy_file"], &line["policy_line"]), (&json!(file), &json!(number)));
    }
    after(&gate, RELOADED, |it| it.write("next/routes.yaml", "\n\nroutes: {path: /a, deny: true}"))
        .await;
    assert!(admits_viewer(&gate, "/a").await);
    let find = async || gate.log().into_iter().find(|line| line["type"] == "shadow");
    let line = eventually("a shadow line", find).await;
    assert_eq!(line["shadow_policy_file"], "next/routes.yaml");
    assert_eq!(line["shadow_policy_line"], 3);
}
