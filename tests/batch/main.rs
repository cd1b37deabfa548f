//! The batch processor, with real processes that talk gRPC on loopback.

mod access;
mod blame;
#[path = "../common/mod.rs"]
mod common;
mod consistent;
mod damage;
mod faults;
mod first_edition;
mod gallery;
mod groupwise;
mod hints;
mod nearest;
#[cfg(target_os = "linux")]
mod nodes;
mod peer;
mod process;
mod reading;
mod released;
mod review;
mod rigid;
mod running;
mod scans;
mod search;
mod shards;
#[cfg(target_os = "linux")]
mod shared_disk;
mod site;
#[cfg(target_os = "linux")]
mod soak;
mod vectors;
mod watching;
