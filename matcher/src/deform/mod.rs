//! The elastic stage: springs to guesses, and the sparsest forces that follow them.

mod algorithm;
mod forces;
mod guesses;
mod springs;
pub(crate) mod step;

pub(crate) use algorithm::{Progress, Schedule, Task, deform, untangled};
pub(crate) use forces::{Explanation, Image, explain};
