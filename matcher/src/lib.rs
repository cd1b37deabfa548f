//! Shape matching by sparse boundary forces on a hyperelastic body, after Simon, Sheorey, Jacobs
//! and Basri. The source is filled with tetrahedra and deformed into the target by the smallest
//! sum of boundary forces; the deformation gives the map.
//!
//! One pair takes one call:
//!
//! ```
//! use hypermatch_shared::{MatchSettings, Material, shapes};
//!
//! let (straight, bent) = (shapes::beam(0.0, 0.0), shapes::beam(0.0, 0.8));
//! let settings = MatchSettings::default();
//! let result = hypermatch_matcher::match_meshes(&straight, &bent, Material::Neo, &settings)?;
//! assert_eq!(result.map.vertices.len(), straight.vertices.len());
//! assert_eq!(result.summary.inverted_tets, 0);
//! # Ok::<(), hypermatch_matcher::MatchError>(())
//! ```
//!
//! For many pairs, make a [`PreparedShape`] of each mesh and a [`Pairing`] of each pair, as
//! `examples/all_pairs.rs` does. [`Tracker`] follows a sequence. Work runs on the current rayon
//! pool, and results do not depend on its size.

mod ablation;
mod body;
mod correspond;
mod deform;
mod error;
mod hints;
mod initialisation;
#[doc(hidden)]
pub mod kernels;

#[doc(hidden)]
pub mod loads;
mod numerics;
mod pairing;
mod parting;
mod prepare;
mod propose;
mod readout;
mod refine;
mod registration;
mod select;
mod terms;
#[cfg(test)]
mod tests;
mod tracker;
#[doc(hidden)]
pub mod trials;
mod weights;

pub use error::MatchError;
pub use hints::{Cancellation, Hints};
pub use pairing::{Pairing, match_meshes};
pub use prepare::{BodyReport, PreparedShape, describe, looks_cut};
pub use tracker::Tracker;
