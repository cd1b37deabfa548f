//! Starts for a series of separate pieces of which some are missing, shifted along the series.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_shared::StartFamily;

use super::proposal::{Pose, Proposal};
use crate::correspond::SampleMap;
use crate::prepare::{PreparedShape, ShapePair};

#[derive(Clone, Copy, Default)]
struct Piece {
    area: f64,
    centre: Vec3,
}

/// With the working vertices at `points`, the largest first.
fn pieces(shape: &PreparedShape, points: &[Vec3]) -> Vec<Piece> {
    let mut pieces = vec![Piece::default(); shape.boundary.pieces];
    for ((point, area), &piece) in points
        .iter()
        .zip(&shape.working.areas)
        .zip(&shape.boundary.piece_of)
    {
        pieces[piece as usize].area += area;
        pieces[piece as usize].centre += point * *area;
    }
    pieces.retain(|piece| piece.area > 0.0);
    pieces
        .iter_mut()
        .for_each(|piece| piece.centre /= piece.area);
    pieces.sort_by(|a, b| b.area.total_cmp(&a.area));
    pieces
}

/// Lays the largest piece of the shape with fewer on each of up to `most` of the other's, at its
/// size. The source is turned by `rotation`.
pub(crate) fn shifts(pair: &ShapePair, rotation: Mat3, most: usize) -> Vec<Proposal> {
    let mut own = pieces(pair.source, &pair.source.working.points);
    let mut other = pieces(pair.target.shape, &pair.target.points);
    if own.len() < other.len() {
        &mut own
    } else {
        &mut other
    }
    .truncate(1);
    let proposal = |(from, to): (&Piece, &Piece)| {
        let scale = (from.area / to.area).sqrt();
        Proposal {
            pose: Pose::Rigid(Similarity {
                shift: to.centre * scale - rotation * from.centre,
                ..Similarity::rotating(rotation)
            }),
            scale: Some(scale),
            ..Proposal::new(StartFamily::Rigid, SampleMap::default())
        }
    };
    let all = own
        .iter()
        .flat_map(|from| other.iter().map(move |to| (from, to)));
    all.take(most).map(proposal).collect()
}
