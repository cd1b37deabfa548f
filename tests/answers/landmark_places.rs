//! Landmarks that are not on the matched surface, and templates that disagree on them.

use hypermatch_shared::Mesh;

use crate::{
    common::Sandbox,
    known::{self, Point, Specimen, distance, ellipsoid, moved, posed},
};

fn table(points: &[Point]) -> String {
    let rows = points.iter().map(|[x, y, z]| format!("{x},{y},{z}\n"));
    format!("x,y,z\n{}", rows.collect::<String>())
}

fn found(sandbox: &Sandbox, id: &str) -> Vec<Option<Point>> {
    let rows = sandbox.read_csv("all.csv").into_iter();
    rows.filter(|row| row["specimen"] == id)
        .map(|row| {
            Some([
                row["x"].parse().ok()?,
                row["y"].parse().ok()?,
                row["z"].parse().ok()?,
            ])
        })
        .collect()
}

/// Stretches, bends and turns space.
fn deformed(points: &[Point]) -> Vec<Point> {
    let mesh = Mesh {
        vertices: points.into(),
        ..Mesh::default()
    };
    posed(
        &moved(&mesh, |[x, y, z]| [1.5 * x + 0.02 * z * z, y, z]),
        2,
        10.0,
    )
    .vertices
}

fn specimen() -> Mesh {
    Mesh {
        vertices: deformed(&ellipsoid(2).vertices),
        ..ellipsoid(2)
    }
}

const EXPORT: &str = "export run --landmarks placed --to all.csv";
const ON_SURFACE: [Point; 3] = [[0.0, 0.0, 3.0], [0.0, 1.5, 0.0], [1.0, 0.0, 0.0]];

#[test]
fn a_landmark_off_the_surface_follows_the_deformation_of_space() {
    let sandbox = Sandbox::new();
    let specimens = [
        ("right".into(), Specimen::whole(&specimen())),
        ("left".into(), Specimen::mirrored(&specimen())),
    ];
    known::record(&sandbox.path(""), &ellipsoid(2), &specimens);
    let points = [&ON_SURFACE[..], &[[0.7, 0.0, 0.5], [-1.3, 0.0, 0.0]]].concat();
    sandbox.write("placed/template.csv", table(&points));
    sandbox
        .run(EXPORT)
        .exits(0)
        .logs("the space around it: 4, 5\n");
    for (id, sign) in [("right", 1.0), ("left", -1.0)] {
        for (found, [x, y, z]) in found(&sandbox, id).into_iter().zip(deformed(&points)) {
            // The two lie 4 or more from the specimen's surface.
            assert!(
                distance(found.unwrap(), [x, sign * y, z]) < 0.1,
                "{id}: {found:?}"
            );
        }
    }
}

#[test]
fn a_landmark_on_a_dropped_speck_is_lost() {
    for gap in [0.02, 1.0] {
        let (sandbox, mut template) = (Sandbox::new(), ellipsoid(2));
        let speck = moved(&ellipsoid(0), |[x, y, z]| {
            [0.05 * x + 1.05 + gap, 0.05 * y, 0.05 * z]
        });
        let first = template.vertices.len() as u32;
        let matched = Specimen::whole(&specimen());
        template.vertices.extend(&speck.vertices);
        (template.triangles).extend(
            speck
                .triangles
                .iter()
                .map(|corners| corners.map(|x| x + first)),
        );
        known::record(&sandbox.path(""), &template, &[("s".into(), matched)]);
        let points = [&ON_SURFACE[..], &speck.vertices[..1]].concat();
        sandbox.write("placed/template.csv", table(&points));
        sandbox
            .run(EXPORT)
            .exits(0)
            .logs("dropped as a speck, so they count as lost: 4\n");
        let are_found: Vec<bool> = found(&sandbox, "s").iter().map(Option::is_some).collect();
        assert_eq!(are_found, [true, true, true, false]);
        sandbox.run(&format!("{EXPORT} --estimate-lost")).exits(0);
        assert!(distance(found(&sandbox, "s")[3].unwrap(), deformed(&points)[3]) < 0.5);
    }
}

#[test]
fn a_template_whose_landmarks_mean_other_points_is_named() {
    let (template, matched) = (ellipsoid(2), Specimen::whole(&specimen()));
    let right: Vec<Point> = template.vertices[..8].into();
    let (mut swapped, mut strayed) = (right.clone(), right.clone());
    swapped.swap(2, 5);
    strayed[7] = template.vertices[10];
    let reversed: Vec<Point> = right.iter().rev().copied().collect();
    for (ids, others) in [(&["a", "b"][..], "`a`"), (&["a", "b", "c"], "`a`, `c`")] {
        let sandbox = Sandbox::new();
        let sources: Vec<_> = ids.iter().map(|&id| (id, &template)).collect();
        let pairs: Vec<_> = ids.iter().map(|&id| (id, "s", &matched)).collect();
        known::record_pairs(&sandbox.path(""), &sources, &pairs);
        for id in ids {
            sandbox.write(&format!("placed/{id}.csv"), table(&right));
        }
        assert!(!sandbox.run(EXPORT).exits(0).stderr.contains("disagrees"));
        for (points, named) in [
            (&swapped, "3, 6"),
            (&strayed, "8"),
            (&reversed, "1, 2, 3, 4, 5, 6, 7, 8"),
        ] {
            sandbox.write("placed/b.csv", table(points));
            let warning = format!("template `b` disagrees with {others} on landmarks {named};");
            let output = sandbox.run(EXPORT).exits(0).logs(&warning);
            assert_eq!(output.stderr.matches("disagrees").count(), 1);
        }
    }
}

#[test]
fn one_file_names_its_specimens_with_any_accents_and_in_any_case() {
    let (sandbox, matched) = (Sandbox::new(), Specimen::whole(&specimen()));
    let ids = ["Mu\u{308}ller", "jaw"];
    known::record(
        &sandbox.path(""),
        &ellipsoid(2),
        &ids.map(|id| (id.into(), matched.clone())),
    );
    let record = |id: &str, points: &[Point]| {
        let rows: String = points
            .iter()
            .map(|[x, y, z]| format!("{x} {y} {z}\n"))
            .collect();
        format!("LM3={}\n{rows}ID={id}\n", points.len())
    };
    let placed = ["M\u{FC}ller", "JAW"].map(|id| record(id, &deformed(&ON_SURFACE)));
    sandbox.write(
        "all.tps",
        record("template", &ON_SURFACE) + &placed.concat(),
    );
    sandbox.run("evaluate run --landmarks all.tps").exits(0);
    let rows = sandbox.read_csv("run/landmark_errors.csv");
    assert!(rows.len() == 6 && rows.iter().all(|row| row["status"] == "scored"));
}

#[test]
fn several_markups_in_one_file_get_a_warning() {
    let sandbox = Sandbox::new();
    let matched = Specimen::whole(&specimen());
    known::record(&sandbox.path(""), &ellipsoid(2), &[("s".into(), matched)]);
    sandbox.write(
        "marks.tps",
        "LM3=1\n0 0 3\nCURVES=1\nPOINTS=2\n1 0 0\n0 1.5 0\n",
    );
    for (format, is_warned) in [("mrk.json", true), ("fcsv", false)] {
        let export = format!("export run --landmarks marks.tps --to out --format {format}");
        let output = sandbox.run(&export).exits(0);
        assert_eq!(output.stderr.contains("has 2 curves or lists"), is_warned);
    }
}
