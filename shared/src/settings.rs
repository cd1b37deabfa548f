//! The settings that decide a match's result.

use serde::{Deserialize, Serialize};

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
    /// Factor on the springs' stiffness: 0.01 to 100. Higher fits closer, with denser forces.
    pub spring_scale: f64,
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
        }
    }
}
