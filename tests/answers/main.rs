//! What is made from stored results, and the commands that match in process, through the binary.

mod atlas;
mod carrying;
#[path = "../common/mod.rs"]
mod common;
mod evaluate;
mod in_process;
#[path = "../common/known.rs"]
mod known;
mod landmarks;
mod made_up;
mod report;
mod retrieval;
mod templates;
