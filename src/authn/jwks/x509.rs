//! Reads public keys and certificates in PEM. A certificate only carries its key here: its dates,
//! names and signature are not checked, since the place that it came from is what is trusted.

use pem::Pem;
use x509_parser::oid_registry::{
    OID_EC_P256, OID_KEY_TYPE_EC_PUBLIC_KEY, OID_NIST_EC_P384, OID_NIST_EC_P521,
    OID_PKCS1_RSAENCRYPTION, OID_SIG_ED25519,
};
use x509_parser::prelude::{FromDer, SubjectPublicKeyInfo, X509Certificate};
use x509_parser::public_key::RSAPublicKey;

use super::material::{Curve, KeyError, KeyMaterial};

pub(super) const PEM_START: &str = "-----BEGIN";

/// The blocks in `text`, or `None` if one of them is broken or cut short.
pub(super) fn blocks(text: &str) -> Option<Vec<Pem>> {
    // A key that was copied from JSON has its line ends escaped. A blank line would start PEM headers.
    let text = text.replace("\\r", "").replace("\\n", "\n");
    let lines: Vec<&str> = text.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
    let blocks = pem::parse_many(lines.join("\n")).ok()?;
    let is_whole =
        [PEM_START, "-----END"].iter().all(|it| text.matches(it).count() == blocks.len());
    is_whole.then_some(blocks)
}

/// The key in each block. The CAs of a chain are left out: their keys do not sign tokens.
pub(super) fn keys(blocks: &[Pem]) -> Vec<Result<KeyMaterial, KeyError>> {
    let certificates = blocks.iter().filter_map(|block| parse_certificate(block.contents()).ok());
    let issued_by_others: Vec<_> = certificates.filter(|it| it.issuer() != it.subject()).collect();
    let key = |block: &Pem| match block.tag() {
        "PUBLIC KEY" | "RSA PUBLIC KEY" | "EC PUBLIC KEY" => bare_key(block.contents()),
        "CERTIFICATE" => {
            let certificate = parse_certificate(block.contents())?;
            if issued_by_others.iter().any(|other| other.issuer() == certificate.subject()) {
                return Err(KeyError::IssuingCertificate);
            }
            public_key(certificate.public_key())
        }
        label if label.ends_with("PRIVATE KEY") => Err(KeyError::PrivateKey),
        _ => Err(KeyError::Unsupported),
    };
    blocks.iter().map(key).collect()
}

pub(super) fn certificate_key(der: &[u8]) -> Result<KeyMaterial, KeyError> {
    public_key(parse_certificate(der)?.public_key())
}

fn parse_certificate(der: &[u8]) -> Result<X509Certificate<'_>, KeyError> {
    X509Certificate::from_der(der).map(|(_, parsed)| parsed).map_err(|_| KeyError::BrokenParameter)
}

/// Programs mix up the labels of PKCS #1 and SubjectPublicKeyInfo, so the content decides.
fn bare_key(der: &[u8]) -> Result<KeyMaterial, KeyError> {
    SubjectPublicKeyInfo::from_der(der).map_or_else(|_| rsa_key(der), |(_, info)| public_key(&info))
}

fn rsa_key(der: &[u8]) -> Result<KeyMaterial, KeyError> {
    let (_, key) = RSAPublicKey::from_der(der).map_err(|_| KeyError::BrokenParameter)?;
    KeyMaterial::rsa(key.modulus, key.exponent)
}

fn public_key(info: &SubjectPublicKeyInfo<'_>) -> Result<KeyMaterial, KeyError> {
    let (kind, key) = (&info.algorithm.algorithm, info.subject_public_key.data.as_ref());
    if *kind == OID_PKCS1_RSAENCRYPTION {
        return rsa_key(key);
    }
    if *kind == OID_SIG_ED25519 {
        return KeyMaterial::ed25519(key);
    }
    let named = info.algorithm.parameters.as_ref().and_then(|curve| curve.as_oid().ok());
    let curves = [
        (OID_EC_P256, Curve::P256),
        (OID_NIST_EC_P384, Curve::P384),
        (OID_NIST_EC_P521, Curve::P521),
    ];
    let (_, curve) = curves
        .into_iter()
        .find(|(id, _)| *kind == OID_KEY_TYPE_EC_PUBLIC_KEY && named.as_ref() == Some(id))
        .ok_or(KeyError::Unsupported)?;
    let coordinates = key.strip_prefix(&[4]).and_then(|both| both.split_at_checked(curve.width()));
    KeyMaterial::ecdsa(curve, coordinates.ok_or(KeyError::Unsupported)?.into())
}
