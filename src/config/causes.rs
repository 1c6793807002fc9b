//! Keeps one mistake to one error, with help for its cause.

use std::collections::HashSet;

use super::placeholder::is_placeholder;
use super::yaml::{Content, Node, Origin};
use super::{Diagnostic, Span};

/// The names under `roles`, including those whose entries the decoder has refused.
pub(super) fn written_roles(root: &Node) -> HashSet<String> {
    let Some(roles) = root.get("roles") else {
        return HashSet::new();
    };
    if matches!(roles.content, Content::Map(_)) {
        return roles.entries().iter().map(|(key, _)| key.name.clone()).collect();
    }
    roles.values().filter_map(text_of).map(str::to_owned).collect()
}

/// A value whose variable could not be read has an error among the first `count` diagnostics.
/// Whatever else is then found about the value only follows from that.
pub(super) fn drop_consequences(diagnostics: &mut Vec<Diagnostic>, count: usize) {
    let later = diagnostics.split_off(count.min(diagnostics.len()));
    let unread: HashSet<Span> = diagnostics.iter().filter_map(|it| it.span).collect();
    diagnostics
        .extend(later.into_iter().filter(|it| it.span.is_none_or(|at| !unread.contains(&at))));
}

/// `upstream: $UPSTREAM` is refused as a URL, but the mistake is in how the variable is written.
pub(super) fn explain_placeholders(root: &Node, diagnostics: &mut [Diagnostic]) {
    if !diagnostics.iter().any(Diagnostic::is_error) {
        return;
    }
    let written = root.values().filter(|node| node.origin == Origin::File);
    let placeholders: HashSet<Span> = written
        .filter(|node| text_of(node).is_some_and(is_placeholder))
        .map(|it| it.span)
        .collect();
    for error in diagnostics.iter_mut().filter(|it| it.is_error()) {
        if error.span.is_some_and(|span| placeholders.contains(&span)) {
            "this is used as it stands; give the value, or write a variable as \"${NAME}\""
                .clone_into(&mut error.help);
        }
    }
}

fn text_of(node: &Node) -> Option<&str> {
    match &node.content {
        Content::Scalar { text, .. } => Some(text),
        Content::Null | Content::List(_) | Content::Map(_) => None,
    }
}
