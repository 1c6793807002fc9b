use schemars::JsonSchema;
use serde::Deserialize;

use super::Text;
use crate::config::yaml::{Interval, Many, Spanned, Table};

#[derive(Debug, Default, Deserialize, JsonSchema)]
pub struct Identity {
    /// The header that carries the signed identity; in Authorization it follows `Bearer`. Default: X-Sidegate-Identity.
    pub header: Option<Text>,
    /// Default: the key's own kind, or ES256 without a key. HS256 must be named.
    pub algorithm: Option<Spanned<SigningAlgorithm>>,
    /// The private key in PEM, or the HS256 secret. Without one, a key is made at start.
    pub key: Option<Text>,
    /// A file that holds `key`.
    pub key_file: Option<Text>,
    /// Public or private keys in PEM that are published but do not sign: the old or the next key of a rotation.
    #[serde(default)]
    pub published_key_files: Many<Text>,
    /// The `iss` claim. Default: sidegate.
    pub issuer: Option<Text>,
    /// The `aud` claim. Default: the name of an entry of `upstreams`, else upstream.
    pub audience: Option<Text>,
    /// How long a signed identity lives. Default: 60s.
    pub ttl: Option<Spanned<Interval>>,
    /// Claims of the credential to copy into the identity; `"*"` copies all that the gate does not set.
    #[serde(default)]
    pub claims: Many<Text>,
    /// Authenticators whose credentials' global roles reach the app even where the policy does not define them.
    #[serde(default)]
    pub pass_roles_from: Many<Text>,
    /// Plain headers for apps that read no JWT, each from `subject`, `tenant`, `roles`, `via`, `verdict` or `claim.NAME`.
    #[serde(default)]
    pub headers: Table<Text>,
    /// Leave the caller's Authorization header on the request. Default: false.
    #[serde(default)]
    pub forward_credential: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize, JsonSchema)]
pub enum SigningAlgorithm {
    #[serde(rename = "ES256")]
    Es256,
    #[serde(rename = "EdDSA")]
    EdDsa,
    #[serde(rename = "RS256")]
    Rs256,
    #[serde(rename = "HS256")]
    Hs256,
}

impl SigningAlgorithm {
    pub fn name(self) -> &'static str {
        match self {
            Self::Es256 => "ES256",
            Self::EdDsa => "EdDSA",
            Self::Rs256 => "RS256",
            Self::Hs256 => "HS256",
        }
    }
}

impl From<SigningAlgorithm> for jsonwebtoken::Algorithm {
    fn from(algorithm: SigningAlgorithm) -> Self {
        match algorithm {
            SigningAlgorithm::Es256 => Self::ES256,
            SigningAlgorithm::EdDsa => Self::EdDSA,
            SigningAlgorithm::Rs256 => Self::RS256,
            SigningAlgorithm::Hs256 => Self::HS256,
        }
    }
}
