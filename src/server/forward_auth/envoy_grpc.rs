//! Envoy's `ext_authz` over gRPC: one unary call.

use bytes::{BufMut, Bytes};
use http::request::Parts;
use http::{HeaderMap, HeaderName, HeaderValue, Response, header};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use prost::Message;

use super::envoy_messages::{
    self as wire, CheckRequest, CheckResponse, DeniedHttpResponse, OkHttpResponse, Status,
};
use super::{OriginalRequest, Verdict};
use crate::config::Limits;
use crate::policy::Denial;
use crate::proxy::FORWARDED_FOR;
use crate::proxy::front_proxy::RequestEdits;

const CHECK: &str = "/envoy.service.auth.v3.Authorization/Check";
const MAX_MESSAGE_BYTES: usize = 1024 * 1024;
const MAX_HEADERS: usize = 1000;

pub(super) async fn describe(
    check: &Parts,
    body: Incoming,
    limits: &Limits,
) -> Result<OriginalRequest, Denial> {
    let malformed = || {
        Denial::invalid_request("this is not an uncompressed ext_authz v3 check of at most 1 MiB")
    };
    if check.uri.path() != CHECK {
        return Err(malformed());
    }
    let body = tokio::time::timeout(
        limits.header_timeout,
        Limited::new(body, MAX_MESSAGE_BYTES).collect(),
    )
    .await;
    let body = body.map_err(|_| malformed())?.map_err(|_| malformed())?.to_bytes();
    read(&body).ok_or_else(malformed)
}

pub fn read(body: &[u8]) -> Option<OriginalRequest> {
    let attributes = CheckRequest::decode(unframe(body)?).ok()?.attributes?;
    let request = attributes.request?.http?;

    let raw_fields = request.header_map.into_iter().flat_map(|map| map.headers);
    let (mut headers, fault) = match read_headers(raw_fields.chain(request.headers).collect()) {
        Some(headers) => (headers, None),
        None => {
            let reason = format!("a header is not valid, or there are more than {MAX_HEADERS}");
            (HeaderMap::new(), Some(Denial::invalid_request(reason)))
        }
    };
    // Envoy's own peer is the nearest hop of the chain.
    let source = attributes.source.and_then(|peer| peer.address?.socket_address);
    headers.append(
        FORWARDED_FOR,
        source
            .and_then(|socket| HeaderValue::try_from(socket.address).ok())
            .unwrap_or(HeaderValue::from_static("unknown")),
    );
    let original = OriginalRequest::new(&request.method, &request.host, &request.path, headers);
    Some(OriginalRequest { fault: fault.or(original.fault), ..original })
}

/// A gRPC message comes after a byte that says "not compressed" and its length.
fn unframe(body: &[u8]) -> Option<&[u8]> {
    let (length, message) = body.strip_prefix(&[0])?.split_first_chunk()?;
    (u32::from_be_bytes(*length) as usize == message.len()).then_some(message)
}

fn read_headers(fields: Vec<wire::HeaderValue>) -> Option<HeaderMap> {
    if fields.len() > MAX_HEADERS {
        return None;
    }
    let read = |field: &wire::HeaderValue| {
        let value = if field.raw_value.is_empty() { &field.value } else { &field.raw_value };
        Some((HeaderName::try_from(&field.key).ok()?, HeaderValue::from_bytes(value).ok()?))
    };
    fields.iter().filter(|field| !field.key.starts_with(':')).map(read).collect()
}

/// The call's response, and its trailers.
pub(super) fn respond(verdict: Verdict) -> (Response<Bytes>, Option<HeaderMap>) {
    let message = match verdict {
        Verdict::Allow { request: RequestEdits { headers, removed_parameters }, response } => {
            let removed = headers
                .iter()
                .filter(|(_, value)| value.is_empty())
                .map(|(name, _)| name.to_string());
            let ok = OkHttpResponse {
                headers: to_set(&headers),
                headers_to_remove: removed.collect(),
                response_headers_to_add: to_set(&response),
                query_parameters_to_remove: removed_parameters,
            };
            CheckResponse {
                status: Status { code: 0 },
                ok_response: Some(ok),
                denied_response: None,
            }
        }
        Verdict::Deny(response, grpc_code) => {
            let denied = DeniedHttpResponse {
                status: Status { code: response.status().as_u16().into() },
                headers: to_set(response.headers()),
                body: response.body().to_vec(),
            };
            CheckResponse {
                status: Status { code: grpc_code.into() },
                ok_response: None,
                denied_response: Some(denied),
            }
        }
    };
    let mut framed = vec![0];
    framed.put_u32(u32::try_from(message.encoded_len()).unwrap_or(u32::MAX));
    framed.extend(message.encode_to_vec());
    let mut response = Response::new(Bytes::from(framed));
    response
        .headers_mut()
        .insert(header::CONTENT_TYPE, HeaderValue::from_static("application/grpc"));
    (response, Some(HeaderMap::from_iter([(HeaderName::from_static("grpc-status"), 0.into())])))
}

fn to_set(headers: &HeaderMap) -> Vec<wire::HeaderValueOption> {
    let option = |(name, value): (&HeaderName, &HeaderValue)| wire::HeaderValueOption {
        header: wire::HeaderValue {
            key: name.to_string(),
            value: value.as_bytes().to_vec(),
            raw_value: Vec::new(),
        },
        append_action: wire::OVERWRITE_IF_EXISTS_OR_ADD,
    };
    headers.iter().filter(|(_, value)| !value.is_empty()).map(option).collect()
}
