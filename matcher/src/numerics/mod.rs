//! The numerical tools under all stages. They know nothing of pairs or materials.

pub(crate) mod algebra;
pub(crate) mod conjugate;
pub(crate) mod geometry;
pub(crate) mod heap;
mod lanczos;
pub(crate) mod nearest;
pub(crate) mod patches;
mod rotations;
pub(crate) mod simd;
pub(crate) mod socp;
pub(crate) mod sparse;
pub(crate) mod spectrum;
pub(crate) mod springs;
pub(crate) mod timing;
