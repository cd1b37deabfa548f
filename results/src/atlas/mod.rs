//! A shape space from a template run: aligned specimens, their mean and principal components.
//!
//! [`Atlas::build`] gives the arrays, and [`write`] puts them into files and a page.

mod axes;
mod completion;
mod components;
mod files;
mod gather;
mod leading;
mod page;
mod part;
mod particles;
mod procrustes;
mod quality;
mod shapes;
mod space;
mod units;

pub use axes::Axes;
#[doc(hidden)]
pub use axes::Statistics;
pub use files::{PAGE, write};
#[doc(hidden)]
pub use files::{check, stage};
pub use gather::{Options, Specimen};
pub use quality::Quality;
pub use space::Atlas;
