//! The guard against another site making use of a credential that a browser sends by itself.

use http::{HeaderMap, HeaderValue, header};

use crate::policy::{Request, host_name};

const FETCH_SITE: &str = "sec-fetch-site";

/// Whether the request is a write or opens a WebSocket, whose messages no CORS rule protects.
pub fn needs_check(request: &Request<'_>) -> bool {
    // A front proxy leaves `Upgrade` out of its forward-auth request.
    !request.method.is_safe()
        || request.headers.contains_key(header::UPGRADE)
        || request.headers.contains_key(header::SEC_WEBSOCKET_KEY)
}

/// Only browsers send these headers, and they send one with every request that needs the check.
pub(super) fn is_from_browser(headers: &HeaderMap) -> bool {
    headers.contains_key(header::ORIGIN) || headers.contains_key(FETCH_SITE)
}

/// Browsers name the origin of every write and WebSocket, and no page can change what they say.
pub fn is_same_origin(headers: &HeaderMap, is_own: impl FnOnce(&HeaderValue) -> bool) -> bool {
    let site = headers.get(FETCH_SITE);
    match headers.get(header::ORIGIN).filter(|named| *named != "null") {
        Some(named) => site.is_none_or(|site| site == "same-origin") && is_own(named),
        None => site.is_some_and(|site| site == "same-origin"),
    }
}

/// Whether `origin` is the one that the request was sent to.
pub(super) fn is_requests_origin(request: &Request<'_>, origin: &HeaderValue) -> bool {
    let Some((scheme, authority)) = origin.to_str().ok().and_then(|it| it.split_once("://")) else {
        return false;
    };
    let default_port = match scheme {
        "https" => "443",
        "http" => "80",
        _ => return false,
    };
    if host_name(authority).is_none_or(|host| Some(host) != host_name(request.authority)) {
        return false;
    }
    // The browser has compared the scheme and the port, which a proxy in front may have changed.
    if request.headers.contains_key(FETCH_SITE) {
        return true;
    }
    let is_https = || {
        let headers = request.forwarded_headers();
        headers.get("x-forwarded-proto").is_some_and(|it| it == "https" || it == "wss")
    };
    port(authority).unwrap_or(default_port) == port(request.authority).unwrap_or(default_port)
        && (scheme == "https" || !is_https())
}

fn port(authority: &str) -> Option<&str> {
    authority.rsplit_once(':').map(|(_, port)| port).filter(|port| !port.ends_with(']'))
}
