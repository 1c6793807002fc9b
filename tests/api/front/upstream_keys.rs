//! The upstream's own headers, the identity in `Authorization` and response headers, in each dialect.

use super::asking::*;
use crate::support::*;

async fn front(dialect: &'static str) -> Front {
    let policy = format!(
        "version: 1\nlisten: 127.0.0.1:0\nforward_auth: {dialect}\ntrusted_proxies: 127.0.0.1\n{IDP}
identity: {{header: Authorization}}
upstreams: {{legacy: {{url: 'http://127.0.0.1:1', request_headers: {{X-Api-Key: own-key}}}}}}
response_headers: {{set: {{X-Frame-Options: DENY}}}}
routes:
  - {{path: /open, public: true}}
  - {{path: /legacy, authenticated: true, upstream: legacy}}
  - {{path: /other, authenticated: true, when: \"request.headers['x-api-key'] == 'a'\"}}"
    );
    Front { gate: Gate::start(Workspace::with_policy(&policy)).await, dialect }
}

#[tokio::test]
async fn the_front_proxy_is_told_the_identity_and_only_this_upstreams_key() {
    let credential = viewer();
    let sent = [("authorization", &*credential), ("x-api-key", "a,b")];
    for dialect in DIALECTS {
        let front = front(dialect).await;
        let headers = front.ask("GET /legacy", &sent).await.headers;
        let identity = headers["authorization"].strip_prefix("Bearer ").unwrap();
        assert_eq!(unverified_claims(identity)["iss"], "sidegate");
        assert_eq!(headers["x-api-key"], "own-key", "{dialect}");
        assert_eq!(headers["x-frame-options"], "DENY", "{dialect}");

        let open = front.ask("GET /open", &sent).await;
        assert_eq!(open.headers["authorization"], "", "{dialect}");
        let reply = check(&front.gate, dialect, "GET /open", &sent).await;
        assert!(reply.headers.get_all("authorization").iter().count() <= 1, "{dialect}");
        let refused = front.ask("GET /legacy", &[]).await;
        assert_eq!((refused.status, &*refused.headers["x-frame-options"]), (401, "DENY"));
        let trace = front.ask("TRACE /legacy", &sent).await;
        assert_eq!(trace.headers["x-api-key"], "", "{dialect}");
        assert!(!format!("{open:?}{refused:?}").contains("own-key"), "{dialect}");

        let disguised = front.ask("GET /legacy", &[sent[0], ("x_api_key", "a")]).await;
        match dialect.starts_with("envoy") {
            true => assert_eq!(disguised.headers["x_api_key"], ""),
            false => assert_eq!(disguised.status, 400),
        }
    }
}
