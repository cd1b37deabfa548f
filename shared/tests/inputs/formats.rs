//! Each format's variants give the same mesh.

use hypermatch_shared::shapes::off_text;
use hypermatch_shared::{Space, is_mesh_file, mesh_stem};

use crate::forms::{self, face_lines, vertex_lines};
use crate::{BRICK_AREA, BRICK_QUADS, brick, corners, encodings, load, moved};

#[track_caller]
fn assert_is_brick(name: &str, bytes: impl AsRef<[u8]>) {
    let loaded = load(name, bytes);
    assert_eq!(corners(&loaded.mesh), corners(&brick()), "{name}");
    assert_eq!(loaded.mesh.vertices.len(), 8, "{name}");
    assert_eq!(loaded.mesh.area(), BRICK_AREA, "{name}");
    assert_eq!(loaded.repairs.flipped_triangles, 0, "{name}");
}

fn counted_faces(after: &str) -> String {
    face_lines(&brick(), |[a, b, c]| format!("3 {a} {b} {c}{after}"))
}

#[test]
fn every_format_gives_the_mesh_with_and_without_gzip() {
    for (name, bytes) in forms::all(&brick()) {
        assert_is_brick(name, &bytes);
        if !name.ends_with("GZ") {
            assert_is_brick(&format!("{name}.gz"), forms::gzip(&bytes));
        }
    }
    let text = off_text(&brick());
    let (start, end) = text.as_bytes().split_at(20);
    assert_is_brick(
        "two-members.off.gz",
        [forms::gzip(start), forms::gzip(end)].concat(),
    );
}

#[test]
fn text_formats_come_in_any_encoding_and_line_ending() {
    for (name, text) in forms::texts(&brick()) {
        encodings(&text)
            .into_iter()
            .for_each(|bytes| assert_is_brick(name, bytes));
    }
    assert_is_brick(
        "latin-1.off",
        [b"# cr\xE2ne\n", off_text(&brick()).as_bytes()].concat(),
    );
}

#[test]
fn content_that_names_its_format_wins_over_the_extension() {
    assert_is_brick("really-off.ply", off_text(&brick()));
    assert_is_brick("no-extension", off_text(&brick()));
    assert_is_brick("wide.stl", forms::binary_stl(&brick(), &"a\0".repeat(40)));
    assert_is_brick("comment.stl", forms::binary_stl(&brick(), "OFF the shelf"));
}

#[test]
fn off_variants() {
    let (points, faces) = (vertex_lines(&brick(), "", ""), counted_faces(""));
    let extras = |after| vertex_lines(&brick(), "", after);
    let variants = [
        format!("8 12 0\n{points}{faces}"),
        format!("OFF8 12 0\n{points}{faces}"),
        format!("off 8 12\n{points}{faces}"),
        format!(
            "# scan\nOFF# kind\n\n8 12 18 # counts\n\n{}{faces}# end",
            extras("# note")
        ),
        format!(
            "COFF\n8 12 0\n{}{}",
            extras(" 255 0 0 255"),
            counted_faces(" 0.5 0.5 0.5")
        ),
        format!(
            "STCNOFF\n8 12 0\n{}{faces}",
            extras(" 0 0 1 1 1 1 1 0.5 0.5")
        ),
        format!("nOFF\n3\n8 12 0\n{points}{faces}"),
        format!(
            "4OFF\n8 12 0\n{}{faces}",
            vertex_lines(&moved(&brick(), 2.0, [0.0; 3]), "", " 2")
        ),
        format!("OFF\n8 12 1\n{points}{faces}0 1\n"),
        format!("OFF 8 12 0 {points}{faces}").replace('\n', " "),
        format!(
            "OFF\n8 12 0\n{}{faces}",
            points.replace(' ', ",0\t").replace('\n', ".0D+00\n")
        ),
    ];
    variants
        .into_iter()
        .for_each(|text| assert_is_brick("variant.off", text));
}

#[test]
fn obj_index_forms_and_polygons() {
    let points = vertex_lines(&brick(), "v ", " 0.5 0.5 0.5");
    let quads = |corner: fn(i64) -> String| -> String {
        let line = |quad: &[u32; 4]| {
            format!(
                "f {}\n",
                quad.map(|vertex| corner(i64::from(vertex) + 1)).join(" ")
            )
        };
        BRICK_QUADS.iter().map(line).collect()
    };
    let others =
        "mtllib a b.mtl\no brick\nvt 0 0\nvn 0 0 1\ng side\nusemtl clay\ns off\nl 1 2\np 1\n";
    let variants = [
        format!("{points}{others}{}", quads(|vertex| format!("{vertex}/1"))),
        format!("{points}{others}{}", quads(|vertex| format!("{vertex}//1"))),
        format!(
            "{points}{others}{}",
            quads(|vertex| format!("{}/-1/-1", vertex - 9))
        ),
        format!("{}{points}", quads(|vertex| vertex.to_string())),
        format!("{points}{}", quads(|vertex| format!("\\\n{vertex}"))),
    ];
    variants
        .into_iter()
        .for_each(|text| assert_is_brick("variant.obj", text));
}

#[test]
fn ply_takes_any_types_orders_and_extra_elements() {
    let header = "ply\nformat binary_big_endian 1.0\nobj_info scan\nelement camera 1\nproperty list ushort float view\n\
        element face 6\nproperty char flags\nproperty list int ushort vertex_index\nproperty list uchar float texcoord\n\
        element vertex 8\nproperty float32 z\nproperty uchar red\nproperty int16 x\nproperty int8 y\n\
        element edge 0\nproperty int vertex1\nend_header\n";
    let mut bytes = [header.as_bytes(), &[0, 1, 0, 0, 0, 0]].concat();
    for quad in BRICK_QUADS {
        bytes.extend([9, 0, 0, 0, 4]);
        bytes.extend(
            quad.iter()
                .flat_map(|&vertex| (vertex as u16).to_be_bytes()),
        );
        bytes.extend([1, 0, 0, 0, 0]);
    }
    let expected = moved(&brick(), 1.0, [-300.0, -5.0, 0.5]);
    for &[x, y, z] in &expected.vertices {
        bytes.extend((z as f32).to_be_bytes().into_iter().chain([255]));
        bytes.extend(
            (x as i16)
                .to_be_bytes()
                .into_iter()
                .chain((y as i8).to_be_bytes()),
        );
    }
    assert_eq!(load("shuffled.ply", bytes).mesh, expected);
}

#[test]
fn strips_alternate_their_winding() {
    let points = vertex_lines(&brick(), "", "");
    let (belt, bottom, top) = ("4 0 5 1 7 3 6 2 4 0", "0 2 1 3", "4 5 6 7");
    let ply = forms::ply_header(&brick(), "ascii").replace("face 12", "tristrips 1");
    let vtk = "# vtk DataFile Version 2.0\nstrips\nascii\ndataset polydata\npoints 8 float\n";
    for (name, text) in [
        (
            "strips.ply",
            format!("{ply}{points}20 {belt} -1 {bottom} -1 {top}\n"),
        ),
        (
            "strips.vtk",
            format!(
                "{vtk}{points}LINES 1 3\n2 0 1\nTRIANGLE_STRIPS 3 21\n10 {belt}\n4 {bottom}\n4 {top}\nCELL_DATA 4\n"
            ),
        ),
    ] {
        let loaded = load(name, text);
        assert_eq!(loaded.mesh.area(), BRICK_AREA);
        assert!(
            loaded.repairs.is_empty() && loaded.repairs.boundary_edges == 0,
            "{}",
            loaded.repairs
        );
    }
}

#[test]
fn the_pieces_of_a_vtp_file_are_joined() {
    let (_, text) = forms::texts(&brick()).pop().unwrap();
    let (_, other) = forms::texts(&moved(&brick(), 1.0, [9.0; 3])).pop().unwrap();
    let piece = &other[other.find("<Piece").unwrap()..other.find("</PolyData>").unwrap()];
    let loaded = load(
        "two.vtp",
        text.replace("</PolyData>", &format!("{piece}</PolyData>")),
    );
    assert_eq!(
        (loaded.mesh.area(), loaded.repairs.components),
        (2.0 * BRICK_AREA, 2)
    );
}

#[test]
fn stl_has_three_vertices_a_facet() {
    let mut bytes = forms::binary_stl(&brick(), "");
    let loaded = load("brick.stl", &bytes);
    assert_eq!(loaded.numbering.file_vertex_count(), 36);
    for (position, file_vertex) in corners(&brick()).concat().into_iter().zip(0..) {
        let vertex = loaded.numbering.clean_vertex(file_vertex).unwrap();
        assert_eq!(loaded.mesh.vertices[vertex as usize], position);
        assert!(loaded.numbering.file_vertex(vertex) <= file_vertex);
    }
    bytes[80] = 0;
    assert_is_brick("uncounted.stl", bytes);
}

#[test]
fn slicers_space_is_read_from_each_format() {
    let field = "<PolyData><FieldData><Array type='String' Name='SPACE' format='ascii'>82 65 83 0</Array></FieldData>";
    for (name, text) in forms::texts(&brick()) {
        assert_eq!(load(name, &text).space, None);
        let marked = match name.rsplit('.').next().unwrap() {
            "obj" => format!("# 3D Slicer output. SPACE=RAS\n{text}"),
            "ply" => text.replace("element vertex", "comment SPACE=RAS\nelement vertex"),
            "stl" | "vtk" => text.replacen("name", "3D Slicer output. SPACE=RAS", 1),
            "vtp" => text.replace("<PolyData>", field),
            _ => continue,
        };
        assert_eq!(load(name, marked).space, Some(Space::Ras), "{name}");
    }
    assert_eq!(
        load("binary.stl", forms::binary_stl(&brick(), "SPACE=LPS")).space,
        Some(Space::Lps)
    );
}

#[test]
fn names_of_mesh_files() {
    for (name, stem) in [
        ("a/cat.off.gz", "cat"),
        ("CAT.1.PLY", "CAT.1"),
        ("é.Vtp", "é"),
    ] {
        assert!(is_mesh_file(name));
        assert_eq!(mesh_stem(name), stem);
    }
    assert!(
        !["notes.txt", "cat.gz", "off", ".off", "cat.mtl", "ééé"]
            .into_iter()
            .any(is_mesh_file)
    );
}
