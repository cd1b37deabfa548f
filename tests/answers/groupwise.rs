//! A groupwise run of generated specimens, whose true mean and landmarks are known.

use hypermatch_shared::{Mesh, read_mesh};

use crate::{
    common::{QUICK, Sandbox},
    known::{Point, distance, ellipsoid, moved, varied},
};

/// They cancel, so the mean is the ellipsoid.
const TAPERS: [f64; 4] = [0.09, -0.03, 0.03, -0.09];
const MARKED: [usize; 4] = [0, 250, 500, 750];

/// The largest distance of a vertex from the ellipsoid of the best size, as a share of its radius.
fn error_of(mean: &Mesh) -> f64 {
    let count = mean.vertices.len() as f64;
    let centre = [0, 1, 2].map(|axis| mean.vertices.iter().map(|it| it[axis]).sum::<f64>() / count);
    let radius = |&[x, y, z]: &Point| {
        (x - centre[0])
            .hypot((y - centre[1]) / 1.5)
            .hypot((z - centre[2]) / 3.0)
    };
    let size = mean.vertices.iter().map(radius).sum::<f64>() / count;
    (mean
        .vertices
        .iter()
        .map(|it| (radius(it) / size - 1.0).abs()))
    .fold(0.0, f64::max)
}

#[test]
fn the_mean_forgets_its_first_specimen_and_pools_the_landmarks_of_any() {
    let sandbox = Sandbox::new();
    let shapes = TAPERS.map(|taper| varied(&ellipsoid(3), [taper, 0.0]));
    for (index, shape) in shapes.iter().enumerate() {
        sandbox.write_off(&format!("scans/s{index}.off"), shape);
    }
    let stepped = moved(&varied(&ellipsoid(4), [0.15, 0.0]), |point| {
        point.map(|x| 0.3 * x + 0.07 * (10.0 * x).round())
    });
    assert!(error_of(&stepped) > 0.15);
    sandbox.write_off("stepped.off", &stepped);
    let flags = format!("--template stepped.off --start paper --workers 1 {QUICK}");
    (sandbox
        .run(&format!("run scans --groupwise --out run {flags}"))
        .exits(0))
    .prints("4 rows");

    let mean = read_mesh(&sandbox.path("run/mean.ply")).unwrap().mesh;
    assert!(error_of(&mean) < 0.04, "{}", error_of(&mean));
    assert_eq!((mean.vertices.len(), mean.triangles.len()), (1000, 1996));
    let side =
        |it: &[u32; 3]| distance(mean.vertices[it[0] as usize], mean.vertices[it[1] as usize]);
    let ideal = (4.0 * mean.area() / 1996.0 / 3_f64.sqrt()).sqrt();
    assert!((mean.triangles.iter()).all(|it| (0.5..1.6).contains(&(side(it) / ideal))));

    // Points of a smooth shape may slide, so the mean's vertices say which correspond. The last
    // landmark is inside.
    let marks = |index: usize| {
        let specimen = read_mesh(&sandbox.path(format!("run/specimens/s{index}.ply")));
        let vertices = specimen.unwrap().mesh.vertices;
        let on_surface = MARKED.map(|vertex| vertices[vertex]);
        Vec::from_iter(
            on_surface
                .into_iter()
                .chain([on_surface[3].map(|x| 0.9 * x)]),
        )
    };
    for index in [1, 2] {
        let lines = marks(index)
            .into_iter()
            .map(|[x, y, z]| format!("{x},{y},{z}\n"));
        sandbox.write(&format!("placed/s{index}.csv"), lines.collect::<String>());
    }
    sandbox.write("unnamed.csv", sandbox.read("placed/s2.csv"));
    for (input, has_spread) in [
        ("placed", true),
        ("placed --source s1", false),
        ("placed/s1.csv", false),
        ("unnamed.csv --source s2", false),
    ] {
        (sandbox.run(&format!("export run --landmarks {input} --to all.csv"))).exits(0);
        let rows = sandbox.read_csv("all.csv");
        assert_eq!(
            (rows.len(), rows[0].contains_key("spread")),
            (20, has_spread)
        );
        for (row, landmark) in rows.iter().zip((0..5).cycle()) {
            let found = ["x", "y", "z"].map(|axis| row[axis].parse().unwrap());
            let expected = marks(row["specimen"][1..].parse().unwrap())[landmark];
            assert!(
                distance(found, expected) < if landmark == 4 { 0.06 } else { 0.02 },
                "{input}: {row:?} {expected:?}"
            );
        }
    }
    (sandbox.run("evaluate run --landmarks placed").exits(0)).logs("scored from the others");
    (sandbox
        .run("export run --landmarks placed --source s0 --to all.csv")
        .exits(2))
    .logs("s0.csv");
}
