//! `inspect`, and damaged forms of a mesh in a real run.

mod common;

use common::Sandbox;
use hypermatch_shared::{Mesh, shapes};
use serde_json::{Value, json};

/// The mesh in other units, far away, inside out, unwelded and after a stray vertex.
fn damaged(mesh: &Mesh) -> Mesh {
    let place = |vertex: u32| mesh.vertices[vertex as usize].map(|x| 1024.0 * x + 65536.0);
    let corners = mesh.triangles.as_flattened().iter().copied().map(place);
    let reversed = |face: u32| [3 * face + 3, 3 * face + 2, 3 * face + 1];
    Mesh {
        vertices: std::iter::once([0.0; 3]).chain(corners).collect(),
        triangles: (0..mesh.triangles.len() as u32).map(reversed).collect(),
    }
}

#[test]
fn inspect_reports_the_mesh_after_repair() {
    let (sandbox, beam) = (Sandbox::new(), shapes::beam(0.0, 0.0));
    sandbox.write_off("beam.off", &damaged(&beam));
    let json: Value = serde_json::from_str(
        &sandbox
            .run("inspect beam.off --json --tets 200")
            .exits(0)
            .stdout,
    )
    .unwrap();
    assert_eq!(json["vertices"], beam.vertices.len());
    assert_eq!(json["triangles"], beam.triangles.len());
    let area = 1024.0 * 1024.0 * (2.0 + 4.0 * shapes::BEAM_LENGTH);
    assert!((json["area"].as_f64().unwrap() / area - 1.0).abs() < 1e-9);
    assert_eq!(json["repairs"]["flipped_triangles"], beam.triangles.len());
    assert!(json["body"]["tets"].is_u64(), "{json}");
    sandbox
        .run("inspect beam.off --no-body")
        .exits(0)
        .prints("dropped 1 stray vertex");
}

#[test]
fn inspect_refuses_with_the_file_the_place_and_the_cause() {
    let sandbox = Sandbox::new();
    sandbox.write("bad.obj", "v 0 0 0\nv 1 0 zero\n");
    let output = sandbox.run("inspect bad.obj --json").exits(2);
    assert_eq!(
        output
            .logs("bad.obj, line 2: expected a z coordinate, found `zero`")
            .stdout,
        ""
    );
    sandbox
        .run("inspect gone.off")
        .exits(2)
        .logs("gone.off: no such file");
}

#[test]
fn a_damaged_copy_is_matched_point_for_point_in_its_own_numbering() {
    let (sandbox, clean) = (
        Sandbox::new(),
        shapes::Creature::ALL[0].poses().swap_remove(1),
    );
    let copy = damaged(&clean);
    sandbox.write_off("set/clean.off", &clean);
    sandbox.write_off("set/copy.off", &copy);
    sandbox
        .run("run set --out run --workers 1 --template set/clean.off --tets 300")
        .exits(0);
    sandbox.run("export run --maps maps").exits(0);

    let map = sandbox.read("maps/clean__copy.txt");
    let images = map
        .lines()
        .map(|line| copy.vertices[line.parse::<usize>().unwrap()]);
    let expected = clean
        .vertices
        .iter()
        .map(|vertex| vertex.map(|x| 1024.0 * x + 65536.0));
    let right = images
        .zip(expected)
        .filter(|(image, expected)| image == expected)
        .count();
    assert!(right as f64 > 0.99 * clean.vertices.len() as f64, "{right}");

    let specimen = hypermatch_shared::read_mesh(&sandbox.path("run/specimens/copy.ply")).unwrap();
    assert_eq!(specimen.mesh.triangles, clean.triangles);
    assert!((specimen.mesh.area() / copy.area() - 1.0).abs() < 0.01);
    assert!(sandbox.path("run/specimens/clean.ply").exists());
}

#[test]
fn a_gltf_file_is_matched_and_stored_with_the_buffer_beside_it() {
    let (sandbox, beam) = (Sandbox::new(), shapes::beam(0.0, 0.0));
    let corners = beam.triangles.as_flattened().iter();
    let coordinates = corners.flat_map(|&vertex| beam.vertices[vertex as usize]);
    let buffer: Vec<u8> = coordinates.flat_map(|x| (x as f32).to_le_bytes()).collect();
    let gltf = json!({
        "asset": {"version": "2.0"},
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}}]}],
        "accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": buffer.len() / 12}],
        "bufferViews": [{"buffer": 0, "byteLength": buffer.len()}],
        "buffers": [{"uri": "copy.bin", "byteLength": buffer.len()}],
    });
    sandbox.write_off("set/beam.off", &beam);
    sandbox.write("set/copy.gltf", gltf.to_string());
    sandbox.write("set/scan.nii.gz", "");
    std::fs::write(sandbox.path("set/copy.bin"), buffer).unwrap();
    sandbox
        .run("run set --out run --workers 1 --tets 200 --max-iterations 1")
        .exits(0)
        .logs("(scan.nii.gz): segment each");

    std::fs::remove_dir_all(sandbox.path("set")).unwrap();
    sandbox.run("export run --maps maps").exits(0);
    let map = sandbox.read("maps/copy__beam.txt");
    assert_eq!(map.lines().count(), 3 * beam.triangles.len());
}
