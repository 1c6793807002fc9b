//! Who may do what: a policy's routes by its roles.
//!
//! Each route gets a [`sample`] request, and [`decisions`] runs the gate's own decision on it for
//! the [`callers`] of each column. What one request cannot show, such as a condition, counts as met
//! and is named in the [`cell`].

mod callers;
mod cell;
mod decisions;
mod evaluator;
mod render;
mod requirements;
mod rows;
mod sample;
mod table;

pub use render::{Csv, Html, Markdown};
pub use table::Matrix;

use self::cell::Mark;
use self::evaluator::Evaluator;
use self::table::{Column, Comparison, Mode};
use super::diff::budget::Budget;
use super::diff::diff;
use super::diff::mask::Mask;
use super::diff::side::Side;
use crate::config::Config;
use crate::policy::Policy;

/// With an `old` policy, each row and cell also says how it has changed.
pub fn matrix(config: &Config, old: Option<&Config>) -> Matrix {
    // The work grows only with the size of the result, so it needs no bound of its own.
    let budget = Budget::new(usize::MAX);
    let sides = Side::both(old.unwrap_or(config), config, &budget);
    let (mask, [before, now]) = (Mask::new(&sides), &sides);
    let policies = [now.policy, before.policy];
    let (columns, methods) = (Column::all(policies), sample::methods(policies));
    let evaluator = |side| Evaluator::new(side, &columns, &methods, &mask);
    let (mut current, mut previous) = (evaluator(now), old.map(|_| evaluator(before)));
    let rows = rows::list(&mut current, previous.as_mut(), &methods, &mask);

    let cells = rows.iter().flat_map(|row| &row.cells);
    let used = cells.flat_map(|cell| cell.marks().chain(cell.old_marks())).collect::<cell::Marks>();
    Matrix {
        policy: config.document.source.name().to_owned(),
        mode: Mode::of(now.policy),
        notes: notes(config),
        legend: used.iter().map(Mark::entry).collect(),
        against: old.map(|old| Comparison {
            policy: old.document.source.name().to_owned(),
            diff: diff(old, config),
        }),
        columns,
        rows,
    }
}

/// What a reader must know that no row shows.
fn notes(config: &Config) -> Vec<&'static str> {
    let policy: &Policy = &config.policy;
    let can_be_limited = policy.authenticators.iter().any(|one| one.mapping.limit.is_some());
    let notes = [
        (true, "A request belongs to its most specific route. One that no row takes is denied."),
        (
            policy.roles.iter().next().is_some(),
            "A role's column is for a caller who holds only that role and those that it inherits.",
        ),
        (can_be_limited, "A credential that is limited to some permissions can do less."),
        (policy.passed_preflights.is_some(), "CORS preflights reach the app with no credential."),
        (
            config.outline.authority.is_some(),
            "The authority's own endpoints are not routes, and are not listed.",
        ),
    ];
    notes.into_iter().filter_map(|(applies, note)| applies.then_some(note)).collect()
}
