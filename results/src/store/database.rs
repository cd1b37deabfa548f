//! The SQLite file: opening it, its format, and what its errors mean.

use std::{
    cell::RefCell,
    fs::File,
    ops::Deref,
    os::unix::{ffi::OsStrExt, fs::FileExt},
    path::{Path, PathBuf},
    time::Duration,
};

use rusqlite::{Connection, ErrorCode, OpenFlags, config::DbConfig, types::Type};
use rustix::{
    fs::{FlockOperation, fcntl_lock},
    io::Errno,
    process::{Resource, getrlimit},
};
use serde::{Serialize, de::DeserializeOwned};

use super::StoreError;

/// Raised when an older release would misread the store. Adding a field does not raise it.
pub(super) const FORMAT: u32 = 3;

#[derive(Debug)]
pub(super) struct Database {
    connection: Connection,
    pub path: PathBuf,
    /// Formats 1 and 2 have none.
    pub has_checksums: bool,
    /// The tables in which damage may yet hide a record.
    pub unchecked_tables: RefCell<Vec<&'static str>>,
}

impl Deref for Database {
    type Target = Connection;

    fn deref(&self) -> &Connection {
        &self.connection
    }
}

impl Database {
    /// `options` are those of SQLite's `file:` addresses.
    pub fn connect(path: &Path, options: &str, flags: OpenFlags) -> Result<Self, StoreError> {
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        check_length(path)?;
        let bytes = absolute.as_os_str().as_bytes().iter();
        let escaped: String = bytes.map(|byte| format!("%{byte:02x}")).collect();
        let flags = flags | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let open = || {
            let connection =
                Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?;
            connection.busy_timeout(Duration::ZERO)?;
            connection.set_prepared_statement_cache_capacity(32);
            // Closing would otherwise fold and delete a log, even one that is another's by then.
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
            Ok(connection)
        };
        Ok(Self {
            connection: open().map_err(|error| explain(path, error))?,
            path: path.into(),
            has_checksums: false,
            unchecked_tables: RefCell::default(),
        })
    }

    /// Gives SQLite no means to write, to lock or to repair. It indexes a log in memory. The file
    /// must not be empty, or SQLite would delete its log.
    pub fn read_only(path: &Path) -> Result<Self, StoreError> {
        let has_log = log_path(path).metadata().is_ok_and(|log| log.len() > 0);
        // A rollback journal only ever covers the switch to or from a log, and may be ignored.
        let options = ["immutable=1", "vfs=unix-none"][usize::from(has_log)];
        let database = Self::connect(path, options, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        database.run(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA temp_store = MEMORY;
             PRAGMA cache_size = -8000; BEGIN",
        )?;
        Ok(database)
    }

    /// 0 for a file without a schema.
    pub fn format(&self) -> Result<u32, StoreError> {
        let sql = "SELECT user_version, (SELECT count(*) FROM sqlite_schema),
                       (SELECT count(*) = 3 FROM sqlite_schema
                        WHERE name IN ('setup', 'shapes', 'results'))
                   FROM pragma_user_version";
        let (format, objects, has_our_tables): (i64, u64, bool) =
            self.with(|db| db.query_row(sql, [], |row| row.try_into()))?;
        match u32::try_from(format) {
            Ok(0) if objects == 0 => Ok(0),
            Ok(format @ 1..=FORMAT) if has_our_tables => Ok(format),
            Ok(format @ 1..) if has_our_tables => {
                Err(StoreError::TooNew(self.path.clone(), format))
            }
            _ => Err(StoreError::Foreign(self.path.clone())),
        }
    }

    pub fn run(&self, sql: &str) -> Result<(), StoreError> {
        self.with(|db| db.execute_batch(sql))
    }

    /// Runs queries, and words their failure for the user.
    pub fn with<T>(
        &self,
        queries: impl FnOnce(&Self) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        queries(self).map_err(|error| explain(&self.path, error))
    }
}

/// SQLite takes no longer path, with the ending of its journal.
pub(super) fn check_length(path: &Path) -> Result<(), StoreError> {
    const MOST_BYTES: usize = 512 - "-journal".len();
    let absolute = path.canonicalize().or_else(|_| std::path::absolute(path));
    match absolute.map_or(0, |path| path.as_os_str().len()) {
        ..=MOST_BYTES => Ok(()),
        bytes => {
            let cause = format!(
                "its whole path has {bytes} bytes, and SQLite takes {MOST_BYTES}; choose a folder \
                 with a shorter one"
            );
            Err(StoreError::unreadable(path, cause))
        }
    }
}

/// Whether the error blames the file's content, and not a failure to read it.
pub(super) fn is_damage(error: &rusqlite::Error) -> bool {
    use rusqlite::Error::{FromSqlConversionFailure, IntegralValueOutOfRange, InvalidColumnType};
    error.sqlite_error_code() == Some(ErrorCode::DatabaseCorrupt)
        || matches!(
            error,
            FromSqlConversionFailure(..) | IntegralValueOutOfRange(..) | InvalidColumnType(..)
        )
}

/// A writer marks the file as one that has a log, until it folds that back.
pub(super) fn warn_if_log_is_lost(file: &File, path: &Path) {
    const VERSION_OFFSET: u64 = 18;
    const WITH_LOG: [u8; 2] = [2, 2];
    let (mut versions, log) = ([0; 2], log_path(path));
    let is_read = file.read_exact_at(&mut versions, VERSION_OFFSET).is_ok();
    if is_read && versions == WITH_LOG && !log.exists() {
        tracing::warn!(
            "{} is missing. The run was killed, and that file held its latest results; unless it \
             is put back first, `run` matches them again",
            log.display()
        );
    }
}

/// SQLite keeps the log beside the file itself, wherever a link to that may be.
pub(super) fn log_path(path: &Path) -> PathBuf {
    let target = path.is_symlink().then(|| path.canonicalize().ok());
    let mut name = target
        .flatten()
        .unwrap_or_else(|| path.into())
        .into_os_string();
    name.push("-wal");
    name.into()
}

#[derive(PartialEq, Eq)]
pub(super) enum Sharing {
    Granted,
    /// A writer has its lock.
    Refused,
    NoLocks,
}

/// Takes a reader's lock, which lasts until this process closes the file.
pub(super) fn share(file: &File) -> Sharing {
    match fcntl_lock(file, FlockOperation::NonBlockingLockShared) {
        Ok(()) => Sharing::Granted,
        Err(Errno::AGAIN | Errno::ACCESS) => Sharing::Refused,
        Err(_) => Sharing::NoLocks,
    }
}

fn explain(path: &Path, error: rusqlite::Error) -> StoreError {
    use rusqlite::ffi::{
        SQLITE_IOERR_FSYNC, SQLITE_IOERR_LOCK, SQLITE_IOERR_RDLOCK, SQLITE_IOERR_TRUNCATE,
        SQLITE_IOERR_WRITE,
    };
    if is_damage(&error) {
        return StoreError::Damaged(path.into(), error.to_string());
    }
    let Some(cause) = error.sqlite_error() else {
        return StoreError::unreadable(path, error);
    };
    match (cause.code, cause.extended_code) {
        (ErrorCode::DatabaseBusy, _) => StoreError::InUse(path.into()),
        (_, SQLITE_IOERR_LOCK | SQLITE_IOERR_RDLOCK) => StoreError::NoLocks(path.into()),
        (ErrorCode::DiskFull, _)
        | (_, SQLITE_IOERR_WRITE | SQLITE_IOERR_FSYNC | SQLITE_IOERR_TRUNCATE) => {
            let cause = match getrlimit(Resource::Fsize).current {
                Some(bytes) => format!("{error}, with files limited to {bytes} bytes (ulimit -f)"),
                None => error.to_string(),
            };
            StoreError::Write(path.into(), cause)
        }
        // SQLite does not pass the system's reason on.
        (ErrorCode::CannotOpen, _) => match File::open(path.parent().unwrap_or(path)) {
            Err(reason) => StoreError::unreadable(path, format!("{error}: {reason}")),
            Ok(_) => StoreError::unreadable(path, error),
        },
        _ => StoreError::unreadable(path, error),
    }
}

pub(super) fn to_json(value: &impl Serialize) -> rusqlite::Result<String> {
    serde_json::to_string(value)
        .map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

pub(super) fn from_json<T: DeserializeOwned>(
    row: &rusqlite::Row<'_>,
    column: usize,
) -> rusqlite::Result<T> {
    serde_json::from_slice(row.get_ref(column)?.as_bytes()?).map_err(|error| {
        rusqlite::Error::FromSqlConversionFailure(column, Type::Text, error.into())
    })
}
