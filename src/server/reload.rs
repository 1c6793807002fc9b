//! Loads the policy again when any file that it was made from changes, or on SIGHUP. A new version
//! replaces the old in one step, and only once all of it is valid.

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use tokio::signal::unix::Signal;
use tokio::task::spawn_blocking;
use tokio::time::{sleep, timeout};

use super::{Shared, Snapshot};
use crate::config::{FileVersion, Located, Report, Settings};

/// Files are polled, which works on every file system and through a ConfigMap's swapped link.
const POLL_INTERVAL: Duration = Duration::from_millis(400);
/// Half a file can be a valid policy with fewer rules, so files must have stopped changing.
const SETTLE_TIME: Duration = Duration::from_millis(200);
/// An invalid policy may be waiting for a file that the running one does not name.
const POLLS_BETWEEN_RETRIES: u32 = 3;

pub(super) struct Reloader {
    path: PathBuf,
    shared: Arc<Shared>,
    /// Settings that only a restart can change, as the process started with them.
    fixed: [(&'static str, String); 4],
    seen: Vec<FileVersion>,
    failure: Option<String>,
}

impl Reloader {
    pub fn new(path: PathBuf, shared: Arc<Shared>) -> Self {
        let snapshot = shared.snapshot.load_full();
        Self {
            path,
            fixed: fixed_settings(&snapshot.gate.settings),
            seen: snapshot.files.clone(),
            shared,
            failure: None,
        }
    }

    pub async fn run(mut self, mut hangup: Signal) {
        for poll in (0..POLLS_BETWEEN_RETRIES).cycle() {
            let is_asked = timeout(POLL_INTERVAL, hangup.recv()).await.is_ok();
            let current = versions_now(&self.seen).await;
            let has_changed = current != self.seen;
            if has_changed && !is_asked {
                sleep(SETTLE_TIME).await;
            }
            let is_retry = self.failure.is_some() && poll == 0;
            if is_asked || ((has_changed || is_retry) && versions_now(&current).await == current) {
                self.reload(current, is_asked || has_changed).await;
            }
        }
    }

    async fn reload(&mut self, current: Vec<FileVersion>, is_news: bool) {
        let (path, old) = (self.path.clone(), self.shared.snapshot.load_full());
        let previous = Arc::clone(&old);
        let Ok(loaded) = spawn_blocking(move || Snapshot::load(&path, Some(&previous))).await
        else {
            return;
        };
        match loaded {
            // A file changed while it was being read; the next poll sees that too.
            Ok(new) if versions_now(&new.files).await != new.files => {}
            Ok(new) => match new.gate.open_store().await {
                Ok(()) => self.apply(new, old).await,
                Err(error) => self.note_failure(error.to_string(), current, is_news, &old),
            },
            Err(report) => self.note_failure(describe(&report), current, is_news, &old),
        }
    }

    async fn apply(&mut self, new: Snapshot, old: Arc<Snapshot>) {
        let changed = fixed_settings(&new.gate.settings)
            .into_iter()
            .filter(|setting| !self.fixed.contains(setting));
        for (setting, _) in changed {
            tracing::warn!(setting, "this change needs a restart");
        }
        (self.seen, self.failure) = (new.files.clone(), None);
        let (new, routes) = (Arc::new(new), old.gate.policy.router.routes().len());
        new.start();
        self.shared.snapshot.store(Arc::clone(&new));
        new.gate.metrics.reloads.inc();
        new.gate.metrics.policy_is_stale.set(0);
        tracing::info!(
            routes = new.gate.policy.router.routes().len(),
            routes_before = routes,
            "policy reloaded"
        );
        super::warn_if_unenforced(&new);
        new.gate.signer.warn_of_ambiguous_subjects(&new.gate.policy);
        let _ = spawn_blocking(move || old.gate.retire()).await;
    }

    fn note_failure(
        &mut self,
        errors: String,
        tried: Vec<FileVersion>,
        is_news: bool,
        running: &Snapshot,
    ) {
        self.seen = tried;
        if is_news || self.failure.as_ref() != Some(&errors) {
            running.gate.metrics.failed_reloads.inc();
            running.gate.metrics.policy_is_stale.set(1);
            tracing::error!(errors, "the changed policy is not valid; the old one stays in force");
        }
        self.failure = Some(errors);
    }
}

fn describe(report: &Report) -> String {
    let one = |fault: Located<'_>| {
        format!(
            "{}:{}:{}: {} ({})",
            fault.file,
            fault.line.unwrap_or(0),
            fault.column.unwrap_or(0),
            fault.message,
            fault.help
        )
    };
    report.located().take(10).map(one).collect::<Vec<_>>().join("; ")
}

/// Off the accepting thread: a network file system can hang.
async fn versions_now(files: &[FileVersion]) -> Vec<FileVersion> {
    let files = files.to_vec();
    spawn_blocking(move || files.iter().map(|file| FileVersion::of(&file.path)).collect())
        .await
        .unwrap_or_default()
}

fn fixed_settings(settings: &Settings) -> [(&'static str, String); 4] {
    [
        ("listen", settings.listener.address.to_string()),
        ("admin.listen", format!("{:?}", settings.admin)),
        ("workers", format!("{:?}", settings.workers)),
        ("audit.file", format!("{:?}", settings.audit_file)),
    ]
}
