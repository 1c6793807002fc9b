use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use tokio::io::{AsyncReadExt, AsyncWriteExt};

use super::*;

#[tokio::test]
async fn connections_are_reused_until_they_have_idled_too_long() {
    let app = App::start().await;
    for (settings, connections) in
        [("idle_timeout: 1m", 1), ("idle_timeout: 1m, http2: true", 1), ("idle_timeout: 1ms", 5)]
    {
        let (gate, before) = (
            gate_to(&format!("{{url: '{}', {settings}}}", app.url()), "").await,
            app.connections(),
        );
        for _ in 0..5 {
            let reply = gate.request("POST", "/open").body(whole("x")).await;
            gate.log_of(&reply).await;
            assert_eq!(reply.status, 200);
        }
        assert_eq!(app.connections() - before, connections, "{settings}");
    }
}

/// Answers the first request of each connection, and hangs up on the second without a word.
async fn app_that_hangs_up() -> (String, Arc<AtomicUsize>) {
    let listener = free_port().await;
    let (url, received) =
        (format!("http://{}", listener.local_addr().unwrap()), Arc::new(AtomicUsize::new(0)));
    let counter = Arc::clone(&received);
    tokio::spawn(async move {
        while let Ok((mut socket, _)) = listener.accept().await {
            for answer in ["HTTP/1.1 200 OK\r\nContent-Length: 0\r\n\r\n", ""] {
                if socket.read(&mut [0; 4096]).await.unwrap_or(0) > 0 {
                    counter.fetch_add(1, Ordering::Relaxed);
                    let _ = socket.write_all(answer.as_bytes()).await;
                }
            }
        }
    });
    (url, received)
}

#[tokio::test]
async fn only_a_request_that_is_safe_to_repeat_is_retried() {
    for (method, status, times_received) in [("GET", 200, 2), ("DELETE", 200, 2), ("POST", 502, 1)]
    {
        let (url, received) = app_that_hangs_up().await;
        let gate = gate_to(&format!("{{url: '{url}', idle_timeout: 1m}}"), "").await;
        gate.log_of(&gate.get("/open").await).await;
        let reply = gate.request(method, "/open").await;
        assert_eq!(
            (reply.status, received.load(Ordering::Relaxed) - 1),
            (status, times_received),
            "{method}"
        );
        assert!(status == 200 || reply.json()["retryable"] == false);
    }
}

#[tokio::test]
async fn the_gate_recovers_at_once_when_the_app_restarts() {
    for http2 in [false, true] {
        let app = App::start().await;
        let address = app.address;
        let gate = gate_to(
            &format!(
                "{{url: 'http://localhost:{}', idle_timeout: 1m, http2: {http2}}}",
                address.port()
            ),
            "",
        )
        .await;
        assert_eq!(gate.get("/open").await.status, 200);
        drop(app);
        eventually("the app to be gone", async || {
            (gate.get("/open").await.status == 502).then_some(())
        })
        .await;
        let refused = gate.request("POST", "/open").await;
        assert_eq!(
            (refused.outcome().as_str(), &refused.json()["retryable"]),
            ("upstream_unavailable", &true.into())
        );
        let _app =
            App::recording(tokio::net::TcpListener::bind(address).await.unwrap(), None, |_| {
                respond(200, "back")
            });
        assert_eq!(gate.request("POST", "/open").await.body, "back");
    }
}

#[tokio::test]
async fn a_silent_app_times_out() {
    let app = App::handling(|_| std::future::pending()).await;
    let gate = gate_to(&format!("{{url: '{}', response_timeout: 100ms}}", app.url()), "").await;
    let reply = gate.get("/open").await;
    assert_eq!((reply.status, reply.outcome().as_str()), (504, "upstream_timeout"));
}

#[tokio::test]
async fn each_request_on_a_kept_connection_has_a_timeout_of_its_own() {
    let app = App::handling(async |request| match request.uri().query() {
        Some("silent") => std::future::pending().await,
        _ => respond(200, ""),
    })
    .await;
    let upstream = format!("{{url: '{}', response_timeout: 1s, idle_timeout: 1m}}", app.url());
    let gate = gate_to(&upstream, "").await;
    let request =
        |query| format!("GET /open?{query} HTTP/1.1\r\nHost: a\r\nConnection: close\r\n\r\n");
    assert!(gate.raw(request("first")).await.starts_with("HTTP/1.1 200"));
    tokio::time::sleep(Duration::from_millis(1100)).await;
    assert!(gate.raw(request("later")).await.starts_with("HTTP/1.1 200"));
    assert!(gate.raw(request("silent")).await.starts_with("HTTP/1.1 504"));
    assert_eq!(app.connections(), 1);
}

#[tokio::test]
async fn a_handshake_that_never_ends_times_out() {
    let listener = free_port().await;
    let upstream = format!(
        "{{url: 'https://{}', connect_timeout: 100ms, tls: {{ca_file: ca.pem}}}}",
        listener.local_addr().unwrap()
    );
    let gate = Gate::start(workspace_to(&upstream, "").file("ca.pem", Ca::new().pem())).await;
    assert_eq!(gate.get("/open").await.outcome(), "upstream_timeout");
}

#[tokio::test]
async fn a_slow_upload_is_not_the_apps_timeout_and_a_stalled_one_is_the_clients() {
    let app = App::start().await;
    let gate = gate_to(&format!("{{url: '{}', response_timeout: 2s}}", app.url()), "").await;
    let (mut slow, body) = streamed();
    let uploading = async move {
        for _ in 0..30 {
            slow.send_data("x".into()).await.unwrap();
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
    };
    let stalled = gate.raw("POST /open HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\nx");
    let (reply, (), stalled) =
        tokio::join!(gate.request("POST", "/open").body(body).into_future(), uploading, stalled);
    assert_eq!((reply.status, app.last().body.len()), (200, 30));
    assert!(stalled.starts_with("HTTP/1.1 408"), "{stalled}");
}
