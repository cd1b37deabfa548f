//! Time and memory of `hypermatch atlas` on recorded runs of generated specimens: of a tenth of
//! them, and of all.
//!
//! `cargo bench --bench atlas [-- SPECIMENS CELLS BROKEN]`
//!
//! The specimens are bent, twisted and dented beams of `22 CELLS^2 + 2` vertices, of which BROKEN
//! lack an end. The defaults need 3 GB of disk. Memory is read from /proc, so this needs Linux.

#[path = "../tests/common/known.rs"]
mod known;

use std::{
    fs,
    path::Path,
    process::{Command, Stdio},
    thread::sleep,
    time::{Duration, Instant},
};

use anyhow::{Result, ensure};
use hypermatch_results::store::Recorder;
use hypermatch_shared::{MatchSettings, Material, read_pairs, shapes};
use known::Specimen;

const POLL: Duration = Duration::from_millis(20);
const WAVES: usize = 30;
const MOST_MEGABYTES: f64 = 2000.0;

fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().filter(|a| a != "--bench").collect();
    let number = |place: usize, default| {
        arguments
            .get(place)
            .map_or(Ok(default), |text| text.parse())
    };
    let (count, cells, broken): (usize, _, _) = (number(1, 2000)?, number(2, 15)?, number(3, 0)?);
    let few = measure(count / 10, cells as u32, broken / 10)?;
    let all = measure(count, cells as u32, broken)?;
    println!(
        "ten times the specimens take {:.1} times as long",
        all / few
    );
    Ok(())
}

/// Returns the seconds.
fn measure(count: usize, cells: u32, broken: usize) -> Result<f64> {
    // Beside the build, since a temporary folder may be in memory.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    record(folder.path(), count, cells, broken)?;

    let start = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_hypermatch"))
        .args(["atlas", "run", "--out", "atlas"])
        .current_dir(folder.path())
        .stdout(Stdio::null())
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
    let seconds = start.elapsed().as_secs_f64();
    println!("{count} specimens: {seconds:.2} s, {peak:.0} MB");
    ensure!(
        peak > 0.0 && peak < MOST_MEGABYTES,
        "memory is over the limit, or unknown"
    );
    Ok(seconds)
}

/// The specimens' files are nearly the template's, and their shapes are in the maps' offsets.
fn record(folder: &Path, count: usize, cells: u32, broken: usize) -> Result<()> {
    let template = shapes::beam_with_cells(cells, 0.0, 0.0);
    fs::write(folder.join("template.off"), shapes::off_text(&template))?;
    let mut rows = String::new();
    for index in 1..count {
        // An atlas counts equal meshes once.
        let mut own = template.clone();
        own.vertices[0][0] += 1e-9 * index as f64;
        fs::write(folder.join(format!("{index}.off")), shapes::off_text(&own))?;
        rows += &format!("template.off,{index}.off\n");
    }
    fs::write(folder.join("pairs.csv"), rows)?;
    let list = read_pairs(&folder.join("pairs.csv"))?;
    let (run, settings) = (folder.join("run"), MatchSettings::default());
    let mut recorder = Recorder::create(&run, &settings, &[Material::Neo], &list)?;
    let (same, mut random) = (Specimen::whole(&template), fastrand::Rng::with_seed(1));
    for pair in 0..list.pairs.len() {
        let shape = shapes::beam_with_cells(cells, 0.4 * random.f64(), 0.3 * random.f64());
        // Real specimens vary in many more ways than two, each less than the last.
        let waves: Vec<_> = (1..=WAVES)
            .map(|_| [0; 3].map(|_| random.f64() - 0.5))
            .collect();
        let shape = known::moved(&shape, |mut point| {
            let along = point[2];
            for (wave, number) in waves.iter().zip((1..).map(f64::from)) {
                let height = 0.1 * (0.8 * number * along).sin() / number;
                point = [0, 1, 2].map(|axis| point[axis] + height * wave[axis]);
            }
            point
        });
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
