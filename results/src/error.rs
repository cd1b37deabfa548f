//! Why a report, an evaluation or a retrieval failed.

use std::{
    fs::File,
    io::{self, BufWriter},
    path::{Path, PathBuf},
};

use crate::store::StoreError;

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

    fn while_writing(path: &Path, error: io::Error) -> Self {
        let store = |error: io::Error| error.downcast().map(Self::Store);
        (error.downcast().or_else(store)).unwrap_or_else(|error| Self::Write(path.into(), error))
    }
}

/// Replaces a file once its new content is complete. `fill` may pass on an error of another
/// kind by wrapping it in [`io::Error::other`].
pub(crate) fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> Result<(), ReportError> {
    crate::files::replace(path, fill).map_err(|error| ReportError::while_writing(path, error))
}

/// Makes the folders above a file that the user has named.
pub(crate) fn create_folder_of(path: &Path) -> Result<(), ReportError> {
    let folder = path.parent().unwrap_or(Path::new(""));
    std::fs::create_dir_all(folder).map_err(|error| ReportError::Write(path.into(), error))
}
