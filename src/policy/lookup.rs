//! The upstream path from which a route fetches its resource.

use std::borrow::Cow;
use std::time::Duration;

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};

use super::{Denial, Parameter, PathPattern};

const RESERVED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LookupRule {
    pub target: LookupTarget,
    pub timeout: Duration,
    pub max_bytes: usize,
    pub cache: Option<Duration>,
    /// Whether the lookup is skipped when no grant or condition needs the resource.
    pub is_on_demand: bool,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct LookupTarget(Vec<Piece>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Piece {
    Text(String),
    Parameter(Parameter),
    Tenant,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum LookupError {
    #[error("a lookup is a path on the upstream, such as `/orders/{{id}}`")]
    NotAPath,
    #[error("`{{{0}}}` is neither a parameter of the route's path nor its checked `{{tenant}}`")]
    UnknownPlaceholder(String),
}

impl LookupTarget {
    pub fn parse(text: &str, path: &PathPattern, has_tenant: bool) -> Result<Self, LookupError> {
        if !text.starts_with('/') || text.starts_with("//") {
            return Err(LookupError::NotAPath);
        }
        let literal = |text: &str| {
            let is_plain =
                text.bytes().all(|byte| byte.is_ascii_graphic() && !b"{}#\\\"<>`".contains(&byte));
            is_plain.then(|| Piece::Text(text.to_owned())).ok_or(LookupError::NotAPath)
        };
        let mut pieces = Vec::new();
        let mut rest = text;
        while let Some((before, after)) = rest.split_once('{') {
            let (name, after) = after.split_once('}').ok_or(LookupError::NotAPath)?;
            pieces.push(literal(before)?);
            pieces.push(match path.parameter(name) {
                Some(parameter) => Piece::Parameter(parameter),
                None if name == "tenant" && has_tenant => Piece::Tenant,
                None => return Err(LookupError::UnknownPlaceholder(name.to_owned())),
            });
            rest = after;
        }
        pieces.push(literal(rest)?);
        Ok(Self(pieces))
    }

    pub fn fill(&self, segments: &[Cow<'_, str>], tenant: Option<&str>) -> Result<String, Denial> {
        let mut target = String::new();
        for piece in &self.0 {
            let value = match piece {
                Piece::Text(text) => {
                    target.push_str(text);
                    continue;
                }
                Piece::Parameter(parameter) => Some(parameter.value(segments)?),
                Piece::Tenant => tenant,
            };
            // Escaping cannot make a dot segment harmless: servers decode `%2E` first.
            let value = value.filter(|value| {
                !value.split(['/', '\\']).any(|part| matches!(part, "" | "." | ".."))
            });
            let value = value
                .ok_or_else(|| Denial::invalid_request("the request does not name a resource"))?;
            target.extend(utf8_percent_encode(value, RESERVED));
        }
        Ok(target)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(text: &str, has_tenant: bool) -> Result<LookupTarget, LookupError> {
        LookupTarget::parse(text, &PathPattern::parse("/{id}").unwrap(), has_tenant)
    }

    #[test]
    fn a_value_is_escaped_and_cannot_leave_its_segment() {
        let target = parse("/{tenant}/orders/{id}?full=1", true).unwrap();
        assert_eq!(
            target.fill(&["a/b?c".into()], Some("t")).unwrap(),
            "/t/orders/a%2Fb%3Fc?full=1"
        );
        for id in ["..", "a/../b", "a\\.", ""] {
            assert!(target.fill(&[id.into()], Some("t")).is_err(), "{id}");
        }
        assert!(target.fill(&["a".into()], None).is_err());
    }

    #[test]
    fn a_target_is_a_path_with_known_placeholders() {
        for text in ["orders", "//host/a", "/a b", "/{id"] {
            assert_eq!(parse(text, false), Err(LookupError::NotAPath), "{text}");
        }
        assert_eq!(
            parse("/{tenant}", false),
            Err(LookupError::UnknownPlaceholder("tenant".into()))
        );
    }
}
