//! The document as a tree in which every node has a span.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::Value;
use serde_saphyr::Spanned;

use super::limits::{MAX_ALIAS_EVENTS, MAX_DEPTH, MAX_NODES, MAX_TEXT_MIB};
use super::syntax;
use crate::config::source::SourceFile;
use crate::config::{Diagnostic, Span};

#[derive(Clone, Debug)]
pub struct Node {
    pub content: Content,
    pub span: Span,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub enum Content {
    Null,
    /// The text as written, so that `007` stays `007`; `typed` is what YAML makes of it, if not a string.
    Scalar {
        text: String,
        typed: Option<Box<Value>>,
    },
    List(Vec<Node>),
    Map(Vec<(Key, Node)>),
}

#[derive(Clone, Debug)]
pub struct Key {
    pub name: String,
    pub span: Span,
}

/// Where a value's text came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Origin {
    #[default]
    File,
    Variable,
    /// `${NAME:-}` with nothing in `NAME`: left empty on purpose.
    EmptyDefault,
    /// It names a variable that is not set, and still reads `${NAME}`.
    Unset,
}

impl Node {
    pub fn get(&self, name: &str) -> Option<&Node> {
        self.entries().iter().find(|(key, _)| key.name == name).map(|(_, value)| value)
    }

    pub fn get_mut(&mut self, name: &str) -> Option<&mut Node> {
        let Content::Map(entries) = &mut self.content else {
            return None;
        };
        entries.iter_mut().find(|(key, _)| key.name == name).map(|(_, value)| value)
    }

    pub fn entries(&self) -> &[(Key, Node)] {
        match &self.content {
            Content::Map(entries) => entries,
            _ => &[],
        }
    }

    /// The items of a list. Any other value stands for a list of one.
    pub fn items(&self) -> &[Node] {
        match &self.content {
            Content::List(items) => items,
            Content::Null | Content::Scalar { .. } | Content::Map(_) => std::slice::from_ref(self),
        }
    }

    pub(super) fn shift(&mut self, offset: usize) {
        self.span = self.span.shifted(offset);
        match &mut self.content {
            Content::List(items) => items.iter_mut().for_each(|item| item.shift(offset)),
            Content::Map(entries) => entries.iter_mut().for_each(|(key, value)| {
                key.span = key.span.shifted(offset);
                value.shift(offset);
            }),
            Content::Null | Content::Scalar { .. } => {}
        }
    }

    /// Every scalar at or under this node.
    pub fn values(&self) -> Box<dyn Iterator<Item = &Node> + '_> {
        match &self.content {
            Content::List(items) => Box::new(items.iter().flat_map(Self::values)),
            Content::Map(entries) => Box::new(entries.iter().flat_map(|(_, value)| value.values())),
            Content::Null | Content::Scalar { .. } => Box::new(std::iter::once(self)),
        }
    }

    pub fn to_json(&self) -> Value {
        match &self.content {
            Content::Null => Value::Null,
            Content::Scalar { typed: Some(value), .. } => (**value).clone(),
            Content::Scalar { text, .. } => text.as_str().into(),
            Content::List(items) => items.iter().map(Self::to_json).collect(),
            Content::Map(entries) => {
                entries.iter().map(|(key, value)| (key.name.clone(), value.to_json())).collect()
            }
        }
    }
}

/// The size of several trees, to hold them together to the limits of one document.
#[derive(Default)]
pub struct Weight {
    nodes: usize,
    text_bytes: usize,
}

impl Weight {
    pub fn add(&mut self, node: &Node) {
        self.nodes += 1;
        match &node.content {
            Content::Null => {}
            Content::Scalar { text, .. } => self.text_bytes += text.len(),
            Content::List(items) => items.iter().for_each(|item| self.add(item)),
            Content::Map(entries) => entries.iter().for_each(|(key, value)| {
                self.text_bytes += key.name.len();
                self.add(value);
            }),
        }
    }

    pub fn is_over_limit(&self) -> bool {
        self.nodes > MAX_NODES || self.text_bytes > MAX_TEXT_MIB << 20
    }
}

pub(super) fn parse(source: &SourceFile) -> Result<Node, Diagnostic> {
    let options = serde_saphyr::options! {
        budget: serde_saphyr::budget! {
            max_depth: MAX_DEPTH,
            max_nodes: MAX_NODES,
            max_events: 2 * MAX_NODES,
            max_total_scalar_bytes: MAX_TEXT_MIB << 20,
            // The stated limits bound these; the parser's own would refuse a merge on each of 10,000 routes.
            max_aliases: MAX_NODES,
            max_anchors: MAX_NODES,
            max_merge_keys: MAX_NODES,
            enforce_alias_anchor_ratio: false,
        },
        alias_limits: serde_saphyr::alias_limits! { max_total_replayed_events: MAX_ALIAS_EVENTS },
        strict_booleans: true,
        leading_zero_numbers_as_strings: true,
        allow_numeric_underscores: false,
        non_finite_float_policy: serde_saphyr::NonFiniteFloatPolicy::AsString,
        reject_unsupported_tags: true,
        with_snippet: false,
    };
    let raw = serde_saphyr::from_str_with_options(source.text(), options)
        .map_err(|error| syntax::explain(&error, source))?;
    convert(raw, source)
}

enum Raw {
    Null,
    Text(String),
    Typed(Value),
    List(Vec<Spanned<Raw>>),
    Map(Vec<(Spanned<String>, Spanned<Raw>)>),
}

fn span_of<T>(value: &Spanned<T>) -> Span {
    let span = value.defined.span();
    let start = span.byte_offset().unwrap_or(0) as usize;
    Span { start, end: start + span.byte_len().unwrap_or(0) as usize }
}

fn convert(raw: Spanned<Raw>, source: &SourceFile) -> Result<Node, Diagnostic> {
    let span = span_of(&raw);
    if matches!(raw.value, Raw::Text(_) | Raw::Typed(_)) {
        syntax::refuse_bare_tag(source, span)?;
    }
    let content = match raw.value {
        Raw::Null => Content::Null,
        Raw::Text(text) => Content::Scalar { text, typed: None },
        Raw::Typed(value) => Content::Scalar {
            text: source.slice(span).trim_matches(['"', '\'']).to_owned(),
            typed: Some(Box::new(value)),
        },
        Raw::List(items) => Content::List(
            items.into_iter().map(|item| convert(item, source)).collect::<Result<_, _>>()?,
        ),
        Raw::Map(pairs) => {
            let mut entries = Vec::with_capacity(pairs.len());
            for (key, value) in pairs {
                let key = Key { span: span_of(&key), name: key.value };
                let mut value = convert(value, source)?;
                if matches!(value.content, Content::Null) {
                    value.span = key.span;
                }
                entries.push((key, value));
            }
            refuse_equal_keys(&entries)?;
            Content::Map(entries)
        }
    };
    Ok(Node { content, span, origin: Origin::File })
}

/// YAML takes `1` and `"1"` for two keys; here they are one name.
fn refuse_equal_keys(entries: &[(Key, Node)]) -> Result<(), Diagnostic> {
    let mut seen = foldhash::HashSet::default();
    match entries.iter().find(|(key, _)| !seen.insert(key.name.as_str())) {
        Some((key, _)) => Err(syntax::duplicate_key(key.span, &key.name)),
        None => Ok(()),
    }
}

impl<'de> Deserialize<'de> for Raw {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(RawVisitor)
    }
}

struct RawVisitor;

macro_rules! visit_typed {
    ($($method:ident($kind:ty)),*) => {
        $(fn $method<E>(self, value: $kind) -> Result<Raw, E> { Ok(Raw::Typed(value.into())) })*
    };
}

impl<'de> Visitor<'de> for RawVisitor {
    type Value = Raw;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a YAML value")
    }

    visit_typed!(visit_bool(bool), visit_i64(i64), visit_u64(u64), visit_f64(f64));

    fn visit_i128<E>(self, value: i128) -> Result<Raw, E> {
        Ok(Raw::Typed((value as f64).into()))
    }

    fn visit_u128<E>(self, value: u128) -> Result<Raw, E> {
        Ok(Raw::Typed((value as f64).into()))
    }

    fn visit_str<E>(self, text: &str) -> Result<Raw, E> {
        Ok(Raw::Text(text.to_owned()))
    }

    fn visit_unit<E>(self) -> Result<Raw, E> {
        Ok(Raw::Null)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<Result<_, _>>()
            .map(Raw::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> Result<Raw, A::Error> {
        std::iter::from_fn(|| entries.next_entry().transpose())
            .collect::<Result<_, _>>()
            .map(Raw::Map)
    }
}
