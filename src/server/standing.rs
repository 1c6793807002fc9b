//! A stream was allowed when it began. This finds the moment at which it no longer would be.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use bytes::Bytes;

use super::exchange::Exchange;
use super::witness::LiveWitness;
use crate::gate::Verified;
use crate::policy::Denial;
use crate::proxy::Upload;

const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// Resolves when the credential ends, or when a reloaded policy denies the request.
pub(super) type Standing = Pin<Box<dyn Future<Output = Denial>>>;

/// `body` is the request's, if the first decision read it.
#[inline(never)]
pub(super) fn watch(
    mut exchange: Exchange,
    mut verified: Option<Arc<Verified>>,
    body: Option<Bytes>,
) -> Standing {
    Box::pin(async move {
        loop {
            tokio::time::sleep(CHECK_INTERVAL).await;
            if let Err(denial) = check(&mut exchange, &mut verified, &body).await {
                return denial;
            }
        }
    })
}

/// On a task of its own: an upload goes on before the answer begins, after it ends, and while the
/// client does not read it.
#[inline(never)]
pub(super) fn watch_upload(
    mut exchange: Exchange,
    mut verified: Option<Arc<Verified>>,
    upload: Rc<Upload>,
) {
    tokio::task::spawn_local(async move {
        while !upload.is_over() {
            if let Err(denial) = check(&mut exchange, &mut verified, &None).await {
                return upload.stop(denial);
            }
            tokio::time::sleep(CHECK_INTERVAL).await;
        }
    });
}

async fn check(
    exchange: &mut Exchange,
    verified: &mut Option<Arc<Verified>>,
    body: &Option<Bytes>,
) -> Result<(), Denial> {
    let newest = exchange.connection.worker.local();
    let is_outdated =
        verified.as_ref().is_some_and(|verified| verified.is_outdated(SystemTime::now().into()));
    if is_outdated || !Rc::ptr_eq(&newest, &exchange.local) {
        exchange.local = newest;
        let mut witness = LiveWitness::afterwards(exchange, body.clone());
        let decided = Box::pin(exchange.gate().reconsider(
            exchange.facts()?,
            exchange.certificate(),
            &mut witness,
            verified,
        ))
        .await;
        if !exchange.gate().policy.is_report_only {
            decided?;
        }
    }
    match verified {
        Some(verified) if !exchange.gate().policy.is_report_only => {
            verified.check_live(SystemTime::now().into())
        }
        _ => Ok(()),
    }
}
