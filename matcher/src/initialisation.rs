//! What the elastic stage begins with: the pose in the files, or the one that wins the tournament.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_shared::{MatchSettings, StageSeconds, Start, StartFamily};

use crate::ablation;
use crate::body::Body;
use crate::correspond::Overlap;
use crate::deform::Task;
use crate::error::Result;
use crate::numerics::timing::timed;
use crate::prepare::ShapePair;
use crate::propose::{Alignments, best_alignment};
use crate::select::{CLEAR_LEAD, CLOSE_STRAYING, Candidate, Tournament, Winner, settled};

/// Shapes whose kept sizes differ by more than this share are not close.
const CLOSE_SIZE: f64 = 0.1;
/// A pair has a side if its fit strays less than this from a rigid motion; a bone fitted to its
/// mirror image bends. The check of a part takes a whole search, and is for nearly rigid pairs.
const MOST_STRAYING: f64 = 0.2;
/// A pair is nearly rigid, and has no limbs that fold, if it strays less than this.
const RIGID_STRAYING: f64 = 0.08;
/// A whole's mirror image is fitted if its best rigid alignment has less than this share of the residual.
const PROMISING_RESIDUAL: f32 = 0.85;

/// A task, and the body's first nodes.
pub(crate) struct FirstPose<'a> {
    pub task: Task<'a>,
    pub nodes: Vec<Vec3>,
}

/// The start of a pair, which all materials share.
pub(crate) struct Initialisation<'a> {
    /// Only a start at rest, mirrored, leaves two to try.
    pub poses: Vec<FirstPose<'a>>,
    pub family: StartFamily,
    /// How much more the best distinct start cost. `None` if the body starts at rest, as in the paper.
    pub lead: Option<f64>,
    /// Whether the mirror image, which the settings do not allow, fits clearly better; `None` if
    /// that was not checked.
    pub other_side: Option<bool>,
    /// The pair as it was asked for, if the pose has its roles exchanged.
    pub inverse_of: Option<ShapePair<'a>>,
}

impl<'a> Initialisation<'a> {
    /// The paper's start, at rest: as the files lie, or after the best rigid alignment.
    pub fn at_rest(
        pairs: &[ShapePair<'a>],
        settings: &MatchSettings,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        let body = timed(&mut seconds.tets, || pairs[0].source.body())?;
        let is_aligned = settings.start == Start::Aligned;
        let pose = |pair: &ShapePair<'a>| {
            let [own, other] = pair.shapes().map(|shape| shape.fine.to_user.rotation);
            let reflection = pair.target.placement.rotation;
            let motion = match is_aligned {
                true => best_alignment(pair).inverse(),
                false => Similarity::rotating(own.tr_mul(&reflection) * other * reflection),
            };
            let size = Similarity::scaling(if settings.keep_size {
                pair.given_scale()
            } else {
                1.0
            });
            Ok(FirstPose {
                task: Task::new(pair.moved(&motion.then(&size)), settings)?,
                nodes: body.mesh.nodes.clone(),
            })
        };
        Ok(Self {
            poses: timed(&mut seconds.start, || {
                pairs.iter().map(pose).collect::<Result<_>>()
            })?,
            family: if is_aligned {
                StartFamily::Rigid
            } else {
                StartFamily::Given
            },
            lead: None,
            other_side: None,
            inverse_of: None,
        })
    }

    /// The winner of a `tournament` among `pairs`.
    pub fn found(
        pairs: &[ShapePair<'a>],
        tournament: &Tournament,
        seconds: &mut StageSeconds,
    ) -> Result<Self> {
        let initialisation = timed(&mut seconds.start, || {
            let build = || timed(&mut seconds.tets, || pairs[0].source.body());
            let propose = || {
                pairs[0].look_ahead();
                tournament.first_proposals()
            };
            let (body, proposals) = rayon::join(build, propose);
            body?;
            let Winner { candidate, lead } = tournament.winner(proposals)?;
            let (pair, settings) = (&pairs[candidate.side], tournament.settings);
            if tournament.given.is_none()
                && let Some(reversed) = Self::reversed(pairs, &candidate, settings)?
            {
                return Ok(reversed);
            }
            Ok(Self {
                family: candidate.family,
                lead: Some(lead),
                other_side: match settings.mirror {
                    true => None,
                    false => fits_mirrored(pair, &candidate, settings)?,
                },
                inverse_of: None,
                poses: vec![FirstPose::new(pair, candidate, settings)?],
            })
        });
        seconds.start = (seconds.start - seconds.tets).max(0.0);
        initialisation
    }

    /// A source with more handles than its target may have limbs that a scan has fused. Then the
    /// start of the target on the source, if that folds the target, and the `winner` is not clearly
    /// better: false bridges make the right map tear, and so cost more than it deserves.
    fn reversed(
        pairs: &[ShapePair<'a>],
        winner: &Candidate,
        settings: &MatchSettings,
    ) -> Result<Option<Self>> {
        let [source, target] = pairs[0].shapes();
        let straying = source
            .coarse_body()?
            .nearest_rigid_motion(&winner.fit.nodes)
            .1;
        if settings.rigid
            || pairs[0].is_cut()
            || straying < CLOSE_STRAYING
            || source.handles() <= target.handles()
            || target.body().and(target.coarse_body()).is_err()
            || !ablation::runs("parting")
        {
            return Ok(None);
        }
        let reversed = Vec::from_iter(pairs.iter().map(ShapePair::reversed));
        let tournament = Tournament::new(&reversed, settings);
        let Winner { candidate, lead } = tournament.winner(tournament.first_proposals())?;
        let folding = target
            .coarse_body()?
            .nearest_rigid_motion(&candidate.fit.nodes)
            .1;
        if folding < RIGID_STRAYING || candidate.score.cost > winner.score.cost + CLEAR_LEAD {
            return Ok(None);
        }
        Ok(Some(Self {
            family: candidate.family,
            lead: Some(lead),
            other_side: None,
            inverse_of: Some(pairs[candidate.side].clone()),
            poses: vec![FirstPose::new(
                &reversed[candidate.side],
                candidate,
                settings,
            )?],
        }))
    }
}

impl<'a> FirstPose<'a> {
    fn new(
        pair: &ShapePair<'a>,
        Candidate { fit, .. }: Candidate,
        settings: &MatchSettings,
    ) -> Result<Self> {
        let body = pair.source.coarse_body()?;
        let scaled = |scale: f64| pair.with_target(pair.target.with_scale(scale));
        let is_partial = fit.is_partial();
        let (mut scale, mut overlap) = (fit.scale.unwrap_or(1.0), fit.overlap(pair, body));
        let affine = settled(&scaled(scale), body, &fit.nodes, overlap.as_ref());
        let is_close = affine.is_some();
        let mut nodes = affine.unwrap_or(fit.nodes);
        if is_close && is_partial {
            let growth = body.edges.stretch(&nodes).0;
            nodes.iter_mut().for_each(|node| *node /= growth);
            scale /= growth;
            overlap = Some(Overlap::at(
                &scaled(scale),
                body.skin(&nodes, &body.rotations(&nodes)),
            ));
        }
        let own = pair.source.body()?;
        if !std::ptr::eq(own, body) {
            let (points, rotations) = body.carry(&nodes, &body.rotations(&nodes));
            nodes = own.nodes_with(|v, node| {
                points[v] + rotations[v] * (node - pair.source.working.points[v])
            });
        }
        let mut pose = Self::brought_to_rest(&scaled(scale), own, &nodes, settings)?;
        pose.task.close = is_close && pose.task.pair.target.unit().ln().abs() < CLOSE_SIZE;
        pose.task.overlap = overlap;
        Ok(pose)
    }

    /// With `nodes` and the target moved back to the `body` at rest, since the linear material would
    /// take the pair's overall rotation for strain; and at the files' sizes, if those are kept.
    pub fn brought_to_rest(
        pair: &ShapePair<'a>,
        body: &'a Body,
        nodes: &[Vec3],
        settings: &MatchSettings,
    ) -> Result<Self> {
        let size = match settings.keep_size {
            true => pair.given_scale() / pair.target.relative_scale,
            false => 1.0,
        };
        let motion =
            (body.nearest_rigid_motion(nodes).0.inverse()).then(&Similarity::scaling(size));
        Ok(Self {
            task: Task {
                body,
                ..Task::new(pair.moved(&motion), settings)?
            },
            nodes: nodes.iter().map(|node| motion.apply(node)).collect(),
        })
    }
}

/// Whether the mirror image would have fitted clearly better than the `winner`. A posed body has no
/// side to speak of, and gets `None`.
fn fits_mirrored(
    pair: &ShapePair,
    winner: &Candidate,
    settings: &MatchSettings,
) -> Result<Option<bool>> {
    let (pairs, is_whole) = ([pair.mirrored()], !winner.fit.is_partial());
    if pair
        .source
        .coarse_body()?
        .nearest_rigid_motion(&winner.fit.nodes)
        .1
        > if is_whole {
            MOST_STRAYING
        } else {
            RIGID_STRAYING
        }
    {
        return Ok(None);
    }
    if is_whole
        && Alignments::new(&pairs[0]).residual()
            >= PROMISING_RESIDUAL * Alignments::new(pair).residual()
    {
        return Ok(Some(false));
    }
    let mut settings = settings.clone();
    settings.whole = is_whole;
    let tournament = Tournament::new(&pairs, &settings);
    let rival = tournament.winner(tournament.first_proposals())?.candidate;
    Ok(Some(rival.score.cost < winner.score.cost - CLEAR_LEAD))
}
