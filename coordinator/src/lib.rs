//! The hypermatch coordinator: plan, scheduler and gRPC service.

mod batch;
mod collection;
mod digest;
mod error;
mod halt;
mod nearest;
mod scheduler;
mod server;

#[doc(hidden)]
pub use batch::gallery_setup;
pub use batch::{Batch, Forecast, Job};
pub use error::BatchError;
// Programs written against release 0.1 find these here.
pub use hypermatch_results::{evaluate, export, progress, report, retrieval, store};
pub use server::{Server, ServerOptions};
