//! The routes to write. Requests that the gate cannot tell apart get one rule, or are closed.

use indexmap::IndexMap;

use super::candidate::{Candidate, Entry, Methods};
use super::patterns::Patterns;
use super::rule::Rule;
use super::security::Guarding;
use super::template::Template;
use super::text::shown;
use crate::config::Diagnostic;
use crate::policy::{PathPattern, Tie};

/// Paths that are closed because two templates overlap.
const MAX_OVERLAPS: usize = 10_000;

pub struct Plan {
    patterns: Patterns,
    /// For each of `patterns`, its routes.
    entries: Vec<Vec<Entry>>,
    guarding: Guarding,
}

impl Plan {
    pub fn of(candidates: &[Candidate], guarding: Guarding) -> Result<Self, Diagnostic> {
        let mut plan = Self { patterns: Patterns::default(), entries: Vec::new(), guarding };
        for candidate in candidates {
            plan.add(&candidate.template, candidate.entry.clone())?;
        }
        plan.settle_overlaps(candidates)?;
        Ok(plan)
    }

    pub fn routes(&self) -> impl Iterator<Item = (&PathPattern, &Entry)> {
        let paths = self.patterns.iter().zip(&self.entries);
        paths.flat_map(|(pattern, entries)| entries.iter().map(move |entry| (pattern, entry)))
    }

    fn add(&mut self, template: &Template, entry: Entry) -> Result<(), Diagnostic> {
        let outcome = self.patterns.add(template)?;
        self.place(outcome.err(), entry);
        Ok(())
    }

    /// Puts `entry` on the path that its pattern ties with, or else on the one that was just added.
    fn place(&mut self, tie: Option<Tie>, entry: Entry) {
        let closed = |relation: &str| {
            let reason = format!("`{}` {relation}", shown(&entry.written));
            Entry::closed(Methods::Every, &entry.written, reason)
        };
        let (id, entry) = match tie {
            None => return self.entries.push(vec![entry]),
            Some(Tie::SameRequests(id)) => (id, entry),
            Some(Tie::DiffersOnlyInCase(id)) => (id, closed("differs only in letter case")),
            Some(Tie::Segment(id, _) | Tie::Host(id)) => (id, closed("overlaps this path")),
        };
        if let Some(entries) = self.entries.get_mut(id.0) {
            merge(entries, entry, self.guarding);
        }
    }

    /// `/books/{id}` and `/{kind}/export` both match `/books/export`, and OpenAPI lets the app pick.
    fn settle_overlaps(&mut self, candidates: &[Candidate]) -> Result<(), Diagnostic> {
        let limit = self.entries.len() + MAX_OVERLAPS;
        // Most operations of a large spec share a rule, and those need no comparing.
        let mut by_rule: IndexMap<&Rule, Vec<&Candidate>> = IndexMap::new();
        for one in
            candidates.iter().filter(|it| !it.template.is_literal() || it.template.excess.is_some())
        {
            by_rule.entry(&one.entry.rule).or_default().push(one);
        }
        for (rule, group) in &by_rule {
            let stricter = by_rule.iter().filter(|(other, _)| !rule.is_within(other));
            for competing in stricter.flat_map(|(_, others)| others) {
                let methods = &competing.entry.methods;
                for open in group.iter().filter(|open| open.entry.methods.overlaps(methods)) {
                    if let Some(shared) = open.template.contested_by(&competing.template) {
                        self.settle_overlap(&shared, open, competing)?;
                    }
                    if self.entries.len() > limit {
                        let message =
                            format!("the spec's paths overlap in over {MAX_OVERLAPS} ways");
                        return Err(Diagnostic::error(None, message, "split the spec"));
                    }
                }
            }
        }
        Ok(())
    }

    fn settle_overlap(
        &mut self,
        shared: &Template,
        open: &Candidate,
        competing: &Candidate,
    ) -> Result<(), Diagnostic> {
        let (own, other) = (shown(&open.entry.written), shown(&competing.entry.written));
        let reason = format!("both `{own}` and `{other}` match it, and they need different things");
        if shared.shape() != open.template.shape() {
            match self.patterns.add(shared)?.err() {
                // A path that the spec spells out is narrower than both, and keeps its own rule.
                Some(Tie::SameRequests(_)) => return Ok(()),
                // The overlap cannot have a route of its own, so the whole of `open` is affected.
                Some(Tie::Segment(..) | Tie::Host(_)) => {}
                tie @ (None | Some(Tie::DiffersOnlyInCase(_))) => {
                    self.place(tie, Entry::closed(Methods::Every, &shared.pattern(), reason));
                    return Ok(());
                }
            }
        }
        let methods = open.entry.methods.clone();
        let entry = match self.guarding {
            Guarding::AsSpecified => Entry::closed(methods, &open.entry.written, reason),
            Guarding::All => Entry { methods, notes: Vec::new(), ..competing.entry.clone() },
        };
        self.add(&open.template, entry)
    }
}

fn merge(entries: &mut Vec<Entry>, new: Entry, guarding: Guarding) {
    if new.methods == Methods::Every {
        *entries = vec![new];
        return;
    }
    let takes_it = |old: &&mut Entry| old.methods == Methods::Every || old.methods == new.methods;
    let Some(old) = entries.iter_mut().find(takes_it) else {
        return entries.push(new);
    };
    if matches!(old.rule, Rule::Closed(_)) {
        return;
    }
    let other = format!("{}{}", new.methods, shown(&new.written));
    if old.rule == new.rule {
        // Whoever edits the rule must know of the other operation, unless only its query differs.
        let is_twin = old.written.split('?').next() == new.written.split('?').next();
        return old.shared_with.extend((!is_twin).then_some(other));
    }
    if let Some(both) = old.rule.and(&new.rule).filter(|_| guarding == Guarding::All) {
        old.shared_with.insert(other);
        old.rule = both;
        return;
    }
    old.rule = Rule::Closed(match new.rule {
        Rule::Closed(reason) if new.written == old.written => reason,
        Rule::Closed(reason) => format!("this route also takes `{other}`, where {reason}"),
        _ => format!("this route also takes `{other}`, which has other security"),
    });
}
