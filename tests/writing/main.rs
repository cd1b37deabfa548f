//! The rule for writing: no command destroys a user's file, or mixes its own among them.

mod cases;
#[path = "../common/mod.rs"]
mod common;
mod every_command;
#[path = "../common/known.rs"]
mod known;
mod names;
mod study;
