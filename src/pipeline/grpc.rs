//! A denial in gRPC's terms.

use http::{HeaderMap, HeaderName, HeaderValue};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};

use crate::policy::{Code, Denial};

const GRPC_STATUS: HeaderName = HeaderName::from_static("grpc-status");
const GRPC_MESSAGE: HeaderName = HeaderName::from_static("grpc-message");
const GRPC_ESCAPED: &AsciiSet = &CONTROLS.add(b'%');

/// The `grpc-status` and `grpc-message` fields.
pub fn grpc_status(denial: &Denial) -> HeaderMap {
    let message =
        utf8_percent_encode(&format!("{}: {}", denial.code_name(), denial.message), GRPC_ESCAPED)
            .to_string();
    let mut headers = HeaderMap::new();
    headers.insert(GRPC_STATUS, grpc_code(denial).into());
    headers.extend(HeaderValue::try_from(message).ok().map(|message| (GRPC_MESSAGE, message)));
    headers
}

pub fn grpc_code(denial: &Denial) -> u16 {
    const INVALID_ARGUMENT: u16 = 3;
    const DEADLINE_EXCEEDED: u16 = 4;
    const PERMISSION_DENIED: u16 = 7;
    const RESOURCE_EXHAUSTED: u16 = 8;
    const UNIMPLEMENTED: u16 = 12;
    const UNAVAILABLE: u16 = 14;
    const UNAUTHENTICATED: u16 = 16;
    match denial.code {
        Code::InvalidPath | Code::InvalidRequest => INVALID_ARGUMENT,
        Code::Unauthorized | Code::TokenExpired | Code::TokenRevoked => UNAUTHENTICATED,
        Code::Forbidden | Code::InsufficientScope | Code::OrgAccessDenied => PERMISSION_DENIED,
        // This is what a gRPC server says of a method that it does not have.
        Code::NotFound => UNIMPLEMENTED,
        Code::RateLimited => RESOURCE_EXHAUSTED,
        Code::UpstreamUnavailable | Code::AuthUnavailable => UNAVAILABLE,
        Code::UpstreamTimeout => DEADLINE_EXCEEDED,
    }
}
