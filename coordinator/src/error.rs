//! Why a run could not start or go on.

use std::path::PathBuf;

use hypermatch_results::{export::ExportError, store::StoreError};
use hypermatch_shared::InputError;

/// Why a run could not start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BatchError {
    /// A file of guides or other hints is unreadable.
    #[error(transparent)]
    Input(#[from] InputError),
    /// The files of hints do not fit the list.
    #[error("{0}")]
    Hints(String),
    /// The store failed.
    #[error(transparent)]
    Store(#[from] StoreError),
    /// The user's vectors are unusable.
    #[error("{0}")]
    Embeddings(String),
    /// The folder's run was begun otherwise.
    #[error(
        "cannot resume {0} with other settings: {1}. Repeat the earlier settings, or choose \
         another folder"
    )]
    OtherSettings(PathBuf, String),
    /// The job's parts contradict each other.
    #[error("{0}")]
    Contradiction(String),
    /// All pairs that are left need a file that cannot be read.
    #[error("{0}. No pair has failed for this: the same command resumes once it can be read")]
    Unavailable(String),
    /// The service could not be started.
    #[error("cannot {0}: {1}")]
    Service(String, String),
}

impl From<ExportError> for BatchError {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Input(error) => Self::Input(error),
            other => Self::Hints(other.to_string()),
        }
    }
}

pub(crate) fn cannot<E: ToString>(action: impl Into<String>) -> impl FnOnce(E) -> BatchError {
    |cause| BatchError::Service(action.into(), cause.to_string())
}
