//! The elastic stage: springs to guesses, and the sparsest forces that follow them.

mod algorithm;
mod forces;
mod guesses;
mod springs;
pub(crate) mod step;

#[cfg(test)]
pub(crate) use algorithm::draw_to;
pub(crate) use algorithm::{Progress, Schedule, Task, deform, untangled};
pub(crate) use forces::{Explanation, Image, explain};
