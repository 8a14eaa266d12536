//! Tables of addresses and amounts, as people and spreadsheets save them.
//!
//! Cells are separated by commas, semicolons, tabs or bars. A header may name the columns in any order and
//! case, and titles may stand above it. Without a header the columns are address, amount and label. No row
//! that could be a payment is ever skipped: it is read, or it is an error that names its line.

use std::path::Path;

use permit_ledger::{Address, Amount, Output, printable};

use crate::{FileError, text};

const SEPARATORS: [u8; 4] = *b",;\t|";
const COMMENT: &str = "# ";
const ADDRESS_NAMES: [&str; 4] = ["address", "owner", "recipient", "to"];
const AMOUNT_NAMES: [&str; 2] = ["amount", "value"];
const LABEL_NAMES: [&str; 5] = ["label", "name", "note", "memo", "description"];

/// One line of a table.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Row {
    /// Where it starts in the file, from 1.
    pub line: usize,
    /// Its address and its amount, which is not zero.
    pub output: Output,
    /// Its label, if it has one.
    pub label: Option<String>,
}

/// Reads a file that has at least one row.
pub fn read(path: &Path) -> Result<Vec<Row>, FileError> {
    parse(&text::read(path)?, path)
}

/// [`read`], for text at hand. Errors name `path`.
pub fn parse(text: &str, path: &Path) -> Result<Vec<Row>, FileError> {
    let mut best: Option<(Vec<Line>, usize, Columns)> = None;
    for separator in SEPARATORS {
        let lines = split(text, separator, path)?;
        if let Some((start, columns)) = find_start(&lines, separator)
            && best.as_ref().is_none_or(|(_, _, earlier)| columns.line < earlier.line)
        {
            best = Some((lines, start, columns));
        }
    }
    let (lines, start, mut columns) = best.ok_or_else(|| no_table(text, path))?;
    if let Some(title) = lines[..start].iter().find(|line| line.could_pay()) {
        let cause = "this looks like a row, but it does not fit the rows or the header under it";
        return Err(title.row(&Columns::plain(title, 0, columns.separator)).err().map_or_else(
            || FileError::on_line(path, title.number, cause),
            |cause| FileError::on_line(path, title.number, cause),
        ));
    }
    let mut rows = Vec::new();
    for line in &lines[start..] {
        let fail = |cause: String| FileError::on_line(path, line.number, cause);
        match Columns::named(line, columns.separator) {
            None => rows.push(line.row(&columns).map_err(fail)?),
            Some(Columns { repeated: Some(name), .. }) => {
                return Err(fail(format!("two columns could be the {name}")));
            }
            Some(header) if (header.address, header.amount) == (columns.address, columns.amount) => {
                columns = header;
            }
            Some(_) => return Err(fail(format!("this header has other columns than line {}", columns.line))),
        }
    }
    if rows.is_empty() { Err(FileError::new(path, "the table has a header and no rows")) } else { Ok(rows) }
}

/// A line that is not blank, with its cells trimmed.
struct Line {
    number: usize,
    cells: Vec<String>,
}

struct Columns {
    /// The header's line, or the first row's.
    line: usize,
    separator: u8,
    address: usize,
    amount: usize,
    label: Option<usize>,
    /// Which columns a row may fill.
    known: Vec<bool>,
    has_header: bool,
    repeated: Option<&'static str>,
}

fn trim(cell: &str) -> &str {
    let cell = cell.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{200b}' | '\u{feff}'));
    // A blank before the opening quote hides the quotes from the CSV reader.
    cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).map_or(cell, str::trim)
}

fn split(text: &str, separator: u8, path: &Path) -> Result<Vec<Line>, FileError> {
    let mut builder = csv::ReaderBuilder::new();
    let mut reader =
        builder.has_headers(false).flexible(true).delimiter(separator).from_reader(text.as_bytes());
    let mut lines = Vec::new();
    for record in reader.records() {
        let record = record.map_err(|error| FileError::new(path, error))?;
        let (line, byte) = record.position().map_or((1, 0), |at| (at.line() as usize, at.byte() as usize));
        // The reader's position lies before the empty lines that it skipped.
        let number = line + text.bytes().skip(byte).take_while(|byte| *byte == b'\n').count();
        let cells: Vec<_> = record.iter().map(|cell| trim(cell).to_owned()).collect();
        let may_pay = |cell: &String| starts_like_address(cell) || swallows_a_row(cell);
        let is_comment = || cells[0].starts_with(COMMENT) && !cells.iter().any(may_pay);
        if cells.iter().any(|cell| !cell.is_empty()) && !is_comment() {
            lines.push(Line { number, cells });
        }
    }
    Ok(lines)
}

fn starts_like_address(cell: &str) -> bool {
    cell.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("pmt1"))
}

/// A quote that is never closed takes the rows after it into its cell.
fn swallows_a_row(cell: &str) -> bool {
    cell.lines().skip(1).any(|line| line.to_lowercase().contains("pmt1"))
}

/// The first header or row: the index of its line, and the columns that follow from it.
fn find_start(lines: &[Line], separator: u8) -> Option<(usize, Columns)> {
    lines.iter().enumerate().find_map(|(index, line)| {
        let is_address = |cell: &String| starts_like_address(cell) && cell.chars().all(char::is_alphanumeric);
        let plain = || {
            let address = line.cells.iter().position(is_address).filter(|_| line.cells.len() > 1)?;
            Some(Columns::plain(line, address, separator))
        };
        Some((index, Columns::named(line, separator).or_else(plain)?))
    })
}

fn no_table(text: &str, path: &Path) -> FileError {
    let cause = "expected an address and an amount, with a comma between them, or the header address,amount";
    match text.lines().position(|line| !line.trim().is_empty()) {
        Some(index) => FileError::on_line(path, index + 1, cause),
        None => FileError::new(path, "the file is empty"),
    }
}

impl Columns {
    fn named(line: &Line, separator: u8) -> Option<Self> {
        let find = |names: &[&str]| -> Vec<usize> {
            let matches = |cell: &String| {
                let name = cell.split(['(', '[']).next().unwrap_or_default().trim();
                names.iter().any(|known| name.eq_ignore_ascii_case(known))
            };
            (0..).zip(&line.cells).filter(|(_, cell)| matches(cell)).map(|(index, _)| index).collect()
        };
        let (addresses, amounts) = (find(&ADDRESS_NAMES), find(&AMOUNT_NAMES));
        let repeated =
            [("address", &addresses), ("amount", &amounts)].into_iter().find(|(_, at)| at.len() > 1);
        if line.cells.iter().any(|cell| starts_like_address(cell)) {
            return None;
        }
        Some(Self {
            line: line.number,
            separator,
            address: *addresses.first()?,
            amount: *amounts.first()?,
            label: find(&LABEL_NAMES).first().copied(),
            known: (0..).zip(&line.cells).map(|(at, cell)| !cell.is_empty() || at == 0).collect(),
            has_header: true,
            repeated: repeated.map(|(name, _)| name),
        })
    }

    /// For a table without a header, whose first row has its address in this column.
    fn plain(line: &Line, address: usize, separator: u8) -> Self {
        let follows = line.cells.get(address + 1).is_some_and(|cell| !cell.is_empty());
        let amount = if follows || address == 0 { address + 1 } else { address - 1 };
        let label = address.max(amount) + 1;
        Self {
            line: line.number,
            separator,
            address,
            amount,
            label: Some(label),
            known: (0..=label).map(|at| [address, amount, label].contains(&at)).collect(),
            has_header: false,
            repeated: None,
        }
    }
}

impl Line {
    fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// Whether it would be careless to take this line for a title.
    fn could_pay(&self) -> bool {
        let is_code = |word: &str| word.len() >= 26 && word.bytes().any(|byte| byte.is_ascii_digit());
        let has_address = |cell: &String| {
            cell.split(|c: char| !c.is_ascii_alphanumeric())
                .any(|word| starts_like_address(word) || is_code(word))
        };
        let is_pair = self.cells.iter().filter(|cell| !cell.is_empty()).count() > 1;
        self.cells.iter().any(has_address) || (is_pair && self.cell(1).parse::<Amount>().is_ok())
    }

    /// Unquoted, `1,500` falls into two cells, and either could pass for the amount. Gives them joined.
    fn split_amount(&self, columns: &Columns) -> Option<String> {
        let digits = |cell: &str| !cell.is_empty() && cell.bytes().all(|b| b.is_ascii_digit() || b == b'.');
        let (amount, after) = (self.cell(columns.amount), self.cell(columns.amount + 1));
        if !digits(amount) {
            return None;
        }
        let before = columns.amount.checked_sub(1).map_or("", |before| self.cell(before));
        // Only a full row with a named column after the amount shows that a number there is another value.
        let full = columns.has_header && self.cells.len() == columns.known.len();
        let named =
            columns.known.get(columns.amount + 1) == Some(&true) && columns.label != Some(columns.amount + 1);
        match columns.separator {
            b',' if digits(after) && !amount.contains('.') && !(full && named) => {
                Some(format!("{amount},{after}"))
            }
            b',' if digits(before) && !columns.has_header => Some(format!("{before},{amount}")),
            _ => None,
        }
    }

    fn row(&self, columns: &Columns) -> Result<Row, String> {
        if self.cells.iter().any(|cell| swallows_a_row(cell)) {
            return Err("a quote opens here and runs on into the next row".to_owned());
        }
        if self.cell(0).starts_with(COMMENT) {
            return Err("this could be a comment or a row; remove the line, or its #".to_owned());
        }
        if let Some(Err(error)) = self.split_amount(columns).map(|text| Amount::parse_positive(&text)) {
            let maybe_label = columns.has_header && columns.label == Some(columns.amount + 1);
            let hint =
                format!("; if that number is a label, write the amount as {}.0", self.cell(columns.amount));
            return Err(format!("{error}{}", if maybe_label { &hint } else { "" }));
        }
        let owner = self.cell(columns.address).parse::<Address>().map_err(|error| error.to_string())?;
        let amount = self.cell(columns.amount);
        let stray = (0..self.cells.len())
            .find(|at| !self.cell(*at).is_empty() && columns.known.get(*at) != Some(&true));
        if let Some(at) = stray {
            return Err(format!("\"{}\" stands in column {}, which has no header", self.cell(at), at + 1));
        }
        let amount = Amount::parse_positive(amount).map_err(|error| error.to_string())?;
        let label = columns.label.map(|column| self.cell(column)).filter(|label| !label.is_empty());
        let label = label.map(|label| printable(&label.replace('\n', " ")));
        Ok(Row { line: self.number, output: Output { owner, amount }, label })
    }
}
