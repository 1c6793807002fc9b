//! A serde deserializer over the tree. It accepts what has one meaning (a lone value for a list,
//! a number for a name), refuses what could hide a mistake (an empty value, an unknown key), and
//! never quotes a value, which might be a secret.

use std::cell::RefCell;
use std::fmt;

use foldhash::{HashMap, HashSet};
use serde::de::value::{SeqDeserializer, StrDeserializer};
use serde::de::{self, DeserializeOwned, DeserializeSeed, Deserializer, Visitor};

use super::forms::{EITHER, SPANNED, encode_span};
use super::tree::Key;
use super::{Content, Node, Origin};
use crate::config::suggestion::nearest;
use crate::config::{Diagnostic, Span, suggest};

/// Serde stops at a wrong value, so each one costs another pass without it.
const MAX_PASSES: usize = 100;

pub(super) fn decode<T: DeserializeOwned>(
    root: &Node,
    diagnostics: &mut Vec<Diagnostic>,
) -> Option<T> {
    let mut pass = Pass::default();
    let mut decoded = None;
    for round in 1..=MAX_PASSES {
        match (Value { node: root, pass: &pass }).read(std::marker::PhantomData::<T>) {
            Ok(value) => decoded = Some(value),
            Err(Error::Placed { node, diagnostic }) => {
                diagnostics.extend(diagnostic.map(|diagnostic| *diagnostic));
                if node != address(root) && pass.left_out.insert(node) {
                    diagnostics.extend((round == MAX_PASSES).then(gave_up));
                    continue;
                }
            }
            Err(unplaced) => diagnostics.push(Diagnostic::error(
                root.span,
                unplaced,
                "see the reference for this file",
            )),
        }
        break;
    }
    diagnostics.extend(pass.unknown_keys.into_inner().into_values());
    decoded
}

fn gave_up() -> Diagnostic {
    let message = format!("checking stopped after {MAX_PASSES} values of the wrong kind");
    Diagnostic::error(None, message, "correct the ones shown, and check again")
}

#[derive(Default)]
struct Pass {
    left_out: HashSet<usize>,
    unknown_keys: RefCell<HashMap<Span, Diagnostic>>,
}

/// Tells nodes apart even where an alias gave them one span.
fn address(node: &Node) -> usize {
    std::ptr::from_ref(node).addr()
}

#[derive(Debug, thiserror::Error)]
enum Error {
    /// A message, then a newline and its help.
    #[error("{0}")]
    Custom(String),
    #[error("the key `{0}` is missing")]
    Missing(&'static str),
    /// An error at a node. It has no diagnostic if it is a consequence of one that is already reported.
    #[error("the value is not valid")]
    Placed { node: usize, diagnostic: Option<Box<Diagnostic>> },
}

impl de::Error for Error {
    fn custom<T: fmt::Display>(message: T) -> Self {
        Self::Custom(message.to_string())
    }

    fn missing_field(field: &'static str) -> Self {
        Self::Missing(field)
    }

    fn unknown_variant(variant: &str, expected: &'static [&'static str]) -> Self {
        Self::Custom(format!("unknown value\n{}", suggest(variant, expected.iter().copied())))
    }

    fn invalid_value(_: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        Self::Custom(format!("the value is out of range\nexpected {expected}"))
    }

    fn invalid_type(_: de::Unexpected<'_>, expected: &dyn de::Expected) -> Self {
        Self::Custom(format!("the value has the wrong type\nexpected {expected}"))
    }
}

#[derive(Clone, Copy)]
struct Value<'a> {
    node: &'a Node,
    pass: &'a Pass,
}

impl<'a> Value<'a> {
    /// Deserializes this node, and gives its span to any error that has none yet.
    fn read<'de, S: DeserializeSeed<'de>>(self, seed: S) -> Result<S::Value, Error> {
        seed.deserialize(self).map_err(|error| {
            let diagnostic = match error {
                placed @ Error::Placed { .. } => return placed,
                Error::Missing(field) if self.meant_to_have(field) => None,
                Error::Missing(field) => {
                    Some(Diagnostic::error(self.node.span, &error, format!("add `{field}` here")))
                }
                Error::Custom(_) if self.node.origin == Origin::Unset => None,
                Error::Custom(text) => {
                    let (message, help) =
                        text.split_once('\n').unwrap_or((&text, "see the reference for this key"));
                    Some(Diagnostic::error(self.node.span, message, help))
                }
            };
            Error::Placed { node: address(self.node), diagnostic: diagnostic.map(Box::new) }
        })
    }

    fn meant_to_have(self, field: &str) -> bool {
        let is_reported = |key: &Key| self.pass.unknown_keys.borrow().contains_key(&key.span);
        self.node.entries().iter().any(|(key, _)| {
            key.name == field || (nearest(&key.name, &[field]).is_some() && is_reported(key))
        })
    }

    fn child(self, node: &'a Node) -> Option<Self> {
        (!self.pass.left_out.contains(&address(node))).then_some(Self { node, ..self })
    }

    fn text(self, expected: &str) -> Result<&'a str, Error> {
        match &self.node.content {
            Content::Scalar { text, .. } => Ok(text),
            _ => Err(self.mismatch(expected)),
        }
    }

    fn mismatch(self, expected: &str) -> Error {
        Error::Custom(match &self.node.content {
            Content::Null => format!("this key has no value\nwrite {expected}, or remove the key"),
            Content::Scalar { .. } => {
                format!("expected {expected}\nwrite {expected} in place of this value")
            }
            Content::List(_) => {
                format!("expected {expected}, found a list\nwrite {expected} in place of the list")
            }
            Content::Map(_) => format!(
                "expected {expected}, found a map\nput text in quotes if it starts with `{{` or holds `: `"
            ),
        })
    }

    fn entries(self) -> Result<&'a [(Key, Node)], Error> {
        match &self.node.content {
            Content::Map(entries) => Ok(entries),
            Content::Null => Ok(&[]),
            _ => Err(self.mismatch("a map of keys and values")),
        }
    }

    /// Keys that start with `x-` are free, to hold anchors.
    fn is_known(self, key: &Key, value: &Node, fields: &[&str]) -> bool {
        let is_known = fields.contains(&key.name.as_str());
        if !is_known && !key.name.starts_with("x-") {
            let mut reported = self.pass.unknown_keys.borrow_mut();
            // Keys that belong together at another level are one mistake.
            let help = misplaced(key, fields);
            let mut siblings = self.node.entries().iter().map(|(sibling, _)| sibling);
            let first = help.and_then(|_| siblings.find(|it| misplaced(it, fields) == help));
            reported
                .entry(first.unwrap_or(key).span)
                .or_insert_with(|| unknown_key(key, value, fields));
        }
        is_known
    }
}

/// Keys that authors put at the wrong level or know from other tools: a field that tells which map
/// they are in, the keys, and help.
const MISPLACED: [(&str, &str, &str); 4] = [
    (
        "jwt",
        "type kind issuer audience jwks_url jwks_file claims require algorithms",
        "an authenticator's settings go under its kind: `NAME: {jwt: {issuer: ..., audience: ...}}`",
    ),
    (
        "any_audience",
        "role_map tenant_map default_role allowed_roles allowed_tenants subject_prefix from",
        "this key goes one level up, beside the authenticator's kind",
    ),
    ("any_audience", "iss aud", "the keys are `issuer` and `audience`"),
    (
        "allow_anonymous",
        "allow auth require requires access",
        "say who may pass with `role`, `permission`, `scope`, `authenticated` or `public`",
    ),
];

fn misplaced(key: &Key, fields: &[&str]) -> Option<&'static str> {
    let mut fitting = MISPLACED.iter().filter(|(field, ..)| fields.contains(field));
    let (.., help) = fitting.find(|(_, keys, _)| keys.split(' ').any(|it| it == key.name))?;
    (!fields.contains(&key.name.as_str())).then_some(help)
}

/// `{token:abc}` reads as one key, and `{token: abc,def}` as two, so a key may be part of a secret.
fn unknown_key(key: &Key, value: &Node, fields: &[&str]) -> Diagnostic {
    if key.name.starts_with(|first: char| first.is_whitespace() && !first.is_ascii()) {
        return super::syntax::odd_indentation(key.span, '\u{a0}');
    }
    let (name, help) = match key.name.split_once([':', '=', ' ']) {
        Some((name, _)) => (name, "write `key: value`, with a colon and a space".to_owned()),
        None => {
            let nearest = || suggest(&key.name, fields.iter().copied());
            (key.name.as_str(), misplaced(key, fields).map_or_else(nearest, str::to_owned))
        }
    };
    let is_misspelling = nearest(name, fields).is_some() && !name.contains(char::is_uppercase);
    if matches!(value.content, Content::Null) && !is_misspelling {
        let help = "write `key: value`; put a list in brackets, and text with a comma in quotes";
        return Diagnostic::error(key.span, "unknown key without a value", help);
    }
    Diagnostic::error(key.span, format!("unknown key `{name}`"), help)
}

macro_rules! as_unsigned {
    ($($method:ident)*) => {
        $(fn $method<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
            const EXPECTED: &str = "a whole number";
            visitor.visit_u64(self.text(EXPECTED)?.trim().parse().map_err(|_| self.mismatch(EXPECTED))?)
        })*
    };
}

impl<'de> Deserializer<'de> for Value<'_> {
    type Error = Error;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.node
            .to_json()
            .deserialize_any(visitor)
            .map_err(|_| self.mismatch("another kind of value"))
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        const EXPECTED: &str = "`true` or `false`";
        match self.text(EXPECTED)?.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => visitor.visit_bool(true),
            "false" | "no" | "off" => visitor.visit_bool(false),
            _ => Err(self.mismatch(EXPECTED)),
        }
    }

    as_unsigned!(deserialize_u8 deserialize_u16 deserialize_u32 deserialize_u64);

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_str(self.text("text")?)
    }

    fn deserialize_str<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_string(visitor)
    }

    /// `role:` with nothing after it must not read as "no role needed".
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        match &self.node.content {
            Content::Null => Err(self.mismatch("a value or a list")),
            Content::List(items) => {
                let kept = items.iter().filter_map(|item| self.child(item));
                if !items.is_empty() && kept.clone().next().is_none() {
                    return Err(Error::Placed { node: address(self.node), diagnostic: None });
                }
                visitor.visit_seq(Items(kept))
            }
            _ => visitor.visit_seq(Items(std::iter::once(self))),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        let entries =
            self.entries()?.iter().filter_map(|(key, node)| Some((key, self.child(node)?)));
        visitor.visit_map(Entries { entries, value: None })
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &str,
        fields: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let known: Vec<_> = self
            .entries()?
            .iter()
            .filter(|(key, value)| self.is_known(key, value, fields))
            .collect();
        let entries = known.into_iter().filter_map(|(key, node)| Some((key, self.child(node)?)));
        visitor.visit_map(Entries { entries, value: None })
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &str,
        variants: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Error> {
        let given = self.text("a name")?;
        let variant = variants.iter().copied().find(|variant| variant.eq_ignore_ascii_case(given));
        visitor.visit_enum(StrDeserializer::new(variant.unwrap_or(given)))
    }

    fn deserialize_newtype_struct<V: Visitor<'de>>(
        self,
        name: &str,
        visitor: V,
    ) -> Result<V::Value, Error> {
        match (name, &self.node.content) {
            (SPANNED, _) => visitor.visit_seq(Placed {
                place: Some(encode_span(self.node.span, self.node.origin)),
                value: self,
            }),
            (EITHER, Content::Map(_)) => visitor.visit_some(self),
            _ => visitor.visit_newtype_struct(self),
        }
    }

    fn deserialize_identifier<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Error> {
        self.deserialize_string(visitor)
    }

    serde::forward_to_deserialize_any! {
        i8 i16 i32 i64 f32 f64 char bytes byte_buf unit unit_struct tuple tuple_struct ignored_any
    }
}

struct Items<I>(I);

impl<'de, 'a, I: Iterator<Item = Value<'a>>> de::SeqAccess<'de> for Items<I> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        self.0.next().map(|item| item.read(seed)).transpose()
    }
}

struct Entries<'a, I> {
    entries: I,
    value: Option<Value<'a>>,
}

impl<'de, 'a, I: Iterator<Item = (&'a Key, Value<'a>)>> de::MapAccess<'de> for Entries<'a, I> {
    type Error = Error;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        let Some((key, value)) = self.entries.next() else {
            return Ok(None);
        };
        self.value = Some(value);
        let node = Node {
            content: Content::Scalar { text: key.name.clone(), typed: None },
            span: key.span,
            origin: Origin::File,
        };
        seed.deserialize(Value { node: &node, ..value }).map(Some)
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Error> {
        self.value.take().ok_or(Error::Missing("value"))?.read(seed)
    }
}

/// The sequence that `Spanned` deserializes from: a node's span, then the node.
struct Placed<'a> {
    place: Option<[usize; 3]>,
    value: Value<'a>,
}

impl<'de> de::SeqAccess<'de> for Placed<'_> {
    type Error = Error;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Error> {
        match self.place.take() {
            Some(place) => seed.deserialize(SeqDeserializer::new(place.into_iter())),
            None => seed.deserialize(self.value),
        }
        .map(Some)
    }
}
