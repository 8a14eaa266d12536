//! What is kept for programs that were written against a release, and the only code that touches the fields which
//! hold their types.

#![expect(deprecated)]

use std::path::Path;

use permit_ledger::payment::Output;

use crate::FileError;
use crate::table::{Options, Row, Table};

impl Row {
    pub(crate) fn new(line: usize, payee: Output, label: Option<String>) -> Self {
        Self { line, output: payee.into(), label }
    }

    /// Its address and its amount, which is not zero.
    pub fn payee(&self) -> Output {
        self.output.into()
    }
}

/// The rows of [`Table::read`], without options.
#[deprecated(since = "0.2.0", note = "use `Table::read`")]
pub fn read(path: &Path) -> Result<Vec<Row>, FileError> {
    Ok(Table::read(path, &Options::default())?.rows)
}

/// [`read`], for text at hand. Errors name `path`.
#[deprecated(since = "0.2.0", note = "use `Table::parse`")]
pub fn parse(text: &str, path: &Path) -> Result<Vec<Row>, FileError> {
    Ok(Table::parse(text, path, &Options::default())?.rows)
}
