//! Text with parameters in it, such as the path segment `{id}:cancel` or the host label `app-*`.
//!
//! A template is a string with [`HOLE`] in place of each parameter. A parameter takes one or more
//! characters, and there is text between any two. A string without a hole matches only itself.

use std::collections::BTreeMap;
use std::ops::Range;

use smallvec::SmallVec;

use super::path::{fold_case, folded_letters};

/// No request's path or host has this character, and no pattern's own text does.
pub const HOLE: char = '\0';

type Ranges = SmallVec<[Range<usize>; 4]>;

/// Whether `template` matches `text`. If `text` is a template too, whether it matches all that `text` does.
pub fn matches(template: &str, text: &str) -> bool {
    match template.contains(HOLE) {
        true => shortest_first(template, text).is_some(),
        false => template == text,
    }
}

pub fn matches_ignoring_case(template: &str, text: &str) -> bool {
    matches(&fold_case(template), &fold_case(text))
}

/// Whether some text matches both.
pub fn overlaps(one: &str, other: &str) -> bool {
    match (affixes(one), affixes(other)) {
        // A long enough text has room for all that lies between the holes of both.
        (Some((start, end)), Some((other_start, other_end))) => {
            (start.starts_with(other_start) || other_start.starts_with(start))
                && (end.ends_with(other_end) || other_end.ends_with(end))
        }
        _ => matches(one, other) || matches(other, one),
    }
}

/// The entries whose templates overlap `wanted`. Only those that start compatibly are compared, so
/// that thousands of `NAME({id})` do not take quadratic time.
pub fn overlapping<'a, T>(
    templates: &'a BTreeMap<String, T>,
    wanted: &str,
) -> impl Iterator<Item = (&'a String, &'a T)> {
    let prefix = wanted.split(HOLE).next().unwrap_or(wanted);
    let shorter = prefix.char_indices().filter_map(|(at, _)| prefix.get(..at));
    let starts = shorter.map(|start| format!("{start}{HOLE}")).chain([prefix.to_owned()]);
    let candidates = starts.flat_map(|start| {
        templates.range(start.clone()..).take_while(move |(it, _)| it.starts_with(&start))
    });
    candidates.filter(move |(it, _)| overlaps(it, wanted))
}

/// Whether some text matches both, although neither is the more specific.
pub fn ties(one: &str, other: &str) -> bool {
    overlaps(one, other) && !matches(one, other) && !matches(other, one)
}

/// A template that matches only a part of what another does has more text.
pub fn text_length(template: &str) -> usize {
    template.chars().filter(|letter| *letter != HOLE).count()
}

/// The text before the first hole and after the last. `None` if there is no hole.
pub fn affixes(template: &str) -> Option<(&str, &str)> {
    Some((template.split_once(HOLE)?.0, template.rsplit_once(HOLE)?.1))
}

/// The part of `text` that the hole at `index` takes, with letter case ignored. `None` if there is
/// more than one answer: frameworks differ in whether `{a}.{b}` splits `x.y.z` at the first dot.
pub fn capture<'a>(template: &str, index: usize, text: &'a str) -> Option<&'a str> {
    let (template, folded) = (fold_case(template), fold_case(text));
    let range = shortest_first(&template, &folded)?.get(index)?.clone();
    if longest_first(&template, &folded)?.get(index) != Some(&range) {
        return None;
    }
    text.get(before_folding(text, range.start)?..before_folding(text, range.end)?)
}

/// What each hole takes, if each takes as little as it can.
pub fn shortest_first(template: &str, text: &str) -> Option<Ranges> {
    let (mut at, end, inner) = between_affixes(template, text)?;
    let mut ranges = Ranges::new();
    for piece in inner {
        let from = at + text.get(at..end)?.chars().next()?.len_utf8();
        let found = from + text.get(from..end)?.find(piece)?;
        ranges.push(at..found);
        at = found + piece.len();
    }
    ranges.push(at..end);
    (at < end).then_some(ranges)
}

fn longest_first(template: &str, text: &str) -> Option<Ranges> {
    let (start, mut at, inner) = between_affixes(template, text)?;
    let mut ranges = Ranges::new();
    for piece in inner.rev() {
        let until = at - text.get(start..at)?.chars().next_back()?.len_utf8();
        let found = start + text.get(start..until)?.rfind(piece)?;
        ranges.insert(0, found + piece.len()..at);
        at = found;
    }
    ranges.insert(0, start..at);
    (start < at).then_some(ranges)
}

/// Where the first hole starts in `text`, where the last one ends, and the texts between the holes.
fn between_affixes<'t>(
    template: &'t str,
    text: &str,
) -> Option<(usize, usize, impl DoubleEndedIterator<Item = &'t str>)> {
    let mut pieces = template.split(HOLE);
    let (prefix, suffix) = (pieces.next()?, pieces.next_back()?);
    let middle = text.strip_prefix(prefix)?.strip_suffix(suffix)?;
    Some((prefix.len(), prefix.len() + middle.len(), pieces))
}

/// The offset in `text` that is `offset` in its folded form. `None` inside a letter that folds to
/// several, as `ß` does.
fn before_folding(text: &str, offset: usize) -> Option<usize> {
    if text.is_ascii() {
        return Some(offset);
    }
    let mut folded = 0;
    for (at, letter) in text.char_indices() {
        if folded >= offset {
            return (folded == offset).then_some(at);
        }
        folded +=
            folded_letters(letter.encode_utf8(&mut [0; 4])).map(char::len_utf8).sum::<usize>();
    }
    (folded == offset).then_some(text.len())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn template(text: &str) -> String {
        text.replace('?', "\0")
    }

    /// Every string of up to `length` of these letters.
    fn words(letters: &str, length: usize) -> Vec<String> {
        let mut all = vec![String::new()];
        for at in 0.. {
            let Some(word) = all.get(at).filter(|word| word.len() < length).cloned() else { break };
            all.extend(letters.chars().map(|letter| format!("{word}{letter}")));
        }
        all
    }

    /// Every way to give the holes their values.
    fn splits<'a>(template: &str, text: &'a str) -> Vec<Vec<&'a str>> {
        let Some((prefix, rest)) = template.split_once(HOLE) else {
            return Vec::from_iter((template == text).then(Vec::new));
        };
        let Some(text) = text.strip_prefix(prefix) else { return Vec::new() };
        let with_first = |at| {
            let (first, later) = text.split_at(at);
            splits(rest, later).into_iter().map(move |values| [vec![first], values].concat())
        };
        (1..=text.len()).flat_map(with_first).collect()
    }

    fn templates() -> Vec<String> {
        let all = words("ab?", 4).into_iter().filter(|it| !it.is_empty() && !it.contains("??"));
        all.map(|text| template(&text)).collect()
    }

    #[test]
    fn a_value_is_captured_exactly_if_every_split_gives_it() {
        for template in templates() {
            for text in words("ab", 6) {
                let all = splits(&template, &text);
                assert_eq!(matches(&template, &text), !all.is_empty(), "{template:?} {text}");
                for index in 0..template.matches(HOLE).count() {
                    let place = |values: &Vec<&str>| (values[index].as_ptr(), values[index].len());
                    let only =
                        all.first().filter(|first| all.iter().all(|it| place(it) == place(first)));
                    assert_eq!(capture(&template, index, &text), only.map(|values| values[index]));
                }
            }
        }
    }

    #[test]
    fn inclusion_and_overlap_agree_with_the_texts_that_match() {
        let texts = words("abc", 7);
        let matched =
            |template: &String| Vec::from_iter(texts.iter().map(|it| matches(template, it)));
        let short = templates().into_iter().filter(|it| it.len() <= 3);
        let all: Vec<_> = short.map(|it| (matched(&it), it)).collect();
        for (of_one, one) in &all {
            for (of_other, other) in &all {
                let pairs = || of_one.iter().zip(of_other);
                let includes = pairs().all(|(one, other)| *one || !other);
                assert_eq!(matches(one, other), includes, "{one:?} {other:?}");
                assert_eq!(overlaps(one, other), pairs().any(|(one, other)| *one && *other));
                if includes && one != other {
                    assert!(text_length(other) > text_length(one), "{one:?} {other:?}");
                }
            }
        }
    }

    #[test]
    fn the_search_for_overlaps_misses_none() {
        let with_holes = templates().into_iter().filter(|it| it.contains(HOLE));
        let all: BTreeMap<_, _> = with_holes.map(|it| (it, ())).collect();
        for wanted in templates() {
            let found = Vec::from_iter(overlapping(&all, &wanted));
            assert_eq!(found, Vec::from_iter(all.iter().filter(|(it, _)| overlaps(it, &wanted))));
        }
    }

    #[test]
    fn a_value_keeps_its_letter_case_where_the_text_around_it_has_another() {
        for (written, text, value) in [
            ("?:access", "Ab:ACCESS", Some("Ab")),
            ("k?s", "\u{212a}Éßſ", Some("Éß")),
            ("?ss", "aß", Some("a")),
            ("?s", "aß", None),
            ("?x?", "1x2X3", None),
        ] {
            assert_eq!(capture(&template(written), 0, text), value, "{written} {text}");
        }
    }
}
