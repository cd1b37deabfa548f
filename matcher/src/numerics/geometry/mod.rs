//! Surfaces: their frames, resolutions, distances and insides.

mod curvature;
mod frame;
mod geodesic;
mod remesh;
mod solid;
mod surface;

pub(crate) use curvature::{CURVATURE_SCALES, curvatures};
pub(crate) use frame::Canonical;
pub(crate) use geodesic::{DistanceTable, Graph};
pub(crate) use remesh::remesh;
pub(crate) use solid::{Solid, capped};
pub(crate) use surface::{Foot, Surface, closest_on_triangle, vertex_normals};
