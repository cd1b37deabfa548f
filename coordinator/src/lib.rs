//! The hypermatch coordinator: plan, scheduler and gRPC service.

mod batch;
mod collection;
mod digest;
mod error;
mod halt;
mod mean_shape;
mod medoids;
mod nearest;
mod scheduler;
mod server;

pub use batch::{Batch, Forecast, Job};
#[doc(hidden)]
pub use batch::{TEMPLATES_FILE, choose_templates_here, gallery_setup};
pub use error::BatchError;
// Programs written against release 0.1 find these here.
pub use hypermatch_results::{evaluate, export, progress, report, retrieval, store};
pub use server::{Server, ServerOptions};
