//! Files as people have them: each gives the result of its clean form, or a message.

mod budget;
mod clouds;
mod collections;
mod formats;
mod forms;
mod hints;
mod landmark_tables;
mod landmarks;
mod lists;
mod other_tools;
mod poses;
mod properties;
mod quads;
mod refusals;
mod repairs;
mod scenes;
mod segmentations;
mod settings;
mod tables;
mod vtk;

use forms::corners;
use forms::scenes::workbook_of_rows;
use hypermatch_shared::shapes::off_text;
use hypermatch_shared::{LoadedMesh, Mesh, parse_mesh};

/// A box of 1 x 2 x 3, whose coordinates every number type holds exactly.
fn brick() -> Mesh {
    let vertex = |bits: u32| [bits & 1, bits & 2, 3 * (bits >> 2)].map(f64::from);
    let triangles = BRICK_QUADS
        .iter()
        .flat_map(|&[a, b, c, d]| [[a, b, c], [a, c, d]]);
    Mesh {
        vertices: (0..8).map(vertex).collect(),
        triangles: triangles.collect(),
    }
}

const BRICK_QUADS: [[u32; 4]; 6] = [
    [0, 2, 3, 1],
    [4, 5, 7, 6],
    [0, 1, 5, 4],
    [2, 6, 7, 3],
    [0, 4, 6, 2],
    [1, 3, 7, 5],
];
const BRICK_AREA: f64 = 22.0;

fn load(name: &str, bytes: impl AsRef<[u8]>) -> LoadedMesh {
    parse_mesh(name, bytes.as_ref()).unwrap_or_else(|error| panic!("{error}"))
}

fn repaired(mesh: &Mesh) -> LoadedMesh {
    load("mesh.off", off_text(mesh))
}

/// The mesh with three vertices of its own for each triangle.
fn unwelded(mesh: &Mesh) -> Mesh {
    let triangles = (0..mesh.triangles.len() as u32).map(|index| [0, 1, 2].map(|k| 3 * index + k));
    Mesh {
        vertices: corners(mesh).concat(),
        triangles: triangles.collect(),
    }
}

fn moved(mesh: &Mesh, scale: f64, shift: [f64; 3]) -> Mesh {
    let place = |vertex: &[f64; 3]| [0, 1, 2].map(|axis| scale * vertex[axis] + shift[axis]);
    Mesh {
        vertices: mesh.vertices.iter().map(place).collect(),
        triangles: mesh.triangles.clone(),
    }
}

fn utf_16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(to_bytes).collect()
}

/// The text as editors and spreadsheets of several systems save it.
fn encodings(text: &str) -> Vec<Vec<u8>> {
    let marked = format!("\u{FEFF}{}", text.replace('\n', "\r\n"));
    vec![
        text.into(),
        text.trim_end().into(),
        text.replace('\n', "\r").into(),
        format!("{text}\n\n\x1A").into(),
        utf_16(&marked, u16::to_le_bytes),
        utf_16(&marked, u16::to_be_bytes),
        utf_16(text, u16::to_le_bytes),
        marked
            .chars()
            .flat_map(|c| u32::from(c).to_le_bytes())
            .collect(),
        marked.into(),
    ]
}

#[track_caller]
fn assert_says(error: impl ToString, expected: &str) {
    let message = error.to_string();
    assert!(
        message.contains(expected),
        "`{expected}` is not in: {message}"
    );
}

/// A workbook whose sheets hold these tables, with commas between the cells.
fn workbook(sheets: &[&str]) -> Vec<u8> {
    let row = |(text, row): (&str, usize)| -> String {
        let cell = |(text, column): (&str, char)| match text.parse::<f64>() {
            _ if text.is_empty() => String::new(),
            Ok(number) if number.is_finite() => format!("<c r='{column}{row}'><v>{text}</v></c>"),
            _ => format!("<c r='{column}{row}' t='inlineStr'><is><t>{text}</t></is></c>"),
        };
        format!(
            "<row r='{row}'>{}</row>",
            text.split(',').zip('B'..).map(cell).collect::<String>()
        )
    };
    let rows = |text: &&str| text.lines().zip(1..).map(row).collect::<String>();
    workbook_of_rows(&sheets.iter().map(rows).collect::<Vec<_>>())
}

/// What `read` makes of a file with this name and content.
fn read_as<T>(
    name: &str,
    content: impl AsRef<[u8]>,
    read: impl FnOnce(&std::path::Path) -> T,
) -> T {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    std::fs::write(&path, content).unwrap();
    read(&path)
}
