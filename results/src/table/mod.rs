//! Tables with typed columns, written as CSV or as Parquet.

mod cells;
mod csv_rows;
mod parquet_rows;

use std::{
    io::{self, Write},
    path::Path,
};

pub(crate) use cells::{Cell, Column, Kind, Rows};
use csv_rows::CsvRows;
use parquet_rows::ParquetRows;

/// Whether the name ends in this extension, in any letter case.
pub(crate) fn ends_in(path: &Path, extension: &str) -> bool {
    (path.extension()).is_some_and(|ending| ending.eq_ignore_ascii_case(extension))
}

/// Writes the rows that `fill` gives: as Parquet if the file's name says so, and otherwise as CSV.
pub(crate) fn write(
    out: impl Write + Send,
    name: &Path,
    columns: &[Column],
    fill: impl FnOnce(&mut dyn Rows) -> io::Result<()>,
) -> io::Result<()> {
    if !ends_in(name, "parquet") {
        return write_csv(out, columns, fill);
    }
    let mut rows = ParquetRows::start(out, columns)?;
    fill(&mut rows)?;
    rows.finish()
}

pub(crate) fn write_csv(
    out: impl Write,
    columns: &[Column],
    fill: impl FnOnce(&mut dyn Rows) -> io::Result<()>,
) -> io::Result<()> {
    let mut rows = CsvRows::start(out, columns)?;
    fill(&mut rows)?;
    rows.finish()
}
