//! Writes parts of the starting policy again, with a variable in place of each secret.

use std::collections::BTreeMap;

use crate::config::yaml::{Content, Node};
use crate::config::{SECRET_KEYS, SECRET_MAPS, SECTIONS_WITH_SECRETS, Span};
use crate::tools::openapi::text::{identifier, scalar};

const LINE_WIDTH: usize = 100;
/// Maps whose keys are the author's own names, and whose values are no secrets.
const NAMED_BY_AUTHOR: &[&str] = &["claims", "require", "role_map", "tenant_map", "headers"];

pub struct Copier {
    /// The variable for each secret, by where it is written. An alias has the span of its anchor.
    variables: BTreeMap<Span, String>,
}

impl Copier {
    /// `root` is the policy with no variable expanded.
    pub fn new(root: &Node) -> Self {
        let mut copier = Self { variables: BTreeMap::new() };
        for (key, section) in root.entries().iter().filter(|(key, _)| !key.name.starts_with("x-")) {
            copier.find_secrets(section, &mut vec![&key.name]);
        }
        copier
    }

    /// The variables that now stand for secrets.
    pub fn variables(&self) -> impl Iterator<Item = &str> {
        self.variables.values().map(String::as_str)
    }

    fn find_secrets<'a>(&mut self, node: &'a Node, place: &mut Vec<&'a str>) {
        match &node.content {
            Content::Map(entries) => {
                for (key, value) in entries {
                    place.push(&key.name);
                    self.find_secrets(value, place);
                    place.pop();
                }
            }
            Content::List(items) => items.iter().for_each(|item| self.find_secrets(item, place)),
            Content::Scalar { text, .. } if holds_secret(place, text) => {
                let new = || {
                    let wanted = place.join("_").to_ascii_uppercase();
                    identifier(&wanted, |name| self.variables().any(|taken| taken == name))
                };
                let name = only_variable(text).map_or_else(new, str::to_owned);
                self.variables.entry(node.span).or_insert(name);
            }
            Content::Scalar { .. } | Content::Null => {}
        }
    }

    /// `key: value` on one line if that fits, and as a block otherwise.
    pub fn entry(&self, key: &str, node: &Node, indent: usize) -> String {
        let (margin, key) = (" ".repeat(indent), as_written(key));
        let line = format!("{margin}{key}: {}\n", self.inline(node));
        let has_maps = node.entries().iter().any(|(_, it)| matches!(it.content, Content::Map(_)));
        let block: String = match &node.content {
            _ if line.len() <= LINE_WIDTH && !(indent == 0 && has_maps) => return line,
            Content::Map(entries) => {
                entries.iter().map(|(key, it)| self.entry(&key.name, it, indent + 2)).collect()
            }
            Content::List(items) => {
                items.iter().map(|item| format!("{margin}  - {}\n", self.inline(item))).collect()
            }
            Content::Scalar { .. } | Content::Null => return line,
        };
        if block.is_empty() { line } else { format!("{margin}{key}:\n{block}") }
    }

    pub fn inline(&self, node: &Node) -> String {
        match &node.content {
            Content::Null => "null".to_owned(),
            Content::Scalar { .. } if let Some(name) = self.variables.get(&node.span) => {
                format!("\"${{{name}}}\"")
            }
            Content::Scalar { text, typed: Some(_) } => text.clone(),
            Content::Scalar { text, typed: None } => as_written(text),
            Content::List(items) => {
                format!("[{}]", Vec::from_iter(items.iter().map(|it| self.inline(it))).join(", "))
            }
            Content::Map(entries) => {
                let entries = entries.iter().map(|(key, value)| {
                    format!("{}: {}", as_written(&key.name), self.inline(value))
                });
                format!("{{{}}}", Vec::from_iter(entries).join(", "))
            }
        }
    }
}

/// A scalar in which references to variables stay references.
pub fn as_written(text: &str) -> String {
    scalar(text).replace("$${", "${")
}

fn holds_secret(place: &[&str], text: &str) -> bool {
    let own_text = without_references(text);
    let (Some(section), Some(key)) = (place.first(), place.last()) else { return false };
    // The second key of `authenticators` and `upstreams` is a name, which may be any word.
    let names = if matches!(*section, "authenticators" | "upstreams") { 2 } else { 1 };
    let is_inside =
        |maps: &[&str]| place.iter().skip(names).rev().skip(1).any(|it| maps.contains(it));
    let is_secret_place = SECTIONS_WITH_SECRETS.contains(section)
        && !is_inside(NAMED_BY_AUTHOR)
        && !key.ends_with("_file")
        && *key != "file"
        && (SECRET_KEYS.contains(key) || *key == "users" || is_inside(SECRET_MAPS));
    let is_only_scheme =
        ["", "bearer", "basic", "token"].contains(&&*own_text.trim().to_lowercase());
    (is_secret_place && !(is_only_scheme && (text.contains("${") || text.is_empty())))
        || is_url_with_secret(&own_text)
}

fn is_url_with_secret(text: &str) -> bool {
    let Some((_, rest)) = text.split_once("://") else { return false };
    let password = rest.rsplit_once('@').and_then(|(user, _)| user.split_once(':'));
    let mut parameters = rest.split(['?', '&']).skip(1).filter_map(|pair| pair.split_once('='));
    password.is_some_and(|(_, password)| !password.is_empty())
        || parameters.any(|(name, value)| {
            let name = name.to_ascii_lowercase();
            !value.is_empty() && SECRET_KEYS.iter().chain(&["sig"]).any(|word| name.contains(word))
        })
}

/// What the file itself holds of a value: its text, and the defaults of its variables.
fn without_references(text: &str) -> String {
    let mut pieces = text.split("${");
    let mut own = pieces.next().unwrap_or("").to_owned();
    for piece in pieces {
        let (reference, after) = piece.split_once('}').unwrap_or(("", piece));
        let default = reference.split_once(":-").map(|(_, default)| default);
        own.extend([default.filter(|it| *it != "[]").unwrap_or(""), after]);
    }
    own
}

/// The name in `${NAME:-default}`, if that is the whole value.
fn only_variable(text: &str) -> Option<&str> {
    let (name, default) = text.strip_prefix("${")?.strip_suffix('}')?.split_once(":-")?;
    (!default.contains('}') && !name.contains('}')).then_some(name)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Source;
    use crate::config::yaml::Document;

    fn copied(yaml: &str) -> String {
        let root = Document::parse(Source::new("test", yaml.to_owned())).unwrap().root;
        Copier::new(&root).inline(&root)
    }

    #[test]
    fn a_secret_becomes_a_variable_wherever_it_is_written() {
        for yaml in [
            "authenticators: {a: {jwt: {secret: hunter2}}}",
            "authenticators: {claims: {jwt: {secret: hunter2}}}",
            "authenticators: {a: {jwt: {secret: '${S:-hunter2}'}}}",
            "authenticators: {a: {x-note: &s hunter2, jwt: {secret: *s}}}",
            "authenticators: {a: {static: {users: [{token: hunter2, login: b}]}}}",
            "authenticators: {a: {static: {users: '[{\"token\": \"hunter2\"}]'}}}",
            "authenticators: {a: {jwt: {jwks_url: 'https://a/keys?api_key=hunter2'}}}",
            "store: 'postgres://${USER}:hunter2@db/gate'",
            "upstream: {request_headers: {X-Legacy: 'Bearer hunter2'}}",
            "upstreams: {a: {basic_auth: {password: hunter2}}}",
        ] {
            let copy = copied(yaml);
            assert!(!copy.contains("hunter2") && copy.contains("\"${"), "{copy}");
        }
    }

    #[test]
    fn references_files_and_other_values_stay_as_written() {
        for yaml in [
            r#"{authenticators: {a: {jwt: {secret: "${S:-}", secret_file: s.txt}}}}"#,
            r#"{store: "postgres://gate:${PASSWORD}@db/gate?sslmode=require"}"#,
            r#"{upstream: {request_headers: {A: "Bearer ${T}", B: {file: b.txt}}}}"#,
            r#"{routes: [{attributes: {key: query.key}, audit: true, verdict: "$${a}"}], workers: 2}"#,
        ] {
            assert_eq!(copied(yaml), yaml);
        }
    }
}
