//! How the host and path of one route relate to those of another.

use super::path::fold_case;
use super::{HostPattern, PathPattern, Segment, template};

/// The requests of a host and a path, whatever their method.
#[derive(Clone, Copy, Debug)]
pub struct RoutePattern<'a> {
    /// `None` stands for any host.
    pub host: Option<&'a HostPattern>,
    pub path: &'a PathPattern,
}

impl<'a> RoutePattern<'a> {
    /// Whether it matches every request that `other` does, in the same letter case.
    pub fn contains(self, other: Self) -> bool {
        let (own, others) = (self.path.segments(), other.path.segments());
        let has_length = match self.path.takes_rest() {
            true => others.len() >= own.len(),
            false => others.len() == own.len() && !other.path.takes_rest(),
        };
        has_length
            && own
                .iter()
                .zip(others)
                .all(|(own, it)| template::matches(own.template(), it.template()))
            && self
                .host
                .is_none_or(|own| other.host.is_some_and(|it| own.shape().includes(&it.shape())))
    }

    /// Whether the two differ at most in the names of their parameters.
    pub fn is_same(self, other: Self) -> bool {
        self.contains(other) && other.contains(self)
    }

    /// Whether some request matches both when letter case is ignored.
    pub fn overlaps(self, other: Self) -> bool {
        let reaches = |one: &PathPattern, other: &PathPattern| {
            one.takes_rest() || one.segments().len() >= other.segments().len()
        };
        reaches(self.path, other.path)
            && reaches(other.path, self.path)
            && self.starts_like(other, usize::MAX)
    }

    /// Whether a request with `%2F` in one of its parameters could, once decoded, name `other`.
    pub fn could_encode(self, other: Self) -> bool {
        let mut segments = self.path.segments().iter();
        segments.position(|it| !matches!(it, Segment::Literal(_))).is_some_and(|first| {
            let mut later = other.path.segments().iter().skip(first);
            later.any(|it| !matches!(it, Segment::Parameter(_))) && self.starts_like(other, first)
        })
    }

    /// Whether the router prefers it to `other` for a request that matches both.
    pub fn outranks(self, other: Self) -> bool {
        let host = |pattern: Self| pattern.host.map(|host| host.shape().specificity());
        self.ranks().cmp(other.ranks()).then_with(|| host(self).cmp(&host(other))).is_gt()
    }

    /// For each segment and then for the path's end, a value that is greater if it is more specific.
    fn ranks(self) -> impl Iterator<Item = usize> + use<'a> {
        let segments = self.path.segments().iter().map(|segment| match segment {
            Segment::Literal(_) => usize::MAX,
            Segment::Template(text, _) => 1 + template::text_length(&fold_case(text)),
            Segment::Parameter(_) => 1,
        });
        segments.chain([if self.path.takes_rest() { 0 } else { usize::MAX }])
    }

    /// Whether the hosts and the first `count` segments of the two overlap.
    fn starts_like(self, other: Self, count: usize) -> bool {
        let mut pairs = self.path.segments().iter().zip(other.path.segments()).take(count);
        pairs.all(|(own, it)| {
            template::overlaps(&fold_case(own.template()), &fold_case(it.template()))
        }) && self.host.zip(other.host).is_none_or(|(own, it)| own.shape().overlaps(&it.shape()))
    }
}
