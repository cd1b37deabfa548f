//! Clouds in compact patches of a few points, and the search for nearest neighbours among them.

mod layout;
mod packing;
mod search;

pub use layout::Layout;
pub use packing::{Patches, put_mapped, put_vectors};

/// The points of a patch.
pub const SIZE: usize = 16;

/// One coordinate of each.
pub type Lanes = [f32; SIZE];
