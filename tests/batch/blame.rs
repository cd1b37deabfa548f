//! Faults of nodes, disks, lines and limits. None fails a pair, and each is named.

use std::{
    fs,
    io::{self, Read, Write},
    net::{TcpListener, TcpStream},
    process::Command,
    thread,
    time::Duration,
};

use hypermatch_proto::Access;
use rustix::process::Signal;

use crate::{
    common::Output,
    peer::{self, Peer},
    process::{Process, signal, wait_until},
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, beam, recorded},
};

/// A worker with traps of its own, on which every pair ends its matching process.
pub fn faulty_node(site: &Site, fault: &str, flags: &str) -> Process {
    for name in UNDISTURBED.keys() {
        let ends: Vec<_> = name.split('-').collect();
        site.write(&format!("node/{}.off-{}.off", ends[0], ends[1]), fault);
    }
    let mut command = site.watched(&format!("worker run/access.json --threads 1 {flags}"));
    command.env("HYPERMATCH_FAULTS", site.path("node"));
    Process::start(command)
}

/// The command after a shell's `ulimit` with these arguments.
fn limited(site: &Site, limit: &str, command: &Command) -> Process {
    let mut shell = Command::new("bash");
    shell.args(["-c", &format!("ulimit {limit} && exec \"$@\""), "bash"]);
    shell.arg(command.get_program()).args(command.get_args());
    shell.current_dir(site.path(""));
    Process::start(shell)
}

fn assert_summaries_are_undisturbed(site: &Site) {
    let results = site.results("run");
    assert_eq!(results.len(), PAIRS);
    for (name, stored) in results {
        assert_eq!(stored.outcome, UNDISTURBED[&name].outcome);
    }
}

#[test]
fn a_node_that_cannot_match_at_all_is_dropped_even_if_it_is_the_only_one() {
    let site = Site::new();
    let coordinator = site.coordinator("");
    site.write("node/self-test", "starve");
    let node = faulty_node(&site, "starve", "--workers 4");
    let name = format!(":{} is faulty", node.id());
    node.finish().exits(2).logs("a small test pair");
    wait_until("its name", || {
        site.status("run")["dropped_nodes"][0].is_string()
    });
    site.worker().finish().exits(0);
    site.assert_recorded_once(&[coordinator.finish().exits(0).logs(&name)]);
}

#[test]
fn a_node_whose_crashes_no_other_shares_is_dropped() {
    let site = Site::new();
    site.trap("a.off-b.off", "wait");
    let (coordinator, healthy) = (site.coordinator(""), site.worker());
    site.wait_for_victim("a.off-b.off", 1);
    let node = faulty_node(&site, "crash", "--workers 8");
    wait_until("crashes", || {
        coordinator.log().matches("crashed worker").count() >= PAIRS - 1
    });
    site.release("a.off-b.off");
    node.finish().exits(2).logs("matched on other nodes");
    healthy.finish().exits(0);
    site.assert_recorded_once(&[coordinator.finish().exits(0).logs("is faulty")]);
}

#[test]
fn a_pair_that_runs_out_of_memory_gets_that_of_other_workers() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let run = site.start_batch("run set --out run --workers 2");
    for attempt in 1..=2 {
        signal(site.wait_for_victim(TRAPPED, attempt), Signal::KILL);
    }
    site.wait_for_victim(TRAPPED, 3);
    run.wait_for_log("a to c is tried again with the memory of 2 workers");
    if cfg!(target_os = "linux") {
        wait_until("one matching process", || {
            let mut pgrep = Command::new("pgrep");
            pgrep.args(["-c", "-g", &run.id().to_string(), "-f", "matching-process"]);
            Output::of(&mut pgrep).stdout.trim() == "1"
        });
    }
    site.release(TRAPPED);
    site.assert_recorded_once(&[run.finish().exits(0)]);
}

#[test]
fn pairs_wait_for_a_folder_that_is_away() {
    let site = Site::new();
    let coordinator = site.coordinator("--keep summary");
    fs::rename(site.path("set"), site.path("away")).unwrap();
    let worker = site.worker();
    coordinator.wait_for_log("its pairs will be tried again");
    fs::rename(site.path("away"), site.path("set")).unwrap();
    worker.finish().exits(0);
    coordinator.finish().exits(0);
    assert_summaries_are_undisturbed(&site);
}

#[test]
fn either_of_two_identical_files_serves_both() {
    for deleted in ["a", "twin"] {
        let site = Site::new();
        site.write("set/twin.off", site.read("set/a.off"));
        site.write(
            "pairs.csv",
            "source,target\nset/a.off,set/b.off\nset/twin.off,set/c.off\n",
        );
        let coordinator =
            site.start_batch("coordinator pairs.csv --out run --listen 127.0.0.1 --keep summary");
        coordinator.wait_for_log("listening at");
        fs::remove_file(site.path(format!("set/{deleted}.off"))).unwrap();
        site.worker().finish().exits(0);
        coordinator.finish().exits(0).prints("2 matched");
    }
}

#[test]
fn a_file_that_hangs_or_has_changed_stops_the_run_once_all_else_is_done() {
    let site = Site::new();
    let (file, content) = (site.path("set/d.off"), site.read("set/d.off"));
    for (cause, is_new) in [
        ("its disk may hang", true),
        ("changed during the run", false),
    ] {
        let coordinator = site.coordinator("--keep summary --lease-seconds 2");
        fs::remove_file(&file).unwrap();
        if is_new {
            Output::of(Command::new("mkfifo").arg(&file)).exits(0);
        } else {
            site.write("set/d.off", content.replace('0', "1"));
        }
        let _worker = site.worker();
        let stopped = coordinator.finish().exits(2).logs("d.off").logs(cause);
        assert_eq!(recorded(&stopped).len(), if is_new { 6 } else { 0 });
        fs::remove_file(&file).unwrap();
        site.write("set/d.off", &content);
    }
    site.batch("run set --out run").exits(0);
    assert_summaries_are_undisturbed(&site);
}

#[test]
fn a_read_that_hangs_does_not_hold_up_the_exit() {
    let site = Site::new();
    let coordinator = site.coordinator("--keep summary --lease-seconds 1000");
    fs::remove_file(site.path("set/a.off")).unwrap();
    Output::of(Command::new("mkfifo").arg(site.path("set/a.off"))).exits(0);
    let worker = site.worker();
    worker.wait_for_log("DEBUG matching");
    wait_until("its lease", || {
        site.status("run")["workers"][0]["pair"] == "a to b"
    });
    signal(coordinator.id(), Signal::TERM);
    coordinator.finish().exits(143);
}

#[test]
fn a_result_that_takes_longer_than_a_lease_to_arrive_counts() {
    let site = Site::new();
    site.write("pairs.csv", "source,target\nset/a.off,set/b.off\n");
    let arguments = "coordinator pairs.csv --out run --listen 127.0.0.1 --lease-seconds 2";
    let coordinator = site.start_batch(arguments);
    coordinator.wait_for_log("listening at");
    let mut access = Access::read(&site.path("run/access.json")).unwrap();
    let relay = TcpListener::bind("127.0.0.1:0").unwrap();
    let far = std::mem::replace(&mut access.address, relay.local_addr().unwrap().to_string());
    site.write("slow.json", serde_json::to_string(&access).unwrap());
    let worker = Process::start(site.watched("worker slow.json --threads 1"));

    let (mut near, mut far) = (relay.accept().unwrap().0, TcpStream::connect(far).unwrap());
    let [mut from, mut to] = [&far, &near].map(|end| end.try_clone().unwrap());
    thread::spawn(move || io::copy(&mut from, &mut to));
    // 4 kB a second, for a result of over 12 kB.
    let (mut bytes, mut sent) = ([0; 200], 0);
    while let Ok(count @ 1..) = near.read(&mut bytes)
        && far.write_all(&bytes[..count]).is_ok()
    {
        sent += count;
        thread::sleep(Duration::from_millis(50));
    }
    assert!(sent > 12_000, "{sent}");
    let log = coordinator.finish().exits(0).stderr;
    assert!(!log.contains("let its lease expire"), "{log}");
    drop(worker);
}

#[tokio::test]
async fn large_guides_make_short_leases_and_reach_the_matcher_whole() {
    let site = Site::new();
    let guides = [0, 9, 30, 50, 61].map(|v| format!("{v},{v}\n")).concat();
    site.write("many.csv", guides.repeat(50_000));
    let mut list = "source,target,landmarks\n".to_owned();
    for index in 0..20 {
        site.write_off(&format!("more/{index}.off"), &beam(f64::from(index) / 50.0));
        list += &format!("set/a.off,more/{index}.off,many.csv\n");
    }
    site.write("pairs.csv", list);
    let coordinator = site.start_batch("coordinator pairs.csv --out run --listen 127.0.0.1");
    coordinator.wait_for_log("listening at");
    let access = Access::read(&site.path("run/access.json")).unwrap();
    let lease = Peer::join(&access, peer::hello())
        .await
        .unwrap()
        .lease()
        .await;
    assert_eq!((lease.len(), lease[0].landmarks.len()), (4, 500_000));
    coordinator.kill();

    // A worker of this release fetches them, and finds fault with the very last.
    site.write("many.csv", guides.repeat(1000) + "7777,0\n");
    site.write(
        "pairs.csv",
        "source,target,landmarks\nset/a.off,set/b.off,many.csv\n",
    );
    let run = site.batch("run pairs.csv --out run").exits(1);
    run.prints("many.csv: source vertex 7777 does not exist");
}

#[test]
fn more_workers_than_open_files_fail_no_pair() {
    let site = Site::new();
    let arguments = "coordinator set --out run --listen 127.0.0.1 --keep summary";
    let coordinator = limited(&site, "-n 32", &site.batch_command(arguments));
    coordinator.wait_for_log("listening at");
    let _workers = Process::start(site.watched("worker run/access.json --workers 14 --threads 1"));
    coordinator.finish().exits(0).logs("(ulimit -n)");
    assert_summaries_are_undisturbed(&site);
}

#[test]
fn limits_that_no_run_fits_are_named() {
    let site = Site::new();
    for (limit, cause) in [("-n 8", "(ulimit -n)"), ("-f 8", "(ulimit -f)")] {
        let run = limited(&site, limit, &site.batch_command("run set --out run"));
        run.finish().exits(2).logs(cause);
    }
    let deep = "folder/".repeat(80);
    let refused = site.batch(&format!("run set --out {deep}")).exits(2);
    refused.logs("its whole path has");
    assert!(!site.path("folder").exists());
}

#[test]
fn a_damaged_key_is_named_and_replaced() {
    let site = Site::new();
    site.coordinator("").kill();
    let key = site.read("run/coordinator.key");
    let inside = key.find("BEGIN PRIVATE KEY").unwrap() + 100;
    let other = if &key[inside..=inside] == "A" {
        "B"
    } else {
        "A"
    };
    let changed = format!("{}{other}{}", &key[..inside], &key[inside + 1..]);
    site.write("run/coordinator.key", changed);
    let run = site.batch("run set --out run").exits(0);
    site.assert_recorded_once(&[run.logs("coordinator.key is damaged")]);
}

#[test]
#[cfg(target_os = "linux")]
fn workers_follow_the_cores_and_the_memory_that_there_really_are() {
    let site = Site::new();
    let forecast = |megabytes: &str, is_on_one_core: bool| {
        let run = site.batch_command("run set --dry-run --json");
        let status = fs::read_to_string("/proc/self/status").unwrap();
        let cores = status
            .split_once("Cpus_allowed_list:")
            .unwrap()
            .1
            .split_whitespace()
            .next();
        let cores = cores
            .unwrap()
            .split(|c| is_on_one_core && "-,".contains(c))
            .next();
        let mut command = Command::new("taskset");
        command
            .args(["-c", cores.unwrap()])
            .arg(run.get_program())
            .args(run.get_args());
        command
            .env("SLURM_CPUS_PER_TASK", "12")
            .env("SLURM_MEM_PER_NODE", megabytes);
        let output = Output::of(command.current_dir(site.path(""))).exits(0);
        serde_json::from_str::<serde_json::Value>(&output.stdout).unwrap()
    };
    let (narrow, poor) = (forecast("2000", true), forecast("100", false));
    assert_eq!(
        [&narrow["workers"], &poor["workers"], &poor["pairs"]],
        [1, 1, 12]
    );
    assert_eq!(poor["available_bytes"], 100 << 20);
    assert!(poor["cache_bytes"].as_u64() < narrow["cache_bytes"].as_u64());
}

#[test]
fn pairs_that_no_cycle_could_check_are_counted() {
    let site = Site::new();
    site.trap("d.off-reading", "panic");
    let run = site.batch("run set --out run --consistent").exits(0);
    run.prints("6 pairs were on no cycle, and went unchecked");
}
