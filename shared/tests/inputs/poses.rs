//! glTF as a viewer shows it, and 3MF as a slicer prints it. The first edition did neither.

use hypermatch_shared::{Edition, Mesh, parse_mesh, parse_mesh_as, read_mesh};
use serde_json::{Value, json};

use crate::forms::scenes::{embedded, glb, gltf, model, object, three_mf, zip};
use crate::scenes::assert_vertices;
use crate::{brick, load, moved, read_as};

/// The brick's file, to be changed.
struct Scene {
    root: Value,
    buffer: Vec<u8>,
}

impl Scene {
    fn new() -> Self {
        let (root, buffer) = gltf(&brick());
        Self { root, buffer }
    }

    fn push(&mut self, list: &str, item: Value) -> usize {
        let list = self.root[list].as_array_mut().unwrap();
        list.push(item);
        list.len() - 1
    }

    /// Adds an accessor of floats, or of bytes for joints.
    fn accessor<const N: usize>(&mut self, elements: &[[f64; N]], are_bytes: bool) -> usize {
        let start = self.buffer.len();
        for &number in elements.as_flattened() {
            match are_bytes {
                true => self.buffer.push(number as u8),
                false => self.buffer.extend((number as f32).to_le_bytes()),
            }
        }
        let view =
            json!({"buffer": 0, "byteOffset": start, "byteLength": self.buffer.len() - start});
        let view = self.push("bufferViews", view);
        let kind = if N == 16 {
            "MAT4".into()
        } else {
            format!("VEC{N}")
        };
        let component = if are_bytes { 5121 } else { 5126 };
        self.push(
            "accessors",
            json!({"bufferView": view, "componentType": component, "type": kind, "count": elements.len()}),
        )
    }

    fn primitive(&mut self) -> &mut Value {
        &mut self.root["meshes"][0]["primitives"][0]
    }

    fn bytes(&self) -> Vec<u8> {
        glb((self.root.clone(), self.buffer.clone()))
    }

    /// The mesh, which the first edition takes for the plain brick.
    #[track_caller]
    fn posed(&self) -> Mesh {
        assert_eq!(first_edition("a.glb", &self.bytes()), brick());
        load("a.glb", self.bytes()).mesh
    }
}

fn first_edition(name: &str, bytes: &[u8]) -> Mesh {
    parse_mesh_as(Edition::First, name, bytes).unwrap().mesh
}

#[test]
fn morph_weights_of_the_node_or_else_the_mesh_are_applied() {
    let mut scene = Scene::new();
    let taller: Vec<_> = brick().vertices.iter().map(|v| [0.0, 0.0, v[2]]).collect();
    let targets = [
        scene.accessor(&taller, false),
        scene.accessor(&[[8.0, 0.0, 0.0]; 8], false),
    ];
    scene.primitive()["targets"] = targets.map(|index| json!({"POSITION": index})).into();
    assert_eq!(scene.posed(), brick());
    scene.root["meshes"][0]["weights"] = json!([1.0, 0.25]);
    let corners = || brick().vertices.into_iter();
    assert_vertices(
        &scene.posed(),
        corners().map(|[x, y, z]| [x + 2.0, y, 2.0 * z]),
    );
    scene.root["nodes"][0]["weights"] = json!([-0.5, 0]);
    assert_vertices(&scene.posed(), corners().map(|[x, y, z]| [x, y, 0.5 * z]));
}

#[test]
fn a_skinned_mesh_is_placed_by_its_joints_alone() {
    let mut scene = Scene::new();
    // The bottom follows the first joint, and the top both alike. Both halve the mesh.
    let weights: Vec<_> = brick()
        .vertices
        .iter()
        .map(|v| [0.7, 0.7 * v[2] / 3.0, 0.0, 0.0])
        .collect();
    let halving = std::array::from_fn(|i| [0.5, 0.5, 0.5, 1.0][i / 4] * f64::from(i % 5 == 0));
    scene.primitive()["attributes"]["JOINTS_0"] =
        scene.accessor(&[[0.0, 1.0, 0.0, 0.0]; 8], true).into();
    scene.primitive()["attributes"]["WEIGHTS_0"] = scene.accessor(&weights, false).into();
    let unbindings = scene.accessor::<16>(&[halving; 2], false);
    scene.root["skins"] = json!([{"joints": [1, 2], "inverseBindMatrices": unbindings}]);
    scene.root["nodes"] = json!([
        {"mesh": 0, "skin": 0, "scale": [9, 9, 9]},
        {"translation": [10, 0, 0], "children": [2]},
        {"translation": [0, 4, 0]},
    ]);
    for tops in [json!([0, 1]), json!([0])] {
        scene.root["scenes"][0]["nodes"] = tops;
        let expected = (brick().vertices.into_iter())
            .map(|[x, y, z]| [x / 2.0 + 10.0, y / 2.0 + 2.0 * z / 3.0, z / 2.0]);
        assert_vertices(&scene.posed(), expected);
    }
}

#[test]
fn instances_are_laid_out_and_hidden_nodes_are_not() {
    let mut scene = Scene::new();
    let attributes = json!({
        "TRANSLATION": scene.accessor(&[[5.0, 0.0, 0.0], [20.0, 0.0, 0.0]], false),
        "ROTATION": scene.accessor(&[[0.0, 0.0, 0.0, 1.0], [0.0, 0.0, 1.0, 0.0]], false),
        "SCALE": scene.accessor(&[[1.0; 3], [2.0; 3]], false),
    });
    scene.root["nodes"][0]["extensions"] =
        json!({"EXT_mesh_gpu_instancing": {"attributes": attributes}});
    let first = moved(&brick(), 1.0, [5.0, 0.0, 0.0]).vertices;
    let second =
        (brick().vertices.into_iter()).map(|[x, y, z]| [20.0 - 2.0 * x, -2.0 * y, 2.0 * z]);
    let both: Vec<_> = first.into_iter().chain(second).collect();
    assert_vertices(&scene.posed(), both.clone());

    let hidden =
        json!({"children": [2], "extensions": {"KHR_node_visibility": {"visible": false}}});
    scene.push("nodes", hidden);
    scene.push("nodes", json!({"mesh": 0}));
    scene.root["scenes"][0]["nodes"] = json!([0, 1]);
    assert_vertices(&load("a.glb", scene.bytes()).mesh, both);
}

#[test]
fn a_far_translation_keeps_its_digits() {
    let far = [512_345.678, 4_123_456.789, 0.0];
    let matrix = json!([1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, far[0], far[1], 0, 1]);
    for (key, value) in [("translation", json!(far)), ("matrix", matrix)] {
        let mut scene = Scene::new();
        scene.root["nodes"][0][key] = value;
        assert_eq!(load("a.glb", scene.bytes()).mesh.vertices[0], far);
        assert_eq!(
            first_edition("a.glb", &scene.bytes()).vertices[0][1],
            4_123_456.75
        );
    }
}

#[test]
fn what_does_not_bear_on_the_geometry_refuses_no_file() {
    let mut scene = Scene::new();
    scene.root["scenes"] = json!([{"name": "empty"}, {"nodes": [0]}, {"nodes": "none"}]);
    for list in ["nodes", "meshes", "accessors", "bufferViews"] {
        scene.push(list, json!({"mesh": "x", "primitives": 1, "count": -1}));
    }
    scene.push("buffers", json!({"uri": "animation.bin"}));
    for list in [
        "materials",
        "animations",
        "cameras",
        "images",
        "textures",
        "asset",
    ] {
        scene.root[list] = json!([{"type": 7, "pbrMetallicRoughness": "shiny"}]);
    }
    scene.root["accessors"][0]["min"] = json!(["bound", 0, 0]);
    scene.root["nodes"][0]["name"] = json!("a \"NaN\\");
    scene.primitive()["attributes"]["NORMAL"] = json!(-1);
    let text = embedded((scene.root, scene.buffer)).replace("\"bound\"", "NaN");
    let mut bytes = text.into_bytes();
    let name = bytes.windows(5).position(|word| word == b"empty").unwrap();
    bytes[name] = 0xE9;
    assert_eq!(read_as("a.gltf", bytes, read_mesh).unwrap().mesh, brick());
}

#[test]
fn what_a_slicer_would_not_print_is_left_out() {
    let (body, modifier) = (
        object(1, &brick()),
        object(2, &moved(&brick(), 2.0, [9.0; 3])),
    );
    let group = "<object id='3'><components><component objectid='1'/><component objectid='2'/></components></object>";
    let with_settings = |objects: &str, path, settings| {
        zip(&[
            ("3D/3dmodel.model", &model(objects, "<item objectid='3'/>")),
            (path, settings),
        ])
    };
    let joined = parse_mesh(
        "a.3mf",
        &three_mf(&format!("{body}{modifier}{group}"), "<item objectid='3'/>"),
    );
    let joined = joined.unwrap().mesh;
    let cura =
        "<metadatagroup><metadata name='cura:infill_mesh'>True</metadata></metadatagroup><mesh>";
    let files = [
        three_mf(
            &format!(
                "{body}{}{group}",
                modifier.replace("id='2'", "id='2' type='other'")
            ),
            "<item objectid='3'/>",
        ),
        three_mf(
            &format!("{body}{modifier}"),
            "<item objectid='1'/><item objectid='2' printable='0'/>",
        ),
        three_mf(
            &format!("{body}{}{group}", modifier.replace("<mesh>", cura)),
            "<item objectid='3'/>",
        ),
        with_settings(
            &format!("{body}{modifier}{group}"),
            "Metadata/model_settings.config",
            "<config><object id='3'><part id='1' subtype='normal_part'/><part id='2' subtype='negative_part'/></object></config>",
        ),
        with_settings(
            &object(3, &joined),
            "Metadata/Slic3r_PE_model.config",
            "<config><object id='3'>\
             <volume firstid='0' lastid='11'><metadata key='volume_type' value='ModelPart'/></volume>\
             <volume firstid='12' lastid='23'><metadata key='volume_type' value='SupportBlocker'/></volume></object></config>",
        ),
    ];
    for bytes in files {
        assert_eq!(first_edition("a.3mf", &bytes), joined);
        assert_eq!(load("a.3mf", bytes).mesh, brick());
    }
    let alone = three_mf(
        &body.replace("id='1'", "id='1' type='other'"),
        "<item objectid='1'/>",
    );
    assert_eq!(load("a.3mf", alone).mesh, brick());
}

#[test]
fn a_part_is_read_once_however_its_name_is_spelled() {
    // Read for each spelling, the padding would pass the limit on unpacking.
    let part = model(&object(1, &brick()), "") + &" ".repeat(1 << 20);
    let item = |bits: usize| {
        let letters = "abcdef".chars().enumerate();
        let name: String = (letters.map(|(i, c)| {
            if bits >> i & 1 == 1 {
                c.to_ascii_uppercase()
            } else {
                c
            }
        }))
        .collect();
        format!(
            "<item path='/{name}' objectid='1' transform='1 0 0 0 1 0 0 0 1 {} 0 0'/>",
            2 * bits
        )
    };
    let root = model("", &(0..64).map(item).collect::<String>());
    let loaded = load(
        "a.3mf",
        zip(&[("3D/3dmodel.model", &root), ("abcdef", &part)]),
    );
    assert_eq!(loaded.repairs.components, 64);
}
