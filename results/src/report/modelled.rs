//! What to tell the user about meshes that were modelled, not scanned.

use crate::{store::Run, text::counted};

/// Meshes that are named as examples.
const MOST_NAMED: usize = 5;

/// `doubtful` of the run's `matched` rows are so.
pub(super) fn advice(run: &Run, doubtful: usize, matched: usize) -> Vec<String> {
    let meshes = run.meshes();
    let on_floors: Vec<&str> = (meshes.iter().filter(|mesh| mesh.repairs.floors > 0))
        .map(|mesh| mesh.id.as_str())
        .collect();
    let floors = (!on_floors.is_empty()).then(|| {
        format!(
            "A flat floor or wall was dropped from {}, such as {}. Its vertices have no counterpart.",
            counted(on_floors.len(), "mesh", "meshes"),
            on_floors[..on_floors.len().min(MOST_NAMED)].join(", ")
        )
    });
    let assembled = (meshes.iter().map(|mesh| &mesh.repairs))
        .filter(|repairs| repairs.components > 1 || repairs.non_manifold_edges > 0)
        .count();
    let looks_modelled = 2 * assembled > meshes.len() && 2 * doubtful > matched;
    let rigid = (looks_modelled && !run.setup().settings.rigid).then(|| {
        format!(
            "Most matches are doubtful, and {assembled} of the {} meshes are made of several \
             pieces or sheets, as modelled objects are. If the shapes have no poses, run again \
             into a new folder with --rigid.",
            meshes.len()
        )
    });
    floors.into_iter().chain(rigid).collect()
}
