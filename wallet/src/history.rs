//! Payments in words, searched, and as a CSV.

use jiff::Timestamp;
use jiff::tz::TimeZone;
use permit_ledger::{Amount, Epoch, Round};

use crate::{Branch, Direction, Party, Payment, Status};

const CSV_FORMAT: &str = "1";

/// A time such as `2026-03-01 14:05:09`. A leader's clock can say anything, so it may be `?`.
pub fn format_time(time_ms: u64, zone: &TimeZone) -> String {
    let zoned = timestamp(time_ms).map(|time| zone.to_datetime(time));
    zoned.map_or_else(|| "?".to_owned(), |time| time.strftime("%Y-%m-%d %H:%M:%S").to_string())
}

/// A round as people count it: `7`, and after an amendment `7 of epoch 2`.
pub fn format_round(round: Round) -> String {
    match round.epoch() {
        Epoch(0) => round.to_string(),
        epoch => format!("{} of epoch {epoch}", round.in_epoch()),
    }
}

fn timestamp(time_ms: u64) -> Option<Timestamp> {
    Timestamp::from_millisecond(time_ms.try_into().ok()?).ok()
}

impl Payment {
    /// Whether it brings the wallet money, irrevocably.
    pub fn is_received(&self) -> bool {
        self.direction == Direction::In && self.status.is_final()
    }

    /// Those on the other side, each address once.
    pub fn counterparts(&self) -> Vec<&Party> {
        let side = if self.direction == Direction::In { &self.payers } else { &self.payees };
        let mut seen = std::collections::HashSet::new();
        side.iter().filter(|party| party.branch.is_none() && seen.insert(party.address)).collect()
    }

    /// The wallet's receiving addresses that it pays, each once, with their labels.
    pub fn paid_to(&self) -> Vec<&Party> {
        let mut seen = std::collections::HashSet::new();
        self.payees
            .iter()
            .filter(|party| party.branch == Some(Branch::Receive) && seen.insert(party.address))
            .collect()
    }

    /// Those addresses for a list: each by its label, or else shortened.
    pub fn paid_to_names(&self) -> String {
        let name = |party: &&Party| party.name.clone().unwrap_or_else(|| party.address.short());
        self.paid_to().iter().map(name).collect::<Vec<_>>().join(", ")
    }

    /// Such as `to bob`, `from pmt1qq…` or `to 12 payees`.
    pub fn counterpart(&self) -> String {
        let others = self.counterparts();
        match (self.direction, &others[..]) {
            (Direction::Own, _) | (_, []) => "to yourself".to_owned(),
            (Direction::In, [first, ..]) => {
                format!("from {}", others.iter().find(|party| party.name.is_some()).unwrap_or(first).short())
            }
            (Direction::Out, [only]) => format!("to {}", only.short()),
            (Direction::Out, many) => format!("to {} payees", many.len()),
        }
    }

    /// The amount with its sign.
    pub fn signed_amount(&self) -> String {
        match self.direction {
            Direction::In => format!("+{}", self.amount),
            Direction::Out => format!("-{}", self.amount),
            Direction::Own => self.amount.to_string(),
        }
    }

    /// What its status means for its owner, where the word alone does not say it.
    pub fn advice(&self) -> Option<String> {
        let text = match self.status {
            _ if self.superseded_by.is_some() && self.superseded_by == self.replaces => {
                "The payment that it was to replace has gone through after all. Do not pay again."
            }
            _ if self.superseded_by.is_some() && self.superseded_by == self.replaced_by => {
                let next = self.replaced_by?.short();
                return Some(format!("Payment {next} has taken its place, so it can never go through."));
            }
            _ if self.superseded_by.is_some() => {
                let rival = self.superseded_by?.short();
                return Some(format!(
                    "Payment {rival} spent one of its coins first, so it can never go through."
                ));
            }
            _ if self.replaced_by.is_some() => {
                let next = self.replaced_by?.short();
                return Some(format!(
                    "Payment {next} stands in for it, and only one of the two can go through."
                ));
            }
            _ if self.outdated_by.is_some() => {
                return Some(format!(
                    "The chain was amended, and now {}. Do not pay again, but replace or cancel it: permit wallet replace {}",
                    self.outdated_by.as_ref()?,
                    self.txid.short()
                ));
            }
            Status::Confirmed if self.awaits_release => {
                "A fork froze it after it was confirmed. The wallet submits its seal until it is ordered."
            }
            Status::Unsigned => "Its coins stay reserved until it is signed and submitted, or abandoned.",
            Status::Exported => "Its coins stay reserved until it is submitted or abandoned.",
            Status::Abandoned => {
                "Whoever holds a signed copy can still submit it, until one of its coins is spent."
            }
            Status::Unknown => "It may still go through, so do not pay again. The wallet keeps sending it.",
            Status::Frozen => {
                "A rival payment spends the same coin. A thaw, or the seal of its block, can release it."
            }
            Status::Dropped => "It was not released, but it can run again until one of its coins is spent.",
            _ => return None,
        };
        Some(text.to_owned())
    }

    /// Whether each word of `query` is in its label, a name or its status, or starts its id, an address or its amount.
    pub fn matches(&self, query: &str) -> bool {
        let parties = || self.payers.iter().chain(&self.payees);
        query.to_lowercase().split_whitespace().map(permit_files::text::trim).all(|word| {
            let names = parties().filter_map(|party| party.name.as_ref());
            let mut texts = names.chain(&self.label).chain(&self.send_id).chain(&self.invoices);
            texts.any(|text| text.to_lowercase().contains(word))
                || self.status.to_string().contains(word)
                || [self.txid.to_string(), self.amount.to_string(), self.signed_amount()]
                    .iter()
                    .any(|text| text.starts_with(word))
                || (word.starts_with("pmt1")
                    && parties().any(|party| party.address.to_string().starts_with(word)))
        })
    }
}

/// A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
fn inert(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) { format!("'{text}") } else { text.to_owned() }
}

/// Programs read it, so it must not follow the wording of the screens.
fn json_word(value: impl serde::Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|word| word.as_str().map(str::to_owned)).unwrap_or_default()
}

fn addresses(parties: &[&Party]) -> String {
    parties.iter().map(|party| party.address.to_string()).collect::<Vec<_>>().join(" ")
}

fn names(parties: &[&Party]) -> String {
    inert(&parties.iter().filter_map(|party| party.name.as_deref()).collect::<Vec<_>>().join(", "))
}

/// A header and one row for each payment, with times in UTC.
pub fn history_csv(payments: &[Payment]) -> String {
    const IN_MEMORY: &str = "writing rows of one length to memory cannot fail";
    let mut writer = csv::Writer::from_writer(Vec::new());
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
    writer.write_record(header).expect(IN_MEMORY);
    for payment in payments {
        let others = payment.counterparts();
        let fee = if payment.direction == Direction::In { Amount::ZERO } else { payment.fee };
        let row = [
            timestamp(payment.time_ms).map(|time| format!("{time:.3}")).unwrap_or_default(),
            payment.txid.to_string(),
            json_word(payment.status),
            payment.number.map(|number| number.to_string()).unwrap_or_default(),
            json_word(payment.direction),
            payment.amount.to_string(),
            fee.to_string(),
            addresses(&others),
            names(&others),
            inert(payment.label.as_deref().unwrap_or_default()),
            CSV_FORMAT.to_owned(),
            addresses(&payment.paid_to()),
            names(&payment.paid_to()),
            payment.invoices.join(" "),
            inert(payment.send_id.as_deref().unwrap_or_default()),
        ];
        writer.write_record(row).expect(IN_MEMORY);
    }
    String::from_utf8_lossy(&writer.into_inner().expect(IN_MEMORY)).into_owned()
}
