//! The two cases in which the policy forwards a request without an identity.

use http::{HeaderValue, Method, header};

use super::router::Match;
use super::{HostPattern, Policy, Request, RouteId};

/// Proof that the policy lets a request pass with no identity.
#[derive(Debug)]
pub struct Bypass {
    route: Option<RouteId>,
    is_unenforced: bool,
}

/// The web origins that may call from a browser.
#[derive(Clone, Debug)]
pub enum Origins {
    Any,
    Listed(Vec<OriginPattern>),
}

#[derive(Clone, Debug)]
pub struct OriginPattern {
    scheme: String,
    host: HostPattern,
    port: Option<u16>,
}

impl Policy {
    /// A CORS preflight from an allowed origin, if the app handles preflights. Browsers send it without
    /// a credential, so it needs no more than an open route.
    pub fn preflight_bypass(&self, request: Request<'_>) -> Option<Bypass> {
        let announced = self.passed_preflights.as_ref()?.preflight_method(&request)?;
        let route = self.route_for_preflight(Request { method: &announced, ..request })?;
        Some(Bypass { route: Some(route), is_unenforced: false })
    }

    /// The route of the request that a preflight announces, unless that route or the one that takes
    /// OPTIONS there is closed to this client or hidden. OPTIONS needs no route of its own.
    pub fn route_for_preflight(&self, announced: Request<'_>) -> Option<RouteId> {
        let routed = self.route(announced).ok()?;
        let own =
            self.router.find(routed.host(), routed.path().segments().into(), &Method::OPTIONS);
        let own =
            [Some(own.as_written), own.ignoring_case].into_iter().filter_map(|found| match found {
                Some(Match::Route(route)) => Some(route),
                _ => None,
            });
        let is_open = routed
            .routes()
            .chain(own)
            .all(|route| !route.is_closed_to(announced.address) && !route.is_hidden);
        is_open.then(|| routed.route().id)
    }

    /// In report-only mode, a denial is logged and not enforced. CONNECT is never forwarded.
    pub fn report_only_bypass(&self, method: &Method, route: Option<RouteId>) -> Option<Bypass> {
        (self.is_report_only && method != Method::CONNECT)
            .then_some(Bypass { route, is_unenforced: true })
    }
}

impl Bypass {
    pub fn route(&self) -> Option<RouteId> {
        self.route
    }

    /// Whether report-only mode allowed it. The app still authorizes it, so it needs the request unchanged.
    pub fn is_unenforced(&self) -> bool {
        self.is_unenforced
    }
}

impl Origins {
    pub fn allows(&self, origin: &HeaderValue) -> bool {
        let Self::Listed(patterns) = self else {
            return true;
        };
        let parts = origin.to_str().ok().and_then(split_origin);
        parts.is_some_and(|(scheme, host, port)| {
            let is_plain =
                host.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_.".contains(&byte));
            is_plain
                && patterns
                    .iter()
                    .any(|one| one.scheme == scheme && one.port == port && one.host.matches(host))
        })
    }

    /// The method that a preflight from one of these origins announces.
    pub fn preflight_method(&self, request: &Request<'_>) -> Option<Method> {
        if request.method != Method::OPTIONS || !self.allows(request.headers.get(header::ORIGIN)?) {
            return None;
        }
        Method::from_bytes(request.headers.get(header::ACCESS_CONTROL_REQUEST_METHOD)?.as_bytes())
            .ok()
    }
}

impl OriginPattern {
    pub fn parse(text: &str) -> Option<Self> {
        let (scheme, host, port) = split_origin(text.strip_suffix('/').unwrap_or(text))?;
        let scheme = scheme.to_ascii_lowercase();
        // Browsers leave the default port out.
        let port =
            port.filter(|port| !matches!((scheme.as_str(), port), ("http", 80) | ("https", 443)));
        Some(Self { host: HostPattern::parse(host).ok()?, scheme, port })
    }
}

fn split_origin(text: &str) -> Option<(&str, &str, Option<u16>)> {
    let (scheme, authority) = text.split_once("://")?;
    Some(match authority.split_once(':') {
        Some((host, port)) => (scheme, host, Some(port.parse().ok()?)),
        None => (scheme, authority, None),
    })
}

#[cfg(test)]
mod tests {
    use http::HeaderMap;

    use super::*;
    use crate::policy::fixtures::{policy, request};

    #[test]
    fn an_origin_must_match_in_scheme_host_and_port() {
        let origins =
            Origins::Listed(vec![OriginPattern::parse("https://*.example.com:443").unwrap()]);
        let allows = |origin| origins.allows(&HeaderValue::from_static(origin));
        assert!(allows("https://a.example.com"));
        for origin in [
            "http://a.example.com",
            "https://a.example.com:8443",
            "https://example.com",
            "https://x/.example.com",
            "null",
        ] {
            assert!(!allows(origin), "{origin}");
        }
    }

    #[test]
    fn a_preflight_passes_only_for_an_open_route_and_a_listed_origin() {
        let policy = policy(
            "cors: {origins: 'https://a.example', preflight: upstream}
routes: [{path: /a, methods: PUT, role: admin}, {path: /shut, deny: true}]",
        );
        let passes = |origin, method, path| {
            let headers = HeaderMap::from_iter([
                (header::ORIGIN, HeaderValue::from_static(origin)),
                (header::ACCESS_CONTROL_REQUEST_METHOD, HeaderValue::from_static(method)),
            ]);
            policy
                .preflight_bypass(Request { headers: &headers, ..request(&Method::OPTIONS, path) })
                .is_some()
        };
        assert!(passes("https://a.example", "PUT", "/a"));
        assert!(!passes("https://b.example", "PUT", "/a"));
        assert!(!passes("https://a.example", "DELETE", "/a"));
        assert!(!passes("https://a.example", "PUT", "/shut"));
    }

    #[test]
    fn only_report_only_mode_forwards_a_denied_request_and_never_connect() {
        let bypass = |mode, method| {
            policy(&format!("mode: {mode}\nroutes: [{{path: /, deny: true}}]"))
                .report_only_bypass(&method, None)
        };
        assert!(bypass("report-only", Method::GET).unwrap().is_unenforced());
        assert!(
            bypass("report-only", Method::CONNECT).or(bypass("enforce", Method::GET)).is_none()
        );
    }
}
