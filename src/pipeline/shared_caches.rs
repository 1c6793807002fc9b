//! Keeps the response to one caller out of the caches that others share.

use http::header::{self, HeaderMap, HeaderValue};

use crate::proxy::headers::tokens;

/// RFC 9111 section 3.5 keeps a shared cache from storing the response to a request with
/// `Authorization`. No such rule covers a cookie or another header, and the app cannot name in `Vary`
/// what it never saw. So the response is marked private, unless the app has said who may store it.
pub(super) fn mark_private(response: &mut HeaderMap) {
    // `private="set-cookie"` is not among these: it keeps only that header out of a cache.
    const EXPLICIT: [&[u8]; 3] = [b"public", b"private", b"no-store"];
    const SHARED_AGE: &[u8] = b"s-maxage=";
    let is_explicit = tokens(response, header::CACHE_CONTROL).any(|directive| {
        EXPLICIT.iter().any(|known| directive.eq_ignore_ascii_case(known))
            || directive
                .get(..SHARED_AGE.len())
                .is_some_and(|it| it.eq_ignore_ascii_case(SHARED_AGE))
    });
    if !is_explicit {
        response.append(header::CACHE_CONTROL, HeaderValue::from_static("private"));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_response_that_says_who_may_store_it_is_left_alone() {
        for (sent, is_marked) in [
            (None, true),
            (Some("max-age=60"), true),
            (Some("private=\"set-cookie\", max-age=60"), true),
            (Some("max-age=60, Public"), false),
            (Some("s-maxage=5"), false),
            (Some("no-store"), false),
        ] {
            let mut headers =
                HeaderMap::from_iter(sent.map(|it| (header::CACHE_CONTROL, it.parse().unwrap())));
            mark_private(&mut headers);
            assert_eq!(headers.len() > usize::from(sent.is_some()), is_marked, "{sent:?}");
        }
    }
}
