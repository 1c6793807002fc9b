//! Finds the routes that share requests with a pattern.

use super::{Node, Router};
use crate::policy::path::fold_case;
use crate::policy::{Route, RouteId, RoutePattern, Segment, template};

impl Router {
    /// The routes that share a request with `pattern` when letter case is ignored, in the policy's order.
    pub fn overlapping(&self, pattern: RoutePattern<'_>) -> Vec<&Route> {
        self.root.overlapping(pattern, 0).into_iter().filter_map(|id| self.route(id)).collect()
    }
}

impl Node {
    /// As [`Router::overlapping`], under a node that the segments before `from` lead to.
    pub(super) fn overlapping(&self, pattern: RoutePattern<'_>, from: usize) -> Vec<RouteId> {
        let (mut found, mut pending) = (Vec::new(), vec![(self, from)]);
        while let Some((node, at)) = pending.pop() {
            let segment = pattern.path.segments().get(at);
            let owners = segment.is_none().then_some(&node.ending_here).into_iter();
            for owner in owners.chain([&node.taking_rest]).flat_map(|it| it.sharing(pattern.host)) {
                found.extend(owner.by_method.iter().map(|(_, id)| *id).chain(owner.other_methods));
            }
            if segment.is_none() && !pattern.path.takes_rest() {
                continue;
            }
            let literal = match segment {
                Some(Segment::Literal(text)) => Some(text),
                Some(Segment::Template(..) | Segment::Parameter(_)) | None => None,
            };
            let literals = literal.is_none().then_some(&node.literals).into_iter().flatten();
            let named = (literals.map(|(text, child)| (&**text, child)))
                .chain(node.templates.iter().flat_map(|all| all.iter()));
            let wanted = segment.map(|segment| fold_case(segment.template()));
            let children = named
                .filter(|(text, _)| wanted.as_ref().is_none_or(|it| template::overlaps(it, text)))
                .map(|(_, child)| child)
                .chain(literal.and_then(|text| node.literal(text)))
                .chain(node.parameter.as_deref());
            pending.extend(children.map(|child| (child, at + 1)));
        }
        found.sort();
        found.dedup();
        found
    }
}

#[cfg(test)]
mod tests {
    use http::Method;

    use crate::policy::fixtures::policy;
    use crate::policy::router::Match;
    use crate::policy::{PathOptions, RequestPath, Route};

    /// The router's own choice for each request is the model.
    #[test]
    fn patterns_relate_as_the_router_treats_their_requests() {
        let paths =
            ["/**", "/a", "/a/**", "/a/b", "/a/{x}", "/{x}/b", "/{x}/**", "/a/{x}.b", "/b/a"];
        let hosts = ["", ", host: a.x.test", ", host: '*.x.test'", ", host: '**.test'"];
        let routes =
            Vec::from_iter(paths.iter().flat_map(|path| {
                hosts.map(|host| format!("{{path: '{path}', public: true{host}}}"))
            }));
        let words = ["", "/a", "/b", "/c", "/c.b"];
        let pairs = words.iter().flat_map(|one| words.map(|other| format!("{one}{other}")));
        let targets = Vec::from_iter(pairs.flat_map(|it| [format!("{it}/"), format!("{it}/c")]));
        let matches = |route: &Route, host: &str, target: &str| {
            let path = crate::policy::PathPattern::parse(target).unwrap();
            let host = crate::policy::HostPattern::parse(host).unwrap();
            route.pattern().contains(super::RoutePattern { host: Some(&host), path: &path })
        };
        for (at, first) in routes.iter().enumerate() {
            for second in &routes[..at] {
                let router = &policy(&format!("routes: [{first}, {second}]")).router;
                let [one, other] = router.routes() else { panic!() };
                let (mut is_shared, mut is_inside) = (false, true);
                for host in ["a.x.test", "b.x.test", "b.test", "other"] {
                    for target in &targets {
                        let both = [one, other].map(|route| matches(route, host, target));
                        let path = RequestPath::parse(target, PathOptions::default()).unwrap();
                        let found = match router
                            .find(host, path.segments().into(), &Method::GET)
                            .as_written
                        {
                            Match::Route(route) => Some(route.id),
                            Match::OtherMethods(_) | Match::Nothing => None,
                        };
                        let expected = match both {
                            [true, true] if one.pattern().outranks(other.pattern()) => Some(one.id),
                            [_, true] => Some(other.id),
                            [true, false] => Some(one.id),
                            [false, false] => None,
                        };
                        assert_eq!(found, expected, "{one} and {other} at {host}{target}");
                        is_shared |= both == [true, true];
                        is_inside &= both != [true, false];
                    }
                }
                assert_eq!(one.pattern().overlaps(other.pattern()), is_shared, "{one} {other}");
                assert_eq!(other.pattern().contains(one.pattern()), is_inside, "{one} {other}");
                for route in [one, other] {
                    assert_eq!(
                        router.overlapping(route.pattern()).len() == 2,
                        is_shared,
                        "{one} {other}"
                    );
                }
            }
        }
    }
}
