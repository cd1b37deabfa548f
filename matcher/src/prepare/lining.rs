//! The inner surface of a hollow shape, such as the wall of a bone's marrow cavity.
//!
//! It says little about the pose and may be absent from the partner, so the working surface
//! leaves it out.

use std::ops::Range;

use hypermatch_geometry::algebra::{Vec3, tangent_to};
use hypermatch_geometry::{Graph, Solid, Surface};

/// The directions in which a vertex looks for the outside.
const RAYS: usize = 12;
/// A first look from one in so many vertices rules out most shapes.
const GLANCE_STEP: usize = 11;
/// Rounds in which neighbours outvote a vertex that sees out through a thin wall.
const VOTING_ROUNDS: usize = 6;
/// The share of the area that a lining can have.
const LINING_SHARE: Range<f64> = 0.005..0.8;
/// The most of a lining's edges that lead outside. The passages of a skull have more, and stay.
const MOST_BORDER: f64 = 0.03;
/// Among such passages, a cavity is still left out if it has no more than this: it is closed.
const CLOSED_BORDER: f64 = 0.005;

/// Which vertices line a cavity: they see no way out, and little joins them to the rest.
pub(super) fn lining(surface: &Surface) -> Option<Vec<bool>> {
    let solid = Solid::new(surface.clone());
    let share =
        |vertices: &mut dyn Iterator<Item = usize>| vertices.map(|v| surface.areas[v]).sum::<f64>();
    let mut glance = (0..surface.len())
        .step_by(GLANCE_STEP)
        .filter(|&v| is_hidden(&solid, v));
    if share(&mut glance) * (GLANCE_STEP as f64) < LINING_SHARE.start {
        return None;
    }
    let graph = Graph::new(surface);
    let looks = (0..surface.len()).map(|v| f64::from(is_hidden(&solid, v)));
    let votes = graph.smoothed(looks.collect(), VOTING_ROUNDS);
    let hidden: Vec<bool> = votes.iter().map(|&vote| vote > 0.5).collect();
    let border = |vertices: &[usize]| {
        let edges = vertices.iter().flat_map(|&v| &graph.edges[v]);
        edges
            .clone()
            .filter(|edge| !hidden[edge.0 as usize])
            .count() as f64
            / edges.count() as f64
    };
    let mut cavities = graph
        .edges
        .components(hidden.clone(), |edge| edge.0 as usize);
    if border(&cavities.concat()) > MOST_BORDER {
        cavities.retain(|cavity| border(cavity) <= CLOSED_BORDER);
    }
    let mut lining = vec![false; surface.len()];
    cavities.iter().flatten().for_each(|&v| lining[v] = true);
    LINING_SHARE
        .contains(&share(&mut cavities.into_iter().flatten()))
        .then_some(lining)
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
