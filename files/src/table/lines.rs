//! From text to lines of cells.

use crate::text::trim;

pub(super) const SEPARATORS: [u8; 4] = *b",;\t|";
const COMMENT: &str = "# ";

/// What is wrong with a table, and on which line.
pub(super) type Refusal = (Option<usize>, String);

/// A line that is not blank, with its cells trimmed.
#[derive(Clone)]
pub(super) struct Line {
    pub number: usize,
    pub cells: Vec<String>,
}

fn unquote(cell: &str) -> &str {
    let cell = trim(cell);
    // A blank before the opening quote hides the quotes from the CSV reader.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

/// The lines one at a time, so that a large table is never in memory as cells.
pub(super) fn split(text: &str, separator: u8) -> impl Iterator<Item = Line> {
    let mut builder = csv::ReaderBuilder::new();
    let reader = builder.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes());
    let line = |record: csv::Result<csv::StringRecord>| {
        let record = record.expect("text in memory, cut at ASCII characters, can be read and is UTF-8");
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The reader's position lies before the empty lines that it skipped.
        let number = line + text.as_bytes()[byte..].iter().take_while(|byte| **byte == b'\n').count();
        Line { number, cells: record.iter().map(|cell| unquote(cell).to_owned()).collect() }
    };
    reader.into_records().map(line).filter(|line| line.filled().next().is_some())
}

pub(super) fn starts_like_address(cell: &str) -> bool {
    cell.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("pmt1"))
}

fn name_of(separator: u8) -> &'static str {
    match separator {
        b',' => "commas",
        b';' => "semicolons",
        b'\t' => "tabs",
        _ => "bars",
    }
}

impl Line {
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// The cells that are not empty, with their columns.
    pub fn filled(&self) -> impl Iterator<Item = (usize, &str)> {
        self.cells.iter().map(String::as_str).enumerate().filter(|(_, cell)| !cell.is_empty())
    }

    /// The columns that hold an address and nothing else. It may be mistyped.
    pub fn addresses(&self) -> Vec<usize> {
        let is_address = |cell: &str| starts_like_address(cell) && cell.chars().all(char::is_alphanumeric);
        self.filled().filter(|(_, cell)| is_address(cell)).map(|(column, _)| column).collect()
    }

    /// A quote that is never closed takes the rows after it into its cell.
    pub fn swallows_a_row(&self) -> bool {
        let mut later_lines = self.cells.iter().flat_map(|cell| cell.lines().skip(1));
        later_lines.any(|line| line.to_lowercase().contains("pmt1"))
    }

    /// Fails if the line would have an address only with another separator than the table's.
    pub fn check_separator(&self, own: u8) -> Result<(), String> {
        if !self.addresses().is_empty() {
            return Ok(());
        }
        let text = self.cells.join(&char::from(own).to_string());
        let fits = |other: &u8| split(&text, *other).any(|line| !line.addresses().is_empty());
        SEPARATORS.into_iter().filter(|other| *other != own).find(fits).map_or(Ok(()), |other| {
            let (other, own) = (name_of(other), name_of(own));
            Err(format!(
                "this row has {other} between its cells, and the table has {own}; use one kind throughout"
            ))
        })
    }

    pub fn starts_like_comment(&self) -> bool {
        self.cell(0).starts_with(COMMENT)
    }

    pub fn is_comment(&self) -> bool {
        self.starts_like_comment()
            && !self.swallows_a_row()
            && !self.cells.iter().any(|cell| starts_like_address(cell))
    }

    pub fn refuse(&self, cause: impl ToString) -> Refusal {
        (Some(self.number), cause.to_string())
    }
}
