//! From an operation's `security` to what its route asks of a caller.

use std::collections::BTreeSet;

use super::nodes::{is_map, items_of, text_of};
use super::spec::{ReferenceError, Spec};
use super::text::{identifier, shown};
use crate::config::yaml::Node;
use crate::policy::{AuthenticatorId, Condition};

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
    #[error("a policy has at most {} authenticators", AuthenticatorId::LIMIT)]
    TooManySchemes,
    #[error("the scopes are over {MAX_SCOPE_BYTES} bytes")]
    ScopesTooLong,
    #[error("`{0}` cannot be an OAuth scope")]
    BadScope(String),
}

/// Why a security scheme cannot become a `jwt` authenticator.
#[derive(Debug, thiserror::Error)]
enum SchemeError {
    #[error("is not defined")]
    Undefined,
    #[error("cannot be read: {0}")]
    Unreadable(#[from] ReferenceError),
    #[error("lists names that may be roles or scopes")]
    AmbiguousScopes,
    #[error("is {0}, not a bearer token")]
    NotBearer(String),
}

fn join(errors: &[SecurityError]) -> String {
    errors.iter().map(ToString::to_string).collect::<Vec<_>>().join("; ")
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Rule {
    Public,
    /// A token that meets any one of these.
    Token(BTreeSet<Alternative>),
    Closed(String),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Alternative {
    pub authenticator: String,
    pub scopes: BTreeSet<String>,
}

/// A security scheme that becomes a `jwt` authenticator.
pub struct Scheme<'a> {
    pub written_name: &'a str,
    pub authenticator: String,
    /// Where the spec says that its tokens come from.
    pub provider: Option<&'a str>,
}

pub struct Schemes<'a> {
    spec: Spec<'a>,
    in_use: Vec<Scheme<'a>>,
}

impl<'a> Schemes<'a> {
    pub fn of(spec: &Spec<'a>) -> Self {
        Self { spec: *spec, in_use: Vec::new() }
    }

    pub fn in_use(&self) -> &[Scheme<'a>] {
        &self.in_use
    }

    /// The operation's rule, with a note if an open route is not quite what the spec says.
    pub fn rule(&mut self, operation: &'a Node) -> (Rule, Option<String>) {
        self.open_rule(operation).unwrap_or_else(|reason| (Rule::Closed(reason.to_string()), None))
    }

    fn open_rule(&mut self, operation: &'a Node) -> Result<(Rule, Option<String>), SecurityError> {
        let listed = self.requirements(operation)?;
        if listed.iter().all(|one| one.entries().is_empty()) {
            return Ok((Rule::Public, None));
        }
        if listed.iter().any(|one| one.entries().is_empty()) {
            let note =
                "a credential is optional here, and a public route sends the app no identity";
            return Ok((Rule::Public, Some(note.to_owned())));
        }
        let (mut usable, mut faults) = (BTreeSet::new(), Vec::new());
        for requirement in listed {
            match self.alternative(requirement) {
                Ok(alternative) => _ = usable.insert(alternative),
                Err(fault) => faults.push(fault),
            }
        }
        if usable.is_empty() {
            return Err(SecurityError::NoUsableAlternative(faults));
        }
        let is_needed = |one: &&Alternative| !usable.iter().any(|other| other.is_easier_than(one));
        let needed: BTreeSet<_> = usable.iter().filter(is_needed).cloned().collect();
        if condition(&needed)
            .is_some_and(|source| Condition::compile(&source, Default::default()).is_err())
        {
            return Err(SecurityError::ConditionTooLong);
        }
        let note = (!faults.is_empty()).then(|| format!("left out: {}", join(&faults)));
        Ok((Rule::Token(needed), note))
    }

    fn requirements(&self, operation: &'a Node) -> Result<&'a [Node], SecurityError> {
        // What lies behind a reference may override the spec's own `security`.
        if !is_map(operation) || operation.get("$ref").is_some() {
            return Err(SecurityError::NotInPlace);
        }
        // Generators write an empty top-level list by default, so it does not mean that the API is public.
        let is_filled = |list: &&Node| !items_of(list).is_some_and(<[Node]>::is_empty);
        let security = operation
            .get("security")
            .or_else(|| self.spec.root.get("security").filter(is_filled))
            .ok_or(SecurityError::Unspecified)?;
        let listed = items_of(security).ok_or(SecurityError::Malformed)?;
        if listed.len() > MAX_ALTERNATIVES {
            return Err(SecurityError::TooManyAlternatives);
        }
        if listed.iter().all(is_map) { Ok(listed) } else { Err(SecurityError::Malformed) }
    }

    fn alternative(&mut self, requirement: &'a Node) -> Result<Alternative, SecurityError> {
        let [(name, scopes)] = requirement.entries() else {
            let names = requirement.entries().iter().map(|(name, _)| name.name.as_str());
            let names = shown(&names.take(8).collect::<Vec<_>>().join("` and `"));
            return Err(SecurityError::SeveralSchemes(names));
        };
        let scopes = scope_names(scopes)?;
        let scheme = self
            .bearer_scheme(&name.name, !scopes.is_empty())
            .map_err(|fault| SecurityError::Scheme(shown(&name.name), fault))?;
        Ok(Alternative { authenticator: self.authenticator(&name.name, scheme)?, scopes })
    }

    fn bearer_scheme(&self, name: &str, has_scopes: bool) -> Result<&'a Node, SchemeError> {
        let declared = self.spec.security_schemes().and_then(|schemes| schemes.get(name));
        let declared = declared.ok_or(SchemeError::Undefined)?;
        let chain = self.spec.follow(declared)?;
        let scheme = chain.last().copied().unwrap_or(declared);
        let field = |key| scheme.get(key).and_then(text_of).unwrap_or("").to_ascii_lowercase();
        let kind = match (field("type").as_str(), field("scheme").as_str()) {
            ("oauth2" | "openidconnect", _) => return Ok(scheme),
            ("http", "bearer") if !has_scopes => return Ok(scheme),
            ("http", "bearer") => return Err(SchemeError::AmbiguousScopes),
            ("apikey", _) => "an API key".to_owned(),
            ("mutualtls", _) => "a client certificate".to_owned(),
            ("basic", _) => "HTTP basic".to_owned(),
            ("http", other) => format!("HTTP {}", shown(other)),
            _ => "of an unknown type".to_owned(),
        };
        Err(SchemeError::NotBearer(kind))
    }

    fn authenticator(
        &mut self,
        written_name: &'a str,
        scheme: &'a Node,
    ) -> Result<String, SecurityError> {
        if let Some(known) = self.in_use.iter().find(|known| known.written_name == written_name) {
            return Ok(known.authenticator.clone());
        }
        if self.in_use.len() == AuthenticatorId::LIMIT {
            return Err(SecurityError::TooManySchemes);
        }
        // Names are compared without case, because the names of their variables are in upper case.
        let authenticator = identifier(written_name, |name| {
            self.in_use.iter().any(|known| known.authenticator.eq_ignore_ascii_case(name))
        });
        let provider = provider(scheme);
        self.in_use.push(Scheme { written_name, authenticator: authenticator.clone(), provider });
        Ok(authenticator)
    }
}

impl Scheme<'_> {
    /// The names of the variables for the issuer and the audience, which no spec gives.
    pub fn variables(&self) -> [String; 2] {
        ["ISSUER", "AUDIENCE"].map(|key| format!("{}_{key}", self.authenticator.to_uppercase()))
    }
}

impl Alternative {
    fn is_easier_than(&self, other: &Self) -> bool {
        self != other
            && self.authenticator == other.authenticator
            && self.scopes.is_subset(&other.scopes)
    }
}

/// The `when` that tells the alternatives apart; none if all ask for the same scopes.
pub fn condition(alternatives: &BTreeSet<Alternative>) -> Option<String> {
    let first = alternatives.first()?;
    if alternatives.iter().all(|one| one.scopes == first.scopes) {
        return None;
    }
    let names_source = alternatives.iter().any(|one| one.authenticator != first.authenticator);
    let clauses = alternatives.iter().map(|one| {
        let source = names_source.then(|| format!("caller.via == '{}'", one.authenticator));
        let scopes = one.scopes.iter().map(|scope| scope.replace('\'', "\\'"));
        let tests: Vec<_> = source
            .into_iter()
            .chain(scopes.map(|scope| format!("'{scope}' in caller.scopes")))
            .collect();
        match tests.as_slice() {
            [only] => only.clone(),
            _ => format!("({})", tests.join(" && ")),
        }
    });
    Some(clauses.collect::<Vec<_>>().join(" || "))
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

fn provider(scheme: &Node) -> Option<&str> {
    let flows = scheme.get("flows").map_or(&[][..], Node::entries).iter().map(|(_, flow)| flow);
    std::iter::once(scheme).chain(flows).find_map(|node| {
        ["openIdConnectUrl", "tokenUrl", "authorizationUrl"]
            .into_iter()
            .find_map(|key| text_of(node.get(key)?))
    })
}
