//! `--templates N`: an earlier run's choice, and telling the user of it. The coordinator chooses.

use std::{
    fs,
    path::{Path, PathBuf},
};

use anyhow::Context;
use hypermatch_coordinator::TEMPLATES_FILE;
use hypermatch_results::{output::Outputs, store};
use hypermatch_shared::ListedMesh;

use super::display::{print, printable};

/// The files of the templates that the run in `folder` has chosen, if it has so many. It keeps
/// them, since people may have placed landmarks on those. Otherwise refuses a folder in which a new
/// choice would replace a file of the user's.
pub(super) fn earlier_choice(
    meshes: &[ListedMesh],
    count: usize,
    folder: &Path,
    mut outputs: Outputs,
) -> anyhow::Result<Vec<PathBuf>> {
    let file = folder.join(TEMPLATES_FILE);
    match recall(&file, meshes)? {
        Some(earlier) if earlier.len() == count => {
            tell(earlier.iter().map(|mesh| &*mesh.id));
            return Ok(earlier.iter().map(|mesh| mesh.path.clone()).collect());
        }
        // Releases before 0.5 kept no manifest.
        Some(_) if folder.join(store::FILE_NAME).exists() => outputs.adopt(&file),
        _ => {}
    }
    outputs.check(&file)?;
    Ok(Vec::new())
}

pub(super) fn tell<'a>(ids: impl Iterator<Item = &'a str>) {
    let ids = printable(&Vec::from_iter(ids).join(", "));
    print(&format!("Place landmarks on these templates: {ids}"));
}

/// `None` without an earlier choice. Fails if a run's template is absent: choosing others would
/// match everything again.
fn recall<'a>(
    file: &Path,
    meshes: &'a [ListedMesh],
) -> anyhow::Result<Option<Vec<&'a ListedMesh>>> {
    let Ok(text) = fs::read_to_string(file) else {
        return Ok(None);
    };
    let find = |id: &str| {
        meshes.iter().find(|mesh| mesh.id == id).with_context(|| {
            format!(
                "{} names the template {id:?}, which the input lacks: bring its mesh back, or \
                 remove that file to choose anew",
                file.display()
            )
        })
    };
    match text.lines().filter(|id| !id.is_empty()).map(find).collect() {
        Err(_) if !file.with_file_name(store::FILE_NAME).exists() => Ok(None),
        found => found.map(Some),
    }
}
