//! Drafts a policy and its tests from request logs.
//!
//! [`intake`] puts each request into a [`tree`] of paths. [`parameters`] merges the values in those
//! paths, and [`rule`] finds who each path and method admits. The rest writes the result down.

mod callers;
mod cases;
mod claims;
mod comments;
mod evidence;
mod intake;
mod parameters;
mod pattern;
mod plan;
mod render;
mod rule;
mod segments;
mod settings;
mod starting;
mod summary;
mod tree;
mod vocabulary;

use std::env::VarError;
use std::io::{self, BufRead};
use std::path::{Path, PathBuf};

use serde::Serialize;

pub use evidence::{MAX_DISTINCT, Thresholds};
pub use starting::StartingPolicy;

use self::cases::TestWriter;
use self::intake::Intake;
use self::render::{Renderer, assumed_policy};
use self::settings::Copier;
use self::summary::{Summary, notes_on_logs};
use crate::config::yaml::Document;
use crate::config::{Config, Purpose, Report, Source};
use crate::text::counted;

#[derive(Debug, thiserror::Error)]
pub enum LearnError {
    #[error(
        "under `forward_auth` the gate never sees the app's responses, so its logs do not show what the app accepts; collect them with an `upstream`"
    )]
    ForwardAuth,
    #[error("the input has {0}")]
    NoRequests(String),
    #[error("{0}")]
    InvalidDraft(Report),
}

#[derive(Serialize)]
pub struct Draft {
    pub policy: String,
    /// `None` if no route could be tested.
    pub tests: Option<String>,
    pub summary: Summary,
}

pub struct Learner<'a> {
    starting: Option<&'a StartingPolicy>,
    thresholds: Thresholds,
    intake: Intake<'a>,
}

impl<'a> Learner<'a> {
    /// `literals` are segments that never become a parameter.
    pub fn new(
        starting: Option<&'a StartingPolicy>,
        thresholds: Thresholds,
        literals: &[String],
    ) -> Result<Self, LearnError> {
        if starting.is_some_and(|it| it.written.root.get("forward_auth").is_some()) {
            return Err(LearnError::ForwardAuth);
        }
        Ok(Self { starting, thresholds, intake: Intake::new(starting, literals) })
    }

    /// Calls `progress` now and then, with the number of lines read from this log.
    pub fn read(
        &mut self,
        name: &str,
        log: impl BufRead,
        progress: impl FnMut(u64),
    ) -> io::Result<()> {
        self.intake.read(name, log, progress)
    }

    pub fn finish(self) -> Result<Draft, LearnError> {
        let Self { starting: given, thresholds, mut intake } = self;
        if intake.counts.requests == 0 {
            return Err(LearnError::NoRequests(intake.counts.skipped.no_request_line()));
        }
        let starting = match given {
            Some(starting) => starting,
            None => {
                let text = assumed_policy(&intake.callers);
                &StartingPolicy::new(
                    load(&text, Path::new(""), &[])?,
                    parse(&text)?,
                    PathBuf::new(),
                )
            }
        };
        let routes = plan::routes(starting, &mut intake, thresholds);
        let copier = Copier::new(&starting.written.root);
        let secrets: Vec<&str> = copier.variables().collect();

        let mut notes = notes_on_logs(&intake);
        if given.is_none() {
            notes.push("the upstream and the authenticators are placeholders, and no role inherits another; name the policy that wrote the logs with -c".to_owned());
        }
        if given.is_some_and(StartingPolicy::stops_forwarding_credentials) {
            notes.push("unlike report-only mode, the draft removes `Authorization`; if the app still checks it, add `identity: {forward_credential: true}`".to_owned());
        }
        if !secrets.is_empty() {
            notes.push(format!(
                "the starting policy's secrets are not copied; set {}",
                secrets.join(", ")
            ));
        }
        let callers = &intake.callers;
        let renderer = Renderer { starting, callers, copier: &copier };
        let policy = renderer.policy(&routes, intake.counts.requests, thresholds, &notes);

        // The draft is loaded, so that no log can yield a policy that `check` refuses.
        let draft = load(&policy, &starting.folder, &secrets)?;
        let writer =
            TestWriter { draft: &draft.policy, starting: &starting.config.policy, callers };
        let tests = writer.tests(&routes);
        if tests.untested > 0 {
            notes.push(format!(
                "no test shows who passes {}",
                counted(tests.untested, "open route")
            ));
        }
        Ok(Draft {
            policy,
            tests: tests.text,
            summary: Summary::new(&routes, notes, intake.counts),
        })
    }
}

fn parse(text: &str) -> Result<Document, LearnError> {
    Document::parse(Source::new("the draft", text.to_owned())).map_err(LearnError::InvalidDraft)
}

/// The variables in `unset` are new, so a value that one of them has here means something else.
fn load(text: &str, folder: &Path, unset: &[&str]) -> Result<Config, LearnError> {
    let environment = |name: &str| match unset.contains(&name) {
        true => Err(VarError::NotPresent),
        false => std::env::var(name),
    };
    Config::from_document(parse(text)?, folder, Purpose::Inspect, &environment)
        .map_err(LearnError::InvalidDraft)
}
