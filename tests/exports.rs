//! `export`, on runs whose true maps are recorded, so that every value is known.

mod common;

use common::Sandbox;
use hypermatch_results::store::Recorder;
use hypermatch_shared::{
    Match, MatchSettings, Material, Mesh, Space, SurfacePoint, read_landmarks, read_mesh,
    read_pairs, shapes,
};

type Point = [f64; 3];

/// Three different half-axes and no centre at the origin, so that wrong axes show.
fn template() -> Mesh {
    transformed(&shapes::sphere(1), |[x, y, z]| {
        [x + 0.5, 2.0 * y + 1.0, 3.0 * z]
    })
}

/// The true map from the template to the specimen `big`.
fn enlarge([x, y, z]: Point) -> Point {
    [1000.0 * y, 2000.0 * z, 500.0 * x + 70.0]
}

fn transformed(mesh: &Mesh, change: fn(Point) -> Point) -> Mesh {
    Mesh {
        vertices: mesh.vertices.iter().copied().map(change).collect(),
        triangles: mesh.triangles.clone(),
    }
}

/// The match that takes each vertex to the target's vertex `shift` places on.
fn shifted_match(source: &Mesh, target: &Mesh, shift: usize) -> Match {
    let mut found = Match::default();
    for vertex in (0..source.vertices.len()).map(|vertex| (vertex + shift) % target.vertices.len())
    {
        let corner = target
            .triangles
            .as_flattened()
            .iter()
            .position(|&corner| corner as usize == vertex)
            .unwrap();
        let barycentric = [0, 1, 2].map(|k| f32::from(k == corner % 3));
        found.map.vertices.push(vertex as u32);
        found.map.points.push(SurfacePoint {
            triangle: corner as u32 / 3,
            barycentric,
        });
        found.deformation.surface.push(target.vertices[vertex]);
    }
    let body = &mut found.deformation;
    body.rest_nodes = vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    body.nodes = vec![[0.0; 3], [2.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    body.tets = vec![[0, 1, 2, 3]];
    (body.forces, body.rest_forces) = (vec![[0.5, 0.0, 0.0]; 4], vec![[0.0, 0.25, 0.0]; 4]);
    (body.stress, body.strain) = (
        vec![[1.0, 2.0, 3.0, 4.0, 5.0, 6.0]],
        vec![[1.5, 0.0, 0.0, 0.0, 0.0, 0.0]],
    );
    body.distortion = vec![2.0];
    found
}

/// A run from `template`, whose file starts with a stray vertex, to `big`, `messy` and `broken`.
///
/// The file of `big` is RAS. That of `messy` is the template's inside out, after two stray
/// vertices and a degenerate face. Neo-Hookean maps are true, and linear ones are off by one.
fn recorded_run() -> Sandbox {
    let sandbox = Sandbox::new();
    let after_strays = |count: u32| {
        let mut mesh = template();
        mesh.vertices.splice(0..0, vec![[9.0; 3]; count as usize]);
        mesh.triangles
            .as_flattened_mut()
            .iter_mut()
            .for_each(|corner| *corner += count);
        mesh
    };
    sandbox.write_off("template.off", &after_strays(1));
    let mut messy = after_strays(2);
    messy
        .triangles
        .iter_mut()
        .for_each(|triangle| triangle.reverse());
    messy.triangles.insert(0, [0, 0, 1]);
    sandbox.write_off("messy.off", &messy);
    let big = transformed(&template(), enlarge);
    let vertices = big
        .vertices
        .iter()
        .map(|[x, y, z]| format!("v {x} {y} {z}\n"));
    let faces = big
        .triangles
        .iter()
        .map(|[a, b, c]| format!("f {} {} {}\n", a + 1, b + 1, c + 1));
    sandbox.write(
        "big.obj",
        format!("# SPACE=RAS\n{}", vertices.chain(faces).collect::<String>()),
    );
    sandbox.write("broken.off", "");

    let rows =
        "template.off,big.obj,good\ntemplate.off,messy.off,good\ntemplate.off,broken.off,bad\n";
    let list = read_pairs(&sandbox.write("pairs.csv", rows)).unwrap();
    let materials = [Material::Linear, Material::Neo];
    let mut recorder = Recorder::create(
        &sandbox.path("run"),
        &MatchSettings::default(),
        &materials,
        &list,
    )
    .unwrap();
    for (pair, target) in [big, template()].iter().enumerate() {
        for (material, shift) in materials.into_iter().zip([1, 0]) {
            recorder
                .record(
                    pair,
                    material,
                    Ok(&shifted_match(&template(), target, shift)),
                    0.0,
                )
                .unwrap();
        }
    }
    recorder.finish().unwrap();
    sandbox
}

fn numbers(text: &str) -> Vec<f64> {
    text.split_whitespace()
        .map(|word| word.parse().unwrap())
        .collect()
}

fn files_in(sandbox: &Sandbox, folder: &str) -> Vec<String> {
    let entries = sandbox.path(folder).read_dir().unwrap();
    let mut names: Vec<_> = entries
        .map(|entry| entry.unwrap().file_name().into_string().unwrap())
        .filter(|name| name != hypermatch_shared::Manifest::FILE_NAME)
        .collect();
    names.sort();
    names
}

#[track_caller]
fn assert_close(found: &[Point], expected: &[Point], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.as_flattened().iter().zip(expected.as_flattened()) {
        assert!(
            (found - expected).abs() <= tolerance,
            "{found} is not {expected}"
        );
    }
}

#[test]
fn maps_use_the_numbering_of_both_files() {
    let sandbox = recorded_run();
    let expected = |first: u32| {
        [-1.0]
            .into_iter()
            .chain((first..first + 42).map(f64::from))
            .collect::<Vec<_>>()
    };
    sandbox
        .run("export run --maps out")
        .exits(1)
        .logs("failed or have not run: 1")
        .logs("exporting neo");
    assert_eq!(
        files_in(&sandbox, "out"),
        ["template__big.txt", "template__messy.txt"]
    );
    assert_eq!(numbers(&sandbox.read("out/template__big.txt")), expected(0));
    assert_eq!(
        numbers(&sandbox.read("out/template__messy.txt")),
        expected(2)
    );

    sandbox
        .run("export run --maps out --one-based --group good")
        .exits(0);
    assert_eq!(
        numbers(&sandbox.read("out/template__messy.txt")),
        expected(3)
    );
    sandbox
        .run("export run --maps out --material linear --target big")
        .exits(0);
    assert_eq!(
        numbers(&sandbox.read("out/template__big.txt"))[..3],
        [-1.0, 1.0, 2.0]
    );
}

#[test]
fn barycentric_rows_weigh_the_corners_of_the_files_face() {
    let sandbox = recorded_run();
    sandbox
        .run("export run --maps out --barycentric --pair template messy")
        .exits(0);
    let (file, map) = (
        sandbox.read("messy.off"),
        sandbox.read("out/template__messy.bary.txt"),
    );
    let faces: Vec<Vec<f64>> = file.lines().skip(2 + 44).map(numbers).collect();
    assert_eq!(
        (map.lines().next(), map.lines().count()),
        (Some("-1 0 0 0 -1 -1 -1"), 43)
    );
    for (row, vertex) in map.lines().skip(1).map(numbers).zip(2..) {
        assert_eq!(row[4..], faces[row[0] as usize][1..]);
        assert_eq!(
            (0..3).map(|k| row[1 + k] * row[4 + k]).sum::<f64>(),
            f64::from(vertex)
        );
    }
}

#[test]
fn numpy_arrays_hold_the_numbers_of_the_text() {
    let sandbox = recorded_run();
    let integer: fn([u8; 8]) -> f64 = |bytes| i64::from_le_bytes(bytes) as f64;
    for (flag, kind, header, decode) in [
        ("", "", ["<i8", "(43,"], integer),
        (
            "--barycentric",
            ".bary",
            ["<f8", "(43, 7"],
            f64::from_le_bytes,
        ),
    ] {
        for npy in ["", "--npy"] {
            sandbox
                .run(&format!(
                    "export run --maps out --target messy {flag} {npy}"
                ))
                .exits(0);
        }
        let bytes = std::fs::read(sandbox.path(format!("out/template__messy{kind}.npy"))).unwrap();
        let (head, data) =
            bytes.split_at(10 + usize::from(u16::from_le_bytes([bytes[8], bytes[9]])));
        assert!(
            header
                .iter()
                .all(|part| String::from_utf8_lossy(head).contains(part))
        );
        let values: Vec<f64> = data.as_chunks().0.iter().copied().map(decode).collect();
        assert_eq!(
            values,
            numbers(&sandbox.read(&format!("out/template__messy{kind}.txt")))
        );
    }
}

#[test]
fn meshes_are_in_the_targets_coordinates_and_the_sources_connectivity() {
    let sandbox = recorded_run();
    sandbox.run("export run --meshes out --target big").exits(0);
    let big = transformed(&template(), enlarge);
    for (name, tolerance) in [
        ("out/template__big.mapped.ply", 1e-9),
        ("out/template__big.ply", 1e-2),
    ] {
        let loaded = read_mesh(&sandbox.path(name)).unwrap();
        assert_close(&loaded.mesh.vertices, &big.vertices, tolerance);
        assert_eq!(
            (&loaded.mesh.triangles, loaded.space),
            (&big.triangles, Some(Space::Ras))
        );
    }

    let body = sandbox.read("out/template__big.vtu");
    let array = |name: &str| {
        numbers(
            body.split(&format!("Name=\"{name}\""))
                .nth(1)
                .unwrap()
                .split(['>', '<'])
                .nth(1)
                .unwrap(),
        )
    };
    let stretched = [[0.0; 3], [1.0, 0.0, 0.0], [0.0; 3], [0.0; 3]];
    assert_close(array("displacement").as_chunks().0, &stretched, 1e-6);
    assert_eq!((array("force")[0], array("rest_force")[1]), (0.5, 0.25));
    assert_eq!(array("stress"), [1.0, 2.0, 3.0, 4.0, 5.0, 6.0]);
    assert_eq!((array("strain")[0], array("distortion")[0]), (1.5, 2.0));
}

#[test]
fn a_selection_that_the_run_lacks_is_refused() {
    let sandbox = recorded_run();
    for (flags, message) in [
        ("--material svk", "no results for svk, only for linear, neo"),
        ("--source big.obj", "no mesh `big.obj`"),
        (
            "--pair big template",
            "no pair from `big` to `template`, and cannot compose",
        ),
        ("--group other", "no group `other`"),
        ("--group bad --target big", "none of its pairs"),
    ] {
        sandbox
            .run(&format!("export run --maps out {flags}"))
            .exits(2)
            .logs(message);
    }
    assert!(!sandbox.path("out").exists());
    sandbox
        .run("export run --maps pairs.csv")
        .exits(2)
        .logs("cannot write pairs.csv");
}

/// Points inside five of the template's triangles.
fn marks() -> Vec<Point> {
    let mesh = template();
    let inside = |triangle: &[u32; 3]| {
        let [a, b, c] = triangle.map(|vertex| mesh.vertices[vertex as usize]);
        [0, 1, 2].map(|axis| 0.5 * a[axis] + 0.3 * b[axis] + 0.2 * c[axis])
    };
    mesh.triangles.iter().step_by(17).map(inside).collect()
}

fn write_marks(sandbox: &Sandbox, name: &str, header: &str, change: fn(Point) -> Point) {
    let rows = marks()
        .into_iter()
        .map(change)
        .map(|[x, y, z]| format!("tip,{x},{y},{z}\n"));
    sandbox.write(name, format!("{header}\n{}", rows.collect::<String>()));
}

#[test]
fn landmarks_arrive_in_each_specimens_units_and_axes() {
    let sandbox = recorded_run();
    write_marks(
        &sandbox,
        "ras.fcsv",
        "# CoordinateSystem = RAS",
        |[x, y, z]| [-x, -y, z],
    );
    let enlarged: Vec<Point> = marks().into_iter().map(enlarge).collect();
    for (flags, big, messy) in [
        ("--to out", "out/big.fcsv", "out/messy.fcsv"),
        (
            "--to out --format mrk.json",
            "out/big.mrk.json",
            "out/messy.mrk.json",
        ),
        ("--to all.tps", "all.tps", "all.tps"),
        ("--to all.csv", "all.csv", "all.csv"),
    ] {
        sandbox
            .run(&format!(
                "export run --group good --landmarks ras.fcsv {flags}"
            ))
            .exits(0);
        for (file, id, expected, space) in [
            (big, "big", &enlarged, Space::Ras),
            (messy, "messy", &marks(), Space::Lps),
        ] {
            let set = read_landmarks(&sandbox.path(file), id).unwrap();
            let positions: Vec<Point> = set
                .landmarks
                .iter()
                .flat_map(|mark| mark.position)
                .collect();
            assert_close(&positions, expected, 1e-6);
            assert_eq!(set.space, file.starts_with("out").then_some(space));
        }
    }
    assert_eq!(sandbox.read("all.tps").matches("LM3=5").count(), 3);
}

#[test]
fn landmarks_off_their_mesh_are_refused_with_a_suggestion() {
    let sandbox = recorded_run();
    let export = |flags: &str| {
        sandbox.run(&format!(
            "export run --target big --landmarks marks.csv {flags}"
        ))
    };
    write_marks(&sandbox, "marks.csv", "label,x,y,z", |point| {
        point.map(|x| x / 1000.0)
    });
    export("--to out")
        .exits(2)
        .logs("marks.csv: landmark")
        .logs("other units, multiplied by 1000");
    write_marks(&sandbox, "marks.csv", "label,x,y,z", |point| {
        point.map(|x| x + 40.0)
    });
    export("--to out").exits(2).logs("its units and axes");
    write_marks(&sandbox, "marks.csv", "label,r,a,s", |point| point);
    export("--to out").exits(2).logs("RAS against LPS");
    assert!(!sandbox.path("out").exists());

    export("--to out --mesh-space ras").exits(0);
    export("--to marks.csv --mesh-space ras")
        .exits(2)
        .logs("it is the input");
}
