//! The start: where the target is placed, and the pose from which the body is deformed.

mod extremities;
mod fit;
mod judge;
mod links;
mod opening;
mod rigid;
mod search;
mod spectral;

pub(crate) use opening::Opening;
