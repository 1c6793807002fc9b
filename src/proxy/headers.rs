//! Which headers cross the gate.

use http::header::{self, HeaderMap, HeaderName, HeaderValue};
use smallvec::SmallVec;

use crate::config::Settings;
use crate::policy::{Policy, same_header};

/// Never passed on from a client: they let it pick another method or path, or a proxy for the app.
const OVERRIDES: &[&str] = &[
    "x-http-method-override",
    "x-http-method",
    "x-method-override",
    "x-original-url",
    "x-original-uri",
    "x-original-method",
    "x-rewrite-url",
    "proxy",
];
/// Set afresh for the next hop, or meant for this one only.
const PER_HOP: &[&str] = &[
    "connection",
    "keep-alive",
    "proxy-connection",
    "proxy-authorization",
    "te",
    "transfer-encoding",
    "upgrade",
    "http2-settings",
    "expect",
    "host",
    "content-length",
    "authorization",
    "x-request-id",
    "x-forwarded-for",
    "x-forwarded-host",
    "x-forwarded-proto",
];
/// Say where a request came from, so they pass only from a trusted proxy. `X-Forwarded-*` is treated alike.
const PROVENANCE: &[&str] = &["forwarded", "x-real-ip", "x-client-ip", "true-client-ip"];

/// The headers that only the gate may set, in whatever spelling.
pub struct OwnedHeaders {
    /// Identity, plain and tenant headers.
    of_policy: Vec<HeaderName>,
    tenant: Vec<HeaderName>,
    /// Whether the authority is on, and so has cookies that the app must neither see nor set.
    pub(super) has_cookies: bool,
}

impl OwnedHeaders {
    pub fn new(policy: &Policy, settings: &Settings) -> Self {
        let identity = &settings.identity;
        let mut of_policy = policy.tenant_headers();
        of_policy.push(identity.header.clone());
        of_policy.extend(identity.headers.iter().map(|(name, _)| name.clone()));
        Self {
            of_policy,
            tenant: policy.tenant_headers(),
            has_cookies: settings.authority.is_some(),
        }
    }

    /// Whether a header from the client goes on to the upstream.
    pub(super) fn passes(&self, name: &HeaderName, is_from_trusted_peer: bool) -> bool {
        let name = name.as_str();
        let is_among = |names: &[&str]| names.iter().any(|owned| same_header(owned, name));
        if is_among(PER_HOP)
            || is_among(OVERRIDES)
            || self.of_policy.iter().any(|owned| same_header(owned, name))
            || has_prefix(name, "x-sidegate-")
        {
            return false;
        }
        if has_prefix(name, "x-forwarded-") || is_among(PROVENANCE) {
            // A front proxy overwrites the usual spelling only; any other came from its client.
            return is_from_trusted_peer
                && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        }
        true
    }

    pub(super) fn names_tenant(&self, name: &HeaderName) -> bool {
        self.tenant.contains(name)
    }

    /// The identity, plain and tenant headers, as the policy spells them.
    pub fn of_policy(&self) -> &[HeaderName] {
        &self.of_policy
    }

    /// Whether a header could pass for one of the policy's, or change the method or path, if a
    /// front proxy that only overwrites the usual spellings sent it on.
    pub fn is_disguised(&self, name: &HeaderName) -> bool {
        let is_look_alike = !self.of_policy.contains(name)
            && (self.of_policy.iter().any(|own| same_header(own, name))
                || has_prefix(name.as_str(), "x-sidegate-"));
        is_look_alike || OVERRIDES.iter().any(|known| same_header(known, name))
    }

    pub(super) fn remove_from_trailers(&self, trailers: &mut HeaderMap) {
        let refused: Vec<HeaderName> =
            trailers.keys().filter(|name| !self.passes(name, false)).cloned().collect();
        for name in refused {
            trailers.remove(name);
        }
    }

    /// Runs before the decision, so that no condition relies on a header that the app will not get.
    pub fn remove_named_by_connection(&self, headers: &mut HeaderMap) {
        for name in named_by_connection(headers) {
            let is_fixed = PER_HOP.iter().chain(OVERRIDES).any(|fixed| name == *fixed);
            if !is_fixed && !self.of_policy.contains(&name) {
                headers.remove(name);
            }
        }
    }
}

fn has_prefix(name: &str, prefix: &str) -> bool {
    name.len() > prefix.len()
        && prefix.bytes().zip(name.bytes()).all(|(wanted, found)| {
            wanted == found || (wanted == b'-' && !found.is_ascii_alphanumeric())
        })
}

/// The comma-separated items of every value of a header.
pub(super) fn tokens(headers: &HeaderMap, name: HeaderName) -> impl Iterator<Item = &[u8]> {
    headers.get_all(name).iter().flat_map(items)
}

fn items(value: &HeaderValue) -> impl Iterator<Item = &[u8]> {
    value.as_bytes().split(|byte| *byte == b',').map(<[u8]>::trim_ascii)
}

pub(super) fn has_token(headers: &HeaderMap, name: HeaderName, wanted: &str) -> bool {
    tokens(headers, name).any(|token| token.eq_ignore_ascii_case(wanted.as_bytes()))
}

fn named_by_connection(headers: &HeaderMap) -> SmallVec<[HeaderName; 2]> {
    let names_one = |token: &[u8]| {
        !token.eq_ignore_ascii_case(b"keep-alive") && !token.eq_ignore_ascii_case(b"close")
    };
    let mut names = SmallVec::new();
    // The usual value names nothing as a whole, and need not be split.
    for value in
        headers.get_all(header::CONNECTION).iter().filter(|value| names_one(value.as_bytes()))
    {
        names
            .extend(items(value).filter(|token| names_one(token)).flat_map(HeaderName::from_bytes));
    }
    names
}

pub(super) fn remove_hop_by_hop_from_response(headers: &mut HeaderMap) {
    let is_per_hop = |name: &&HeaderName| {
        [header::CONNECTION, header::TRANSFER_ENCODING, header::UPGRADE, header::PROXY_AUTHENTICATE]
            .iter()
            .any(|known| known == *name)
            || name.as_str() == "keep-alive"
    };
    let mut present = named_by_connection(headers);
    present.extend(headers.keys().filter(is_per_hop).cloned());
    // A chunked answer's length is whatever its chunks add up to.
    if present.contains(&header::TRANSFER_ENCODING) {
        present.push(header::CONTENT_LENGTH);
    }
    for name in present {
        headers.remove(name);
    }
}

/// HTTP/2 may split cookies over several fields, which an HTTP/1.1 app does not expect.
pub(super) fn join_cookies(headers: &mut HeaderMap) {
    let crumbs: SmallVec<[&[u8]; 8]> =
        headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
    let joined = (crumbs.len() > 1).then(|| HeaderValue::from_bytes(&crumbs.join(&b"; "[..])));
    drop(crumbs);
    if let Some(Ok(joined)) = joined {
        headers.insert(header::COOKIE, joined);
    }
}

fn is_own_cookie(pair: &[u8]) -> bool {
    const OWN: &[u8] = b"__host-sidegate-";
    // A nameless cookie, `=name=value`, comes back as `name=value`.
    let name = pair.iter().skip_while(|byte| matches!(byte, b' ' | b'\t' | b'='));
    name.map(u8::to_ascii_lowercase).take(OWN.len()).eq(OWN.iter().copied())
}

pub fn remove_own_cookies(request: &mut HeaderMap) {
    let pairs = || {
        request
            .get_all(header::COOKIE)
            .iter()
            .flat_map(|line| line.as_bytes().split(|byte| *byte == b';'))
    };
    if !pairs().any(is_own_cookie) {
        return;
    }
    let kept = pairs()
        .filter(|pair| !is_own_cookie(pair))
        .map(<[u8]>::trim_ascii)
        .collect::<Vec<_>>()
        .join(&b"; "[..]);
    match HeaderValue::from_bytes(&kept).ok().filter(|line| !line.is_empty()) {
        Some(line) => request.insert(header::COOKIE, line),
        None => request.remove(header::COOKIE),
    };
}

pub(super) fn remove_own_set_cookies(response: &mut HeaderMap) {
    let kept: Vec<HeaderValue> = response
        .get_all(header::SET_COOKIE)
        .iter()
        .filter(|line| !is_own_cookie(line.as_bytes()))
        .cloned()
        .collect();
    response.remove(header::SET_COOKIE);
    for line in kept {
        response.append(header::SET_COOKIE, line);
    }
}
