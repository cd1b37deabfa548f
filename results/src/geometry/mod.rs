//! The geometry that exports, pages and the atlas share.

mod closest;
mod points;
mod similarity;
mod thin_plate;
mod walk;

pub(crate) use closest::{Anchor, SurfaceIndex, blend};
pub(crate) use points::{Point, Vector, area_shares, bounds, distance, restricted};
pub(crate) use similarity::{Extent, Similarity};
pub(crate) use thin_plate::ThinPlate;
pub(crate) use walk::{Fans, Terrain};
