//! The grants of a role, and the conditions of grants and routes.

use serde_json::Value;

use super::condition_help;
use crate::config::Span;
use crate::config::collector::Diagnostics;
use crate::config::file::{self, Conditions, Text};
use crate::config::yaml::{Either, Many, Spanned, Table};
use crate::policy::{AttributeConstraint, Code, Condition, Grant, PermissionPattern};

pub(super) fn grant(
    written: &Spanned<Either<Text, file::Grant>>,
    diagnostics: &mut Diagnostics<'_>,
) -> Option<Grant> {
    let grant = written.long();
    let conditions =
        grant.conditions.as_ref().map(|list| conditions(list, diagnostics)).unwrap_or_default();
    let constraints = match &grant.scope {
        None => Some(Vec::new()),
        Some(scope) => AttributeConstraint::from_scope(&scope_as_json(scope)).or_else(|| {
            let help = "write \"*\", or attributes such as {environmentId: staging}, {labels: {tier: dev}} or {key_prefix: logs/}";
            diagnostics.fail(scope.span, "this scope confines nothing that the gate can check", help)
        }),
    };
    let permission = pattern(&grant.permission, grant.permission.span, diagnostics);
    Some(Grant {
        permission: permission?,
        constraints: constraints?,
        conditions: conditions.into_iter().map(|(condition, _)| condition).collect(),
    })
}

pub fn pattern(
    text: &str,
    span: Span,
    diagnostics: &mut Diagnostics<'_>,
) -> Option<PermissionPattern> {
    diagnostics.accept(
        span,
        PermissionPattern::parse(text),
        "write a name like `orders:read`, `orders` or \"*:read\"",
    )
}

/// A grant's scope as JSON in the form that tokens use. Every scalar stays the text that was written.
fn scope_as_json(scope: &file::Scope) -> Value {
    let attribute = |allowed: &Either<Many<String>, Table<String>>| match allowed {
        Either::Short(values) => match values.0.as_slice() {
            [only] => Value::from(only.as_str()),
            several => Value::from(several),
        },
        Either::Long(labels) => {
            labels.iter().map(|(name, value)| (name.as_str(), value.as_str())).collect()
        }
    };
    match scope {
        Either::Short(text) => text.as_str().into(),
        Either::Long(attributes) => {
            attributes.iter().map(|(name, allowed)| (name.as_str(), attribute(allowed))).collect()
        }
    }
}

/// Each condition that compiles, with the place of its expression.
pub(super) fn conditions(
    list: &Conditions,
    diagnostics: &mut Diagnostics<'_>,
) -> Vec<(Condition, Span)> {
    if list.is_empty() {
        diagnostics.error(
            list.span,
            "the list is empty",
            "write at least one condition, or remove the key",
        );
    }
    list.iter().filter_map(|written| condition(&written.long(), diagnostics)).collect()
}

fn condition(
    written: &file::Condition,
    diagnostics: &mut Diagnostics<'_>,
) -> Option<(Condition, Span)> {
    let expression = &written.condition;
    let compiled = Condition::compile(expression, diagnostics.line(expression.span));
    let mut condition = match compiled {
        Ok(condition) => condition,
        Err(error) => {
            let help = condition_help::help(&error, expression);
            return diagnostics.fail(expression.span, error, help);
        }
    };
    condition.message.clone_from(&written.message);
    if let Some(code) = &written.code {
        condition.code = Some(label(code, diagnostics));
        if matches!(code.as_str(), "allow" | "deny")
            || Code::ALL.iter().any(|own| own.as_str() == code.as_str())
        {
            diagnostics.error(
                code.span,
                format!("`{}` is one of the gate's own codes", code.value),
                "choose another, or remove `code` to get `forbidden`",
            );
        }
    }
    Some((condition, expression.span))
}

/// A short word that goes into headers and logs.
pub(super) fn label(text: &Text, diagnostics: &mut Diagnostics<'_>) -> String {
    if !(1..=64).contains(&text.len())
        || !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.".contains(&byte))
    {
        diagnostics.error(
            text.span,
            "this is not a label",
            "use 1 to 64 letters, digits, `_`, `-` or `.`",
        );
    }
    text.value.clone()
}
