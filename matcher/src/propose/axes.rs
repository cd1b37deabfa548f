//! Starts for objects without poses: their principal axes, laid on each other so that they look most alike.

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_geometry::patches::Patches;
use hypermatch_shared::StartFamily;

use super::proposal::Proposal;
use crate::correspond::SampleMap;
use crate::prepare::{Appearance, PreparedShape, ShapePair};

/// Of a symmetric object, several of these are one start.
const STARTS: usize = 4;
/// The length that a unit difference of normals counts for, in radii of the object.
const NORMAL_WEIGHT: f64 = 0.3;

/// The best first. The points are paired in the grids, so the proportions may differ.
pub(crate) fn axes(ShapePair { source, target, .. }: &ShapePair) -> Vec<Proposal> {
    let (Ok(own), Ok(other)) = (source.appearance(), target.shape.appearance()) else {
        return Vec::new();
    };
    let goals = coarse_samples_in_grid(target.shape, other, &Mat3::identity());
    (own.pairings(other).iter())
        .map(|pairing| pairing.matrix())
        .filter(|matrix| (matrix.determinant() < 0.0) == target.mirrored())
        .take(STARTS)
        .map(|matrix| SampleMap::between(&coarse_samples_in_grid(source, own, &matrix), &goals).0)
        .map(|map| Proposal::new(StartFamily::Axes, map))
        .collect()
}

fn coarse_samples_in_grid(
    shape: &PreparedShape,
    appearance: &Appearance,
    pairing: &Mat3,
) -> Patches {
    let (points, normals): (Vec<Vec3>, Vec<Vec3>) = (shape.sketch.coarse_samples().iter())
        .map(|&vertex| vertex as usize)
        .map(|v| appearance.in_grid(&shape.working.points[v], &shape.working.normals[v]))
        .map(|(point, normal)| (pairing * point, pairing * normal))
        .unzip();
    Patches::in_order(&Cloud::oriented(&points, &normals, NORMAL_WEIGHT))
}
