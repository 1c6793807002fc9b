//! Answers that go on, and what ends them.

use http_body_util::BodyExt;
use hyper::body::Incoming;
use tokio::io::AsyncReadExt;

use super::websocket::{Tunnel, echoes, switch, tunnel, upgrade};
use super::*;

/// A WebSocket at `/ws`, and elsewhere an answer without end, of the type that the client accepts.
pub async fn endless() -> App {
    App::handling(async |request: http::Request<Incoming>| {
        if request.uri().path() == "/ws" {
            return switch(request, "websocket");
        }
        let (mut sender, body) = streamed();
        tokio::spawn(async move {
            while sender.send_data("data: tick\n\n".into()).await.is_ok() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        });
        let media = request.headers().get("accept").cloned().unwrap_or(0.into());
        http::Response::builder().header("content-type", media).body(body).unwrap()
    })
    .await
}

/// One of each kind.
struct Streams {
    websocket: Tunnel,
    events: Incoming,
    download: Incoming,
    grpc: Incoming,
}

impl Streams {
    async fn open(gate: &Gate, token: &str) -> Self {
        let open = async |call: Call, media: &str| {
            let response = call.bearer(token).header("accept", media).open().await.unwrap();
            assert_eq!(response.status(), 200);
            response.into_body()
        };
        let websocket = upgrade(gate, "/ws", "websocket").bearer(token).open().await.unwrap();
        Self {
            websocket: tunnel(websocket).await,
            events: open(gate.get("/events"), "text/event-stream").await,
            download: open(gate.get("/download"), "application/zip").await,
            grpc: open(gate.request("POST", "/grpc").http2(), "application/grpc").await,
        }
    }

    async fn assert_going_on(&mut self, gate: &Gate) {
        assert!(echoes(&mut self.websocket).await);
        for body in [&mut self.events, &mut self.download, &mut self.grpc] {
            assert!(body.frame().await.unwrap().unwrap().is_data());
        }
        assert_eq!(gate.log(), [] as [Value; 0], "a stream is logged when it ends");
    }

    async fn assert_ended(mut self, gate: &Gate, code: &str, grpc_status: &str) {
        let endings = async {
            let _ = self.websocket.read_to_end(&mut Vec::new()).await;
            assert!(self.events.collect().await.is_ok(), "events end cleanly");
            assert!(self.download.collect().await.is_err(), "a download must not look whole");
            let grpc = self.grpc.collect().await.unwrap();
            assert_eq!(grpc.trailers().unwrap()["grpc-status"], grpc_status);
        };
        timeout(PATIENCE, endings).await.expect("a stream went on");
        for path in ["/ws", "/events", "/download", "/grpc"] {
            assert_eq!(line_of(gate, "request", path).await["code"], code, "{path}");
        }
    }
}

#[tokio::test]
async fn streams_end_when_their_token_expires() {
    let app = endless().await;
    let gate = serve(&policy_speaking(true, &app, &rules(ANY_CALLER))).await;
    let streams = Streams::open(&gate, &jwt(json!({"exp": soon()}))).await;
    streams.assert_ended(&gate, "token_expired", "16").await;
}

#[tokio::test]
async fn streams_end_when_the_issuer_withdraws_their_key() {
    let (app, key) = (endless().await, Key::new("old"));
    let issuer = Issuer::start(&[&key]).await;
    let rules = format!(
        "authenticators:\n  idp:\n    jwt: {{issuer: test, audience: api, jwks_url: '{}', jwks: {{refresh: 1s}}}}\n{ANY_CALLER}",
        issuer.jwks_url()
    );
    let gate = Gate::before(&app, &rules).await;
    let mut streams = Streams::open(&gate, &key.jwt(json!({}))).await;
    streams.assert_going_on(&gate).await;
    issuer.publish(&[&Key::new("new")]);
    streams.assert_ended(&gate, "unauthorized", "16").await;
}

#[tokio::test]
async fn streams_outlast_a_reload_that_allows_them_and_end_at_one_that_does_not() {
    let app = endless().await;
    let other_secret = rules(ANY_CALLER).replace("a-test-secret", "another-secret");
    for (denying, code, status) in
        [(rules(CLOSED), "forbidden", "7"), (other_secret, "unauthorized", "16")]
    {
        let gate = Gate::before(&app, &rules(ANY_CALLER)).await;
        let mut streams = Streams::open(&gate, &alice()).await;
        reload(&gate, &policy_for(&app, &rules("routes: [{path: '/{one}', authenticated: true}]")))
            .await;
        tokio::time::sleep(A_FEW_CHECKS).await;
        streams.assert_going_on(&gate).await;
        reload(&gate, &policy_for(&app, &denying)).await;
        streams.assert_ended(&gate, code, status).await;
    }
}

#[tokio::test]
async fn a_route_can_let_streams_outlive_their_credential_and_the_policy() {
    let app = endless().await;
    let routes = "routes: [{path: /**, authenticated: true, outlive_credential: true}]";
    let gate = Gate::before(&app, &rules(routes)).await;
    let expiry = soon();
    let mut streams = Streams::open(&gate, &jwt(json!({"exp": expiry}))).await;
    reload(&gate, &policy_for(&app, &rules(CLOSED))).await;
    after(expiry).await;
    streams.assert_going_on(&gate).await;
}

#[tokio::test]
async fn on_an_open_route_streams_end_with_their_credential_or_their_network() {
    let app = endless().await;
    let policy = |keys: &str| policy_for(&app, &rules(&format!("routes: [{{path: /**, {keys}}}]")));
    let open = policy("allow_anonymous: true, networks: 127.0.0.0/8");

    let gate = serve(&open).await;
    let streams = Streams::open(&gate, &jwt(json!({"exp": soon()}))).await;
    streams.assert_ended(&gate, "token_expired", "16").await;

    for (keys, code) in [
        ("authenticated: true", "unauthorized"),
        ("allow_anonymous: true, networks: 10.0.0.0/8", "forbidden"),
    ] {
        let gate = serve(&open).await;
        let mut anonymous = tunnel(upgrade(&gate, "/ws", "websocket").open().await.unwrap()).await;
        reload(&gate, &policy("allow_anonymous: true")).await;
        tokio::time::sleep(A_FEW_CHECKS).await;
        assert!(echoes(&mut anonymous).await);
        reload(&gate, &policy(keys)).await;
        assert_eq!(line_of(&gate, "request", "/ws").await["code"], code);
    }
}
