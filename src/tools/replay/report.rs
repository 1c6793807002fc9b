//! Findings counted in groups, and the groups as text or Markdown.

use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use super::comparison::{Finding, ReplayOutcome};
use crate::policy::Route;
use crate::text::counted;
use crate::tools::diff::mask::Mask;
use crate::tools::diff::render::{MARKDOWN, Style, TERMINAL, shortened, write_remainder};
use crate::tools::request_log::{RequestLine, Skipped};

/// For each kind of change. Requests beyond them still count in the totals.
const MAX_GROUPS: usize = 1000;
const MAX_GROUPS_SHOWN: usize = 100;
const MAX_EXAMPLES: usize = 3;

#[derive(Default, Serialize)]
pub struct Replay {
    /// Whether some request would be, or might be, decided otherwise.
    pub changed: bool,
    /// False if some requests are in no group, because the limit on groups was reached.
    complete: bool,
    pub(super) requests: u64,
    unchanged: u64,
    newly_allowed: u64,
    newly_denied: u64,
    undecided: u64,
    /// Among the unchanged, those to which the old policy does not give the logged outcome.
    unexplained: u64,
    pub(super) skipped: Skipped,
    groups: Vec<Group>,
}

pub struct ReplayMarkdown<'a>(pub &'a Replay);

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
enum Change {
    NewlyAllowed,
    NewlyDenied,
    Undecided,
}

#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
struct Place {
    /// The route without its methods, to follow the request's own in text.
    #[serde(skip)]
    pattern: Option<String>,
    route: Option<String>,
    /// Absent for lines that cannot be read.
    method: Option<String>,
    /// The file of the route. Absent without `include`.
    #[serde(skip_serializing_if = "Option::is_none")]
    policy_file: Option<String>,
}

#[derive(Serialize)]
struct Group {
    change: Change,
    #[serde(flatten)]
    place: Place,
    count: u64,
    examples: Vec<Example>,
}

#[derive(Default, Serialize)]
struct Example {
    line: u64,
    request_id: Option<String>,
    path: Option<String>,
    subject: Option<String>,
    reason: String,
}

pub(super) struct Tally {
    pub replay: Replay,
    mask: Mask,
    groups: BTreeMap<Change, BTreeMap<Place, Group>>,
}

impl Tally {
    pub fn new(mask: Mask) -> Self {
        let replay = Replay { complete: true, ..Replay::default() };
        Self { replay, mask, groups: BTreeMap::new() }
    }

    pub fn add(&mut self, number: u64, line: &RequestLine, finding: &Finding<'_>) {
        self.replay.requests += 1;
        let code = shortened(line.code.as_deref().unwrap_or("denied"));
        let (change, reason) = match &finding.outcome {
            ReplayOutcome::Unchanged | ReplayOutcome::Unexplained => {
                self.replay.unchanged += 1;
                self.replay.unexplained +=
                    u64::from(matches!(finding.outcome, ReplayOutcome::Unexplained));
                return;
            }
            ReplayOutcome::NewlyAllowed => (Change::NewlyAllowed, format!("was {code}")),
            ReplayOutcome::NowUnenforced => {
                (Change::NewlyAllowed, format!("{code} is no longer enforced"))
            }
            ReplayOutcome::NowEnforced => (Change::NewlyDenied, format!("{code} is now enforced")),
            // The denial's reason is left out, because it may quote the value of a variable.
            ReplayOutcome::NewlyDenied(denial) => {
                let by = denial
                    .line
                    .as_ref()
                    .map(|at| format!(" by policy line {at}"))
                    .unwrap_or_default();
                (Change::NewlyDenied, format!("now {}{by}", denial.code_name()))
            }
            ReplayOutcome::Undecided(unlogged) => (Change::Undecided, unlogged.to_string()),
        };
        let pattern = |route: &Route| {
            let host = route.host.as_ref().map(ToString::to_string).unwrap_or_default();
            self.mask.show(&format!("{host}{}", route.path))
        };
        let place = Place {
            pattern: finding.route.map(pattern),
            route: finding.route.map(|route| self.mask.show(&route.to_string())),
            method: Some(shortened(line.method.as_str())),
            policy_file: finding.route.and_then(|it| it.line.file.as_deref()).map(str::to_owned),
        };
        let example = Example {
            line: number,
            request_id: line.request_id.as_deref().map(shortened),
            path: Some(shortened(&self.mask.show(&line.path))),
            subject: line.subject.as_deref().map(shortened),
            reason,
        };
        self.count(change, place, example);
    }

    pub fn add_malformed(&mut self, number: u64, fault: &str) {
        self.replay.requests += 1;
        let example = Example { line: number, reason: shortened(fault), ..Example::default() };
        self.count(Change::Undecided, Place::default(), example);
    }

    fn count(&mut self, change: Change, place: Place, example: Example) {
        self.replay.changed = true;
        *match change {
            Change::NewlyAllowed => &mut self.replay.newly_allowed,
            Change::NewlyDenied => &mut self.replay.newly_denied,
            Change::Undecided => &mut self.replay.undecided,
        } += 1;
        let groups = self.groups.entry(change).or_default();
        if groups.len() == MAX_GROUPS && !groups.contains_key(&place) {
            self.replay.complete = false;
            return;
        }
        let empty = || Group { change, place: place.clone(), count: 0, examples: Vec::new() };
        let group = groups.entry(place.clone()).or_insert_with(empty);
        group.count += 1;
        if group.examples.len() < MAX_EXAMPLES {
            group.examples.push(example);
        }
    }

    pub fn finish(mut self) -> Replay {
        self.replay.groups = self.groups.into_values().flat_map(BTreeMap::into_values).collect();
        self.replay.groups.sort_by_key(|group| (group.change, std::cmp::Reverse(group.count)));
        self.replay
    }
}

impl fmt::Display for Replay {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_findings(f, &TERMINAL)?;
        writeln!(f, "{}", self.totals())
    }
}

impl fmt::Display for ReplayMarkdown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "## {}\n", self.0.totals())?;
        self.0.write_findings(f, &MARKDOWN)
    }
}

impl Replay {
    fn totals(&self) -> String {
        format!(
            "{}: {} newly allowed, {} newly denied, {} undecided, {} unchanged",
            counted(self.requests, "request"),
            self.newly_allowed,
            self.newly_denied,
            self.undecided,
            self.unchanged
        )
    }

    fn write_findings(&self, f: &mut fmt::Formatter<'_>, style: &Style) -> fmt::Result {
        for section in self.groups.chunk_by(|one, other| one.change == other.change) {
            let title = match section.first().map(|group| group.change) {
                Some(Change::NewlyAllowed) => "Newly allowed",
                Some(Change::NewlyDenied) => "Newly denied",
                Some(Change::Undecided) | None => "Undecided",
            };
            style.write_heading(f, title)?;
            section.iter().take(MAX_GROUPS_SHOWN).try_for_each(|group| group.write(f, style))?;
            write_remainder(f, style.item, section.len(), MAX_GROUPS_SHOWN)?;
            writeln!(f)?;
        }
        let notes = [
            self.skipped.in_words(),
            (!self.complete).then(|| format!("requests beyond {MAX_GROUPS} groups are only counted")),
            (self.unexplained > 0).then(|| {
                format!(
                    "the old policy does not give the logged outcome to {}, whose rules are unchanged",
                    counted(self.unexplained, "request")
                )
            }),
        ];
        notes.iter().flatten().try_for_each(|note| writeln!(f, "Note: {note}\n"))
    }
}

impl Group {
    fn write(&self, f: &mut fmt::Formatter<'_>, style: &Style) -> fmt::Result {
        let place = match (&self.place.method, &self.place.pattern) {
            (Some(method), Some(route)) => (style.code)(&format!("{method} {route}")),
            (Some(method), None) => format!("{} with no route", (style.code)(method)),
            (None, _) => "Lines that cannot be read".to_owned(),
        };
        let file = self.place.policy_file.as_ref().map(|it| format!(" in {}", (style.code)(it)));
        let place = place + &file.unwrap_or_default();
        writeln!(f, "{}{place}: {}", style.item, counted(self.count, "request"))?;
        for example in &self.examples {
            let part = |lead: &str, text: &Option<String>| {
                text.as_deref().map(|it| format!("{lead}{}", (style.code)(it))).unwrap_or_default()
            };
            writeln!(
                f,
                "{}line {}{}{}{}: {}",
                style.inner_item,
                example.line,
                part(", id ", &example.request_id),
                part(", ", &example.path),
                part(" by ", &example.subject),
                (style.text)(&example.reason)
            )?;
        }
        Ok(())
    }
}
