//! The key that identities are signed with. A private key is parsed once and used through `aws-lc-rs`,
//! because `jsonwebtoken` parses it again for each signature. docs/architecture.md has the cost.

use aws_lc_rs::encoding::AsDer;
use aws_lc_rs::error::Unspecified;
use aws_lc_rs::rand::{self, SystemRandom};
use aws_lc_rs::rsa;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use base64::Engine;
use base64::prelude::BASE64_URL_SAFE_NO_PAD;
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, EncodingKey, Header};
use rustls::pki_types::SubjectPublicKeyInfoDer;
use rustls::pki_types::pem::PemObject;
use serde::Serialize;

use super::public_key::PublicKey;
use crate::config::{Diagnostic, KeyForm, SecretValue, SigningAlgorithm, tls};

const P256: &signature::EcdsaSigningAlgorithm = &signature::ECDSA_P256_SHA256_FIXED_SIGNING;
const SECRET_BYTES: usize = 32;

#[derive(Debug, thiserror::Error)]
#[error("the cryptography library failed")]
pub struct CryptoError;

impl From<Unspecified> for CryptoError {
    fn from(_: Unspecified) -> Self {
        Self
    }
}

impl From<jsonwebtoken::errors::Error> for CryptoError {
    fn from(_: jsonwebtoken::errors::Error) -> Self {
        Self
    }
}

pub struct SigningKey {
    private: PrivateKey,
    /// `None` for a shared secret.
    jwk: Option<Jwk>,
    /// The encoded header and the dot after it, which are the same in every token.
    encoded_header: String,
}

enum PrivateKey {
    P256(EcdsaKeyPair),
    Ed25519(Ed25519KeyPair),
    Rsa(RsaKeyPair),
    Secret(EncodingKey),
}

impl SigningKey {
    /// A new key as it is written in a file: PKCS#8 PEM, or a secret.
    pub fn generate_text(algorithm: SigningAlgorithm) -> Result<String, CryptoError> {
        let der = match PrivateKey::generate(algorithm)? {
            PrivateKey::P256(pair) => pair.to_pkcs8v1()?.as_ref().to_vec(),
            PrivateKey::Ed25519(pair) => pair.to_pkcs8v1()?.as_ref().to_vec(),
            PrivateKey::Rsa(pair) => pair.as_der()?.as_ref().to_vec(),
            PrivateKey::Secret(_) => {
                return Ok(format!("{}\n", BASE64_URL_SAFE_NO_PAD.encode(random_secret()?)));
            }
        };
        let unix_lines = pem::EncodeConfig::new().set_line_ending(pem::LineEnding::LF);
        Ok(pem::encode_config(&pem::Pem::new("PRIVATE KEY", der), unix_lines))
    }

    pub fn generate(algorithm: SigningAlgorithm) -> Result<Self, CryptoError> {
        Self::new(PrivateKey::generate(algorithm)?)
    }

    pub(super) fn read(
        text: &SecretValue,
        named: Option<SigningAlgorithm>,
    ) -> Result<Self, Diagnostic> {
        let refuse = |message: String| {
            Diagnostic::error(
                text.span,
                message,
                "`sidegate keygen` makes a key; a shared secret needs `algorithm: HS256`",
            )
        };
        if named == Some(SigningAlgorithm::Hs256) {
            if text.expose().len() < SECRET_BYTES || KeyForm::found_in(text.expose()).is_some() {
                return Err(refuse(format!(
                    "an HS256 key is a secret of at least {SECRET_BYTES} bytes, not in PEM and not a public key"
                )));
            }
            let key = PrivateKey::secret(text.expose().as_bytes()).and_then(Self::new);
            return key.map_err(|error| refuse(error.to_string()));
        }
        let der = tls::private_key(text).map_err(|fault| refuse(fault.message))?;
        let private = PrivateKey::from_der(der.secret_der()).ok_or_else(|| {
            refuse("this key is not P-256, Ed25519, or RSA of 2048 bits or more".to_owned())
        })?;
        let key = Self::new(private).map_err(|error| refuse(error.to_string()))?;
        match named.filter(|named| *named != key.algorithm()) {
            Some(named) => Err(refuse(format!(
                "this key is for {}, not for {}",
                key.algorithm().name(),
                named.name()
            ))),
            None => Ok(key),
        }
    }

    fn new(private: PrivateKey) -> Result<Self, CryptoError> {
        let jwk = private.public_key().map(|public| public.jwk()).transpose()?;
        let kid = jwk.as_ref().and_then(|jwk| jwk.common.key_id.clone());
        let header = Header { kid, ..Header::new(private.algorithm().into()) };
        let header = serde_json::to_vec(&header).map_err(|_| CryptoError)?;
        Ok(Self { private, jwk, encoded_header: BASE64_URL_SAFE_NO_PAD.encode(header) + "." })
    }

    pub fn algorithm(&self) -> SigningAlgorithm {
        self.private.algorithm()
    }

    /// `None` for a shared secret.
    pub fn public_jwk(&self) -> Option<&Jwk> {
        self.jwk.as_ref()
    }

    /// A compact JWT with these claims.
    pub fn sign(&self, claims: &impl Serialize) -> Result<String, CryptoError> {
        let payload = serde_json::to_vec(claims).map_err(|_| CryptoError)?;
        let mut token =
            String::with_capacity(self.encoded_header.len() + payload.len() * 4 / 3 + 96);
        token.push_str(&self.encoded_header);
        BASE64_URL_SAFE_NO_PAD.encode_string(payload, &mut token);
        let signature = self.private.sign(token.as_bytes())?;
        token.push('.');
        token.push_str(&signature);
        Ok(token)
    }
}

impl PrivateKey {
    fn generate(algorithm: SigningAlgorithm) -> Result<Self, CryptoError> {
        Ok(match algorithm {
            SigningAlgorithm::Es256 => Self::P256(EcdsaKeyPair::generate(P256)?),
            SigningAlgorithm::EdDsa => Self::Ed25519(Ed25519KeyPair::generate()?),
            SigningAlgorithm::Rs256 => Self::Rsa(RsaKeyPair::generate(rsa::KeySize::Rsa2048)?),
            SigningAlgorithm::Hs256 => Self::secret(&random_secret()?)?,
        })
    }

    fn secret(bytes: &[u8]) -> Result<Self, CryptoError> {
        Ok(Self::Secret(EncodingKey::from_secret(bytes)?))
    }

    fn algorithm(&self) -> SigningAlgorithm {
        match self {
            Self::P256(_) => SigningAlgorithm::Es256,
            Self::Ed25519(_) => SigningAlgorithm::EdDsa,
            Self::Rsa(_) => SigningAlgorithm::Rs256,
            Self::Secret(_) => SigningAlgorithm::Hs256,
        }
    }

    fn public_key(&self) -> Option<PublicKey> {
        match self {
            Self::P256(pair) => Some(PublicKey::P256(pair.public_key().as_ref().to_vec())),
            Self::Ed25519(pair) => Some(PublicKey::Ed25519(pair.public_key().as_ref().to_vec())),
            Self::Rsa(pair) => Some(PublicKey::Rsa(pair.public_key().into())),
            Self::Secret(_) => None,
        }
    }

    /// PKCS#8, SEC 1 or PKCS#1: whatever `openssl` writes.
    fn from_der(der: &[u8]) -> Option<Self> {
        EcdsaKeyPair::from_private_key_der(P256, der)
            .map(Self::P256)
            .or_else(|_| Ed25519KeyPair::from_pkcs8_maybe_unchecked(der).map(Self::Ed25519))
            .or_else(|_| {
                RsaKeyPair::from_pkcs8(der).or_else(|_| RsaKeyPair::from_der(der)).map(Self::Rsa)
            })
            .ok()
    }

    /// The signature in base64url.
    fn sign(&self, message: &[u8]) -> Result<String, CryptoError> {
        Ok(match self {
            Self::P256(pair) => {
                BASE64_URL_SAFE_NO_PAD.encode(pair.sign(&SystemRandom::new(), message)?)
            }
            Self::Ed25519(pair) => BASE64_URL_SAFE_NO_PAD.encode(pair.try_sign(message)?),
            Self::Secret(key) => jsonwebtoken::crypto::sign(message, key, Algorithm::HS256)?,
            Self::Rsa(pair) => {
                let mut signature = vec![0; pair.public_modulus_len()];
                pair.sign(
                    &signature::RSA_PKCS1_SHA256,
                    &SystemRandom::new(),
                    message,
                    &mut signature,
                )?;
                BASE64_URL_SAFE_NO_PAD.encode(signature)
            }
        })
    }
}

/// The JWK to publish for a public or a private key in PEM.
pub(super) fn published_jwk(pem: &SecretValue) -> Result<Jwk, Diagnostic> {
    let jwk = match SubjectPublicKeyInfoDer::from_pem_slice(pem.expose().as_bytes()) {
        Ok(der) => PublicKey::from_der(&der).and_then(|key| key.jwk().ok()),
        Err(_) => SigningKey::read(pem, None).ok().and_then(|key| key.jwk),
    };
    let help = "give a P-256, Ed25519 or RSA key in PEM, public or private";
    jwk.ok_or_else(|| Diagnostic::error(pem.span, "this key cannot be published", help))
}

fn random_secret() -> Result<[u8; SECRET_BYTES], CryptoError> {
    let mut bytes = [0; SECRET_BYTES];
    rand::fill(&mut bytes)?;
    Ok(bytes)
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;
    use std::sync::LazyLock;

    use jsonwebtoken::{DecodingKey, Validation};
    use proptest::prelude::*;

    use super::*;

    type Claims = BTreeMap<String, String>;

    /// Each key, and the same key as the library reads it from its file.
    static KEYS: LazyLock<[(SigningKey, EncodingKey); 4]> = LazyLock::new(|| {
        use SigningAlgorithm::{EdDsa, Es256, Hs256, Rs256};
        [Es256, EdDsa, Rs256, Hs256].map(|algorithm| {
            let text = SigningKey::generate_text(algorithm).unwrap();
            let der = || pem::parse(&text).unwrap().into_contents();
            let library = match algorithm {
                Es256 => EncodingKey::from_ec_der(&der()),
                EdDsa => EncodingKey::from_ed_der(&der()),
                // The library takes PKCS#1, which follows 26 bytes of PKCS#8 framing.
                Rs256 => EncodingKey::from_rsa_der(&der()[26..]),
                Hs256 => EncodingKey::from_secret(text.as_bytes()).unwrap(),
            };
            (SigningKey::read(&SecretValue::new(text), Some(algorithm)).unwrap(), library)
        })
    });

    proptest! {
        #![proptest_config(crate::properties::seeded())]

        #[test]
        fn a_token_is_the_one_that_the_library_would_sign(key in 0..4usize, claims: Claims) {
            let (own, library) = &KEYS[key];
            let algorithm = Algorithm::from(own.algorithm());
            let kid = own.public_jwk().and_then(|jwk| jwk.common.key_id.clone());
            let expected = jsonwebtoken::encode(&Header { kid, ..Header::new(algorithm) }, &claims, library)?;
            let token = own.sign(&claims)?;
            // An ECDSA signature is random, so only the signed part can be compared.
            let compared = if algorithm == Algorithm::ES256 { 2 } else { 3 };
            prop_assert!(token.split('.').take(compared).eq(expected.split('.').take(compared)));
            if let Some(jwk) = own.public_jwk() {
                let mut validation = Validation::new(algorithm);
                validation.required_spec_claims.clear();
                let decoded = jsonwebtoken::decode::<Claims>(&token, &DecodingKey::from_jwk(jwk)?, &validation)?;
                prop_assert_eq!(decoded.claims, claims);
            }
        }
    }
}
