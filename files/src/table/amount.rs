//! Amounts as spreadsheets write them, and the units that they may be marked with.

use permit_ledger::Amount;

use super::options::DecimalMark;

const OWN_UNITS: &str = "pmt permit permits coin coins";
/// Codes that are also names or common words, such as RON and ALL, are left out: a label may be one.
const CURRENCIES: &str = "usd eur gbp chf jpy cny rmb cad aud nzd sek nok dkk pln czk huf inr brl mxn zar krw \
    sgd hkd twd thb idr ngn aed ils uah btc xbt eth ltc xrp usdt usdc dollar dollars euro euros pounds francs \
    cent cents pence sats satoshi satoshis wei gwei";
/// The other codes of ISO 4217, and of some coins. Many are words too, so they count in capitals only.
const CODES: &str = "AFN AMD ANG AOA ARS AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BSD BTN BWP BYN BZD CDF CLP COP CRC \
    CUP CVE DJF DOP DZD EGP ERN ETB FJD FKP GEL GHS GIP GMD GNF GTQ GYD HNL HTG IQD IRR ISK JMD JOD KES KGS KHR KMF \
    KPW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MYR MZN NAD NIO NPR OMR PAB \
    PEN PGK PHP PKR PYG QAR RSD RUB RWF SAR SBD SCR SDG SHP SLE SOS SRD SSP STN SYP SZL TJS TMT TND TRY TTD TZS UGX \
    UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZMW ZWG BCH BNB DAI DOGE SOL TRX XLM XMR";
const SCALES: &str = "sat units k thousand thousands 000 000s 1000 1000s million millions mpmt upmt kpmt";

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '¢' | '£' | '¥' | '฿' | '円' | '元' | '\u{20a0}'..='\u{20cf}')
}

pub(super) fn is_own_unit(text: &str) -> bool {
    is_among(OWN_UNITS, text)
}

/// Whether a cell is the code, the name or the sign of another currency.
pub(super) fn is_other_currency(text: &str) -> bool {
    is_among(CURRENCIES, text)
        || CODES.split(' ').any(|code| code == text)
        || (text.chars().count() <= 3 && text.contains(is_currency_sign) && !text.contains(char::is_numeric))
}

pub(super) fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| !c.is_alphanumeric() && !is_currency_sign(c)).filter(|word| !word.is_empty())
}

/// The other unit that the header of the amounts names, as in `Amount (USD)`.
pub(super) fn other_unit_in(header: &str) -> Option<&str> {
    let brackets = header.find(['(', '[']).map_or("", |at| &header[at..]);
    let is_code = |word: &str| word.len() == 3 && word.bytes().all(|byte| byte.is_ascii_uppercase());
    let is_unit = |word: &&str| is_among(SCALES, word) || (is_code(word) && !is_among("pmt net", word));
    let is_named = |word: &&str| is_other_currency(word) || is_among("thousands millions", word);
    let is_later_code = |word: &&str| is_among(CODES, word) || is_among("ron bob", word);
    let named = words(header).find(is_named).or_else(|| words(header).skip(1).find(is_later_code));
    named.or_else(|| words(brackets).find(is_unit))
}

/// The currency that a title gives for the table, as in `Payroll in EUR`, `Payroll (EUR)` or `Currency: EUR`.
pub(super) fn other_currency_in_title(title: &str) -> Option<&str> {
    let brackets = title.find(['(', '[']).map_or("", |at| &title[at..]);
    let pairs = words(title).zip(words(title).skip(1));
    let announced = pairs.filter(|(before, _)| is_among("in currency", before)).map(|(_, word)| word);
    announced.chain(words(brackets)).find(|word| is_other_currency(word))
}

/// The number in a cell, and whatever stands before and after it.
fn split_unit(cell: &str) -> (&str, [&str; 2]) {
    let start = cell.find(|c: char| c.is_ascii_digit() || "-−.,".contains(c)).unwrap_or(cell.len());
    let end = cell.trim_end_matches(|c: char| !c.is_ascii_digit() && c != '.').len().max(start);
    (&cell[start..end], [cell[..start].trim(), cell[end..].trim()])
}

/// The number as [`Amount`] reads it, if it is well formed with this decimal mark.
fn plain(number: &str, mark: DecimalMark) -> Option<String> {
    let (decimal, thousands) = if mark == DecimalMark::Point { ('.', ',') } else { (',', '.') };
    let (whole, decimals) = number.split_once(decimal).unwrap_or((number, ""));
    let groups: Vec<_> = whole.split([thousands, ' ', '\u{a0}', '\u{202f}', '\'', '’']).collect();
    let is_grouped = (1..=3).contains(&groups[0].len())
        && !groups[0].starts_with('0')
        && groups[1..].iter().all(|group| group.len() == 3);
    let whole = groups.concat();
    let digits = format!("{whole}{decimals}");
    let is_number = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    (is_number && (groups.len() == 1 || is_grouped)).then(|| format!("{whole}.{decimals}"))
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

/// Whether the cell can be read with a decimal comma, and in no other way.
pub(super) fn needs_decimal_comma(cell: &str) -> bool {
    let (number, _) = split_unit(cell);
    plain(number, DecimalMark::Point).is_none() && plain(number, DecimalMark::Comma).is_some()
}

pub(super) fn other_unit(unit: &str) -> String {
    format!("the amount is marked as {unit}, and would be paid in coins; convert it, and mark it as PMT")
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
