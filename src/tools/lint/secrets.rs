use super::warning;
use crate::config::yaml::{Content, Node};
use crate::config::{Config, Diagnostic, SECRET_KEYS, SECTIONS_WITH_SECRETS, Source};

/// Maps whose keys are the author's own names.
const NAMED_BY_AUTHOR: &[&str] = &["claims", "require", "role_map", "tenant_map", "headers"];

pub(super) fn lint(config: &Config) -> Vec<Diagnostic> {
    let mut warnings = Vec::new();
    for (name, section) in SECTIONS_WITH_SECRETS
        .iter()
        .filter_map(|name| Some((name, config.document.root.get(name)?)))
    {
        visit(section, name, &config.document.source, &mut warnings);
    }
    warnings
}

fn visit(node: &Node, key: &str, source: &Source, warnings: &mut Vec<Diagnostic>) {
    match &node.content {
        Content::Map(_) if NAMED_BY_AUTHOR.contains(&key) => {}
        Content::Map(entries) if key == "request_headers" => {
            let inline = entries.iter().filter(|(name, value)| {
                matches!(value.content, Content::Scalar { .. })
                    && is_credential_header(&name.name)
                    && has_own_text(without_scheme(source.slice(value.span)))
            });
            warnings.extend(inline.map(|(_, value)| inline_secret(value, "{file: PATH}")));
        }
        Content::Map(entries) => {
            entries.iter().for_each(|(key, value)| visit(value, &key.name, source, warnings))
        }
        Content::List(items) => items.iter().for_each(|item| visit(item, key, source, warnings)),
        Content::Scalar { .. } if holds_secret(key, source.slice(node.span)) => {
            let in_file = if key == "store" { "url" } else { key };
            warnings.push(inline_secret(node, &format!("{in_file}_file")));
        }
        Content::Scalar { .. } | Content::Null => {}
    }
}

fn inline_secret(node: &Node, in_file: &str) -> Diagnostic {
    let help = format!("use a variable without a default, \"${{NAME}}\", or `{in_file}`");
    warning("inline-secret", node.span, "a secret is written in the policy".to_owned(), help)
}

fn is_credential_header(name: &str) -> bool {
    SECRET_KEYS.iter().any(|word| name.to_ascii_lowercase().ends_with(word))
}

/// The word before the variable in `Bearer ${TOKEN}` is no secret.
fn without_scheme(written: &str) -> &str {
    written
        .split_once(' ')
        .map(|(_, rest)| rest)
        .filter(|it| it.starts_with("${"))
        .unwrap_or(written)
}

fn holds_secret(key: &str, written: &str) -> bool {
    match key {
        "store" | "url" | "proxy" => password_in_url(written).is_some_and(has_own_text),
        _ => (key == "users" || SECRET_KEYS.contains(&key)) && has_own_text(written),
    }
}

fn password_in_url(written: &str) -> Option<&str> {
    let (user_and_password, _) = written.split_once("://")?.1.rsplit_once('@')?;
    // A variable for the user may have a colon of its own.
    let after_variable = user_and_password.strip_prefix("${").and_then(|rest| rest.split_once('}'));
    Some(after_variable.map_or(user_and_password, |(_, rest)| rest).split_once(':')?.1)
}

/// Whether a value as written holds more than references to variables. A default counts: it is in the file.
fn has_own_text(written: &str) -> bool {
    let mut pieces = written.trim().trim_matches(['"', '\'']).split("${");
    let before_any = pieces.next().unwrap_or("");
    !before_any.is_empty()
        || pieces.any(|piece| {
            piece.split_once(":-").is_some_and(|(_, default)| !matches!(default, "}" | "[]}"))
        })
}
