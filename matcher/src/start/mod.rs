//! The start: where the target is placed, and the pose from which the body is deformed.

mod answer;
mod approach;
mod axes;
mod extremities;
mod fit;
mod functional_map;
mod initialisation;
mod judge;
mod links;
mod other_side;
mod part;
mod rigid;
mod search;
mod settle;
mod spectral;
mod twist;

pub(crate) use initialisation::{FirstPose, Initialisation};
