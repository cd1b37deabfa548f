//! The deformed tet mesh and its forces, packed for `geometry.js`.

use hypermatch_geometry::points::Point;
use hypermatch_shared::Deformation;
use serde::Serialize;

use crate::html::{Frame, packed};

const LONGEST_ARROW: f64 = 0.3;
/// Forces under this share of the largest get no arrow.
const FAINTEST_ARROW: f64 = 0.04;
/// Rounding noise must not be magnified into arrows.
pub(super) const SMALLEST_FULL_FORCE: f64 = 1e-5;

#[derive(Debug, Serialize)]
pub(super) struct Body {
    /// Three corners for each boundary face of the deformed tet mesh.
    faces: String,
    /// For each face, a hundred times its tet's distortion.
    distortion: String,
    /// Each force's tail and head.
    arrows: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Face {
    pub corners: [u32; 3],
    tet: usize,
}

fn offset(point: Point, direction: Point, factor: f64) -> Point {
    [0, 1, 2].map(|axis| point[axis] + factor * direction[axis])
}

pub(super) fn length([x, y, z]: Point) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

impl Body {
    pub fn new(deformation: &Deformation, faces: &[Face], frame: &Frame) -> Option<Self> {
        let Deformation {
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
            && (forces.len(), distortion.len()) == (nodes.len(), tets.len());
        if !fits {
            return None;
        }
        let corners = faces.iter().flat_map(|face| face.corners);
        Some(Self {
            faces: frame.pack(corners.map(|node| nodes[node as usize])),
            distortion: packed(
                faces
                    .iter()
                    .map(|face| (100.0 * distortion[face.tet]).round() as i16),
            ),
            arrows: frame.pack(arrows(deformation, LONGEST_ARROW * frame.radius)),
        })
    }
}

/// The faces that belong to one tet only.
pub(super) fn boundary(tets: &[[u32; 4]]) -> Vec<Face> {
    let mut faces = Vec::with_capacity(4 * tets.len());
    for (tet, &corners) in tets.iter().enumerate() {
        let mut sorted = corners;
        sorted.sort_unstable();
        let [a, b, c, d] = sorted;
        faces.extend(
            [[a, b, c], [a, b, d], [a, c, d], [b, c, d]].map(|corners| Face { corners, tet }),
        );
    }
    faces.sort_unstable();
    let alike = faces.chunk_by(|a, b| a.corners == b.corners);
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
    use super::*;

    #[test]
    fn two_tets_hide_the_face_between_them() {
        let faces = boundary(&[[0, 1, 2, 3], [4, 3, 2, 1]]);
        assert_eq!(faces.len(), 6);
        assert!(
            faces
                .iter()
                .all(|face| face.corners.contains(&[0, 4][face.tet]))
        );
    }
}
