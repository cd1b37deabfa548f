//! What is true or false of a matched row, in a bit each.

use hypermatch_shared::{StartFamily, Summary};

/// The body's stretches then differ by more than this factor, on average.
const DISTORTED: f64 = 2.0;

#[derive(Clone, Copy)]
pub(super) enum Mark {
    Doubtful,
    Inverted,
    Distorted,
    Mirrored,
    Partial,
    OtherSide,
    ForceIsNoise,
    /// The row's release measured none.
    WithoutForceFloor,
    /// It was matched again, from the collection's answer.
    Repaired,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Marks(u16);

impl Marks {
    pub fn of(summary: &Summary) -> Self {
        let marks = [
            (Mark::Doubtful, summary.confidence < Summary::DOUBTFUL_BELOW),
            (Mark::Inverted, summary.inverted_tets > 0),
            (Mark::Distorted, summary.conformal_distortion > DISTORTED),
            (Mark::Mirrored, summary.mirrored),
            (Mark::Partial, is_partial(summary)),
            (Mark::OtherSide, summary.other_side == Some(true)),
            (Mark::ForceIsNoise, summary.force_is_noise() == Some(true)),
            (Mark::WithoutForceFloor, summary.force_floor.is_none()),
            (Mark::Repaired, summary.start == StartFamily::Collection),
        ];
        Self(
            (marks
                .into_iter()
                .map(|(mark, holds)| u16::from(holds) << mark as u16))
            .sum(),
        )
    }

    pub fn has(self, mark: Mark) -> bool {
        self.0 >> mark as u16 & 1 == 1
    }
}

/// Whether either shape has a large part that the other lacks, other than a hidden inside.
pub(super) fn is_partial(summary: &Summary) -> bool {
    let overlaps = summary.visible_overlaps();
    (overlaps.into_iter().flatten()).any(|overlap| overlap < Summary::PARTIAL_BELOW)
}
