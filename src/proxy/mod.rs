//! The way to the upstream. Nothing is sent without a `Permit`, a `Waiver` or a `Lookup`, and only
//! the policy makes those.

mod body;
mod connect;
mod error;
mod forward;
mod forwarded;
pub mod headers;
mod outgoing;
mod pool;
mod socket;
mod upload;

pub use body::{BodyError, RequestBody};
pub use connect::{LocalExecutor, Transport, Upstream};
pub use forward::Answer;
pub use forwarded::{FORWARDED_FOR, FORWARDED_HOST, Origin, Peer};
pub use headers::OwnedHeaders;
pub use outgoing::{Clearance, Outgoing};
pub use pool::{HTTP1_BUFFER_BYTES, Lease, Pool};
pub use socket::Socket;
pub use upload::Upload;
