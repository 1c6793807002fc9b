//! One client connection: the PROXY protocol, TLS and the choice of protocol.

use std::io;
use std::pin::Pin;
use std::rc::Rc;

use bytes::Bytes;
use futures_util::TryFutureExt;
use http::Request;
use hyper::body::{Body, Incoming};
use hyper::server::conn::http1;
use hyper::service::service_fn;
use hyper_util::rt::TokioIo;
use tokio::io::AsyncReadExt;
use tokio::time::timeout;
use tokio_rustls::TlsAcceptor;

use super::activity::{Activity, ClientSocket};
use super::driver::ConnectionDriver;
use super::http2::{self, TimedBody};
use super::listener::Accepted;
use super::proxy_protocol::{self, HeaderError};
use super::slot::Slot;
use super::worker::Worker;
use super::{malformed, service};
use crate::config::Limits;
use crate::pipeline::{ClientCertificate, ClientConnection};
use crate::proxy::{HTTP1_BUFFER_BYTES, Peer, Transport};

/// How an HTTP/2 connection begins, as far as is needed to tell it from any HTTP/1 request.
const HTTP2_PREFACE: &[u8] = b"PRI * HTTP/2";

struct Opened {
    stream: Box<dyn Transport>,
    peeked: Bytes,
    peer: Peer,
    certificate: Option<ClientCertificate>,
}

pub(super) async fn serve(worker: Rc<Worker>, accepted: Accepted, slot: Slot) {
    let limits = worker.pipeline.state().snapshot.gate.settings.limits;
    let tls = worker.shared.tls.load_full().map(TlsAcceptor::from);
    let Some(Opened { stream, peeked, peer, certificate }) =
        Box::pin(open_in_time(&worker, accepted, tls, &limits)).await
    else {
        return;
    };
    let is_http2 = peeked.starts_with(HTTP2_PREFACE);
    let activity = Activity::new(slot);
    let stream = TokioIo::new(ClientSocket::new(stream, peeked, activity.clone(), !is_http2));
    let connection =
        Rc::new(ClientConnection { pipeline: Rc::clone(&worker.pipeline), peer, certificate });
    let handle = |request: Request<Incoming>| {
        let in_flight = activity.begin_request(!is_http2 && !request.body().is_end_stream());
        service::handle(Rc::clone(&connection), in_flight, request)
    };
    let driver = ConnectionDriver {
        worker: &worker,
        activity: &activity,
        limits,
        queues_requests: !is_http2,
    };
    let report = |outcome: Option<hyper::Result<()>>| {
        if let Some(Err(error)) = outcome {
            malformed::report(&connection, &error);
        }
    };
    if is_http2 {
        let is_trusted_proxy = connection
            .peer
            .is_among(&worker.pipeline.state().snapshot.gate.settings.trusted_proxies);
        let service =
            service_fn(|request| handle(request).map_ok(|response| response.map(TimedBody)));
        let mut serving =
            Box::pin(http2::builder(&limits, is_trusted_proxy).serve_connection(stream, service));
        report(driver.run(serving.as_mut(), |serving| serving.graceful_shutdown()).await);
        return;
    }
    let keeps_case =
        worker.pipeline.state().snapshot.gate.settings.upstreams.preserve_header_case();
    let mut serving = http1::Builder::new()
        .preserve_header_case(keeps_case)
        .header_read_timeout(None)
        .max_header_size(limits.header_bytes)
        .max_buf_size(limits.header_bytes.max(HTTP1_BUFFER_BYTES))
        .serve_connection(stream, service_fn(handle))
        .with_upgrades();
    report(driver.run(Pin::new(&mut serving), |serving| serving.graceful_shutdown()).await);
    // There is no socket left after an upgrade.
    if let Some(socket) = serving.into_parts().map(|parts| parts.io.into_inner()) {
        Box::pin(socket.linger()).await;
    }
}

/// `None` if the client is gone or too slow, or has asked nothing by the time the gate stops.
async fn open_in_time(
    worker: &Worker,
    accepted: Accepted,
    tls: Option<TlsAcceptor>,
    limits: &Limits,
) -> Option<Opened> {
    let mut is_draining = worker.is_draining.clone();
    let given_up = async {
        let _ = is_draining.wait_for(|is_draining| *is_draining).await;
        // A request may be on the wire already.
        tokio::time::sleep(std::time::Duration::from_millis(250)).await;
    };
    tokio::select! {
        opened = open(worker, accepted, tls, limits) => opened.ok(),
        () = given_up => None,
    }
}

async fn open(
    worker: &Worker,
    accepted: Accepted,
    tls: Option<TlsAcceptor>,
    limits: &Limits,
) -> io::Result<Opened> {
    let (mut stream, address) = accepted.attach()?;
    let peer = identify_peer(worker, &mut stream, Peer::new(address, tls.is_some())).await?;
    let mut certificate = None;
    if let Some(acceptor) = tls {
        let secured = timeout(limits.header_timeout, acceptor.accept(stream)).await??;
        certificate = secured.get_ref().1.peer_certificates().and_then(ClientCertificate::new);
        stream = Box::new(secured);
    }
    let mut peeked = Vec::with_capacity(1024);
    let mut read_timeout = limits.idle_timeout;
    while peeked.len() < HTTP2_PREFACE.len() && HTTP2_PREFACE.starts_with(&peeked) {
        if timeout(read_timeout, stream.read_buf(&mut peeked)).await?? == 0 {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        read_timeout = limits.header_timeout / HTTP2_PREFACE.len() as u32;
    }
    Ok(Opened { stream, peeked: peeked.into(), peer, certificate })
}

/// Under the PROXY protocol, the client for which `direct` relays the connection. Otherwise `direct`.
async fn identify_peer(
    worker: &Worker,
    stream: &mut Box<dyn Transport>,
    direct: Peer,
) -> io::Result<Peer> {
    let state = worker.pipeline.state();
    let settings = &state.snapshot.gate.settings;
    if !settings.listener.proxy_protocol {
        return Ok(direct);
    }
    let is_trusted = direct.is_among(&settings.trusted_proxies);
    let timeout = settings.limits.header_timeout;
    match proxy_protocol::read_client_address(stream, is_trusted, timeout).await {
        Ok(client) => Ok(Peer::relayed(client, direct.is_tls)),
        Err(error) => {
            if error != HeaderError::NothingSent {
                state.recorder.malformed(direct.address, None, &error.to_string());
            }
            Err(io::Error::other(error))
        }
    }
}
