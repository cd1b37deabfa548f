//! The first stage, once for each mesh: all that does not depend on its partner. And the measures
//! of how two prepared shapes lie to each other, which all later stages use.

mod appearance;
mod bearings;
mod body_report;
mod contacts;
mod detail;
mod landmarks;
mod limbs;
mod lining;
mod overlap;
mod portrait;
mod relief;
mod resolutions;
mod rim;
mod shape;
mod sites;
mod sketch;
mod target;

pub(crate) use appearance::Appearance;
pub(crate) use bearings::Bearings;
pub use body_report::BodyReport;
pub(crate) use contacts::{Contact, Deformed};
pub(crate) use detail::Detail;
pub(crate) use landmarks::{LANDMARK_AREA, Landmark, working_landmarks};
pub(crate) use limbs::Limb;
pub(crate) use overlap::Overlap;
pub use portrait::describe;
pub(crate) use relief::{CHANNELS, Relief, SCALES, Slopes};
pub(crate) use rim::{beyond_rim, rim_weight};
pub use shape::PreparedShape;
pub(crate) use shape::check_settings;
pub(crate) use sites::{SITES, Sites};
pub(crate) use sketch::{EIGENPAIRS, Fields, HUBS, Sketch};
pub(crate) use target::Target;
