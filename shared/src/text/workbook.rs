//! Turns the sheets of an `.xlsx` workbook into the texts that a spreadsheet would save as CSV.

use std::io::Cursor;

use calamine::{Data, Reader, SheetType, SheetVisible, Xlsx};

use crate::archive::Archive;
use crate::error::Fault;
use crate::limits::{check_expansion, check_size};

/// A sheet's rows and columns end here in every spreadsheet.
const LAST_CELL: (u32, u32) = (1 << 20, 1 << 14);

pub(super) struct Sheet {
    pub name: String,
    /// Line `n` is row `n` of the sheet.
    pub text: String,
}

/// The visible sheets that have cells, whose texts together have at most `limit` bytes.
pub(super) fn read(bytes: &[u8], limit: u64) -> Result<Vec<Sheet>, Fault> {
    let mut archive = Archive::open(bytes)?;
    if archive.find("xl/workbook.xml").is_none() {
        return Err(Fault::new(
            "it is an archive or another kind of workbook: save it as CSV or .xlsx",
        ));
    }
    archive.check_all()?;
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let shown = (sheets.iter()).filter(|sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
    });
    let mut grid = Grid {
        cells: Vec::new(),
        text_bytes: 0,
        packed_bytes: bytes.len() as u64,
        limit,
    };
    let mut filled = Vec::new();
    for sheet in shown {
        let mut reader = workbook
            .worksheet_cells_reader(&sheet.name)
            .map_err(damaged)?;
        while let Some(cell) = reader.next_cell().map_err(damaged)? {
            grid.push(
                cell.get_position(),
                Data::from(cell.get_value().clone()).to_string(),
            )?;
        }
        if !grid.cells.is_empty() {
            filled.push(Sheet {
                name: sheet.name.clone(),
                text: grid.take_text()?,
            });
        }
    }
    Ok(filled)
}

fn damaged(error: calamine::XlsxError) -> Fault {
    Fault::new(format!("the workbook is damaged: {error}"))
}

/// The cells that are not empty.
struct Grid {
    /// Each with its row and column, from 0.
    cells: Vec<((u32, u32), String)>,
    text_bytes: u64,
    packed_bytes: u64,
    limit: u64,
}

impl Grid {
    /// Many cells can share one long string, and two far apart can span a huge table.
    fn spend(&mut self, bytes: u64) -> Result<(), Fault> {
        self.text_bytes += bytes;
        check_expansion(self.packed_bytes, self.text_bytes)?;
        check_size(self.text_bytes, self.limit)
    }

    fn push(&mut self, (row, column): (u32, u32), text: String) -> Result<(), Fault> {
        if row >= LAST_CELL.0 || column >= LAST_CELL.1 {
            return Err(Fault::new(
                "the workbook is damaged: a cell lies outside its sheet",
            ));
        }
        self.spend(1 + text.len() as u64)?;
        if !text.trim().is_empty() {
            self.cells.push(((row, column), text));
        }
        Ok(())
    }

    fn take_text(&mut self) -> Result<String, Fault> {
        self.cells.sort_by_key(|cell| cell.0);
        let columns = self.cells.iter().map(|cell| cell.0.1);
        let (left, right) = (
            columns.clone().min().unwrap_or(0),
            columns.max().unwrap_or(0),
        );
        let (top, bottom) = (self.cells[0].0.0, self.cells[self.cells.len() - 1].0.0);
        self.spend(u64::from(top) + u64::from(bottom + 1 - top) * u64::from(right + 1 - left))?;

        let mut text = "\n".repeat(top as usize);
        let mut cells = self.cells.drain(..).peekable();
        for row in top..=bottom {
            for column in left..=right {
                if let Some((_, cell)) = cells.next_if(|cell| cell.0 == (row, column)) {
                    text += &super::table::csv_cell(&cell);
                }
                if cells.peek().is_some_and(|cell| cell.0 == (row, column)) {
                    return Err(Fault::on_line(
                        row as usize + 1,
                        "the workbook is damaged: a cell is there twice",
                    ));
                }
                text.push(if column == right { '\n' } else { ',' });
            }
        }
        Ok(text)
    }
}
