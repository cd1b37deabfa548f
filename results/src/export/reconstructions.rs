//! The surfaces that a run has made of its segmentations and point clouds.

use std::{io::Write, path::Path};

use super::{
    files::FileNames,
    outcome::ExportError,
    surface_file::{Surface, SurfaceFormat},
};
use crate::{
    output::{Outputs, series_of},
    store::Run,
};

/// Drafts each such surface under its id, and for a segmentation a table of its vertices' labels.
/// Returns how many surfaces there are.
pub fn stage_reconstructions(
    outputs: &mut Outputs,
    run: &Run,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<usize, ExportError> {
    outputs.renew(series_of(run, ("reconstructions", format)), folder);
    let (names, mut count) = (FileNames::of(run), 0);
    for (mesh, entry) in run.meshes().iter().enumerate() {
        if entry.repairs.reconstruction.is_none() {
            continue;
        }
        let (loaded, stem) = (run.mesh(mesh)?, names.mesh(&entry.id));
        Surface::new(&loaded, &loaded.mesh.vertices, loaded.space)
            .save(outputs, format, folder, &stem)?;
        if !loaded.labels.is_empty() {
            outputs.write(&folder.join(format!("{stem}.csv")), |out| {
                writeln!(out, "label,cut")?;
                loaded
                    .labels
                    .iter()
                    .enumerate()
                    .try_for_each(|(vertex, label)| {
                        writeln!(
                            out,
                            "{label},{}",
                            u8::from(loaded.cut.get(vertex) == Some(&true))
                        )
                    })
            })?;
        }
        count += 1;
    }
    match count {
        0 => Err(ExportError::unavailable(
            run,
            "the run has no usable segmentation or point cloud",
        )),
        count => Ok(count),
    }
}
