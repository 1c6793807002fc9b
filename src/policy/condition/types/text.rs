//! The strings that the gate supplies, and the texts that each of them can never be.

use std::collections::BTreeSet;
use std::net::IpAddr;

use http::{HeaderName, Method};
use regex_syntax::hir::{Class, Hir, HirKind};

use super::scope::Scope;
use crate::policy::{HostPattern, Route, Segment, fold_case, host_name};

pub const STANDARD_METHODS: [&str; 8] =
    ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS", "TRACE"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TextKind {
    Any,
    Method,
    Host,
    Path,
    Address,
    HeaderName,
    QueryName,
    ParameterName,
    /// The value of a path parameter.
    Parameter,
    Subject,
    Authenticator,
    Role,
    Tenant,
}

/// A text that a string of this kind never is, or never has in it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Mismatch {
    pub kind: TextKind,
    pub text: String,
    /// The string could be this text on another route.
    pub is_well_formed: bool,
}

/// Where in a string a text is looked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Start,
    Anywhere,
    End,
}

impl TextKind {
    /// Every value that it can have, if there are few.
    pub fn candidates(self, scope: &Scope<'_>) -> Option<Vec<String>> {
        let all: Vec<&str> = match self {
            Self::Method => scope.methods()?.into_iter().collect(),
            Self::Host => {
                let exact = scope.routes.iter().map(|route| match route.host.as_ref()? {
                    HostPattern::Exact(name) => Some(name.as_str()),
                    HostPattern::Wildcard(_) => None,
                });
                exact.collect::<Option<BTreeSet<_>>>()?.into_iter().collect()
            }
            Self::Authenticator => scope.authenticators().map(|one| one.name.as_str()).collect(),
            Self::Role => scope.policy.roles.iter().map(|role| role.name.as_str()).collect(),
            Self::ParameterName => scope.path_parameters().into_iter().collect(),
            Self::Any
            | Self::Path
            | Self::Address
            | Self::HeaderName
            | Self::QueryName
            | Self::Parameter
            | Self::Subject
            | Self::Tenant => return None,
        };
        (!all.is_empty()).then(|| all.into_iter().map(str::to_owned).collect())
    }

    /// Whether it can be `text`.
    pub(super) fn check_equal(self, text: &str, scope: &Scope<'_>) -> Result<(), Mismatch> {
        let is_well_formed = self.is_well_formed(text, scope);
        let on_some_route =
            |test: &dyn Fn(&Route) -> bool| scope.routes.iter().any(|route| test(route));
        let fits_routes = || match self {
            Self::Method => scope.methods().is_none_or(|methods| methods.contains(text)),
            Self::Host => on_some_route(&|it| it.host.as_ref().is_none_or(|it| it.matches(text))),
            Self::Path => on_some_route(&|route| path_fits(route, text, true)),
            Self::Authenticator => scope.authenticators().any(|one| one.name == text),
            Self::Subject => {
                let prefixes = scope.subject_prefixes();
                prefixes.is_empty() || prefixes.iter().any(|prefix| text.starts_with(prefix))
            }
            Self::Any
            | Self::Address
            | Self::HeaderName
            | Self::QueryName
            | Self::ParameterName
            | Self::Parameter
            | Self::Role
            | Self::Tenant => true,
        };
        if is_well_formed && fits_routes() {
            return Ok(());
        }
        Err(Mismatch { kind: self, text: text.to_owned(), is_well_formed })
    }

    fn is_well_formed(self, text: &str, scope: &Scope<'_>) -> bool {
        let policy = scope.policy;
        self.may_have_letters(text, scope)
            && match self {
                Self::Any => true,
                Self::Method => text.parse::<Method>().is_ok_and(|it| it != Method::CONNECT),
                Self::Host => host_name(text).is_some_and(|host| host == text),
                Self::Path => {
                    let has_empty_segment = text.contains("//") || text.ends_with('/');
                    text.starts_with('/')
                        && (text == "/" || !has_empty_segment || scope.has_encoded_slashes())
                }
                Self::Address => {
                    text.parse::<IpAddr>().is_ok_and(|it| it.to_canonical().to_string() == text)
                }
                Self::HeaderName => {
                    text.parse::<HeaderName>().is_ok_and(|name| !scope.hides_header(&name))
                }
                Self::QueryName => !policy.credential_sources.has_parameter(text),
                Self::ParameterName => scope.path_parameters().contains(text),
                Self::Parameter | Self::Subject | Self::Tenant => !text.is_empty(),
                Self::Authenticator => policy.authenticators.iter().any(|one| one.name == text),
                Self::Role => policy.roles.named(text).is_some(),
            }
    }

    /// Whether it can have `text` at `place`.
    pub(super) fn check_part(
        self,
        text: &str,
        place: Place,
        scope: &Scope<'_>,
    ) -> Result<(), Mismatch> {
        let mismatch =
            |is_well_formed| Err(Mismatch { kind: self, text: text.to_owned(), is_well_formed });
        let mut routes = scope.routes.iter();
        match (self, place) {
            _ if text.is_empty() => Ok(()),
            _ if !self.may_have_letters(text, scope) => mismatch(false),
            // Only an IPv6 address has a colon, and that is in brackets.
            (Self::Host, Place::End) if text.contains(':') && !text.ends_with(']') => {
                mismatch(false)
            }
            (Self::Path, Place::Start) if !text.starts_with('/') => mismatch(false),
            (Self::Path, Place::Start) if !routes.any(|it| path_fits(it, text, false)) => {
                mismatch(true)
            }
            (Self::Path, Place::End) if text.ends_with('/') && !scope.has_encoded_slashes() => {
                let is_root = text == "/" && self.check_equal(text, scope).is_ok();
                if is_root { Ok(()) } else { mismatch(false) }
            }
            (Self::Subject, Place::Start) => {
                let prefixes = scope.subject_prefixes();
                let agrees = |prefix: &&str| text.starts_with(prefix) || prefix.starts_with(text);
                if prefixes.is_empty() || prefixes.iter().any(agrees) {
                    Ok(())
                } else {
                    mismatch(true)
                }
            }
            _ => Ok(()),
        }
    }

    /// Whether some string of its letters could match `pattern`.
    pub(super) fn may_match(self, pattern: &Hir, scope: &Scope<'_>) -> bool {
        let may_match = |part| self.may_match(part, scope);
        match pattern.kind() {
            HirKind::Empty | HirKind::Look(_) | HirKind::Class(Class::Bytes(_)) => true,
            HirKind::Literal(literal) => {
                self.may_have_letters(&String::from_utf8_lossy(&literal.0), scope)
            }
            // Every alphabet is either within ASCII, or has all that lies beyond it.
            HirKind::Class(Class::Unicode(class)) => class.ranges().iter().any(|range| {
                (range.start()..=range.end()).take(129).any(|letter| self.may_have(letter, scope))
            }),
            HirKind::Repetition(repeated) => repeated.min == 0 || may_match(&repeated.sub),
            HirKind::Capture(group) => may_match(&group.sub),
            HirKind::Concat(parts) => parts.iter().all(may_match),
            HirKind::Alternation(parts) => parts.iter().any(may_match),
        }
    }

    fn may_have_letters(self, text: &str, scope: &Scope<'_>) -> bool {
        text.chars().all(|letter| self.may_have(letter, scope))
    }

    fn may_have(self, letter: char, scope: &Scope<'_>) -> bool {
        match self {
            Self::Method => letter.is_ascii_graphic() && !letter.is_ascii_lowercase(),
            Self::Host => {
                matches!(letter, 'a'..='z' | '0'..='9' | '-' | '_' | '.' | '[' | ':' | ']')
            }
            Self::Address => matches!(letter, 'a'..='f' | '0'..='9' | '.' | ':'),
            Self::HeaderName => letter.is_ascii_graphic() && !letter.is_ascii_uppercase(),
            Self::Parameter => letter != '/' || scope.has_encoded_slashes(),
            Self::Any
            | Self::Path
            | Self::QueryName
            | Self::ParameterName
            | Self::Subject
            | Self::Authenticator
            | Self::Role
            | Self::Tenant => true,
        }
    }
}

/// Whether a path of `route` can be `text` or, unless `is_whole`, start with it. Letter case is
/// ignored, since a route also judges the requests that differ from it only in that.
fn path_fits(route: &Route, text: &str, is_whole: bool) -> bool {
    if route.encoded_slashes {
        return true;
    }
    let given: Vec<&str> = text.split('/').skip(1).filter(|_| text != "/").collect();
    let own = route.path.segments();
    let has_fitting_length = (given.len() <= own.len() || route.path.takes_rest())
        && (given.len() >= own.len() || !is_whole);
    has_fitting_length
        && (1..).zip(own.iter().zip(&given)).all(|(position, pair)| match pair {
            (Segment::Literal(own), part) if position == given.len() && !is_whole => {
                fold_case(own).starts_with(&*fold_case(part))
            }
            (Segment::Literal(own), part) => fold_case(own) == fold_case(part),
            _ => true,
        })
}
