//! From the node's own types to the API's.

use permit_api::{BlockInfo, FrozenOutput, LayerInfo, PaymentInfo, PaymentStatus, Rival};
use permit_ledger::{
    Block, Certificate, Chain, Fork, FrozenPayment, Outcome, Rules, Seal, Seat, Terms, Transaction, Txid,
};

use super::{Failure, StoreReader};
use crate::Refusal;
use crate::consensus::OrderedLayer;
use crate::runtime::Unordered;
use crate::store::{Located, StoreError};

/// The chosen payments in the blocks above the ordered ledger, each once, as confirmed if any block of its is sealed.
pub(super) fn unordered(
    chain: &Chain,
    blocks: &Unordered,
    chosen: impl Fn(&Transaction) -> bool,
) -> Vec<PaymentInfo> {
    let (sealed, unsealed): (Vec<_>, Vec<_>) = blocks.iter().partition(|(_, seal)| seal.is_some());
    let mut seen = foldhash::HashSet::default();
    let blocks = sealed.into_iter().chain(unsealed);
    let infos = blocks.flat_map(|(block, seal)| {
        let found = block.body().payments.iter().enumerate().filter(|(_, payment)| chosen(payment));
        found.map(move |(place, _)| payment_in(chain, block, seal.as_ref(), place))
    });
    infos.filter(|info| seen.insert(info.txid)).collect()
}

/// The payment at a place of a block: included, or with its seal confirmed.
pub(super) fn payment_in(chain: &Chain, block: &Block, seal: Option<&Seal>, place: usize) -> PaymentInfo {
    let payment = &block.body().payments[place];
    let certificate = seal.and_then(|seal| Certificate::confirmed(chain.id(), block, place, seal.clone()));
    let status = if certificate.is_some() { PaymentStatus::Confirmed } else { PaymentStatus::Included };
    PaymentInfo {
        block: Some(block.id()),
        height: Some(block.height()),
        transaction: certificate.is_none().then(|| payment.clone()),
        certificate,
        ..PaymentInfo::new(payment.id(), status)
    }
}

pub(super) fn pending(payment: &Transaction) -> PaymentInfo {
    PaymentInfo {
        transaction: Some(payment.clone()),
        ..PaymentInfo::new(payment.id(), PaymentStatus::Pending)
    }
}

pub(super) fn rejected(txid: Txid, refusal: Refusal) -> PaymentInfo {
    PaymentInfo { reason: Some(Failure::from(refusal).0), ..PaymentInfo::new(txid, PaymentStatus::Rejected) }
}

pub(super) fn status_of(outcome: Outcome) -> PaymentStatus {
    permit_ledger::Claim::from(outcome).into()
}

pub(super) fn outcome(store: &StoreReader, located: &Located) -> Result<PaymentInfo, StoreError> {
    let (entry, layer) = (located.entry(), &located.layer);
    let holds =
        |block: &&Block| block.body().payments.iter().any(|payment| payment.id() == entry.transaction.id());
    let is_plain = matches!(&layer.blocks[..], [only] if only.body().releases.is_empty() && only.body().thaws.is_empty());
    let block = if is_plain { layer.blocks.first() } else { layer.blocks.iter().find(holds) };
    Ok(PaymentInfo {
        block: block.map(Block::id),
        height: Some(layer.height()),
        number: if let Outcome::Ordered(number) = entry.outcome { Some(number) } else { None },
        certificate: layer.certificate(store.chain().id(), located.index, &*store.archive)?,
        ..PaymentInfo::new(entry.transaction.id(), status_of(entry.outcome))
    })
}

pub(super) fn block(chain: &Chain, block: &Block, seal: Option<&Seal>, with_txids: bool) -> BlockInfo {
    let body = block.body();
    BlockInfo {
        id: block.id(),
        header: block.header().clone(),
        leader: chain.leader(block.round()).unwrap_or(Seat(0)),
        payments: body.payments.len(),
        txids: with_txids.then(|| body.payments.iter().map(Transaction::id).collect()),
        releases: body.releases.iter().map(|release| release.block).collect(),
        thaws: body.thaws.iter().map(|thaw| thaw.height).collect(),
        amends: body.amendment.as_ref().map(|signed| signed.amendment.epoch),
        seal: seal.filter(|seal| seal.block == block.id()).cloned(),
        ordered: false,
        _more: (),
    }
}

pub(super) fn blocks_of(chain: &Chain, layer: &OrderedLayer, with_txids: bool) -> Vec<BlockInfo> {
    let describe = |each| BlockInfo { ordered: true, ..block(chain, each, layer.seal.as_ref(), with_txids) };
    layer.blocks.iter().map(describe).collect()
}

pub(super) fn layer(chain: &Chain, layer: &OrderedLayer) -> LayerInfo {
    let (released, _) = layer.released_and_own();
    let ids = |entries: &[permit_ledger::Entry], status: PaymentStatus| {
        entries
            .iter()
            .filter(|entry| status_of(entry.outcome) == status)
            .map(|entry| entry.transaction.id())
            .collect()
    };
    LayerInfo {
        height: layer.height(),
        blocks: blocks_of(chain, layer, false),
        log_length: layer.totals.log_length,
        frozen: ids(&layer.entries, PaymentStatus::Frozen),
        released: ids(released, PaymentStatus::Ordered),
        dropped: ids(released, PaymentStatus::Dropped),
        anchor: layer.handover().and_then(|handover| chain.terms_of(handover.epoch())).map(Terms::anchor),
        _more: (),
    }
}

/// What a layer froze, whether or not that has ended since. It says nothing of thaws.
pub(super) fn fork_of(layer: &OrderedLayer) -> Fork {
    let frozen = layer.entries.iter().filter(|entry| entry.outcome == Outcome::Frozen);
    Fork::new(layer.height(), Rules::FIRST, frozen.map(|entry| entry.transaction.clone()), &layer.blocks)
}

pub(super) fn frozen_outputs(fork: &Fork) -> Vec<FrozenOutput> {
    let mut outputs = std::collections::BTreeMap::new();
    for FrozenPayment { transaction, blocks } in &fork.payments {
        for coin in transaction.body().inputs() {
            let (outpoint, owner, amount) = (coin.outpoint(), coin.owner(), coin.amount());
            let blank = || FrozenOutput {
                outpoint,
                owner,
                amount,
                txids: Vec::new(),
                rivals: Vec::new(),
                height: fork.height,
                thaw: None,
                _more: (),
            };
            let output = outputs.entry(outpoint).or_insert_with(blank);
            output.txids.push(transaction.id());
            output.rivals.push(Rival { txid: transaction.id(), blocks: blocks.clone(), _more: () });
        }
    }
    outputs.into_values().collect()
}
