//! Classes by the folders that meshes lie in.

use std::{collections::HashSet, path::Path};

use crate::store::MeshEntry;

/// Folders that divide a collection, and name no class.
const SPLITS: [&str; 8] = [
    "train",
    "training",
    "test",
    "testing",
    "val",
    "valid",
    "validation",
    "dev",
];

/// For each mesh, the first folder below the one that they all share.
///
/// Meshes of a single class share its folder too, which is then known only if it is among `known`.
pub(super) fn classes(meshes: &[MeshEntry], known: &HashSet<String>) -> Vec<Option<String>> {
    let paths: Vec<Vec<String>> = meshes.iter().map(|mesh| folders(&mesh.path)).collect();
    let Some(first) = paths.first() else {
        return Vec::new();
    };
    let in_common = |path: &Vec<String>| first.iter().zip(path).take_while(|(a, b)| a == b).count();
    let shared = paths.iter().map(in_common).min().unwrap_or(0);
    let below: Vec<_> = paths.iter().map(|path| path.get(shared).cloned()).collect();
    let above = first[..shared].iter().rfind(|&name| known.contains(name));
    match above {
        Some(class) if !below.iter().flatten().any(|name| known.contains(name)) => {
            vec![Some(class.clone()); meshes.len()]
        }
        _ => below,
    }
}

fn folders(file: &Path) -> Vec<String> {
    (file.parent().into_iter().flatten())
        .filter(|name| !SPLITS.iter().any(|split| name.eq_ignore_ascii_case(split)))
        .map(|name| name.to_string_lossy().into_owned())
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_class_is_found_in_the_usual_trees() {
        let known = HashSet::from(["bed".into(), "cup".into()]);
        for (files, expected) in [
            (
                "/m/bed/train/1.off /m/bed/test/2.off /m/cup/train/3.off",
                "bed bed cup",
            ),
            (
                "/m/Train/bed/1.off /m/test/cup/2.off /m/loose.off",
                "bed cup -",
            ),
            ("/s/02/1f/models/m.obj /s/03/2e/models/m.obj", "02 03"),
            ("/q/cup/1f/models/m.obj /q/cup/2e/models/m.obj", "cup cup"),
            ("/bed/q/cup/1.off /bed/q/lamp/2.off", "cup lamp"),
            ("/m/bed/test/1.off", "bed"),
            ("/m/1.off /m/2.off", "- -"),
        ] {
            let entry = |file: &str| MeshEntry {
                path: file.into(),
                ..MeshEntry::default()
            };
            let found = classes(&Vec::from_iter(files.split(' ').map(entry)), &known);
            let found = Vec::from_iter(found.iter().map(|class| class.as_deref().unwrap_or("-")));
            assert_eq!(found.join(" "), expected);
        }
    }
}
