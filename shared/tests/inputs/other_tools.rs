//! What particular programs write, and what they need.

use hypermatch_shared::shapes::sphere;
use hypermatch_shared::{
    LandmarkFormat, Space, read_landmark_pairs, read_landmark_sets, read_landmarks, read_npy,
    read_table, read_vertex_list,
};
use serde_json::{Value, json};

use crate::forms::scenes::{workbook_of_rows, workbook_of_sheets};
use crate::forms::{face_lines, ply_header, texts, vertex_lines};
use crate::{assert_says, brick, load, moved, read_as};

const POINTS: [Option<[f64; 3]>; 2] = [None, Some([1.5, -2.0, 3.0])];

fn positions(
    name: &str,
    content: impl AsRef<[u8]>,
    id: &str,
) -> Result<Vec<Option<[f64; 3]>>, String> {
    let set = read_as(name, content, |path| read_landmarks(path, id))
        .map_err(|error| error.to_string())?;
    Ok(set.landmarks.iter().map(|mark| mark.position).collect())
}

fn npy(kind: &str, shape: &str, is_fortran: bool, data: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header = format!("{{'descr': '{kind}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    [
        b"\x93NUMPY\x01\0",
        &(header.len() as u16).to_le_bytes()[..],
        header.as_bytes(),
        data,
    ]
    .concat()
}

#[test]
fn small_integers_in_a_binary_mesh_are_not_taken_for_utf_16() {
    let mut mesh = moved(&sphere(2), 30.0, [80.0; 3]);
    mesh.vertices
        .as_flattened_mut()
        .iter_mut()
        .for_each(|x| *x = x.round());
    let header = format!(
        "ply\nformat binary_little_endian 1.0\nelement vertex {}\nproperty short x\nproperty short y\nproperty short z\n\
         element face {}\nproperty list uchar int vertex_indices\nend_header\n",
        mesh.vertices.len(),
        mesh.triangles.len()
    );
    let mut bytes = header.into_bytes();
    bytes.extend(
        mesh.vertices
            .as_flattened()
            .iter()
            .flat_map(|&x| (x as i16).to_le_bytes()),
    );
    for corners in &mesh.triangles {
        bytes.push(3);
        bytes.extend(corners.map(u32::to_le_bytes).as_flattened());
    }
    assert_eq!(load("a.ply", bytes).mesh, mesh);
}

#[test]
fn an_attribute_named_like_a_coordinate_is_none() {
    let header = ply_header(&brick(), "ascii")
        .replacen(
            "property",
            "property float X\nproperty float y offset\nproperty",
            1,
        )
        .replace("element face", "property float z\nelement face");
    let faces = face_lines(&brick(), |[a, b, c]| format!("3 {a} {b} {c}"));
    let text = header + &vertex_lines(&brick(), "7 8 ", " 9") + &faces;
    assert_eq!(load("a.ply", text).mesh, brick());
}

#[test]
fn an_unusable_name_of_the_axes_refuses_no_file() {
    let (name, text) = texts(&brick())
        .into_iter()
        .find(|form| form.0.ends_with(".vtp"))
        .unwrap();
    for array in [
        "type='String' format='ascii'>0",
        "type='Variant'>",
        "type='String' format='odd'>",
    ] {
        let field = format!("<FieldData><Array Name='SPACE' {array}</Array></FieldData><Piece");
        let loaded = load(name, text.replacen("<Piece", &field, 1));
        assert_eq!((loaded.mesh.area(), loaded.space), (brick().area(), None));
    }
}

#[test]
fn a_lost_landmark_has_no_coordinates_in_slicers_formats() {
    let mut sets = read_as("a.csv", "x,y,z\nNA,NA,NA\n1.5,-2,3\n", read_landmark_sets).unwrap();
    let fiducials = LandmarkFormat::Fcsv.write(&sets);
    assert_says(&fiducials, "\n1,NaN,NaN,NaN,");
    for (space, sign) in [(Space::Lps, -1.0), (Space::Ras, 1.0)] {
        sets[0].space = Some(space);
        let file: Value = serde_json::from_str(&LandmarkFormat::Markups.write(&sets)).unwrap();
        let points = file["markups"][0]["controlPoints"].as_array().unwrap();
        assert_eq!(
            (&points[0]["position"], &points[0]["positionStatus"]),
            (&json!(""), &json!("undefined"))
        );
        for point in points {
            assert_eq!(point["description"], "");
            assert_eq!(
                point["orientation"],
                json!([sign, 0.0, 0.0, 0.0, sign, 0.0, 0.0, 0.0, 1.0])
            );
        }
    }
}

#[test]
fn every_way_to_lack_a_position_keeps_the_place() {
    for point in [
        r#"{"position": "", "positionStatus": "preview"}"#,
        r#"{"position": [NaN, NaN, NaN], "label": null}"#,
        r#"{"position": ["NA", "NA", "NA"], "positionStatus": "defined", "label": 1}"#,
    ] {
        let text = format!(
            r#"{{"markups": [{{"controlPoints": [{point}, {{"position": [1.5, -2, 3]}}]}}]}}"#
        );
        assert_eq!(positions("a.mrk.json", text, "a"), Ok(POINTS.into()));
    }
    for header in ["1 1L 6 1 DIM=3 -7", "1 1L 6 1 -7 dim = 3"] {
        let text = format!("{header}\na\n-7 -7 -7\n1.5 -2 3\n");
        assert_eq!(positions("a.nts", text, "a"), Ok(POINTS.into()));
    }
    let by_columns = [f64::NAN, 1.5, f64::NAN, -2.0, f64::NAN, 3.0].map(f64::to_be_bytes);
    let array = |shape| npy(">f8", shape, true, by_columns.as_flattened());
    for shape in ["(2, 3)", "(1, 2, 3)"] {
        assert_eq!(positions("a.npy", array(shape), "a"), Ok(POINTS.into()));
    }
    assert_says(
        positions("a.npy", array("(3, 2)"), "a").unwrap_err(),
        "its shape is `[3, 2]`",
    );
    assert_says(
        positions("a.npy", array("(3, 3)"), "a").unwrap_err(),
        "ends before its last value",
    );
}

#[test]
fn a_specimen_is_found_by_any_of_its_names() {
    let second = |[first, second]: [&str; 2], id| {
        let text = format!("LM3=1\n0 0 1\n{first}\nLM3=2\nNA NA NA\n1.5 -2 3\n{second}\n");
        positions("a.tps", text, id)
    };
    for (names, id) in [
        (["IMAGE=a.jpg\nID=0", "IMAGE=b.jpg\nID=1"], "b"),
        (["IMAGE=a.jpg\nID=0", "IMAGE=b.jpg\nID=1"], "1"),
        (["ID=x\nIMAGE=a.jpg", "ID=y\nIMAGE=C:\\scans\\b.jpg"], "b"),
        (["ID=a\nIMAGE=b.jpg", "ID=b\nIMAGE=b.jpg"], "b"),
        (["ID=a", "ID=M\u{FC}ller"], "Mu\u{308}ller"),
        (["ID=a", "ID=B"], "b"),
        (["ID=B", "ID=b"], "b"),
    ] {
        assert_eq!(second(names, id), Ok(POINTS.into()), "{names:?}");
    }
    let both = second(["IMAGE=1.jpg\nID=0", "IMAGE=2.jpg\nID=1"], "1");
    assert_says(both.unwrap_err(), "of which 2 are named `1`");
    let guarded = "specimen,x,y,z\na,0,0,1\n'-01,NA,NA,NA\n'-01,1.5,-2,3\n";
    assert_eq!(positions("a.csv", guarded, "-01"), Ok(POINTS.into()));
}

#[test]
fn a_slip_in_one_rows_specimen_is_named() {
    let read = |names: [&str; 6]| {
        let rows =
            (names.iter().zip(0..)).map(|(name, row)| format!("{name},p{},1,2,{row}\n", row % 3));
        let text = format!("specimen,label,x,y,z\n{}", rows.collect::<String>());
        read_as("a.csv", text, read_landmark_sets)
    };
    for (names, line) in [
        (
            ["Jaw1", "jaw1", "jaw1", "b", "b", "b"],
            "line 2: the specimen `Jaw1`",
        ),
        (
            ["b", "b", "b", "jaw1", "jaw1", "jaw 1"],
            "line 7: the specimen `jaw 1`",
        ),
    ] {
        assert_says(read(names).unwrap_err(), line);
    }
    let misspelt = read(["jwa", "jaw", "jaw", "b", "b", "b"]).unwrap();
    assert_says(&misspelt[1].warnings[0], "`jwa` has 1 from line 2");
    for names in [
        ["A", "A", "A", "a", "a", "a"],
        ["\u{FC}", "u\u{308}", "\u{FC}", "b", "b", "b"],
    ] {
        let sets = read(names).unwrap();
        assert!(sets.len() == 2 && sets.iter().all(|set| set.warnings.is_empty()));
    }
}

#[test]
fn arrays_hold_half_floats_vertices_and_guides() {
    let halves = [0x3C00u16, 0xC100, 0x7BFF, 0x0001, 0xFC00].map(u16::to_le_bytes);
    let array = read_as(
        "a.npy",
        npy("<f2", "(5,)", false, halves.as_flattened()),
        read_npy,
    )
    .unwrap();
    assert_eq!(
        array.values,
        [1.0, -2.5, 65504.0, 2f64.powi(-24), f64::NEG_INFINITY]
    );
    let numbers = |shape| npy("|i1", shape, false, &[0, 1, 3, 40]);
    assert_eq!(
        read_as("a.npy", numbers("(2, 2)"), read_landmark_pairs),
        Ok(vec![(0, 1), (3, 40)])
    );
    assert_eq!(
        read_as("a.npy", numbers("(4,)"), read_vertex_list).unwrap()[3],
        (4, Some(40))
    );
    let huge = numbers("(4294967296, 4294967296, 4294967296)");
    assert_says(read_as("a.npy", huge, read_npy).unwrap_err(), "ends before");
    assert_says(
        read_as("a.npy", npy("<U3", "(1,)", false, &[]), read_npy).unwrap_err(),
        "its type is `<U3`",
    );
}

#[test]
fn a_formula_counts_only_once_it_is_calculated() {
    const PENDING: &str = "<calcPr fullCalcOnLoad='1'/>";
    let read = |value: &str, settings| {
        let rows = format!(
            "<row r='1'><c r='A1'><v>4</v></c></row><row r='2'><c r='A2'><f>A1-4</f>{value}</c></row>"
        );
        let sheets = [
            format!("<sheetData>{rows}</sheetData>"),
            "<sheetData><row><c><f>1</f></c></row></sheetData>".into(),
        ];
        let list = read_as(
            "a.xlsx",
            workbook_of_sheets(&sheets, settings),
            read_vertex_list,
        )?;
        Ok::<_, hypermatch_shared::InputError>(list[1].1)
    };
    assert_eq!(read("<v>0</v>", ""), Ok(Some(0)));
    assert_eq!(read("<v>7</v>", PENDING), Ok(Some(7)));
    for (value, settings) in [("<v>0</v>", PENDING), ("<v/>", PENDING), ("", "")] {
        assert_says(
            read(value, settings).unwrap_err(),
            "line 2: the formula in column A was never calculated",
        );
    }
    let blank = "<row r='1'><c r='A1'><v>4</v></c><c r='B1' t='str'><f>\"\"</f><v></v></c></row>";
    assert!(
        read_as(
            "a.xlsx",
            workbook_of_rows(&[blank.into()]),
            read_vertex_list
        )
        .is_ok()
    );
}

#[test]
fn a_merged_cell_fills_its_range_unless_it_is_a_title() {
    let read = |ranges: &str| {
        let cells = [
            ("A1", "Title"),
            ("A2", "cats"),
            ("B2", "a"),
            ("B3", "b"),
            ("C3", "c"),
        ];
        let cells =
            cells.map(|(at, text)| format!("<c r='{at}' t='inlineStr'><is><t>{text}</t></is></c>"));
        let ranges: String = ranges
            .split(' ')
            .map(|range| format!("<mergeCell ref='{range}'/>"))
            .collect();
        let sheet = format!(
            "<sheetData><row>{}</row></sheetData><mergeCells>{ranges}</mergeCells>",
            cells.concat()
        );
        let rows = read_as("a.xlsx", workbook_of_sheets(&[sheet], ""), |path| {
            read_table(path, |cell| cell == "a")
        });
        rows.map(|rows| rows.iter().map(|row| row.1.join(",")).collect::<Vec<_>>())
    };
    assert_eq!(
        read("A1:C1 A2:A3 B2:C2").unwrap(),
        ["Title", "cats,a,a", "cats,b,c"]
    );
    assert_says(read("C3:XFD1048576").unwrap_err(), "times its size");
}
