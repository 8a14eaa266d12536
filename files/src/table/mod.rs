//! Tables of addresses and amounts, as people and spreadsheets save them.
//!
//! Cells are separated by commas, semicolons, tabs or bars. A header may name the columns in any order and
//! case, and titles may stand above it. Without a header the columns are address, amount and label.
//!
//! A table is read only when there is one way to read it. No row that could be a payment is ever skipped: it
//! is read, or it is an error that names its line.

mod amount;
mod columns;
mod lines;
mod options;
mod rows;
mod units;

use std::path::Path;

pub use self::options::{DecimalMark, Options};
use crate::limits::TABLE;
#[expect(deprecated)]
pub use crate::released::{parse, read};
use crate::{FileError, text};

/// One line of a table.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
#[allow(deprecated, reason = "a released field")]
pub struct Row {
    /// Where it starts in the file, from 1.
    pub line: usize,
    /// Its address and its amount, which is not zero.
    #[deprecated(since = "0.2.0", note = "use `payee()`")]
    pub output: permit_ledger::Output,
    /// Its label, if it has one.
    pub label: Option<String>,
}

/// A table that has at least one row.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Table {
    /// Its rows, in order.
    pub rows: Vec<Row>,
    /// Which columns were read and which were passed over, as a printable sentence.
    pub summary: String,
}

impl Table {
    /// Reads a file.
    pub fn read(path: &Path, options: &Options) -> Result<Self, FileError> {
        Self::parse(&text::read_limited(path, TABLE)?, path, options)
    }

    /// [`read`](Self::read), for text at hand. Errors name `path`.
    pub fn parse(text: &str, path: &Path, options: &Options) -> Result<Self, FileError> {
        let mut rows = Vec::new();
        let each = |line, output, label| rows.push(Row::new(line, output, label));
        let summary = rows::read(text, options, each).map_err(|(line, cause)| match line {
            Some(line) => FileError::on_line(path, line, cause),
            None => FileError::new(path, cause),
        })?;
        let summary = permit_ledger::printable(&format!("{}: {summary}", path.display()));
        Ok(Self { rows, summary })
    }
}
