//! The flags that say how to read the table of `--csv`.

use std::path::Path;

use clap::Args;
use permit_files::FileError;
use permit_files::limits::PAYMENT_ROWS_MAX;
use permit_files::table::{DecimalMark, Options, Table};

#[derive(Args)]
pub struct TableArguments {
    /// The table's column of addresses: its header, or its number from 1
    #[arg(long, value_name = "COLUMN", requires = "csv")]
    address_column: Option<String>,
    /// The table's column of amounts
    #[arg(long, value_name = "COLUMN", requires = "csv")]
    amount_column: Option<String>,
    /// The table's column of labels
    #[arg(long, value_name = "COLUMN", requires = "csv")]
    label_column: Option<String>,
    /// What stands before the decimals in the table: point or comma
    #[arg(long, value_name = "MARK", requires = "csv")]
    decimal_mark: Option<DecimalMark>,
}

impl TableArguments {
    /// Reads the payees of one payment.
    pub fn read(&self, path: &Path) -> Result<Table, FileError> {
        self.read_at_most(path, PAYMENT_ROWS_MAX)
    }

    pub fn read_at_most(&self, path: &Path, rows: usize) -> Result<Table, FileError> {
        let mut options = Options::default();
        options.rows_max = Some(rows);
        options.address_column.clone_from(&self.address_column);
        options.amount_column.clone_from(&self.amount_column);
        options.label_column.clone_from(&self.label_column);
        options.decimal_mark = self.decimal_mark;
        Table::read(path, &options)
    }
}
