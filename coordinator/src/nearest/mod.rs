//! Which meshes are alike by their descriptors.

mod index;
mod islands;
mod shortlists;

pub(crate) use index::likest;
pub(crate) use shortlists::Shortlists;
