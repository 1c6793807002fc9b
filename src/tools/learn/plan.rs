//! The routes of the draft: a rule and its evidence for each path and method.

use std::collections::BTreeMap;

use super::callers::Who;
use super::comments::{Commentator, Comments};
use super::evidence::{Tally, Thresholds};
use super::intake::Intake;
use super::parameters::Generalizer;
use super::pattern::{ParameterKind, Pattern, wins_at};
use super::rule::{Closure, Rule, RuleFinder, Tenancy};
use super::starting::{CatchAll, StartingPolicy};
use super::tree::Tallies;
use crate::config::known_methods;
use crate::policy::PathPattern;

const MAX_PATHS: usize = 2000;

pub struct DraftedRoute<'a> {
    /// The route of the starting policy that took its requests.
    pub catch_all: &'a CatchAll,
    pub pattern: Pattern,
    pub path: String,
    pub method: &'static str,
    pub rule: Rule,
    pub comments: Comments,
    /// On the last route of a path: the methods that only wider routes take, and this path refuses.
    pub lost_methods: Vec<&'static str>,
}

impl DraftedRoute<'_> {
    /// Whether it appears only as a comment, because even closed it would take others' requests.
    pub fn is_commented_out(&self) -> bool {
        use Closure::{Inexpressible, Overlapping, Withheld};
        matches!(self.rule, Rule::Closed(Withheld | Overlapping | Inexpressible))
    }

    fn is_open(&self) -> bool {
        !matches!(self.rule, Rule::Closed(_))
    }
}

pub fn routes<'a>(
    starting: &'a StartingPolicy,
    intake: &mut Intake<'_>,
    thresholds: Thresholds,
) -> Vec<DraftedRoute<'a>> {
    let patterns = patterns(starting, intake, thresholds);
    let (callers, roles) = (&intake.callers, &starting.config.policy.roles);
    let planner = Planner {
        kept_paths: starting.kept_routes().map(|route| route.path.as_str()).collect(),
        finder: RuleFinder::new(callers, roles, thresholds),
        commentator: Commentator { callers, roles, thresholds, log_names: &intake.log_names },
    };
    let routes = patterns
        .iter()
        .flat_map(|(catch_all, pattern, tallies)| planner.routes_of(catch_all, pattern, tallies));
    let mut routes: Vec<DraftedRoute<'a>> = routes.collect();

    let open = routes.iter().filter(|route| route.is_open());
    let open: Vec<_> = open.map(|it| (it.catch_all, it.method, it.path.clone())).collect();
    let wider = |route: &DraftedRoute<'_>| {
        Vec::from_iter(open.iter().filter(|(_, _, path)| wins_at(&route.path, path).is_some()))
    };
    // What the app always refused needs a route only where an open one would take its requests.
    routes.retain(|route| {
        !matches!(route.rule, Rule::Closed(Closure::NeverAccepted))
            || wider(route).iter().any(|(_, method, _)| *method == route.method)
    });
    let is_same_path = |one: &DraftedRoute<'_>, other: &DraftedRoute<'_>| {
        std::ptr::eq(one.catch_all, other.catch_all) && one.pattern == other.pattern
    };
    for of_path in routes.chunk_by_mut(is_same_path) {
        let own: Vec<&str> = of_path.iter().map(|route| route.method).collect();
        let Some(last) = of_path.last_mut().filter(|it| !it.is_commented_out()) else { continue };
        let wider = wider(last);
        // GET's route takes HEAD too, and a closed OPTIONS would stop the path's preflights.
        let unlisted =
            known_methods().filter(|it| !own.contains(it) && !["HEAD", "OPTIONS"].contains(it));
        let is_taken = |method: &&str| {
            wider
                .iter()
                .any(|(catch_all, it, _)| it == method && std::ptr::eq(*catch_all, last.catch_all))
        };
        last.lost_methods = unlisted.filter(is_taken).collect();
    }
    routes
}

fn patterns<'a>(
    starting: &'a StartingPolicy,
    intake: &mut Intake<'_>,
    thresholds: Thresholds,
) -> Vec<(&'a CatchAll, Pattern, Tallies)> {
    loop {
        let generalizer =
            Generalizer { callers: &intake.callers, vocabulary: &intake.vocabulary, thresholds };
        let trees = starting.catch_alls.iter().zip(&intake.forest.trees);
        let found = trees.flat_map(|(catch_all, tree)| {
            let patterns = generalizer.patterns(tree.clone(), catch_all.context());
            patterns.into_iter().map(move |(pattern, tallies)| (catch_all, pattern, tallies))
        });
        let found: Vec<_> = found.collect();
        if found.len() <= MAX_PATHS {
            return found;
        }
        intake.forest.shrink_by_half(&intake.vocabulary);
    }
}

struct Planner<'a> {
    kept_paths: Vec<&'a str>,
    finder: RuleFinder<'a>,
    commentator: Commentator<'a>,
}

impl Planner<'_> {
    fn routes_of<'a>(
        &self,
        catch_all: &'a CatchAll,
        pattern: &Pattern,
        tallies: &Tallies,
    ) -> Vec<DraftedRoute<'a>> {
        let mut by_method = BTreeMap::<&str, Vec<(Who, &Tally)>>::new();
        for ((method, who), tally) in tallies {
            by_method.entry(method).or_default().push((*who, tally));
        }
        let path = pattern.text(&catch_all.prefix);
        let closure = self.closure(catch_all, pattern, &path);
        let tenancy = match catch_all.get("tenant") {
            Some(_) => Some(Tenancy::AsBefore),
            None => pattern.position(ParameterKind::Tenant).map(Tenancy::Path),
        };
        let mut routes: Vec<DraftedRoute<'a>> = Vec::new();
        for (method, responses) in known_methods().filter_map(|it| Some((it, by_method.get(it)?))) {
            let is_read = matches!(method, "GET" | "HEAD" | "OPTIONS");
            let rule = match (self.finder.rule(responses, tenancy, is_read), closure) {
                (Rule::Closed(Closure::NeverAccepted | Closure::Redirected), Some(_)) => continue,
                (_, Some(closure)) => Rule::Closed(closure),
                (rule, None) => rule,
            };
            // GET's route takes HEAD too, and a closed OPTIONS would stop the path's preflights.
            let is_covered = routes.iter().any(|other| {
                other.is_open()
                    && (method == "OPTIONS" || (method, other.method) == ("HEAD", "GET"))
            });
            let tenancy = match &rule {
                Rule::Closed(_) if is_covered => continue,
                Rule::Guarded(requirement) => Some(requirement.tenancy),
                Rule::Closed(_) | Rule::Public { .. } => tenancy,
            };
            let comments = self.commentator.comments(pattern, responses, &rule, tenancy);
            let (pattern, path) = (pattern.clone(), path.clone());
            routes.push(DraftedRoute {
                catch_all,
                pattern,
                path,
                method,
                rule,
                comments,
                lost_methods: Vec::new(),
            });
        }
        routes
    }

    /// Why the path cannot be opened, whatever its evidence.
    fn closure(&self, catch_all: &CatchAll, pattern: &Pattern, path: &str) -> Option<Closure> {
        // A kept route that the catch-all route already won over loses nothing.
        let replaced = format!("{}/**", catch_all.prefix);
        let lost_before =
            |kept: &str| wins_at(&replaced, kept).is_some_and(|at| at <= catch_all.depth());
        let takes_from = |kept: &&str| wins_at(path, kept).is_some() && !lost_before(kept);
        if pattern.has(ParameterKind::Withheld) {
            Some(Closure::Withheld)
        } else if pattern.has_parameter_after_colon() || PathPattern::parse(path).is_err() {
            Some(Closure::Inexpressible)
        } else if self.kept_paths.iter().any(takes_from) {
            Some(Closure::Overlapping)
        } else {
            pattern.has(ParameterKind::Incomplete).then_some(Closure::Incomplete)
        }
    }
}
