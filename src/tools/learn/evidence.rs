//! Counts of how the app responded, in a fixed amount of memory.

use std::hash::{BuildHasher, Hash};

use foldhash::fast::FixedState;
use smallvec::SmallVec;

use crate::tools::openapi::text::shown;

/// Different callers or values are counted up to this many.
pub const MAX_DISTINCT: u64 = 32;

/// How much evidence is enough.
#[derive(Clone, Copy)]
pub struct Thresholds {
    /// Successful requests that open a route to a role.
    pub requests: u64,
    /// The different callers who must have made them.
    pub callers: u64,
    /// Different words at one place in a path that make it a parameter.
    pub variety: u64,
}

/// What the app's status says about the caller's rights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Response {
    Accepted,
    Refused,
    /// The log does not say where to, so it may be a login page.
    Redirected,
}

impl Response {
    /// `None` if the status says nothing, as that of an unknown path or a failure does.
    pub fn of(status: u16) -> Option<Self> {
        match status {
            101 | 200..=299 | 304 => Some(Self::Accepted),
            300..=399 => Some(Self::Redirected),
            401 | 403 => Some(Self::Refused),
            _ => None,
        }
    }
}

/// Stands for a caller or a value, which is never kept. It is the same in every run.
pub fn fingerprint(value: impl Hash) -> u64 {
    FixedState::default().hash_one(value)
}

/// A count of different values, up to [`MAX_DISTINCT`].
#[derive(Clone, Default)]
pub struct Distinct(SmallVec<[u32; 4]>);

impl Distinct {
    pub fn insert(&mut self, fingerprint: u64) {
        let short = fingerprint as u32;
        if !self.is_full() && !self.0.contains(&short) {
            self.0.push(short);
        }
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|short| self.insert(u64::from(*short)));
    }

    pub fn count(&self) -> u64 {
        self.0.len() as u64
    }

    pub fn is_full(&self) -> bool {
        self.count() == MAX_DISTINCT
    }
}

/// A line of one of the logs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogPosition {
    pub log: usize,
    pub line: u64,
}

impl LogPosition {
    pub fn in_words(self, log_names: &[String]) -> String {
        format!("{}, line {}", shown(log_names.get(self.log).map_or("", String::as_str)), self.line)
    }
}

/// One request, without its path.
#[derive(Clone, Copy)]
pub struct Observation {
    pub response: Response,
    /// The subject, or the address of a request without one.
    pub caller: u64,
    /// The tenant of the caller that the path names.
    pub tenant: Option<u64>,
    /// The starting policy would have refused it.
    pub was_unenforced: bool,
    pub position: LogPosition,
}

#[derive(Clone, Default)]
pub struct Tally {
    pub accepted: u64,
    pub refused: u64,
    pub redirected: u64,
    /// Among the accepted requests, those that the starting policy would have refused.
    pub unenforced: u64,
    /// The callers of the accepted requests.
    pub callers: Distinct,
    /// The tenants in the paths of the accepted requests.
    pub tenants: Distinct,
    pub first: Option<LogPosition>,
}

impl Tally {
    pub fn add(&mut self, seen: Observation) {
        self.first.get_or_insert(seen.position);
        match seen.response {
            Response::Refused => self.refused += 1,
            Response::Redirected => self.redirected += 1,
            Response::Accepted => {
                self.accepted += 1;
                self.unenforced += u64::from(seen.was_unenforced);
                self.callers.insert(seen.caller);
                seen.tenant.into_iter().for_each(|tenant| self.tenants.insert(tenant));
            }
        }
    }

    pub fn merge(&mut self, other: &Self) {
        self.accepted += other.accepted;
        self.refused += other.refused;
        self.redirected += other.redirected;
        self.unenforced += other.unenforced;
        self.callers.merge(&other.callers);
        self.tenants.merge(&other.tenants);
        self.first = self.first.into_iter().chain(other.first).min();
    }

    pub fn not_accepted(&self) -> u64 {
        self.refused + self.redirected
    }

    pub fn is_enough(&self, thresholds: Thresholds) -> bool {
        self.accepted >= thresholds.requests && self.callers.count() >= thresholds.callers
    }
}

impl<'a> FromIterator<&'a Tally> for Tally {
    fn from_iter<I: IntoIterator<Item = &'a Tally>>(parts: I) -> Self {
        let mut sum = Self::default();
        parts.into_iter().for_each(|part| sum.merge(part));
        sum
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_success_counts_as_accepted() {
        let of = |statuses: &[u16]| Vec::from_iter(statuses.iter().map(|it| Response::of(*it)));
        assert_eq!(of(&[101, 200, 204, 304]), [Some(Response::Accepted); 4]);
        assert_eq!(of(&[301, 302, 303, 307]), [Some(Response::Redirected); 4]);
        assert_eq!(of(&[401, 403]), [Some(Response::Refused); 2]);
        assert_eq!(of(&[400, 404, 405, 429, 499, 500, 502]), [None; 7]);
    }

    #[test]
    fn a_value_counts_once_and_the_count_stops_at_the_limit() {
        let mut values = Distinct::default();
        [1, 2, 1].into_iter().for_each(|value| values.insert(value));
        assert_eq!(values.count(), 2);
        (0..1000).for_each(|value| values.insert(value));
        assert_eq!(values.count(), MAX_DISTINCT);
    }
}
