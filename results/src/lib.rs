//! A run's folder: the store, and what is made from it. Reading a run needs no server.

pub mod atlas;
mod error;
pub mod evaluate;
pub mod export;
mod files;
#[doc(hidden)]
pub mod hints;
mod html;
mod ids;
mod npy;
#[doc(hidden)]
pub mod output;
pub mod progress;
pub mod report;
pub mod retrieval;
mod statistics;
pub mod store;
mod table;
mod text;
