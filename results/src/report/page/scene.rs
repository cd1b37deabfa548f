//! The geometry of one 3D view, packed for `geometry.js`.

use hypermatch_shared::{Correspondence, Deformation, Mesh, Summary};
use serde::Serialize;

use crate::{
    export::{deformed, images, map_fits},
    geometry::{Point, Similarity, area_shares, restricted},
    html::{Frame, Surface, packed},
    report::tally::is_partial,
    statistics::quantile,
};

const LONGEST_ARROW: f64 = 0.3;
/// Forces under this share of the largest get no arrow.
const FAINTEST_ARROW: f64 = 0.04;
/// Rounding noise must not be magnified into arrows.
const SMALLEST_FULL_FORCE: f64 = 1e-5;
/// A few wide gaps must not stretch the colour ramp,
const TOP_GAP_QUANTILE: f64 = 0.99;
/// nor may rounding noise fill it. This is a share of the shapes' radius.
const SMALLEST_TOP_GAP: f64 = 1e-3;

/// Each string is [`packed`], with three integers a point.
#[derive(Debug, Serialize)]
pub(super) struct Scene {
    /// Turned like the target.
    source: Surface,
    target: Surface,
    /// The image on the target of each source vertex.
    images: String,
    /// Each source vertex, deformed.
    deformed: Option<String>,
    gaps: Option<Gaps>,
    /// For the source and the target, 1 for each vertex without a counterpart. Empty if unknown.
    unmatched: [String; 2],
    body: Option<Body>,
}

/// From each deformed vertex to its image.
#[derive(Debug, Serialize)]
struct Gaps {
    /// The length that the highest level stands for, in the target's unit.
    top: f64,
    levels: String,
}

#[derive(Debug, Serialize)]
struct Body {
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
        summary: &Summary,
        map: &Correspondence,
        deformation: Option<&Deformation>,
    ) -> Option<Self> {
        if !map_fits(map, source, target) {
            return None;
        }
        let moved =
            deformation.map_or_else(|| deformed(map, target), |found| found.surface.clone());
        if moved.len() != source.vertices.len() {
            return None;
        }
        let weights = restricted(
            &area_shares(&source.vertices, &source.triangles),
            &map.overlap,
        );
        let mut pose = Similarity::fit(&source.vertices, &moved, &weights, summary.mirrored);
        // The shapes look as large as they do to the matcher.
        pose.scale = Some(summary.size_ratio)
            .filter(|ratio| ratio.is_normal())
            .unwrap_or_else(|| (target.area() / source.area()).sqrt());
        let turned = Mesh {
            vertices: pose.apply_to_all(&source.vertices),
            triangles: source.triangles.clone(),
        };
        let mut frames = [
            Frame::around(&turned.vertices, &[]),
            Frame::around(&target.vertices, &moved),
        ];
        if is_partial(summary) {
            // A part then stands where it belongs in the whole.
            frames = [Frame::around(&turned.vertices, &target.vertices); 2];
        }
        let radius = frames[0].radius.max(frames[1].radius);
        frames.iter_mut().for_each(|frame| frame.radius = radius);

        let (kept, source) = Surface::new(&turned, &frames[0]);
        let (target_kept, target_surface) = Surface::new(target, &frames[1]);
        let pack = |points: &[Point]| frames[1].pack(kept.iter().map(|&vertex| points[vertex]));
        let unmatched = |kept: &[usize], overlap: &[bool]| {
            packed(
                kept.iter()
                    .filter_map(|&vertex| Some((!overlap.get(vertex)?).into())),
            )
        };
        Some(Self {
            source,
            target: target_surface,
            images: pack(&images(map, target)),
            deformed: (deformation.is_some() || !map.offsets.is_empty()).then(|| pack(&moved)),
            gaps: Gaps::new(map, &kept, radius),
            unmatched: [
                unmatched(&kept, &map.overlap),
                unmatched(&target_kept, &map.target_overlap),
            ],
            body: match deformation {
                Some(deformation) => Some(Body::new(deformation, &frames[1])?),
                None => None,
            },
        })
    }
}

impl Gaps {
    /// `None` for a result of release 0.1.
    fn new(map: &Correspondence, kept: &[usize], radius: f64) -> Option<Self> {
        // A lost part's long offsets would tint the rim of what is there.
        let gap = |&vertex: &usize| {
            let is_matched = map.overlap.get(vertex) != Some(&false);
            Some(is_matched.then_some(length(*map.offsets.get(vertex)?)))
        };
        let gaps: Vec<Option<f64>> = kept.iter().map(gap).collect::<Option<_>>()?;
        let high = quantile(gaps.iter().flatten().copied(), TOP_GAP_QUANTILE).unwrap_or(0.0);
        let top = high.max(SMALLEST_TOP_GAP * radius);
        // The cast saturates.
        let level = |gap: &Option<f64>| (gap.unwrap_or(0.0) / top * f64::from(i16::MAX)) as i16;
        Some(Self {
            top,
            levels: packed(gaps.iter().map(level)),
        })
    }
}

fn offset(point: Point, direction: Point, factor: f64) -> Point {
    [0, 1, 2].map(|axis| point[axis] + factor * direction[axis])
}

fn length([x, y, z]: Point) -> f64 {
    (x * x + y * y + z * z).sqrt()
}

impl Body {
    fn new(deformation: &Deformation, frame: &Frame) -> Option<Self> {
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
        let faces = boundary(tets);
        let corners = faces.iter().flat_map(|face| face.0);
        Some(Self {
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
    use super::*;

    #[test]
    fn two_tets_hide_the_face_between_them() {
        let faces = boundary(&[[0, 1, 2, 3], [4, 3, 2, 1]]);
        assert_eq!(faces.len(), 6);
        assert!(faces.iter().all(|&(face, tet)| face.contains(&[0, 4][tet])));
    }
}
