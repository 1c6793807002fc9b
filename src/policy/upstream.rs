//! Which upstream a request goes to, and which of the client's headers that upstream does not get.

use std::borrow::Cow;

use http::{HeaderMap, HeaderName, Method};

use super::{Denial, HostPattern, RouteId, Routed, same_header};

/// A position among the upstreams: the named ones in file order, then the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct UpstreamId(pub usize);

/// What is known of the upstreams without their addresses and secrets.
#[derive(Clone, Debug, Default)]
pub struct UpstreamChoice {
    /// In the order of the routes.
    pub by_route: Vec<Option<UpstreamId>>,
    /// Exact names before patterns.
    pub by_host: Vec<(HostPattern, UpstreamId)>,
    pub default: Option<UpstreamId>,
    /// For each upstream, the headers that the gate sets in place of the client's.
    pub set_headers: Vec<Vec<HeaderName>>,
}

impl UpstreamChoice {
    /// The route's upstream, else the host's, else the default. `host` is in lower case and has no port.
    pub fn choose(&self, route: Option<RouteId>, host: &str) -> Option<UpstreamId> {
        let by_host = || self.by_host.iter().find(|(pattern, _)| pattern.matches(host));
        route.and_then(|id| self.named_by(id)).or_else(|| Some(by_host()?.1)).or(self.default)
    }

    /// Every upstream to which some request of `route` can go.
    pub fn candidates(&self, route: RouteId) -> Vec<UpstreamId> {
        match self.named_by(route) {
            Some(named) => vec![named],
            None => self.by_host.iter().map(|(_, id)| *id).chain(self.default).collect(),
        }
    }

    pub fn headers_set_for(&self, upstream: UpstreamId) -> &[HeaderName] {
        self.set_headers.get(upstream.0).map_or(&[], Vec::as_slice)
    }

    fn named_by(&self, route: RouteId) -> Option<UpstreamId> {
        *self.by_route.get(route.0)?
    }
}

/// Whether a server responds to `method` with a copy of the request (RFC 9110 section 9.3.8).
/// `TRACK` is the name under which IIS does so.
pub fn is_echoed(method: &Method) -> bool {
    ["TRACE", "TRACK"].contains(&method.as_str())
}

impl<'a> Routed<'a> {
    /// The headers that the gate sets for this request's upstream.
    pub fn upstream_headers(&self) -> &'a [HeaderName] {
        let upstreams = &self.policy().upstreams;
        let chosen = upstreams.choose(Some(self.route().id), self.host());
        chosen.map_or(&[], |id| upstreams.headers_set_for(id))
    }

    /// The one value of a header that reaches this request's upstream from the client.
    pub(super) fn forwarded_header(
        &self,
        name: &HeaderName,
    ) -> Result<Option<Cow<'a, str>>, Denial> {
        match self.request().forwarded_header(name)? {
            Some(_) if self.is_replaced(name) => Err(Denial::invalid_request(format!(
                "the policy reads the header `{name}`, which the gate replaces for this upstream"
            ))),
            value => Ok(value),
        }
    }

    /// The headers that this request's upstream will receive, except for those set after the decision.
    pub(super) fn forwarded_headers(&self) -> HeaderMap {
        let mut headers = self.request().forwarded_headers();
        let replaced = headers.keys().filter(|name| self.is_replaced(name));
        for name in Vec::from_iter(replaced.cloned()) {
            headers.remove(name);
        }
        headers
    }

    fn is_replaced(&self, name: &HeaderName) -> bool {
        self.upstream_headers().iter().any(|set| same_header(set, name))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_route_chooses_before_the_host_and_the_host_before_the_default() {
        let [named, hosted, default] = [0, 1, 2].map(UpstreamId);
        let upstreams = UpstreamChoice {
            by_route: vec![Some(named), None],
            by_host: vec![(HostPattern::parse("*.example.com").unwrap(), hosted)],
            default: Some(default),
            set_headers: Vec::new(),
        };
        assert_eq!(upstreams.choose(Some(RouteId(0)), "a.example.com"), Some(named));
        assert_eq!(upstreams.choose(Some(RouteId(1)), "a.example.com"), Some(hosted));
        assert_eq!(upstreams.choose(None, "other.example"), Some(default));
        assert_eq!(upstreams.candidates(RouteId(0)), [named]);
        assert_eq!(upstreams.candidates(RouteId(1)), [hosted, default]);
    }
}
