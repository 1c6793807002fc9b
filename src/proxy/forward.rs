//! Sends an allowed request, or a lookup, and waits for the head of the answer.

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
use hyper::upgrade::OnUpgrade;
use tokio::time::{Instant, Sleep, timeout};

use super::connect::Protocol;
use super::error::UpstreamError;
use super::headers::{has_token, remove_hop_by_hop_from_response, remove_own_set_cookies};
use super::outgoing::checked_tenant_header;
use super::pool::Sent;
use super::{Clearance, Lease, Outgoing, Pool, RequestBody, Upload};
use crate::policy::{Denial, Lookup};

/// Nearly every request is answered sooner, and so needs nobody to watch its upload.
const LONG_UPLOAD: Duration = Duration::from_millis(250);

/// The upstream's answer. The lease must live until its body has been read.
pub struct Answer {
    pub response: Response<Incoming>,
    pub lease: Lease,
}

impl Pool {
    /// `on_long_upload` is called if a request with a streamed body is not answered at once.
    pub async fn forward(
        self: &Rc<Self>,
        clearance: Clearance<'_>,
        outgoing: &Outgoing<'_>,
        body: RequestBody,
        on_long_upload: &dyn Fn(),
    ) -> Result<Answer, Denial> {
        let method = &outgoing.head.method;
        let target = outgoing.target(clearance)?;
        let wants_websocket = clearance.may_upgrade() && asks_for_websocket(outgoing.head, &body);
        let protocol = if wants_websocket { Protocol::Http1 } else { self.upstream.protocol() };
        let build = |body| {
            let mut headers = outgoing.client_headers(clearance, &body, protocol);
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
        let mut answer = self
            .exchange(protocol, method, &build, body, on_long_upload)
            .await
            .map_err(|error| error.into_denial(method.is_idempotent()))?;
        let has_switched = answer.response.status() == StatusCode::SWITCHING_PROTOCOLS;
        let headers = answer.response.headers_mut();
        // Any other protocol, h2c above all, would carry requests that the gate never sees.
        if has_switched && !(wants_websocket && has_token(headers, header::UPGRADE, "websocket")) {
            return Err(UpstreamError::Misbehaved("switched to a protocol that was not asked for")
                .into_denial(false));
        }
        remove_hop_by_hop_from_response(headers);
        if outgoing.owned.has_cookies {
            remove_own_set_cookies(headers);
        }
        if has_switched {
            announce_websocket(headers);
        }
        Ok(answer)
    }

    /// The resource's bytes, or `None` if the upstream shows this caller no such resource.
    pub async fn look_up(
        self: &Rc<Self>,
        lookup: &Lookup<'_>,
        outgoing: &Outgoing<'_>,
    ) -> Result<Option<Bytes>, Denial> {
        let limit = lookup.rule().timeout;
        let outcome = timeout(limit, self.fetch(lookup, outgoing))
            .await
            .unwrap_or_else(|_| Err(format!("no answer within {limit:?}")));
        outcome.map_err(|reason| Denial::cannot_tell(format!("the lookup failed: {reason}")))
    }

    async fn fetch(
        self: &Rc<Self>,
        lookup: &Lookup<'_>,
        outgoing: &Outgoing<'_>,
    ) -> Result<Option<Bytes>, String> {
        let target = PathAndQuery::try_from(lookup.target()).map_err(|error| error.to_string())?;
        let protocol = self.upstream.protocol();
        // None of the client's own headers: a Range or an Accept could change what the decision sees.
        let build = |body| {
            let mut headers = HeaderMap::new();
            headers.insert(header::ACCEPT, HeaderValue::from_static("application/json"));
            outgoing.add_gate_headers(
                &mut headers,
                checked_tenant_header(lookup.route(), Some(lookup.principal())),
            );
            outgoing.request(&self.upstream, protocol, Method::GET, target.clone(), headers, body)
        };
        let Answer { response, lease: _lease } = self
            .exchange(protocol, &Method::GET, &build, RequestBody::default(), &|| {})
            .await
            .map_err(|error| error.to_string())?;
        match response.status() {
            StatusCode::OK => {}
            StatusCode::NOT_FOUND | StatusCode::GONE | StatusCode::FORBIDDEN => return Ok(None),
            other => return Err(format!("the answer is {other}")),
        }
        let most = lookup.rule().max_bytes;
        let body = Limited::new(response.into_body(), most).collect().await;
        body.map(|body| Some(body.to_bytes()))
            .map_err(|_| format!("the answer broke off or is over {most} bytes"))
    }

    /// A kept connection may have been closed just as the request left. It is then sent once more, on
    /// a new one, if none of it was sent, or if sending it twice does no harm.
    async fn exchange(
        self: &Rc<Self>,
        protocol: Protocol,
        method: &Method,
        build: &impl Fn(RequestBody) -> Request<RequestBody>,
        mut body: RequestBody,
        on_long_upload: &dyn Fn(),
    ) -> Result<Answer, UpstreamError> {
        let mut now = Instant::now();
        let mut kept = self.reuse(protocol, now);
        let mut may_retry = true;
        loop {
            let mut lease = match kept.take() {
                Some(lease) => lease,
                None => {
                    let lease = Box::pin(self.open(protocol)).await?;
                    now = Instant::now();
                    lease
                }
            };
            may_retry &= lease.is_reused;
            let spare = body.copy().filter(|_| method.is_idempotent());
            let upload = body.upload();
            let (sending, timer) =
                lease.send(build(body)).ok_or(UpstreamError::Misbehaved("has no connection"))?;
            let mut failure = match self
                .within_timeout(pin!(sending), timer, upload.as_deref(), on_long_upload, now)
                .await?
            {
                Ok(response) => return Ok(Answer { response, lease }),
                Err(failure) => failure,
            };
            match failure.take_message().map(Request::into_body).or(spare).filter(|_| may_retry) {
                Some(again) => body = again,
                None => return Err(failure.into_error().into()),
            }
            lease.discard();
            may_retry = false;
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
                Some(upload) if upload.last_moved.get() > since => since = upload.last_moved.get(),
                Some(upload) if upload.awaits_client.get() => {
                    return Err(UpstreamError::ClientStalled(limit));
                }
                _ => return Err(UpstreamError::ResponseTimeout(limit)),
            }
        }
    }
}

fn asks_for_websocket(head: &http::request::Parts, body: &RequestBody) -> bool {
    head.extensions.get::<OnUpgrade>().is_some()
        && has_token(&head.headers, header::UPGRADE, "websocket")
        && has_token(&head.headers, header::CONNECTION, "upgrade")
        && head.method == Method::GET
        && head.version == http::Version::HTTP_11
        && hyper::body::Body::is_end_stream(body)
}

fn announce_websocket(headers: &mut HeaderMap) {
    headers.insert(header::CONNECTION, HeaderValue::from_static("upgrade"));
    headers.insert(header::UPGRADE, HeaderValue::from_static("websocket"));
}
