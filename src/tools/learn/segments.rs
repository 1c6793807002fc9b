//! Splits a path segment into the parts that can vary, and knows an id by its form.

use super::vocabulary::{Vocabulary, is_version};

const MAX_WORD_BYTES: usize = 64;
/// Few words have more letters of one case in a row.
const MAX_RUN_OF_LETTERS: usize = 20;

/// How a part of a path is joined to the part before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Joint {
    Slash,
    /// `123.json`
    Dot,
    /// `123:cancel`
    Colon,
    /// `Orders(123)`
    Parentheses,
}

impl Joint {
    pub fn join(self, text: &str) -> String {
        match self {
            Self::Slash => format!("/{text}"),
            Self::Dot => format!(".{text}"),
            Self::Colon => format!(":{text}"),
            Self::Parentheses => format!("({text})"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part<'a> {
    pub joint: Joint,
    pub text: &'a str,
    pub is_id: bool,
}

/// The segment as one part.
pub fn whole<'a>(segment: &'a str, vocabulary: &Vocabulary) -> Part<'a> {
    let is_id = looks_like_id(segment) && !vocabulary.is_literal(segment);
    Part { joint: Joint::Slash, text: segment, is_id }
}

/// The segment's stem, and its extension, custom method or key if it has one.
pub fn split<'a>(segment: &'a str, vocabulary: &Vocabulary) -> (Part<'a>, Option<Part<'a>>) {
    let is_word = |text: &str| !text.is_empty() && text.bytes().all(|it| it.is_ascii_alphabetic());
    let key = || {
        let (name, key) = segment.strip_suffix(')')?.split_once('(')?;
        (is_word(name) && !key.is_empty()).then_some((name, Joint::Parentheses, key))
    };
    let custom_method = || {
        let (stem, verb) = segment.split_once(':')?;
        (is_word(verb) && !looks_like_id(verb)).then_some((stem, Joint::Colon, verb))
    };
    let extension = || {
        let (stem, extension) = segment.rsplit_once('.')?;
        vocabulary.is_extension(extension).then_some((stem, Joint::Dot, extension))
    };
    match key().or_else(custom_method).or_else(extension) {
        Some((stem, joint, text)) if !stem.is_empty() && !vocabulary.is_literal(segment) => {
            let is_id = joint == Joint::Parentheses;
            (whole(stem, vocabulary), Some(Part { joint, text, is_id }))
        }
        _ => (whole(segment, vocabulary), None),
    }
}

/// Whether it is a number, a date, a UUID, a hash, a token, an e-mail address or free text.
fn looks_like_id(text: &str) -> bool {
    let is_in_word = |letter: char| letter.is_alphanumeric() || "-_.$".contains(letter);
    if text.len() > MAX_WORD_BYTES || !text.chars().all(is_in_word) {
        return true;
    }
    !is_version(text) && text.split(['-', '_', '.']).any(|piece| is_generated(piece.as_bytes()))
}

/// Words such as `oauth2`, `sha256`, `i18n` and `getUserById` are not.
fn is_generated(piece: &[u8]) -> bool {
    let runs = |is_member: fn(&u8) -> bool| {
        piece.split(move |byte| !is_member(byte)).map(<[u8]>::len).filter(|length| *length > 0)
    };
    let digits: usize = runs(u8::is_ascii_digit).sum();
    let is_hex = piece.len() >= 7 && piece.iter().all(u8::is_ascii_hexdigit);
    let capitals = || runs(u8::is_ascii_uppercase);
    let has_random_case = capitals().count() >= 3 && capitals().sum::<usize>() * 3 > piece.len();
    let mut letters = runs(u8::is_ascii_lowercase).chain(capitals());
    (digits > 0 && (digits == piece.len() || is_hex))
        || digits >= 4
        || (piece.len() >= 6 && runs(u8::is_ascii_digit).count() >= 2)
        || (digits > 0 && piece.len() >= 16)
        || (piece.len() >= 10 && has_random_case)
        || letters.any(|length| length > MAX_RUN_OF_LETTERS)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ids_are_known_by_their_form() {
        let ids = "7 2030-01-31 10.0.0.1 3f2b8c1e-9d4a-4e7b-8a6f-0c5d2e1b7a94 deadbe3 ord_12 INV2031 \
            01ARZ3NDEKTSV4RRFFQ69G5FAV zoe@example.com cus_NfFrFeUfNeV eyJhbGciOi.eyJzdWIiOiJ4In0.c2ln \
            abcdefghijklmnopqrstuvwxyz dGVzdA== a+b ${HOME}";
        ids.split_whitespace().for_each(|id| assert!(looks_like_id(id), "{id}"));
        let words = "orders v1 v2.1 v1beta1 oauth2 sha256 i18n ipv4 2fa getUserById renew_lease \
            checkpointverbatim .well-known $metadata größe feedface";
        words.split_whitespace().for_each(|word| assert!(!looks_like_id(word), "{word}"));
    }

    #[test]
    fn a_segment_is_split_before_an_extension_a_custom_method_or_a_key() {
        let vocabulary = Vocabulary::new(&["2.json".to_owned()]);
        for (segment, expected) in [
            ("123.json", "*.json"),
            ("123:cancel", "*:cancel"),
            ("Orders(7)", "Orders(*)"),
            ("openapi.json", "openapi.json"),
            ("zoe@example.com", "*"),
            ("urn:user:zoe", "*"),
            (".json", ".json"),
            ("2.json", "2.json"),
        ] {
            let (stem, suffix) = split(segment, &vocabulary);
            let parts = [stem].into_iter().chain(suffix);
            let shown = parts.map(|part| part.joint.join(if part.is_id { "*" } else { part.text }));
            assert_eq!(shown.collect::<String>(), format!("/{expected}"));
        }
    }
}
