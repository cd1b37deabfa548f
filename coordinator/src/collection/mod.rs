//! How a collection's maps check and repair each other. Nothing here knows of workers or disks,
//! and each step depends on the results of the earlier ones alone.

mod archive;
mod cycles;
mod helpers;
mod network;
mod repair;
mod synchronisation;
#[cfg(test)]
mod tests;
mod tour;
mod trust;
mod vote;

pub(crate) use archive::{Archive, Attempt, Evidence};
pub(crate) use synchronisation::Synchronisation;
