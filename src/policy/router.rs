//! Finds the route that owns a request. The order of routes in the file plays no part.

use std::borrow::Cow;
use std::collections::BTreeMap;

use foldhash::HashMap;
use http::Method;

use super::path::{PathError, fold_case};
use super::{Access, HostPattern, RequestPath, Route, RouteId, Segment};

#[derive(Debug, Default)]
pub struct Router {
    routes: Vec<Route>,
    root: Node,
    /// For each route, whether it is the only route of its host and path, and lists no method.
    takes_every_method: Vec<bool>,
}

/// Literals are keyed in folded case, so one walk finds the case-sensitive and the case-insensitive match.
#[derive(Debug, Default)]
struct Node {
    literals: HashMap<Box<str>, Node>,
    parameter: Option<Box<Node>>,
    ending_here: Owners,
    taking_rest: Owners,
}

/// The owners of one path, by host.
#[derive(Debug, Default)]
struct Owners {
    exact: BTreeMap<String, Box<Owner>>,
    /// By the domain that follows the first label.
    subdomain: BTreeMap<String, Box<Owner>>,
    any_host: Option<Box<Owner>>,
}

/// The routes of one host and path.
#[derive(Debug)]
struct Owner {
    first: RouteId,
    by_method: Vec<(Method, RouteId)>,
    other_methods: Option<RouteId>,
}

/// Why a route conflicts with an earlier one.
#[derive(Debug, PartialEq, Eq)]
pub enum Tie {
    SameRequests(RouteId),
    DiffersOnlyInCase(RouteId),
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
        let node =
            route.path.segments().iter().fold(&mut self.root, |node, segment| match segment {
                Segment::Literal(text) => node.literals.entry(fold_case(text).into()).or_default(),
                Segment::Parameter(_) => node.parameter.get_or_insert_default(),
            });
        let owners =
            if route.path.takes_rest() { &mut node.taking_rest } else { &mut node.ending_here };
        let owner = owners.entry(&route);
        let first = self.routes.get(owner.first.0);
        if first.is_some_and(|first| !first.path.is_spelled_like(&route.path)) {
            return Err(Tie::DiffersOnlyInCase(owner.first));
        }
        owner.add(&route)?;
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

    pub(super) fn find(
        &self,
        host: &str,
        segments: &[Cow<'_, str>],
        method: &Method,
    ) -> Matches<'_> {
        let mut ignoring_case = None;
        let as_written = self.root.search(host, segments, &mut |owner| {
            let has_same_case =
                self.route(owner.first).is_some_and(|route| route.path.has_spelling(segments));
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

    pub(super) fn takes_every_method(&self, route: &Route) -> bool {
        self.takes_every_method.get(route.id.0) == Some(&true)
    }

    /// The other route that takes the request in an app which matches literals before it decodes:
    /// to Express, `/%70ublic` is not `/public`.
    pub(super) fn find_undecoded(
        &self,
        host: &str,
        path: &RequestPath<'_>,
        method: &Method,
        own: &Route,
    ) -> Option<Match<'_>> {
        let found = self.find(host, &path.without_escaped_literals()?, method);
        let is_other = |found: &Match<'_>| !matches!(found, Match::Route(it) if it.id == own.id);
        [Some(found.as_written), found.ignoring_case].into_iter().flatten().find(is_other)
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
                    && later.any(|segment| matches!(segment, Segment::Literal(_)))
                    && (has_empty_part || matches!(other.access, Access::Closed))
            }
            Match::OtherMethods(_) | Match::Nothing => false,
        };
        let found = self.find(host, &path.split_at_encoded_slashes(), method);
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
    /// Offers each matching owner to `accept`, the most specific first.
    fn search<'a>(
        &'a self,
        host: &str,
        segments: &[Cow<'_, str>],
        accept: &mut impl FnMut(&'a Owner) -> bool,
    ) -> Option<&'a Owner> {
        let nearer = match segments.split_first() {
            None => self.ending_here.of(host).find(|owner| accept(owner)),
            Some((segment, rest)) => self
                .literal(segment)
                .and_then(|child| child.search(host, rest, accept))
                .or_else(|| self.parameter.as_ref()?.search(host, rest, accept)),
        };
        nearer.or_else(|| self.taking_rest.of(host).find(|owner| accept(owner)))
    }

    fn literal(&self, segment: &str) -> Option<&Node> {
        if self.literals.is_empty() {
            return None;
        }
        self.literals.get(&*fold_case(segment))
    }
}

impl Owners {
    /// The owner for the route's host, which is created if there is none.
    fn entry(&mut self, route: &Route) -> &mut Owner {
        let new =
            || Box::new(Owner { first: route.id, by_method: Vec::new(), other_methods: None });
        match &route.host {
            Some(HostPattern::Exact(name)) => self.exact.entry(name.clone()).or_insert_with(new),
            Some(HostPattern::Subdomain { parent, .. }) => {
                self.subdomain.entry(parent.clone()).or_insert_with(new)
            }
            None => self.any_host.get_or_insert_with(new),
        }
    }

    /// The owners that match `host`, the most specific first.
    fn of(&self, host: &str) -> impl Iterator<Item = &Owner> {
        let parent = (!self.subdomain.is_empty()).then(|| host.split_once('.')).flatten();
        let parent = parent.filter(|(label, _)| !label.is_empty());
        let subdomain = parent.and_then(|(_, parent)| self.subdomain.get(parent));
        [self.exact.get(host), subdomain, self.any_host.as_ref()]
            .into_iter()
            .flatten()
            .map(Box::as_ref)
    }
}

impl Owner {
    fn listing(&self, method: &Method) -> Option<RouteId> {
        self.by_method.iter().find(|(listed, _)| listed == method).map(|(_, id)| *id)
    }

    fn add(&mut self, route: &Route) -> Result<(), Tie> {
        let conflicting = match route.methods.as_slice() {
            [] => self.other_methods,
            listed => listed.iter().find_map(|method| self.listing(method)),
        };
        if let Some(conflicting) = conflicting {
            return Err(Tie::SameRequests(conflicting));
        }
        if route.methods.is_empty() {
            self.other_methods = Some(route.id);
        }
        self.by_method.extend(route.methods.iter().map(|method| (method.clone(), route.id)));
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::policy::PathPattern;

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
        let found = router.find("a.example", &segments, method);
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

    #[test]
    fn routes_for_the_same_requests_tie() {
        let mut router = Router::default();
        add(&mut router, "GET /a/{x}").unwrap();
        assert_eq!(add(&mut router, "GET /a/{y}"), Err(Tie::SameRequests(RouteId(0))));
        assert_eq!(add(&mut router, "PUT /A/{x}"), Err(Tie::DiffersOnlyInCase(RouteId(0))));
        assert_eq!(add(&mut router, "PUT /a/{y}"), Ok(()));
    }
}
