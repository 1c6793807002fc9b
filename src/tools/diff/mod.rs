//! Who gains or loses access to what between two policies.
//!
//! The region [`walk`] finds one request for each way in which the two can route. Where the
//! [`normalized`] routes differ, the gate's own decision is run on a set of [`callers`], and what
//! that cannot settle is a [`possible`] widening. Everything else is compared as [`settings`].

pub(super) mod budget;
pub(super) mod callers;
pub(super) mod change;
mod comparison;
mod gains;
pub(super) mod mask;
pub(super) mod normalized;
pub(super) mod permissions;
mod possible;
pub(super) mod probe;
#[cfg(test)]
mod properties;
pub(super) mod region;
pub(super) mod render;
mod routing;
mod settings;
pub(super) mod side;
mod walk;

pub use change::Diff;
pub use render::{Markdown, invalid_as_markdown};

use self::budget::{Budget, MAX_STEPS};
use self::change::{Effect, Finding};
use self::mask::Mask;
use self::side::Side;
use self::walk::RegionWalk;
use crate::config::Config;

pub fn diff(old: &Config, new: &Config) -> Diff {
    diff_within(old, new, MAX_STEPS)
}

fn diff_within(old: &Config, new: &Config, steps: usize) -> Diff {
    let budget = Budget::new(steps);
    let sides = Side::both(old, new, &budget);
    let (mask, [old, new]) = (Mask::new(&sides), &sides);
    let mut walk = RegionWalk::new(old, new, &mask, &budget);
    let complete = walk.run().is_ok();

    let mut changes = settings::changes(old, new);
    changes.extend(walk.into_changes());
    if !complete {
        let detail = format!("the comparison stopped at its limit of {steps} steps");
        changes.insert(0, Finding::general(Effect::MayWiden, detail).into());
    }
    changes.sort_by_key(|change| change.effect);
    Diff { widened: changes.iter().any(|change| change.effect.is_wider()), complete, changes }
}
