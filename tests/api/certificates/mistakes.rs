use super::*;

const UPSTREAM: &str = "http://127.0.0.1:3000";

fn check(policy: &str) -> Finished {
    let ca = Ca::new();
    with_tls_files(Workspace::with_policy(policy), &ca)
        .file("client.pem", ca.pem() + &Leaf::self_signed(&web()).certificate)
        .file("crl.pem", ca.revoking(&[], FAR_FUTURE))
        .file("two.pem", ca.revoking(&[], FAR_FUTURE) + &ca.revoking(&[1], FAR_FUTURE))
        .run(&["check"])
}

fn assert_refused(policy: &str, message: &str) {
    let run = check(policy);
    let output = run.stdout + &run.stderr;
    assert!(run.status != 0 && output.contains(message), "{policy}\n{output}");
}

#[test]
fn files_of_the_wrong_kind_do_not_load() {
    let policy =
        |files| on_tls(UPSTREAM, &mtls(&format!("{files}, subject: dns, clients: [{{name: a}}]")));
    assert_eq!(check(&policy("ca_file: ca.pem, crl_file: crl.pem")).status, 0);
    for (files, message) in [
        ("ca_file: gate.key", "holds no PEM certificate"),
        ("ca_file: client.pem", "is not a CA's"),
        ("ca_file: ca.pem, crl_file: ca.pem", "no readable revocation list"),
        ("ca_file: ca.pem, crl_file: two.pem", "two revocation lists from one CA"),
    ] {
        assert_refused(&policy(files), message);
    }
}

#[test]
fn an_entry_that_could_never_match_does_not_load() {
    for (kind, name) in [
        ("dns", "web*.x.org"),
        ("dns", "*.*.x.org"),
        ("dns", "*x.org"),
        ("dns", "*@x.org"),
        ("dns", "spiffe://x.org/a"),
        ("email", "*.x.org"),
        ("spiffe", "x.org/ns/*"),
        ("spiffe", "spiffe://x.org/ns*"),
        ("spiffe", "spiffe://x.org/*/web"),
        ("uri", "*.x.org"),
        ("common-name", ""),
    ] {
        assert_refused(&on_tls(UPSTREAM, &listing(kind, name)), "not a name or a pattern");
    }
}

#[test]
fn a_repeated_name_or_an_unknown_role_does_not_load() {
    for (clients, message) in
        [("{name: a.org}, {name: A.org}", "listed twice"), ("{name: a, role: amdin}", "amdin")]
    {
        let rules = mtls(&format!("ca_file: ca.pem, subject: dns, clients: [{clients}]"));
        assert_refused(&on_tls(UPSTREAM, &rules), message);
    }
}

#[test]
fn certificates_need_the_gates_own_tls_listener() {
    let bound = IDP.replace("audience: api", "audience: api, certificate_bound: required") + ROUTES;
    for rules in [listing("dns", WEB), bound] {
        let direct = on_tls(UPSTREAM, &rules);
        assert_eq!(check(&direct).status, 0);
        let plain = format!("version: 1\nupstream: {UPSTREAM}\n{rules}");
        let fronted = direct.replace(&format!("upstream: {UPSTREAM}"), "forward_auth: nginx");
        for policy in [plain, fronted] {
            assert_refused(&policy, "no client certificate can reach this gate");
        }
    }
}

#[tokio::test]
async fn the_gate_does_not_start_without_a_file_that_it_names() {
    for files in ["ca_file: absent.pem", "ca_file: ca.pem, crl_file: absent.pem"] {
        let rules = mtls(&format!("{files}, subject: dns, clients: [{{name: a}}]"));
        let folder = with_tls_files(Workspace::with_policy(&on_tls(UPSTREAM, &rules)), &Ca::new());
        let mut process = Process::spawn(folder.command(&["serve"]));
        assert!(!process.exit_status().await.success());
        let names_it = async || process.output().contains("cannot read absent.pem").then_some(());
        eventually("the error", names_it).await;
    }
}
