//! What an export did, or why it could not.

use std::path::PathBuf;

use hypermatch_shared::InputError;

use crate::{
    output::OutputError,
    store::{Run, StoreError},
};

/// What an export wrote and left out.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Exported {
    /// Files written.
    pub files: usize,
    /// Pairs exported.
    pub pairs: usize,
    /// Chosen pairs that failed or have not run, and so have no files.
    pub pairs_without_result: usize,
    /// How many of the exported pairs were not matched, but composed along other pairs.
    pub pairs_composed: usize,
    /// Named pairs that were not matched and cannot be composed, and so have no files.
    pub pairs_without_path: usize,
    /// What the user should know, one sentence each.
    pub notes: Vec<String>,
}

impl Exported {
    pub(super) fn unless_empty(self, run: &Run) -> Result<Self, ExportError> {
        if self.pairs + self.pairs_without_result == 0 {
            return Err(ExportError::nothing_chosen(run));
        }
        Ok(self)
    }
}

/// Why an export could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ExportError {
    /// The run could not be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A file of landmarks or values is unreadable.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The landmarks or values in this file do not fit their mesh.
    #[error("{0}: {1}")]
    Misplaced(PathBuf, String),
    /// The run in this folder does not hold what was asked for.
    #[error("{0}: {1}")]
    Unavailable(PathBuf, String),
    /// A file or folder could not be written.
    #[error("cannot write {0}: {1}")]
    Write(PathBuf, std::io::Error),
}

impl From<OutputError> for ExportError {
    fn from(OutputError(path, error): OutputError) -> Self {
        Self::Write(path, error)
    }
}

impl ExportError {
    pub(crate) fn unavailable(run: &Run, cause: impl Into<String>) -> Self {
        Self::Unavailable(run.folder().into(), cause.into())
    }

    pub(super) fn nothing_chosen(run: &Run) -> Self {
        Self::unavailable(run, "none of its pairs fits the selection")
    }

    pub(super) fn damaged(run: &Run, pair: &str) -> Self {
        Self::unavailable(
            run,
            format!("the stored result of {pair} does not fit its meshes"),
        )
    }
}
