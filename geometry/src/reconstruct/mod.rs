//! Surfaces from what has none: the voxels of a segmentation, and point clouds.

mod cloud;
mod fairing;
mod front;
mod segment;
mod voxels;

pub use cloud::{CloudSurface, FEWEST_POINTS, cloud_surface, nearest_vertices};
pub use segment::{SegmentSurface, segment_surface};
pub use voxels::Span;
