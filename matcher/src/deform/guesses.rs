//! The paper's first guesses of correspondence, by heat kernel signatures.

use hypermatch_geometry::algebra::Vec3;

use crate::correspond::Spring;
use crate::error::Result;
use crate::prepare::{PreparedShape, Target};

/// Guesses of less confidence are dropped.
const LEAST_CONFIDENCE: f64 = 0.2;

/// The paper's guesses: among a share of the target's nearest vertices, the one whose heat
/// kernel signature fits best, with a confidence from that fit.
pub(crate) fn descriptor_guided(
    source: &PreparedShape,
    deformed: &[Vec3],
    target: &Target,
    share: f64,
) -> Result<Vec<Spring>> {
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
        (confidence > LEAST_CONFIDENCE).then(|| Spring {
            vertex: from,
            gap: target.points[to as usize] - deformed[from as usize],
            normal: target.normals[to as usize],
            weight: confidence / chosen.len() as f64,
        })
    });
    Ok(confident.collect())
}
