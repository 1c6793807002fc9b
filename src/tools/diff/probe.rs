//! One request that represents all requests of a region.

use std::hash::{BuildHasher, RandomState};
use std::net::IpAddr;
use std::sync::LazyLock;

use http::{HeaderMap, HeaderValue, Method};
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};

use super::region::{Hosts, Region};
use crate::policy::{Part, Policy, Request, Route, Routed, TenantSource};

/// A segment, host label or tenant that no policy names. It is random so that none can.
pub static UNNAMED: LazyLock<String> =
    LazyLock::new(|| format!("x{:016x}", RandomState::new().hash_one(())));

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
    /// The most general request of `region` that has `length` segments.
    pub fn new(region: &Region, length: usize) -> Self {
        let host = match &region.host {
            Hosts::Any => UNNAMED.clone(),
            Hosts::Under(parent) => format!("{}.{parent}", *UNNAMED),
            Hosts::Exact(name) => name.clone(),
        };
        let segments = (0..length).map(|at| region.literal(at).unwrap_or(&UNNAMED).to_owned());
        Self { host, segments: segments.collect(), tenant: UNNAMED.clone() }
    }

    /// The probe with its open segments filled so that the permission `parts` falls under the grant `pattern`.
    pub fn requiring(&self, parts: &[Part], pattern: &[&str]) -> Self {
        let mut probe = self.clone();
        for (index, wanted) in pattern.iter().enumerate() {
            let at = match (parts.get(index), parts.last()) {
                (Some(Part::Literal(_)), _) => continue,
                (Some(Part::Parameter(at)), _) => *at,
                (_, Some(Part::Rest(from))) => from + index + 1 - parts.len(),
                _ => break,
            };
            probe.segments.resize(probe.segments.len().max(at + 1), UNNAMED.clone());
            if *wanted != "*" {
                probe.fill(at, wanted);
            }
        }
        probe
    }

    pub fn in_tenant(&self, tenant: &str, routes: &[&Route]) -> Self {
        let mut probe = Self { tenant: tenant.to_owned(), ..self.clone() };
        for source in routes.iter().filter_map(|route| route.tenant_source()) {
            match source {
                TenantSource::Path { position, .. } => probe.fill(*position, tenant),
                TenantSource::Host if self.host.starts_with(&*UNNAMED) => {
                    tenant.clone_into(&mut probe.host);
                }
                TenantSource::HostLabel(_) => probe.host = self.host.replace(&*UNNAMED, tenant),
                _ => {}
            }
        }
        probe
    }

    fn fill(&mut self, at: usize, value: &str) {
        if let Some(segment) = self.segments.get_mut(at).filter(|open| **open == *UNNAMED) {
            value.clone_into(segment);
        }
    }

    pub fn tenant_for(&self, source: &TenantSource) -> &str {
        match source {
            TenantSource::Path { position, .. } => self.segments.get(*position).map_or("", |it| it),
            TenantSource::Host => &self.host,
            TenantSource::HostLabel(_) => self.host.split('.').next().unwrap_or(""),
            TenantSource::Header(_) | TenantSource::Query(_) | TenantSource::Caller => &self.tenant,
        }
    }

    pub fn permission<'a>(&'a self, parts: &'a [Part]) -> Vec<&'a str> {
        let segments = |part: &'a Part| match part {
            Part::Literal(text) => std::slice::from_ref(text),
            Part::Parameter(at) => self.segments.get(*at..=*at).unwrap_or_default(),
            Part::Rest(from) => self.segments.get(*from..).unwrap_or_default(),
        };
        parts.iter().flat_map(segments).map(String::as_str).collect()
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
        let escaped = |segment| utf8_percent_encode(segment, NON_ALPHANUMERIC).to_string();
        let segments: Vec<String> = self.segments.iter().map(|text| escaped(text)).collect();
        ProbeRequest { host: &self.host, path: format!("/{}", segments.join("/")), query, headers }
    }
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
