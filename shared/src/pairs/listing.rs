//! From the folders and files that a user names to a list.

use std::path::{Path, PathBuf};

use super::builder::{Builder, Directions};
use super::list::{DEFAULT_GROUP, ListedMesh, PairList, Purpose};
use super::mesh_table::ColumnNames;
use super::{folder, list_file};
use crate::error::{Fault, InputError, quoted};
use crate::is_mesh_file;

/// Where a run's meshes are, and which of them belong together.
#[derive(Clone, Debug, Default)]
pub struct Listing {
    /// Folders, manifests and mesh files, or one list of pairs. Groups of one name are one group.
    pub inputs: Vec<PathBuf>,
    /// Whether all meshes are in one group, whatever their folders.
    pub one_group: bool,
    /// If there are any: only the meshes below a folder of such a name, or in such a split of a
    /// manifest.
    pub splits: Vec<String>,
    /// A manifest's columns.
    pub columns: ColumnNames,
}

impl Listing {
    /// All of one input.
    pub fn of(input: &Path) -> Self {
        Self {
            inputs: vec![input.into()],
            ..Self::default()
        }
    }

    /// The listed pairs, or else all ordered pairs within each group.
    pub fn pairs(&self) -> Result<PairList, InputError> {
        self.pairs_in(Directions::Both)
    }

    /// As [`Self::pairs`] and then [`PairList::keep_unordered`], but for twice as many.
    pub fn unordered_pairs(&self) -> Result<PairList, InputError> {
        self.pairs_in(Directions::One)
    }

    fn pairs_in(&self, directions: Directions) -> Result<PairList, InputError> {
        let mut builder = self.read(Purpose::Pairs)?;
        if builder.list.pairs.is_empty() {
            self.named(builder.pair_within_groups(directions))?;
        } else if directions == Directions::One {
            builder.list.keep_unordered();
        }
        Ok(builder.finish())
    }

    /// The pairs from each template to every other mesh.
    pub fn template_pairs(&self, templates: &[PathBuf]) -> Result<PairList, InputError> {
        (templates.iter()).try_for_each(|template| check_exists(template))?;
        let mut builder = self.read(Purpose::Specimens)?;
        self.named(builder.pair_with_templates(templates))?;
        Ok(builder.finish())
    }

    /// The meshes that [`Self::template_pairs`] would use.
    pub fn specimens(&self) -> Result<Vec<ListedMesh>, InputError> {
        Ok(self.specimen_list()?.meshes)
    }

    /// The same, ready for [`PairList::pair_with`].
    pub fn specimen_list(&self) -> Result<PairList, InputError> {
        Ok(self.read(Purpose::Specimens)?.finish_with_specimens())
    }

    /// The meshes that are not alone in their groups, with those groups but no pairs.
    pub fn unpaired(&self) -> Result<PairList, InputError> {
        self.named(self.read(Purpose::Meshes)?.finish_unpaired())
    }

    /// Every mesh, even a single one, with its group but no pairs.
    pub fn every_mesh(&self) -> Result<PairList, InputError> {
        let builder = match &self.inputs[..] {
            [only] if is_one_mesh(only) => of_mesh(only),
            _ => self.read(Purpose::Meshes)?,
        };
        Ok(builder.finish_with_every_mesh())
    }

    fn read(&self, purpose: Purpose) -> Result<Builder, InputError> {
        let mut all: Option<Builder> = None;
        for input in &self.inputs {
            let builder = (self.read_one(input, purpose)).map_err(|fault| fault.in_file(input))?;
            match &mut all {
                Some(all) => all.absorb(builder),
                None => all = Some(builder),
            }
        }
        let mut all = all.unwrap_or_default();
        if all.list.meshes.is_empty() {
            let splits: Vec<_> = self.splits.iter().map(quoted).collect();
            return self.named(Err(all.refuse(&match splits[..] {
                [] => "no mesh is named".into(),
                _ => format!("no mesh is in the split {}", splits.join(" or ")),
            })));
        }
        if self.one_group {
            all.join_groups();
        }
        Ok(all)
    }

    fn read_one(&self, input: &Path, purpose: Purpose) -> Result<Builder, Fault> {
        let is_alone = self.inputs.len() == 1;
        if input.is_dir() {
            return folder::read(input, &self.splits);
        }
        if !is_alone && is_one_mesh(input) {
            return Ok(of_mesh(input));
        }
        let builder = list_file::read(input, purpose, &self.columns, &self.splits)?;
        if !builder.list.pairs.is_empty() && (!is_alone || self.one_group) {
            return Err(Fault::new(
                "it lists pairs, so it takes neither further inputs nor --one-group",
            ));
        }
        Ok(builder)
    }

    /// For a fault of the inputs as a whole.
    fn named<T>(&self, result: Result<T, Fault>) -> Result<T, InputError> {
        result.map_err(|fault| match &self.inputs[..] {
            [] => fault.in_file("the input"),
            [only] => fault.in_file(only),
            [first, rest @ ..] => {
                fault.in_file(format!("{} and {} more", first.display(), rest.len()))
            }
        })
    }
}

fn is_one_mesh(input: &Path) -> bool {
    is_mesh_file(input) && input.is_file()
}

fn of_mesh(file: &Path) -> Builder {
    let mut builder = Builder::default();
    let group = builder.group(DEFAULT_GROUP);
    builder.mesh(file, group);
    builder
}

pub(super) fn check_exists(path: &Path) -> Result<(), InputError> {
    std::fs::metadata(path)
        .map(drop)
        .map_err(|error| Fault::from(error).in_file(path))
}
