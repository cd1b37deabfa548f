//! Delimited tables as spreadsheets save them and people type them.

use std::borrow::Cow;

use crate::error::Fault;

/// Rows looked at to find the delimiter, and where the table starts.
const SAMPLE_ROWS: usize = 100;
const DELIMITERS: [u8; 5] = [b',', b';', b'\t', b'|', b' '];

/// A row of a table.
#[derive(Clone, Debug, Default)]
pub(crate) struct Row {
    pub line: usize,
    /// Up to the last that is not empty.
    pub cells: Vec<String>,
    /// How many cells the row has with the empty ones at its end.
    pub width: usize,
    pub starts_quoted: bool,
    pub delimiter: u8,
}

impl Row {
    /// The cell's text, which is empty beyond the row's end.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether the row starts with `#`, but not with a spreadsheet's error such as `#REF!` or `#N/A`.
    pub fn is_comment(&self) -> bool {
        let Some(text) = self.cell(0).strip_prefix('#') else {
            return false;
        };
        let is_capitals = text.starts_with(char::is_uppercase)
            && !text.contains(|c: char| c.is_lowercase() || c == ' ');
        !(is_capitals && (text.ends_with(['!', '?']) || text.starts_with('N')))
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        Fault::on_line(self.line, cause)
    }

    /// The one column whose [`column_key`] is among `keys`.
    pub fn column(&self, keys: &[&str]) -> Result<Option<usize>, Fault> {
        let is_named = |&column: &usize| keys.contains(&column_key(self.cell(column)).as_str());
        let mut columns = (0..self.cells.len()).filter(is_named);
        match (columns.next(), columns.next()) {
            (Some(first), Some(second)) => Err(self.fault(format!(
                "columns {} and {} could both be `{}`: rename one",
                first + 1,
                second + 1,
                keys[0]
            ))),
            (column, _) => Ok(column),
        }
    }

    /// A quote that is never closed would swallow the rows below it in silence.
    pub fn check_quotes(&self) -> Result<(), Fault> {
        if self.cells.iter().any(|cell| cell.contains('\n')) {
            return Err(self.fault("a cell runs over several lines: is a closing quote missing?"));
        }
        Ok(())
    }
}

/// A header cell without its case, spaces and punctuation.
pub(crate) fn column_key(cell: &str) -> String {
    cell.to_lowercase()
        .replace(|c: char| !c.is_alphanumeric(), "")
}

/// Text with a known delimiter.
#[derive(Clone, Copy)]
pub(crate) struct Table<'a> {
    text: &'a str,
    delimiter: u8,
}

impl<'a> Table<'a> {
    pub fn new(text: &'a str, delimiter: u8) -> Self {
        Self { text, delimiter }
    }

    /// Takes the delimiter under which `count_data` finds the most usable cells in the first rows.
    pub fn detect(text: &'a str, count_data: impl Fn(&Row) -> usize) -> Self {
        let score = |table: &Self| table.sample().map(|row| count_data(&row)).sum::<usize>();
        // The last of equal maxima wins, so the likelier delimiters go last.
        let tables = DELIMITERS
            .iter()
            .rev()
            .map(|&delimiter| Self::new(text, delimiter));
        tables.max_by_key(score).unwrap_or(Self::new(text, b','))
    }

    /// The rows among which the header and the first data must be.
    pub fn sample(self) -> impl Iterator<Item = Row> + 'a {
        self.rows().take(SAMPLE_ROWS)
    }

    /// The rows that are not empty, with their cells trimmed.
    pub fn rows(self) -> impl Iterator<Item = Row> + 'a {
        self.rows_with_empty().filter(|row| !row.cells.is_empty())
    }

    /// Also the rows of empty cells, such as `,,`, but not the blank lines.
    pub fn rows_with_empty(self) -> impl Iterator<Item = Row> + 'a {
        let bytes = self.text.as_bytes();
        let reader = csv::ReaderBuilder::new()
            .delimiter(self.delimiter)
            .has_headers(false)
            .flexible(true)
            .from_reader(bytes);
        // Flexible rows of valid UTF-8, read from memory, leave no way to fail.
        reader
            .into_records()
            .map_while(Result::ok)
            .filter_map(move |record| {
                let position = record.position()?;
                // A record's position lies before the empty lines that precede it.
                let rest = bytes.get(position.byte() as usize..)?;
                let skipped = rest.iter().take_while(|&&byte| byte == b'\n').count();
                let mut cells: Vec<String> = record.iter().map(trim_cell).collect();
                if self.delimiter == b' ' {
                    cells.retain(|cell| !cell.is_empty());
                }
                let (width, starts_quoted) = (cells.len(), rest.get(skipped) == Some(&b'"'));
                let last = cells.iter().rposition(|cell| !cell.is_empty());
                cells.truncate(last.map_or(0, |last| last + 1));
                cells.shrink_to_fit();
                (last.is_some() || width > 1 || starts_quoted).then_some(Row {
                    line: position.line() as usize + skipped,
                    cells,
                    width,
                    starts_quoted,
                    delimiter: self.delimiter,
                })
            })
    }
}

/// Also strips quotes that follow a space, and those that word processors put in.
fn trim_cell(cell: &str) -> String {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || c == '\u{200B}');
    let quotes = [('"', '"'), ('\'', '\''), ('\u{201C}', '\u{201D}')];
    let inside = |&(open, close)| cell.strip_prefix::<char>(open)?.strip_suffix::<char>(close);
    let cell = quotes.iter().find_map(inside).unwrap_or(cell).trim();
    // This undoes `spreadsheet_text`.
    let guarded = (cell.strip_prefix('\'')).filter(|name| spreadsheet_text(name) != *name);
    guarded.unwrap_or(cell).to_owned()
}

/// A name that a spreadsheet shows as text: one that it would run as a formula gets a `'` in front.
pub fn spreadsheet_text(name: &str) -> Cow<'_, str> {
    if name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']) {
        return format!("'{name}").into();
    }
    name.into()
}

/// A name as one cell on one line of a CSV file.
pub(crate) fn csv_cell(name: &str) -> String {
    let name = name.replace(char::is_control, " ");
    if name.contains([',', ';', '"']) {
        format!("\"{}\"", name.replace('"', "\"\""))
    } else {
        name
    }
}
