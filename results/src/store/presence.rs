//! The only sign, on another node, of a live coordinator of release 0.1, which makes no claim.

use std::{
    fs,
    path::Path,
    thread,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use serde::Deserialize;

pub(crate) const FILE_NAME: &str = "progress.json";
/// A coordinator that has not rewritten its file for this many seconds is taken for dead.
const FRESH_SECONDS: u64 = 15;

#[derive(Deserialize)]
struct Presence {
    state: String,
    host: String,
    updated: u64,
}

fn read(folder: &Path) -> Option<Presence> {
    serde_json::from_slice(&fs::read(folder.join(FILE_NAME)).ok()?).ok()
}

/// Some cluster file systems keep locks within each node. There, a fresh file from another host
/// is the only sign of a live coordinator.
pub(super) fn is_served_elsewhere(folder: &Path) -> bool {
    read(folder).is_some_and(|presence| {
        presence.state == "running"
            && presence.host != host_name()
            && presence.updated.abs_diff(now()) < FRESH_SECONDS
    })
}

/// Watches such a file until it changes or grows stale, since a job that was killed on one node
/// may start on another within seconds.
pub(super) fn stays_served_elsewhere(folder: &Path) -> bool {
    let updated = || read(folder).map(|presence| presence.updated);
    let first = updated();
    while is_served_elsewhere(folder) {
        if updated() != first {
            return true;
        }
        thread::sleep(Duration::from_millis(200));
    }
    false
}

pub(crate) fn host_name() -> String {
    rustix::system::uname().nodename().to_string_lossy().into()
}

pub(crate) fn now() -> u64 {
    let since_1970 = SystemTime::now().duration_since(UNIX_EPOCH);
    since_1970.unwrap_or_default().as_secs()
}
