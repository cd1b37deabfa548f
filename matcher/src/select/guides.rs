//! Guides that keep their distances and still contradict the others, as two with swapped sides do.

use hypermatch_shared::MatchSettings;

use super::round::CLEAR_LEAD;
use super::tournament::Tournament;
use crate::correspond::SAME_MAP;
use crate::error::Result;
use crate::prepare::{Guide, ShapePair};
use crate::weights::SCORE;

/// The numbers of the guides that the unguided start misses, if it meets two thirds of them and the
/// guided one fits far worse. A guide that merely decides a close call is never among them.
pub(crate) fn refuted_guides(pairs: &[ShapePair], settings: &MatchSettings) -> Result<Vec<u32>> {
    let guides = &pairs[0].guides;
    if guides.len() <= 3 {
        return Ok(Vec::new());
    }
    let winner = |pairs: &[ShapePair]| {
        let tournament = Tournament::new(pairs, settings);
        Ok(tournament
            .winner(tournament.first_proposals())?
            .candidate
            .score)
    };
    let unguided: Vec<ShapePair> = (pairs.iter())
        .map(|pair| ShapePair {
            guides: Vec::new(),
            ..pair.clone()
        })
        .collect();
    let free = winner(&unguided)?;
    let is_missed = |guide: &&Guide| free.map.miss(pairs[0].shapes(), guide) > 2.0 * SAME_MAP;
    let missed: Vec<u32> = guides
        .iter()
        .filter(is_missed)
        .map(|it| it.number)
        .collect();
    let is_refuted = (1..=guides.len() / 3).contains(&missed.len())
        && winner(pairs)?.terms.weighed(&SCORE) > free.terms.weighed(&SCORE) + 2.0 * CLEAR_LEAD;
    Ok(if is_refuted { missed } else { Vec::new() })
}
