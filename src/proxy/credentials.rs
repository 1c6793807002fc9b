//! Takes credentials out of the headers, cookies, query and subprotocols that `from` names.
//!
//! They are removed on every route, public ones too, since a browser sends its cookies to all.

use std::borrow::Cow;

use http::header::{self, Entry, HeaderMap, HeaderName, HeaderValue};

use super::cookies::retain_cookies;
use crate::policy::credential::cookie;
use crate::policy::credential::subprotocol::{self, Offer, Role};
use crate::policy::{CredentialSource, CredentialSources};

/// The `from` sources of a policy, and whether a route leaves credentials in them.
#[derive(Clone, Copy)]
pub struct CredentialFilter<'a> {
    pub sources: &'a CredentialSources,
    pub received: &'a HeaderMap,
    pub is_forwarded: bool,
}

impl<'a> CredentialFilter<'a> {
    /// The query without its credential. `None` if nothing else was in it.
    pub fn query<'q>(&self, query: &'q str) -> Option<Cow<'q, str>> {
        if self.is_forwarded { Some(query.into()) } else { self.sources.remove_from_query(query) }
    }

    /// Adds the credential in the client's `query`, and no other parameter, to a lookup.
    pub fn add_to_lookup_target(&self, query: &str, target: &mut String) {
        for pair in query.split('&').filter(|pair| self.sources.is_credential_pair(pair)) {
            target.push(if target.contains('?') { '&' } else { '?' });
            target.push_str(pair);
        }
    }

    /// The decoded keys of `query` that a front proxy is to remove.
    pub fn parameters_to_remove(&self, query: &str) -> Vec<String> {
        let keys = form_urlencoded::parse(query.as_bytes()).map(|(key, _)| key.into_owned());
        keys.filter(|key| !self.is_forwarded && self.sources.has_parameter(key)).collect()
    }

    /// `headers` has the client's ordinary headers, among which no credential's own header is.
    pub fn apply(&self, headers: &mut HeaderMap) {
        self.filter_cookies(headers);
        if self.is_forwarded {
            return self.copy_credential_headers(headers);
        }
        self.replace_subprotocols(headers, |offer| offer.role == Role::Protocol);
        self.filter_referer(headers);
    }

    /// Adds the credential, and no other header or cookie of the client, to a lookup.
    pub fn add_to_lookup(&self, headers: &mut HeaderMap) {
        self.copy_credential_headers(headers);
        copy(self.received, &header::COOKIE, headers);
        retain_cookies(headers, |pair| self.cookie_names().any(|name| has_name(pair, name)));
    }

    /// For a front proxy: each header that can hold a credential, with the value that the app is to
    /// get. An empty one is to be removed.
    pub fn for_front_proxy(&self) -> HeaderMap {
        let has_cookie = self.cookie_names().next().is_some();
        let has_subprotocol = self.subprotocol_names().next().is_some();
        let lists =
            [(has_cookie, header::COOKIE), (has_subprotocol, header::SEC_WEBSOCKET_PROTOCOL)];
        let lists: Vec<_> = lists.into_iter().filter_map(|(has, it)| has.then_some(it)).collect();
        let mut headers = HeaderMap::new();
        lists.iter().for_each(|name| copy(self.received, name, &mut headers));
        super::cookies::join_cookies(&mut headers);
        self.filter_cookies(&mut headers);
        // The gate does not see the response, so the app keeps the name and must choose it.
        self.replace_subprotocols(&mut headers, |offer| self.is_forwarded || !offer.holds_token());
        if self.is_forwarded {
            self.copy_credential_headers(&mut headers);
        }
        for name in lists.iter().chain(self.sources.headers()) {
            headers.entry(name).or_insert(HeaderValue::from_static(""));
        }
        headers
    }

    /// A browser fails a handshake that selects none of its offers. If the app selected none, this
    /// selects the name before the token, or the token where the client offered nothing else.
    pub fn complete_handshake(&self, response: &mut HeaderMap) {
        if self.is_forwarded || response.contains_key(header::SEC_WEBSOCKET_PROTOCOL) {
            return;
        }
        let offers = self.offers_with_token(self.received);
        let selected = match offers.as_slice() {
            [only] => Some(only),
            several => several.iter().find(|offer| offer.role == Role::Name),
        };
        let selected = selected.and_then(|offer| HeaderValue::from_bytes(offer.text).ok());
        response.extend(selected.map(|value| (header::SEC_WEBSOCKET_PROTOCOL, value)));
    }

    /// A look-alike is removed even where the cookie is forwarded: the app could read it instead.
    fn filter_cookies(&self, headers: &mut HeaderMap) {
        for name in self.cookie_names() {
            retain_cookies(headers, |pair| {
                (self.is_forwarded && has_name(pair, name))
                    || !cookie::same_name(cookie::split(pair).0, name)
            });
        }
    }

    fn copy_credential_headers(&self, headers: &mut HeaderMap) {
        self.sources.headers().for_each(|name| copy(self.received, name, headers));
    }

    fn replace_subprotocols(&self, headers: &mut HeaderMap, keeps: impl Fn(&Offer<'_>) -> bool) {
        for name in self.subprotocol_names() {
            let offers = subprotocol::offers(headers, name);
            if !offers.iter().any(Offer::holds_token) {
                continue;
            }
            let kept: Vec<_> = offers.iter().filter(|it| keeps(it)).map(|it| it.text).collect();
            match HeaderValue::from_bytes(&kept.join(&b", "[..])).ok().filter(|it| !it.is_empty()) {
                Some(kept) => headers.insert(header::SEC_WEBSOCKET_PROTOCOL, kept),
                None => headers.remove(header::SEC_WEBSOCKET_PROTOCOL),
            };
        }
    }

    fn offers_with_token<'h>(&self, headers: &'h HeaderMap) -> Vec<Offer<'h>> {
        let mut readings = self.subprotocol_names().map(|name| subprotocol::offers(headers, name));
        readings.find(|offers| offers.iter().any(Offer::holds_token)).unwrap_or_default()
    }

    fn filter_referer(&self, headers: &mut HeaderMap) {
        let Entry::Occupied(mut referers) = headers.entry(header::REFERER) else {
            return;
        };
        for referer in referers.iter_mut() {
            let url = self.sources.remove_from_url(&String::from_utf8_lossy(referer.as_bytes()));
            if let Some(url) = url {
                *referer =
                    HeaderValue::from_bytes(url.as_bytes()).unwrap_or(HeaderValue::from_static(""));
            }
        }
    }

    fn cookie_names(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.sources.iter().filter_map(|source| match source {
            CredentialSource::Cookie(name) => Some(name.as_str()),
            _ => None,
        })
    }

    fn subprotocol_names(&self) -> impl Iterator<Item = Option<&'a str>> + use<'a> {
        self.sources.iter().filter_map(|source| match source {
            CredentialSource::WebSocket(name) => Some(name.as_deref()),
            _ => None,
        })
    }
}

fn has_name(pair: &[u8], name: &str) -> bool {
    cookie::split(pair).0 == name.as_bytes()
}

fn copy(from: &HeaderMap, name: &HeaderName, to: &mut HeaderMap) {
    for value in from.get_all(name) {
        to.append(name, value.clone());
    }
}
