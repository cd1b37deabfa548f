//! What the coordinator and the workers both speak: meshes, file formats, settings and results.

mod mesh;
mod result;
mod settings;
#[doc(hidden)]
pub mod shapes;

pub use mesh::{Mesh, SurfacePoint};
pub use result::{
    Correspondence, Deformation, Iteration, Match, StageSeconds, StartFamily, Stop, Summary,
};
pub use settings::{MatchSettings, Material, Solver, Start};
