//! The `Authorization` header, the parts of a JWT, and the session's cookie.

use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use http::{HeaderMap, header};
use serde_json::Value;

use super::{Target, header_values, parts, text};
use crate::authn::jwt::Token;
use crate::authority::session::{SESSION_COOKIE, cookie};
use crate::policy::{Credential, Scheme};
use crate::proxy::cookies::remove_own_cookies;

/// The input is the header's lines.
pub const AUTHORIZATION: Target = Target {
    name: "authorization",
    check: a_secret_is_taken_whole_and_never_quoted,
    accepted: &[b"Bearer a.b.c", b"TOKEN   s3cret \t", b"update-token a b", b"bearer \xc3\xa9"],
    refused: &[
        b"s3cret",
        b"Basic YTpi",
        b"Bearer ",
        b"Bearer\ta",
        b"token a\ntoken a",
        b"token \xff",
    ],
    words: "Bearer token update-token session Basic \t \n , =",
};

fn a_secret_is_taken_whole_and_never_quoted(input: &[u8]) -> Option<()> {
    let headers = header_values(header::AUTHORIZATION, input);
    let credential = match Credential::from_headers(&headers) {
        Ok(credential) => credential?,
        Err(denial) => {
            let other = header_values(header::AUTHORIZATION, &with_other_secret(input));
            let for_other = Credential::from_headers(&other).err();
            assert_eq!(format!("{:?}", Some(denial)), format!("{for_other:?}"));
            return None;
        }
    };
    assert_eq!(headers.len(), 1);
    let scheme = match credential.scheme {
        Scheme::Bearer => "bearer ",
        Scheme::Token => "token ",
        Scheme::UpdateToken => "update-token ",
        Scheme::Session | Scheme::Unnamed => panic!("the header's scheme was lost"),
    };
    let (named, rest) = headers[header::AUTHORIZATION].as_bytes().split_at(scheme.len());
    assert!(named.eq_ignore_ascii_case(scheme.as_bytes()));
    assert_eq!(credential.secret.as_bytes(), rest.trim_ascii());
    assert!(!credential.secret.is_empty());
    Some(())
}

/// Changes every visible character, except in a scheme that the gate knows.
fn with_other_secret(input: &[u8]) -> Vec<u8> {
    let change = |byte: &u8| match byte {
        b'0' => b'1',
        _ if byte.is_ascii_graphic() => b'0',
        _ => *byte,
    };
    let words = input.split_inclusive(|byte| matches!(byte, b' ' | b'\n')).flat_map(|word| {
        let is_scheme = |known: &&str| word.trim_ascii().eq_ignore_ascii_case(known.as_bytes());
        let is_kept = ["bearer", "token", "update-token"].iter().any(is_scheme);
        word.iter().map(move |byte| if is_kept { *byte } else { change(byte) })
    });
    words.collect()
}

/// The input is a token, and also a header, claims and a signature that are yet to be encoded.
pub const JWT: Target = Target {
    name: "jwt",
    check: the_claims_are_those_that_are_signed,
    accepted: &[
        b"eyJhbGciOiJIUzI1NiJ9.e30.c2ln",
        b"eyJhbGciOiJIUzI1NiJ9.e30=.c2k=",
        b"{\"alg\":\"RS256\",\"kid\":\"k\",\"typ\":\"at+jwt\"}\n{\"sub\":\"a\",\"exp\":1}\nc2ln",
        b" {\"alg\":\"Ed25519\",\"kid\":null}\n{}\n",
    ],
    refused: &[
        b"eyJhbGciOiJIUzI1NiJ9.e30.e30.c2ln",
        b"eyJhbGciOiJIUzI1NiJ9.e30==.c2ln",
        b"{\"alg\":\"none\"}\n{}\n",
        b"{\"alg\":\"ES256\",\"jwk\":1}\n{}\nc2ln",
        b"{\"alg\":\"ES256\",\"typ\":\"logout+jwt\"}\n{}\nc2ln",
        b"{\"alg\":\"ES256\"}\n[]\nc2ln",
    ],
    words: r#". = e30 none "crit":[], "jwk":{}, "x5u":"", "kid":1, "alg":"HS256", \u0061"#,
};

fn the_claims_are_those_that_are_signed(input: &[u8]) -> Option<()> {
    let [header, claims, signature] = parts(input);
    let [header, claims] = [header, claims].map(|json| BASE64_URL_SAFE_NO_PAD.encode(json));
    let encoded = format!("{header}.{claims}.{}", String::from_utf8_lossy(signature));
    check_token(&encoded).or(text(input).and_then(check_token))
}

fn check_token(text: &str) -> Option<()> {
    let token = Token::parse(text).ok()?;
    assert!(Token::has_form(text), "another kind of authenticator would be shown this JWT");
    let [header, claims, signature] = text.split('.').collect::<Vec<_>>()[..] else {
        panic!("a token does not have three parts");
    };
    assert_eq!(token.signed_part, format!("{header}.{claims}"));
    assert_eq!(token.signature, signature.trim_end_matches('='));

    let [header, claims] = [header, claims].map(|part| {
        let json = BASE64_URL_SAFE_NO_PAD.decode(part.trim_end_matches('=')).unwrap();
        serde_json::from_slice::<Value>(&json).unwrap()
    });
    assert_eq!(claims.as_object(), Some(&token.claims));
    assert_eq!(token.key_id.as_deref(), header["kid"].as_str());
    let algorithm = header["alg"].as_str().unwrap().replace("Ed25519", "EdDSA");
    assert_eq!(token.algorithm.name(), algorithm);
    for name in ["jwk", "crit"] {
        assert_eq!(header.get(name), None);
    }
    Some(())
}

/// The input is the lines of `Cookie`. It counts as accepted if it holds a session.
pub const COOKIES: Target = Target {
    name: "cookies",
    check: the_app_gets_its_own_cookies_and_no_session,
    accepted: &[b"__Host-sidegate-session=s", b"a=1;\t__Host-sidegate-session=s; b=\"2\"\nc"],
    refused: &[
        b"a=1; x__Host-sidegate-session=s",
        b"__Host-sidegate-session=s\n__Host-sidegate-session=t",
        b"__host-sidegate-session=s; =__Host-sidegate-login=l",
    ],
    words: "__Host-sidegate-session= __Host-sidegate-login= ; = , \" \t \n",
};

fn the_app_gets_its_own_cookies_and_no_session(input: &[u8]) -> Option<()> {
    let sent = header_values(header::COOKIE, input);
    let mut forwarded = sent.clone();
    remove_own_cookies(&mut forwarded);
    assert_eq!(cookie(&forwarded, SESSION_COOKIE), None);
    let mut of_app = cookie_pairs(&sent);
    of_app.retain(|pair| {
        let name = pair.trim_start_matches(['=', ' ', '\t']);
        !name.to_ascii_lowercase().starts_with("__host-sidegate-")
    });
    assert_eq!(cookie_pairs(&forwarded), of_app);

    let session = cookie(&sent, SESSION_COOKIE)?;
    let mut named = cookie_pairs(&sent);
    named.retain(|pair| pair.split_once('=').is_some_and(|(name, _)| name == SESSION_COOKIE));
    assert_eq!(named, [format!("{SESSION_COOKIE}={session}")]);
    Some(())
}

fn cookie_pairs(headers: &HeaderMap) -> Vec<String> {
    let pairs = headers.values().flat_map(|line| line.as_bytes().split(|byte| *byte == b';'));
    let pairs = pairs.map(<[u8]>::trim_ascii).filter(|pair| !pair.is_empty());
    pairs.map(|pair| String::from_utf8_lossy(pair).into_owned()).collect()
}
