//! The routes of one path, by host and by method.

use std::collections::BTreeMap;

use http::Method;

use crate::policy::{HostPattern, HostShape, Route, RouteId};

/// The owners of one path, by host.
#[derive(Debug, Default)]
pub(super) struct Owners {
    exact: BTreeMap<String, Box<Owner>>,
    /// By the domain that follows the last wildcard, and there the most specific first.
    wildcards: BTreeMap<String, Vec<(HostShape, Owner)>>,
    /// Whether some wildcard is more than `*` before a domain, and so could tie with another.
    may_tie: bool,
    any_host: Option<Box<Owner>>,
}

/// The routes of one host and path.
#[derive(Debug)]
pub(super) struct Owner {
    pub first: RouteId,
    pub by_method: Vec<(Method, RouteId)>,
    pub other_methods: Option<RouteId>,
}

impl Owners {
    /// The owner for the route's host, which is created if there is none.
    pub fn entry(&mut self, route: &Route) -> Option<&mut Owner> {
        let new = || Owner { first: route.id, by_method: Vec::new(), other_methods: None };
        match &route.host {
            None => Some(self.any_host.get_or_insert_with(|| new().into())),
            Some(HostPattern::Exact(name)) => {
                Some(self.exact.entry(name.clone()).or_insert_with(|| new().into()))
            }
            Some(HostPattern::Wildcard(wildcard)) => {
                let shape = &wildcard.shape;
                self.may_tie |= !shape.is_plain_subdomain();
                let listed = self.wildcards.entry(shape.domain()).or_default();
                if listed.iter().all(|(known, _)| known != shape) {
                    let at =
                        listed.partition_point(|(it, _)| it.specificity() >= shape.specificity());
                    listed.insert(at, (shape.clone(), new()));
                }
                listed.iter_mut().find(|(known, _)| known == shape).map(|(_, owner)| owner)
            }
        }
    }

    /// A route whose host pattern ties with `host`.
    pub fn tying_with(&self, host: Option<&HostPattern>) -> Option<RouteId> {
        let HostPattern::Wildcard(wildcard) = host? else {
            return None;
        };
        if !self.may_tie && wildcard.shape.is_plain_subdomain() {
            return None;
        }
        let mut all = self.wildcards.values().flatten();
        all.find(|(shape, _)| shape.ties(&wildcard.shape)).map(|(_, owner)| owner.first)
    }

    /// The owners that some host of `host` reaches.
    pub fn sharing(&self, host: Option<&HostPattern>) -> impl Iterator<Item = &Owner> {
        let names = match host {
            Some(HostPattern::Exact(name)) => self.exact.range::<String, _>(name..=name),
            Some(HostPattern::Wildcard(_)) | None => self.exact.range::<String, _>(..),
        };
        let exact = names.filter(move |(name, _)| host.is_none_or(|it| it.matches(name)));
        let shape = host.filter(|_| !self.wildcards.is_empty()).map(HostPattern::shape);
        let wildcards = (self.wildcards.values().flatten())
            .filter(move |(own, _)| shape.as_ref().is_none_or(|it| it.overlaps(own)));
        (self.any_host.as_deref().into_iter())
            .chain(exact.map(|(_, owner)| &**owner))
            .chain(wildcards.map(|(_, owner)| owner))
    }

    /// The first owner that matches `host` and that `accept` takes, from the most specific on.
    pub fn find<'a>(
        &'a self,
        host: &str,
        accept: &mut impl FnMut(&'a Owner) -> bool,
    ) -> Option<&'a Owner> {
        if let Some(owner) = self.exact.get(host).filter(|owner| accept(owner)) {
            return Some(owner);
        }
        let mut rest = if self.wildcards.is_empty() { "" } else { host };
        while let Some((_, domain)) = rest.split_once('.') {
            let mut listed = self.wildcards.get(domain).into_iter().flatten();
            if let Some((_, owner)) = listed.find(|(shape, it)| shape.matches(host) && accept(it)) {
                return Some(owner);
            }
            rest = domain;
        }
        self.any_host.as_deref().filter(|owner| accept(owner))
    }
}

impl Owner {
    pub fn listing(&self, method: &Method) -> Option<RouteId> {
        self.by_method.iter().find(|(listed, _)| listed == method).map(|(_, id)| *id)
    }

    /// Fails with the route that already takes one of its methods.
    pub fn add(&mut self, route: &Route) -> Result<(), RouteId> {
        let conflicting = match route.methods.as_slice() {
            [] => self.other_methods,
            listed => listed.iter().find_map(|method| self.listing(method)),
        };
        if let Some(conflicting) = conflicting {
            return Err(conflicting);
        }
        if route.methods.is_empty() {
            self.other_methods = Some(route.id);
        }
        self.by_method.extend(route.methods.iter().map(|method| (method.clone(), route.id)));
        Ok(())
    }
}
