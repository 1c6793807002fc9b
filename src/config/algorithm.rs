//! The algorithms that a token may be signed with: those of RFC 7518 except `none`, and EdDSA.

use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JwsAlgorithm {
    HS256,
    HS384,
    HS512,
    RS256,
    RS384,
    RS512,
    PS256,
    PS384,
    PS512,
    ES256,
    ES384,
    ES512,
    EdDSA,
}

impl JwsAlgorithm {
    pub const RSA: [Self; 6] =
        [Self::RS256, Self::RS384, Self::RS512, Self::PS256, Self::PS384, Self::PS512];

    pub fn all() -> impl Iterator<Item = Self> {
        let others = [Self::ES256, Self::ES384, Self::ES512, Self::EdDSA];
        [Self::HS256, Self::HS384, Self::HS512].into_iter().chain(Self::RSA).chain(others)
    }

    /// The algorithm with exactly this `alg`. RFC 9864 also names EdDSA after its curve.
    pub fn named(name: &str) -> Option<Self> {
        let name = if name == "Ed25519" { "EdDSA" } else { name };
        Self::all().find(|algorithm| algorithm.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::HS256 => "HS256",
            Self::HS384 => "HS384",
            Self::HS512 => "HS512",
            Self::RS256 => "RS256",
            Self::RS384 => "RS384",
            Self::RS512 => "RS512",
            Self::PS256 => "PS256",
            Self::PS384 => "PS384",
            Self::PS512 => "PS512",
            Self::ES256 => "ES256",
            Self::ES384 => "ES384",
            Self::ES512 => "ES512",
            Self::EdDSA => "EdDSA",
        }
    }

    /// The least length of a shared secret, which is that of the hash (RFC 7518, section 3.2).
    /// It is `None` for an algorithm with public keys.
    pub fn min_secret_bytes(self) -> Option<usize> {
        match self {
            Self::HS256 => Some(32),
            Self::HS384 => Some(48),
            Self::HS512 => Some(64),
            Self::RS256 | Self::RS384 | Self::RS512 => None,
            Self::PS256 | Self::PS384 | Self::PS512 => None,
            Self::ES256 | Self::ES384 | Self::ES512 | Self::EdDSA => None,
        }
    }

    pub fn fits_secret(self, secret: &[u8]) -> bool {
        self.min_secret_bytes().is_some_and(|least| secret.len() >= least)
    }
}

impl fmt::Display for JwsAlgorithm {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::JwsAlgorithm;

    #[test]
    fn a_name_is_compared_exactly() {
        assert!(JwsAlgorithm::all().all(|one| JwsAlgorithm::named(one.name()) == Some(one)));
        assert_eq!(["none", "hs256", "ES256K", ""].map(JwsAlgorithm::named), [None; 4]);
    }

    #[test]
    fn a_secret_fits_the_hashes_that_are_no_longer_than_it() {
        let fitting =
            |length| JwsAlgorithm::all().filter(|it| it.fits_secret(&vec![0; length])).count();
        assert_eq!([31, 32, 47, 48, 63, 64, 999].map(fitting), [0, 1, 1, 2, 2, 3, 3]);
    }
}
