//! Stores that released versions wrote must open whole in every later one. Never rewrite these
//! files: add one for each new format.

use std::{
    fs,
    path::{Path, PathBuf},
};

use serde_json::Value;

use crate::common::{Output, Record, Sandbox};

const PINNED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/batch");
const RELEASES: [&str; 8] = ["0.1", "0.2", "0.3", "0.4", "0.5", "0.6", "0.7", "0.8"];
const RUNS: &str = include_str!("release-0.1/runs.txt");
const COLLECTIONS: &str = include_str!("release-0.1/collections.txt");
const STAGES: &str = include_str!("release-0.1/stages.txt");
const READINGS: &str = include_str!("release-0.1/readings.txt");
const THIS_RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The files below a pinned folder, by their paths within it.
fn pinned_files(release: &str, folder: &str) -> Vec<(String, Vec<u8>)> {
    let root = Path::new(PINNED).join(format!("release-{release}/{folder}"));
    let (mut files, mut folders): (_, Vec<PathBuf>) = (Vec::new(), vec![root.clone()]);
    while let Some(folder) = folders.pop() {
        for path in fs::read_dir(folder)
            .unwrap()
            .map(|entry| entry.unwrap().path())
        {
            if path.is_dir() {
                folders.push(path);
            } else {
                let name = path.strip_prefix(&root).unwrap().to_str().unwrap().into();
                files.push((name, fs::read(path).unwrap()));
            }
        }
    }
    files
}

/// The inputs, and the stores as this release left them.
fn released(release: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    let mut files = pinned_files(RELEASES[0], "");
    files.retain(|(name, _)| !name.starts_with("gave/") && !name.starts_with("stores/"));
    for (name, content) in files.into_iter().chain(pinned_files(release, "stores")) {
        sandbox.write(&name, content);
    }
    fs::create_dir(sandbox.path("out")).unwrap();
    sandbox
}

/// The command that made this store.
fn run_again(sandbox: &Sandbox, name: &str, flags: &str) -> Output {
    let command = [RUNS, COLLECTIONS, STAGES]
        .into_iter()
        .flat_map(str::lines)
        .find_map(|line| line.strip_prefix(name)?.strip_prefix(':'));
    sandbox.run(&format!("{} {flags}", command.unwrap()))
}

/// Objects may have gained keys.
#[track_caller]
fn assert_within(old: &Value, new: &Value, place: &str) {
    match (old, new) {
        (Value::Object(old), Value::Object(_)) => {
            (old.iter())
                .for_each(|(key, old)| assert_within(old, &new[key], &format!("{place}/{key}")));
        }
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            (old.iter().zip(new)).for_each(|(old, new)| assert_within(old, new, place));
        }
        (Value::Number(_), Value::Number(_)) if place.ends_with("/controlPoints/position") => {
            assert_same_but_for_rounding(&old.to_string(), &new.to_string(), place);
        }
        _ => assert_eq!(old, new, "{place}"),
    }
}

/// A landmark on a vertex is equally close to all its triangles, and the last bit of its position
/// depends on which of them a search meets first.
#[track_caller]
fn assert_same_but_for_rounding(old: &str, new: &str, name: &str) {
    const SEPARATORS: [char; 3] = [',', ' ', '\n'];
    let [old, new] = [old, new].map(|text| Vec::from_iter(text.split_inclusive(SEPARATORS)));
    assert_eq!(old.len(), new.len(), "{name}");
    for (old, new) in old.into_iter().zip(new).filter(|(old, new)| old != new) {
        let [a, b] = [old, new].map(|word| word.trim_end_matches(SEPARATORS).parse::<f64>());
        let is_close = matches!((a, b), (Ok(a), Ok(b)) if (a - b).abs() < 1e-15);
        assert!(is_close, "{name}: {old} is now {new}");
    }
}

/// The file is as the release gave it, but for further columns of results and further keys.
#[track_caller]
fn assert_as_given(sandbox: &Sandbox, name: &str, given: &[u8]) {
    let now = fs::read(sandbox.path(name)).expect(name);
    let [old, new] = [given, &now].map(String::from_utf8_lossy);
    if name.ends_with("results.csv") {
        assert_eq!(old.lines().count(), new.lines().count(), "{name}");
        for (old, new) in old.lines().zip(new.lines()) {
            assert!(
                format!("{new},").starts_with(&format!("{old},")),
                "{name}\n{old}\n{new}"
            );
        }
    } else if name.starts_with("out/landmarks.") {
        assert_same_but_for_rounding(&old, &new, name);
    } else if name.ends_with(".json") {
        let [old, new] = [old, new].map(|text| serde_json::from_str(&text).unwrap());
        assert_within(&old, &new, name);
    } else {
        assert!(given == now, "{name}\n{old}\n{new}");
    }
}

/// The matched rows that this release recorded.
fn matched_by(release: &str, rows: &[Record]) -> Vec<Record> {
    let is_wanted = |row: &&Record| row["status"] != "failed" && row["release"] == release;
    rows.iter().filter(is_wanted).cloned().collect()
}

#[test]
fn the_stores_of_each_release_give_what_they_gave() {
    RELEASES.into_iter().for_each(gives_what_it_gave);
}

fn gives_what_it_gave(release: &str) {
    let sandbox = released(release);
    let mut neighbours = String::new();
    for command in READINGS.lines() {
        let output = sandbox.run(command);
        assert!(matches!(output.code, Some(0 | 1)), "{command}: {output:?}");
        if command.starts_with("neighbours") {
            neighbours += &output.stdout;
        }
    }
    for name in ["consistent", "nearest", "templates"] {
        if sandbox.path(name).exists() {
            sandbox.run(&format!("report {name}"));
            sandbox.run(&format!("export {name} --maps {name}/maps"));
        }
    }
    sandbox.write("printed/neighbours.txt", neighbours);
    for (name, content) in pinned_files(release, "stores") {
        assert!(fs::read(sandbox.path(&name)).unwrap() == content, "{name}");
    }
    let (specimens, others): (Vec<_>, _) = (pinned_files(release, "gave").into_iter())
        .partition(|(name, _)| name.contains("specimens/"));
    assert!(specimens.len() >= 3 && others.len() >= 25);
    (others.iter()).for_each(|(name, given)| assert_as_given(&sandbox, name, given));
    run_again(&sandbox, "template", "").exits(1);
    (specimens.iter()).for_each(|(name, given)| assert_as_given(&sandbox, name, given));
}

#[test]
fn a_finished_run_of_each_release_is_reported_again() {
    RELEASES.into_iter().for_each(is_reported_again);
}

fn is_reported_again(release: &str) {
    let sandbox = released(release);
    for name in ["summary", "maps", "everything"] {
        let again = run_again(&sandbox, name, "").exits(1);
        assert!(!again.stderr.contains("mixes"), "{}", again.stderr);
        let given = fs::read(format!(
            "{PINNED}/release-{release}/gave/{name}/results.csv"
        ))
        .unwrap();
        let mut given = csv::Reader::from_reader(given.as_slice());
        let given: Vec<Record> = given.deserialize().map(Result::unwrap).collect();
        let rows = sandbox.read_csv(&format!("{name}/results.csv"));
        assert_eq!(rows.len(), given.len());
        for (row, given) in rows.iter().zip(given) {
            assert_eq!(row["force_norm"], given["force_norm"]);
            assert_eq!(row["release"], format!("{release}.0"));
            assert_eq!(
                row["source_overlap"],
                given.get("source_overlap").map_or("", String::as_str)
            );
        }
    }
}

#[test]
fn a_killed_run_of_each_release_goes_on_until_its_rows_are_matched_again() {
    RELEASES.into_iter().for_each(goes_on);
}

fn goes_on(release: &str) {
    let (sandbox, version) = (released(release), format!("{release}.0"));
    sandbox.run("report killed");
    let old = matched_by(&version, &sandbox.read_csv("killed/results.csv"));
    assert_eq!(old.len(), 2);

    let resumed = run_again(&sandbox, "killed", "").exits(1);
    resumed
        .logs("mixes releases")
        .logs(&format!("2 rows by {version}"))
        .logs("--rematch-old");
    let rows = sandbox.read_csv("killed/results.csv");
    let new = matched_by(THIS_RELEASE, &rows);
    assert_eq!((matched_by(&version, &rows), new.len()), (old, 4));
    (sandbox.run("merge killed --out merged").exits(1)).logs("mixes releases");
    assert_eq!(sandbox.read_csv("merged/results.csv"), rows);

    let rematched = run_again(&sandbox, "killed", "--rematch-old").exits(1);
    assert!(!rematched.stderr.contains("mixes"), "{}", rematched.stderr);
    let rows = matched_by(THIS_RELEASE, &sandbox.read_csv("killed/results.csv"));
    assert!(rows.len() == 6 && new.iter().all(|row| rows.contains(row)));
    sandbox.run("export killed --maps rematched");

    fs::remove_dir_all(sandbox.path("killed")).unwrap();
    run_again(&sandbox, "killed", "").exits(1);
    sandbox.run("export killed --maps fresh");
    let fresh = matched_by(THIS_RELEASE, &sandbox.read_csv("killed/results.csv"));
    for (row, fresh) in rows.iter().zip(fresh) {
        assert_eq!(row["force_norm"], fresh["force_norm"]);
        let map = |folder| {
            sandbox.read(&format!(
                "{folder}/{}__{}.txt",
                row["source"], row["target"]
            ))
        };
        assert_eq!(map("rematched"), map("fresh"));
    }
}

#[test]
fn the_cycles_check_a_run_without_site_maps_and_leave_its_rows_as_they_are() {
    for release in ["0.1", "0.2"] {
        let sandbox = released(release);
        let rows = |flags| {
            run_again(&sandbox, "everything", flags).exits(1);
            sandbox.read_csv("everything/results.csv")
        };
        let (old, checked) = (rows(""), rows("--consistent"));
        let checked = matched_by(THIS_RELEASE, &checked);
        assert_eq!(checked.len(), 3);
        assert!(checked.iter().all(|row| !row["disagreement"].is_empty()));
        let old = matched_by(&format!("{release}.0"), &old);
        assert_eq!(old.len(), 3);
        assert_eq!(matched_by(&format!("{release}.0"), &rows("")), old);
    }
}

#[test]
fn a_released_collection_keeps_its_rows_until_they_are_matched_again() {
    for (release, version) in [
        ("0.3", "0.3.0"),
        ("0.4", "0.4.0"),
        ("0.5", "0.5.0"),
        ("0.6", "0.6.0"),
        ("0.7", "0.7.0"),
        ("0.8", "0.8.0"),
    ] {
        let sandbox = released(release);
        sandbox.run("neighbours nearest set/b.obj").exits(0);
        for name in ["consistent", "nearest"] {
            let rows = || sandbox.read_csv(&format!("{name}/results.csv"));
            sandbox.run(&format!("report {name}"));
            let old = matched_by(version, &rows());
            assert!(old.len() >= 3, "{name}");
            run_again(&sandbox, name, "").exits(1);
            assert_eq!(matched_by(version, &rows()), old, "{name}");
            run_again(&sandbox, name, "--rematch-old").exits(1);
            assert_eq!(matched_by(THIS_RELEASE, &rows()).len(), old.len(), "{name}");
        }
    }
}

#[test]
fn a_run_since_release_0_4_goes_on_from_any_stage_and_with_its_templates() {
    ["0.4", "0.5", "0.6", "0.7", "0.8"]
        .into_iter()
        .for_each(goes_on_from_any_stage);
}

fn goes_on_from_any_stage(release: &str) {
    let (sandbox, version) = (released(release), format!("{release}.0"));
    for (name, stage, old, new) in [
        ("unread", "reading the meshes", 0, 3),
        ("unchecked", "checking the cycles", 2, 0),
    ] {
        sandbox.run(&format!("status {name}")).prints(stage);
        run_again(&sandbox, name, "").exits(1);
        sandbox.run(&format!("status {name}")).prints("finished");
        let rows = sandbox.read_csv(&format!("{name}/results.csv"));
        let counts = [&version, THIS_RELEASE].map(|release| matched_by(release, &rows).len());
        assert_eq!(counts, [old, new], "{name}");
    }
    let chosen = sandbox.read("templates/templates.txt");
    run_again(&sandbox, "templates", "").exits(1);
    assert_eq!(sandbox.read("templates/templates.txt"), chosen);
    let rows = sandbox.read_csv("templates/results.csv");
    assert_eq!(matched_by(&version, &rows).len(), 4);
}

#[test]
fn an_old_result_gives_way_only_to_a_good_one() {
    let sandbox = released("0.4");
    for name in ["maps", "nearest"] {
        let state = |folder: &str| {
            sandbox.run(&format!("report {name}"));
            let material = if name == "maps" { "--material neo" } else { "" };
            sandbox.run(&format!("export {name} --maps {folder} {material}"));
            let rows = sandbox.read_csv(&format!("{name}/results.csv"));
            let map = sandbox.read(&format!("{folder}/a__b.txt"));
            (matched_by("0.4.0", &rows), map)
        };
        let before = state(&format!("{name}-before"));
        run_again(&sandbox, name, "--rematch-old --time-limit 0.001")
            .exits(1)
            .logs("keep the results of an older release")
            .prints(&format!("rows: {} matched", before.0.len()));
        assert!(state(&format!("{name}-after")) == before, "{name}");
    }
}

#[test]
fn a_refused_command_leaves_a_store_as_it_was() {
    let sandbox = released("0.1");
    for name in ["maps", "killed"] {
        run_again(&sandbox, name, "--mirror").exits(2);
        let other = format!("match set/a.off set/b.obj --out {name}");
        sandbox.run(&other).exits(2);
        sandbox.run(&format!("merge summary --out {name}")).exits(2);
    }
    for (name, content) in pinned_files("0.1", "stores") {
        assert!(fs::read(sandbox.path(&name)).unwrap() == content, "{name}");
    }
}

#[test]
fn a_grown_run_of_release_0_1_keeps_its_rows() {
    let sandbox = released("0.1");
    sandbox.write("set/d.obj", sandbox.read("set/b.obj"));
    run_again(&sandbox, "template", "")
        .exits(1)
        .logs("mixes releases");
    let rows = sandbox.read_csv("template/results.csv");
    let targets = |release| -> Vec<_> {
        (matched_by(release, &rows)
            .iter()
            .map(|row| row["target"].clone()))
        .collect()
    };
    assert_eq!(targets("0.1.0"), ["b", "c"]);
    assert_eq!(targets(THIS_RELEASE), ["d"]);
    assert!(sandbox.path("template/specimens/d.ply").is_file());
}

#[test]
fn a_store_of_format_1_opens_whole() {
    // Two tetrahedra, the first with a stray vertex, and a file that is no mesh.
    let sandbox = Sandbox::new();
    sandbox.write("run/store.sqlite", include_bytes!("store-v1.sqlite"));
    sandbox.run("report run");
    let rows = sandbox.read_csv("run/results.csv");
    assert_eq!(rows.len(), 2);
    assert_eq!(rows[0]["force_norm"], "0.048964362421947315");
    assert!(rows[1]["error"].contains("c.off, line 1"));

    sandbox
        .run("export run --pair a b --maps out --meshes out")
        .exits(0);
    assert_eq!(sandbox.read("out/a__b.txt"), "-1\n3\n2\n1\n0\n");
    assert!(sandbox.path("out/a__b.vtu").is_file());
}

#[test]
fn a_mesh_that_release_0_1_refused_is_matched_on_resuming() {
    let sandbox = released("0.1");
    sandbox.run("status refused").prints("0 matched, 2 failed");
    run_again(&sandbox, "refused", "")
        .exits(0)
        .prints("2 matched, 0 failed");
}
