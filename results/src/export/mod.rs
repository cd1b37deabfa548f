//! A run's results in files that other tools open.

mod by_id;
mod compose;
mod everything;
mod files;
mod landmarks;
mod map_reader;
mod maps;
mod meshes;
mod morph;
mod outcome;
mod pair_file;
mod pairs;
mod reconstructions;
mod selection;
mod specimens;
mod surface_file;
mod transforms;
mod values;
mod vtu;

pub(crate) use by_id::FolderById;
pub use compose::{Composition, MeshPath};
pub use everything::write_everything;
pub(crate) use files::FileNames;
pub(crate) use landmarks::{Carried, LandmarkFiles, carry_landmarks};
pub use landmarks::{LandmarkOptions, place_landmarks, write_landmarks};
#[doc(hidden)]
pub use map_reader::MapReader;
pub use maps::{FileMap, MapFormat, is_map_archive, read_map, write_maps};
pub use meshes::{write_meshes, write_meshes_as};
pub use morph::read_morph;
pub use outcome::{ExportError, Exported};
pub use pair_file::read_pair_ids;
pub(crate) use pairs::{for_each_pair, images, map_fits};
pub use selection::{Selection, default_material};
pub(crate) use selection::{find_mesh, template_of};
pub use specimens::{SPECIMENS_FOLDER, write_specimens, write_specimens_as};
pub use surface_file::SurfaceFormat;
pub(crate) use surface_file::{MEAN_COMMENT, Surface, is_a_mean};
pub use transforms::write_transforms;
pub(crate) use values::table_stem;
pub use values::{Interpolation, Onto, ValueOptions, write_values};
// Each `write_*` commits by itself. These draft the same files among a command's other outputs.
#[doc(hidden)]
pub use {
    everything::{check_everything, stage_everything},
    landmarks::stage_landmarks,
    maps::stage_maps,
    meshes::stage_meshes,
    morph::stage_morphs,
    pairs::deformed,
    reconstructions::stage_reconstructions,
    specimens::{MEAN_FILE, check_run_specimens, stage_run_specimens, stage_specimens},
    surface_file::mean_file,
    transforms::stage_transforms,
    values::stage_values,
};
