use std::io;
use std::time::Duration;

use http::StatusCode;

use super::BodyError;
use crate::config::tls::{causes, root_cause};
use crate::policy::{Code, Denial};

/// Why an exchange with the upstream failed.
#[derive(Debug, thiserror::Error)]
pub enum UpstreamError {
    #[error("cannot connect to the upstream: {}", root_cause(.0))]
    Connect(#[from] io::Error),
    #[error("no connection to the upstream within {0:?}")]
    ConnectTimeout(Duration),
    #[error("the exchange with the upstream broke: {}", root_cause(.0))]
    Broken(#[from] hyper::Error),
    #[error("the upstream did not accept the request: {}", root_cause(.0))]
    NotProcessed(hyper::Error),
    #[error("the upstream did not respond within {0:?}")]
    ResponseTimeout(Duration),
    #[error("the client sent nothing for {0:?}")]
    ClientStalled(Duration),
    #[error("the upstream {0}")]
    Misbehaved(&'static str),
}

/// Why a lookup gave no resource.
#[derive(Debug, thiserror::Error)]
pub enum LookupError {
    #[error(transparent)]
    Target(#[from] http::uri::InvalidUri),
    #[error(transparent)]
    Upstream(#[from] UpstreamError),
    #[error("its path does not fit under the upstream's base path")]
    OutsideBasePath,
    #[error("no response within {0:?}")]
    Timeout(Duration),
    #[error("the response is {0}")]
    Status(StatusCode),
    #[error("the response broke off or is over {0} bytes")]
    Body(usize),
}

impl UpstreamError {
    /// Says whose fault it is, and whether the client may safely try again.
    pub(super) fn into_denial(self, is_idempotent: bool) -> Denial {
        let (code, message) = match &self {
            Self::Broken(error)
                if let Some(fault) =
                    causes(error).find_map(|cause| cause.downcast_ref::<BodyError>()) =>
            {
                return fault.denial();
            }
            Self::ClientStalled(_) => {
                return Denial::invalid_request(self.to_string())
                    .with_status(StatusCode::REQUEST_TIMEOUT);
            }
            Self::Connect(_) | Self::Broken(_) | Self::NotProcessed(_) | Self::Misbehaved(_) => {
                (Code::UpstreamUnavailable, "the upstream is unavailable")
            }
            Self::ConnectTimeout(_) | Self::ResponseTimeout(_) => {
                (Code::UpstreamTimeout, "the upstream did not respond in time")
            }
        };
        let mut denial = Denial::new(code, message).because(self.to_string());
        denial.retryable = is_idempotent
            || matches!(self, Self::Connect(_) | Self::ConnectTimeout(_) | Self::NotProcessed(_));
        denial
    }
}

/// Whether an HTTP/2 upstream has guaranteed that it did not act on the request (RFC 9113, section
/// 8.7). h2 reports the peer's GOAWAY only on streams above its last stream id.
pub(super) fn was_refused(error: &hyper::Error) -> bool {
    causes(error).find_map(|cause| cause.downcast_ref::<h2::Error>()).is_some_and(|cause| {
        cause.is_remote()
            && (cause.is_go_away() || cause.reason() == Some(h2::Reason::REFUSED_STREAM))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_post_is_retryable_only_if_it_cannot_have_reached_the_app() {
        let second = Duration::from_secs(1);
        for (error, status, is_retryable) in [
            (UpstreamError::Connect(io::ErrorKind::ConnectionRefused.into()), 502, true),
            (UpstreamError::ConnectTimeout(second), 504, true),
            (UpstreamError::ResponseTimeout(second), 504, false),
            (UpstreamError::Misbehaved("is broken"), 502, false),
            (UpstreamError::ClientStalled(second), 408, false),
        ] {
            let denial = error.into_denial(false);
            assert_eq!((denial.status.as_u16(), denial.retryable), (status, is_retryable));
        }
        assert!(UpstreamError::ResponseTimeout(second).into_denial(true).retryable);
    }
}
