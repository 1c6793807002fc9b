//! A denial as the client sees it.

use bytes::Bytes;
use http::header::{self, HeaderValue};
use http::{HeaderMap, Response, StatusCode};
use serde_json::{Map, Value, json};

use super::cors::add_cors_headers;
use super::grpc::grpc_status;
use crate::config::{ErrorFormat, Settings};
use crate::policy::{Code, Denial};
use crate::proxy::headers::grpc_content_type;

const BASIC_CHALLENGE: &str = r#"Basic realm="sidegate", charset="UTF-8""#;

/// The schemes that `WWW-Authenticate` names.
#[derive(Clone, Copy)]
pub enum ChallengeSchemes {
    Bearer,
    Basic,
    /// On one line, because front proxies keep only one. Basic comes first, because Docker and
    /// browsers read only a line's first challenge.
    BasicAndBearer,
}

pub fn render_denial(
    denial: &Denial,
    settings: &Settings,
    request: &HeaderMap,
    schemes: ChallengeSchemes,
) -> Response<Bytes> {
    let mut response = match grpc_content_type(request) {
        Some(content_type) => {
            let mut response = Response::new(Bytes::new());
            *response.headers_mut() = grpc_status(denial);
            response.headers_mut().insert(header::CONTENT_TYPE, content_type.clone());
            response
        }
        None => json_response(denial, settings.error_format),
    };
    let headers = response.headers_mut();
    headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    let challenge = bearer_challenge(denial, settings).map(|bearer| match schemes {
        ChallengeSchemes::Bearer => bearer,
        ChallengeSchemes::Basic => BASIC_CHALLENGE.to_owned(),
        ChallengeSchemes::BasicAndBearer => format!("{BASIC_CHALLENGE}, {bearer}"),
    });
    if let Some(challenge) = challenge.and_then(|text| HeaderValue::try_from(text).ok()) {
        headers.insert(header::WWW_AUTHENTICATE, challenge);
    }
    if matches!(denial.code, Code::RateLimited | Code::AuthUnavailable) {
        let seconds = denial.retry_after.map_or(1, |wait| wait.as_secs() + 1);
        headers.insert(header::RETRY_AFTER, seconds.into());
    }
    if let Some(cors) = &settings.cors {
        add_cors_headers(cors, request, headers);
    }
    response
}

fn json_response(denial: &Denial, format: ErrorFormat) -> Response<Bytes> {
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
fn bearer_challenge(denial: &Denial, settings: &Settings) -> Option<String> {
    // A permission can come from the path, and a scope is printable ASCII without `"` or `\`.
    let is_scope =
        |name: &&String| name.bytes().all(|c| c.is_ascii_graphic() && !br#""\"#.contains(&c));
    let scopes = match denial.details.permission.as_ref().filter(is_scope) {
        Some(permission) if denial.details.is_outside_limit => std::slice::from_ref(permission),
        _ => denial.details.required_scopes.as_slice(),
    };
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
