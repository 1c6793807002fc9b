//! What the gate makes of the upstream's answer to a start or a renewal.

use std::io::Write;

use super::leases::{UPDATE, checkpoint, post, post_as, serve_backend, start, token_of};
use super::*;

const THEIRS: &str = "the-upstreams-own-token";
const GZIP: &[(&str, &str)] = &[("content-encoding", "gzip")];

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[tokio::test]
async fn the_upstreams_token_is_recorded_and_renewed() {
    let (script, soon) = (Script::new(json!({})), unix_now() + 100);
    let app = script.app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    assert_eq!(checkpoint(&gate, THEIRS).await, 401);
    let answer =
        format!(r#"{{"big":12345678901234567890123,"token":"{THEIRS}","tokenExpiration":{soon}}}"#);
    script.set(200, GZIP, gzip(&answer));
    let reply = post_as(&gate, "dev", UPDATE).header("accept-encoding", "gzip").await;
    assert_eq!(reply.body, answer);
    assert_eq!(reply.header("content-encoding"), None);
    assert_eq!(reply.header("cache-control"), Some("no-store"));
    assert_eq!(checkpoint(&gate, THEIRS).await, 200);
    assert_eq!(app.last().header("authorization"), Some(&*format!("update-token {THEIRS}")));

    script.json(json!({"token": THEIRS, "tokenExpiration": soon + 100_000}));
    let renewed = post(&gate, "renew_lease", THEIRS).await;
    assert_eq!(token_of(&renewed), THEIRS);
    let ends_at = renewed.json()["tokenExpiration"].as_u64().unwrap();
    assert!(soon < ends_at && ends_at <= unix_now() + 300, "{ends_at}");
    assert_eq!(statuses(&gate.workspace, "leases list --all"), ["active"]);
    assert_nowhere(&gate, &renewed, &[THEIRS]).await;
}

#[tokio::test]
async fn a_token_serves_one_update_and_one_owner_once() {
    let app = Script::new(json!({"token": THEIRS})).app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    assert_eq!([start(&gate).await, start(&gate).await], [THEIRS; 2]);
    let colleague = jwt(json!({"tenants": {"acme": ["member"]}}));
    assert_eq!(gate.request("POST", UPDATE).bearer(&colleague).await.status, 502);
    assert_eq!(post_as(&gate, "dev", &UPDATE.replace("u1", "u2")).await.status, 502);
    assert_eq!(post(&gate, "complete", THEIRS).await.status, 200);
    assert_eq!(post_as(&gate, "dev", UPDATE).await.status, 502);
    assert_eq!(checkpoint(&gate, THEIRS).await, 401);
}

#[tokio::test]
async fn a_token_is_minted_for_an_answer_without_one() {
    let script = Script::new(json!({}));
    let app = script.app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    for (status, headers, body) in [
        (204, &[][..], Vec::new()),
        (200, &[], br#"{"token": ""}"#.to_vec()),
        (200, &[], br#"{"token": null}"#.to_vec()),
        (200, GZIP, gzip("{}")),
    ] {
        script.set(status, headers, body);
        let lease = start(&gate).await;
        assert!(lease.starts_with("sg_lease_"));
        assert_eq!(checkpoint(&gate, &lease).await, status);
    }
}

#[tokio::test]
async fn an_unusable_or_failed_answer_starts_and_ends_nothing() {
    let script = Script::new(json!({}));
    let app = script.app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let lease = start(&gate).await;
    let huge = json!({"filler": "x".repeat(1024 * 1024)}).to_string();
    for (why, headers, body) in [
        ("not JSON", &[][..], b"started".to_vec()),
        ("not an object", &[], b"[]".to_vec()),
        ("a short token", &[], br#"{"token": "1234"}"#.to_vec()),
        ("a number for a token", &[], br#"{"token": 12345678901234567890}"#.to_vec()),
        ("too large", &[], huge.clone().into()),
        ("too large once unzipped", GZIP, gzip(&huge)),
        ("not gzip after all", GZIP, b"{}".to_vec()),
        ("another coding", &[("content-encoding", "br")], b"{}".to_vec()),
    ] {
        script.set(200, headers, body);
        assert_eq!(post_as(&gate, "dev", UPDATE).await.status, 502, "{why}");
    }
    script.set(409, &[], json!({"token": THEIRS}).to_string());
    assert_eq!(post_as(&gate, "dev", UPDATE).await.status, 409);
    for action in ["renew_lease", "complete"] {
        assert_eq!(post(&gate, action, &lease).await.status, 409);
    }
    assert_eq!(checkpoint(&gate, THEIRS).await, 401);
    assert_eq!(statuses(&gate.workspace, "leases list --all"), ["active"]);
}

#[tokio::test]
async fn a_repeated_start_gets_the_same_lease_only_with_the_same_credential() {
    let script = Script::new(json!({}));
    let app = script.app().await;
    let gate = serve_backend(&app, "ttl: 5m").await;
    let key = new_key(&gate.workspace, "--role member");
    let successor = issued(cli(&gate.workspace, &format!("keys rotate {} --overlap 1h", key.id)));
    let person = |role, jti| jwt(json!({"tenants": {"acme": [role]}, "jti": jti}));
    for (difference, first, second) in [
        ("parent", key.token, successor.token),
        ("roles", person("admin", "one"), person("member", "one")),
        ("jti", person("member", "one"), person("member", "two")),
    ] {
        script.json(json!({"token": format!("{THEIRS}-{difference}")}));
        for (starter, status) in [(&first, 200), (&second, 502), (&first, 200)] {
            assert_eq!(
                gate.request("POST", UPDATE).bearer(starter).await.status,
                status,
                "{difference}"
            );
        }
    }
}
