//! Distances between shapes that overlap only in part.
//!
//! A small overlap stores little energy, and a small fragment fits somewhere on most shapes. So
//! the measure is first scaled to the overlap's size, and then charged for what is not shared.

use hypermatch_shared::Summary;

use crate::statistics::quantile;

/// A smaller overlap counts as this, which keeps distances finite.
const LEAST_SHARE: f64 = 1e-3;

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

    #[cfg(test)]
    pub(super) fn whole(value: f64) -> Self {
        Self::new(value, 1.0, [None; 2])
    }

    /// The median over the whole pairs, or over all if none is whole.
    pub(super) fn typical(readings: impl Iterator<Item = Self> + Clone) -> f64 {
        let median = |only_whole: bool| {
            let counted = readings
                .clone()
                .filter(|reading| !only_whole || reading.unshared == 0.0);
            quantile(counted.map(|reading| reading.value), 0.5)
        };
        median(true).or_else(|| median(false)).unwrap_or(0.0)
    }

    /// Sharing half costs as much as differing like a `typical` pair.
    pub(super) fn distance(self, typical: f64) -> f64 {
        self.value.hypot(self.unshared.sqrt() * typical)
    }
}
