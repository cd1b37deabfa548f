//! Retrieval where only shortlists were matched, and for meshes from outside a run.

use std::fs;

use hypermatch_matcher::PreparedShape;
use hypermatch_shared::{MatchSettings, shapes};

use crate::{
    collection::Collection,
    common::{QUICK, Sandbox},
    known::{ellipsoid, moved, posed},
    made_up::{heat_map, matched, partial, report_json, shape},
};

/// Meshes `m0`, `m1`, ... whose descriptors lie at these places on a line.
fn on_a_line(places: &[f32]) -> Collection {
    let mesh = |(number, &place): (usize, &f32)| {
        (
            format!("m{number}"),
            posed(&shape(), number, 1.0),
            vec![place, 1.0],
        )
    };
    Collection {
        nearest: Some(1),
        meshes: places.iter().enumerate().map(mesh).collect(),
        ..Collection::default()
    }
}

fn five_shapes() -> Sandbox {
    let sandbox = Sandbox::new();
    let rows = [([0, 1], 2.0), ([2, 0], 1.0), ([3, 4], 9.0)];
    let collection = Collection {
        rows: rows.map(|(ends, force)| (ends, matched(force))).into(),
        ..on_a_line(&[0.0, 4.0, 7.0, 1.0, -0.5])
    };
    collection.record(&sandbox.path(""));
    sandbox
}

#[test]
fn unmatched_meshes_follow_the_matched_by_their_descriptors() {
    let sandbox = five_shapes();
    let listed = sandbox.run("neighbours run m0 --measure force").exits(0);
    let expected = "1\tm2\t1.00\tmatch\n2\tm1\t2.00\tmatch\n3\tm4\t0.500\tdescriptor\n4\tm3\t1.00\tdescriptor\n";
    assert_eq!(
        (listed.stdout.as_str(), listed.stderr.as_str()),
        (expected, "")
    );

    let flags = "--neighbours out/n.csv --count 2 --measure force --descriptors out/d.csv --distances out/m.csv";
    sandbox.run(&format!("export run {flags}")).exits(0);
    assert!(
        sandbox
            .read("out/n.csv")
            .ends_with("m4,1,m3,true,9.0,1.5\nm4,2,m0,false,,0.5\n")
    );
    assert!(
        sandbox
            .read("out/d.csv")
            .starts_with("id,d1,d2\nm0,0.0,1.0\nm1,4.0,1.0\n")
    );
    assert!(sandbox.read("out/m.csv").contains("\nm0,0.0,2.0,1.0,,\n"));
}

#[test]
fn scores_count_classmates_that_only_the_descriptor_finds() {
    let sandbox = five_shapes();
    sandbox.write("labels.csv", "m0,a\nm1,b\nm2,a\nm3,a\n");
    (sandbox.run("report run --labels labels.csv").exits(0))
        .prints("75.0% (3 of 4)")
        .prints("4 pairs of labelled shapes have no match");
    // m0 ranks m2, m1, m3; m2 ranks m0, m1, m3; and m3 ranks m0, m1, m2.
    let found = report_json(&sandbox)["retrieval"][0]["mean_average_precision"].as_f64();
    assert!((found.unwrap() - 5.0 / 6.0).abs() < 1e-12);
    let listed = sandbox
        .run("neighbours run m3 --labels labels.csv -n 2")
        .exits(0);
    assert_eq!(
        listed.stdout,
        "1\tm4\t18.0\t\tmatch\n2\tm0\t1.00\ta\tdescriptor\n"
    );
}

#[test]
fn a_fragment_is_not_made_cheap_by_shortlists_of_close_pairs() {
    let sandbox = Sandbox::new();
    let mut rows: Vec<_> = [([0, 1], 0.1), ([1, 0], 0.1), ([2, 0], 0.1), ([3, 0], 1.0)]
        .map(|(ends, force)| (ends, matched(force)))
        .into();
    rows.push(([4, 3], partial(0.0, [1.0, 0.3])));
    Collection {
        rows,
        ..on_a_line(&[0.0; 5])
    }
    .record(&sandbox.path(""));
    sandbox
        .run("neighbours run m3 -n 1")
        .exits(0)
        .prints("1\tm0\t");
}

#[test]
fn a_large_sparse_run_gets_a_heat_map_of_shapes_that_were_matched_with_each_other() {
    let (sandbox, count) = (Sandbox::new(), 1100);
    // A ring that jumps about the list, so that its first thousand meshes are not a piece of it.
    let link = |step: usize| {
        (
            [step, step + 1].map(|step| step * 547 % count),
            matched(1.0),
        )
    };
    let rows = (0..count).map(|index| link(index * 13 % count)).collect();
    Collection {
        rows,
        ..on_a_line(&vec![0.0; count])
    }
    .record(&sandbox.path(""));
    sandbox.run("report run").exits(0);
    let map = heat_map(&sandbox);
    let shown: Vec<usize> = (map["ids"].as_array().unwrap().iter())
        .map(|id| id.as_str().unwrap()[1..].parse().unwrap())
        .collect();
    let links = shown
        .iter()
        .filter(|&mesh| shown.contains(&((mesh + 547) % count)));
    assert_eq!((shown.len(), links.count()), (1000, 999));
}

/// Ellipsoids of growing length, which their descriptors and their matches both put in order.
fn stretched(length: f64) -> hypermatch_shared::Mesh {
    moved(&ellipsoid(2), |[x, y, z]| [x, y, length * z])
}

fn fields(listing: &str, column: usize) -> Vec<&str> {
    listing
        .lines()
        .map(|line| line.split('\t').nth(column).unwrap())
        .collect()
}

#[test]
fn a_new_mesh_is_matched_to_its_shortlist_and_leaves_the_run_as_it_is() {
    let sandbox = Sandbox::new();
    for (id, length) in [("a", 0.6), ("b", 1.0), ("c", 1.3), ("d", 2.5)] {
        sandbox.write_off(&format!("set/{id}.off"), &stretched(length));
    }
    sandbox.write_off(
        "new.off",
        &shapes::rotated(&stretched(1.05), [0.6, 0.0, 0.8], 1.0),
    );
    sandbox.write("pairs.csv", "set/a.off,set/b.off\nset/c.off,set/d.off\n");
    sandbox
        .run(&format!("run pairs.csv --out run --workers 1 {QUICK}"))
        .exits(0);
    let store = fs::read(sandbox.path("run/store.sqlite")).unwrap();

    let found = (sandbox.run("neighbours run new.off --nearest 2").exits(0))
        .logs("first describes its 4 meshes");
    assert_eq!(fields(&found.stdout, 1), ["b", "c", "a", "d"]);
    assert_eq!(
        fields(&found.stdout, 3),
        ["match", "match", "descriptor", "descriptor"]
    );
    assert!(store == fs::read(sandbox.path("run/store.sqlite")).unwrap());

    // Its distance is that of the pair on its own, with the run's settings.
    sandbox
        .run(&format!("match new.off set/b.off --out pair {QUICK}"))
        .exits(0);
    let alone = sandbox.run("neighbours pair new").exits(0).stdout;
    assert_eq!(fields(&alone, 2)[0], fields(&found.stdout, 2)[0]);

    let by_id = sandbox.run("neighbours run a").exits(0).stdout;
    assert_eq!(
        sandbox.run("neighbours run set/a.off").exits(0).stdout,
        by_id
    );
    sandbox
        .run("neighbours run absent.off")
        .exits(2)
        .logs("absent.off");
    sandbox
        .run("neighbours run absent")
        .exits(2)
        .logs("no mesh with the id");
    sandbox.write("junk.off", "OFF\n9 9 0\n");
    sandbox
        .run("neighbours run junk.off")
        .exits(2)
        .logs("junk.off, line");
}

#[test]
fn stored_descriptors_choose_a_new_meshs_shortlist() {
    let sandbox = Sandbox::new();
    let new = stretched(1.0);
    sandbox.write_off("new.off", &new);
    let portrait = PreparedShape::new(&new, &MatchSettings::default())
        .unwrap()
        .portrait()
        .unwrap();
    // The stored descriptors contradict the shapes, so that only they can give this order.
    let mesh = |(id, length, offset): (&str, f64, f32)| {
        (
            id.into(),
            stretched(length),
            portrait
                .descriptor()
                .iter()
                .map(|entry| entry + offset)
                .collect(),
        )
    };
    let collection = Collection {
        nearest: Some(1),
        meshes: [("same", 1.0, 0.3), ("long", 1.2, 0.1), ("short", 0.8, 0.2)]
            .map(mesh)
            .into(),
        rows: vec![([0, 1], matched(1.0)), ([1, 2], matched(1.0))],
        ..Collection::default()
    };
    collection.record(&sandbox.path(""));
    let found = sandbox
        .run("neighbours run new.off")
        .exits(0)
        .logs("to 1 of the run's 3");
    assert_eq!(fields(&found.stdout, 1), ["long", "short", "same"]);
    assert_eq!(
        fields(&found.stdout, 3),
        ["match", "descriptor", "descriptor"]
    );
}
