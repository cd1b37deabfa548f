//! Gives each mesh the shortest name that sets it apart.

use std::collections::BTreeMap;
use std::path::{Component, Path};

use foldhash::HashSet;

use super::list::ListedMesh;
use crate::formats::{has_first_format, mesh_stem};

/// How much of a path an id spells out.
#[derive(Clone, Copy, Default)]
struct Length {
    folders: usize,
    extension: bool,
}

/// A mesh that has an id keeps it, unless an earlier one has it too.
pub(super) fn assign(meshes: &mut [ListedMesh]) {
    let mut taken = HashSet::default();
    for mesh in meshes.iter_mut().filter(|mesh| !mesh.id.is_empty()) {
        mesh.id = take(&mesh.id, &mut taken);
    }
    let mut by_stem: BTreeMap<String, Vec<usize>> = BTreeMap::new();
    for (index, mesh) in (meshes.iter().enumerate()).filter(|(_, mesh)| mesh.id.is_empty()) {
        by_stem
            .entry(mesh_stem(&mesh.path))
            .or_default()
            .push(index);
    }
    // Meshes with a stem of their own choose first, and so always get it.
    let (mut namesakes, mut latecomers) = (Vec::new(), Vec::new());
    for indices in by_stem.into_values() {
        // `a.ply` keeps the id that it had while `a.glb` beside it was passed over.
        let (first, later): (Vec<usize>, _) = indices
            .iter()
            .partition(|&&index| has_first_format(&meshes[index].path));
        latecomers.push((later, !first.is_empty()));
        namesakes.push((first, false));
    }
    namesakes.sort_by_key(|(indices, _)| indices.len());
    latecomers.sort_by_key(|(indices, _)| indices.len());
    for (indices, needs_extension) in namesakes.into_iter().chain(latecomers) {
        let paths: Vec<&Path> = indices
            .iter()
            .map(|&index| meshes[index].path.as_path())
            .collect();
        let mut length = shortest_distinct(&paths);
        length.extension |= needs_extension;
        for index in indices {
            meshes[index].id = take(&spell(&meshes[index].path, length), &mut taken);
        }
    }
}

/// The wanted id, with a number if it is taken.
fn take(wanted: &str, taken: &mut HashSet<String>) -> String {
    let (mut id, mut number) = (wanted.to_owned(), 1);
    while !taken.insert(id.clone()) {
        number += 1;
        id = format!("{wanted}_{number}");
    }
    id
}

/// Prefers folders, and adds the extension only for files that share a folder and a stem.
fn shortest_distinct(paths: &[&Path]) -> Length {
    let deepest = paths
        .iter()
        .map(|path| path.components().count())
        .max()
        .unwrap_or(0);
    let lengths = [false, true]
        .into_iter()
        .flat_map(|extension| (0..deepest).map(move |folders| Length { folders, extension }));
    let is_distinct = |&length: &Length| {
        let mut seen = HashSet::default();
        paths.iter().all(|path| seen.insert(spell(path, length)))
    };
    lengths.into_iter().find(is_distinct).unwrap_or_default()
}

fn spell(path: &Path, length: Length) -> String {
    let names = path
        .components()
        .filter(|part| matches!(part, Component::Normal(_)));
    let mut names: Vec<String> = names
        .map(|part| part.as_os_str().to_string_lossy().into_owned())
        .collect();
    if !length.extension {
        names.pop();
        names.push(mesh_stem(path));
    }
    names[names.len().saturating_sub(length.folders + 1)..].join("_")
}
