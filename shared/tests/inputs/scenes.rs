//! glTF and 3MF, whose scenes place, repeat and nest their meshes.

use hypermatch_shared::{Mesh, parse_mesh, read_mesh, read_mesh_bytes};
use serde_json::{Value, json};

use crate::forms::scenes::{glb, gltf, model, object, three_mf, zip};
use crate::{BRICK_AREA, assert_says, brick, corners, load, moved};

/// The brick's file with some of its top-level entries replaced.
fn brick_with(changes: Value) -> Vec<u8> {
    let (mut root, buffer) = gltf(&brick());
    for (key, value) in changes.as_object().unwrap() {
        root[key] = value.clone();
    }
    glb((root, buffer))
}

#[track_caller]
pub fn assert_vertices(mesh: &Mesh, expected: impl IntoIterator<Item = [f64; 3]>) {
    let expected: Vec<_> = expected.into_iter().collect();
    assert_eq!(mesh.vertices.len(), expected.len());
    for (found, expected) in mesh
        .vertices
        .as_flattened()
        .iter()
        .zip(expected.as_flattened())
    {
        assert!((found - expected).abs() < 1e-6, "{found} is not {expected}");
    }
}

#[test]
fn nodes_place_their_meshes_within_their_parents() {
    let quarter_turn_about_z = [0.0, 0.0, 0.5f64.sqrt(), 0.5f64.sqrt()];
    let mirror_in_x_moved_along_z = [-1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 20, 1];
    let loaded = load(
        "a.glb",
        brick_with(json!({
            "scene": 1,
            "scenes": [{"nodes": [3]}, {"nodes": [0]}],
            "nodes": [
                {"translation": [10, 0, 0], "rotation": quarter_turn_about_z, "children": [1, 2]},
                {"mesh": 0, "scale": [2, 1, 1], "translation": [0, 5, 0]},
                {"mesh": 0, "matrix": mirror_in_x_moved_along_z},
                {"mesh": 0},
            ],
        })),
    );
    let first = brick()
        .vertices
        .into_iter()
        .map(|[x, y, z]| [5.0 - y, 2.0 * x, z]);
    let second = brick()
        .vertices
        .into_iter()
        .map(|[x, y, z]| [10.0 - y, -x, z + 20.0]);
    assert_vertices(&loaded.mesh, first.chain(second));
    assert_eq!(loaded.repairs.to_string(), "kept 2 separate components");
}

#[test]
fn primitives_form_one_mesh() {
    let indices = |first: usize| json!({"bufferView": 1, "byteOffset": 12 * first, "componentType": 5125, "type": "SCALAR", "count": 18});
    let positions = &gltf(&brick()).0["accessors"][0];
    for (second_positions, file_vertices) in [(0, 8), (3, 16)] {
        let loaded = load(
            "a.glb",
            brick_with(json!({
                "accessors": [positions, indices(0), indices(6), positions],
                "meshes": [{"primitives": [
                    {"attributes": {"POSITION": 0}, "indices": 1},
                    {"attributes": {"POSITION": 0}, "mode": 1},
                    {"attributes": {"POSITION": second_positions}, "indices": 2},
                ]}],
            })),
        );
        assert_eq!(corners(&loaded.mesh), corners(&brick()));
        assert_eq!(loaded.mesh.vertices.len(), 8);
        assert_eq!(loaded.numbering.file_vertex_count(), file_vertices);
    }
}

#[test]
fn strips_fans_and_packed_positions() {
    // Four corners of normalised bytes with one of padding, and a sparse value for the third.
    let buffer = vec![
        0, 0, 0, 9, 255, 0, 0, 9, 7, 7, 7, 9, 255, 255, 0, 9, 2, 0, 0, 0, 0, 255, 0, 0,
    ];
    for (mode, triangles) in [(5, [[0, 1, 2], [1, 3, 2]]), (6, [[1, 2, 0], [0, 3, 2]])] {
        let (mut root, _) = gltf(&brick());
        root["meshes"][0]["primitives"][0] = json!({"attributes": {"POSITION": 0}, "mode": mode});
        root["bufferViews"] = json!([
            {"buffer": 0, "byteLength": 16, "byteStride": 4},
            {"buffer": 0, "byteOffset": 16, "byteLength": 8},
        ]);
        root["accessors"] = json!([{
            "bufferView": 0, "componentType": 5121, "normalized": true, "type": "VEC3", "count": 4,
            "sparse": {"count": 1, "indices": {"bufferView": 1, "componentType": 5121}, "values": {"bufferView": 1, "byteOffset": 4}},
        }]);
        let mesh = load("a.glb", glb((root, buffer.clone()))).mesh;
        assert_vertices(
            &mesh,
            [[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [1.0, 1.0, 0.0]],
        );
        let sorted = |mut triangle: [u32; 3]| {
            triangle.sort_unstable();
            triangle
        };
        assert!(
            mesh.triangles
                .into_iter()
                .map(sorted)
                .eq(triangles.map(sorted))
        );
    }
}

#[test]
fn a_buffer_beside_the_file_travels_in_its_bytes() {
    let folder = tempfile::tempdir().unwrap();
    let (mut root, buffer) = gltf(&brick());
    std::fs::write(folder.path().join("a b.bin"), buffer).unwrap();
    let path = folder.path().join("a.gltf");
    let mut write = |uri: &str| {
        root["buffers"][0]["uri"] = uri.into();
        std::fs::write(&path, root.to_string()).unwrap();
    };
    write("a%20b.bin");
    assert_eq!(
        load("a.gltf", read_mesh_bytes(&path).unwrap()).mesh,
        brick()
    );
    write("gone.bin");
    assert_says(
        read_mesh(&path).unwrap_err(),
        "its buffer `gone.bin`: no such file",
    );
    write("../a.bin");
    assert_says(
        read_mesh(&path).unwrap_err(),
        "must lie in the mesh's folder",
    );
}

#[test]
fn unusable_gltf_gets_a_message() {
    for (changes, expected) in [
        (
            json!({"extensionsRequired": ["KHR_draco_mesh_compression"]}),
            "without compression",
        ),
        (
            json!({"nodes": [{"mesh": 0, "children": [0]}]}),
            "node 0 is in the scene twice",
        ),
        (json!({"nodes": [{"mesh": 4}]}), "mesh 4, which is missing"),
        (
            json!({"meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "mode": 0}]}]}),
            "point cloud",
        ),
        (
            json!({"accessors": [{"componentType": 5126, "type": "VEC3", "count": 100_000_000}]}),
            "times its size",
        ),
        (
            json!({"accessors": [{"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": 9}]}),
            "accessor 0: it reaches beyond its buffer",
        ),
    ] {
        assert_says(
            parse_mesh("a.glb", &brick_with(changes)).unwrap_err(),
            expected,
        );
    }
}

#[test]
fn a_build_places_objects_and_their_components_from_any_part() {
    let relations = "<Relationships><Relationship Target='/main.model' Type='http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel'/></Relationships>";
    let group = "<object id='2'><components>\
        <component p:path='/3D/Objects/a.model' objectid='1' transform='0 1 0 -1 0 0 0 0 1 5 0 0'/></components></object>";
    let support =
        object(3, &moved(&brick(), 3.0, [50.0; 3])).replace("id='3'", "id='3' type='support'");
    let items = "<item objectid='2' transform='2 0 0 0 2 0 0 0 2 0 0 7'/><item objectid='3'/>";
    let loaded = load(
        "a.3mf",
        zip(&[
            ("_rels/.rels", relations),
            (
                "main.model",
                &model(&format!("{}{group}{support}", object(1, &brick())), items),
            ),
            ("3D/Objects/a.model", &model(&object(1, &brick()), "")),
        ]),
    );
    let expected = brick()
        .vertices
        .into_iter()
        .map(|[x, y, z]| [2.0 * (5.0 - y), 2.0 * x, 2.0 * z + 7.0]);
    assert_vertices(&loaded.mesh, expected);
    assert_eq!(loaded.mesh.area(), 4.0 * BRICK_AREA);
}

#[test]
fn unusable_3mf_gets_a_message() {
    let brick = object(0, &brick());
    let group = |id: u32, inner: u32| {
        format!(
            "<object id='{id}'><components>{}</components></object>",
            format!("<component objectid='{inner}'/>").repeat(2)
        )
    };
    let doublings: String = (1..=40).map(|id| group(id, id - 1)).collect();
    for (objects, item, expected) in [
        (group(1, 1), 1, "a component of itself"),
        (brick.clone() + &doublings, 40, "times its size"),
        (
            brick.clone(),
            7,
            "object 7 of `/3D/3dmodel.model` is missing",
        ),
        (
            brick.replace("v3='7'", "v3='8'"),
            0,
            "`v3` must be one of the object's 8 vertices",
        ),
        (
            brick.replace("x='1'", "x='one'"),
            0,
            "line 3: in `/3D/3dmodel.model`, `x` must be a number",
        ),
    ] {
        let bytes = three_mf(&objects, &format!("<item objectid='{item}'/>"));
        assert_says(parse_mesh("a.3mf", &bytes).unwrap_err(), expected);
    }
}
