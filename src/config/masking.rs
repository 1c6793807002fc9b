//! Hides secrets in a quoted line. It works on text, since the file may not parse, and where it
//! cannot tell how far a secret reaches it hides too much.

use std::ops::Range;

use super::Span;
use super::source::SourceFile;
use super::suggestion::nearest;

/// Keys that hold secrets, and some that an author might try for one.
pub const SECRET_KEYS: &[&str] =
    &["token", "secret", "key", "password", "client_secret", "encryption_secret", "authorization"];
/// Maps in which every value may be a secret, whatever its key.
pub const SECRET_MAPS: &[&str] = &["request_headers", "basic_auth"];
/// Its entries are maps, so any bare text under it is a token in the wrong place.
const USERS: &str = "users";
const QUOTES: [char; 2] = ['"', '\''];

/// The line with each secret replaced by stars, byte for byte.
pub(super) fn mask_secrets(source: &SourceFile, line: u32) -> String {
    let text = text_of(source, line);
    let hidden = secret_values(text)
        .chain(url_credentials(text))
        .chain(anchored_secrets(source, text))
        .chain(bare_tokens(text))
        .chain(values_in_secret_map(source, line))
        .chain(continues_secret(source, line).then(|| indent(text)..text.len()));
    let mut is_hidden = vec![false; text.len()];
    for range in hidden {
        is_hidden.get_mut(range).unwrap_or_default().fill(true);
    }
    let mut masked = String::with_capacity(text.len());
    for (at, letter) in text.char_indices() {
        match is_hidden.get(at) {
            Some(true) => masked.extend(std::iter::repeat_n('*', letter.len_utf8())),
            _ => masked.push(letter),
        }
    }
    masked
}

fn secret_values(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices([':', '=', ' ', '\t']).filter_map(|(at, _)| {
        let (before, after) = text.split_at(at);
        (ends_in_secret_key(before) && is_in_key_position(before, after))
            .then(|| value_at(text, after.trim_start_matches([' ', '\t', ':', '='])))?
    })
}

/// A key is followed by `:` or `=`. A bare space counts only where a key may start: the colon was forgotten.
fn is_in_key_position(before: &str, after: &str) -> bool {
    let entry = before.rsplit(['{', ',']).next().unwrap_or(before);
    after.trim_start().starts_with([':', '='])
        || !entry.trim_start_matches([' ', '\t', '-']).contains([' ', '['])
}

/// The part to hide of the value that starts `rest`, which is the end of `text`.
fn value_at(text: &str, rest: &str) -> Option<Range<usize>> {
    let start = text.len() - rest.len();
    let is_in_flow_map = text.get(..start)?.contains('{');
    let length = if is_in_flow_map { length_in_flow_map(rest) } else { rest.len() };
    Some(start + leading_variable(rest).unwrap_or(0).min(length)..start + length)
}

/// Up to the next `, key:`, since a secret may itself hold commas, quotes and braces.
fn length_in_flow_map(value: &str) -> usize {
    let starts_entry = |at: &usize| value.get(at + 1..).and_then(key_of).is_some();
    let mut commas = value.match_indices(',').map(|(at, _)| at).filter(starts_entry);
    let end = match value.chars().next().filter(|first| QUOTES.contains(first)) {
        Some(quote) => commas.find(|at| {
            let inside = value.get(1..*at).and_then(|text| text.trim_end().strip_suffix(quote));
            inside.is_some_and(|text| !text.ends_with('\\'))
        }),
        None => commas.next(),
    };
    end.unwrap_or_else(|| value.trim_end_matches(['}', ']']).len())
}

/// The length of a `${NAME}` or `${NAME:-}` at the start of `value`, with its quotes. It is no secret.
fn leading_variable(value: &str) -> Option<usize> {
    let (name, rest) = value.trim_start_matches(QUOTES).strip_prefix("${")?.split_once('}')?;
    name.trim_end_matches(":-")
        .chars()
        .all(is_word_letter)
        .then(|| value.len() - rest.trim_start_matches(QUOTES).len())
}

fn ends_in_secret_key(before: &str) -> bool {
    let before = before.trim_end_matches(QUOTES);
    let key = before.rsplit(|letter| !is_word_letter(letter)).next().unwrap_or("");
    let last_word = key.rsplit('_').next().unwrap_or(key);
    key != "keys"
        && (nearest(key, SECRET_KEYS).is_some()
            || SECRET_KEYS.contains(&&*last_word.to_ascii_lowercase())
            || ["Key", "Token", "Secret"].iter().any(|word| key.ends_with(word)))
}

fn url_credentials(text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices("://").filter_map(|(at, _)| {
        let start = at + 3;
        text.get(start..)?.rfind('@').map(|length| start..start + length)
    })
}

/// `&name VALUE`, where some secret key has the alias `*name`.
fn anchored_secrets(source: &SourceFile, text: &str) -> impl Iterator<Item = Range<usize>> {
    text.match_indices('&').filter_map(|(at, _)| {
        let (name, value) = text.get(at + 1..)?.split_once(' ')?;
        is_used_as_secret(source, name).then(|| value_at(text, value))?
    })
}

fn is_used_as_secret(source: &SourceFile, anchor: &str) -> bool {
    let (text, alias) = (source.text(), format!("*{anchor}"));
    let mut users = text.match_indices(&alias).filter_map(|(at, _)| text.get(..at));
    anchor.starts_with(is_word_letter)
        && users.any(|before| ends_in_secret_key(before.trim_end_matches([' ', ':'])))
}

/// The values on a line that opens one of the [`SECRET_MAPS`], or lies inside one.
fn values_in_secret_map(source: &SourceFile, line: u32) -> Vec<Range<usize>> {
    let text = text_of(source, line);
    let start_in = |text| secret_map_start(text).or_else(|| anchored_map_start(source, text));
    let depth_of = |line| parents(source, line).position(|text| start_in(text).is_some());
    let whole_line = Vec::from_iter(Some(indent(text)..text.len()));
    match (depth_of(line), key_of(text)) {
        (Some(0), Some(_)) | (Some(_), Some("file")) => entry_values(text, 0),
        (Some(_), _) => whole_line,
        (None, _) if let Some(start) = start_in(text) => entry_values(text, start),
        (None, Some(_)) => Vec::new(),
        // A line without a key continues the last entry, however it is indented.
        (None, None) => {
            let entry = (1..line).rev().find(|line| key_of(text_of(source, *line)).is_some());
            let is_secret = |it| depth_of(it).or_else(|| start_in(text_of(source, it))).is_some();
            if entry.is_some_and(is_secret) { whole_line } else { Vec::new() }
        }
    }
}

/// Where the text after the key of a secret map begins. The key may be misspelled.
fn secret_map_start(text: &str) -> Option<usize> {
    text.match_indices([':', '=', ' ', '\t']).find_map(|(at, _)| {
        let (before, after) = text.split_at(at);
        let is_key_letter = |letter| is_word_letter(letter) || letter == '-';
        let key = before.trim_end_matches(QUOTES).rsplit(|it| !is_key_letter(it)).next()?;
        let is_other_key = ["response_headers", "expose_headers", "headers"].contains(&key);
        let is_map = !is_other_key && nearest(key, SECRET_MAPS).is_some();
        (is_map && is_in_key_position(before, after)).then_some(at + 1)
    })
}

/// Where the text after `&name` begins, if a secret map has the alias `*name`.
fn anchored_map_start(source: &SourceFile, text: &str) -> Option<usize> {
    text.match_indices('&').find_map(|(at, _)| {
        let name = text.get(at + 1..)?.split(' ').next().filter(|it| !it.is_empty())?;
        let alias = format!("*{name}");
        let mut lines = source
            .text()
            .match_indices(&alias)
            .map(|(at, _)| source.line(Span { start: at, end: at }));
        let is_used = lines.any(|line| {
            let mut around = parents(source, line).chain([text_of(source, line)]);
            around.any(|text| secret_map_start(text).is_some())
        });
        is_used.then_some(at + 1 + name.len())
    })
}

/// The value of each `key: value` from `start` on, and all that follows anything else.
fn entry_values(text: &str, mut start: usize) -> Vec<Range<usize>> {
    let mut values = Vec::new();
    loop {
        let rest = text.get(start..).unwrap_or("").trim_start_matches([' ', '\t', '{', '}', ',']);
        let Some((_, value)) = rest.split_once(':').filter(|_| key_of(rest).is_some()) else {
            values.push(text.len() - rest.len()..text.len());
            return values;
        };
        let hidden = value_at(text, value.trim_start()).unwrap_or(start..text.len());
        start = hidden.end;
        values.push(hidden);
    }
}

/// The lines under which `line` is indented, the nearest first.
fn parents(source: &SourceFile, line: u32) -> impl Iterator<Item = &str> {
    let mut depth = indent(text_of(source, line));
    (1..line).rev().map(|line| text_of(source, line)).filter(move |text| {
        let is_blank = text.trim().is_empty() || text.trim_start().starts_with('#');
        let is_parent = !is_blank && indent(text) < depth;
        if is_parent {
            depth = indent(text);
        }
        is_parent
    })
}

/// `users: TOKEN`, and a token without its key in `{TOKEN, login: bob}`.
fn bare_tokens(text: &str) -> Vec<Range<usize>> {
    if let Some((_, list)) = text.split_once(&format!("{USERS}:"))
        && !list.contains(':')
    {
        return value_at(text, list.trim_start()).into_iter().collect();
    }
    let mut bare = Vec::new();
    let (mut start, mut open) = (0, Vec::new());
    for (at, mark) in text.match_indices(['{', '}', '[', ']', ',']) {
        let is_entry = open.last() == Some(&"{") && matches!(mark, "," | "}");
        if is_entry && text.contains("login") {
            let is_variable = text.get(..start).is_some_and(|before| before.ends_with("${"));
            let entry = text.get(start..at).unwrap_or("");
            if !is_variable
                && key_of(entry).is_none()
                && !entry.trim().trim_matches(QUOTES).is_empty()
            {
                bare.push(start..at);
            }
        }
        match mark {
            "{" | "[" => open.push(mark),
            "}" | "]" => drop(open.pop()),
            _ => {}
        }
        start = at + 1;
    }
    bare
}

/// Whether the line belongs to a secret that began on an earlier line, such as a PEM block.
fn continues_secret(source: &SourceFile, line: u32) -> bool {
    let own = text_of(source, line);
    let earlier = || (1..line).rev().map(|line| text_of(source, line));
    let opens_secret = |text: &str| {
        let anchor = text.split_once('&').and_then(|(_, rest)| rest.split(' ').next());
        secret_values(text).any(|value| value.end == text.len())
            || anchor.is_some_and(|name| is_used_as_secret(source, name))
    };
    if key_of(own).is_none() {
        let is_bare_user = |text| key_of(text) == Some(USERS) && !own.contains('{');
        let last_entry = earlier().find(|text| key_of(text).is_some());
        if last_entry.is_some_and(|text| opens_secret(text) || is_bare_user(text)) {
            return true;
        }
    }
    // An authenticator or a role may be named `token`, and then the lines below it are its keys.
    let parent = earlier().find(|text| !text.trim().is_empty() && indent(text) < indent(own));
    let is_sibling =
        |text: &str| text.trim_start().starts_with("- ") && indent(own) <= indent(text) + 2;
    parent.is_some_and(|text| {
        let holds_text = !text.trim_end().ends_with(':') && !is_sibling(text);
        (holds_text && opens_secret(text))
            || (key_of(own).is_none() && key_of(text) == Some(USERS) && !own.contains('{'))
    })
}

/// The name in `name: ...`, `- name: ...` or `"name":...` at the start of `text`.
fn key_of(text: &str) -> Option<&str> {
    let (key, value) = text.trim_start_matches([' ', '\t', '-', '{']).split_once(':')?;
    let name = key.trim_matches(QUOTES);
    let is_set_apart = name != key || value.is_empty() || value.starts_with([' ', '\t']);
    let is_name = name.chars().all(|letter| is_word_letter(letter) || letter == '-');
    (is_set_apart && is_name && !name.is_empty()).then_some(name)
}

fn is_word_letter(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_'
}

fn text_of(source: &SourceFile, line: u32) -> &str {
    source.slice(source.span_of_line(line))
}

fn indent(text: &str) -> usize {
    text.len() - text.trim_start().len()
}
