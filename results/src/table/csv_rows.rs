//! A table as CSV, whose text no spreadsheet runs as a formula.

use std::{
    fmt::{Display, Write as _},
    io::{self, Write},
};

use hypermatch_shared::spreadsheet_text;

use super::cells::{Cell, Column, Kind, Rows, to_microseconds};
use crate::text::csv_writer;

pub(super) struct CsvRows<W: Write> {
    csv: csv::Writer<W>,
    kinds: Vec<Kind>,
    /// Reused, since a million rows have twenty million numbers.
    field: String,
}

impl<W: Write> CsvRows<W> {
    pub fn start(out: W, columns: &[Column]) -> io::Result<Self> {
        let mut csv = csv_writer(out);
        csv.write_record(columns.iter().flat_map(|column| match column.kind {
            Kind::Vector(length) => (1..=length).map(|entry| format!("d{entry}")).collect(),
            _ => vec![column.name.into()],
        }))?;
        Ok(Self {
            csv,
            kinds: columns.iter().map(|column| column.kind).collect(),
            field: String::new(),
        })
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.csv.flush()
    }

    fn plain(&mut self, value: impl Display) -> io::Result<()> {
        self.field.clear();
        write!(self.field, "{value}").map_err(io::Error::other)?;
        Ok(self.csv.write_field(&self.field)?)
    }
}

impl<W: Write> Rows for CsvRows<W> {
    fn add(&mut self, cells: &[Cell<'_>]) -> io::Result<()> {
        for (column, cell) in cells.iter().enumerate() {
            match cell {
                Cell::Missing => match self.kinds[column] {
                    Kind::Vector(length) => (0..length).try_for_each(|_| self.plain("NA")),
                    _ => self.plain(""),
                },
                Cell::Text(text) => self.plain(spreadsheet_text(text)),
                // Every digit, with an exponent where the value is tiny.
                Cell::Number(value) => self.plain(format_args!("{value:?}")),
                Cell::Seconds(value) => self.plain(to_microseconds(*value)),
                Cell::Count(value) => self.plain(value),
                Cell::Flag(value) => self.plain(value),
                Cell::Vector(values) => {
                    (values.iter()).try_for_each(|value| self.plain(format_args!("{value:?}")))
                }
            }?;
        }
        Ok(self.csv.write_record(None::<&[u8]>)?)
    }
}
