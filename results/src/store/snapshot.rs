//! The store's file in the hands of a reader, which writes nothing whatever it finds.
//!
//! SQLite would repair a store that a killed writer left, and a live writer's store can look just
//! like that from another node. So it is given no means to: it gets the file read-only and
//! without locks, and indexes a log in memory. The lock that keeps writers out is taken here.
//!
//! A store may also be read beside its writer. What SQLite has indexed holds until the writer
//! copies its log into the file, which the stamp shows. The queries are then made again.

use std::{
    cell::RefCell,
    fs::File,
    io::{self, ErrorKind, Read},
    os::unix::fs::FileExt,
    path::{Path, PathBuf},
    thread,
    time::Duration,
};

use super::{
    FILE_NAME, StoreError, claim,
    database::{Database, Sharing, log_path, share, warn_if_log_is_lost},
    list,
    presence::is_served_elsewhere,
    schema,
};

/// SQLite's headers, which hold a count of changes and the log's random salt.
const FILE_HEADER_BYTES: usize = 100;
const LOG_HEADER_BYTES: u64 = 32;

/// How often a reader beside a writer tries its queries, and the pause between.
const ATTEMPTS: u32 = 500;
const PAUSE: Duration = Duration::from_millis(10);

#[derive(Debug)]
pub(super) struct Snapshot {
    pub path: PathBuf,
    /// Beside a writer: how far that had come.
    pub horizon: Option<Horizon>,
    view: RefCell<View>,
}

/// A reader beside a writer keeps to what the store held when it began.
#[derive(Clone, Copy, Debug)]
pub(super) struct Horizon {
    /// The number of the last result.
    pub result: i64,
    list: [Option<i64>; 3],
}

impl Horizon {
    fn of(db: &Database) -> rusqlite::Result<Self> {
        let sql = "SELECT ifnull(max(result), 0) FROM results";
        let seal = |table| list::seal_of(db, table);
        Ok(Self {
            result: db.query_row(sql, [], |row| row.get(0))?,
            list: [seal("meshes")?, seal("groups")?, seal("requests")?],
        })
    }
}

/// The store at one moment.
#[derive(Debug)]
struct View {
    database: Database,
    /// Holds the shared lock, if there is one.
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

impl View {
    fn of(file: File, path: &Path) -> Result<Self, StoreError> {
        let stamp = || Stamp::of(&file, path).map_err(|error| StoreError::unreadable(path, error));
        let (first, missing) = (stamp()?, || StoreError::Missing(path.with_file_name("")));
        if first.file_header.is_empty() {
            return Err(missing());
        }
        let opened = Database::read_only(path)
            .and_then(|mut database| Ok((schema::adopt(&mut database)?, database)));
        if stamp()? != first {
            return Err(StoreError::InUse(path.into()));
        }
        match opened? {
            (false, _) => Err(missing()),
            (true, database) => Ok(Self {
                database,
                file,
                stamp: first,
            }),
        }
    }

    /// Without a lock.
    fn beside_writer(path: &Path) -> Result<(Self, Horizon), StoreError> {
        let file = File::open(path).map_err(|error| StoreError::unreadable(path, error))?;
        let view = Self::of(file, path)?;
        if !view.database.has_checksums {
            return Err(StoreError::InUse(path.into()));
        }
        let horizon = view.with(Horizon::of)?;
        Ok((view, horizon))
    }

    /// Fails if a writer has changed the store since the view was taken.
    fn with<T>(
        &self,
        queries: impl FnOnce(&Database) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let (read, path) = (self.database.with(queries), &self.database.path);
        match Stamp::of(&self.file, path) {
            Ok(stamp) if stamp == self.stamp => read,
            Ok(_) => Err(StoreError::InUse(path.clone())),
            Err(error) => Err(StoreError::unreadable(path, error)),
        }
    }
}

/// Another node may see a writer's changes out of order, which looks like damage for a moment.
fn persist<T>(mut attempt: impl FnMut() -> Result<T, StoreError>) -> Result<T, StoreError> {
    for _ in 1..ATTEMPTS {
        match attempt() {
            Err(StoreError::InUse(_) | StoreError::Damaged(..)) => thread::sleep(PAUSE),
            other => return other,
        }
    }
    attempt()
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
        let has_log = log_path(&path).metadata().is_ok_and(|log| log.len() > 0);
        if has_log && !claim::exists(folder) && is_served_elsewhere(folder) {
            return Err(StoreError::InUse(path));
        }
        warn_if_log_is_lost(&file, &path);
        let view = View::of(file, &path).map_err(|error| match error {
            StoreError::Missing(_) => StoreError::Missing(folder.into()),
            other => other,
        })?;
        if view.database.has_checksums {
            (view.database.unchecked_tables).replace(vec!["results", "outputs"]);
        }
        Ok(Self {
            path,
            horizon: None,
            view: view.into(),
        })
    }

    /// Opens a store beside its writer, which has checked all of it and goes on undisturbed.
    pub fn open_beside_writer(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(FILE_NAME);
        let (view, horizon) = persist(|| View::beside_writer(&path))?;
        Ok(Self {
            path,
            horizon: Some(horizon),
            view: view.into(),
        })
    }

    pub fn has_checksums(&self) -> bool {
        self.view.borrow().database.has_checksums
    }

    /// As [`Database::with`]. Fails if a writer that the lock did not keep out has started since,
    /// or if the writer beside it has replaced the list.
    pub fn with<T>(
        &self,
        queries: impl Fn(&Database) -> rusqlite::Result<T>,
    ) -> Result<T, StoreError> {
        let read = self.view.borrow().with(&queries);
        let (Some(horizon), Err(_)) = (self.horizon, &read) else {
            return read;
        };
        persist(|| {
            let (view, now) = View::beside_writer(&self.path)?;
            if now.list != horizon.list {
                let cause = "the run has listed other pairs while it was being read";
                return Err(StoreError::unreadable(&self.path, cause));
            }
            self.view.replace(view);
            self.view.borrow().with(&queries)
        })
    }

    /// Checks a table of the list. A seal that fits vouches for itself, however long that took.
    pub fn check_seal(&self, table: &str) -> Result<(), StoreError> {
        if self.horizon.is_some() && list::check_seal(&self.view.borrow().database, table).is_ok() {
            return Ok(());
        }
        self.with(|db| list::check_seal(db, table))
    }

    /// For work that is not to be repeated, on a store that no writer holds.
    pub fn lend<T>(
        &self,
        work: impl FnOnce(&Database) -> Result<T, StoreError>,
    ) -> Result<T, StoreError> {
        self.view.borrow().with(|db| Ok(work(db)))?
    }
}
