//! The hypermatch coordinator: plan, scheduler and gRPC service.

mod batch;
mod scheduler;
mod server;

pub use batch::{Batch, BatchError, Forecast, Job};
// Programs written against release 0.1 find these here.
pub use hypermatch_results::{evaluate, export, progress, report, retrieval, store};
pub use server::{Server, ServerOptions};
