//! Why a report, an evaluation or a retrieval failed.

use std::{
    io,
    path::{Path, PathBuf},
};

use crate::{output::OutputError, store::StoreError};

/// Why an answer could not be drawn from a run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ReportError {
    /// The run could not be read.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// A user's table could not be read.
    #[error(transparent)]
    Table(#[from] hypermatch_shared::InputError),
    /// An output could not be written.
    #[error("cannot write {0}: {1}")]
    Write(PathBuf, io::Error),
    /// A file or a folder does not hold what was asked of it.
    #[error("{0}: {1}")]
    Input(PathBuf, String),
    /// A line of a file, counted from 1, makes no sense.
    #[error("{0}, line {1}: {2}")]
    Line(PathBuf, usize, String),
}

impl ReportError {
    pub(crate) fn input(path: &Path, cause: impl ToString) -> Self {
        Self::Input(path.into(), cause.to_string())
    }
}

/// A writer may pass on an error of another kind by wrapping it in [`io::Error::other`].
impl From<OutputError> for ReportError {
    fn from(OutputError(path, error): OutputError) -> Self {
        let store = |error: io::Error| error.downcast().map(Self::Store);
        (error.downcast().or_else(store)).unwrap_or_else(|error| Self::Write(path, error))
    }
}
