//! The request path, read so that the gate and the app cannot disagree about it.

use std::borrow::Cow;

use percent_encoding::percent_decode_str;

pub(super) const MAX_SEGMENTS: usize = 128;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PathOptions {
    pub semicolons: Semicolons,
    pub merge_slashes: bool,
}

/// How the app reads a `;` in a path.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Semicolons {
    #[default]
    Reject,
    /// It starts parameters that take no part in routing.
    Parameters,
    /// It is a character like any other.
    Literal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PathError {
    #[error("the path does not start with `/`")]
    NotAbsolute,
    #[error("the path has an empty segment (`//`)")]
    EmptySegment,
    #[error("the path has a dot segment")]
    DotSegment,
    #[error("the path has a backslash")]
    Backslash,
    #[error("the path has a control character")]
    Control,
    #[error("the path has a `#`")]
    Fragment,
    #[error("the path has a `;`")]
    Semicolon,
    #[error("the path has a `%` without two hex digits, or escapes that are not UTF-8")]
    BadEscape,
    #[error("the path has an encoded slash")]
    EncodedSlash,
    #[error("the path has an encoded slash with nothing on one side of it")]
    LoneEncodedSlash,
    #[error("the path has more than {MAX_SEGMENTS} segments")]
    TooDeep,
}

/// A path's segments, each decoded once.
#[derive(Debug, Default)]
pub struct RequestPath<'a> {
    segments: Vec<Cow<'a, str>>,
    has_encoded_slash: bool,
}

impl<'a> RequestPath<'a> {
    pub fn parse(raw: &'a str, options: PathOptions) -> Result<Self, PathError> {
        let rest = raw.strip_prefix('/').ok_or(PathError::NotAbsolute)?;
        let mut path = Self { segments: Vec::with_capacity(8), ..Self::default() };
        // A pattern of one `char` sets up a search that pays only on long texts.
        for piece in rest.split_terminator(['/']) {
            if piece.is_empty() && options.merge_slashes {
                continue;
            }
            if path.segments.len() == MAX_SEGMENTS {
                return Err(PathError::TooDeep);
            }
            if is_plain(piece) {
                path.segments.push(Cow::Borrowed(piece));
                continue;
            }
            let segment = read_segment(piece, options.semicolons)?;
            path.has_encoded_slash |= segment.contains('/');
            path.segments.push(segment);
        }
        Ok(path)
    }

    pub fn segments(&self) -> &[Cow<'a, str>] {
        &self.segments
    }

    pub fn has_encoded_slash(&self) -> bool {
        self.has_encoded_slash
    }
}

/// The common case, which needs no decoding and can break no rule.
fn is_plain(piece: &str) -> bool {
    !matches!(piece, "" | "." | "..")
        && piece
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_' | b'.'))
}

pub(super) fn read_segment(piece: &str, semicolons: Semicolons) -> Result<Cow<'_, str>, PathError> {
    if piece.contains('#') {
        return Err(PathError::Fragment);
    }
    let segment = match piece.split_once(';') {
        Some((name, parameters)) if semicolons == Semicolons::Parameters => {
            if decode(parameters)?.contains('/') {
                return Err(PathError::EncodedSlash);
            }
            decode(name)?
        }
        _ => decode(piece)?,
    };
    if segment.contains(';') && semicolons != Semicolons::Literal {
        return Err(PathError::Semicolon);
    }
    // An app that splits again after decoding, or that drops `;x`, must find no `..` either.
    for part in segment.split('/') {
        if part.is_empty() {
            return Err(if segment.is_empty() {
                PathError::EmptySegment
            } else {
                PathError::LoneEncodedSlash
            });
        }
        if matches!(part.split(';').next(), Some("." | "..")) {
            return Err(PathError::DotSegment);
        }
    }
    Ok(segment)
}

fn decode(piece: &str) -> Result<Cow<'_, str>, PathError> {
    if !escapes_are_whole(piece) {
        return Err(PathError::BadEscape);
    }
    let decoded = percent_decode_str(piece).decode_utf8().map_err(|_| PathError::BadEscape)?;
    if decoded.contains('\\') {
        return Err(PathError::Backslash);
    }
    if decoded.contains(char::is_control) {
        return Err(PathError::Control);
    }
    Ok(decoded)
}

fn escapes_are_whole(text: &str) -> bool {
    text.split('%').skip(1).all(|after| {
        after.as_bytes().get(..2).is_some_and(|digits| digits.iter().all(u8::is_ascii_hexdigit))
    })
}

/// One spelling for all that some server takes to differ only by case: `ſ`, `K` and `İ` among them.
pub fn fold_case(text: &str) -> Cow<'_, str> {
    if text.bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return Cow::Borrowed(text);
    }
    let dotless = text.chars().map(|letter| if letter == 'İ' { 'i' } else { letter });
    let lower = dotless.flat_map(char::to_lowercase);
    Cow::Owned(lower.flat_map(char::to_uppercase).flat_map(char::to_lowercase).collect())
}
