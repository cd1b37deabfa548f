//! How this program starts itself again, for workers and matching processes.

use std::{ffi::OsString, path::PathBuf, sync::OnceLock};

use anyhow::Context;

static WORDS: OnceLock<Vec<OsString>> = OnceLock::new();

/// As [`crate::main`] takes it.
pub fn set(words: Vec<OsString>) {
    let _ = WORDS.set(words);
}

/// The program, and the arguments that come before a subcommand.
pub fn get() -> anyhow::Result<(PathBuf, &'static [OsString])> {
    if let Some((program, arguments)) = WORDS.get().and_then(|words| words.split_first()) {
        return Ok((program.into(), arguments));
    }
    let program = std::env::current_exe().context("cannot find this program's own file")?;
    Ok((program, &[]))
}
