//! Writes files so that they appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::Path;

/// Replaces a file once its new content is complete. A link is replaced, not followed.
pub(crate) fn replace(
    path: &Path,
    fill: impl FnOnce(&mut BufWriter<File>) -> io::Result<()>,
) -> io::Result<()> {
    let partial = path.with_file_name(format!(".hypermatch-{}.partial", std::process::id()));
    let _ = fs::remove_file(&partial);
    let written = File::create_new(&partial).and_then(|file| {
        let mut out = BufWriter::with_capacity(1 << 16, file);
        fill(&mut out)?;
        out.flush()?;
        fs::rename(&partial, path)
    });
    // The first error is the one worth telling.
    written.inspect_err(|_| drop(fs::remove_file(&partial)))
}
