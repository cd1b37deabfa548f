//! Writes a mesh in each format, straight from the specifications.

pub mod images;
pub mod scenes;

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::{GzEncoder, ZlibEncoder};
use hypermatch_shared::Mesh;
use hypermatch_shared::shapes::off_text;

/// The triangles as positions, which do not depend on the numbering.
pub fn corners(mesh: &Mesh) -> Vec<[[f64; 3]; 3]> {
    let positions = |triangle: &[u32; 3]| triangle.map(|vertex| mesh.vertices[vertex as usize]);
    mesh.triangles.iter().map(positions).collect()
}

/// File names and contents. Some hold single precision only.
pub fn all(mesh: &Mesh) -> Vec<(&'static str, Vec<u8>)> {
    let mut forms: Vec<_> = texts(mesh)
        .into_iter()
        .map(|(name, text)| (name, text.into_bytes()))
        .collect();
    forms.extend([
        ("binary.off", binary_off(mesh)),
        ("little.ply", binary_ply(mesh, "little")),
        ("big.ply", binary_ply(mesh, "big")),
        ("binary.stl", binary_stl(mesh, "solid, although binary")),
        ("binary.vtk", binary_vtk(mesh)),
        ("raw.vtp", vtp(mesh, Packing::AppendedRaw)),
        ("zlib.vtp", vtp(mesh, Packing::AppendedZlib)),
        ("lz4.vtp", vtp(mesh, Packing::AppendedLz4)),
        ("binary.glb", scenes::glb(scenes::gltf(mesh))),
        (
            "packed.3mf",
            scenes::three_mf(&scenes::object(1, mesh), "<item objectid='1'/>"),
        ),
        ("inline.vtp", vtp(mesh, Packing::Inline)),
        ("packed.OFF.GZ", gzip(off_text(mesh).as_bytes())),
    ]);
    forms
}

pub fn texts(mesh: &Mesh) -> Vec<(&'static str, String)> {
    let (vertices, faces) = (mesh.vertices.len(), mesh.triangles.len());
    let points = vertex_lines(mesh, "", "");
    let counted_faces = face_lines(mesh, |[a, b, c]| format!("3 {a} {b} {c}"));
    let connectivity = face_lines(mesh, |[a, b, c]| format!("{a} {b} {c}"));
    let ends: String = (1..=faces).map(|face| format!("{} ", 3 * face)).collect();
    let vtk = |version: &str, kind: &str| {
        format!(
            "# vtk DataFile Version {version}\nname\nASCII\nDATASET {kind}\nPOINTS {vertices} double\n{points}"
        )
    };
    let facet = |triangle: [[f64; 3]; 3]| {
        let vertices = triangle
            .map(|[x, y, z]| format!("  vertex {x:e} {y:e} {z:e}\n"))
            .concat();
        format!("facet normal 0 0 0\n outer loop\n{vertices} endloop\nendfacet\n")
    };
    let array = |name: &str, kind: &str, text: &str| {
        format!("<DataArray type='{kind}' Name='{name}' format='ascii'>\n{text}</DataArray>")
    };
    vec![
        ("text.off", off_text(mesh)),
        (
            "text.obj",
            vertex_lines(mesh, "v ", "")
                + &face_lines(mesh, |[a, b, c]| format!("f {} {} {}", a + 1, b + 1, c + 1)),
        ),
        (
            "text.ply",
            format!("{}{points}{counted_faces}", ply_header(mesh, "ascii")),
        ),
        (
            "text.stl",
            format!(
                "solid name\n{}endsolid name\n",
                corners(mesh).into_iter().map(facet).collect::<String>()
            ),
        ),
        (
            "old.vtk",
            format!(
                "{}POLYGONS {faces} {}\n{counted_faces}",
                vtk("3.0", "POLYDATA"),
                4 * faces
            ),
        ),
        (
            "new.vtk",
            format!(
                "{}POLYGONS {} {}\nOFFSETS vtktypeint64\n0 {ends}\nCONNECTIVITY vtktypeint64\n{connectivity}",
                vtk("5.1", "POLYDATA"),
                faces + 1,
                3 * faces
            ),
        ),
        (
            "grid.vtk",
            format!(
                "{}CELLS {faces} {}\n{counted_faces}CELL_TYPES {faces}\n{}",
                vtk("4.2", "UNSTRUCTURED_GRID"),
                4 * faces,
                "5\n".repeat(faces)
            ),
        ),
        ("text.gltf", scenes::embedded(scenes::gltf(mesh))),
        (
            "text.vtu",
            format!(
                "<VTKFile type='UnstructuredGrid'><UnstructuredGrid>\n\
             <Piece NumberOfPoints='{vertices}' NumberOfCells='{faces}'>\n<Points>{}</Points>\n\
             <Cells>{}{}{}</Cells></Piece></UnstructuredGrid></VTKFile>\n",
                array("Points", "Float64", &points),
                array("connectivity", "Int32", &connectivity),
                array("offsets", "Int32", &ends),
                array("types", "UInt8", &"5 ".repeat(faces)),
            ),
        ),
        (
            "text.vtp",
            format!(
                "<VTKFile type='PolyData'>{}</VTKFile>\n",
                poly_data(
                    mesh,
                    [
                        array("Points", "Float64", &points),
                        array("connectivity", "Int32", &connectivity),
                        array("offsets", "Int32", &ends)
                    ]
                )
            ),
        ),
    ]
}

pub fn vertex_lines(mesh: &Mesh, before: &str, after: &str) -> String {
    mesh.vertices
        .iter()
        .map(|[x, y, z]| format!("{before}{x} {y} {z}{after}\n"))
        .collect()
}

pub fn face_lines(mesh: &Mesh, line: impl Fn([u32; 3]) -> String) -> String {
    mesh.triangles
        .iter()
        .map(|&triangle| line(triangle) + "\n")
        .collect()
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn ply_header(mesh: &Mesh, format: &str) -> String {
    format!(
        "ply\nformat {format} 1.0\nelement vertex {}\nproperty double x\nproperty double y\nproperty double z\n\
         element face {}\nproperty list uchar int vertex_indices\nend_header\n",
        mesh.vertices.len(),
        mesh.triangles.len()
    )
}

fn binary_ply(mesh: &Mesh, order: &str) -> Vec<u8> {
    let is_big = order == "big";
    let mut bytes = ply_header(mesh, &format!("binary_{order}_endian")).into_bytes();
    for x in mesh.vertices.as_flattened() {
        bytes.extend(if is_big {
            x.to_be_bytes()
        } else {
            x.to_le_bytes()
        });
    }
    for triangle in &mesh.triangles {
        bytes.push(3);
        bytes.extend(
            triangle
                .map(if is_big {
                    u32::to_be_bytes
                } else {
                    u32::to_le_bytes
                })
                .as_flattened(),
        );
    }
    bytes
}

fn big_endian_points(mesh: &Mesh) -> impl Iterator<Item = u8> {
    mesh.vertices
        .as_flattened()
        .iter()
        .flat_map(|&x| (x as f32).to_be_bytes())
}

fn binary_off(mesh: &Mesh) -> Vec<u8> {
    let mut bytes = b"OFF BINARY\n".to_vec();
    let counts = [mesh.vertices.len() as u32, mesh.triangles.len() as u32, 0];
    bytes.extend(counts.map(u32::to_be_bytes).as_flattened());
    bytes.extend(big_endian_points(mesh));
    for &[a, b, c] in &mesh.triangles {
        let (colour_components, colour) = (1, 7);
        bytes.extend(
            [3, a, b, c, colour_components, colour]
                .map(u32::to_be_bytes)
                .as_flattened(),
        );
    }
    bytes
}

pub fn binary_stl(mesh: &Mesh, comment: &str) -> Vec<u8> {
    let mut bytes = format!("{comment:<80}").into_bytes();
    bytes.extend((mesh.triangles.len() as u32).to_le_bytes());
    for triangle in corners(mesh) {
        bytes.extend([0; 12]);
        bytes.extend(
            triangle
                .as_flattened()
                .iter()
                .flat_map(|&x| (x as f32).to_le_bytes()),
        );
        bytes.extend([0; 2]);
    }
    bytes
}

fn binary_vtk(mesh: &Mesh) -> Vec<u8> {
    let faces = mesh.triangles.len();
    let mut bytes =
        b"# vtk DataFile Version 4.2\n\nBINARY\nDATASET POLYDATA\nFIELD FieldData 2\n".to_vec();
    bytes.extend(b"SPACE 1 1 string\n\xC3LPS\nTime 1 1 int\n\n\n\n\n\n");
    bytes.extend(format!("POINTS {} float\n", mesh.vertices.len()).bytes());
    bytes.extend(big_endian_points(mesh));
    bytes.extend(
        format!(
            "\nMETADATA\nINFORMATION 0\n\nPOLYGONS {faces} {}\n",
            4 * faces
        )
        .bytes(),
    );
    for &[a, b, c] in &mesh.triangles {
        bytes.extend([3, a, b, c].map(u32::to_be_bytes).as_flattened());
    }
    bytes
}

#[derive(Clone, Copy, PartialEq)]
pub enum Packing {
    Inline,
    AppendedRaw,
    /// In base64, as 3D Slicer writes it.
    AppendedZlib,
    AppendedLz4,
}

fn poly_data(mesh: &Mesh, [points, connectivity, offsets]: [String; 3]) -> String {
    format!(
        "<PolyData>\n<Piece NumberOfPoints='{}' NumberOfPolys='{}'>\n<Points>{points}</Points>\n\
         <Polys>{connectivity}{offsets}</Polys>\n</Piece>\n</PolyData>\n",
        mesh.vertices.len(),
        mesh.triangles.len()
    )
}

pub fn vtp(mesh: &Mesh, packing: Packing) -> Vec<u8> {
    let arrays: [(_, _, Vec<u8>); 3] = [
        (
            "Points",
            "Float64",
            mesh.vertices
                .as_flattened()
                .iter()
                .flat_map(|x| x.to_le_bytes())
                .collect(),
        ),
        (
            "connectivity",
            "Int32",
            mesh.triangles
                .as_flattened()
                .iter()
                .flat_map(|v| v.to_le_bytes())
                .collect(),
        ),
        (
            "offsets",
            "Int64",
            (1..=mesh.triangles.len() as i64)
                .flat_map(|face| (3 * face).to_le_bytes())
                .collect(),
        ),
    ];
    let mut appended = Vec::new();
    let tags = arrays.map(|(name, kind, data)| {
        let start = format!("<DataArray type='{kind}' Name='{name}'");
        let sized = [&(data.len() as u32).to_le_bytes()[..], &data].concat();
        let offset = appended.len();
        match packing {
            Packing::Inline => {
                return format!(
                    "{start} format='binary'>\n{}\n</DataArray>",
                    STANDARD.encode(sized)
                );
            }
            Packing::AppendedRaw => appended.extend(sized),
            Packing::AppendedZlib => appended.extend(blocks(&data, zlib).bytes()),
            Packing::AppendedLz4 => {
                appended.extend(blocks(&data, lz4_flex::block::compress).bytes())
            }
        }
        format!("{start} format='appended' offset='{offset}'/>")
    });
    let (compressor, encoding) = match packing {
        Packing::AppendedZlib => ("compressor='vtkZLibDataCompressor'", "base64"),
        Packing::AppendedLz4 => ("compressor='vtkLZ4DataCompressor'", "base64"),
        _ => ("", "raw"),
    };
    let head = format!(
        "<?xml version='1.0'?>\n<VTKFile type='PolyData' byte_order='LittleEndian' {compressor}>\n{}<AppendedData encoding='{encoding}'>\n _",
        poly_data(mesh, tags)
    );
    [
        head.as_bytes(),
        &appended,
        b"\n</AppendedData>\n</VTKFile>\n",
    ]
    .concat()
}

fn zlib(block: &[u8]) -> Vec<u8> {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(block).unwrap();
    encoder.finish().unwrap()
}

fn blocks(data: &[u8], pack: fn(&[u8]) -> Vec<u8>) -> String {
    const BLOCK: usize = 100;
    let mut sizes = vec![data.len().div_ceil(BLOCK), BLOCK, data.len() % BLOCK];
    let mut packed = Vec::new();
    for block in data.chunks(BLOCK) {
        let block = pack(block);
        sizes.push(block.len());
        packed.extend(block);
    }
    let sizes: Vec<u8> = sizes
        .iter()
        .flat_map(|&size| (size as u32).to_le_bytes())
        .collect();
    STANDARD.encode(sizes) + &STANDARD.encode(packed)
}
