//! Reads and rewrites the upstream's answer on the routes that start, renew or end a lease.

use std::io::Read;
use std::time::Duration;

use bytes::Bytes;
use flate2::read::MultiGzDecoder;
use http::{HeaderMap, HeaderValue, Response, StatusCode, header};
use http_body_util::{BodyExt, Limited};

use super::exchange::{Exchange, Passed};
use crate::gate::Verified;
use crate::policy::{Code, Denial, Permit, Routed};
use crate::proxy::Answer;

/// Before and after unzipping.
const MAX_ANSWER_BYTES: usize = 1024 * 1024;
const ANSWER_TIMEOUT: Duration = Duration::from_secs(10);

pub(super) async fn settle(
    exchange: &Exchange,
    routed: &Routed<'_>,
    permit: &Permit<'_>,
    verified: Option<&Verified>,
    passed: Passed,
) -> Result<Passed, Denial> {
    let (answer, gathered, upload) = match passed {
        Passed::Upstream(answer, gathered, upload) if answer.response.status().is_success() => {
            (answer, gathered, upload)
        }
        unsuccessful => return Ok(unsuccessful),
    };
    let Some(change) = exchange.gate().lease_change(routed, permit, verified)? else {
        return Ok(Passed::Upstream(answer, gathered, upload));
    };
    if change.is_an_end() {
        change.end().await?;
        return Ok(Passed::Upstream(answer, gathered, upload));
    }

    let (mut head, body) = read(answer).await?.into_parts();
    let body = change.grant(&body).await?;
    if head.status == StatusCode::NO_CONTENT {
        head.status = StatusCode::OK;
    }
    head.version = http::Version::default();
    for stale in ["content-length", "content-encoding", "etag", "content-digest", "repr-digest"] {
        head.headers.remove(stale);
    }
    head.headers.insert(header::CONTENT_TYPE, HeaderValue::from_static("application/json"));
    head.headers.insert(header::CACHE_CONTROL, HeaderValue::from_static("no-store"));
    Ok(exchange.own(Response::from_parts(head, body.into())))
}

async fn read(answer: Answer) -> Result<Response<Bytes>, Denial> {
    let (head, body) = answer.response.into_parts();
    let whole =
        tokio::time::timeout(ANSWER_TIMEOUT, Limited::new(body, MAX_ANSWER_BYTES).collect()).await;
    let body =
        whole.ok().and_then(Result::ok).and_then(|whole| decode(&head.headers, whole.to_bytes()));
    let body = body.ok_or_else(|| {
        let reason = format!(
            "the answer broke off, is over {MAX_ANSWER_BYTES} bytes, or is neither plain nor gzip"
        );
        Denial::new(Code::UpstreamUnavailable, "the upstream's answer cannot become a lease")
            .because(reason)
    })?;
    Ok(Response::from_parts(head, body))
}

fn decode(headers: &HeaderMap, body: Bytes) -> Option<Bytes> {
    match headers
        .get(header::CONTENT_ENCODING)
        .map(|coding| coding.as_bytes().to_ascii_lowercase())
        .as_deref()
    {
        None | Some(b"identity") => Some(body),
        Some(b"gzip" | b"x-gzip") => {
            let mut plain = Vec::new();
            MultiGzDecoder::new(&*body)
                .take(MAX_ANSWER_BYTES as u64 + 1)
                .read_to_end(&mut plain)
                .ok()?;
            (plain.len() <= MAX_ANSWER_BYTES).then(|| plain.into())
        }
        Some(_) => None,
    }
}
