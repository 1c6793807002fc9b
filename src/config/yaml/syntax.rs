//! Turns the YAML parser's errors into ones that name the likely cause.

use serde_saphyr::Error;

use super::limits::{MAX_ALIAS_EVENTS, MAX_DEPTH, MAX_NODES, MAX_TEXT_MIB};
use crate::config::source::SourceFile;
use crate::config::{Diagnostic, Span};

pub(super) fn explain(error: &Error, source: &SourceFile) -> Diagnostic {
    let error = error.without_snippet();
    let place = error.location().filter(|place| place.line() > 0);
    let span = place.map(|place| {
        source.span_at(u32::try_from(place.line()).unwrap_or(u32::MAX), place.column() as usize)
    });
    let text = error.to_string();
    let cause = without_quotations(text.split(" at line ").next().unwrap_or(&text));
    match error {
        Error::DuplicateMappingKey { key, .. } => {
            duplicate_key(span.unwrap_or_default(), key.as_deref().unwrap_or(""))
        }
        Error::MultipleDocuments { .. } => Diagnostic::error(
            span,
            "the file holds more than one YAML document",
            "remove the `---` between them",
        ),
        Error::NullIntoString { .. } => Diagnostic::error(
            span,
            "a key is empty",
            "write a name before the `:`, in quotes if it is `null`",
        ),
        _ if error.budget_breach().is_some() || cause.contains("limit") => Diagnostic::error(
            span,
            "the document is too large or too deeply nested once its aliases are expanded",
            format!(
                "the limits are {MAX_DEPTH} levels, {MAX_NODES} values, {MAX_TEXT_MIB} MiB of text, and {MAX_ALIAS_EVENTS} values copied by aliases"
            ),
        ),
        _ => span.and_then(|span| common_mistake(source, span)).unwrap_or_else(|| {
            Diagnostic::error(
                span,
                format!("this is not valid YAML: {cause}"),
                "check the indentation, and quote values that hold `: `, ` #`, brackets or braces",
            )
        }),
    }
}

/// The parser quotes tags and aliases, and a secret that starts with `!` or `*` looks like one.
fn without_quotations(cause: &str) -> &str {
    cause.split(['`', '"']).next().unwrap_or(cause).trim_end()
}

/// YAML reads `when: ! has(x)` as the text `has(x)` with an empty tag, which turns the rule around.
pub(super) fn refuse_bare_tag(source: &SourceFile, value: Span) -> Result<(), Diagnostic> {
    let before = source.text().get(..value.start).unwrap_or("").trim_end();
    let Some(before) = before.strip_suffix('!') else {
        return Ok(());
    };
    let tag = Span { start: before.len(), end: before.len() + 1 };
    let line = source.slice(Span { start: source.span_of_line(source.line(tag)).start, ..tag });
    match unquoted(line).any(|(offset, _)| offset + 1 == line.len()) {
        true => Err(unquoted_tag(tag)),
        false => Ok(()),
    }
}

pub(super) fn odd_indentation(span: Span, blank: char) -> Diagnostic {
    let name = if blank == '\t' { "a tab" } else { "a non-breaking or other special space" };
    Diagnostic::error(
        span,
        format!("{name} is used for indentation"),
        "YAML indents with plain spaces only",
    )
}

fn unquoted_tag(span: Span) -> Diagnostic {
    Diagnostic::error(
        span,
        "an unquoted `!` starts a YAML tag",
        "put the value in quotes, as in \"!has(resource.lock)\"",
    )
}

pub(super) fn duplicate_key(span: Span, name: &str) -> Diagnostic {
    // `{token:abc}` reads as one key, secret included.
    let name = name.split_once([':', '=', ' ']).map_or(name, |(key, _)| key);
    Diagnostic::error(
        span,
        format!("duplicate key `{name}`"),
        "keep one of the two, or join their values",
    )
}

fn common_mistake(source: &SourceFile, span: Span) -> Option<Diagnostic> {
    let line = source.line(span);
    [line, line + 1, line.saturating_sub(1).max(1)]
        .into_iter()
        .find_map(|nearby| mistake_in_line(source, nearby, nearby == line))
}

fn mistake_in_line(source: &SourceFile, line: u32, is_reported_line: bool) -> Option<Diagnostic> {
    let whole = source.span_of_line(line);
    let text = source.slice(whole);
    let at = |offset: usize, width: usize| Span {
        start: whole.start + offset,
        end: whole.start + offset + width,
    };
    let indentation = text.get(..text.len() - text.trim_start().len())?;
    if let Some((offset, blank)) = indentation.char_indices().find(|(_, blank)| *blank != ' ') {
        return Some(odd_indentation(at(offset, blank.len_utf8()), blank));
    }
    if let Some(offset) = text.find(":\u{a0}") {
        return Some(Diagnostic::error(
            at(offset + 1, '\u{a0}'.len_utf8()),
            "a non-breaking space follows the colon",
            "replace it with a plain space",
        ));
    }
    if text.starts_with("```") {
        return Some(Diagnostic::error(
            at(0, 3),
            "the file holds a Markdown code fence",
            "remove the lines of backticks around the YAML",
        ));
    }
    if !is_reported_line {
        return None;
    }
    mistake_in_value(source, text, at).or_else(|| {
        let entry = text.trim_start_matches([' ', '-']);
        let value = entry.strip_prefix("when: ").or_else(|| entry.strip_prefix("condition: "))?;
        let is_misread = value.starts_with(['\'', '"', '[']) || value.contains(": ");
        is_misread.then(|| Diagnostic::error(
            at(text.len() - value.len(), value.len()),
            "YAML misreads an unquoted condition that starts with a quote or a bracket, or holds `: `",
            "put the whole condition in double quotes, as in \"'admin' in caller.roles\"",
        ))
    })
}

fn mistake_in_value(
    source: &SourceFile,
    text: &str,
    at: impl Fn(usize, usize) -> Span,
) -> Option<Diagnostic> {
    let (offset, letter) = unquoted(text).find(|(offset, letter)| {
        let (before, after) = text.split_at(*offset);
        match letter {
            '*' => {
                before.trim_end().ends_with([':', '[', ',', '-', '{'])
                    && !names_an_anchor(source, after)
            }
            '!' => before.trim_end().ends_with([':', '[', ',', '-']),
            '{' => {
                let is_placeholder =
                    after.split_once('}').is_some_and(|(inner, _)| !inner.contains(' '));
                is_placeholder && !after.starts_with("{}")
            }
            _ => false,
        }
    })?;
    Some(match letter {
        '!' => unquoted_tag(at(offset, 1)),
        '*' => Diagnostic::error(
            at(offset, 1),
            "an unquoted `*` starts a YAML alias",
            "put the value in quotes, as in \"*:read\"",
        ),
        _ => Diagnostic::error(
            at(offset, 1),
            "an unquoted `{` starts a YAML map",
            "put the value in quotes, as in \"/orgs/{org}\" or \"${NAME}\"",
        ),
    })
}

fn names_an_anchor(source: &SourceFile, alias: &str) -> bool {
    let name = alias.trim_start_matches('*').split([' ', ',', ']', '}']).next().unwrap_or("");
    !name.is_empty() && source.text().contains(&format!("&{name}"))
}

/// The characters of a line that are outside quotes and comments.
fn unquoted(text: &str) -> impl Iterator<Item = (usize, char)> {
    let mut open_quote = None;
    let outside = text.char_indices().filter(move |(_, letter)| {
        let was_outside = open_quote.is_none();
        if matches!(letter, '"' | '\'') && open_quote.is_none_or(|quote| quote == *letter) {
            open_quote = was_outside.then_some(*letter);
        }
        was_outside
    });
    outside.take_while(|(_, letter)| *letter != '#')
}
