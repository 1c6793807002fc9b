//! Which of a client's headers may reach the app under this policy.

use http::header::{self, HeaderMap, HeaderName};

use super::forwarded::SET_BY_GATE;
use super::headers::named_by_connection;
use crate::config::Settings;
use crate::policy::{
    HeaderKind, PathOptions, Policy, PolicyInputs, RequestPath, Route, Segment, same_header,
    template,
};

/// The headers that only the gate may set, in whatever spelling.
pub struct OwnedHeaders {
    /// Identity, plain and tenant headers.
    of_policy: Vec<HeaderName>,
    tenant: Vec<HeaderName>,
    /// The headers that the gate sets for any one upstream.
    of_upstreams: Vec<HeaderName>,
    /// The headers that `from` names.
    credentials: Vec<HeaderName>,
    /// What the policy reads. No header may tell the app something else about those.
    pub inputs: PolicyInputs,
    /// The prefixes that routes strip. Only the gate may name one in `X-Forwarded-Prefix`.
    stripped_prefixes: Vec<Vec<Segment>>,
    /// Whether the authority is on, and so has cookies that the app must neither see nor set.
    pub(super) has_cookies: bool,
}

impl OwnedHeaders {
    pub fn new(policy: &Policy, settings: &Settings) -> Self {
        let identity = &settings.identity;
        let mut of_policy = policy.tenant_headers();
        of_policy.push(identity.header.clone());
        of_policy.extend(identity.headers.iter().map(|(name, _)| name.clone()));
        let mut inputs = policy.inputs();
        inputs.host |= settings.upstreams.are_chosen_by_host();
        let stripped_prefix = |route: &Route| {
            let length = settings.route(Some(route.id)).stripped_segments;
            route.path.segments().get(..length).filter(|_| length > 0).map(<[_]>::to_vec)
        };
        Self {
            of_policy,
            tenant: policy.tenant_headers(),
            of_upstreams: policy.upstreams.set_headers.concat(),
            credentials: policy.credential_sources.headers().cloned().collect(),
            inputs,
            stripped_prefixes: policy.router.routes().iter().filter_map(stripped_prefix).collect(),
            has_cookies: settings.authority.is_some(),
        }
    }

    /// As [`HeaderKind::of`], but a client's copy of one of the gate's own headers is an override.
    /// A credential's header is for the gate, as `Authorization` is.
    pub fn kind_of(&self, name: &HeaderName) -> HeaderKind {
        if let Some(credential) = self.credentials.iter().find(|it| same_header(it, name)) {
            return if credential == name { HeaderKind::PerHop } else { HeaderKind::Override };
        }
        if self.of_policy.iter().any(|owned| same_header(owned, name)) || is_own_header(name) {
            return HeaderKind::Override;
        }
        HeaderKind::of(name)
    }

    /// Whether an app could take `prefix` for one that the gate checked and stripped.
    pub(super) fn is_stripped_prefix(&self, prefix: &[u8]) -> bool {
        if self.stripped_prefixes.is_empty() {
            return false;
        }
        let text = std::str::from_utf8(prefix).ok();
        let Some(path) = text.and_then(|it| RequestPath::parse(it, PathOptions::default()).ok())
        else {
            return true;
        };
        self.stripped_prefixes.iter().any(|pattern| {
            pattern.len() <= path.segments().len()
                && pattern.iter().zip(path.segments()).all(|(wanted, given)| {
                    template::matches_ignoring_case(wanted.template(), given)
                })
        })
    }

    /// Whether `name` is another spelling of a header that the gate sets for some upstream.
    pub(super) fn resembles_upstream_header(&self, name: &HeaderName) -> bool {
        self.of_upstreams.iter().any(|own| own != name && same_header(own, name))
    }

    pub(super) fn names_tenant(&self, name: &HeaderName) -> bool {
        self.tenant.contains(name)
    }

    /// The identity, plain and tenant headers, as the policy spells them.
    pub fn of_policy(&self) -> &[HeaderName] {
        &self.of_policy
    }

    /// Some servers add trailers to the headers, so a trailer may not be one that the policy reads.
    pub(super) fn remove_from_trailers(&self, trailers: &mut HeaderMap) {
        let is_refused = |name: &&HeaderName| {
            self.kind_of(name) != HeaderKind::Ordinary
                || [header::CONTENT_TYPE, header::CONTENT_ENCODING, header::COOKIE].contains(name)
                || self.inputs.headers.iter().any(|read| same_header(read, name))
                || self.of_upstreams.iter().any(|own| same_header(own, name))
        };
        let refused: Vec<HeaderName> = trailers.keys().filter(is_refused).cloned().collect();
        for name in refused {
            trailers.remove(name);
        }
    }

    /// Runs before the decision, so that no condition relies on a header that the app will not get.
    pub fn remove_named_by_connection(&self, headers: &mut HeaderMap) {
        for name in named_by_connection(headers) {
            let is_read_by_gate = HeaderKind::of(&name) == HeaderKind::PerHop
                || self.credentials.contains(&name)
                || SET_BY_GATE.contains(&name)
                || self.of_policy.contains(&name);
            if !is_read_by_gate {
                headers.remove(name);
            }
        }
    }
}

/// Whether `name` is one of those that the gate keeps for itself, under any policy.
pub fn is_own_header(name: &HeaderName) -> bool {
    has_prefix(name.as_str(), "x-sidegate-")
}

fn has_prefix(name: &str, prefix: &str) -> bool {
    name.len() > prefix.len()
        && prefix.bytes().zip(name.bytes()).all(|(wanted, found)| {
            wanted == found || (wanted == b'-' && !found.is_ascii_alphanumeric())
        })
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::{header_map, load};
    use super::*;

    fn owned() -> OwnedHeaders {
        let (policy, settings) = load(
            "routes:
  - {path: /a, tenant: header.X-Tenant, authenticated: true, when: \"request.headers['x-env'] == 'dev'\"}
  - {path: '/b/{org}/**', public: true, strip_prefix: '/b/{org}'}",
        );
        OwnedHeaders::new(&policy, &settings)
    }

    #[test]
    fn the_gates_own_headers_are_overrides_in_every_spelling() {
        let owned = owned();
        for (name, kind) in [
            ("x-tenant", HeaderKind::Override),
            ("x_tenant", HeaderKind::Override),
            ("x.sidegate.anything", HeaderKind::Override),
            ("x-tenants", HeaderKind::Ordinary),
            ("api_key", HeaderKind::Ordinary),
        ] {
            assert_eq!(owned.kind_of(&name.parse().unwrap()), kind, "{name}");
        }
    }

    #[test]
    fn connection_removes_only_headers_that_the_gate_does_not_read() {
        let mut headers = header_map(
            "connection: x-hop, x-tenant, host\nx-hop: 1\nx-tenant: a\nhost: h\nx-kept: 1",
        );
        owned().remove_named_by_connection(&mut headers);
        let mut names: Vec<_> = headers.keys().map(HeaderName::as_str).collect();
        names.sort_unstable();
        assert_eq!(names, ["connection", "host", "x-kept", "x-tenant"]);
    }

    #[test]
    fn a_trailer_cannot_be_a_header_that_was_decided() {
        let mut trailers = header_map("x_env: prod\nx-tenant: b\ncookie: a=1\nchecksum: 1");
        owned().remove_from_trailers(&mut trailers);
        assert_eq!(trailers, header_map("checksum: 1"));
    }

    #[test]
    fn a_prefix_that_the_gate_strips_is_recognised() {
        let owned = owned();
        for (prefix, expected) in [
            ("/b/acme", true),
            ("/B/acme/x", true),
            ("/b/..", true),
            ("/b", false),
            ("/api", false),
        ] {
            assert_eq!(owned.is_stripped_prefix(prefix.as_bytes()), expected, "{prefix}");
        }
    }
}
