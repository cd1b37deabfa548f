//! A real coordinator against simulated workers, which speak the real protocol over TLS on
//! loopback and answer at once.
//!
//! `cargo bench --bench scale [-- MESHES WORKERS summary|maps|everything CELLS]`
//!
//! The meshes are beams of `22 CELLS^2 + 2` vertices. Larger ones add the cost of sending them.
//!
//! The coordinator is killed when nine tenths of the pairs are acknowledged, and started again.
//! Memory and CPU time are read from /proc, so this needs Linux.

use std::{
    collections::HashSet,
    fs,
    path::Path,
    process::{Child, Command, Stdio},
    sync::{
        Arc, OnceLock,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use hypermatch_proto::{
    Access, PROTOCOL, VERSION, message,
    wire::{self, coordinator_message::Kind as Heard, worker_message::Kind as Said},
};
use hypermatch_shared::{Keep, Match, MatchSettings, Material, shapes};
use tokio::{sync::mpsc, task::JoinSet, time::sleep};
use tokio_stream::wrappers::ReceiverStream;

/// Ends a run that has stalled.
const PATIENCE: Duration = Duration::from_secs(1200);
const POLL: Duration = Duration::from_millis(10);
/// As many results as a real worker leaves unacknowledged, and as many bytes.
const BACKLOG: (usize, usize) = (1024, 32 << 20);

/// What the workers of one coordinator share.
struct Crowd {
    sample: Match,
    keep: Keep,
    acknowledged: AtomicU64,
    first_lease: OnceLock<Instant>,
    finished: OnceLock<Instant>,
}

/// What one coordinator did.
struct Life {
    to_first_lease: f64,
    serving: f64,
    reporting: f64,
    results: u64,
    peak_megabytes: f64,
    cpu_while_serving: f64,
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
    let pairs = meshes * (meshes - 1);

    // Beside the build, since a temporary folder may be in memory, where syncs cost nothing.
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR"))?;
    let folder = folder.path();
    let beam = |bend| shapes::beam_with_cells(cells, 0.0, bend);
    fs::create_dir(folder.join("set"))?;
    for index in 0..meshes {
        let text = shapes::off_text(&beam(index as f64 / meshes as f64));
        fs::write(folder.join(format!("set/beam{index:05}.off")), text)?;
    }
    let settings = MatchSettings::default();
    let sample =
        hypermatch_matcher::match_meshes(&beam(0.0), &beam(0.5), Material::Neo, &settings)?;
    let vertices = sample.map.vertices.len();
    println!("{pairs} pairs of {vertices} vertices, {workers} workers, keeping {keep}");

    let first = live(folder, workers, &sample, keep, pairs * 9 / 10).await?;
    let second = live(folder, workers, &sample, keep, u64::MAX).await?;
    let rows = fs::read_to_string(folder.join("run/results.csv"))?
        .lines()
        .count()
        - 1;
    ensure!(rows as u64 == pairs, "results.csv has {rows} rows");

    let results = (first.results + second.results) as f64;
    let rate = results / (first.serving + second.serving);
    let cpu = (first.cpu_while_serving + second.cpu_while_serving) / results * 1e6;
    let peak = first.peak_megabytes.max(second.peak_megabytes);
    let store = fs::metadata(folder.join("run/store.sqlite"))?.len();
    println!("start to first lease   {:10.1} s", first.to_first_lease);
    println!("durable results        {rate:10.0} a second");
    println!("coordinator's CPU      {cpu:10.0} microseconds a result");
    println!("coordinator's memory   {peak:10.0} MB at most");
    println!("resume to first lease  {:10.1} s", second.to_first_lease);
    println!("last result to exit    {:10.1} s", second.reporting);
    println!("store                  {:10} bytes a result", store / pairs);
    Ok(())
}

/// Runs a coordinator until it exits, or until `enough` results are acknowledged.
async fn live(
    folder: &Path,
    workers: usize,
    sample: &Match,
    keep: Keep,
    enough: u64,
) -> Result<Life> {
    let access_file = folder.join("run/access.json");
    let _ = fs::remove_file(&access_file);
    let started = Instant::now();
    let mut command = Command::new(env!("CARGO_BIN_EXE_hypermatch"));
    command.args("coordinator set --out run --listen 127.0.0.1 --log-level error".split(' '));
    command.args(["--keep", &keep.to_string()]);
    let mut coordinator = Coordinator(command.current_dir(folder).stdout(Stdio::null()).spawn()?);
    let crowd = Arc::new(Crowd {
        sample: sample.clone(),
        keep,
        acknowledged: AtomicU64::new(0),
        first_lease: OnceLock::new(),
        finished: OnceLock::new(),
    });
    let mut sessions = JoinSet::new();
    let (mut peak_megabytes, mut cpu) = (0.0, [0.0; 2]);
    while crowd.acknowledged.load(Relaxed) < enough {
        ensure!(started.elapsed() < PATIENCE, "the run has stalled");
        if let Some(status) = coordinator.0.try_wait()? {
            ensure!(status.success(), "the coordinator failed: {status}");
            break;
        }
        if let Some((megabytes, seconds)) = usage(coordinator.0.id()) {
            peak_megabytes = megabytes;
            match (crowd.first_lease.get(), crowd.finished.get()) {
                (None, _) => cpu = [seconds; 2],
                (_, None) => cpu[1] = seconds,
                _ => {}
            }
        }
        if sessions.is_empty()
            && let Ok(access) = Access::read(&access_file)
        {
            for _ in 0..workers {
                sessions.spawn(simulate(access.clone(), Arc::clone(&crowd)));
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
        peak_megabytes,
        cpu_while_serving: cpu[1] - cpu[0],
    })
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

/// Fetches the meshes that its last lease lacked, as a worker with a small cache would.
async fn simulate(access: Access, crowd: Arc<Crowd>) -> Result<()> {
    let mut client = access.dial().await?;
    let (outbox, messages) = mpsc::channel(1);
    let hello = message!(wire::Hello {
        protocol: PROTOCOL,
        version: VERSION.into(),
        name: "simulated".into(),
        threads: 1,
    });
    outbox.send(Said::Hello(hello).into()).await?;
    let mut inbox = (client.work(ReceiverStream::new(messages)).await?).into_inner();
    let mut sample = crowd.sample.clone();
    let size = prost::Message::encoded_len(&outcome(&mut sample, 0, crowd.keep));
    let backlog = BACKLOG.0.min(BACKLOG.1 / size);
    let (mut lease, mut cached) = (Vec::<wire::Pair>::new(), HashSet::new());
    let (mut asked, mut unacknowledged) = (false, 0);
    let mut heartbeat = tokio::time::interval(Duration::from_secs(15));
    loop {
        let has_news = unacknowledged < backlog && !(lease.is_empty() && asked);
        tokio::select! {
            biased;
            message = inbox.message() => match message?.and_then(|m| m.kind).context("cut off")? {
                Heard::Lease(granted) => {
                    crowd.first_lease.get_or_init(Instant::now);
                    (lease, asked) = (granted.pairs.into_iter().rev().collect(), false);
                    let files = lease.iter().flat_map(|pair| pair.source.iter().chain(&pair.target));
                    let hashes: HashSet<_> = files.map(|file| file.hash.clone()).collect();
                    for hash in hashes.difference(&cached).cloned() {
                        let request = message!(wire::MeshRequest { hash });
                        let mut chunks = client.fetch_mesh(request).await?;
                        while chunks.get_mut().message().await?.is_some() {}
                    }
                    cached = hashes;
                }
                Heard::Revocation(revoked) => lease.retain(|p| !revoked.tasks.contains(&p.task)),
                Heard::Acknowledgement(_) => {
                    unacknowledged -= 1;
                    crowd.acknowledged.fetch_add(1, Relaxed);
                }
                Heard::Finished(_) => {
                    crowd.finished.get_or_init(Instant::now);
                    return Ok(());
                }
                _ => {}
            },
            _ = heartbeat.tick() => outbox.send(Said::Heartbeat(Default::default()).into()).await?,
            room = outbox.reserve(), if has_news => match lease.pop() {
                Some(wire::Pair { task, .. }) => {
                    let outcomes = vec![outcome(&mut sample, task, crowd.keep)];
                    let result = message!(wire::PairResult { task, outcomes });
                    room?.send(Said::Result(result).into());
                    unacknowledged += 1;
                }
                None => {
                    room?.send(Said::Request(wire::LeaseRequest::default()).into());
                    asked = true;
                }
            },
        }
    }
}

/// A real match's result, with numbers that differ from pair to pair.
fn outcome(sample: &mut Match, task: u32, keep: Keep) -> wire::Outcome {
    let mut rng = fastrand::Rng::with_seed(task.into());
    let summary = &mut sample.summary;
    (summary.force_norm, summary.energy, summary.confidence) = (rng.f64(), rng.f64(), rng.f64());
    wire::Outcome::matched(Material::Neo, sample, keep, rng.f64())
}
