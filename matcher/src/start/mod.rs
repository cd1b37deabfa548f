//! The automatic start: propose many, fit each cheaply, and keep the one that explains most.

mod extremities;
mod fit;
mod judge;
mod rigid;
mod sketch;
mod spectral;

use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use crate::algebra::{Similarity, Vec3};
use crate::body::Body;
use crate::error::{MatchError, Result};
use crate::nearest::Cloud;
use crate::shape::{PreparedShape, Target};
use fit::{Fit, Fitter, Level};
use sketch::HUBS;
pub(crate) use sketch::Sketch;

const RIGID_STARTS: usize = 4;
const SPECTRAL_STARTS: usize = 5;
const EXTREMITY_STARTS: usize = 8;
/// Maps whose images are closer than this, on average, are the same start.
const SAME_START: f32 = 0.08;
const A_K: f64 = 50.0;
const A_N: f64 = 0.05;
const A_S: f32 = 0.02;
const A_C: f32 = 0.0;
const A_R: usize = 5;
const A_KEEP: usize = 5;
const B_K: f64 = 200.0;
const B_N: f64 = 0.05;
const B_S: f32 = 0.01;
const B_C: f32 = 0.0;
const B_R: usize = 6;
const C_K: f64 = 500.0;
const C_N: f64 = 0.04;
const C_S: f32 = 0.01;
const C_C: f32 = 0.0;
const C_R: usize = 10;
const STEPS: usize = 2;

/// The user's word that two points correspond.
pub(crate) struct Landmark {
    /// The working vertices nearest to them.
    pub source: u32,
    pub target: u32,
    /// The point on the target, in its own coordinates.
    pub point: Vec3,
}

/// What the choice of a start says about how far to trust it.
pub(crate) struct Evidence {
    /// By how much the best distinct start cost more.
    pub lead: f64,
}

/// The start that won.
pub(crate) struct Chosen {
    /// Index of the target, among its reflections.
    pub side: usize,
    pub family: StartFamily,
    pub nodes: Vec<Vec3>,
    pub evidence: Evidence,
}

/// A rough two-way map between the shapes' samples.
#[derive(Clone)]
struct Links {
    forward: Vec<u32>,
    backward: Vec<u32>,
    /// The mean squared distance between linked points, in the coordinates that linked them.
    residual: f32,
}

impl Links {
    /// Links the first `seekers` points of each cloud to their nearest in the other.
    fn between(source: &Cloud, target: &Cloud, seekers: usize) -> Self {
        let mut links = Self {
            forward: source.head(seekers).nearest_in(target),
            backward: target.head(seekers).nearest_in(source),
            residual: 0.0,
        };
        let total: f32 = links
            .pairs()
            .map(|(s, t)| source.squared_distance(s, target, t))
            .sum();
        links.residual = total / (2 * seekers) as f32;
        links
    }

    /// Each (source sample, target sample).
    fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        let forward = self
            .forward
            .iter()
            .enumerate()
            .map(|(s, &t)| (s, t as usize));
        forward.chain(
            self.backward
                .iter()
                .enumerate()
                .map(|(t, &s)| (s as usize, t)),
        )
    }

    /// The mean distance along the target between the images under two maps.
    fn separation(&self, other: &Self, target: &PreparedShape) -> f32 {
        const COMPARED: usize = 96;
        let vertex = |sample: &u32| target.sketch.samples[*sample as usize];
        let images = self.forward.iter().zip(&other.forward).take(COMPARED);
        images
            .map(|(a, b)| target.distances().between(vertex(a), vertex(b)))
            .sum::<f32>()
            / COMPARED as f32
    }
}

/// A start before any fit.
struct Proposal {
    family: StartFamily,
    links: Links,
    /// If present, the body is placed by it, and not pulled to the links.
    motion: Option<Similarity>,
}

struct Candidate {
    side: usize,
    family: StartFamily,
    fit: Fit,
    cost: f64,
}

/// The first `most` items whose maps differ from all before them by `separation`.
fn distinct<T>(
    items: Vec<T>,
    links: impl Fn(&T) -> &Links,
    target: &PreparedShape,
    separation: f32,
    most: usize,
) -> Vec<T> {
    let mut kept: Vec<T> = Vec::new();
    for item in items {
        if kept.len() < most
            && kept
                .iter()
                .all(|other| links(other).separation(links(&item), target) > separation)
        {
            kept.push(item);
        }
    }
    kept
}

/// The positions and normals of a target's first samples.
fn sample_cloud(target: &Target, count: usize, normal_weight: f64) -> Cloud {
    let samples = target.shape.sketch.samples.iter().take(count);
    let (points, normals): (Vec<Vec3>, Vec<Vec3>) = samples
        .map(|&v| (target.points[v as usize], target.normals[v as usize]))
        .unzip();
    Cloud::oriented(&points, &normals, normal_weight)
}

fn proposals(source: &PreparedShape, target: &Target, landmarks: &[Landmark]) -> Vec<Proposal> {
    type Family = fn(&PreparedShape, &Target) -> Vec<Proposal>;
    let families: [(Family, usize); 3] = [
        (spectral::propose, SPECTRAL_STARTS),
        (rigid::propose, RIGID_STARTS),
        (extremities::propose, EXTREMITY_STARTS),
    ];
    let best = |&(propose, most): &(Family, usize)| {
        if most == 0 {
            Vec::new()
        } else {
            distinct(
                propose(source, target),
                |p| &p.links,
                target.shape,
                SAME_START,
                most,
            )
        }
    };
    let mut all: Vec<Proposal> = families.par_iter().flat_map_iter(best).collect();
    all.extend(extremities::from_landmarks(source, target, landmarks));
    all
}

/// The best start for any of `targets`, which are reflections of one shape at unit area.
pub(crate) fn choose_start(
    source: &PreparedShape,
    body: &Body,
    targets: &[Target],
    landmarks: &[Landmark],
) -> Result<Chosen> {
    let levels = [
        (
            Level {
                seekers: HUBS,
                candidates: HUBS,
                stiffness: A_K,
                normal_weight: A_N,
                spectral_weight: A_S,
                curvature_weight: A_C,
                rounds: A_R,
                steps: STEPS,
            },
            A_KEEP,
        ),
        (
            Level {
                seekers: HUBS,
                candidates: 800,
                stiffness: B_K,
                normal_weight: B_N,
                spectral_weight: B_S,
                curvature_weight: B_C,
                rounds: B_R,
                steps: STEPS,
            },
            1,
        ),
        (
            Level {
                seekers: 1200,
                candidates: 1200,
                stiffness: C_K,
                normal_weight: C_N,
                spectral_weight: C_S,
                curvature_weight: C_C,
                rounds: C_R,
                steps: STEPS,
            },
            1,
        ),
    ];
    let mut candidates: Vec<Candidate> = Vec::new();
    let mut lead = 0.0;
    for (level, kept) in levels {
        let fitter = Fitter::new(source, body, landmarks, level)?;
        if candidates.is_empty() {
            for (side, target) in targets.iter().enumerate() {
                let posed = |proposal: Proposal| Candidate {
                    side,
                    family: proposal.family,
                    fit: fitter.pose(target, &proposal),
                    cost: 0.0,
                };
                candidates.par_extend(
                    proposals(source, target, landmarks)
                        .into_par_iter()
                        .map(posed),
                );
            }
        }
        candidates.par_iter_mut().for_each(|candidate| {
            let target = &targets[candidate.side];
            fitter.refine(&mut candidate.fit, target);
            candidate.cost = judge::cost(&judge::cues(&fitter, &candidate.fit, target));
        });
        candidates.sort_by(|a, b| a.cost.total_cmp(&b.cost));
        candidates = distinct(
            candidates,
            |c| &c.fit.links,
            targets[0].shape,
            SAME_START / 2.0,
            usize::MAX,
        );
        if let Some(rival) = candidates.iter().find(|c| {
            c.fit
                .links
                .separation(&candidates[0].fit.links, targets[0].shape)
                > 0.12
        }) {
            lead = rival.cost - candidates[0].cost;
        }
        candidates.truncate(kept);
    }
    let best = candidates
        .into_iter()
        .next()
        .filter(|best| best.cost.is_finite());
    let best = best.ok_or_else(|| MatchError::Numerical("no start could be fitted".into()))?;
    Ok(Chosen {
        side: best.side,
        family: best.family,
        nodes: best.fit.nodes,
        evidence: Evidence { lead },
    })
}
