//! The cheap elastic fit of a start. Each round searches for correspondences, and then minimises
//!
//! `stiffness · Σ weight |gap|² + Σ edges |edge − rotation · edge at rest|² / |edge at rest|²`
//!
//! over the body's nodes and their rotations: as rigid as possible (Sorkine and Alexa).

use std::sync::Arc;

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3, make_rotations};

use crate::body::edges::{Wide, widened};
use crate::body::{Body, carry_roughly};
use crate::correspond::{
    Correspondences, Metric, OVERSHOOT, Overlap, PointPair, SampleMap, Search, functional_map,
};
use crate::error::Result;
use crate::numerics::sparse::Factor;
use crate::prepare::{Density, EIGENPAIRS, ShapePair};
use crate::propose::{Pose, Proposal};

/// The springs of the first level. They are soft, so that a limb slides home before it sticks.
const FIRST_STIFFNESS: f64 = 25.0;
/// The rounds of a level, and the local-global steps of a round. A level's worth of steps poses the body.
const ROUNDS: usize = 3;
const STEPS: usize = 4;
/// The length that a unit of eigenfunction counts for. It finds a limb that is far from home.
const EIGENFUNCTION_LENGTH: f32 = 0.03;
/// The factor on the reach where a closed shape may have more than the other, which no boundary marks;
/// and where a point has no reason to be lost.
const CLOSED_REACH: f64 = 0.6;
const UNEXPLAINED_REACH: f64 = 2.5;
/// The factor on the springs of a part, which makes up for their squared weights.
const PART_STIFFNESS: f64 = 1.6;
/// Two sizes that differ by less than this share are alike.
const LIKE_SIZE: f64 = 0.02;
/// Holds a piece that no spring reaches.
const LEAST_SHARE: f64 = 1e-4;

/// The tournament's three rounds, and that in which limbs are turned. Each doubles the stiffness.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Level {
    Coarse,
    Medium,
    Fine,
    Limbs,
}

impl Level {
    pub fn density(self) -> Density {
        match self {
            Self::Coarse => Density::Coarse,
            Self::Medium | Self::Limbs => Density::Medium,
            Self::Fine => Density::Fine,
        }
    }
}

/// A start on its way.
#[derive(Clone)]
pub(crate) struct Fit {
    pub nodes: Vec<Vec3>,
    pub rotations: Vec<Mat3>,
    /// As [`Proposal::scale`].
    pub scale: Option<f64>,
    /// The last correspondences, which pair the eigenfunctions for the next.
    map: SampleMap,
    /// A given map, which pulls in every round.
    held: Option<Arc<SampleMap>>,
}

impl Fit {
    pub fn is_partial(&self) -> bool {
        self.scale.is_some()
    }

    /// The positions and normals of the source's samples.
    pub(super) fn samples(
        &self,
        pair: &ShapePair,
        body: &Body,
        density: Density,
    ) -> (Vec<Vec3>, Vec<Vec3>) {
        let vertices = &pair.source.sampling(density).vertices;
        carry_roughly(
            &body.skinnings,
            vertices,
            &pair.source.working.normals,
            &self.nodes,
            &self.rotations,
        )
    }

    /// The same pose, in which either shape may lack what the other has.
    pub(super) fn released(&self, scale: f64) -> Self {
        let mut fit = Self {
            scale: Some(scale),
            ..self.clone()
        };
        fit.nodes.iter_mut().for_each(|node| *node *= scale);
        fit
    }

    /// `None` if nothing is lost.
    pub fn overlap(&self, pair: &ShapePair, body: &Body) -> Option<Overlap> {
        if !self.is_partial() && !pair.differs_in_pieces() {
            return None;
        }
        let search = Search::new(
            pair,
            Density::Working,
            self.scale.unwrap_or(1.0),
            Metric::GEOMETRIC,
        );
        let found = search.with_surface(body.skin(&self.nodes, &self.rotations));
        if self.is_partial() {
            Some(Overlap::of(&found))
        } else {
            Overlap::of_pieces(&found)
        }
    }
}

/// What draws a handle: the weights of its springs, of which 1 is usual, and their weighted gaps.
#[derive(Clone, Copy, Default)]
struct Pull {
    share: f64,
    gap: Vec3,
}

/// Fits the starts of one pair at one level. The springs act on its handles, which are samples.
pub(super) struct Fitter<'a> {
    pub pair: &'a ShapePair<'a>,
    pub body: &'a Body,
    level: Level,
    handles: &'a [u32],
    /// For wholes, whose every handle has the usual spring.
    search: Search<'a>,
    even: Factor<'a>,
}

impl<'a> Fitter<'a> {
    pub fn new(pair: &'a ShapePair, level: Level) -> Result<Self> {
        let density = if level.density() == Density::Fine {
            Density::Fine
        } else {
            Density::Coarse
        };
        let (body, handles) = (
            pair.source.coarse_body()?,
            &pair.source.sampling(density).vertices,
        );
        let mut metric = Metric::DESCRIBING;
        metric.eigenfunction = EIGENFUNCTION_LENGTH;
        Ok(Self {
            search: Search::new(pair, level.density(), 1.0, metric),
            even: factor(body, springs(pair, handles, level, |_| 1.0))?,
            pair,
            body,
            level,
            handles,
        })
    }

    /// Poses the body after a proposal, from its best rigid placement, so that limbs do not twist.
    pub fn pose(&self, proposal: &Proposal) -> Result<Fit> {
        let (map, scale) = (&proposal.map, proposal.scale);
        let own = |sample: usize| {
            self.pair.source.working.points[self.pair.source.sketch.samples[sample] as usize]
        };
        let motion = match proposal.pose {
            Pose::Rigid(motion) => motion,
            _ => Similarity::rigid_fit(
                map.pairs()
                    .map(|pair| (own(pair.source), self.goal(pair, scale))),
            ),
        };
        let rest = &self.body.mesh.nodes;
        let mut fit = Fit {
            nodes: rest.iter().map(|p| motion.apply(p)).collect(),
            rotations: vec![motion.rotation; rest.len()],
            scale,
            map: map.clone(),
            held: matches!(proposal.pose, Pose::Held).then(|| Arc::new(map.clone())),
        };
        if !matches!(proposal.pose, Pose::Rigid(_)) {
            let mut pulls = vec![Pull::default(); self.handles.len()];
            for pair in map.pairs() {
                let pull = &mut pulls[self.handle(pair)];
                pull.share += 1.0;
                pull.gap += self.goal(pair, scale) - motion.apply(&own(pair.source));
            }
            for pull in pulls.iter_mut().filter(|pull| pull.share > 0.0) {
                *pull = Pull {
                    share: 1.0,
                    gap: pull.gap / pull.share,
                };
            }
            let points: Vec<Vec3> = (0..pulls.len())
                .map(|sample| motion.apply(&own(sample)))
                .collect();
            let is_even = pulls.iter().all(|pull| pull.share > 0.0);
            self.relax(&mut fit, &points, &pulls, is_even, ROUNDS * STEPS)?;
        }
        Ok(fit)
    }

    /// Runs the level's rounds. A part moves less in each, and gets one more.
    pub fn refine(&self, fit: &mut Fit) -> Result<()> {
        self.run(fit, true)
    }

    /// The same at the scale that the fit has.
    pub fn refine_in_place(&self, fit: &mut Fit) -> Result<()> {
        self.run(fit, false)
    }

    fn run(&self, fit: &mut Fit, resizes: bool) -> Result<()> {
        self.pair.cancellation.check()?;
        let Some(scale) = &mut fit.scale.clone() else {
            return (0..ROUNDS).try_for_each(|_| self.whole_round(fit));
        };
        for _ in 0..=ROUNDS {
            self.partial_round(fit, *scale)?;
            if resizes {
                // What the body has grown, the target was too large.
                let growth = self.body.edges.stretch(&fit.nodes).0;
                fit.nodes.iter_mut().for_each(|node| *node /= growth);
                *scale /= growth;
                fit.scale = Some(*scale);
            }
        }
        Ok(())
    }

    fn whole_round(&self, fit: &mut Fit) -> Result<()> {
        let [own, other] = self.pair.shapes().map(|shape| &shape.sketch.harmonics);
        let map = functional_map(own, other, &fit.map, EIGENPAIRS);
        let density = self.level.density();
        let found = self
            .search
            .with_samples(fit.samples(self.pair, self.body, density), Some(&map));
        let weighting = found.weighting();
        let mut pulls = self.pulls(fit, &found, |pair| found.spring(pair, weighting).weight);
        // The matrix has the usual spring for each handle, so a weaker one aims short instead.
        for pull in &mut pulls {
            *pull = Pull {
                share: 1.0,
                gap: pull.gap * (OVERSHOOT / pull.share.max(1.0)),
            };
        }
        self.relax(fit, &found.source.points, &pulls, true, STEPS)?;
        fit.map = found.map;
        Ok(())
    }

    /// Springs only where the surfaces overlap, and the target's scale as an unknown.
    fn partial_round(&self, fit: &mut Fit, scale: f64) -> Result<()> {
        let density = match self.level.density() {
            Density::Coarse => Density::Medium,
            density => density,
        };
        let search = Search::new(self.pair, density, scale, Metric::DESCRIBING);
        let found = search.with_samples(fit.samples(self.pair, self.body, density), None);
        let matched = found.matched();
        let reaches = [0, 1].map(|side| {
            let (own, other) = (found.side(side), found.side(1 - side));
            // Between closed shapes no boundary tells, and it is the larger that may have more.
            let is_larger = !own.shape.boundary.is_open
                && !other.shape.boundary.is_open
                && own.size >= other.size * (1.0 - LIKE_SIZE);
            let reach = |is_explained: bool| {
                found.reach()
                    * match (is_larger, is_explained) {
                        (true, _) => CLOSED_REACH,
                        (_, true) => 1.0,
                        _ => UNEXPLAINED_REACH,
                    }
            };
            found
                .explained(&matched, side)
                .into_iter()
                .map(reach)
                .collect::<Vec<f64>>()
        });
        let reach = |pair: PointPair| {
            reaches[pair.side][found.side(pair.side).sampling.cells[pair.ends()[0]] as usize]
        };
        let pulls = self.pulls(fit, &found, |pair| {
            PART_STIFFNESS * found.releasing_spring(pair, reach(pair)).weight
        });

        self.relax(fit, &found.source.points, &pulls, false, STEPS)?;
        fit.map = matched;
        Ok(())
    }

    /// Where a pair's sample of the target lies.
    fn goal(&self, pair: PointPair, scale: Option<f64>) -> Vec3 {
        let target = &self.pair.target;
        target.points[target.shape.sketch.samples[pair.target] as usize] * scale.unwrap_or(1.0)
    }

    /// A sample that is no handle hands its pull to the nearest one.
    fn handle(&self, pair: PointPair) -> usize {
        match pair.source < self.handles.len() {
            true => pair.source,
            false => self.pair.source.sketch.coarse_sample_of(pair.source),
        }
    }

    fn pulls(
        &self,
        fit: &Fit,
        found: &Correspondences,
        weight: impl Fn(PointPair) -> f64,
    ) -> Vec<Pull> {
        let mut pulls = vec![Pull::default(); self.handles.len()];
        let mut add = |pair: PointPair, gap: Vec3, weight: f64| {
            let (pull, share) = (
                &mut pulls[self.handle(pair)],
                weight * self.handles.len() as f64,
            );
            *pull = Pull {
                share: pull.share + share,
                gap: pull.gap + gap * share,
            };
        };
        found
            .map
            .pairs()
            .for_each(|pair| add(pair, found.gap(pair), weight(pair)));
        if let Some(held) = &fit.held {
            let (points, weighting) = (&found.source.points, found.weighting());
            let pairs = held.pairs().filter(|pair| pair.source < points.len());
            let area = 1.0 / pairs.clone().count() as f64;
            for pair in pairs {
                let gap = self.goal(pair, fit.scale) - points[pair.source];
                add(pair, gap, area * weighting.weight(gap.norm_squared(), 0.0));
            }
        }
        pulls
    }

    /// Local-global steps from the handles' `points`, along their pulls and towards the guides.
    fn relax(
        &self,
        fit: &mut Fit,
        points: &[Vec3],
        pulls: &[Pull],
        is_even: bool,
        steps: usize,
    ) -> Result<()> {
        let Self { pair, body, .. } = *self;
        let springs = springs(pair, self.handles, self.level, |handle| {
            pulls[handle].share + LEAST_SHARE
        });
        let uneven = (!is_even)
            .then(|| factor(body, springs.clone()))
            .transpose()?;
        let aims = (points.iter().zip(pulls))
            .map(|(point, pull)| point + pull.gap / (pull.share + LEAST_SHARE));
        let guided = pair.guides.iter().map(|guide| {
            let vertex = guide.source.vertex as usize;
            let offset = fit.rotations[body.skinnings[vertex].nodes[0] as usize]
                * (guide.source.point - pair.source.working.points[vertex]);
            pair.target.placement.apply(&guide.target.point) * fit.scale.unwrap_or(1.0) - offset
        });
        // The handles' offsets are short, so their rotations may lag.
        let mut held: Vec<Wide> = vec![[0.0; 4]; fit.nodes.len()];
        for ((vertex, stiffness), aim) in springs.zip(aims.chain(guided)) {
            let skinning = &body.skinnings[vertex];
            let pull = widened(&((aim - skinning.rotated_offset(&fit.rotations)) * stiffness));
            for (&node, weight) in skinning.nodes.iter().zip(skinning.weights) {
                (0..4).for_each(|k| held[node as usize][k] += pull[k] * weight);
            }
        }
        let (mut loads, mut nodes) = (held.clone(), held.clone());
        for _ in 0..steps {
            loads.copy_from_slice(&held);
            body.edges.add_loads(&fit.rotations, &mut loads);
            (uneven.as_ref().unwrap_or(&self.even))
                .solve_lanes(|node| loads[node], |node, at| nodes[node] = at);
            body.edges.moments(&nodes, &mut fit.rotations);
            make_rotations(&mut fit.rotations);
        }
        for (node, [x, y, z, _]) in fit.nodes.iter_mut().zip(nodes) {
            *node = Vec3::new(x, y, z);
        }
        Ok(())
    }
}

/// Each spring's working vertex and stiffness: those of the handles, and then of the guides, which
/// together count as much as all handles.
fn springs<'a>(
    pair: &'a ShapePair,
    handles: &'a [u32],
    level: Level,
    share: impl Fn(usize) -> f64 + Clone + 'a,
) -> impl Iterator<Item = (usize, f64)> + Clone + 'a {
    let own = (handles.iter().enumerate())
        .map(move |(k, &vertex)| (vertex, share(k) / handles.len() as f64));
    let guided =
        (pair.guides.iter()).map(|guide| (guide.source.vertex, 1.0 / pair.guides.len() as f64));
    own.chain(guided).map(move |(vertex, share)| {
        (
            vertex as usize,
            FIRST_STIFFNESS * f64::from(1 << level as u32) * share,
        )
    })
}

fn factor(body: &Body, springs: impl Iterator<Item = (usize, f64)>) -> Result<Factor<'_>> {
    let mut entries = body.edge_matrix.clone();
    for (vertex, stiffness) in springs {
        for (&slot, (_, _, weight)) in body.skinning_slots[vertex]
            .iter()
            .zip(body.skinnings[vertex].pairs())
        {
            entries[slot as usize] += stiffness * weight;
        }
    }
    Factor::of(&body.scalar_pattern, &entries, "the fit of a start")
}
