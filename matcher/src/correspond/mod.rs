//! Correspondences between two surfaces that lie on each other: the one search for them, and the one
//! way to weigh them, which every stage uses.

mod functional_map;
mod overlap;
mod projection;
mod sample_map;
mod search;
mod sites;
mod springs;
mod weighting;

pub(crate) use functional_map::{FunctionalMap, functional_map};
pub(crate) use overlap::Overlap;
pub(crate) use projection::Deformed;
pub(crate) use sample_map::{COMPARED, NO_IMAGE, PointPair, SAME_MAP, SampleMap, distinct};
pub(crate) use search::{Correspondences, Metric, Search};
pub(crate) use sites::site_map;
pub(crate) use springs::{OVERSHOOT, Spring, guide_springs};
pub(crate) use weighting::Weighting;
