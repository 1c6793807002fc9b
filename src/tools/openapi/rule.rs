//! What an imported route asks of a caller, and how two such rules compare.

use std::collections::BTreeSet;

use crate::policy::{Condition, Line};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Rule {
    Public,
    /// No credential, or one that meets any of these.
    Optional(Alternatives),
    /// A credential of any of the policy's authenticators.
    AnyCredential,
    /// A credential that meets any of these.
    Token(Alternatives),
    Closed(String),
}

/// None of them is harder to meet than another.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Alternatives(BTreeSet<Alternative>);

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Alternative {
    pub authenticator: String,
    pub scopes: BTreeSet<String>,
}

impl Rule {
    pub fn admits_anonymous(&self) -> bool {
        matches!(self, Self::Public | Self::Optional(_))
    }

    /// Whether `other` admits every request that this rule does.
    pub fn is_within(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Closed(_), _)
            | (_, Self::Public)
            | (Self::Token(_) | Self::AnyCredential, Self::AnyCredential) => true,
            (Self::Token(own), Self::Token(other) | Self::Optional(other))
            | (Self::Optional(own), Self::Optional(other)) => own.is_within(other),
            (Self::Public | Self::Optional(_) | Self::AnyCredential | Self::Token(_), _) => false,
        }
    }

    /// The rule for the callers that both admit; `None` if no route can say that.
    pub fn and(&self, other: &Self) -> Option<Self> {
        match (self, other) {
            (Self::Closed(_), _) | (_, Self::Closed(_)) => None,
            _ if self.is_within(other) => Some(self.clone()),
            _ if other.is_within(self) => Some(other.clone()),
            (Self::Token(own), Self::Token(other)) => own.and(other).map(Self::Token),
            _ => None,
        }
    }
}

impl Alternatives {
    /// `None` if there are none, or more than fit in one `when`.
    pub fn new(all: &BTreeSet<Alternative>) -> Option<Self> {
        let is_needed = |one: &&Alternative| all.iter().all(|it| it == *one || !one.is_within(it));
        let needed = Self(all.iter().filter(is_needed).cloned().collect());
        let longest = needed.optional_condition();
        let fits = longest.is_none_or(|it| Condition::compile(&it, Line::default()).is_ok());
        (fits && !all.is_empty()).then_some(needed)
    }

    pub fn authenticators(&self) -> BTreeSet<&str> {
        self.0.iter().map(|one| one.authenticator.as_str()).collect()
    }

    /// The scopes that each alternative asks for; `None` if they differ.
    pub fn common_scopes(&self) -> Option<&BTreeSet<String>> {
        let first = &self.0.first()?.scopes;
        self.0.iter().all(|one| one.scopes == *first).then_some(first)
    }

    /// A `when` that holds if a caller meets one of them.
    pub fn condition(&self) -> String {
        let names_source = self.authenticators().len() > 1;
        let clauses = self.0.iter().map(|one| {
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
        clauses.collect::<Vec<_>>().join(" || ")
    }

    /// The `when` beside `allow_anonymous`, which cannot have a `scope`; `None` if there are no scopes.
    pub fn optional_condition(&self) -> Option<String> {
        let has_scopes = self.0.iter().any(|one| !one.scopes.is_empty());
        has_scopes.then(|| format!("caller == null || {}", self.condition()))
    }

    fn is_within(&self, other: &Self) -> bool {
        self.0.iter().all(|own| other.0.iter().any(|other| own.is_within(other)))
    }

    fn and(&self, other: &Self) -> Option<Self> {
        let pairs = self.0.iter().flat_map(|own| other.0.iter().map(move |other| (own, other)));
        let both = pairs
            .filter(|(own, other)| own.authenticator == other.authenticator)
            .map(|(own, other)| Alternative { scopes: &own.scopes | &other.scopes, ..own.clone() });
        Self::new(&both.collect())
    }
}

impl Alternative {
    fn is_within(&self, other: &Self) -> bool {
        self.authenticator == other.authenticator && other.scopes.is_subset(&self.scopes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each alternative is an authenticator and its scopes.
    fn any_of(alternatives: &[&str]) -> Alternatives {
        let all = alternatives.iter().map(|text| {
            let mut words = text.split(' ').map(str::to_owned);
            Alternative { authenticator: words.next().unwrap(), scopes: words.collect() }
        });
        Alternatives::new(&all.collect()).unwrap()
    }

    #[test]
    fn two_rules_together_admit_only_the_callers_of_both() {
        let token = |alternatives| Rule::Token(any_of(alternatives));
        let read = token(&["a read"]);
        for (other, both) in [
            (token(&["a write", "b"]), Some(token(&["a read write"]))),
            (token(&["a"]), Some(read.clone())),
            (Rule::AnyCredential, Some(read.clone())),
            (Rule::Optional(any_of(&["a"])), Some(read.clone())),
            (token(&["b read"]), None),
            (Rule::Closed(String::new()), None),
        ] {
            assert_eq!([read.and(&other), other.and(&read)], [both.clone(), both]);
        }
    }

    #[test]
    fn a_rule_that_admits_anonymous_callers_is_within_none_that_needs_a_credential() {
        for open in [Rule::Public, Rule::Optional(any_of(&["a"]))] {
            assert!(!open.is_within(&Rule::AnyCredential));
            assert!(!open.is_within(&Rule::Token(any_of(&["a"]))));
        }
    }
}
