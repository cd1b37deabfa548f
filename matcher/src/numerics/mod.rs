//! The numerical tools under all stages. They know nothing of pairs or materials.

pub(crate) mod conjugate;
pub(crate) mod heap;
mod lanczos;
pub(crate) mod socp;
pub(crate) mod sparse;
pub(crate) mod spectrum;
pub(crate) mod timing;
