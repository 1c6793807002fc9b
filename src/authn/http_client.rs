//! Outgoing calls to providers: no redirects, and a cap on what is read.

use std::time::{Duration, SystemTime};

use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use http::{StatusCode, header};
use reqwest::Client;
use serde::de::DeserializeOwned;
use serde_json::Value;
use url::Url;

use crate::config::tls::root_cause;
use crate::config::{Diagnostic, HttpSettings, Span};

const MAX_ANSWER_BYTES: usize = 1024 * 1024;

pub(super) struct HttpClient(Client);

pub(super) struct Reply {
    pub status: StatusCode,
    pub retry_after: Option<Duration>,
    pub body: Vec<u8>,
}

impl HttpClient {
    pub fn new(settings: &HttpSettings, url: &Url, span: Span) -> Result<Self, Diagnostic> {
        settings.client(url, span).map(Self)
    }

    /// The fields `T` of the OIDC discovery document at `url`, which must name one of `issuers`.
    pub async fn discover<T: DeserializeOwned>(
        &self,
        url: &Url,
        issuers: &[String],
    ) -> Result<T, String> {
        let document: Value = serde_json::from_slice(&self.get(url.clone()).await?)
            .map_err(|_| "the answer is not JSON")?;
        let issuer = document.get("issuer").and_then(Value::as_str);
        let issuer = issuer.ok_or("the answer has no `issuer`")?;
        if !issuers.iter().any(|expected| expected == issuer) {
            let named: String = issuer.chars().take(256).collect();
            return Err(format!("expected an issuer among {issuers:?}, found {named:?}"));
        }
        T::deserialize(document).map_err(|_| "the answer lacks an endpoint".to_owned())
    }

    pub async fn get(&self, url: Url) -> Result<Vec<u8>, String> {
        let reply = send(
            self.0.get(url).header(header::ACCEPT, "application/json, application/jwk-set+json"),
        )
        .await?;
        match reply.status {
            status if status.is_redirection() => {
                Err(format!("the answer is {status}, and redirects are not followed"))
            }
            status if !status.is_success() => Err(format!("the answer is {status}")),
            _ => Ok(reply.body),
        }
    }

    pub async fn post(
        &self,
        url: Url,
        authorization: Option<String>,
        content_type: &'static str,
        body: String,
    ) -> Result<Reply, String> {
        let request = self.0.post(url).header(header::CONTENT_TYPE, content_type);
        let request = authorization
            .into_iter()
            .fold(request, |request, value| request.header(header::AUTHORIZATION, value));
        send(request.header(header::ACCEPT, "application/json").body(body)).await
    }
}

/// RFC 6749, section 2.3.1: both parts are form-encoded first.
pub(super) fn basic_authorization(id: &str, secret: &str) -> String {
    let encode = |text: &str| form_urlencoded::byte_serialize(text.as_bytes()).collect::<String>();
    format!("Basic {}", BASE64_STANDARD.encode(format!("{}:{}", encode(id), encode(secret))))
}

async fn send(request: reqwest::RequestBuilder) -> Result<Reply, String> {
    let failed = |error: reqwest::Error| root_cause(&error.without_url());
    let mut response = request.send().await.map_err(failed)?;
    let retry_after = response
        .headers()
        .get(header::RETRY_AFTER)
        .and_then(|value| wait_time(value.to_str().ok()?));
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        if body.len() + chunk.len() > MAX_ANSWER_BYTES {
            return Err(format!("the answer is over {MAX_ANSWER_BYTES} bytes"));
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Reply { status: response.status(), retry_after, body })
}

/// `Retry-After` is a number of seconds or a date.
fn wait_time(retry_after: &str) -> Option<Duration> {
    let until_date = || {
        SystemTime::from(chrono::DateTime::parse_from_rfc2822(retry_after).ok()?)
            .duration_since(SystemTime::now())
            .ok()
    };
    retry_after.parse().ok().map(Duration::from_secs).or_else(until_date)
}
