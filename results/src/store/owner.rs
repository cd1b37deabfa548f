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

use hypermatch_shared::Keep;
use rusqlite::OpenFlags;
use tracing::{info, warn};

use super::{
    FILE_NAME, MeshEntry, Setup, StoreError,
    checksum::unless_damaged,
    claim::{self, Claim},
    copy,
    database::{Database, Sharing, check_length, log_path, share, warn_if_log_is_lost},
    list,
    presence::stays_served_elsewhere,
    schema,
};

const PAUSE: Duration = Duration::from_millis(50);
/// Pauses for a writer that may be about to end.
const PAUSES_FOR_A_WRITER: u32 = 40;
/// Pauses for readers that came before the claim.
const PAUSES_FOR_READERS: u32 = 600;
/// A store that is being written anew, beside the one that it will replace.
const DRAFT_NAME: &str = ".store.draft";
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
        let path = folder.join(FILE_NAME);
        check_length(&path)?;
        fs::create_dir_all(folder).map_err(|error| {
            StoreError::unreadable(folder, format!("cannot create the folder: {error}"))
        })?;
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
        if let Ok(file) = fs::File::open(&path)
            && file.metadata().is_ok_and(|file| file.len() > 0)
        {
            warn_if_log_is_lost(&file, &path);
            let mut held = Database::read_only(&path)?;
            if schema::adopt(&mut held)?
                && let Some(setup) = held.with(list::setup)?
            {
                let meshes = held.with(|db| unless_damaged(list::meshes(db)))?;
                accept(&setup, &meshes.unwrap_or_default().0)?;
            }
        }
        let mut database = lock(&path)?;
        if schema::adopt(&mut database)? && !is_fit(&database)? {
            replace_by_copy(&database, &path, Keep::Everything, &claim)?;
            drop(database);
            database = lock(&path)?;
            schema::adopt(&mut database)?;
        }
        // Only `transact_over` copies the log into the file, once it has verified both.
        database.run(&format!(
            "PRAGMA journal_mode = WAL; PRAGMA wal_autocheckpoint = 0;
             PRAGMA journal_size_limit = {LOG_BYTES}; BEGIN EXCLUSIVE"
        ))?;
        if !database.has_checksums {
            schema::create(&mut database)?;
        }
        database.run("COMMIT")?;
        let owner = Self {
            database,
            files: Cell::default(),
            claim,
        };
        owner.files.set(owner.marks()?);
        Ok(owner)
    }

    /// Replaces the store by a copy of another.
    pub fn become_copy_of(self, original: &Database, keep: Keep) -> Result<(), StoreError> {
        self.fold_log()?;
        replace_by_copy(original, &self.path, keep, &self.claim)
    }

    /// Makes all of the changes durable, or none.
    pub fn transact<T>(
        &self,
        changes: impl FnOnce(&Database) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        self.transact_over(|_| self.with(changes))
    }

    /// As [`Self::transact`], for changes that also read other files.
    pub fn transact_over<T>(
        &self,
        changes: impl FnOnce(&Database) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.verify()?;
        let transaction = self.with(|_| self.unchecked_transaction())?;
        let value = changes(&self.database)?;
        self.with(|_| transaction.commit())?;
        // A commit to a log that has lost its name succeeds, and is lost all the same. A log
        // that starts again is cut back to its limit.
        let [file, mut log] = self.files.get();
        log.bytes = log.bytes.min(LOG_BYTES);
        self.files.set([file, log]);
        self.verify()?;
        if self.files.get()[1].bytes > LOG_BYTES {
            // The commit stands if this fails, and a full disk refuses the next one.
            let _ = self.run("PRAGMA wal_checkpoint");
        }
        Ok(value)
    }

    /// Folds the log back into the file, unless they have become another's.
    pub fn fold_log(&self) -> Result<(), StoreError> {
        self.verify()?;
        self.run("PRAGMA journal_mode = DELETE")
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

/// Opens the file once its readers have left, and folds an earlier writer's log into it. That
/// leaves the earlier writer, should it wake, a log without a name.
fn lock(path: &Path) -> Result<Database, StoreError> {
    let connect = || {
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_CREATE;
        let database = Database::connect(path, "", flags)?;
        // On macOS only `fullfsync` gets a commit past the drive's cache.
        database.run(
            "PRAGMA locking_mode = EXCLUSIVE; PRAGMA page_size = 8192; PRAGMA temp_store = MEMORY;
             PRAGMA synchronous = FULL; PRAGMA fullfsync = ON; PRAGMA cache_size = -16000;
             PRAGMA journal_mode = DELETE; BEGIN EXCLUSIVE; COMMIT",
        )?;
        Ok(database)
    };
    persist(PAUSES_FOR_READERS, || match connect() {
        // SQLite takes some refusals of all locks for another's lock.
        Err(busy @ StoreError::InUse(_)) => refuse_if_locked(path).and(Err(busy)),
        other => other,
    })
}

/// Whether a store is of today's format, and sound throughout.
fn is_fit(database: &Database) -> Result<bool, StoreError> {
    let path = database.path.display();
    if !database.has_checksums {
        info!("converting {path} to the format of this release, which older ones cannot read");
        return Ok(false);
    }
    match database.with(copy::check) {
        Err(StoreError::Damaged(_, what)) => {
            warn!(
                "{path} is damaged: {what}; keeping all that is sound, and matching the rest again"
            );
            Ok(false)
        }
        other => other.map(|()| true),
    }
}

/// Puts a copy of `original` at `path`. Until that is whole, what is there stays.
fn replace_by_copy(
    original: &Database,
    path: &Path,
    keep: Keep,
    claim: &Claim,
) -> Result<(), StoreError> {
    let failed = |error: io::Error| StoreError::Write(path.into(), error.to_string());
    // A link to the store stays a link.
    let place = path.canonicalize().map_err(failed)?;
    let draft = place.with_file_name(DRAFT_NAME);
    copy::write(original, &draft, keep)?;
    if !claim.is_held().map_err(failed)? {
        return Err(StoreError::Replaced(path.into()));
    }
    let rename = || {
        // Some file systems have no permissions to set.
        let _ = fs::set_permissions(&draft, place.metadata()?.permissions());
        fs::rename(&draft, &place)?;
        // Nor can all sync a folder. Either of the two stores is whole.
        let _ = fs::File::open(place.with_file_name(".")).map(|folder| folder.sync_all());
        Ok(())
    };
    rename().map_err(failed)
}
