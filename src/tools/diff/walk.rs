//! Visits every region in which the two policies can differ.
//!
//! Order of precedence does not depend on the policy, so a request changes owner only if its old
//! pattern was removed or its new one added. It is enough to visit each pattern, and the overlaps of
//! those that only one policy has. A pattern also decides the requests that match it when case is
//! ignored, so the overlaps of patterns that differ in letter case are followed to any depth.
//!
//! Two templates or hosts can overlap in a way that no one request represents. Such an overlap is
//! reported as a possible widening whenever the routes differ at all.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use http::Method;

use super::budget::{ALLOCATION_COST, Bounded, Budget, ROUTING_COST};
use super::change::{Change, Effect, Finding, Methods, Requests};
use super::comparison::Comparer;
use super::mask::Mask;
use super::probe::{Probe, UNNAMED};
use super::region::{PatternIndex, Region};
use super::side::Side;
use crate::policy::template::HOLE;
use crate::policy::{HostShape, Route};

pub struct RegionWalk<'a> {
    sides: [&'a Side<'a>; 2],
    comparer: Comparer<'a>,
    mask: &'a Mask,
    budget: &'a Budget,
    /// The methods that either policy names, then one that represents all others.
    methods: Vec<Method>,
    found: BTreeMap<Place, PlaceFindings>,
    /// The first two regions whose overlap could not be compared.
    uncompared: Option<[Region; 2]>,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Place {
    region: Region,
    is_case_insensitive: bool,
}

struct PlaceFindings {
    path: String,
    routing: Option<String>,
    /// For each method with a finding, the file of its route.
    files: BTreeMap<usize, Arc<str>>,
    /// The patterns of the routes involved. A finding for one of them is not repeated here.
    owners: BTreeSet<Region>,
    /// Each with its methods, as positions in [`RegionWalk::methods`].
    findings: BTreeMap<Finding, BTreeSet<usize>>,
}

impl<'a> RegionWalk<'a> {
    pub fn new(old: &'a Side<'a>, new: &'a Side<'a>, mask: &'a Mask, budget: &'a Budget) -> Self {
        let mut methods = vec![Method::GET, Method::HEAD];
        for policy in [old.policy, new.policy] {
            let of_routes = policy.router.routes().iter().flat_map(|route| &route.methods);
            for method in of_routes.chain(policy.methods.iter().map(|(method, _)| method)) {
                if !methods.contains(method) {
                    methods.push(method.clone());
                }
            }
        }
        methods.sort_by_key(|method| (method != Method::GET, method.to_string()));
        methods.extend(Method::from_bytes(UNNAMED.as_bytes()));
        let comparer = Comparer::new([old, new], mask);
        Self {
            sides: [old, new],
            comparer,
            mask,
            budget,
            methods,
            found: BTreeMap::new(),
            uncompared: None,
        }
    }

    pub fn run(&mut self) -> Bounded<()> {
        let [old, new]: [BTreeSet<Region>; 2] =
            self.sides.map(|side| side.policy.router.routes().iter().map(Region::of).collect());
        let index = PatternIndex::new(old.union(&new));
        let mut seen: HashSet<Region> = old.union(&new).cloned().collect();
        for pattern in old.union(&new) {
            self.visit(pattern, &index)?;
        }
        for pattern in old.union(&new).filter(|it| it.has_template()) {
            let overlapping = index.overlapping(pattern, self.budget)?;
            if let Some(other) =
                overlapping.into_iter().filter(|it| it.has_template_in_other_case(pattern)).min()
            {
                self.uncompared.get_or_insert_with(|| [pattern.clone(), other.clone()]);
            }
        }
        let mut mixed_case: Vec<Region> =
            old.union(&new).filter(|it| index.has_other_case(it)).cloned().collect();
        for pattern in old.symmetric_difference(&new) {
            let (own, opposite) = if old.contains(pattern) { (&old, &new) } else { (&new, &old) };
            for other in index.overlapping(pattern, self.budget)? {
                // A request changes owner only between patterns of different policies, and never
                // leaves a more specific pattern that both policies have.
                let keeps_precedence = other.outranks(pattern) && own.contains(other);
                self.budget.spend(ROUTING_COST)?;
                if keeps_precedence || !opposite.contains(other) {
                    continue;
                }
                for (one, other) in [(pattern, other), (other, pattern)] {
                    self.visit_overlap(one, other, &index, &mut seen, &mut mixed_case)?;
                }
            }
        }
        while let Some(region) = mixed_case.pop() {
            for other in index.overlapping(&region, self.budget)? {
                self.visit_overlap(&region, other, &index, &mut seen, &mut mixed_case)?;
            }
        }
        if self.uncompared.is_some() && self.comparer.has_equal_routes(&self.methods)? {
            self.uncompared = None;
        }
        Ok(())
    }

    /// Visits the overlap in the letter case of `other`, and in one that `other` matches only if
    /// case is ignored.
    fn visit_overlap(
        &mut self,
        one: &Region,
        other: &Region,
        index: &PatternIndex<'_>,
        seen: &mut HashSet<Region>,
        mixed_case: &mut Vec<Region>,
    ) -> Bounded<()> {
        self.budget.spend(ALLOCATION_COST)?;
        if !one.has_simple_overlap(other) {
            self.uncompared.get_or_insert_with(|| [one.clone(), other.clone()]);
            return Ok(());
        }
        let overlap = one.intersect(other);
        let is_mixed = index.has_other_case(&overlap);
        for region in [overlap, one.intersect_with_case(other, |text| index.in_other_case(text))] {
            if seen.insert(region.clone()) {
                self.visit(&region, index)?;
                mixed_case.extend(is_mixed.then_some(region));
            }
        }
        Ok(())
    }

    /// Under a `**`, tries longer paths and hosts until one matches no more specific pattern.
    fn visit(&mut self, region: &Region, index: &PatternIndex<'_>) -> Bounded<()> {
        let shortest = region.segments.len();
        let longest = if region.takes_rest { index.depth + 1 } else { shortest };
        let open_host = region.host.as_ref().filter(|shape| shape.takes_more());
        let most_labels = open_host.map_or(0, |shape| index.host_depth + 1 - shape.label_count());
        for further_labels in 0..=most_labels {
            for length in shortest..=longest {
                let reached = self.probe(region, &Probe::new(region, length, further_labels))?;
                if reached == *region && !index.has_other_case(region) {
                    return Ok(());
                }
            }
        }
        Ok(())
    }

    /// Compares one path under every method. Returns the part of `region` that it represents.
    fn probe(&mut self, region: &Region, probe: &Probe) -> Bounded<Region> {
        self.budget.spend(
            5 * ALLOCATION_COST + 2 * self.methods.len() * (ROUTING_COST + probe.segments.len()),
        )?;
        let sent = probe.send(&[]);
        let routed: Vec<[Vec<&Route>; 2]> = (self.methods.iter())
            .map(|method| self.sides.map(|side| sent.routes(side.policy, method)))
            .collect();
        let owners = [0, 1].map(|side| routed.iter().find_map(|it| it.get(side)?.first().copied()));
        let reached =
            owners.iter().flatten().fold(region.clone(), |all, it| all.intersect(&Region::of(it)));
        let is_case_insensitive = routed.iter().flatten().any(|routes| routes.len() > 1);

        for (at, (method, routes)) in self.methods.iter().zip(&routed).enumerate() {
            let findings = self.comparer.compare(probe, method, routes)?;
            if findings.is_empty() {
                continue;
            }
            self.budget.spend(ALLOCATION_COST + ALLOCATION_COST * findings.len() / 4)?;
            let place = Place { region: reached.clone(), is_case_insensitive };
            let seen = (self.found.entry(place))
                .or_insert_with_key(|place| PlaceFindings::new(place, owners, self.mask));
            seen.owners.extend(routes.iter().flatten().map(|route| Region::of(route)));
            let file = routes.iter().rev().find_map(|side| side.first()?.line.file.clone());
            seen.files.extend(file.map(|file| (at, file)));
            for finding in findings.iter() {
                seen.findings.entry(finding.clone()).or_default().insert(at);
            }
        }
        Ok(reached)
    }

    pub fn into_changes(self) -> Vec<Change> {
        let case_sensitive = self.found.iter().filter(|(place, _)| !place.is_case_insensitive);
        let by_folded: HashMap<Region, &PlaceFindings> =
            case_sensitive.map(|(place, seen)| (place.region.folded(), seen)).collect();
        let mut listed = Vec::new();
        for (place, seen) in &self.found {
            let wider: Vec<&PlaceFindings> = (seen.owners.iter())
                .map(|region| Place { region: region.clone(), is_case_insensitive: false })
                .filter(|owner| owner != place)
                .filter(|owner| {
                    place.is_case_insensitive
                        || owner.region.intersect(&place.region) == place.region
                })
                .filter_map(|owner| self.found.get(&owner))
                .chain(
                    by_folded
                        .get(&place.region.folded())
                        .copied()
                        .filter(|_| place.is_case_insensitive),
                )
                .collect();
            for (finding, methods) in &seen.findings {
                let reported = wider.iter().filter_map(|wider| wider.findings.get(finding));
                let left = reported.fold(methods.clone(), |left, reported| &left - reported);
                if !left.is_empty() {
                    let (path, routing) = (seen.path.clone(), seen.routing.clone());
                    let methods = self.name_methods(&left);
                    let policy_file = (seen.files.iter())
                        .find(|(at, _)| left.contains(at))
                        .map(|(_, file)| file.to_string());
                    listed
                        .push((finding.clone(), Requests { path, methods, routing, policy_file }));
                }
            }
        }
        let uncompared = self.uncompared.iter().map(|pair| {
            let [one, other] = pair.each_ref().map(|region| describe(region, &[], self.mask));
            let detail =
                format!("the requests that match both {one} and {other} were not compared");
            Finding::general(Effect::MayWiden, detail).into()
        });
        Change::group(listed).into_iter().chain(uncompared).collect()
    }

    fn name_methods(&self, chosen: &BTreeSet<usize>) -> Methods {
        let has_others = chosen.contains(&(self.methods.len() - 1));
        let listed = self.methods.iter().enumerate();
        let names = listed.filter(|(at, _)| chosen.contains(at) != has_others);
        let names = names.map(|(_, method)| method.to_string()).collect();
        if has_others { Methods::Except(names) } else { Methods::Only(names) }
    }
}

impl PlaceFindings {
    fn new(place: &Place, [old, new]: [Option<&Route>; 2], mask: &Mask) -> Self {
        let owners: Vec<&Route> = new.into_iter().chain(old).collect();
        let routing = match new.map(Region::of) {
            _ if place.is_case_insensitive => {
                Some("matched in more than one letter case".to_owned())
            }
            Some(wider) if wider != place.region => {
                Some(format!("now under {}", describe(&wider, &owners, mask)))
            }
            _ => None,
        };
        let path = describe(&place.region, &owners, mask);
        Self {
            path,
            routing,
            files: BTreeMap::new(),
            owners: BTreeSet::new(),
            findings: BTreeMap::new(),
        }
    }
}

/// The region as a pattern, with the names that `routes` give its parameters.
fn describe(region: &Region, routes: &[&Route], mask: &Mask) -> String {
    let segment = |at: usize| {
        let template = region.text(at).unwrap_or("\0");
        let own = routes.iter().filter_map(|route| route.path.segments().get(at));
        let mut names = own.filter(|it| it.template() == template).flat_map(|it| it.names());
        let mut pieces = template.split(HOLE).map(|text| mask.show(text).replace('/', "%2F"));
        let first = pieces.next().unwrap_or_default();
        pieces.fold(first, |shown, text| {
            let name = names.next().map_or("_", String::as_str);
            shown + &mask.show(&format!("{{{name}}}")) + &text
        })
    };
    let mut segments: Vec<String> = (0..region.segments.len()).map(segment).collect();
    segments.extend(region.takes_rest.then(|| "**".to_owned()));
    let host = region.host.as_ref().map(HostShape::to_string).unwrap_or_default();
    // The mask knows a domain that came from a variable only as a whole.
    let (wildcards, domain) = host.split_at(host.len() - host.trim_start_matches(['*', '.']).len());
    let host = format!("{wildcards}{}", mask.show(domain));
    format!("{host}/{}", segments.join("/"))
}
