//! Random kills of the coordinator and its workers, with readers at work beside them.
//! Meanwhile nodes are faulty, memory runs out, the inputs are away, and bits of the store flip.

use std::{
    collections::BTreeSet,
    fs,
    process::Command,
    sync::atomic::{AtomicBool, Ordering::Relaxed},
    thread,
    time::Duration,
};

use hypermatch_results::store::{Outcome, Run, StoreError};
use rustix::process::{Pid, Signal, kill_process};

use crate::{
    blame::faulty_node,
    common::Output,
    damage::{PAGE_BYTES, flip_a_bit},
    nodes::{on_node, with_local_locks},
    process::{Process, wait_until},
    site::{Site, UNDISTURBED, differing, recorded},
};

#[derive(Debug, Default)]
struct Record {
    runs: u32,
    coordinators_killed: u32,
    workers_killed: u32,
    acknowledged: usize,
    /// Faulty nodes, matching processes killed, absences of the inputs, and flipped bits.
    mishaps: [u32; 4],
    /// Commands that read the store, and those that were turned away.
    readings: [u32; 2],
}

impl Record {
    fn kills(&self) -> u32 {
        self.coordinators_killed + self.workers_killed
    }
}

#[test]
fn a_few_random_kills_lose_nothing() {
    soak(20);
}

/// `cargo test --test batch soak -- --ignored --nocapture`
#[test]
#[ignore = "takes minutes"]
fn a_thousand_random_kills_lose_nothing() {
    println!("{:?}", soak(1000));
}

fn soak(kills: u32) -> Record {
    let mut rng = fastrand::Rng::with_seed(kills.into());
    let mut record = Record::default();
    while record.kills() < kills {
        let (site, is_over) = (Site::new(), AtomicBool::new(false));
        thread::scope(|scope| {
            let readers = [false, true].map(|is_remote| {
                let (site, is_over) = (&site, &is_over);
                scope.spawn(move || keep_reading(site, is_remote, is_over))
            });
            let end = SetOnDrop(&is_over);
            disturb(&site, kills, &mut rng, &mut record);
            drop(end);
            for [read, refused] in readers.map(|reader| reader.join().unwrap()) {
                record.readings[0] += read;
                record.readings[1] += refused;
            }
        });
        let mut store = fs::read(site.path("run/store.sqlite")).unwrap();
        flip_a_bit(&mut store[PAGE_BYTES..], &mut rng);
        site.write("run/store.sqlite", store);
        record.mishaps[3] += 1;
        site.batch("run set --out run").exits(0);
        assert_eq!(differing(&site.results("run"), &UNDISTURBED), [""; 0]);
        record.runs += 1;
    }
    record
}

/// Ends the readers even if an assertion fails.
struct SetOnDrop<'a>(&'a AtomicBool);

impl Drop for SetOnDrop<'_> {
    fn drop(&mut self) {
        self.0.store(true, Relaxed);
    }
}

/// Takes one run to its end, killing at random until the record has `kills`.
fn disturb(site: &Site, kills: u32, rng: &mut fastrand::Rng, record: &mut Record) {
    let start_coordinator = || {
        let command = site.batch_command("coordinator set --out run --listen 127.0.0.1");
        Process::start(with_local_locks(command))
    };
    let start_worker =
        || Process::start(site.watched("worker run/access.json --threads 1 --wait-seconds 300"));
    let mut coordinator = start_coordinator();
    let mut workers = vec![start_worker(), start_worker()];
    let (mut acknowledged, mut faulty) = (BTreeSet::new(), None);
    site.write("node/self-test", "crash");
    while record.kills() < kills && coordinator.is_running() {
        // Some kills come while a coordinator starts, and the others among its commits.
        if rng.bool() {
            let rows = |coordinator: &Process| coordinator.log().matches("DEBUG recorded").count();
            let before = rows(&coordinator);
            wait_until("a result", || {
                rows(&coordinator) > before || !coordinator.is_running()
            });
        }
        let pause = Duration::from_micros(rng.u64(0..60_000));
        // A coordinator that is starting would rightly refuse a folder that is away.
        let mishap = Some(rng.usize(..6)).filter(|_| coordinator.log().contains("listening at"));
        match mishap {
            Some(0) => faulty = Some(faulty_node(site, "crash", "--workers 2")),
            Some(1) => {
                let mut pgrep = Command::new("pgrep");
                let children = Output::of(pgrep.args(["-P", &workers[0].id().to_string()])).stdout;
                for child in children
                    .lines()
                    .filter_map(|id| Pid::from_raw(id.parse().ok()?))
                {
                    // It may have ended since.
                    let _ = kill_process(child, Signal::KILL);
                }
            }
            Some(2) => fs::rename(site.path("set"), site.path("away")).unwrap(),
            _ => {}
        }
        thread::sleep(pause);
        if mishap == Some(2) {
            fs::rename(site.path("away"), site.path("set")).unwrap();
        }
        if let Some(kind @ ..3) = mishap {
            record.mishaps[kind] += 1;
        }
        if rng.bool() {
            let life = coordinator.kill();
            assert!(matches!(life.code, None | Some(0)), "{}", life.stderr);
            record.coordinators_killed += u32::from(life.code.is_none());
            assert_kept(site, &life, &mut acknowledged);
            coordinator = start_coordinator();
            if life.code.is_some() {
                break;
            }
        } else {
            let victim = workers.swap_remove(rng.usize(..workers.len()));
            record.workers_killed += u32::from(victim.kill().code.is_none());
            workers.push(start_worker());
        }
    }
    assert_kept(site, &coordinator.finish().exits(0), &mut acknowledged);
    record.acknowledged += acknowledged.len();
    (workers.into_iter().chain(faulty)).for_each(|worker| drop(worker.kill()));
}

/// All that this coordinator and the earlier ones acknowledged is in the store, and came once.
fn assert_kept(site: &Site, life: &Output, acknowledged: &mut BTreeSet<String>) {
    for pair in recorded(life) {
        assert!(acknowledged.insert(pair.clone()), "{pair} came twice");
    }
    let stored: BTreeSet<_> = match Run::open(&site.path("run")) {
        Err(StoreError::Missing(_)) => BTreeSet::new(),
        run => {
            let run = run.unwrap();
            let name = |mesh: usize| &run.meshes()[mesh].id;
            let rows = run.rows().map(Result::unwrap);
            (rows.filter(|row| row.outcome != Outcome::Pending))
                .map(|row| format!("{}-{}", name(row.source), name(row.target)))
                .collect()
        }
    };
    assert!(
        acknowledged.is_subset(&stored),
        "{acknowledged:?} {stored:?}"
    );
}

/// Counts the commands that got through, and those that were turned away.
fn keep_reading(site: &Site, is_remote: bool, is_over: &AtomicBool) -> [u32; 2] {
    const REFUSALS: [&str; 5] = [
        "in use",
        "not a run's folder",
        "not complete",
        "has no result",
        "left out",
    ];
    let commands = [
        "status run".into(),
        "report run".into(),
        format!("export run --maps maps-{is_remote}"),
        format!("merge run --out merged-{is_remote}"),
    ];
    let mut counts = [0; 2];
    for arguments in commands
        .iter()
        .cycle()
        .take_while(|_| !is_over.load(Relaxed))
    {
        let mut command = site.command(arguments);
        if is_remote {
            command = on_node("login", command);
        }
        let Output { code, stderr, .. } = Output::of(&mut command);
        let is_refused = code == Some(2) && REFUSALS.iter().any(|why| stderr.contains(why));
        assert!(
            matches!(code, Some(0 | 1)) || is_refused,
            "{arguments}: {stderr}"
        );
        counts[usize::from(is_refused)] += 1;
    }
    counts
}
