//! What a distance is built on.

use std::{fmt, str::FromStr};

use hypermatch_shared::Summary;
use serde::Serialize;

use super::parts::Reading;
use crate::{error::ReportError, store::Run};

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
    /// How unlike the shapes look from outside. Only a run of rigid objects has it.
    Appearance,
}

/// The numbers of a match that measures are built on.
pub(crate) struct Figures {
    pub force_norm: f64,
    pub energy: f64,
    pub appearance_distance: Option<f64>,
    /// The source's and the target's; `None` for a whole shape.
    pub overlaps: [Option<f64>; 2],
}

impl Measure {
    /// The names that [`FromStr`] takes.
    pub const NAMES: &[&str] = &["energy", "force", "appearance"];

    /// The measure that ranks best: the appearance for rigid objects, and else the energy.
    pub fn best_for(run: &Run) -> Self {
        Self::all_of(run)[0]
    }

    /// Those that the run has, the best first.
    pub(crate) fn all_of(run: &Run) -> &'static [Self] {
        match run.setup().settings.rigid {
            true => &[Self::Appearance, Self::Energy, Self::Force],
            false => &[Self::Energy, Self::Force],
        }
    }

    pub(super) fn check(self, run: &Run) -> Result<(), ReportError> {
        if Self::all_of(run).contains(&self) {
            return Ok(());
        }
        let cause = format!("the run has no {self} distances: only one with --rigid does");
        Err(ReportError::input(run.folder(), cause))
    }

    pub(super) fn read(self, summary: &Summary) -> Reading {
        self.of(Figures {
            force_norm: summary.force_norm,
            energy: summary.energy,
            appearance_distance: summary.appearance_distance,
            overlaps: summary.visible_overlaps(),
        })
    }

    pub(crate) fn of(self, figures: Figures) -> Reading {
        let overlaps = figures.overlaps;
        match self {
            // Rounding can leave a rigid motion's energy just under zero. Energy goes with volume.
            Self::Energy => Reading::new(figures.energy.max(0.0).sqrt(), 0.75, overlaps),
            Self::Force => Reading::new(figures.force_norm, 1.0, overlaps),
            // NaN is a pair without a distance.
            Self::Appearance => Reading::new(
                figures.appearance_distance.unwrap_or(f64::NAN),
                0.0,
                [None; 2],
            ),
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
        [Self::Energy, Self::Force, Self::Appearance]
            .into_iter()
            .find(is_named)
            .ok_or(UnknownMeasure)
    }
}
