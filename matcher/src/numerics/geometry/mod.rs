//! Surfaces: their frames, resolutions, distances and insides.

mod boxes;
mod collapse;
mod curvature;
mod frame;
mod geodesic;
mod membrane;
mod remesh;
mod solid;
mod surface;

pub(crate) use curvature::{CURVATURE_SCALES, Curvatures};
pub(crate) use frame::Canonical;
pub(crate) use geodesic::{DistanceTable, Graph};
pub(crate) use membrane::Membrane;
pub(crate) use remesh::Remeshed;
pub(crate) use solid::{Solid, capped};
pub(crate) use surface::{Foot, Seat, Surface, closest_on_triangle, vertex_normals};
