//! Lists a policy's routes, each split by its methods, and pairs them with those of an older policy.

use std::rc::Rc;

use http::Method;

use super::cell::{ComparedCell, Marks};
use super::evaluator::{Evaluation, Evaluator};
use super::sample::UNNAMED_METHOD;
use super::table::{Row, RowChange};
use crate::policy::Route;
use crate::tools::diff::change::Methods;
use crate::tools::diff::mask::Mask;
use crate::tools::diff::probe::Probe;
use crate::tools::diff::region::Region;

/// What both policies do with one method of a route.
#[derive(PartialEq)]
struct Outcome {
    now: Rc<Evaluation>,
    old: Option<Rc<Evaluation>>,
    /// Set if only one of the policies has the route.
    presence: Option<RowChange>,
}

/// The routes in the order of the file, and then those that only `old` has.
pub fn list<'a>(
    now: &mut Evaluator<'a>,
    mut old: Option<&mut Evaluator<'a>>,
    methods: &[Method],
    mask: &Mask,
) -> Vec<Row> {
    let mut rows = Vec::new();
    for route in now.policy().router.routes() {
        let (region, (probe, taken)) = (Region::of(route), requests(now, route, methods));
        let outcomes = taken.into_iter().map(|method| {
            let before = old.as_mut().map(|old| counterpart(old, &region, &probe, method));
            let presence = before.as_ref().filter(|it| !it.has_route).map(|_| RowChange::Added);
            let old = before.map(|it| it.evaluation);
            (method, Outcome { now: now.evaluate(route, method), old, presence })
        });
        rows.extend(split(route, outcomes, methods, mask));
    }
    let Some(old) = old else {
        return rows;
    };
    for route in old.policy().router.routes() {
        let (region, (probe, taken)) = (Region::of(route), requests(old, route, methods));
        let outcomes = taken.into_iter().filter_map(|method| {
            let Counterpart { evaluation, has_route } = counterpart(now, &region, &probe, method);
            let (old, presence) = (Some(old.evaluate(route, method)), Some(RowChange::Removed));
            (!has_route).then_some((method, Outcome { now: evaluation, old, presence }))
        });
        rows.extend(split(route, outcomes, methods, mask));
    }
    rows
}

/// A sample request of `route`, and the methods that the router gives to it.
fn requests<'m>(
    evaluator: &Evaluator<'_>,
    route: &Route,
    methods: &'m [Method],
) -> (Probe, Vec<&'m Method>) {
    let (policy, region) = (evaluator.policy(), Region::of(route));
    let is_listed = |method| route.methods.is_empty() || route.methods.contains(method);
    let Some(probe) = evaluator.samples.of(&region) else {
        let listed = methods.iter().filter(|method| is_listed(*method)).collect();
        return (Probe::new(&region, route.path.segments().len(), 0), listed);
    };
    let request = probe.send(&[]);
    let candidates = methods.iter().filter(|method| is_listed(*method) || **method == Method::HEAD);
    let taken = candidates.filter(|method| {
        route.methods.contains(method)
            || request.routes(policy, method).first().is_some_and(|owner| owner.id == route.id)
    });
    (probe.clone(), taken.collect())
}

struct Counterpart {
    evaluation: Rc<Evaluation>,
    /// Whether the policy has a route of the same pattern for the method.
    has_route: bool,
}

/// What the policy of `other` does with the requests of a route in the opposite policy.
fn counterpart(
    other: &mut Evaluator<'_>,
    region: &Region,
    probe: &Probe,
    method: &Method,
) -> Counterpart {
    let policy = other.policy();
    let sample = other.samples.of(region).unwrap_or(probe);
    match sample.send(&[]).routes(policy, method).first() {
        Some(owner) => Counterpart {
            evaluation: other.evaluate(owner, method),
            has_route: Region::of(owner) == *region,
        },
        None => Counterpart { evaluation: other.nobody("no route"), has_route: false },
    }
}

/// One row for each group of methods with the same outcome.
fn split<'m>(
    route: &Route,
    outcomes: impl Iterator<Item = (&'m Method, Outcome)>,
    methods: &[Method],
    mask: &Mask,
) -> Vec<Row> {
    let mut groups: Vec<(Outcome, Vec<&Method>)> = Vec::new();
    for (method, outcome) in outcomes {
        match groups.iter_mut().find(|(known, _)| *known == outcome) {
            Some((_, group)) => group.push(method),
            None => groups.push((outcome, vec![method])),
        }
    }
    groups.sort_by_key(|(_, group)| group.contains(&&*UNNAMED_METHOD));
    let rows = groups.into_iter().map(|(outcome, group)| {
        let methods = if group.contains(&&*UNNAMED_METHOD) {
            let others = methods.iter().filter(|method| !group.contains(method));
            Methods::Except(others.map(Method::to_string).collect())
        } else {
            Methods::Only(group.iter().map(ToString::to_string).collect())
        };
        row(route, methods, &outcome, mask)
    });
    rows.collect()
}

fn row(route: &Route, methods: Methods, outcome: &Outcome, mask: &Mask) -> Row {
    let Outcome { now, old, presence } = outcome;
    let texts = |of: &Evaluation| of.requires.iter().map(|one| one.text.clone()).collect();
    let reworded = old.as_ref().map(|old| reworded(now, old)).unwrap_or_default();
    let cells: Vec<_> = (now.cells.iter().enumerate())
        .map(|(at, cell)| {
            ComparedCell::new(cell, old.as_ref().and_then(|it| it.cells.get(at)), reworded)
        })
        .collect();
    let old_requires = old.as_deref().filter(|old| old.requires != now.requires).map(texts);
    let is_changed = old_requires.is_some() || cells.iter().any(|cell| cell.change.is_some());
    Row {
        host: route.host.as_ref().map(|host| mask.show(&host.to_string())),
        path: mask.show(route.path.as_str()),
        methods,
        policy_line: route.line.number,
        policy_file: route.line.file.as_deref().map(str::to_owned),
        requires: texts(now),
        cells,
        change: presence.or(is_changed.then_some(RowChange::Changed)),
        old_requires,
    }
}

/// The marks of the requirements that only one of the two has.
fn reworded(now: &Evaluation, old: &Evaluation) -> Marks {
    let both = now.requires.iter().chain(&old.requires);
    let differing = both.filter(|it| !now.requires.contains(it) || !old.requires.contains(it));
    differing.flat_map(|requirement| requirement.marks).copied().collect()
}
