//! Recognizes a public key that was given in place of a shared secret. Whoever knows a shared
//! secret can sign tokens, and everybody knows a public key.

use std::fmt;

use aws_lc_rs::signature::{self, ParsedPublicKey};
use base64::Engine;
use base64::prelude::BASE64_STANDARD_NO_PAD;
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo, X509Certificate};
use x509_parser::public_key::RSAPublicKey;

/// A key that is already in base64 gets a second layer in a Kubernetes secret.
const MAX_ENCODING_LAYERS: usize = 3;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeyForm {
    Pem,
    Jwk,
    Xml,
    Ssh,
    PublicKey,
    Certificate,
}

impl KeyForm {
    /// The form of the key in `text`, which may be in base64 or hexadecimal.
    pub fn found_in(text: &str) -> Option<Self> {
        find(text.as_bytes(), MAX_ENCODING_LAYERS)
    }
}

impl fmt::Display for KeyForm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Pem => "a PEM key",
            Self::Jwk => "a public JWK or key set",
            Self::Xml => "a public key in XML",
            Self::Ssh => "an SSH public key",
            Self::PublicKey => "a public key",
            Self::Certificate => "a certificate",
        })
    }
}

fn find(bytes: &[u8], layers: usize) -> Option<KeyForm> {
    binary_form(bytes).or_else(|| {
        // A key that was copied from JSON has its line ends and slashes escaped.
        let text = std::str::from_utf8(bytes).ok()?;
        let text = text.replace("\\n", "\n").replace("\\r", "\n").replace("\\/", "/");
        text_form(&text).or_else(|| encoded_form(&text, layers.checked_sub(1)?))
    })
}

fn text_form(text: &str) -> Option<KeyForm> {
    let words =
        || text.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|it| !it.is_empty());
    let is_key_type = |(name, value): (&str, &str)| {
        name == "kty" && ["RSA", "EC", "OKP"].iter().any(|kind| value.eq_ignore_ascii_case(kind))
    };
    if text.contains("-----BEGIN") {
        Some(KeyForm::Pem)
    } else if text.contains("---- BEGIN SSH2") {
        Some(KeyForm::Ssh)
    } else if text.contains("RSAKeyValue>") {
        Some(KeyForm::Xml)
    } else {
        words().zip(words().skip(1)).any(is_key_type).then_some(KeyForm::Jwk)
    }
}

/// Tries the whole text, which may be wrapped, and then each word, which may stand among others.
fn encoded_form(text: &str, layers: usize) -> Option<KeyForm> {
    let is_digit = |letter: char| letter.is_ascii_alphanumeric() || "+/-_".contains(letter);
    let words = || text.split(|letter| !is_digit(letter)).filter(|word| !word.is_empty());
    let whole: String = words().collect();
    let parts = words().filter(|word| word.len() < whole.len());
    let mut decoded =
        [whole.as_str()].into_iter().chain(parts).flat_map(|it| [base64(it), hex(it)]);
    decoded.find_map(|bytes| find(&bytes?, layers))
}

fn base64(text: &str) -> Option<Vec<u8>> {
    BASE64_STANDARD_NO_PAD.decode(text.replace('-', "+").replace('_', "/")).ok()
}

fn hex(text: &str) -> Option<Vec<u8>> {
    let digit = |byte: u8| u8::try_from(char::from(byte).to_digit(16)?).ok();
    let (pairs, []) = text.trim_start_matches("0x").as_bytes().as_chunks::<2>() else {
        return None;
    };
    pairs.iter().map(|[high, low]| Some(digit(*high)? << 4 | digit(*low)?)).collect()
}

/// Each test is one that random bytes do not pass, so that no real secret is refused.
fn binary_form(bytes: &[u8]) -> Option<KeyForm> {
    let curves = [
        &signature::ECDSA_P256_SHA256_FIXED,
        &signature::ECDSA_P384_SHA384_FIXED,
        &signature::ECDSA_P521_SHA512_FIXED,
    ];
    match bytes {
        [0x30, ..] if X509Certificate::from_der(bytes).is_ok() => Some(KeyForm::Certificate),
        [0x30, ..] => {
            let is_rsa = RSAPublicKey::from_der(bytes)
                .is_ok_and(|(rest, key)| rest.is_empty() && key.modulus.len() >= 64);
            (is_rsa || SubjectPublicKeyInfo::from_der(bytes).is_ok()).then_some(KeyForm::PublicKey)
        }
        // An uncompressed point. Half of all numbers would pass for a compressed one.
        [4, ..] => curves
            .into_iter()
            .any(|curve| ParsedPublicKey::new(curve, bytes).is_ok())
            .then_some(KeyForm::PublicKey),
        // RFC 4253, section 6.6: the length of the key type's name, and then that name.
        [0, 0, 0, _, name @ ..] => ["ssh-", "ecdsa-sha2-", "sk-"]
            .iter()
            .any(|start| name.starts_with(start.as_bytes()))
            .then_some(KeyForm::Ssh),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use aws_lc_rs::signature::KeyPair as _;
    use base64::prelude::{BASE64_STANDARD, BASE64_URL_SAFE_NO_PAD};
    use proptest::prelude::*;
    use rcgen::PublicKeyData;

    use super::*;
    use crate::properties::seeded;

    fn spellings(bytes: &[u8]) -> Vec<String> {
        let base64 = BASE64_STANDARD.encode(bytes);
        let lines: Vec<_> = base64.as_bytes().chunks(64).map(String::from_utf8_lossy).collect();
        let hex: Vec<_> = bytes.iter().map(|byte| format!("{byte:02x}")).collect();
        vec![
            BASE64_URL_SAFE_NO_PAD.encode(bytes),
            BASE64_STANDARD.encode(&base64),
            lines.join("\n"),
            lines.join("\\n"),
            hex.concat(),
            hex.join(":"),
            format!(r#"{{"realm": "shop", "public_key": "{}"}}"#, base64.replace('/', "\\/")),
            format!("ssh-ed25519 {base64} alice@laptop"),
            base64,
        ]
    }

    #[test]
    fn each_form_is_found_in_each_encoding() {
        let rcgen::CertifiedKey { cert, signing_key } =
            rcgen::generate_simple_self_signed(["id.example".to_owned()]).unwrap();
        let rsa = signature::RsaKeyPair::generate(aws_lc_rs::rsa::KeySize::Rsa2048).unwrap();
        let ssh = [b"\0\0\0\x0bssh-ed25519\0\0\0\x20".as_slice(), &[7; 32]].concat();
        let texts = [
            (cert.pem(), KeyForm::Pem),
            (r#"{"keys": [{"kid": "1", "kty" : "RSA", "n": "AQAB"}]}"#.into(), KeyForm::Jwk),
            ("{'kty': 'OKP', 'x': 'AQAB'}".into(), KeyForm::Jwk),
            ("<RSAKeyValue><Modulus>AQAB</Modulus></RSAKeyValue>".into(), KeyForm::Xml),
            ("---- BEGIN SSH2 PUBLIC KEY ----".into(), KeyForm::Ssh),
        ];
        for (text, form) in &texts {
            assert_eq!(KeyForm::found_in(text), Some(*form), "{text}");
        }
        let binary = [
            (cert.der().to_vec(), KeyForm::Certificate),
            (signing_key.subject_public_key_info(), KeyForm::PublicKey),
            (signing_key.public_key_raw().to_vec(), KeyForm::PublicKey),
            (rsa.public_key().as_ref().to_vec(), KeyForm::PublicKey),
            (ssh, KeyForm::Ssh),
        ];
        for (bytes, form) in
            texts.map(|(text, form)| (text.into_bytes(), form)).into_iter().chain(binary)
        {
            for text in spellings(&bytes) {
                assert_eq!(KeyForm::found_in(&text), Some(form), "{text}");
            }
        }
    }

    #[test]
    fn a_phrase_or_a_symmetric_jwk_is_a_secret() {
        for text in
            ["the public key of ssh-rsa is not here", r#"{"kty": "oct", "k": "c2VjcmV0"}"#, ""]
        {
            assert_eq!(KeyForm::found_in(text), None, "{text}");
        }
    }

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn random_bytes_are_a_secret(
            first in proptest::sample::select(&[0_u8, 2, 4, 0x30][..]),
            rest in proptest::collection::vec(any::<u8>(), 31..=64),
        ) {
            for text in spellings(&[&[first], rest.as_slice()].concat()) {
                prop_assert_eq!(KeyForm::found_in(&text), None);
            }
        }
    }
}
