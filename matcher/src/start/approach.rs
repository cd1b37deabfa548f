//! Draws starts of a whole shape to one target: links the surfaces, and relaxes the body, in turn.

use hypermatch_geometry::CURVATURE_SCALES;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::nearest::Cloud;
use hypermatch_geometry::patches::{Patches, put_mapped, put_vectors};

use super::fit::{Fit, Fitter};
use super::functional_map::functional_map;
use super::links::{Links, sampled};
use crate::prepare::{EIGENPAIRS, PreparedShape, Target, boundary_weight};

/// The distance at which a link has half its weight.
const FIT_OUTLIER: f64 = 0.1;
/// Links lag behind the body, so each round aims further.
const OVERSHOOT: f64 = 1.4;
/// The eigenfunctions, and then the curvatures.
const FEATURES: usize = EIGENPAIRS + CURVATURE_SCALES;

/// What all starts for one target share at one level.
pub(super) struct Approach<'a> {
    fitter: &'a Fitter<'a>,
    target: &'a Target<'a>,
    /// The source's, weighted.
    features: Patches,
    goals: Patches,
}

impl<'a> Approach<'a> {
    pub fn new(fitter: &'a Fitter, target: &'a Target) -> Self {
        let (source, level) = (fitter.source, &fitter.level);
        let describe = |shape: &PreparedShape, k: usize, row: &mut [f32]| {
            let (spectral, bends) = row.split_at_mut(EIGENPAIRS);
            for (x, value) in spectral.iter_mut().zip(shape.sketch.harmonics.row(k)) {
                *x = value * level.spectral_weight;
            }
            let curvatures = shape.curvatures.row(shape.sketch.samples[k] as usize);
            for (x, curvature) in bends.iter_mut().zip(curvatures) {
                *x = curvature * level.curvature_weight;
            }
        };
        let count = level.candidates.min(source.sketch.samples.len());
        let features = Cloud::from_fn(count, FEATURES, |k, row| describe(source, k, row));
        let (points, normals) = sampled(target, level.candidates);
        let goals = Cloud::described(
            &points,
            &normals,
            level.normal_weight,
            FEATURES,
            |k, row| describe(target.shape, k, row),
        );
        Self {
            fitter,
            target,
            features: source.sample_patches(&features),
            goals: target.shape.sample_patches(&goals),
        }
    }

    /// Runs the level's rounds.
    pub fn refine(&self, fit: &mut Fit) {
        let fitter = self.fitter;
        for _ in 0..fitter.level.rounds {
            let (points, normals) = fitter.surface(fit, fitter.level.candidates);
            fit.links = self.links(&fit.links, &points, &normals);
            fitter.relax_evenly(fit, self.target, self.aims(&fit.links, &points));
        }
    }

    /// Links the source's samples, with the eigenfunctions paired as the `last` links pair them.
    fn links(&self, last: &Links, points: &[Vec3], normals: &[Vec3]) -> Links {
        let (own, other) = (&self.fitter.source.sketch, &self.target.shape.sketch);
        let map = functional_map(&own.harmonics, &other.harmonics, last, EIGENPAIRS);
        let moving = Patches::from_fn(
            self.features.layout(),
            6 + FEATURES,
            #[inline(always)]
            |index, members, axes| {
                put_vectors(axes, members, points, 1.0);
                put_vectors(
                    &mut axes[3..],
                    members,
                    normals,
                    self.fitter.level.normal_weight,
                );
                let (spectral, bends) = axes[6..].split_at_mut(EIGENPAIRS);
                let (harmonics, curvatures) = self.features.axes(index).split_at(EIGENPAIRS);
                put_mapped(spectral, harmonics, |to, from| map.data.0[from][to]);
                bends.copy_from_slice(curvatures);
            },
        );
        Links::near(&moving, &self.goals, self.fitter.level.seekers)
    }

    /// Where the links draw each seeker.
    fn aims(&self, links: &Links, points: &[Vec3]) -> Vec<Vec3> {
        let (source, target) = (self.fitter.source, self.target);
        let seekers = self.fitter.level.seekers;
        let mut pulls = vec![(Vec3::zeros(), 0.0_f64); seekers];
        links.pairs().for_each(|(s, t)| {
            let vertex = target.shape.sketch.samples[t] as usize;
            let gap = target.points[vertex] - points[s];
            let on_boundary = [
                source.boundary.holds(source.sketch.samples[s] as usize),
                target.shape.boundary.holds(vertex),
            ];
            let weight =
                boundary_weight(on_boundary) / (1.0 + gap.norm_squared() * FIT_OUTLIER.powi(-2));
            // A sample that is no seeker hands its pull to the coarse sample nearest to it.
            let handle = if s < seekers {
                s
            } else {
                source.sketch.coarse_sample_of(s)
            };
            if let Some(pull) = pulls.get_mut(handle) {
                *pull = (pull.0 + gap * weight, pull.1 + weight);
            }
        });
        (points.iter().zip(pulls))
            .map(|(point, (pull, weight))| point + pull * (OVERSHOOT / weight.max(2.0)))
            .collect()
    }
}
