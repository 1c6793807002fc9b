//! `${NAME}` and `${NAME:-default}`. They expand inside parsed values, so they cannot add structure.

use std::env::VarError;

use super::{Content, Node, Origin};
use crate::config::{Diagnostic, Span};

/// Looks a variable up.
pub type Environment<'a> = &'a dyn Fn(&str) -> Result<String, VarError>;

/// A variable without a value or a default.
#[derive(Debug)]
pub struct Unset {
    pub name: String,
    pub span: Span,
}

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
enum ExpansionError {
    #[error("`${{` has no closing `}}`")]
    Unclosed,
    #[error("this is not a variable that the policy can expand")]
    BadName,
    #[error("the variable `{0}` is not UTF-8")]
    NotUnicode(String),
}

impl Node {
    /// For a file that may not read the environment. `$${` still stands for the text `${`.
    pub fn refuse_variables(&mut self, diagnostics: &mut Vec<Diagnostic>) {
        let has_variable = |value: &&Node| matches!(&value.content, Content::Scalar { text, .. } if text.replace("$${", "").contains("${"));
        let reported = diagnostics.len();
        diagnostics.extend(self.values().filter(has_variable).map(|value| {
            let message = "an included file cannot use variables, which may hold secrets";
            Diagnostic::error(
                value.span,
                message,
                "write the value itself, or `$${` for the text `${`",
            )
        }));
        if diagnostics.len() == reported {
            self.expand(&|_| Err(VarError::NotPresent), &mut Vec::new(), diagnostics);
        }
    }

    pub fn expand(
        &mut self,
        environment: Environment<'_>,
        unset: &mut Vec<Unset>,
        diagnostics: &mut Vec<Diagnostic>,
    ) {
        match &mut self.content {
            Content::Scalar { text, .. } if text.contains("${") => {
                let mut missing = Vec::new();
                match expand(text, environment, &mut missing) {
                    Ok(expanded) => (*text, self.origin) = expanded,
                    Err(error) => {
                        let help =
                            "write `${NAME}` or `${NAME:-default}`, or `$${` for the text `${`";
                        diagnostics.push(Diagnostic::error(self.span, error, help));
                    }
                }
                unset.extend(missing.into_iter().map(|name| Unset { name, span: self.span }));
            }
            Content::List(items) => {
                items.iter_mut().for_each(|item| item.expand(environment, unset, diagnostics))
            }
            Content::Map(entries) => entries
                .iter_mut()
                .for_each(|(_, value)| value.expand(environment, unset, diagnostics)),
            Content::Scalar { .. } | Content::Null => {}
        }
    }
}

fn expand(
    text: &str,
    environment: Environment<'_>,
    missing: &mut Vec<String>,
) -> Result<(String, Origin), ExpansionError> {
    let mut expanded = String::new();
    let mut origin = Origin::File;
    let mut rest = text;
    while let Some((before, after)) = rest.split_once("${") {
        if let Some(before) = before.strip_suffix('$') {
            expanded.extend([before, "${"]);
            rest = after;
            continue;
        }
        let (reference, after) = after.split_once('}').ok_or(ExpansionError::Unclosed)?;
        let (name, default) = reference
            .split_once(":-")
            .map_or((reference, None), |(name, default)| (name, Some(default)));
        if !is_name(name) || reference.contains("${") {
            return Err(ExpansionError::BadName);
        }
        let value = match environment(name) {
            Ok(value) => Some(value),
            Err(VarError::NotPresent) => None,
            Err(VarError::NotUnicode(_)) => {
                return Err(ExpansionError::NotUnicode(name.to_owned()));
            }
        };
        expanded.push_str(before);
        match (value.filter(|value| !value.is_empty() || default.is_none()), default) {
            (Some(value), _) => {
                expanded.push_str(&value);
                origin = Origin::Variable;
            }
            (None, Some(default)) => expanded.push_str(default),
            (None, None) => {
                expanded.extend(["${", name, "}"]);
                missing.push(name.to_owned());
            }
        }
        rest = after;
    }
    expanded.push_str(rest);
    if !missing.is_empty() {
        origin = Origin::Unset;
    } else if expanded.is_empty() && origin == Origin::File {
        origin = Origin::EmptyDefault;
    }
    Ok((expanded, origin))
}

fn is_name(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
}
