//! Surfaces: their frames, resolutions, distances and insides.

mod boxes;
mod collapse;
mod curvature;
mod distance_table;
mod frame;
mod front;
mod geodesic;
mod membrane;
mod remesh;
mod solid;
mod surface;
mod triangle;

pub(crate) use curvature::{CURVATURE_SCALES, Curvatures};
pub(crate) use distance_table::DistanceTable;
pub(crate) use frame::Canonical;
pub(crate) use geodesic::Graph;
pub(crate) use membrane::Membrane;
pub(crate) use remesh::Remeshed;
pub(crate) use solid::{Solid, capped};
pub(crate) use surface::{Foot, Seat, Surface, vertex_normals};
pub(crate) use triangle::closest_on_triangle;
