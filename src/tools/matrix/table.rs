//! The matrix, as `--format json` prints it.

use std::fmt;

use indexmap::IndexSet;
use serde::Serialize;

use super::cell::{ComparedCell, LegendEntry};
use crate::policy::Policy;
use crate::tools::diff::Diff;
use crate::tools::diff::change::Methods;

#[derive(Debug, Serialize)]
pub struct Matrix {
    /// The name of the policy's file.
    pub(super) policy: String,
    pub(super) mode: Mode,
    pub(super) columns: Vec<Column>,
    pub(super) rows: Vec<Row>,
    /// The marks that some cell has.
    pub(super) legend: Vec<LegendEntry>,
    pub(super) notes: Vec<&'static str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) against: Option<Comparison>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Mode {
    Enforce,
    ReportOnly,
}

/// The older policy. Its `diff` also has the changes that no cell shows, such as a new audience.
#[derive(Debug, Serialize)]
pub struct Comparison {
    pub policy: String,
    pub diff: Diff,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "kind", content = "name", rename_all = "snake_case")]
pub enum Column {
    Anonymous,
    NoRole,
    Role(String),
}

/// One route, for those of its methods that have the same cells.
#[derive(Debug, Serialize)]
pub struct Row {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub host: Option<String>,
    pub path: String,
    #[serde(flatten)]
    pub methods: Methods,
    /// For a removed route, its line in the older policy.
    pub policy_line: u32,
    /// Present if the policy has several files.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub policy_file: Option<String>,
    pub requires: Vec<String>,
    /// One for each column.
    pub cells: Vec<ComparedCell>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub change: Option<RowChange>,
    /// What the older policy required of these requests, if that was something else.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub old_requires: Option<Vec<String>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RowChange {
    Added,
    /// Its cells say what the policy now does with the requests that the route took.
    Removed,
    Changed,
}

impl Mode {
    pub fn of(policy: &Policy) -> Self {
        if policy.is_report_only { Self::ReportOnly } else { Self::Enforce }
    }

    pub fn as_str(self) -> &'static str {
        match self {
            Self::Enforce => "enforce",
            Self::ReportOnly => "report-only",
        }
    }

    pub fn warning(self) -> Option<&'static str> {
        match self {
            Self::Enforce => None,
            Self::ReportOnly => Some(
                "This policy is in report-only mode, so the gate enforces none of it. The cells say what it would decide.",
            ),
        }
    }
}

impl Column {
    /// The roles come in the order of their files.
    pub fn all(policies: [&Policy; 2]) -> Vec<Self> {
        let roles = policies.iter().flat_map(|policy| policy.roles.iter());
        let names: IndexSet<&String> = roles.map(|role| &role.name).collect();
        let roles = names.into_iter().map(|name| Self::Role(name.clone()));
        [Self::Anonymous, Self::NoRole].into_iter().chain(roles).collect()
    }

    /// A role's name is passed through `name`. The others have parentheses, which set them apart
    /// from a role called `anonymous`.
    pub fn title(&self, name: impl Fn(&str) -> String) -> String {
        match self {
            Self::Anonymous => "(anonymous)".to_owned(),
            Self::NoRole => "(no role)".to_owned(),
            Self::Role(role) => name(role),
        }
    }
}

impl Row {
    /// The host and the path.
    pub fn route(&self) -> String {
        format!("{}{}", self.host.as_deref().unwrap_or(""), self.path)
    }

    pub fn method_words(&self) -> String {
        match &self.methods {
            Methods::Only(names) => names.join(", "),
            Methods::Except(names) if names.is_empty() => "any".to_owned(),
            Methods::Except(_) => "other".to_owned(),
        }
    }

    /// What the route requires and what it did, with each requirement passed through `text`.
    pub fn requirement_words(&self, text: impl Fn(&str) -> String) -> String {
        let list = |all: &[String]| Vec::from_iter(all.iter().map(|one| text(one))).join("; ");
        match &self.old_requires {
            None => list(&self.requires),
            Some(old) => format!("{} (was {})", list(&self.requires), list(old)),
        }
    }
}

impl fmt::Display for RowChange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Changed => "changed",
        })
    }
}
