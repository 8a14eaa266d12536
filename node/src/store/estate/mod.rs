//! What a halted chain leaves to its successor, read from a stopped node's store.
//!
//! The coins depend only on the chain's blocks up to one height and on the receipts given. Whatever else this store
//! knows, such as later blocks, only adds to the list of what is left out.

mod coins;
mod tail;

use std::path::Path;

use permit_genesis::{Genesis, Params};
use permit_ledger::epoch::Receipt;
use permit_ledger::payment::{Coin, Output};
use permit_ledger::{
    BlockId, Certificate, Claim, Entry, Height, Layer, Ledger, Outcome, Rules, Txid, Verifier,
    closing_amendment,
};
use redb::ReadTransaction;

pub use self::coins::SettledFork;
use self::tail::Tail;
use super::audit::read_only;
use super::folder::{self, JOURNAL, LEDGER};
use super::{Fault, IfLost, Journal, StoreError, archive, handovers, record, replay, snapshot};

/// The coins of a chain at one height, and what became of all that was not settled there.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Estate {
    /// The highest layer whose payments count.
    pub height: Height,
    /// The highest that this store could give.
    pub top: Height,
    /// The params from that layer on.
    pub params: Params,
    /// The same for the rules.
    pub rules: Rules,
    /// In the order of their owners.
    pub accounts: Vec<Output>,
    /// The payments that count because their block has a seal, though no seal orders it.
    pub confirmed: Vec<Txid>,
    /// The forks that were frozen at that height.
    pub forks: Vec<SettledFork>,
    /// Final payments that do not count: those above the height, and frozen ones whose seal no receipt gave.
    pub left_out: Vec<Txid>,
    /// Payments in blocks that have no seal here. They do not count, but a client may hold the seal.
    pub unsealed: Vec<Txid>,
    /// Whether the store knows of a sealed block that it cannot reach, so that more may be final than it can tell.
    pub is_behind: bool,
}

/// Why a store gives no estate.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum EstateError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error(
        "this home has the chain up to height {0} only; use a home that is further, or a receipt of the next block"
    )]
    TooHigh(Height),
    #[error(
        "this home is pruned, and has the coins from height {0} on only; use a home that keeps all blocks"
    )]
    Pruned(Height),
    #[error("the receipt of payment {0} does not hold: {1}")]
    Receipt(Txid, String),
}

/// Reads both files, and writes nothing. Without `height`, it takes all that is final. The journal may be missing.
pub(crate) fn estate(
    folder: &Path,
    genesis: &Genesis,
    height: Option<Height>,
    receipts: &[Receipt],
) -> Result<Estate, EstateError> {
    let (journal_file, ledger_file) = (read_only(folder.join(JOURNAL))?, read_only(folder.join(LEDGER))?);
    folder::read_format(folder)?;
    // The journal stays open, so that no node starts meanwhile.
    let journal =
        journal_file.map(|file| Journal::open(file, genesis.chain(), None, IfLost::Refuse)).transpose()?;
    let journal = journal.as_ref().filter(|journal| journal.is_of(genesis.chain()));
    let db =
        archive::open_db(ledger_file.ok_or_else(|| Fault::Missing.at(folder.join(LEDGER)))?, genesis, true)?;

    let mut verifier = Verifier::with_tables(genesis.chain().clone());
    if let Some(journal) = journal {
        verifier = journal.follow_handovers(&verifier)?;
    }
    verifier = db.read(|file| handovers::follow(file, &verifier))?;
    for receipt in receipts {
        let refuse = |cause: String| EstateError::Receipt(receipt.certificate.txid, cause);
        verifier = receipt.verify(&verifier).map_err(|error| refuse(error.to_string()))?.1;
        if !receipt.certificate.claim.is_final() {
            return Err(refuse("it says that the payment is frozen or dropped".to_owned()));
        }
    }
    let certificates: Vec<_> = receipts.iter().map(|receipt| &receipt.certificate).collect();
    let mut tail = Tail::default();
    if let Some(journal) = journal {
        tail.add_blocks(journal.blocks(db.read(archive::top)?)?);
        tail.add_seals(journal.state().into_iter().flat_map(|durable| &durable.seals));
    }
    tail.add_seals(certificates.iter().map(|certificate| &certificate.seal));
    db.read(|file| Reading { file, genesis, verifier: &verifier, certificates }.estate(tail, height))?
}

struct Reading<'a> {
    file: &'a ReadTransaction,
    genesis: &'a Genesis,
    verifier: &'a Verifier,
    certificates: Vec<&'a Certificate>,
}

fn executed(entries: &[Entry]) -> impl Iterator<Item = Txid> {
    let ordered = entries.iter().filter(|entry| matches!(entry.outcome, Outcome::Ordered(_)));
    ordered.map(|entry| entry.transaction.id())
}

impl Reading<'_> {
    fn estate(&self, mut tail: Tail, height: Option<Height>) -> Result<Result<Estate, EstateError>, Fault> {
        let (chain, archived) = (self.verifier.chain(), archive::top(self.file)?);
        let mut ledger = snapshot::read(self.file, self.genesis)?;
        if height.is_some_and(|height| height < ledger.top().height()) {
            if archive::base(self.file)?.height > Height(0) {
                return Ok(Err(EstateError::Pruned(ledger.top().height())));
            }
            ledger = self.genesis.ledger();
        }
        replay::replay(
            self.file,
            &mut ledger,
            height.map_or(archived, |height| height.min(archived)),
            chain,
        )?;

        // From here on `ledger` goes up to the top, and `chosen` stays at the height.
        let (mut found, mut chosen) = (Estate::default(), ledger.clone());
        for above in (ledger.top().height().next().0..=archived.0).map(Height) {
            let layer = record::require(self.file, above)?;
            replay::apply(&mut ledger, &layer, chain)?;
            found.left_out.extend(executed(&layer.entries));
        }
        if let Some(last) = record::read(self.file, archived)? {
            tail.add_child_of(&last);
        }
        let reach = tail.extend(&mut ledger, self.verifier, |ledger, layer, is_ordered| {
            if height.is_some_and(|height| layer.height() > height) {
                return found.left_out.extend(executed(layer.entries()));
            }
            chosen = ledger.clone();
            found.confirmed.extend(executed(layer.entries()).filter(|_| !is_ordered));
        })?;
        (found.height, found.top) = (chosen.top().height(), ledger.top().height());
        if height.is_some_and(|height| height > found.top) {
            return Ok(Err(EstateError::TooHigh(found.top)));
        }
        (found.unsealed, found.is_behind) = (reach.unsealed, reach.is_behind);
        self.set_terms(&mut found, chosen.top());
        // A freeze that ended above the height has listed its payments as executed.
        self.list_confirmed_frozen(&mut found, ledger.top(), &tail)?;
        self.settle(&mut found, &chosen);
        Ok(Ok(found))
    }

    /// An amendment in a sealed block is as final as its payments, though there may be no handover yet.
    fn set_terms(&self, found: &mut Estate, top: &Layer) {
        let terms = self.verifier.chain().terms_at(found.height.next());
        (found.params, found.rules) = (self.genesis.params_in(terms), terms.rules());
        if let Some(next) = closing_amendment(top.blocks()) {
            let (delta_ms, min_fee, max_block_bytes) =
                (next.delta_ms, next.params.min_fee, next.params.max_block_bytes);
            (found.params, found.rules) =
                (Params { delta_ms, min_fee, max_block_bytes, _more: () }, next.rules);
        }
    }

    /// Lists the payments that are frozen after a layer, and whose block has a seal here.
    fn list_confirmed_frozen(&self, found: &mut Estate, layer: &Layer, tail: &Tail) -> Result<(), Fault> {
        for fork in layer.frozen().forks() {
            let stored =
                record::read(self.file, fork.height)?.and_then(|layer| Some(layer.seal.as_ref()?.block));
            let is_sealed = |block: &BlockId| Some(*block) == stored || tail.has_seal_of(block);
            let confirmed = fork.payments.iter().filter(|payment| payment.blocks.iter().any(is_sealed));
            found.left_out.extend(confirmed.map(|payment| payment.transaction.id()));
        }
        Ok(())
    }

    /// Ends every freeze, and keeps in the list of final payments those that are still not counted.
    fn settle(&self, found: &mut Estate, ledger: &Ledger) {
        let mut coins: Vec<Coin> = ledger.live().iter().copied().collect();
        let proven: Vec<BlockId> =
            self.certificates.iter().map(|certificate| certificate.seal.block).collect();
        for fork in ledger.top().frozen().forks() {
            found.forks.push(coins::settle(fork, self.verifier.chain(), &proven, &mut coins));
        }
        let above = self.certificates.iter().filter(|certificate| height_of(certificate) > found.height);
        found.left_out.extend(above.map(|certificate| certificate.txid));
        found.left_out.retain(|txid| !found.forks.iter().any(|fork| fork.paid.contains(txid)));
        found.left_out.sort_unstable();
        found.left_out.dedup();
        found.accounts = coins::accounts(coins);
    }
}

/// The height of the layer that has a certificate's payment.
fn height_of(certificate: &Certificate) -> Height {
    let first = certificate.headers.first().map_or(0, |header| header.height.0);
    Height(if certificate.claim == Claim::Confirmed { first } else { first.saturating_sub(1) })
}
