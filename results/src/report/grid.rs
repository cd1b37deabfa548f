//! A table of text, and its forms for the terminal and for Markdown.

use serde::Serialize;

use crate::text::{markdown_text, terminal_text};

/// Cells hold plain text: each form escapes them in its own way.
#[derive(Clone, Debug, Default, Serialize)]
pub(super) struct Grid {
    pub title: &'static str,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
    /// How to read the table.
    pub note: String,
    /// Says what was left out, if anything.
    pub omission: Option<String>,
}

impl Grid {
    pub fn new(title: &'static str, header: &[&str], note: impl Into<String>) -> Self {
        Self {
            title,
            header: header.iter().map(|&name| name.into()).collect(),
            note: note.into(),
            ..Self::default()
        }
    }

    /// The first `limit` of the items. The grid then says how many are left out.
    pub fn first<'a, T>(&mut self, items: &'a [T], limit: usize) -> &'a [T] {
        let rest = items.len().saturating_sub(limit);
        self.omission = (rest > 0).then(|| format!("{rest} more are in report.json."));
        &items[..items.len() - rest]
    }

    pub fn terminal(&self) -> String {
        let mut text = format!("{}\n\n", self.title);
        for line in self.aligned(terminal_text) {
            text += line.join("   ").trim_end();
            text += "\n";
        }
        self.omission
            .iter()
            .fold(text, |text, omission| text + omission + "\n")
    }

    pub fn markdown(&self) -> String {
        let mut lines = self.aligned(markdown_text);
        let rule = lines[0].iter().map(|name| "-".repeat(name.chars().count()));
        lines.insert(1, rule.collect());
        let mut text = format!("\n## {}\n\n{}\n\n", self.title, self.note);
        for line in lines {
            text += &format!("| {} |\n", line.join(" | "));
        }
        self.omission
            .iter()
            .fold(text, |text, omission| text + "\n" + omission + "\n")
    }

    /// The header and the rows, escaped and padded to the width of their columns.
    fn aligned(&self, escape: fn(&str) -> String) -> Vec<Vec<String>> {
        const WIDEST_PADDING: usize = 48;
        let mut lines: Vec<Vec<String>> = (std::iter::once(&self.header).chain(&self.rows))
            .map(|line| line.iter().map(|cell| escape(cell)).collect())
            .collect();
        for column in 0..self.header.len() {
            let widths = lines.iter().map(|line| line[column].chars().count());
            let width = widths.max().unwrap_or(0).clamp(3, WIDEST_PADDING);
            for line in &mut lines {
                line[column] = format!("{:width$}", line[column]);
            }
        }
        lines
    }
}
