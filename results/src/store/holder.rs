//! The process that holds a claim, and whether this one can tell that it lives.

use std::fs;

use rustix::{
    io::Errno,
    process::{Pid, test_kill_process},
};
use serde::{Deserialize, Serialize};

use super::presence::host_name;

#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Holder {
    /// For people who look at the claim.
    host: String,
    process: u32,
    /// Where the process's number means something: one boot of one machine, and one container.
    realm: Option<String>,
    /// In ticks since that boot, which tells it from a later process of the same number.
    started: Option<u64>,
}

impl Holder {
    pub fn this_process() -> Self {
        let process = std::process::id();
        Self {
            host: host_name(),
            process,
            realm: realm(),
            started: observe(process).map(|seen| seen.started),
        }
    }

    /// `None` if the process is out of sight, as on another node.
    pub fn is_alive(&self) -> Option<bool> {
        if self.realm.as_ref()? != &realm()? {
            return None;
        }
        match observe(self.process) {
            Some(seen) => Some(!seen.has_ended && seen.started == self.started?),
            // /proc may hide the processes of other users.
            None => {
                let process = Pid::from_raw(self.process.try_into().ok()?)?;
                (test_kill_process(process) == Err(Errno::SRCH)).then_some(false)
            }
        }
    }
}

fn realm() -> Option<String> {
    let boot = fs::read_to_string("/proc/sys/kernel/random/boot_id").ok()?;
    let namespace = fs::read_link("/proc/self/ns/pid").ok()?;
    // A container may see the /proc of its host, which numbers processes otherwise.
    let is_ours = fs::read_link("/proc/self").ok()?.to_str()? == std::process::id().to_string();
    is_ours.then(|| format!("{} {} {}", host_name(), boot.trim(), namespace.display()))
}

struct Observation {
    has_ended: bool,
    started: u64,
}

fn observe(process: u32) -> Option<Observation> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    // After the name in brackets come field 3, the state, and in time field 22, the start.
    let mut fields = stat.rsplit_once(')')?.1.split_whitespace();
    Some(Observation {
        has_ended: matches!(fields.next()?, "Z" | "X"),
        started: fields.nth(18)?.parse().ok()?,
    })
}
