//! Why a file was not written.

use std::{
    io::{self, ErrorKind},
    path::{Path, PathBuf},
};

/// A file that may not be written, or could not be.
#[derive(Debug, thiserror::Error)]
#[error("cannot write {0}: {1}")]
pub struct OutputError(pub PathBuf, pub io::Error);

/// The rule forbids this file.
pub(crate) fn refusal(path: &Path, cause: impl Into<String>) -> OutputError {
    let error = io::Error::new(ErrorKind::AlreadyExists, cause.into());
    OutputError(path.into(), error)
}
