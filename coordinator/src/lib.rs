//! The hypermatch coordinator: data set, scheduler, store, service and reports.

mod batch;
pub mod evaluate;
pub mod export;
mod files;
pub mod progress;
pub mod report;
pub mod retrieval;
mod scheduler;
mod server;
pub mod store;
mod survey;

pub use batch::{Batch, BatchError, Forecast, Job};
pub use server::{Server, ServerOptions};
