//! The inner surface of a hollow shape, such as the wall of a bone's marrow cavity.
//!
//! It says little about the pose and may be absent from the partner, so the working surface
//! leaves it out.

use std::ops::Range;

use crate::numerics::algebra::{Vec3, tangent_to};
use crate::numerics::geometry::{Graph, Solid, Surface};

/// The directions in which a vertex looks for the outside.
const RAYS: usize = 12;
/// A first look from one in so many vertices rules out most shapes.
const GLANCE_STEP: usize = 11;
/// Rounds in which neighbours outvote a vertex that sees out through a thin wall.
const VOTING_ROUNDS: usize = 6;
/// The share of the area that a lining can have.
const LINING_SHARE: Range<f64> = 0.1..0.8;
/// The most of its edges that lead outside. The passages of a skull have more, and stay.
const MOST_BORDER: f64 = 0.03;

/// Which vertices line a cavity, if much of the surface does and little joins it to the rest.
pub(super) fn lining(surface: &Surface) -> Option<Vec<bool>> {
    let solid = Solid::new(surface.clone());
    let looks = |step: usize| -> Vec<f64> {
        (0..surface.len())
            .step_by(step)
            .map(|v| is_hidden(&solid, v).into())
            .collect()
    };
    let share = |step: usize, hidden: &[f64]| {
        let areas = || surface.areas.iter().step_by(step);
        areas()
            .zip(hidden)
            .map(|(area, x)| area * x.round())
            .sum::<f64>()
            / areas().sum::<f64>()
    };
    if share(GLANCE_STEP, &looks(GLANCE_STEP)) < LINING_SHARE.start / 2.0 {
        return None;
    }
    let graph = Graph::new(surface);
    let votes = graph.smoothed(looks(1), VOTING_ROUNDS);
    let lining: Vec<bool> = votes.iter().map(|&x| x >= 0.5).collect();
    let inner = graph.edges.entries().filter(|&(a, _)| lining[a]);
    let border = inner.clone().filter(|&(_, (b, _))| !lining[b as usize]);
    let enclosed = (border.count() as f64) < MOST_BORDER * inner.count() as f64;
    (enclosed && LINING_SHARE.contains(&share(1, &votes))).then_some(lining)
}

fn is_hidden(solid: &Solid, vertex: usize) -> bool {
    let normal = solid.surface.normals[vertex];
    let (origin, first) = (
        solid.surface.points[vertex] + normal * 1e-5,
        tangent_to(&normal),
    );
    !(0..RAYS).any(|k| {
        // A golden spiral from the normal down to the horizon.
        let (height, angle) = (1.0 - (k as f64 + 0.1) / RAYS as f64, 2.4 * k as f64);
        let side: Vec3 = first * angle.cos() + normal.cross(&first) * angle.sin();
        solid.escapes(
            &origin,
            &(normal * height + side * (1.0 - height * height).sqrt()),
        )
    })
}
