//! Turns the sheets of an `.xlsx` workbook into the texts that a spreadsheet would save as CSV.

use std::collections::BTreeMap;
use std::io::Cursor;

use calamine::{Data, DataRef, Dimensions, Reader, SheetType, SheetVisible, Xlsx};

use crate::archive::Archive;
use crate::error::Fault;
use crate::limits::{Budget, check_size};
use crate::xml::Elements;

const WORKBOOK_PART: &str = "xl/workbook.xml";
/// A sheet's rows and columns end here in every spreadsheet.
const LAST_CELL: Position = (1 << 20, 1 << 14);
/// What a cell counts for against the file's budget, besides its text.
const CELL_BYTES: usize = size_of::<(Position, String)>();

/// A row and a column, from 0.
type Position = (u32, u32);

pub(super) struct Sheet {
    pub name: String,
    /// Line `n` is row `n` of the sheet.
    pub text: String,
    /// Why the text must not be used. That is no fault of a sheet that nobody wants.
    pub flaw: Option<Fault>,
}

/// The visible sheets that have cells, whose texts together have at most `limit` bytes.
pub(super) fn read(bytes: &[u8], limit: u64) -> Result<Vec<Sheet>, Fault> {
    let budget = Budget::of_file(bytes.len());
    let mut archive = Archive::open(bytes, &budget)?;
    if archive.find(WORKBOOK_PART).is_none() {
        return Err(Fault::new(
            "it is an archive or another kind of workbook: save it as CSV or .xlsx",
        ));
    }
    archive.check_all()?;
    let awaits_calculation = awaits_calculation(&archive.read(WORKBOOK_PART)?);
    let mut workbook = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
    let sheets = workbook.sheets_metadata().to_vec();
    let shown = (sheets.iter()).filter(|sheet| {
        sheet.visible == SheetVisible::Visible && sheet.typ == SheetType::WorkSheet
    });
    let mut grid = Grid {
        cells: BTreeMap::new(),
        text_bytes: 0,
        budget: &budget,
        limit,
    };
    let mut filled = Vec::new();
    for sheet in shown {
        let merged = (workbook.merge_cells_by_sheet_name(&sheet.name)).map_err(damaged)?;
        let mut reader = (workbook.worksheet_cells_reader(&sheet.name)).map_err(damaged)?;
        let mut formulas = Formulas::default();
        while let Some(cell) = reader.next_cell_with_formula_metadata().map_err(damaged)? {
            if cell.formula.is_some() {
                formulas.add(cell.pos, &cell.value);
            }
            grid.push(cell.pos, Data::from(cell.value).to_string())?;
        }
        merged.iter().try_for_each(|range| grid.fill(range))?;
        let flaw = formulas.flaw(awaits_calculation);
        if !grid.cells.is_empty() || flaw.is_some() {
            filled.push(Sheet {
                name: sheet.name.clone(),
                text: grid.take_text()?,
                flaw,
            });
        }
    }
    Ok(filled)
}

fn damaged(error: calamine::XlsxError) -> Fault {
    Fault::new(format!("the workbook is damaged: {error}"))
}

/// Whether the writer leaves the formulas to the spreadsheet that opens the file.
fn awaits_calculation(workbook: &[u8]) -> bool {
    let mut elements = Elements::new(workbook);
    std::iter::from_fn(|| elements.next_tag().ok().flatten()).any(|tag| {
        tag.name() == b"calcPr" && matches!(&*tag.attribute("fullCalcOnLoad"), b"1" | b"true")
    })
}

/// What a sheet's formulas have for values. Libraries calculate none: openpyxl stores no value, and
/// XlsxWriter stores 0.
#[derive(Default)]
struct Formulas {
    first_empty: Option<Position>,
    first_zero: Option<Position>,
    has_other_values: bool,
}

impl Formulas {
    fn add(&mut self, position: Position, value: &DataRef) {
        match value {
            DataRef::Empty => _ = self.first_empty.get_or_insert(position),
            DataRef::Float(0.0) | DataRef::Int(0) => _ = self.first_zero.get_or_insert(position),
            _ => self.has_other_values = true,
        }
    }

    fn flaw(&self, awaits_calculation: bool) -> Option<Fault> {
        let placeholder = self
            .first_zero
            .filter(|_| awaits_calculation && !self.has_other_values);
        let (row, column) = self.first_empty.or(placeholder)?;
        let cause = format!(
            "the formula in column {} was never calculated: open the workbook in a spreadsheet, \
             recalculate it and save it, or write values instead",
            column_name(column)
        );
        Some(Fault::on_line(row as usize + 1, cause))
    }
}

/// A to Z, then AA and so on.
fn column_name(column: u32) -> String {
    let before = (column / 26).checked_sub(1).map(column_name);
    format!(
        "{}{}",
        before.unwrap_or_default(),
        char::from(b'A' + (column % 26) as u8)
    )
}

/// The cells that are not empty.
struct Grid<'a> {
    cells: BTreeMap<Position, String>,
    text_bytes: u64,
    budget: &'a Budget,
    limit: u64,
}

impl Grid<'_> {
    /// Many cells can share one long string, and two far apart can span a huge table.
    fn spend(&mut self, bytes: usize) -> Result<(), Fault> {
        self.text_bytes += bytes as u64;
        self.budget.spend(bytes)?;
        check_size(self.text_bytes, self.limit)
    }

    fn push(&mut self, (row, column): Position, text: String) -> Result<(), Fault> {
        if row >= LAST_CELL.0 || column >= LAST_CELL.1 {
            return Err(Fault::new(
                "the workbook is damaged: a cell lies outside its sheet",
            ));
        }
        self.spend(1 + text.len())?;
        if !text.trim().is_empty() && self.cells.insert((row, column), text).is_some() {
            return Err(Fault::on_line(
                row as usize + 1,
                "the workbook is damaged: a cell is there twice",
            ));
        }
        Ok(())
    }

    /// Gives each cell of a merged range the text that the spreadsheet shows across it.
    fn fill(&mut self, &Dimensions { start, end }: &Dimensions) -> Result<(), Fault> {
        let Some(text) = self.cells.get(&start).cloned() else {
            return Ok(());
        };
        let mut row = self.cells.range((start.0, 0)..(start.0 + 1, 0));
        let is_title = end.1 > start.1 && row.nth(1).is_none();
        if is_title {
            return Ok(());
        }
        for row in start.0..=end.0.min(LAST_CELL.0 - 1) {
            self.budget.spend(1)?;
            for column in start.1..=end.1.min(LAST_CELL.1 - 1) {
                self.budget.spend(CELL_BYTES)?;
                self.spend(text.len())?;
                self.cells.insert((row, column), text.clone());
            }
        }
        Ok(())
    }

    fn take_text(&mut self) -> Result<String, Fault> {
        let cells = std::mem::take(&mut self.cells);
        let (Some(&(top, _)), Some(&(bottom, _))) = (cells.keys().next(), cells.keys().next_back())
        else {
            return Ok(String::new());
        };
        let columns = cells.keys().map(|position| position.1);
        let (left, right) = (
            columns.clone().min().unwrap_or(0),
            columns.max().unwrap_or(0),
        );
        self.spend(top as usize + (bottom + 1 - top) as usize * (right + 1 - left) as usize)?;

        // A row is later parsed into cells up to its last that is filled.
        let widths: BTreeMap<u32, u32> = cells.keys().copied().collect();
        let parsed = widths.values().map(|&last| (last + 1 - left) as usize);
        self.budget
            .spend(parsed.sum::<usize>() * size_of::<String>())?;

        let mut text = "\n".repeat(top as usize);
        let mut cells = cells.into_iter().peekable();
        for row in top..=bottom {
            for column in left..=right {
                if let Some((_, cell)) = cells.next_if(|cell| cell.0 == (row, column)) {
                    text += &super::table::csv_cell(&cell);
                }
                text.push(if column == right { '\n' } else { ',' });
            }
        }
        Ok(text)
    }
}
