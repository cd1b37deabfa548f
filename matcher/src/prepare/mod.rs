//! The first stage, once for each mesh: all that does not depend on its partner. And two such
//! shapes as a pair, with what the user knows of them.

mod appearance;
mod bearings;
mod body_report;
mod boundary;
mod canonical;
mod caps;
mod consistency;
mod detail;
mod features;
mod guides;

mod limbs;
mod lining;
mod multiscale_curvature;
mod pair;
mod portrait;
mod resolutions;
mod sampling;
mod shape;
mod sketch;
mod target;

pub(crate) use appearance::Appearance;
pub(crate) use bearings::Bearings;
pub use body_report::BodyReport;

pub use caps::looks_cut;
pub(crate) use consistency::Consistency;
pub(crate) use detail::Role;
pub(crate) use features::working_features;
pub(crate) use guides::Guide;
pub(crate) use limbs::Limb;
pub(crate) use multiscale_curvature::{CHANNELS, MultiscaleCurvature, SCALES, Slopes};
pub(crate) use pair::ShapePair;
pub use portrait::describe;
pub(crate) use sampling::{Density, LIKENESS_LENGTH, Sampling};
pub use shape::PreparedShape;
pub(crate) use shape::{MESHING_GAP, WORKING_VERTICES, check_settings};
pub(crate) use sketch::{COARSE_SAMPLES, EIGENPAIRS};
pub(crate) use target::Target;
