//! Readers and rival writers around a store, where file locks cannot be relied on.

use std::{
    collections::BTreeMap,
    ffi::OsString,
    fs::{self, Permissions},
    os::unix::{fs::PermissionsExt, process::CommandExt},
    process::Command,
};

use hypermatch_proto::Access;
use hypermatch_results::store::{Run, Store, StoreError};
use rustix::process::{Signal, geteuid};

use crate::{
    common::Output,
    nodes::{on_node, with_local_locks},
    peer::{self, Peer},
    process::{Process, wait_until},
    site::{PAIRS, Site, TRAPPED},
};

const NOBODY: u32 = 65534;

/// The store and whatever lies beside it under its name.
fn store_files(site: &Site) -> BTreeMap<OsString, Vec<u8>> {
    let files = fs::read_dir(site.path("run")).unwrap().map(Result::unwrap);
    (files.filter(|file| file.file_name().to_string_lossy().contains("store.sqlite")))
        .map(|file| (file.file_name(), fs::read(file.path()).unwrap()))
        .collect()
}

fn coordinator_on(node: &str, site: &Site) -> Process {
    let arguments = "coordinator set --out run --listen 127.0.0.1 --keep summary";
    let coordinator = Process::start(on_node(node, site.batch_command(arguments)));
    coordinator.wait_for_log("listening at");
    coordinator
}

/// A worker with a lease, and the lease's tasks.
async fn leaseholder(site: &Site) -> (Peer, Vec<u32>) {
    let access = Access::read(&site.path("run/access.json")).unwrap();
    let mut peer = Peer::join(&access, peer::hello()).await.unwrap();
    let tasks = peer.lease().await.iter().map(|pair| pair.task).collect();
    (peer, tasks)
}

#[test]
fn a_writer_that_has_only_just_begun_is_left_alone() {
    let site = Site::new();
    let store = Store::open(&site.path("run")).unwrap();
    // Closing the file here also drops this process's lock, so only the claim is left.
    let before = store_files(&site);
    let elsewhere = |command| Output::of(&mut on_node("login", command));
    elsewhere(site.command("status run")).prints("starting");
    for reader in [
        "report run",
        "export run --maps maps",
        "merge run --out merged",
    ] {
        elsewhere(site.command(reader)).exits(2).logs("in use");
    }
    let rival = || site.batch_command("run set --out run");
    elsewhere(rival()).exits(2).logs("in use");
    Output::of(&mut with_local_locks(rival()))
        .exits(2)
        .logs("in use");
    assert!(store_files(&site) == before);
    store.close().unwrap();
}

#[tokio::test]
async fn readers_leave_a_frozen_writer_its_results() {
    let site = Site::new();
    let coordinator = coordinator_on("first", &site);
    let (mut peer, tasks) = leaseholder(&site).await;
    peer.deliver(peer::result(tasks[0])).await.unwrap();
    // From another node it now looks dead.
    coordinator.signal_all(Signal::STOP);
    let before = store_files(&site);
    assert_eq!(site.status("run")["done"], 1);
    site.run("report run").exits(0);
    assert!(store_files(&site) == before);

    coordinator.signal_all(Signal::CONT);
    peer.deliver(peer::result(tasks[1])).await.unwrap();
    coordinator.kill();
    assert_eq!(site.status("run")["done"], 2);
}

#[tokio::test]
async fn a_writer_that_wakes_to_a_successor_acknowledges_nothing_and_spoils_nothing() {
    let site = Site::new();
    let frozen = coordinator_on("first", &site);
    let (mut early, tasks) = leaseholder(&site).await;
    early.deliver(peer::result(tasks[0])).await.unwrap();
    frozen.signal_all(Signal::STOP);

    let successor = coordinator_on("second", &site);
    let (mut late, others) = leaseholder(&site).await;
    late.deliver(peer::result(others[0])).await.unwrap();
    frozen.signal_all(Signal::CONT);
    assert!(early.deliver(peer::result(tasks[3])).await.is_err());
    frozen.finish().exits(2).logs("removed or replaced");

    late.deliver(peer::result(others[1])).await.unwrap();
    successor.kill();
    assert_eq!(site.status("run")["done"], 3);
}

#[tokio::test]
async fn a_writer_whose_files_are_replaced_stops_acknowledging() {
    let mishaps: [fn(&Site); 5] = [
        |site| fs::remove_file(site.path("run/store.sqlite-wal")).unwrap(),
        |site| drop(site.write("run/store.sqlite-wal", "")),
        |site| fs::remove_file(site.path("run/store.claim")).unwrap(),
        |site| fs::rename(site.path("run"), site.path("moved")).unwrap(),
        |site| {
            fs::copy(site.path("run/store.sqlite"), site.path("copy")).unwrap();
            fs::rename(site.path("copy"), site.path("run/store.sqlite")).unwrap();
        },
    ];
    for mishap in mishaps {
        let site = Site::new();
        let coordinator = site.coordinator("--keep summary");
        let (mut peer, tasks) = leaseholder(&site).await;
        peer.deliver(peer::result(tasks[0])).await.unwrap();
        mishap(&site);
        assert!(peer.deliver(peer::result(tasks[1])).await.is_err());
        coordinator.finish().exits(2).logs("removed or replaced");
    }
}

#[test]
fn a_killed_run_is_read_without_the_right_to_write() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let run = site.start_batch("run set --out run --workers 2");
    wait_until("all other pairs", || {
        run.log().matches("DEBUG recorded").count() == PAIRS - 1
    });
    run.kill();
    let before = store_files(&site);
    assert!(before.len() > 1, "the log is gone");

    let allow = |name: &str, mode| {
        fs::set_permissions(site.path(name), Permissions::from_mode(mode)).unwrap();
    };
    fs::create_dir(site.path("out")).unwrap();
    allow("", 0o755);
    allow("out", 0o777);
    allow("run/store.sqlite", 0o444);
    allow("run/store.sqlite-wal", 0o444);
    allow("run", 0o555);
    // Another user may have no way to the build's folder.
    let program = site.path("hypermatch");
    Output::of(
        Command::new("cp")
            .arg(env!("CARGO_BIN_EXE_hypermatch"))
            .arg(&program),
    )
    .exits(0);
    let guest = |arguments: &str| {
        let mut command = Command::new(&program);
        if geteuid().is_root() {
            command.uid(NOBODY).gid(NOBODY);
        }
        Output::of(
            command
                .args(arguments.split(' '))
                .current_dir(site.path("")),
        )
    };
    guest("status run").exits(0).prints("11 matched");
    guest("export run --pair a b --maps out").exits(0);
    assert!(site.path("out/a__b.txt").is_file());
    allow("run", 0o755);
    site.run("report run").exits(0);
    assert!(store_files(&site) == before);
}

#[test]
fn a_reader_notices_a_writer_that_its_lock_did_not_stop() {
    let site = Site::new();
    site.batch("run set --shard 1/12 --out run").exits(0);
    let run = Run::open(&site.path("run")).unwrap();
    assert!(run.rows().all(|row| row.is_ok()));
    let mut writer = with_local_locks(site.batch_command("run set --shard 1/12 --out run"));
    Output::of(&mut writer).exits(0);
    assert!(matches!(run.rows().next(), Some(Err(StoreError::InUse(_)))));
}

#[test]
fn a_file_system_without_locks_is_named() {
    let site = Site::new();
    let mut run = with_local_locks(site.batch_command("run set --out run"));
    let refused = Output::of(run.env("NO_LOCKS", "1")).exits(2);
    refused.logs("its file system offers no file locks");
}
