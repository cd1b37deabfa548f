//! Distances between shapes, and retrieval by them.

mod cluster;
mod distances;
mod labels;
mod matrix_file;
mod measure;
mod parts;
mod scores;

pub(crate) use cluster::cluster_order;
pub(crate) use distances::Distance;
pub use distances::Distances;
pub use labels::Labels;
pub use matrix_file::write_distances;
pub use measure::{Measure, UnknownMeasure};
pub(crate) use scores::Retrieval;
