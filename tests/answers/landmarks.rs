//! Landmarks on broken specimens, the consensus of several templates, and their evaluation.

use hypermatch_shared::{Mesh, read_landmarks};

use crate::{
    common::{Record, Sandbox},
    known::{self, Point, Specimen, distance, ellipsoid, moved},
    made_up::report_json,
};

/// The ellipsoid's ends along z, and one along x.
const MARKS: [(&str, Point); 3] = [
    ("top", [0.0, 0.0, 3.0]),
    ("bottom", [0.0, 0.0, -3.0]),
    ("side", [1.0, 0.0, 0.0]),
];

fn enlarge([x, y, z]: Point) -> Point {
    [10.0 * x + 100.0, 10.0 * y, 10.0 * z]
}

fn large() -> Mesh {
    moved(&ellipsoid(2), enlarge)
}

fn topless() -> Specimen {
    let kept: Vec<bool> = (ellipsoid(2).vertices.iter().map(|point| point[2] < 1.0)).collect();
    Specimen::part(&large(), &kept)
}

fn table(marks: impl IntoIterator<Item = (&'static str, Point)>) -> String {
    let rows = marks
        .into_iter()
        .map(|(label, [x, y, z])| format!("{label},{x},{y},{z}\n"));
    format!("label,x,y,z\n{}", rows.collect::<String>())
}

fn row(sandbox: &Sandbox, file: &str, specimen: &str, label: &str) -> Record {
    let mut rows = sandbox.read_csv(file).into_iter();
    rows.find(|row| row["specimen"] == specimen && row["label"] == label)
        .unwrap()
}

#[track_caller]
fn assert_at(row: &Record, expected: Point) {
    let found = ["x", "y", "z"].map(|axis| row[axis].parse().unwrap());
    assert!(distance(found, expected) < 1e-3, "{row:?}");
}

fn one_template() -> Sandbox {
    let sandbox = Sandbox::new();
    // The images are all at one place, and only the offsets know better.
    let mut torn = Specimen::whole(&large());
    let (map, first) = (&mut torn.result.map, large().vertices[0]);
    map.points = vec![map.points[0]; map.points.len()];
    map.offsets = moved(&large(), |point| {
        [0, 1, 2].map(|axis| point[axis] - first[axis])
    })
    .vertices;
    let specimens = [
        ("torn".into(), torn.displaced(|_| [0.0, 0.0, 0.5])),
        ("topless".into(), topless()),
        ("left".into(), Specimen::mirrored(&large())),
    ];
    known::record(&sandbox.path(""), &ellipsoid(2), &specimens);
    sandbox.write("placed/template.csv", table(MARKS));
    sandbox
}

#[test]
fn landmarks_follow_the_smooth_surface_and_land_on_the_specimen() {
    let sandbox = one_template();
    (sandbox
        .run("export run --landmarks placed/template.csv --to all.csv")
        .exits(0))
    .logs("Procrustes fit: left");
    assert!(sandbox.read("all.csv").starts_with("specimen,label,x,y,z,"));
    assert_at(
        &row(&sandbox, "all.csv", "torn", "top"),
        enlarge(MARKS[0].1),
    );
    let sides = ["template", "torn", "left"]
        .map(|id| row(&sandbox, "all.csv", id, "top")["mirrored"].clone());
    assert_eq!(sides, ["false", "false", "true"]);
}

#[test]
fn a_lost_landmark_is_na_in_every_format_unless_it_is_estimated() {
    let sandbox = one_template();
    for format in ["csv", "tps", "fcsv", "mrk.json"] {
        let export = format!("export run --landmarks placed --to out --format {format}");
        let found = || {
            read_landmarks(&sandbox.path(format!("out/topless.{format}")), "topless")
                .unwrap()
                .landmarks
        };
        sandbox
            .run(&export)
            .exits(0)
            .logs("`--estimate-lost` estimates them: topless (1)");
        assert_eq!(
            found()
                .iter()
                .map(|mark| mark.position.is_some())
                .collect::<Vec<_>>(),
            [false, true, true]
        );
        sandbox.run(&format!("{export} --estimate-lost")).exits(0);
        assert!(distance(found()[0].position.unwrap(), enlarge(MARKS[0].1)) < 1e-3);
        assert!(
            sandbox
                .read(&format!("out/topless.{format}"))
                .to_lowercase()
                .contains("estimated")
        );
    }
    let marked = ["top", "side"]
        .map(|label| row(&sandbox, "out/topless.csv", "topless", label)["estimated"].clone());
    assert_eq!(marked, ["true", "false"]);
    (sandbox
        .run("export run --landmarks placed --to placed")
        .exits(2))
    .logs("it is the input");
}

#[test]
fn a_stray_landmark_is_named_without_advice_on_units() {
    let sandbox = Sandbox::new();
    // Its surface passes through the origin, where shrinking takes the landmarks.
    let lift = |[x, y, z]: Point| [x, y, z + 3.0];
    let template = moved(&ellipsoid(2), lift);
    known::record(
        &sandbox.path(""),
        &template,
        &[("s".into(), Specimen::whole(&large()))],
    );
    for stray in [[4.0; 3], [1000.0, 0.0, 3000.0]] {
        let marks = MARKS.map(|(label, point)| (label, lift(point)));
        sandbox.write(
            "stray.csv",
            table(marks.into_iter().chain([("ear", stray)])),
        );
        let output = sandbox
            .run("export run --landmarks stray.csv --to out")
            .exits(2);
        assert!(!output.logs("missing: 4 (\"ear\")").stderr.contains("units"));
    }
}

/// Four templates take each landmark of `s` off by 0, 0, +1 and -1 along y. A fifth is doubtful.
fn five_templates() -> Sandbox {
    let (sandbox, template) = (Sandbox::new(), ellipsoid(2));
    let ids = ["a", "b", "c", "d", "e"];
    let mut results = [0.0, 0.0, 1.0, -1.0, 30.0]
        .map(|by| Specimen::whole(&large()).displaced(|_| [0.0, by, 0.0]));
    results[4].result.summary.confidence = 0.2;
    let same = Specimen::whole(&template);
    let mut pairs: Vec<_> = ids
        .iter()
        .zip(&results)
        .map(|(id, result)| (*id, "s", result))
        .collect();
    pairs.push(("a", "b", &same));
    known::record_pairs(&sandbox.path(""), &ids.map(|id| (id, &template)), &pairs);
    for (turn, id) in ids.iter().enumerate() {
        let mut marks = MARKS;
        marks.rotate_left(turn % 3);
        sandbox.write(&format!("placed/{id}.csv"), table(marks));
    }
    sandbox
}

#[test]
fn several_templates_give_their_consensus_and_its_spread() {
    let sandbox = five_templates();
    sandbox
        .run("export run --landmarks placed --to all.csv")
        .exits(0);
    for (label, point) in MARKS {
        let found = row(&sandbox, "all.csv", "s", label);
        assert_at(&found, enlarge(point));
        assert!((found["spread"].parse::<f64>().unwrap() - 0.5f64.sqrt()).abs() < 1e-4);
        assert_at(&row(&sandbox, "all.csv", "b", label), point);
    }
    let labels: Vec<_> = sandbox
        .read_csv("all.csv")
        .into_iter()
        .map(|row| row["label"].clone())
        .collect();
    assert_eq!(labels, ["top", "bottom", "side"].repeat(6));

    // The export itself names its specimens, and so can stand for the folder.
    sandbox
        .run("export run --landmarks all.csv --to again.csv")
        .exits(0);
    assert_at(
        &row(&sandbox, "again.csv", "s", "side"),
        enlarge(MARKS[2].1),
    );
    (sandbox
        .run("export run --landmarks placed/a.csv --to out")
        .exits(2))
    .logs("`--source ID`");
    sandbox.write("placed/c.csv", table(MARKS[..2].to_vec()));
    (sandbox
        .run("export run --landmarks placed --to out")
        .exits(2))
    .logs("c.csv: it has 2 landmarks, but `a` has 3");
    sandbox.write("placed/c.tps", "");
    (sandbox
        .run("export run --landmarks placed --to out")
        .exits(2))
    .logs("is for `c` too");
}

#[test]
fn placed_landmarks_score_the_carried_ones() {
    let sandbox = one_template();
    let off_by = |by: [f64; 3]| {
        let marks = MARKS.into_iter().zip(by);
        table(
            marks
                .map(|((label, point), by)| {
                    (label, enlarge([point[0], point[1] + by / 10.0, point[2]]))
                })
                .rev(),
        )
    };
    let evaluate = || sandbox.run("evaluate run --landmarks placed");
    evaluate().exits(2).logs("no specimen besides the template");
    sandbox.write("placed/left.csv", off_by([1.0, 1.0, 5.0]));
    sandbox.write(
        "placed/topless.csv",
        off_by([0.0, 1.0, 7.0]).replace("top,100,0,30", "top,NA,NA,NA"),
    );
    evaluate()
        .exits(0)
        .prints("4.00")
        .prints("1 of 1 (100.0%)")
        .logs("such as `torn`");

    let scores = &report_json(&sandbox)["landmarks"];
    let close = |value: &serde_json::Value, expected: f64| {
        (value.as_f64().unwrap() - expected).abs() < 1e-5
    };
    assert!(close(&scores["error"], 4.0) && close(&scores["by_specimen"][0]["error"], 5.0));
    assert!(
        scores["by_landmark"][0]["name"] == "side"
            && close(&scores["by_landmark"][0]["error"], 37f64.sqrt())
    );
    assert_eq!(
        (&scores["present"]["count"], &scores["present"]["na"]),
        (&5.into(), &0.into())
    );
    assert_eq!(
        row(&sandbox, "run/landmark_errors.csv", "topless", "top")["status"],
        "lost"
    );

    sandbox.run("report run").exits(0);
    assert!(
        sandbox
            .read("run/report.html")
            .contains("Landmark error by specimen")
    );
    known::record(
        &sandbox.path(""),
        &ellipsoid(2),
        &[("topless".into(), topless())],
    );
    sandbox
        .run("report run")
        .exits(0)
        .logs("not of the run's present results");
    assert!(report_json(&sandbox)["landmarks"].is_null());
}

#[test]
fn templates_are_scored_from_each_other_only_if_nothing_else_is_placed() {
    let sandbox = five_templates();
    sandbox
        .run("evaluate run --landmarks placed")
        .exits(0)
        .logs("each is scored from the others");
    let scores = &report_json(&sandbox)["landmarks"];
    assert!(scores["error"].as_f64().unwrap() < 1e-9 && scores["failed"] == 4);
    sandbox.write(
        "placed/s.csv",
        table(MARKS.map(|(label, point)| (label, enlarge(point)))),
    );
    sandbox.run("evaluate run --landmarks placed").exits(0);
    assert_eq!(
        report_json(&sandbox)["landmarks"]["by_specimen"]
            .as_array()
            .unwrap()
            .len(),
        1
    );
}
