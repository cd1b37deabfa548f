//! Clouds in compact patches of a few points, and the search for nearest neighbours among them.

mod layout;
mod packing;
mod search;

pub(crate) use layout::Layout;
pub(crate) use packing::{Patches, put_mapped, put_vectors};

/// The points of a patch.
pub(crate) const SIZE: usize = 16;

/// One coordinate of each.
pub(crate) type Lanes = [f32; SIZE];
