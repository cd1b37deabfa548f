//! A run's results in files that other tools open.

mod compose;
mod files;
mod landmarks;
mod maps;
mod meshes;
mod outcome;
mod pair_file;
mod pairs;
mod selection;
mod surface_file;
mod transforms;
mod values;
mod vtu;

use std::path::Path;

pub use compose::{Composition, MeshPath};
pub(crate) use files::write_file;
pub(crate) use landmarks::{Carried, LandmarkFiles, carry_landmarks, counterparts};
pub use landmarks::{LandmarkOptions, place_landmarks, write_landmarks};
pub use maps::{FileMap, MapFormat, read_map, write_maps};
pub use meshes::{
    SPECIMENS_FOLDER, write_meshes, write_meshes_as, write_specimens, write_specimens_as,
};
pub use outcome::{ExportError, Exported};
pub use pair_file::read_pair_ids;
pub(crate) use pairs::{deformed, for_each_pair, images, map_fits};
pub use selection::{Selection, default_material};
pub(crate) use selection::{find_mesh, template_of};
pub(crate) use surface_file::Surface;
pub use surface_file::SurfaceFormat;
pub use transforms::write_transforms;
pub use values::{Interpolation, Onto, ValueOptions, write_values};

use crate::store::Run;

/// Writes the maps in every format and all meshes of a run into `folder`.
///
/// A run with several materials gets the default one there, and each other in its own subfolder.
pub fn write_everything(run: &Run, folder: &Path) -> Result<(), ExportError> {
    for &material in &run.setup().materials {
        let selection = Selection {
            material: Some(material),
            ..Selection::default()
        };
        let is_default = material == default_material(run);
        let folder = if is_default {
            folder.to_owned()
        } else {
            folder.join(material.to_string())
        };
        for (barycentric, npy) in [(false, false), (false, true), (true, false), (true, true)] {
            write_maps(
                run,
                &selection,
                MapFormat {
                    barycentric,
                    npy,
                    one_based: false,
                    overlap: !barycentric,
                },
                &folder,
            )?;
        }
        write_meshes(run, &selection, &folder)?;
    }
    Ok(())
}
