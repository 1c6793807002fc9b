//! Cookies. The app neither sees nor sets the gate's own.

use http::header::{self, HeaderMap, HeaderValue};
use smallvec::SmallVec;

use crate::policy::credential::cookie::pairs;

/// HTTP/2 may split cookies over several fields, which an HTTP/1.1 app does not expect.
pub(super) fn join_cookies(headers: &mut HeaderMap) {
    let crumbs: SmallVec<[&[u8]; 8]> =
        headers.get_all(header::COOKIE).iter().map(HeaderValue::as_bytes).collect();
    let joined = (crumbs.len() > 1).then(|| HeaderValue::from_bytes(&crumbs.join(&b"; "[..])));
    drop(crumbs);
    if let Some(Ok(joined)) = joined {
        headers.insert(header::COOKIE, joined);
    }
}

fn is_own_cookie(pair: &[u8]) -> bool {
    const OWN: &[u8] = b"__host-sidegate-";
    // A nameless cookie, `=name=value`, comes back as `name=value`.
    let name = pair.iter().skip_while(|byte| matches!(byte, b' ' | b'\t' | b'='));
    name.map(u8::to_ascii_lowercase).take(OWN.len()).eq(OWN.iter().copied())
}

pub fn remove_own_cookies(request: &mut HeaderMap) {
    retain_cookies(request, |pair| !is_own_cookie(pair));
}

/// Leaves the header's bytes as they are if `keeps` holds for every pair.
pub(super) fn retain_cookies(request: &mut HeaderMap, keeps: impl Fn(&[u8]) -> bool) {
    if pairs(request).all(&keeps) {
        return;
    }
    let kept = pairs(request).filter(|pair| keeps(pair)).collect::<Vec<_>>().join(&b"; "[..]);
    match HeaderValue::from_bytes(&kept).ok().filter(|line| !line.is_empty()) {
        Some(line) => request.insert(header::COOKIE, line),
        None => request.remove(header::COOKIE),
    };
}

pub(super) fn remove_own_set_cookies(response: &mut HeaderMap) {
    let kept: Vec<HeaderValue> = response
        .get_all(header::SET_COOKIE)
        .iter()
        .filter(|line| !is_own_cookie(line.as_bytes()))
        .cloned()
        .collect();
    response.remove(header::SET_COOKIE);
    for line in kept {
        response.append(header::SET_COOKIE, line);
    }
}

#[cfg(test)]
mod tests {
    use super::super::fixtures::header_map;
    use super::*;

    #[test]
    fn split_cookies_are_joined_in_order() {
        let mut headers = header_map("cookie: a=1\ncookie: b=2; c=3");
        join_cookies(&mut headers);
        assert_eq!(headers, header_map("cookie: a=1; b=2; c=3"));
    }

    #[test]
    fn only_the_gates_cookies_are_removed_in_either_direction() {
        for (sent, forwarded) in [
            ("cookie: a=1; __Host-sidegate-session=s; b=2", "cookie: a=1; b=2"),
            ("cookie: __HOST-SIDEGATE-x=s", ""),
            ("cookie: a=__Host-sidegate-x;b=2", "cookie: a=__Host-sidegate-x;b=2"),
        ] {
            let mut headers = header_map(sent);
            remove_own_cookies(&mut headers);
            assert_eq!(headers, header_map(forwarded));
        }
        let mut response =
            header_map("set-cookie: a=1\nset-cookie: =__Host-sidegate-session=s\nset-cookie: b=2");
        remove_own_set_cookies(&mut response);
        assert_eq!(response, header_map("set-cookie: a=1\nset-cookie: b=2"));
    }
}
