use tokio::io::AsyncReadExt;

use super::*;
use crate::live::websocket::{echoes, switch, tunnel, upgrade};

#[tokio::test]
async fn another_site_cannot_write_with_a_cookie_or_with_basic() {
    let app = App::start().await;
    let cors = "cors: {origins: 'https://app.example', allow_credentials: true}\n";
    let gate = Gate::before(&app, &rules(EVERY_SOURCE, &format!("{cors}{ROUTES}"))).await;
    let token = alice();
    let credentials = [
        ("cookie", format!("token={token}")),
        ("authorization", basic(&format!(":{token}"))),
        ("x-api-key", token.clone()),
    ];
    for (method, origin, statuses) in [
        ("POST", Some("http://localhost"), [200, 200, 200]),
        ("POST", Some("https://app.example"), [200, 200, 200]),
        ("POST", Some("https://evil.example"), [403, 403, 200]),
        ("DELETE", Some("http://localhost:8000"), [403, 403, 200]),
        ("PUT", Some("null"), [403, 403, 200]),
        ("POST", None, [403, 200, 200]),
        ("GET", Some("https://evil.example"), [200, 200, 200]),
    ] {
        for ((name, value), status) in credentials.iter().zip(statuses) {
            let call = gate.request(method, "/any").header(name, value);
            let call = origin.into_iter().fold(call, |call, origin| call.header("origin", origin));
            assert_eq!(call.await.status, status, "{method} from {origin:?} with {name}");
        }
    }
}

#[tokio::test]
async fn cors_without_credentials_lets_no_other_site_use_a_cookie() {
    let app = App::start().await;
    for origins in ["'https://app.example'", "'*'"] {
        let rest = format!("cors: {{origins: {origins}}}\n{ROUTES}");
        let gate = Gate::before(&app, &rules("cookie.token", &rest)).await;
        let call = gate.request("POST", "/any").header("cookie", format!("token={}", alice()));
        assert_eq!(call.header("origin", "https://app.example").await.status, 403);
    }
}

#[tokio::test]
async fn a_websocket_with_a_cookie_opens_only_from_its_own_origin() {
    let app = App::handling(async |request| switch(request, "websocket")).await;
    let gate = Gate::before(&app, &rules("cookie.token", ROUTES)).await;
    for (origin, status) in [("http://localhost", 101), ("http://evil.example", 403)] {
        let call = upgrade(&gate, "/any", "websocket").header("origin", origin);
        let response = call.header("cookie", format!("token={}", alice())).open().await.unwrap();
        assert_eq!(response.status(), status);
    }
}

#[tokio::test]
async fn the_handshake_selects_one_of_the_clients_offers() {
    let app = App::handling(async |request| {
        let offered = request.headers().get("sec-websocket-protocol").cloned();
        let mut response = switch(request, "websocket");
        let selected = offered.filter(|offered| offered == "chat");
        response
            .headers_mut()
            .extend(selected.map(|it| (http::header::SEC_WEBSOCKET_PROTOCOL, it)));
        response
    })
    .await;
    let gate = Gate::before(&app, &rules("websocket", ROUTES)).await;
    let token = alice();
    for (offered, selected) in [
        (format!("Bearer, {token}"), Some("Bearer")),
        (format!("chat, access_token, {token}"), Some("chat")),
        (format!("bearer.{token}, chat"), Some("chat")),
        (format!("bearer.{token}, unknown"), None),
        (token.clone(), Some(&*token)),
    ] {
        let call = upgrade(&gate, "/any", "websocket").header("sec-websocket-protocol", &offered);
        let response = call.open().await.unwrap();
        let found = response.headers().get("sec-websocket-protocol");
        assert_eq!(found.map(|it| it.to_str().unwrap()), selected, "{offered}");
        assert!(echoes(&mut tunnel(response).await).await);
    }
}

#[tokio::test]
async fn an_open_websocket_is_closed_when_its_source_is_no_longer_read() {
    let app = App::handling(async |request| switch(request, "websocket")).await;
    let gate = Gate::before(&app, &rules("query.access_token, websocket", ROUTES)).await;
    let token = alice();
    let by_query = upgrade(&gate, &format!("/any?access_token={token}"), "websocket");
    let by_offer = upgrade(&gate, "/any", "websocket").header("sec-websocket-protocol", &token);
    let mut by_query = tunnel(by_query.open().await.unwrap()).await;
    let mut by_offer = tunnel(by_offer.open().await.unwrap()).await;

    gate.workspace.write("sidegate.yaml", policy_for(&app, &rules("websocket", ROUTES)));
    let end = tokio::time::timeout(PATIENCE, by_query.read(&mut [0])).await.unwrap();
    assert_eq!(end.unwrap_or(0), 0);
    assert!(echoes(&mut by_offer).await);
}
