//! A real coordinator against simulated workers, over TLS on loopback.
//!
//! `cargo bench --bench scale [-- MESHES WORKERS summary|maps|everything CELLS [K [FLAGS]]]`
//!
//! The meshes are beams of `22 CELLS^2 + 2` vertices. Larger ones add the cost of sending them.
//! With `K` the run has `--nearest K --consistent`, and otherwise all pairs. `HYPERMATCH` names
//! another binary to measure, such as an earlier release.
//!
//! `FLAGS` are those of a match, such as `--rigid`. With any, the made-up descriptors are as long as
//! real ones under those flags, and a new mesh's query against the finished run is timed.
//!
//! The coordinator is killed when nine tenths of the pairs are acknowledged, and started again.
//! Memory and CPU time are read from /proc, so this needs Linux.

mod answers;
mod worker;

use std::{
    ffi::{OsStr, OsString},
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Child, Command, Stdio},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use answers::Answers;
use anyhow::{Context, Result, ensure};
use hypermatch_proto::Access;
use hypermatch_results::store::{Outcome, Run};
use hypermatch_shared::{Keep, MatchSettings, Material, StartFamily, read_mesh, shapes};
use tokio::{task::JoinSet, time::sleep};
use worker::Crowd;

/// Ends a run that has stalled.
const PATIENCE: Duration = Duration::from_secs(3600);
const POLL: Duration = Duration::from_millis(10);

/// What each coordinator is started with.
struct Trial<'a> {
    folder: &'a Path,
    program: OsString,
    version: String,
    flags: String,
    workers: usize,
    answers: Arc<Answers>,
}

/// What one coordinator did.
struct Life {
    to_first_lease: f64,
    serving: f64,
    reporting: f64,
    results: u64,
    fetched: u64,
    /// Until the last result, and until the reports are written.
    peak_megabytes: [f64; 2],
    /// Its seconds of CPU time at the first lease, at the last result and at its end.
    cpu: [f64; 3],
}

/// Killed when dropped, whatever went wrong.
struct Coordinator(Child);

impl Drop for Coordinator {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let arguments: Vec<_> = std::env::args().filter(|a| a != "--bench").collect();
    let meshes: u64 = arguments.get(1).map_or(Ok(1001), |text| text.parse())?;
    let workers: usize = arguments.get(2).map_or(Ok(200), |text| text.parse())?;
    let keep: Keep = (arguments.get(3)).map_or(Ok(Keep::Summary), |text| text.parse())?;
    let cells: u32 = arguments.get(4).map_or(Ok(15), |text| text.parse())?;
    let nearest: Option<u64> = arguments.get(5).map(|text| text.parse()).transpose()?;
    let pairs = meshes * nearest.unwrap_or(meshes).min(meshes - 1);
    let program = std::env::var_os("HYPERMATCH").unwrap_or(env!("CARGO_BIN_EXE_hypermatch").into());
    let version = String::from_utf8(Command::new(&program).arg("--version").output()?.stdout)?;
    let version = version.trim().trim_start_matches("hypermatch ");

    // Beside the build, since a temporary folder may be in memory, where syncs cost nothing.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let folder = folder.path();
    let beam = |bend| shapes::beam_with_cells(cells, 0.0, bend);
    let file = |index| folder.join("set").join(answers::file_name(index));
    fs::create_dir(folder.join("set"))?;
    for index in 0..meshes {
        fs::write(
            file(index),
            shapes::off_text(&beam(index as f64 / meshes as f64)),
        )?;
    }
    // The coordinator's first commit would otherwise wait for these files to reach the disk.
    rustix::fs::sync();
    let settings = MatchSettings::default();
    let sample =
        hypermatch_matcher::match_meshes(&beam(0.0), &beam(0.5), Material::Neo, &settings)?;
    let vertices = sample.map.vertices.len();
    println!("{version}: {pairs} pairs of {vertices} vertices, {workers} workers, keeping {keep}");

    let matching = arguments.get(6..).unwrap_or_default().join(" ");
    fs::write(folder.join("query.off"), shapes::off_text(&beam(-0.3)))?;
    let entries = (!matching.is_empty()).then(|| descriptor_length(&program, folder, &matching));
    let entries = entries.transpose()?;
    let collection = nearest.map(|length| format!("--nearest {length} --consistent"));
    let trial = Trial {
        folder,
        program,
        version: version.into(),
        flags: format!(
            "--keep {keep} {matching} {}",
            collection.unwrap_or_default()
        ),
        workers,
        answers: Answers::new(&sample, &read_mesh(&file(0))?, keep, version, entries)?.into(),
    };
    let readings = nearest.map_or(0, |_| meshes);
    let lives = [
        trial.live(readings + pairs * 9 / 10).await?,
        trial.live(u64::MAX).await?,
    ];
    let table = BufReader::new(fs::File::open(folder.join("run/results.csv"))?);
    let rows = table.lines().count() - 1;
    ensure!(rows as u64 == pairs, "results.csv has {rows} rows");
    print_figures(&lives, fs::metadata(folder.join("run/store.sqlite"))?.len());
    if nearest.is_some() {
        print_cycles(&Run::open(&folder.join("run"))?)?;
    }
    if let Some((entries, length)) = entries.zip(nearest) {
        println!("descriptor             {entries:10} numbers");
        for matches in [1, length] {
            let query = format!("neighbours run query.off --nearest {matches}");
            let seconds = seconds_of(&trial.program, folder, &query)?;
            println!("query with {matches:2} matches  {seconds:10.2} s");
        }
    }
    Ok(())
}

/// The wall time of a command that has to succeed.
fn seconds_of(program: &OsStr, folder: &Path, arguments: &str) -> Result<f64> {
    let (mut command, started) = (Command::new(program), Instant::now());
    let output = (command.args(arguments.split(' ')).current_dir(folder)).output()?;
    let log = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`{arguments}` failed: {log}");
    Ok(started.elapsed().as_secs_f64())
}

fn descriptor_length(program: &OsStr, folder: &Path, flags: &str) -> Result<usize> {
    seconds_of(
        program,
        folder,
        &format!("describe query.off --out query.csv {flags}"),
    )?;
    let table = fs::read_to_string(folder.join("query.csv"))?;
    Ok(table
        .lines()
        .next()
        .unwrap_or_default()
        .matches(',')
        .count())
}

fn print_figures(lives: &[Life; 2], store_bytes: u64) {
    let sum = |figure: fn(&Life) -> f64| lives.iter().map(figure).sum::<f64>();
    let peak = |until: usize| {
        f64::max(
            lives[0].peak_megabytes[until],
            lives[1].peak_megabytes[until],
        )
    };
    let (results, serving) = (sum(|life| life.results as f64), sum(|life| life.serving));
    let cpu = sum(|life| life.cpu[1] - life.cpu[0]);
    let [first, second] = lives;
    let timed = |name: &str, seconds: f64, cpu: f64| {
        println!("{name:23}{seconds:10.1} s, with {cpu:.1} s of the coordinator's CPU");
    };
    timed("start to first lease", first.to_first_lease, first.cpu[0]);
    timed(
        "resume to first lease",
        second.to_first_lease,
        second.cpu[0],
    );
    timed("serving", serving, cpu);
    timed(
        "last result to exit",
        second.reporting,
        second.cpu[2] - second.cpu[1],
    );
    let fetched = sum(|life| life.fetched as f64);
    for (name, figure, unit) in [
        ("durable results", results / serving, "a second"),
        (
            "coordinator's CPU",
            cpu / results * 1e6,
            "microseconds a result",
        ),
        (
            "coordinator's memory",
            peak(0),
            "MB at most while it serves",
        ),
        ("", peak(1), "MB at most with the reports"),
        ("meshes sent", fetched / results * 1e3, "for 1,000 results"),
        ("store", store_bytes as f64 / results, "bytes a result"),
    ] {
        println!("{name:23}{figure:10.0} {unit}");
    }
}

fn print_cycles(run: &Run) -> Result<()> {
    let mut repaired = 0;
    for row in run.rows() {
        if let Outcome::Matched(summary) = row?.outcome {
            repaired += u64::from(summary.start == StartFamily::Collection);
        }
    }
    println!("helper pairs           {:10}", run.helper_count());
    println!("repaired rows          {repaired:10}");
    ensure!(repaired > 0, "the cycles found none of the wrong maps");
    Ok(())
}

impl Trial<'_> {
    /// Runs a coordinator until it exits, or until `enough` results are acknowledged.
    async fn live(&self, enough: u64) -> Result<Life> {
        let access_file = self.folder.join("run/access.json");
        let _ = fs::remove_file(&access_file);
        let started = Instant::now();
        let mut command = Command::new(&self.program);
        command.args("coordinator set --out run --listen 127.0.0.1 --log-level error".split(' '));
        command.args(self.flags.split_whitespace());
        command.current_dir(self.folder).stdout(Stdio::null());
        let mut coordinator = Coordinator(command.spawn()?);
        let crowd = Arc::new(Crowd {
            answers: Arc::clone(&self.answers),
            version: self.version.clone(),
            acknowledged: AtomicU64::new(0),
            fetched: AtomicU64::new(0),
            first_lease: OnceLock::new(),
            finished: OnceLock::new(),
        });
        let mut sessions = JoinSet::new();
        let (mut peak_megabytes, mut cpu) = ([0.0; 2], [0.0; 3]);
        while crowd.acknowledged.load(Relaxed) < enough {
            ensure!(started.elapsed() < PATIENCE, "the run has stalled");
            if let Some(status) = coordinator.0.try_wait()? {
                ensure!(status.success(), "the coordinator failed: {status}");
                break;
            }
            if let Some((megabytes, seconds)) = usage(coordinator.0.id()) {
                let [is_leased, is_finished] =
                    [&crowd.first_lease, &crowd.finished].map(|at| usize::from(at.get().is_some()));
                peak_megabytes[is_finished..].fill(megabytes);
                cpu[is_leased + is_finished..].fill(seconds);
            }
            if sessions.is_empty()
                && let Ok(access) = Access::read(&access_file)
            {
                for _ in 0..self.workers {
                    sessions.spawn(worker::simulate(access.clone(), Arc::clone(&crowd)));
                }
            }
            sleep(POLL).await;
        }
        let first_lease = *crowd.first_lease.get().context("no lease came")?;
        let finished = *crowd.finished.get_or_init(Instant::now);
        Ok(Life {
            to_first_lease: (first_lease - started).as_secs_f64(),
            serving: (finished - first_lease).as_secs_f64(),
            reporting: finished.elapsed().as_secs_f64(),
            results: crowd.acknowledged.load(Relaxed),
            fetched: crowd.fetched.load(Relaxed),
            peak_megabytes,
            cpu,
        })
    }
}

/// A process's peak resident megabytes, and its CPU seconds so far.
fn usage(process: u32) -> Option<(f64, f64)> {
    let status = fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    let peak = status.split_once("VmHWM:")?.1.split_whitespace().next()?;
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let ticks = stat.split(' ').skip(13).take(2).flat_map(str::parse::<f64>);
    Some((
        peak.parse::<f64>().ok()? * 1024e-6,
        ticks.sum::<f64>() / 100.0,
    ))
}
