//! A comparison as text for a terminal, or as Markdown for a pull request.

use std::fmt::{self, Write};

use super::change::{Change, Diff, Effect, Methods, Requests, in_words};
use crate::config::Report;
use crate::tools::printable;

/// The JSON form has no such bounds.
const MAX_CHANGES_SHOWN: usize = 100;
const MAX_REQUESTS_SHOWN: usize = 20;
const MAX_CALLERS_SHOWN: usize = 10;
const MAX_CHARS_SHOWN: usize = 200;

pub struct Markdown<'a>(pub &'a Diff);

pub struct Style {
    heading: [&'static str; 2],
    pub item: &'static str,
    pub inner_item: &'static str,
    /// What precedes an old and a new value.
    values: [&'static str; 2],
    pub text: fn(&str) -> String,
    pub code: fn(&str) -> String,
}

pub const TERMINAL: Style = Style {
    heading: ["", ":"],
    item: "  ",
    inner_item: "    ",
    values: ["-   ", "+   "],
    text: printable,
    code: printable,
};
pub const MARKDOWN: Style = Style {
    heading: ["### ", "\n"],
    item: "- ",
    inner_item: "  - ",
    values: ["  - old: ", "  - new: "],
    text: escaped,
    code,
};

impl Style {
    pub fn write_heading(&self, f: &mut fmt::Formatter<'_>, title: &str) -> fmt::Result {
        let [before, after] = self.heading;
        writeln!(f, "{before}{title}{after}")
    }
}

impl fmt::Display for Diff {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_changes(f, self, &TERMINAL)?;
        writeln!(f, "{}", self.verdict())
    }
}

impl fmt::Display for Markdown<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "## {}\n", self.0.verdict())?;
        write_changes(f, self.0, &MARKDOWN)
    }
}

pub fn invalid_as_markdown(reports: &[Report]) -> String {
    let mut text = String::from("## A policy is not valid\n\n");
    for found in reports.iter().flat_map(Report::located).take(MAX_CHANGES_SHOWN) {
        let place = found.line.map_or(found.file.to_owned(), |at| format!("{}:{at}", found.file));
        let _ = writeln!(text, "- {}: {}", code(&place), escaped(found.message));
    }
    text
}

impl Diff {
    pub fn verdict(&self) -> &'static str {
        match self.changes.first().map(|change| change.effect) {
            Some(Effect::Widens) => "Access has widened",
            Some(Effect::MayWiden) => "Access may have widened",
            Some(Effect::Narrows | Effect::MayNarrow) => "Access has not widened",
            None => "No change in access",
        }
    }
}

fn write_changes(f: &mut fmt::Formatter<'_>, diff: &Diff, style: &Style) -> fmt::Result {
    for section in diff.changes.chunk_by(|one, other| one.effect == other.effect) {
        let title = match section.first().map(|change| change.effect) {
            Some(Effect::Widens) => "Wider",
            Some(Effect::MayWiden) => "Possibly wider",
            Some(Effect::Narrows) => "Narrower",
            Some(Effect::MayNarrow) | None => "Possibly narrower",
        };
        style.write_heading(f, title)?;
        for change in section.iter().take(MAX_CHANGES_SHOWN) {
            write_change(f, change, style)?;
            for (lead, value) in style.values.iter().zip([&change.values.old, &change.values.new]) {
                let value = value.as_deref().map(|text| (style.code)(&shortened(text)));
                value.iter().try_for_each(|value| writeln!(f, "{lead}{value}"))?;
            }
        }
        write_remainder(f, style.item, section.len(), MAX_CHANGES_SHOWN)?;
        writeln!(f)?;
    }
    Ok(())
}

fn write_change(f: &mut fmt::Formatter<'_>, change: &Change, style: &Style) -> fmt::Result {
    let detail = (style.text)(&change.detail);
    let (lead, joint, aside) = match change.callers.len() {
        0 => (detail, ": ", String::new()),
        count => {
            let callers = change.callers.iter().map(|name| (style.text)(name));
            let lead = format!("{} {}", in_words(callers, MAX_CALLERS_SHOWN), verb(change, count));
            (lead, " ", if detail.is_empty() { detail } else { format!(" ({detail})") })
        }
    };
    let item = style.item;
    match change.requests.as_slice() {
        [] => writeln!(f, "{item}{lead}{aside}"),
        [only] => writeln!(f, "{item}{lead}{joint}{}{aside}", requests(only, style)),
        several => {
            writeln!(f, "{item}{lead}{aside}:")?;
            for one in several.iter().take(MAX_REQUESTS_SHOWN) {
                writeln!(f, "{}{}", style.inner_item, requests(one, style))?;
            }
            write_remainder(f, style.inner_item, several.len(), MAX_REQUESTS_SHOWN)
        }
    }
}

pub fn write_remainder(
    f: &mut fmt::Formatter<'_>,
    item: &str,
    all: usize,
    shown: usize,
) -> fmt::Result {
    match all.saturating_sub(shown) {
        0 => Ok(()),
        more => writeln!(f, "{item}and {more} more, which --json lists"),
    }
}

pub fn shortened(text: &str) -> String {
    let mut letters = text.chars();
    let mut kept: String = letters.by_ref().take(MAX_CHARS_SHOWN).collect();
    kept.extend(letters.next().map(|_| '…'));
    kept
}

fn verb(change: &Change, callers: usize) -> &'static str {
    match (change.effect, callers) {
        (Effect::Widens, 1) => "gains",
        (Effect::Widens, _) => "gain",
        (Effect::MayWiden, _) => "may gain",
        (Effect::Narrows, 1) => "loses",
        (Effect::Narrows, _) => "lose",
        (Effect::MayNarrow, _) => "may lose",
    }
}

fn requests(requests: &Requests, style: &Style) -> String {
    // GET implies HEAD.
    let list = |names: &[String]| {
        let has_get = names.iter().any(|name| name == "GET");
        let shown = names.iter().map(String::as_str).filter(|name| !has_get || *name != "HEAD");
        shown.collect::<Vec<_>>().join(",")
    };
    let path = &requests.path;
    let text = match &requests.methods {
        Methods::Only(names) => (style.code)(&format!("{} {path}", list(names))),
        Methods::Except(names) if names.is_empty() => {
            format!("every method on {}", (style.code)(path))
        }
        Methods::Except(names) => {
            format!("every method but {} on {}", list(names), (style.code)(path))
        }
    };
    let routing = requests.routing.as_ref().map(|it| format!(", {}", (style.text)(it)));
    let file = requests.policy_file.as_ref().map(|it| format!(" in {}", (style.code)(it)));
    [text, routing.unwrap_or_default(), file.unwrap_or_default()].concat()
}

/// A word with anything but plain punctuation becomes code, where nothing is markup, a link or a mention.
fn escaped(text: &str) -> String {
    let word = |word: &str| {
        let bare = word.strip_suffix([',', ';']).unwrap_or(word);
        let is_plain = bare.starts_with(char::is_alphanumeric)
            && bare.chars().all(|letter| letter.is_alphanumeric() || "-'".contains(letter));
        if is_plain || word.is_empty() { word.to_owned() } else { code(word) }
    };
    printable(text).split(' ').map(word).collect::<Vec<_>>().join(" ")
}

fn code(text: &str) -> String {
    let longest_run = text.split(|letter| letter != '`').map(str::len).max().unwrap_or(0);
    let (fence, space) = ("`".repeat(longest_run + 1), if longest_run > 0 { " " } else { "" });
    format!("{fence}{space}{}{space}{fence}", printable(text))
}
