//! The user's landmark pairs, on the working surfaces.

use hypermatch_geometry::algebra::Vec3;

use super::shape::PreparedShape;
use crate::error::{MatchError, Result};

/// The area that the user's landmarks speak for, together.
pub(crate) const LANDMARK_AREA: f64 = 0.05;

/// The user's word that two points correspond.
#[derive(Clone)]
pub(crate) struct Landmark {
    /// The working vertices nearest to them.
    pub source: u32,
    pub target: u32,
    /// The point on the target, in its own coordinates.
    pub point: Vec3,
}

impl Landmark {
    /// How far along the target a map misses it. `image` takes a coarse sample of the source to a
    /// sample of the target.
    pub fn miss(
        &self,
        [source, target]: [&PreparedShape; 2],
        image: impl Fn(usize) -> usize,
    ) -> f32 {
        let coarse_sample = source.distances().coarse_sample_of[self.source as usize];
        (target.distances()).between(
            target.sketch.samples[image(coarse_sample as usize)],
            self.target,
        )
    }
}

/// `pairs` holds (source vertex, target vertex) in the user's numbering.
pub(crate) fn working_landmarks(
    source: &PreparedShape,
    target: &PreparedShape,
    pairs: &[(u32, u32)],
) -> Result<Vec<Landmark>> {
    (pairs.iter().zip(1..))
        .map(|(&(from, to), position)| {
            let own = |shape: &PreparedShape, vertex: u32, side| {
                let count = shape.fine.own_vertex.len();
                let own = shape
                    .fine
                    .own_vertex
                    .get(vertex as usize)
                    .map(|&v| v as usize);
                own.ok_or(MatchError::Landmark {
                    position,
                    side,
                    vertex,
                    count,
                })
            };
            let (from, to) = (own(source, from, "source")?, own(target, to, "target")?);
            Ok(Landmark {
                source: source.parent[from],
                target: target.parent[to],
                point: target.fine.surface.points[to],
            })
        })
        .collect()
}
