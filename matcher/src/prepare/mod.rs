//! The first stage, once for each mesh: all that does not depend on its partner.

mod body_report;
mod landmarks;
mod shape;
mod sketch;
mod target;

pub use body_report::BodyReport;
pub(crate) use landmarks::{LANDMARK_AREA, Landmark, working_landmarks};
pub use shape::PreparedShape;
pub(crate) use shape::{check_settings, rim_weight};
pub(crate) use sketch::{EIGENPAIRS, Fields, HUBS, Sketch};
pub(crate) use target::Target;
