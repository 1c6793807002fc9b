//! Compares the parser and the claim checks with `jsonwebtoken`.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey, Validation};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::TestRunner;
use serde_json::json;

use super::*;
use crate::properties::seeded;

const SECRET: &[u8] = b"a secret that only these tests use";

fn signed(header: &Value, claims: &Value) -> String {
    let [header, claims] =
        [header, claims].map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string()));
    let (message, key) = (format!("{header}.{claims}"), EncodingKey::from_secret(SECRET).unwrap());
    let signature = jsonwebtoken::crypto::sign(message.as_bytes(), &key, Algorithm::HS256).unwrap();
    format!("{message}.{signature}")
}

/// An object in which each member has one of its values, or with the given probability is absent.
fn object(members: Vec<(&'static str, f64, Value)>) -> impl Strategy<Value = Value> {
    let member = |(name, absent, values): (&'static str, f64, Value)| {
        let value = select(values.as_array().unwrap().clone());
        proptest::option::weighted(1.0 - absent, value.prop_map(move |value| (name, value)))
    };
    let members: Vec<_> = members.into_iter().map(member).collect();
    members.prop_map(|present| present.into_iter().flatten().collect())
}

/// Runs `verdict` on seeded values, and requires that it both accepts and refuses some.
fn reaches_both_verdicts(values: impl Strategy<Value = Value>, verdict: impl Fn(&Value) -> bool) {
    let mut runner = TestRunner::new(proptest::test_runner::Config { cases: 1024, ..seeded() });
    let accepted = std::cell::Cell::new(0);
    let outcome = runner.run(&values, |value| {
        accepted.set(accepted.get() + u32::from(verdict(&value)));
        Ok(())
    });
    outcome.unwrap();
    assert!((50..974).contains(&accepted.get()), "{} of 1024 were accepted", accepted.get());
}

#[test]
fn a_header_is_read_as_the_library_reads_it() {
    let headers = object(vec![
        (
            "alg",
            0.1,
            json!(["HS256", "RS256", "PS512", "ES384", "EdDSA", "none", "ES256K", "rs256", 1]),
        ),
        ("kid", 0.3, json!(["k", "", "é\"", null, 1, ["k"]])),
        ("typ", 0.3, json!(["JWT", "at+jwt", "application/AT+JWT", "logout+jwt", null])),
        ("jku", 0.9, json!(["https://example.com"])),
        ("x5u", 0.9, json!(["https://example.com"])),
        ("jwk", 0.9, json!([{"kty": "oct", "k": "AA"}])),
        ("crit", 0.9, json!([[], ["exp"]])),
        ("other", 0.5, json!([1, {"alg": "none"}])),
    ]);
    reaches_both_verdicts(headers, |header| {
        let text = signed(header, &json!({"sub": "ann"}));
        let library =
            jsonwebtoken::dangerous::insecure_decode::<Claims>(&text).ok().filter(|token| {
                let header = &token.header;
                (&header.jwk, &header.crit) == (&None, &None)
                    && header.typ.as_deref() != Some("logout+jwt")
            });
        let own = Token::parse(&text)
            .ok()
            .map(|token| (token.algorithm.name().parse().unwrap(), token.key_id, token.claims));
        assert_eq!(own, library.map(|token| (token.header.alg, token.header.kid, token.claims)));
        own.is_some()
    });
}

/// If the library learns to read these, it can replace the parser.
#[test]
fn the_library_refuses_headers_that_the_gate_accepts() {
    for header in
        [json!({"alg": "Ed25519"}), json!({"alg": "ES512"}), json!({"alg": "RS256", "x5c": "MIIB"})]
    {
        let text = signed(&header, &json!({}));
        assert!(Token::parse(&text).is_ok());
        assert!(jsonwebtoken::decode_header(&text).is_err());
    }
}

#[test]
fn claims_pass_exactly_when_the_library_passes_them() {
    // The library reads the system clock, so the times are far from it.
    let now = jsonwebtoken::get_current_timestamp();
    let (past, future) = (now - 3600, now + 3600);
    let claims = object(vec![
        (
            "exp",
            0.2,
            json!([future, future, future as f64 + 0.5, past, 0, -1, future.to_string(), null]),
        ),
        ("nbf", 0.5, json!([past, 0, future, "0"])),
        (
            "aud",
            0.1,
            json!(["api", ["api"], ["other", "api"], "API", "api ", ["other"], [], 1, null]),
        ),
    ]);
    let mut validation = Validation::new(Algorithm::HS256);
    validation.set_audience(&["api"]);
    validation.set_required_spec_claims(&["aud"]);
    validation.validate_nbf = true;
    let key = DecodingKey::from_secret(SECRET).unwrap();
    reaches_both_verdicts(claims, |claims| {
        let text = signed(&json!({"alg": "HS256"}), claims);
        let claims = claims.as_object().unwrap();
        let passes = check_audience(Some(&["api".to_owned()]), claims).is_ok()
            && check_period(claims, Timestamp(now), Duration::from_secs(30)).is_ok();
        assert_eq!(passes, jsonwebtoken::decode::<Value>(&text, &key, &validation).is_ok());
        passes
    });
}

#[test]
fn only_nbf_gets_the_allowance_for_clock_skew() {
    let passes = |claims: Value| {
        check_period(claims.as_object().unwrap(), Timestamp(100), Duration::from_secs(30)).is_ok()
    };
    assert!(passes(json!({"exp": 101, "nbf": 130})));
    assert!(!passes(json!({"exp": 100})));
    assert!(!passes(json!({"nbf": 131})));
}

#[test]
fn padding_is_absent_or_exact() {
    let parts = ["abcd", "abc", "abc=", "ab==", "abcd=", "abcd====", "abc==", "ab=", "ab==="];
    let accepted = parts.into_iter().filter_map(unpadded);
    assert_eq!(Vec::from_iter(accepted), ["abcd", "abc", "abc", "ab"]);
}
