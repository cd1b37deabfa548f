//! A run's folder: the store, and what is made from it. Reading a run needs no server.

mod error;
pub mod evaluate;
pub mod export;
mod files;
pub mod progress;
pub mod report;
pub mod retrieval;
pub mod store;
mod text;
