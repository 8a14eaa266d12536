//! The units that a cell, a header or a title may name.

const OWN_UNITS: &str = "pmt permit permits coin coins";
/// Codes that are also names or common words, such as RON and ALL, are left out: a label may be one.
const CURRENCIES: &str = "usd eur gbp chf jpy cny rmb cad aud nzd sek nok dkk pln czk huf inr brl mxn zar krw \
    sgd hkd twd thb idr ngn aed ils uah btc xbt eth ltc xrp usdt usdc dollar dollars euro euros pounds francs \
    cent cents pence sats satoshi satoshis wei gwei erc20 erc721 erc1155 bep20 trc20";
/// The other codes of ISO 4217, and of some coins. Many are words too, so they count in capitals only.
const CODES: &str = "AFN AMD ANG AOA ARS AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BSD BTN BWP BYN BZD CDF CLP COP CRC \
    CUP CVE DJF DOP DZD EGP ERN ETB FJD FKP GEL GHS GIP GMD GNF GTQ GYD HNL HTG IQD IRR ISK JMD JOD KES KGS KHR KMF \
    KPW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MYR MZN NAD NIO NPR OMR PAB \
    PEN PGK PHP PKR PYG QAR RSD RUB RWF SAR SBD SCR SDG SHP SLE SOS SRD SSP STN SYP SZL TJS TMT TND TRY TTD TZS UGX \
    UYU UZS VES VND VUV WST XAF XCD XOF XPF YER ZMW ZWG BCH BNB DAI DOGE SOL TRX XLM XMR";
const SCALES: &str = "sat units k thousand thousands 000 000s 1000 1000s million millions mpmt upmt kpmt";
/// A column of units has one of these for a header, maybe after a prefix and before a suffix, as in `token_type`.
const UNIT_HEADERS: &str = "cur currency unit asset token coin crypto symbol ticker denom denomination";
const UNIT_PREFIXES: [&str; 4] = ["", "pay", "payment", "payout"];
const UNIT_SUFFIXES: [&str; 10] =
    ["", "type", "name", "code", "symbol", "ticker", "id", "address", "contract", "mint"];
/// These may follow any other words, as in `Salary currency`.
const CURRENCY_HEADERS: [&str; 7] =
    ["currency", "currencycode", "ccy", "währung", "devise", "moneda", "valuta"];

fn is_among(list: &str, word: &str) -> bool {
    list.split(' ').any(|known| known.eq_ignore_ascii_case(word))
}

fn is_currency_sign(c: char) -> bool {
    matches!(c, '$' | '¢' | '£' | '¥' | '฿' | '円' | '元' | '\u{20a0}'..='\u{20cf}')
}

pub(super) fn is_own_unit(text: &str) -> bool {
    is_among(OWN_UNITS, text)
}

/// Whether a header says that its column holds the amounts' unit.
pub(super) fn is_unit_header(header: &str) -> bool {
    let name = words(header.split(['(', '[']).next().unwrap_or_default()).collect::<String>().to_lowercase();
    let rests = UNIT_PREFIXES.iter().filter_map(|prefix| name.strip_prefix(prefix));
    let mut stems =
        rests.flat_map(|rest| UNIT_SUFFIXES.iter().filter_map(move |suffix| rest.strip_suffix(suffix)));
    stems.any(|stem| is_among(UNIT_HEADERS, stem))
        || CURRENCY_HEADERS.iter().any(|known| name.ends_with(known))
}

/// Whether a cell in such a column means this chain's coin.
pub(super) fn is_own_asset(cell: &str) -> bool {
    is_own_unit(cell) || cell.eq_ignore_ascii_case("native")
}

/// Whether a word names this chain's coin and could mean no other, as `coin` could.
pub(super) fn is_own_name(word: &str) -> bool {
    is_own_unit(word) && !is_among("coin coins", word)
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
    let is_later_code = |word: &&str| is_among(CODES, word) || is_among("ron bob ada", word);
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

pub(super) fn other_unit(unit: &str) -> String {
    format!("the amount is marked as {unit}, and would be paid in coins; convert it, and mark it as PMT")
}
