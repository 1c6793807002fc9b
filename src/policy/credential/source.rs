//! One entry of an authenticator's `from`.

use std::fmt;
use std::str::FromStr;

use http::{HeaderName, header};

use crate::policy::query::{METHOD_PARAMETER, same_parameter};
use crate::policy::{HeaderKind, Provenance, same_header};

/// A place in a request where a token can be.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum CredentialSource {
    /// `Authorization`, with the scheme `Bearer`, `token` or `update-token`.
    Authorization,
    /// `Authorization`, with the scheme `Basic`.
    Basic,
    /// The whole value of a header.
    Header(HeaderName),
    Cookie(String),
    Query(String),
    /// A WebSocket subprotocol that follows this name, or one of the usual names.
    WebSocket(Option<String>),
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum SourceError {
    #[error("this is not a place that a credential can come from")]
    Unknown,
    #[error("this is not the name of a {0}")]
    InvalidName(&'static str),
    #[error("this {0} already has a meaning to the gate")]
    Reserved(&'static str),
}

impl CredentialSource {
    pub const HELP: &str = "write `authorization`, `basic`, `header.NAME`, `cookie.NAME`, \
        `query.NAME`, `websocket` or `websocket.NAME`";

    pub(super) fn is_in_authorization(&self) -> bool {
        match self {
            Self::Authorization | Self::Basic => true,
            Self::Header(name) => name == header::AUTHORIZATION,
            Self::Cookie(_) | Self::Query(_) | Self::WebSocket(_) => false,
        }
    }

    /// Whether a browser adds it to requests by itself, so that another site could make use of it.
    pub fn is_ambient(&self) -> bool {
        matches!(self, Self::Cookie(_) | Self::Basic)
    }

    /// Whether the two are spelled differently, but some server takes them for one.
    pub fn is_confusable_with(&self, other: &Self) -> bool {
        self != other
            && match (self, other) {
                (Self::Header(one), Self::Header(other)) => same_header(one, other),
                (Self::Query(one), Self::Query(other)) => same_parameter(one, other),
                (Self::Cookie(one), Self::Cookie(other)) => {
                    super::cookie::same_name(one.as_bytes(), other)
                }
                _ => false,
            }
    }
}

impl FromStr for CredentialSource {
    type Err = SourceError;

    fn from_str(text: &str) -> Result<Self, SourceError> {
        // Cookies and subprotocols have the same characters in their names as headers do.
        let token =
            |name: &str, of| HeaderName::try_from(name).or(Err(SourceError::InvalidName(of)));
        match text.split_once('.') {
            None if text == "authorization" => Ok(Self::Authorization),
            None if text == "basic" => Ok(Self::Basic),
            None if text == "websocket" => Ok(Self::WebSocket(None)),
            Some(("header", name)) => match token(name, "header")? {
                name if can_hold_credential(&name) => Ok(Self::Header(name)),
                _ => Err(SourceError::Reserved("header")),
            },
            Some(("cookie", name)) => match token(name, "cookie")? {
                own if own.as_str().starts_with("__host-sidegate-") => {
                    Err(SourceError::Reserved("cookie"))
                }
                _ => Ok(Self::Cookie(name.to_owned())),
            },
            Some(("query", name)) if same_parameter(name, METHOD_PARAMETER) => {
                Err(SourceError::Reserved("query parameter"))
            }
            Some(("query", name)) => {
                let is_plain = |byte: u8| byte.is_ascii_graphic() && !b"&;=#%+?".contains(&byte);
                (name.bytes().all(is_plain) && name.bytes().any(|it| it.is_ascii_alphanumeric()))
                    .then(|| Self::Query(name.to_owned()))
                    .ok_or(SourceError::InvalidName("query parameter"))
            }
            Some(("websocket", name)) => {
                token(name, "subprotocol").map(|_| Self::WebSocket(Some(name.to_owned())))
            }
            _ => Err(SourceError::Unknown),
        }
    }
}

/// A credential's header is taken out of the request, so it cannot be one that has another job.
fn can_hold_credential(name: &HeaderName) -> bool {
    const IN_USE: &str = "content-encoding content-type cookie origin referer sec-fetch-site \
        sec-websocket-key sec-websocket-protocol traceparent x-forwarded-proto";
    let is_free = match HeaderKind::of(name) {
        HeaderKind::Ordinary | HeaderKind::Provenance(Provenance::Other) => true,
        HeaderKind::PerHop => name == header::AUTHORIZATION || name == header::PROXY_AUTHORIZATION,
        HeaderKind::Override | HeaderKind::Provenance(_) => false,
    };
    let own_prefix = name.as_str().get(.."x-sidegate-".len()).unwrap_or_default();
    is_free
        && !same_header(own_prefix, "x-sidegate-")
        && !IN_USE.split_whitespace().any(|used| same_header(used, name))
}

impl fmt::Display for CredentialSource {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Authorization => f.write_str("authorization"),
            Self::Basic => f.write_str("basic"),
            Self::Header(name) => write!(f, "header.{name}"),
            Self::Cookie(name) => write!(f, "cookie.{name}"),
            Self::Query(name) => write!(f, "query.{name}"),
            Self::WebSocket(None) => f.write_str("websocket"),
            Self::WebSocket(Some(name)) => write!(f, "websocket.{name}"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_is_shown_as_it_is_written() {
        let sources = "authorization basic header.x-api-key header.authorization header.api_key \
            header.x-forwarded-access-token cookie.CF_Authorization cookie.a.b query.auth[token] \
            websocket websocket.v1.token.websocket.jupyter.org";
        for text in sources.split_whitespace() {
            assert_eq!(text.parse::<CredentialSource>().unwrap().to_string(), text);
        }
    }

    #[test]
    fn a_name_with_another_job_or_no_name_is_refused() {
        let sources = "bearer Basic header cookie. header.Host header.Cookie header.Content_Type \
            header.X-Forwarded-For header.X-Original-URL header.X_Sidegate_Identity header.Origin \
            cookie.a;b cookie.__Host-sidegate-session query. query.a&b query._method websocket.a,b";
        for text in sources.split_whitespace() {
            assert!(text.parse::<CredentialSource>().is_err(), "{text}");
        }
    }
}
