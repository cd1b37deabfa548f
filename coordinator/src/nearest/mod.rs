//! Which meshes are alike by their descriptors.

mod axes;
mod index;
mod islands;
mod queries;
mod shortlists;

pub(crate) use index::likest;
pub(crate) use queries::gallery_pairs;
pub(crate) use shortlists::Shortlists;
