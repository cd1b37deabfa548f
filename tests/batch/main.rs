//! The batch processor, with real processes that talk gRPC on loopback.

mod access;
#[path = "../common/mod.rs"]
mod common;
mod faults;
mod peer;
mod process;
mod released;
mod running;
mod shards;
mod site;
