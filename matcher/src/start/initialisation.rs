//! What the elastic stage begins with: the pose in the files, or the one that a search finds.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3};
use hypermatch_shared::{MatchSettings, SiteMap, StageSeconds, StartFamily};

use super::answer::Answer;
use super::part::PartStart;
use super::search::{Chosen, FirstProposals, choose_start};
use super::settle::Settler;
use super::{other_side, part, rigid};
use crate::error::Result;
use crate::numerics::timing::timed;
use crate::prepare::{Landmark, Overlap, PreparedShape, Target};

/// Shapes whose kept sizes differ by more than this share are not close.
const CLOSE_SIZE: f64 = 0.1;

/// A placed target, and the body's first nodes.
pub(crate) struct FirstPose<'a> {
    pub target: Target<'a>,
    pub nodes: Vec<Vec3>,
    /// Absent if both shapes are whole.
    pub overlap: Option<Overlap>,
    /// Whether the shapes differ by little more than a stretch.
    pub close: bool,
}

/// The start of a pair, which all materials share.
pub(crate) struct Initialisation<'a> {
    /// Only a start at rest, mirrored, leaves two to try.
    pub poses: Vec<FirstPose<'a>>,
    pub family: StartFamily,
    /// Whether the body starts undeformed, as in the paper.
    pub at_rest: bool,
    /// How much more the best distinct start cost.
    pub lead: Option<f64>,
    /// Whether the mirror image, which the settings do not allow, fits clearly better; `None` if
    /// that was not checked.
    pub other_side: Option<bool>,
}

impl<'a> Initialisation<'a> {
    /// The paper's start: at rest, in the files' orientations.
    pub fn as_given(
        source: &PreparedShape,
        target: &'a PreparedShape,
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        timed(&mut seconds.tets, || source.body())?;
        let (own, other) = (source.fine.to_user.rotation, target.fine.to_user.rotation);
        let placed = |reflection: Mat3| {
            Target::new(
                target,
                Similarity::rotating(own.tr_mul(&reflection) * other),
            )
        };
        Self::at_rest(
            source,
            reflections(settings).map(placed),
            StartFamily::Given,
            settings,
        )
    }

    /// The paper's start, after the best rigid alignment.
    pub fn aligned(
        source: &PreparedShape,
        target: &'a PreparedShape,
        landmarks: &[Landmark],
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        timed(&mut seconds.tets, || source.body())?;
        let placed = |reflection: Mat3| {
            let target = Target::new(target, Similarity::rotating(reflection));
            target.moved(&rigid::best_alignment(source, &target, landmarks).inverse())
        };
        timed(&mut seconds.start, || {
            Self::at_rest(
                source,
                reflections(settings).map(placed),
                StartFamily::Rigid,
                settings,
            )
        })
    }

    fn at_rest(
        source: &PreparedShape,
        targets: impl Iterator<Item = Target<'a>>,
        family: StartFamily,
        settings: &MatchSettings,
    ) -> Result<Self> {
        let body = source.body()?;
        let pose = |target: Target<'a>| FirstPose {
            target: match settings.keep_size {
                true => target.moved(&Similarity::scaling(target.shape.size_over(source))),
                false => target,
            },
            nodes: body.mesh.nodes.clone(),
            overlap: None,
            close: false,
        };
        Ok(Self {
            poses: targets.map(pose).collect(),
            family,
            at_rest: true,
            lead: None,
            other_side: None,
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
            .map(|m| Target::new(target, Similarity::rotating(m)))
            .collect();
        let initialisation = timed(&mut seconds.start, || {
            let build = || timed(&mut seconds.tets, || source.body());
            let (body, first) = rayon::join(build, || {
                FirstProposals::new(source, &targets, landmarks, settings)
            });
            body?;
            let whole = choose_start(source, &targets, landmarks, first)?;
            let part = match settings.rigid || settings.whole {
                true => None,
                false => part::search(source, &targets, landmarks, &whole)?,
            };
            let initialisation = match part {
                Some(part) => Self::of_part(source, &targets[part.side], landmarks, part, settings),
                None => Self::of_whole(source, &targets[whole.side], landmarks, whole, settings),
            };
            initialisation?.settled(source, landmarks, settings)
        });
        seconds.start = (seconds.start - seconds.tets).max(0.0);
        initialisation
    }

    /// The start that a collection's maps agree on.
    pub fn answered(
        source: &PreparedShape,
        target: &'a PreparedShape,
        landmarks: &[Landmark],
        answer: &SiteMap,
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        timed(&mut seconds.tets, || source.body())?;
        let reflection = match answer.mirrored() {
            true => mirror(),
            false => Mat3::identity(),
        };
        let target = Target::new(target, Similarity::rotating(reflection));
        let answer = Answer::new(source, &target, answer)?;
        if !answer.honours(landmarks) {
            return Self::found(source, target.shape, landmarks, settings, seconds);
        }
        timed(&mut seconds.start, || {
            let part = match settings.rigid || settings.whole {
                true => None,
                false => answer.as_part(landmarks)?,
            };
            let initialisation = match part {
                Some(part) => Self::of_part(source, &target, landmarks, part, settings),
                None => Self::of_whole(
                    source,
                    &target,
                    landmarks,
                    answer.as_whole(landmarks)?,
                    settings,
                ),
            };
            let family = StartFamily::Collection;
            Self {
                family,
                ..initialisation?
            }
            .settled(source, landmarks, settings)
        })
    }

    fn of_whole(
        source: &PreparedShape,
        target: &Target<'a>,
        landmarks: &[Landmark],
        whole: Chosen,
        settings: &MatchSettings,
    ) -> Result<Self> {
        Ok(Self {
            family: whole.family,
            lead: Some(whole.lead),
            at_rest: false,
            other_side: match settings.mirror {
                true => None,
                false => other_side::fits_whole(source, &mirrored(target), landmarks, &whole)?,
            },
            poses: vec![FirstPose {
                target: target.clone(),
                nodes: whole.fit.nodes,
                overlap: None,
                close: false,
            }],
        })
    }

    fn of_part(
        source: &PreparedShape,
        target: &Target<'a>,
        landmarks: &[Landmark],
        part: PartStart,
        settings: &MatchSettings,
    ) -> Result<Self> {
        Ok(Self {
            family: StartFamily::Features,
            lead: Some(part.lead),
            at_rest: false,
            other_side: match settings.mirror {
                true => None,
                false => other_side::fits_part(source, &mirrored(target), landmarks, &part)?,
            },
            poses: vec![FirstPose {
                target: target.with_scale(part.relative_scale),
                nodes: part.nodes,
                overlap: Some(part.overlap),
                close: false,
            }],
        })
    }

    fn settled(
        mut self,
        source: &PreparedShape,
        landmarks: &[Landmark],
        settings: &MatchSettings,
    ) -> Result<Self> {
        for pose in &mut self.poses {
            pose.settle(source, landmarks)?;
            pose.align(source, settings)?;
        }
        Ok(self)
    }
}

impl FirstPose<'_> {
    fn settle(&mut self, source: &PreparedShape, landmarks: &[Landmark]) -> Result<()> {
        let settler = Settler {
            source,
            target: &self.target,
            overlap: self.overlap.as_ref(),
            landmarks,
        };
        if let Some(nodes) = settler.settled(source.body()?, &self.nodes) {
            (self.nodes, self.close) = (nodes, true);
        }
        Ok(())
    }

    /// Moves both back to the body at rest, since the linear material would take the pair's
    /// overall rotation for strain, and gives the target its true size if that is to be kept.
    fn align(&mut self, source: &PreparedShape, settings: &MatchSettings) -> Result<()> {
        let size = if settings.keep_size {
            self.target.shape.size_over(source) / self.target.relative_scale
        } else {
            1.0
        };
        self.close &= size.ln().abs() < CLOSE_SIZE;
        let back = source.body()?.nearest_rigid_motion(&self.nodes).0.inverse();
        let motion = back.then(&Similarity::scaling(size));
        self.target = self.target.moved(&motion);
        self.nodes
            .iter_mut()
            .for_each(|node| *node = motion.apply(node));
        Ok(())
    }
}

fn mirror() -> Mat3 {
    Mat3::from_diagonal(&Vec3::new(-1.0, 1.0, 1.0))
}

fn mirrored<'a>(target: &Target<'a>) -> Target<'a> {
    target.moved(&Similarity::rotating(mirror()))
}

fn reflections(settings: &MatchSettings) -> impl Iterator<Item = Mat3> {
    std::iter::once(Mat3::identity()).chain(settings.mirror.then(mirror))
}
