//! The time until `run --templates 5` has chosen among generated meshes: a tenth of them, and all.
//!
//! `cargo bench --bench templates [-- MESHES WORKERS]`
//!
//! The meshes are bent and twisted beams of 354 vertices. Each run is stopped once it has chosen.

use std::{
    fs,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use hypermatch_shared::shapes;
use rustix::process::{Pid, Signal, kill_process};

const POLL: Duration = Duration::from_millis(10);

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().filter(|a| a != "--bench").collect();
    let count: usize = arguments.get(1).map_or(Ok(10_000), |text| text.parse())?;
    let workers = arguments.get(2).map_or("1", String::as_str);
    let (few, all) = (measure(count / 10, workers)?, measure(count, workers)?);
    println!("ten times the meshes take {:.1} times as long", all / few);
    Ok(())
}

/// Returns the seconds.
fn measure(count: usize, workers: &str) -> Result<f64> {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let (meshes, mut random) = (folder.path().join("meshes"), fastrand::Rng::with_seed(1));
    fs::create_dir(&meshes)?;
    for index in 0..count {
        let mesh = shapes::beam_with_cells(4, random.f64(), random.f64());
        fs::write(meshes.join(format!("{index}.off")), shapes::off_text(&mesh))?;
    }
    let start = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_hypermatch"))
        .args(["run", "meshes", "--templates", "5", "--out", "run"])
        .args(["--workers", workers, "--threads", "1"])
        .current_dir(folder.path())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .spawn()?;
    while !folder.path().join("run/templates.txt").exists() {
        ensure!(
            child.try_wait()?.is_none(),
            "the run ended without templates"
        );
        sleep(POLL);
    }
    let seconds = start.elapsed().as_secs_f64();
    kill_process(Pid::from_child(&child), Signal::TERM)?;
    child.wait()?;
    println!("{count} meshes: {seconds:.2} s");
    Ok(seconds)
}
