//! Starts from Laplace-Beltrami eigenfunctions: strong on one shape in two poses.
//!
//! Each guess of how the first eigenfunctions pair up grows into a functional map by ZoomOut
//! (Melzi et al.). Cross products of gradients, which a reflection negates, exclude mirror maps.

use hypermatch_shared::StartFamily;
use nalgebra::SMatrix;
use rayon::prelude::*;

use super::links::{Links, Proposal};
use crate::numerics::nearest::Cloud;
use crate::numerics::simd::vectorised;
use crate::prepare::{EIGENPAIRS, Fields, HUBS, PreparedShape, Target};

/// Eigenfunctions whose signs and order are guessed, and the orders tried.
const GUESSED: usize = 4;
const ORDERS: [[usize; GUESSED]; 4] = [[0, 1, 2, 3], [1, 0, 2, 3], [0, 2, 1, 3], [0, 1, 3, 2]];
const CROSS_PAIRS: [(usize, usize); 6] = [(0, 1), (0, 2), (0, 3), (1, 2), (1, 3), (2, 3)];
/// Maps of a smaller separation would grow into the same one.
const SAME_SPECTRAL: f32 = 0.07;
/// The weight of a cross product against an eigenfunction.
const SPECTRAL_CROSS_WEIGHT: f32 = 0.7;
/// Eigenfunctions, samples, and maps that go on to the next stage.
const STAGES: [(usize, usize, usize); 7] = [
    (4, 128, 48),
    (5, 128, 32),
    (7, 192, 24),
    (9, 192, 16),
    (12, 256, 12),
    (16, 256, 10),
    (20, HUBS, 10),
];

/// Takes the source's eigenfunctions, as a column, to the target's.
pub(super) type FunctionalMap = SMatrix<f32, EIGENPAIRS, EIGENPAIRS>;

/// The functional map of a set of links. The samples are even, so means stand for integrals.
pub(super) fn functional_map(
    source: &Cloud,
    target: &Cloud,
    links: &Links,
    size: usize,
) -> FunctionalMap {
    let mut map = FunctionalMap::zeros();
    // Summing each source sample's images first halves the products.
    let mut images = vec![[0.0; EIGENPAIRS]; source.len()];
    vectorised(
        #[inline(always)]
        || {
            for (s, t) in links.pairs() {
                add_scaled(&mut images[s], &target.row(t)[..EIGENPAIRS], 1.0);
            }
            let used = links.pairs().map(|pair| pair.0 + 1).max().unwrap_or(0);
            for (k, column) in map.data.0[..size].iter_mut().enumerate() {
                let mut sum = [0.0; EIGENPAIRS];
                for (s, image) in images[..used].iter().enumerate() {
                    add_scaled(&mut sum, image, source.row(s)[k]);
                }
                *column = sum;
            }
        },
    );
    map / (links.forward.len() + links.backward.len()) as f32
}

#[inline(always)]
fn add_scaled(sum: &mut [f32; EIGENPAIRS], values: &[f32], scale: f32) {
    sum.iter_mut()
        .zip(values)
        .for_each(|(entry, x)| *entry += scale * x);
}

/// Writes the leading part of `map * values`, using the first `size` values.
#[inline(always)]
pub(super) fn transfer(map: &FunctionalMap, values: &[f32], size: usize, out: &mut [f32]) {
    let mut sum = [0.0; EIGENPAIRS];
    for (column, &x) in map.data.0[..size].iter().zip(values) {
        add_scaled(&mut sum, column, x);
    }
    out.copy_from_slice(&sum[..out.len()]);
}

/// Orientation-preserving functional maps, the best first.
pub(super) fn propose(source: &PreparedShape, target: &Target) -> Vec<Proposal> {
    let (own, other) = (
        &source.sketch.hub_harmonics,
        &target.shape.sketch.hub_harmonics,
    );
    let values = &target.shape.sketch.eigenvalues;
    let scales =
        CROSS_PAIRS.map(|(a, b)| SPECTRAL_CROSS_WEIGHT / (values[a] * values[b]).sqrt() as f32);
    let coordinates =
        |fields: &Fields, map: &FunctionalMap, size: usize, count: usize, sign: f32| {
            Cloud::from_fn(count, size + CROSS_PAIRS.len(), |hub, row| {
                let (plain, crosses) = row.split_at_mut(size);
                transfer(map, fields.values.row(hub), size, plain);
                let [mut u, mut v] = [[0.0; GUESSED]; 2];
                transfer(map, fields.slopes[0].row(hub), size, &mut u);
                transfer(map, fields.slopes[1].row(hub), size, &mut v);
                for ((cross, (a, b)), scale) in crosses.iter_mut().zip(CROSS_PAIRS).zip(scales) {
                    let area = sign * scale * (u[a] * v[b] - v[a] * u[b]);
                    *cross = area / (1.0 + area * area).sqrt();
                }
            })
        };
    let sign = target.handedness();
    let mut survivors: Vec<Links> = Vec::new();
    for (size, count, kept) in STAGES {
        let goals = coordinates(other, &FunctionalMap::identity(), size, count, sign);
        let maps: Vec<FunctionalMap> = match survivors.is_empty() {
            true => guesses().collect(),
            false => survivors
                .iter()
                .map(|links| functional_map(&own.values, &other.values, links, size))
                .collect(),
        };
        survivors = maps
            .par_iter()
            .map(|map| Links::between(&coordinates(own, map, size, count, 1.0), &goals, count))
            .collect();
        survivors.sort_by(|a, b| a.residual.total_cmp(&b.residual));
        survivors =
            super::links::distinct(survivors, |links| links, target.shape, SAME_SPECTRAL, kept);
    }
    survivors
        .into_iter()
        .map(|links| Proposal {
            family: StartFamily::Spectral,
            links,
            motion: None,
        })
        .collect()
}

fn guesses() -> impl Iterator<Item = FunctionalMap> {
    ORDERS.into_iter().flat_map(|order| {
        (0..1 << GUESSED).map(move |signs| {
            let mut map = FunctionalMap::zeros();
            for (from, to) in order.into_iter().enumerate() {
                map[(to, from)] = if signs >> from & 1 == 1 { -1.0 } else { 1.0 };
            }
            map
        })
    })
}
