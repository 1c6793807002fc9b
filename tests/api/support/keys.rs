use std::sync::{Arc, LazyLock};

use aws_lc_rs::encoding::{AsDer, PublicKeyX509Der};
use aws_lc_rs::rand::SystemRandom;
use aws_lc_rs::signature::{self, EcdsaKeyPair, Ed25519KeyPair, KeyPair, RsaKeyPair};
use aws_lc_rs::{hmac, rsa};
use base64::Engine;
use base64::prelude::{BASE64_URL_SAFE, BASE64_URL_SAFE_NO_PAD};
use serde_json::{Value, json};

use super::claims;

pub const PUBLIC_KEY_ALGORITHMS: [&str; 10] =
    ["RS256", "RS384", "RS512", "PS256", "PS384", "PS512", "ES256", "ES384", "ES512", "EdDSA"];

/// RSA keys are slow to make, so all tests share one.
static RSA: LazyLock<RsaKeyPair> =
    LazyLock::new(|| RsaKeyPair::generate(rsa::KeySize::Rsa2048).unwrap());

/// An issuer's signing key.
#[derive(Clone)]
pub struct Key {
    id: String,
    algorithm: &'static str,
    private: Arc<Private>,
}

enum Private {
    Rsa,
    Elliptic(EcdsaKeyPair),
    Edwards(Ed25519KeyPair),
    Secret(Vec<u8>),
}

impl Key {
    /// A new ES256 key.
    pub fn new(id: &str) -> Self {
        Self::of("ES256", id)
    }

    /// One of [`PUBLIC_KEY_ALGORITHMS`]. Every RSA key is the same key.
    pub fn of(algorithm: &'static str, id: &str) -> Self {
        let elliptic = |curve| Private::Elliptic(EcdsaKeyPair::generate(curve).unwrap());
        let private = match algorithm {
            "ES256" => elliptic(&signature::ECDSA_P256_SHA256_FIXED_SIGNING),
            "ES384" => elliptic(&signature::ECDSA_P384_SHA384_FIXED_SIGNING),
            "ES512" => elliptic(&signature::ECDSA_P521_SHA512_FIXED_SIGNING),
            "EdDSA" => Private::Edwards(Ed25519KeyPair::generate().unwrap()),
            _ => Private::Rsa,
        };
        Self { id: id.to_owned(), algorithm, private: Arc::new(private) }
    }

    /// An HS256 key.
    pub fn secret(secret: impl AsRef<[u8]>, id: &str) -> Self {
        let private = Arc::new(Private::Secret(secret.as_ref().to_vec()));
        Self { id: id.to_owned(), algorithm: "HS256", private }
    }

    /// The same key under another algorithm.
    pub fn using(self, algorithm: &'static str) -> Self {
        Self { algorithm, ..self }
    }

    /// The public key as a SubjectPublicKeyInfo.
    pub fn der(&self) -> Vec<u8> {
        let der: PublicKeyX509Der<'_> = match &*self.private {
            Private::Rsa => RSA.public_key().as_der(),
            Private::Elliptic(pair) => pair.public_key().as_der(),
            Private::Edwards(pair) => pair.public_key().as_der(),
            Private::Secret(_) => panic!("a secret has no public key"),
        }
        .unwrap();
        der.as_ref().to_vec()
    }

    pub fn pem(&self) -> String {
        pem::encode(&pem::Pem::new("PUBLIC KEY", self.der()))
    }

    /// The public key of every RSA key, in PKCS #1.
    pub fn pkcs1_pem() -> String {
        pem::encode(&pem::Pem::new("RSA PUBLIC KEY", RSA.public_key().as_ref()))
    }

    /// A certificate in PEM for this key, with the given names of its subject and its issuer.
    pub fn certificate(&self, subject: &str, issuer: &str) -> String {
        let named = |name: &str| {
            let mut parameters = rcgen::CertificateParams::default();
            parameters.distinguished_name.push(rcgen::DnType::CommonName, name);
            parameters
        };
        let issuer = rcgen::Issuer::new(named(issuer), rcgen::KeyPair::generate().unwrap());
        let key = rcgen::SubjectPublicKeyInfo::from_der(&self.der()).unwrap();
        named(subject).signed_by(&key, &issuer).unwrap().pem()
    }

    pub fn jwk(&self) -> Value {
        let parameters = match &*self.private {
            Private::Rsa => {
                let public: rsa::PublicKeyComponents<Vec<u8>> = RSA.public_key().into();
                json!({"kty": "RSA", "n": base64url(public.n), "e": base64url(public.e)})
            }
            Private::Elliptic(pair) => {
                let point = &pair.public_key().as_ref()[1..];
                let (x, y) = point.split_at(point.len() / 2);
                let curve = format!("P-{}", (8 * x.len()).min(521));
                json!({"kty": "EC", "crv": curve, "x": base64url(x), "y": base64url(y)})
            }
            Private::Edwards(pair) => {
                json!({"kty": "OKP", "crv": "Ed25519", "x": base64url(pair.public_key())})
            }
            Private::Secret(secret) => json!({"kty": "oct", "k": base64url(secret)}),
        };
        changed(parameters, json!({"kid": self.id, "alg": self.algorithm, "use": "sig"}))
    }

    /// A token with [`claims`].
    pub fn jwt(&self, changes: Value) -> String {
        self.jwt_with_header(json!({}), changes)
    }

    /// The header is changed as the claims are: a null removes a field.
    pub fn jwt_with_header(&self, header: Value, changes: Value) -> String {
        self.encoded_jwt(&BASE64_URL_SAFE_NO_PAD, header, changes)
    }

    /// A token with padding in each part that needs it, as AWS load balancers write them.
    pub fn padded_jwt(&self, header: Value, changes: Value) -> String {
        self.encoded_jwt(&BASE64_URL_SAFE, header, changes)
    }

    fn encoded_jwt(&self, base64: &impl Engine, header: Value, changes: Value) -> String {
        let header = changed(json!({"alg": self.algorithm, "typ": "JWT", "kid": self.id}), header);
        let signed =
            [header, claims(changes)].map(|part| base64.encode(part.to_string())).join(".");
        format!("{signed}.{}", base64.encode(self.sign(signed.as_bytes())))
    }

    fn sign(&self, message: &[u8]) -> Vec<u8> {
        let random = SystemRandom::new();
        match &*self.private {
            Private::Elliptic(pair) => pair.sign(&random, message).unwrap().as_ref().to_vec(),
            Private::Edwards(pair) => pair.sign(message).as_ref().to_vec(),
            Private::Secret(secret) => {
                let hash = match self.algorithm {
                    "HS384" => hmac::HMAC_SHA384,
                    "HS512" => hmac::HMAC_SHA512,
                    _ => hmac::HMAC_SHA256,
                };
                hmac::sign(&hmac::Key::new(hash, secret), message).as_ref().to_vec()
            }
            Private::Rsa => {
                let padding = match self.algorithm {
                    "RS256" => &signature::RSA_PKCS1_SHA256,
                    "RS384" => &signature::RSA_PKCS1_SHA384,
                    "RS512" => &signature::RSA_PKCS1_SHA512,
                    "PS256" => &signature::RSA_PSS_SHA256,
                    "PS384" => &signature::RSA_PSS_SHA384,
                    "PS512" => &signature::RSA_PSS_SHA512,
                    other => panic!("no test key signs with {other}"),
                };
                let mut signature = vec![0; RSA.public_modulus_len()];
                RSA.sign(padding, &random, message, &mut signature).unwrap();
                signature
            }
        }
    }
}

/// The text of a key set.
pub fn key_set(jwks: impl IntoIterator<Item = Value>) -> String {
    json!({"keys": jwks.into_iter().collect::<Vec<_>>()}).to_string()
}

/// `object` with the fields of `changes`; a null removes a field.
pub fn changed(mut object: Value, changes: Value) -> Value {
    let fields = object.as_object_mut().unwrap();
    fields.extend(changes.as_object().unwrap().clone());
    fields.retain(|_, value| !value.is_null());
    object
}

pub fn base64url(bytes: impl AsRef<[u8]>) -> String {
    BASE64_URL_SAFE_NO_PAD.encode(bytes)
}
