//! Tokens of AWS load balancers, and keys that are fetched one by one.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use super::*;

const SIGNER: &str = "arn:aws:elasticloadbalancing:eu-west-1:111122223333:loadbalancer/app/a/1";

/// Responds to `/keys/KID` with what was published under it, and otherwise with 403, as S3 does.
pub(super) struct KeyServer {
    server: App,
    responses: Arc<Mutex<HashMap<String, (u16, String)>>>,
}

impl KeyServer {
    pub async fn start() -> Self {
        let responses = Arc::new(Mutex::new(HashMap::new()));
        let shared = Arc::clone(&responses);
        let server = App::recording(free_port().await, None, move |seen| {
            let found = shared.lock().unwrap().get(seen.uri.path()).cloned();
            let (status, body) = found.unwrap_or((403, String::new()));
            respond(status, body)
        });
        Self { server, responses }
    }

    pub fn template(&self) -> String {
        format!("{}/keys/{{kid}}", self.server.url())
    }

    pub fn publish(&self, id: &str, status: u16, body: String) {
        self.responses.lock().unwrap().insert(format!("/keys/{id}"), (status, body));
    }

    fn fetches(&self) -> usize {
        self.server.seen().len()
    }
}

async fn start(options: &str) -> (Scene, KeyServer, Key) {
    let (keys, key) = (KeyServer::start().await, Key::new("k"));
    keys.publish("k", 200, key.pem());
    let options = format!("signer: \"{SIGNER}\", {options}");
    (Scene::start(&remote_idp(&keys.template(), &options)).await, keys, key)
}

fn header(changes: Value) -> Value {
    let usual = json!({"signer": SIGNER, "iss": "test", "client": "api", "exp": unix_now() + 120});
    let mut fields = usual.as_object().unwrap().clone();
    fields.extend(changes.as_object().unwrap().clone());
    fields.into()
}

fn token(key: &Key, changes: Value) -> String {
    key.padded_jwt(header(changes), json!({"iss": null, "aud": null, "exp": null}))
}

#[tokio::test]
async fn the_header_decides_whatever_the_payload_claims() {
    let (scene, _keys, key) = start("").await;
    assert!(scene.is_ready().await);
    assert_eq!(scene.outcome(&token(&key, json!({}))).await, "allow");
    for (changes, code, reason) in [
        (json!({"signer": SIGNER.replace("1111", "9999")}), "unauthorized", "signer: expected"),
        (json!({"signer": null}), "unauthorized", "signer: expected"),
        (json!({"signer": [SIGNER]}), "unauthorized", "signer: expected"),
        (json!({"iss": "other"}), "unauthorized", r#""other" in the header"#),
        (json!({"iss": null}), "unauthorized", "issuer: expected"),
        (json!({"client": "other"}), "unauthorized", "audience: expected"),
        (json!({"client": null}), "unauthorized", "audience: expected"),
        (json!({"exp": null}), "unauthorized", "no `exp`"),
        (json!({"exp": 1}), "token_expired", "expired at"),
    ] {
        let token = key.padded_jwt(header(changes), json!({"signer": SIGNER, "client": "api"}));
        assert_mentions(&scene.refusal(&token, code).await, reason);
    }
    assert_eq!(scene.outcome(&token(&Key::new("k"), json!({}))).await, "unauthorized");
}

#[tokio::test]
async fn without_a_pinned_signer_no_load_balancer_is_trusted() {
    let (keys, key) = (KeyServer::start().await, Key::new("k"));
    keys.publish("k", 200, key.pem());
    let scene = Scene::start(&remote_idp(&keys.template(), "")).await;
    assert_eq!(scene.outcome(&valid(&key)).await, "allow");
    let token = key.padded_jwt(header(json!({})), json!({}));
    assert_mentions(&scene.refusal(&token, "unauthorized").await, "lists none");
}

#[tokio::test]
async fn nothing_is_fetched_for_an_odd_id_another_signer_or_an_hmac() {
    let (scene, keys, key) = start("").await;
    let odd = ["", "..", "../k", "k/", "k?", "k#", "%6b", "k.pem", "k k", "é", &"k".repeat(129)];
    let others = [json!({"kid": null}), json!({"signer": "other"}), json!({"alg": "HS256"})];
    for changes in odd.map(|id| json!({"kid": id})).into_iter().chain(others) {
        assert_eq!(scene.outcome(&token(&key, changes.clone())).await, "unauthorized", "{changes}");
    }
    assert_eq!(keys.fetches(), 0);
}

#[tokio::test]
async fn requests_share_one_fetch_and_a_flood_of_ids_gets_ten() {
    let (scene, keys, key) = start("jwks: {cooldown: 1h}").await;
    let fresh = async || scene.outcome(&token(&key, json!({}))).await;
    let outcomes = tokio::join!(fresh(), fresh(), fresh(), fresh());
    assert_eq!(
        (<[String; 4]>::from(outcomes), keys.fetches()),
        (["allow"; 4].map(String::from), 1)
    );

    for number in (0..15).chain(0..15) {
        let unknown = token(&key, json!({"kid": format!("id-{number}")}));
        let (code, reason) = match number {
            0..10 => ("unauthorized", format!("/keys/id-{number}: the response is 403")),
            _ => ("auth_unavailable", "within the cooldown".to_owned()),
        };
        assert_mentions(&scene.refusal(&unknown, code).await, &reason);
    }
    assert_eq!((fresh().await.as_str(), keys.fetches()), ("allow", 11));
}

#[tokio::test]
async fn a_key_outlasts_an_outage_and_stops_when_it_is_withdrawn_or_replaced() {
    let (scene, keys, key) = start("jwks: {refresh: 1s, cooldown: 100ms}").await;
    let cached = token(&key, json!({}));
    assert_eq!(scene.outcome(&cached).await, "allow");

    keys.publish("k", 500, String::new());
    scene.wait_for_fetch_error("/keys/k: the response is 500").await;
    assert_eq!(scene.outcome(&token(&key, json!({}))).await, "allow");
    keys.publish("new", 500, String::new());
    assert_eq!(scene.outcome(&token(&key, json!({"kid": "new"}))).await, "auth_unavailable");

    keys.publish("k", 404, String::new());
    scene.wait_for_outcome(&cached, "unauthorized").await;
    keys.publish("k", 200, key.pem());
    scene.wait_for_outcome(&cached, "allow").await;
    keys.publish("k", 200, Key::new("k").pem());
    scene.wait_for_outcome(&cached, "unauthorized").await;
}

#[tokio::test]
async fn a_key_that_cannot_be_confirmed_for_too_long_is_not_used() {
    let (scene, keys, key) = start("jwks: {refresh: 1s, max_stale: 1s}").await;
    let cached = token(&key, json!({}));
    assert_eq!(scene.outcome(&cached).await, "allow");
    keys.publish("k", 500, String::new());
    scene.wait_for_outcome(&cached, "auth_unavailable").await;
}
