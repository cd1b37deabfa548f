//! The geometry of one 3D view, packed for `geometry.js`.

use std::collections::HashMap;

use hypermatch_shared::{Correspondence, Deformation, Mesh};
use serde::Serialize;

use super::packed;

type Point = [f64; 3];

/// The integer for a coordinate of 1, the radius of the ball that holds the shapes.
const UNIT: f64 = 16_384.0;
/// A finer surface is thinned out; the limit also keeps indices within 16 bits.
const MOST_VERTICES: usize = 20_000;
const LONGEST_ARROW: f64 = 0.3;
/// Forces under this share of the largest get no arrow.
const FAINTEST_ARROW: f64 = 0.04;
/// Rounding noise must not be magnified into arrows.
const SMALLEST_FULL_FORCE: f64 = 1e-5;

/// Each string is [`packed`], with three integers a point or a triangle.
#[derive(Debug, Serialize)]
pub(super) struct Scene {
    source: Surface,
    target: Surface,
    /// The image on the target of each source vertex.
    images: String,
    body: Option<Body>,
}

#[derive(Debug, Serialize)]
struct Surface {
    positions: String,
    triangles: String,
}

#[derive(Debug, Serialize)]
struct Body {
    /// Each source vertex, deformed.
    deformed: String,
    /// Three corners for each boundary face of the deformed tet mesh.
    faces: String,
    /// For each face, a hundred times its tet's distortion.
    distortion: String,
    /// Each force's tail and head.
    arrows: String,
}

impl Scene {
    /// `None` if an index or a length of the result does not fit the meshes.
    pub fn new(
        source: &Mesh,
        target: &Mesh,
        map: &Correspondence,
        deformation: Option<&Deformation>,
    ) -> Option<Self> {
        let deformed = deformation.map_or(&[][..], |deformation| &deformation.surface);
        let mut frames = [
            Frame::around(&source.vertices, &[]),
            Frame::around(&target.vertices, deformed),
        ];
        // Equal areas look equal, as they do to the matcher.
        let size_ratio = (target.area() / source.area()).sqrt();
        frames[0].radius = frames[0].radius.max(frames[1].radius / size_ratio);
        frames[1].radius = frames[0].radius * size_ratio;

        let (kept, source) = Surface::new(source, &frames[0]);
        let image = |&vertex: &usize| {
            let point = map.points.get(vertex)?;
            let corners = target.triangles.get(point.triangle as usize)?;
            let part = |corner: usize, axis: usize| {
                f64::from(point.barycentric[corner])
                    * target.vertices[corners[corner] as usize][axis]
            };
            Some([0, 1, 2].map(|axis| part(0, axis) + part(1, axis) + part(2, axis)))
        };
        let images: Vec<Point> = kept.iter().map(image).collect::<Option<_>>()?;
        Some(Self {
            source,
            target: Surface::new(target, &frames[1]).1,
            images: frames[1].pack(images),
            body: match deformation {
                Some(deformation) => Some(Body::new(deformation, &kept, &frames[1])?),
                None => None,
            },
        })
    }
}

struct Frame {
    centre: Point,
    radius: f64,
}

impl Frame {
    fn around(points: &[Point], more: &[Point]) -> Self {
        let points = || points.iter().chain(more);
        let centre = [0, 1, 2].map(|axis| {
            let along = || points().map(|point| point[axis]);
            (along().fold(f64::MAX, f64::min) + along().fold(f64::MIN, f64::max)) / 2.0
        });
        let distances = points().map(|&point| length(offset(point, centre, -1.0)));
        Self {
            centre,
            radius: distances.fold(f64::MIN_POSITIVE, f64::max),
        }
    }

    fn local(&self, point: Point) -> Point {
        offset(point, self.centre, -1.0).map(|coordinate| coordinate / self.radius)
    }

    fn pack(&self, points: impl IntoIterator<Item = Point>) -> String {
        let coordinates = points.into_iter().flat_map(|point| self.local(point));
        packed(coordinates.map(|coordinate| (coordinate * UNIT).round() as i16))
    }
}

fn offset(point: Point, direction: Point, factor: f64) -> Point {
    [0, 1, 2].map(|axis| point[axis] + factor * direction[axis])
}

fn length([x, y, z]: Point) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

impl Surface {
    /// Also returns the mesh's vertices that the surface shows.
    fn new(mesh: &Mesh, frame: &Frame) -> (Vec<usize>, Self) {
        let mut kept: Vec<usize> = (0..mesh.vertices.len()).collect();
        let mut numbers = kept.clone();
        let mut cell = (mesh.area() / MOST_VERTICES as f64).sqrt() / frame.radius;
        while kept.len() > MOST_VERTICES {
            // The first vertex in each cell of a grid stands for the others.
            cell = (cell * 1.25).max(1.0 / UNIT);
            kept.clear();
            let mut cells = HashMap::new();
            for (vertex, &point) in mesh.vertices.iter().enumerate() {
                let key = frame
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
            positions: frame.pack(kept.iter().map(|&vertex| mesh.vertices[vertex])),
            triangles: packed(triangles.flatten()),
        };
        (kept, surface)
    }
}

impl Body {
    fn new(deformation: &Deformation, kept: &[usize], frame: &Frame) -> Option<Self> {
        let Deformation {
            surface,
            nodes,
            tets,
            forces,
            distortion,
            ..
        } = deformation;
        let fits = tets
            .iter()
            .flatten()
            .all(|&node| (node as usize) < nodes.len())
            && (forces.len(), distortion.len()) == (nodes.len(), tets.len())
            && kept.iter().all(|&vertex| vertex < surface.len());
        if !fits {
            return None;
        }
        let faces = boundary(tets);
        let corners = faces.iter().flat_map(|face| face.0);
        Some(Self {
            deformed: frame.pack(kept.iter().map(|&vertex| surface[vertex])),
            faces: frame.pack(corners.map(|node| nodes[node as usize])),
            distortion: packed(
                faces
                    .iter()
                    .map(|face| (100.0 * distortion[face.1]).round() as i16),
            ),
            arrows: frame.pack(arrows(deformation, LONGEST_ARROW * frame.radius)),
        })
    }
}

/// The faces that belong to one tet only, each with that tet.
fn boundary(tets: &[[u32; 4]]) -> Vec<([u32; 3], usize)> {
    let mut faces = Vec::with_capacity(4 * tets.len());
    for (tet, &corners) in tets.iter().enumerate() {
        let mut sorted = corners;
        sorted.sort_unstable();
        let [a, b, c, d] = sorted;
        faces.extend([[a, b, c], [a, b, d], [a, c, d], [b, c, d]].map(|face| (face, tet)));
    }
    faces.sort_unstable();
    let alike = faces.chunk_by(|a, b| a.0 == b.0);
    alike
        .filter(|faces| faces.len() == 1)
        .map(|faces| faces[0])
        .collect()
}

/// Tails and heads. An arrow that pushes ends at its node, so that the body does not hide it.
fn arrows(deformation: &Deformation, longest: f64) -> Vec<Point> {
    let Deformation { nodes, forces, .. } = deformation;
    let mut inwards = vec![[0.0; 3]; nodes.len()];
    for tet in &deformation.tets {
        for (from, to) in tet
            .iter()
            .flat_map(|&from| tet.map(|to| (from as usize, to as usize)))
        {
            inwards[from] = offset(inwards[from], offset(nodes[to], nodes[from], -1.0), 1.0);
        }
    }
    let largest = forces
        .iter()
        .map(|&force| length(force))
        .fold(SMALLEST_FULL_FORCE, f64::max);
    let mut ends = Vec::new();
    for ((&node, &force), inwards) in nodes.iter().zip(forces).zip(inwards) {
        if length(force) >= FAINTEST_ARROW * largest {
            let pushes = (0..3).map(|axis| force[axis] * inwards[axis]).sum::<f64>() > 0.0;
            let tail = if pushes {
                offset(node, force, -longest / largest)
            } else {
                node
            };
            ends.extend([tail, offset(tail, force, longest / largest)]);
        }
    }
    ends
}

#[cfg(test)]
mod tests {
    use hypermatch_shared::shapes::sphere;

    use super::*;

    #[test]
    fn two_tets_hide_the_face_between_them() {
        let faces = boundary(&[[0, 1, 2, 3], [4, 3, 2, 1]]);
        assert_eq!(faces.len(), 6);
        assert!(faces.iter().all(|&(face, tet)| face.contains(&[0, 4][tet])));
    }

    #[test]
    fn a_fine_surface_is_thinned_but_not_by_much() {
        let mesh = sphere(6);
        let (kept, _) = Surface::new(&mesh, &Frame::around(&mesh.vertices, &[]));
        assert!((MOST_VERTICES / 2..=MOST_VERTICES).contains(&kept.len()));
    }
}
