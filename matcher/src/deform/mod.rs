//! The elastic stage: springs to guesses, and the sparsest forces that follow them.

mod algorithm;
mod guesses;
mod springs;
pub(crate) mod step;

pub(crate) use algorithm::{Outcome, Pose, Schedule, Task, deform, draw_to};
pub(crate) use springs::Pin;
