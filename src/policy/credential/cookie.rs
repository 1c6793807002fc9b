//! A token in a cookie.

use std::borrow::Cow;

use http::{HeaderMap, header};
use percent_encoding::percent_decode;

use super::token::not_text;
use crate::policy::Denial;

/// Each `name=value` of every `Cookie` line.
pub fn pairs(headers: &HeaderMap) -> impl Iterator<Item = &[u8]> {
    let lines = headers.get_all(header::COOKIE).iter();
    lines.flat_map(|line| line.as_bytes().split(|byte| *byte == b';')).map(<[u8]>::trim_ascii)
}

/// The name and the value of a pair.
pub fn split(pair: &[u8]) -> (&[u8], &[u8]) {
    let mut parts = pair.splitn(2, |byte| *byte == b'=').map(<[u8]>::trim_ascii);
    (parts.next().unwrap_or_default(), parts.next().unwrap_or_default())
}

/// Whether some server takes the cookie `given` for `name`. ASP.NET ignores letter case, PHP writes
/// `_` for a dot or a space, and older versions of both decode the name.
pub fn same_name(given: &[u8], name: &str) -> bool {
    let fold = |byte: u8| match byte {
        b'.' | b' ' | b'[' => b'_',
        _ => byte.to_ascii_lowercase(),
    };
    percent_decode(given).map(fold).eq(percent_decode(name.as_bytes()).map(fold))
}

/// The decoded value of the cookie `name`. An empty one, as a logout leaves, is absent.
pub(super) fn value<'a>(
    headers: &'a HeaderMap,
    name: &str,
) -> Result<Option<Cow<'a, str>>, Denial> {
    let named = pairs(headers).map(split).filter(|(given, _)| *given == name.as_bytes());
    let mut values = named.map(|(_, value)| unquoted(value)).filter(|value| !value.is_empty());
    let Some(value) = values.next() else {
        return Ok(None);
    };
    // A sibling domain can set a cookie of the same name, and the order does not tell which is which.
    if values.next().is_some() {
        return Err(Denial::invalid_request(format!("the cookie `{name}` is repeated")));
    }
    percent_decode(value).decode_utf8().map(Some).map_err(|_| not_text())
}

fn unquoted(value: &[u8]) -> &[u8] {
    value.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(value)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(line: &'static str) -> Result<Option<String>, Denial> {
        let headers = HeaderMap::from_iter([(header::COOKIE, line.parse().unwrap())]);
        value(&headers, "token").map(|found| found.map(Cow::into_owned))
    }

    #[test]
    fn a_value_is_unquoted_and_decoded() {
        for (line, expected) in [
            ("a=1; token=t=; b=2", Some("t=")),
            ("token=\"Bearer t\"", Some("Bearer t")),
            ("token=Bearer%20t", Some("Bearer t")),
            ("token=; token=t", Some("t")),
            ("token=\"\"", None),
            ("Token=t; my_token=t; a=token=t", None),
        ] {
            assert_eq!(read(line).unwrap().as_deref(), expected, "{line}");
        }
        assert!(read("token=a; token=a").is_err() && read("token=%ff").is_err());
    }

    #[test]
    fn names_that_servers_confuse_are_the_same() {
        for given in ["my_token", "MY_TOKEN", "my.token", "my token", "%6dy_token"] {
            assert!(same_name(given.as_bytes(), "my_token"), "{given}");
        }
        assert!(!same_name(b"my-token", "my_token") && !same_name(b"my_token2", "my_token"));
    }
}
