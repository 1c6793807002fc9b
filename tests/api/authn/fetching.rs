//! Reaching a provider: the start, discovery, TLS and proxies.

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use hyper_util::rt::TokioIo;
use tokio::net::{TcpSocket, TcpStream};

use super::*;

async fn tls_issuer(key: &Key) -> (Issuer, Workspace) {
    let ca = Ca::new();
    let issuer = Issuer::on(free_port().await, Some(ca.server(None)), &[key]);
    (issuer, Workspace::new().file("ca.pem", ca.pem()))
}

fn discovering(issuer: &str, options: &str) -> String {
    idp(options).replace("issuer: test", &format!("issuer: \"{issuer}\""))
}

#[tokio::test]
async fn the_gate_is_alive_but_not_ready_until_the_provider_starts() {
    // Bound but not listening: connections are refused, and no other test can take the port.
    let socket = TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}/keys", socket.local_addr().unwrap());
    let (scene, key) = (Scene::start(&remote_idp(&url, "")).await, Key::new("k"));
    let reply = scene.gate.get("/any").bearer(&valid(&key)).await;
    assert_eq!((reply.status, reply.outcome().as_str()), (503, "auth_unavailable"));
    assert_eq!(reply.json()["retryable"], true);
    assert_eq!(scene.gate.admin().get("/readyz").await.status, 503);
    assert_eq!(scene.gate.admin().get("/healthz").await.status, 200);
    assert_eq!(scene.gate.get("/open").await.status, 200);
    assert_eq!(scene.outcome(&jwt(json!({}))).await, "unauthorized");

    let _issuer = Issuer::on(socket.listen(16).unwrap(), None, &[&key]);
    scene.wait_until_ready().await;
    assert_eq!(scene.outcome(&valid(&key)).await, "allow");
}

#[tokio::test]
async fn a_gate_with_local_keys_is_ready_at_once() {
    assert!(Scene::start(IDP).await.is_ready().await);
}

#[tokio::test]
async fn an_empty_key_set_is_warned_of_and_filled_by_the_first_token() {
    let (issuer, key) = (Issuer::start(&[]).await, Key::new("k"));
    let scene = Scene::fetching(&issuer, "").await;
    eventually("the warning", async || scene.gate.process.events("no usable key").pop()).await;
    let metrics =
        async || String::from_utf8(scene.gate.admin().get("/metrics").await.body.into()).unwrap();
    assert_mentions(&metrics().await, "sidegate_failing_key_sources 1");
    issuer.publish(&[&key]);
    assert_eq!(scene.outcome(&valid(&key)).await, "allow");
    assert_mentions(&metrics().await, "sidegate_failing_key_sources 0");
}

#[tokio::test]
async fn debug_events_follow_the_cache_and_the_keys_without_a_token() {
    let (key, unknown) = (Key::new("k"), Key::new("unknown"));
    let issuer = Issuer::start(&[&key]).await;
    let policy = remote_idp(&issuer.jwks_url(), "jwks: {cooldown: 1h}") + "log: {level: trace}\n";
    let scene = Scene::start(&policy).await;
    let (good, bad) = (valid(&key), valid(&unknown));
    for token in [&good, &good, &bad, &bad] {
        scene.outcome(token).await;
    }
    for message in [
        "fetching keys",
        "caller cache miss",
        "caller cache hit",
        "forces a fetch",
        "during the cooldown",
    ] {
        eventually(message, async || scene.gate.process.events(message).pop()).await;
    }
    let output = scene.gate.process.output();
    assert!(!good.split('.').chain(bad.split('.')).any(|part| output.contains(part)));
}

#[tokio::test]
async fn discovery_finds_the_keys_of_an_issuer_with_or_without_a_trailing_slash() {
    let key = Key::new("k");
    let issuer = Issuer::start(&[&key]).await;
    let spellings = [issuer.url.clone(), format!("{}/", issuer.url)];
    for name in &spellings {
        issuer.change_discovery(json!({"issuer": name}));
        let scene = Scene::start(&discovering(name, "")).await;
        for claimed in &spellings {
            let outcome = scene.outcome(&key.jwt(json!({"iss": claimed}))).await;
            assert_eq!(outcome, if claimed == name { "allow" } else { "unauthorized" });
        }
    }
}

#[tokio::test]
async fn a_wrong_discovery_document_is_not_followed() {
    let key = Key::new("k");
    let plain = Issuer::start(&[&key]).await;
    for (changes, error) in [
        (json!({"issuer": "another"}), r#"found "another""#),
        (json!({"jwks_uri": null}), "no `jwks_uri`"),
        (json!({"issuer": null}), "no `issuer`"),
        (json!({"jwks_uri": "keys"}), "not a URL"),
        (json!({"jwks_uri": plain.jwks_url()}), "not an https URL"),
    ] {
        let (issuer, workspace) = tls_issuer(&key).await;
        issuer.change_discovery(changes);
        let policy = discovering(&issuer.url, "http: {ca_file: ca.pem}");
        let scene = Scene::in_workspace(workspace, &policy).await;
        scene.wait_for_fetch_error(error).await;
        assert_eq!(scene.outcome(&key.jwt(json!({"iss": issuer.url}))).await, "auth_unavailable");
        assert_eq!(issuer.fetches() + plain.fetches(), 0);
        assert!(!scene.is_ready().await);
    }
}

#[tokio::test]
async fn discovery_over_http_may_lead_to_keys_over_https() {
    let key = Key::new("k");
    let (front, (keys, workspace)) = (Issuer::start(&[]).await, tls_issuer(&key).await);
    front.change_discovery(json!({"jwks_uri": keys.jwks_url()}));
    let workspace = workspace.variable("SSL_CERT_FILE", "ca.pem");
    let scene = Scene::in_workspace(workspace, &discovering(&front.url, "")).await;
    assert_eq!(scene.outcome(&key.jwt(json!({"iss": front.url}))).await, "allow");
}

#[tokio::test]
async fn a_private_ca_is_trusted_only_where_it_is_named() {
    let key = Key::new("k");
    for (system, options, expected) in [
        ("other.pem", "http: {ca_file: ca.pem}", "allow"),
        ("ca.pem", "", "allow"),
        ("other.pem", "", "auth_unavailable"),
        ("ca.pem", "http: {ca_file: other.pem}", "auth_unavailable"),
    ] {
        let (issuer, workspace) = tls_issuer(&key).await;
        let workspace = workspace.file("other.pem", Ca::new().pem());
        let policy = remote_idp(&issuer.jwks_url(), options);
        let scene = Scene::in_workspace(workspace.variable("SSL_CERT_FILE", system), &policy).await;
        assert_eq!(scene.outcome(&valid(&key)).await, expected, "{system} {options}");
    }
}

#[tokio::test]
async fn fetches_carry_a_user_agent() {
    let issuer = Issuer::start(&[&Key::new("k")]).await;
    let default = concat!("sidegate/", env!("CARGO_PKG_VERSION"));
    for (options, expected) in [("", default), ("http: {user_agent: orders/2}", "orders/2")] {
        let _scene = Scene::fetching(&issuer, options).await;
        assert_eq!(issuer.server.last().header("user-agent"), Some(expected));
    }
}

/// Tunnels to `issuer` alone, for the user `gate` with the password `right-hush`.
async fn egress_proxy(issuer: &Issuer) -> App {
    let target = issuer.server.address;
    App::handling(move |request| async move {
        let wanted = format!("Basic {}", BASE64_STANDARD.encode("gate:right-hush"));
        if request.headers().get("proxy-authorization").is_none_or(|given| *given != wanted) {
            return respond(407, "");
        }
        assert_eq!(format!("{} {}", request.method(), request.uri()), format!("CONNECT {target}"));
        tokio::spawn(async move {
            let mut client = TokioIo::new(hyper::upgrade::on(request).await.unwrap());
            let mut server = TcpStream::connect(target).await.unwrap();
            let _ = tokio::io::copy_bidirectional(&mut client, &mut server).await;
        });
        respond(200, "")
    })
    .await
}

#[tokio::test]
async fn keys_come_through_an_egress_proxy_whose_password_is_never_shown() {
    let key = Key::new("k");
    for (password, expected) in [("right-hush", "allow"), ("wrong-hush", "auth_unavailable")] {
        let (issuer, workspace) = tls_issuer(&key).await;
        let proxy = egress_proxy(&issuer).await;
        let options = "http: {ca_file: ca.pem, proxy_file: proxy}";
        let workspace =
            workspace.file("proxy", format!("http://gate:{password}@{}\n", proxy.address));
        let url = format!("{}?key=query-hush", issuer.jwks_url());
        let scene = Scene::in_workspace(workspace, &remote_idp(&url, options)).await;
        let reply = scene.gate.get("/any").bearer(&valid(&key)).await;
        assert_eq!(reply.outcome(), expected);
        assert!(proxy.connections() > 0);
        scene.gate.log_of(&reply).await;
        eventually("the fetch's event", async || scene.gate.process.events("fetched").pop()).await;
        assert!(!scene.gate.process.output().contains("hush"));
    }
}

#[tokio::test]
async fn the_environments_proxy_is_not_used_for_loopback() {
    let (issuer, proxy) = (Issuer::start(&[&Key::new("k")]).await, App::start().await);
    let workspace = Workspace::new().variable("HTTP_PROXY", proxy.url());
    let scene = Scene::in_workspace(workspace, &remote_idp(&issuer.jwks_url(), "")).await;
    scene.wait_until_ready().await;
    assert_eq!(proxy.connections(), 0);
}

#[tokio::test]
async fn a_failure_names_the_url_of_the_step_that_failed_without_its_credentials() {
    let (issuer, key) = (Issuer::start(&[]).await, Key::new("k"));
    let keys = format!("http://gate:hush@{}/inner/keys?key=hush", issuer.server.address);
    issuer.change_discovery(json!({"jwks_uri": keys}));
    let scene = Scene::start(&discovering(&issuer.url, "")).await;
    let failure = format!("{}/inner/keys: the response is 404", issuer.url);
    scene.wait_for_fetch_error(&failure).await;
    let token = key.jwt(json!({"iss": issuer.url}));
    assert_mentions(&scene.refusal(&token, "auth_unavailable").await, &failure);
    assert!(!scene.gate.process.output().contains("hush"));
}
