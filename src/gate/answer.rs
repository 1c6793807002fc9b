//! A denial as the client sees it.

use bytes::Bytes;
use http::header::{self, HeaderName, HeaderValue};
use http::{HeaderMap, Response, StatusCode};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde_json::{Map, Value, json};

use super::cors::mark_for_origin;
use crate::config::Settings;
use crate::config::file::ErrorFormat;
use crate::policy::{Code, Denial};

const GRPC_STATUS: HeaderName = HeaderName::from_static("grpc-status");
const GRPC_MESSAGE: HeaderName = HeaderName::from_static("grpc-message");
const GRPC_ESCAPED: &AsciiSet = &CONTROLS.add(b'%');

pub fn render_denial(denial: &Denial, settings: &Settings, request: &HeaderMap) -> Response<Bytes> {
    let mut response = match grpc_content_type(request) {
        Some(content_type) => {
            let mut response = Response::new(Bytes::new());
            *response.headers_mut() = grpc_status(denial);
            response.headers_mut().insert(header::CONTENT_TYPE, content_type.clone());
            response
        }
        None => json_answer(denial, settings.error_format),
    };
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    if let Some(challenge) =
        challenge(denial, settings).and_then(|text| HeaderValue::try_from(text).ok())
    {
        headers.insert(header::WWW_AUTHENTICATE, challenge);
    }
    if matches!(denial.code, Code::RateLimited | Code::AuthUnavailable) {
        let seconds = denial.retry_after.map_or(1, |wait| wait.as_secs() + 1);
        headers.insert(header::RETRY_AFTER, seconds.into());
    }
    if let Some(cors) = &settings.cors {
        mark_for_origin(cors, request, headers);
    }
    response
}

fn json_answer(denial: &Denial, format: ErrorFormat) -> Response<Bytes> {
    let (code, message, status) = (denial.code_name(), &denial.message, denial.status);
    let body = match format {
        ErrorFormat::Json => {
            json!({"code": code, "message": message, "retryable": denial.retryable, "details": details(denial)})
        }
        ErrorFormat::Problem => json!({
            "type": "about:blank",
            "title": status.canonical_reason(),
            "status": status.as_u16(),
            "detail": message,
            "code": code,
            "retryable": denial.retryable,
            "details": details(denial),
        }),
        ErrorFormat::Envelope => {
            json!({"success": false, "error": {"code": envelope_code(denial), "message": message, "details": envelope_details(denial)}})
        }
        ErrorFormat::Pulumi => json!({"code": status.as_u16(), "message": message}),
    };
    let content_type = if format == ErrorFormat::Problem {
        "application/problem+json"
    } else {
        "application/json"
    };
    let mut response = Response::new(Bytes::from(format!("{body}\n")));
    *response.status_mut() = status;
    response.headers_mut().insert(header::CONTENT_TYPE, HeaderValue::from_static(content_type));
    response
        .headers_mut()
        .insert(header::X_CONTENT_TYPE_OPTIONS, HeaderValue::from_static("nosniff"));
    response
}

fn details(denial: &Denial) -> Map<String, Value> {
    let details = &denial.details;
    let listed = |names: &[String]| (!names.is_empty()).then(|| json!(names));
    present([
        ("tenant", details.tenant.as_deref().map(Value::from)),
        ("permission", details.permission.as_deref().map(Value::from)),
        ("scope", details.needed_scope.clone()),
        ("required_roles", listed(&details.required_roles)),
        ("caller_roles", details.caller_roles.as_deref().map(Value::from)),
        ("required_scopes", listed(&details.required_scopes)),
    ])
}

fn envelope_code(denial: &Denial) -> String {
    match (&denial.custom_code, denial.status) {
        (Some(own), _) => own.clone(),
        (None, StatusCode::FORBIDDEN) => "PERMISSION_DENIED".to_owned(),
        (None, _) => denial.code.as_str().to_ascii_uppercase(),
    }
}

fn envelope_details(denial: &Denial) -> Map<String, Value> {
    let details = &denial.details;
    let permission = details
        .permission
        .as_deref()
        .map(|name| name.rsplit_once([':', '.']).unwrap_or((name, "*")));
    present([
        ("resource", permission.map(|(resource, _)| resource.into())),
        ("action", permission.map(|(_, action)| action.into())),
        ("scope", permission.map(|_| details.needed_scope.clone().unwrap_or("*".into()))),
        ("requiredRoles", details.caller_roles.as_ref().map(|_| json!(details.required_roles))),
        ("userRoles", details.caller_roles.as_deref().map(Value::from)),
    ])
}

fn present<const N: usize>(fields: [(&str, Option<Value>); N]) -> Map<String, Value> {
    fields.into_iter().filter_map(|(name, value)| Some((name.to_owned(), value?))).collect()
}

/// RFC 6750, section 3. A request that brought no credential gets no error code.
fn challenge(denial: &Denial, settings: &Settings) -> Option<String> {
    let scopes = &denial.details.required_scopes;
    let error = match denial.code {
        Code::Unauthorized if denial.details.lacks_credential => String::new(),
        Code::Unauthorized | Code::TokenExpired | Code::TokenRevoked => {
            format!(r#", error="invalid_token", error_description="{}""#, denial.message)
        }
        Code::InsufficientScope if scopes.is_empty() => {
            r#", error="insufficient_scope""#.to_owned()
        }
        Code::InsufficientScope => {
            format!(r#", error="insufficient_scope", scope="{}""#, scopes.join(" "))
        }
        _ => return None,
    };
    let metadata = settings
        .protected_resource
        .as_ref()
        .map(|published| format!(r#", resource_metadata="{}""#, published.url));
    Some(format!(r#"Bearer realm="sidegate"{error}{}"#, metadata.unwrap_or_default()))
}

pub fn grpc_content_type(headers: &HeaderMap) -> Option<&HeaderValue> {
    headers
        .get(header::CONTENT_TYPE)
        .filter(|value| value.as_bytes().starts_with(b"application/grpc"))
}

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
    const UNAVAILABLE: u16 = 14;
    const UNAUTHENTICATED: u16 = 16;
    match denial.code {
        Code::InvalidPath | Code::InvalidRequest => INVALID_ARGUMENT,
        Code::Unauthorized | Code::TokenExpired | Code::TokenRevoked => UNAUTHENTICATED,
        Code::Forbidden | Code::InsufficientScope | Code::OrgAccessDenied => PERMISSION_DENIED,
        Code::RateLimited => RESOURCE_EXHAUSTED,
        Code::UpstreamUnavailable | Code::AuthUnavailable => UNAVAILABLE,
        Code::UpstreamTimeout => DEADLINE_EXCEEDED,
    }
}
