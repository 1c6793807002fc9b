//! Where a request carries its credential. Nothing here verifies one.

pub mod cookie;
pub mod cross_site;
mod source;
mod sources;
pub mod subprotocol;
mod token;

pub use source::CredentialSource;
pub use sources::{CredentialSources, SentCredential};
pub use token::{Credential, Scheme};
