//! A small grey picture of a mesh, which does not depend on its position, rotation or size.

use std::io::{self, Write};

use flate2::{Compression, Crc, write::ZlibEncoder};
use hypermatch_geometry::algebra;
use hypermatch_geometry::points::{Point, area_shares, bounds};
use hypermatch_shared::Mesh;
use nalgebra::{Matrix3, Rotation3, Vector3};

/// In pixels.
pub(super) const SIDE: usize = 160;
const MARGIN: f64 = 3.0;
/// The view is turned by these angles from the shortest principal axis, to show depth. In radians.
const YAW: f64 = 0.55;
const PITCH: f64 = 0.4;
/// A unit vector towards the lamp, which is left of the viewer and above.
const LIGHT: [f64; 3] = [-0.36, 0.48, 0.8];
/// Shades take four bits. The background has the last, and a surface at most this.
const WHITE: u8 = 15;
const BRIGHTEST: f64 = 13.0;
const DARKEST: f64 = 4.0;

pub(super) fn png(mesh: &Mesh) -> io::Result<Vec<u8>> {
    encode(&shades(&in_view(mesh), &mesh.triangles))
}

/// The vertices in pixels: to the right, up, and towards the viewer.
fn in_view(mesh: &Mesh) -> Vec<Point> {
    let (yaw, pitch) = (Vector3::y() * YAW, Vector3::x() * PITCH);
    let rotation = (Rotation3::new(pitch) * Rotation3::new(yaw)).matrix() * principal_axes(mesh);
    let turned: Vec<Point> = (mesh.vertices.iter())
        .map(|&point| (rotation * Vector3::from(point)).into())
        .collect();
    let [low, high] = bounds(&turned);
    let (centre, sides) = ((low + high) / 2.0, high - low);
    let scale = (SIDE as f64 - 2.0 * MARGIN) / sides.x.max(sides.y).max(f64::MIN_POSITIVE);
    let place =
        |point: Point| [0, 1, 2].map(|k| (point[k] - centre[k]) * scale + SIDE as f64 / 2.0);
    turned.into_iter().map(place).collect()
}

/// A rotation whose rows are the axes, the longest first. The first two point to the long tails.
fn principal_axes(mesh: &Mesh) -> Matrix3<f64> {
    let weights = area_shares(&mesh.vertices, &mesh.triangles);
    let points = || (mesh.vertices.iter().map(|&point| Vector3::from(point))).zip(&weights);
    let centre: Vector3<f64> = points().map(|(point, &weight)| point * weight).sum();
    let arms = || points().map(|(point, &weight)| (point - centre, weight));
    let scatter: Matrix3<f64> = arms()
        .map(|(arm, weight)| arm * arm.transpose() * weight)
        .sum();
    let axes = algebra::principal_axes(&scatter);
    let [first, second] = [0, 1].map(|column| {
        let axis: Vector3<f64> = axes.column(column).into();
        let skew: f64 = arms()
            .map(|(arm, weight)| weight * arm.dot(&axis).powi(3))
            .sum();
        axis * 1f64.copysign(skew)
    });
    Matrix3::from_columns(&[first, second, first.cross(&second)]).transpose()
}

/// Row by row from the top. Both sides of a triangle are lit alike.
fn shades(points: &[Point], triangles: &[[u32; 3]]) -> Vec<u8> {
    let (mut shades, mut depths) = (vec![WHITE; SIDE * SIDE], vec![f64::MIN; SIDE * SIDE]);
    for corners in triangles {
        let [a, b, c] = corners.map(|corner| points[corner as usize]);
        // Twice the signed area, on the screen, between an edge and a point.
        let area = |p: Point, q: Point, x: f64, y: f64| {
            (q[0] - p[0]) * (y - p[1]) - (q[1] - p[1]) * (x - p[0])
        };
        let pixels = |axis: usize| {
            let (low, high) = (
                a[axis].min(b[axis]).min(c[axis]),
                a[axis].max(b[axis]).max(c[axis]),
            );
            (low.ceil() as usize)..((high + 1.0) as usize).min(SIDE)
        };
        let (whole, mut shade) = (area(a, b, c[0], c[1]), None);
        for row in pixels(1).filter(|_| whole != 0.0) {
            for column in pixels(0) {
                let (x, y) = (column as f64, row as f64);
                let (u, v) = (area(b, c, x, y) / whole, area(c, a, x, y) / whole);
                let depth = u * a[2] + v * b[2] + (1.0 - u - v) * c[2];
                let pixel = (SIDE - 1 - row) * SIDE + column;
                if u >= 0.0 && v >= 0.0 && u + v <= 1.0 && depth > depths[pixel] {
                    depths[pixel] = depth;
                    shades[pixel] = *shade.get_or_insert_with(|| shade_of([a, b, c]));
                }
            }
        }
    }
    shades
}

fn shade_of(corners: [Point; 3]) -> u8 {
    let [a, b, c] = corners.map(Vector3::from);
    let normal = (b - a).cross(&(c - a)).normalize();
    let light = (normal * 1f64.copysign(normal.z))
        .dot(&Vector3::from(LIGHT))
        .max(0.0);
    (DARKEST + (BRIGHTEST - DARKEST) * light).round() as u8
}

fn encode(shades: &[u8]) -> io::Result<Vec<u8>> {
    let mut packer = ZlibEncoder::new(Vec::new(), Compression::default());
    for row in shades.chunks(SIDE) {
        // Each row starts with its filter, which is none.
        let pairs = row
            .as_chunks()
            .0
            .iter()
            .map(|&[left, right]| left << 4 | right);
        packer.write_all(&Vec::from_iter([0].into_iter().chain(pairs)))?;
    }
    let side = (SIDE as u32).to_be_bytes();
    // Four bits of grey, and the first of all methods.
    let header = [&side[..], &side, &[4, 0, 0, 0, 0]].concat();
    let mut png = b"\x89PNG\r\n\x1a\n".to_vec();
    for (name, data) in [
        (b"IHDR", header),
        (b"IDAT", packer.finish()?),
        (b"IEND", Vec::new()),
    ] {
        let mut checksum = Crc::new();
        checksum.update(name);
        checksum.update(&data);
        png.extend((data.len() as u32).to_be_bytes());
        png.extend(name.iter().chain(&data));
        png.extend(checksum.sum().to_be_bytes());
    }
    Ok(png)
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes;

    use super::*;

    fn picture(mesh: &Mesh) -> Vec<u8> {
        shades(&in_view(mesh), &mesh.triangles)
    }

    #[test]
    fn a_ball_fills_a_disc_whose_lit_side_is_up_and_left() {
        let shades = picture(&shapes::sphere(3));
        let covered = shades.iter().filter(|&&shade| shade != WHITE).count() as f64;
        let disc = std::f64::consts::PI * (SIDE as f64 / 2.0 - MARGIN).powi(2);
        assert!((covered / disc - 1.0).abs() < 0.02, "{covered}");
        let on_diagonal = |share: usize| shades[(SIDE + 1) * (SIDE * share / 4)];
        assert!(on_diagonal(1) > on_diagonal(3) + 4);
    }

    #[test]
    fn a_turned_mesh_gives_the_same_picture() {
        let mut egg = shapes::sphere(2);
        for [x, y, z] in &mut egg.vertices {
            (*x, *y, *z) = (3.0 * *x + *x * *x, 2.0 * *y + 0.5 * *y * *y, *z);
        }
        let turned = shapes::rotated(&egg, [0.6, 0.0, 0.8], 2.0);
        let differing = (picture(&egg).into_iter().zip(picture(&turned))).filter(|(a, b)| a != b);
        assert!(differing.count() < 20);
    }
}
