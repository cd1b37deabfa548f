//! `--groupwise`: rounds on workers, which resume.

use std::fs;

use crate::site::{Site, differing, recorded};

#[test]
fn a_run_killed_in_a_later_round_ends_as_an_undisturbed_one() {
    let site = Site::new();
    fs::remove_file(site.path("set/d.off")).unwrap();
    site.write("set/bad.off", "OFF\n4 4 0\n");
    let run = |out: &str| site.batch(&format!("run set --groupwise --out {out} --workers 1"));
    run("calm").exits(1).prints("4 rows: 3 matched, 1 failed");

    // The first round ends with `c`, so `b` is met again in the second.
    site.trap("mean.ply-c.off", "wait");
    let coordinator = site.coordinator("--groupwise");
    let worker = site.worker();
    site.wait_for_victim("mean.ply-c.off", 1);
    site.trap("mean.ply-b.off", "wait");
    site.release("mean.ply-c.off");
    site.wait_for_victim("mean.ply-b.off", 1);
    drop((coordinator, worker));
    site.release("mean.ply-b.off");
    site.run("status run").prints("before the mean was found");

    let resumed = run("run").exits(1).logs("round 2");
    assert!(!resumed.stderr.contains("round 1") && !resumed.stderr.contains("the workers read"));
    let read = |name: &str| fs::read(site.path(name)).unwrap();
    assert!(read("run/mean.ply") == read("calm/mean.ply"));
    assert_eq!(
        differing(&site.results("run"), &site.results("calm")),
        [""; 0]
    );
    assert_eq!(recorded(&run("run").exits(1)), [""; 0]);

    // The rows are those of a run from that mean, which is no specimen.
    (site.batch("run set --template run/mean.ply --out plain --workers 1")).exits(1);
    assert_eq!(
        differing(&site.results("run"), &site.results("plain")),
        [""; 0]
    );
    assert!(site.path("run/specimens/a.ply").exists());
    assert!(!site.path("run/specimens/mean.ply").exists());
    site.run("atlas run --out atlas")
        .exits(1)
        .prints("3 specimens");
    site.run("merge run --out merged")
        .exits(2)
        .logs("--groupwise");
}

#[test]
fn what_cannot_be_groupwise_is_refused_before_anything_is_written() {
    let site = Site::new();
    site.write("one.csv", "set/a.off\n");
    for (arguments, words) in [
        ("set --shard 1/2", "cannot be cut into shards"),
        ("set --consistent", "neither --nearest nor --consistent"),
        ("set --nearest 2", "neither --nearest nor --consistent"),
        ("set --keep summary", "--keep summary drops"),
        ("set --features set", "give them to a second run"),
        ("set --templates 2", "cannot be used with"),
        (
            "set --template set/a.off --template set/b.off",
            "one --template",
        ),
        ("set --template absent.off", "absent.off"),
        ("one.csv", "needs 2 meshes or more"),
    ] {
        let command = format!("run {arguments} --groupwise --out run");
        site.batch(&command).exits(2).logs(words);
        assert!(!site.path("run").exists(), "{arguments}");
    }
    site.write("mine/mean.ply", "my own");
    site.batch("run set --groupwise --out mine")
        .exits(2)
        .logs("--force");
    (site.batch("run set --groupwise --dry-run").exits(0))
        .prints("4 pairs")
        .prints("--groupwise matches at most 12 more pairs");
}
