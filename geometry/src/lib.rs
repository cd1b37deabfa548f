//! Surfaces, points on them, similarities, closest points, geodesics, Laplacians and remeshing.
//!
//! It serves hypermatch's other crates, and may change in any release.
#![doc(hidden)]
#![expect(
    clippy::len_without_is_empty,
    reason = "nothing asks whether they are empty"
)]

pub mod algebra;
mod boxes;
mod cloud;
mod collapse;
mod curvature;
mod disjoint_sets;
mod distance_table;
mod edge_paths;
mod even;
mod front;
mod geodesic;
mod handles;
mod kd_tree;
mod lists;
mod membrane;
pub mod patches;
pub mod points;
mod procrustes;
mod profile;
pub mod reconstruct;
mod remesh;
mod rotations;
pub mod simd;
mod similarity;
mod solid;
mod spline_grid;
pub mod springs;
mod surface;
mod surface_index;
mod thin_plate;
mod triangle;

pub use cloud::Cloud;
pub use curvature::{CURVATURE_SCALES, Curvatures};
pub use disjoint_sets::DisjointSets;
pub use distance_table::DistanceTable;
pub use edge_paths::EdgePaths;
pub use even::{evenly_remeshed, smoothed};
pub use geodesic::Graph;
pub use handles::{count_handles, without_narrow_handles};
pub use kd_tree::nearest_points;
pub use lists::Lists;
pub use membrane::Membrane;
pub use procrustes::Spread;
pub use profile::{PROFILE_LENGTH, area_profile};
pub use remesh::Remeshed;
pub use similarity::Similarity;
pub use solid::{Solid, capped};
pub use spline_grid::SplineGrid;
pub use surface::{Projection, Surface, SurfacePoint, area_vector, vertex_normals};
pub use surface_index::SurfaceIndex;
pub use thin_plate::{Displacement, ThinPlate};
pub use triangle::closest_on_triangle;
