//! Sets of requests by host and path, and an index that finds the patterns which overlap one.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::HashMap;

use super::budget::{Bounded, Budget};
use crate::policy::template::{self, HOLE};
use crate::policy::{HostPattern, HostShape, Route, Segment, fold_case};

/// A route's pattern without the names of its parameters, or the overlap of several.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Region {
    /// `None` stands for any host.
    pub host: Option<HostShape>,
    /// Each a literal or a template. `None` stands for any one segment.
    pub segments: Vec<Option<String>>,
    pub takes_rest: bool,
}

impl Region {
    pub fn of(route: &Route) -> Self {
        let segments = route.path.segments().iter().map(|segment| match segment {
            Segment::Literal(text) | Segment::Template(text, _) => Some(text.clone()),
            Segment::Parameter(_) => None,
        });
        Self {
            host: route.host.as_ref().map(HostPattern::shape),
            segments: segments.collect(),
            takes_rest: route.path.takes_rest(),
        }
    }

    /// Whether the overlap with `other` is one region. It is not if two templates or two hosts tie,
    /// or if a template matches the other's text only when case is ignored.
    pub fn has_simple_overlap(&self, other: &Self) -> bool {
        let hosts = self.host.as_ref().zip(other.host.as_ref());
        !hosts.is_some_and(|(one, other)| one.ties(other))
            && !self.has_template_in_other_case(other)
            && !self
                .pairs(other)
                .any(|(one, other)| template::ties(&fold_case(one), &fold_case(other)))
    }

    pub fn has_template_in_other_case(&self, other: &Self) -> bool {
        let crosses = |wide: &str, narrow| {
            wide.contains(HOLE)
                && template::matches_ignoring_case(wide, narrow)
                && !template::matches(wide, narrow)
        };
        self.pairs(other).any(|(one, other)| crosses(one, other) || crosses(other, one))
    }

    pub fn has_template(&self) -> bool {
        self.texts().any(|(_, text)| text.contains(HOLE))
    }

    /// The requests in both of two regions that overlap. Text in both has the case of `self`.
    pub fn intersect(&self, other: &Self) -> Self {
        self.intersect_with_case(other, str::to_owned)
    }

    /// As [`Self::intersect`], with the text that only `other` has passed through `spell`.
    pub fn intersect_with_case(&self, other: &Self, spell: impl Fn(&str) -> String) -> Self {
        let segment = |at| match (self.text(at), other.text(at)) {
            (Some(wide), Some(narrow)) if is_narrower(narrow, wide) => {
                Some(respell_holes(wide, narrow, &spell))
            }
            (own, other) => own.map(str::to_owned).or_else(|| other.map(&spell)),
        };
        let hosts = self.host.iter().chain(&other.host);
        Self {
            host: hosts.max_by_key(|shape| shape.specificity()).cloned(),
            segments: (0..self.segments.len().max(other.segments.len())).map(segment).collect(),
            takes_rest: self.takes_rest && other.takes_rest,
        }
    }

    /// Whether it is the narrower at the first segment where the two differ by more than letter case.
    pub fn outranks(&self, other: &Self) -> bool {
        let rank = |(own, other): (&Option<String>, &Option<String>)| match (own, other) {
            (Some(own), Some(other)) if fold_case(own) == fold_case(other) => None,
            (Some(own), Some(other)) => Some(is_narrower(own, other)),
            (None, None) => None,
            (own, _) => Some(own.is_some()),
        };
        self.segments.iter().zip(&other.segments).find_map(rank).unwrap_or(false)
    }

    /// The region in folded case, which is equal for regions that differ only in letter case.
    pub fn folded(&self) -> Self {
        let segments = self.segments.iter().map(|text| Some(fold_case(text.as_ref()?).into()));
        Self { segments: segments.collect(), host: self.host.clone(), ..*self }
    }

    /// The literal or the template at a position.
    pub fn text(&self, at: usize) -> Option<&str> {
        self.segments.get(at)?.as_deref()
    }

    fn texts(&self) -> impl Iterator<Item = (usize, &str)> {
        self.segments.iter().enumerate().filter_map(|(at, text)| Some((at, text.as_deref()?)))
    }

    fn pairs<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.texts().filter_map(|(at, text)| Some((text, other.text(at)?)))
    }

    fn shares_a_host(&self, other: &Self) -> bool {
        self.host.as_ref().zip(other.host.as_ref()).is_none_or(|(one, other)| one.overlaps(other))
    }
}

fn is_narrower(narrow: &str, wide: &str) -> bool {
    wide.contains(HOLE)
        && template::matches_ignoring_case(wide, narrow)
        && !template::matches_ignoring_case(narrow, wide)
}

/// `narrow`, with the parts that the holes of `wide` take passed through `spell`.
fn respell_holes(wide: &str, narrow: &str, spell: impl Fn(&str) -> String) -> String {
    let mut text = narrow.to_owned();
    for range in template::shortest_first(wide, narrow).into_iter().flatten().rev() {
        text.replace_range(range.clone(), &spell(narrow.get(range).unwrap_or_default()));
    }
    text
}

/// The patterns of both policies. Like the router, it keys literals in folded case.
#[derive(Default)]
pub struct PatternIndex<'a> {
    root: Node<'a>,
    /// How each literal is spelled at each position.
    spellings: HashMap<String, BTreeSet<(usize, &'a str)>>,
    pub depth: usize,
    /// The most labels that a host pattern has.
    pub host_depth: usize,
}

#[derive(Default)]
struct Node<'a> {
    literals: HashMap<String, Node<'a>>,
    templates: BTreeMap<String, Node<'a>>,
    parameter: Option<Box<Node<'a>>>,
    regions: Vec<&'a Region>,
}

impl<'a> PatternIndex<'a> {
    pub fn new(regions: impl IntoIterator<Item = &'a Region>) -> Self {
        let mut index = Self::default();
        for region in regions {
            let node =
                region.segments.iter().fold(&mut index.root, |node, segment| match segment {
                    Some(text) if text.contains(HOLE) => {
                        node.templates.entry(fold_case(text).into()).or_default()
                    }
                    Some(text) => node.literals.entry(fold_case(text).into()).or_default(),
                    None => node.parameter.get_or_insert_default(),
                });
            node.regions.push(region);
            for (at, text) in region.texts() {
                index.spellings.entry(fold_case(text).into()).or_default().insert((at, text));
            }
            index.host_depth =
                index.host_depth.max(region.host.as_ref().map_or(0, HostShape::label_count));
            index.depth = index.depth.max(region.segments.len());
        }
        index
    }

    /// The patterns that share a request with `region` when letter case is ignored.
    pub fn overlapping(&self, region: &Region, budget: &Budget) -> Bounded<Vec<&'a Region>> {
        let folded: Vec<_> =
            region.segments.iter().map(|text| text.as_deref().map(fold_case)).collect();
        let mut found = Vec::new();
        let mut pending = vec![(&self.root, 0)];
        while let Some((node, depth)) = pending.pop() {
            budget.spend(1 + node.regions.len())?;
            let overlaps = |other: &&&Region| {
                (other.takes_rest || depth >= folded.len()) && other.shares_a_host(region)
            };
            found.extend(node.regions.iter().filter(overlaps));
            let below = |child| (child, depth + 1);
            let wanted = match folded.get(depth) {
                None if !region.takes_rest => continue,
                segment => segment.and_then(Option::as_deref),
            };
            let literal = wanted.filter(|text| !text.contains(HOLE));
            pending.extend(literal.and_then(|text| node.literals.get(text)).map(below));
            let others = literal.is_none().then_some(&node.literals).into_iter().flatten();
            let templates = template::overlapping(&node.templates, wanted.unwrap_or("\0"));
            for (text, child) in others.chain(templates) {
                budget.spend(1)?;
                if wanted.is_none_or(|wanted| template::overlaps(wanted, text)) {
                    pending.push(below(child));
                }
            }
            pending.extend(node.parameter.as_deref().map(below));
        }
        Ok(found)
    }

    /// Whether some pattern spells one of the region's literals in another letter case.
    pub fn has_other_case(&self, region: &Region) -> bool {
        region.texts().any(|(at, text)| {
            self.spellings_of(text).any(|(place, other)| *place == at && *other != text)
        })
    }

    /// `text` in another letter case; if possible, in one that no pattern has.
    pub fn in_other_case(&self, text: &str) -> String {
        let flipped = |flips: &dyn Fn(usize) -> bool| -> String {
            let flip = |(at, letter): (usize, char)| match (flips(at), letter.is_uppercase()) {
                (false, _) => letter.to_string(),
                (true, true) => letter.to_lowercase().collect(),
                (true, false) => letter.to_uppercase().collect(),
            };
            text.chars().enumerate().map(flip).collect()
        };
        let is_unused = |candidate: &String| self.spellings_of(text).all(|it| it.1 != candidate);
        let whole = flipped(&|_| true);
        let by_letter = (0..text.chars().count()).map(|only| flipped(&|at| at == only));
        std::iter::once(whole.clone()).chain(by_letter).find(is_unused).unwrap_or(whole)
    }

    fn spellings_of(&self, text: &str) -> impl Iterator<Item = &(usize, &'a str)> {
        self.spellings.get(&*fold_case(text)).into_iter().flatten()
    }
}
