//! A browser's session cookie, and the guard against other sites using it.

use std::time::Duration;

use bytes::Bytes;
use http::{HeaderMap, HeaderValue, Method, Response, StatusCode, header};

use super::BASE;
use crate::policy::credential::{cookie, cross_site};
use crate::policy::{Code, Denial, Request};

/// With `__Host-`, a browser takes the cookie only from this very origin, never from a sibling domain.
pub const SESSION_COOKIE: &str = "__Host-sidegate-session";
pub(super) const LOGIN_COOKIE: &str = "__Host-sidegate-login";
const MAX_RETURN_BYTES: usize = 2048;

/// The session's token, if the request has one and may use it.
pub fn token<'a>(request: &Request<'a>, origin: &str) -> Result<Option<&'a str>, Denial> {
    let Some(token) = cookie(request.headers, SESSION_COOKIE) else {
        return Ok(None);
    };
    if cross_site::needs_check(request)
        && !cross_site::is_same_origin(request.headers, |named| named == origin)
    {
        return Err(Denial::new(Code::Forbidden, "a session cannot be used from another site"));
    }
    Ok(Some(token))
}

/// Absent too if there are two of that name.
pub fn cookie<'a>(headers: &'a HeaderMap, name: &str) -> Option<&'a str> {
    let mut values = cookie::pairs(headers)
        .filter_map(|pair| pair.strip_prefix(name.as_bytes())?.strip_prefix(b"="));
    let first = values.next().filter(|value| !value.is_empty())?;
    std::str::from_utf8(first).ok().filter(|_| values.next().is_none())
}

/// An empty value with no lifetime removes the cookie.
pub(super) fn set_cookie(
    response: &mut Response<Bytes>,
    name: &str,
    value: &str,
    lifetime: Duration,
) {
    let cookie = format!(
        "{name}={value}; Max-Age={}; Path=/; Secure; HttpOnly; SameSite=Lax",
        lifetime.as_secs()
    );
    if let Ok(cookie) = HeaderValue::try_from(cookie) {
        response.headers_mut().append(header::SET_COOKIE, cookie);
    }
}

/// Sends a browser that is opening a page to log in, and back here afterwards. An API client gets nothing from this.
pub fn send_to_login(request: &Request<'_>, origin: &str) -> Option<Response<Bytes>> {
    let wants_page = || {
        request
            .headers
            .get(header::ACCEPT)
            .and_then(|value| value.to_str().ok())
            .is_some_and(|accept| accept.contains("text/html"))
    };
    let is_navigation =
        request.headers.get("sec-fetch-mode").map_or_else(wants_page, |mode| mode == "navigate");
    (is_navigation && request.method == Method::GET).then(|| login_first(request, origin))
}

pub(super) fn login_first(request: &Request<'_>, origin: &str) -> Response<Bytes> {
    let here =
        request.query.map_or(request.path.to_owned(), |query| format!("{}?{query}", request.path));
    let here = if is_on_this_site(&here) { &here } else { "/" };
    redirect(&format!(
        "{origin}{BASE}login?{}",
        form_urlencoded::Serializer::new(String::new()).append_pair("return_to", here).finish()
    ))
}

/// Browsers read `//host`, `/\host` and those with a tab in them as other sites.
pub fn is_on_this_site(path: &str) -> bool {
    path.starts_with('/')
        && !path.starts_with("//")
        && path.len() <= MAX_RETURN_BYTES
        && path.bytes().all(|byte| byte.is_ascii_graphic() && byte != b'\\')
}

pub(super) fn redirect(location: &str) -> Response<Bytes> {
    let mut response = Response::new(Bytes::new());
    *response.status_mut() = StatusCode::SEE_OTHER;
    response
        .headers_mut()
        .extend(HeaderValue::try_from(location).ok().map(|location| (header::LOCATION, location)));
    response.headers_mut().insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    response
}
