//! Payments as their owner sees them.

use std::collections::HashSet;

use permit_ledger::{Address, Amount, Claim, Draft, Output, Txid};

use super::coins::is_out;
use super::{State, Tracked};
use crate::store::Stage;
use crate::{Branch, Direction, Party, Payment, Sealing, Status, Subject, Timeline, total};

impl State {
    pub fn status(&self, tracked: &Tracked) -> Status {
        let unproven = self.unproven.get(&tracked.transaction.id());
        match (tracked.claim(), tracked.stage) {
            (Some(Claim::Ordered(_)), _) => Status::Ordered,
            _ if tracked.is_final() => Status::Confirmed,
            _ if is_out(tracked) && self.needs_replacement(tracked) => Status::Outdated,
            (Some(Claim::Dropped), _) => Status::Dropped,
            _ if tracked.abandoned => Status::Abandoned,
            _ if self.superseded_by(tracked).is_some() => Status::Superseded,
            _ if self.replacement_of(tracked).is_some() => Status::Replaced,
            (Some(_), _) => Status::Frozen,
            (None, Some(Stage::Drafted)) => Status::Unsigned,
            (None, Some(Stage::Exported)) => Status::Exported,
            _ if unproven.is_some_and(|unproven| unproven.included.is_some()) => Status::Included,
            _ if unproven.is_some_and(|unproven| unproven.taken) => Status::Pending,
            _ => Status::Unknown,
        }
    }

    /// A contact's name, or else the address's label.
    pub fn name_of(&self, address: &Address) -> Option<String> {
        let contact = self.contacts.iter().find(|(_, known)| *known == address).map(|(name, _)| name);
        contact.or_else(|| self.labels.get(&Subject::Address(*address))).cloned()
    }

    pub fn party(&self, Output { owner, amount }: Output) -> Party {
        let branch = self.addresses.path(&owner).map(|(branch, _)| branch);
        Party { address: owner, amount, name: self.name_of(&owner), branch }
    }

    /// The wallet's payments, newest first, that pay one of these payees the same amount and have run or still could.
    pub fn equal_payments(&self, payees: &[Output]) -> impl Iterator<Item = &Tracked> {
        let payees: HashSet<_> = payees.iter().map(|payee| (payee.owner, payee.amount)).collect();
        self.payments.iter().rev().filter(move |tracked| {
            tracked.transaction.outputs().iter().any(|paid| payees.contains(&(paid.owner, paid.amount)))
                && self.pays(&tracked.transaction)
                && (tracked.is_final() || (!tracked.abandoned && self.superseded_by(tracked).is_none()))
        })
    }

    pub fn payment(&self, txid: &Txid) -> Option<Payment> {
        let unproven = || {
            let unproven = self.unproven.get(txid)?;
            Some(self.describe(&Tracked::new(unproven.transaction.clone(), unproven.first_seen_ms)))
        };
        self.tracked(txid).map(|tracked| self.describe(tracked)).or_else(unproven)
    }

    /// Newest first.
    pub fn history(&self) -> Vec<Payment> {
        let unproven_ids = self.unproven_ids().filter_map(|txid| self.payment(txid));
        let tracked = self.payments.iter().map(|tracked| self.describe(tracked));
        let mut history: Vec<_> = tracked.chain(unproven_ids).collect();
        history.sort_by_key(|payment| payment.time_ms);
        history.reverse();
        history
    }

    fn describe(&self, tracked: &Tracked) -> Payment {
        let (txid, draft) = (tracked.transaction.id(), tracked.transaction.draft());
        let unproven = self.unproven.get(&txid).filter(|_| !tracked.is_final());
        let included = unproven.and_then(|unproven| unproven.included);
        let payers =
            draft.inputs.iter().map(|coin| self.party(Output { owner: coin.owner, amount: coin.amount }));
        let (payers, payees): (Vec<_>, Vec<_>) =
            (payers.collect(), draft.outputs.iter().map(|output| self.party(*output)).collect());
        let (direction, amount) = net(draft, &payers, &payees);
        let mut invoices: Vec<_> =
            payees.iter().filter_map(|payee| self.invoice_at(&payee.address)).collect();
        invoices.sort();
        invoices.dedup();
        let child = tracked.outcome.as_ref().and_then(|certificate| certificate.headers.first());
        let sealed = tracked.confirmed.as_ref().map(|certificate| certificate.seal.block);
        let only_parent = child.map(|header| header.position.blocks()).filter(|blocks| blocks.len() == 1);
        let sealing = tracked.confirmed.as_deref().or(tracked.outcome.as_deref());
        Payment {
            txid,
            send_id: tracked.user_id.clone(),
            invoices,
            status: self.status(tracked),
            number: if let Some(Claim::Ordered(number)) = tracked.claim() { Some(number) } else { None },
            direction,
            amount,
            fee: draft.fee,
            payers,
            payees,
            label: self.labels.get(&Subject::Payment(txid)).cloned(),
            time_ms: tracked.time_ms,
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
            superseded_by: self.superseded_by(tracked),
            outdated_by: self.outdated_by(tracked).map(|cause| cause.to_string()),
            replaces: tracked.replaces,
            replaced_by: self.replacement_of(tracked).map(|next| next.transaction.id()),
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
    (Direction::Out, spent.checked_sub(total([received, draft.fee])).unwrap_or_default())
}
