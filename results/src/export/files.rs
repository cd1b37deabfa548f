//! Names files after the user's meshes, so that they stay in their folder.

use std::collections::HashMap;
use std::path::Path;

use crate::{ids::fold, store::Run};

/// File systems allow 255 bytes, of which extensions and hashes need some.
const LONGEST_STEM: usize = 216;

/// A name that stays in its folder and is not hidden. One that had to change ends in a hash.
pub(super) fn safe_stem(name: &str) -> String {
    let mut stem = name.replace(|c: char| c == '/' || c == '\\' || c.is_control(), "_");
    if stem.is_empty() || stem.starts_with('.') {
        stem.insert(0, '_');
    }
    while stem.len() > LONGEST_STEM {
        stem.pop();
    }
    if stem == name {
        stem
    } else {
        with_hash(&stem, name)
    }
}

pub(super) fn with_hash(stem: &str, original: &str) -> String {
    format!(
        "{stem}-{}",
        &blake3::hash(original.as_bytes()).to_hex()[..12]
    )
}

/// Gives each mesh and each pair its own stem, also on a disk that ignores case or how accents
/// are stored, and even to `a__b` with `c` beside `a` with `b__c`.
#[derive(Default)]
pub(crate) struct FileNames {
    /// Of the ids that such a disk takes for one, all but the least, each with a hash at its end.
    altered: HashMap<String, String>,
    /// For names that split in several ways, the source that had the name first.
    first_sources: HashMap<String, String>,
}

impl FileNames {
    pub fn of(run: &Run) -> Self {
        Self::new(run.meshes().iter().map(|mesh| mesh.id.as_str()))
    }

    pub fn new<'a>(ids: impl Iterator<Item = &'a str>) -> Self {
        let mut ids: Vec<_> = ids.map(|id| (fold(id), id)).collect();
        ids.sort_unstable();
        ids.dedup();
        let namesakes = ids.chunk_by(|a, b| a.0 == b.0).flat_map(|ids| &ids[1..]);
        Self {
            altered: namesakes
                .map(|&(_, id)| (id.into(), with_hash(id, id)))
                .collect(),
            first_sources: HashMap::new(),
        }
    }

    fn apart<'a>(&'a self, id: &'a str) -> &'a str {
        self.altered.get(id).map_or(id, String::as_str)
    }

    pub fn mesh(&self, id: &str) -> String {
        safe_stem(self.apart(id))
    }

    pub fn pair(&mut self, source: &str, target: &str) -> String {
        let name = format!("{}__{}", self.apart(source), self.apart(target));
        let stem = safe_stem(&name);
        let is_ambiguous = name.find("__") != name.rfind("__");
        if is_ambiguous
            && self
                .first_sources
                .entry(fold(&name))
                .or_insert_with(|| source.into())
                != source
        {
            return with_hash(&stem, source);
        }
        stem
    }
}

/// Whether both exist, and are one file or folder.
pub(super) fn is_same_place(a: &Path, b: &Path) -> bool {
    (a.canonicalize()).is_ok_and(|a| b.canonicalize().is_ok_and(|b| a == b))
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn ordinary_names_stay_as_they_are() {
        assert_eq!(
            FileNames::default().pair("cat 0", "chât_1.v2"),
            "cat 0__chât_1.v2"
        );
    }

    #[test]
    fn awkward_names_stay_in_the_folder_and_apart() {
        let long = "é".repeat(200);
        let (longer, longest) = (format!("{long}a"), format!("{long}b"));
        let pairs = [
            ("../up", "b"),
            ("..\\up", "b"),
            (".._up", "b"),
            ("/etc", "b"),
            ("a\nb", "c"),
            ("a_b", "c"),
            ("a__b", "c"),
            ("a", "b__c"),
            ("A", "B__c"),
            ("A", "b"),
            ("a", "b"),
            ("\u{fc}", "b"),
            ("u\u{308}", "b"),
            ("a_", "b"),
            ("a", "_b"),
            (&long, &longer),
            (&long, &longest),
        ];
        let mut names = FileNames::new(pairs.iter().flat_map(|&(source, target)| [source, target]));
        let stems = pairs.map(|(source, target)| names.pair(source, target));
        for stem in &stems {
            assert!(
                !stem.contains(['/', '\\', '\n']) && !stem.starts_with('.'),
                "{stem}"
            );
            assert!(stem.len() + ".mapped.ply".len() <= 255);
        }
        assert_eq!(
            stems
                .iter()
                .map(|stem| fold(stem))
                .collect::<HashSet<_>>()
                .len(),
            pairs.len()
        );
        assert_eq!(
            pairs.map(|(source, target)| names.pair(source, target)),
            stems
        );
    }
}
