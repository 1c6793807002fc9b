//! Tokens in a query, cookies and subprotocols, and their removal.

use std::sync::{Arc, LazyLock};

use http::{HeaderMap, Method, header};

use super::{Target, header_values, load, parts, text};
use crate::policy::{Policy, Request};
use crate::proxy::CredentialFilter;

/// The input is a query, a `Cookie` line, and the lines of `Sec-WebSocket-Protocol`.
pub const CREDENTIAL_SOURCES: Target = Target {
    name: "credential_sources",
    check: no_credential_is_left_for_the_app,
    accepted: &[
        b"a=1&token=t%20u\nb=2\nchat",
        b"a=1\nb=2; token=\"Bearer t\"; Token=u",
        b"\n\nchat, bearer, t",
        b"token=\n\nchat\nbase64url.bearer.authorization.k8s.io.dA",
    ],
    refused: &[
        b"a=1\nb=2\nchat",
        b"token=t\ntoken=t",
        b"token=t&token[]=u",
        b"\ntoken=t; token=u",
        b"\n\nbearer.t, eyJa.b.c",
        b"\n\nbearer.t, bearer, u, access_token.v",
    ],
    words: "token token= Token %74oken & ; = , \" \n bearer bearer. eyJ . %20",
};

static POLICY: LazyLock<Arc<Policy>> = LazyLock::new(|| {
    let policy = "version: 1
upstream: http://127.0.0.1:1
authenticators: {dev: {static: {}, from: [query.token, cookie.token, websocket]}}
routes: [{path: /, authenticated: true}]";
    load(policy).policy
});

fn no_credential_is_left_for_the_app(input: &[u8]) -> Option<()> {
    let [query, cookies, subprotocols] = parts(input);
    let mut received = header_values(header::COOKIE, cookies);
    received.extend(header_values(header::SEC_WEBSOCKET_PROTOCOL, subprotocols));
    let (sources, query) = (&POLICY.credential_sources, text(query)?);
    let has_credential = |query, headers: &HeaderMap| {
        let (method, authority, path) = (&Method::GET, "a.example", "/");
        let request =
            Request { method, authority, path, query, headers, address: None, forwarded: None };
        matches!(sources.find(&request), Ok(Some(_)))
    };

    // Refused requests count too, because a public route forwards them.
    let filter = CredentialFilter { sources, received: &received, is_forwarded: false };
    let (forwarded_query, mut forwarded) = (filter.query(query), received.clone());
    filter.apply(&mut forwarded);
    assert!(!has_credential(forwarded_query.as_deref(), &forwarded));
    has_credential(Some(query), &received).then_some(())
}
