//! A run's durable record: its settings, meshes, requested pairs and every result, in one
//! SQLite file. [`Run`] reads it; [`Recorder`] writes results that were computed in process, and
//! [`Store`] those of a coordinator.

mod checksum;
mod claim;
mod collection;
mod contents;
mod copy;
mod database;
mod holder;
mod import;
mod list;
mod means;
mod merge;
mod mesh_reader;
mod owner;
pub(crate) mod presence;
mod reader;
mod recorder;
mod release;
mod request;
mod result;
mod schema;
mod setup;
mod shapes;
mod snapshot;
mod surfaces;
mod survey;
mod unlocked;
mod vectors;
mod writer;

use std::path::{Path, PathBuf};

pub use collection::{Shortlist, Standing};
pub use merge::{MergeError, copy_run, merge};
pub use reader::{Outcome, Row, Run};
pub use recorder::Recorder;
pub use release::Release;
pub use request::{PairKey, Request};
pub use setup::{Gallery, MeshEntry, Setup, Shard, Stage, Vectors};
pub use survey::{hash_meshes, survey, survey_with};
#[doc(hidden)]
pub use unlocked::Revision;
pub use writer::Store;

/// The store's name within a run's folder.
pub const FILE_NAME: &str = "store.sqlite";

/// Why a store could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum StoreError {
    /// The folder holds no store.
    #[error("{0} is not a run's folder: it holds no {FILE_NAME} with a run in it")]
    Missing(PathBuf),
    /// Another process has the store open.
    #[error(
        "{0} is in use by another hypermatch process, such as a coordinator that is still \
         running; `hypermatch status` shows a run in progress"
    )]
    InUse(PathBuf),
    /// The store was written by a later release.
    #[error("{0} has store format {1}, which needs a later release of hypermatch")]
    TooNew(PathBuf, u32),
    /// The file is not as it was written.
    #[error(
        "{0} is damaged: {1}. The command that made the run keeps all that is sound, and matches \
         the rest again"
    )]
    Damaged(PathBuf, String),
    /// The file is another program's database.
    #[error("{0} is not a store of hypermatch, and is left as it is; choose another folder")]
    Foreign(PathBuf),
    /// The disk refused a write.
    #[error(
        "cannot write to {0}: {1}. The disk may be full or over its quota. Every acknowledged \
         result is safe: make room, then run the same command to resume"
    )]
    Write(PathBuf, String),
    /// The folder holds a run that the new one would spoil.
    #[error("{0} holds {1}; choose another folder")]
    Conflict(PathBuf, String),
    /// A file is unreadable, or is not what the store expects.
    #[error("{0}: {1}")]
    Unreadable(PathBuf, String),
    /// The file system refuses every lock.
    #[error(
        "{0}: its file system offers no file locks, which a run needs. Choose a folder on another \
         file system, or have this one mounted with `flock` or `localflock` (Lustre), or with a \
         lock service or `nolock` (NFS)"
    )]
    NoLocks(PathBuf),
    /// A writer found that its files are no longer the folder's.
    #[error(
        "{0}, its log or its claim was removed or replaced while this process was writing, so no \
         more results are accepted. If no other process has taken the run over, the same command \
         resumes from what the folder holds"
    )]
    Replaced(PathBuf),
}

impl StoreError {
    fn unreadable(path: &Path, cause: impl ToString) -> Self {
        Self::Unreadable(path.into(), cause.to_string())
    }
}
