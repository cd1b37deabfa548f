//! Starts from Laplace-Beltrami eigenfunctions: strong on one shape in two poses.
//!
//! Each guess of how the first eigenfunctions pair up grows into a functional map by ZoomOut
//! (Melzi et al.). Cross products of gradients, which a reflection negates, exclude mirror maps.

use hypermatch_geometry::patches::{Layout, Patches, SIZE, put_mapped};
use hypermatch_shared::StartFamily;
use rayon::prelude::*;

use super::proposal::Proposal;
use crate::correspond::{COMPARED, FunctionalMap, SAME_MAP, SampleMap, distinct, functional_map};
use crate::prepare::{EIGENPAIRS, ShapePair};

/// Eigenfunctions whose signs and order are guessed, and the cross products of their gradients.
const GUESSED: usize = 4;
const CROSSES: usize = GUESSED * (GUESSED - 1) / 2;

/// The weight of a cross product against an eigenfunction.
const SPECTRAL_CROSS_WEIGHT: f32 = 0.7;
/// The factor on the number of eigenfunctions from stage to stage.
const GROWTH: f64 = 1.35;
/// The samples for each eigenfunction, beyond those on which maps are compared.
const SAMPLES_PER_FUNCTION: usize = 12;
/// The maps that go on from a stage, times its eigenfunctions.
const BUDGET: usize = 180;

/// Orientation-preserving functional maps, the best first.
pub(crate) fn spectral(ShapePair { source, target, .. }: &ShapePair) -> Vec<Proposal> {
    let (own, other) = (
        &source.sketch.coarse_sample_harmonics,
        &target.shape.sketch.coarse_sample_harmonics,
    );
    let values = &target.shape.sketch.eigenvalues;
    let scales: [f32; GUESSED] = std::array::from_fn(|k| values[k].sqrt().recip() as f32);
    let [own_packed, other_packed] = [own, other].map(|fields| {
        [&fields.values, &fields.slopes[0], &fields.slopes[1]].map(Patches::in_order)
    });
    let mut survivors: Vec<SampleMap> = Vec::new();
    let grown = |&size: &usize| {
        (size < EIGENPAIRS).then(|| EIGENPAIRS.min((size as f64 * GROWTH).round() as usize))
    };
    for size in std::iter::successors(Some(GUESSED), grown) {
        let layout =
            Layout::in_order((COMPARED + SAMPLES_PER_FUNCTION * (size - 2)).next_multiple_of(SIZE));
        let identity = FunctionalMap::identity();
        let goals = coordinates(
            &other_packed,
            &layout,
            &identity,
            size,
            scales,
            target.handedness(),
        );
        let maps: Vec<FunctionalMap> = match survivors.is_empty() {
            true => guesses().collect(),
            false => survivors
                .iter()
                .map(|samples| functional_map(&own.values, &other.values, samples, size))
                .collect(),
        };
        let mut found: Vec<(SampleMap, f32)> = (maps.par_iter())
            .map(|map| {
                SampleMap::between(
                    &coordinates(&own_packed, &layout, map, size, scales, 1.0),
                    &goals,
                )
            })
            .collect();
        found.sort_by(|a, b| a.1.total_cmp(&b.1));
        // Maps that are nearly one may still grow apart.
        let same = |a: &SampleMap, b: &SampleMap| a.separation(b, target.shape) < SAME_MAP / 2.0;
        survivors = distinct(
            found.into_iter().map(|entry| entry.0).collect(),
            BUDGET / size,
            same,
        );
    }
    let proposal = |map| Proposal::new(StartFamily::Spectral, map);
    survivors.into_iter().map(proposal).collect()
}

/// The first `size` eigenfunctions under `map`, and the cross products of the first gradients times
/// `scales` and `handedness`. `fields` holds the functions and their two slopes.
fn coordinates(
    fields: &[Patches; 3],
    layout: &Layout,
    map: &FunctionalMap,
    size: usize,
    scales: [f32; GUESSED],
    handedness: f32,
) -> Patches {
    Patches::from_fn(
        layout,
        size + CROSSES,
        #[inline(always)]
        |index, _, axes| {
            let (plain, crosses) = axes.split_at_mut(size);
            let [mut u, mut v] = [[[0.0; SIZE]; GUESSED]; 2];
            for (images, field) in [plain, &mut u, &mut v].into_iter().zip(fields) {
                put_mapped(images, &field.axes(index)[..size], |to, from| {
                    map.data.0[from][to]
                });
            }
            let pairs = (0..GUESSED).flat_map(|b| (0..b).map(move |a| (a, b)));
            for (cross, (a, b)) in crosses.iter_mut().zip(pairs) {
                let scale = handedness * SPECTRAL_CROSS_WEIGHT * scales[a] * scales[b];
                for lane in 0..SIZE {
                    let area = scale * (u[a][lane] * v[b][lane] - v[a][lane] * u[b][lane]);
                    cross[lane] = area / (1.0 + area * area).sqrt();
                }
            }
        },
    )
}

/// All signs, in the order of the eigenvalues and with each two neighbours exchanged.
fn guesses() -> impl Iterator<Item = FunctionalMap> {
    (0..GUESSED).flat_map(|exchanged| {
        (0..1 << GUESSED).map(move |signs| {
            let mut map = FunctionalMap::zeros();
            (0..GUESSED).for_each(|k| map[(k, k)] = if signs >> k & 1 == 1 { -1.0 } else { 1.0 });
            map.swap_rows(exchanged.saturating_sub(1), exchanged);
            map
        })
    })
}
