//! Finds the route that owns a request. The order of routes in the file plays no part.

mod overlaps;
mod owners;
mod templates;

use foldhash::HashMap;
use http::Method;

use self::owners::{Owner, Owners};
use self::templates::Templates;
use super::path::{KeptEscapes, PathError, fold_case};
use super::pattern::PathReading;
use super::{Access, RequestPath, Route, RouteId, Segment};

#[derive(Debug, Default)]
pub struct Router {
    routes: Vec<Route>,
    root: Node,
    /// For each route, whether it is the only route of its host and path, and lists no method.
    takes_every_method: Vec<bool>,
    has_templates: bool,
}

/// Literals and templates are keyed in folded case, so one walk finds the case-sensitive and the case-insensitive match.
#[derive(Debug, Default)]
struct Node {
    literals: HashMap<Box<str>, Node>,
    templates: Option<Box<Templates<Node>>>,
    parameter: Option<Box<Node>>,
    ending_here: Owners,
    taking_rest: Owners,
}

/// Why a route conflicts with an earlier one.
#[derive(Debug, PartialEq, Eq)]
pub enum Tie {
    SameRequests(RouteId),
    DiffersOnlyInCase(RouteId),
    /// Some request matches both paths, and at this segment neither is the more specific.
    Segment(RouteId, usize),
    /// The paths are the same, some host matches both, and neither host is the more specific.
    Host(RouteId),
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Match<'a> {
    Route(&'a Route),
    /// The path has routes, but none of them takes the method. This is the first hidden one, or else
    /// the first.
    OtherMethods(&'a Route),
    Nothing,
}

pub(super) struct Matches<'a> {
    pub as_written: Match<'a>,
    /// Set only if ignoring letter case picks another path.
    pub ignoring_case: Option<Match<'a>>,
}

impl Router {
    /// The id that the next route added must have.
    pub fn next_id(&self) -> RouteId {
        RouteId(self.routes.len())
    }

    pub fn add(&mut self, route: Route) -> Result<(), Tie> {
        let mut node = &mut self.root;
        for (at, segment) in route.path.segments().iter().enumerate() {
            let folded = fold_case(segment.template());
            node = match segment {
                Segment::Literal(_) => node.literals.entry(folded.into()).or_default(),
                Segment::Parameter(_) => node.parameter.get_or_insert_default(),
                Segment::Template(..) => {
                    self.has_templates = true;
                    let templates = node.templates.get_or_insert_default();
                    let tying = templates.tying_with(&folded);
                    if let Some(other) =
                        tying.flat_map(|it| it.overlapping(route.pattern(), at + 1)).min()
                    {
                        return Err(Tie::Segment(other, at));
                    }
                    templates.entry(&folded).ok_or(Tie::SameRequests(route.id))?
                }
            };
        }
        let owners =
            if route.path.takes_rest() { &mut node.taking_rest } else { &mut node.ending_here };
        if let Some(other) = owners.tying_with(route.host.as_ref()) {
            return Err(Tie::Host(other));
        }
        let owner = owners.entry(&route).ok_or(Tie::SameRequests(route.id))?;
        let first = self.routes.get(owner.first.0);
        if first.is_some_and(|first| !first.path.is_spelled_like(&route.path)) {
            return Err(Tie::DiffersOnlyInCase(owner.first));
        }
        owner.add(&route).map_err(Tie::SameRequests)?;
        if let Some(other) =
            owner.other_methods.and_then(|id| self.takes_every_method.get_mut(id.0))
        {
            *other = false;
        }
        self.takes_every_method.push(owner.by_method.is_empty());
        self.routes.push(route);
        Ok(())
    }

    pub fn routes(&self) -> &[Route] {
        &self.routes
    }

    pub fn route(&self, id: RouteId) -> Option<&Route> {
        self.routes.get(id.0)
    }

    pub(super) fn find(&self, host: &str, path: PathReading<'_>, method: &Method) -> Matches<'_> {
        let mut ignoring_case = None;
        let as_written = self.root.search(host, path, 0, &mut |owner| {
            let has_same_case =
                self.route(owner.first).is_some_and(|route| route.path.has_spelling(path));
            if !has_same_case {
                ignoring_case.get_or_insert(owner);
            }
            has_same_case
        });
        Matches {
            as_written: as_written.map_or(Match::Nothing, |owner| self.pick(owner, method)),
            ignoring_case: ignoring_case.map(|owner| self.pick(owner, method)),
        }
    }

    /// The routes of the host and path that own a request, and those that would own it without them.
    pub fn contenders(
        &self,
        host: &str,
        path: &RequestPath<'_>,
    ) -> Option<(Vec<&Route>, Vec<&Route>)> {
        let (path, mut found) = (PathReading::from(path.segments()), Vec::new());
        self.root.search(host, path, 0, &mut |owner| {
            if self.route(owner.first).is_some_and(|route| route.path.has_spelling(path)) {
                let ids = owner.by_method.iter().map(|(_, id)| *id).chain(owner.other_methods);
                found.push(ids.filter_map(|id| self.route(id)).collect());
            }
            found.len() == 2
        });
        let wider = found.pop()?;
        Some((found.pop()?, wider))
    }

    pub(super) fn takes_every_method(&self, route: &Route) -> bool {
        self.takes_every_method.get(route.id.0) == Some(&true)
    }

    /// The other routes that take the request in an app which matches before it decodes: to Express,
    /// `/%70ublic` is not `/public`, and `/7%3Acancel` is not `/{id}:cancel`.
    #[inline(never)]
    pub(super) fn find_undecoded(
        &self,
        host: &str,
        path: &RequestPath<'_>,
        method: &Method,
        own: &Route,
    ) -> Result<[Option<Match<'_>>; 2], PathError> {
        let other_route = |for_literals: &[_], for_templates: &[_]| {
            let found = self.find(host, PathReading { for_literals, for_templates }, method);
            let is_other =
                |found: &Match<'_>| !matches!(found, Match::Route(it) if it.id == own.id);
            let matches_templates = || {
                own.path.has_spelling(PathReading { for_literals: path.segments(), for_templates })
            };
            match [Some(found.as_written), found.ignoring_case].into_iter().flatten().find(is_other)
            {
                // Such an app would run its handler of `/{id}`, which no route allows, and could read
                // the id from the start of `7:cancel`.
                Some(Match::Nothing) if !matches_templates() => Err(PathError::EscapeChangesRoute),
                Some(Match::Nothing) => Ok(None),
                other => Ok(other),
            }
        };
        let (decoded, undecoded) = (path.segments(), path.without_escaped_literals());
        if !self.has_templates {
            return Ok([
                undecoded.map_or(Ok(None), |segments| other_route(&segments, decoded))?,
                None,
            ]);
        }
        let all_kept = path.with_escapes_kept(KeptEscapes::All);
        let delimiters_kept = path.with_escapes_kept(KeptEscapes::Delimiters);
        Ok([
            other_route(undecoded.as_deref().unwrap_or(decoded), &all_kept)?,
            other_route(decoded, &delimiters_kept)?,
        ])
    }

    /// Refuses a path whose encoded slash hides a literal of another route, such as `/files/%2Fadmin`
    /// beside `/files/admin`. An app that decodes before it routes would serve that other route.
    pub(super) fn check_encoded_slashes(
        &self,
        host: &str,
        path: &RequestPath<'_>,
        method: &Method,
        own: &Route,
    ) -> Result<(), PathError> {
        let segments = path.segments();
        let first = segments.iter().position(|it| it.contains('/')).unwrap_or(segments.len());
        // `group%2Fissues` is an ordinary name beside `/{id}/issues`, so only a closed route refuses it.
        let has_empty_part = segments.iter().flat_map(|it| it.split('/')).any(str::is_empty);
        let is_hidden = |found: Match<'_>| match found {
            Match::Route(other) => {
                let mut later = other.path.segments().iter().skip(first);
                other.id != own.id
                    && later.any(|segment| !matches!(segment, Segment::Parameter(_)))
                    && (has_empty_part || matches!(other.access, Access::Closed))
            }
            Match::OtherMethods(_) | Match::Nothing => false,
        };
        let found = self.find(host, path.split_at_encoded_slashes().as_slice().into(), method);
        if is_hidden(found.as_written) || found.ignoring_case.is_some_and(is_hidden) {
            return Err(PathError::EncodedSlashChangesRoute);
        }
        Ok(())
    }

    fn pick(&self, owner: &Owner, method: &Method) -> Match<'_> {
        let picked = owner
            .listing(method)
            .or_else(|| owner.listing(&Method::GET).filter(|_| method == Method::HEAD))
            .or(owner.other_methods);
        match picked.and_then(|id| self.route(id)) {
            Some(route) => Match::Route(route),
            None => {
                let mut listed = owner.by_method.iter().filter_map(|(_, id)| self.route(*id));
                let named = listed.find(|route| route.is_hidden).or(self.route(owner.first));
                named.map_or(Match::Nothing, Match::OtherMethods)
            }
        }
    }
}

impl Node {
    /// Offers `accept` each owner that matches the segments from `at` on, the most specific first.
    fn search<'a>(
        &'a self,
        host: &str,
        path: PathReading<'_>,
        at: usize,
        accept: &mut impl FnMut(&'a Owner) -> bool,
    ) -> Option<&'a Owner> {
        let nearer = match path.for_literals.get(at) {
            None => self.ending_here.find(host, accept),
            Some(segment) => self
                .literal(segment)
                .and_then(|child| child.search(host, path, at + 1, accept))
                .or_else(|| {
                    let templates = self.templates.as_ref()?;
                    let mut children = templates.matching(&fold_case(path.for_templates.get(at)?));
                    children.find_map(|child| child.search(host, path, at + 1, accept))
                })
                .or_else(|| self.parameter.as_ref()?.search(host, path, at + 1, accept)),
        };
        nearer.or_else(|| self.taking_rest.find(host, accept))
    }

    fn literal(&self, segment: &str) -> Option<&Node> {
        if self.literals.is_empty() {
            return None;
        }
        self.literals.get(&*fold_case(segment))
    }
}

#[cfg(test)]
mod tests {
    use std::borrow::Cow;

    use super::*;
    use crate::policy::{HostPattern, PathPattern, template};

    /// `line` is `METHOD PATH`, `METHOD HOST/PATH`, or either with `*` for every method.
    fn add(router: &mut Router, line: &str) -> Result<(), Tie> {
        let (method, target) = line.split_once(' ').unwrap();
        let (host, path) = target.split_at(target.find('/').unwrap());
        router.add(Route {
            id: router.next_id(),
            line: Default::default(),
            host: HostPattern::parse(host).ok(),
            path: PathPattern::parse(path).unwrap(),
            methods: Vec::from_iter((method != "*").then(|| method.parse().unwrap())),
            encoded_slashes: false,
            networks: None,
            is_hidden: false,
            access: Access::Public,
        })
    }

    /// The match as written, then the one with case ignored if it differs.
    fn find(lines: &[&str], method: &Method, path: &str) -> Vec<String> {
        let mut router = Router::default();
        lines.iter().for_each(|line| add(&mut router, line).unwrap());
        let segments: Vec<Cow<'_, str>> = path.split('/').skip(1).map(Cow::from).collect();
        let found = router.find("a.example", segments.as_slice().into(), method);
        let describe = |found| match found {
            Match::Route(route) => route.to_string(),
            Match::OtherMethods(_) => "other methods".to_owned(),
            Match::Nothing => "nothing".to_owned(),
        };
        [found.as_written].into_iter().chain(found.ignoring_case).map(describe).collect()
    }

    #[test]
    fn the_most_specific_route_wins_in_any_order() {
        let routes = [
            "* a.example/a/b",
            "* *.example/a/b",
            "* **.example/a/b",
            "* /a/b",
            "* /a/{x}",
            "* /a/**",
            "* /{x}/b",
            "* /**",
        ];
        for (at, expected) in routes.iter().enumerate() {
            let mut remaining = routes[at..].to_vec();
            assert_eq!(find(&remaining, &Method::GET, "/a/b"), [expected.trim_start_matches("* ")]);
            remaining.reverse();
            assert_eq!(find(&remaining, &Method::GET, "/a/b"), [expected.trim_start_matches("* ")]);
        }
        assert_eq!(find(&["* b.example/a"], &Method::GET, "/a"), ["nothing"]);
    }

    #[test]
    fn another_method_does_not_fall_to_a_wider_route() {
        let routes = ["GET /a", "* /**"];
        assert_eq!(find(&routes, &Method::HEAD, "/a"), ["GET /a"]);
        assert_eq!(find(&routes, &Method::POST, "/a"), ["other methods"]);
    }

    #[test]
    fn a_path_in_another_case_also_finds_the_case_insensitive_route() {
        assert_eq!(find(&["* /admin", "* /**"], &Method::GET, "/ADMIN"), ["/**", "/admin"]);
    }

    /// A pattern's rank at each place, or `None` if it does not match. A rank is the set of words that
    /// it matches there, so the model knows specificity only as inclusion.
    fn ranks(pattern: &[&str], request: &[&str], words: &[&str]) -> Option<Vec<u32>> {
        let matched = |part: &str| {
            let part = part.replace(['?', '*'], "\0");
            let bits = words.iter().enumerate().filter(|(_, it)| template::matches(&part, it));
            bits.map(|(at, _)| 1 << at).sum::<u32>()
        };
        let ranks = pattern
            .iter()
            .zip(request)
            .map(|(part, given)| (matched(part) & matched(given) != 0).then(|| matched(part)));
        ranks.collect()
    }

    #[test]
    fn routes_load_exactly_if_every_request_has_one_most_specific_route() {
        const SEGMENTS: [&str; 8] = ["a", "ab", "?", "a?", "?b", "?a", "a?b", "?-?"];
        const LABELS: [&str; 5] = ["ab", "*", "*", "a*", "*b"];
        let words =
            "a ab z az zb za azb aza z-z a-z z-b z-a a-b a-a".split(' ').collect::<Vec<_>>();
        let (mut random, mut outcomes) = (fastrand::Rng::with_seed(7), [0, 0]);
        for _ in 0..60 {
            let mut patterns: Vec<[&str; 3]> = (0..random.usize(2..5))
                .map(|_| {
                    [&SEGMENTS[..], &SEGMENTS, &LABELS].map(|all| all[random.usize(..all.len())])
                })
                .collect();
            patterns.sort_unstable();
            patterns.dedup();
            random.shuffle(&mut patterns);
            let mut router = Router::default();
            let loads = patterns.iter().all(|[one, two, label]| {
                let mut names = (0..).map(|n| format!("{{p{n}}}"));
                let path = format!("{one}/{two}");
                let path: String = path
                    .chars()
                    .map(|it| if it == '?' { names.next().unwrap() } else { it.into() })
                    .collect();
                add(&mut router, &format!("* {label}.io/{path}")).is_ok()
            });

            let mut has_tie = false;
            let pairs = words.iter().flat_map(|one| words.iter().map(move |two| (*one, *two)));
            for (one, two) in pairs {
                for label in ["ab", "z", "az", "zb", "azb"] {
                    let all = patterns.iter().map(|it| ranks(it, &[one, two, label], &words));
                    let all: Vec<_> =
                        all.enumerate().filter_map(|(at, it)| Some((at, it?))).collect();
                    let beats = |own: &[u32], other: &[u32]| {
                        own.iter().zip(other).find(|(a, b)| a != b).is_none_or(|(a, b)| a & b == *a)
                    };
                    has_tie |= all
                        .iter()
                        .any(|(_, a)| all.iter().any(|(_, b)| !beats(a, b) && !beats(b, a)));
                    let best = all.iter().find(|(_, own)| all.iter().all(|(_, it)| beats(own, it)));
                    let segments = [one, two].map(Cow::from);
                    let found = router.find(
                        &format!("{label}.io"),
                        segments.as_slice().into(),
                        &Method::GET,
                    );
                    let found = match found.as_written {
                        Match::Route(route) => Some(route.id.0),
                        Match::OtherMethods(_) | Match::Nothing => None,
                    };
                    assert!(
                        !loads || found == best.map(|(at, _)| *at),
                        "{patterns:?} {one} {two} {label}"
                    );
                }
            }
            assert_eq!(loads, !has_tie, "{patterns:?}");
            outcomes[usize::from(loads)] += 1;
        }
        assert!(outcomes.iter().all(|count| *count >= 5), "{outcomes:?}");
    }

    #[test]
    fn routes_for_the_same_requests_tie() {
        let mut router = Router::default();
        add(&mut router, "GET /a/{x}").unwrap();
        assert_eq!(add(&mut router, "GET /a/{y}"), Err(Tie::SameRequests(RouteId(0))));
        assert_eq!(add(&mut router, "PUT /A/{x}"), Err(Tie::DiffersOnlyInCase(RouteId(0))));
        assert_eq!(add(&mut router, "PUT /a/{y}"), Ok(()));
    }
}
