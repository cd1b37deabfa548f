//! What reports and exports tell of a run whose maps have repaired each other.

use hypermatch_shared::StartFamily;

use crate::{
    collection::Collection,
    common::Sandbox,
    known::{Specimen, ellipsoid, posed},
    made_up::report_json,
};

/// All pairs of `a`, `b`, `c` and a `wrong` file. The map from `a` to `b` was flipped at first.
fn repaired_run() -> Sandbox {
    let shape = ellipsoid(1);
    let sound = Specimen::whole(&shape).result;
    let mut flipped = sound.clone();
    flipped.map.vertices.reverse();
    flipped.map.points.reverse();
    (flipped.summary.force_norm, flipped.summary.confidence) = (5.0, 0.7);
    let mut repair = sound.clone();
    repair.summary.start = StartFamily::Collection;
    let mut rows: Vec<_> = [[0, 1], [0, 2], [1, 2], [0, 3], [1, 3], [2, 3]]
        .map(|ends| (ends, sound.clone()))
        .into();
    rows[0].1 = flipped;
    let sandbox = Sandbox::new();
    let collection = Collection {
        consistent: true,
        meshes: (["a", "b", "c", "wrong"].iter().zip(0..))
            .map(|(id, seed)| (id.to_string(), posed(&shape, seed, 1.0), vec![seed as f32]))
            .collect(),
        rows,
        standings: vec![
            (0, 0.03, Some(repair)),
            (1, 0.04, None),
            (3, 0.3, None),
            (4, 0.2, None),
            (5, 0.11, None),
        ],
        helpers: vec![([2, 0], sound)],
        ..Collection::default()
    };
    collection.record(&sandbox.path(""));
    sandbox
}

#[test]
fn the_reports_count_the_repairs_and_name_the_mesh_that_fits_nothing() {
    let sandbox = repaired_run();
    (sandbox.run("report run").exits(0))
        .prints("The collection repaired 1 pair, and 3 still disagree")
        .prints("1 helper pair was matched")
        .prints("1 mesh fits nothing: wrong.");
    let table = sandbox.read("run/results.csv");
    assert!(table.lines().next().unwrap().ends_with(
        ",release,disagreement,force_floor,force_is_noise,guide_residual,contradicted_guides"
    ));
    let rows = sandbox.read_csv("run/results.csv");
    let column = |name: &str| {
        rows.iter()
            .map(|row| row[name].as_str())
            .collect::<Vec<_>>()
    };
    assert_eq!(
        column("disagreement"),
        ["0.03", "0.04", "", "0.3", "0.2", "0.11"]
    );
    assert_eq!(column("start")[..2], ["collection", "given"]);
    assert_eq!(
        report_json(&sandbox)["collection"]["fit_nothing"],
        serde_json::json!([{"mesh": "wrong", "pairs": 3, "bad": 3}])
    );
    assert!(sandbox.read("run/report.md").contains("| wrong | 3 of 3"));
    let page = sandbox.read("run/report.html");
    for text in [
        "<b>1</b> repaired",
        "converged, repaired",
        "converged, disagrees",
        "Meshes that fit nothing",
        "Repaired: matched again",
    ] {
        assert!(page.contains(text), "{text}");
    }
}

#[test]
fn the_first_round_stays_within_reach() {
    let sandbox = repaired_run();
    sandbox.run("export run --maps last").exits(0);
    sandbox
        .run("export run --first-round --maps first --results first/results.csv")
        .exits(0);
    let [first, last] = ["first", "last"].map(|round| sandbox.read(&format!("{round}/a__b.txt")));
    assert!(first != last && first.lines().rev().eq(last.lines()));
    let rows = sandbox.read_csv("first/results.csv");
    let cells = ["force_norm", "confidence", "start", "disagreement"].map(|name| &rows[0][name]);
    assert_eq!(
        (rows.len(), cells.map(String::as_str)),
        (6, ["5.0", "0.7", "given", ""])
    );
}
