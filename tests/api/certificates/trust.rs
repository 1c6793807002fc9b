use std::time::Duration;

use http_body_util::BodyExt;
use hyper::client::conn::http1;
use hyper_util::rt::TokioIo;
use rcgen::{ExtendedKeyUsagePurpose, IsCa, date_time_ymd};
use rustls::version::{TLS12, TLS13};

use super::*;

fn changed(
    mut params: CertificateParams,
    change: impl FnOnce(&mut CertificateParams),
) -> CertificateParams {
    change(&mut params);
    params
}

fn ending_at(time: u64, params: CertificateParams) -> CertificateParams {
    changed(params, |one| {
        one.not_before = date_time_ymd(1970, 1, 1);
        one.not_after = one.not_before + Duration::from_secs(time);
    })
}

fn numbered(serial: u64, params: CertificateParams) -> CertificateParams {
    changed(params, |one| one.serial_number = Some(serial.into()))
}

async fn with_lists(ca: Ca, lists: &str) -> Site {
    let keys =
        format!("ca_file: ca.pem, crl_file: crl.pem, subject: dns, clients: [{{name: {WEB}}}]");
    Site::with_files(ca, Workspace::new().file("crl.pem", lists), &mtls(&keys)).await
}

#[tokio::test]
async fn only_a_current_client_certificate_from_the_ca_gets_in() {
    let site = Site::start(&listing("dns", WEB)).await;
    let (ca, namesake) = (&site.ca, Ca::new());
    let used_for = |usage| ca.issue(&changed(web(), |one| one.extended_key_usages = vec![usage]));
    let below = |issuer: &Ca| issuer.issue(&web()).followed_by(issuer);
    let (middle, lapsed) =
        (ca.intermediate(authority("middle")), ca.intermediate(ending_at(1, authority("old"))));
    let future = changed(web(), |one| one.not_before = date_time_ymd(3000, 1, 1));
    let no_ca = changed(authority("client"), |one| one.is_ca = IsCa::ExplicitNoCa);
    for (case, leaf, expected) in [
        ("no stated usage", ca.issue(&web()), true),
        ("client usage", used_for(ExtendedKeyUsagePurpose::ClientAuth), true),
        ("server usage", used_for(ExtendedKeyUsagePurpose::ServerAuth), false),
        ("another CA of the same name", namesake.issue(&web()), false),
        ("another CA, sent along", below(&namesake), false),
        ("self-signed", Leaf::self_signed(&web()), false),
        ("expired", ca.issue(&ending_at(1, web())), false),
        ("not yet valid", ca.issue(&future), false),
        ("a CA's own", ca.issue(&changed(web(), |one| one.is_ca = authority("").is_ca)), false),
        ("an intermediate", below(&middle), true),
        ("an intermediate that is not sent", middle.issue(&web()), false),
        ("an expired intermediate", below(&lapsed), false),
        ("an expired extra beside a good chain", below(&middle).followed_by(&lapsed), true),
        ("signed by a client", below(&ca.intermediate(no_ca)), false),
    ] {
        assert_eq!(site.admits(&leaf).await, expected, "{case}");
    }
}

#[tokio::test]
async fn a_certificate_without_its_key_fails_the_handshake() {
    let site = Site::start(&listing("dns", WEB)).await;
    let owner = site.ca.issue(&web());
    let copy = Leaf { certificate: owner.certificate.clone(), key: site.ca.issue(&web()).key };
    for version in [&TLS12, &TLS13] {
        let call = |leaf| site.gate.over_tls(site.ca.client_of_version(version, leaf)).get("/");
        assert_eq!(call(&owner).await.status, 200, "{version:?}");
        assert!(call(&copy).open().await.is_err(), "{version:?}");
    }
    assert_eq!(site.app.seen().len(), 2);
}

#[tokio::test]
async fn every_link_of_a_chain_needs_a_current_list_that_does_not_name_it() {
    let ca = Ca::new();
    let [good, revoked, unlisted, stale] =
        [(1, "good"), (2, "revoked"), (3, "unlisted"), (4, "stale")]
            .map(|(serial, name)| ca.intermediate(numbered(serial, authority(name))));
    let lists = [
        ca.revoking(&[2, 11], FAR_FUTURE),
        good.revoking(&[12], FAR_FUTURE),
        revoked.revoking(&[], FAR_FUTURE),
        stale.revoking(&[], 1),
    ];
    let site = with_lists(ca, &lists.concat()).await;
    for (case, issuer, serial, expected) in [
        ("not revoked", &site.ca, 10, true),
        ("revoked", &site.ca, 11, false),
        ("a number that only another CA revoked", &good, 11, true),
        ("revoked by an intermediate", &good, 12, false),
        ("below a revoked intermediate", &revoked, 10, false),
        ("its CA has no list", &unlisted, 10, false),
        ("its CA's list is overdue", &stale, 10, false),
    ] {
        let leaf = issuer.issue(&numbered(serial, web())).followed_by(issuer);
        assert_eq!(site.admits(&leaf).await, expected, "{case}");
    }
}

#[tokio::test]
async fn a_cached_verdict_ends_with_the_certificate_its_intermediate_or_the_list() {
    let (ca, soon) = (Ca::new(), unix_now() + 5);
    let list = ca.revoking(&[], soon);
    let (listed, plain) = (with_lists(ca, &list).await, Site::start(&listing("dns", WEB)).await);
    let brief = plain.ca.intermediate(ending_at(soon, authority("brief")));
    let cases = [
        (&plain, plain.ca.issue(&ending_at(soon, web()))),
        (&plain, brief.issue(&web()).followed_by(&brief)),
        (&listed, listed.ca.issue(&web())),
    ];
    for (site, leaf) in &cases {
        assert!(site.admits(leaf).await || unix_now() >= soon);
    }
    eventually("the end to pass", async || (unix_now() > soon).then_some(())).await;
    for (site, leaf) in &cases {
        assert!(!site.admits(leaf).await);
    }
}

#[tokio::test]
async fn an_open_connection_loses_access_when_a_reload_withdraws_it() {
    for file in ["ca.pem", "crl.pem", "sidegate.yaml"] {
        let ca = Ca::new();
        let list = ca.revoking(&[], FAR_FUTURE);
        let site = with_lists(ca, &list).await;
        let socket = site.client(Some(&site.ca.issue(&numbered(7, web())))).connect().await;
        let (mut sender, connection) =
            http1::handshake(TokioIo::new(socket.unwrap())).await.unwrap();
        tokio::spawn(connection);
        let mut status = async || {
            let request = http::Request::get("/").header("host", "localhost").body(whole(""));
            sender.ready().await.unwrap();
            let (head, body) = sender.send_request(request.unwrap()).await.unwrap().into_parts();
            body.collect().await.unwrap();
            head.status
        };
        assert_eq!(status().await, 200, "{file}");

        let content = match file {
            "ca.pem" => Ca::new().pem(),
            "crl.pem" => site.ca.revoking(&[7], FAR_FUTURE),
            _ => on_tls(&site.app.url(), &listing("dns", "other.example.org")),
        };
        site.gate.workspace.write(file, content);
        eventually("the reload", async || site.gate.process.events("policy reloaded").pop()).await;
        assert_eq!(status().await, 401, "{file}");
    }
}

#[tokio::test]
async fn a_ca_certificate_in_a_clients_place_is_refused_in_plain_words() {
    let site = Site::start(&listing("dns", WEB)).await;
    let as_ca = changed(web(), |one| one.is_ca = IsCa::Ca(rcgen::BasicConstraints::Unconstrained));
    assert!(!site.admits(&site.ca.issue(&as_ca)).await);
    let says_why =
        |line: &serde_json::Value| line.to_string().contains("basicConstraints=CA:FALSE");
    eventually("the reason is logged", async || site.gate.log().into_iter().find(says_why)).await;
}
