//! The hypermatch coordinator: data set, scheduler, store, service and reports.

pub mod evaluate;
pub mod export;
pub mod report;
pub mod retrieval;
pub mod store;
mod survey;
