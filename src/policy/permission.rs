//! Permission names: what a grant covers, and what a route asks for.

use std::borrow::Cow;
use std::fmt;

use super::path::fold_case;
use super::pattern::placeholder;
use super::{Code, Denial, Parameter, PathPattern};

const SEPARATORS: [char; 2] = [':', '.'];

/// The name in a grant. It covers itself and every name below it; `*` stands for a segment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PermissionPattern(String);

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PermissionError {
    #[error("a permission is made of non-empty segments without spaces, joined by `:` or `.`")]
    BadSegment,
    #[error("`*` stands for a whole segment, not for part of one")]
    PartialWildcard,
    #[error("a route asks for one permission, so `*` has no meaning here")]
    WildcardRequired,
    #[error("the path has no parameter `{0}`")]
    UnknownParameter(String),
    #[error("`{{**}}` must come last, on a path that ends in `**`")]
    MisplacedRest,
}

impl PermissionPattern {
    pub fn parse(text: &str) -> Result<Self, PermissionError> {
        for segment in text.split(SEPARATORS).filter(|segment| *segment != "*") {
            if segment.contains('*') {
                return Err(PermissionError::PartialWildcard);
            }
            if !is_segment(segment) {
                return Err(PermissionError::BadSegment);
            }
        }
        Ok(Self(text.to_owned()))
    }

    pub fn segments(&self) -> impl Iterator<Item = &str> {
        self.0.split(SEPARATORS)
    }

    pub fn covers(&self, name: &[&str]) -> bool {
        self.covers_by(name, |own, asked| own == asked)
    }

    pub(super) fn covers_ignoring_case(&self, name: &[&str]) -> bool {
        self.covers_by(name, |own, asked| fold_case(own) == fold_case(asked))
    }

    /// Whether every name that `other` covers is covered by this too.
    pub fn includes(&self, other: &Self) -> bool {
        self.covers(&other.segments().collect::<Vec<_>>())
    }

    /// Whether some name is covered by both, in any letter case.
    pub fn overlaps(&self, other: &Self) -> bool {
        self.segments()
            .zip(other.segments())
            .all(|(own, other)| own == "*" || other == "*" || fold_case(own) == fold_case(other))
    }

    /// The pattern that covers exactly the names that both cover.
    pub fn intersection(&self, other: &Self) -> Option<String> {
        let (mut own, mut others) = (self.segments(), other.segments());
        let segments = std::iter::from_fn(|| match (own.next(), others.next()) {
            (None, None) => None,
            (Some(only), None | Some("*")) | (None | Some("*"), Some(only)) => Some(Some(only)),
            (Some(one), Some(other)) => Some((one == other).then_some(one)),
        });
        let separator = if self.0.contains('.') || other.0.contains('.') { "." } else { ":" };
        Some(segments.collect::<Option<Vec<_>>>()?.join(separator))
    }

    fn covers_by(&self, name: &[&str], same: impl Fn(&str, &str) -> bool) -> bool {
        let mut asked = name.iter();
        self.segments().all(|own| asked.next().is_some_and(|asked| own == "*" || same(own, asked)))
    }
}

impl fmt::Display for PermissionPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// The permission that a route asks for, perhaps with parts taken from the path.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PermissionTemplate {
    text: String,
    parts: Vec<Part>,
}

/// One segment of a [`PermissionTemplate`].
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    Literal(String),
    Parameter(Parameter),
    /// Every path segment from this position on.
    Rest(usize),
}

pub(super) type PermissionName<'a> = Vec<&'a str>;

impl PermissionTemplate {
    pub fn parse(text: &str, path: &PathPattern) -> Result<Self, PermissionError> {
        let mut parts = Vec::new();
        for piece in text.split(SEPARATORS) {
            if matches!(parts.last(), Some(Part::Rest(_))) {
                return Err(PermissionError::MisplacedRest);
            }
            parts.push(match placeholder(piece) {
                Some("**") if path.takes_rest() => Part::Rest(path.segments().len()),
                Some("**") => return Err(PermissionError::MisplacedRest),
                Some(name) => Part::Parameter(
                    path.parameter(name)
                        .ok_or_else(|| PermissionError::UnknownParameter(name.to_owned()))?,
                ),
                None if piece.contains('*') => return Err(PermissionError::WildcardRequired),
                None if is_segment(piece) => Part::Literal(piece.to_owned()),
                None => return Err(PermissionError::BadSegment),
            });
        }
        Ok(Self { text: text.to_owned(), parts })
    }

    pub fn parts(&self) -> &[Part] {
        &self.parts
    }

    pub fn fill<'a>(&'a self, path: &'a [Cow<'a, str>]) -> Result<PermissionName<'a>, Denial> {
        let mut name = PermissionName::new();
        for part in &self.parts {
            match part {
                Part::Literal(text) => name.push(text),
                Part::Parameter(parameter) => name.push(parameter.value(path)?),
                Part::Rest(from) => name.extend(path.iter().skip(*from).map(|segment| &**segment)),
            }
        }
        // `{kind}:delete` must not become `release:read:delete`, which `release:read` covers.
        if name.is_empty() || !name.iter().all(|segment| is_segment(segment)) {
            return Err(Denial::new(Code::Forbidden, "the path does not spell a permission"));
        }
        Ok(name)
    }

    /// `name` with the separator that the policy uses here.
    pub(super) fn spell(&self, name: &[&str]) -> String {
        if self.parts.iter().all(|part| matches!(part, Part::Literal(_))) {
            return self.text.clone();
        }
        name.join(if self.text.contains(':') { ":" } else { "." })
    }
}

impl fmt::Display for PermissionTemplate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

fn is_segment(text: &str) -> bool {
    let is_reserved = |c: char| {
        SEPARATORS.contains(&c) || "*{}".contains(c) || c.is_whitespace() || c.is_control()
    };
    !text.is_empty() && !text.contains(is_reserved)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn pattern(text: &str) -> PermissionPattern {
        PermissionPattern::parse(text).unwrap()
    }

    #[test]
    fn a_grant_covers_its_name_and_those_below_it() {
        let name = ["orders", "read"];
        for text in ["orders", "orders:read", "orders.read", "*:read", "*"] {
            assert!(pattern(text).covers(&name), "{text}");
        }
        for text in ["order", "Orders", "orders:write", "orders:read:own", "*:*:*"] {
            assert!(!pattern(text).covers(&name), "{text}");
        }
        assert_eq!(PermissionPattern::parse("ord*"), Err(PermissionError::PartialWildcard));
        assert_eq!(PermissionPattern::parse("a::b"), Err(PermissionError::BadSegment));
    }

    #[test]
    fn an_intersection_covers_only_what_both_do() {
        assert_eq!(
            pattern("orders").intersection(&pattern("*:read")).as_deref(),
            Some("orders:read")
        );
        assert_eq!(pattern("orders").intersection(&pattern("users")), None);
    }

    #[test]
    fn a_path_segment_fills_exactly_one_segment_of_a_permission() {
        let path = PathPattern::parse("/{kind}").unwrap();
        let template = PermissionTemplate::parse("{kind}:delete", &path).unwrap();
        assert_eq!(template.fill(&["release".into()]).unwrap(), ["release", "delete"]);
        for segment in ["release:read", "a.b", "*", ""] {
            assert!(template.fill(&[segment.into()]).is_err(), "{segment}");
        }
        assert_eq!(PermissionTemplate::parse("{**}", &path), Err(PermissionError::MisplacedRest));
    }
}
