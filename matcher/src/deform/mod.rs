//! The elastic stage: springs to guesses, and the sparsest forces that follow them.

mod algorithm;
pub(crate) mod guesses;
pub(crate) mod springs;
pub(crate) mod step;

pub(crate) use algorithm::{Outcome, Pose, Schedule, Task, deform};
