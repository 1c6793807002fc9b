//! Why a request is refused, for the response and for the log.

use std::borrow::Cow;
use std::ops::{Deref, DerefMut};

use http::StatusCode;

use super::Line;

/// Reasons quote what a request or token held, so they are cut to this many characters.
const MAX_REASON_CHARS: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Code {
    InvalidPath,
    InvalidRequest,
    Unauthorized,
    TokenExpired,
    TokenRevoked,
    Forbidden,
    InsufficientScope,
    OrgAccessDenied,
    /// Only in the response of a hidden route. Logs and metrics have the true code.
    NotFound,
    RateLimited,
    UpstreamUnavailable,
    AuthUnavailable,
    UpstreamTimeout,
}

impl Code {
    /// The codes that metrics count, and that a condition cannot name as its own.
    pub const ALL: [Self; 12] = [
        Self::InvalidPath,
        Self::InvalidRequest,
        Self::Unauthorized,
        Self::TokenExpired,
        Self::TokenRevoked,
        Self::Forbidden,
        Self::InsufficientScope,
        Self::OrgAccessDenied,
        Self::RateLimited,
        Self::UpstreamUnavailable,
        Self::AuthUnavailable,
        Self::UpstreamTimeout,
    ];

    pub fn as_str(self) -> &'static str {
        match self {
            Self::InvalidPath => "invalid_path",
            Self::InvalidRequest => "invalid_request",
            Self::Unauthorized => "unauthorized",
            Self::TokenExpired => "token_expired",
            Self::TokenRevoked => "token_revoked",
            Self::Forbidden => "forbidden",
            Self::InsufficientScope => "insufficient_scope",
            Self::OrgAccessDenied => "org_access_denied",
            Self::NotFound => "not_found",
            Self::RateLimited => "rate_limited",
            Self::UpstreamUnavailable => "upstream_unavailable",
            Self::AuthUnavailable => "auth_unavailable",
            Self::UpstreamTimeout => "upstream_timeout",
        }
    }

    pub fn status(self) -> StatusCode {
        match self {
            Self::InvalidPath | Self::InvalidRequest => StatusCode::BAD_REQUEST,
            Self::Unauthorized | Self::TokenExpired | Self::TokenRevoked => {
                StatusCode::UNAUTHORIZED
            }
            Self::Forbidden | Self::InsufficientScope | Self::OrgAccessDenied => {
                StatusCode::FORBIDDEN
            }
            Self::NotFound => StatusCode::NOT_FOUND,
            Self::RateLimited => StatusCode::TOO_MANY_REQUESTS,
            Self::UpstreamUnavailable => StatusCode::BAD_GATEWAY,
            Self::AuthUnavailable => StatusCode::SERVICE_UNAVAILABLE,
            Self::UpstreamTimeout => StatusCode::GATEWAY_TIMEOUT,
        }
    }
}

/// Why a request is refused. Boxed, so that the allowed path carries small results.
#[derive(Clone, Debug)]
pub struct Denial(Box<Explanation>);

#[derive(Clone, Debug)]
pub struct Explanation {
    pub code: Code,
    pub status: StatusCode,
    /// Replaces `code` in the response, for a condition that names its own.
    pub custom_code: Option<String>,
    /// The text that the client gets.
    pub message: Cow<'static, str>,
    /// The text for the log, if it says more than the client may learn.
    precise_reason: Option<String>,
    /// The deciding line of the policy.
    pub line: Option<Line>,
    /// Whether sending the same request again is safe and may succeed.
    pub retryable: bool,
    pub retry_after: Option<std::time::Duration>,
    pub details: Details,
    /// Set by a hidden route. See [`Denial::for_client`].
    is_hidden: bool,
}

/// What the caller lacked.
#[derive(Clone, Debug, Default)]
pub struct Details {
    pub lacks_credential: bool,
    /// The credential has no subject, or none at all of a claim that its authenticator requires.
    pub lacks_claim: bool,
    pub tenant: Option<String>,
    pub permission: Option<String>,
    /// The scope that a grant of `permission` needs for this request; absent where none is known.
    pub needed_scope: Option<serde_json::Value>,
    /// Any one of these would have been enough.
    pub required_roles: Vec<String>,
    /// The caller's roles that counted; absent where roles did not decide.
    pub caller_roles: Option<Vec<String>>,
    pub required_scopes: Vec<String>,
    /// The credential's own limit lacks `permission`, so a token with that scope could pass.
    pub is_outside_limit: bool,
}

impl Denial {
    /// Marked cold, so that the compiler lays the allowed path out in one piece.
    #[cold]
    pub fn new(code: Code, message: impl Into<Cow<'static, str>>) -> Self {
        Self(Box::new(Explanation {
            code,
            status: code.status(),
            custom_code: None,
            message: message.into(),
            precise_reason: None,
            line: None,
            retryable: matches!(code, Code::RateLimited | Code::AuthUnavailable),
            retry_after: None,
            details: Details::default(),
            is_hidden: false,
        }))
    }

    #[cold]
    pub fn invalid_request(message: impl Into<Cow<'static, str>>) -> Self {
        Self::new(Code::InvalidRequest, message)
    }

    #[cold]
    pub fn no_credential() -> Self {
        let mut denial = Self::new(Code::Unauthorized, "this route needs a credential");
        denial.details.lacks_credential = true;
        denial
    }

    /// The client is not told which check failed, since that would help to forge a credential.
    #[cold]
    pub fn bad_credential(reason: impl Into<String>) -> Self {
        Self::new(Code::Unauthorized, "the credential is not valid").because(reason)
    }

    #[cold]
    pub fn expired() -> Self {
        Self::new(Code::TokenExpired, "the credential has expired")
    }

    #[cold]
    pub fn revoked() -> Self {
        Self::new(Code::TokenRevoked, "the credential has been revoked")
    }

    #[cold]
    pub fn auth_unavailable(reason: impl Into<String>) -> Self {
        Self::new(Code::AuthUnavailable, "access cannot be checked right now").because(reason)
    }

    pub fn because(mut self, reason: impl Into<String>) -> Self {
        let mut reason = reason.into();
        if let Some((cut, _)) = reason.char_indices().nth(MAX_REASON_CHARS) {
            reason.truncate(cut);
            reason.push('…');
        }
        self.precise_reason = Some(reason);
        self
    }

    /// Sets the deciding line, unless a more exact one is known.
    pub fn at(mut self, line: &Line) -> Self {
        self.line.get_or_insert_with(|| line.clone());
        self
    }

    pub fn with_status(mut self, status: StatusCode) -> Self {
        self.status = status;
        self
    }

    pub(super) fn hidden_if(mut self, is_hidden: bool) -> Self {
        self.is_hidden |= is_hidden;
        self
    }

    /// What the response is made from. Every hidden denial gives the same one, with nothing of its own.
    pub fn for_client(&self) -> Cow<'_, Self> {
        match self.is_hidden {
            true => Cow::Owned(Self::new(Code::NotFound, "not found")),
            false => Cow::Borrowed(self),
        }
    }

    pub fn reason(&self) -> &str {
        self.precise_reason.as_deref().unwrap_or(&self.message)
    }

    pub fn code_name(&self) -> &str {
        self.custom_code.as_deref().unwrap_or(self.code.as_str())
    }
}

impl Deref for Denial {
    type Target = Explanation;

    fn deref(&self) -> &Explanation {
        &self.0
    }
}

impl DerefMut for Denial {
    fn deref_mut(&mut self) -> &mut Explanation {
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_reason_is_cut_and_never_replaces_the_message() {
        let denial = Denial::bad_credential("é".repeat(2 * MAX_REASON_CHARS));
        assert_eq!(denial.reason().chars().count(), MAX_REASON_CHARS + 1);
        assert_eq!(denial.message, "the credential is not valid");
    }

    #[test]
    fn the_first_line_that_is_set_stays() {
        let [exact, wider] = [7, 3].map(|number| Line { file: None, number });
        assert_eq!(Denial::expired().at(&exact).at(&wider).line, Some(exact));
    }
}
