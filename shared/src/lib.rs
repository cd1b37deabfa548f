//! What the coordinator and the workers both speak: meshes, file formats, settings and results.

mod archive;
mod collection;
mod config;
mod edition;
mod error;
mod formats;
#[doc(hidden)]
pub mod hints;
mod landmarks;
mod limits;
mod load;
mod manifest;
mod mesh;
mod npy;
mod pairs;
mod repair;
mod result;
mod settings;
#[doc(hidden)]
pub mod shapes;
mod space;
mod text;
mod vertex_list;
mod vertex_table;
mod xml;

pub use collection::{Portrait, SiteMap};
pub use config::{Config, Keep, read_config};
pub use edition::Edition;
pub use error::{InputError, MeshError, Place};
#[doc(hidden)]
pub use formats::{has_side_files, is_segmentation_file};
pub use formats::{is_mesh_file, mesh_stem};
pub use landmarks::{
    Landmark, LandmarkFormat, LandmarkSet, landmark_stem, read_landmark_sets, read_landmarks,
};
#[doc(hidden)]
pub use landmarks::{SpecimenIndex, check_placement, counterparts, other_count};
pub use limits::{MAX_FILE_BYTES, MAX_PAIRS, MAX_TRIANGLES};
#[doc(hidden)]
pub use load::{needs_reconstruction, parse_specks};
pub use load::{
    parse_mesh, parse_mesh_as, parse_mesh_with, read_mesh, read_mesh_bytes, read_mesh_with,
    read_unrepaired_mesh,
};
#[doc(hidden)]
pub use manifest::{Manifest, WrittenFile, hash_file};
pub use mesh::{Mesh, SurfacePoint};
#[doc(hidden)]
pub use npy::{NumberArray, read_npy};
#[doc(hidden)]
pub use pairs::{ColumnNames, Listing, read_lines_of_pairs};
pub use pairs::{
    ListedMesh, Pair, PairList, read_landmark_pairs, read_listed_meshes, read_pairs,
    read_template_pairs, read_templates_pairs, read_unpaired,
};
pub use repair::{FilePoint, LoadedMesh, Numbering, Reconstruction, Repairs};
pub use result::{
    Correspondence, Deformation, Iteration, Match, StageSeconds, StartFamily, Stop, Summary,
};
pub use settings::{MatchSettings, Material, SettingError, Solver, Start};
pub use space::Space;
#[doc(hidden)]
pub use text::{read_table, spreadsheet_text};
#[doc(hidden)]
pub use vertex_list::read_face_points;
pub use vertex_list::read_vertex_list;
#[doc(hidden)]
pub use vertex_table::Column;
pub use vertex_table::{VertexTable, read_vertex_table};
