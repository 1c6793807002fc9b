//! Reading a JWK, compared with `jsonwebtoken`, and the choice of a key in a set.

use std::sync::LazyLock;
use std::time::Duration;

use base64::Engine;
use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{DecodingKey, Validation};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use serde_json::{Value, json};

use super::document::KeySetError;
use super::jwk;
use super::material::KeyError;
use super::set::{KeyMiss, KeySet};
use crate::authn::jwt::Token;
use crate::config::{FetchSettings, HttpSettings, KeyLocation, SigningAlgorithm};
use crate::pipeline::SigningKey;
use crate::properties::seeded;

/// A public JWK and a token signed with its key.
fn sample(algorithm: SigningAlgorithm) -> (Value, String) {
    let key = SigningKey::generate(algorithm).unwrap();
    (json!(key.public_jwk()), key.sign(&json!({"exp": u32::MAX})).unwrap())
}

/// P-256, Ed25519 and RSA.
pub(super) static SAMPLES: LazyLock<[(Value, String); 3]> = LazyLock::new(|| {
    [SigningAlgorithm::Es256, SigningAlgorithm::EdDsa, SigningAlgorithm::Rs256].map(sample)
});

pub(super) fn set_of(keys: &[&Value]) -> KeySet {
    KeySet::parse(json!({"keys": keys}).to_string().as_bytes()).unwrap()
}

pub(super) fn settings(max_stale: Duration) -> FetchSettings {
    let hour = Duration::from_secs(3600);
    FetchSettings {
        location: KeyLocation::Url("http://127.0.0.1/keys".parse().unwrap()),
        token_file: None,
        refresh: Duration::ZERO,
        cooldown: hour,
        max_stale,
        http: HttpSettings::new(hour, None),
    }
}

fn verifies(jwk: &Value, token: &str) -> bool {
    jwk::read(jwk).is_ok_and(|key| key.has_signed(&Token::parse(token).unwrap()))
}

fn library_verifies(jwk: &Value, token: &str) -> bool {
    let key = serde_json::from_value::<Jwk>(jwk.clone())
        .ok()
        .and_then(|jwk| DecodingKey::from_jwk(&jwk).ok());
    let validation = Validation::new(jsonwebtoken::decode_header(token).unwrap().alg);
    key.is_some_and(|key| jsonwebtoken::decode::<Value>(token, &key, &validation).is_ok())
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn a_key_verifies_what_the_library_verifies_with_it(
        (key, signer) in prop_oneof![3 => (0..3usize).prop_map(|own| (own, own)), 1 => (0..3usize, 0..3usize)],
        flipped_bit in proptest::option::of((select(&["x", "y", "n", "e"]), any::<Index>())),
        is_respelled: bool,
    ) {
        let (mut jwk, token) = (SAMPLES[key].0.clone(), &SAMPLES[signer].1);
        let decode = |member: &Value| BASE64_URL_SAFE_NO_PAD.decode(member.as_str().unwrap()).unwrap();
        let flipped_bit = flipped_bit.filter(|(name, _)| jwk.get(name).is_some());
        if let Some((name, bit)) = flipped_bit {
            let mut bytes = decode(&jwk[name]);
            let bit = bit.index(8 * bytes.len());
            bytes[bit / 8] ^= 1 << (bit % 8);
            jwk[name] = BASE64_URL_SAFE_NO_PAD.encode(bytes).into();
        }
        let expected = library_verifies(&jwk, token);
        prop_assert_eq!(expected, key == signer && flipped_bit.is_none());
        // The library refuses these spellings. They must mean the same key.
        for name in ["x", "y", "n", "e"].into_iter().filter(|_| is_respelled) {
            let zeros = vec![0; usize::from(jwk["kty"] != "OKP")];
            if let Some(member) = jwk.get_mut(name) {
                *member = BASE64_STANDARD.encode([zeros, decode(member)].concat()).into();
            }
        }
        prop_assert_eq!(verifies(&jwk, token), expected);
    }
}

#[test]
fn a_key_for_another_purpose_is_skipped_although_the_library_would_use_it() {
    let (jwk, token) = &SAMPLES[2];
    for (name, value, error) in [
        ("use", json!("enc"), KeyError::NotForSignatures),
        ("key_ops", json!(["wrapKey"]), KeyError::NotForSignatures),
        ("alg", json!("RSA-OAEP"), KeyError::WrongAlgorithm),
    ] {
        let mut jwk = jwk.clone();
        jwk[name] = value;
        assert!(library_verifies(&jwk, token));
        assert_eq!(jwk::read(&jwk).err(), Some(error));
    }
}

#[test]
fn each_unusable_entry_is_skipped_with_its_reason() {
    for (jwk, error) in [
        (json!({"kty": "oct", "k": "c2VjcmV0"}), KeyError::SharedSecret),
        (json!({"kty": "EC", "crv": "secp256k1", "x": "AQ", "y": "AQ"}), KeyError::Unsupported),
        (json!({"kty": "EC", "crv": "Ed25519", "x": "AQ", "y": "AQ"}), KeyError::Unsupported),
        (json!({"kty": "EC", "crv": "P-256", "x": "AQ", "y": "AQ"}), KeyError::BrokenParameter),
        (json!({"kty": "RSA", "e": "AQAB"}), KeyError::BrokenParameter),
        (json!({"kty": "RSA", "e": "AQAB", "n": "AQAB"}), KeyError::RsaSize),
        (json!(7), KeyError::Unsupported),
    ] {
        let set = set_of(&[&jwk, &SAMPLES[0].0]);
        assert_eq!((set.keys.len(), set.skipped), (1, vec![format!("key 1 {error}")]), "{jwk}");
    }
}

#[test]
fn only_an_unknown_key_id_is_a_reason_to_fetch_again() {
    let ((jwk, token), (other, _)) = (&SAMPLES[0], sample(SigningAlgorithm::Es256));
    let token = Token::parse(token).unwrap();
    let mut same_id = other.clone();
    same_id["kid"] = jwk["kid"].clone();
    assert!(set_of(&[&other, jwk]).verify(&token).is_ok());
    assert!(matches!(set_of(&[&other]).verify(&token), Err(KeyMiss::Unknown(_))));
    assert!(matches!(set_of(&[&same_id]).verify(&token), Err(KeyMiss::Refused(_))));
}

#[test]
fn a_jwk_is_read_as_providers_write_it() {
    let (jwk, token) = &SAMPLES[2];
    let (first_line, rest) = jwk["n"].as_str().unwrap().split_at(76);
    for (name, value, works) in [
        ("use", json!("jwt-svid"), true),
        ("use", json!("SIG"), true),
        ("use", json!(""), true),
        ("use", json!(null), true),
        ("use", json!("x509-svid"), false),
        ("use", json!(["sig"]), false),
        ("key_ops", json!([]), true),
        ("key_ops", json!("verify"), true),
        ("key_ops", json!("encrypt"), false),
        ("alg", json!(""), true),
        ("alg", json!("RSA"), true),
        ("alg", json!("SHA256withRSA"), true),
        ("alg", json!("RS512"), false),
        ("kty", json!("rsa"), true),
        ("x5c", json!("not a certificate"), true),
        ("n", json!(format!("{first_line}\r\n{rest}\n")), true),
    ] {
        let mut jwk = jwk.clone();
        jwk[name] = value;
        assert_eq!(verifies(&jwk, token), works, "{name}: {}", jwk[name]);
    }
}

#[test]
fn only_a_document_that_is_meant_as_keys_is_a_key_set() {
    let pem = rcgen::generate_simple_self_signed([]).unwrap().cert.pem();
    let (jwk, cut) = (&SAMPLES[0].0, pem.split_at(pem.len() / 2).0);
    let count = |text: &str| KeySet::parse(text.as_bytes()).map(|set| set.keys.len());
    for (document, expected) in [
        (json!([jwk]), Ok(1)),
        (jwk.clone(), Ok(1)),
        (json!({"keys": null}), Ok(0)),
        (json!({"keys": [], "public_cert": pem}), Ok(0)),
        (json!({"a": pem, "b": cut}), Ok(1)),
        (json!({"error": "unknown CA", "ca": pem}), Err(KeySetError::NoKeys)),
        (json!({}), Err(KeySetError::NoKeys)),
        (json!([]), Err(KeySetError::NoKeys)),
        (json!(vec![jwk; 257]), Err(KeySetError::TooManyKeys)),
    ] {
        assert_eq!(count(&document.to_string()), expected, "{document}");
    }
    assert_eq!(count(&format!("subject=CN=idp\n{}", pem.replace('\n', "\\n"))), Ok(1));
    assert_eq!(count(&format!("{pem}{cut}")), Err(KeySetError::BrokenPem));
    assert_eq!(count("\n"), Err(KeySetError::Empty));
    assert_eq!(count(&pem.repeat(257)), Err(KeySetError::TooManyKeys));
    assert!(matches!(count(&format!("<html>{pem}")), Err(KeySetError::Malformed { .. })));
}
