//! The hypermatch worker: takes leases and runs the matcher.
//!
//! A worker is two processes. [`work`] holds the connection and the lease, and hands one pair at
//! a time to a child that runs [`serve_pairs`]. So a pair that hangs or crashes costs only the
//! child, and the coordinator can tell a crash, which is reported, from a preemption.

mod cache;
mod engine;
mod faults;
mod fetching;
#[doc(hidden)]
pub mod hints;
mod inputs;
mod matching;
mod memory;
mod pipe;
mod session;

use std::{ffi::OsString, io, path::PathBuf, time::Duration};

use hypermatch_proto::AccessError;
pub use matching::serve_pairs;
pub use session::work;

/// How a worker runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// Read again before each attempt to connect, since a restarted coordinator rewrites it.
    pub access_file: PathBuf,
    /// A program that calls [`serve_pairs`].
    pub program: PathBuf,
    /// The arguments that make it do so.
    pub arguments: Vec<OsString>,
    /// The worker's name in logs and in `status`.
    pub name: String,
    /// Threads that work on one pair.
    pub threads: usize,
    /// Memory for prepared shapes, beyond the two in use.
    pub cache_bytes: u64,
    /// How long to go on without work, or without a coordinator.
    pub idle_time: Duration,
    /// How long to wait for the access file to appear, unless a coordinator is plainly starting.
    pub wait_time: Duration,
}

impl Options {
    /// The default for [`Self::cache_bytes`], in megabytes.
    pub const CACHE_MEGABYTES: u64 = 250;

    /// A worker with one thread.
    pub fn new(access_file: PathBuf, program: PathBuf, arguments: Vec<OsString>) -> Self {
        let host = rustix::system::uname();
        let host = host.nodename().to_string_lossy();
        Self {
            access_file,
            program,
            arguments,
            name: format!("{host}:{}", std::process::id()),
            threads: 1,
            cache_bytes: Self::CACHE_MEGABYTES * 1_000_000,
            idle_time: Duration::from_secs(300),
            wait_time: Duration::ZERO,
        }
    }
}

/// What the worker's owner wants of it. Orders only ever rise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Order {
    /// Keep working.
    Work,
    /// Finish the current pair, then leave.
    Drain,
    /// Drop the current pair and leave.
    Stop,
}

/// Why a worker gave up.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum WorkerError {
    /// The access file is unusable.
    #[error(transparent)]
    Access(#[from] AccessError),
    /// The coordinator will not have this worker.
    #[error("the coordinator refused this worker: {0}")]
    Refused(String),
    /// No coordinator answered.
    #[error("gave up after {0:?} without a coordinator: {1}")]
    Alone(Duration, String),
    /// A matching process cannot work here, whatever its pair.
    #[error("this node is faulty: {0}")]
    Faulty(String),
    /// The child process could not be started.
    #[error("cannot start the matching process {0}: {1}")]
    Spawn(PathBuf, io::Error),
}
