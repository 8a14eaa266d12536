//! Payments and invoices as their owner sees them.

use std::cell::LazyCell;
use std::collections::{BTreeMap, HashSet};

use permit_ledger::payment::{Draft, Output};
use permit_ledger::{Amount, Claim, Txid};

use super::invoices::{Entry, Tally};
use super::{State, Tracked};
use crate::limits::GAP_MAX;
use crate::store::{Stage, StoredInvoice};
use crate::{
    Branch, Direction, Invoice, InvoiceProgress, Party, Payment, Request, Sealing, Status, Subject, Timeline,
    now_ms, total,
};

impl State {
    pub fn status(&self, tracked: &Tracked) -> Status {
        let unproven = self.reports.get(&tracked.transaction.id());
        match (tracked.claim(), tracked.stage) {
            (Some(Claim::Ordered(_)), _) => Status::Ordered,
            _ if tracked.is_final() => Status::Confirmed,
            _ if tracked.is_out() && self.needs_replacement(tracked) => Status::Outdated,
            (Some(Claim::Dropped), _) => Status::Dropped,
            _ if tracked.abandoned => Status::Abandoned,
            _ if self.payments.superseded_by(tracked).is_some() => Status::Superseded,
            _ if self.payments.replacement_of(tracked).is_some() => Status::Replaced,
            (Some(_), _) => Status::Frozen,
            (None, Some(Stage::Drafted)) => Status::Unsigned,
            (None, Some(Stage::Exported)) => Status::Exported,
            _ if unproven.is_some_and(|unproven| unproven.included.is_some()) => Status::Included,
            _ if unproven.is_some_and(|unproven| unproven.taken) => Status::Pending,
            _ => Status::Unknown,
        }
    }

    pub fn party(&self, output: Output) -> Party {
        let (owner, amount) = (output.owner(), output.amount());
        let branch = self.addresses.path(&owner).map(|(branch, _)| branch);
        Party { address: owner, amount, name: self.labels.name_of(&owner), branch, memo: None }
    }

    /// A payee with the text of its row in a table. That names a stranger better than the label of an address.
    pub fn payee(&self, output: Output, memo: Option<String>) -> Party {
        let party = self.party(output);
        let name = match party.branch {
            Some(Branch::Change) => return party,
            Some(Branch::Receive) => party.name.or(memo.clone()),
            None => self.labels.contact_at(&output.owner()).or(memo.clone()).or(party.name),
        };
        Party { name, memo, ..party }
    }

    pub fn invoice(&self, entry: &Entry, now_ms: u64) -> Invoice {
        let StoredInvoice { id, address, amount, created_ms, expires_ms } = entry.stored.clone();
        let Tally { status, received, is_late, counted, not_counted } =
            entry.tally(&self.payments, None, now_ms);
        let label = self.labels.of(Subject::Address(address));
        let index = self.addresses.path(&address).map(|(_, index)| index);
        Invoice {
            uri: Request::new(address, Some(amount), label.clone()).to_string(),
            restore_gap: index
                .filter(|index| !self.addresses.within_gap(Branch::Receive, *index))
                .map(|index| index.min(GAP_MAX)),
            made_offline: entry.start.as_ref().is_some_and(|start| start.height.is_none()),
            id,
            address,
            amount,
            label,
            status,
            received,
            late: is_late,
            payments: counted,
            not_counted,
            created_ms,
            expires_ms,
        }
    }

    /// The invoices that a payment pays, by id, each as the payment leaves it.
    fn invoices_paid_by(&self, tracked: &Tracked) -> Vec<InvoiceProgress> {
        let outputs = tracked.transaction.body().outputs();
        let entries = outputs.iter().filter_map(|output| self.invoices.at(&output.owner()));
        let by_id: BTreeMap<_, _> = entries.map(|entry| (&entry.stored.id, entry)).collect();
        let progress = |entry: &Entry| {
            let Tally { status, received, is_late: late, .. } =
                entry.tally(&self.payments, Some(tracked.transaction.id()), now_ms());
            let StoredInvoice { id, address, amount, .. } = entry.stored.clone();
            InvoiceProgress { id, address, status, amount, received, late }
        };
        by_id.into_values().filter(|entry| !entry.is_older(tracked)).map(progress).collect()
    }

    /// The wallet's payments, newest first, that pay one of these payees the same amount and have run or still could.
    pub fn equal_payments(&self, payees: &[Output]) -> impl Iterator<Item = &Tracked> {
        let payees: HashSet<_> = payees.iter().copied().collect();
        self.payments.all().iter().rev().filter(move |tracked| {
            tracked.transaction.body().outputs().iter().any(|paid| payees.contains(paid))
                && self.pays(&tracked.transaction)
                && (tracked.is_final()
                    || (!tracked.abandoned && self.payments.superseded_by(tracked).is_none()))
        })
    }

    pub fn payment(&self, txid: &Txid) -> Option<Payment> {
        self.payment_given(txid, &LazyCell::new(|| self.may_lack_addresses()))
    }

    /// Whether addresses are lacking takes a look at all payments, so a list finds that out once.
    fn payment_given(
        &self,
        txid: &Txid,
        lacks_addresses: &LazyCell<bool, impl FnOnce() -> bool>,
    ) -> Option<Payment> {
        let describe = |tracked| Payment {
            incomplete: self.shows_no_change(tracked) && **lacks_addresses,
            ..self.describe(tracked)
        };
        if let Some(tracked) = self.payments.get(txid) {
            return Some(describe(tracked));
        }
        let unproven = self.reports.get(txid)?;
        Some(self.describe(&Tracked::new(unproven.transaction.clone(), unproven.first_seen_ms)))
    }

    /// Newest first.
    pub fn history(&self) -> Vec<Payment> {
        let lacks_addresses = LazyCell::new(|| self.may_lack_addresses());
        let mut history: Vec<_> =
            self.known_ids().filter_map(|txid| self.payment_given(&txid, &lacks_addresses)).collect();
        history.sort_by_key(|payment| payment.time_ms);
        history.reverse();
        history
    }

    fn describe(&self, tracked: &Tracked) -> Payment {
        let (txid, draft) = (tracked.transaction.id(), tracked.transaction.body());
        let unproven = self.reports.get(&txid).filter(|_| !tracked.is_final());
        let included = unproven.and_then(|unproven| unproven.included);
        let payers = draft.inputs().iter().map(|coin| self.party(coin.output()));
        let is_payer = self.pays(&tracked.transaction);
        let payees = tracked.transaction.new_coins().map(|coin| {
            let memo = self.labels.of(Subject::Coin(coin.outpoint())).filter(|_| is_payer);
            self.payee(coin.output(), memo)
        });
        let (payers, payees): (Vec<_>, Vec<_>) = (payers.collect(), payees.collect());
        let (direction, amount) = net(draft, &payers, &payees);
        let invoice_progress = self.invoices_paid_by(tracked);
        let child = tracked.outcome.as_ref().and_then(|certificate| certificate.headers.first());
        let sealed = tracked.confirmed.as_ref().map(|certificate| certificate.seal.block);
        let only_parent = child.map(|header| header.position.blocks()).filter(|blocks| blocks.len() == 1);
        let sealing = tracked.confirmed.as_deref().or(tracked.outcome.as_deref());
        Payment {
            txid,
            send_id: tracked.user_id.clone(),
            invoices: invoice_progress.iter().map(|invoice| invoice.id.clone()).collect(),
            invoice_progress,
            incomplete: false,
            status: self.status(tracked),
            number: if let Some(Claim::Ordered(number)) = tracked.claim() { Some(number) } else { None },
            direction,
            amount,
            fee: draft.fee(),
            payers,
            payees,
            label: self.labels.of(Subject::Payment(txid)),
            time_ms: tracked.time_ms,
            block_time_ms: (self.payments.block_time(tracked))
                .or(child.filter(|_| tracked.is_ordered()).map(|header| header.time_ms)),
            timeline: Timeline::new(
                tracked.sent_ms,
                [
                    tracked.included_ms.or(included.map(|(_, at)| at)),
                    tracked.confirmed_ms,
                    tracked.ordered_ms,
                ],
            ),
            block: sealed.or(only_parent.map(|blocks| blocks[0])).or(included.and_then(|(block, _)| block)),
            child: child
                .filter(|header| sealed.is_none_or(|id| header.position.blocks().contains(&id)))
                .map(|header| header.id()),
            sealing: sealing.map(|certificate| Sealing {
                block: certificate.seal.block,
                round: certificate.seal.round,
                signers: certificate.seal.signers().collect(),
            }),
            awaits_release: tracked.is_final() && tracked.claim() == Some(Claim::Frozen),
            superseded_by: self.payments.superseded_by(tracked),
            outdated_by: self.outdated_by(tracked).map(|cause| cause.to_string()),
            replaces: tracked.replaces,
            replaced_by: self.payments.replacement_of(tracked).map(|next| next.transaction.id()),
            node_says: unproven.and_then(|unproven| unproven.claim.clone()),
        }
    }
}

/// Which way the money goes and how much, leaving out change and the fee.
fn net(draft: &Draft, payers: &[Party], payees: &[Party]) -> (Direction, Amount) {
    let own = |parties: &[Party]| {
        total(parties.iter().filter(|party| party.branch.is_some()).map(|party| party.amount))
    };
    let (spent, received) = (own(payers), own(payees));
    if let Some(gain) = received.checked_sub(spent).filter(|gain| *gain != Amount::ZERO) {
        return (Direction::In, gain);
    }
    if payees.iter().all(|party| party.branch.is_some()) {
        let moved = total(
            payees.iter().filter(|party| party.branch == Some(Branch::Receive)).map(|party| party.amount),
        );
        return (Direction::Own, if moved == Amount::ZERO { received } else { moved });
    }
    (Direction::Out, spent.checked_sub(total([received, draft.fee()])).unwrap_or_default())
}
