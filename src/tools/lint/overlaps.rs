//! Routes that take requests from each other in a way that their author would not expect. Each
//! finding has a sample request, which the real router has confirmed.

use http::{HeaderMap, Method};

use super::warning;
use crate::config::{Config, Diagnostic, Span};
use crate::policy::template::{self, HOLE};
use crate::policy::{
    Access, AuthenticatorKind, HostPattern, Policy, Request, RequestPath, Route, Segment,
    plain_path,
};

/// Stands for a parameter. No route is likely to have it as a literal.
const VALUE: &str = "x0";
const ANY_HOST: &str = "host.invalid";
const COMMON_METHODS: [Method; 5] =
    [Method::GET, Method::POST, Method::PUT, Method::PATCH, Method::DELETE];

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let policy = &*config.policy;
    let routes = policy.router.routes().iter().zip(&config.outline.route_paths);
    let findings = routes.flat_map(|(route, span)| {
        [losing_deny(policy, route, *span), lost_methods(policy, route, *span)]
    });
    findings.flatten().collect()
}

fn is_closed(route: &Route) -> bool {
    matches!(route.access, Access::Closed)
}

fn losing_deny(policy: &Policy, closed: &Route, span: Span) -> Option<Diagnostic> {
    if !is_closed(closed) || limits_depth(closed) {
        return None;
    }
    let mut open = policy.router.routes().iter().filter(|route| !is_closed(route));
    let (winner, sample, method) = open.find_map(|other| {
        let sample = Sample::of_both(closed, other)?;
        let listed = [&closed.methods, &other.methods].into_iter().find(|it| !it.is_empty());
        let method = listed.map_or(&COMMON_METHODS[..], Vec::as_slice).iter().find(|method| {
            !is_exception(other, closed, method)
                && sample.owner(policy, method).is_some_and(|owner| owner.id == other.id)
        })?;
        Some((other, sample, method.clone()))
    })?;
    let message = format!(
        "this `deny` does not close `{}`: the route on line {} is more specific",
        sample.show(&method),
        winner.line
    );
    let help = format!(
        "paths are compared from the left, and before hosts and methods; add a route with `deny: true` for that part of `{}`",
        winner.path
    );
    Some(warning("losing-deny", span, message, help))
}

/// A route like `/{kind}/{id}/{nested}/**` closes whatever is nested too deep to have a route, and
/// so is meant to lose to every other.
fn limits_depth(closed: &Route) -> bool {
    matches!(closed.path.segments(), [.., Segment::Parameter(_), Segment::Parameter(_)])
        && closed.path.takes_rest()
        && closed.host.is_none()
        && closed.methods.is_empty()
}

/// A route that lies wholly inside a closed one can only be meant to open that part.
fn is_exception(open: &Route, closed: &Route, method: &Method) -> bool {
    closed.pattern().contains(open.pattern())
        && (closed.methods.is_empty() || open.methods.contains(method))
}

/// A path belongs to its most specific routes alone, so a method that they do not list is refused.
fn lost_methods(policy: &Policy, route: &Route, span: Span) -> Option<Diagnostic> {
    let sample = Sample::of_both(route, route)?;
    sample.owner(policy, route.methods.first()?).filter(|owner| owner.id == route.id)?;
    let path = RequestPath::parse(&sample.path, policy.paths).ok()?;
    let (own, wider) = policy.router.contenders(&sample.host, &path)?;
    // The routes of one path get one warning.
    if own.first()?.id != route.id || own.iter().any(|it| it.methods.is_empty()) {
        return None;
    }
    // The routes of a lease are the calls of a protocol, each with its one method.
    let leases = policy.authenticator_of_kind(AuthenticatorKind::Lease);
    if leases
        .zip(route.requirements())
        .is_some_and(|(it, needs)| needs.authenticators.contains(it.id))
    {
        return None;
    }
    let takes = |it: &Route, method| it.methods.contains(method);
    let all = COMMON_METHODS;
    let lost = all.iter().filter(|method| !own.iter().any(|it| takes(it, method)));
    let lost: Vec<(&Method, &Route)> = lost
        .filter_map(|method| {
            let listing = wider.iter().find(|it| takes(it, method));
            let taker = listing.or(wider.iter().find(|it| it.methods.is_empty()))?;
            (!is_closed(taker) && is_missed(&own, taker, method)).then_some((method, *taker))
        })
        .collect();
    let (_, taker) = lost.first()?;
    let names = Vec::from_iter(lost.iter().map(|(method, _)| method.as_str())).join(", ");
    let message =
        format!("this path refuses {names}, which the route on line {} would allow", taker.line);
    let help = "a path's other methods do not fall to a wider route; add a route with this path and no `methods`, with `deny: true` if that is meant";
    Some(warning("lost-methods", span, message, help))
}

/// Whether the app is likely to serve `method` on the path of the routes `own`. It does not on an
/// action such as `POST /orders/{id}/refund`, or on a page such as `GET /healthz`.
fn is_missed(own: &[&Route], wider: &Route, method: &Method) -> bool {
    let Some(path) = own.first().map(|route| &route.path) else { return false };
    if own.iter().any(|route| is_closed(route)) {
        return true;
    }
    let is_item = matches!(path.segments().last(), Some(Segment::Parameter(_)));
    // The path is the wider one, perhaps with parameters after it.
    let is_same_resource = wider.path.segments().split_last().is_some_and(|(last, before)| {
        let mut further = path.segments().iter().skip(before.len());
        further.next().is_some_and(|own| own.template() == last.template())
            && further.all(|segment| matches!(segment, Segment::Parameter(_)))
    });
    let lists = |method: Method| own.iter().any(|route| route.methods.contains(&method));
    if lists(Method::GET) {
        let is_guarded = own.iter().any(|route| route.requirements().is_some());
        return is_same_resource || (is_item && is_guarded && !path.takes_rest());
    }
    let is_collection = matches!(path.segments().last(), Some(Segment::Literal(name))
        if name.ends_with('s') && !name.ends_with("ss") && !name.ends_with("us"));
    let changes_resource = [Method::PUT, Method::PATCH, Method::DELETE].into_iter().any(lists);
    *method == Method::GET
        && (is_same_resource || is_item || is_collection || changes_resource || path.takes_rest())
}

struct Sample {
    host: String,
    names_host: bool,
    path: String,
}

impl Sample {
    /// A host and a path that both routes match.
    fn of_both(one: &Route, other: &Route) -> Option<Self> {
        let (shorter, longer) = match one.path.segments().len() <= other.path.segments().len() {
            true => (&one.path, &other.path),
            false => (&other.path, &one.path),
        };
        let pairs = longer.segments().iter().enumerate().map(|(at, segment)| {
            let own = segment.template();
            (own, shorter.segments().get(at).map_or(own, Segment::template))
        });
        let has_length =
            shorter.takes_rest() || shorter.segments().len() == longer.segments().len();
        if !has_length || !pairs.clone().all(|(a, b)| template::overlaps(a, b)) {
            return None;
        }
        let mut segments: Vec<String> = pairs.map(|(a, b)| common_text(a, b)).collect();
        // The bare prefix often has a route of its own.
        segments.extend((shorter.takes_rest() && longer.takes_rest()).then(|| VALUE.to_owned()));
        let patterns: Vec<&HostPattern> = one.host.iter().chain(&other.host).collect();
        let mut hosts =
            patterns.iter().map(|pattern| pattern.sample(VALUE)).chain([ANY_HOST.into()]);
        Some(Self {
            host: hosts.find(|host| patterns.iter().all(|pattern| pattern.matches(host)))?,
            names_host: !patterns.is_empty(),
            path: plain_path(&segments),
        })
    }

    fn owner<'a>(&self, policy: &'a Policy, method: &Method) -> Option<&'a Route> {
        let headers = HeaderMap::new();
        let request = Request {
            method,
            authority: &self.host,
            path: &self.path,
            query: None,
            headers: &headers,
            address: None,
            forwarded: None,
        };
        policy.router.route(policy.route(request).ok()?.route().id)
    }

    fn show(&self, method: &Method) -> String {
        format!("{method} {}{}", if self.names_host { &self.host } else { "" }, self.path)
    }
}

/// A text that two overlapping templates match.
fn common_text(one: &str, other: &str) -> String {
    let fill = |template: &str| template.replace(HOLE, VALUE);
    let (a, b) = (fill(one), fill(other));
    let joined = [format!("{a}{b}"), format!("{b}{a}"), format!("{a}{b}{a}"), format!("{b}{a}{b}")];
    let mut candidates = [a, b].into_iter().chain(joined);
    let fits = |text: &String| template::matches(one, text) && template::matches(other, text);
    candidates.find(fits).unwrap_or_default()
}
