//! Writes glTF, 3MF and workbooks.

use std::io::{Cursor, Write};

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use hypermatch_shared::Mesh;
use serde_json::{Value, json};

/// One node with one primitive, and its buffer.
pub fn gltf(mesh: &Mesh) -> (Value, Vec<u8>) {
    let coordinates = mesh.vertices.as_flattened().iter();
    let mut buffer: Vec<u8> = coordinates
        .flat_map(|&x| (x as f32).to_le_bytes())
        .collect();
    let split = buffer.len();
    buffer.extend(
        mesh.triangles
            .as_flattened()
            .iter()
            .flat_map(|v| v.to_le_bytes()),
    );
    let root = json!({
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "indices": 1}]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "type": "VEC3", "count": mesh.vertices.len()},
            {"bufferView": 1, "componentType": 5125, "type": "SCALAR", "count": 3 * mesh.triangles.len()},
        ],
        "bufferViews": [
            {"buffer": 0, "byteLength": split},
            {"buffer": 0, "byteOffset": split, "byteLength": buffer.len() - split},
        ],
        "buffers": [{"byteLength": buffer.len()}],
    });
    (root, buffer)
}

pub fn embedded((mut root, buffer): (Value, Vec<u8>)) -> String {
    let uri = format!(
        "data:application/octet-stream;base64,{}",
        STANDARD.encode(buffer)
    );
    root["buffers"][0]["uri"] = uri.into();
    format!("{root:#}\n")
}

pub fn glb((root, buffer): (Value, Vec<u8>)) -> Vec<u8> {
    let mut json = root.to_string().into_bytes();
    json.resize(json.len().next_multiple_of(4), b' ');
    let word = |number: usize| (number as u32).to_le_bytes();
    let length = 28 + json.len() + buffer.len();
    [
        &b"glTF"[..],
        &word(2),
        &word(length),
        &word(json.len()),
        b"JSON",
        &json,
        &word(buffer.len()),
        b"BIN\0",
        &buffer,
    ]
    .concat()
}

pub fn zip(parts: &[(&str, &str)]) -> Vec<u8> {
    let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
    for (name, text) in parts {
        let options = zip::write::SimpleFileOptions::default();
        writer
            .start_file(
                *name,
                options.compression_method(zip::CompressionMethod::Deflated),
            )
            .unwrap();
        writer.write_all(text.as_bytes()).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

pub fn object(id: u32, mesh: &Mesh) -> String {
    let vertex = |[x, y, z]: &[f64; 3]| format!("<vertex x='{x}' y='{y}' z='{z}'/>\n");
    let triangle = |[a, b, c]: &[u32; 3]| format!("<triangle v1='{a}' v2='{b}' v3='{c}'/>\n");
    format!(
        "<object id='{id}'><mesh><vertices>\n{}</vertices><triangles>\n{}</triangles></mesh></object>",
        mesh.vertices.iter().map(vertex).collect::<String>(),
        mesh.triangles.iter().map(triangle).collect::<String>()
    )
}

pub fn model(objects: &str, items: &str) -> String {
    format!(
        "<model unit='millimeter'><resources>{objects}</resources><build>{items}</build></model>"
    )
}

pub fn three_mf(objects: &str, items: &str) -> Vec<u8> {
    zip(&[("3D/3dmodel.model", &model(objects, items))])
}

/// A workbook with the XML of these rows in its sheets.
pub fn workbook_of_rows(sheets: &[String]) -> Vec<u8> {
    let sheet = |rows| format!("<sheetData>{rows}</sheetData>");
    workbook_of_sheets(&sheets.iter().map(sheet).collect::<Vec<_>>(), "")
}

/// A workbook with this XML in its sheets, and `settings` after their list.
pub fn workbook_of_sheets(sheets: &[String], settings: &str) -> Vec<u8> {
    const RELATIONS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
    let (mut entries, mut relations, mut parts) = (String::new(), String::new(), Vec::new());
    for (sheet, n) in sheets.iter().zip(1..) {
        entries += &format!("<sheet name='Sheet{n}' sheetId='{n}' r:id='rId{n}'/>");
        relations += &format!(
            "<Relationship Id='rId{n}' Type='{RELATIONS}/worksheet' Target='worksheets/sheet{n}.xml'/>"
        );
        parts.push((
            format!("xl/worksheets/sheet{n}.xml"),
            format!("<worksheet>{sheet}</worksheet>"),
        ));
    }
    parts.extend([
        ("_rels/.rels".into(), format!("<Relationships><Relationship Id='rId1' Type='{RELATIONS}/officeDocument' Target='xl/workbook.xml'/></Relationships>")),
        ("xl/workbook.xml".into(), format!("<workbook xmlns:r='{RELATIONS}'><sheets>{entries}</sheets>{settings}</workbook>")),
        ("xl/_rels/workbook.xml.rels".into(), format!("<Relationships>{relations}</Relationships>")),
    ]);
    let parts: Vec<_> = parts
        .iter()
        .map(|(name, text)| (name.as_str(), text.as_str()))
        .collect();
    zip(&parts)
}
