//! The history as a CSV, and what every CSV of the wallet has in common.

use permit_ledger::Amount;

use crate::time::format_utc;
use crate::{Direction, Party, Payment};

pub(crate) const FORMAT: &str = "1";

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
pub(crate) fn inert(text: Option<&str>) -> String {
    let text = text.unwrap_or_default();
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}

pub(crate) fn table<const N: usize>(header: [&str; N], rows: impl Iterator<Item = [String; N]>) -> String {
    const IN_MEMORY: &str = "writing rows of one length to memory cannot fail";
    let mut writer = ::csv::Writer::from_writer(Vec::new());
    writer.write_record(header).expect(IN_MEMORY);
    rows.for_each(|row| writer.write_record(row).expect(IN_MEMORY));
    String::from_utf8_lossy(&writer.into_inner().expect(IN_MEMORY)).into_owned()
}

/// Programs read it, so it must not follow the wording of the screens.
fn json_word(value: impl serde::Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|word| word.as_str().map(str::to_owned)).unwrap_or_default()
}

fn addresses(parties: &[&Party]) -> String {
    parties.iter().map(|party| party.address.to_string()).collect::<Vec<_>>().join(" ")
}

fn names(parties: &[&Party]) -> String {
    inert(Some(&parties.iter().filter_map(|party| party.name.as_deref()).collect::<Vec<_>>().join(", ")))
}

/// A header and one row for each payment, with times in UTC.
pub fn history_csv(payments: &[Payment]) -> String {
    let header = [
        "time",
        "txid",
        "status",
        "number",
        "direction",
        "amount",
        "fee",
        "addresses",
        "names",
        "label",
        "format",
        "paid_to",
        "paid_to_labels",
        "invoices",
        "send_id",
    ];
    let row = |payment: &Payment| {
        let others = payment.counterparts();
        let fee = if payment.direction == Direction::In { Amount::ZERO } else { payment.fee };
        [
            format_utc(payment.time_ms),
            payment.txid.to_string(),
            json_word(payment.status),
            payment.number.map(|number| number.to_string()).unwrap_or_default(),
            json_word(payment.direction),
            payment.amount.to_string(),
            fee.to_string(),
            addresses(&others),
            names(&others),
            inert(payment.label.as_deref()),
            FORMAT.to_owned(),
            addresses(&payment.paid_to()),
            names(&payment.paid_to()),
            payment.invoices.join(" "),
            inert(payment.send_id.as_deref()),
        ]
    };
    table(header, payments.iter().map(row))
}
