//! The settings that decide a match's result.

use std::fmt::Display;
use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use crate::error::quoted;

/// The stored-energy function of the source body.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize,
)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Material {
    /// Hooke's law: not invariant under rotations.
    Linear,
    /// Saint Venant-Kirchhoff: large rotations, small strains.
    Svk,
    /// Neo-Hookean: large rotations and strains; its elements never invert.
    #[default]
    Neo,
}

/// How the first correspondences are found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Start {
    /// Propose many starts and keep the one that fits best, whatever the poses.
    #[default]
    Auto,
    /// The paper's: the given pose, with neighbours guided by heat kernel signatures.
    Paper,
    /// The paper's, after the best rigid alignment.
    Aligned,
}

/// Which solver takes the second-order cone programs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Solver {
    /// The warm-started structured solver, falling back to Clarabel.
    #[default]
    Auto,
    /// Clarabel throughout.
    Clarabel,
}

/// Everything but the material that decides a match. Start from `default()` and set fields.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct MatchSettings {
    /// How the first correspondences are found.
    pub start: Start,
    /// Which solver takes the cone programs.
    pub solver: Solver,
    /// About how many tetrahedra fill the source: 200 to 100,000.
    pub tets: u32,
    /// Also try the mirrored source, and keep the side that fits better.
    pub mirror: bool,
    /// Keep the true relative size of the two meshes, instead of giving both unit area.
    pub keep_size: bool,
    /// Most outer iterations: 0 to 10,000. With 0 the result is the fitted start.
    pub max_iterations: u32,
    /// Factor on the stiffness that a pair's noise gives its springs: 0.01 to 100. Higher fits
    /// closer, with denser forces.
    pub spring_scale: f64,
    // Releases up to 0.4 refuse keys that they do not know, so later keys are written only if set.
    /// Poisson's ratio of all three materials: 0 to 0.49.
    #[serde(skip_serializing_if = "is_default_poisson")]
    pub poisson: f64,
    /// Fit the deformed surface to the target's detail. Without it, the map is that of Algorithm 1.
    #[serde(skip_serializing_if = "is_true")]
    pub refine: bool,
    /// The shapes have no poses and are whole, as modelled objects are: describe, start and
    /// compare them by how they look from outside.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub rigid: bool,
    /// The scans end arbitrarily: flat caps and open ends are no part of the shapes.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub cut_ends: bool,
    /// Both shapes are whole: never look for a part.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub whole: bool,
    /// The values of a segmentation that are the shape, in ascending order. Empty for all but 0.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub segment: Vec<i64>,
}

/// That of the Lamé constants μ = 1 and λ = 0.5.
const DEFAULT_POISSON: f64 = 1.0 / 6.0;

fn is_default_poisson(poisson: &f64) -> bool {
    *poisson == DEFAULT_POISSON
}

fn is_true(flag: &bool) -> bool {
    *flag
}

impl Default for MatchSettings {
    fn default() -> Self {
        Self {
            start: Start::default(),
            solver: Solver::default(),
            tets: 1500,
            mirror: false,
            keep_size: false,
            max_iterations: 60,
            spring_scale: 1.0,
            poisson: DEFAULT_POISSON,
            refine: true,
            rigid: false,
            cut_ends: false,
            whole: false,
            segment: Vec::new(),
        }
    }
}

impl MatchSettings {
    /// Whether a cut end would pass for a part of the shape, though the user has not said that it is.
    #[doc(hidden)]
    pub fn overlooks_cuts(&self) -> bool {
        !(self.cut_ends || self.whole || self.rigid)
    }

    /// Sets [`Self::segment`], whatever the order of the values, so that equal choices compare equal.
    pub fn set_segment(&mut self, values: impl IntoIterator<Item = i64>) {
        self.segment = Vec::from_iter(std::collections::BTreeSet::from_iter(values));
    }

    /// Checks that each field is within its range.
    pub fn validate(&self) -> Result<(), SettingError> {
        if self.cut_ends && self.whole {
            return Err(SettingError::new("whole", "false with `cut_ends`", "true"));
        }
        check_range("tets", self.tets, 200..=100_000)?;
        check_range("max_iterations", self.max_iterations, 0..=10_000)?;
        check_range("spring_scale", self.spring_scale, 0.01..=100.0)?;
        if self.segment.contains(&0) {
            return Err(SettingError::new(
                "segment",
                "labels other than the background",
                "0",
            ));
        }
        check_range("poisson", self.poisson, 0.0..=0.49)
    }
}

impl Material {
    /// Every material, in the order of the report's columns.
    pub const ALL: [Self; 3] = [Self::Linear, Self::Svk, Self::Neo];
}

/// A value that a setting cannot take.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{key}` must be {expected}, not {found}")]
pub struct SettingError {
    pub(crate) key: &'static str,
    expected: String,
    found: String,
}

impl SettingError {
    pub(crate) fn new(key: &'static str, expected: impl Into<String>, found: &str) -> Self {
        Self {
            key,
            expected: expected.into(),
            found: quoted(found),
        }
    }
}

pub(crate) fn check_range<T: PartialOrd + Display>(
    key: &'static str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<(), SettingError> {
    if range.contains(&value) {
        return Ok(());
    }
    let expected = format!("from {} to {}", range.start(), range.end());
    Err(SettingError::new(key, expected, &value.to_string()))
}

/// Gives an enum the `Display` and `FromStr` of the names that users type.
macro_rules! named_choices {
    ($choice:ty, $key:literal, $($variant:ident = $name:literal),+) => {
        impl std::fmt::Display for $choice {
            fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                out.pad(match self { $(Self::$variant => $name),+ })
            }
        }

        impl std::str::FromStr for $choice {
            type Err = SettingError;

            fn from_str(text: &str) -> Result<Self, SettingError> {
                match text.trim().to_ascii_lowercase().as_str() {
                    $($name => Ok(Self::$variant),)+
                    _ => {
                        let expected = format!("one of {}", [$($name),+].join(", "));
                        Err(SettingError::new($key, expected, text))
                    }
                }
            }
        }
    };
}
pub(crate) use named_choices;

named_choices!(
    Material,
    "material",
    Linear = "linear",
    Svk = "svk",
    Neo = "neo"
);
named_choices!(
    Start,
    "start",
    Auto = "auto",
    Paper = "paper",
    Aligned = "aligned"
);
named_choices!(Solver, "solver", Auto = "auto", Clarabel = "clarabel");
