//! The logged requests that a new policy would decide otherwise.
//!
//! Each line of the log gets a [`verdict`] from the gate's own decision under both policies.
//! Where the log holds too little for one, the request is unchanged only if none of the [`changes`]
//! can affect it.

mod caller;
mod changes;
mod comparison;
mod report;
mod unlogged;
mod verdict;

use std::io::{self, BufRead};

pub use report::{Replay, ReplayMarkdown};

use self::comparison::Comparison;
use self::report::Tally;
use super::diff::budget::{Budget, MAX_STEPS};
use super::diff::mask::Mask;
use super::diff::side::Side;
use super::request_log::{Entry, Log};
use crate::config::Config;

pub fn replay(old: &Config, new: &Config, input: impl BufRead) -> io::Result<Replay> {
    let budget = Budget::new(MAX_STEPS);
    let sides = Side::both(old, new, &budget);
    let comparison = Comparison::new([old, new], &sides);
    let (mut log, mut tally) = (Log::new(input)?, Tally::new(Mask::new(&sides)));
    while let Some(entry) = log.next_entry()? {
        match entry {
            Entry::Request(line) => tally.add(log.line_number, &line, &comparison.of(&line)),
            Entry::Malformed(fault) => tally.add_malformed(log.line_number, &fault),
            Entry::Other => tally.replay.skipped.other += 1,
            Entry::NotJson => tally.replay.skipped.not_json += 1,
            Entry::TooLong => tally.replay.skipped.too_long += 1,
            Entry::Blank => {}
        }
    }
    let replay = tally.finish();
    if replay.requests == 0 {
        return Err(io::Error::other(format!("it has {}", replay.skipped.no_request_line())));
    }
    Ok(replay)
}
