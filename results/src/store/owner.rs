//! The store's file in the hands of its one writer.
//!
//! The writer uses a write-ahead log under an exclusive lock, which needs no shared memory and so
//! works on network file systems. On closing it folds the log back, which leaves a single file.

use std::{
    cell::Cell,
    fs,
    io::{self, ErrorKind},
    ops::Deref,
    os::unix::fs::MetadataExt,
    path::Path,
    thread,
    time::Duration,
};

use rusqlite::{Connection, OpenFlags};

use super::{
    FILE_NAME, MeshEntry, Setup, StoreError,
    claim::{self, Claim},
    database::{Database, Sharing, log_path, share},
    presence::stays_served_elsewhere,
};

const PAUSE: Duration = Duration::from_millis(50);
/// Pauses for a writer that may be about to end.
const PAUSES_FOR_A_WRITER: u32 = 40;
/// Pauses for readers that came before the claim.
const PAUSES_FOR_READERS: u32 = 600;
/// A longer log is copied into the file, and starts again.
pub(super) const LOG_BYTES: u64 = 8 << 20;

#[derive(Debug)]
pub(super) struct Owner {
    database: Database,
    /// The file and its log, as this writer left them.
    files: Cell<[Mark; 2]>,
    /// Last, so that it is given up once the file is closed.
    claim: Claim,
}

#[derive(Clone, Copy, Debug, Default)]
struct Mark {
    inode: u64,
    bytes: u64,
}

impl Deref for Owner {
    type Target = Database;

    fn deref(&self) -> &Database {
        &self.database
    }
}

impl Owner {
    /// Opens or creates the store as its only user. `accept` sees the run that it holds, if any,
    /// before a byte of it changes.
    pub fn open<E: From<StoreError>>(
        folder: &Path,
        accept: impl FnOnce(&Setup, &[MeshEntry]) -> Result<(), E>,
    ) -> Result<Self, E> {
        fs::create_dir_all(folder).map_err(|error| {
            StoreError::unreadable(folder, format!("cannot create the folder: {error}"))
        })?;
        let path = folder.join(FILE_NAME);
        if !claim::exists(folder) && stays_served_elsewhere(folder) {
            return Err(StoreError::InUse(path).into());
        }
        persist(PAUSES_FOR_A_WRITER, || {
            // A suspended writer has no heartbeat, but where locks work it has its lock.
            if claim::is_held_here(folder) {
                return Err(StoreError::InUse(path.clone()));
            }
            refuse_if_locked(&path)
        })?;
        let claim = Claim::take(folder)?;
        if path.metadata().is_ok_and(|file| file.len() > 0) {
            let held = Database::read_only(&path)?;
            if held.format()? > 0
                && let Some(setup) = held.setup()?
            {
                accept(&setup, &held.meshes()?.0)?;
            }
        }
        let database = persist(PAUSES_FOR_READERS, || match connect(&path) {
            // SQLite takes some refusals of all locks for another's lock.
            Err(busy @ StoreError::InUse(_)) => refuse_if_locked(&path).and(Err(busy)),
            other => other,
        })?;
        let owner = Self {
            database,
            files: Cell::default(),
            claim,
        };
        owner.files.set(owner.marks()?);
        Ok(owner)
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
        self.verify()?;
        let transaction = self.with(|_| self.connection.unchecked_transaction())?;
        let value = changes(&transaction)?;
        self.with(|_| transaction.commit())?;
        // A commit to a log that has lost its name succeeds, and is lost all the same. A log
        // that starts again is cut back to its limit.
        let [file, mut log] = self.files.get();
        log.bytes = log.bytes.min(LOG_BYTES);
        self.files.set([file, log]);
        self.verify()?;
        if self.files.get()[1].bytes > LOG_BYTES {
            // The commit stands if this fails, and a full disk refuses the next one.
            let _ = self.execute("PRAGMA wal_checkpoint");
        }
        Ok(value)
    }

    /// Folds the log back into the file, unless they have become another's.
    pub fn fold_log(&self) -> Result<(), StoreError> {
        self.verify()?;
        self.execute("PRAGMA journal_mode = DELETE")
    }

    /// Fails unless the folder's names still lead to this writer's claim and files.
    fn verify(&self) -> Result<(), StoreError> {
        let is_held = self.claim.is_held().map_err(|error| self.lost(error))?;
        let found = self.marks()?;
        let is_intact = (self.files.get().iter().zip(found))
            .all(|(left, found)| found.inode == left.inode && found.bytes >= left.bytes);
        if !(is_held && is_intact) {
            return Err(StoreError::Replaced(self.path.clone()));
        }
        self.files.set(found);
        Ok(())
    }

    fn marks(&self) -> Result<[Mark; 2], StoreError> {
        let mark = |path: &Path| {
            let file = path.metadata().map_err(|error| self.lost(error))?;
            Ok::<_, StoreError>(Mark {
                inode: file.ino(),
                bytes: file.len(),
            })
        };
        Ok([mark(&self.path)?, mark(&log_path(&self.path))?])
    }

    fn lost(&self, error: io::Error) -> StoreError {
        match error.kind() {
            ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle => {
                StoreError::Replaced(self.path.clone())
            }
            _ => StoreError::unreadable(&self.path, error),
        }
    }
}

/// Tries again after each pause while the store is in use.
fn persist<T>(pauses: u32, attempt: impl Fn() -> Result<T, StoreError>) -> Result<T, StoreError> {
    for _ in 0..pauses {
        match attempt() {
            Err(StoreError::InUse(_)) => thread::sleep(PAUSE),
            other => return other,
        }
    }
    attempt()
}

fn refuse_if_locked(path: &Path) -> Result<(), StoreError> {
    match fs::File::open(path).map(|file| share(&file)) {
        Ok(Sharing::Refused) => Err(StoreError::InUse(path.into())),
        Ok(Sharing::NoLocks) => Err(StoreError::NoLocks(path.into())),
        Ok(Sharing::Granted) | Err(_) => Ok(()),
    }
}

fn connect(path: &Path) -> Result<Database, StoreError> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
    let database = Database::connect(path, "", flags)?;
    database.execute("PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = 8192")?;
    database.format()?;
    // Folding an earlier writer's log leaves that writer, should it wake, a file without a name.
    // Only `transact_over` copies the log into the file, once it has verified both.
    // On macOS only `fullfsync` gets a commit past the drive's cache.
    database.execute(&format!(
        "PRAGMA synchronous = FULL; PRAGMA fullfsync = ON;
         PRAGMA journal_mode = DELETE; PRAGMA journal_mode = WAL;
         PRAGMA wal_autocheckpoint = 0; PRAGMA journal_size_limit = {LOG_BYTES};
         PRAGMA cache_size = -16000; BEGIN EXCLUSIVE"
    ))?;
    database.complete_schema()?;
    database.execute("COMMIT")?;
    Ok(database)
}
