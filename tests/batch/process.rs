//! A `hypermatch` process in the background.

use std::{
    fs::{self, File},
    os::unix::process::CommandExt,
    path::PathBuf,
    process::{Child, Command},
    thread,
    time::{Duration, Instant},
};

use rustix::process::{Pid, Signal, kill_process, kill_process_group};
use tempfile::TempDir;

use crate::common::Output;

/// Only ends a test that would otherwise hang; no test measures time.
const PATIENCE: Duration = Duration::from_secs(240);

#[track_caller]
pub fn wait_until(what: &str, mut holds: impl FnMut() -> bool) {
    let started = Instant::now();
    while !holds() {
        assert!(started.elapsed() < PATIENCE, "waited in vain for {what}");
        thread::sleep(Duration::from_millis(20));
    }
}

pub fn signal(process: u32, signal: Signal) {
    kill_process(pid(process), signal).unwrap();
}

fn pid(process: u32) -> Pid {
    Pid::from_raw(process as i32).unwrap()
}

/// Leads a process group of its own, which is killed if it is dropped unfinished.
pub struct Process {
    child: Child,
    streams: TempDir,
}

impl Process {
    pub fn start(mut command: Command) -> Self {
        let streams = TempDir::new().unwrap();
        let file = |name| File::create(streams.path().join(name)).unwrap();
        command.stdout(file("out")).stderr(file("err"));
        let child = command.process_group(0).spawn().unwrap();
        Self { child, streams }
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    /// Signals it and its children, as a terminal or a cluster does.
    pub fn signal_all(&self, signal: Signal) {
        kill_process_group(pid(self.id()), signal).unwrap();
    }

    pub fn is_running(&mut self) -> bool {
        self.child.try_wait().unwrap().is_none()
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&fs::read(self.stream("err")).unwrap()).into()
    }

    fn stream(&self, name: &str) -> PathBuf {
        self.streams.path().join(name)
    }

    #[track_caller]
    pub fn wait_for_log(&self, text: &str) {
        wait_until(text, || self.log().contains(text));
    }

    #[track_caller]
    pub fn finish(mut self) -> Output {
        wait_until("an exit", || !self.is_running());
        Output {
            code: self.child.wait().unwrap().code(),
            stdout: fs::read_to_string(self.stream("out")).unwrap(),
            stderr: self.log(),
        }
    }

    pub fn kill(mut self) -> Output {
        if self.is_running() {
            self.signal_all(Signal::KILL);
        }
        self.finish()
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        if let Ok(None) = self.child.try_wait() {
            eprintln!("log of unfinished process {}:\n{}", self.id(), self.log());
            let _ = kill_process_group(pid(self.id()), Signal::KILL);
            let _ = self.child.wait();
        }
    }
}
