//! The fit of a part: springs only where the surfaces overlap, and the size as an unknown.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::Vec3;

use super::anchors::Placement;
use super::meeting::Meeting;
use crate::error::Result;
use crate::prepare::Target;
use crate::start::fit::{Fit, Fitter, ROUND_STEPS};

/// Local-global steps that pose the body.
const POSE_STEPS: usize = 6;
/// The gap and the detour at which a link has a quarter of its weight: from the part, and from
/// the other shape, more of which has no counterpart.
const FORWARD_REACH: (f64, f64) = (0.1, 0.4);
const BACKWARD_REACH: (f64, f64) = (0.05, 0.15);
/// The same between two open parts, where no boundary explains a loss: a longer leg is to be
/// fitted, not lost.
const UNEXCUSED_REACH: (f64, f64) = (0.2, 1.0);
/// The doubt per squared difference of the normals.
const TURN_DOUBT: f64 = 0.5;
/// The share of a spring's usual stiffness that one sure link gives.
const LINK_STIFFNESS: f64 = 0.8;
/// The largest factor by which one round changes the relative scale.
const MOST_RESIZING: f64 = 1.1;

/// A fit to a target that is enlarged by `relative_scale`.
#[derive(Clone)]
pub(super) struct PartFit {
    pub fit: Fit,
    pub relative_scale: f64,
}

impl PartFit {
    pub fn placement(&self, target: &Target) -> Similarity {
        target
            .placement
            .then(&Similarity::scaling(self.relative_scale))
    }

    /// The body posed so that its coarse samples come to their images.
    pub fn posed(fitter: &Fitter, target: &Target, placement: &Placement) -> Result<Self> {
        let (source, relative_scale) = (fitter.source, placement.relative_scale);
        let own = |coarse_sample: usize| {
            source.working.points[source.sketch.samples[coarse_sample] as usize]
        };
        let other = |sample: u32| {
            target.points[target.shape.sketch.samples[sample as usize] as usize] * relative_scale
        };
        let images = placement.images.iter().enumerate();
        let motion = Similarity::rigid_fit(
            images
                .clone()
                .filter_map(|(coarse_sample, image)| Some((own(coarse_sample), other((*image)?)))),
        );
        let rest = &fitter.body.mesh.nodes;
        let nodes = rest.iter().map(|p| motion.apply(p)).collect();
        let mut part = Self {
            fit: Fit::unlinked(nodes, vec![motion.rotation; rest.len()]),
            relative_scale,
        };
        let hold = fitter.hold(placement.images.iter().map(|image| image.is_some().into()))?;
        let aims = images.map(|(coarse_sample, image)| {
            image.map_or_else(|| motion.apply(&own(coarse_sample)), other)
        });
        let placement = part.placement(target);
        fitter.relax(&mut part.fit, &hold, &placement, aims.collect(), POSE_STEPS);
        Ok(part)
    }

    /// Alternates between linking the surfaces, relaxing the body, and resizing the target.
    pub fn refine(&mut self, fitter: &Fitter, target: &Target) -> Result<()> {
        for _ in 0..fitter.level.rounds {
            self.pull(fitter, target)?;
            let stretch = fitter
                .stretch(&self.fit)
                .0
                .clamp(1.0 / MOST_RESIZING, MOST_RESIZING);
            self.fit.nodes.iter_mut().for_each(|node| *node /= stretch);
            self.relative_scale /= stretch;
        }
        Ok(())
    }

    /// One round of linking and relaxing.
    pub fn pull(&mut self, fitter: &Fitter, target: &Target) -> Result<()> {
        let (level, sketch) = (&fitter.level, &fitter.source.sketch);
        let meeting = Meeting::new(fitter, &self.fit, target, self.relative_scale, level);
        let mut pulls = vec![(Vec3::zeros(), 1e-12); level.seekers];
        for (side, links, area, reach) in [
            (0, &meeting.forward, 1.0, FORWARD_REACH),
            (
                1,
                &meeting.backward,
                self.relative_scale.powi(2),
                BACKWARD_REACH,
            ),
        ] {
            let both_open = fitter.source.boundary.is_open && target.shape.boundary.is_open;
            let excused = both_open.then(|| meeting.excused(side));
            for link in links.iter().filter(|link| !link.beyond) {
                let coarse_sample = [sketch, &target.shape.sketch][side]
                    .coarse_sample_of([link.own, link.other][side]);
                let bound = excused
                    .as_ref()
                    .is_some_and(|excused| !excused[coarse_sample]);
                let (far, detour) = if bound { UNEXCUSED_REACH } else { reach };
                let doubt = link.gap.norm_squared() / (far * far)
                    + (link.detour / detour).powi(2)
                    + TURN_DOUBT * meeting.normal_error(link);
                let weight = area / (1.0 + doubt).powi(2);
                // A sample that is no seeker hands its pull to the coarse sample nearest to it.
                let pull = &mut pulls[if link.own < level.seekers {
                    link.own
                } else {
                    sketch.coarse_sample_of(link.own)
                }];
                *pull = (pull.0 + link.gap * weight, pull.1 + weight);
            }
        }
        let hold = fitter.hold(pulls.iter().map(|pull| pull.1 * LINK_STIFFNESS))?;
        let aims = meeting
            .own
            .points
            .iter()
            .zip(pulls)
            .map(|(point, (pull, weight))| point + pull / weight);
        let placement = self.placement(target);
        fitter.relax(
            &mut self.fit,
            &hold,
            &placement,
            aims.collect(),
            ROUND_STEPS,
        );
        Ok(())
    }
}
