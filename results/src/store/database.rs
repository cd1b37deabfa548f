//! The SQLite file: its schema, its version, and what its errors mean.

use std::{
    fs::File,
    os::unix::ffi::OsStrExt,
    path::{Path, PathBuf},
    time::Duration,
};

use rusqlite::{
    Connection, ErrorCode, OpenFlags, OptionalExtension, config::DbConfig, types::Type,
};
use rustix::{
    fs::{FlockOperation, fcntl_lock},
    io::Errno,
};
use serde::{Serialize, de::DeserializeOwned};

use super::{MeshEntry, Setup, StoreError};

/// Raised when an older release would misread the store. Adding a field does not raise it.
const FORMAT: u32 = 2;
/// The format of a run that is only its listed pairs, which every release reads.
const PLAIN_FORMAT: u32 = 1;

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

/// What a store of release 0.2 lacks. `standings` and `helpers` belong to the latest list, and
/// name a result by its `landmarks`.
const COLLECTIONS: &str = "
    ALTER TABLE results ADD COLUMN sites BLOB;
    CREATE INDEX without_sites ON results (source, target, landmarks, material)
        WHERE sites IS NULL AND error IS NULL;
    CREATE TABLE readings (shape INTEGER PRIMARY KEY, release TEXT NOT NULL, bytes BLOB NOT NULL);
    CREATE TABLE shortlists (name INTEGER PRIMARY KEY, nearest BLOB NOT NULL, bridges BLOB NOT NULL);
    CREATE TABLE standings (
        position INTEGER PRIMARY KEY, landmarks INTEGER NOT NULL, disagreement REAL);
    CREATE TABLE helpers (
        position INTEGER PRIMARY KEY, source INTEGER NOT NULL, target INTEGER NOT NULL,
        landmarks INTEGER NOT NULL);
";

#[derive(Debug)]
pub(super) struct Database {
    pub connection: Connection,
    pub path: PathBuf,
}

impl Database {
    /// `options` are those of SQLite's `file:` addresses.
    pub fn connect(path: &Path, options: &str, flags: OpenFlags) -> Result<Self, StoreError> {
        let absolute = std::path::absolute(path).unwrap_or_else(|_| path.into());
        let bytes = absolute.as_os_str().as_bytes().iter();
        let escaped: String = bytes.map(|byte| format!("%{byte:02x}")).collect();
        let flags = flags | OpenFlags::SQLITE_OPEN_URI | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let open = || {
            let connection =
                Connection::open_with_flags(format!("file:{escaped}?{options}"), flags)?;
            connection.busy_timeout(Duration::ZERO)?;
            // Closing would otherwise fold and delete a log, even one that is another's by then.
            connection.set_db_config(DbConfig::SQLITE_DBCONFIG_NO_CKPT_ON_CLOSE, true)?;
            Ok(connection)
        };
        Ok(Self {
            connection: open().map_err(|error| explain(path, error))?,
            path: path.into(),
        })
    }

    /// Gives SQLite no means to write, to lock or to repair. It indexes a log in memory. The file
    /// must not be empty, or SQLite would delete its log.
    pub fn read_only(path: &Path) -> Result<Self, StoreError> {
        let has_log = log_path(path).metadata().is_ok_and(|log| log.len() > 0);
        // A rollback journal only ever covers the switch to or from a log, and may be ignored.
        let options = ["immutable=1", "vfs=unix-none"][usize::from(has_log)];
        let database = Self::connect(path, options, OpenFlags::SQLITE_OPEN_READ_ONLY)?;
        database.execute("PRAGMA locking_mode = EXCLUSIVE; PRAGMA cache_size = -8000; BEGIN")?;
        Ok(database)
    }

    /// Adds what the file lacks, within the caller's transaction.
    pub fn complete_schema(&self) -> Result<(), StoreError> {
        if self.format()? == 0 {
            self.execute(&format!("{SCHEMA} PRAGMA user_version = {PLAIN_FORMAT}"))?;
        }
        for (column, additions) in [("release", SIGNATURES), ("sites", COLLECTIONS)] {
            if !self.results_have(column)? {
                self.execute(additions)?;
            }
        }
        Ok(())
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

    /// Whether the table of results has this column, and so the store all that came with it.
    pub fn results_have(&self, column: &str) -> Result<bool, StoreError> {
        let sql = "SELECT 1 FROM pragma_table_info('results') WHERE name = ?1";
        self.with(|db| db.prepare(sql)?.exists([column]))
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

/// Replaces the setup, and gives the file the oldest format that no release would misread.
pub(super) fn write_setup(db: &Connection, setup: &Setup) -> rusqlite::Result<()> {
    db.execute("DELETE FROM setup", [])?;
    db.execute("INSERT INTO setup VALUES (?1)", [to_json(setup)?])?;
    let is_plain = !setup.is_collection() && setup.unfinished.is_none();
    let format = if is_plain { PLAIN_FORMAT } else { FORMAT };
    db.pragma_update(None, "user_version", format)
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
    let Some(cause) = error.sqlite_error() else {
        return StoreError::unreadable(path, error);
    };
    match (cause.code, cause.extended_code) {
        (ErrorCode::DatabaseBusy, _) => StoreError::InUse(path.into()),
        (_, SQLITE_IOERR_LOCK | SQLITE_IOERR_RDLOCK) => StoreError::NoLocks(path.into()),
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
