//! The dialects that ask with an HTTP request. Each reads one family of headers and never another:
//! a client can send whichever family its front proxy does not overwrite.

use bytes::Bytes;
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Response, StatusCode};

use super::{OriginalRequest, Verdict};
use crate::config::Dialect;
use crate::pipeline::head;
use crate::policy::Denial;
use crate::proxy::FORWARDED_HOST;
use crate::proxy::front_proxy::RequestEdits;

const ORIGINAL_METHOD: HeaderName = HeaderName::from_static("x-original-method");
const ORIGINAL_URL: HeaderName = HeaderName::from_static("x-original-url");
const FORWARDED_METHOD: HeaderName = HeaderName::from_static("x-forwarded-method");
const FORWARDED_URI: HeaderName = HeaderName::from_static("x-forwarded-uri");
const ENVOY_REMOVES: HeaderName = HeaderName::from_static("x-envoy-auth-headers-to-remove");
const TRUE_STATUS: HeaderName = HeaderName::from_static("x-sidegate-status");
const ERROR_BODY: HeaderName = HeaderName::from_static("x-sidegate-error");
/// nginx reads the head of the response into one 4 KiB buffer.
const MAX_ERROR_HEADER_BYTES: usize = 2048;

pub fn describe(check: &Parts, dialect: Dialect, prefix: &str) -> Result<OriginalRequest, Denial> {
    let mut headers = check.headers.clone();
    match dialect {
        Dialect::Nginx => {
            let (method, url) =
                (take(&mut headers, ORIGINAL_METHOD)?, take(&mut headers, ORIGINAL_URL)?);
            let (host, target) = split_url(url.as_bytes())
                .ok_or_else(|| Denial::invalid_request("`x-original-url` is not a whole URL"))?;
            Ok(OriginalRequest::new(method.as_bytes(), host, target, headers))
        }
        Dialect::Traefik | Dialect::Caddy => {
            let (method, target) =
                (take(&mut headers, FORWARDED_METHOD)?, take(&mut headers, FORWARDED_URI)?);
            let host = take(&mut headers, FORWARDED_HOST)?;
            Ok(OriginalRequest::new(method.as_bytes(), host.as_bytes(), target.as_bytes(), headers))
        }
        Dialect::EnvoyHttp | Dialect::EnvoyGrpc => {
            let target =
                check.uri.path_and_query().and_then(|target| target.as_str().strip_prefix(prefix));
            let target = target.ok_or_else(|| {
                Denial::invalid_request(format!("the check's path does not start with `{prefix}`"))
            })?;
            let host = head::host(check)?.unwrap_or(HeaderValue::from_static(""));
            Ok(OriginalRequest::new(
                check.method.as_str().as_bytes(),
                host.as_bytes(),
                target.as_bytes(),
                headers,
            ))
        }
    }
}

fn take(headers: &mut HeaderMap, name: HeaderName) -> Result<HeaderValue, Denial> {
    let is_single = headers.get_all(&name).iter().count() == 1;
    let value = headers.remove(&name).filter(|_| is_single);
    value.ok_or_else(|| Denial::invalid_request(format!("the front proxy must send `{name}` once")))
}

/// Split at the first slash and nowhere else: whatever a client hid in its Host stays in the host, and fails there.
fn split_url(url: &[u8]) -> Option<(&[u8], &[u8])> {
    let rest = url.strip_prefix(b"https://").or(url.strip_prefix(b"http://"))?;
    Some(rest.split_at(rest.iter().position(|byte| *byte == b'/')?))
}

pub(super) fn respond(verdict: Verdict, dialect: Dialect) -> Response<Bytes> {
    match (verdict, dialect) {
        (
            Verdict::Allow {
                request: RequestEdits { headers: request, .. },
                response: mut headers,
            },
            _,
        ) => {
            // The front proxy's configuration says which of the two messages each header is for.
            let is_envoy = dialect == Dialect::EnvoyHttp;
            headers.extend(if is_envoy { with_removals_listed(request) } else { request });
            let mut response = Response::new(Bytes::new());
            *response.headers_mut() = headers;
            response
        }
        (Verdict::Deny(response, _), Dialect::Nginx) => for_nginx(response),
        (Verdict::Deny(response, _), _) => response,
    }
}

fn with_removals_listed(headers: HeaderMap) -> HeaderMap {
    let (removed, set): (Vec<_>, Vec<_>) = headers.iter().partition(|(_, value)| value.is_empty());
    let removed: Vec<&str> = removed.iter().map(|(name, _)| name.as_str()).collect();
    let list = HeaderValue::try_from(removed.join(",")).ok().map(|list| (ENVOY_REMOVES, list));
    set.into_iter().map(|(name, value)| (name.clone(), value.clone())).chain(list).collect()
}

/// nginx knows only 401 and 403 as refusals, makes a 500 of the rest, and drops the body. So the
/// true status and the body travel in headers, from which its configuration can rebuild them.
fn for_nginx(mut response: Response<Bytes>) -> Response<Bytes> {
    let (status, body) =
        (response.status(), HeaderValue::from_bytes(response.body().trim_ascii_end()).ok());
    if status != StatusCode::UNAUTHORIZED && !status.is_server_error() {
        *response.status_mut() = StatusCode::FORBIDDEN;
    }
    response.headers_mut().insert(TRUE_STATUS, status.as_u16().into());
    response.headers_mut().extend(
        body.filter(|body| body.len() <= MAX_ERROR_HEADER_BYTES).map(|body| (ERROR_BODY, body)),
    );
    response
}
