//! Time and memory of `hypermatch atlas` on a recorded run of generated specimens.
//!
//! `cargo bench --bench atlas [-- SPECIMENS CELLS BROKEN]`
//!
//! The specimens are bent and twisted beams of `22 CELLS^2 + 2` vertices, of which BROKEN lack an
//! end. The defaults need 12 GB of disk. Memory is read from /proc, so this needs Linux.

#[path = "../tests/common/known.rs"]
mod known;

use std::{
    fs,
    path::Path,
    process::Command,
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use hypermatch_results::store::Recorder;
use hypermatch_shared::{MatchSettings, Material, read_pairs, shapes};
use known::Specimen;

const POLL: Duration = Duration::from_millis(20);
const MOST_MEGABYTES: f64 = 2000.0;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().filter(|a| a != "--bench").collect();
    let number = |place: usize, default| {
        arguments
            .get(place)
            .map_or(Ok(default), |text| text.parse())
    };
    let (count, cells, broken): (usize, _, _) = (number(1, 1000)?, number(2, 68)?, number(3, 0)?);
    // Beside the build, since a temporary folder may be in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    record(folder.path(), count, cells as u32, broken)?;

    let start = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_hypermatch"))
        .args(["atlas", "run", "--out", "atlas"])
        .current_dir(folder.path())
        .spawn()?;
    let mut peak = 0.0;
    let status = loop {
        peak = peak_megabytes(child.id()).unwrap_or(peak);
        match child.try_wait()? {
            Some(status) => break status,
            None => sleep(POLL),
        }
    };
    ensure!(status.success(), "the atlas failed");
    println!("{:.0} s, {peak:.0} MB", start.elapsed().as_secs_f64());
    ensure!(
        peak > 0.0 && peak < MOST_MEGABYTES,
        "memory is over the limit, or unknown"
    );
    Ok(())
}

/// All specimens' files are links to the template's, and their shapes are in the maps' offsets.
/// The atlas still reads each file.
fn record(folder: &Path, count: usize, cells: u32, broken: usize) -> Result<()> {
    let template = shapes::beam_with_cells(cells, 0.0, 0.0);
    fs::write(folder.join("template.off"), shapes::off_text(&template))?;
    let mut rows = String::new();
    for index in 1..count {
        fs::hard_link(
            folder.join("template.off"),
            folder.join(format!("{index}.off")),
        )?;
        rows += &format!("template.off,{index}.off\n");
    }
    fs::write(folder.join("pairs.csv"), rows)?;
    let list = read_pairs(&folder.join("pairs.csv"))?;
    let (run, settings) = (folder.join("run"), MatchSettings::default());
    let mut recorder = Recorder::create(&run, &settings, &[Material::Neo], &list)?;
    let (same, mut random) = (Specimen::whole(&template), fastrand::Rng::with_seed(1));
    for pair in 0..list.pairs.len() {
        let shape = shapes::beam_with_cells(cells, 0.4 * random.f64(), 0.3 * random.f64());
        let shape = known::posed(&shape, pair, 1.0 + random.f64());
        let offset =
            |v: usize| [0, 1, 2].map(|axis| shape.vertices[v][axis] - template.vertices[v][axis]);
        let mut result = same.clone().displaced(offset).result;
        if pair < broken {
            result.map.overlap = template
                .vertices
                .iter()
                .map(|point| point[2] < 3.5)
                .collect();
        }
        recorder.record(pair, Material::Neo, Ok(&result), 0.0)?;
    }
    recorder.finish()?;
    Ok(())
}

fn peak_megabytes(process: u32) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?;
    Some(line.trim_end_matches("kB").trim().parse::<f64>().ok()? / 1000.0)
}
