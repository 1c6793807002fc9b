//! The type checker. It works out the values that each part of an expression can have, from what the
//! gate knows of the variables, and finds the parts that are never true, never false or always fail.
//!
//! It may count a value as possible that is not, but never the reverse, so each finding is certain.

mod checker;
mod comparisons;
mod display;
mod finding;
mod formula;
mod loops;
mod overloads;
mod scope;
mod selection;
#[cfg(test)]
mod soundness;
#[cfg(test)]
mod tests;
mod text;
mod values;

pub use finding::{Cause, Finding, Verdict};
pub use scope::Scope;
pub use text::{Mismatch, TextKind};
pub use values::Type;

use self::checker::Checker;
use self::formula::Formula;
use super::{Condition, ENVIRONMENT};

/// What the checker found out about one condition.
#[derive(Debug)]
pub struct TypeReport {
    /// One for each mistake. A part is not listed again for what a part inside it causes.
    pub findings: Vec<Finding>,
    pub can_be_true: bool,
}

impl Condition {
    pub fn check_types(&self, scope: &Scope<'_>) -> TypeReport {
        let (formula, findings) = self.formula(scope);
        TypeReport { findings, can_be_true: formula.truth().can_be_true }
    }

    /// Whether one request could meet all of `conditions`.
    pub fn can_all_hold(conditions: &[Self], scope: &Scope<'_>) -> bool {
        let formulas = conditions.iter().map(|condition| condition.formula(scope).0);
        Formula::All(formulas.collect()).truth().can_be_true
    }

    fn formula(&self, scope: &Scope<'_>) -> (Formula, Vec<Finding>) {
        // The compiled tree has been rewritten for evaluation, so the source is parsed again.
        match ENVIRONMENT.parser().parse(&self.source) {
            Ok(expression) => Checker::check(&expression, scope),
            Err(_) => (Formula::unknown(), Vec::new()),
        }
    }
}
