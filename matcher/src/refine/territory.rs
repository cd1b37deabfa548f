//! Where on the target each place of the source may map.
//!
//! Where a hand rests on a thigh, or limbs pass through each other, the nearest point can belong
//! to the wrong one. Most of the places around it along the surface know better.

use crate::prepare::{Detail, HUBS, PreparedShape, Target};

/// The hubs around one that are asked, and how many of their images must lie within reach of a place.
const ASKED: usize = 20;
const LEAST_SUPPORT: u8 = 4;
const REACH: f32 = 0.2;

pub(super) struct Territory {
    /// The hub of each detailed vertex, of the source and of the target.
    hubs: [Vec<u32>; 2],
    /// By the source's hub and the target's.
    allowed: Vec<[bool; HUBS]>,
}

impl Territory {
    /// `partners` gives the present images of some of the source's detailed vertices.
    pub fn new(
        source: &PreparedShape,
        target: &Target,
        partners: impl Fn(&[u32]) -> Vec<u32>,
        shared: &[bool],
    ) -> Self {
        let hubs = [source, target.shape].map(|shape| hubs(shape, &shape.detail));
        let (mut images, mut is_spoken_for) = ([None; HUBS], [false; HUBS]);
        let is_first = |&s: &u32| {
            shared[s as usize]
                && !std::mem::replace(&mut is_spoken_for[hubs[0][s as usize] as usize], true)
        };
        let speakers: Vec<u32> = (0..shared.len() as u32).filter(is_first).collect();
        for (&s, t) in speakers.iter().zip(partners(&speakers)) {
            images[hubs[0][s as usize] as usize] = Some(hubs[1][t as usize] as usize);
        }
        let reach = REACH / target.extent as f32;
        let within_reach: Vec<[u8; HUBS]> = (0..HUBS)
            .map(|image| {
                let (mut flags, distances) = ([0; HUBS], target.shape.distances().row(image));
                (flags.iter_mut().zip(distances)).for_each(|(flag, &d)| *flag = (d < reach).into());
                flags
            })
            .collect();
        let allowed = |hub: usize| {
            let row = source.distances().row(hub);
            // Distances order as their bits do.
            let mut around: Vec<u64> = (row.iter().zip(images))
                .filter_map(|(&distance, image)| {
                    Some(u64::from(distance.to_bits()) << 32 | image? as u64)
                })
                .collect();
            if around.len() > ASKED {
                around.select_nth_unstable(ASKED);
            }
            let mut support = [0; HUBS];
            for image in around.iter().take(ASKED).map(|&key| key as u32 as usize) {
                (support.iter_mut().zip(&within_reach[image]))
                    .for_each(|(count, flag)| *count += flag);
            }
            support.map(|count| count >= LEAST_SUPPORT)
        };
        Self {
            allowed: (0..HUBS).map(allowed).collect(),
            hubs,
        }
    }

    /// Whether a detailed vertex of the source may map to one of the target.
    pub fn allows(&self, source: usize, target: usize) -> bool {
        self.allowed[self.hubs[0][source] as usize][self.hubs[1][target] as usize]
    }
}

fn hubs(shape: &PreparedShape, detail: &Detail) -> Vec<u32> {
    let seats = detail.seats.iter();
    seats
        .map(|seat| shape.distances().hub_of[seat.corners[0] as usize])
        .collect()
}
