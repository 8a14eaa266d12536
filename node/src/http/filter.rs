//! Turning updates into one subscriber's events. Those of payments can be large, and are made a few at a time.

use std::sync::Arc;

use foldhash::HashSet;
use permit_api::{EquivocationInfo, Event, SealInfo, Subscription};
use permit_ledger::{Address, Block, Chain, Height, Seal, Transaction, Txid};

use super::{StoreReader, describe};
use crate::consensus::{Notice, OrderedLayer};
use crate::limits::SMALL_BODY_BYTES;
use crate::store::{Located, StoreError};

/// About what an event takes beside its payment: a path, headers and a seal.
const CERTIFICATE_BYTES: usize = 2048;

pub(super) struct Filter {
    addresses: HashSet<Address>,
    txids: HashSet<Txid>,
    block_txids: bool,
}

/// A few events, not made yet.
pub(super) enum Part {
    Ready(Vec<Event>),
    /// The payments at these places of a block: included, or with its seal confirmed.
    InBlock(Block, Option<Seal>, Vec<usize>),
    /// The entries at these places of a layer. Their certificates may take reading the store.
    InLayer(Arc<OrderedLayer>, Vec<usize>),
}

fn sealed(height: Height, seal: Seal) -> Event {
    Event::Seal(SealInfo { block: seal.block, height, seal, _more: () })
}

impl Part {
    pub(super) fn events(self, store: &StoreReader) -> Result<Vec<Event>, StoreError> {
        let event = |info| Event::Payment(Box::new(info));
        match self {
            Self::Ready(events) => Ok(events),
            Self::InBlock(block, seal, places) => {
                let describe = |place| describe::payment_in(&store.chain(), &block, seal.as_ref(), place);
                Ok(places.into_iter().map(describe).map(event).collect())
            }
            Self::InLayer(layer, places) => {
                let describe = |index| describe::outcome(store, &Located { layer: layer.clone(), index });
                places.into_iter().map(|index| describe(index).map(event)).collect()
            }
        }
    }
}

impl Filter {
    pub(super) fn new(Subscription { addresses, txids, block_txids, .. }: Subscription) -> Self {
        Self { addresses: addresses.into_iter().collect(), txids: txids.into_iter().collect(), block_txids }
    }

    fn chooses(&self, payment: &Transaction) -> bool {
        self.txids.contains(&payment.id())
            || (!self.addresses.is_empty()
                && payment.addresses().any(|address| self.addresses.contains(&address)))
    }

    /// The places of the chosen payments, in groups whose events are small together.
    fn groups<'a>(&self, payments: impl Iterator<Item = &'a Transaction>) -> Vec<Vec<usize>> {
        let (mut groups, mut bytes): (Vec<Vec<usize>>, _) = (Vec::new(), SMALL_BODY_BYTES);
        for (place, payment) in payments.enumerate().filter(|(_, payment)| self.chooses(payment)) {
            match groups.last_mut().filter(|_| bytes < SMALL_BODY_BYTES) {
                Some(group) => group.push(place),
                None => {
                    groups.push(vec![place]);
                    bytes = 0;
                }
            }
            bytes += CERTIFICATE_BYTES + 2 * payment.bytes();
        }
        groups
    }

    fn payments(&self, block: &Block, seal: Option<&Seal>) -> Vec<Part> {
        let groups = self.groups(block.body().payments.iter()).into_iter();
        groups.map(|places| Part::InBlock(block.clone(), seal.cloned(), places)).collect()
    }

    pub(super) fn notice(&self, chain: &Chain, notice: Notice) -> Vec<Part> {
        let one = |event| Part::Ready(vec![event]);
        match notice {
            Notice::Block(block) => {
                let info = describe::block(chain, &block, None, self.block_txids);
                [one(Event::Block(Box::new(info)))].into_iter().chain(self.payments(&block, None)).collect()
            }
            Notice::Sealed(block, seal) => self
                .payments(&block, Some(&seal))
                .into_iter()
                .chain([one(sealed(block.height(), seal))])
                .collect(),
            Notice::Rejected(payment, refusal) if self.chooses(&payment) => {
                vec![one(Event::Payment(Box::new(describe::rejected(payment.id(), refusal))))]
            }
            Notice::Rejected(..) | Notice::StaleJournal { .. } | Notice::ClockOff { .. } => Vec::new(),
            Notice::Equivocation(proof) => {
                vec![one(Event::Equivocation(Box::new(EquivocationInfo::new(chain, *proof))))]
            }
        }
    }

    pub(super) fn ordered(&self, chain: &Chain, layer: &Arc<OrderedLayer>) -> Vec<Part> {
        let groups = self.groups(layer.entries.iter().map(|entry| &entry.transaction)).into_iter();
        let freezes = describe::frozen_outputs(&describe::fork_of(layer)).into_iter().map(Event::Freeze);
        let end = freezes.chain([Event::Layer(describe::layer(chain, layer))]).collect();
        groups.map(|places| Part::InLayer(layer.clone(), places)).chain([Part::Ready(end)]).collect()
    }

    /// All that a live subscriber would have heard of a layer, but for the steps that its outcomes outdate.
    pub(super) fn replayed(&self, chain: &Chain, layer: &Arc<OrderedLayer>) -> Vec<Part> {
        let blocks = describe::blocks_of(chain, layer, self.block_txids);
        let blocks = blocks.into_iter().map(|info| Event::Block(Box::new(info)));
        let start = blocks.chain(layer.seal.clone().map(|seal| sealed(layer.height(), seal))).collect();
        [Part::Ready(start)].into_iter().chain(self.ordered(chain, layer)).collect()
    }
}
