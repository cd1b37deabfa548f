//! `--nearest K`: which pairs are matched, and which are not matched again.

use std::fs;

use hypermatch_results::store::Outcome;
use hypermatch_shared::shapes;

use crate::site::{Site, UNDISTURBED, beam, differing, recorded};

/// Each mesh's `count` likest as `source-target`, by comparing all of the run's descriptors.
fn likest(site: &Site, count: usize) -> Vec<String> {
    let run = site.open("run");
    let described = run.meshes().iter().zip(run.descriptors().unwrap());
    let described: Vec<_> = (described.filter_map(|(mesh, d)| Some((&mesh.id, d?)))).collect();
    let mut pairs = Vec::new();
    for (id, own) in &described {
        let mut others: Vec<_> = described.iter().filter(|other| other.0 != *id).collect();
        let gap = |other: &[f32]| {
            own.iter()
                .zip(other)
                .map(|(a, b)| (a - b).powi(2))
                .sum::<f32>()
        };
        others.sort_by(|a, b| gap(&a.1).total_cmp(&gap(&b.1)));
        pairs.extend(
            others
                .iter()
                .take(count)
                .map(|other| format!("{id}-{}", other.0)),
        );
    }
    pairs.sort();
    pairs
}

fn listed(site: &Site) -> Vec<String> {
    let rows = site.read_csv("run/results.csv").into_iter();
    (rows.map(|row| format!("{}-{}", row["source"], row["target"]))).collect()
}

#[test]
fn shortlists_are_the_likest_and_a_new_mesh_costs_only_its_own() {
    let site = Site::new();
    fs::remove_file(site.path("set/b.off")).unwrap();
    let first = site
        .batch("run set --nearest 1 --keep summary --out run")
        .exits(0);
    let before = likest(&site, 1);
    assert_eq!((&listed(&site), &recorded(&first)), (&before, &before));

    // It is all but a copy of `a`, whose likest it would now be.
    site.write_off("set/b.off", &beam(1e-6));
    let grown = site.batch("run set --nearest 1 --out run").exits(0);
    assert_eq!(grown.stderr.matches("DEBUG reading").count(), 1);
    assert_eq!(recorded(&grown), ["b-a"]);
    assert_eq!(likest(&site, 1)[0], "a-b");
    assert_eq!(
        listed(&site),
        [&before[..1], &["b-a".into()], &before[1..]].concat()
    );

    fs::remove_file(site.path("set/a.off")).unwrap();
    site.batch("run set --nearest 1 --out run").exits(0);
    assert_eq!(listed(&site).len(), 3);
    site.batch("run set --nearest 2 --unordered --out run")
        .exits(0);
    assert_eq!(listed(&site), ["b-c", "b-d", "c-d"]);
}

#[test]
fn a_shortlist_longer_than_the_folder_is_all_of_its_pairs() {
    let site = Site::new();
    site.write("settings.toml", "nearest = 50");
    let output = site.batch("run set --config settings.toml --out run --workers 3");
    site.assert_recorded_once(&[output.exits(0)]);
}

#[test]
fn helpers_join_the_islands_of_a_group_and_no_pair_leaves_its_group() {
    let site = Site::new();
    fs::rename(site.path("set"), site.path("beams")).unwrap();
    for (name, mesh) in [
        ("mixed/a", beam(0.0)),
        ("mixed/b", beam(0.2)),
        ("mixed/s", shapes::sphere(2)),
        ("mixed/t", shapes::sphere(3)),
        ("other/c", beam(0.4)),
        ("other/d", beam(0.6)),
        ("single/e", beam(0.1)),
    ] {
        site.write_off(&format!("set/{name}.off"), &mesh);
    }
    let command = "run set --nearest 1 --unordered --out run";
    site.batch(command)
        .exits(0)
        .logs("its folder holds no other mesh");
    assert_eq!(listed(&site), ["a-b", "s-t", "c-d"]);
    assert_eq!(site.read_csv("run/results.csv")[2]["group"], "other");
    assert!(site.results("run")["c-d-neo"] == UNDISTURBED["c-d-neo"]);
    let helpers = site.helpers("run");
    assert_eq!(helpers.len(), 2);
    for name in helpers.keys() {
        assert!(
            name.contains(['a', 'b']) && name.contains(['s', 't']),
            "{name}"
        );
    }
    assert_eq!(recorded(&site.batch(command).exits(0)), [""; 0]);
    assert_eq!(differing(&site.helpers("run"), &helpers), [""; 0]);
}

#[test]
fn a_mesh_without_a_portrait_has_a_failed_row() {
    let site = Site::new();
    site.write("set/bad.off", "OFF\n4 4 0\n0 0 0\n");
    site.trap("d.off-reading", "panic");
    let command = "run set --nearest 1 --keep summary --out run";
    (site.batch(command).exits(1))
        .prints("5 rows: 3 matched, 2 failed")
        .prints("set/bad.off")
        .prints("set/d.off: reading it crashed its worker 3 times");
    assert!(matches!(
        site.results("run")["d-a-neo"].outcome,
        Outcome::Failed(_)
    ));

    site.trap("d.off-reading", "wait");
    assert!(!site.batch(command).exits(1).stderr.contains("joined"));
    fs::remove_file(site.path("set/bad.off")).unwrap();
    let retry = format!("{command} --retry-failed");
    (site.batch(&format!("{retry} --time-limit 0.5")).exits(1))
        .prints("set/d.off: reading it met its time limit");
    site.release("d.off-reading");
    site.batch(&retry).exits(0).prints("4 rows: 4 matched");
}

#[test]
fn what_contradicts_shortlists_is_refused_before_anything_is_written() {
    let site = Site::new();
    site.write("pairs.csv", "source,target\nset/a.off,set/b.off\n");
    for (arguments, words) in [
        ("set --nearest 0", "nearest"),
        ("set --nearest 2 --shard 1/2", "cannot be cut into shards"),
        ("set --nearest 2 --template set/a.off", "two ways to choose"),
        ("set --nearest 2 --templates 2", "two ways to choose"),
        ("pairs.csv --nearest 2", "it lists pairs"),
    ] {
        (site.batch(&format!("run {arguments} --out run")).exits(2)).logs(words);
    }
    assert!(!site.path("run").exists());
    site.write("meshes.csv", "mesh\nset/a.off\nset/c.off\nset/d.off\n");
    (site.batch("run meshes.csv --nearest 1 --dry-run").exits(0)).prints("3 pairs, 3 rows");
}
