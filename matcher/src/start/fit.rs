//! The cheap elastic fit of a start: as-rigid-as-possible steps on the tet mesh's edges.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::{Mat3, Vec3, make_rotations};

use super::links::{Links, Proposal};
use crate::body::edges::{Wide, widened};
use crate::body::{Body, carry_roughly};
use crate::error::Result;
use crate::numerics::sparse::Factor;
use crate::prepare::{LANDMARK_AREA, Landmark, PreparedShape, Target};

/// Local-global steps that pose the body, and that follow each round of linking.
const POSE_STEPS: usize = 4;
pub(super) const ROUND_STEPS: usize = 3;

/// How closely, and on how many points, a stage of the fit works.
#[derive(Clone, Copy)]
pub(super) struct Level {
    /// Samples that seek a partner, and samples among which they do.
    pub seekers: usize,
    pub candidates: usize,
    /// The weight of the mean squared distance against the mean squared strain.
    pub stiffness: f64,
    /// The lengths that a unit of normal, of eigenfunction and of curvature count for.
    pub normal_weight: f64,
    pub spectral_weight: f32,
    pub curvature_weight: f32,
    pub rounds: usize,
}

/// A start on its way.
#[derive(Clone)]
pub(super) struct Fit {
    pub nodes: Vec<Vec3>,
    pub rotations: Vec<Mat3>,
    pub links: Links,
}

impl Fit {
    pub fn unlinked(nodes: Vec<Vec3>, rotations: Vec<Mat3>) -> Self {
        Self {
            nodes,
            rotations,
            links: Links::default(),
        }
    }
}

/// Fits starts of one source at one level. The matrix depends on neither target nor start.
pub(super) struct Fitter<'a> {
    pub source: &'a PreparedShape,
    pub body: &'a Body,
    pub level: Level,
    pub landmarks: &'a [Landmark],
    even: Hold<'a>,
}

/// Springs on the body, and its matrix with them.
pub(super) struct Hold<'a> {
    /// The working vertices that they pull at, with their stiffness: seekers, then landmarks.
    handles: Vec<(usize, f64)>,
    factor: Factor<'a>,
}

impl<'a> Hold<'a> {
    fn new(body: &'a Body, handles: Vec<(usize, f64)>) -> Result<Self> {
        let mut entries = body.edge_matrix.clone();
        for &(vertex, stiffness) in &handles {
            for (&slot, (_, _, weight)) in body.skinning_slots[vertex]
                .iter()
                .zip(body.skinnings[vertex].pairs())
            {
                entries[slot as usize] += stiffness * weight;
            }
        }
        let factor = Factor::of(&body.scalar_pattern, &entries, "the fit of a start")?;
        Ok(Self { handles, factor })
    }
}

impl<'a> Fitter<'a> {
    pub fn new(
        source: &'a PreparedShape,
        body: &'a Body,
        landmarks: &'a [Landmark],
        mut level: Level,
    ) -> Result<Self> {
        level.seekers = level.seekers.min(source.sketch.samples.len());
        let seekers = source.sketch.samples[..level.seekers]
            .iter()
            .map(|&v| (v as usize, level.stiffness / level.seekers as f64));
        let pinned = landmarks.iter().map(|l| {
            (
                l.source as usize,
                10.0 * LANDMARK_AREA * level.stiffness / landmarks.len() as f64,
            )
        });
        Ok(Self {
            source,
            body,
            level,
            landmarks,
            even: Hold::new(body, seekers.chain(pinned).collect())?,
        })
    }

    /// The usual springs, with each seeker's scaled by its share.
    pub fn hold(&self, shares: impl Iterator<Item = f64>) -> Result<Hold<'a>> {
        let mut handles = self.even.handles.clone();
        handles
            .iter_mut()
            .zip(shares)
            .for_each(|(handle, share)| handle.1 *= share + 1e-4);
        Hold::new(self.body, handles)
    }

    /// The mean factor by which the fit lengthens the edges, and the mean square of the strain that is left.
    pub fn stretch(&self, fit: &Fit) -> (f64, f64) {
        self.body.edges.stretch(&fit.nodes)
    }

    /// Poses the body after a proposal, from its best rigid placement, so that limbs do not twist.
    pub fn pose(&self, target: &Target, proposal: &Proposal) -> Fit {
        let (own, other) = (&self.source.sketch.samples, &target.shape.sketch.samples);
        let pair = |(s, t): (usize, usize)| {
            (
                self.source.working.points[own[s] as usize],
                target.points[other[t] as usize],
            )
        };
        let motion = proposal
            .motion
            .unwrap_or_else(|| Similarity::rigid_fit(proposal.links.pairs().map(pair)));
        let rest = &self.body.mesh.nodes;
        let mut fit = Fit {
            nodes: rest.iter().map(|p| motion.apply(p)).collect(),
            rotations: vec![motion.rotation; rest.len()],
            links: proposal.links.clone(),
        };
        if proposal.motion.is_none() {
            let mut sums = vec![(Vec3::zeros(), 0.0); self.level.seekers];
            for (s, t) in fit.links.pairs().filter(|pair| pair.0 < self.level.seekers) {
                sums[s] = (sums[s].0 + pair((s, t)).1, sums[s].1 + 1.0);
            }
            self.relax(
                &mut fit,
                &self.even,
                &target.placement,
                sums.iter().map(|(sum, count)| sum / *count).collect(),
                POSE_STEPS,
            );
        }
        fit
    }

    /// The deformed positions and normals of the first samples.
    pub fn surface(&self, fit: &Fit, count: usize) -> (Vec<Vec3>, Vec<Vec3>) {
        let (samples, normals) = (&self.source.sketch.samples, &self.source.working.normals);
        let samples = &samples[..count.min(samples.len())];
        carry_roughly(
            &self.body.skinnings,
            samples,
            normals,
            &fit.nodes,
            &fit.rotations,
        )
    }

    /// One round's steps under the usual springs.
    pub fn relax_evenly(&self, fit: &mut Fit, target: &Target, aims: Vec<Vec3>) {
        self.relax(fit, &self.even, &target.placement, aims, ROUND_STEPS);
    }

    /// Local-global steps towards a point for each seeker, and towards the landmarks.
    pub fn relax(
        &self,
        fit: &mut Fit,
        hold: &Hold,
        placement: &Similarity,
        mut aims: Vec<Vec3>,
        steps: usize,
    ) {
        aims.extend(self.landmarks.iter().map(|l| placement.apply(&l.point)));
        // The handles' offsets are short, so their rotations may lag.
        let mut pulls: Vec<Wide> = vec![[0.0; 4]; fit.nodes.len()];
        for (&(vertex, stiffness), aim) in hold.handles.iter().zip(&aims) {
            let skinning = &self.body.skinnings[vertex];
            let pull = widened(&((aim - skinning.rotated_offset(&fit.rotations)) * stiffness));
            for (&node, weight) in skinning.nodes.iter().zip(skinning.weights) {
                (0..4).for_each(|k| pulls[node as usize][k] += pull[k] * weight);
            }
        }
        let (mut loads, mut nodes) = (pulls.clone(), pulls.clone());
        for _ in 0..steps {
            loads.copy_from_slice(&pulls);
            self.body.edges.add_loads(&fit.rotations, &mut loads);
            (hold.factor).solve_lanes(|node| loads[node], |node, at| nodes[node] = at);
            self.body.edges.moments(&nodes, &mut fit.rotations);
            make_rotations(&mut fit.rotations);
        }
        for (node, [x, y, z, _]) in fit.nodes.iter_mut().zip(nodes) {
            *node = Vec3::new(x, y, z);
        }
    }
}
