//! The path pattern of a route.

use std::borrow::Cow;
use std::fmt;

use super::path::{MAX_SEGMENTS, Semicolons, read_segment};
use super::template;
use super::{Code, Denial};

const MAX_PARAMETERS_IN_SEGMENT: usize = 16;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Segment {
    Literal(String),
    /// Text and parameters together: a [template](super::template), and the names of its holes.
    Template(String, Vec<String>),
    Parameter(String),
}

/// Where a parameter is in a path that its pattern matches. It has no name, so it compares across policies.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Parameter {
    /// The position of its segment.
    pub position: usize,
    /// The segment's template and the index of the hole, unless it is the whole segment.
    part: Option<(Box<str>, usize)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct PathPattern {
    text: String,
    segments: Vec<Segment>,
    takes_rest: bool,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum PatternError {
    #[error("a path must start with `/`")]
    NotAbsolute,
    #[error("`**` can only be the last segment")]
    RestNotLast,
    #[error("`*` is not a pattern; `{{name}}` takes one segment and a final `**` takes any number")]
    Star,
    #[error(
        "`:{0}` would match only itself; write `{{{0}}}` for a parameter, or `%3A{0}` for the text"
    )]
    ColonParameter(String),
    #[error("a parameter is `{{name}}`, named with letters, digits, `_` and `-`")]
    BadParameter,
    #[error("two parameters need text between them, or neither has a known end")]
    AdjacentParameters,
    #[error("a segment has at most {MAX_PARAMETERS_IN_SEGMENT} parameters")]
    TooManyParameters,
    #[error("the text beside a parameter cannot have a backtick")]
    Backtick,
    #[error("the parameter `{0}` appears twice")]
    RepeatedParameter(String),
    #[error("a route matches the path only, not a query or a fragment")]
    Query,
    #[error("no request can have this path: {0}")]
    Unreachable(String),
}

impl PathPattern {
    pub fn parse(text: &str) -> Result<Self, PatternError> {
        let rest = text.strip_prefix('/').ok_or(PatternError::NotAbsolute)?;
        let mut pattern = Self { text: text.to_owned(), segments: Vec::new(), takes_rest: false };
        for piece in rest.split_terminator('/') {
            if pattern.takes_rest {
                return Err(PatternError::RestNotLast);
            }
            if piece == "**" {
                pattern.takes_rest = true;
                continue;
            }
            let segment = Segment::parse(piece)?;
            pattern.segments.push(segment);
        }
        if pattern.segments.len() > MAX_SEGMENTS {
            return Err(PatternError::Unreachable(format!("it has over {MAX_SEGMENTS} segments")));
        }
        let names: Vec<&String> = pattern.segments.iter().flat_map(Segment::names).collect();
        let mut each = names.iter().enumerate();
        if let Some((_, name)) =
            each.find(|(at, name)| names.iter().take(*at).any(|it| it == *name))
        {
            return Err(PatternError::RepeatedParameter((*name).clone()));
        }
        Ok(pattern)
    }

    /// The segments before a final `**`.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    pub fn has_in_literal(&self, letter: char) -> bool {
        self.segments.iter().any(|one| one.template().contains(letter))
    }

    pub fn takes_rest(&self) -> bool {
        self.takes_rest
    }

    pub fn as_str(&self) -> &str {
        &self.text
    }

    /// Each parameter's place and name.
    pub fn parameters(&self) -> impl Iterator<Item = (Parameter, &str)> {
        self.segments.iter().enumerate().flat_map(|(position, segment)| {
            segment.names().iter().enumerate().map(move |(index, name)| {
                let part = match segment {
                    Segment::Template(template, _) => Some((template.as_str().into(), index)),
                    Segment::Literal(_) | Segment::Parameter(_) => None,
                };
                (Parameter { position, part }, name.as_str())
            })
        })
    }

    pub fn parameter(&self, name: &str) -> Option<Parameter> {
        self.parameters().find(|(_, own)| *own == name).map(|(parameter, _)| parameter)
    }

    /// The decoded segments of a path that it matches, with `value` for each parameter.
    #[cfg(any(test, fuzzing))]
    pub fn sample(&self, value: &str) -> Vec<String> {
        self.segments
            .iter()
            .map(|segment| segment.template().replace(template::HOLE, value))
            .collect()
    }

    /// Whether a path that matches when case is ignored also matches as written.
    pub(super) fn has_spelling(&self, path: PathReading<'_>) -> bool {
        let given = path.for_literals.iter().zip(path.for_templates);
        self.segments.iter().zip(given).all(|(own, (for_literal, for_template))| match own {
            Segment::Literal(text) => text == for_literal,
            Segment::Template(template, _) => template::matches(template, for_template),
            Segment::Parameter(_) => true,
        })
    }

    pub(super) fn is_spelled_like(&self, other: &Self) -> bool {
        self.segments.iter().zip(&other.segments).all(|(own, it)| own.template() == it.template())
    }
}

/// A request's segments, as they are compared with literals and with templates. The two differ only
/// for an app that matches before it decodes.
#[derive(Clone, Copy)]
pub(super) struct PathReading<'a> {
    pub for_literals: &'a [Cow<'a, str>],
    pub for_templates: &'a [Cow<'a, str>],
}

impl<'a> From<&'a [Cow<'a, str>]> for PathReading<'a> {
    fn from(segments: &'a [Cow<'a, str>]) -> Self {
        Self { for_literals: segments, for_templates: segments }
    }
}

impl Parameter {
    /// Its value in the decoded `segments`. One that apps could split differently is refused.
    pub fn value<'a>(&self, segments: &'a [impl AsRef<str>]) -> Result<&'a str, Denial> {
        let segment = segments.get(self.position).map(AsRef::as_ref);
        let value = match &self.part {
            None => segment,
            Some((template, index)) => {
                segment.and_then(|it| template::capture(template, *index, it))
            }
        };
        value.ok_or_else(|| {
            Denial::new(Code::InvalidPath, "the path gives a parameter more than one value")
        })
    }
}

impl fmt::Display for PathPattern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

impl Segment {
    /// What it matches, as a [template](super::template).
    pub fn template(&self) -> &str {
        match self {
            Self::Literal(text) | Self::Template(text, _) => text,
            Self::Parameter(_) => "\0",
        }
    }

    pub fn names(&self) -> &[String] {
        match self {
            Self::Literal(_) => &[],
            Self::Template(_, names) => names,
            Self::Parameter(name) => std::slice::from_ref(name),
        }
    }

    fn parse(piece: &str) -> Result<Self, PatternError> {
        if let Some(name) = placeholder(piece).filter(|name| is_name(name)) {
            return Ok(Self::Parameter(name.to_owned()));
        }
        if piece.contains(['{', '}']) {
            return Self::parse_template(piece);
        }
        if let Some(name) = piece.strip_prefix(':').filter(|name| is_name(name)) {
            return Err(PatternError::ColonParameter(name.to_owned()));
        }
        Self::parse_text(piece).map(Self::Literal)
    }

    fn parse_template(piece: &str) -> Result<Self, PatternError> {
        // Any letter can stand for a parameter while the text is checked, unless it could complete an escape.
        const STAND_IN: char = 'x';
        let (mut texts, mut names, mut rest) = (Vec::new(), Vec::new(), piece);
        while let Some((text, after)) = rest.split_once('{') {
            let (name, after) = (after.split_once('}'))
                .filter(|(name, _)| is_name(name))
                .ok_or(PatternError::BadParameter)?;
            if text.is_empty() && !names.is_empty() {
                return Err(PatternError::AdjacentParameters);
            }
            texts.push(text);
            names.push(name.to_owned());
            rest = after;
        }
        texts.push(rest);
        if names.len() > MAX_PARAMETERS_IN_SEGMENT {
            return Err(PatternError::TooManyParameters);
        }
        let mut decoded = Vec::new();
        for text in texts {
            if text.contains('}') {
                return Err(PatternError::BadParameter);
            }
            let padded = Self::parse_text(&format!("{STAND_IN}{text}{STAND_IN}"))?;
            decoded.push(padded.get(1..padded.len() - 1).unwrap_or_default().to_owned());
        }
        let template = decoded.join("\0");
        // `diff` builds values that no template can match by accident from this character.
        if template.contains('`') {
            return Err(PatternError::Backtick);
        }
        Ok(Self::Template(template, names))
    }

    fn parse_text(piece: &str) -> Result<String, PatternError> {
        if piece.contains('*') {
            return Err(PatternError::Star);
        }
        if piece.contains(['?', '#']) {
            return Err(PatternError::Query);
        }
        // Read as a request's segment is under the most lenient options.
        let text = read_segment(piece, Semicolons::Literal)
            .map_err(|error| PatternError::Unreachable(error.to_string()))?;
        Ok(text.into_owned())
    }
}

/// The text between the braces of `{text}`.
pub(super) fn placeholder(piece: &str) -> Option<&str> {
    piece.strip_prefix('{')?.strip_suffix('}')
}

pub(super) fn is_name(text: &str) -> bool {
    !text.is_empty()
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_path_has_literals_parameters_and_a_rest() {
        let pattern = PathPattern::parse("/a%20b/{id}/**").unwrap();
        assert_eq!(
            pattern.segments(),
            [Segment::Literal("a b".into()), Segment::Parameter("id".into())]
        );
        assert_eq!((pattern.parameter("id").unwrap().position, pattern.takes_rest()), (1, true));
        assert!(!PathPattern::parse("/a/").unwrap().takes_rest());
    }

    #[test]
    fn a_path_that_would_not_mean_what_it_looks_like_is_refused() {
        for (text, error) in [
            ("a", PatternError::NotAbsolute),
            ("/**/a", PatternError::RestNotLast),
            ("/a/*", PatternError::Star),
            ("/:id", PatternError::ColonParameter("id".into())),
            ("/{}", PatternError::BadParameter),
            ("/{a}/{a}", PatternError::RepeatedParameter("a".into())),
            ("/{a}.{a}", PatternError::RepeatedParameter("a".into())),
            ("/{a}{b}", PatternError::AdjacentParameters),
            ("/{a:[0-9]+}", PatternError::BadParameter),
            ("/{a}}", PatternError::BadParameter),
            ("/{a}.*", PatternError::Star),
            ("/{a}?b={c}", PatternError::Query),
            ("/a?b", PatternError::Query),
        ] {
            assert_eq!(PathPattern::parse(text), Err(error), "{text}");
        }
        assert!(matches!(PathPattern::parse("/a/../b"), Err(PatternError::Unreachable(_))));
    }

    #[test]
    fn a_parameter_inside_a_segment_has_one_value_or_none() {
        let pattern = PathPattern::parse("/{org}/f%28{name}.{kind})").unwrap();
        let values = |segment| {
            let segments = ["acme", segment];
            let all =
                pattern.parameters().map(|(it, _)| it.value(&segments).ok().map(str::to_owned));
            all.map(Option::unwrap_or_default).collect::<Vec<_>>()
        };
        assert_eq!(values("f(a.b)"), ["acme", "a", "b"]);
        assert_eq!(values("f(a.b.c)"), ["acme", "", ""]);
        assert_eq!(pattern.sample("x"), ["x", "f(x.x)"]);
    }
}
