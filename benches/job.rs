//! The whole job, from files to stored results, through the real binary.
//!
//! `cargo bench --bench job` uses generated shapes; `-- PAIRS.csv` uses a list of your own.
//! Memory is read from `/proc`, so it is reported on Linux only.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use hypermatch_shared::{Mesh, shapes};

const STAGES: [&str; 8] = [
    "prepare",
    "tets",
    "start",
    "guesses",
    "socp",
    "equilibrium",
    "map",
    "refine",
];
/// Runs of a single pair, of which the median counts.
const REPEATS: usize = 21;
const LARGE_REPEATS: usize = 3;

struct Measurement {
    rows: usize,
    seconds: f64,
    /// Of the rows themselves, without starting processes and writing reports.
    row_seconds: f64,
    /// The peak of the largest process.
    megabytes: u64,
    stage_seconds: [f64; 8],
}

/// The peak resident kilobytes of a process, or of its largest descendant.
fn peak_kilobytes(process: &Path) -> u64 {
    let read = |path: PathBuf| std::fs::read_to_string(path).unwrap_or_default();
    let status = read(process.join("status"));
    let own = status.lines().find_map(|line| {
        line.strip_prefix("VmHWM:")?
            .split_whitespace()
            .next()?
            .parse()
            .ok()
    });
    let threads = std::fs::read_dir(process.join("task"))
        .into_iter()
        .flatten()
        .flatten();
    let children: String = threads
        .map(|thread| read(thread.path().join("children")))
        .collect();
    let below = children
        .split_whitespace()
        .map(|id| peak_kilobytes(&Path::new("/proc").join(id)));
    below.chain(own).max().unwrap_or(0)
}

fn measure(input: &Path, workers: u32, threads: u32, tets: u32) -> anyhow::Result<Measurement> {
    let out = tempfile::tempdir()?;
    let clock = Instant::now();
    let mut child = Command::new(env!("CARGO_BIN_EXE_hypermatch"))
        .arg("run")
        .arg(input)
        .arg("--out")
        .arg(out.path())
        .args([
            format!("--workers={workers}"),
            format!("--threads={threads}"),
            format!("--tets={tets}"),
        ])
        .arg("--log-level=error")
        .stdout(Stdio::null())
        .spawn()?;
    let process = Path::new("/proc").join(child.id().to_string());
    let mut kilobytes = 0;
    for tick in 0.. {
        if let Some(status) = child.try_wait()? {
            ensure!(
                status.success(),
                "the run of {} ended with {status}",
                input.display()
            );
            break;
        }
        if tick % 100 == 0 {
            kilobytes = kilobytes.max(peak_kilobytes(&process));
        }
        std::thread::sleep(Duration::from_millis(1));
    }
    let seconds = clock.elapsed().as_secs_f64();
    let mut table = csv::Reader::from_path(out.path().join("results.csv"))?;
    let header = table.headers()?.clone();
    let rows: Vec<csv::StringRecord> = table.records().collect::<Result<_, _>>()?;
    let total = |name: &str| -> anyhow::Result<f64> {
        let column = header
            .iter()
            .position(|h| h == name)
            .with_context(|| format!("no column {name}"))?;
        rows.iter().map(|row| Ok(row[column].parse::<f64>()?)).sum()
    };
    let mut stage_seconds = [0.0; 8];
    for (sum, stage) in stage_seconds.iter_mut().zip(STAGES) {
        *sum = total(&format!("seconds_{stage}"))?;
    }
    Ok(Measurement {
        rows: rows.len(),
        seconds,
        row_seconds: total("seconds")?,
        megabytes: kilobytes / 1024,
        stage_seconds,
    })
}

/// On one thread and on two, taken in turns.
fn medians(input: &Path, tets: u32, repeats: usize) -> anyhow::Result<[Measurement; 2]> {
    let mut runs = [Vec::new(), Vec::new()];
    for threads in [1, 2].repeat(repeats) {
        runs[threads as usize - 1].push(measure(input, 1, threads, tets)?);
    }
    Ok(runs.map(|mut runs| {
        runs.sort_by(|a, b| a.row_seconds.total_cmp(&b.row_seconds));
        runs.swap_remove(repeats / 2)
    }))
}

fn show(name: &str, run: &Measurement) {
    let per_row = |seconds: f64| 1e3 * seconds / run.rows as f64;
    let stages = run
        .stage_seconds
        .map(|seconds| format!("{:>12.0}", per_row(seconds)))
        .concat();
    println!(
        "{name:<24}{:>8.0}{:>6}{stages}",
        per_row(run.seconds),
        run.megabytes
    );
}

fn write_pair(list: PathBuf, meshes: [&Path; 2]) -> anyhow::Result<PathBuf> {
    let mut file = csv::Writer::from_path(&list)?;
    file.write_record(["source", "target"])?;
    let [source, target] = meshes.map(std::path::absolute);
    file.serialize((source?, target?))?;
    file.flush()?;
    Ok(list)
}

/// Of unit radius, with a fan over each end.
fn cylinder(around: u32, along: u32, height: f64) -> Mesh {
    let vertex = |k: u32| {
        let angle = std::f64::consts::TAU * f64::from(k % around) / f64::from(around);
        [
            angle.cos(),
            angle.sin(),
            height * f64::from(k / around) / f64::from(along),
        ]
    };
    let (top, centre) = (around * along, around * (along + 1));
    let next = |k: u32| k - k % around + (k + 1) % around;
    let wall = |k: u32| {
        [
            [k, next(k), k + around],
            [next(k), next(k) + around, k + around],
        ]
    };
    let ends = |k: u32| [[next(k), k, centre], [top + k, top + next(k), centre + 1]];
    Mesh {
        vertices: (0..centre)
            .map(vertex)
            .chain([[0.0; 3], [0.0, 0.0, height]])
            .collect(),
        triangles: (0..top)
            .flat_map(wall)
            .chain((0..around).flat_map(ends))
            .collect(),
    }
}

/// Separate octahedra, on a square of this `side`.
fn pieces(side: u32) -> Mesh {
    let corners = |piece: u32| {
        let centre = [piece % side, piece / side, piece % 7].map(f64::from);
        (0..6).map(move |corner| {
            let mut point = centre;
            point[corner % 3] += if corner < 3 { 0.4 } else { -0.4 };
            point
        })
    };
    let face =
        |k: u32| [3 * (k % 2), 1 + 3 * (k / 2 % 2), 2 + 3 * (k / 4 % 2)].map(|it| 6 * (k / 8) + it);
    Mesh {
        vertices: (0..side * side).flat_map(corners).collect(),
        triangles: (0..8 * side * side).map(face).collect(),
    }
}

/// The median seconds that `inspect` takes to read a mesh and fill it with tets.
fn inspect(mesh: &Path) -> anyhow::Result<f64> {
    let mut seconds = [0.0; LARGE_REPEATS];
    for seconds in &mut seconds {
        let clock = Instant::now();
        let mut command = Command::new(env!("CARGO_BIN_EXE_hypermatch"));
        let output = command.arg("inspect").arg(mesh).output()?;
        ensure!(output.status.success(), "{} was refused", mesh.display());
        *seconds = clock.elapsed().as_secs_f64();
    }
    seconds.sort_by(f64::total_cmp);
    Ok(seconds[LARGE_REPEATS / 2])
}

fn main() -> anyhow::Result<()> {
    let scratch = tempfile::tempdir()?;
    let write = |name: &str, mesh: &Mesh| -> anyhow::Result<PathBuf> {
        let path = scratch.path().join(name);
        std::fs::create_dir_all(path.parent().context("no folder")?)?;
        std::fs::write(&path, shapes::off_text(mesh))?;
        Ok(path)
    };
    let input = match std::env::args()
        .skip(1)
        .find(|argument| !argument.starts_with("--"))
    {
        Some(path) => PathBuf::from(path),
        None => {
            for creature in shapes::Creature::ALL {
                for (index, pose) in creature.poses().iter().enumerate() {
                    write(&format!("set/{0}/{0}{index}.off", creature.name()), pose)?;
                }
            }
            scratch.path().join("set")
        }
    };
    let list = hypermatch_shared::read_pairs(&input)?;
    let first = list.pairs.first().context("the list is empty")?;
    let ends = [first.source, first.target].map(|mesh| list.meshes[mesh as usize].path.as_path());
    let one_pair = write_pair(scratch.path().join("one.csv"), ends)?;

    println!(
        "{:<24}{:>8}{:>6}{}",
        "milliseconds a pair",
        "wall",
        "MB",
        STAGES.map(|stage| format!("{stage:>12}")).concat()
    );
    let (one, two) = (measure(&input, 1, 1, 1500)?, measure(&input, 2, 1, 1500)?);
    show("list, 1 worker", &one);
    show("list, 2 workers", &two);
    let [serial, parallel] = medians(&one_pair, 1500, REPEATS)?;
    show("one pair, 1 thread", &serial);
    show("one pair, 2 threads", &parallel);
    let [large, large_parallel] = medians(&one_pair, 50_000, LARGE_REPEATS)?;
    show("50,000 tets, 1 thread", &large);
    show("50,000 tets, 2 threads", &large_parallel);
    let dense = |name: &str, bend: f64| write(name, &shapes::beam_with_cells(151, 0.5, bend));
    let million = write_pair(
        scratch.path().join("million.csv"),
        [&dense("a.off", 0.2)?, &dense("b.off", 1.0)?],
    )?;
    show("a million triangles", &measure(&million, 1, 1, 1500)?);
    for (name, around, along) in [
        ("200,000 triangles", 316, 315),
        ("200,000 slivers", 50_000, 1),
    ] {
        let [a, b] = [("c.off", 3.0), ("d.off", 3.3)]
            .map(|(name, height)| write(name, &cylinder(around, along, height)));
        let list = write_pair(scratch.path().join("cylinders.csv"), [&a?, &b?])?;
        show(name, &measure(&list, 1, 1, 1500)?);
    }
    let [few, many] = [50, 100].map(|side| inspect(&write("pieces.off", &pieces(side))?));
    println!(
        "`inspect` of 2,500 separate pieces: {:.2} s; of 10,000: {:.2} s",
        few?, many?
    );
    println!(
        "50,000 tets against 1,500: {:.0} times; two threads gain {:.2} times",
        large.row_seconds / serial.row_seconds,
        large.row_seconds / large_parallel.row_seconds
    );
    println!(
        "two workers against one: {:.2} times",
        one.seconds / two.seconds
    );
    println!(
        "two threads against one: {:.2} times, or {:.2} with start-up and report",
        serial.row_seconds / parallel.row_seconds,
        serial.seconds / parallel.seconds
    );
    Ok(())
}
