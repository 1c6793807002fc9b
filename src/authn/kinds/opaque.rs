//! The kinds whose tokens are opaque, so that only their provider can verify them.

use super::descope::DescopeAuthenticator;
use super::introspection::IntrospectionAuthenticator;
use super::jwt::JwtAuthenticator;
use crate::authn::provider::{OpaqueToken, Provider};
use crate::authn::verified::Accepted;
use crate::policy::Credential;
use crate::policy::{Denial, Timestamp};

pub(in crate::authn) enum OpaqueAuthenticator {
    Descope(Box<DescopeAuthenticator>),
    Introspection(Box<IntrospectionAuthenticator>),
}

impl OpaqueAuthenticator {
    pub fn provider(&self) -> &Provider {
        match self {
            Self::Descope(descope) => &descope.provider,
            Self::Introspection(introspection) => &introspection.provider,
        }
    }

    /// The verifier of the provider's responses, if they are JWTs.
    pub fn jwt(&self) -> Option<&JwtAuthenticator> {
        match self {
            Self::Descope(descope) => Some(&descope.jwt),
            Self::Introspection(_) => None,
        }
    }

    /// Whether the credential's scheme and form say that it is this provider's.
    pub fn takes(&self, credential: &Credential<'_>) -> bool {
        match self {
            Self::Descope(_) => DescopeAuthenticator::takes(credential),
            Self::Introspection(introspection) => introspection.takes(credential),
        }
    }

    pub async fn verify(&self, token: OpaqueToken<'_>, now: Timestamp) -> Result<Accepted, Denial> {
        match self {
            Self::Descope(descope) => descope.verify(token, now).await,
            Self::Introspection(introspection) => introspection.verify(token, now).await,
        }
    }
}
