//! Starts from Laplace-Beltrami eigenfunctions: strong on one shape in two poses.
//!
//! Each guess of how the first eigenfunctions pair up grows into a functional map by ZoomOut
//! (Melzi et al.). Cross products of gradients, which a reflection negates, exclude mirror maps.

use hypermatch_geometry::patches::{Layout, Patches, SIZE, put_mapped};
use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use super::functional_map::{FunctionalMap, functional_map};
use super::links::{Links, Proposal};
use crate::prepare::{COARSE_SAMPLES, PreparedShape, Target};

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
    (20, COARSE_SAMPLES, 10),
];

/// Orientation-preserving functional maps, the best first.
pub(super) fn propose(source: &PreparedShape, target: &Target) -> Vec<Proposal> {
    let (own, other) = (
        &source.sketch.coarse_sample_harmonics,
        &target.shape.sketch.coarse_sample_harmonics,
    );
    let values = &target.shape.sketch.eigenvalues;
    let scales =
        CROSS_PAIRS.map(|(a, b)| SPECTRAL_CROSS_WEIGHT / (values[a] * values[b]).sqrt() as f32);
    let [own_packed, other_packed] = [own, other].map(|fields| {
        [&fields.values, &fields.slopes[0], &fields.slopes[1]].map(Patches::in_order)
    });
    let sign = target.handedness();
    let mut survivors: Vec<Links> = Vec::new();
    for (size, count, kept) in STAGES {
        let layout = Layout::in_order(count);
        let (identity, signed) = (FunctionalMap::identity(), scales.map(|scale| sign * scale));
        let goals = coordinates(&other_packed, &layout, &identity, size, signed);
        let maps: Vec<FunctionalMap> = match survivors.is_empty() {
            true => guesses().collect(),
            false => survivors
                .iter()
                .map(|links| functional_map(&own.values, &other.values, links, size))
                .collect(),
        };
        survivors = maps
            .par_iter()
            .map(|map| {
                Links::between(
                    &coordinates(&own_packed, &layout, map, size, scales),
                    &goals,
                )
            })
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

/// The first `size` eigenfunctions under `map`, and the cross products of the first gradients times
/// `scales`. `fields` holds the functions and their two slopes.
fn coordinates(
    fields: &[Patches; 3],
    layout: &Layout,
    map: &FunctionalMap,
    size: usize,
    scales: [f32; CROSS_PAIRS.len()],
) -> Patches {
    Patches::from_fn(
        layout,
        size + CROSS_PAIRS.len(),
        #[inline(always)]
        |index, _, axes| {
            let (plain, crosses) = axes.split_at_mut(size);
            let [mut u, mut v] = [[[0.0; SIZE]; GUESSED]; 2];
            for (images, field) in [plain, &mut u, &mut v].into_iter().zip(fields) {
                put_mapped(images, &field.axes(index)[..size], |to, from| {
                    map.data.0[from][to]
                });
            }
            for ((cross, (a, b)), scale) in crosses.iter_mut().zip(CROSS_PAIRS).zip(scales) {
                for lane in 0..SIZE {
                    let area = scale * (u[a][lane] * v[b][lane] - v[a][lane] * u[b][lane]);
                    cross[lane] = area / (1.0 + area * area).sqrt();
                }
            }
        },
    )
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
