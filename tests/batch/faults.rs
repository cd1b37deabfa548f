//! Mishaps. Each ends with every pair recorded once, and the results of an undisturbed run.

use std::{
    fs, io,
    net::{Shutdown, TcpListener, TcpStream},
    process::Command,
    sync::{Arc, Mutex},
    thread,
    time::Duration,
};

use hypermatch_proto::Access;
use hypermatch_results::store::Outcome;
use rustix::process::Signal;

use crate::{
    common::Output,
    peer::{self, Peer},
    process::{Process, signal, wait_until},
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, differing, recorded},
};

/// A coordinator whose one worker is held in the middle of its first lease.
fn held_mid_lease(site: &Site, flags: &str) -> (Process, Process) {
    site.trap(TRAPPED, "wait");
    let processes = (site.coordinator(flags), site.worker());
    site.wait_for_victim(TRAPPED, 1);
    processes
}

fn parent_of(process: u32) -> u32 {
    let mut ps = Command::new("ps");
    let output = Output::of(ps.args(["-o", "ppid=", "-p", &process.to_string()]));
    output.stdout.trim().parse().unwrap()
}

#[test]
fn preempted_workers_cost_no_attempt() {
    let site = Site::new();
    let (coordinator, mut worker) = held_mid_lease(&site, "");
    for (round, how) in [[Signal::KILL; 4], [Signal::TERM; 4]]
        .concat()
        .iter()
        .enumerate()
    {
        worker.signal_all(*how);
        let expected = (*how == Signal::TERM).then_some(0);
        assert_eq!(worker.finish().code, expected);
        worker = site.worker();
        site.wait_for_victim(TRAPPED, round + 2);
    }
    site.release(TRAPPED);
    worker.finish().exits(0);
    let coordinator = coordinator.finish().exits(0);
    assert_eq!(coordinator.stderr.matches("was cut off").count(), 4);
    assert_eq!(
        coordinator.stderr.matches("left; 1 pairs go back").count(),
        4
    );
    site.assert_recorded_once(&[coordinator]);
}

#[test]
fn a_frozen_worker_loses_its_lease_and_rejoins_when_woken() {
    let site = Site::new();
    let (coordinator, frozen) = held_mid_lease(&site, "--lease-seconds 2");
    frozen.signal_all(Signal::STOP);
    coordinator.wait_for_log("let its lease expire");

    // Another worker does the frozen one's pair, and then keeps the run open.
    const LAST: &str = "d.off-c.off";
    site.trap(LAST, "wait");
    site.release(TRAPPED);
    let others = [site.worker(), site.worker()];
    wait_until("the others", || site.status("run")["done"] == PAIRS - 1);
    frozen.signal_all(Signal::CONT);
    frozen.wait_for_log("lost the coordinator");
    wait_until("its return", || {
        frozen.log().matches("connected").count() > 1
    });
    // Draining ends only once its late result has been acknowledged.
    frozen.signal_all(Signal::USR1);
    frozen.finish().exits(0);

    site.release(LAST);
    site.assert_recorded_once(&[coordinator.finish().exits(0)]);
    others.into_iter().for_each(|w| drop(w.finish().exits(0)));
}

#[test]
fn a_worker_cancels_the_match_that_another_has_taken_over() {
    let site = Site::new();
    let (coordinator, frozen) = held_mid_lease(&site, "--lease-seconds 2");
    frozen.signal_all(Signal::STOP);
    coordinator.wait_for_log("let its lease expire");
    let successor = site.worker();
    site.wait_for_victim(TRAPPED, 2);
    frozen.signal_all(Signal::CONT);
    // The trap would hold it for ever.
    frozen.wait_for_log("cancelled a pair");
    assert_eq!(site.status("run")["failed"], 0);

    site.release(TRAPPED);
    site.assert_recorded_once(&[coordinator.finish().exits(0)]);
    frozen.finish().exits(0);
    successor.finish().exits(0);
}

/// Relays connections on loopback. While it is cut it drops them, and any new ones.
struct Cable {
    address: String,
    connections: Arc<Mutex<Option<Vec<TcpStream>>>>,
}

impl Cable {
    fn to(target: String) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let cable = Self {
            address: listener.local_addr().unwrap().to_string(),
            connections: Arc::new(Mutex::new(Some(Vec::new()))),
        };
        let connections = Arc::clone(&cable.connections);
        thread::spawn(move || {
            for near in listener.incoming().flatten() {
                if let Some(open) = connections.lock().unwrap().as_mut()
                    && let Ok(far) = TcpStream::connect(&target)
                {
                    for (from, to) in [(&near, &far), (&far, &near)] {
                        let [mut from, mut to] = [from, to].map(|end| end.try_clone().unwrap());
                        thread::spawn(move || {
                            let _ = io::copy(&mut from, &mut to);
                            to.shutdown(Shutdown::Both)
                        });
                    }
                    open.push(near);
                }
            }
        });
        cable
    }

    fn cut(&self) {
        for end in self.connections.lock().unwrap().take().unwrap() {
            let _ = end.shutdown(Shutdown::Both);
        }
    }

    fn restore(&self) {
        *self.connections.lock().unwrap() = Some(Vec::new());
    }
}

#[test]
fn a_worker_outlasts_a_cut_connection_and_needs_no_shared_disk() {
    let (site, node) = (Site::new(), Site::new());
    fs::remove_dir_all(node.path("set")).unwrap();
    let coordinator = site.coordinator("");
    let mut access = Access::read(&site.path("run/access.json")).unwrap();
    let cable = Cable::to(access.address);
    access.address = cable.address.clone();
    node.write("run/access.json", serde_json::to_string(&access).unwrap());
    node.trap(TRAPPED, "wait");
    let worker = node.worker();
    node.wait_for_victim(TRAPPED, 1);

    cable.cut();
    coordinator.wait_for_log("was cut off");
    worker.wait_for_log("lost the coordinator");
    node.release(TRAPPED);
    cable.restore();
    let worker = worker.finish().exits(0);
    assert_eq!(worker.stderr.matches("DEBUG matching").count(), PAIRS);
    site.assert_recorded_once(&[coordinator.finish().exits(0)]);
}

#[test]
fn workers_find_a_coordinator_that_is_killed_again_and_again() {
    let site = Site::new();
    let (mut coordinator, first) = held_mid_lease(&site, "");
    let workers = [first, site.worker()];
    let mut rng = fastrand::Rng::with_seed(5);
    let mut lives = Vec::new();
    for round in 0..8 {
        // Every other life is cut short while it starts; the rest once they serve.
        if round % 2 == 0 {
            coordinator.wait_for_log("joined");
        }
        thread::sleep(Duration::from_millis(rng.u64(0..150)));
        lives.push(coordinator.kill());
        if round == 3 {
            // As on another node: the workers must read the new address.
            let mut key: serde_json::Value =
                serde_json::from_str(&site.read("run/coordinator.key")).unwrap();
            key["port"] = 0.into();
            site.write("run/coordinator.key", key.to_string());
        }
        coordinator = site.start_batch("coordinator set --out run --listen 127.0.0.1");
    }
    site.release(TRAPPED);
    lives.push(coordinator.finish().exits(0));
    workers.into_iter().for_each(|w| drop(w.finish().exits(0)));
    site.assert_recorded_once(&lives);
}

#[tokio::test]
async fn an_acknowledged_result_survives_the_coordinators_death() {
    let site = Site::new();
    for delivered in 1..=3 {
        let coordinator = site.coordinator("--keep summary");
        let access = Access::read(&site.path("run/access.json")).unwrap();
        let mut peer = Peer::join(&access, peer::hello()).await.unwrap();
        let task = peer.lease().await[0].task;
        peer.deliver(peer::result(task)).await.unwrap();
        coordinator.kill();
        let status = site.status("run");
        assert_eq!(
            (&status["state"], &status["done"]),
            (&"stopped".into(), &delivered.into())
        );
    }
}

#[test]
fn an_interrupted_run_resumes() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let mut lives = Vec::new();
    for (round, how) in [Signal::INT, Signal::TERM, Signal::KILL]
        .into_iter()
        .enumerate()
    {
        let run = site.start_batch("run set --out run --workers 1");
        let matching = site.wait_for_victim(TRAPPED, round + 1);
        if round == 0 {
            run.wait_for_log("recorded a to b");
        }
        match how {
            Signal::INT => run.signal_all(how),
            _ => signal(run.id(), how),
        }
        let output = run.finish();
        let expected = (how != Signal::KILL).then_some(128 + how.as_raw());
        assert_eq!(output.code, expected, "{}", output.stderr);
        lives.push(output);
        wait_until("its workers to end", || {
            let mut ps = Command::new("ps");
            let state = Output::of(ps.args(["-o", "stat=", "-p", &matching.to_string()]));
            matches!(state.stdout.trim().chars().next(), None | Some('Z'))
        });
    }
    assert!(lives[0].stdout.contains("1 matched, 0 failed, 11 to do"));
    site.release(TRAPPED);
    lives.push(site.batch("run set --out run").exits(0));
    site.assert_recorded_once(&lives);
}

#[test]
fn a_drained_worker_or_run_finishes_its_pair_and_no_other() {
    let site = Site::new();
    let (coordinator, worker) = held_mid_lease(&site, "");
    worker.signal_all(Signal::USR1);
    worker.wait_for_log("SIGUSR1");
    site.release(TRAPPED);
    worker.finish().exits(0);
    coordinator.signal_all(Signal::USR1);
    let coordinator = coordinator
        .finish()
        .exits(138)
        .logs("left; 4 pairs go back");
    assert_eq!(recorded(&coordinator), ["a-b", "a-c"]);

    const NEXT: &str = "a.off-d.off";
    site.trap(NEXT, "wait");
    let run = site.start_batch("run set --out run --workers 1");
    site.wait_for_victim(NEXT, 1);
    run.signal_all(Signal::USR1);
    wait_until("both to hear", || run.log().matches("SIGUSR1").count() == 2);
    site.release(NEXT);
    let run = run.finish().exits(138);
    assert_eq!(recorded(&run), ["a-d"]);
    site.assert_recorded_once(&[coordinator, run, site.batch("run set --out run").exits(0)]);
}

#[test]
fn a_full_disk_stops_the_run_and_the_store_resumes() {
    let site = Site::new();
    let run = site.batch_command("run set --out run");
    let mut limited = Command::new("bash");
    limited.args(["-c", "ulimit -f 700 && exec \"$@\"", "bash"]);
    limited.arg(run.get_program()).args(run.get_args());
    limited.env("HYPERMATCH_LOG_LEVEL", "debug");
    limited.current_dir(site.path(""));
    let full = Process::start(limited).finish().exits(2);
    let full = full.logs("store.sqlite").logs("The disk may be full");
    let kept = recorded(&full).len();
    assert!((1..PAIRS).contains(&kept), "{kept}");
    assert_eq!(site.status("run")["done"], kept);
    site.assert_recorded_once(&[full, site.batch("run set --out run").exits(0)]);
}

#[test]
fn a_second_coordinator_is_refused() {
    let site = Site::new();
    let (coordinator, worker) = held_mid_lease(&site, "");
    let access = site.read("run/access.json");
    site.batch("run set --out run").exits(2).logs("in use");
    assert_eq!(site.read("run/access.json"), access);

    // A copy has no lock on it, like a folder on a file system whose locks stay within a node.
    wait_until("progress", || site.path("run/progress.json").exists());
    let mirror = || {
        let mut progress: serde_json::Value =
            serde_json::from_str(&site.read("run/progress.json")).unwrap();
        progress["host"] = "another-node".into();
        let draft = site.write("elsewhere/draft", progress.to_string());
        fs::rename(draft, site.path("elsewhere/progress.json")).unwrap();
    };
    mirror();
    let second = site.start_batch("run set --out elsewhere");
    wait_until("its first words", || {
        mirror();
        !second.log().is_empty()
    });
    second.finish().exits(2).logs("in use");

    site.release(TRAPPED);
    worker.finish().exits(0);
    site.assert_recorded_once(&[coordinator.finish().exits(0)]);
}

#[test]
fn crashes_and_hangs_fail_their_own_pairs_until_they_are_retried() {
    let site = Site::new();
    let traps = [
        (
            "a.off-c.off",
            "crash",
            3,
            "crashed its worker 3 times: signal: 6",
        ),
        ("b.off-a.off", "panic", 3, "panic: HYPERMATCH_FAULTS asked"),
    ];
    for (pair, fault, ..) in traps {
        site.trap(pair, fault);
    }
    let output = site.batch("run set --out run --workers 2").exits(1);
    let output = output.prints("12 rows: 10 matched, 2 failed");
    let results = site.results("run");
    let failed = differing(&results, &UNDISTURBED);
    assert_eq!(failed, ["a-c-neo", "b-a-neo"]);
    for ((pair, _, attempts, cause), row) in traps.into_iter().zip(failed) {
        assert_eq!(site.victims(pair).len(), attempts);
        assert!(matches!(&results[&row].outcome, Outcome::Failed(why) if why.contains(cause)));
        assert!(output.stdout.contains(cause));
        site.trap(pair, "hang");
    }
    let unasked = site.batch("run set --out run").exits(1);
    assert!(!unasked.stderr.contains("matching"));

    // Only trapped pairs run under the short limit, so a slow machine fails no other.
    let retry = "run set --out run --retry-failed --workers 1";
    let hung = site.batch(&format!("{retry} --time-limit 0.5")).exits(1);
    hung.prints("2  the pair met its time limit of 0.5 s");

    traps.iter().for_each(|trap| site.release(trap.0));
    assert_eq!(recorded(&site.batch(retry).exits(0)), ["a-c", "b-a"]);
    site.assert_undisturbed("run");
}

#[test]
fn run_replaces_a_dead_worker() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let run = site.start_batch("run set --out run --workers 1");
    for round in 1..=4 {
        let worker = parent_of(site.wait_for_victim(TRAPPED, round));
        assert_eq!(parent_of(worker), run.id());
        signal(worker, Signal::KILL);
    }
    site.release(TRAPPED);
    site.assert_recorded_once(&[run.finish().exits(0).logs("starting another")]);
}

#[test]
fn workers_exit_without_work_or_without_a_coordinator() {
    let site = Site::new();
    let (coordinator, _busy) = held_mid_lease(&site, "");
    let impatient = || Process::start(site.watched("worker run/access.json --idle-seconds 1"));
    impatient().finish().exits(0).logs("no work for 1s");
    coordinator.kill();
    impatient().finish().exits(2).logs("without a coordinator");
}

#[test]
fn a_worker_may_start_before_its_coordinator() {
    let site = Site::new();
    let worker = Process::start(site.watched("worker run/access.json --wait-seconds 300"));
    worker.wait_for_log("waiting for the coordinator");
    site.assert_recorded_once(&[site.coordinator("").finish().exits(0)]);
    worker.finish().exits(0);
}
