//! The geometry of one 3D view, packed for `scene.js`.

use std::collections::BTreeSet;

use hypermatch_geometry::{
    Similarity, Spread,
    points::{Point, area_shares, restricted},
};
use hypermatch_shared::{Correspondence, Deformation, LoadedMesh, Summary};
use serde::Serialize;

use super::body::{Body, Face, SMALLEST_FULL_FORCE, boundary, length};
use crate::{
    evaluate::{GROSS_ERROR, PointError, TruePoints},
    export::{deformed, images, map_fits},
    html::{Frame, Surface, packed},
    report::marks::is_partial,
    statistics::quantile,
};

/// A few wide gaps must not stretch the colour ramp,
const TOP_GAP_QUANTILE: f64 = 0.99;
/// nor may rounding noise fill it. This is a share of the shapes' radius.
const SMALLEST_TOP_GAP: f64 = 1e-3;
/// The error at the top of the ramp. It is fixed, so that pairs compare.
const TOP_ERROR: f64 = 2.0 * GROSS_ERROR;

/// Each string is [`packed`], with three integers a point.
#[derive(Debug, Serialize)]
pub(super) struct Scene {
    /// Rotated like the target, if there is a map.
    source: Shape,
    target: Shape,
    map: Option<Map>,
}

#[derive(Debug, Serialize)]
struct Shape {
    #[serde(flatten)]
    surface: Surface,
    /// Each vertex's number in the mesh's file.
    numbers: Vec<u32>,
    /// 1 for each vertex without a counterpart. Empty if unknown.
    unmatched: String,
    /// The mesh's vertices that are shown.
    #[serde(skip)]
    kept: Vec<usize>,
}

#[derive(Debug, Serialize)]
struct Map {
    /// The image on the target of each source vertex,
    images: String,
    /// and the nearest vertex of the target's file.
    numbers: Vec<u32>,
    /// Each source vertex, deformed.
    deformed: Option<String>,
    gaps: Option<Gaps>,
    /// The norm of each boundary node's force.
    forces: Option<Samples>,
    /// Against the ground truth.
    errors: Option<Samples>,
    body: Option<Body>,
}

/// From each deformed vertex to its image.
#[derive(Debug, Serialize)]
struct Gaps {
    /// The length that the highest level stands for, in the target's unit.
    top: f64,
    /// The root of the source's area, in that unit.
    size: f64,
    levels: String,
}

/// Values at points on or near the source, between which the page interpolates.
#[derive(Debug, Serialize)]
struct Samples {
    points: String,
    /// The value that the highest level stands for.
    top: f64,
    levels: String,
}

/// A match, as far as it is at hand.
pub(super) struct Found<'a> {
    pub summary: &'a Summary,
    pub map: &'a Correspondence,
    pub deformation: Option<&'a Deformation>,
    pub truth: Option<&'a TruePoints>,
}

impl Scene {
    /// The source and the target as their files have them, each filling its panel.
    pub fn without_map(meshes: [&LoadedMesh; 2]) -> Self {
        let [source, target] = meshes.map(|loaded| {
            let places = &loaded.mesh.vertices;
            Shape::new(loaded, places, &Frame::around(places, &[]), &[])
        });
        Self {
            source,
            target,
            map: None,
        }
    }

    /// `None` if an index or a length of the result does not fit the source and the target.
    pub fn new(meshes: [&LoadedMesh; 2], found: &Found<'_>) -> Option<Self> {
        let [source, target] = meshes.map(|loaded| &loaded.mesh);
        let &Found {
            summary,
            map,
            deformation,
            truth,
        } = found;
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
        let pose = Similarity::procrustes(&source.vertices, &moved, &weights, summary.mirrored);
        // The shapes look as large as they do to the matcher.
        let scale = Some(summary.size_ratio)
            .filter(|ratio| ratio.is_normal())
            .unwrap_or_else(|| (target.area() / source.area()).sqrt());
        let pose = pose.rescaled(scale, &Spread::of(&source.vertices, &weights).centroid);
        let posed = pose.images(&source.vertices);
        let mut frames = [
            Frame::around(&posed, &[]),
            Frame::around(&target.vertices, &moved),
        ];
        if is_partial(summary) {
            // A part then stands where it belongs in the whole.
            frames = [Frame::around(&posed, &target.vertices); 2];
        }
        let radius = frames[0].radius.max(frames[1].radius);
        frames.iter_mut().for_each(|frame| frame.radius = radius);

        let shown = Shape::new(meshes[0], &posed, &frames[0], &map.overlap);
        let kept = &shown.kept;
        let pack = |points: &[Point]| frames[1].pack(kept.iter().map(|&vertex| points[vertex]));
        let solid = deformation.filter(|found| !found.tets.is_empty());
        let faces = solid.map_or(Vec::new(), |solid| boundary(&solid.tets));
        let errors = truth.map_or(Vec::new(), |truth| truth.errors(map, target));
        let packed_map = Map {
            images: pack(&images(map, target)),
            numbers: (kept.iter())
                .map(|&vertex| meshes[1].numbering.file_vertex(map.vertices[vertex]))
                .collect(),
            deformed: (deformation.is_some() || !map.offsets.is_empty()).then(|| pack(&moved)),
            gaps: Gaps::new(map, kept, radius, pose.scale * source.area().sqrt()),
            forces: solid.and_then(|solid| Samples::of_forces(solid, &faces, &pose, &frames[0])),
            errors: Samples::of_errors(&errors, &posed, &frames[0]),
            body: match solid {
                Some(solid) => Some(Body::new(solid, &faces, &frames[1])?),
                None => None,
            },
        };
        Some(Self {
            source: shown,
            target: Shape::new(meshes[1], &target.vertices, &frames[1], &map.target_overlap),
            map: Some(packed_map),
        })
    }
}

impl Shape {
    fn new(loaded: &LoadedMesh, places: &[Point], frame: &Frame, overlap: &[bool]) -> Self {
        let (kept, surface) = Surface::posed(&loaded.mesh, places, frame);
        let number = |&vertex: &usize| loaded.numbering.file_vertex(vertex as u32);
        let is_unmatched = |&vertex: &usize| Some((!overlap.get(vertex)?).into());
        Self {
            surface,
            numbers: kept.iter().map(number).collect(),
            unmatched: packed(kept.iter().filter_map(is_unmatched)),
            kept,
        }
    }
}

/// With the largest integer for `top` and all above it.
fn levels(values: impl Iterator<Item = f64>, top: f64) -> String {
    // The cast saturates.
    packed(values.map(|value| (value / top * f64::from(i16::MAX)) as i16))
}

impl Gaps {
    /// `None` for a result of release 0.1.
    fn new(map: &Correspondence, kept: &[usize], radius: f64, size: f64) -> Option<Self> {
        // A lost part's long offsets would tint the boundary of what is there.
        let gap = |&vertex: &usize| {
            let is_matched = map.overlap.get(vertex) != Some(&false);
            Some(is_matched.then_some(length(*map.offsets.get(vertex)?)))
        };
        let gaps: Vec<Option<f64>> = kept.iter().map(gap).collect::<Option<_>>()?;
        let high = quantile(gaps.iter().flatten().copied(), TOP_GAP_QUANTILE).unwrap_or(0.0);
        let top = high.max(SMALLEST_TOP_GAP * radius);
        Some(Self {
            top,
            size,
            levels: levels(gaps.iter().map(|gap| gap.unwrap_or(0.0)), top),
        })
    }
}

impl Samples {
    fn of_forces(
        solid: &Deformation,
        faces: &[Face],
        pose: &Similarity,
        frame: &Frame,
    ) -> Option<Self> {
        let nodes: BTreeSet<u32> = faces.iter().flat_map(|face| face.corners).collect();
        let of_nodes = |all: &[Point]| -> Option<Vec<Point>> {
            (nodes.iter().map(|&node| all.get(node as usize).copied())).collect()
        };
        let norms: Vec<f64> = of_nodes(&solid.forces)?.into_iter().map(length).collect();
        let top = norms.iter().copied().fold(SMALLEST_FULL_FORCE, f64::max);
        Some(Self {
            points: frame.pack(pose.images(&of_nodes(&solid.rest_nodes)?)),
            top,
            levels: levels(norms.into_iter(), top),
        })
    }

    fn of_errors(errors: &[PointError], source: &[Point], frame: &Frame) -> Option<Self> {
        (!errors.is_empty()).then(|| Self {
            points: frame.pack(errors.iter().map(|it| source[it.vertex as usize])),
            top: TOP_ERROR,
            levels: levels(errors.iter().map(|it| it.error), TOP_ERROR),
        })
    }
}
