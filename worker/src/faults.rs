//! Mishaps on demand, so that tests can show how the real binary survives them.
//!
//! `HYPERMATCH_FAULTS` names a folder. A file `A.off-B.off` in it traps that pair: the text
//! `crash`, `panic` or `starve` ends the matching process, `kill` its worker too, and any other holds
//! the pair until the file is removed or the match is cancelled.
//! Each time, a line is first added to `A.off-B.off.reached`.
//! `A.off-B.off-repair` traps only the pair's repairs, and `A.off-reading` the reading of a mesh.
//! `self-test` traps the pair with which a worker checks its node after a crash.

use std::{fs, io::Write, path::Path, thread, time::Duration};

use hypermatch_matcher::Cancellation;
use rustix::process::{Signal, getpid, getppid, kill_process};

pub(crate) fn strike(words: &[&str], cancellation: &Cancellation) {
    let Some(folder) = std::env::var_os("HYPERMATCH_FAULTS") else {
        return;
    };
    let name = words.join("-");
    let trap = Path::new(&folder).join(&name);
    let Ok(fault) = fs::read_to_string(&trap) else {
        return;
    };
    let log = Path::new(&folder).join(name + ".reached");
    if let Ok(mut log) = fs::File::options().create(true).append(true).open(log) {
        let _ = log.write_all(format!("{}\n", std::process::id()).as_bytes());
    }
    match fault.trim() {
        "crash" => std::process::abort(),
        "panic" => panic!("HYPERMATCH_FAULTS asked for this"),
        // As the kernel does when memory runs out.
        "starve" => drop(kill_process(getpid(), Signal::KILL)),
        "kill" => {
            if let Some(worker) = getppid().filter(|parent| !parent.is_init()) {
                let _ = kill_process(worker, Signal::KILL);
            }
            std::process::exit(1);
        }
        _ => {
            while trap.exists() && cancellation.check().is_ok() {
                thread::sleep(Duration::from_millis(10));
            }
        }
    }
}
