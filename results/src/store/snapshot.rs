//! The store's file in the hands of a reader, which writes nothing whatever it finds.
//!
//! SQLite would repair a store that a killed writer left, and a live writer's store can look just
//! like that from another node. So it is given no means to: it gets the file read-only and
//! without locks, and indexes a log in memory. The lock that keeps writers out is taken here.

use std::{
    fs::File,
    io::{self, ErrorKind, Read},
    ops::Deref,
    os::unix::fs::FileExt,
    path::Path,
};

use rusqlite::Connection;

use super::{
    FILE_NAME, StoreError, claim,
    database::{Database, Sharing, log_path, share},
    presence::is_served_elsewhere,
};

/// SQLite's headers, which hold a count of changes and the log's random salt.
const FILE_HEADER_BYTES: usize = 100;
const LOG_HEADER_BYTES: u64 = 32;

#[derive(Debug)]
pub(super) struct Snapshot {
    database: Database,
    /// Holds the shared lock.
    file: File,
    stamp: Stamp,
}

/// Changes as soon as a writer starts.
#[derive(Debug, PartialEq, Eq)]
struct Stamp {
    file_header: Vec<u8>,
    log_header: Vec<u8>,
    log_bytes: u64,
}

impl Stamp {
    fn of(file: &File, path: &Path) -> io::Result<Self> {
        let mut file_header = vec![0; FILE_HEADER_BYTES];
        let length = file.read_at(&mut file_header, 0)?;
        file_header.truncate(length);
        let (mut log_header, mut log_bytes) = (Vec::new(), 0);
        match File::open(log_path(path)) {
            Ok(log) => {
                log_bytes = log.metadata()?.len();
                log.take(LOG_HEADER_BYTES).read_to_end(&mut log_header)?;
            }
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        Ok(Self {
            file_header,
            log_header,
            log_bytes,
        })
    }
}

impl Deref for Snapshot {
    type Target = Database;

    fn deref(&self) -> &Database {
        &self.database
    }
}

impl Snapshot {
    /// Opens a store that no writer holds.
    pub fn open(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(FILE_NAME);
        // Before the file is opened: closing it would drop the lock of a writer in this process.
        if claim::is_held_here(folder) {
            return Err(StoreError::InUse(path));
        }
        if !path.is_file() {
            return Err(StoreError::Missing(folder.into()));
        }
        let unreadable = |error| StoreError::unreadable(&path, error);
        let lock = || match File::open(&path).map_err(unreadable)? {
            file if share(&file) == Sharing::Refused => Err(StoreError::InUse(path.clone())),
            file => Ok(file),
        };
        // A lock answers at once. It is not kept while a claim is watched, or readers could
        // take turns at keeping its holder out.
        drop(lock()?);
        if claim::is_held_elsewhere(folder) {
            return Err(StoreError::InUse(path));
        }
        let file = lock()?;
        let stamp = Stamp::of(&file, &path).map_err(unreadable)?;
        let has_log = stamp.log_bytes > 0;
        if has_log && !claim::exists(folder) && is_served_elsewhere(folder) {
            return Err(StoreError::InUse(path));
        }
        // SQLite would delete the log of an empty file.
        if stamp.file_header.is_empty() {
            return Err(StoreError::Missing(folder.into()));
        }
        let opened =
            Database::read_only(&path).and_then(|database| Ok((database.format()?, database)));
        if Stamp::of(&file, &path).map_err(unreadable)? != stamp {
            return Err(StoreError::InUse(path));
        }
        match opened? {
            (0, _) => Err(StoreError::Missing(folder.into())),
            (_, database) => Ok(Self {
                database,
                file,
                stamp,
            }),
        }
    }

    /// As [`Database::with`]. Fails if a writer that the lock did not keep out has started since.
    pub fn with<T>(
        &self,
        queries: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        self.vouch_for(self.database.with(queries))
    }

    /// Passes on what was read, unless a writer has started since.
    pub fn vouch_for<T>(&self, read: Result<T, StoreError>) -> Result<T, StoreError> {
        match Stamp::of(&self.file, &self.path) {
            Ok(stamp) if stamp == self.stamp => read,
            Ok(_) => Err(StoreError::InUse(self.path.clone())),
            Err(error) => Err(StoreError::unreadable(&self.path, error)),
        }
    }
}
