//! Opening the SQLite file: its schema, its version and its locks.
//!
//! The one writer uses a write-ahead log under an exclusive lock, which needs no shared memory
//! and so works on network file systems. On closing it folds the log back, which leaves a single
//! file that many can read at once, even from a read-only folder.

use std::{
    fs::{self, File},
    io::Read,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use rusqlite::{Connection, ErrorCode, OpenFlags, OptionalExtension, types::Type};
use serde::{Serialize, de::DeserializeOwned};

use super::{
    FILE_NAME, MeshEntry, Setup, StoreError,
    presence::{is_served_elsewhere, stays_served_elsewhere},
};

/// Raised when an older release would misread the store. Adding a field does not raise it.
const FORMAT: u32 = 1;

/// A shape is a file's content and name. Results belong to shapes, not to the list, so they
/// outlive changes to the list; `meshes`, `groups` and `requests` hold the latest list.
const SCHEMA: &str = "
    CREATE TABLE setup (json TEXT NOT NULL);
    CREATE TABLE shapes (
        shape INTEGER PRIMARY KEY, hash TEXT NOT NULL, name TEXT NOT NULL, UNIQUE (hash, name));
    CREATE TABLE files (
        hash TEXT NOT NULL, part INTEGER NOT NULL, bytes BLOB NOT NULL, UNIQUE (hash, part));
    CREATE TABLE meshes (mesh INTEGER PRIMARY KEY, shape INTEGER NOT NULL, json TEXT NOT NULL);
    CREATE TABLE groups (number INTEGER PRIMARY KEY, name TEXT NOT NULL);
    CREATE TABLE requests (
        position INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        group_number INTEGER NOT NULL, landmarks INTEGER NOT NULL);
    CREATE TABLE results (
        result INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        landmarks INTEGER NOT NULL, material TEXT NOT NULL,
        seconds REAL NOT NULL, summary TEXT, error TEXT,
        UNIQUE (source, target, landmarks, material));
    CREATE INDEX failures ON results (source, target, landmarks, material) WHERE error IS NOT NULL;
    CREATE TABLE maps (result INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
    CREATE TABLE deformations (result INTEGER PRIMARY KEY, bytes BLOB NOT NULL);
";

/// What a store of release 0.1 lacks. That release still reads a store with these additions.
const SIGNATURES: &str = "
    ALTER TABLE results ADD COLUMN release TEXT;
    CREATE INDEX releases ON results (release);
";

/// A writer waits this many pauses for a passing reader, such as `status`.
const LOCK_ATTEMPTS: u32 = 40;
const LOCK_PAUSE: Duration = Duration::from_millis(50);

#[derive(Debug)]
pub(super) struct Database {
    connection: Connection,
    pub path: PathBuf,
}

impl Database {
    /// Opens or creates the store as its only user.
    pub fn open_to_write(folder: &Path) -> Result<Self, StoreError> {
        fs::create_dir_all(folder).map_err(|error| {
            StoreError::unreadable(folder, format!("cannot create the folder: {error}"))
        })?;
        let path = folder.join(FILE_NAME);
        if stays_served_elsewhere(folder) {
            return Err(StoreError::InUse(path));
        }
        for _ in 1..LOCK_ATTEMPTS {
            match Self::try_to_write(&path) {
                Err(StoreError::InUse(_)) => thread::sleep(LOCK_PAUSE),
                other => return other,
            }
        }
        Self::try_to_write(&path)
    }

    fn try_to_write(path: &Path) -> Result<Self, StoreError> {
        let database = Self::connect(path, OpenFlags::default() - OpenFlags::SQLITE_OPEN_URI)?;
        database.execute("PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = 8192")?;
        let format = database.format()?;
        database.execute(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -32000;
             BEGIN EXCLUSIVE",
        )?;
        if format == 0 {
            database.execute(&format!("{SCHEMA} PRAGMA user_version = {FORMAT}"))?;
        }
        if !database.has_signatures()? {
            database.execute(SIGNATURES)?;
        }
        database.execute("COMMIT")?;
        Ok(database)
    }

    /// Opens a store for reading, and keeps writers out until it is dropped.
    pub fn open_to_read(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(FILE_NAME);
        if !path.is_file() {
            return Err(StoreError::Missing(folder.into()));
        }
        if writer_did_not_close(&path) {
            if is_served_elsewhere(folder) {
                return Err(StoreError::InUse(path));
            }
            let recovered = Self::try_to_write(&path)?;
            // On a full disk the log cannot be folded back, but it can still be read.
            if recovered.fold_log().is_err() {
                return Ok(recovered);
            }
        }
        let database = Self::connect(&path, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        database.execute("BEGIN; PRAGMA cache_size = -32000")?;
        match database.format()? {
            0 => Err(StoreError::Missing(folder.into())),
            _ => Ok(database),
        }
    }

    fn connect(path: &Path, flags: OpenFlags) -> Result<Self, StoreError> {
        // An absolute path is never taken for a `file:` URI.
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        let connection =
            Connection::open_with_flags(absolute, flags | OpenFlags::SQLITE_OPEN_NO_MUTEX)
                .and_then(|opened| opened.busy_timeout(Duration::ZERO).map(|()| opened))
                .map_err(|error| explain(path, error))?;
        Ok(Self {
            connection,
            path: path.into(),
        })
    }

    fn format(&self) -> Result<u32, StoreError> {
        match self.with(|db| db.pragma_query_value(None, "user_version", |row| row.get(0)))? {
            format @ ..=FORMAT => Ok(format),
            format => Err(StoreError::TooNew(self.path.clone(), format)),
        }
    }

    /// Whether results have the `release` column.
    pub fn has_signatures(&self) -> Result<bool, StoreError> {
        let sql = "SELECT 1 FROM pragma_table_info('results') WHERE name = 'release'";
        self.with(|db| db.prepare(sql)?.exists([]))
    }

    /// Folds the log back into the file.
    pub fn fold_log(&self) -> Result<(), StoreError> {
        self.execute("PRAGMA journal_mode = DELETE")
    }

    pub fn execute(&self, sql: &str) -> Result<(), StoreError> {
        self.with(|db| db.execute_batch(sql))
    }

    /// Runs queries, and words their failure for the user.
    pub fn with<T>(
        &self,
        queries: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        queries(&self.connection).map_err(|error| explain(&self.path, error))
    }

    /// Makes all of the changes durable, or none.
    pub fn transact<T>(
        &self,
        changes: impl FnOnce(&Connection) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        self.transact_over(|_| self.with(changes))
    }

    /// As [`Self::transact`], for changes that also read other files.
    pub fn transact_over<T>(
        &self,
        changes: impl FnOnce(&Connection) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        let transaction = self.with(|_| self.connection.unchecked_transaction())?;
        let value = changes(&transaction)?;
        self.with(|_| transaction.commit()).map(|()| value)
    }

    pub fn setup(&self) -> Result<Option<Setup>, StoreError> {
        self.with(|db| {
            db.query_row("SELECT json FROM setup", [], |row| from_json(row, 0))
                .optional()
        })
    }

    /// The meshes of the latest list, and the shape of each.
    pub fn meshes(&self) -> Result<(Vec<MeshEntry>, Vec<u32>), StoreError> {
        self.with(|db| {
            db.prepare("SELECT json, shape FROM meshes ORDER BY mesh")?
                .query_map([], |row| {
                    Ok((from_json::<MeshEntry>(row, 0)?, row.get::<_, u32>(1)?))
                })?
                .collect()
        })
    }
}

/// Byte 18 of an SQLite file is 2 while it uses a write-ahead log.
fn writer_did_not_close(path: &Path) -> bool {
    let mut header = [0; 19];
    let read = File::open(path).and_then(|mut file| file.read_exact(&mut header));
    path.with_extension("sqlite-journal").exists() || (read.is_ok() && header[18] == 2)
}

fn explain(path: &Path, error: rusqlite::Error) -> StoreError {
    use rusqlite::ffi::{SQLITE_IOERR_FSYNC, SQLITE_IOERR_TRUNCATE, SQLITE_IOERR_WRITE};
    let Some(cause) = error.sqlite_error() else {
        return StoreError::unreadable(path, error);
    };
    match (cause.code, cause.extended_code) {
        (ErrorCode::DatabaseBusy, _) => StoreError::InUse(path.into()),
        (ErrorCode::DiskFull, _)
        | (_, SQLITE_IOERR_WRITE | SQLITE_IOERR_FSYNC | SQLITE_IOERR_TRUNCATE) => {
            StoreError::Write(path.into(), error.to_string())
        }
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
