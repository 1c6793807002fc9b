//! From an operation's `security` to what its route asks of a caller.

use std::collections::BTreeSet;

use http::Method;

use super::nodes::{is_map, items_of, text_of};
use super::rule::{Alternative, Alternatives, Rule};
use super::scheme::{Authenticators, Scheme, SchemeError};
use super::spec::Spec;
use super::text::shown;
use crate::config::yaml::{Key, Node};

const MAX_ALTERNATIVES: usize = 32;
/// For all the scopes of one alternative.
const MAX_SCOPE_BYTES: usize = 1024;

/// Why an operation's `security`, or one of its alternatives, cannot become a route.
#[derive(Debug, thiserror::Error)]
enum SecurityError {
    #[error("`security` is not a list of schemes, each with a list of scopes")]
    Malformed,
    #[error("the operation is not written out in place")]
    NotInPlace,
    #[error("the spec does not say who may call it")]
    Unspecified,
    #[error("a `{{}}` in the spec's own `security` opens no write")]
    OpenByDefault,
    #[error("`security` has over {MAX_ALTERNATIVES} alternatives")]
    TooManyAlternatives,
    #[error("its alternatives are too many or too long for one `when`")]
    ConditionTooLong,
    #[error("{}", join(.0))]
    NoUsableAlternative(Vec<SecurityError>),
    #[error("`{0}` are needed together, and the gate reads one credential")]
    SeveralSchemes(String),
    #[error("the scheme `{0}` {1}")]
    Scheme(String, SchemeError),
    #[error("the scopes are over {MAX_SCOPE_BYTES} bytes")]
    ScopesTooLong,
    #[error("`{0}` cannot be an OAuth scope")]
    BadScope(String),
}

fn join(errors: &[SecurityError]) -> String {
    errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
}

/// What to make of an operation that the spec leaves open, or whose security the gate cannot check.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Guarding {
    /// The first is open and the second is closed.
    AsSpecified,
    /// Both need a credential.
    All,
}

/// The `security` that applies to an operation. One of its requirements must be met.
struct Requirements<'a> {
    listed: &'a [Node],
    is_spec_wide: bool,
}

/// Equal for operations that ask the same: each alternative's schemes, with their scopes.
pub type StatedSecurity<'a> = BTreeSet<BTreeSet<(&'a str, BTreeSet<&'a str>)>>;

pub struct RuleReader<'a> {
    spec: Spec<'a>,
    guarding: Guarding,
    pub authenticators: Authenticators<'a>,
}

impl<'a> RuleReader<'a> {
    pub fn new(spec: &Spec<'a>, guarding: Guarding) -> Self {
        Self { spec: *spec, guarding, authenticators: Authenticators::default() }
    }

    /// The operation's rule, with notes on how an open route differs from what the spec says.
    pub fn rule(&mut self, method: &Method, operation: &'a Node) -> (Rule, Vec<String>) {
        let mut notes = Vec::new();
        match (self.stated_rule(method, operation, &mut notes), self.guarding) {
            (Ok(rule), Guarding::AsSpecified) => (rule, notes),
            (Err(reason), Guarding::AsSpecified) => (Rule::Closed(reason.to_string()), Vec::new()),
            (Ok(Rule::Public), Guarding::All) => {
                (Rule::AnyCredential, vec!["the spec asks for no credential".to_owned()])
            }
            (Ok(Rule::Optional(alternatives)), Guarding::All) => (Rule::Token(alternatives), notes),
            (Ok(rule), Guarding::All) => (rule, notes),
            (Err(SecurityError::Unspecified | SecurityError::OpenByDefault), Guarding::All) => {
                (Rule::AnyCredential, Vec::new())
            }
            (Err(reason), Guarding::All) => {
                (Rule::AnyCredential, vec![format!("any credential passes, because {reason}")])
            }
        }
    }

    fn stated_rule(
        &mut self,
        method: &Method,
        operation: &'a Node,
        notes: &mut Vec<String>,
    ) -> Result<Rule, SecurityError> {
        let Requirements { listed, is_spec_wide } = Requirements::of(&self.spec, operation)?;
        let (empty, named): (Vec<_>, Vec<_>) =
            listed.iter().partition(|it| it.entries().is_empty());
        // At the top of a spec, `{}` says only that some of the operations need no credential.
        let is_read = matches!(*method, Method::GET | Method::HEAD | Method::OPTIONS);
        let is_optional = (listed.is_empty() || !empty.is_empty()) && (is_read || !is_spec_wide);
        if named.is_empty() {
            return is_optional.then_some(Rule::Public).ok_or(SecurityError::OpenByDefault);
        }
        let (mut usable, mut faults) = (BTreeSet::new(), Vec::new());
        for requirement in named {
            match self.alternative(requirement, notes) {
                Ok(alternative) => _ = usable.insert(alternative),
                Err(fault) => faults.push(fault),
            }
        }
        if usable.is_empty() && is_optional {
            notes.push(format!("the app gets no identity, because {}", join(&faults)));
            return Ok(Rule::Public);
        }
        if usable.is_empty() {
            return Err(SecurityError::NoUsableAlternative(faults));
        }
        let alternatives = Alternatives::new(&usable).ok_or(SecurityError::ConditionTooLong)?;
        notes.extend((!faults.is_empty()).then(|| format!("left out: {}", join(&faults))));
        Ok(if is_optional { Rule::Optional(alternatives) } else { Rule::Token(alternatives) })
    }

    fn alternative(
        &mut self,
        requirement: &'a Node,
        notes: &mut Vec<String>,
    ) -> Result<Alternative, SecurityError> {
        let all = requirement.entries();
        if let [only] = all {
            return self.one_scheme(only, notes);
        }
        let names = all.iter().map(|(name, _)| name.name.as_str());
        let names = shown(&names.take(8).collect::<Vec<_>>().join("` and `"));
        let several = SecurityError::SeveralSchemes(names);
        if self.guarding == Guarding::AsSpecified {
            return Err(several);
        }
        // A scheme with scopes says the most about a caller.
        let mut ranked = Vec::from_iter(all);
        ranked.sort_by_key(|(_, scopes)| items_of(scopes).is_none_or(<[Node]>::is_empty));
        match ranked.into_iter().find_map(|entry| self.one_scheme(entry, notes).ok()) {
            Some(chosen) => {
                notes.push(format!("{several}, so it checks only `{}`", chosen.authenticator));
                Ok(chosen)
            }
            None => Err(several),
        }
    }

    fn one_scheme(
        &mut self,
        (Key { name, .. }, scopes): &'a (Key, Node),
        notes: &mut Vec<String>,
    ) -> Result<Alternative, SecurityError> {
        let of_scheme = |fault| SecurityError::Scheme(shown(name), fault);
        let scopes = scope_names(scopes)?;
        let scheme = Scheme::read(&self.spec, name).map_err(of_scheme)?;
        if !scheme.has_scopes && !scopes.is_empty() {
            let ambiguity = of_scheme(SchemeError::AmbiguousScopes);
            match self.guarding {
                Guarding::AsSpecified => return Err(ambiguity),
                Guarding::All => notes.push(format!("{ambiguity}, and they are taken for scopes")),
            }
        }
        let authenticator = self.authenticators.name_for(scheme).map_err(of_scheme)?;
        Ok(Alternative { authenticator, scopes })
    }
}

impl<'a> Requirements<'a> {
    fn of(spec: &Spec<'a>, operation: &'a Node) -> Result<Self, SecurityError> {
        // What lies behind a reference may override the spec's own `security`.
        if !is_map(operation) || operation.get("$ref").is_some() {
            return Err(SecurityError::NotInPlace);
        }
        // Generators write an empty top-level list by default, so it does not mean that the API is public.
        let is_filled = |list: &&Node| !items_of(list).is_some_and(<[Node]>::is_empty);
        let own = operation.get("security");
        let security = own.or_else(|| spec.root.get("security").filter(is_filled));
        let listed = items_of(security.ok_or(SecurityError::Unspecified)?);
        let listed = listed.filter(|all| all.iter().all(is_map)).ok_or(SecurityError::Malformed)?;
        if listed.len() > MAX_ALTERNATIVES {
            return Err(SecurityError::TooManyAlternatives);
        }
        Ok(Self { listed, is_spec_wide: own.is_none() })
    }
}

/// What the spec says, whether or not the gate could check it; `None` if it cannot be read.
pub fn stated<'a>(spec: &Spec<'a>, operation: &'a Node) -> Option<StatedSecurity<'a>> {
    let listed = match Requirements::of(spec, operation) {
        Err(SecurityError::Unspecified) => &[],
        other => other.ok()?.listed,
    };
    let scheme = |(key, scopes): &'a (Key, Node)| {
        let scopes = items_of(scopes).unwrap_or_default().iter().filter_map(text_of);
        (Spec::scheme_name(&key.name), scopes.collect())
    };
    let alternatives = listed.iter().map(|one| one.entries().iter().map(scheme).collect());
    Some(alternatives.chain(listed.is_empty().then(BTreeSet::new)).collect())
}

fn scope_names(list: &Node) -> Result<BTreeSet<String>, SecurityError> {
    let (mut scopes, mut bytes) = (BTreeSet::new(), 0);
    for item in items_of(list).ok_or(SecurityError::Malformed)? {
        let scope = text_of(item).ok_or(SecurityError::Malformed)?;
        bytes += scope.len();
        if bytes > MAX_SCOPE_BYTES {
            return Err(SecurityError::ScopesTooLong);
        }
        let is_unfit = |letter: char| !letter.is_ascii_graphic() || matches!(letter, '"' | '\\');
        if scope.is_empty() || scope.contains(is_unfit) {
            return Err(SecurityError::BadScope(shown(scope)));
        }
        scopes.insert(scope.to_owned());
    }
    Ok(scopes)
}
