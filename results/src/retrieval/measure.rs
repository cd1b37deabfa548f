//! What a distance is built on.

use std::{fmt, str::FromStr};

use hypermatch_shared::Summary;
use serde::Serialize;

use super::parts::Reading;

/// What a match says about how far apart its shapes are.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Measure {
    /// The root of the stored energy, which grows in proportion to a small strain.
    #[default]
    Energy,
    /// The force norm.
    Force,
}

impl Measure {
    pub(crate) const ALL: [Self; 2] = [Self::Energy, Self::Force];

    /// The names that [`FromStr`] takes.
    pub const NAMES: &[&str] = &["energy", "force"];

    pub(super) fn read(self, summary: &Summary) -> Reading {
        let overlaps = [summary.source_overlap, summary.target_overlap];
        self.of(summary.force_norm, summary.energy, overlaps)
    }

    /// What a match says, from its force norm, its energy, and the source's and target's overlaps.
    pub(crate) fn of(self, force_norm: f64, energy: f64, overlaps: [Option<f64>; 2]) -> Reading {
        match self {
            // Rounding can leave a rigid motion's energy just under zero. Energy goes with volume.
            Self::Energy => Reading::new(energy.max(0.0).sqrt(), 0.75, overlaps),
            Self::Force => Reading::new(force_norm, 1.0, overlaps),
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.pad(Self::NAMES[*self as usize])
    }
}

/// A name that is not among [`Measure::NAMES`].
#[derive(Clone, Debug, thiserror::Error)]
#[error("expected one of {}", Measure::NAMES.join(", "))]
#[non_exhaustive]
pub struct UnknownMeasure;

impl FromStr for Measure {
    type Err = UnknownMeasure;

    fn from_str(name: &str) -> Result<Self, UnknownMeasure> {
        let is_named = |measure: &Self| measure.to_string().eq_ignore_ascii_case(name);
        Self::ALL.into_iter().find(is_named).ok_or(UnknownMeasure)
    }
}
