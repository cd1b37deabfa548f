//! `--consistent`: the rounds after the first. One wrong map is planted for them to find.

use std::{fs, sync::LazyLock};

use hypermatch_matcher::match_meshes;
use hypermatch_proto::{Access, wire};
use hypermatch_results::store::{Outcome, PairKey, Store, survey};
use hypermatch_shared::{
    Keep, MatchSettings, Material, PairList, SiteMap, Start, StartFamily, Summary,
};
use rustix::process::Signal;
use tonic::Code;

use crate::{
    common::Output,
    peer::{self, Peer},
    process::{Process, wait_until},
    site::{Results, Site, UNDISTURBED, beam, differing, recorded},
};

const SPARSE: [&str; 6] = ["a-b", "a-c", "b-c", "c-d", "d-e", "e-f"];
const WRONG: &str = "a-c-neo";
const REPAIR: &str = "a.off-c.off-repair";

/// Six beams, and a list of few of their pairs.
fn sparse_site() -> Site {
    let site = Site::new();
    site.write_off("set/e.off", &beam(0.1));
    site.write_off("set/f.off", &beam(0.3));
    let line = |pair: &str| format!("set/{}.off,set/{}.off\n", &pair[..1], &pair[2..]);
    site.write(
        "pairs.csv",
        format!("source,target\n{}", SPARSE.map(line).concat()),
    );
    site
}

/// Stores a match of `a` to `c` whose site map is scrambled, for a run to resume from.
fn plant(site: &Site, folder: &str, keep: Keep, material: Material) {
    plant_with(site, folder, (keep, material), 0);
}

fn plant_with(site: &Site, folder: &str, (keep, material): (Keep, Material), landmarks: i64) {
    let mut settings = MatchSettings::default();
    (settings.tets, settings.max_iterations, settings.start) = (200, 2, Start::Paper);
    let mut found = match_meshes(&beam(0.0), &beam(0.4), material, &settings).unwrap();
    let scrambled = |_, site: u8| Some(((7 * u32::from(site) + 100) % 255) as u8);
    found.sites = SiteMap::new(found.sites.fingerprints(), false, scrambled);
    found.summary.confidence = 0.5;
    let list = PairList::from_paths(&site.path("set/a.off"), &[site.path("set/c.off")]).unwrap();
    let store = Store::open(&site.path(folder)).unwrap();
    let shapes = store.shapes(&survey(&list.meshes, &[])).unwrap();
    let outcome = wire::Outcome::matched(material, &found, keep, 1.0);
    (store.record([(PairKey::new([shapes[0], shapes[1]], landmarks), &outcome)])).unwrap();
}

#[track_caller]
fn summary<'a>(results: &'a Results, row: &str) -> &'a Summary {
    match &results[row].outcome {
        Outcome::Matched(summary) => summary,
        other => panic!("{row}: {other:?}"),
    }
}

fn repaired(results: &Results) -> Vec<&str> {
    let rows = results.keys().map(String::as_str);
    (rows.filter(|row| summary(results, row).start == StartFamily::Collection)).collect()
}

/// How many results of each a coordinator recorded.
fn rows_and_helpers(output: &Output) -> [usize; 2] {
    let count = |role| output.stderr.matches(&format!("({role}) outcome")).count();
    let [helpers, repairs] = ["a helper", "a repair"].map(count);
    [recorded(output).len() - helpers - repairs, helpers]
}

fn first_round(site: &Site, folder: &str) -> Results {
    let run = site.open(folder).first_round();
    Site::results_among(&run, run.rows())
}

/// With one worker and no mishap.
static CALM: LazyLock<(Site, Output)> = LazyLock::new(|| {
    let site = sparse_site();
    plant(&site, "run", Keep::Everything, Material::Neo);
    let output = site.batch("run pairs.csv --consistent --out run --workers 1");
    (site, output.exits(0))
});

#[test]
fn a_wrong_map_is_repaired_and_the_first_round_stays() {
    let (calm, output) = &*CALM;
    let (rows, helpers) = (calm.results("run"), calm.helpers("run"));
    assert_eq!(calm.read_csv("run/results.csv").len(), SPARSE.len());
    assert_eq!(repaired(&rows), [WRONG]);
    for row in rows.keys() {
        assert!(summary(&rows, row).disagreement.unwrap() < Summary::DISAGREES_ABOVE);
    }
    assert!(!helpers.is_empty() && helpers.keys().all(|helper| !rows.contains_key(helper)));
    assert!(helpers.values().all(|helper| helper.map.is_some()));
    assert_eq!(rows_and_helpers(output), [SPARSE.len() - 1, helpers.len()]);

    let site = sparse_site();
    site.write(
        "run/store.sqlite",
        fs::read(calm.path("run/store.sqlite")).unwrap(),
    );
    let first = first_round(&site, "run");
    assert_eq!(summary(&first, WRONG).confidence, 0.5);
    assert!(first["c-d-neo"] == UNDISTURBED["c-d-neo"]);
    for (flag, expected) in [("", &first), ("--consistent", &rows)] {
        let again = site
            .batch(&format!("run pairs.csv {flag} --out run"))
            .exits(0);
        assert!(!again.stderr.contains("joined"), "{}", again.stderr);
        assert_eq!(differing(&site.results("run"), expected), [""; 0]);
        assert_eq!(site.helpers("run").is_empty(), flag.is_empty());
    }
    site.run("merge run --out other").exits(2).logs("no shard");
}

#[test]
fn kills_in_every_round_change_nothing() {
    let (calm, output) = &*CALM;
    let site = sparse_site();
    plant(&site, "run", Keep::Everything, Material::Neo);
    // The first pair of each round of helpers.
    let helpers = output
        .stderr
        .split("checking the cycles")
        .skip(1)
        .filter_map(|round| {
            let line = round.lines().find(|line| line.contains("(a helper)"))?;
            let words: Vec<_> = line.split_once("recorded ")?.1.split(' ').collect();
            Some((format!("{}.off-{}.off", words[0], words[2]), "cycles"))
        });
    let mut traps = vec![
        ("c.off-reading".into(), "meshes"),
        ("c.off-d.off".into(), "rows"),
    ];
    traps.extend(helpers.chain([(REPAIR.into(), "cycles")]));
    assert!(traps.len() >= 4);
    traps.iter().for_each(|(trap, _)| site.trap(trap, "wait"));

    let start =
        || site.start_batch("coordinator pairs.csv --consistent --out run --listen 127.0.0.1");
    let mut coordinator = start();
    coordinator.wait_for_log("listening at");
    let mut workers = vec![site.worker(), site.worker()];
    let mut lives = Vec::new();
    for (round, (trap, stage)) in traps.iter().enumerate() {
        site.wait_for_victim(trap, 1);
        wait_until(stage, || {
            let status = site.status("run");
            status["state"] == "running" && status["stage"] == *stage
        });
        workers.remove(0).kill();
        workers.push(site.worker());
        coordinator.signal_all([Signal::KILL, Signal::TERM][round % 2]);
        lives.push(coordinator.finish());
        let status = site.status("run");
        assert_eq!([&status["state"], &status["stage"]], ["stopped", stage]);
        site.run("report run");
        site.release(trap);
        coordinator = start();
    }
    lives.push(coordinator.finish().exits(0));
    assert_eq!(
        differing(&site.results("run"), &calm.results("run")),
        [""; 0]
    );
    assert_eq!(
        differing(&site.helpers("run"), &calm.helpers("run")),
        [""; 0]
    );
    let mut all: Vec<_> = lives.iter().flat_map(recorded).collect();
    all.sort();
    let mut expected = recorded(output).into_iter();
    assert!(
        all.iter().all(|pair| expected.any(|once| once == *pair)),
        "{all:?}"
    );
    workers.into_iter().for_each(|worker| drop(worker.kill()));
}

#[test]
fn a_repair_that_fails_leaves_its_row_until_it_is_retried() {
    let site = sparse_site();
    plant(&site, "run", Keep::Everything, Material::Neo);
    site.trap(REPAIR, "panic");
    let command = "run pairs.csv --consistent --out run --workers 2";
    site.batch(command)
        .exits(0)
        .logs("a to c (a repair) failed");
    let rows = site.results("run");
    assert_eq!(repaired(&rows), [""; 0]);
    assert!(summary(&rows, WRONG).confidence < Summary::DOUBTFUL_BELOW);
    site.release(REPAIR);
    assert_eq!(recorded(&site.batch(command).exits(0)), [""; 0]);
    site.batch(&format!("{command} --retry-failed")).exits(0);
    assert_eq!(
        differing(&site.results("run"), &CALM.0.results("run")),
        [""; 0]
    );
}

#[test]
fn merged_summaries_are_repaired_in_each_material_and_helped_in_one() {
    let site = sparse_site();
    let command = "run pairs.csv --keep summary --material svk,neo";
    (site
        .batch(&format!("{command} --consistent --shard 1/2 --out one"))
        .exits(2))
    .logs("`merge`");
    plant(&site, "one", Keep::Summary, Material::Svk);
    site.batch(&format!("{command} --shard 1/2 --out one"))
        .exits(0);
    site.batch(&format!("{command} --shard 2/2 --out two"))
        .exits(0);
    site.run("merge one two --out run").exits(0);
    site.write("settings.toml", "consistent = true");
    let output = site
        .batch(&format!("{command} --config settings.toml --out run"))
        .exits(0);
    assert_eq!(repaired(&site.results("run")), [WRONG, "a-c-svk"]);
    let helpers = site.helpers("run");
    assert!(helpers.keys().all(|helper| helper.ends_with("svk")));
    assert_eq!(rows_and_helpers(&output), [0, helpers.len()]);
}

#[test]
fn a_repair_keeps_the_landmarks_of_its_pair() {
    let site = sparse_site();
    let marks = [0, 9, 30, 50, 61].map(|vertex| format!("{vertex},{vertex}\n"));
    site.write("marks.csv", marks.concat());
    let list = site.read("pairs.csv").replace("target", "target,landmarks");
    site.write(
        "pairs.csv",
        list.replace("a.off,set/c.off", "a.off,set/c.off,marks.csv"),
    );
    // Stores name landmarks by this hash.
    let bytes = [0u32, 9, 30, 50, 61].map(|vertex| [vertex.to_le_bytes(); 2]);
    let hash = blake3::hash(bytes.as_flattened().as_flattened());
    let landmarks = i64::from_le_bytes(hash.as_bytes().as_chunks().0[0]);
    plant_with(&site, "run", (Keep::Everything, Material::Neo), landmarks);
    site.batch("run pairs.csv --consistent --out run").exits(0);
    let rows = site.results("run");
    assert_eq!(repaired(&rows), [WRONG]);
    // All else is as in the calm run, so only the landmarks can have made it differ.
    let calm = CALM.0.results("run");
    assert_eq!(
        differing(&site.helpers("run"), &CALM.0.helpers("run")),
        [""; 0]
    );
    assert!(rows[WRONG].map != calm[WRONG].map);
}

#[test]
fn specimens_check_each_other() {
    let site = Site::new();
    plant(&site, "run", Keep::Maps, Material::Neo);
    site.write("set/bad.off", "OFF");
    let command = "run set --template set/a.off --consistent --keep maps --mirror --out run";
    site.batch(command)
        .exits(1)
        .prints("4 rows: 3 matched, 1 failed");
    let mut rows = site.results("run");
    assert!(matches!(
        rows.remove("a-bad-neo").unwrap().outcome,
        Outcome::Failed(_)
    ));
    assert!(
        rows.keys()
            .all(|row| summary(&rows, row).disagreement.is_some())
    );
    assert!(
        site.helpers("run")
            .keys()
            .all(|helper| !helper.contains("a-"))
    );
    assert!(site.path("run/specimens/c.ply").is_file());
}

#[tokio::test]
async fn workers_wait_for_later_rounds_and_must_know_of_them() {
    let site = Site::new();
    site.trap("a.off-reading", "wait");
    let coordinator = site.coordinator("--consistent --unordered");
    let held = site.worker();
    site.wait_for_victim("a.off-reading", 1);
    let access = Access::read(&site.path("run/access.json")).unwrap();
    let refusal = Peer::join(&access, peer::hello()).await.err().unwrap();
    assert_eq!(refusal.code(), Code::FailedPrecondition);

    let mut impatient = Process::start(site.watched("worker run/access.json --idle-seconds 3"));
    wait_until("the other meshes", || {
        site.status("run")["round"]["done"] == 3
    });
    site.run("status run").prints("3/4 meshes read, 2 workers");
    std::thread::sleep(std::time::Duration::from_secs(4));
    assert!(impatient.is_running());
    site.release("a.off-reading");
    coordinator.finish().exits(0);
    [held, impatient]
        .into_iter()
        .for_each(|worker| drop(worker.finish().exits(0)));
}

#[test]
fn a_dry_run_forecasts_the_further_pairs() {
    let site = sparse_site();
    for (arguments, pairs, further) in [
        ("set", "30 pairs", 9),
        ("pairs.csv", "6 pairs", 9),
        ("set --nearest 2", "12 pairs", 18),
        ("set --nearest 9 --unordered", "at most 15 pairs", 5),
    ] {
        (site
            .batch(&format!("run {arguments} --consistent --dry-run"))
            .exits(0))
        .prints(&format!("\n{pairs}"))
        .prints(&format!("at most {further} more pairs"))
        .prints("core-hours");
    }
}
