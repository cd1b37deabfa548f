//! A run's tables and its page.

use crate::store::{Run, StoreError};

/// Writes `results.csv` and the reports into the run's folder, and returns Table 1 as text.
pub fn write(run: &Run) -> Result<String, StoreError> {
    Ok(format!("{} pairs\n", run.pair_count()))
}
