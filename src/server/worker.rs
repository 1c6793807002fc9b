//! One thread a core, each with a runtime and upstream connections of its own. A request stays on
//! the thread that took its connection.

use std::cell::RefCell;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use tokio::runtime::{Builder, LocalOptions};
use tokio::sync::{mpsc, watch};
use tokio::task::spawn_local;

use super::intake::Intake;
use super::listener::{Accepted, Listener};
use super::{Shared, Snapshot, connection};
use crate::gate::{Recorder, RequestIds};
use crate::proxy::{Pool, Upstream};

/// One place under the connection limit, held for as long as the socket is open.
pub(super) struct Slot(Arc<AtomicUsize>);

impl Slot {
    pub fn take(open: &Arc<AtomicUsize>, limit: usize) -> Option<Self> {
        let was_open = open.fetch_add(1, Ordering::AcqRel);
        Some(Self(Arc::clone(open))).filter(|_| was_open < limit)
    }
}

impl Drop for Slot {
    fn drop(&mut self) {
        self.0.fetch_sub(1, Ordering::AcqRel);
    }
}

/// The accepting thread's view of the workers.
pub(super) struct Workers {
    shared: Arc<Shared>,
    /// Bounded by the connection limit, since each item holds a slot.
    inboxes: Vec<mpsc::UnboundedSender<(Accepted, Slot)>>,
    draining: Vec<watch::Sender<bool>>,
}

impl Workers {
    pub fn start(count: usize, shared: &Arc<Shared>) -> io::Result<Self> {
        let mut workers =
            Self { shared: Arc::clone(shared), inboxes: Vec::new(), draining: Vec::new() };
        for number in 0..count {
            let (inbox, connections) = mpsc::unbounded_channel();
            let (draining, is_draining) = watch::channel(false);
            let shared = Arc::clone(shared);
            spawn_runtime(format!("worker-{number}"), || {
                Worker::run(shared, connections, is_draining)
            })?;
            workers.inboxes.push(inbox);
            workers.draining.push(draining);
        }
        Ok(workers)
    }

    /// Deals connections out in turn. One over the limit is closed at once.
    pub async fn accept(&self, listener: &Listener) -> Infallible {
        loop {
            for inbox in &self.inboxes {
                let accepted = listener.accept().await;
                let gate = &self.shared.snapshot.load().gate;
                match Slot::take(&self.shared.open_connections, gate.settings.limits.connections) {
                    Some(slot) => drop(inbox.send((accepted, slot))),
                    None => drop(gate.metrics.refused_connections.inc()),
                }
            }
        }
    }

    pub fn drain(&self) {
        for worker in &self.draining {
            worker.send_replace(true);
        }
    }
}

/// Returns once the thread has its runtime, which can be built nowhere else.
fn spawn_runtime<F: Future<Output = ()>>(
    name: String,
    work: impl FnOnce() -> F + Send + 'static,
) -> io::Result<()> {
    let (report, built) = std::sync::mpsc::channel();
    std::thread::Builder::new().name(name).spawn(move || {
        match Builder::new_current_thread().enable_all().build_local(LocalOptions::default()) {
            Ok(runtime) => {
                drop(report);
                runtime.block_on(work());
            }
            Err(error) => drop(report.send(error)),
        }
    })?;
    built.recv().map_or(Ok(()), Err)
}

pub(super) struct Worker {
    shared: Arc<Shared>,
    current: RefCell<Rc<Local>>,
    pub request_ids: RequestIds,
    pub intake: Intake,
    pub is_draining: watch::Receiver<bool>,
    /// Cloned by each shadow comparison under way.
    pub pending_comparisons: Rc<()>,
}

/// A snapshot, with the parts that each worker has for itself.
pub(super) struct Local {
    pub snapshot: Arc<Snapshot>,
    pub recorder: Rc<Recorder>,
    /// One for each of the snapshot's upstreams.
    pub pools: Vec<Rc<Pool>>,
}

impl Worker {
    async fn run(
        shared: Arc<Shared>,
        mut connections: mpsc::UnboundedReceiver<(Accepted, Slot)>,
        is_draining: watch::Receiver<bool>,
    ) {
        let current = RefCell::new(Rc::new(Local::new(&shared, None)));
        let worker = Rc::new(Self {
            shared,
            current,
            request_ids: RequestIds::default(),
            intake: Intake::default(),
            is_draining,
            pending_comparisons: Rc::new(()),
        });
        let pacing = Rc::clone(&worker);
        spawn_local(async move { pacing.intake.admit_in_turns().await });
        while let Some((accepted, slot)) = connections.recv().await {
            spawn_local(connection::serve(Rc::clone(&worker), accepted, slot));
        }
    }

    /// The newest snapshot.
    pub fn local(&self) -> Rc<Local> {
        let mut current = self.current.borrow_mut();
        if !Arc::ptr_eq(&self.shared.snapshot.load(), &current.snapshot) {
            *current = Rc::new(Local::new(&self.shared, Some(&current)));
        }
        Rc::clone(&current)
    }
}

impl Local {
    #[cold]
    fn new(shared: &Shared, previous: Option<&Self>) -> Self {
        let snapshot = shared.snapshot.load_full();
        let pool = |upstream: &Arc<Upstream>| {
            let kept = previous.and_then(|old| {
                old.pools.iter().find(|pool| Arc::ptr_eq(&pool.upstream, upstream))
            });
            kept.cloned().unwrap_or_else(|| Pool::new(Arc::clone(upstream)))
        };
        Self {
            pools: snapshot.upstreams.iter().map(pool).collect(),
            recorder: Rc::new(Recorder::new(Arc::clone(&snapshot.gate), Arc::clone(&shared.logs))),
            snapshot,
        }
    }
}
