//! Which pairs the page shows in 3D when the user names none.

use std::collections::HashSet;

use hypermatch_shared::Material;

use crate::{
    export::default_material,
    report::{
        marks::Mark,
        tally::{Entry, Key, Tally, lowest},
    },
    store::Run,
};

/// A run with no more rows than this shows them all.
const FEW_ROWS: usize = 3;
const TYPICAL_GROUPS: usize = 3;
const LEAST_CONFIDENT: usize = 2;
/// Reading the meshes is most of a page's cost.
const TRIANGLE_BUDGET: usize = 1_000_000;

/// Rows, each with the reason for showing it. The tally is sorted by key.
pub(super) fn choose(run: &Run, tally: &Tally) -> Vec<(Key, &'static str)> {
    if tally.matched.len() <= FEW_ROWS {
        return tally
            .matched
            .iter()
            .rev()
            .map(|entry| (entry.key, ""))
            .collect();
    }
    let material = default_material(run);
    let groups = tally
        .matched
        .chunk_by(|a, b| (a.key.group, a.key.material) == (b.key.group, b.key.material));
    let groups = groups.filter(|group| group[0].key.material == material);
    let typical = groups.clone().take(TYPICAL_GROUPS).map(typical);
    let best = lowest(groups.flatten(), 1, |entry| -f64::from(entry.confidence));
    let mut doubtful = lowest(
        &tally.matched,
        LEAST_CONFIDENT * Material::ALL.len(),
        |entry| entry.confidence.into(),
    );
    // A pair that is doubtful with one material usually is with all.
    let mut pairs = HashSet::new();
    doubtful.retain(|entry| pairs.insert((entry.key.source, entry.key.target)));
    doubtful.truncate(LEAST_CONFIDENT);

    let partial = lowest(
        tally.matched.iter().filter(|entry| entry.is(Mark::Partial)),
        1,
        |entry| {
            let overlaps = entry.overlaps.iter().filter_map(|overlap| overlap.get());
            overlaps.fold(1.0, f32::min).into()
        },
    );

    let repaired = tally
        .matched
        .iter()
        .filter(|entry| entry.is(Mark::Repaired));
    let repaired = lowest(repaired, 1, |entry| entry.confidence.into());

    let candidates = (typical.map(|entry| (entry.key, "Typical (median force norm)")))
        .chain(best.into_iter().map(|entry| (entry.key, "Most confident")))
        .chain(
            doubtful
                .into_iter()
                .map(|entry| (entry.key, "Least confident")),
        )
        .chain(
            partial
                .into_iter()
                .map(|entry| (entry.key, "Least overlap")),
        )
        .chain(repaired.into_iter().map(|entry| (entry.key, "Repaired")));
    let mut chosen: Vec<(Key, &str)> = Vec::new();
    let mut triangles = 0;
    for (key, reason) in candidates {
        if triangles < TRIANGLE_BUDGET && chosen.iter().all(|known| known.0 != key) {
            let size = |mesh: u32| run.meshes()[mesh as usize].triangles;
            triangles += size(key.source) + size(key.target);
            chosen.push((key, reason));
        }
    }
    chosen
}

/// The entry of median force norm.
fn typical(group: &[Entry]) -> &Entry {
    let mut entries: Vec<_> = group.iter().collect();
    let by_force = |a: &&Entry, b: &&Entry| a.force_norm.total_cmp(&b.force_norm);
    entries.select_nth_unstable_by(group.len() / 2, by_force).1
}
