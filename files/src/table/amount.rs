//! Amounts as spreadsheets write them.

use permit_ledger::Amount;

use super::options::DecimalMark;
use super::units::{is_other_currency, is_own_unit, other_unit};

/// The number in a cell, and whatever stands before and after it.
fn split_unit(cell: &str) -> (&str, [&str; 2]) {
    let start = cell.find(|c: char| c.is_ascii_digit() || "-−.,".contains(c)).unwrap_or(cell.len());
    let end = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.').len().max(start);
    (&cell[start..end], [cell[..start].trim(), cell[end..].trim()])
}

/// The digits of a whole number that has one kind of separator between its groups, or none.
fn ungrouped(whole: &str, thousands: char) -> Option<String> {
    let kinds: [&[char]; 3] = [&[thousands], &[' ', '\u{a0}', '\u{202f}'], &['\'', '’']];
    let Some(separator) = kinds.into_iter().find(|kind| whole.contains(*kind)) else {
        return Some(whole.to_owned());
    };
    let groups: Vec<_> = whole.split(separator).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let has_groups_of =
        |size| (1..=size).contains(&first.len()) && middle.iter().all(|group| group.len() == size);
    // In India the groups above the thousands have two digits, as in 1,00,000.
    let is_grouped = has_groups_of(3) || (separator == [','] && has_groups_of(2));
    (is_grouped && last.len() == 3 && !first.starts_with('0')).then(|| groups.concat())
}

/// The number as [`Amount`] reads it, if it is well formed with this decimal mark.
fn plain(number: &str, mark: DecimalMark) -> Option<String> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (whole, decimals) = number.split_once(decimal).unwrap_or((number, ""));
    let whole = ungrouped(whole, thousands)?;
    let digits = format!("{whole}{decimals}");
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    is_number.then(|| format!("{whole}.{decimals}"))
}

/// Whether someone could have meant this cell as an amount, though it may not be a valid one.
pub(super) fn could_be_amount(cell: &str) -> bool {
    let (number, around) = split_unit(cell);
    let is_unit =
        |text: &str| is_own_unit(text) || is_other_currency(text) || !text.contains(char::is_alphabetic);
    let number = number.trim_start_matches(['-', '−']);
    around.into_iter().all(is_unit)
        && [DecimalMark::Point, DecimalMark::Comma].into_iter().any(|mark| plain(number, mark).is_some())
}

/// Whether a cell leads with a number, however badly written and in whatever unit. A date or `Invoice 7` does not.
pub(super) fn has_number(cell: &str) -> bool {
    let (number, [before, _]) = split_unit(cell);
    let is_in_number = |c: char| c.is_ascii_digit() || c.is_whitespace() || ".,'’eE+".contains(c);
    let is_number = number.contains(|c: char| c.is_ascii_digit()) && number.chars().all(is_in_number);
    could_be_amount(cell) || (is_number && before.chars().count() <= 3)
}

/// The decimal mark of a cell that can be read with only one of the two.
pub(super) fn needed_mark(cell: &str) -> Option<DecimalMark> {
    let (number, _) = split_unit(cell);
    match (plain(number, DecimalMark::Point), plain(number, DecimalMark::Comma)) {
        (Some(_), None) => Some(DecimalMark::Point),
        (None, Some(_)) => Some(DecimalMark::Comma),
        _ => None,
    }
}

/// Whether this could be one number with commas between its thousands.
pub(super) fn looks_grouped(joined: &str) -> bool {
    could_be_amount(joined) && needed_mark(joined) != Some(DecimalMark::Comma)
}

/// Reads a cell that has one meaning. With `points_are_decimal`, that includes `1.500`.
pub(super) fn parse(
    cell: &str,
    mark: Option<DecimalMark>,
    points_are_decimal: bool,
) -> Result<Amount, String> {
    let strict = |text: &str| Amount::parse_positive(text).map_err(|error| error.to_string());
    let (number, around) = split_unit(cell);
    if let Some(unit) = around.into_iter().find(|text| is_other_currency(text)) {
        return Err(other_unit(unit));
    }
    if !around.into_iter().all(|text| text.is_empty() || is_own_unit(text)) {
        return strict(cell);
    }
    let read = |this| plain(number, this).filter(|_| mark.is_none_or(|given| given == this));
    let text = match (read(DecimalMark::Point), read(DecimalMark::Comma)) {
        (Some(point), Some(comma)) if point != comma && !(points_are_decimal && number.contains('.')) => {
            let (point, comma) = (strict(&point)?, strict(&comma)?);
            let (large, small) = (point.max(comma), point.min(comma));
            return Err(format!(
                "\"{number}\" could mean {large} or {small}; write it so that it has one meaning, or say which with --decimal-mark"
            ));
        }
        (Some(text), _) | (None, Some(text)) => text,
        (None, None) if mark.is_some() && could_be_amount(cell) && !number.starts_with(['-', '−']) => {
            return Err(format!("\"{number}\" does not fit the decimal mark that was given"));
        }
        (None, None) => return strict(cell),
    };
    strict(text.trim_end_matches('.'))
}
