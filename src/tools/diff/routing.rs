//! What one policy requires of one request.

use std::net::IpAddr;
use std::rc::Rc;

use http::Method;

use super::budget::Bounded;
use super::normalized::{NormalizedRoute, Normalizer, Rules};
use super::side::Side;
use crate::policy::{Guard, Networks, Part, Route};

/// The routes that decide a request in one policy.
pub struct Routing<'o, 'a> {
    pub side: &'a Side<'a>,
    pub routes: &'o [&'a Route],
    /// Empty if one of the routes allows nobody, or if their networks have no address in common.
    pub normalized: Vec<Rc<NormalizedRoute<'a>>>,
    /// The addresses that every route admits. Absent if no route has `networks`.
    pub networks: Option<Networks>,
}

impl<'o, 'a> Routing<'o, 'a> {
    pub fn new(
        normalizer: &Normalizer<'a>,
        routes: &'o [&'a Route],
        method: &Method,
    ) -> Bounded<Self> {
        let all = routes.iter().map(|route| normalizer.route(route, method));
        let mut normalized: Vec<_> = all.collect::<Bounded<Option<_>>>()?.unwrap_or_default();
        let listed = routes.iter().filter_map(|route| route.networks.as_ref());
        normalizer.side.budget.spend(listed.clone().map(Networks::range_count).sum())?;
        let networks = listed.cloned().reduce(|one, other| one.intersection(&other));
        if networks.as_ref().is_some_and(|common| common.first().is_none()) {
            normalized.clear();
        }
        Ok(Self { side: normalizer.side, routes, normalized, networks })
    }

    /// An address that the routes admit, so that callers are compared apart from networks.
    pub fn admitted_address(&self) -> Option<IpAddr> {
        self.networks.as_ref()?.first()
    }

    pub fn is_open(&self) -> bool {
        !self.normalized.is_empty()
    }

    pub fn rules(&self) -> impl Iterator<Item = &Rules<'a>> {
        self.normalized.iter().filter_map(|route| route.rules.as_ref())
    }

    /// The permissions that the routes require.
    pub fn templates(&self) -> impl Iterator<Item = &'a [Part]> {
        let named = self.routes.iter().filter_map(|route| match &route.requirements()?.guard {
            Guard::Named { permissions, .. } => Some(permissions),
            Guard::ByMethod | Guard::AnyCaller | Guard::AnyCallerOrAnonymous => None,
        });
        named.flatten().map(|template| template.parts())
    }
}
