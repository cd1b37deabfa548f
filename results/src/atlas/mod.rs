//! A shape space from a template run: aligned specimens, their mean and principal components.
//!
//! [`Atlas::build`] gives the arrays, and [`write`] puts them into files and a page.

mod completion;
mod components;
mod files;
mod gather;
mod page;
mod procrustes;
mod shapes;
mod space;
mod units;

pub use files::{PAGE, write};
#[doc(hidden)]
pub use files::{check, stage};
pub use gather::{Options, Specimen};
pub use space::Atlas;
