//! The fields that the gate uses of `envoy.service.auth.v3`. The full generated API is 8 MB of source.

use prost::Message;

#[derive(Message)]
pub struct CheckRequest {
    #[prost(message, optional, tag = "1")]
    pub attributes: Option<AttributeContext>,
}

#[derive(Message)]
pub struct AttributeContext {
    #[prost(message, optional, tag = "1")]
    pub source: Option<Peer>,
    #[prost(message, optional, tag = "4")]
    pub request: Option<Request>,
}

#[derive(Message)]
pub struct Peer {
    #[prost(message, optional, tag = "1")]
    pub address: Option<Address>,
}

#[derive(Message)]
pub struct Address {
    #[prost(message, optional, tag = "1")]
    pub socket_address: Option<SocketAddress>,
}

#[derive(Message)]
pub struct SocketAddress {
    #[prost(string, tag = "2")]
    pub address: String,
}

#[derive(Message)]
pub struct Request {
    #[prost(message, optional, tag = "2")]
    pub http: Option<HttpRequest>,
}

#[derive(Message)]
pub struct HttpRequest {
    #[prost(bytes, tag = "2")]
    pub method: Vec<u8>,
    /// A map, which on the wire is a list of keys and values.
    #[prost(message, repeated, tag = "3")]
    pub headers: Vec<HeaderValue>,
    #[prost(bytes, tag = "4")]
    pub path: Vec<u8>,
    #[prost(bytes, tag = "5")]
    pub host: Vec<u8>,
    #[prost(message, optional, tag = "13")]
    pub header_map: Option<HeaderMap>,
}

#[derive(Message)]
pub struct HeaderMap {
    #[prost(message, repeated, tag = "1")]
    pub headers: Vec<HeaderValue>,
}

#[derive(Message)]
pub struct HeaderValue {
    #[prost(string, tag = "1")]
    pub key: String,
    #[prost(bytes, tag = "2")]
    pub value: Vec<u8>,
    #[prost(bytes, tag = "3")]
    pub raw_value: Vec<u8>,
}

#[derive(Message)]
pub struct CheckResponse {
    #[prost(message, required, tag = "1")]
    pub status: Status,
    #[prost(message, optional, tag = "2")]
    pub denied_response: Option<DeniedHttpResponse>,
    #[prost(message, optional, tag = "3")]
    pub ok_response: Option<OkHttpResponse>,
}

/// Both `google.rpc.Status` and Envoy's `HttpStatus`.
#[derive(Message)]
pub struct Status {
    #[prost(int32, tag = "1")]
    pub code: i32,
}

#[derive(Message)]
pub struct DeniedHttpResponse {
    #[prost(message, required, tag = "1")]
    pub status: Status,
    #[prost(message, repeated, tag = "2")]
    pub headers: Vec<HeaderValueOption>,
    #[prost(bytes, tag = "3")]
    pub body: Vec<u8>,
}

#[derive(Message)]
pub struct OkHttpResponse {
    #[prost(message, repeated, tag = "2")]
    pub headers: Vec<HeaderValueOption>,
    #[prost(string, repeated, tag = "5")]
    pub headers_to_remove: Vec<String>,
    #[prost(message, repeated, tag = "6")]
    pub response_headers_to_add: Vec<HeaderValueOption>,
    #[prost(string, repeated, tag = "8")]
    pub query_parameters_to_remove: Vec<String>,
}

#[derive(Message)]
pub struct HeaderValueOption {
    #[prost(message, required, tag = "1")]
    pub header: HeaderValue,
    #[prost(int32, tag = "3")]
    pub append_action: i32,
}

pub const OVERWRITE_IF_EXISTS_OR_ADD: i32 = 2;
