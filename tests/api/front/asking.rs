//! A stand-in for each front proxy.

use std::collections::BTreeMap;

use prost::Message;
use prost::encoding::{decode_key, decode_varint, encode_varint};
use serde_json::{Value, json};

use crate::support::*;

pub const DIALECTS: [&str; 5] = ["nginx", "traefik", "caddy", "envoy-http", "envoy-grpc"];
pub const CHECK: &str = "/envoy.service.auth.v3.Authorization/Check";
pub const HOST: &str = "api.example";

const RULES: &str = r#"
identity: {headers: {X-User: subject}}
roles: {viewer: {}, admin: {}}
methods: {GET: viewer, DELETE: admin}
routes:
  - {path: /, public: true}
  - {path: /open, public: true}
  - {path: /scarce, public: true, rate_limit: {requests: 1, per: 1h}}
  - {path: /hosted, host: api.example, public: true}
  - {path: /data, tenant: {from: header.X-Tenant, default: acme}}
  - {path: /query, tenant: query.org}
  - {path: /legacy, authenticated: true, forward_credential: true}
  - {path: /optional, allow_anonymous: true}
  - {path: /hidden, role: admin, hide: true}
"#;

pub type Headers<'a> = &'a [(&'a str, &'a str)];

pub struct Front {
    pub gate: Gate,
    pub dialect: &'static str,
}

/// What the front proxy learns, in whatever dialect.
#[derive(Debug)]
pub struct Told {
    /// 200 if the request may pass, else the status for the client.
    pub status: u16,
    /// On a pass, an empty value stands for a header to remove.
    pub headers: BTreeMap<String, String>,
    pub body: Vec<u8>,
}

pub fn viewer() -> String {
    format!("Bearer {}", jwt(json!({"role": "viewer", "tenants": ["acme"]})))
}

pub async fn gate_with(forward_auth: &str, trusted: &str) -> Gate {
    Gate::start(Workspace::with_policy(&format!(
        "version: 1\nlisten: 127.0.0.1:0\nworkers: 1\nforward_auth: {forward_auth}\n\
         trusted_proxies: [{trusted}]\n{IDP}{RULES}"
    )))
    .await
}

impl Front {
    pub async fn start(dialect: &'static str) -> Self {
        Self { gate: gate_with(dialect, "127.0.0.1").await, dialect }
    }

    pub async fn ask(&self, line: &str, headers: Headers<'_>) -> Told {
        let reply = check(&self.gate, self.dialect, line, headers).await;
        if self.dialect == "envoy-grpc" { Told::over_grpc(&reply) } else { Told::over_http(&reply) }
    }
}

pub fn check(gate: &Gate, dialect: &str, line: &str, headers: Headers<'_>) -> Call {
    let (method, target) = line.split_once(' ').unwrap();
    let call = match dialect {
        // With all else that ingress-nginx sends.
        "nginx" => gate
            .get("/")
            .header("x-original-url", format!("https://{HOST}{target}"))
            .header("x-original-method", method)
            .header("x-sent-from", "nginx-ingress-controller")
            .header("x-real-ip", "192.0.2.200")
            .header("x-auth-request-redirect", target),
        "traefik" | "caddy" => gate
            .get("/")
            .header("x-forwarded-method", method)
            .header("x-forwarded-uri", target)
            .header("x-forwarded-host", HOST)
            .header("x-forwarded-proto", "https")
            .header("x-forwarded-port", "443"),
        "envoy-http" => gate.request(method, target).header("host", HOST),
        _ => return grpc_call(gate, framed(&check_request(line, &header_map(headers), None))),
    };
    headers.iter().fold(call, |call, (name, value)| call.header(name, value))
}

pub fn grpc_call(gate: &Gate, body: Vec<u8>) -> Call {
    gate.request("POST", CHECK).http2().header("content-type", "application/grpc").body(whole(body))
}

pub fn framed(message: &[u8]) -> Vec<u8> {
    [&[0][..], &u32::try_from(message.len()).unwrap().to_be_bytes(), message].concat()
}

/// Messages are put together by field number, apart from the gate's own definitions.
pub fn field(number: u64, content: impl AsRef<[u8]>) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode_varint(number << 3 | 2, &mut bytes);
    encode_varint(content.as_ref().len() as u64, &mut bytes);
    [&bytes, content.as_ref()].concat()
}

pub fn header_map(headers: Headers<'_>) -> Vec<u8> {
    let entry = |(name, value): &(&str, &str)| field(1, [field(1, name), field(3, value)].concat());
    field(13, headers.iter().flat_map(entry).collect::<Vec<_>>())
}

pub fn check_request(line: &str, headers: &[u8], source: Option<&str>) -> Vec<u8> {
    let (method, target) = line.split_once(' ').unwrap();
    let http = [field(2, method), field(4, target), field(5, HOST), headers.to_vec()].concat();
    let source = source.map(|address| field(1, field(1, field(1, field(2, address)))));
    field(1, [source.unwrap_or_default(), field(4, field(2, http))].concat())
}

/// Each value of a field that holds bytes or a message.
fn fields(mut message: &[u8], number: u32) -> Vec<&[u8]> {
    let mut found = Vec::new();
    while !message.is_empty() {
        let (tag, kind) = decode_key(&mut message).unwrap();
        let length = decode_varint(&mut message).unwrap();
        if kind == prost::encoding::WireType::LengthDelimited {
            let content = message.split_off(..length as usize).unwrap();
            found.extend((tag == number).then_some(content));
        }
    }
    found
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8(bytes.to_vec()).unwrap()
}

impl Told {
    pub fn over_http(reply: &Reply) -> Self {
        let set = reply.headers.iter().map(|(name, value)| (name.as_str(), value.as_bytes()));
        let removed = reply.header("x-envoy-auth-headers-to-remove").into_iter();
        let removed = removed.flat_map(|list| list.split(',')).map(|name| (name, &b""[..]));
        let status = reply.header("x-sidegate-status").map(|status| status.parse().unwrap());
        assert!(status.is_none() || reply.status >= 400, "{reply:?}");
        Self {
            status: status.unwrap_or(reply.status),
            headers: set.chain(removed).map(|(name, value)| (name.into(), text(value))).collect(),
            body: reply.body.to_vec(),
        }
    }

    pub fn over_grpc(reply: &Reply) -> Self {
        assert_eq!((reply.status, reply.trailers["grpc-status"].as_bytes()), (200, &b"0"[..]));
        let message = &reply.body[5..];
        // Both kinds of status are one number in field 1.
        let code_in = |message| u32::decode(fields(message, 1)[0]).unwrap();
        let is_allowed = code_in(message) == 0;
        let answer = fields(message, if is_allowed { 3 } else { 2 })[0];
        let set = fields(answer, 2).into_iter().chain(fields(answer, 6)).map(|option| {
            let header = fields(option, 1)[0];
            (text(fields(header, 1)[0]), text(fields(header, 2)[0]))
        });
        let removed = fields(answer, 5).into_iter().map(|name| (text(name), String::new()));
        Self {
            status: if is_allowed { 200 } else { code_in(answer).try_into().unwrap() },
            headers: set.chain(removed).collect(),
            body: fields(answer, 3).concat(),
        }
    }

    pub fn outcome(&self) -> String {
        if self.status == 200 {
            return "allow".to_owned();
        }
        let body: Value = serde_json::from_slice(&self.body).unwrap_or_else(|_| panic!("{self:?}"));
        body["code"].as_str().unwrap().to_owned()
    }
}
