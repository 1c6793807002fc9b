//! One worker's connections to one upstream. It is never shared between threads, so it takes no locks.

use std::cell::{Cell, RefCell};
use std::collections::VecDeque;
use std::pin::Pin;
use std::rc::{Rc, Weak};
use std::sync::Arc;
use std::time::Duration;

use futures_util::future::Either;
use http::{Request, Response};
use hyper::body::Incoming;
use hyper::client::conn::{TrySendError, http1, http2};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::sync::Mutex;
use tokio::task::spawn_local;
use tokio::time::{Instant, Sleep, sleep};

use super::connect::Protocol;
use super::error::UpstreamError;
use super::{LocalExecutor, RequestBody, Upstream};

/// A connection takes no new request after this long, so that a name's new address is reached under steady load too.
const MAX_AGE: Duration = Duration::from_secs(10);
const SWEEP_INTERVAL: Duration = Duration::from_secs(1);
/// The least that RFC 9113 advises a server to allow. Beyond it, another connection is opened.
const STREAMS_PER_CONNECTION: usize = 100;
/// hyper would let it grow to 400 KiB on a fast transfer. The head of an answer must fit.
pub const HTTP1_BUFFER_BYTES: usize = 64 * 1024;
const STREAM_WINDOW_BYTES: u32 = 1024 * 1024;

pub struct Pool {
    pub upstream: Arc<Upstream>,
    /// The most recently used last.
    idle: RefCell<VecDeque<Exclusive>>,
    multiplexed: RefCell<Vec<Rc<Multiplexed>>>,
    /// Held while an HTTP/2 connection opens, so that a burst shares it.
    opening: Mutex<()>,
}

struct Exclusive {
    sender: http1::SendRequest<RequestBody>,
    /// Kept from one exchange to the next: putting a timer off costs less than setting a new one.
    timer: Timer,
    opened: Instant,
    idle_since: Instant,
}

struct Multiplexed {
    sender: http2::SendRequest<RequestBody>,
    opened: Instant,
    idle_since: Cell<Instant>,
}

enum Connection {
    Exclusive(Exclusive),
    Multiplexed(Rc<Multiplexed>, Timer),
}

type Timer = Pin<Box<Sleep>>;

fn timer() -> Timer {
    Box::pin(sleep(Duration::MAX))
}

/// A connection in use for one exchange. Dropping it hands the connection back.
pub struct Lease {
    pool: Weak<Pool>,
    connection: Option<Connection>,
    pub(super) is_reused: bool,
}

impl Pool {
    pub fn new(upstream: Arc<Upstream>) -> Rc<Self> {
        let pool = Rc::new(Self {
            upstream,
            idle: RefCell::default(),
            multiplexed: RefCell::default(),
            opening: Mutex::default(),
        });
        spawn_local(sweep(Rc::downgrade(&pool)));
        pool
    }

    pub(super) fn reuse(self: &Rc<Self>, protocol: Protocol, now: Instant) -> Option<Lease> {
        let connection = match protocol {
            Protocol::Http1 => {
                let mut idle = self.idle.borrow_mut();
                let usable = std::iter::from_fn(|| idle.pop_back())
                    .find(|one| self.keeps_exclusive(one, now));
                Connection::Exclusive(usable?)
            }
            Protocol::Http2 => {
                let all = self.multiplexed.borrow();
                let usable = all.iter().find(|one| {
                    self.keeps_multiplexed(one, now)
                        && Rc::strong_count(one) <= STREAMS_PER_CONNECTION
                });
                Connection::Multiplexed(Rc::clone(usable?), timer())
            }
        };
        Some(Lease { pool: Rc::downgrade(self), connection: Some(connection), is_reused: true })
    }

    pub(super) async fn open(self: &Rc<Self>, protocol: Protocol) -> Result<Lease, UpstreamError> {
        let connection = match protocol {
            Protocol::Http1 => Connection::Exclusive(self.open_exclusive().await?),
            Protocol::Http2 => {
                let limit = self.upstream.settings.connect_timeout;
                let _turn = tokio::time::timeout(limit, self.opening.lock())
                    .await
                    .map_err(|_| UpstreamError::ConnectTimeout(limit))?;
                if let Some(opened_meanwhile) = self.reuse(protocol, Instant::now()) {
                    return Ok(opened_meanwhile);
                }
                Connection::Multiplexed(self.open_multiplexed().await?, timer())
            }
        };
        Ok(Lease { pool: Rc::downgrade(self), connection: Some(connection), is_reused: false })
    }

    async fn open_exclusive(&self) -> Result<Exclusive, UpstreamError> {
        let stream = TokioIo::new(self.upstream.connect(Protocol::Http1).await?);
        let (sender, connection) =
            http1::Builder::new().max_buf_size(HTTP1_BUFFER_BYTES).handshake(stream).await?;
        spawn_local(connection.with_upgrades());
        let opened = Instant::now();
        Ok(Exclusive { sender, timer: timer(), opened, idle_since: opened })
    }

    async fn open_multiplexed(&self) -> Result<Rc<Multiplexed>, UpstreamError> {
        let stream = TokioIo::new(self.upstream.connect(Protocol::Http2).await?);
        let (sender, connection) = http2::Builder::new(LocalExecutor)
            .timer(TokioTimer::new())
            .initial_stream_window_size(STREAM_WINDOW_BYTES)
            // Room for every stream, so that clients who stop reading cannot stall the others.
            .initial_connection_window_size(
                STREAM_WINDOW_BYTES * (STREAMS_PER_CONNECTION as u32 + 1),
            )
            .handshake(stream)
            .await?;
        spawn_local(connection);
        let opened = Instant::now();
        let connection = Rc::new(Multiplexed { sender, opened, idle_since: Cell::new(opened) });
        self.multiplexed.borrow_mut().push(Rc::clone(&connection));
        Ok(connection)
    }

    fn is_young(&self, opened: Instant, now: Instant) -> bool {
        !self.upstream.is_named() || now < opened + MAX_AGE
    }

    fn keeps_exclusive(&self, one: &Exclusive, now: Instant) -> bool {
        one.sender.is_ready()
            && now < one.idle_since + self.upstream.settings.idle_timeout
            && self.is_young(one.opened, now)
    }

    fn keeps_multiplexed(&self, one: &Rc<Multiplexed>, now: Instant) -> bool {
        let is_in_use = Rc::strong_count(one) > 1;
        !one.sender.is_closed()
            && (is_in_use || now < one.idle_since.get() + self.upstream.settings.idle_timeout)
            && self.is_young(one.opened, now)
    }

    fn keep(&self, mut connection: Exclusive) {
        let mut idle = self.idle.borrow_mut();
        connection.idle_since = Instant::now();
        idle.push_back(connection);
        if idle.len() > self.upstream.settings.max_idle {
            idle.pop_front();
        }
    }
}

async fn sweep(pool: Weak<Pool>) {
    loop {
        sleep(SWEEP_INTERVAL).await;
        let Some(pool) = pool.upgrade() else {
            return;
        };
        let now = Instant::now();
        pool.idle.borrow_mut().retain(|one| pool.keeps_exclusive(one, now));
        pool.multiplexed.borrow_mut().retain(|one| pool.keeps_multiplexed(one, now));
    }
}

pub(super) type Sent = Result<Response<Incoming>, TrySendError<Request<RequestBody>>>;

impl Lease {
    /// Not `async`, which would keep a copy of the request in the future. The timer is for the answer.
    pub(super) fn send(
        &mut self,
        request: Request<RequestBody>,
    ) -> Option<(impl Future<Output = Sent> + use<>, Pin<&mut Sleep>)> {
        Some(match self.connection.as_mut()? {
            Connection::Exclusive(one) => {
                (Either::Left(one.sender.try_send_request(request)), one.timer.as_mut())
            }
            Connection::Multiplexed(one, timer) => {
                (Either::Right(one.sender.clone().try_send_request(request)), timer.as_mut())
            }
        })
    }

    /// Keeps a connection that failed from being offered to the retry.
    pub(super) fn discard(mut self) {
        if let (Some(Connection::Multiplexed(failed, _)), Some(pool)) =
            (self.connection.take(), self.pool.upgrade())
        {
            pool.multiplexed.borrow_mut().retain(|one| !Rc::ptr_eq(one, &failed));
        }
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        match (self.connection.take(), self.pool.upgrade()) {
            (Some(Connection::Multiplexed(one, _)), _) => one.idle_since.set(Instant::now()),
            (Some(Connection::Exclusive(one)), Some(pool)) if one.sender.is_ready() => {
                pool.keep(one)
            }
            // hyper has yet to finish the exchange. It closes the connection if that was cut short.
            (Some(Connection::Exclusive(mut one)), Some(pool)) if !one.sender.is_closed() => {
                spawn_local(async move {
                    if one.sender.ready().await.is_ok() {
                        pool.keep(one);
                    }
                });
            }
            _ => {}
        }
    }
}
