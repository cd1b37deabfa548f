//! What can be learnt of a run while it goes.

use std::{
    fs,
    io::{Read, Write},
    net::TcpStream,
};

use hypermatch_proto::Access;
use hypermatch_results::store::{Outcome, Run};
use hypermatch_shared::{Keep, Match, Material};
use rustix::process::Signal;

use crate::{
    peer::{self, Peer},
    process::wait_until,
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, beam},
};

#[test]
fn status_and_metrics_show_each_worker_and_a_stall() {
    let site = Site::new();
    site.trap("a.off-b.off", "panic");
    site.trap(TRAPPED, "wait");
    let coordinator = site.coordinator("--lease-seconds 4 --metrics 127.0.0.1:0");
    let worker = site.worker();
    site.wait_for_victim(TRAPPED, 1);
    site.release("a.off-b.off");
    let has_memory =
        |it: &serde_json::Value| it.as_u64() > Some(1 << 20) || !cfg!(target_os = "linux");
    wait_until("its state", || {
        let worker = &site.status("run")["workers"][0];
        worker["pair"] == "a to c" && worker["crashes"] == 1 && has_memory(&worker["memory_bytes"])
    });
    site.run("status run").prints(", on a to c");

    let log = coordinator.log();
    let address = log
        .split_once("http://")
        .unwrap()
        .1
        .split_once('/')
        .unwrap()
        .0;
    let metrics = || {
        let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
        stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
        stream.read_to_string(&mut page).unwrap();
        page
    };
    let page = metrics();
    assert!(page.contains("\nhypermatch_rows 12\n"), "{page}");
    let crashes = page
        .lines()
        .find(|line| line.starts_with("hypermatch_worker_crashes_total"));
    assert!(
        crashes
            .unwrap()
            .ends_with(&format!(":{}\"}} 1", worker.id()))
    );

    worker.signal_all(Signal::STOP);
    coordinator.wait_for_log("let its lease expire");
    wait_until("no worker", || site.status("run")["workers"][0].is_null());
    let status = site.status("run");
    assert!(status["seconds_left"].is_null());
    assert!(status["stalled_since"].as_u64().unwrap() + 3 <= status["updated"].as_u64().unwrap());
    site.run("status run").prints("0 workers, stalled for");
    assert!(metrics().contains("\nhypermatch_stalled 1\n"));

    site.release(TRAPPED);
    worker.signal_all(Signal::CONT);
    site.assert_recorded_once(&[coordinator.finish().exits(0)]);
}

#[tokio::test]
async fn doubtful_rows_are_counted_live_on_resuming_and_afterwards() {
    let site = Site::new();
    for life in 1..=2 {
        let coordinator = site.coordinator("--keep summary");
        let access = Access::read(&site.path("run/access.json")).unwrap();
        let mut peer = Peer::join(&access, peer::hello()).await.unwrap();
        for (pair, confidence) in peer.lease().await.iter().zip([0.1, 0.9, 0.5]) {
            let (mut found, mut result) = (Match::default(), peer::result(pair.task));
            found.summary.confidence = confidence;
            result.outcomes[0] =
                hypermatch_proto::v1::Outcome::matched(Material::Neo, &found, Keep::Summary, 1.0);
            peer.deliver(result).await.unwrap();
        }
        wait_until("the count", || site.status("run")["done"] == 3 * life);
        assert_eq!(site.status("run")["doubtful"], life);
        coordinator.kill();
    }
    (site.run("status run")).prints("2 of the matched rows are doubtful (33.3%)");
}

#[test]
fn status_sums_over_shards() {
    let site = Site::new();
    site.batch("run set --shard 2/3 --out all/2").exits(0);
    site.trap(TRAPPED, "wait");
    let first = site.start_batch("run set --shard 1/3 --out all/1 --workers 2");
    wait_until("three rows", || {
        first.log().matches("DEBUG recorded").count() == 3
    });
    wait_until("their count", || site.status("all")["done"] == 7);
    let sum = site.status("all/1 all/2");
    assert_eq!([&sum["rows"], &sum["missing_shards"]], [8, 1]);
    assert!(sum["state"] == "running" && sum["seconds_left"].is_null());
    site.release(TRAPPED);
    first.finish().exits(0);
    assert_eq!(site.status("all")["state"], "stopped");
    site.run("status all/1 all/1")
        .exits(2)
        .logs("counted already");
    site.batch("run set --shard 3/3 --out all/3").exits(0);
    site.run("status all")
        .prints("finished")
        .prints("12 rows: 12 matched");
}

#[test]
fn a_live_run_is_read_as_far_as_it_has_come() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let run = site.start_batch("run set --out run --workers 2");
    wait_until("all other pairs", || {
        run.log().matches("DEBUG recorded").count() == PAIRS - 1
    });
    let store =
        || ["", "-wal"].map(|end| fs::read(site.path(format!("run/store.sqlite{end}"))).unwrap());
    let before = store();
    for command in [
        "export run --results so-far.csv",
        "report run",
        "neighbours run b",
    ] {
        let output = site
            .run(command)
            .logs("is still going, so this is incomplete");
        assert!(matches!(output.code, Some(0 | 1)), "{output:?}");
    }
    assert!(store() == before);
    let rows = site.read_csv("so-far.csv");
    assert_eq!(rows.len(), PAIRS - 1);
    assert!(site.read("run/report.md").contains("1 not yet matched"));
    for row in rows {
        let name = format!("{}-{}-neo", row["source"], row["target"]);
        let Outcome::Matched(summary) = &UNDISTURBED[&name].outcome else {
            panic!("{name}");
        };
        assert_eq!(row["force_norm"].parse(), Ok(summary.force_norm));
    }
    site.release(TRAPPED);
    site.assert_recorded_once(&[run.finish().exits(0)]);
}

#[tokio::test]
async fn a_reader_keeps_its_view_while_the_log_is_folded_again_and_again() {
    let site = Site::new();
    for index in 0..46 {
        site.write_off(
            &format!("set/{index}.off"),
            &beam(0.01 + f64::from(index) / 50.0),
        );
    }
    let coordinator = site.coordinator("--keep summary");
    let access = Access::read(&site.path("run/access.json")).unwrap();
    let mut peer = Peer::join(&access, peer::hello()).await.unwrap();
    let matched = |run: &Run| {
        run.rows()
            .filter(|row| row.as_ref().unwrap().outcome != Outcome::Pending)
            .count()
    };
    let log_header = || fs::read(site.path("run/store.sqlite-wal")).unwrap()[..32].to_vec();
    let (mut readers, mut headers, mut delivered) = (Vec::new(), vec![log_header()], 0);
    while headers.len() < 3 {
        for pair in peer.lease().await {
            peer.deliver(peer::result(pair.task)).await.unwrap();
            delivered += 1;
        }
        readers.push((
            Run::open_even_if_live(&site.path("run")).unwrap(),
            delivered,
        ));
        headers.push(log_header());
        headers.dedup();
    }
    coordinator.signal_all(Signal::TERM);
    coordinator.finish().exits(143);
    for (reader, delivered) in readers {
        assert!(reader.is_live());
        assert_eq!(matched(&reader), delivered);
    }
}
