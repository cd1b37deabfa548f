//! Distances between shapes, and retrieval by them.

mod cluster;
mod descriptors;
mod distances;
mod embeddings;
mod folder_labels;
mod labels;
mod matrix_file;
mod measure;
mod names;
mod neighbour_file;
mod parts;
mod ranking;
mod scores;

pub(crate) use cluster::cluster_order;
pub use descriptors::Descriptors;
pub use distances::Distances;
pub(crate) use distances::{Distance, mixed_forces_warning};
pub use labels::Labels;
pub use matrix_file::{write_descriptors, write_distances};
pub(crate) use measure::Figures;
pub use measure::{Measure, UnknownMeasure};
pub use neighbour_file::write_neighbours;
pub(crate) use parts::{Reading, Yardstick};
#[doc(hidden)]
pub use ranking::{Neighbour, Query, Ranker};
pub(crate) use scores::{Means, Retrieval, Task};
#[doc(hidden)]
pub use {
    embeddings::read_embeddings,
    matrix_file::{check_vectors, stage_descriptors, stage_distances, stage_vectors},
    names::QUERY_PREFIX,
    neighbour_file::stage_neighbours,
};
