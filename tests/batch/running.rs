//! Ordinary runs: their results, their words and their resuming.

use std::fs;

use hypermatch_matcher::match_meshes;
use hypermatch_results::store::{Outcome, Run};
use hypermatch_shared::{MatchSettings, Material, Start, StartFamily, shapes};
use serde_json::Value;

use crate::{
    common::{Output, QUICK},
    process::{Process, wait_until},
    site::{PAIRS, Site, TRAPPED, UNDISTURBED, beam, differing, recorded},
};

const CUT_SHORT: &str = "OFF\n4 4 0\n0 0 0\n";

#[test]
fn a_list_ends_as_rows_and_a_bad_mesh_fails_only_its_own() {
    let site = Site::new();
    site.write("set/bad.off", CUT_SHORT);
    let list = "source,target,group\nset/b.off,set/a.off,one\nset/a.off,set/bad.off,one\n\
                set/a.off,set/d.off,two\n";
    site.write("pairs.csv", list);
    let command = "run pairs.csv --material all --out run";
    let first = site
        .batch(command)
        .exits(1)
        .logs("of disk, keeping everything");
    let closing: Vec<_> = first.stdout.lines().rev().take(3).collect();
    assert_eq!(closing[2], "9 rows: 6 matched, 3 failed");
    assert!(closing[0].trim().starts_with("3  ") && closing[0].contains("bad.off"));

    let rows = site.read_csv("run/results.csv");
    let pairs = [("b", "a", "one"), ("a", "bad", "one"), ("a", "d", "two")];
    assert_eq!(rows.len(), 9);
    for (rows, (source, target, group)) in rows.chunks(3).zip(pairs) {
        for (row, material) in rows.iter().zip(["linear", "svk", "neo"]) {
            let names = ["source", "target", "group", "material"].map(|column| &row[column]);
            assert_eq!(names, [source, target, group, material]);
            assert_eq!(row["status"] == "failed", target == "bad");
            assert_eq!(row["error"].contains("bad.off"), target == "bad");
        }
    }
    for report in ["md", "json", "html"] {
        assert!(site.read(&format!("run/report.{report}")).contains("two"));
    }

    let again = site.batch(command).exits(1).logs("resuming");
    assert_eq!(recorded(&again), [""; 0]);
    assert_eq!(again.stdout, first.stdout);
    assert_eq!(site.read_csv("run/results.csv"), rows);
    site.run("status run")
        .exits(0)
        .prints("finished")
        .prints("bad.off");
    assert_eq!(site.status("run")["failures"][0]["rows"], 3);
}

#[test]
fn stored_results_are_those_of_the_matcher() {
    let mut settings = MatchSettings::default();
    (settings.tets, settings.max_iterations, settings.start) = (200, 2, Start::Paper);
    let direct = match_meshes(&beam(0.2), &beam(0.6), Material::Neo, &settings).unwrap();
    let stored = &UNDISTURBED["b-d-neo"];
    let Outcome::Matched(summary) = &stored.outcome else {
        panic!("{:?}", stored.outcome);
    };
    assert_eq!(summary.force_norm, direct.summary.force_norm);
    let mut map = stored.map.clone().unwrap();
    assert_eq!(map.offsets.len(), direct.map.offsets.len());
    let offsets = map.offsets.as_flattened().iter();
    assert!((offsets.zip(direct.map.offsets.as_flattened())).all(|(a, b)| (a - b).abs() < 1e-6));
    map.offsets.clone_from(&direct.map.offsets);
    assert_eq!(map, direct.map);
    let nodes = stored.deformation.as_ref().unwrap().nodes.as_flattened();
    let exact = direct.deformation.nodes.as_flattened();
    assert_eq!(nodes.len(), exact.len());
    assert!(nodes.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-5));
}

#[test]
fn results_do_not_depend_on_workers_or_threads() {
    let site = Site::new();
    let output = site.batch("run set --out run --workers 3 --threads 2");
    site.assert_recorded_once(&[output.exits(0)]);
}

#[test]
fn a_worker_prepares_each_mesh_once() {
    let site = Site::new();
    let output = site.batch("run set --out run --workers 1").exits(0);
    assert_eq!(output.stderr.matches("preparing").count(), 4);
    let run = Run::open(&site.path("run")).unwrap();
    let Outcome::Matched(first) = run.rows().next().unwrap().unwrap().outcome else {
        panic!("the first pair failed");
    };
    assert!(first.stage_seconds.prepare > 0.0);
}

#[test]
fn the_next_mesh_is_fetched_while_a_pair_is_matched() {
    let site = Site::new();
    site.write_off("set/e.off", &beam(0.1));
    let targets = ["b.off", "c.off", "d.off", "e.off"];
    let traps = targets.map(|target| format!("a.off-{target}"));
    traps.iter().for_each(|pair| site.trap(pair, "hold"));
    let lines = targets.map(|target| format!("set/a.off,set/{target}\n"));
    site.write("pairs.csv", format!("source,target\n{}", lines.concat()));
    let run = site.start_batch("run pairs.csv --out run --workers 1 --keep summary");
    run.wait_for_log("fetched ahead");
    let log = run.log();
    let line = log.lines().find(|line| line.contains("fetched ahead"));
    let fetched = targets.iter().find(|&name| line.unwrap().contains(name));
    fs::remove_file(site.path(format!("set/{}", fetched.unwrap()))).unwrap();
    traps.iter().for_each(|pair| site.release(pair));
    run.finish().exits(0).prints("4 matched, 0 failed");
}

#[test]
fn other_settings_are_refused_by_name() {
    let site = Site::new();
    site.write("pairs.csv", "source,target\nset/a.off,set/b.off\n");
    site.batch("run pairs.csv --out run").exits(0);
    let before = site.results("run");
    for (flag, difference) in [
        ("--mirror", "mirror was false and is now true"),
        ("--material svk", "material was neo and is now svk"),
        ("--keep maps", "keep was everything and is now maps"),
        ("--shard 1/2", "shard was none and is now 1/2"),
    ] {
        let refused = site.batch(&format!("run pairs.csv --out run {flag}"));
        refused.exits(2).logs(difference);
    }
    assert_eq!(site.results("run"), before);
}

#[test]
fn added_and_changed_meshes_cost_only_their_own_pairs() {
    let site = Site::new();
    fs::remove_file(site.path("set/a.off")).unwrap();
    site.write_off("set/c.off", &beam(-0.3));
    site.batch("run set --out run").exits(0);

    site.write_off("set/a.off", &beam(0.0));
    let added = site.batch("run set --out run").exits(0);
    assert_eq!(recorded(&added), ["a-b", "a-c", "a-d", "b-a", "c-a", "d-a"]);
    assert_eq!(differing(&site.results("run"), &UNDISTURBED).len(), 6);

    site.write_off("set/c.off", &beam(0.4));
    fs::rename(site.path("set"), site.path("moved")).unwrap();
    let changed = site.batch("run moved --out run").exits(0);
    let expected = ["a-c", "b-c", "c-a", "c-b", "c-d", "d-c"];
    assert_eq!(recorded(&changed), expected);
    site.assert_undisturbed("run");
}

#[test]
fn landmarks_use_the_numbering_of_the_files_and_belong_to_the_pair() {
    let site = Site::new();
    let mut shifted = beam(0.0);
    shifted.vertices.insert(0, [9.0; 3]);
    shifted.triangles.iter_mut().flatten().for_each(|v| *v += 1);
    site.write_off("set/shifted.off", &shifted);
    let marks = |shift: u32| {
        [0, 9, 30, 50, 61]
            .map(|v| format!("{},{v}\n", v + shift))
            .concat()
    };
    site.write("plain.csv", marks(0));
    site.write("shifted.csv", marks(1));
    let list = "source,target,landmarks\nset/a.off,set/b.off,plain.csv\n\
                set/shifted.off,set/b.off,shifted.csv\n";
    site.write("pairs.csv", list);
    let run = || Output::of(&mut site.watched(&format!("run pairs.csv --out run {QUICK}")));
    run().exits(0).logs("dropped 1 stray vertex");
    let results = site.results("run");
    assert!(results["a-b-neo"] == results["shifted-b-neo"]);
    let outcome = &results["a-b-neo"].outcome;
    assert!(matches!(outcome, Outcome::Matched(s) if s.start == StartFamily::Landmarks));

    site.write("shifted.csv", marks(0));
    let second = run().exits(1);
    assert_eq!(recorded(&second), [""; 0]);
    second.prints("source vertex 0 is on no kept triangle");
    assert!(site.results("run")["a-b-neo"] == results["a-b-neo"]);
    let dry = site.batch("run pairs.csv --dry-run").exits(1);
    dry.prints("shifted.csv: vertex 0 is on no triangle");
}

#[test]
fn the_same_pair_in_two_groups_is_matched_once_and_has_two_rows() {
    let site = Site::new();
    let list = "source,target,group\nset/a.off,set/b.off,x\nset/a.off,set/b.off,y\n";
    site.write("pairs.csv", list);
    let output = site.batch("run pairs.csv --out run").exits(0);
    assert_eq!(recorded(&output), ["a-b"]);
    output.prints("2 rows: 2 matched, 0 failed");
    assert_eq!(site.read_csv("run/results.csv").len(), 2);
}

#[test]
fn a_template_and_unordered_pairs_narrow_the_list() {
    let site = Site::new();
    let template = site
        .batch("run set --template set/c.off --out one")
        .exits(0);
    assert_eq!(recorded(&template), ["c-a", "c-b", "c-d"]);
    for name in ["a", "b", "c", "d"] {
        let specimen =
            hypermatch_shared::read_mesh(&site.path(format!("one/specimens/{name}.ply")));
        let vertices = specimen.unwrap().numbering.file_vertex_count();
        assert_eq!(vertices, beam(0.0).vertices.len());
    }
    let half = site.batch("run set --unordered --out half").exits(0);
    assert_eq!(recorded(&half), ["a-b", "a-c", "a-d", "b-c", "b-d", "c-d"]);
}

#[test]
fn a_folder_holds_what_it_was_told_to_keep_wherever_it_goes() {
    let site = Site::new();
    site.write("pairs.csv", "source,target\nset/a.off,set/b.off\n");
    for keep in ["summary", "maps", "everything"] {
        let command = format!("run pairs.csv --keep {keep} --out {keep}");
        site.batch(&command)
            .exits(0)
            .logs(&format!("--keep {keep}"));
    }
    fs::remove_dir_all(site.path("set")).unwrap();
    for (keep, has_map, has_body) in [
        ("summary", false, false),
        ("maps", true, false),
        ("everything", true, true),
    ] {
        let store = fs::read(site.path(format!("{keep}/store.sqlite"))).unwrap();
        site.write("laptop/store.sqlite", store);
        let stored = &site.results("laptop")["a-b-neo"];
        assert_eq!(stored.outcome, UNDISTURBED["a-b-neo"].outcome);
        assert_eq!(stored.map.is_some(), has_map);
        assert_eq!(stored.deformation.is_some(), has_body);
        let mesh = Run::open(&site.path("laptop")).unwrap().mesh(1);
        assert_eq!(mesh.ok().map(|m| m.mesh), has_map.then(|| beam(0.2)));
    }
}

#[test]
fn a_dry_run_lists_problems_and_repairs_and_writes_nothing() {
    let site = Site::new();
    let command = "run set --out run --dry-run";
    site.batch(command).exits(0).prints("12 pairs, 12 rows");
    let mut inside_out = beam(0.1);
    inside_out.triangles.iter_mut().for_each(|t| t.swap(0, 1));
    site.write_off("set/inside-out.off", &inside_out);
    site.write("set/bad.off", CUT_SHORT);
    (site.batch(command).exits(1))
        .prints("inside-out.off: flipped")
        .prints("problem: ")
        .prints("bad.off")
        .prints("6 meshes: 1 repaired, 1 unusable, which fails 10 pairs")
        .prints("MB of disk")
        .prints("core-hours");
    assert!(!site.path("run").exists());
}

#[test]
fn unusable_input_is_refused_before_anything_is_written() {
    let site = Site::new();
    site.write(
        "pairs.csv",
        "source,target\nset/a.off,x.off\ny.off,set/b.off\n",
    );
    let missing = site.batch("run pairs.csv --out run").exits(2);
    missing.logs("x.off").logs("y.off");
    for flags in [
        "--workers 0",
        "--shard 3/2",
        "--shard 0/0",
        "--time-limit nan",
    ] {
        site.batch(&format!("run set --out run {flags}")).exits(2);
    }
    assert!(!site.path("run").exists());
    site.run("status set").exits(2).logs("not a run's folder");
    site.write(
        "junk/store.sqlite",
        "this is not a database, but it is long enough",
    );
    site.run("status junk").exits(2).logs("store.sqlite");
    site.run("worker pairs.csv")
        .exits(2)
        .logs("not an access.json");
    site.run("worker none.json --wait-seconds 0")
        .exits(2)
        .logs("none.json");
}

#[test]
fn a_store_from_a_later_release_is_refused() {
    let site = Site::new();
    site.batch("run set --shard 1/12 --out run").exits(0);
    // SQLite keeps its `user_version` in bytes 60 to 63.
    let mut store = fs::read(site.path("run/store.sqlite")).unwrap();
    store[63] = 4;
    site.write("run/store.sqlite", &store);
    site.run("status run").exits(2).logs("a later release");
    site.batch("run set --shard 1/12 --out run").exits(2);
    assert!(fs::read(site.path("run/store.sqlite")).unwrap() == store);
}

#[test]
fn the_database_of_another_program_is_left_as_it_is() {
    let site = Site::new();
    for version in [0, 1, 70] {
        let path = site.write(&format!("{version}/store.sqlite"), "");
        let theirs = format!("CREATE TABLE results (x); PRAGMA user_version = {version}");
        (rusqlite::Connection::open(&path)
            .unwrap()
            .execute_batch(&theirs))
        .unwrap();
        let before = fs::read(&path).unwrap();
        for command in ["run set --out", "match set/a.off set/b.off --out", "status"] {
            let refused = site.run(&format!("{command} {version}")).exits(2);
            refused.logs("store.sqlite is not a store of hypermatch");
        }
        assert!(fs::read(&path).unwrap() == before);
        assert_eq!(fs::read_dir(path.parent().unwrap()).unwrap().count(), 1);
    }
}

#[test]
fn names_stay_text_in_logs_and_closing_lines() {
    let site = Site::new();
    site.write("odd/x\u{1b}[2J\nERROR.off", CUT_SHORT);
    site.write("odd/ü '$(y)'.off", shapes::off_text(&beam(0.0)));
    let run = site.batch("run odd --out run").exits(1);
    let status = site.run("status run").exits(0);
    for text in [run.stdout, run.stderr, status.stdout] {
        assert!(text.contains("ERROR.off"), "{text}");
        assert!(
            !text.contains('\u{1b}') && !text.contains("\nERROR"),
            "{text}"
        );
    }
}

#[test]
fn a_live_run_shows_its_state_and_follows_its_allocation() {
    let site = Site::new();
    site.trap(TRAPPED, "wait");
    let coordinator = site.coordinator("--log-format json");
    let mut command = site.watched("worker run/access.json --workers 2");
    command.env("SLURM_CPUS_PER_TASK", "6");
    let share = (std::thread::available_parallelism().unwrap().get().min(6) / 2).max(1);
    let worker = Process::start(command);
    wait_until("all other pairs", || {
        site.status("run")["done"] == PAIRS - 1
    });
    let status = site.status("run");
    assert_eq!(
        (&status["state"], &status["rows"]),
        (&"running".into(), &PAIRS.into())
    );
    assert!(status["seconds_left"].as_f64().unwrap() > 0.0);
    let workers = status["workers"].as_array().unwrap().iter();
    let threads: Vec<_> = workers.map(|worker| &worker["threads"]).collect();
    assert_eq!(threads, [share; 2]);
    let name = format!(":{}/2", worker.id());
    site.run("status run")
        .prints("91%, 2 workers")
        .prints(&name);
    coordinator.wait_for_log("\"progress\"");

    site.release(TRAPPED);
    worker.finish().exits(0);
    for line in coordinator.finish().exits(0).stderr.lines() {
        let entry: Value = serde_json::from_str(line).expect(line);
        assert!(entry["message"].is_string() && entry["level"].is_string());
    }
    assert_eq!(site.status("run")["state"], "finished");
    site.worker().finish().exits(0).logs("the run is finished");
}
