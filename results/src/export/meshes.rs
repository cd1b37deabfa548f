//! Deformed sources, their tet meshes, and targets in their source's connectivity.

use std::path::Path;

use hypermatch_shared::{Deformation, Keep, LoadedMesh};

use super::outcome::{ExportError, Exported};
use super::pairs::{MatchedPair, for_each_pair, images};
use super::selection::Selection;
use super::surface_file::{Surface, SurfaceFormat};
use super::vtu;
use crate::output::{Outputs, series_of};
use crate::store::Run;

/// As [`write_meshes_as`], with surfaces as binary PLY.
pub fn write_meshes(
    run: &Run,
    selection: &Selection,
    folder: &Path,
) -> Result<Exported, ExportError> {
    write_meshes_as(run, selection, SurfaceFormat::default(), folder)
}

/// Writes for each chosen pair the source's images on the target (`.mapped.ply`), the deformed
/// source (`.ply`) and, if the run kept it, the tet mesh (`.vtu`).
pub fn write_meshes_as(
    run: &Run,
    selection: &Selection,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    Outputs::of_run(run, |outputs| {
        stage_meshes(outputs, run, selection, format, folder)
    })
}

/// Drafts what [`write_meshes_as`] writes.
pub fn stage_meshes(
    outputs: &mut Outputs,
    run: &Run,
    selection: &Selection,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    outputs.renew(series_of(run, ("meshes", selection, format)), folder);
    let mut lacks_surfaces = false;
    let mut exported = for_each_pair(run, selection, |pair| {
        let images = images(&pair.map, &pair.target.mesh);
        let mapped = Surface::new(&pair.source, &images, pair.target.space);
        mapped.save(outputs, format, folder, &format!("{}.mapped", pair.name))?;

        let deformation = run.deformation(&pair.row)?;
        let positions = match &deformation {
            Some(deformation) if !fits(deformation, &pair.source) => return Err(pair.damaged(run)),
            Some(deformation) => &deformation.surface,
            None if pair.map.offsets.is_empty() => {
                lacks_surfaces = true;
                return Ok(1);
            }
            None => &pair.deformed(),
        };
        let mut deformed = completed_surface(pair, positions);
        deformed.reversed = pair.summary.mirrored;
        deformed.save(outputs, format, folder, &pair.name)?;
        let Some(deformation) = &deformation else {
            return Ok(2);
        };
        let path = folder.join(format!("{}.vtu", pair.name));
        outputs.write(&path, |out| vtu::write(out, deformation, pair.source.space))?;
        Ok(3)
    })?;
    if run.setup().keep < Keep::Everything {
        let surfaces = if lacks_surfaces {
            "deformed surfaces and "
        } else {
            ""
        };
        (exported.notes).push(format!(
            "{surfaces}tet meshes need a run with `--keep everything`"
        ));
    }
    Ok(exported)
}

/// The source at these positions, with a mark on each vertex that the target lacks.
pub(super) fn completed_surface<'a>(
    pair: &'a MatchedPair,
    positions: &'a [[f64; 3]],
) -> Surface<'a> {
    let overlap = &pair.map.overlap;
    let mut surface = Surface::new(&pair.source, positions, pair.target.space);
    surface.completed = (!overlap.is_empty()).then(|| overlap.iter().map(|has| !has).collect());
    surface
}

fn fits(deformation: &Deformation, source: &LoadedMesh) -> bool {
    let Deformation {
        surface,
        rest_nodes,
        nodes,
        tets,
        forces,
        rest_forces,
        stress,
        strain,
        distortion,
        ..
    } = deformation;
    surface.len() == source.mesh.vertices.len()
        && [rest_nodes.len(), forces.len(), rest_forces.len()] == [nodes.len(); 3]
        && [stress.len(), strain.len(), distortion.len()] == [tets.len(); 3]
        && tets
            .as_flattened()
            .iter()
            .all(|&node| (node as usize) < nodes.len())
}
