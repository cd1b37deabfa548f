//! A writer's claim on a folder, which holds where file locks stay within a node.
//!
//! The claim is a file that is created exclusively before the store is touched. Its first line
//! names the holder, and its second counts the holder's heartbeats. Whoever cannot see the
//! holder's process watches that count, so no two clocks are ever compared.

use std::{
    fs::{self, File},
    io::{self, ErrorKind},
    os::unix::fs::{FileExt, MetadataExt},
    path::{Path, PathBuf},
    sync::mpsc::{self, RecvTimeoutError},
    thread::{self, JoinHandle},
    time::Duration,
};

use serde::{Deserialize, Serialize};

use super::{FILE_NAME, StoreError, holder::Holder};

const CLAIM_FILE: &str = "store.claim";
const HEARTBEAT: Duration = Duration::from_millis(500);
const GLANCE: Duration = Duration::from_millis(100);
/// A writer takes a claim over after this long without a heartbeat.
const WRITERS_WATCH: Duration = Duration::from_secs(15);
/// A reader harms nothing if it takes a slow writer for dead, and so waits less.
const READERS_WATCH: Duration = Duration::from_secs(3);

#[derive(Serialize, Deserialize)]
struct Heading {
    #[serde(flatten)]
    holder: Holder,
    /// Of the claim's file, so that a copy of a live folder is not taken for the original.
    inode: u64,
}

/// Given up when dropped.
#[derive(Debug)]
pub(super) struct Claim {
    path: PathBuf,
    heading: Vec<u8>,
    heart: Option<(mpsc::Sender<()>, JoinHandle<()>)>,
}

impl Claim {
    /// Fails with [`StoreError::InUse`] if another writer lives.
    pub fn take(folder: &Path) -> Result<Self, StoreError> {
        let path = folder.join(CLAIM_FILE);
        match Self::take_file(&path) {
            Ok(Some(claim)) => Ok(claim),
            Ok(None) => Err(StoreError::InUse(folder.join(FILE_NAME))),
            Err(error) => Err(match error.kind() {
                ErrorKind::PermissionDenied | ErrorKind::ReadOnlyFilesystem => {
                    StoreError::unreadable(folder, format!("cannot write to the folder: {error}"))
                }
                _ => StoreError::Write(path, error.to_string()),
            }),
        }
    }

    fn take_file(path: &Path) -> io::Result<Option<Self>> {
        match File::create_new(path) {
            Ok(file) => return Self::sign(path, file).map(Some),
            Err(error) if error.kind() == ErrorKind::AlreadyExists => {}
            Err(error) => return Err(error),
        }
        let Some(seen) = read(path) else {
            return Ok(None);
        };
        let is_alive = verdict(path, &seen).unwrap_or_else(|| {
            let (path_name, seconds) = (path.display(), WRITERS_WATCH.as_secs());
            tracing::info!("watching {path_name} for up to {seconds} s, in case its holder lives");
            changes(path, &seen, WRITERS_WATCH)
        });
        if is_alive {
            return Ok(None);
        }
        // Several may have found the holder dead. The right to succeed it is a claim too.
        let mut successor = path.as_os_str().to_owned();
        successor.push(".next");
        let Some(mut claim) = Self::take_file(successor.as_ref())? else {
            return Ok(None);
        };
        if read(path) != Some(seen) {
            return Ok(None);
        }
        fs::rename(&claim.path, path)?;
        claim.path = path.into();
        Ok(Some(claim))
    }

    fn sign(path: &Path, file: File) -> io::Result<Self> {
        let start = || {
            let mut heading = serde_json::to_vec(&Heading {
                holder: Holder::this_process(),
                inode: file.metadata()?.ino(),
            })?;
            heading.push(b'\n');
            file.write_all_at(&heading, 0)?;
            let end = heading.len() as u64;
            let beat = move |count: u64| {
                file.write_all_at(format!("{count:20}\n").as_bytes(), end)?;
                // Other nodes see only what has reached the file server.
                crate::files::sync(&file)
            };
            beat(0)?;
            let (stop, stopped) = mpsc::channel();
            let heart = thread::Builder::new().spawn(move || {
                let mut count = 0;
                while stopped.recv_timeout(HEARTBEAT) == Err(RecvTimeoutError::Timeout) {
                    count += 1;
                    // At worst another writer takes over, which `is_held` then tells.
                    let _ = beat(count);
                }
            })?;
            Ok(Self {
                path: path.into(),
                heading,
                heart: Some((stop, heart)),
            })
        };
        start().inspect_err(|_: &io::Error| drop(fs::remove_file(path)))
    }

    /// Whether the folder's claim is still this one.
    pub fn is_held(&self) -> io::Result<bool> {
        match fs::read(&self.path) {
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(false),
            content => Ok(content?.starts_with(&self.heading)),
        }
    }
}

impl Drop for Claim {
    fn drop(&mut self) {
        if let Some((stop, heart)) = self.heart.take() {
            drop(stop);
            let _ = heart.join();
        }
        if self.is_held().unwrap_or(false) {
            let _ = fs::remove_file(&self.path);
        }
    }
}

/// Whether the folder has a claim, live or not.
pub(super) fn exists(folder: &Path) -> bool {
    read(&folder.join(CLAIM_FILE)).is_some()
}

/// Whether the folder's claim belongs to a process that this one can see alive.
pub(super) fn is_held_here(folder: &Path) -> bool {
    let path = folder.join(CLAIM_FILE);
    read(&path).is_some_and(|seen| verdict(&path, &seen) == Some(true))
}

/// Whether a reader sees the heartbeat of a holder that is out of its sight.
pub(super) fn is_held_elsewhere(folder: &Path) -> bool {
    let path = folder.join(CLAIM_FILE);
    read(&path).is_some_and(|seen| {
        verdict(&path, &seen).is_none() && changes(&path, &seen, READERS_WATCH) && exists(folder)
    })
}

/// Opens the file anew, which makes a network file system look past its caches.
fn read(path: &Path) -> Option<Vec<u8>> {
    match fs::read(path) {
        Err(error) if error.kind() == ErrorKind::NotFound => None,
        content => Some(content.unwrap_or_default()),
    }
}

/// Whether the holder lives, if that can be told at once.
fn verdict(path: &Path, content: &[u8]) -> Option<bool> {
    let line = content.split(|&byte| byte == b'\n').next()?;
    let heading: Heading = serde_json::from_slice(line).ok()?;
    match heading.holder.is_alive()? {
        true => (path.metadata().ok()?.ino() == heading.inode).then_some(true),
        false => Some(false),
    }
}

/// Counts glances rather than time, so that a suspended watcher is not misled.
fn changes(path: &Path, seen: &[u8], within: Duration) -> bool {
    (0..within.as_millis() / GLANCE.as_millis()).any(|_| {
        thread::sleep(GLANCE);
        read(path).as_deref() != Some(seen)
    })
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;

    /// The claim of a process that had this one's number before it.
    #[cfg(target_os = "linux")]
    fn dead_claim() -> String {
        let mut heading = serde_json::json!(Heading {
            holder: Holder::this_process(),
            inode: 0,
        });
        heading["started"] = 0.into();
        heading.to_string()
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn of_many_who_find_a_holder_dead_one_succeeds_it() {
        for round in 0..10 {
            let folder = tempfile::tempdir().unwrap();
            let folder = folder.path();
            fs::write(folder.join(CLAIM_FILE), dead_claim()).unwrap();
            if round % 2 == 1 {
                fs::write(folder.join("store.claim.next"), dead_claim()).unwrap();
            }
            let start = Barrier::new(6);
            let contend = || {
                start.wait();
                Claim::take(folder).ok()
            };
            let claims: Vec<_> = thread::scope(|scope| {
                let threads = [(); 6].map(|()| scope.spawn(contend));
                (threads.into_iter().filter_map(|t| t.join().unwrap())).collect()
            });
            assert_eq!(claims.len(), 1);
            assert!(claims[0].is_held().unwrap() && is_held_here(folder));
            drop(claims);
            assert_eq!(fs::read_dir(folder).unwrap().count(), 0);
        }
    }
}
