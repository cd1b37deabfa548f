//! Deformed sources, their tet meshes, and targets in their source's connectivity.

use std::path::Path;

use hypermatch_shared::{Deformation, Keep, LoadedMesh};

use super::files::{safe_stem, write_file};
use super::pairs::{MatchedPair, for_each_pair};
use super::ply::Surface;
use super::{ExportError, Exported, Selection, vtu};
use crate::store::Run;

/// Where in a run's folder [`write_specimens`] writes.
pub const SPECIMENS_FOLDER: &str = "specimens";

/// Writes for each chosen pair the target in the source's connectivity (`.mapped.ply`) and, if
/// the run kept them, the deformed source (`.ply`) and its tet mesh (`.vtu`).
pub fn write_meshes(
    run: &Run,
    selection: &Selection,
    folder: &Path,
) -> Result<Exported, ExportError> {
    let mut exported = for_each_pair(run, selection, |pair| {
        let path = |extension: &str| folder.join(format!("{}.{extension}", pair.name));
        write_mapped(pair, &path("mapped.ply"))?;
        let Some(deformation) = run.deformation(&pair.row)? else {
            return Ok(1);
        };
        if !fits(&deformation, &pair.source) {
            return Err(pair.damaged(run));
        }
        let deformed = Surface {
            connectivity: &pair.source,
            positions: &deformation.surface,
            space: pair.target.space,
            reversed: pair.mirrored,
        };
        write_file(&path("ply"), |out| deformed.write(out))?;
        write_file(&path("vtu"), |out| vtu::write(out, &deformation))?;
        Ok(3)
    })?;
    if run.setup().keep < Keep::Everything {
        exported
            .notes
            .push("deformed surfaces and tet meshes need a run with `--keep everything`".into());
    }
    Ok(exported)
}

/// Writes the template and each specimen, in the template's connectivity, as `<id>.ply` into the
/// run's [`SPECIMENS_FOLDER`]. A run without a template or without maps gets none.
pub fn write_specimens(run: &Run) -> Result<Exported, ExportError> {
    let has_maps = run.setup().keep >= Keep::Maps && run.pair_count() > 0;
    let Some(template) = run.setup().template.filter(|_| has_maps) else {
        return Ok(Exported::default());
    };
    let folder = run.folder().join(SPECIMENS_FOLDER);
    let path = |mesh: usize| folder.join(format!("{}.ply", safe_stem(&run.meshes()[mesh].id)));
    let mut exported = for_each_pair(run, &Selection::default(), |pair| {
        write_mapped(pair, &path(pair.row.target)).map(|()| 1)
    })?;
    if exported.pairs > 0 {
        let loaded = run.mesh(template)?;
        let surface = Surface {
            connectivity: &loaded,
            positions: &loaded.mesh.vertices,
            space: loaded.space,
            reversed: false,
        };
        write_file(&path(template), |out| surface.write(out))?;
        exported.files += 1;
    }
    Ok(exported)
}

/// A mirrored match keeps its winding here: shape models need the same faces in every specimen.
fn write_mapped(pair: &MatchedPair, path: &Path) -> Result<(), ExportError> {
    let positions: Vec<[f64; 3]> = (0..pair.map.points.len())
        .map(|vertex| pair.image(vertex))
        .collect();
    let surface = Surface {
        connectivity: &pair.source,
        positions: &positions,
        space: pair.target.space,
        reversed: false,
    };
    write_file(path, |out| surface.write(out))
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
