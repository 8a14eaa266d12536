//! Which column holds what: by the user's choice, by the header, or by what the rows hold.

use super::lines::{Line, Refusal, starts_like_address};
use super::options::Options;
use super::units::{is_other_currency, is_own_unit, is_unit_header, words};

const ADDRESS_NAMES: [&str; 4] = ["address", "owner", "recipient", "to"];
const AMOUNT_NAMES: [&str; 2] = ["amount", "value"];
const LABEL_NAMES: [&str; 5] = ["label", "name", "note", "memo", "description"];
const TOTAL_NAMES: [&str; 10] =
    ["total", "totals", "grand total", "total amount", "sum", "summe", "gesamt", "totale", "totaal", "suma"];

pub(super) struct Columns {
    pub address: usize,
    pub amount: usize,
    pub label: Option<usize>,
    /// The line that has the columns' names, even if none of them is known.
    pub header: Option<Line>,
    /// Which columns a row may fill.
    pub allowed: Vec<bool>,
}

/// A header in small letters, without a unit or a remark in brackets.
fn bare(header: &str) -> String {
    let name = header.split(['(', '[']).next().unwrap_or_default();
    let is_unit =
        |word: &str| is_own_unit(word) || is_other_currency(word) || word.eq_ignore_ascii_case("in");
    words(name).filter(|word| !is_unit(word)).collect::<Vec<_>>().join(" ").to_lowercase()
}

/// The column that the user gave by its number.
fn numbered(choice: &Option<String>) -> Option<usize> {
    choice.as_ref()?.trim().parse::<usize>().ok()?.checked_sub(1)
}

/// The columns of a line that have the name that the user gave, or else a known one.
fn named(line: &Line, choice: &Option<String>, known: &[&str]) -> Vec<usize> {
    let matches = |cell: &str| match choice.as_ref().filter(|_| numbered(choice).is_none()) {
        Some(name) => cell.to_lowercase() == name.trim().to_lowercase(),
        None => known.contains(&bare(cell).as_str()),
    };
    line.filled().filter(|(_, cell)| matches(cell)).map(|(column, _)| column).collect()
}

/// Whether a line names the amounts' column, and with `address_too` the addresses' as well.
pub(super) fn is_header(line: &Line, options: &Options, address_too: bool) -> bool {
    let has = |choice, known| !named(line, choice, known).is_empty();
    let is_other = line.is_comment() || line.cells.iter().any(|cell| starts_like_address(cell));
    !is_other
        && line.filled().count() > 1
        && has(&options.amount_column, &AMOUNT_NAMES)
        && (!address_too || has(&options.address_column, &ADDRESS_NAMES))
}

/// The column that the user chose, or the only one with a known name.
fn find(
    header: Option<&Line>,
    choice: &Option<String>,
    known: &[&str],
    what: &str,
) -> Result<Option<usize>, Refusal> {
    let found = header.map(|header| named(header, choice, known)).unwrap_or_default();
    let refuse = |cause| Err((header.map(|header| header.number), cause));
    match (numbered(choice), choice, &found[..]) {
        (Some(column), ..) => Ok(Some(column)),
        (None, Some(name), []) => refuse(format!("no column has the header \"{name}\"")),
        (None, _, [_, _, ..]) if what != "label" => {
            refuse(format!("two columns could be the {what}; choose one with --{what}-column"))
        }
        _ => Ok(found.first().copied()),
    }
}

fn name_of(header: Option<&Line>, column: usize) -> String {
    match header.map_or("", |header| header.cell(column)) {
        "" => format!("column {}", column + 1),
        name => format!("\"{name}\""),
    }
}

fn find_address(header: Option<&Line>, first_row: &Line, options: &Options) -> Result<usize, Refusal> {
    match (find(header, &options.address_column, &ADDRESS_NAMES, "address")?, &first_row.addresses()[..]) {
        (Some(column), _) => Ok(column),
        (None, [only]) | (None, [only @ 0, 2]) if header.is_none() => Ok(*only),
        (None, [only]) => Ok(*only),
        _ => Err(first_row.refuse(format!(
            "it is not clear which column is the address; call it {}, or choose it with --address-column",
            ADDRESS_NAMES.join(" or ")
        ))),
    }
}

impl Columns {
    /// For a line that [`is_header`].
    pub fn from_header(header: &Line, first_row: &Line, options: &Options) -> Result<Self, Refusal> {
        let address = find_address(Some(header), first_row, options)?;
        let amount = find(Some(header), &options.amount_column, &AMOUNT_NAMES, "amount")?;
        Ok(Self {
            address,
            amount: amount.ok_or_else(|| header.refuse("no column is the amount"))?,
            label: find(Some(header), &options.label_column, &LABEL_NAMES, "label")?,
            allowed: (0..).zip(&header.cells).map(|(at, cell)| !cell.is_empty() || at == 0).collect(),
            header: Some(header.clone()),
        })
    }

    /// For a table whose header, if it has one, does not name the amounts. `above` is the line above the first
    /// row, and `numbers` has each column that holds a number, with the first line on which it does.
    pub fn from_rows(
        above: Option<&Line>,
        first_row: &Line,
        numbers: &[(usize, usize)],
        options: &Options,
    ) -> Result<Self, Refusal> {
        let header =
            above.filter(|line| line.filled().count() > 1 && line.cells.len() >= first_row.cells.len());
        let address = find_address(header, first_row, options)?;
        let is_last =
            [Some(first_row), header].into_iter().flatten().all(|line| line.cell(address + 1).is_empty());
        let beside = if is_last && address > 0 { address - 1 } else { address + 1 };
        let is_documented_form =
            above.is_none() && address == 0 && numbers.iter().all(|(column, _)| *column <= 2);
        let rival = numbers.iter().find(|(column, _)| *column != beside && !is_documented_form);
        let amount = match (find(header, &options.amount_column, &[], "amount")?, rival) {
            (Some(column), _) => column,
            (None, None) => beside,
            (None, Some(&(other, line))) => {
                let [one, other] =
                    [beside.min(other), beside.max(other)].map(|column| name_of(header, column));
                let cause = format!(
                    "{one} and {other} could both be the amount; give one the header {}, or choose it with --amount-column",
                    AMOUNT_NAMES.join(" or ")
                );
                return Err((Some(line), cause));
            }
        };
        let label = find(header, &options.label_column, &LABEL_NAMES, "label")?;
        let is_plain = options.amount_column.is_none() && address.max(amount) == 1;
        Ok(Self {
            address,
            amount,
            label: label.or(is_plain.then_some(2)),
            allowed: vec![true; first_row.cells.len().max(3)],
            header: header.cloned(),
        })
    }

    pub fn header_of(&self, column: usize) -> &str {
        self.header.as_ref().map_or("", |header| header.cell(column))
    }

    /// Whether the header of a column says that it holds the amounts' unit.
    pub fn holds_unit(&self, column: usize) -> bool {
        column != self.address && column != self.amount && is_unit_header(self.header_of(column))
    }

    /// Whether a line says `Total`, and has nothing that could be meant as an address.
    pub fn is_total(&self, line: &Line) -> bool {
        let says_total = |cell: &str| TOTAL_NAMES.contains(&bare(cell).as_str());
        let address = line.cell(self.address);
        !line.cells.iter().any(|cell| starts_like_address(cell))
            && !line.swallows_a_row()
            && (says_total(address) || address.is_empty() && line.cells.iter().any(|cell| says_total(cell)))
    }

    /// Which columns are read, and which of the `filled` ones are passed over.
    pub fn summary(&self, filled: impl Iterator<Item = usize> + Clone) -> String {
        let name = |column| name_of(self.header.as_ref(), column);
        let label = self.label.filter(|label| filled.clone().any(|column| column == *label));
        let others =
            filled.filter(|column| ![Some(self.address), Some(self.amount), label].contains(&Some(*column)));
        let others: Vec<_> = others.map(name).collect();
        format!(
            "read addresses from {}, amounts from {}{}; passed over {}",
            name(self.address),
            name(self.amount),
            label.map(|label| format!(", labels from {}", name(label))).unwrap_or_default(),
            if others.is_empty() { "no column".to_owned() } else { others.join(", ") }
        )
    }
}
