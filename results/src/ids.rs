//! The meshes that a user's table names.

use std::collections::HashMap;

use hypermatch_shared::{mesh_stem, spreadsheet_text};
use unicode_normalization::UnicodeNormalization;

use crate::store::{MeshEntry, Run};

/// Finds meshes by the names that people give them in tables.
pub(crate) struct Ids<'a> {
    exact: HashMap<&'a str, usize>,
    /// `None` where ids differ only in case or in how accents are stored.
    lower_case: HashMap<String, Option<usize>>,
}

impl<'a> Ids<'a> {
    pub fn of(run: &'a Run) -> Self {
        Self::new(run.meshes().iter().map(|mesh| mesh.id.as_str()))
    }

    pub fn new(ids: impl Iterator<Item = &'a str> + Clone) -> Self {
        let ids = ids.zip(0..);
        let mut lower_case = HashMap::new();
        for (id, mesh) in ids.clone() {
            lower_case
                .entry(fold(id))
                .and_modify(|known| *known = None)
                .or_insert(Some(mesh));
        }
        Self {
            exact: ids.collect(),
            lower_case,
        }
    }

    /// `name` is an id or a file. Where stems collide, an id starts with the file's folders.
    pub fn find(&self, name: &str) -> Option<usize> {
        let mut parts = name.rsplit(['/', '\\']);
        let mut names = vec![name.to_owned(), mesh_stem(parts.next().unwrap_or(name))];
        for folder in parts {
            names.push(format!("{folder}_{}", names[names.len() - 1]));
        }
        // Our own tables guard a name that looks like a formula.
        names.extend(name.strip_prefix('\'').map(String::from));
        let exact = (names.iter()).find_map(|name| self.exact.get(name.as_str()).copied());
        exact.or_else(|| (names.iter()).find_map(|name| *self.lower_case.get(&fold(name))?))
    }
}

pub(crate) fn ids_of(run: &Run) -> Vec<&str> {
    run.meshes().iter().map(|mesh| mesh.id.as_str()).collect()
}

/// The mesh with this id, as it is or as our tables write it, however its accents are stored.
pub fn mesh_named(run: &Run, id: &str) -> Option<usize> {
    let is_named = |mesh: &MeshEntry| {
        mesh.id.nfc().eq(id.nfc()) || spreadsheet_text(&mesh.id).nfc().eq(id.nfc())
    };
    (run.find_mesh(id)).or_else(|| run.meshes().iter().position(is_named))
}

/// The same for names that a file system may take for one.
pub(crate) fn fold(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn namesakes_are_told_apart_by_their_folders() {
        let ids = Ids::new(["cats_0", "dogs_0", "-x"].into_iter());
        let names = ["set/cats/0.off", "C:\\set\\Dogs\\0.ply", "'-x", "0.off"];
        assert_eq!(
            names.map(|name| ids.find(name)),
            [Some(0), Some(1), Some(2), None]
        );
    }
}
