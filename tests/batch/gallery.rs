//! `--gallery`: queries against an earlier run, which is only read.

use std::{collections::BTreeMap, ffi::OsString, fs};

use serde_json::Value;

use crate::site::{Site, UNDISTURBED, beam, recorded};

/// The queries `a` and `d` in `set`, and the meshes `b` and `c` in `old`.
fn divided() -> Site {
    let site = Site::new();
    fs::create_dir(site.path("old")).unwrap();
    for name in ["b.off", "c.off"] {
        fs::rename(site.path("set").join(name), site.path("old").join(name)).unwrap();
    }
    site
}

fn files(site: &Site, folder: &str) -> BTreeMap<OsString, Vec<u8>> {
    let entries = fs::read_dir(site.path(folder)).unwrap().map(Result::unwrap);
    (entries.map(|entry| (entry.file_name(), fs::read(entry.path()).unwrap()))).collect()
}

fn neighbours(site: &Site) -> Vec<String> {
    site.run("export run --neighbours n.csv").exits(0);
    let rows = site.read_csv("n.csv").into_iter();
    (rows.map(|row| format!("{}>{} {}", row["id"], row["neighbour"], row["matched"]))).collect()
}

#[test]
fn queries_are_matched_on_workers_and_resume_and_the_gallery_stays() {
    let site = divided();
    site.batch("run old --describe-only --out gallery").exits(0);
    let before = files(&site, "gallery");
    fs::remove_dir_all(site.path("old")).unwrap();

    // The settings are the gallery's.
    let command = "coordinator set --gallery gallery --nearest 1 --out run --listen 127.0.0.1";
    site.trap("d.off-c.off", "wait");
    let coordinator = crate::process::Process::start(site.watched(command));
    coordinator.wait_for_log("listening at");
    let worker = site.worker();
    site.wait_for_victim("d.off-c.off", 1);
    drop((coordinator, worker));
    site.release("d.off-c.off");
    let mut again = site.watched("run set --gallery gallery --nearest 1 --out run");
    let resumed = crate::common::Output::of(&mut again).exits(0);
    assert!(!resumed.stderr.contains("DEBUG reading"));
    assert!(recorded(&resumed).contains(&"d-c".into()));

    let results = site.results("run");
    assert_eq!(Vec::from_iter(results.keys()), ["a-b-neo", "d-c-neo"]);
    assert!(results.iter().all(|(pair, it)| *it == UNDISTURBED[pair]));
    let expected = ["a>b true", "a>c false", "d>c true", "d>b false"];
    assert_eq!(neighbours(&site), expected);
    assert!(before == files(&site, "gallery"));

    // The queries' run needs the gallery no more.
    fs::remove_dir_all(site.path("gallery")).unwrap();
    site.run("export run --maps maps").exits(0);
    site.write("labels.csv", "a,x\nb,x\nc,y\nd,x\n");
    (site.run("report run --labels labels.csv").exits(0)).prints("50.0% (1 of 2)");
    let report: Value = serde_json::from_str(&site.read("run/report.json")).unwrap();
    assert_eq!(report["retrieval"][0]["mean_average_precision"], 0.75);
    (site.run("neighbours run b").exits(2)).logs("not one of its queries");
}

#[test]
fn a_gallery_without_descriptors_is_described_and_no_query_scores_by_its_own_copy() {
    let site = divided();
    (site.batch("run old --unordered --keep summary --out gallery")).exits(0);
    fs::remove_file(site.path("set/a.off")).unwrap();
    site.write_off("set/d.off", &beam(0.2));
    site.write_off("set/c.off", &beam(0.5));
    site.write("set/bad.off", "OFF\n4 4 0\n");
    (site
        .batch("run set --gallery gallery --nearest 1 --out run")
        .exits(1))
    .prints("3 rows: 2 matched, 1 failed");
    let expected = ["query_c>c true", "query_c>b false", "d>b true", "d>c false"];
    assert_eq!(neighbours(&site), expected);

    site.write(
        "labels.csv",
        "old/b.off,x\nold/c.off,y\nset/c.off,y\nset/d.off,x\n",
    );
    (site.run("report run --labels labels.csv").exits(0))
        .prints("50.0% (1 of 2)")
        .prints("1 query is in the gallery too");
}

#[test]
fn what_cannot_search_a_gallery_is_refused_before_anything_is_written() {
    let site = divided();
    site.batch("run old --describe-only --out gallery").exits(0);
    (site.batch("run set/a.off --gallery gallery --nearest 1 --out queries")).exits(0);
    let before = files(&site, "gallery");
    site.write("cycles.toml", "consistent = true");
    for (flags, words) in [
        (
            "--gallery gallery --out gallery/.",
            "the gallery, which is left as it is",
        ),
        (
            "--gallery gallery --rigid --out run",
            "made without --rigid",
        ),
        ("--gallery old --out run", "not a run's folder"),
        ("--gallery queries --out run", "it holds queries against"),
        (
            "--gallery gallery --config cycles.toml --out run",
            "needs cycles",
        ),
        (
            "--gallery gallery --shard 1/2 --out run",
            "cannot be used with",
        ),
    ] {
        site.batch(&format!("run set {flags}")).exits(2).logs(words);
    }
    assert!(!site.path("run").exists() && before == files(&site, "gallery"));
    (site
        .batch("run set --gallery gallery --nearest 1 --dry-run")
        .exits(0))
    .prints("2 pairs");
}

#[test]
fn a_run_that_would_drop_most_of_its_meshes_says_so() {
    let site = Site::new();
    let run = |inputs: &str| site.batch(&format!("run {inputs} --describe-only --out run"));
    run("set").exits(0);
    assert!(
        !run("set/a.off set/b.off set/c.off")
            .exits(0)
            .stderr
            .contains("drops")
    );
    (run("set/d.off").exits(0))
        .logs("drops 3 of the 3 meshes")
        .logs("--gallery run");
}
