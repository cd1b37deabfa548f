//! A reader that stays for hours, and so must not keep a writer out.

use std::{
    fs::File,
    os::unix::fs::MetadataExt,
    path::{Path, PathBuf},
    time::SystemTime,
};

use super::{FILE_NAME, Run, StoreError, database::log_path};

impl Run {
    /// As [`Self::open_even_if_live`], but it keeps no lock. Once a writer starts, its queries fail
    /// with [`StoreError::InUse`]. Other readers in this process lose their locks too.
    #[doc(hidden)]
    pub fn open_unlocked(folder: &Path) -> Result<Self, StoreError> {
        let run = Self::open_even_if_live(folder)?;
        // Closing any descriptor of a file drops the locks that the process has on it.
        drop(File::open(folder.join(FILE_NAME)));
        Ok(run)
    }
}

/// Differs after anything was written to a store, or to some files beside it.
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Revision(Vec<Option<FileState>>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct FileState {
    inode: u64,
    bytes: u64,
    modified: SystemTime,
}

impl Revision {
    pub(crate) fn of(folder: &Path, beside: &[&str]) -> Self {
        let store = folder.join(FILE_NAME);
        let state = |path: PathBuf| {
            let file = path.metadata().ok()?;
            Some(FileState {
                inode: file.ino(),
                bytes: file.len(),
                modified: file.modified().ok()?,
            })
        };
        let others = beside.iter().map(|name| folder.join(name));
        let paths = [log_path(&store), store].into_iter().chain(others);
        Self(paths.map(state).collect())
    }
}
