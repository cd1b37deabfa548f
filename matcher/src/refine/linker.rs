//! The springs between the detailed surfaces.
//!
//! Position and multiscale curvature together are the coordinates of a surface in a larger space. A
//! spring pulls towards the target's tangent plane in that space: across the surface, and along it
//! only as far as the multiscale curvature has a slope. So where the two meshes happen to have
//! vertices does not matter.

use std::array::from_fn;

use hypermatch_geometry::Cloud;
use hypermatch_geometry::algebra::{Mat3, Vec3, unit};
use hypermatch_geometry::springs::{Pull, Symmetric};
use nalgebra::SVector;

use super::territory::Territory;
use crate::correspond::{Correspondences, Metric, PointPair, Search, Weighting};
use crate::prepare::{CHANNELS, Density, MultiscaleCurvature, SCALES, ShapePair, Slopes};

/// The lengths that one standard deviation of the finest mean and Gaussian curvature count for,
/// and the factor from each scale to the next coarser one.
const CURVATURE_WEIGHTS: [f64; 2] = [0.0102, 0.0026];
const COARSER_WEIGHT: f64 = 0.7;
/// Added to a deviation, so that the noise of a featureless shape is not magnified.
const DEVIATION_FLOOR: f64 = 0.02;
/// The factor on those lengths, and on that of normals, for a close pair. Its pose places a point
/// better than its looks do, which differ between individuals.
const CLOSE_FACTOR: f64 = 0.3;
/// A gap across the surface that says nothing.
pub(super) const RESOLUTION: f64 = 0.003;
/// A spring's stiffness along the surface, as a share of that across it.
pub(super) const ALONG_SHARE: f64 = 0.005;
/// The difference of multiscale curvature, as a length, at which it pulls with half its weight.
const OUTLIER_CURVATURE: f64 = 0.01;
/// Where the root mean square gap is less than this, the surfaces agree, and what still differs along them
/// is how they were meshed. The springs then hold a vertex more than they pull it along.
const AGREEING_GAP: f64 = 3e-4;

/// Curvatures as lengths, relative to their means.
type Heights = SVector<f32, CHANNELS>;

/// The spring along the target at one vertex: its stiffness, and its pull per unit of height.
struct Grip {
    stiffness: Symmetric,
    pull: Slopes,
}

impl Grip {
    /// `factors` turn the channels of the multiscale curvature into heights.
    fn new(slopes: &Slopes, rotation: &Mat3, factors: &[f64; CHANNELS]) -> Self {
        let mut block = Symmetric::diagonal(1.0);
        let gradients: [Vec3; CHANNELS] = from_fn(|k| {
            let slope = Vec3::new(
                slopes[0][k].into(),
                slopes[1][k].into(),
                slopes[2][k].into(),
            );
            rotation * slope * factors[k]
        });
        (gradients.iter()).for_each(|gradient| block += Symmetric::along(gradient, 0.0));
        let (slack, mut pull) = (block.inverse(), Slopes::default());
        for (k, gradient) in gradients.iter().enumerate() {
            let column = slack.times(gradient).cast::<f32>();
            (pull[0][k], pull[1][k], pull[2][k]) = (column.x, column.y, column.z);
        }
        Self {
            stiffness: Symmetric::diagonal(1.0) + slack * -1.0,
            pull,
        }
    }
}

pub(super) struct Linker<'a> {
    /// By position, normal and heights; and by the first two alone.
    search: Search<'a>,
    plain: Search<'a>,
    /// For the source and the target, whether each vertex has a counterpart.
    shared: [Vec<bool>; 2],
    grips: Vec<Grip>,
    territory: Option<Territory>,
}

impl<'a> Linker<'a> {
    pub fn new(
        pair: &'a ShapePair,
        shared: [Vec<bool>; 2],
        territory: Option<Territory>,
        is_close: bool,
    ) -> Self {
        let (weight, placement) = (
            if is_close { CLOSE_FACTOR } else { 1.0 },
            pair.target.placement,
        );
        let curvature = pair
            .target
            .shape
            .detail
            .multiscale_curvature(pair.target.relative_scale);
        let (own, _) = heights(
            &pair.source.detail.multiscale_curvature(1.0),
            &shared[0],
            weight,
        );
        let (other, factors) = heights(&curvature, &shared[1], weight);
        let factors = factors.map(|factor| factor / placement.scale);
        let grip = |slopes| Grip::new(slopes, &placement.rotation, &factors);
        let search =
            |metric, heights| Search::described(pair, Density::Detailed, 1.0, metric, heights);
        Self {
            plain: search(
                Metric::of_lengths(weight).plain(),
                [own.clone(), other.clone()],
            ),
            search: search(Metric::of_lengths(weight), [own, other]),
            grips: curvature.slopes.iter().map(grip).collect(),
            shared,
            territory,
        }
    }

    #[inline]
    fn allows(&self, found: &Correspondences, pair: PointPair) -> bool {
        (self.territory.as_ref()).is_none_or(|territory| territory.allows(found, pair))
    }

    /// For each of the source's detailed vertices, at `points`, the nearest of the target's in
    /// position and normal that it may map to. And the correlation of their heights.
    pub fn partners(&self, points: &[Vec3]) -> (Vec<u32>, f64) {
        let found = self.plain.with_surface(points.into());
        let mut partners = found.map.forward.clone();
        let (mut product, mut own, mut other) = (0.0, 1e-30, 1e-30);
        for mut pair in found
            .map
            .pairs_from(0)
            .filter(|pair| self.shared[0][pair.source])
        {
            if !self.allows(&found, pair) {
                let others = (0..self.grips.len()).map(|target| PointPair { target, ..pair });
                let gaps = others
                    .filter(|&it| self.allows(&found, it))
                    .map(|it| (found.squared_distance(it), it));
                pair = gaps
                    .min_by(|a, b| a.0.total_cmp(&b.0))
                    .map_or(pair, |nearest| nearest.1);
                partners[pair.source] = pair.target as u32;
            }
            let [a, b] = heights_at(&found, pair).map(|heights| heights.cast::<f64>());
            (product, own, other) = (product + a.dot(&b), own + a.dot(&a), other + b.dot(&b));
        }
        (partners, product / (own * other).sqrt())
    }

    /// For each of the source's detailed vertices, at `points`, the stiffness of its springs and
    /// their pull.
    pub fn pulls(&self, points: &[Vec3]) -> Vec<Pull> {
        let found = self.search.with_surface(points.into());
        let counts = |&pair: &PointPair| {
            self.shared[0][pair.source] && self.shared[1][pair.target] && self.allows(&found, pair)
        };
        // With the mean normal, two points of one sphere have no gap across it.
        let across = |pair: PointPair| {
            let normal =
                unit(found.source.normals[pair.source] + found.target.normals[pair.target]);
            (pair, normal, normal.dot(&found.gap(pair)))
        };
        let pairs = Vec::from_iter(found.map.pairs().filter(counts).map(across));
        let squares: f64 = pairs.iter().map(|(.., gap)| gap * gap).sum();
        let sliding = ((squares / pairs.len().max(1) as f64).sqrt() / AGREEING_GAP).min(1.0);
        let weighting = Weighting::of(pairs.len(), |k| pairs[k].2.abs(), RESOLUTION);
        let mut pulls = vec![Pull::default(); points.len()];
        for (pair, normal, gap) in pairs {
            let weight = found.area(pair)
                * weighting.weight(gap * gap, found.squared_normal_difference(pair));
            let ([own, other], grip) = (heights_at(&found, pair), &self.grips[pair.target]);
            let excess = own - other;
            let likeness =
                weight / (1.0 + f64::from(excess.dot(&excess)) * OUTLIER_CURVATURE.powi(-2));
            let stiffness =
                Symmetric::along(&normal, ALONG_SHARE) * weight + grip.stiffness * likeness;
            let across = normal * (gap * weight * (1.0 + ALONG_SHARE));
            let uphill =
                Vec3::from_fn(|axis, _| Heights::from(grip.pull[axis]).dot(&excess).into());
            let along = stiffness.times(&found.gap(pair)) - across + uphill * likeness;
            pulls[pair.source].stiffness += stiffness;
            pulls[pair.source].force += across + along * sliding;
        }
        pulls
    }
}

#[inline(always)]
fn heights_at(found: &Correspondences, pair: PointPair) -> [Heights; 2] {
    let heights = |row: &[f32]| Heights::from(row.as_chunks::<CHANNELS>().0[0]);
    [
        heights(found.source.descriptors.row(pair.source)),
        heights(found.target.descriptors.row(pair.target)),
    ]
}

/// The multiscale curvature, standardised over the overlap and weighted, and the factor on each
/// channel.
fn heights(
    multiscale_curvature: &MultiscaleCurvature,
    shared: &[bool],
    weight: f64,
) -> (Cloud, [f64; CHANNELS]) {
    let all = &multiscale_curvature.values;
    let rows = || {
        all.iter()
            .zip(shared)
            .filter_map(|(row, &is_shared)| is_shared.then_some(row))
    };
    let count = rows().count().max(1) as f64;
    let values = || rows().map(|row| SVector::from(*row).cast::<f64>());
    let means = values().sum::<SVector<f64, CHANNELS>>() / count;
    let squares = values().map(|row| (row - means).component_mul(&(row - means)));
    let variances = squares.sum::<SVector<f64, CHANNELS>>() / count;
    let factors: [f64; CHANNELS] = from_fn(|k| {
        weight * CURVATURE_WEIGHTS[k / SCALES] * COARSER_WEIGHT.powi((k % SCALES) as i32)
            / (variances[k].sqrt() + DEVIATION_FLOOR)
    });
    let fill = |v: usize, row: &mut [f32]| {
        (0..CHANNELS).for_each(|k| row[k] = ((f64::from(all[v][k]) - means[k]) * factors[k]) as f32)
    };
    (Cloud::from_fn(all.len(), CHANNELS, fill), factors)
}
