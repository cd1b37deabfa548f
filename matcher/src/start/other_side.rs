//! Whether the mirror image, which the user did not ask for, would have fitted clearly better.
//!
//! Only nearly rigid pairs are checked. A posed body has no side to speak of, and its check would
//! take as long as its start: it gets `None`.

use super::part::{self, PartStart};
use super::rigid;
use super::search::{Chosen, fit_best};
use crate::error::Result;
use crate::prepare::{Landmark, PreparedShape, Target};

/// How far from a rigid motion a fit may stray. A bone fitted to its mirror image bends.
const MOST_STRAYING: f64 = 0.2;
/// The same for a part, whose check is a whole search.
const MOST_PART_STRAYING: f64 = 0.08;
/// The mirror image is fitted if its best rigid alignment has less than this share of the residual.
const PROMISING_RESIDUAL: f32 = 0.85;
const FITTED_ALIGNMENTS: usize = 2;
/// By how much less it must then cost.
const CLEARLY_BETTER: f64 = 0.3;
const CLEARLY_BETTER_PART: f64 = 0.4;

pub(super) fn fits_whole(
    source: &PreparedShape,
    mirrored: &Target,
    landmarks: &[Landmark],
    whole: &Chosen,
) -> Result<Option<bool>> {
    if source.body()?.nearest_rigid_motion(&whole.fit.nodes).1 > MOST_STRAYING {
        return Ok(None);
    }
    let mut proposals = rigid::propose(source, mirrored);
    if rigid::least_residual(&proposals) >= PROMISING_RESIDUAL * whole.rigid_residual {
        return Ok(Some(false));
    }
    proposals.truncate(FITTED_ALIGNMENTS);
    let cost = fit_best(source, mirrored, landmarks, &proposals)?.1;
    Ok(Some(cost < whole.cost - CLEARLY_BETTER))
}

pub(super) fn fits_part(
    source: &PreparedShape,
    mirrored: &Target,
    landmarks: &[Landmark],
    found: &PartStart,
) -> Result<Option<bool>> {
    if source.body()?.nearest_rigid_motion(&found.nodes).1 > MOST_PART_STRAYING {
        return Ok(None);
    }
    let cost = part::best_cost(source, mirrored, landmarks)?;
    Ok(Some(cost < found.cost - CLEARLY_BETTER_PART))
}
