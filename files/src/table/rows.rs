//! Finding where a table starts, and reading each row under it.

use std::collections::BTreeSet;

use permit_ledger::payment::Output;
use permit_ledger::{Address, Amount, printable};

use super::amount::{self, could_be_amount, looks_grouped, needed_mark};
use super::columns::{Columns, is_header};
use super::lines::{Line, Refusal, SEPARATORS, split, starts_like_address};
use super::options::{DecimalMark, Options};
use super::units::{
    self, is_other_currency, is_own_asset, is_own_name, is_own_unit, other_unit, other_unit_in, words,
};
use crate::limits::{TABLE_LINE_BYTES_MAX, TABLE_TITLES_MAX};

/// The top of a table.
struct Start {
    separator: u8,
    /// The lines above the header, or above the first row if there is no header.
    titles: Vec<Line>,
    header: Option<Line>,
    /// The first line that has an address. Rows without one may stand between it and the header.
    first_row: Option<Line>,
}

/// What all the rows hold, by which a single one is judged.
#[derive(Default)]
struct Contents {
    /// Each column that holds a number, with the first line on which it does.
    numbers: Vec<(usize, usize)>,
    /// The columns that hold text in some row.
    texts: BTreeSet<usize>,
    fewest_cells: Option<usize>,
    /// The columns with a number that can be read only with a decimal point, and those with one that needs a comma.
    decimal_points: BTreeSet<usize>,
    decimal_commas: BTreeSet<usize>,
    filled: BTreeSet<usize>,
}

struct Reader<'a> {
    options: &'a Options,
    separator: u8,
    columns: Columns,
    contents: Contents,
}

impl Start {
    fn find(text: &str, separator: u8, options: &Options) -> Option<Self> {
        let (mut titles, mut first_row) = (Vec::new(), None);
        for line in split(text, separator).take(TABLE_TITLES_MAX) {
            if line.cells.len() > 1 && !line.addresses().is_empty() {
                first_row = Some(line);
                break;
            }
            titles.push(line);
        }
        // A title may have the word "amount" too, so a header that does not name the addresses must fit the rows.
        let fits = |line: &Line, row: &Line| {
            is_header(line, options, false)
                && !Columns::from_header(line, row, options)
                    .is_ok_and(|columns| columns.address == columns.amount)
        };
        let at = titles.iter().position(|line| is_header(line, options, true));
        let at = at.or_else(|| {
            titles.iter().rposition(|line| first_row.as_ref().is_some_and(|row| fits(line, row)))
        });
        let header = at.map(|at| titles.split_off(at).swap_remove(0));
        (header.is_some() || first_row.is_some()).then_some(Self { separator, titles, header, first_row })
    }

    fn line(&self) -> usize {
        self.header.as_ref().or(self.first_row.as_ref()).map_or(0, |line| line.number)
    }
}

impl Contents {
    fn add(&mut self, row: &Line) {
        for (column, cell) in row.filled() {
            self.filled.insert(column);
            if !could_be_amount(cell) {
                self.texts.insert(column);
            }
            if amount::has_number(cell) && self.numbers.iter().all(|(known, _)| *known != column) {
                self.numbers.push((column, row.number));
            }
            match needed_mark(cell) {
                Some(DecimalMark::Point) => _ = self.decimal_points.insert(column),
                Some(DecimalMark::Comma) => _ = self.decimal_commas.insert(column),
                None => {}
            }
        }
        self.fewest_cells = Some(row.cells.len().min(self.fewest_cells.unwrap_or(usize::MAX)));
    }

    /// Whether every row has this column, with a number or nothing in it.
    fn is_numeric(&self, column: usize) -> bool {
        !self.texts.contains(&column) && self.fewest_cells > Some(column)
    }
}

/// Gives `each` the line, the output and the label of every row, and says which columns it read.
pub(super) fn read(
    text: &str,
    options: &Options,
    mut each: impl FnMut(usize, Output, Option<String>),
) -> Result<String, Refusal> {
    if let Some(index) = text.lines().position(|line| line.len() > TABLE_LINE_BYTES_MAX) {
        return Err((
            Some(index + 1),
            format!("the line has over {TABLE_LINE_BYTES_MAX} bytes; is this a table?"),
        ));
    }
    if is_markup_of_a_workbook(text) {
        return Err((None, "this is a workbook in XML or HTML; save the sheet as CSV".to_owned()));
    }
    let starts = SEPARATORS.into_iter().filter_map(|separator| Start::find(text, separator, options));
    let start = starts.min_by_key(Start::line).ok_or_else(|| no_table(text))?;
    let lines =
        || split(text, start.separator).filter(|line| line.number >= start.line() && !line.is_comment());
    let rows = || lines().filter(|line| !line.addresses().is_empty());
    if let Some(most) = options.rows_max.filter(|most| rows().nth(*most).is_some()) {
        return Err((None, format!("the table has over {most} rows, which is more than can fit")));
    }
    let mut contents = Contents::default();
    rows().for_each(|row| contents.add(&row));

    let columns = match (&start.header, &start.first_row) {
        (Some(header), row) => Columns::from_header(header, row.as_ref().unwrap_or(header), options)?,
        (None, Some(row)) => {
            let above = start.titles.last().filter(|line| !line.cell(0).starts_with("sep="));
            let header = lines().find(|line| is_header(line, options, false));
            contents.numbers.retain(|(_, line)| header.as_ref().is_none_or(|header| *line < header.number));
            Columns::from_rows(above, row, &contents.numbers, options)?
        }
        (None, None) => return Err(no_table(text)),
    };
    let mut reader = Reader { options, separator: start.separator, columns, contents };
    start.titles.iter().filter(|line| !line.is_comment()).try_for_each(|title| reader.check_title(title))?;
    reader.check_header()?;
    start.titles.iter().try_for_each(|title| reader.check_unit_of_title(title))?;
    let (mut header_line, mut sum, mut total) = (start.line(), Some(Amount::ZERO), None::<Line>);
    for line in lines().skip(start.header.is_some().into()) {
        if let Some(total) = &total {
            return Err(total.refuse("a total must be the last row; remove it, or the rows under it"));
        }
        if reader.columns.is_total(&line) {
            total = Some(line);
            continue;
        }
        if !is_header(&line, options, false) {
            let (output, label) = reader.row(&line).map_err(|cause| line.refuse(cause))?;
            each(line.number, output, label);
            sum = sum.and_then(|sum| sum.checked_add(output.amount()));
            continue;
        }
        let again = Columns::from_header(&line, start.first_row.as_ref().unwrap_or(&line), options)?;
        if (again.address, again.amount) != (reader.columns.address, reader.columns.amount) {
            return Err(line.refuse(format!("this header has other columns than line {header_line}")));
        }
        (reader.columns, header_line) = (again, line.number);
        reader.check_header()?;
    }
    if sum == Some(Amount::ZERO) {
        return Err((None, "the table has a header and no rows".to_owned()));
    }
    let mut summary = reader.columns.summary(reader.contents.filled.iter().copied());
    if let Some(total) = total {
        reader.check_total(&total, sum).map_err(|cause| total.refuse(cause))?;
        summary += &format!("; the rows add up to the total on line {}", total.number);
    }
    Ok(summary)
}

fn is_markup_of_a_workbook(text: &str) -> bool {
    text.trim_start().starts_with('<')
        && ["<Workbook", "<office:document", "<table"].iter().any(|tag| text.contains(tag))
}

fn no_table(text: &str) -> Refusal {
    let cause = "expected an address and an amount, with a comma between them, or the header address,amount";
    match text.lines().position(|line| !line.trim().is_empty()) {
        Some(index) => (Some(index + 1), cause.to_owned()),
        None => (None, "the file is empty".to_owned()),
    }
}

impl Reader<'_> {
    /// Fails if it would be careless to pass over this line.
    fn check_title(&self, title: &Line) -> Result<(), Refusal> {
        let is_code = |word: &str| word.len() >= 26 && word.bytes().any(|byte| byte.is_ascii_digit());
        let mut words = title.cells.iter().flat_map(|cell| cell.split(|c: char| !c.is_ascii_alphanumeric()));
        let has_amount = |column| title.cells.len() > 1 && could_be_amount(title.cell(column));
        if words.any(|word| starts_like_address(word) || is_code(word))
            || has_amount(1)
            || has_amount(self.columns.amount)
        {
            let unfit =
                || "this looks like a row, but it does not fit the rows or the header under it".to_owned();
            return Err(title.refuse(self.row(title).err().unwrap_or_else(unfit)));
        }
        Ok(())
    }

    /// Whether the amounts' header says that they are in coins. That overrules a currency in a title or a cell.
    fn is_marked_as_coins(&self) -> bool {
        words(self.columns.header_of(self.columns.amount)).any(is_own_unit)
    }

    fn check_unit_of_title(&self, title: &Line) -> Result<(), Refusal> {
        let text = title.cells.join(" ");
        let unit = units::other_currency_in_title(&text).filter(|_| !self.is_marked_as_coins());
        unit.map_or(Ok(()), |unit| Err(title.refuse(other_unit(unit))))
    }

    fn check_header(&self) -> Result<(), Refusal> {
        let Columns { address, amount, header, .. } = &self.columns;
        let refuse = |cause| Err((header.as_ref().map(|header| header.number), cause));
        match other_unit_in(self.columns.header_of(*amount)) {
            _ if address == amount => {
                refuse("the addresses and the amounts cannot be in one column".to_owned())
            }
            Some(unit) => refuse(other_unit(unit)),
            None => Ok(()),
        }
    }

    /// Without quotes, `1,500` falls into two cells, and the first would pass for the amount.
    fn check_not_split(&self, row: &Line) -> Result<(), String> {
        let Columns { address, amount: at, label, allowed, header } = &self.columns;
        let (amount, after) = (row.cell(*at), row.cell(at + 1));
        let is_whole = !amount.is_empty() && amount.bytes().all(|byte| byte.is_ascii_digit());
        let continues = after.starts_with(|c: char| c.is_ascii_digit()) && could_be_amount(after);
        if self.separator != b',' || !is_whole || !continues {
            return Ok(());
        }
        let joined = format!("{amount},{after}");
        let is_chosen = self.options.amount_column.is_some();
        let is_full = (header.is_some() || is_chosen)
            && row.cells.len() == allowed.len()
            && allowed.get(at + 1) == Some(&true);
        let is_numeric = self.contents.is_numeric(at + 1);
        let looks_grouped = at > address && looks_grouped(&joined);
        let is_plain = is_numeric && !looks_grouped && *label != Some(at + 1);
        let choice_settles_it = is_full && (is_numeric || !looks_grouped);
        if (is_full && is_plain) || (is_chosen && choice_settles_it) {
            return Ok(());
        }
        let cause = match Amount::parse_positive(&joined) {
            Err(error @ permit_ledger::AmountError::Ambiguous { .. }) => error.to_string(),
            _ => format!("\"{joined}\" could be one amount or two cells; write the amount without a comma"),
        };
        let flag = if choice_settles_it { ", or confirm its column with --amount-column" } else { "" };
        Err(format!("{cause}. If the amount is {amount}, write it as {amount}.0{flag}"))
    }

    /// A `1,200.50` further left that falls into two cells pushes the true amount into the next column.
    fn check_not_shifted(&self, row: &Line) -> Result<(), String> {
        let Columns { amount: at, label, allowed, .. } = &self.columns;
        let has_numbers_next = self.contents.is_numeric(at + 1) && *label != Some(at + 1);
        let fits =
            row.cells.len() == allowed.len() && (has_numbers_next || self.options.amount_column.is_some());
        if self.separator != b',' || fits || !could_be_amount(row.cell(at + 1)) {
            return Ok(());
        }
        let mut pairs = (0..*at).map(|column| format!("{},{}", row.cell(column), row.cell(column + 1)));
        match pairs.find(|joined| looks_grouped(joined)) {
            Some(joined) => Err(format!(
                "\"{joined}\" could be one number or two cells, and the amount depends on which; write the number \
                 without a comma, or fill every column and confirm the amounts' with --amount-column"
            )),
            None => Ok(()),
        }
    }

    /// Fails if another cell says that the amount is not in coins, unless its header says that it is.
    fn check_unit(&self, row: &Line) -> Result<(), String> {
        if words(self.columns.header_of(self.columns.amount)).any(is_own_name) {
            return Ok(());
        }
        let label = self.options.label_column.as_ref().and(self.columns.label);
        let is_other = |(column, cell): &(usize, &str)| match self.columns.holds_unit(*column) {
            _ if Some(*column) == label => false,
            true => !is_own_asset(cell),
            false => is_other_currency(cell) && !self.is_marked_as_coins(),
        };
        row.filled().find(is_other).map_or(Ok(()), |(_, unit)| Err(other_unit(unit)))
    }

    /// A total such as `1,500` is right if one of its meanings is the sum.
    fn check_total(&self, total: &Line, sum: Option<Amount>) -> Result<(), String> {
        let cell = total.cell(self.columns.amount);
        let sum = sum.ok_or("the rows add up to more than the largest amount")?;
        let is_sum = |mark| amount::parse(cell, self.options.decimal_mark.or(Some(mark)), false) == Ok(sum);
        if is_sum(DecimalMark::Point) || is_sum(DecimalMark::Comma) {
            return Ok(());
        }
        Err(format!("the total is \"{cell}\", and the rows add up to {sum}; is a row missing or changed?"))
    }

    /// Whether `1.500` means 1.5. A spreadsheet that puts a point between thousands can put commas between cells too,
    /// so another amount has to show it.
    fn points_are_decimal(&self) -> bool {
        let (Contents { decimal_points, decimal_commas, .. }, at) = (&self.contents, &self.columns.amount);
        self.separator == b',' && decimal_points.contains(at) && !decimal_commas.contains(at)
    }

    fn row(&self, row: &Line) -> Result<(Output, Option<String>), String> {
        let columns = &self.columns;
        if row.swallows_a_row() {
            return Err("a quote opens here and runs on into the next row".to_owned());
        }
        if row.starts_like_comment() {
            return Err("this could be a comment or a row; remove the line, or its #".to_owned());
        }
        row.check_separator(self.separator)?;
        self.check_not_split(row)?;
        let owner = row.cell(columns.address).parse::<Address>().map_err(|error| error.to_string())?;
        if let Some((at, cell)) = row.filled().find(|(at, _)| columns.allowed.get(*at) != Some(&true)) {
            return Err(format!("\"{cell}\" stands in column {}, which has no header", at + 1));
        }
        self.check_not_shifted(row)?;
        self.check_unit(row)?;
        let amount =
            amount::parse(row.cell(columns.amount), self.options.decimal_mark, self.points_are_decimal())?;
        let label = columns.label.map(|column| row.cell(column)).filter(|label| !label.is_empty());
        Ok((Output::new(owner, amount), label.map(|label| printable(&label.replace('\n', " ")))))
    }
}
