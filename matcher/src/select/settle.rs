//! The start of a pair that differs by little more than a stretch, as two skulls do.
//!
//! The fit of a start pulls samples to samples, which slides the body along the surface by a share
//! of their spacing. Where one affine map fits as well, it is the better start.

use hypermatch_geometry::algebra::{Mat3, Vec3, median};
use nalgebra::{SMatrix, SVector};

use crate::ablation;
use crate::body::Body;
use crate::correspond::{Deformed, Metric, OVERSHOOT, Overlap, Search, Spring, guide_springs};
use crate::prepare::{Density, ShapePair};
use crate::propose::ICP_ROUNDS;

/// A fit that strays further than this from a rigid motion is not even tried as an affine map.
/// That of a part may stray twice as far, since its size is still unsure.
pub(crate) const CLOSE_STRAYING: f64 = 0.02;

/// Holds the map along a symmetry of the shape, which no spring does.
const DAMPING: f64 = 1e-7;
/// A gap runs along the surface if it is this many times as long as its part across it.
const SIDEWAYS: f64 = 10.0;
/// The affine map wins if its typical gap is at most this many of the fit's, plus the floor.
const MOST_GAPS: f64 = 1.3;
const GAP_FLOOR: f64 = 1e-5;

/// The nodes under the affine map that best fits the target, if that is as good as `nodes`.
pub(crate) fn settled(
    pair: &ShapePair,
    body: &Body,
    nodes: &[Vec3],
    overlap: Option<&Overlap>,
) -> Option<Vec<Vec3>> {
    let rest = &pair.source.working.points;
    let (rigid, straying) = body.nearest_rigid_motion(nodes);
    if straying > CLOSE_STRAYING * if overlap.is_some() { 2.0 } else { 1.0 }
        || !ablation::runs("settling")
    {
        return None;
    }
    let search = Search::new(pair, Density::Working, 1.0, Metric::GEOMETRIC);
    let springs = |points: &[Vec3], rotations: &[Mat3]| {
        let nearest = search.with_surface(points.into()).map.backward;
        Deformed {
            shape: pair.source,
            points,
            rotations,
        }
        .springs(&pair.target, &nearest, overlap)
    };
    let (mut linear, mut shift, mut gap) = (rigid.rotation, rigid.shift, 0.0);
    for _ in 0..ICP_ROUNDS {
        let points: Vec<Vec3> = rest.iter().map(|p| linear * p + shift).collect();
        let rotations = vec![linear; points.len()];
        let found = springs(&points, &rotations);
        gap = typical_gap(&found);
        let step = step(rest, &found, guide_springs(pair, &points, &rotations))? * OVERSHOOT;
        linear += Mat3::from_column_slice(&step.as_slice()[..9]);
        shift += step.fixed_rows::<3>(9);
    }
    let (points, rotations) = body.carry(nodes, &body.rotations(nodes));
    let fitted = typical_gap(&springs(&points, &rotations));
    let moved = body.mesh.nodes.iter().map(|p| linear * p + shift);
    (gap < MOST_GAPS * fitted + GAP_FLOOR && linear.determinant() > 0.0).then(|| moved.collect())
}

/// The change of the map, by columns with the shift last, that closes the gaps along their normals.
fn step(rest: &[Vec3], springs: &[Spring], guides: Vec<Spring>) -> Option<SVector<f64, 12>> {
    let mut system = SMatrix::<f64, 12, 12>::identity() * DAMPING;
    let mut load = SVector::<f64, 12>::zeros();
    // Past a boundary the closest point lies to the side, which is all that places a flat sheet.
    let sideways = springs
        .iter()
        .filter(|c| c.gap.norm() > SIDEWAYS * c.gap.dot(&c.normal).abs() + GAP_FLOOR);
    let sideways = sideways.map(|spring| Spring {
        normal: spring.gap.normalize(),
        ..*spring
    });
    for spring in springs.iter().copied().chain(sideways).chain(guides) {
        let lever = rest[spring.vertex as usize].push(1.0);
        let row =
            SVector::<f64, 12>::from_column_slice((spring.normal * lever.transpose()).as_slice());
        system.ger(spring.weight, &row, &row, 1.0);
        load += row * (spring.weight * spring.normal.dot(&spring.gap));
    }
    Some(system.cholesky()?.solve(&load))
}

fn typical_gap(springs: &[Spring]) -> f64 {
    median(springs.iter().map(|spring| spring.gap.norm()).collect())
}
