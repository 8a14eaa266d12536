//! What the user says about a table that could be read in two ways.

use std::str::FromStr;

/// How to read a table. A column is given by its header, or by its number from 1.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// The column of the addresses.
    pub address_column: Option<String>,
    /// The column of the amounts.
    pub amount_column: Option<String>,
    /// The column of the labels.
    pub label_column: Option<String>,
    /// What stands before an amount's decimals. The other mark then separates thousands.
    pub decimal_mark: Option<DecimalMark>,
    /// A table with more rows is refused before any of them is checked.
    pub rows_max: Option<usize>,
}

/// What stands before an amount's decimals.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum DecimalMark {
    /// As in `1,500.25`.
    Point,
    /// As in `1.500,25`.
    Comma,
}

impl FromStr for DecimalMark {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        match text {
            "point" | "." => Ok(Self::Point),
            "comma" | "," => Ok(Self::Comma),
            _ => Err("write point or comma"),
        }
    }
}
