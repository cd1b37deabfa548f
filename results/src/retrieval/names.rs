//! The meshes that a table of labels or vectors names, by the keys that collections come with.

use std::{collections::HashMap, path::Path};

use hypermatch_shared::{is_mesh_file, mesh_stem};

use crate::ids::{Ids, fold};

/// Goes before the id of a query if a mesh of the gallery has that id too.
pub const QUERY_PREFIX: &str = "query_";

/// Finds a mesh by its id, by the end of its path, or by a folder that is its own.
pub(super) struct Names<'a> {
    ids: Ids<'a>,
    all_ids: Vec<&'a str>,
    /// [`fold`]ed, with `/` between the parts. `None` where several meshes share one.
    path_ends: HashMap<String, Option<usize>>,
    /// The same for the folders of meshes whose files have one name.
    folders: HashMap<String, Option<usize>>,
}

/// A mesh that a name stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Found {
    pub mesh: usize,
    /// Whether all of the name fits. `train/7.off` fits `test/7.off` only loosely.
    pub is_exact: bool,
}

impl<'a> Names<'a> {
    /// Takes each mesh's id and file.
    pub fn new(meshes: impl Iterator<Item = (&'a str, &'a Path)>) -> Self {
        let (all_ids, paths): (Vec<&str>, Vec<Vec<String>>) = meshes
            .map(|(id, path)| (id, parts(&path.to_string_lossy())))
            .unzip();
        let (mut path_ends, mut folders) = (HashMap::new(), HashMap::new());
        let note = |keys: &mut HashMap<String, Option<usize>>, key: String, mesh: usize| {
            let known = keys.entry(key).or_insert(Some(mesh));
            known.take_if(|other| *other != mesh);
        };
        for (mesh, parts) in paths.iter().enumerate() {
            (0..parts.len()).for_each(|start| note(&mut path_ends, parts[start..].join("/"), mesh));
        }
        for (mesh, parts) in paths.iter().enumerate() {
            if let Some((stem, above)) = parts.split_last()
                && path_ends[stem].is_none()
            {
                let keys = above.windows(1).chain(above.windows(2));
                keys.for_each(|key| note(&mut folders, key.join("/"), mesh));
            }
        }
        Self {
            ids: Ids::new(all_ids.iter().copied()),
            all_ids,
            path_ends,
            folders,
        }
    }

    pub fn find(&self, name: &str) -> Option<Found> {
        let by_id = self.ids.find(name);
        let key = parts(name).join("/");
        let exact = (by_id.filter(|&mesh| self.all_ids[mesh] == name.replace(['/', '\\'], "_")))
            .or_else(|| *self.folders.get(&key)?)
            .or_else(|| *self.path_ends.get(&key)?);
        Some(Found {
            mesh: exact.or(by_id)?,
            is_exact: exact.is_some(),
        })
    }

    pub fn mesh(&self, name: &str) -> Option<usize> {
        self.find(name).map(|found| found.mesh)
    }

    /// The items whose names stand for a mesh, with that mesh. One that fits only loosely is left
    /// out if another fits the same mesh exactly.
    pub fn assign<'n, T>(&self, items: impl Iterator<Item = (&'n str, T)>) -> Vec<(usize, T)> {
        let found: Vec<(Found, T)> =
            (items.filter_map(|(name, item)| Some((self.find(name)?, item)))).collect();
        let mut has_exact = vec![false; self.all_ids.len()];
        (found.iter()).for_each(|(found, _)| has_exact[found.mesh] |= found.is_exact);
        (found.into_iter())
            .filter(|(found, _)| found.is_exact || !has_exact[found.mesh])
            .map(|(found, item)| (found.mesh, item))
            .collect()
    }
}

/// A path's folders and its name, without a mesh's extension.
fn parts(path: &str) -> Vec<String> {
    let parts = path
        .split(['/', '\\'])
        .filter(|part| !["", "."].contains(part));
    let mut parts: Vec<String> = parts.map(fold).collect();
    if let Some(last) = parts.last_mut().filter(|last| is_mesh_file(last.as_str())) {
        *last = mesh_stem(last.as_str());
    }
    parts
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mesh_is_found_by_its_own_folder_and_by_its_own_path_first() {
        let meshes = [
            ("1f_models_m", "/set/bed/1f/models/m.obj"),
            ("2e_models_m", "/set/bed/2e/models/m.obj"),
            ("query_7", "/set/test/7.off"),
            ("7", "/set/train/7.off"),
            ("own", "/set/lamp/x.off"),
        ];
        let names = Names::new(meshes.into_iter().map(|(id, path)| (id, Path::new(path))));
        for (name, expected) in [
            ("2E", Some(1)),
            ("bed/1f", Some(0)),
            ("bed", None),
            ("models", None),
            ("lamp", None),
            ("test\\7.off", Some(2)),
            ("7", Some(3)),
            ("x.off", Some(4)),
        ] {
            assert_eq!(names.mesh(name), expected, "{name}");
        }
        let rows = [("val/7.off", 'a'), ("train/7.off", 'b')];
        assert_eq!(names.assign(rows.into_iter()), [(3, 'b')]);
        assert_eq!(names.assign(rows[..1].iter().copied()), [(3, 'a')]);
    }
}
