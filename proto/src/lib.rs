//! The gRPC protocol between hypermatch's coordinator and its workers.

mod access;
mod codec;

pub use access::{Access, AccessError, Bearer, Client, SERVER_NAME};
pub use codec::{InvalidResult, MeshSize};

/// The messages and the service, generated from the .proto files that document them.
#[allow(missing_docs)]
pub mod v1 {
    tonic::include_proto!("hypermatch.v1");
}

/// The encoded descriptors of [`v1`], for gRPC reflection.
pub const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));

/// Raised whenever a change to the protocol would confuse an older peer.
pub const PROTOCOL: u32 = 1;

/// This release of hypermatch.
pub const VERSION: &str = env!("CARGO_PKG_VERSION");

/// `1.2` for `1.2.3`. Releases of one series give the same results; others are never mixed.
pub fn release_series(version: &str) -> &str {
    let second_dot = version.match_indices('.').nth(1);
    second_dot.map_or(version, |(end, _)| &version[..end])
}

impl From<v1::worker_message::Kind> for v1::WorkerMessage {
    fn from(kind: v1::worker_message::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}

impl From<v1::coordinator_message::Kind> for v1::CoordinatorMessage {
    fn from(kind: v1::coordinator_message::Kind) -> Self {
        Self { kind: Some(kind) }
    }
}
