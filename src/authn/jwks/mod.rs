//! The keys that tokens are verified with, and how they are fetched.

mod by_id;
mod document;
mod fetch;
mod jwk;
mod key;
mod material;
mod remote;
mod set;
mod sources;
#[cfg(test)]
mod tests;
mod uptime;
mod x509;

pub(super) use by_id::KeysById;
pub use key::VerifyingKey;
pub(super) use remote::RemoteKeys;
pub(super) use set::{KeyMiss, KeySet};
pub(super) use sources::KeySources;
pub use sources::UnreachableKeySource;
