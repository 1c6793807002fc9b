//! The result of a comparison, and how findings are grouped into few changes.

use std::collections::{BTreeMap, BTreeSet};

use serde::Serialize;

use crate::config::{Difference, Edit};

#[derive(Debug, Serialize)]
pub struct Diff {
    /// Whether some request may be newly allowed.
    pub widened: bool,
    /// False if the comparison stopped at its limit.
    pub complete: bool,
    pub changes: Vec<Change>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    Widens,
    MayWiden,
    Narrows,
    MayNarrow,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub effect: Effect,
    /// Empty if the change is not tied to certain callers.
    pub callers: Vec<String>,
    /// What else the callers need; without callers, what changed.
    pub detail: String,
    #[serde(flatten)]
    pub values: Values,
    /// Empty if the change is not tied to certain requests.
    pub requests: Vec<Requests>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Requests {
    /// A path pattern, after the host if it has one.
    pub path: String,
    #[serde(flatten)]
    pub methods: Methods,
    /// How these requests are routed, where the path does not say it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub routing: Option<String>,
    /// The file of the route that now takes them, or else of the one that did. Absent without `include`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_file: Option<String>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Methods {
    #[serde(rename = "methods")]
    Only(Vec<String>),
    #[serde(rename = "methods_except")]
    Except(Vec<String>),
}

/// The old and the new value of a key or of a route's conditions.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Values {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub old: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub new: Option<String>,
}

/// One difference for one kind of caller, wherever it was seen.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Finding {
    pub effect: Effect,
    pub detail: String,
    pub values: Values,
    pub caller: Option<String>,
}

impl Effect {
    pub fn is_wider(self) -> bool {
        matches!(self, Self::Widens | Self::MayWiden)
    }
}

impl Values {
    /// Values that read the same, as two hidden ones do, are left out.
    pub fn new([old, new]: [Option<String>; 2]) -> Self {
        if old == new { Self::default() } else { Self { old, new } }
    }
}

impl Finding {
    pub fn general(effect: Effect, detail: impl Into<String>) -> Self {
        Self { effect, detail: detail.into(), values: Values::default(), caller: None }
    }

    pub fn of_key(difference: &Difference, only_narrows: bool) -> Self {
        let place = difference.place.join(".");
        let detail = match difference.edit {
            Edit::Added => format!("{place} is added"),
            Edit::Removed => format!("{place} is removed"),
            Edit::Changed => format!("{place} is changed"),
            Edit::FileContent => format!("the file in {place} has other content"),
            Edit::FileMissing => format!("the file in {place} can be read for only one policy"),
        };
        let effect = if only_narrows { Effect::Narrows } else { Effect::MayWiden };
        Self { values: Values::new(difference.values.clone()), ..Self::general(effect, detail) }
    }
}

impl From<Finding> for Change {
    fn from(Finding { effect, detail, values, caller }: Finding) -> Self {
        Self { effect, callers: Vec::from_iter(caller), detail, values, requests: Vec::new() }
    }
}

impl Change {
    /// Joins the callers that share requests, then the requests that share callers.
    pub fn group(found: impl IntoIterator<Item = (Finding, Requests)>) -> Vec<Self> {
        let mut by_requests: BTreeMap<_, BTreeSet<String>> = BTreeMap::new();
        for (Finding { effect, detail, values, caller }, requests) in found {
            by_requests.entry((effect, detail, values, requests)).or_default().extend(caller);
        }
        let mut by_callers: BTreeMap<_, Vec<Requests>> = BTreeMap::new();
        for ((effect, detail, values, requests), callers) in by_requests {
            let key = (effect, Vec::from_iter(callers), detail, values);
            by_callers.entry(key).or_default().push(requests);
        }
        let changes =
            by_callers.into_iter().map(|((effect, callers, detail, values), requests)| Self {
                effect,
                callers,
                detail,
                values,
                requests,
            });
        changes.collect()
    }
}

/// `a`, `a and b`, `a, b and c`; past `most` items, a count of the rest.
pub fn in_words(items: impl IntoIterator<Item = impl Into<String>>, most: usize) -> String {
    let mut items: Vec<String> = items.into_iter().map(Into::into).collect();
    if items.len() > most {
        let more = items.len() - most;
        items.truncate(most);
        items.push(format!("{more} more"));
    }
    match items.split_last() {
        None => String::new(),
        Some((only, [])) => only.clone(),
        Some((last, others)) => format!("{} and {last}", others.join(", ")),
    }
}
