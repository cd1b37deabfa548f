//! Which of a run's pairs an export takes.

use std::collections::HashSet;

use hypermatch_shared::Material;

use super::outcome::ExportError;
use crate::store::{Row, Run};

/// Which of a run's pairs to export. The default takes all, and each field narrows them.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Selection {
    /// The material, if not that of [`default_material`].
    pub material: Option<Material>,
    /// Pairs of a source's id and a target's id.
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
    material: Material,
    pairs: HashSet<(usize, usize)>,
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
        let meshes = |ids: &[String]| {
            ids.iter()
                .map(|id| find_mesh(run, id))
                .collect::<Result<_, _>>()
        };
        let group = |name: &String| {
            let found = run.groups().iter().position(|group| group == name);
            found.ok_or_else(|| {
                ExportError::unavailable(run, format!("the run has no group `{name}`"))
            })
        };
        let pair = |(source_id, target_id): &(String, String)| {
            let (source, target) = (find_mesh(run, source_id)?, find_mesh(run, target_id)?);
            if run.rows_of(source, target)?.is_empty() {
                return Err(ExportError::unavailable(
                    run,
                    format!("the run has no pair from `{source_id}` to `{target_id}`"),
                ));
            }
            Ok((source, target))
        };
        Ok(Self {
            material,
            pairs: selection.pairs.iter().map(pair).collect::<Result<_, _>>()?,
            sources: meshes(&selection.sources)?,
            targets: meshes(&selection.targets)?,
            groups: selection
                .groups
                .iter()
                .map(group)
                .collect::<Result<_, _>>()?,
        })
    }

    pub fn admits(&self, row: &Row) -> bool {
        let within = |chosen: &HashSet<usize>, index| chosen.is_empty() || chosen.contains(&index);
        row.material == self.material
            && (self.pairs.is_empty() || self.pairs.contains(&(row.source, row.target)))
            && within(&self.sources, row.source)
            && within(&self.targets, row.target)
            && within(&self.groups, row.group)
    }
}

pub(crate) fn find_mesh(run: &Run, id: &str) -> Result<usize, ExportError> {
    run.find_mesh(id).ok_or_else(|| {
        ExportError::unavailable(
            run,
            format!("the run has no mesh `{id}`: ids are as in results.csv, without the extension"),
        )
    })
}

/// The sources of the chosen pairs, in the order of the list. There is at least one.
pub(crate) fn sources(run: &Run, selection: &Selection) -> Result<Vec<usize>, ExportError> {
    let filter = Filter::new(run, selection)?;
    let (mut sources, mut seen) = (Vec::new(), HashSet::new());
    for row in run.rows() {
        let row = row?;
        if filter.admits(&row) && seen.insert(row.source) {
            sources.push(row.source);
        }
    }
    if sources.is_empty() {
        return Err(nothing_chosen(run));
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

pub(super) fn nothing_chosen(run: &Run) -> ExportError {
    ExportError::unavailable(run, "none of its pairs fits the selection")
}
