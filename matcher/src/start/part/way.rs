//! The two ways in which a pair can be partial.
//!
//! It is always the part that is fitted, since all of it has somewhere to go. If that is the
//! pair's target, the source then takes the inverse of its deformation.

use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::vertex_normals;

use super::fit::PartFit;
use crate::error::Result;
use crate::prepare::{Landmark, Overlap, PreparedShape, Target};
use crate::start::fit::{Fit, Fitter, Level};

/// The length that a unit difference of normals counts for.
const NORMAL_WEIGHT: f64 = 0.03;
/// A vertex this surely in the overlap lends its rotation to the nodes beyond it.
const SURE_OVERLAP: f64 = 0.9;
/// The factor on the springs that pose the source, and their local-global steps.
const POSE_STIFFNESS: f64 = 3.0;
const POSE_STEPS: usize = 8;

/// One shape as the part that is fitted, and the other as it lies.
pub(super) struct Way<'a> {
    /// Index of the target, among its reflections.
    pub side: usize,
    /// Whether the part is the pair's target.
    pub reversed: bool,
    pub part: &'a PreparedShape,
    pub other: Target<'a>,
    pub landmarks: Vec<Landmark>,
}

impl<'a> Way<'a> {
    /// A shape that is open is taken for the part. If neither is, both are tried.
    pub fn all(
        source: &'a PreparedShape,
        targets: &[Target<'a>],
        landmarks: &[Landmark],
    ) -> Vec<Self> {
        let swapped = |landmark: &Landmark| Landmark {
            source: landmark.target,
            target: landmark.source,
            point: source.working.points[landmark.source as usize],
        };
        let mut ways = Vec::new();
        for (side, target) in targets.iter().enumerate() {
            if source.boundary.is_open || !target.shape.boundary.is_open {
                ways.push(Self {
                    side,
                    reversed: false,
                    part: source,
                    other: target.clone(),
                    landmarks: landmarks.to_vec(),
                });
            }
            if target.shape.boundary.is_open || !source.boundary.is_open {
                ways.push(Self {
                    side,
                    reversed: true,
                    part: target.shape,
                    other: Target::new(source, target.placement),
                    landmarks: landmarks.iter().map(swapped).collect(),
                });
            }
        }
        ways
    }

    /// The relative scale that the files' own sizes suggest.
    pub fn given_scale(&self) -> f64 {
        self.other.shape.size_over(self.part)
    }

    pub fn fitter(&self, level: Level) -> Result<Fitter<'_>> {
        Fitter::new(self.part, self.part.body()?, &self.landmarks, level)
    }

    /// The overlap of the part, as source, and the other shape.
    pub fn overlap(&self, part: &PartFit) -> Result<Overlap> {
        let surface = self.part.body()?.skin(&part.fit.nodes, &part.fit.rotations);
        Ok(Overlap::new(
            self.part,
            &surface,
            &self.other.with_scale(part.relative_scale),
        ))
    }

    /// The fit of the other shape, whose `fitter` this is, to the part. Beyond the overlap it
    /// keeps its shape.
    pub fn inverse(
        &self,
        part: &PartFit,
        overlap: &Overlap,
        fitter: &Fitter,
    ) -> Result<Option<PartFit>> {
        let (points, rotations) = self
            .part
            .body()?
            .carry(&part.fit.nodes, &part.fit.rotations);
        let (other, mirror) = (
            self.other.with_scale(part.relative_scale),
            self.other.placement.rotation,
        );
        let fitted = Cloud::oriented(
            &points,
            &vertex_normals(&points, &self.part.working.triangles),
            NORMAL_WEIGHT,
        );
        let partner = Cloud::oriented(&other.points, &other.normals, NORMAL_WEIGHT)
            .nearest_in_coherent(&fitted);
        let rotation =
            |v: u32| mirror * rotations[partner[v as usize] as usize].transpose() * mirror;
        let aim = |&v: &u32| -> Vec3 {
            let near = partner[v as usize] as usize;
            let offset = rotations[near].tr_mul(&(other.points[v as usize] - points[near]));
            mirror * (self.part.working.points[near] + offset) / part.relative_scale
        };

        let sure: Vec<u32> = (0..partner.len() as u32)
            .filter(|&v| overlap.target[v as usize] > SURE_OVERLAP)
            .collect();
        if sure.is_empty() {
            return Ok(None);
        }
        let nearest_sure = other.shape.graph.cells(&sure).seed;
        let rotations = fitter
            .body
            .sites
            .iter()
            .map(|&site| rotation(sure[nearest_sure[site as usize] as usize]));
        let mut inverse = PartFit {
            fit: Fit::unlinked(fitter.body.mesh.nodes.clone(), rotations.collect()),
            relative_scale: 1.0 / part.relative_scale,
        };
        let seekers = &other.shape.sketch.samples[..fitter.level.seekers];
        let hold = fitter.hold(
            seekers
                .iter()
                .map(|&v| POSE_STIFFNESS * overlap.target[v as usize].round()),
        )?;
        let placement = inverse.placement(&self.other);
        fitter.relax(
            &mut inverse.fit,
            &hold,
            &placement,
            seekers.iter().map(aim).collect(),
            POSE_STEPS,
        );
        Ok(Some(inverse))
    }
}
