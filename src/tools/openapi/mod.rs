//! OpenAPI 3.0 to 3.2 and Swagger 2: a first policy from a spec, and a check of a policy against a spec.

mod candidate;
mod coverage;
mod nodes;
mod patterns;
mod plan;
mod render;
mod rule;
mod scheme;
mod security;
mod servers;
mod spec;
mod syntax;
mod template;
pub(super) mod text;

use std::env::VarError;
use std::fmt;
use std::path::Path;

use serde::Serialize;

pub use coverage::coverage;
pub use security::Guarding;

use self::plan::Plan;
use self::rule::Rule;
use self::scheme::{Authenticator, Authenticators};
use self::security::RuleReader;
use self::spec::Spec;
use crate::config::yaml::Document;
use crate::config::{Config, Diagnostic, Purpose, Report, Source};

/// The largest policy file that the gate reads.
const MAX_POLICY_BYTES: usize = 16 * 1024 * 1024;

#[derive(Debug, Serialize)]
pub struct Imported {
    pub policy: String,
    pub summary: Summary,
}

#[derive(Debug, Default, Serialize)]
pub struct Summary {
    pub guarded: usize,
    /// The routes that need no credential.
    pub public: Vec<String>,
    pub closed: Vec<Remark>,
    /// Open routes that differ from what the spec describes.
    pub notes: Vec<Remark>,
    /// What `serve` needs in its environment.
    pub variables: Vec<String>,
    #[serde(skip)]
    is_as_specified: bool,
}

#[derive(Debug, Serialize)]
pub struct Remark {
    pub route: String,
    pub reason: String,
}

/// `base_path` replaces every base path that the spec gives.
pub fn import(
    path: &Path,
    base_path: Option<&str>,
    guarding: Guarding,
) -> Result<Imported, Report> {
    let document = Document::read(path)?;
    let imported =
        translate(&document, base_path, guarding).map_err(|fault| document.report(vec![fault]))?;
    // The result is loaded, so that no spec can yield a policy that `check` refuses.
    let written = Document::parse(Source::new("the imported policy", imported.policy.clone()))?;
    Config::from_document(written, Path::new(""), Purpose::Inspect, &|_| {
        Err(VarError::NotPresent)
    })?;
    Ok(imported)
}

fn translate(
    document: &Document,
    base_path: Option<&str>,
    guarding: Guarding,
) -> Result<Imported, Diagnostic> {
    let spec = Spec::read(&document.root)?;
    let mut rules = RuleReader::new(&spec, guarding);
    let candidates = candidate::candidates(&spec.operations(base_path)?, &mut rules)?;
    let (plan, mut authenticators) = (Plan::of(&candidates, guarding)?, rules.authenticators);
    if guarding == Guarding::All {
        authenticators.ensure_one(&spec);
    }
    let policy = render::policy(spec.title(), &plan, &authenticators);
    if policy.len() > MAX_POLICY_BYTES {
        return Err(Diagnostic::error(None, "the policy would be over 16 MiB", "split the spec"));
    }
    Ok(Imported { policy, summary: Summary::of(&plan, &authenticators, guarding) })
}

impl Summary {
    fn of(plan: &Plan, authenticators: &Authenticators<'_>, guarding: Guarding) -> Self {
        let variables = authenticators.iter().flat_map(Authenticator::variables).collect();
        let is_as_specified = guarding == Guarding::AsSpecified;
        let mut summary = Self { variables, is_as_specified, ..Self::default() };
        for (path, entry) in plan.routes() {
            let route = format!("{}{}", entry.methods, text::shown(path.as_str()));
            let remark = |reason| Remark { route: route.clone(), reason };
            summary.notes.extend(entry.remarks().map(remark));
            match &entry.rule {
                Rule::Public | Rule::Optional(_) => summary.public.push(route),
                Rule::Token(_) | Rule::AnyCredential => summary.guarded += 1,
                Rule::Closed(reason) => summary.closed.push(remark(reason.clone())),
            }
        }
        summary
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for route in &self.public {
            writeln!(f, "public: {route}")?;
        }
        for (kind, remarks) in [("note", &self.notes), ("closed", &self.closed)] {
            for Remark { route, reason } in remarks {
                writeln!(f, "{kind}: {route}: {reason}")?;
            }
        }
        let (guarded, public, closed) = (self.guarded, self.public.len(), self.closed.len());
        writeln!(f, "routes: {guarded} guarded, {public} public, {closed} closed")?;
        if closed > guarded && self.is_as_specified {
            writeln!(
                f,
                "most routes are closed; `--guard-all` has each need a credential instead"
            )?;
        }
        if !self.variables.is_empty() {
            writeln!(f, "before `sidegate serve`, set {}", self.variables.join(", "))?;
        }
        Ok(())
    }
}
