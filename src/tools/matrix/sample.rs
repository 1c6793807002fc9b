//! For each pattern of a policy, one request that the router gives to it.

use std::sync::LazyLock;

use foldhash::HashMap;
use http::Method;
use indexmap::IndexSet;

use crate::policy::{Policy, Route};
use crate::tools::diff::probe::{Probe, UNNAMED};
use crate::tools::diff::region::Region;

/// Stands for every method that no policy names.
pub static UNNAMED_METHOD: LazyLock<Method> =
    LazyLock::new(|| Method::from_bytes(UNNAMED.as_bytes()).unwrap_or_default());

/// The methods that the policies name, the usual ones first, and then [`UNNAMED_METHOD`].
pub fn methods(policies: [&Policy; 2]) -> Vec<Method> {
    const USUAL: [&str; 6] = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE"];
    let mut named = IndexSet::from([&Method::GET, &Method::HEAD]);
    for policy in policies {
        named.extend(policy.router.routes().iter().flat_map(|route| &route.methods));
        named.extend(policy.methods.iter().map(|(method, _)| method));
    }
    let mut methods: Vec<Method> = named.into_iter().cloned().collect();
    methods.sort_by_key(|one| USUAL.iter().position(|usual| one == usual).unwrap_or(USUAL.len()));
    methods.push(UNNAMED_METHOD.clone());
    methods
}

pub struct Samples<'a> {
    policy: &'a Policy,
    /// The most segments that a pattern has.
    depth: usize,
    by_region: HashMap<Region, Probe>,
}

impl<'a> Samples<'a> {
    pub fn new(policy: &'a Policy, methods: &[Method]) -> Self {
        let routes = policy.router.routes();
        let depth = routes.iter().map(|route| route.path.segments().len()).max().unwrap_or(0);
        let hosts = routes.iter().filter_map(|route| route.host.as_ref());
        let most_labels = hosts.map(|host| host.to_string().split('.').count()).max().unwrap_or(0);
        let mut samples = Self { policy, depth, by_region: HashMap::default() };
        for route in routes {
            let region = Region::of(route);
            if samples.by_region.contains_key(&region) {
                continue;
            }
            let own = if route.methods.is_empty() { methods } else { &route.methods };
            // Under a `**`, the hosts with few labels may belong to other routes.
            let found = (0..=most_labels).find_map(|further_labels| {
                let shortest = Probe::new(&region, route.path.segments().len(), further_labels);
                own.iter().rev().find_map(|method| samples.reach(route, method, shortest.clone()))
            });
            samples.by_region.extend(found.map(|probe| (region, probe)));
        }
        samples
    }

    /// Absent if the policy has no such pattern, or if more specific ones take all of its requests.
    pub fn of(&self, region: &Region) -> Option<&Probe> {
        self.by_region.get(region)
    }

    /// `probe`, made longer under a `**` until `route` owns it. If possible it is one that no
    /// case-insensitive route decides too.
    pub fn reach(&self, route: &Route, method: &Method, mut probe: Probe) -> Option<Probe> {
        let mut shared = None;
        loop {
            match probe.send(&[]).routes(self.policy, method).as_slice() {
                [only] if only.id == route.id => return Some(probe),
                [owner, ..] if owner.id == route.id => shared = shared.or(Some(probe.clone())),
                _ => {}
            }
            if !route.path.takes_rest() || probe.segments.len() > self.depth {
                return shared;
            }
            probe.segments.push(UNNAMED.clone());
        }
    }
}
