//! The facts of a request, and strict readers for the parts that an app might read differently.

use std::borrow::Cow;
use std::net::IpAddr;

use http::{HeaderMap, HeaderName, Method};

use super::Denial;
use super::path::fold_case;

#[derive(Clone, Copy, Debug)]
pub struct Request<'a> {
    pub method: &'a Method,
    /// As the client sent it: any case, perhaps with a port. Empty if there was none.
    pub authority: &'a str,
    /// Not yet decoded.
    pub path: &'a str,
    pub query: Option<&'a str>,
    pub headers: &'a HeaderMap,
    pub address: Option<IpAddr>,
}

impl<'a> Request<'a> {
    /// The host in lower case, without port or final dot.
    pub fn host(&self) -> Result<Cow<'a, str>, Denial> {
        let (host, port) = match self.authority.rsplit_once([':']) {
            Some((host, port)) if !port.ends_with(']') => (host, port),
            _ => (self.authority, ""),
        };
        let host = host.strip_suffix('.').unwrap_or(host);
        let is_valid = match host.strip_prefix('[').and_then(|inner| inner.strip_suffix(']')) {
            Some(address) => address.parse::<std::net::Ipv6Addr>().is_ok(),
            None => {
                !host.ends_with('.')
                    && host.bytes().all(|byte| {
                        byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.')
                    })
            }
        };
        if !is_valid || !port.bytes().all(|byte| byte.is_ascii_digit()) {
            return Err(Denial::invalid_request("the host is not a valid name or address"));
        }
        Ok(fold_case(host))
    }

    /// Refuses what would let the app act on another method than the one that is checked.
    pub(super) fn check_method(&self) -> Result<(), Denial> {
        if self.method.as_str().bytes().any(|byte| byte.is_ascii_lowercase()) {
            return Err(Denial::invalid_request("the method must be in upper case"));
        }
        if self.method == Method::CONNECT {
            return Err(Denial::invalid_request("CONNECT is not supported"));
        }
        if self.method == Method::POST && !matches!(self.query_parameter("_method"), Ok(None)) {
            return Err(Denial::invalid_request("the `_method` parameter is not supported"));
        }
        Ok(())
    }

    /// The one value of a header.
    pub(super) fn header(&self, name: &HeaderName) -> Result<Option<&'a str>, Denial> {
        let mut values = self.headers.get_all(name).iter();
        let Some(value) = values.next() else {
            return Ok(None);
        };
        if values.next().is_some() {
            return Err(Denial::invalid_request(format!("the header `{name}` is repeated")));
        }
        std::str::from_utf8(value.as_bytes())
            .map(Some)
            .map_err(|_| Denial::invalid_request(format!("the header `{name}` is not UTF-8")))
    }

    /// As [`Self::header`], for a header that reaches the app untouched: a look-alike is refused too.
    pub(super) fn forwarded_header(&self, name: &HeaderName) -> Result<Option<&'a str>, Denial> {
        if self.headers.keys().any(|other| other != name && same_header(other, name)) {
            return Err(Denial::invalid_request(format!(
                "the header `{name}` has another spelling"
            )));
        }
        self.header(name)
    }

    /// The one value of a query parameter. Anything that some framework would read as a second
    /// value is refused: another case, `name[]`, or `name=` after a `;`.
    pub fn query_parameter(&self, name: &str) -> Result<Option<Cow<'a, str>>, Denial> {
        let Some(query) = self.query else {
            return Ok(None);
        };
        let refuse =
            |fault| Denial::invalid_request(format!("the query parameter `{name}` {fault}"));
        let mut mentions = query
            .split(['&', ';'])
            .flat_map(|pair| form_urlencoded::parse(pair.as_bytes()))
            .filter(|(key, _)| same_parameter(key, name));
        let Some((_, value)) = mentions.next() else {
            return Ok(None);
        };
        if mentions.next().is_some() {
            return Err(refuse("is repeated"));
        }
        let is_plain =
            form_urlencoded::parse(query.as_bytes()).any(|pair| pair.0 == name && pair.1 == value);
        if !is_plain || value.contains(char::REPLACEMENT_CHARACTER) {
            return Err(refuse("is spelled or encoded in a way that servers read differently"));
        }
        Ok(Some(value))
    }
}

/// Whether CGI-style servers, which turn punctuation into `_`, would take two names for one.
pub fn same_header(one: impl AsRef<[u8]>, other: impl AsRef<[u8]>) -> bool {
    let (one, other) = (one.as_ref(), other.as_ref());
    one.len() == other.len()
        && one
            .iter()
            .zip(other)
            .all(|(a, b)| a == b || !(a.is_ascii_alphanumeric() || b.is_ascii_alphanumeric()))
}

/// One spelling for `dryRun`, `DryRun`, `dry_run` and `dry-run`, which Go and protobuf's JSON mapping
/// take for one field. A leading `_` is kept: `_id` is not `id`.
pub(super) fn loose_name(name: &str) -> String {
    let folded = fold_case(name);
    let mut letters = folded.chars();
    letters
        .next()
        .into_iter()
        .chain(letters.filter(|letter| !matches!(letter, '_' | '-')))
        .collect()
}

/// Whether some framework would file the query key `key` under `name`.
fn same_parameter(key: &str, name: &str) -> bool {
    // PHP drops leading spaces and writes `_` for ` `, `.` and a lone `[`; Rack and qs read `[name]` and `name[x]`.
    let flatten = |text: &str| loose_name(&text.replace([' ', '.', '['], "_"));
    let key = key.split('\0').next().unwrap_or(key).trim_start();
    let base = key.trim_start_matches(['[', ']']).split(['[', ']']).next().unwrap_or(key);
    let name = flatten(name);
    flatten(key) == name || flatten(base) == name
}

/// One customer has a whole /64 of IPv6 addresses to pick from, so limits count by that.
pub fn network_of(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V4(_) => address,
        IpAddr::V6(address) => IpAddr::V6((address.to_bits() >> 64 << 64).into()),
    }
}
