//! What is made from stored results, and the commands that match in process, through the binary.

mod atlas;
mod carrying;
#[path = "../common/collection.rs"]
mod collection;
#[path = "../common/mod.rs"]
mod common;
mod composing;
mod consistent;
mod evaluate;
mod groupwise;
mod in_process;
#[path = "../common/known.rs"]
mod known;
mod landmark_places;
mod landmarks;
mod made_up;
mod morph;
mod nearest;
mod report;
mod retrieval;
mod templates;
