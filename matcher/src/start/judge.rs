//! How badly a fitted start explains the target.
//!
//! The elastic energy alone favours a body turned back to front whenever proportions differ.
//! What tells the two apart is whether normals and curvatures agree once the surfaces meet.

use hypermatch_geometry::algebra::{Mat3, Vec3, nearest_rotation, squared_distance_to_disk};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::Patches;

use super::fit::{Fit, Fitter};
use super::links::{Links, sampled};
use crate::prepare::{PreparedShape, Target};

/// Samples among which the seekers find their partners, and half the spacing of those.
pub(super) const JUDGED_SAMPLES: usize = 1200;
const SAMPLE_RADIUS: f64 = 0.02;
pub(super) const JUDGE_NORMAL_WEIGHT: f64 = 0.04;
/// Links from each side whose mutual distances are compared.
const COMPARED_LINKS: usize = 96;
/// The cost of a landmark's miss, per unit of distance along the target.
pub(super) const LANDMARK_COST: f64 = 2.0;

/// The weights of the errors' logarithms. They sum to 1.
const GAP_WEIGHT: f64 = 0.16;
const STRAY_WEIGHT: f64 = 0.02;
const NORMAL_WEIGHT: f64 = 0.17;
const CURVATURE_WEIGHTS: [f64; 3] = [0.14, 0.11, 0.09];
const DISTANCE_WEIGHT: f64 = 0.10;
const AVERAGE_DISTANCE_WEIGHT: f64 = 0.11;
const TURNING_WEIGHT: f64 = 0.05;
const BENDING_WEIGHT: f64 = 0.05;
/// So much turning of the parts is free: a rigid fit earns no unbounded reward.
pub(super) const FREE_TURNING: f64 = 0.05;

/// Judges fits to one target.
pub(super) struct Judge<'a> {
    fitter: &'a Fitter<'a>,
    target: &'a PreparedShape,
    /// The target's samples.
    points: Vec<Vec3>,
    normals: Vec<Vec3>,
    patches: Patches,
}

impl<'a> Judge<'a> {
    pub fn new(fitter: &'a Fitter, target: &'a Target) -> Self {
        let (points, normals) = sampled(target, JUDGED_SAMPLES);
        Self {
            fitter,
            target: target.shape,
            patches: packed(target.shape, &points, &normals),
            points,
            normals,
        }
    }

    /// A weighted mean of the logarithms of several mean errors, so that none needs a unit.
    pub fn cost(&self, fit: &Fit) -> f64 {
        let (fitter, source, other) = (self.fitter, self.fitter.source, self.target);
        let (points, normals) = fitter.surface(fit, JUDGED_SAMPLES);
        let links = Links::near(
            &packed(source, &points, &normals),
            &self.patches,
            fitter.level.seekers,
        );
        let [gap, stray, normal, fine, medium, coarse, average_distance] =
            self.mean_errors(&links, &points, &normals);
        let (turning, bending) = rotation_spread(fitter, fit);
        let terms = [
            (GAP_WEIGHT, gap),
            (STRAY_WEIGHT, stray),
            (NORMAL_WEIGHT, normal),
            (CURVATURE_WEIGHTS[0], fine),
            (CURVATURE_WEIGHTS[1], medium),
            (CURVATURE_WEIGHTS[2], coarse),
            (DISTANCE_WEIGHT, geodesic_distortion(source, other, &links)),
            (AVERAGE_DISTANCE_WEIGHT, average_distance),
            (TURNING_WEIGHT, turning + FREE_TURNING),
            (BENDING_WEIGHT, bending),
        ];
        let image = |coarse_sample: usize| links.forward[coarse_sample] as usize;
        let misses = (fitter.landmarks.iter()).map(|l| f64::from(l.miss([source, other], image)));
        terms
            .iter()
            .map(|(weight, error)| weight * (error + 1e-9).ln())
            .sum::<f64>()
            + LANDMARK_COST * misses.sum::<f64>() / fitter.landmarks.len().max(1) as f64
    }

    /// Over the links: the gap across the surface, and the squared errors of position, of the normal,
    /// of each curvature and of average geodesic distance.
    fn mean_errors(&self, links: &Links, points: &[Vec3], normals: &[Vec3]) -> [f64; 7] {
        let form = |shape: &PreparedShape, sample: usize| {
            let (sketch, bends) = (
                &shape.sketch,
                shape.curvatures.row(shape.sketch.samples[sample] as usize),
            );
            [
                bends[0],
                bends[1],
                bends[2],
                sketch.average_distance[sketch.coarse_sample_of(sample)],
            ]
        };
        let mut sums = [0.0; 7];
        links.pairs().for_each(|(s, t)| {
            let (gap, normal) = (points[s] - self.points[t], &self.normals[t]);
            sums[0] += gap.dot(normal).abs();
            sums[1] += squared_distance_to_disk(&gap, normal, SAMPLE_RADIUS);
            sums[2] += (normals[s] - normal).norm_squared();
            let (own, other) = (form(self.fitter.source, s), form(self.target, t));
            (0..4).for_each(|k| sums[3 + k] += f64::from(own[k] - other[k]).powi(2));
        });
        sums.map(|sum| sum / (links.forward.len() + links.backward.len()) as f64)
    }
}

fn packed(shape: &PreparedShape, points: &[Vec3], normals: &[Vec3]) -> Patches {
    shape.sample_patches(&Cloud::oriented(points, normals, JUDGE_NORMAL_WEIGHT))
}

/// How much the links change distances along the surface.
fn geodesic_distortion(source: &PreparedShape, target: &PreparedShape, links: &Links) -> f64 {
    let pairs: Vec<(usize, usize)> = (0..COMPARED_LINKS)
        .flat_map(|k| {
            [
                (k, target.sketch.coarse_sample_of(links.forward[k] as usize)),
                (
                    source.sketch.coarse_sample_of(links.backward[k] as usize),
                    k,
                ),
            ]
        })
        .collect();
    let mut total = 0.0;
    let (mut own, mut other) = ([0.0; 2 * COMPARED_LINKS], [0.0; 2 * COMPARED_LINKS]);
    for (k, &(s, t)) in pairs.iter().enumerate() {
        let (a, b) = (source.distances().row(s), target.distances().row(t));
        for (place, &(i, j)) in pairs[..k].iter().enumerate() {
            (own[place], other[place]) = (a[i], b[j]);
        }
        // Apart from the look-ups, the divisions run side by side.
        let mut sums = [0.0_f32; 8];
        for (a, b) in own
            .as_chunks::<8>()
            .0
            .iter()
            .zip(other.as_chunks::<8>().0)
            .take(k.div_ceil(8))
        {
            (0..8).for_each(|n| sums[n] += (a[n] - b[n]).powi(2) / (a[n] + b[n] + 0.1));
        }
        total += sums.iter().sum::<f32>();
    }
    f64::from(total) / (pairs.len() * pairs.len() / 2) as f64
}

/// How far the nodes' rotations lie from their mean, and from their neighbours'.
pub(super) fn rotation_spread(fitter: &Fitter, fit: &Fit) -> (f64, f64) {
    let (rotations, neighbours) = (&fit.rotations, &fitter.body.structure.neighbours);
    let mean = nearest_rotation(&rotations.iter().sum::<Mat3>());
    let turning: f64 = rotations.iter().map(|r| (r - mean).norm_squared()).sum();
    let bending: f64 = neighbours
        .entries()
        .filter(|&(a, b)| a < b as usize)
        .map(|(a, b)| (rotations[a] - rotations[b as usize]).norm_squared())
        .sum();
    (
        turning / rotations.len() as f64,
        2.0 * bending / neighbours.items().len() as f64,
    )
}
