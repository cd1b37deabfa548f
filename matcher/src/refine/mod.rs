//! The fine stage: the deformed source is fitted to the target's detail, and the map is read there.

mod guides;
mod images;
mod inverse;
mod linker;
mod shell;
mod snap;
mod stage;
mod territory;

pub(crate) use inverse::Inverse;
pub(crate) use stage::{Fitted, refine};
