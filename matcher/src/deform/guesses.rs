//! Guesses of correspondence between the deformed source and the target.

use hypermatch_geometry::algebra::{Vec3, squared_distance_to_disk};
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::Patches;
use hypermatch_geometry::vertex_normals;

use crate::error::Result;
use crate::prepare::{Contact, Overlap, PreparedShape, Target, boundary_weight};

/// The lengths that a unit difference of normals, and of curvatures, count for.
const NORMAL_WEIGHT: f64 = 0.05;
const CURVATURE_WEIGHT: f64 = 0.06;
/// The distance, with those included, at which a guess has half its weight.
const OUTLIER_DISTANCE: f64 = 0.1;
/// Descriptor-guided guesses of less confidence are dropped.
const LEAST_CONFIDENCE: f64 = 0.2;

/// That a working vertex of the source, now at `deformed`, belongs at one of the target.
fn guess(deformed: &[Vec3], target: &Target, (from, to): (u32, u32), weight: f64) -> Contact {
    Contact {
        vertex: from,
        gap: target.points[to as usize] - deformed[from as usize],
        normal: target.normals[to as usize],
        weight,
    }
}

/// The nearest working vertex on the other surface, in position, normal and curvature, from both sides.
pub(crate) struct Neighbours {
    pub backward: Vec<u32>,
    /// Each (source, target, half its area) within the overlap.
    pairs: Vec<(u32, u32, f64)>,
    clouds: [Cloud; 2],
    patches: [Patches; 2],
}

impl Neighbours {
    /// `last` are those of the iteration before, with the same target.
    pub fn new(
        source: &PreparedShape,
        deformed: &[Vec3],
        target: &Target,
        overlap: Option<&Overlap>,
        last: Option<Self>,
    ) -> Self {
        let (weight, scale) = (
            NORMAL_WEIGHT * target.unit(),
            (CURVATURE_WEIGHT * target.unit()) as f32,
        );
        let normals = vertex_normals(deformed, &source.working.triangles);
        let from = Cloud::featured(deformed, &normals, weight, &source.curvatures, scale);
        let (to, patches) = match last {
            Some(Self {
                clouds: [_, to],
                patches: [own, other],
                ..
            }) => (to, [Patches::laid_out(own.layout(), &from), other]),
            None => {
                let to = Cloud::featured(
                    &target.points,
                    &target.normals,
                    weight,
                    &target.curvatures,
                    scale,
                );
                let patches = [&from, &to].map(Patches::new);
                (to, patches)
            }
        };
        let (forward, backward) = patches[0].nearest_both_ways(&patches[1]);
        let ahead = (0..)
            .zip(&forward)
            .map(|(s, &t)| (s, t, source.working.areas[s as usize] / 2.0));
        let back = (0..)
            .zip(&backward)
            .map(|(t, &s)| (s, t, target.area(t as usize) / 2.0));
        let shared =
            |&(s, t, _): &(u32, u32, f64)| overlap.is_none_or(|overlap| overlap.joins(s, t));
        Self {
            pairs: ahead.chain(back).filter(shared).collect(),
            backward,
            clouds: [from, to],
            patches,
        }
    }

    pub fn guesses(
        &self,
        source: &PreparedShape,
        deformed: &[Vec3],
        target: &Target,
    ) -> Vec<Contact> {
        let scale = (OUTLIER_DISTANCE * target.unit()).powi(2);
        let weighed = |&(s, t, area): &(u32, u32, f64)| {
            let gap = self.clouds[0].squared_distance(s as usize, &self.clouds[1], t as usize);
            let weight =
                area * boundary_weight([
                    source.boundary.holds(s as usize),
                    target.shape.boundary.holds(t as usize),
                ]) / (1.0 + f64::from(gap) / scale);
            guess(deformed, target, (s, t), weight)
        };
        self.pairs.iter().map(weighed).collect()
    }

    /// The root mean square distance between the surfaces, each vertex standing for a disk.
    pub fn misfit(&self, source: &PreparedShape, deformed: &[Vec3], target: &Target) -> f64 {
        let squares = self.pairs.iter().map(|&(s, t, area)| {
            let (s, t) = (s as usize, t as usize);
            let radius = source.working.areas[s].max(target.area(t)).sqrt() * target.unit();
            area * squared_distance_to_disk(
                &(deformed[s] - target.points[t]),
                &target.normals[t],
                radius,
            )
        });
        (squares.sum::<f64>() / self.pairs.iter().map(|pair| pair.2).sum::<f64>().max(1e-9)).sqrt()
    }
}

/// The paper's guesses: among a share of the target's nearest vertices, the one whose heat
/// kernel signature fits best, with a confidence from that fit.
pub(crate) fn descriptor_guided(
    source: &PreparedShape,
    deformed: &[Vec3],
    target: &Target,
    share: f64,
) -> Result<Vec<Contact>> {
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
    let confident = chosen.iter().filter_map(|&(from, to, gap)| {
        let confidence = (-f64::from(gap) / (2.0 * typical + 1e-12)).exp();
        (confidence > LEAST_CONFIDENCE).then(|| {
            guess(
                deformed,
                target,
                (from, to),
                confidence / chosen.len() as f64,
            )
        })
    });
    Ok(confident.collect())
}
