//! Deformed sources, their tet meshes, and targets in their source's connectivity.

use std::{io, path::Path};

use hypermatch_shared::{Deformation, Keep, LoadedMesh};

use super::files::{is_same_place, safe_stem, write_file};
use super::outcome::{ExportError, Exported};
use super::pairs::{MatchedPair, for_each_pair, images};
use super::selection::{Selection, template_of};
use super::surface_file::{Surface, SurfaceFormat};
use super::vtu;
use crate::store::Run;

/// Where in a run's folder [`write_specimens`] writes.
pub const SPECIMENS_FOLDER: &str = "specimens";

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
    let mut lacks_surfaces = false;
    let mut exported = for_each_pair(run, selection, |pair| {
        let images = images(&pair.map, &pair.target.mesh);
        let mapped = Surface::new(&pair.source, &images, pair.target.space);
        mapped.save(format, folder, &format!("{}.mapped", pair.name))?;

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
        deformed.save(format, folder, &pair.name)?;
        let Some(deformation) = &deformation else {
            return Ok(2);
        };
        let path = folder.join(format!("{}.vtu", pair.name));
        write_file(&path, |out| vtu::write(out, deformation, pair.source.space)).map(|()| 3)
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

/// Writes the first template's specimens into the run's [`SPECIMENS_FOLDER`], as
/// [`write_specimens_as`] does. A run without a template or without maps gets none.
pub fn write_specimens(run: &Run) -> Result<Exported, ExportError> {
    let Some(template) = run
        .setup()
        .template
        .filter(|_| run.setup().keep >= Keep::Maps)
    else {
        return Ok(Exported::default());
    };
    // A shard may hold no pair of the first template.
    if !run
        .rows()
        .any(|row| row.is_err() || row.is_ok_and(|row| row.source == template))
    {
        return Ok(Exported::default());
    }
    let folder = run.folder().join(SPECIMENS_FOLDER);
    write_specimens_as(
        run,
        &Selection::default(),
        SurfaceFormat::default(),
        &folder,
    )
}

/// Writes the template, and its smooth deformation onto each chosen specimen, under their ids.
///
/// A mirrored match keeps its winding here: shape models need the same faces in every specimen.
pub fn write_specimens_as(
    run: &Run,
    selection: &Selection,
    format: SurfaceFormat,
    folder: &Path,
) -> Result<Exported, ExportError> {
    let template = template_of(run, selection, "--source")?;
    let stem = |mesh: usize| safe_stem(&run.meshes()[mesh].id);
    for (mesh, entry) in run.meshes().iter().enumerate() {
        let path = format.path(folder, &stem(mesh));
        if is_same_place(&path, &entry.path) {
            let cause = io::Error::other("it is one of the run's meshes: choose another folder");
            return Err(ExportError::Write(path, cause));
        }
    }
    let selection = Selection {
        sources: vec![run.meshes()[template].id.clone()],
        ..selection.clone()
    };
    let mut has_marks = false;
    let mut exported = for_each_pair(run, &selection, |pair| {
        has_marks |= !pair.map.overlap.is_empty();
        let positions = pair.deformed();
        (completed_surface(pair, &positions).save(format, folder, &stem(pair.row.target)))
            .map(|()| 1)
    })?;
    if exported.pairs > 0 {
        let loaded = run.mesh(template)?;
        let mut surface = Surface::new(&loaded, &loaded.mesh.vertices, loaded.space);
        surface.completed = has_marks.then(|| vec![false; loaded.mesh.vertices.len()]);
        surface.save(format, folder, &stem(template))?;
        exported.files += 1;
    }
    Ok(exported)
}

/// The source at these positions, with a mark on each vertex that the target lacks.
fn completed_surface<'a>(pair: &'a MatchedPair, positions: &'a [[f64; 3]]) -> Surface<'a> {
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
