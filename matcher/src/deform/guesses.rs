//! Guesses of correspondence between the deformed source and the target.

use crate::error::Result;
use crate::numerics::algebra::{Vec3, squared_distance_to_disk};
use crate::numerics::geometry::{CURVATURE_SCALES, vertex_normals};
use crate::numerics::nearest::Cloud;
use crate::prepare::{PreparedShape, Target, rim_weight};

/// The lengths that a unit difference of normals, and of curvatures, count for.
const NORMAL_WEIGHT: f64 = 0.05;
const CURVATURE_WEIGHT: f64 = 0.06;
/// The distance, with those included, at which a guess has half its weight.
const OUTLIER_DISTANCE: f64 = 0.1;
/// Descriptor-guided guesses of less confidence are dropped.
const LEAST_CONFIDENCE: f64 = 0.2;

/// That a working vertex of the source belongs at one of the target.
#[derive(Clone, Copy)]
pub(crate) struct Guess {
    pub source: u32,
    pub target: u32,
    /// The area that it speaks for, times its confidence.
    pub weight: f64,
}

/// The nearest working vertex on the other surface, in position, normal and curvature, from both sides.
pub(crate) struct Neighbours {
    pub forward: Vec<u32>,
    pub backward: Vec<u32>,
    clouds: [Cloud; 2],
}

impl Neighbours {
    pub fn new(source: &PreparedShape, deformed: &[Vec3], target: &Target) -> Self {
        let weight = NORMAL_WEIGHT * target.placement.scale;
        let describe = |shape: &PreparedShape, points: &[Vec3], normals: &[Vec3]| {
            let scale = (CURVATURE_WEIGHT * target.placement.scale) as f32;
            Cloud::described(points, normals, weight, CURVATURE_SCALES, |v, row| {
                row.iter_mut()
                    .zip(shape.curvatures.row(v))
                    .for_each(|(x, c)| *x = c * scale);
            })
        };
        let from = describe(
            source,
            deformed,
            &vertex_normals(deformed, &source.working.triangles),
        );
        let to = describe(target.shape, &target.points, &target.normals);
        let (forward, backward) = rayon::join(
            || from.nearest_in_coherent(&to),
            || to.nearest_in_coherent(&from),
        );
        Self {
            forward,
            backward,
            clouds: [from, to],
        }
    }

    /// Each (source, target, half its area).
    fn pairs<'a>(
        &'a self,
        source: &'a PreparedShape,
        target: &'a Target,
    ) -> impl Iterator<Item = (u32, u32, f64)> + 'a {
        let forward = (0..)
            .zip(&self.forward)
            .zip(&source.working.areas)
            .map(|((s, &t), area)| (s, t, area / 2.0));
        let backward = (0..)
            .zip(&self.backward)
            .zip(&target.shape.working.areas)
            .map(|((t, &s), area)| (s, t, area / 2.0));
        forward.chain(backward)
    }

    pub fn guesses(&self, source: &PreparedShape, target: &Target) -> Vec<Guess> {
        let (own, other) = (source, target.shape);
        let scale = (OUTLIER_DISTANCE * target.placement.scale).powi(2);
        (self.pairs(source, target))
            .map(|(source, target, area)| {
                let gap = self.clouds[0].squared_distance(
                    source as usize,
                    &self.clouds[1],
                    target as usize,
                );
                Guess {
                    source,
                    target,
                    weight: area * rim_weight(own, source, other, target)
                        / (1.0 + f64::from(gap) / scale),
                }
            })
            .collect()
    }

    /// The root mean square distance between the surfaces, each vertex standing for a disk.
    pub fn misfit(&self, source: &PreparedShape, deformed: &[Vec3], target: &Target) -> f64 {
        let squares = self.pairs(source, target).map(|(s, t, area)| {
            let (s, t) = (s as usize, t as usize);
            let radius = source.working.areas[s]
                .max(target.shape.working.areas[t])
                .sqrt()
                * target.placement.scale;
            area * squared_distance_to_disk(
                &(deformed[s] - target.points[t]),
                &target.normals[t],
                radius,
            )
        });
        squares.sum::<f64>().sqrt()
    }
}

/// The paper's guesses: among a share of the target's nearest vertices, the one whose heat
/// kernel signature fits best, with a confidence from that fit.
pub(crate) fn descriptor_guided(
    source: &PreparedShape,
    deformed: &[Vec3],
    target: &Target,
    share: f64,
) -> Result<Vec<Guess>> {
    let (own, other) = (source.signatures()?, target.shape.signatures()?);
    let count = ((share * target.points.len() as f64) as usize).max(1);
    let mut candidates: Vec<(f64, u32)> = Vec::new();
    let chosen: Vec<(u32, u32, f32)> = (source.sketch.samples.iter())
        .map(|&vertex| {
            candidates.clear();
            candidates.extend(
                target
                    .points
                    .iter()
                    .map(|p| (p - deformed[vertex as usize]).norm_squared())
                    .zip(0..),
            );
            candidates.select_nth_unstable_by(count - 1, |a, b| a.0.total_cmp(&b.0));
            let fits = candidates[..count]
                .iter()
                .map(|&(_, t)| (t, own.squared_distance(vertex as usize, other, t as usize)));
            let (best, gap) = fits.fold((0, f32::INFINITY), |a, b| if b.1 < a.1 { b } else { a });
            (vertex, best, gap)
        })
        .collect();
    let typical = chosen.iter().map(|guess| f64::from(guess.2)).sum::<f64>() / chosen.len() as f64;
    let confident = chosen.iter().filter_map(|&(source, target, gap)| {
        let confidence = (-f64::from(gap) / (2.0 * typical + 1e-12)).exp();
        (confidence > LEAST_CONFIDENCE).then_some(Guess {
            source,
            target,
            weight: confidence / chosen.len() as f64,
        })
    });
    Ok(confident.collect())
}
