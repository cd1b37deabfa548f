//! Exit statuses.

use std::process::ExitCode;

/// The arguments, the input or the disk made the work impossible. Any `Err` ends in this.
pub const UNUSABLE: u8 = 2;

/// The status of work that ran to its end: 0, or 1 if any row failed.
pub fn finished(failed_rows: u64) -> ExitCode {
    ExitCode::from(u8::from(failed_rows > 0))
}
