//! A second policy, decided beside the live one. It delays no request and sends nothing to the upstream.

use std::rc::Rc;
use std::sync::Arc;
use std::time::SystemTime;

use serde_json::json;

use super::exchange::Exchange;
use super::witness::Gathered;
use crate::gate::{Gate, LOGGED_METHOD_BYTES, LOGGED_PATH_BYTES};
use crate::policy::{Code, Denial};
use crate::text::cut;

/// For each worker. Comparisons pile up only while the shadow waits for an issuer's keys.
const MAX_PENDING: usize = 256;

/// `live` is the live policy's denial; absent if it allowed.
pub(super) fn compare(exchange: &Exchange, live: Option<&Denial>, gathered: &Gathered) {
    let Some(shadow) = &exchange.local.snapshot.shadow else {
        return;
    };
    let pending = &exchange.connection.worker.pending_comparisons;
    if Rc::strong_count(pending) > MAX_PENDING
        || live
            .is_some_and(|denial| matches!(denial.code, Code::RateLimited | Code::AuthUnavailable))
    {
        return exchange.gate().metrics.count_shadow("skipped");
    }
    let comparing =
        decide_and_log(Arc::clone(shadow), exchange.clone(), live.cloned(), gathered.clone());
    let place = Rc::clone(pending);
    tokio::task::spawn_local(async move {
        comparing.await;
        drop(place);
    });
}

async fn decide_and_log(
    shadow: Arc<Gate>,
    exchange: Exchange,
    live: Option<Denial>,
    mut gathered: Gathered,
) {
    let Ok(request) = exchange.facts() else {
        return;
    };
    let mut caller = None;
    let other =
        shadow.reconsider(request, exchange.certificate(), &mut gathered, &mut caller).await.err();
    let result = match (&live, &other) {
        (_, Some(denial)) if denial.code == Code::AuthUnavailable => "undecided",
        (None, Some(_)) => "would_deny",
        (Some(_), None) => "would_allow",
        (Some(live), Some(other)) if live.code_name() != other.code_name() => "other_code",
        _ => "same",
    };
    exchange.gate().metrics.count_shadow(result);
    if result == "same" {
        return;
    }
    exchange.local.recorder.log(&json!({
        "type": "shadow",
        "time": humantime::format_rfc3339_millis(SystemTime::now()).to_string(),
        "request_id": exchange.id.to_str().ok(),
        "method": cut(request.method.as_str(), LOGGED_METHOD_BYTES),
        "path": cut(request.path, LOGGED_PATH_BYTES),
        "via": caller.as_ref().map(|verified| shadow.policy.via(&verified.caller)),
        "subject": caller.as_ref().map(|verified| &verified.caller.subject),
        "result": result,
        "live": live.as_ref().map_or("allow", Denial::code_name),
        "shadow": other.as_ref().map_or("allow", Denial::code_name),
        "reason": other.as_ref().or(live.as_ref()).map(Denial::reason),
        "shadow_policy_line": other.as_ref().and_then(|denial| denial.line),
    }));
}
