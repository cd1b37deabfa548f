//! The first stage, once for each mesh: all that does not depend on its partner. And the measures
//! of how two prepared shapes lie to each other, which all later stages use.

mod appearance;
mod bearings;
mod body_report;
mod boundary;
mod canonical;
mod caps;
mod contacts;
mod detail;
mod landmarks;
mod limbs;
mod lining;
mod multiscale_curvature;
mod overlap;
mod portrait;
mod resolutions;
mod shape;
mod sites;
mod sketch;
mod target;

pub(crate) use appearance::Appearance;
pub(crate) use bearings::Bearings;
pub use body_report::BodyReport;
pub(crate) use boundary::{beyond_boundary, boundary_weight};
pub use caps::looks_cut;
pub(crate) use contacts::{Contact, Deformed};
pub(crate) use detail::Detail;
pub(crate) use landmarks::{LANDMARK_AREA, Landmark, working_landmarks};
pub(crate) use limbs::Limb;
pub(crate) use multiscale_curvature::{CHANNELS, MultiscaleCurvature, SCALES, Slopes};
pub(crate) use overlap::Overlap;
pub use portrait::describe;
pub use shape::PreparedShape;
pub(crate) use shape::check_settings;
pub(crate) use sites::{SITES, Sites};
pub(crate) use sketch::{COARSE_SAMPLES, EIGENPAIRS, Fields, Sketch};
pub(crate) use target::Target;
