//! An HTTP/2 connection to an upstream, shared by many requests.

use std::cell::{Cell, RefCell};
use std::future::poll_fn;
use std::io;
use std::net::SocketAddr;
use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::Poll;
use std::time::Duration;

use hyper::client::conn::http2::{Builder, Connection, SendRequest};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::task::spawn_local;
use tokio::time::Instant;

use super::connect::Protocol;
use super::error::UpstreamError;
use super::http1::{HTTP1_BUFFER_BYTES, MAX_RESPONSE_FIELDS};
use super::upload::LAST_POLLED;
use super::upstream_socket::{SocketState, UpstreamSocket};
use super::{RequestBody, Upload, Upstream};

/// How much of one stream's data the gate holds for a slow reader, on either side.
pub const HTTP2_STREAM_WINDOW_BYTES: u32 = 256 * 1024;
/// RFC 9113, section 6.9.1.
pub const HTTP2_MAX_WINDOW_BYTES: u32 = (1 << 31) - 1;
/// Above this, or above the upstream's own limit, another connection is opened.
const MAX_STREAMS: usize = 100;
/// The same head as over HTTP/1.1. HTTP/2 counts 32 bytes more for each field.
const MAX_HEADER_LIST_BYTES: u32 = (HTTP1_BUFFER_BYTES + 32 * MAX_RESPONSE_FIELDS) as u32;
const PING_INTERVAL: Duration = Duration::from_secs(10);
/// By default a gRPC server closes a connection that gets PINGs less than five minutes apart.
const GRPC_PING_INTERVAL: Duration = Duration::from_secs(310);
/// A connection that stays silent for this long after a request gets no new ones until it is heard
/// from again.
const MAX_SILENCE: Duration = Duration::from_secs(1);

type Driver = Connection<TokioIo<UpstreamSocket>, RequestBody, Executor>;

/// Runs hyper's tasks on this worker, and gives an upload the handle of the task that sends it.
#[derive(Clone, Copy)]
struct Executor;

impl<F: Future + 'static> hyper::rt::Executor<F> for Executor {
    fn execute(&self, task: F) {
        let task = spawn_local(task);
        if let Some(upload) = Upload::take_last_polled() {
            upload.set_http2_sender(task.abort_handle());
        }
    }
}

pub(super) struct Http2Connection {
    sender: SendRequest<RequestBody>,
    /// Shared with the task that polls it, because only it knows the upstream's stream limit.
    /// `None` once the connection has closed.
    driver: Rc<RefCell<Option<Driver>>>,
    pub state: Arc<SocketState>,
    pub is_for_grpc: bool,
    /// Which address of the upstream's name it leads to.
    pub address: Option<SocketAddr>,
    pub opened: Instant,
    pub idle_since: Cell<Instant>,
    /// When the first request since the last read was sent, and the read count at that time.
    awaited: Cell<Option<(Instant, u64)>>,
}

impl Http2Connection {
    /// Returns once the upstream's SETTINGS have arrived, so that its stream limit is known.
    pub async fn open(
        upstream: &Upstream,
        address: Option<SocketAddr>,
        is_for_grpc: bool,
    ) -> Result<Self, UpstreamError> {
        let settings = &upstream.settings;
        let (socket, state) =
            UpstreamSocket::new(upstream.connect(Protocol::Http2, address).await?, true);
        let ping_timeout = settings.response_timeout.max(MAX_SILENCE);
        let (sender, driver) = Builder::new(Executor)
            .timer(TokioTimer::new())
            .initial_max_send_streams(0)
            .initial_stream_window_size(HTTP2_STREAM_WINDOW_BYTES)
            // The stream windows bound memory. The connection window must never fill, or slow clients
            // would stall the others, and h2 derives its limit on unread small frames from it.
            .initial_connection_window_size(HTTP2_MAX_WINDOW_BYTES)
            .max_header_list_size(MAX_HEADER_LIST_BYTES)
            .keep_alive_interval(if is_for_grpc {
                GRPC_PING_INTERVAL
            } else {
                PING_INTERVAL.min(ping_timeout)
            })
            .keep_alive_timeout(ping_timeout)
            .handshake(TokioIo::new(socket))
            .await?;
        let driver = Rc::new(RefCell::new(Some(driver)));
        let closed = spawn_local(LAST_POLLED.scope(Cell::new(None), drive(Rc::clone(&driver))));
        let opened = Instant::now();
        let (idle_since, awaited) = (Cell::new(opened), Cell::new(None));
        let connection =
            Self { sender, driver, state, is_for_grpc, address, opened, idle_since, awaited };
        let has_settings = async {
            while connection.stream_limit() == 0 {
                connection.state.data_arrived.notified().await;
            }
        };
        tokio::select! {
            () = has_settings => {}
            _ = closed => {
                return Err(io::Error::other("it closed the connection, or does not speak HTTP/2").into());
            }
        }
        Ok(connection)
    }

    pub fn is_closed(&self) -> bool {
        self.sender.is_closed()
    }

    /// Whether it can take one more request beside `in_flight` others.
    pub fn has_room(&self, in_flight: usize, now: Instant) -> bool {
        in_flight < self.stream_limit()
            && self.silent_since().is_none_or(|since| now < since + MAX_SILENCE)
    }

    /// The handle on which to send one request now.
    pub fn sender(&self, now: Instant) -> SendRequest<RequestBody> {
        if self.silent_since().is_none() {
            self.awaited.set(Some((now, self.state.reads())));
        }
        self.sender.clone()
    }

    fn silent_since(&self) -> Option<Instant> {
        self.awaited.get().filter(|(_, reads)| *reads == self.state.reads()).map(|(since, _)| since)
    }

    fn stream_limit(&self) -> usize {
        self.driver.borrow().as_ref().map_or(0, Driver::current_max_send_streams).min(MAX_STREAMS)
    }
}

async fn drive(driver: Rc<RefCell<Option<Driver>>>) {
    poll_fn(|cx| match driver.borrow_mut().as_mut() {
        Some(driver) => Pin::new(driver).poll(cx).map(drop),
        None => Poll::Ready(()),
    })
    .await;
    drop(driver.take());
}
