//! Where on the target each place of the source may map.
//!
//! Where a hand rests on a thigh, or limbs pass through each other, the nearest point can belong
//! to the wrong one. Most of the places around it along the surface know better.

use crate::correspond::{Correspondences, Overlap, PointPair};
use crate::prepare::COARSE_SAMPLES;

/// The coarse samples around one that are asked, and how many of their images must lie within reach
/// of a place.
const ASKED: usize = 20;
const LEAST_SUPPORT: u8 = 4;
const REACH: f32 = 0.2;

/// Whether each coarse sample of the source may map to each of the target.
pub(super) struct Territory(Vec<[bool; COARSE_SAMPLES]>);

impl Territory {
    /// From what a search between the working surfaces `found`.
    pub fn new(found: &Correspondences, overlap: Option<&Overlap>) -> Self {
        let (source, target) = (found.source.shape, found.target);
        let reach = REACH * (found.source.size / target.size) as f32;
        let within_reach = |(sample, &vertex): (usize, &u32)| {
            let image = target.sampling.cells[found.map.forward[vertex as usize] as usize];
            let (mut flags, distances) = (
                [0; COARSE_SAMPLES],
                target.shape.distances().row(image as usize),
            );
            (flags.iter_mut().zip(distances)).for_each(|(flag, &d)| *flag = (d < reach).into());
            Overlap::holds(overlap, 0, vertex as usize).then_some((sample, flags))
        };
        let voters = Vec::from_iter(
            source
                .sketch
                .coarse_samples()
                .iter()
                .enumerate()
                .filter_map(within_reach),
        );
        let allowed = |sample: usize| {
            let row = source.distances().row(sample);
            // Distances order as their bits do.
            let key = |(voter, (sample, _)): (u64, &(usize, _))| {
                u64::from(row[*sample].to_bits()) << 32 | voter
            };
            let mut around: Vec<u64> = (0..).zip(&voters).map(key).collect();
            if around.len() > ASKED {
                around.select_nth_unstable(ASKED);
            }
            let mut support = [0; COARSE_SAMPLES];
            for &key in around.iter().take(ASKED) {
                (support.iter_mut().zip(&voters[key as u32 as usize].1))
                    .for_each(|(count, flag)| *count += flag);
            }
            support.map(|count: u8| count >= LEAST_SUPPORT)
        };
        Self((0..COARSE_SAMPLES).map(allowed).collect())
    }

    #[inline]
    pub fn allows(&self, found: &Correspondences, pair: PointPair) -> bool {
        self.0[found.source.sampling.cells[pair.source] as usize]
            [found.target.sampling.cells[pair.target] as usize]
    }
}
