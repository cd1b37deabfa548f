//! Distances between shapes that overlap only in part.
//!
//! A small overlap stores little energy, and a small fragment fits somewhere on most shapes. So
//! the measure is first scaled to the overlap's size, and then charged for what is not shared.

use hypermatch_shared::Summary;

use crate::{statistics::quantile, store::Run};

/// A smaller overlap counts as this, which keeps distances finite.
const LEAST_SHARE: f64 = 1e-3;
/// Shortlists hold only like pairs, whose median would make fragments cheap. This quantile of
/// them stands for the median of all pairs.
const TYPICAL_OF_SHORTLISTS: f64 = 0.9;

/// What one match says about the distance between its shapes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Reading {
    /// The measure, as if the overlap were the whole source.
    value: f64,
    /// The area that the less covered shape does not share, over the area that it does.
    unshared: f64,
}

impl Reading {
    /// `value` grows with the power `growth` of the overlap's area.
    pub(super) fn new(value: f64, growth: f64, overlaps: [Option<f64>; 2]) -> Self {
        // Relative to the least that a whole pair has, so that nothing jumps there.
        let [source, target] = overlaps.map(|overlap| {
            (overlap.unwrap_or(1.0) / Summary::PARTIAL_BELOW).clamp(LEAST_SHARE, 1.0)
        });
        Self {
            value: value / source.powf(growth),
            unshared: 1.0 / source.min(target) - 1.0,
        }
    }

    pub(super) fn is_whole(self) -> bool {
        self.unshared == 0.0
    }
}

/// The measure of a run's typical pair, which is what sharing only half costs.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Yardstick(f64);

impl Yardstick {
    /// Goes by the whole pairs, or by all if none is whole.
    pub fn new(run: &Run, readings: impl Iterator<Item = Reading> + Clone) -> Self {
        let share = run.setup().nearest.map_or(0.5, |_| TYPICAL_OF_SHORTLISTS);
        let typical = |only_whole: bool| {
            let counted = (readings.clone()).filter(|reading| !only_whole || reading.is_whole());
            quantile(counted.map(|reading| reading.value), share)
        };
        Self(typical(true).or_else(|| typical(false)).unwrap_or(0.0))
    }

    pub fn distance(self, reading: Reading) -> f64 {
        reading.value.hypot(reading.unshared.sqrt() * self.0)
    }
}
