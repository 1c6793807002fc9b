//! A token among a WebSocket's subprotocols, which are the only header that a page can set on one.

use std::borrow::Cow;

use base64::Engine;
use base64::engine::GeneralPurpose;
use http::{HeaderMap, header};
use percent_encoding::percent_decode;

use super::token::{ANY_PADDING, not_text};
use crate::policy::Denial;

/// The names that clients put before a token, in any letter case.
const USUAL_NAMES: [&str; 3] = ["bearer", "access_token", "authorization"];
const KUBERNETES_PREFIX: &[u8] = b"base64url.bearer.authorization.k8s.io.";
const BASE64_URL: GeneralPurpose = GeneralPurpose::new(&base64::alphabet::URL_SAFE, ANY_PADDING);

/// One subprotocol that the client offers. It has no `Debug`, because it may be a credential.
pub struct Offer<'a> {
    pub text: &'a [u8],
    pub role: Role<'a>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role<'a> {
    /// A subprotocol of the app.
    Protocol,
    /// The name that announces a token, such as `bearer`.
    Name,
    /// A token, perhaps percent-encoded: a subprotocol cannot hold `=` or `/`.
    Token(&'a [u8]),
    Base64Token(&'a [u8]),
}

impl Offer<'_> {
    pub fn holds_token(&self) -> bool {
        matches!(self.role, Role::Token(_) | Role::Base64Token(_))
    }
}

/// The offers in their order. `name` is the one in `websocket.NAME`.
pub fn offers<'a>(headers: &'a HeaderMap, name: Option<&str>) -> Vec<Offer<'a>> {
    let lines = headers.get_all(header::SEC_WEBSOCKET_PROTOCOL).iter();
    let texts = lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b','));
    let texts = texts.map(<[u8]>::trim_ascii).filter(|text| !text.is_empty());
    let mut all: Vec<_> = texts.map(|text| Offer { text, role: role(text, name) }).collect();
    // Jupyter offers `NAME` beside `NAME.TOKEN`. Otherwise the token is the offer after the name.
    let is_prefixed = |offer: &Offer<'_>| matches!(offer.role, Role::Token(it) if it != offer.text);
    if !all.iter().any(is_prefixed) {
        let mut follows_name = false;
        for offer in &mut all {
            if follows_name && offer.role == Role::Protocol {
                offer.role = Role::Token(offer.text);
            }
            follows_name = offer.role == Role::Name;
        }
    }
    all
}

fn role<'a>(text: &'a [u8], name: Option<&str>) -> Role<'a> {
    let named = |name: &&str| match text.split_at_checked(name.len())? {
        (start, _) if !start.eq_ignore_ascii_case(name.as_bytes()) => None,
        (_, []) => Some(Role::Name),
        (_, [b'.', token @ ..]) => Some(Role::Token(token)),
        _ => None,
    };
    if let Some(name) = name {
        return named(&name).unwrap_or(Role::Protocol);
    }
    let is_jwt = text.starts_with(b"eyJ") && text.split(|byte| *byte == b'.').count() == 3;
    (USUAL_NAMES.iter().find_map(named))
        .or(text.strip_prefix(KUBERNETES_PREFIX).map(Role::Base64Token))
        .unwrap_or(if is_jwt { Role::Token(text) } else { Role::Protocol })
}

pub(super) fn token<'a>(
    headers: &'a HeaderMap,
    name: Option<&str>,
) -> Result<Option<Cow<'a, str>>, Denial> {
    let mut tokens = offers(headers, name).into_iter().filter_map(|offer| match offer.role {
        Role::Protocol | Role::Name => None,
        Role::Token(token) => Some(percent_decode(token).decode_utf8().ok()),
        Role::Base64Token(token) => {
            let decoded = BASE64_URL.decode(token).ok();
            Some(decoded.and_then(|it| String::from_utf8(it).ok()).map(Cow::Owned))
        }
    });
    match (tokens.next(), tokens.next()) {
        (_, Some(_)) => Err(Denial::invalid_request("two subprotocols hold a credential")),
        (only, None) => only.map(|token| token.ok_or_else(not_text)).transpose(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &'static str, name: Option<&str>) -> Result<Option<String>, Denial> {
        let headers =
            HeaderMap::from_iter([(header::SEC_WEBSOCKET_PROTOCOL, line.parse().unwrap())]);
        token(&headers, name).map(|found| found.map(Cow::into_owned))
    }

    #[test]
    fn a_token_is_found_in_each_form_that_clients_send() {
        for (line, name, expected) in [
            ("chat, Bearer, t", None, Some("t")),
            ("access_token,t%3D, chat", None, Some("t=")),
            ("bearer.t.u, chat", None, Some("t.u")),
            ("base64url.bearer.authorization.k8s.io.dA, v4.channel.k8s.io", None, Some("t")),
            ("chat, eyJa.b.c", None, Some("eyJa.b.c")),
            ("bearer, eyJa.b.c", None, Some("eyJa.b.c")),
            ("v1.token, chat, v1.token.t", Some("v1.token"), Some("t")),
            ("key, t", Some("key"), Some("t")),
            ("bearer, t, eyJa.b.c", Some("key"), None),
            ("chat, bearer", None, None),
            ("bearers, v1.chat.example", None, None),
        ] {
            assert_eq!(read(line, name).unwrap().as_deref(), expected, "{line}");
        }
    }

    #[test]
    fn two_tokens_are_refused() {
        for line in ["bearer, t, bearer, u", "bearer.t, eyJa.b.c"] {
            assert!(read(line, None).is_err(), "{line}");
        }
    }
}
