//! `hypermatch._native`, which the Python package wraps. `_native.pyi` has its signatures.

#![cfg(feature = "module")]

mod arrays;
mod atlas;
mod background;
mod hints;
mod logs;
mod maps;
mod matching;
mod meshes;
mod runs;

use std::{
    ffi::OsString,
    io::{self, Write},
    panic::catch_unwind,
    process::ExitCode,
};

use pyo3::prelude::*;

/// The status with which Rust ends a program that panics.
const PANICKED: u8 = 101;

/// Runs the command line, and returns its exit status.
#[pyfunction]
fn main(py: Python<'_>, arguments: Vec<OsString>, launcher: Vec<OsString>) -> u8 {
    let code = py.detach(|| catch_unwind(|| hypermatch::main(arguments, launcher)).ok());
    // Python's exit does not know of Rust's buffer.
    let _ = io::stdout().flush();
    // An `ExitCode` can be compared, but not read.
    ((0..=u8::MAX).find(|&status| Some(ExitCode::from(status)) == code)).unwrap_or(PANICKED)
}

#[pymodule]
fn _native(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(main, module)?)?;
    module.add_class::<maps::StoredMaps>()?;
    matching::add_to(module)?;
    meshes::add_to(module)?;
    atlas::add_to(module)?;
    runs::add_to(module)
}
