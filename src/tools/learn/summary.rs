//! What the author must know about a draft without reading all of it.

use std::fmt;

use serde::Serialize;

use super::intake::{Counts, Intake};
use super::plan::DraftedRoute;
use super::rule::Rule;
use crate::text::counted;
use crate::tools::diff::change::in_words;
use crate::tools::openapi::text::shown;

/// The text lists this many closed routes, and as many to review. It lists every public route.
const MAX_SHOWN: usize = 20;
const CATCH_ALL: &str = "a route such as `{path: /**, authenticated: true}`";

#[derive(Default, Serialize)]
pub struct Summary {
    pub guarded: usize,
    pub public: Vec<String>,
    pub closed: Vec<Remark>,
    /// Open routes whose evidence and rule disagree.
    pub review: Vec<Remark>,
    /// What concerns the logs or the draft as a whole.
    pub notes: Vec<String>,
    pub lines: Counts,
}

#[derive(Serialize)]
pub struct Remark {
    pub route: String,
    pub reason: String,
}

impl Summary {
    pub(super) fn new(routes: &[DraftedRoute<'_>], notes: Vec<String>, lines: Counts) -> Self {
        let mut summary = Self { notes, lines, ..Self::default() };
        for drafted in routes {
            let route = format!("{} {}", drafted.method, drafted.path);
            let remark = |reason: &String| Remark { route: route.clone(), reason: reason.clone() };
            summary.review.extend(drafted.comments.reviews.iter().map(remark));
            match drafted.rule {
                Rule::Guarded(_) => summary.guarded += 1,
                Rule::Closed(_) => {
                    summary.closed.extend(drafted.comments.verdict.iter().map(remark))
                }
                Rule::Public { .. } => summary.public.push(route),
            }
        }
        summary
    }
}

/// What the logs lack, and what to do about it.
pub fn notes_on_logs(intake: &Intake<'_>) -> Vec<String> {
    let (counts, callers) = (&intake.counts, &intake.callers);
    let mut notes = Vec::new();
    let mut note_count = |count: u64, rest: &str| {
        notes.extend((count > 0).then(|| format!("{} {rest}", counted(count, "request"))));
    };
    note_count(
        counts.credential_not_read,
        &format!("succeeded where the gate reads no credential; it reads one only on {CATCH_ALL}"),
    );
    note_count(
        counts.credential_refused,
        "succeeded with a credential that the gate refused; check `authenticators`",
    );
    note_count(
        counts.caller_not_usable,
        "succeeded for a caller whom roles do not describe: one with a limited credential, only permissions, a role or authenticator that the policy lacks, or too much to log",
    );
    note_count(
        counts.on_kept_routes,
        "went to routes that are kept as they are; only catch-all routes are replaced",
    );
    if let Some(first) = intake.first_malformed {
        let first = first.in_words(&intake.log_names);
        note_count(
            counts.malformed,
            &format!(
                "could not be read, because a field is missing or not as the gate writes it (see {first})"
            ),
        );
    }
    if callers.profiles.is_empty() {
        notes.insert(0, format!("the logs have no callers to learn from, so nothing is opened; the policy that writes them needs an authenticator, `mode: report-only` and {CATCH_ALL}"));
    } else if callers.profiles.iter().all(|(caller, _)| caller.likely_roles().is_empty()) {
        notes.push("no caller in the logs has a role; the gate logs only the roles that its policy defines under `roles`".to_owned());
    }
    if intake.hosts.count() > 1 {
        notes.push("the logs have several hosts, and each route applies to all; to learn them apart, give each host a catch-all route".to_owned());
    }
    if intake.forest.has_dropped {
        notes.push("the logs have too many different paths, so the rarest were dropped".to_owned());
    }
    notes.extend(
        intake
            .cut_logs
            .iter()
            .map(|log| format!("{} is cut short, and was read up to there", shown(log))),
    );
    notes
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.public.iter().try_for_each(|route| writeln!(f, "public: {route}"))?;
        for (kind, remarks) in [("closed", &self.closed), ("review", &self.review)] {
            for Remark { route, reason } in remarks.iter().take(MAX_SHOWN) {
                writeln!(f, "{kind}: {route}: {reason}")?;
            }
            if remarks.len() > MAX_SHOWN {
                writeln!(
                    f,
                    "{kind}: {} more, each with a comment in the draft",
                    remarks.len() - MAX_SHOWN
                )?;
            }
        }
        let notes = self.notes.iter().cloned().chain(self.lines.skipped.in_words());
        notes.into_iter().try_for_each(|note| writeln!(f, "note: {note}"))?;
        let lines = &self.lines;
        let kinds = [
            (lines.accepted, "accepted"),
            (lines.refused, "refused"),
            (lines.redirected, "redirected"),
            (lines.other_status, "with another status"),
            (lines.not_decided_by_app, "not decided by the app"),
            (lines.on_kept_routes, "on kept routes"),
            (lines.unusable, "unusable"),
            (lines.malformed, "malformed"),
        ];
        let present = kinds.iter().filter(|(count, _)| *count > 0);
        let present = in_words(present.map(|(count, kind)| format!("{count} {kind}")), kinds.len());
        writeln!(f, "{}: {present}", counted(lines.requests, "request"))?;
        let (guarded, public, closed) = (self.guarded, self.public.len(), self.closed.len());
        writeln!(f, "routes: {guarded} guarded, {public} public, {closed} closed")
    }
}
