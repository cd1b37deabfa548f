//! Rough maps between the shapes' samples: the form in which starts are proposed and compared.

use hypermatch_geometry::Similarity;
use hypermatch_geometry::algebra::Vec3;
use hypermatch_geometry::patches::Patches;
use hypermatch_shared::StartFamily;

use crate::prepare::{PreparedShape, Target};

/// Separations of two maps: below the first, two proposals are one start; above
/// the second, a fitted start is a rival of the best.
pub(super) const SAME_START: f32 = 0.11;
pub(super) const RIVAL_START: f32 = 0.16;

/// A rough two-way map between the shapes' samples.
#[derive(Clone, Default)]
pub(super) struct Links {
    pub forward: Vec<u32>,
    pub backward: Vec<u32>,
    /// The mean squared distance between linked points, in the coordinates that linked them.
    pub residual: f32,
}

impl Links {
    /// Links each point of two small clouds to its nearest in the other.
    pub fn between(source: &Patches, target: &Patches) -> Self {
        let (forward, backward, residual) = source.exactly_nearest_both_ways(target);
        Self {
            forward,
            backward,
            residual,
        }
    }

    /// The same for the first `seekers` of each, by the faster search, and without a residual.
    pub fn near(source: &Patches, target: &Patches, seekers: usize) -> Self {
        let (mut forward, mut backward) = source.nearest_both_ways(target);
        forward.truncate(seekers);
        backward.truncate(seekers);
        Self {
            forward,
            backward,
            residual: 0.0,
        }
    }

    /// Each (source sample, target sample).
    pub fn pairs(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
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

    /// The root mean square distance along the target between the images under two maps.
    pub fn separation(&self, other: &Self, target: &PreparedShape) -> f32 {
        const COMPARED: usize = 96;
        let vertex = |sample: &u32| target.sketch.samples[*sample as usize];
        let images = self.forward.iter().zip(&other.forward).take(COMPARED);
        let squares = images.map(|(a, b)| target.distances().between(vertex(a), vertex(b)).powi(2));
        (squares.sum::<f32>() / COMPARED as f32).sqrt()
    }
}

/// A start before any fit.
pub(super) struct Proposal {
    pub family: StartFamily,
    pub links: Links,
    /// If present, the body is placed by it, and not pulled to the links.
    pub motion: Option<Similarity>,
}

/// The first `most` items whose maps differ from all before them by `separation`.
pub(super) fn distinct<T>(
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
pub(super) fn sampled(target: &Target, count: usize) -> (Vec<Vec3>, Vec<Vec3>) {
    let samples = target.shape.sketch.samples.iter().take(count);
    samples
        .map(|&v| (target.points[v as usize], target.normals[v as usize]))
        .unzip()
}
