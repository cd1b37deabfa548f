//! Reports, evaluation, retrieval and the commands that match in process, through the binary.

#[path = "../common/mod.rs"]
mod common;
mod evaluate;
mod in_process;
mod made_up;
mod report;
mod retrieval;
