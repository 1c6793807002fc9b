//! OpenAPI 3.0, 3.1 and Swagger 2: a first policy from a spec, and a check of a policy against a spec.

mod coverage;
mod nodes;
mod plan;
mod render;
mod security;
mod servers;
mod spec;
mod template;
pub(super) mod text;

use std::env::VarError;
use std::fmt;
use std::path::Path;

use serde::Serialize;

pub use coverage::coverage;

use self::plan::Plan;
use self::security::{Rule, Schemes};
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
    pub public: Vec<String>,
    pub closed: Vec<Remark>,
    /// Open routes that differ from what the spec describes.
    pub notes: Vec<Remark>,
    /// What `serve` needs in its environment.
    pub variables: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct Remark {
    pub route: String,
    pub reason: String,
}

/// `base_path` replaces every base path that the spec gives.
pub fn import(path: &Path, base_path: Option<&str>) -> Result<Imported, Report> {
    let document = Document::read(path)?;
    let imported = translate(&document, base_path).map_err(|fault| document.report(vec![fault]))?;
    // The result is loaded, so that no spec can yield a policy that `check` refuses.
    let written = Document::parse(Source::new("the imported policy", imported.policy.clone()))?;
    Config::from_document(written, Path::new(""), Purpose::Inspect, &|_| {
        Err(VarError::NotPresent)
    })?;
    Ok(imported)
}

fn translate(document: &Document, base_path: Option<&str>) -> Result<Imported, Diagnostic> {
    let spec = Spec::read(&document.root)?;
    let mut schemes = Schemes::of(&spec);
    let plan = Plan::of(&spec.operations(base_path)?, &mut schemes)?;
    let policy = render::policy(spec.title(), &plan, &schemes);
    if policy.len() > MAX_POLICY_BYTES {
        return Err(Diagnostic::error(None, "the policy would be over 16 MiB", "split the spec"));
    }
    Ok(Imported { policy, summary: Summary::of(&plan, &schemes) })
}

impl Summary {
    fn of(plan: &Plan, schemes: &Schemes<'_>) -> Self {
        let variables = schemes.in_use().iter().flat_map(|scheme| scheme.variables()).collect();
        let mut summary = Self { variables, ..Self::default() };
        for (path, entry) in plan.routes() {
            let route = text::operation(entry.method.as_ref(), path.as_str());
            let remark = |reason: &String| Remark { route: route.clone(), reason: reason.clone() };
            summary.notes.extend(entry.note.iter().map(remark));
            match &entry.rule {
                Rule::Public => summary.public.push(route),
                Rule::Token(_) => summary.guarded += 1,
                Rule::Closed(reason) => summary.closed.push(remark(reason)),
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
        if !self.variables.is_empty() {
            writeln!(f, "before `sidegate serve`, set {}", self.variables.join(", "))?;
        }
        Ok(())
    }
}
