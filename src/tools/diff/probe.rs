//! One request that represents all requests of a region.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::LazyLock;

use http::{HeaderMap, HeaderValue, Method};

use super::region::Region;
use crate::policy::template::HOLE;
use crate::policy::{Parameter, Part, Policy, Request, Route, Routed, TenantSource, plain_path};

/// A path parameter's value, tenant or method that no policy names. Its length is random so that none
/// can, and no template has its character.
pub static UNNAMED: LazyLock<String> = LazyLock::new(|| unnamed("`"));
/// The same for a host's label.
pub static UNNAMED_LABEL: LazyLock<String> = LazyLock::new(|| unnamed("_"));

fn unnamed(letter: &str) -> String {
    letter.repeat(64 + usize::from(RandomState::new().hash_one(()) as u8 % 32))
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Probe {
    pub host: String,
    pub segments: Vec<String>,
    /// The tenant, wherever the region leaves it open.
    pub tenant: String,
}

/// A probe as a client would send it.
pub struct ProbeRequest<'a> {
    host: &'a str,
    path: String,
    query: Option<String>,
    headers: HeaderMap,
}

impl Probe {
    /// The most general request of `region` that has `length` segments, and `further_labels` more
    /// labels than its host pattern.
    pub fn new(region: &Region, length: usize, further_labels: usize) -> Self {
        let host = match &region.host {
            None => UNNAMED_LABEL.clone(),
            Some(shape) => shape.sample(&UNNAMED_LABEL, further_labels),
        };
        let segment = |at| region.text(at).map_or(UNNAMED.clone(), |it| it.replace(HOLE, &UNNAMED));
        Self { host, segments: (0..length).map(segment).collect(), tenant: UNNAMED.clone() }
    }

    /// The probe with its open segments filled so that the permission `parts` falls under the grant `pattern`.
    pub fn requiring(&self, parts: &[Part], pattern: &[&str]) -> Self {
        let mut probe = self.clone();
        for (index, wanted) in pattern.iter().enumerate() {
            match (parts.get(index), parts.last()) {
                (Some(Part::Literal(_)), _) => {}
                (Some(Part::Parameter(parameter)), _) if *wanted != "*" => {
                    probe.fill(parameter, wanted)
                }
                (Some(Part::Parameter(_)), _) => {}
                (_, Some(Part::Rest(from))) => {
                    let at = from + index + 1 - parts.len();
                    probe.segments.resize(probe.segments.len().max(at + 1), UNNAMED.clone());
                    let open = probe.segments.get_mut(at).filter(|it| it.contains(&*UNNAMED));
                    if let Some(segment) = open.filter(|_| *wanted != "*") {
                        (*wanted).clone_into(segment);
                    }
                }
                _ => break,
            }
        }
        probe
    }

    pub fn in_tenant(&self, tenant: &str, routes: &[&Route]) -> Self {
        let sources = || routes.iter().filter_map(|route| route.tenant_source());
        let is_in_host = sources().any(|it| matches!(it, TenantSource::HostLabel(..)));
        let tenant = if is_in_host && tenant == *UNNAMED { &UNNAMED_LABEL } else { tenant };
        let mut probe = Self { tenant: tenant.to_owned(), ..self.clone() };
        for source in sources() {
            match source {
                TenantSource::Path { parameter, .. } => probe.fill(parameter, tenant),
                TenantSource::Host if self.host.contains(&*UNNAMED_LABEL) && tenant != *UNNAMED => {
                    tenant.clone_into(&mut probe.host);
                }
                TenantSource::HostLabel(label, _) => {
                    if let Some(open) =
                        label.value(&self.host).filter(|it| it.contains(&*UNNAMED_LABEL))
                    {
                        probe.host = replaced(&self.host, open, tenant);
                    }
                }
                _ => {}
            }
        }
        probe
    }

    /// Gives `parameter` this value, unless the region fixes all of its own.
    fn fill(&mut self, parameter: &Parameter, value: &str) {
        let open = parameter.value(&self.segments).ok().filter(|it| it.contains(&*UNNAMED));
        let filled = open.zip(self.segments.get(parameter.position));
        let filled = filled.map(|(open, segment)| replaced(segment, open, value));
        if let Some((filled, segment)) = filled.zip(self.segments.get_mut(parameter.position)) {
            *segment = filled;
        }
    }

    pub fn tenant_for(&self, source: &TenantSource) -> &str {
        match source {
            TenantSource::Path { parameter, .. } => parameter.value(&self.segments).unwrap_or(""),
            TenantSource::Host => &self.host,
            TenantSource::HostLabel(label, _) => label.value(&self.host).unwrap_or(""),
            TenantSource::Header(_) | TenantSource::Query(_) | TenantSource::Caller => &self.tenant,
        }
    }

    pub fn permission<'a>(&'a self, parts: &'a [Part]) -> Vec<&'a str> {
        let segments = |part: &'a Part| match part {
            Part::Literal(text) => vec![text.as_str()],
            Part::Parameter(parameter) => Vec::from_iter(parameter.value(&self.segments)),
            Part::Rest(from) => self.segments.iter().skip(*from).map(String::as_str).collect(),
        };
        parts.iter().flat_map(segments).collect()
    }

    /// The request names its tenant wherever one of `routes` looks for it.
    pub fn send(&self, routes: &[&Route]) -> ProbeRequest<'_> {
        let mut headers = HeaderMap::new();
        let mut parameters = Vec::new();
        for source in routes.iter().filter_map(|route| route.tenant_source()) {
            match (source, HeaderValue::from_str(&self.tenant)) {
                (TenantSource::Header(name), Ok(value)) => drop(headers.insert(name, value)),
                (TenantSource::Query(name), _) if !parameters.contains(&name) => {
                    parameters.push(name);
                }
                _ => {}
            }
        }
        let query = (!parameters.is_empty()).then(|| {
            let pairs = parameters.iter().map(|name| (name, &self.tenant));
            form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
        });
        ProbeRequest { host: &self.host, path: plain_path(&self.segments), query, headers }
    }
}

/// `whole` with `value` in place of `part`, which is a slice of it.
fn replaced(whole: &str, part: &str, value: &str) -> String {
    let start = part.as_ptr().addr() - whole.as_ptr().addr();
    let mut text = whole.to_owned();
    text.replace_range(start..start + part.len(), value);
    text
}

impl ProbeRequest<'_> {
    pub fn route<'a>(
        &'a self,
        policy: &'a Policy,
        method: &'a Method,
        address: Option<IpAddr>,
    ) -> Option<Routed<'a>> {
        let request = Request {
            method,
            authority: self.host,
            path: &self.path,
            query: self.query.as_deref(),
            headers: &self.headers,
            address,
            forwarded: None,
        };
        policy.route(request).ok()
    }

    /// The route that owns the request and then the case-insensitive route; none if the request is refused.
    pub fn routes<'p>(&self, policy: &'p Policy, method: &Method) -> Vec<&'p Route> {
        let routed = self.route(policy, method, None);
        let ids = routed.iter().flat_map(Routed::routes).map(|route| route.id);
        ids.filter_map(|id| policy.router.route(id)).collect()
    }
}
