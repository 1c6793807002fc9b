//! Sends an allowed request, or a lookup, and waits for the head of the upstream.

use std::net::SocketAddr;
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::future::{Either, select};
use http::header::{self, HeaderMap, HeaderValue};
use http::uri::PathAndQuery;
use http::{Method, Request, Response, StatusCode};
use http_body_util::{BodyExt, Limited};
use hyper::body::Incoming;
use tokio::time::{Instant, Sleep, timeout};

use super::body::Replay;
use super::cookies::remove_own_set_cookies;
use super::error::{LookupError, UpstreamError, was_refused};
use super::headers::{grpc_content_type, has_token, remove_hop_by_hop_from_response, tokens};
use super::outgoing::{
    checked_tenant_header, is_websocket_handshake, replace_headers, under_base_path,
};
use super::pool::{ConnectionKind, Sent};
use super::{Clearance, Pool, PooledConnection, RequestBody, Upload, UpstreamRequest};
use crate::policy::{Denial, Lookup};

/// Nearly every request gets its response sooner, and so needs nobody to watch its upload.
const LONG_UPLOAD: Duration = Duration::from_millis(250);

const MAX_ATTEMPTS: u8 = 3;

/// The connection must be held until the response's body has been read.
pub struct UpstreamResponse {
    pub response: Response<Incoming>,
    pub connection: PooledConnection,
}

impl Pool {
    /// `on_long_upload` is called if a request with a streamed body gets no response at once.
    pub async fn forward(
        self: &Rc<Self>,
        clearance: Clearance<'_>,
        outgoing: &UpstreamRequest<'_>,
        body: RequestBody,
        on_long_upload: &dyn Fn(),
    ) -> Result<UpstreamResponse, Denial> {
        let (method, settings) = (&outgoing.head.method, &self.upstream.settings);
        let target = under_base_path(&settings.base_path, outgoing.target(clearance)?)?;
        let wants_websocket = clearance.may_upgrade() && is_websocket_handshake(outgoing.head);
        let kind = match self.upstream.settings.http2 && !wants_websocket {
            false => ConnectionKind::Http1,
            true if grpc_content_type(&outgoing.head.headers).is_some() => ConnectionKind::Grpc,
            true => ConnectionKind::Http2,
        };
        let protocol = kind.protocol();
        let build = |body| {
            let mut headers = outgoing.client_headers(clearance, &body, protocol);
            let gets_values = outgoing.gets_upstream_headers(clearance);
            replace_headers(&settings.request_headers, gets_values, &mut headers);
            if wants_websocket {
                announce_websocket(&mut headers);
            }
            outgoing.request(
                &self.upstream,
                protocol,
                method.clone(),
                target.clone(),
                headers,
                body,
            )
        };
        let mut upstream = self
            .exchange(kind, method, &build, body, on_long_upload)
            .await
            .map_err(|error| error.into_denial(method.is_idempotent()))?;
        let has_switched = upstream.response.status() == StatusCode::SWITCHING_PROTOCOLS;
        let headers = upstream.response.headers_mut();
        // Any other protocol, h2c above all, would carry requests that the gate never sees.
        if has_switched && !(wants_websocket && has_token(headers, header::UPGRADE, "websocket")) {
            return Err(UpstreamError::Misbehaved("switched to a protocol that was not asked for")
                .into_denial(false));
        }
        if !has_only_chunked_coding(headers) {
            let fault = "used a transfer coding other than `chunked`";
            return Err(UpstreamError::Misbehaved(fault).into_denial(false));
        }
        remove_hop_by_hop_from_response(headers);
        if outgoing.owned.has_cookies {
            remove_own_set_cookies(headers);
        }
        if outgoing.route.rewrites_redirects {
            outgoing.rewrite_redirects(settings, &target, headers);
        }
        if has_switched {
            announce_websocket(headers);
            outgoing.credential_filter().inspect(|filter| filter.complete_handshake(headers));
        }
        Ok(upstream)
    }

    /// The resource's bytes, or `None` if the upstream shows this caller no such resource.
    pub async fn look_up(
        self: &Rc<Self>,
        lookup: &Lookup<'_>,
        outgoing: &UpstreamRequest<'_>,
    ) -> Result<Option<Bytes>, Denial> {
        let limit = lookup.rule().timeout;
        let outcome = timeout(limit, self.fetch(lookup, outgoing))
            .await
            .unwrap_or_else(|_| Err(LookupError::Timeout(limit)));
        outcome.map_err(|reason| Denial::auth_unavailable(format!("the lookup failed: {reason}")))
    }

    async fn fetch(
        self: &Rc<Self>,
        lookup: &Lookup<'_>,
        outgoing: &UpstreamRequest<'_>,
    ) -> Result<Option<Bytes>, LookupError> {
        let settings = &self.upstream.settings;
        let forwarded = outgoing.credential_filter().filter(|filter| filter.is_forwarded);
        let mut target = lookup.target().to_owned();
        if let Some((filter, query)) = forwarded.zip(outgoing.head.uri.query()) {
            filter.add_to_lookup_target(query, &mut target);
        }
        let target = under_base_path(&settings.base_path, PathAndQuery::try_from(target)?)
            .map_err(|_| LookupError::OutsideBasePath)?;
        let kind = if self.upstream.settings.http2 {
            ConnectionKind::Http2
        } else {
            ConnectionKind::Http1
        };
        let protocol = kind.protocol();
        // None of the client's own headers: a Range or an Accept could change what the decision sees.
        let build = |body| {
            let mut headers = HeaderMap::new();
            headers.insert(header::ACCEPT, HeaderValue::from_static("application/json"));
            forwarded.inspect(|filter| filter.add_to_lookup(&mut headers));
            outgoing.add_gate_headers(
                &mut headers,
                checked_tenant_header(lookup.route(), Some(lookup.principal())),
            );
            replace_headers(&settings.request_headers, true, &mut headers);
            outgoing.request(&self.upstream, protocol, Method::GET, target.clone(), headers, body)
        };
        let UpstreamResponse { response, connection: _lease } =
            self.exchange(kind, &Method::GET, &build, RequestBody::default(), &|| {}).await?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::NOT_FOUND | StatusCode::GONE | StatusCode::FORBIDDEN => return Ok(None),
            other => return Err(LookupError::Status(other)),
        }
        let most = lookup.rule().max_bytes;
        let body = Limited::new(response.into_body(), most).collect().await;
        body.map(|body| Some(body.to_bytes())).map_err(|_| LookupError::Body(most))
    }

    /// Sends the request, and sends it again on another connection in two cases: the upstream
    /// certainly did not act on it, or it is idempotent and a reused connection closed before a single
    /// byte came back.
    async fn exchange(
        self: &Rc<Self>,
        kind: ConnectionKind,
        method: &Method,
        build: &impl Fn(RequestBody) -> Request<RequestBody>,
        mut body: RequestBody,
        on_long_upload: &dyn Fn(),
    ) -> Result<UpstreamResponse, UpstreamError> {
        let mut now = Instant::now();
        let mut address = self.next_address(now);
        let mut pooled = self.reuse(kind, address, now);
        let upload = body.upload();
        let replay =
            (method.is_idempotent() || kind != ConnectionKind::Http1).then(|| body.replay());
        let mut attempt = 1;
        loop {
            let mut connection = match pooled.take() {
                Some(connection) => connection,
                None => {
                    let connection =
                        Box::pin(self.connect_for_attempt(kind, address, attempt)).await?;
                    now = Instant::now();
                    connection
                }
            };
            let reads_before = connection.reads();
            let (sending, timer) = connection
                .send(build(body), now)
                .ok_or(UpstreamError::Misbehaved("has no connection"))?;
            let sent = self
                .within_timeout(pin!(sending), timer, upload.as_deref(), on_long_upload, now)
                .await;
            let mut failure = match sent {
                Ok(Ok(response)) => {
                    self.note_response(&connection);
                    return Ok(UpstreamResponse { response, connection });
                }
                Ok(Err(failure)) => failure,
                Err(error) => {
                    if matches!(error, UpstreamError::ResponseTimeout(_)) {
                        self.note_failure(connection.address(), &error);
                    }
                    return Err(error);
                }
            };
            let unsent = failure.take_message().map(Request::into_body);
            let error = failure.into_error();
            let was_not_processed = unsent.is_some() || was_refused(&error);
            let was_stale = attempt == 1
                && connection.is_reused
                && connection.reads() == reads_before
                && !error.is_user();
            let may_retry = was_not_processed || (was_stale && method.is_idempotent());
            // A reused connection may only have been idle for too long, which is no fault of the address.
            if !connection.is_reused && !error.is_user() && connection.reads() == reads_before {
                self.note_failure(connection.address(), &error);
            }
            if was_not_processed || was_stale {
                connection.discard();
            }
            let again = (may_retry && attempt < MAX_ATTEMPTS)
                .then(|| unsent.or_else(|| replay.as_ref().and_then(Replay::rewind)));
            body = match again.flatten() {
                Some(again) => again,
                None if was_not_processed => return Err(UpstreamError::NotProcessed(error)),
                None => return Err(error.into()),
            };
            attempt += 1;
            address = self.next_address(Instant::now());
            tracing::debug!(
                upstream = self.name(),
                attempt,
                was_not_processed,
                "retrying a request"
            );
        }
    }

    /// The last attempt is the first request of its connection, which no request limit can refuse.
    async fn connect_for_attempt(
        self: &Rc<Self>,
        kind: ConnectionKind,
        address: Option<SocketAddr>,
        attempt: u8,
    ) -> Result<PooledConnection, UpstreamError> {
        if attempt == MAX_ATTEMPTS {
            self.open(kind, address).await
        } else {
            self.connect(kind, address).await
        }
    }

    async fn within_timeout(
        &self,
        mut sending: Pin<&mut impl Future<Output = Sent>>,
        mut timer: Pin<&mut Sleep>,
        upload: Option<&Upload>,
        on_long_upload: &dyn Fn(),
        mut since: Instant,
    ) -> Result<Sent, UpstreamError> {
        let limit = self.upstream.settings.response_timeout;

        let mut first_look = upload.map(|_| since + LONG_UPLOAD.min(limit));
        loop {
            timer.as_mut().reset(first_look.unwrap_or(since + limit));
            if let Either::Left((sent, _)) = select(&mut sending, &mut timer).await {
                return Ok(sent);
            }
            if first_look.take().is_some() {
                on_long_upload();
                continue;
            }
            match upload {
                Some(upload) if upload.last_progress.get() > since => {
                    since = upload.last_progress.get()
                }
                Some(upload) if upload.awaits_client.get() => {
                    return Err(UpstreamError::ClientStalled(limit));
                }
                _ => return Err(UpstreamError::ResponseTimeout(limit)),
            }
        }
    }
}

/// hyper decodes only the chunks, so the client would take any other coding for the content.
fn has_only_chunked_coding(response: &HeaderMap) -> bool {
    let is_harmless = |coding: &[u8]| {
        coding.eq_ignore_ascii_case(b"chunked") || coding.eq_ignore_ascii_case(b"identity")
    };
    tokens(response, header::TRANSFER_ENCODING).all(is_harmless)
}

fn announce_websocket(headers: &mut HeaderMap) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, HeaderValue::from_static("websocket"));
}
