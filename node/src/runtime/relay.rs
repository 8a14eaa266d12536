//! Making a block whole from its [`Outline`] and the payments that came before it.
//!
//! If some are still on their way, consensus is given the header alone. It then fetches the block as it would any
//! other, unless they come first.

use std::sync::{Mutex, MutexGuard, PoisonError};

use foldhash::HashMap;
use permit_ledger::{Block, Body, Hash, Seat, Transaction};

use crate::consensus::{Evidence, Message};
use crate::limits::RELAYED_BYTES;
use crate::wire::Outline;

pub(super) struct Relay(Mutex<Recent>);

/// Two generations of payments by leaf: when the newer one is full, the older one is forgotten.
#[derive(Default)]
struct Recent {
    newer: HashMap<Hash, Transaction>,
    newer_bytes: usize,
    older: HashMap<Hash, Transaction>,
    /// By sender: its last outline, with the payments up to the first that is missing.
    unfinished: HashMap<Seat, (Outline, Vec<Transaction>)>,
}

impl Recent {
    fn finish(&mut self, from: Seat) -> Option<(Outline, Vec<Transaction>)> {
        let (outline, found) = self.unfinished.get_mut(&from)?;
        for leaf in &outline.payments[found.len()..] {
            found.push(self.newer.get(leaf).or_else(|| self.older.get(leaf))?.clone());
        }
        self.unfinished.remove(&from)
    }
}

fn whole((Outline { proven, releases, .. }, payments): (Outline, Vec<Transaction>)) -> Message {
    Message::Block(Block::new(proven, Body { payments, releases }))
}

impl Relay {
    pub(super) fn new() -> Self {
        Self(Mutex::default())
    }

    fn recent(&self) -> MutexGuard<'_, Recent> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Remembers payments, checked or not. Gives the blocks that were waiting for them, with their senders.
    pub(super) fn remember(&self, payments: &[Transaction]) -> Vec<(Seat, Message)> {
        let mut recent = self.recent();
        if recent.newer_bytes >= RELAYED_BYTES {
            let Recent { newer, newer_bytes, older, .. } = &mut *recent;
            std::mem::swap(newer, older);
            newer.clear();
            *newer_bytes = 0;
        }
        for payment in payments {
            if recent.newer.insert(payment.leaf(), payment.clone()).is_none() {
                recent.newer_bytes += payment.bytes();
            }
        }
        let waiting: Vec<_> = recent.unfinished.keys().copied().collect();
        let finished: Vec<_> =
            waiting.into_iter().filter_map(|from| Some((from, recent.finish(from)?))).collect();
        drop(recent);
        finished.into_iter().map(|(from, parts)| (from, whole(parts))).collect()
    }

    /// The block, or its header if a payment is missing. It is not checked.
    pub(super) fn expand(&self, from: Seat, outline: Outline) -> Message {
        let (mut recent, proven) = (self.recent(), outline.proven.clone());
        recent.unfinished.insert(from, (outline, Vec::new()));
        let finished = recent.finish(from);
        drop(recent);
        finished.map_or_else(|| Message::Evidence(Some(Evidence::Block(proven))), whole)
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::{Amount, ChainId, Draft, Ledger, Position, Proof, Round, SecretKey};

    use super::*;

    #[test]
    fn an_outline_becomes_its_block_whether_the_payments_come_before_or_after_it() {
        let payment = |fee| {
            Transaction::new(
                Draft { inputs: Vec::new(), outputs: Vec::new(), fee: Amount::whole(fee) },
                Vec::new(),
            )
        };
        let (chain, payments) = (ChainId::from_bytes([1; 32]), vec![payment(1), payment(2), payment(3)]);
        let proof =
            Proof { round: Round(0), position: Position::Tip(chain.genesis_block()), votes: Vec::new() };
        let (genesis, body) = (
            Ledger::genesis(&chain, &[]).unwrap(),
            Body { payments: payments.clone(), releases: Vec::new() },
        );
        let block = Block::build(&chain, &SecretKey::from_seed(&[1; 32]), proof, genesis.top(), body, 0);

        let relay = Relay::new();
        assert_eq!(relay.remember(&payments[..1]), []);
        let header = Message::Evidence(Some(Evidence::Block(block.proven().clone())));
        assert_eq!(relay.expand(Seat(2), Outline::from(&block)), header);
        assert_eq!(relay.remember(&payments[2..]), []);
        assert_eq!(relay.remember(&payments[1..2]), [(Seat(2), Message::Block(block.clone()))]);
        assert_eq!(relay.remember(&payments), []);
        assert_eq!(relay.expand(Seat(3), Outline::from(&block)), Message::Block(block));
    }
}
