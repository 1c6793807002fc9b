//! What the gate knows of the requests for which a condition runs.

use std::collections::BTreeSet;

use http::{HeaderName, Method};

use crate::policy::condition::variables::CREDENTIAL_HEADERS;
use crate::policy::{
    Authenticator, AuthenticatorKind, Guard, HeaderKind, Policy, RoleSet, Route, same_header,
};

pub struct Scope<'a> {
    pub policy: &'a Policy,
    /// The routes on which the condition runs. There is at least one.
    pub routes: &'a [&'a Route],
    /// Whether the gate's settings remove a header that is otherwise passed on.
    pub removes_header: &'a dyn Fn(&HeaderName) -> bool,
}

impl<'a> Scope<'a> {
    /// The methods that the routes take; `None` if one of them takes any.
    pub fn methods(&self) -> Option<BTreeSet<&'a str>> {
        let mut methods = BTreeSet::new();
        for route in self.routes {
            if route.methods.is_empty() {
                return None;
            }
            methods.extend(route.methods.iter().map(Method::as_str));
            methods.extend(route.methods.contains(&Method::GET).then_some("HEAD"));
        }
        Some(methods)
    }

    /// The authenticators that the routes take.
    pub fn authenticators(&self) -> impl Iterator<Item = &'a Authenticator> {
        self.policy.authenticators.iter().filter(|one| {
            let mut guarded = self.routes.iter().filter_map(|route| route.requirements());
            guarded.any(|needs| needs.authenticators.contains(one.id))
        })
    }

    /// Every subject starts with one of these.
    pub fn subject_prefixes(&self) -> Vec<&'a str> {
        let prefix = |one: &'a Authenticator| match one.kind {
            AuthenticatorKind::Jwt
            | AuthenticatorKind::Static
            | AuthenticatorKind::Mtls
            | AuthenticatorKind::Descope
            | AuthenticatorKind::Introspection => one.mapping.subject_prefix.as_deref(),
            // Their subjects can be those of the credentials from which they were made.
            AuthenticatorKind::ApiKey
            | AuthenticatorKind::Secret
            | AuthenticatorKind::Lease
            | AuthenticatorKind::Authority
            | AuthenticatorKind::Agents => None,
        };
        self.authenticators().map(|one| prefix(one).unwrap_or("")).collect()
    }

    pub(super) fn allows_anonymous(&self) -> bool {
        self.routes.iter().any(|route| route.allows_anonymous())
    }

    pub(super) fn has_encoded_slashes(&self) -> bool {
        self.routes.iter().any(|route| route.encoded_slashes)
    }

    pub fn path_parameters(&self) -> BTreeSet<&'a str> {
        self.routes.iter().flat_map(|route| route.path.parameters()).map(|(_, name)| name).collect()
    }

    /// Whether each caller who has passed a route's `role` holds the role `name`.
    pub(super) fn guarantees_role(&self, name: &str) -> bool {
        let roles = &self.policy.roles;
        let Some(role) = roles.named(name) else {
            return false;
        };
        let includes_it = |any_of: RoleSet| {
            roles.within(any_of).all(|required| required.includes.contains(role.id))
        };
        self.routes.iter().all(|route| {
            route.requirements().is_some_and(|needs| {
                // Without a tenant, the role may be one that the caller holds in any tenant.
                !needs.tenant.as_ref().is_some_and(|tenant| tenant.is_optional)
                    && matches!(needs.guard, Guard::Named { any_role: Some(it), .. } if includes_it(it))
            })
        })
    }

    /// Whether `request.headers` never has this header.
    pub(super) fn hides_header(&self, name: &HeaderName) -> bool {
        let policy = self.policy;
        if self.routes.iter().any(|route| route.tenant_header() == Some(name)) {
            return false;
        }
        let is_replaced_on = |route: &&Route| {
            let upstreams = policy.upstreams.candidates(route.id);
            let sets_it = |id: &_| {
                policy.upstreams.headers_set_for(*id).iter().any(|set| same_header(set, name))
            };
            !upstreams.is_empty() && upstreams.iter().all(sets_it)
        };
        CREDENTIAL_HEADERS.contains(&name.as_str())
            || policy.credential_sources.may_be_in_header(name)
            || HeaderKind::of(name) == HeaderKind::Override
            || self.routes.iter().all(is_replaced_on)
            || (self.removes_header)(name)
    }
}
