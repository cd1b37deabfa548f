//! All layers of a file draw on one budget.

use hypermatch_shared::{Edition, parse_mesh, parse_mesh_as, read_vertex_list};
use serde_json::json;

use crate::forms::gzip;
use crate::forms::scenes::{embedded, gltf, object, three_mf, workbook_of_rows};
use crate::{assert_says, brick, load, read_as};

#[test]
fn packing_a_file_again_buys_it_no_room() {
    // Each file is within the limits, thanks to padding that gzip takes away.
    let padding = " ".repeat(200_000);
    let (mut root, mut buffer) = gltf(&brick());
    buffer.truncate(8 * 12);
    buffer.extend([0, 1, 2].repeat(1000));
    root["bufferViews"][1]["byteLength"] = json!(3000);
    root["accessors"][1] =
        json!({"bufferView": 1, "componentType": 5121, "type": "SCALAR", "count": 3000});
    root["meshes"][0]["primitives"][0]["mode"] = json!(5);
    root["nodes"] = vec![json!({"mesh": 0}); 200].into();
    root["scenes"][0]["nodes"] = (0..200).collect();
    let scene = embedded((root, buffer)) + &padding;

    let strip = [0, 1, 2].repeat(200_000);
    let header = "ply\nformat binary_little_endian 1.0\nelement vertex 3\nproperty uchar x\nproperty uchar y\n\
        property uchar z\nelement tristrips 1\nproperty list uint uchar vertex_indices\nend_header\n";
    let corners = [0, 0, 0, 1, 0, 0, 0, 1, 0];
    let strip = [
        header.as_bytes(),
        &corners,
        &(strip.len() as u32).to_le_bytes(),
        &strip,
    ]
    .concat();

    for (name, bytes) in [("a.gltf.gz", scene.into_bytes()), ("a.ply.gz", strip)] {
        load(name, &bytes);
        let packed = gzip(&bytes);
        assert_says(parse_mesh(name, &packed).unwrap_err(), "200 times its size");
        assert!(parse_mesh_as(Edition::First, name, &packed).is_ok());
    }
}

#[test]
fn a_scene_past_a_limit_is_refused_before_it_is_laid_out() {
    let group = |id: u32| {
        let components = format!("<component objectid='{}'/>", id - 1).repeat(2);
        format!("<object id='{id}'><components>{components}</components></object>")
    };
    let objects = object(0, &brick()) + &(1..=23).map(group).collect::<String>();
    let archive = three_mf(&objects, "<item objectid='23'/>");
    // Only the absolute limits hold in the first edition, as they do for a large file.
    let refusal = parse_mesh_as(Edition::First, "a.3mf", &archive).unwrap_err();
    assert_eq!(
        refusal.to_string(),
        "a.3mf: the mesh is over the limit of 50000000 triangles"
    );

    let (mut root, buffer) = gltf(&brick());
    root["accessors"][1] = json!({"componentType": 5121, "type": "SCALAR", "count": 3_000_000});
    let padded = embedded((root, buffer)) + &" ".repeat(200_000);
    assert_says(
        parse_mesh("a.gltf", padded.as_bytes()).unwrap_err(),
        "no data for its 3000000 elements",
    );
}

#[test]
fn what_unpacked_text_is_parsed_into_counts_too() {
    let primitives = format!(
        r#"{{"meshes": [{{"primitives": [{}{{}}]}}]}}"#,
        "{},".repeat(1 << 20)
    );
    let items = "<item objectid='1'/>".repeat(1 << 17);
    for (name, bytes, expected) in [
        ("a.gltf.gz", gzip(primitives.as_bytes()), "times its size"),
        (
            "a.3mf",
            three_mf(&object(1, &brick()), &items),
            "times its size",
        ),
        ("a.3mf", three_mf(&"<a>".repeat(2000), ""), "nested deeper"),
    ] {
        assert_says(parse_mesh(name, &bytes).unwrap_err(), expected);
    }
    let row = |row| format!("<row><c r='A{row}'><v>1</v></c><c r='XFD{row}'><v>1</v></c></row>");
    let wide = workbook_of_rows(&[(1..100).map(row).collect()]);
    assert_says(
        read_as("a.xlsx", wide, read_vertex_list).unwrap_err(),
        "times its size",
    );
}
