//! The gRPC protocol between hypermatch's coordinator and its workers.

mod access;
mod bearer;
mod codec;
mod reading;
pub mod v1;
pub mod wire;

pub use access::{Access, AccessError, SERVER_NAME};
pub use bearer::Bearer;
pub use codec::{InvalidResult, MeshSize};
use tonic::{service::interceptor::InterceptedService, transport::Channel};

/// A connection that sends the secret with every call, and speaks the messages of [`v1`].
pub type Client = v1::coordinator_client::CoordinatorClient<InterceptedService<Channel, Bearer>>;

/// The encoded descriptors of [`wire`], for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Raised whenever a change to the protocol would confuse an older peer.
pub const PROTOCOL: u32 = 1;

/// This release of hypermatch.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// `1.2` for `1.2.3`. Releases of one series give the same results.
pub fn release_series(version: &str) -> &str {
    let second_dot = version.match_indices('.').nth(1);
    second_dot.map_or(version, |(end, _)| &version[..end])
}
