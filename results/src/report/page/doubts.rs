//! Why a row is doubtful, in plain words.
//!
//! The store has a confidence, but not its terms. So this names what stands out among the row's
//! measures.

use crate::report::{marks::Mark, tally::Entry};

/// In roots of the area: twice what the matcher's confidence takes for usual.
const LARGE_MISFIT: f32 = 0.007;
/// A map that keeps angles has a roughness of 1, and one between two poses about 1.02.
const ROUGH: f32 = 1.25;
/// Nine in ten pairs of rigid objects of one class have a lesser appearance distance.
const UNLIKE: f32 = 0.48;
/// Under this share of a shape, the matcher doubts any match.
const SMALL_OVERLAP: f32 = 0.2;

/// Whole sentences, from a small set. `None` unless the row is doubtful.
pub(super) fn explain(entry: &Entry) -> Option<String> {
    if !entry.is(Mark::Doubtful) {
        return None;
    }
    let is_partial = entry.is(Mark::Partial);
    let is_patch = is_partial
        && (entry.overlaps.iter().filter_map(|it| it.get())).any(|it| it < SMALL_OVERLAP);
    let signs = [
        (entry.is(Mark::OtherSide), "The mirror image fits better."),
        (
            entry.disagrees(),
            "Maps through other meshes contradict it.",
        ),
        (is_patch, "So small an overlap fits nearly anywhere."),
        (
            is_partial && !is_patch,
            "Only parts overlap, and may fit elsewhere.",
        ),
        (
            entry.appearance_distance.get() > Some(UNLIKE),
            "The two objects look unlike.",
        ),
        (
            entry.misfit > LARGE_MISFIT,
            "The body fits the target poorly.",
        ),
        (entry.is(Mark::Distorted), "It takes a severe deformation."),
        (
            entry.roughness.get() > Some(ROUGH),
            "The map shears or tears.",
        ),
        (
            entry.is(Mark::Inverted),
            "The body is turned inside out in places.",
        ),
    ];
    let seen: Vec<_> = (signs.into_iter())
        .filter_map(|(is_seen, sentence)| is_seen.then_some(sentence))
        .collect();
    Some(match seen[..] {
        [] => "No one fault stands out; another alignment may fit as well.".into(),
        _ => seen.join(" "),
    })
}
