//! `run --shard` and `merge`.

use rustix::process::Signal;

use crate::site::{PAIRS, Site, TRAPPED, beam, recorded};

#[test]
fn shards_merge_into_the_whole_run() {
    let site = Site::new();
    let shard = |i: u32| site.batch(&format!("run set --shard {i}/3 --out shard{i}"));
    let sizes = [0, 1, 2].map(|i| recorded(&shard(i).exits(0)).len());
    assert_eq!(sizes, [PAIRS / 3; 3]);

    let lacking = site.run("merge shard1 --out run").exits(2);
    lacking.logs("missing shards: 2/3, 3/3 (also written 0/3)");
    let repeated = site.run("merge shard0 shard1 shard2 shard1 --out run");
    repeated.exits(2).logs("both hold shard 1/3");
    site.run("merge shard0 shard1 shard2 --out shard1").exits(2);
    assert!(!site.path("run").exists());

    std::fs::rename(site.path("set"), site.path("moved")).unwrap();
    for _twice in 0..2 {
        let merged = site.run("merge shard2 shard0 shard1 --out run").exits(0);
        merged.prints("12 rows: 12 matched, 0 failed");
        site.assert_undisturbed("run");
    }
    let rows = site.read_csv("run/results.csv");
    assert!(rows.is_sorted_by_key(|row| (row["source"].clone(), row["target"].clone())));
    site.run("export run --maps maps").exits(0);
    let resumed = site.batch("run moved --out run").exits(0);
    assert_eq!(recorded(&resumed), [""; 0]);
}

#[test]
fn shards_of_different_runs_are_refused() {
    let site = Site::new();
    let list = |second: &str| format!("source,target\nset/a.off,set/b.off\nset/a.off,{second}\n");
    site.write("pairs.csv", list("set/c.off"));
    site.write("other.csv", list("set/d.off"));
    site.batch("run pairs.csv --shard 1/2 --out first").exits(0);
    site.write_off("set/c.off", &beam(0.5));
    for (index, (arguments, difference)) in [
        (
            "pairs.csv --shard 2/2 --keep-size",
            "keep_size is false in one and true",
        ),
        (
            "pairs.csv --shard 1/3",
            "the number of shards is 2 in one and 3",
        ),
        ("other.csv --shard 2/2", "their lists of pairs differ"),
        ("pairs.csv --shard 2/2", "the mesh c changed"),
    ]
    .into_iter()
    .enumerate()
    {
        site.batch(&format!("run {arguments} --out s{index}"))
            .exits(0);
        let merge = site.run(&format!("merge first s{index} --out run"));
        merge.exits(2).logs(difference);
    }
}

#[test]
fn an_unfinished_shard_is_named() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let shard = site.start_batch("run set --shard 1/1 --out shard");
    site.wait_for_victim(TRAPPED, 1);
    site.run("merge shard --out run").exits(2).logs("in use");
    shard.signal_all(Signal::TERM);
    shard.finish().exits(143);
    let merge = site.run("merge shard --out run").exits(2);
    merge.logs("shard 1/1 in shard lacks");
}

#[test]
fn a_merge_replaces_no_other_run() {
    let site = Site::new();
    site.write("pairs.csv", "source,target\nset/a.off,set/b.off\n");
    site.batch("run pairs.csv --out shard").exits(0);
    site.write_off("namesakes/set/a.off", &beam(0.1));
    site.write_off("namesakes/set/b.off", &beam(0.3));
    site.write("namesakes/pairs.csv", site.read("pairs.csv"));
    site.write("other.csv", "source,target\nset/b.off,set/a.off\n");
    for (out, list) in [("other", "other.csv"), ("alike", "namesakes/pairs.csv")] {
        site.batch(&format!("run {list} --out {out}")).exits(0);
        let store = || std::fs::read(site.path(format!("{out}/store.sqlite"))).unwrap();
        let before = store();
        let refused = site.run(&format!("merge shard --out {out}"));
        refused.exits(2).logs("another run");
        assert!(store() == before);
    }
}
