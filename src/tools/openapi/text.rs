//! Text from a spec, made fit for a comment, a terminal or a YAML value.

use std::fmt::Write;

const MAX_SHOWN_CHARS: usize = 200;

/// One short line with nothing in it that YAML or a terminal acts on.
pub fn shown(text: &str) -> String {
    let mut line = String::new();
    for letter in text.chars().take(MAX_SHOWN_CHARS) {
        match letter {
            ' '..='~' => line.push(letter),
            _ => line.extend(letter.escape_debug()),
        }
    }
    if text.chars().nth(MAX_SHOWN_CHARS).is_some() {
        line.push_str("...");
    }
    line
}

/// A YAML scalar that the policy reads back as exactly `text`, in block and flow style alike.
pub fn scalar(text: &str) -> String {
    if is_plain(text) {
        return text.to_owned();
    }
    let mut quoted = String::from('"');
    for letter in text.replace("${", "$${").chars() {
        match letter {
            '"' | '\\' => quoted.extend(['\\', letter]),
            ' '..='~' => quoted.push(letter),
            _ if letter.is_alphanumeric() => quoted.push(letter),
            _ => _ = write!(quoted, "\\U{:08X}", u32::from(letter)),
        }
    }
    quoted + "\""
}

fn is_plain(text: &str) -> bool {
    const KEYWORDS: &[&str] = &["null", "true", "false", "yes", "no", "on", "off", "y", "n"];
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '/')
        && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/_-.".contains(&byte))
        && !KEYWORDS.iter().any(|keyword| keyword.eq_ignore_ascii_case(text))
}

/// A name of letters, digits and `_`, close to `wanted`, that is not yet taken.
pub fn identifier(wanted: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let words = wanted.split(|letter: char| !letter.is_ascii_alphanumeric());
    let mut stem = words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_");
    stem.truncate(64);
    if !stem.starts_with(|first: char| first.is_ascii_alphabetic()) {
        stem.insert(0, 'x');
    }
    let (mut name, mut count) = (stem.clone(), 1);
    while is_taken(&name) {
        count += 1;
        name = format!("{stem}_{count}");
    }
    name
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::config::Source;
    use crate::config::yaml::Document;

    fn awkward_text() -> impl Strategy<Value = String> {
        let pieces =
            ["${", "$", "}", "\n", "\u{85}", "\u{2028}", "\"", "'", "\\", ": ", " #", "null"];
        let piece = prop_oneof![
            prop::sample::select(pieces.to_vec()).prop_map(String::from),
            any::<char>().prop_map(String::from),
        ];
        prop::collection::vec(piece, 0..8).prop_map(|pieces| pieces.concat())
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::default()
        })]

        #[test]
        fn any_text_reads_back_as_itself_and_adds_no_structure(text in awkward_text()) {
            let yaml = format!("# {}\nkey: [{}]\n", shown(&text), scalar(&text));
            let mut root = Document::parse(Source::new("test", yaml)).unwrap().root;
            root.expand(&|_| Ok("expanded".to_owned()), &mut Vec::new(), &mut Vec::new());
            prop_assert_eq!(root.to_json(), serde_json::json!({"key": [text]}));
        }
    }
}
