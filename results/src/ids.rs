//! The meshes that a user's table names.

use std::collections::HashMap;

use hypermatch_shared::mesh_stem;
use unicode_normalization::UnicodeNormalization;

use crate::store::Run;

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
        let exact = (names.iter()).find_map(|name| self.exact.get(name.as_str()).copied());
        exact.or_else(|| (names.iter()).find_map(|name| *self.lower_case.get(&fold(name))?))
    }
}

fn fold(name: &str) -> String {
    name.nfc().collect::<String>().to_lowercase()
}
