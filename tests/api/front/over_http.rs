use super::asking::*;

#[tokio::test]
async fn each_describing_header_must_come_exactly_once() {
    let nginx = [("x-original-url", "http://api.example/open"), ("x-original-method", "GET")];
    let forwarded =
        [("x-forwarded-uri", "/open"), ("x-forwarded-method", "GET"), ("x-forwarded-host", HOST)];
    for (dialect, family) in [("nginx", &nginx[..]), ("traefik", &forwarded), ("caddy", &forwarded)]
    {
        let gate = gate_with(dialect, "127.0.0.1").await;
        for (varied, value) in family {
            for (times, outcome) in [(0, "invalid_request"), (1, "allow"), (2, "invalid_request")] {
                let others = family.iter().copied().filter(|(name, _)| name != varied);
                let headers = others.chain(std::iter::repeat_n((*varied, *value), times));
                let call =
                    headers.fold(gate.get("/"), |call, (name, text)| call.header(name, text));
                assert_eq!(Told::over_http(&call.await).outcome(), outcome, "{times} of {varied}");
            }
        }
    }
}

#[tokio::test]
async fn a_url_that_could_be_read_in_two_ways_is_refused() {
    let gate = gate_with("nginx", "127.0.0.1").await;
    for (url, status) in [
        ("http://api.example:8443/open?x", 200),
        ("/open", 400),
        ("ftp://api.example/open", 400),
        ("http://api.example", 400),
        ("http://api.example?/open", 400),
        ("http://api.example#/open", 400),
        ("http://user@api.example/open", 400),
        ("http://api.example/open#/../data", 400),
        ("http://api.example/open x", 400),
    ] {
        let call = gate.get("/").header("x-original-method", "GET").header("x-original-url", url);
        assert_eq!(Told::over_http(&call.await).status, status, "{url}");
    }
}

#[tokio::test]
async fn nginx_gets_a_status_that_it_knows_and_the_true_one_in_headers() {
    let gate = gate_with("nginx", "127.0.0.1").await;
    for (line, status, true_status) in [("GET /data", 401, "401"), ("GET /a/../b", 403, "400")] {
        let reply = check(&gate, "nginx", line, &[]).await;
        assert_eq!((reply.status, reply.header("x-sidegate-status")), (status, Some(true_status)));
        assert_eq!(reply.headers["x-sidegate-error"], reply.body.trim_ascii_end());
    }
}

#[tokio::test]
async fn envoys_path_prefix_is_required_and_taken_off_once() {
    let gate = gate_with("{dialect: envoy-http, path_prefix: /check}", "127.0.0.1").await;
    for (target, outcome) in [
        ("/check/open", "allow"),
        ("/check/data", "unauthorized"),
        ("/check/check/open", "forbidden"),
        ("/open", "invalid_request"),
        ("/checkopen", "invalid_path"),
        ("/check", "invalid_path"),
    ] {
        assert_eq!(gate.get(target).await.outcome(), outcome, "{target}");
    }
    let answer =
        gate.raw("GET /check/open#x HTTP/1.1\r\nhost: a\r\nconnection: close\r\n\r\n").await;
    assert!(answer.starts_with("HTTP/1.1 400"), "{answer}");
}

#[tokio::test]
async fn an_answer_that_leaves_a_body_unread_says_that_the_connection_closes() {
    for (dialect, path, status) in [
        ("envoy-http", "/open", "200"),
        ("envoy-http", "/data", "401"),
        ("traefik", "/", "400"),
        ("nginx", "/", "403"),
        ("envoy-grpc", "/", "400"),
    ] {
        let gate = gate_with(dialect, "127.0.0.1").await;
        let check = |more: &str| format!("GET {path} HTTP/1.1\r\nhost: a\r\n{more}\r\n");
        for framing in ["content-length: 2\r\n", "transfer-encoding: chunked\r\n"] {
            let answers = gate.raw(check("content-length: 0\r\n") + &check(framing)).await;
            let status_line = format!("HTTP/1.1 {status}");
            let each = answers.split(&status_line).skip(1);
            let closing: Vec<bool> = each.map(|one| one.contains("connection: close")).collect();
            assert_eq!(closing, [false, true], "{dialect}: {answers}");
        }
    }
}
