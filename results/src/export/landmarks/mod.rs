//! Carries templates' landmarks to the specimens.

mod carry;
mod consensus;
mod disagreement;
mod output;
mod pooling;
mod reading;
mod space_warp;
mod template;

pub use carry::LandmarkOptions;
pub(crate) use carry::{Carried, carry_landmarks};
pub use output::{place_landmarks, stage_landmarks, write_landmarks};
pub(crate) use reading::LandmarkFiles;
