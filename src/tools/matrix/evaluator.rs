//! The cells of one policy's routes.

use std::collections::BTreeMap;
use std::rc::Rc;

use foldhash::HashMap;
use http::Method;

use super::callers::{self, ColumnCaller, Holder};
use super::cell::{Cell, Mark, Marks, Verdict};
use super::decisions::{Decisions, Trial, required_roles, takes_lease, templates};
use super::requirements::{self, Requirement};
use super::sample::Samples;
use super::table::Column;
use crate::policy::{Grant, Part, Policy, Role, RoleSet, Route, RouteId};
use crate::tools::diff::mask::Mask;
use crate::tools::diff::permissions::{has_case_of, is_built_from_path};
use crate::tools::diff::probe::Probe;
use crate::tools::diff::region::Region;
use crate::tools::diff::side::Side;

/// For one caller on one route. Beyond it, the cell says that some paths may pass.
const MAX_PATHS_TRIED: usize = 256;
const MAX_GRANTS_LISTED: usize = 10;

/// What one policy does with some requests.
#[derive(PartialEq, Eq)]
pub struct Evaluation {
    pub requires: Vec<Requirement>,
    pub cells: Vec<Cell>,
}

pub struct Evaluator<'a> {
    side: &'a Side<'a>,
    mask: &'a Mask,
    methods: &'a [Method],
    pub samples: Samples<'a>,
    /// For each column, its callers; `None` for the anonymous one.
    columns: Rc<[Option<Vec<ColumnCaller<'a>>>]>,
    decisions: Decisions<'a>,
    /// A route's methods differ only in the roles that they need.
    evaluations: HashMap<(RouteId, Option<RoleSet>), Rc<Evaluation>>,
}

type Grants<'a> = Vec<(&'a Role, &'a Grant)>;

/// The sample requests of one route and method.
struct RouteTrials<'a> {
    route: &'a Route,
    method: Method,
    /// Its open segments have values that no grant names.
    probe: Probe,
    general: Trial<'a>,
    /// Each required permission, with the grants that cover it for some path.
    permissions: Vec<(&'a [Part], Grants<'a>)>,
    /// Requests whose path spells a permission that some role has.
    variants: BTreeMap<Probe, Option<Trial<'a>>>,
}

/// How a caller passes.
#[derive(Clone, Copy)]
struct Pass {
    marks: Marks,
    roles: RoleSet,
}

impl<'a> Evaluator<'a> {
    pub fn new(
        side: &'a Side<'a>,
        columns: &[Column],
        methods: &'a [Method],
        mask: &'a Mask,
    ) -> Self {
        Self {
            side,
            mask,
            methods,
            samples: Samples::new(side.policy, methods),
            columns: columns.iter().map(|it| callers::of_column(side.policy, it)).collect(),
            decisions: Decisions::new(side),
            evaluations: HashMap::default(),
        }
    }

    pub fn policy(&self) -> &'a Policy {
        self.side.policy
    }

    /// Denies every caller, for this reason.
    pub fn nobody(&self, reason: &str) -> Rc<Evaluation> {
        let cells = vec![Cell::default(); self.columns.len()];
        Rc::new(Evaluation { requires: vec![Requirement::plain(reason)], cells })
    }

    pub fn evaluate(&mut self, route: &'a Route, method: &Method) -> Rc<Evaluation> {
        let key = (route.id, required_roles(self.policy(), route, method));
        if let Some(known) = self.evaluations.get(&key) {
            return Rc::clone(known);
        }
        let Some(mut trials) = self.trials(route, method) else {
            return self.nobody("no request reaches this route");
        };
        let columns = Rc::clone(&self.columns);
        let cells = columns.iter().map(|callers| match callers {
            None => self.decisions.for_anonymous(&trials.general).map(Cell::passing),
            Some(_)
                if route.requirements().is_none() && self.policy().authenticators.is_empty() =>
            {
                self.decisions.for_anonymous(&trials.general).map(Cell::passing)
            }
            Some(callers) => self.cell(&mut trials, callers, Self::alone),
        });
        let mut cells: Vec<Cell> = cells.map(Option::unwrap_or_default).collect();
        self.add_combinations(&mut trials, &mut cells);
        if takes_lease(self.side, route) {
            self.keep_lease_starters(&mut cells);
        }
        let requires = requirements::of_route(self.side, route, method, self.mask);
        Rc::clone(self.evaluations.entry(key).or_insert(Rc::new(Evaluation { requires, cells })))
    }

    fn trials(&mut self, route: &'a Route, method: &Method) -> Option<RouteTrials<'a>> {
        let sample = self.samples.of(&Region::of(route))?.clone();
        // A `{**}` spells a permission only if the path has a segment for it.
        let probe =
            templates(route).fold(sample, |it, parts| it.requiring(parts, &vec!["*"; parts.len()]));
        let permissions = templates(route).map(|parts| {
            let mut grants = self.side.grants.matching(parts, self.side.budget).unwrap_or_default();
            grants.retain(|(_, grant)| has_case_of(parts, &grant.permission));
            (parts, grants)
        });
        Some(RouteTrials {
            route,
            method: method.clone(),
            permissions: permissions.collect(),
            general: self.decisions.trial(&self.samples, route, method, probe.clone())?,
            probe,
            variants: BTreeMap::new(),
        })
    }

    /// The easiest way in which one of `callers` passes, marked if it is not the same for all.
    fn cell(
        &mut self,
        trials: &mut RouteTrials<'a>,
        callers: &[ColumnCaller<'a>],
        attempt: impl Fn(&mut Self, &mut RouteTrials<'a>, &ColumnCaller<'a>) -> Option<Pass>,
    ) -> Option<Cell> {
        // The routes of a lease take only leases, and no other route takes one.
        let is_for_leases = takes_lease(self.side, trials.route);
        let fitting = callers.iter().filter(|it| it.authenticator.takes_leases() == is_for_leases);
        let tried: Vec<_> = fitting.map(|it| (it, attempt(self, trials, it))).collect();
        let own = tried.iter().filter(|(caller, _)| caller.is_of_column);
        let passing = own.filter_map(|(caller, pass)| Some((*caller, (*pass)?)));
        let (_, best) = passing.clone().min_by_key(|(_, pass)| pass.marks.count())?;
        let differs = tried.iter().any(|(_, pass)| pass.is_none_or(|it| it.marks != best.marks));
        let via = passing.filter(|_| differs).map(|(caller, _)| caller.authenticator.name.clone());
        Some(Cell {
            via: via.collect(),
            grants: self.grants(trials, best),
            ..Cell::passing(best.marks.with_if(differs, Mark::Authenticator))
        })
    }

    /// By the column's role, or else by what the authenticator can add to it.
    fn alone(&mut self, trials: &mut RouteTrials<'a>, caller: &ColumnCaller<'a>) -> Option<Pass> {
        let with_token = |holder| Holder { has_token_permissions: true, ..holder };
        let reads_permissions = caller.authenticator.mapping.permissions.is_some();
        let none = Marks::default();
        let (default, token) = (none.with(Mark::DefaultRole), none.with(Mark::TokenPermission));
        let attempts = [
            Some((caller.holder, none)),
            caller.by_default.map(|holder| (holder, default)),
            reads_permissions.then(|| (with_token(caller.holder), token)),
            (caller.by_default.filter(|_| reads_permissions))
                .map(|holder| (with_token(holder), default.with(Mark::TokenPermission))),
        ];
        attempts.into_iter().flatten().find_map(|(holder, needed)| {
            let pass = self.on_some_path(trials, holder)?;
            Some(Pass { marks: needed.iter().fold(pass.marks, Marks::with), ..pass })
        })
    }

    fn on_some_path(&mut self, trials: &mut RouteTrials<'a>, holder: Holder) -> Option<Pass> {
        let pass = |marks| Pass { marks, roles: holder.roles };
        if let Some(marks) = self.decisions.for_holder(&trials.general, holder) {
            return Some(pass(marks));
        }
        let RouteTrials { route, method, probe, general, permissions, variants } = trials;
        let mut from_path = permissions.iter().filter(|it| is_built_from_path(it.0)).peekable();
        from_path.peek()?;
        // No path helps a caller who lacks more than the permissions.
        let granted = Holder { has_token_permissions: true, ..holder };
        let at_best = self.decisions.for_holder(general, granted)?;

        let mut probes: Box<dyn Iterator<Item = Probe>> = Box::new(std::iter::once(probe.clone()));
        for (parts, grants) in from_path {
            probes = Box::new(probes.flat_map(move |probe| {
                let held = grants.iter().filter(move |(role, _)| holder.roles.contains(role.id));
                held.map(move |(_, grant)| {
                    probe.requiring(parts, &Vec::from_iter(grant.permission.segments()))
                })
            }));
        }
        let found = probes.by_ref().take(MAX_PATHS_TRIED).find_map(|probe| {
            let trial = variants.entry(probe).or_insert_with_key(|probe| {
                self.decisions.trial(&self.samples, route, method, probe.clone())
            });
            self.decisions.for_holder(trial.as_ref()?, holder)
        });
        let marks = found.or_else(|| probes.next().map(|_| at_best))?;
        Some(pass(marks.with(Mark::SomePaths)))
    }

    fn grants(&self, trials: &RouteTrials<'a>, Pass { marks, roles }: Pass) -> Vec<String> {
        let grants: Vec<&Grant> = if marks.contains(Mark::SomePaths) {
            let all = trials.permissions.iter().flat_map(|(_, grants)| grants);
            all.filter(|(role, _)| roles.contains(role.id)).map(|(_, grant)| *grant).collect()
        } else if marks.contains(Mark::ConfinedGrant) {
            trials.general.confined_grants(roles).collect()
        } else {
            return Vec::new();
        };
        let mut listed = Vec::from_iter(grants.iter().map(|it| requirements::grant(it, self.mask)));
        listed.sort();
        listed.dedup();
        if listed.len() > MAX_GRANTS_LISTED {
            let rest = listed.split_off(MAX_GRANTS_LISTED);
            listed.push(format!("and {} more", rest.len()));
        }
        listed
    }

    /// Marks each role that is denied alone, but meets a requirement of a route that several such
    /// roles pass together.
    fn add_combinations(&mut self, trials: &mut RouteTrials<'a>, cells: &mut [Cell]) {
        let policy = self.policy();
        let granting = (trials.permissions.iter())
            .map(|(_, grants)| grants.iter().map(|(role, _)| role.id).collect());
        let checked = required_roles(policy, trials.route, &trials.method);
        let requirements: Vec<RoleSet> = granting.chain(checked).collect();
        if requirements.len() < 2 {
            return;
        }
        let useful: RoleSet = requirements.into_iter().collect();
        let columns = Rc::clone(&self.columns);
        let roles_of = |callers: &[ColumnCaller<'_>]| -> RoleSet {
            callers.iter().map(|caller| caller.holder.roles).collect()
        };
        let denied: Vec<_> = (columns.iter().zip(cells))
            .filter_map(|(callers, cell)| Some((callers.as_deref()?, cell)))
            .filter(|(callers, _)| roles_of(callers).intersects(useful))
            .filter(|(_, cell)| {
                cell.access == Verdict::No || cell.marks.contains(Mark::TokenPermission)
            })
            .collect();
        let together: RoleSet = denied.iter().map(|(callers, _)| roles_of(callers)).collect();
        for (callers, cell) in denied.into_iter().filter(|(_, it)| it.access == Verdict::No) {
            let combined = self.cell(trials, callers, |evaluator, trials, caller| {
                let roles = together & callers::possible_roles(policy, caller.authenticator);
                let pass = evaluator.on_some_path(trials, Holder { roles, ..caller.holder })?;
                Some(Pass { marks: pass.marks.with(Mark::AnotherRole), ..pass })
            });
            *cell = combined.unwrap_or_default();
        }
    }

    /// A lease has the rights of the caller who started it, so only a caller who can start one has one.
    fn keep_lease_starters(&mut self, cells: &mut [Cell]) {
        let (policy, methods) = (self.policy(), self.methods);
        let mut starts = Vec::new();
        for route in policy.lease_start_routes.iter().filter_map(|id| policy.router.route(*id)) {
            let own = if route.methods.is_empty() { methods } else { &route.methods };
            starts.extend(own.iter().map(|method| self.evaluate(route, method)));
        }
        for (at, cell) in cells.iter_mut().enumerate() {
            let mut of_starts = starts.iter().filter_map(|start| start.cells.get(at));
            if of_starts.all(|start| start.access == Verdict::No) {
                *cell = Cell::default();
            }
        }
    }
}
