//! Payments in words, and searched.

use permit_ledger::{Amount, Epoch, Round};

use crate::{Branch, Direction, Party, Payment, Status, total};

/// A round as people count it: `7`, and after an amendment `7 of epoch 2`.
pub fn format_round(round: Round) -> String {
    match round.epoch() {
        Epoch(0) => round.to_string(),
        epoch => format!("{} of epoch {epoch}", round.in_epoch()),
    }
}

impl Payment {
    /// Whether it brings the wallet money, irrevocably.
    pub fn is_received(&self) -> bool {
        self.direction == Direction::In && self.status.is_final()
    }

    /// The payment as one that came in, if it is final and brings money or pays a receiving address. Where the wallet
    /// paid itself, as when one customer withdraws to another's deposit address, the amount is what those addresses got.
    pub fn as_received(&self) -> Option<Self> {
        let receiving = self.payees.iter().filter(|party| party.branch == Some(Branch::Receive));
        let amount =
            if self.is_from_wallet() { total(receiving.map(|party| party.amount)) } else { self.amount };
        (self.status.is_final() && amount != Amount::ZERO).then(|| Self {
            direction: Direction::In,
            amount,
            ..self.clone()
        })
    }

    fn is_from_wallet(&self) -> bool {
        self.payers.iter().any(|party| party.branch.is_some())
    }

    /// Whether [`abandon`](crate::Wallet::abandon) takes it: it was exported and never submitted, or it is someone
    /// else's, which this wallet submitted and no node has taken.
    pub fn can_be_abandoned(&self) -> bool {
        self.status.can_be_abandoned() || (self.status == Status::Unknown && !self.is_from_wallet())
    }

    /// Its date in the books: its block's time, or else when the wallet made or saw it.
    pub fn date_ms(&self) -> u64 {
        self.block_time_ms.unwrap_or(self.time_ms)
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
            (Direction::In, []) => "from yourself".to_owned(),
            (Direction::Own, _) | (_, []) => "to yourself".to_owned(),
            (Direction::In, [first, ..]) => {
                format!("from {}", others.iter().find(|party| party.name.is_some()).unwrap_or(first).short())
            }
            (Direction::Out, [only]) => {
                let mut rows = self.payees.iter().filter(|party| party.address == only.address);
                if rows.all(|row| row.memo == only.memo) {
                    return format!("to {}", only.short_with_memo());
                }
                // One row's text must not stand for the sum of several.
                let name = only.name.clone().filter(|_| only.name != only.memo);
                format!("to {}, in several rows", name.unwrap_or_else(|| only.address.short()))
            }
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
            _ if self.incomplete => {
                "The watched addresses may be used up, so a part of this amount may be the wallet's own change."
            }
            Status::Unknown if !self.is_from_wallet() => {
                "No node has taken it, so it has paid nothing yet. The wallet keeps sending it until you abandon it."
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

    /// Whether each word of `query` is in its label, a name, a memo or its status, or starts its id, an address or its amount.
    pub fn matches(&self, query: &str) -> bool {
        let parties = || self.payers.iter().chain(&self.payees);
        query.to_lowercase().split_whitespace().map(permit_files::text::trim).all(|word| {
            let names = parties().flat_map(|party| party.name.iter().chain(&party.memo));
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
