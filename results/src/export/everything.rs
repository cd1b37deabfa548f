//! All exports of a run in one folder, as `hypermatch match` leaves them.

use std::path::{Path, PathBuf};

use hypermatch_shared::{Material, PairList};

use super::{
    files::FileNames,
    maps::{MapFormat, stage_maps},
    meshes::stage_meshes,
    outcome::ExportError,
    selection::{Selection, default_material},
    surface_file::SurfaceFormat,
};
use crate::{
    output::{Outputs, digest},
    store::Run,
};

/// What follows a pair's name in the names of its files.
const ENDINGS: [&str; 9] = [
    "txt",
    "npy",
    "bary.txt",
    "bary.npy",
    "overlap.txt",
    "overlap.npy",
    "mapped.ply",
    "ply",
    "vtu",
];

/// Writes the maps in every format and all meshes of a run into `folder`.
///
/// A run with several materials gets the default one there, and each other in its own subfolder.
pub fn write_everything(run: &Run, folder: &Path) -> Result<(), ExportError> {
    Outputs::of_run(run, |outputs| stage_everything(outputs, run, folder))
}

/// Drafts what [`write_everything`] writes. The files of other pairs in the folder stay.
pub fn stage_everything(
    outputs: &mut Outputs,
    run: &Run,
    folder: &Path,
) -> Result<(), ExportError> {
    let ids: Vec<_> = run.meshes().iter().map(|mesh| &mesh.id).collect();
    let series = (run.setup().direct).then(|| digest(("everything", ids)));
    let subfolders = Material::ALL.map(|material| folder.join(material.to_string()));
    outputs.in_series(series, &subfolders, |outputs| {
        for &material in &run.setup().materials {
            let selection = Selection {
                material: Some(material),
                ..Selection::default()
            };
            let folder = folder_for(material, default_material(run), folder);
            for (barycentric, npy) in [(false, false), (false, true), (true, false), (true, true)] {
                let format = MapFormat {
                    barycentric,
                    npy,
                    one_based: false,
                    overlap: !barycentric,
                };
                stage_maps(outputs, run, &selection, format, &folder)?;
            }
            stage_meshes(outputs, run, &selection, SurfaceFormat::default(), &folder)?;
        }
        Ok(())
    })
}

/// Refuses, before the list's pairs are matched into `folder`, what [`stage_everything`] would.
pub fn check_everything(
    outputs: &mut Outputs,
    list: &PairList,
    materials: &[Material],
    folder: &Path,
) -> Result<(), ExportError> {
    if let Ok(earlier) = Run::open(folder)
        && earlier.setup().direct
        && earlier.pair_count() == list.pairs.len()
    {
        // What cannot be made again is not recognised, and is refused below.
        let _ = outputs.recognise(|outputs| stage_everything(outputs, &earlier, folder));
    }
    let default = materials.iter().copied().max().unwrap_or_default();
    let mut names = FileNames::new(list.meshes.iter().map(|mesh| mesh.id.as_str()));
    for pair in &list.pairs {
        let [source, target] = [pair.source, pair.target].map(|it| &list.meshes[it as usize].id);
        let name = names.pair(source, target);
        for &material in materials {
            let folder = folder_for(material, default, folder);
            for ending in ENDINGS {
                outputs.check(&folder.join(format!("{name}.{ending}")))?;
            }
        }
    }
    Ok(())
}

fn folder_for(material: Material, default: Material, folder: &Path) -> PathBuf {
    match material == default {
        true => folder.to_owned(),
        false => folder.join(material.to_string()),
    }
}
