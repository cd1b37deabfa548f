//! Quads that are there twice, or that a file miscounts.

use hypermatch_shared::shapes::{beam_with_cells, off_text, sphere};
use hypermatch_shared::{Edition, Mesh, parse_mesh_as, read_unrepaired_mesh};

use crate::forms::{face_lines, vertex_lines};
use crate::{BRICK_AREA, BRICK_QUADS, brick, load, read_as, repaired, unwelded};

type Polygons = Vec<Vec<u32>>;

fn off(vertices: &[[f64; 3]], polygons: &Polygons, count: Option<usize>) -> String {
    let mut text = format!("OFF\n{} {} 0\n", vertices.len(), polygons.len());
    text.extend(vertices.iter().map(|[x, y, z]| format!("{x} {y} {z}\n")));
    for polygon in polygons {
        let corners: String = polygon.iter().map(|corner| format!(" {corner}")).collect();
        text += &format!("{}{corners}\n", count.unwrap_or(polygon.len()));
    }
    text
}

/// A saddle, none of whose quads is flat.
fn sheet(columns: u32, rows: u32) -> (Vec<[f64; 3]>, Polygons) {
    let width = columns + 1;
    let vertex = |index: u32| {
        let [x, y] = [index % width, index / width].map(f64::from);
        [x, y, 0.1 * x * y]
    };
    let quad = |index: u32| {
        let first = index / columns * width + index % columns;
        vec![first, first + 1, first + width + 1, first + width]
    };
    (
        (0..width * (rows + 1)).map(vertex).collect(),
        (0..columns * rows).map(quad).collect(),
    )
}

fn surfaces() -> Vec<(Vec<[f64; 3]>, Polygons)> {
    let closed = (brick().vertices, BRICK_QUADS.map(Vec::from).into());
    vec![closed, sheet(3, 3), sheet(4, 1), sheet(1, 1)]
}

fn with_backs(polygons: &Polygons) -> Polygons {
    let backs = polygons
        .iter()
        .map(|front| front.iter().rev().copied().collect());
    polygons.iter().cloned().chain(backs).collect()
}

#[test]
fn a_surface_with_two_sides_keeps_one() {
    for (vertices, quads) in surfaces() {
        let front = load("a.off", off(&vertices, &quads, None));
        let both = off(&vertices, &with_backs(&quads), None);
        assert_eq!(load("a.off", &both).mesh, front.mesh);
        let old = parse_mesh_as(Edition::First, "a.off", both.as_bytes()).unwrap();
        assert_eq!(old.mesh.triangles.len(), 4 * quads.len());

        let triangles = read_as("a.off", both, read_unrepaired_mesh).unwrap();
        for mesh in [unwelded(&triangles), triangles] {
            let loaded = repaired(&mesh);
            assert_eq!(crate::corners(&loaded.mesh), crate::corners(&front.mesh));
            assert_eq!(loaded.repairs.repeated_faces, 2 * quads.len());
            assert_eq!(loaded.repairs.boundary_edges, front.repairs.boundary_edges);
        }
    }
    let corners = [
        [0.0, 0.0, 0.0],
        [2.0, 0.0, 0.0],
        [3.0, 1.0, 0.0],
        [1.0, 2.0, 0.0],
        [-1.0, 1.0, 0.0],
    ];
    let pentagon = off(&corners, &with_backs(&vec![(0..5).collect()]), None);
    assert_eq!(load("a.off", pentagon).mesh.area(), 5.0);
}

#[test]
fn a_tetrahedron_is_no_quad_with_a_back() {
    let mesh = Mesh {
        vertices: vec![[0.0; 3], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.3, 0.3, 0.2]],
        triangles: vec![[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]],
    };
    assert_eq!(repaired(&mesh).mesh, mesh);
}

#[test]
fn a_fourth_number_in_off_is_a_corner_if_that_closes_the_surface() {
    for (vertices, quads) in surfaces() {
        let miscounted = off(&vertices, &quads, Some(3));
        assert_eq!(
            load("a.off", &miscounted),
            load("a.off", off(&vertices, &quads, None))
        );
        let old = parse_mesh_as(Edition::First, "a.off", miscounted.as_bytes()).unwrap();
        assert!(old.mesh.triangles.len() <= quads.len());
    }
    let mut open = beam_with_cells(1, 0.0, 0.0);
    open.triangles.truncate(20);
    for mesh in [sphere(1), unwelded(&brick()), open] {
        let colours: [fn([u32; 3]) -> u32; 3] =
            [|_| 0, |[a, ..]| a % 5, |[a, b, c]| (a + b + c) % 12];
        for colour in colours {
            let text = format!(
                "OFF\n{} {} 0\n{}{}",
                mesh.vertices.len(),
                mesh.triangles.len(),
                vertex_lines(&mesh, "", ""),
                face_lines(&mesh, |[a, b, c]| format!(
                    "3 {a} {b} {c} {}",
                    colour([a, b, c])
                ))
            );
            assert_eq!(load("a.off", text), load("a.off", off_text(&mesh)));
        }
    }
}

#[test]
fn an_unrepaired_mesh_has_the_files_own_vertices_and_triangles() {
    let mut mesh = unwelded(&brick());
    mesh.vertices.push([9.0; 3]);
    mesh.triangles.extend([[0, 0, 1], [2, 1, 0]]);
    assert_eq!(
        read_as("a.off", off_text(&mesh), read_unrepaired_mesh),
        Ok(mesh)
    );
    let quads = off(&brick().vertices, &BRICK_QUADS.map(Vec::from).into(), None);
    assert_eq!(
        read_as("a.off", quads, read_unrepaired_mesh)
            .unwrap()
            .area(),
        BRICK_AREA
    );
}
