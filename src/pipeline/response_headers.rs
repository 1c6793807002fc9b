//! Applies the policy's `response_headers` to a response.

use http::{HeaderMap, HeaderName, HeaderValue, header};

use super::request::{LogEntry, RequestContext};
use super::shared_caches;
use crate::config::ResponseHeaders;
use crate::policy::RouteId;

/// Edits a response of the upstream.
pub fn edit_relayed(request: &RequestContext, log: &LogEntry, response: &mut HeaderMap) {
    for (name, value) in of_route(request, log.route_id()).edits() {
        apply(name, value.as_ref(), response);
    }
    // This comes last, so that a `Cache-Control` of the policy's does not remove the mark.
    if !request.gate().policy.credential_sources.is_default()
        && log.caller().is_some()
        && !request.head.headers.contains_key(header::AUTHORIZATION)
    {
        shared_caches::mark_private(response);
    }
}

/// Edits a response that the gate made or rewrote, and leaves it the headers that protect it.
pub fn edit_local(request: &RequestContext, route: Option<RouteId>, headers: &mut HeaderMap) {
    for (name, value) in of_route(request, route).edits() {
        let opens_authority = name.as_str().starts_with("access-control-")
            && request.gate().authority_for(request.head.uri.path()).is_some();
        if !opens_authority && !is_protected(name, headers) {
            apply(name, value.as_ref(), headers);
        }
    }
}

/// The headers that a front proxy is asked to set on the app's response.
pub fn for_front_proxy(request: &RequestContext, log: &LogEntry) -> HeaderMap {
    let mut headers = HeaderMap::new();
    edit_relayed(request, log, &mut headers);
    // The mark alone would replace the app's own value, which may be stricter.
    let edits = of_route(request, log.route_id()).edits();
    if !edits.iter().any(|(name, value)| name == header::CACHE_CONTROL && value.is_some()) {
        headers.remove(header::CACHE_CONTROL);
    }
    headers
}

fn of_route(request: &RequestContext, route: Option<RouteId>) -> &ResponseHeaders {
    &request.gate().settings.route(route).response_headers
}

fn apply(name: &HeaderName, value: Option<&HeaderValue>, headers: &mut HeaderMap) {
    match value {
        Some(value) => headers.insert(name, value.clone()),
        None => headers.remove(name),
    };
}

/// Whether an edit of `name` would weaken a response of the gate's own, or change what it says.
fn is_protected(name: &HeaderName, response: &HeaderMap) -> bool {
    match name.as_str() {
        "cache-control"
        | "content-security-policy"
        | "content-type"
        | "location"
        | "referrer-policy"
        | "retry-after"
        | "set-cookie"
        | "vary"
        | "www-authenticate"
        | "x-content-type-options"
        | "x-frame-options" => response.contains_key(name),
        other if other.starts_with("access-control-") => response.contains_key(name),
        // A CDN or nginx obeys these in place of `Cache-Control`.
        other
            if other.ends_with("-cache-control")
                || ["surrogate-control", "x-accel-expires"].contains(&other) =>
        {
            response.contains_key(header::CACHE_CONTROL)
        }
        _ => false,
    }
}
