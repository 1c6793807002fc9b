//! The routes to write. Requests that the gate cannot tell apart get one rule, or are closed.

use http::Method;

use super::security::{Rule, Schemes};
use super::spec::{Kind, Operation};
use super::template::{Piece, Template};
use super::text::{operation, shown};
use crate::config::Diagnostic;
use crate::policy::{Access, PathPattern, Route, Router, Tie};

/// Paths that are closed because two templates overlap.
const MAX_OVERLAPS: usize = 10_000;

#[derive(Default)]
pub struct Plan {
    paths: Vec<PlannedPath>,
    /// One route for each of `paths`, so that the gate's own router says which patterns tie.
    router: Router,
}

struct PlannedPath {
    pattern: PathPattern,
    entries: Vec<Entry>,
}

#[derive(Clone)]
pub struct Entry {
    /// Absent: every method. Such an entry is closed, and alone on its path.
    pub method: Option<Method>,
    pub rule: Rule,
    pub note: Option<String>,
    /// The path as the spec has it.
    pub written: String,
}

/// An operation before it is merged with others.
struct Candidate {
    template: Template,
    entry: Entry,
}

impl Plan {
    pub fn of<'a>(
        operations: &[Operation<'a>],
        schemes: &mut Schemes<'a>,
    ) -> Result<Self, Diagnostic> {
        let candidates: Vec<_> = operations.iter().map(|one| Candidate::of(one, schemes)).collect();
        let mut plan = Self::default();
        for candidate in &candidates {
            plan.add(&candidate.template, candidate.entry.clone())?;
        }
        plan.close_overlaps(&candidates)?;
        Ok(plan)
    }

    pub fn routes(&self) -> impl Iterator<Item = (&PathPattern, &Entry)> {
        self.paths.iter().flat_map(|path| path.entries.iter().map(|entry| (&path.pattern, entry)))
    }

    fn add(&mut self, template: &Template, entry: Entry) -> Result<(), Diagnostic> {
        let next = self.router.next_id();
        let (id, differs_in_case) = match self.owner(template)? {
            None => (next, false),
            Some(Tie::SameRequests(id) | Tie::Segment(id, _) | Tie::Host(id)) => (id, false),
            Some(Tie::DiffersOnlyInCase(id)) => (id, true),
        };
        match self.paths.get_mut(id.0) {
            Some(path) if differs_in_case => {
                let reason = format!("`{}` differs only in letter case", shown(&entry.written));
                path.merge(Entry::closed(None, path.pattern.as_str(), reason));
            }
            Some(path) => path.merge(entry),
            None => {}
        }
        Ok(())
    }

    /// The path that already owns the template's requests. If there is none, one is appended.
    fn owner(&mut self, template: &Template) -> Result<Option<Tie>, Diagnostic> {
        let text = template.pattern();
        let pattern = PathPattern::parse(&text).map_err(|error| {
            Diagnostic::error(None, format!("cannot import `{}`", shown(&text)), error.to_string())
        })?;
        let route = Route {
            id: self.router.next_id(),
            line: Default::default(),
            host: None,
            path: pattern.clone(),
            methods: Vec::new(),
            encoded_slashes: false,
            networks: None,
            is_hidden: false,
            access: Access::Closed,
        };
        let tie = self.router.add(route).err();
        if tie.is_none() {
            self.paths.push(PlannedPath { pattern, entries: Vec::new() });
        }
        Ok(tie)
    }

    /// `/books/{id}` and `/{kind}/export` both match `/books/export`, and OpenAPI lets the app pick.
    fn close_overlaps(&mut self, candidates: &[Candidate]) -> Result<(), Diagnostic> {
        let limit = self.paths.len() + MAX_OVERLAPS;
        let templated: Vec<_> =
            candidates.iter().filter(|candidate| candidate.is_templated()).collect();
        for open in
            templated.iter().filter(|candidate| !matches!(candidate.entry.rule, Rule::Closed(_)))
        {
            for competing in &templated {
                let Some(shared) = open.template.contested_by(&competing.template) else {
                    continue;
                };
                if competing.entry.is_weakened_by(&open.entry) {
                    self.close_overlap(&shared, open, competing)?;
                }
                if self.paths.len() > limit {
                    let message = format!("the spec's paths overlap in over {MAX_OVERLAPS} ways");
                    return Err(Diagnostic::error(None, message, "split the spec"));
                }
            }
        }
        Ok(())
    }

    fn close_overlap(
        &mut self,
        shared: &Template,
        open: &Candidate,
        competing: &Candidate,
    ) -> Result<(), Diagnostic> {
        let (own, other) = (shown(&open.entry.written), shown(&competing.entry.written));
        let reason = format!("both `{own}` and `{other}` match it, and they need different things");
        if shared.pieces == open.template.pieces {
            let entry = Entry::closed(open.entry.method.clone(), &open.entry.written, reason);
            return self.add(shared, entry);
        }
        // A path that the spec spells out is narrower than both, and keeps its own rule.
        if !matches!(self.owner(shared)?, Some(Tie::SameRequests(_))) {
            self.add(shared, Entry::closed(None, &shared.pattern(), reason))?;
        }
        Ok(())
    }
}

impl PlannedPath {
    fn merge(&mut self, new: Entry) {
        if new.method.is_none() {
            self.entries = vec![new];
            return;
        }
        let takes_it = |old: &&mut Entry| old.method.is_none() || old.method == new.method;
        let Some(old) = self.entries.iter_mut().find(takes_it) else {
            return self.entries.push(new);
        };
        if old.rule == new.rule || matches!(old.rule, Rule::Closed(_)) {
            return;
        }
        let other = operation(new.method.as_ref(), &new.written);
        old.note = None;
        old.rule = Rule::Closed(match new.rule {
            Rule::Closed(reason) if new.written == old.written => reason,
            Rule::Closed(reason) => format!("this route also takes `{other}`, where {reason}"),
            _ => format!("this route also takes `{other}`, which has other security"),
        });
    }
}

impl Entry {
    fn closed(method: Option<Method>, written: &str, reason: String) -> Self {
        Self { method, rule: Rule::Closed(reason), note: None, written: written.to_owned() }
    }

    /// Whether `open`'s rule could let in a request for this operation that its own would not.
    fn is_weakened_by(&self, open: &Self) -> bool {
        let reads = |method: &Method| matches!(*method, Method::GET | Method::HEAD);
        let shares_method = match (&self.method, &open.method) {
            (Some(own), Some(other)) => own == other || (reads(own) && reads(other)),
            _ => true,
        };
        shares_method && self.rule != Rule::Public && self.rule != open.rule
    }
}

impl Candidate {
    fn of<'a>(operation: &Operation<'a>, schemes: &mut Schemes<'a>) -> Self {
        let template = Template::parse(&operation.path);
        let closed = |method, reason: &str| Entry::closed(method, &operation.path, reason.into());
        let entry = match (&operation.kind, &template.flaw) {
            (Kind::Hidden, _) => closed(None, "the spec shows no operation on this path"),
            (Kind::Unreadable(reason), _) => closed(None, &reason.to_string()),
            (Kind::Described(method, _), Some(flaw)) => closed(Some(method.clone()), flaw),
            (Kind::Described(method, node), None) => {
                let (rule, note) = schemes.rule(node);
                Entry { method: Some(method.clone()), rule, note, written: operation.path.clone() }
            }
        };
        Self { template, entry }
    }

    fn is_templated(&self) -> bool {
        self.template.takes_rest || !self.template.pieces.iter().all(Piece::is_literal)
    }
}
