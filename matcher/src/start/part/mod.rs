//! The start of a pair in which one shape, or each, shows only a part of its object.

mod anchors;
mod choice;
mod contest;
mod fit;
mod judge;
mod meeting;
mod signs;
mod way;

pub(super) use choice::{PartStart, best_cost, from_images, search};
