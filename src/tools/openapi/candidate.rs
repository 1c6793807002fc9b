//! Each operation as a route of its own, before it is merged with others.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt;

use http::Method;

use super::patterns::Patterns;
use super::rule::Rule;
use super::security::RuleReader;
use super::spec::{Kind, Operation};
use super::syntax::{Extent, SpecPath, Token};
use super::template::{Shape, Template};
use super::text::shown;
use crate::config::{Diagnostic, known_methods};
use crate::policy::Tie;

#[derive(Clone)]
pub struct Candidate {
    pub template: Template,
    pub entry: Entry,
}

#[derive(Clone)]
pub struct Entry {
    pub methods: Methods,
    pub rule: Rule,
    pub notes: Vec<String>,
    /// The other operations that the route takes.
    pub shared_with: BTreeSet<String>,
    /// The path as the spec has it.
    pub written: String,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Methods {
    One(Method),
    /// Those that a policy cannot name. Such an entry is closed.
    Unknown,
    /// Such an entry is closed, and alone on its path.
    Every,
}

pub fn candidates<'a>(
    operations: &[Operation<'a>],
    rules: &mut RuleReader<'a>,
) -> Result<Vec<Candidate>, Diagnostic> {
    let mut all: Vec<_> = operations.iter().map(|one| Candidate::of(one, rules)).collect();
    widen_ties(&mut all)?;
    settle_excess(&mut all);
    add_shadowed_methods(&mut all);
    Ok(all)
}

impl Candidate {
    fn of<'a>(operation: &Operation<'a>, rules: &mut RuleReader<'a>) -> Self {
        let path = SpecPath::parse(&operation.path, &operation.spanning);
        let template = Template::of(&path);
        let closed = |methods, reason: &str| Entry::closed(methods, &operation.path, reason.into());
        let unknown = |name: &str| {
            closed(Methods::Unknown, &format!("a policy cannot name the method `{}`", shown(name)))
        };
        let entry = match (&operation.kind, &template.flaw) {
            (Kind::Hidden, _) => closed(Methods::Every, "the spec shows no operation on this path"),
            (Kind::Unreadable(reason), _) => closed(Methods::Every, &reason.to_string()),
            (Kind::InvalidMethod(name), _) => unknown(name),
            (Kind::Described(method, _), _) if !known_methods().any(|known| method == known) => {
                unknown(method.as_str())
            }
            (Kind::Described(method, _), Some(flaw)) => closed(Methods::One(method.clone()), flaw),
            (Kind::Described(method, node), None) => {
                let (rule, mut notes) = rules.rule(method, node);
                notes.extend(file_path_note(&path));
                let (methods, written) = (Methods::One(method.clone()), operation.path.clone());
                Entry { methods, rule, notes, shared_with: BTreeSet::new(), written }
            }
        };
        Self { template, entry }
    }
}

impl Entry {
    pub fn closed(methods: Methods, written: &str, reason: String) -> Self {
        let (rule, written) = (Rule::Closed(reason), written.to_owned());
        Self { methods, rule, notes: Vec::new(), shared_with: BTreeSet::new(), written }
    }

    /// How the route differs from what the spec describes. A closed route has only its reason.
    pub fn remarks(&self) -> impl Iterator<Item = String> {
        let shared = self.shared_with.first().map(|first| match self.shared_with.len() - 1 {
            0 => format!("it also takes `{first}`, and asks what both need"),
            more => format!("it also takes `{first}` and {more} more, and asks what all need"),
        });
        let is_open = !matches!(self.rule, Rule::Closed(_));
        self.notes.iter().cloned().chain(shared).filter(move |_| is_open)
    }
}

impl Methods {
    /// A route for GET takes HEAD too.
    pub fn overlaps(&self, other: &Self) -> bool {
        let reads = |methods: &Self| matches!(*methods, Self::One(Method::GET | Method::HEAD));
        self == other || [self, other].contains(&&Self::Every) || (reads(self) && reads(other))
    }
}

/// What goes before a path to name an operation.
impl fmt::Display for Methods {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::One(method) => write!(f, "{method} "),
            Self::Unknown => f.write_str("other methods of "),
            Self::Every => Ok(()),
        }
    }
}

/// OpenAPI cannot say that a parameter takes slashes. A name is too little to open more paths on.
fn file_path_note(path: &SpecPath) -> Option<String> {
    let [Token::Parameter(name, Extent::WithinSegment)] = path.segments.last()?.as_slice() else {
        return None;
    };
    let note = || format!("if `{}` can have slashes, add `/**` to the path", shown(name));
    name.to_lowercase().ends_with("path").then(note)
}

/// A policy cannot have both `{name}.json` and `report-{id}` in one place, so each becomes a plain parameter.
fn widen_ties(all: &mut [Candidate]) -> Result<(), Diagnostic> {
    loop {
        let (mut patterns, mut shapes) = (Patterns::default(), Vec::new());
        let mut tying: HashSet<Vec<String>> = HashSet::new();
        for Candidate { template, .. } in all.iter() {
            let (own, _) = template.shape();
            match patterns.add(template)? {
                Ok(_) => shapes.push(own),
                Err(Tie::Segment(other, at)) => {
                    let both = shapes.get(other.0).into_iter().chain([&own]);
                    tying.extend(both.filter_map(|shape| Some(shape.get(..=at)?.to_vec())));
                }
                Err(Tie::SameRequests(_) | Tie::DiffersOnlyInCase(_) | Tie::Host(_)) => {}
            }
        }
        if tying.is_empty() {
            return Ok(());
        }
        for Candidate { template, .. } in all.iter_mut() {
            let (shape, _) = template.shape();
            let is_tying = |at: &usize| shape.get(..=*at).is_some_and(|it| tying.contains(it));
            (0..shape.len()).filter(is_tying).for_each(|at| template.widen(at));
        }
    }
}

/// A pattern that is wider than its operation must not open the rest to anonymous callers. That
/// does not apply if another operation has exactly that pattern, as `/a` has beside `/a?beta=true`.
fn settle_excess(all: &mut [Candidate]) {
    let key = |one: &Candidate| (one.template.shape(), one.entry.methods.clone());
    let exact: HashSet<_> = all.iter().filter(|it| it.template.excess.is_none()).map(key).collect();
    for candidate in all {
        let has_twin = exact.contains(&key(candidate));
        let Candidate { template, entry } = candidate;
        template.excess.take_if(|_| has_twin);
        match &template.excess {
            Some(excess) if entry.rule.admits_anonymous() => {
                let reason = format!("{excess}, so it would open other requests too");
                *entry = Entry::closed(entry.methods.clone(), &entry.written, reason);
            }
            Some(excess) => entry.notes.push(format!("{excess}, so it takes other requests too")),
            None => {}
        }
    }
}

/// `GET /files/{id}` would own `PUT /files/a` and refuse it, though `PUT /files/{path+}` describes it.
fn add_shadowed_methods(all: &mut Vec<Candidate>) {
    let mut methods: HashMap<Shape, Vec<&Methods>> = HashMap::new();
    for Candidate { template, entry } in all.iter() {
        methods.entry(template.shape()).or_default().push(&entry.methods);
    }
    let longest = methods.keys().map(|(segments, _)| segments.len()).max().unwrap_or(0);
    let mut added = Vec::new();
    for Candidate { template, entry } in all.iter() {
        let is_shadowed = |case: &Template| {
            let listed = methods.get(&case.shape());
            listed.is_some_and(|listed| listed.iter().all(|it| !it.overlaps(&entry.methods)))
        };
        let cases = template.special_cases(longest).filter(is_shadowed);
        added.extend(cases.map(|template| Candidate { template, entry: entry.clone() }));
    }
    all.extend(added);
}
