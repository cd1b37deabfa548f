//! Proposers: each gives rough maps between two shapes, the most promising first.

mod anchors;
mod axes;
mod given;
mod pieces;
mod placer;
mod proposal;
mod rigid;
mod spectral;

pub(crate) use anchors::{Wholes, parts};
pub(crate) use axes::axes;
pub(crate) use given::{GivenMap, from_features};
pub(crate) use pieces::shifts;
pub(crate) use proposal::{Pose, Proposal};
pub(crate) use rigid::{Alignments, ICP_ROUNDS, best_alignment};
pub(crate) use spectral::spectral;
