//! Which of a run's pairs an export takes.

use std::{
    collections::{BTreeSet, HashMap, HashSet},
    hash::Hash,
};

use hypermatch_shared::Material;

use super::outcome::ExportError;
use crate::ids::mesh_named;
use crate::store::{Row, Run, StoreError};

/// Searching the list for more pairs than this takes longer than reading every row once.
const FEW_PAIRS: usize = 32;

/// Which of a run's pairs to export. The default takes all, and each field narrows them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The material, if not that of [`default_material`].
    pub material: Option<Material>,
    /// Pairs of a source's id and a target's id. [`super::write_maps`] and
    /// [`super::write_values`] compose those that the run does not list.
    pub pairs: Vec<(String, String)>,
    /// Ids of sources.
    pub sources: Vec<String>,
    /// Ids of targets.
    pub targets: Vec<String>,
    /// Names of groups.
    pub groups: Vec<String>,
}

/// The material that is exported unless one is chosen: the run's last of linear, svk and neo.
pub fn default_material(run: &Run) -> Material {
    run.setup()
        .materials
        .iter()
        .copied()
        .max()
        .unwrap_or_default()
}

/// A [`Selection`] in indices. An empty set admits everything.
pub(super) struct Filter {
    pub material: Material,
    pairs: HashSet<[usize; 2]>,
    /// Those of them that the run does not list.
    unlisted: BTreeSet<[usize; 2]>,
    sources: HashSet<usize>,
    targets: HashSet<usize>,
    groups: HashSet<usize>,
}

impl Filter {
    pub fn new(run: &Run, selection: &Selection) -> Result<Self, ExportError> {
        let material = selection.material.unwrap_or_else(|| default_material(run));
        let materials = &run.setup().materials;
        if !materials.contains(&material) {
            let known: Vec<String> = materials.iter().map(Material::to_string).collect();
            return Err(ExportError::unavailable(
                run,
                format!(
                    "the run has no results for {material}, only for {}",
                    known.join(", ")
                ),
            ));
        }
        let indices: HashMap<&str, usize> = (run.meshes().iter().zip(0..))
            .map(|(mesh, index)| (mesh.id.as_str(), index))
            .collect();
        let mesh = |id: &String| {
            indices
                .get(id.as_str())
                .map_or_else(|| find_mesh(run, id), |&found| Ok(found))
        };
        let meshes = |ids: &[String]| ids.iter().map(mesh).collect::<Result<_, _>>();
        let group = |name: &String| {
            let found = run.groups().iter().position(|group| group == name);
            found.ok_or_else(|| {
                ExportError::unavailable(run, format!("the run has no group `{name}`"))
            })
        };
        let pair = |(source, target): &(String, String)| Ok([mesh(source)?, mesh(target)?]);
        let pairs = (selection.pairs.iter().map(pair)).collect::<Result<_, ExportError>>()?;
        Ok(Self {
            material,
            unlisted: unlisted(run, &pairs)?,
            pairs,
            sources: meshes(&selection.sources)?,
            targets: meshes(&selection.targets)?,
            groups: selection
                .groups
                .iter()
                .map(group)
                .collect::<Result<_, _>>()?,
        })
    }

    /// For the exports that need a stored result.
    pub fn of_listed_pairs(run: &Run, selection: &Selection) -> Result<Self, ExportError> {
        let filter = Self::new(run, selection)?;
        let Some(ends) = filter.unlisted.first() else {
            return Ok(filter);
        };
        let [source, target] = ends.map(|mesh| &run.meshes()[mesh].id);
        let cause = format!(
            "the run has no pair from `{source}` to `{target}`, and only --maps and --values can \
             compose one"
        );
        Err(ExportError::unavailable(run, cause))
    }

    pub fn admits(&self, row: &Row) -> bool {
        row.material == self.material
            && self.admits_ends([row.source, row.target])
            && is_within(&self.groups, &row.group)
    }

    /// The chosen pairs that the run does not list. They are in no group.
    pub fn unlisted(&self) -> impl Iterator<Item = [usize; 2]> {
        (self.unlisted.iter().copied())
            .filter(|&ends| self.groups.is_empty() && self.admits_ends(ends))
    }

    fn admits_ends(&self, ends: [usize; 2]) -> bool {
        is_within(&self.pairs, &ends)
            && is_within(&self.sources, &ends[0])
            && is_within(&self.targets, &ends[1])
    }
}

fn is_within<T: Eq + Hash>(chosen: &HashSet<T>, item: &T) -> bool {
    chosen.is_empty() || chosen.contains(item)
}

fn unlisted(run: &Run, pairs: &HashSet<[usize; 2]>) -> Result<BTreeSet<[usize; 2]>, StoreError> {
    let mut unlisted: BTreeSet<_> = pairs.iter().copied().collect();
    if pairs.len() <= FEW_PAIRS {
        for ends in pairs {
            if !run.rows_of(ends[0], ends[1])?.is_empty() {
                unlisted.remove(ends);
            }
        }
        return Ok(unlisted);
    }
    for row in run.rows() {
        let row = row?;
        unlisted.remove(&[row.source, row.target]);
    }
    Ok(unlisted)
}

pub(crate) fn find_mesh(run: &Run, id: &str) -> Result<usize, ExportError> {
    mesh_named(run, id).ok_or_else(|| {
        ExportError::unavailable(
            run,
            format!("the run has no mesh `{id}`: ids are as in results.csv, without the extension"),
        )
    })
}

/// The sources of the chosen pairs, in the order of the list. There is at least one.
pub(crate) fn sources(run: &Run, selection: &Selection) -> Result<Vec<usize>, ExportError> {
    let filter = Filter::of_listed_pairs(run, selection)?;
    let (mut sources, mut seen) = (Vec::new(), HashSet::new());
    for row in run.rows() {
        let row = row?;
        if filter.admits(&row) && seen.insert(row.source) {
            sources.push(row.source);
        }
    }
    if sources.is_empty() {
        return Err(ExportError::nothing_chosen(run));
    }
    Ok(sources)
}

/// The one source of the chosen pairs, or else the run's first template if that is among them.
/// `flag` is how a user names another.
pub(crate) fn template_of(
    run: &Run,
    selection: &Selection,
    flag: &str,
) -> Result<usize, ExportError> {
    match (&sources(run, selection)?[..], run.setup().template) {
        (&[only], _) => Ok(only),
        (several, Some(template)) if several.contains(&template) => Ok(template),
        _ => Err(ExportError::unavailable(
            run,
            format!("its pairs have several sources: say with `{flag} ID` which is the template"),
        )),
    }
}
