//! Surfaces packed for `geometry.js`.

use std::collections::HashMap;

use base64::{Engine, prelude::BASE64_STANDARD};
use hypermatch_geometry::{
    algebra::Vec3,
    points::{Point, bounds, distance},
};
use hypermatch_shared::Mesh;
use serde::Serialize;

/// The integer for a coordinate of 1, the radius of the ball that holds the shapes.
const UNIT: f64 = 16_384.0;
/// A finer surface is thinned out; the limit also keeps indices within 16 bits.
const MOST_VERTICES: usize = 20_000;

/// Little-endian 16-bit integers in base 64, as `decode` in `dom.js` reads them.
pub(crate) fn packed(values: impl IntoIterator<Item = i16>) -> String {
    let bytes: Vec<u8> = values.into_iter().flat_map(i16::to_le_bytes).collect();
    BASE64_STANDARD.encode(bytes)
}

/// The ball that a panel shows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Frame {
    centre: Vec3,
    pub radius: f64,
}

impl Frame {
    pub fn around(points: &[Point], more: &[Point]) -> Self {
        let points = [points, more].concat();
        let [low, high] = bounds(&points);
        let centre = (low + high) / 2.0;
        let distances = points.iter().map(|&point| distance(centre.into(), point));
        Self {
            centre,
            radius: distances.fold(f64::MIN_POSITIVE, f64::max),
        }
    }

    fn local(&self, point: Point) -> Point {
        ((Vec3::from(point) - self.centre) / self.radius).into()
    }

    /// [`packed`], with three integers a point.
    pub fn pack(&self, points: impl IntoIterator<Item = Point>) -> String {
        let coordinates = points.into_iter().flat_map(|point| self.local(point));
        packed(coordinates.map(|coordinate| (coordinate * UNIT).round() as i16))
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Surface {
    positions: String,
    triangles: String,
}

impl Surface {
    /// Also returns the mesh's vertices that the surface shows.
    pub fn new(mesh: &Mesh, frame: &Frame) -> (Vec<usize>, Self) {
        Self::posed(mesh, &mesh.vertices, frame)
    }

    /// With the mesh's vertices at `places`. It shows the same vertices in every pose.
    pub fn posed(mesh: &Mesh, places: &[Point], frame: &Frame) -> (Vec<usize>, Self) {
        let own = Frame::around(&mesh.vertices, &[]);
        let mut kept: Vec<usize> = (0..mesh.vertices.len()).collect();
        let mut numbers = kept.clone();
        let mut cell = (mesh.area() / MOST_VERTICES as f64).sqrt() / own.radius;
        while kept.len() > MOST_VERTICES {
            // The first vertex in each cell of a grid stands for the others.
            cell = (cell * 1.25).max(1.0 / UNIT);
            kept.clear();
            let mut cells = HashMap::new();
            for (vertex, &point) in mesh.vertices.iter().enumerate() {
                let key = own
                    .local(point)
                    .map(|coordinate| (coordinate / cell).floor() as i32);
                numbers[vertex] = *cells.entry(key).or_insert_with(|| {
                    kept.push(vertex);
                    kept.len() - 1
                });
            }
        }
        let triangles = (mesh.triangles.iter())
            .map(|corners| corners.map(|corner| numbers[corner as usize] as i16))
            .filter(|[a, b, c]| a != b && b != c && c != a);
        let surface = Self {
            positions: frame.pack(kept.iter().map(|&vertex| places[vertex])),
            triangles: packed(triangles.flatten()),
        };
        (kept, surface)
    }
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::sphere;

    use super::*;

    #[test]
    fn a_fine_surface_is_thinned_but_not_by_much() {
        let mesh = sphere(6);
        let (kept, _) = Surface::new(&mesh, &Frame::around(&mesh.vertices, &[]));
        assert!((MOST_VERTICES / 2..=MOST_VERTICES).contains(&kept.len()));
    }
}
