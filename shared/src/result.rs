//! The result of matching one pair with one material.
//!
//! Positions are in the user's coordinates. Forces, energies, stresses and the misfit are those
//! of the source scaled to unit area with a shear modulus of one, so they compare across meshes.
//! Indices refer to the meshes that the matcher was given, which are the repaired ones.

use serde::{Deserialize, Serialize};

use crate::{SiteMap, SurfacePoint};

/// Everything that a match yields.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Match {
    /// The numbers of a table row.
    pub summary: Summary,
    /// Where each source vertex goes on the target.
    pub map: Correspondence,
    /// The deformed body and its forces.
    pub deformation: Deformation,
    /// The map in miniature, by which a collection compares its maps.
    #[serde(default)]
    pub sites: SiteMap,
}

/// Why the outer loop ended.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// The force norm and the stored energy were stationary.
    Converged,
    /// The iterations ran out first.
    #[default]
    IterationLimit,
}

/// Where the start that was kept came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum StartFamily {
    /// The pose in the files, or the last frame of a sequence.
    #[default]
    Given,
    /// A rigid alignment.
    Rigid,
    /// Laplace-Beltrami eigenfunctions.
    Spectral,
    /// An assignment of the shapes' extremities.
    Extremities,
    /// The user's landmark pairs.
    Landmarks,
    /// Local features that agree with each other, which find a part within a whole.
    Features,
    /// The map on which the collection's other maps agree.
    Collection,
    /// The principal axes of two rigid objects, laid on each other.
    Axes,
    /// The user's initial map.
    InitialMap,
}

/// The numbers of one table row. All are finite. One that is `None` was not measured, as in a
/// result of release 0.1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Summary {
    /// Why the outer loop ended.
    pub stop: Stop,
    /// Sum of the norms of the boundary nodes' forces, at interior equilibrium.
    pub force_norm: f64,
    /// Outer iterations taken.
    pub iterations: u32,
    /// Stored energy: the integral of the material's energy density.
    pub energy: f64,
    /// Root mean square distance from the body, as its forces hold it, to the target.
    pub misfit: f64,
    /// Tetrahedra whose deformed volume is not positive.
    pub inverted_tets: u32,
    /// Volume-weighted mean of [`Deformation::distortion`]: 1 for a similarity.
    pub conformal_distortion: f64,
    /// Share of the boundary nodes that carry 95% of the force norm; 0 without forces.
    pub loaded_share: f64,
    /// From 0 to 1. A map under [`Summary::DOUBTFUL_BELOW`] is worth a look.
    pub confidence: f64,
    /// Whether the mirrored source won.
    pub mirrored: bool,
    /// Root of the target's area over the source's, as if both were whole.
    pub size_ratio: f64,
    /// Where the start came from.
    pub start: StartFamily,
    /// Cone programs that the structured solver handed to Clarabel.
    pub solver_fallbacks: u32,
    /// Share of the source's area that has a counterpart on the target.
    pub source_overlap: Option<f64>,
    /// Share of the target's area that has a counterpart on the source.
    pub target_overlap: Option<f64>,
    /// Whether the mirror image, which the settings did not allow, fits clearly better. `None`
    /// if that was not checked.
    pub other_side: Option<bool>,
    /// Mean distance from the deformed source's overlap to the target, at full resolution.
    pub fine_gap: Option<f64>,
    /// The map's Dirichlet energy over the overlap, per unit of its image's area: 1 where it
    /// keeps angles, and more the more it shears, folds or tears.
    pub roughness: Option<f64>,
    /// How far the map lies from its compositions through other meshes: a mean distance along the
    /// surface, as a share of the root of the area. `None` unless a collection has compared them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub disagreement: Option<f64>,
    /// The force norm that the pair's noise alone would give. `None` in a result of release 0.4
    /// or earlier, whose norms include what it took to fit that noise.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub force_floor: Option<f64>,
    /// How unlike the two shapes look from outside, from 0 to √2. `None` unless the settings call
    /// them rigid.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub appearance_distance: Option<f64>,
    /// Whether some surface lacks a counterpart, and all of that is hidden inside its shape.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub only_insides_differ: bool,
    /// The greatest distance from a guide's image to where it belongs, as a share of the root of
    /// the target's area. `None` without guides.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub guide_residual: Option<f64>,
    /// The guides, counted from 0, that contradict the others and were left out.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub contradicted_guides: Vec<u32>,
    /// Wall time by stage: the only part that differs between two runs.
    pub stage_seconds: StageSeconds,
}

impl Summary {
    /// A confidence under this flags the pair.
    pub const DOUBTFUL_BELOW: f64 = 0.5;
    /// A pair is partial if either overlap is under this.
    pub const PARTIAL_BELOW: f64 = 0.9;
    /// A map with a greater disagreement contradicts the collection.
    pub const DISAGREES_ABOVE: f64 = 0.1;

    /// Whether the force norm is not clearly above its floor, and so says nothing of any load.
    pub fn force_is_noise(&self) -> Option<bool> {
        const CLEARLY_ABOVE: f64 = 2.0;
        (self.force_floor).map(|floor| self.force_norm <= CLEARLY_ABOVE * floor)
    }

    /// The source's and the target's overlaps, or `None` if both shapes are whole from outside.
    pub fn visible_overlaps(&self) -> [Option<f64>; 2] {
        [self.source_overlap, self.target_overlap]
            .map(|overlap| overlap.filter(|_| !self.only_insides_differ))
    }

    /// Sets the disagreement, and moves the confidence by it: up if it is under
    /// [`Self::DISAGREES_ABOVE`], and down if it is over. For a summary as its match left it.
    pub fn weigh_cycles(&mut self, disagreement: f64) {
        /// The power of the disagreement by which the odds fall, and the most that they rise.
        const POWER: f64 = 4.0;
        const MOST_SUPPORT: f64 = 6.0;
        // Maps of a mesh and of its mirror image can all be wrong in the same way.
        let most = match self.other_side {
            Some(true) => 1.0,
            _ => MOST_SUPPORT,
        };
        let support = (Self::DISAGREES_ABOVE / disagreement).powf(POWER).min(most);
        let odds = self.confidence * support;
        self.confidence = odds / (odds + 1.0 - self.confidence).max(f64::MIN_POSITIVE);
        self.disagreement = Some(disagreement);
    }
}

/// Wall time by stage. Work that several results share counts in the first that needed it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct StageSeconds {
    /// Reading and preparing the surfaces. Whoever prepares the shapes fills this in.
    pub prepare: f64,
    /// Filling the source with tetrahedra.
    pub tets: f64,
    /// Proposing, fitting and ranking starts.
    pub start: f64,
    /// Guessing correspondences for the springs.
    pub guesses: f64,
    /// Solving cone programs.
    pub socp: f64,
    /// Assembly, step control and interior equilibrium.
    pub equilibrium: f64,
    /// Reading the map and the measures off the deformation.
    pub map: f64,
    /// Fitting the fine surfaces.
    pub refine: f64,
}

/// The map from the source to the target: one entry per source vertex.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Correspondence {
    /// The target vertex nearest to each image.
    pub vertices: Vec<u32>,
    /// Each image as a point within a target triangle.
    pub points: Vec<SurfacePoint>,
    /// From each image to the deformed source's vertex, in the target's coordinates. It is short
    /// where the surfaces meet, and completes the target where that is broken. Empty in a result
    /// of release 0.1.
    pub offsets: Vec<[f64; 3]>,
    /// Whether each source vertex has a counterpart. Empty in a result of release 0.1.
    pub overlap: Vec<bool>,
    /// The same for each vertex of the target.
    pub target_overlap: Vec<bool>,
}

/// The state after one outer iteration.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Iteration {
    /// As [`Summary::force_norm`].
    pub force_norm: f64,
    /// As [`Summary::energy`].
    pub energy: f64,
    /// As [`Summary::misfit`], on the springs' sample.
    pub misfit: f64,
    /// The springs' stiffness along the target's normal.
    pub stiffness: f64,
}

/// The deformed source. If the match is mirrored, the deformation includes the reflection.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Deformation {
    /// Each source vertex, deformed by the body and then fitted to the target's detail, in the
    /// target's coordinates.
    pub surface: Vec<[f64; 3]>,
    /// The tet mesh's nodes at rest, in the source's coordinates.
    pub rest_nodes: Vec<[f64; 3]>,
    /// The same nodes, deformed, in the target's coordinates.
    pub nodes: Vec<[f64; 3]>,
    /// Corners of each tetrahedron, with positive volume at rest.
    pub tets: Vec<[u32; 4]>,
    /// External force on each node, along the target's axes. Zero inside the body.
    pub forces: Vec<[f64; 3]>,
    /// The same forces pulled back to the rest pose, along the source's axes.
    pub rest_forces: Vec<[f64; 3]>,
    /// Per tet, the second Piola-Kirchhoff stress along the source's axes: xx, yy, zz, xy, yz, xz.
    /// For the linear material it is Hooke's stress of the small strain.
    pub stress: Vec<[f64; 6]>,
    /// Per tet, the Green strain, ordered as the stress.
    pub strain: Vec<[f64; 6]>,
    /// Per tet, the largest principal stretch over the smallest, capped at 100.
    pub distortion: Vec<f64>,
    /// One entry per outer iteration.
    pub history: Vec<Iteration>,
    /// Per tet, the von Mises stress of the Cauchy stress. Empty up to release 0.4.
    #[serde(default)]
    pub von_mises: Vec<f64>,
    /// Per tet, the stored energy per unit of volume at rest. Empty up to release 0.4.
    #[serde(default)]
    pub energy_density: Vec<f64>,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cycles_move_the_confidence_by_whether_they_close() {
        let weighed = |confidence, other_side, disagreement| {
            let mut summary = Summary {
                confidence,
                other_side: Some(other_side),
                ..Summary::default()
            };
            summary.weigh_cycles(disagreement);
            summary.confidence
        };
        assert!((weighed(0.3, false, Summary::DISAGREES_ABOVE) - 0.3).abs() < 1e-12);
        assert!(weighed(0.3, false, 0.05) > Summary::DOUBTFUL_BELOW);
        assert!(weighed(0.9, false, 0.3) < Summary::DOUBTFUL_BELOW);
        assert!(weighed(0.2, true, 0.0) < Summary::DOUBTFUL_BELOW);
        for (confidence, disagreement) in [(0.0, 0.0), (1.0, 0.0), (0.0, 9.0), (1.0, 9.0)] {
            assert!((0.0..=1.0).contains(&weighed(confidence, false, disagreement)));
        }
    }
}
