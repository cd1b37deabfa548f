//! What the elastic stage begins with: the pose in the files, or the one that a search finds.

use hypermatch_shared::{MatchSettings, StageSeconds, StartFamily};

use super::search::{FirstProposals, choose_start};
use crate::error::Result;
use crate::numerics::algebra::{Mat3, Similarity, Vec3};
use crate::numerics::timing::timed;
use crate::prepare::{Landmark, PreparedShape, Target};

/// A placed target, and the body's first nodes.
pub(crate) struct FirstPose<'a> {
    pub target: Target<'a>,
    pub nodes: Vec<Vec3>,
}

/// The start of a pair, which all materials share.
pub(crate) struct Opening<'a> {
    /// Only the paper's start, mirrored, leaves two to try.
    pub poses: Vec<FirstPose<'a>>,
    pub family: StartFamily,
    /// How much more the best distinct start cost.
    pub lead: Option<f64>,
}

impl<'a> Opening<'a> {
    /// The paper's start: at rest, in the files' orientations.
    pub fn as_given(
        source: &PreparedShape,
        target: &'a PreparedShape,
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        let body = timed(&mut seconds.tets, || source.body())?;
        let (own, other) = (source.fine.to_user.turn, target.fine.to_user.turn);
        let size = Similarity::scaling(kept_size(source, target, settings));
        let pose = |reflection: Mat3| FirstPose {
            target: Target::new(
                target,
                Similarity::turning(own.tr_mul(&reflection) * other).then(&size),
            ),
            nodes: body.mesh.nodes.clone(),
        };
        Ok(Self {
            poses: reflections(settings).map(pose).collect(),
            family: StartFamily::Given,
            lead: None,
        })
    }

    /// The automatic start.
    pub fn found(
        source: &PreparedShape,
        target: &'a PreparedShape,
        landmarks: &[Landmark],
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        let targets: Vec<Target> = reflections(settings)
            .map(|m| Target::new(target, Similarity::turning(m)))
            .collect();
        let build = || timed(&mut seconds.tets, || source.body());
        let propose = || FirstProposals::new(source, &targets, landmarks);
        let (body, first) = timed(&mut seconds.start, || rayon::join(build, propose));
        seconds.start = (seconds.start - seconds.tets).max(0.0);
        let rest = body?.mesh.nodes.iter().copied();
        let start = timed(&mut seconds.start, || {
            choose_start(source, &targets, landmarks, first)
        })?;

        // The linear material would take the pair's overall rotation for strain.
        let back = Similarity::rigid_fit(start.nodes.iter().copied().zip(rest));
        let size = kept_size(source, target, settings);
        let placement = targets[start.side].placement.then(&back);
        Ok(Self {
            poses: vec![FirstPose {
                target: Target::new(target, placement.then(&Similarity::scaling(size))),
                nodes: start.nodes.iter().map(|p| back.apply(p) * size).collect(),
            }],
            family: start.family,
            lead: Some(start.lead),
        })
    }
}

fn reflections(settings: &MatchSettings) -> impl Iterator<Item = Mat3> {
    let mirror = Mat3::from_diagonal(&Vec3::new(-1.0, 1.0, 1.0));
    std::iter::once(Mat3::identity()).chain(settings.mirror.then_some(mirror))
}

/// The size at which the target is placed.
fn kept_size(source: &PreparedShape, target: &PreparedShape, settings: &MatchSettings) -> f64 {
    if settings.keep_size {
        target.fine.to_user.scale / source.fine.to_user.scale
    } else {
        1.0
    }
}
