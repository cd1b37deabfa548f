//! The sphere and the beam.

use std::collections::HashMap;

use hypermatch_geometry::{algebra::Vec3, points::Point};

use super::direction::{rotate, unit};
use crate::Mesh;

/// The beam's length; its cross-section is a unit square.
pub const BEAM_LENGTH: f64 = 5.0;

/// The unit icosphere, with `10 * 4^subdivisions + 2` vertices.
pub fn sphere(subdivisions: u32) -> Mesh {
    let mut mesh = icosahedron();
    for _ in 0..subdivisions {
        let mut midpoints = HashMap::new();
        for [a, b, c] in std::mem::take(&mut mesh.triangles) {
            let [ab, bc, ca] = [(a, b), (b, c), (c, a)].map(|(from, to)| {
                *midpoints
                    .entry((from.min(to), from.max(to)))
                    .or_insert_with(|| {
                        let [a, b] = [from, to].map(|end| Vec3::from(mesh.vertices[end as usize]));
                        mesh.vertices.push(unit(a + b).into());
                        mesh.vertices.len() as u32 - 1
                    })
            });
            mesh.triangles
                .extend([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]);
        }
    }
    mesh
}

/// Two poles, and two rings of five vertices a tenth of a turn apart.
fn icosahedron() -> Mesh {
    let mut mesh = Mesh::default();
    for index in 0..10 {
        let (sin, cos) = (f64::from(index) * std::f64::consts::TAU / 10.0).sin_cos();
        let (next, after) = ((index + 1) % 10, (index + 2) % 10);
        if index % 2 == 0 {
            mesh.vertices.push(unit(Vec3::new(cos, sin, 0.5)).into());
            mesh.triangles
                .extend([[index, next, after], [index, after, 10]]);
        } else {
            mesh.vertices.push(unit(Vec3::new(cos, sin, -0.5)).into());
            mesh.triangles
                .extend([[index, after, next], [index, 11, after]]);
        }
    }
    mesh.vertices.extend([[0.0, 0.0, 1.0], [0.0, 0.0, -1.0]]);
    mesh
}

/// [`beam_with_cells`] with six cells across: 794 vertices.
pub fn beam(twist: f64, bend: f64) -> Mesh {
    beam_with_cells(6, twist, bend)
}

/// A square beam along z, whose base stays centred on the origin, with `22 * cells^2 + 2` vertices.
///
/// The tip is turned by `twist` radians about z; then the axis is bent towards x, on a circular
/// arc of `bend` radians.
pub fn beam_with_cells(cells: u32, twist: f64, bend: f64) -> Mesh {
    let cells = cells.max(1);
    let counts = [cells, cells, cells * BEAM_LENGTH as u32];
    let mut mesh = Mesh::default();
    let mut numbers = HashMap::new();
    let mut number = |node: [u32; 3]| {
        *numbers.entry(node).or_insert_with(|| {
            let [x, y, z] = node.map(|index| f64::from(index) / f64::from(cells));
            mesh.vertices
                .push(deform([x - 0.5, y - 0.5, z], twist, bend));
            mesh.vertices.len() as u32 - 1
        })
    };
    for normal in 0..3 {
        for level in [0, counts[normal]] {
            let (first, second) = ((normal + 1) % 3, (normal + 2) % 3);
            // Swapping the face's axes turns it over.
            let (across, up) = if level == 0 {
                (second, first)
            } else {
                (first, second)
            };
            for row in 0..counts[up] {
                for column in 0..counts[across] {
                    let [a, b, c, d] = [(0, 0), (1, 0), (1, 1), (0, 1)].map(|(right, above)| {
                        let mut node = [level; 3];
                        (node[across], node[up]) = (column + right, row + above);
                        number(node)
                    });
                    // Alternating diagonals favour neither sense of twist.
                    mesh.triangles.extend(match (row + column) % 2 {
                        0 => [[a, b, c], [a, c, d]],
                        _ => [[a, b, d], [b, c, d]],
                    });
                }
            }
        }
    }
    mesh
}

fn deform(point: Point, twist: f64, bend: f64) -> Point {
    let [x, y, z] = Point::from(rotate(
        point.into(),
        Vec3::z(),
        twist * point[2] / BEAM_LENGTH,
    ));
    if bend.abs() < 1e-9 {
        return [x, y, z];
    }
    let radius = BEAM_LENGTH / bend;
    let (sin, cos) = (z / radius).sin_cos();
    [radius - (radius - x) * cos, y, (radius - x) * sin]
}
