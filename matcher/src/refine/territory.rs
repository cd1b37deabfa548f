//! Where on the target each place of the source may map.
//!
//! Where a hand rests on a thigh, or limbs pass through each other, the nearest point can belong
//! to the wrong one. Most of the places around it along the surface know better.

use crate::prepare::{COARSE_SAMPLES, Detail, PreparedShape, Target};

/// The coarse samples around one that are asked, and how many of their images must lie within reach
/// of a place.
const ASKED: usize = 20;
const LEAST_SUPPORT: u8 = 4;
const REACH: f32 = 0.2;

pub(super) struct Territory {
    /// The coarse sample of each detailed vertex, of the source and of the target.
    coarse_samples: [Vec<u32>; 2],
    /// By the source's coarse sample and the target's.
    allowed: Vec<[bool; COARSE_SAMPLES]>,
}

impl Territory {
    /// `partners` gives the present images of some of the source's detailed vertices.
    pub fn new(
        source: &PreparedShape,
        target: &Target,
        partners: impl Fn(&[u32]) -> Vec<u32>,
        shared: &[bool],
    ) -> Self {
        let coarse_samples =
            [source, target.shape].map(|shape| coarse_samples(shape, &shape.detail));
        let (mut images, mut is_spoken_for) = ([None; COARSE_SAMPLES], [false; COARSE_SAMPLES]);
        let is_first = |&s: &u32| {
            shared[s as usize]
                && !std::mem::replace(
                    &mut is_spoken_for[coarse_samples[0][s as usize] as usize],
                    true,
                )
        };
        let speakers: Vec<u32> = (0..shared.len() as u32).filter(is_first).collect();
        for (&s, t) in speakers.iter().zip(partners(&speakers)) {
            images[coarse_samples[0][s as usize] as usize] =
                Some(coarse_samples[1][t as usize] as usize);
        }
        let reach = REACH / target.relative_scale as f32;
        let within_reach: Vec<[u8; COARSE_SAMPLES]> = (0..COARSE_SAMPLES)
            .map(|image| {
                let (mut flags, distances) =
                    ([0; COARSE_SAMPLES], target.shape.distances().row(image));
                (flags.iter_mut().zip(distances)).for_each(|(flag, &d)| *flag = (d < reach).into());
                flags
            })
            .collect();
        let allowed = |coarse_sample: usize| {
            let row = source.distances().row(coarse_sample);
            // Distances order as their bits do.
            let mut around: Vec<u64> = (row.iter().zip(images))
                .filter_map(|(&distance, image)| {
                    Some(u64::from(distance.to_bits()) << 32 | image? as u64)
                })
                .collect();
            if around.len() > ASKED {
                around.select_nth_unstable(ASKED);
            }
            let mut support = [0; COARSE_SAMPLES];
            for image in around.iter().take(ASKED).map(|&key| key as u32 as usize) {
                (support.iter_mut().zip(&within_reach[image]))
                    .for_each(|(count, flag)| *count += flag);
            }
            support.map(|count| count >= LEAST_SUPPORT)
        };
        Self {
            allowed: (0..COARSE_SAMPLES).map(allowed).collect(),
            coarse_samples,
        }
    }

    /// Whether a detailed vertex of the source may map to one of the target.
    pub fn allows(&self, source: usize, target: usize) -> bool {
        self.allowed[self.coarse_samples[0][source] as usize]
            [self.coarse_samples[1][target] as usize]
    }
}

fn coarse_samples(shape: &PreparedShape, detail: &Detail) -> Vec<u32> {
    let surface_points = detail.surface_points.iter();
    surface_points
        .map(|surface_point| shape.distances().coarse_sample_of[surface_point.corners[0] as usize])
        .collect()
}
