//! Distances, neighbours and retrieval scores.

use base64::{Engine, prelude::BASE64_STANDARD};
use hypermatch_results::{
    retrieval::{Distances, Measure, write_distances},
    store::Run,
};

use crate::{
    common::Sandbox,
    made_up::{heat_map, matched, partial, record, report_json},
};

fn four_shapes() -> Sandbox {
    let sandbox = Sandbox::new();
    record(
        &sandbox,
        &[
            ("a", "b", "all", Ok(matched(1.0))),
            ("b", "a", "all", Ok(matched(2.0))),
            ("a", "c", "all", Ok(matched(4.0))),
            ("c", "b", "all", Ok(matched(1.0))),
            ("a", "d", "all", Err("too thin")),
            ("c", "d", "all", Ok(matched(0.5))),
        ],
    );
    sandbox
}

#[test]
fn the_matrix_is_symmetric_and_marks_what_is_missing() {
    let sandbox = four_shapes();
    let run = Run::open(&sandbox.path("run")).unwrap();
    write_distances(&run, None, Measure::Force, &sandbox.path("out/d.csv")).unwrap();
    let expected =
        "id,a,b,c,d\na,0.0,1.5,4.0,NA\nb,1.5,0.0,1.0,\nc,4.0,1.0,0.0,0.5\nd,NA,,0.5,0.0\n";
    assert_eq!(sandbox.read("out/d.csv"), expected);

    write_distances(&run, None, Measure::Energy, &sandbox.path("d.npy")).unwrap();
    let bytes = std::fs::read(sandbox.path("d.npy")).unwrap();
    let (header, data) = bytes.split_at(bytes.len() - 16 * 8);
    assert!(header.starts_with(b"\x93NUMPY") && String::from_utf8_lossy(header).contains("(4, 4"));
    let first_row: Vec<_> = data.as_chunks().0[..4]
        .iter()
        .map(|&x| f64::from_le_bytes(x))
        .collect();
    assert!(first_row[..3] == [0.0, 3.0, 8.0] && first_row[3].is_nan());
    assert_eq!(sandbox.read("d.ids.txt"), "a\nb\nc\nd\n");
}

#[test]
fn the_heat_map_shows_the_exported_matrix() {
    let sandbox = four_shapes();
    sandbox.run("report run").exits(0);
    let map = heat_map(&sandbox);
    let bytes = BASE64_STANDARD
        .decode(map["levels"].as_str().unwrap())
        .unwrap();
    let place = |id: &str| {
        map["ids"]
            .as_array()
            .unwrap()
            .iter()
            .position(|it| it == id)
            .unwrap()
    };
    let level = |a, b| i16::from_le_bytes(bytes.as_chunks().0[4 * place(a) + place(b)]);
    assert_eq!(
        [level("a", "a"), level("b", "d"), level("d", "a")],
        [0, -1, -2]
    );
    for (a, b, distance) in [("a", "b", 3.0), ("c", "a", 8.0), ("c", "d", 1.0)] {
        assert!((f64::from(level(a, b)) * map["step"].as_f64().unwrap() - distance).abs() < 1e-3);
    }
}

#[test]
fn neighbours_come_nearest_first() {
    let sandbox = four_shapes();
    let list = |arguments| sandbox.run(arguments).exits(0).stdout;
    assert_eq!(
        list("neighbours run c --measure force"),
        "1\td\t0.500\n2\tb\t1.00\n3\ta\t4.00\n"
    );
    assert_eq!(
        list("neighbours run c --measure energy --count 1"),
        "1\td\t1.00\n"
    );
    sandbox
        .run("neighbours run a")
        .exits(0)
        .logs("only 2 of the 3");
    sandbox
        .run("neighbours run a --material svk")
        .exits(2)
        .logs("no results for the material svk");
}

#[test]
fn labels_in_their_usual_forms_give_the_same_scores() {
    let sandbox = four_shapes();
    for (table, flags) in [
        ("a,cat\nB,cat\nc,dog\nD,dog\n", ""),
        (
            "a;cat, tame\nb;cat, tame\nc;dog, old, tame\nd;dog, old, tame\n",
            "",
        ),
        (
            "\u{feff}Pets\r\nKind;File\r\ncat;x\\a.off\r\ncat;b.off\r\n\r\ndog;c.off\r\ndog;d.off\r\n",
            "",
        ),
        (
            "name\tage\tGenus\ne\t1\tNA\na\t1\tcat\nb\t2\tcat\nc\t1\tdog\nd\t2\tdog\n",
            "--label-column genus",
        ),
    ] {
        sandbox.write("labels.csv", table);
        let output = sandbox
            .run(&format!("report run --labels labels.csv {flags}"))
            .exits(0);
        output
            .prints("75.0% (3 of 4)")
            .prints("2 pairs of labelled shapes have no distance");
        assert_eq!(
            report_json(&sandbox)["retrieval"][0]["mean_average_precision"],
            0.875
        );
    }
}

#[test]
fn unclear_labels_are_refused() {
    let sandbox = four_shapes();
    for (table, message) in [
        (
            "id,family,genus\na,x,y\nb,x,y\n",
            "one of its columns: id, family, genus",
        ),
        ("id,label\na,cat\nb,cat\na,dog\n", "labels.csv, line 4"),
        ("id,label\np,cat\nq,cat\n", "no row names a mesh"),
        ("id,label\na,cat\nb,NA\n", "labels only 1"),
    ] {
        sandbox.write("labels.csv", table);
        sandbox
            .run("report run --labels labels.csv")
            .exits(2)
            .logs(message);
    }
}

#[test]
fn a_fragment_that_fits_everywhere_is_nobodys_nearest_neighbour() {
    let sandbox = Sandbox::new();
    record(
        &sandbox,
        &[
            ("a", "b", "all", Ok(partial(1.0, [0.9, 1.0]))),
            ("a", "c", "all", Ok(partial(2.0, [1.0, 0.95]))),
            ("b", "c", "all", Ok(matched(3.0))),
            ("a", "bit", "all", Ok(partial(0.0, [0.3, 1.0]))),
            ("b", "bit", "all", Ok(partial(0.1, [0.3, 1.0]))),
            ("bit", "c", "all", Ok(partial(0.2, [1.0, 0.3]))),
            ("a", "chipped", "all", Ok(partial(0.09, [0.81, 1.0]))),
        ],
    );
    let run = Run::open(&sandbox.path("run")).unwrap();
    let distances = Distances::read(&run, None, Measure::Force).unwrap();
    let assert_nearest = |id: &str, expected: &[(&str, f64)]| {
        let found = distances.nearest(run.find_mesh(id).unwrap());
        assert_eq!(found.len(), expected.len());
        for (&(mesh, distance), &(id, expected)) in found.iter().zip(expected) {
            assert!(
                run.meshes()[mesh].id == id && (distance - expected).abs() < 1e-12,
                "{found:?}"
            );
        }
    };
    // The typical distance is 2. The fragment's share is 1/3, and the chipped shape's 9/10.
    let charge = 2.0 * 2f64.sqrt();
    assert_nearest(
        "a",
        &[
            ("chipped", 0.1f64.hypot(2.0 / 3.0)),
            ("b", 1.0),
            ("c", 2.0),
            ("bit", charge),
        ],
    );
    assert_nearest(
        "bit",
        &[
            ("a", charge),
            ("c", charge.hypot(0.2)),
            ("b", charge.hypot(0.3)),
        ],
    );
    for id in ["b", "c"] {
        let nearest = sandbox
            .run(&format!("neighbours run {id} --count 1"))
            .exits(0);
        nearest.prints("1\ta\t");
    }
}
