//! Checking a stopped node's store: every page, every signature, and every layer by replaying it.

use std::path::{Path, PathBuf};

use permit_genesis::Genesis;
use permit_ledger::{Block, Epoch, Height, Ledger, PublicKey, Round, Snapshot, Verifier, Verify};
use redb::{ReadTransaction, ReadableTable, StorageBackend};

use super::archive::{self, BLOCK_HEIGHTS, BY_ENTRY, BY_NUMBER, EQUIVOCATIONS};
use super::folder::{self, JOURNAL, LEDGER};
use super::overlay::Overlay;
use super::{Fault, IfLost, Journal, StoreError, file, handovers, index, record, replay, rollback, snapshot};
use crate::consensus::{Durable, Finality, OrderedLayer};

/// What a check of a store found.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Audit {
    /// The round in the journal, if it can be read and the node has run.
    pub round: Option<Round>,
    /// The newest epoch that the store has a good handover to.
    pub epoch: Epoch,
    /// The lowest layer in the ledger file. Those under it are pruned.
    pub first_height: Height,
    /// The highest layer that is sound, with all under it.
    pub height: Height,
    /// How many payments are ordered up to there.
    pub payments: u64,
    /// The first damage in each file, with the way out. The store is sound if there is none.
    pub damage: Vec<StoreError>,
    /// What a start would pass over with a warning: a root of the journal that cannot be used.
    pub warnings: Vec<StoreError>,
}

/// Checks both files, and writes nothing. `progress` is told each height and the top one.
pub(crate) fn audit(
    folder: &Path,
    genesis: &Genesis,
    key: Option<&PublicKey>,
    is_observer: bool,
    progress: impl FnMut(Height, Height),
) -> Result<Audit, StoreError> {
    let (journal_file, ledger_file) = (read_only(folder.join(JOURNAL))?, read_only(folder.join(LEDGER))?);
    folder::read_format(folder)?;
    let chain = genesis.chain();
    let mut auditor =
        Auditor { genesis, verifier: Verifier::with_tables(chain.clone()), found: Audit::default() };

    let lost = || if is_observer { Fault::Missing } else { Fault::Lost }.at(folder.join(JOURNAL));
    // The journal stays open, so that no node starts meanwhile.
    let journal = auditor.note(
        journal_file.ok_or_else(lost).and_then(|file| Journal::open(file, chain, key, IfLost::Refuse)),
    )?;
    auditor.found.warnings.extend(journal.as_ref().and_then(Journal::warning));
    let state = journal.as_ref().map(|journal| auditor.journal(journal).map(|state| (journal, state)));
    let state = auditor.note(state.transpose())?.flatten();

    let Some(ledger_file) = ledger_file else {
        // `init` leaves an empty one.
        if !matches!(state, Some((_, None))) || folder::length(&folder.join(LEDGER))?.is_none() {
            auditor.found.damage.push(Fault::Missing.at(folder.join(LEDGER)));
        }
        return Ok(auditor.found);
    };
    let outcome = archive::open_db(ledger_file, genesis, true).and_then(|db| {
        db.read(|ledger| {
            auditor.follow(handovers::follow(ledger, &auditor.verifier)?);
            let chain = &auditor.verifier.chain().clone();
            if let Some((journal, state)) = &state {
                let beyond = rollback::round_beyond(ledger, chain, &journal.round.key, state.as_ref())?;
                auditor.found.damage.extend(beyond.map(|round| journal.error(Fault::Outdated(round))));
            }
            auditor.ledger(ledger, progress)
        })
    });
    auditor.note(outcome)?;
    Ok(auditor.found)
}

/// `None` if the file is missing, or a start would find it empty.
pub(super) fn read_only(path: PathBuf) -> Result<Option<(PathBuf, Overlay)>, StoreError> {
    if folder::length(&path)?.is_none() {
        return Ok(None);
    }
    let overlay = Overlay::open(&path).map_err(|error| Fault::from(error).at(&path))?;
    let file = (path, overlay);
    file::discard_if_unfinished(&file)?;
    Ok(file.1.len().is_ok_and(|bytes| bytes > 0).then_some(file))
}

struct Auditor<'a> {
    genesis: &'a Genesis,
    verifier: Verifier,
    found: Audit,
}

fn require(holds: bool, otherwise: impl FnOnce() -> String) -> Result<(), Fault> {
    if holds { Ok(()) } else { Err(Fault::Damaged(otherwise())) }
}

impl Auditor<'_> {
    /// A store that is in use, or is not for this version or chain, cannot be judged.
    fn note<T>(&mut self, outcome: Result<T, StoreError>) -> Result<Option<T>, StoreError> {
        match outcome {
            Err(error) if matches!(error.fault, Fault::InUse | Fault::Format(_) | Fault::Chain { .. }) => {
                Err(error)
            }
            outcome => Ok(outcome.map_err(|error| self.found.damage.push(error)).ok()),
        }
    }

    fn follow(&mut self, verifier: Verifier) {
        (self.found.epoch, self.verifier) = (verifier.chain().epoch(), verifier);
    }

    fn signed<T: Verify + Clone>(
        &self,
        value: &T,
        what: impl std::fmt::Display,
    ) -> Result<permit_ledger::Verified<T>, Fault> {
        self.verifier.verify(value.clone()).map_err(|error| Fault::Damaged(format!("{what}: {error}")))
    }

    /// Gives its state. What it holds of a chain that it is about to leave does not count.
    fn journal(&mut self, journal: &Journal) -> Result<Option<Durable>, StoreError> {
        let (durable, blocks) = (journal.state().cloned(), journal.blocks(Height(0))?);
        self.follow(journal.follow_handovers(&self.verifier)?);
        if journal.is_of(self.genesis.chain()) {
            self.journal_signatures(durable.as_ref(), &blocks).map_err(|fault| journal.error(fault))?;
        }
        self.found.round = durable.as_ref().map(|durable| durable.state.round);
        Ok(durable)
    }

    fn journal_signatures(&self, durable: Option<&Durable>, blocks: &[Block]) -> Result<(), Fault> {
        for block in blocks {
            self.signed(block, format_args!("a block of height {}", block.height()))?;
        }
        let Some(durable) = durable else { return Ok(()) };
        durable.seals.iter().try_for_each(|seal| self.signed(seal, "a seal").map(drop))?;
        let evidence = durable.state.evidence.as_ref();
        let ended = evidence.is_none_or(|evidence| evidence.is_signed(&self.verifier));
        let round = evidence.map_or(Round(0), |evidence| evidence.round().next());
        require(ended && round == durable.state.round, || "its evidence is not that of its round".into())
    }

    fn ledger(
        &mut self,
        transaction: &ReadTransaction,
        mut progress: impl FnMut(Height, Height),
    ) -> Result<(), Fault> {
        let (base, top) = (archive::base(transaction)?, archive::top(transaction)?);
        let indexed = file::get(transaction, "indexed")?.unwrap_or(Height(0));
        let stored = snapshot::described(transaction)?;
        let from_snapshot = snapshot::read(transaction, self.genesis)?;
        let snapshot_height = from_snapshot.top().height();
        require(base.height <= snapshot_height && snapshot_height <= top, || {
            format!("its snapshot is of height {snapshot_height}, outside its layers")
        })?;
        // Between a pruned base and the snapshot there is no state to replay on.
        let mut ledger = if base.height == Height(0) { self.genesis.ledger() } else { from_snapshot };
        (self.found.first_height, self.found.height) = (base.height.next(), base.height);
        self.found.payments = base.log_length;
        for height in (base.height.next().0..=top.0).map(Height) {
            let layer = record::require(transaction, height)?;
            self.layer(&layer, &mut ledger)?;
            require(height < top || layer.headers_above().1.is_some(), || {
                format!("no seal orders layer {height}")
            })?;
            require(is_findable(transaction, &layer, height <= indexed)?, || {
                format!("the tables that lead to layer {height} are wrong")
            })?;
            if height == snapshot_height && base.height == Height(0) {
                let replayed = Snapshot::take(ledger.clone(), |_| Ok::<_, Fault>(()))?;
                require(Some(replayed) == stored, || {
                    format!("the snapshot is not the ledger at height {height}")
                })?;
            }
            (self.found.height, self.found.payments) = (height, layer.totals.log_length);
            progress(height, top);
        }
        for row in transaction.open_table(EQUIVOCATIONS)?.iter()? {
            let proof: permit_ledger::Equivocation = file::decode(row?.1.value(), "a proof of equivocation")?;
            self.signed(&proof, "a proof of equivocation")?;
        }
        Ok(())
    }

    fn layer(&self, layer: &OrderedLayer, ledger: &mut Ledger) -> Result<(), Fault> {
        let height = layer.height();
        let what = format!("layer {height}");
        let is_next = height == ledger.top().height().next();
        for block in &layer.blocks {
            let block = self.signed(block, &what)?;
            let fits = if is_next {
                ledger.view(Vec::new()).check_block(&block, self.verifier.chain())
            } else {
                Ok(())
            };
            fits.map_err(|error| Fault::Damaged(format!("{what}: {error}")))?;
        }
        match &layer.finality {
            Finality::Child(child, _) => drop(self.signed(child, &what)?),
            Finality::Handover(handover) => {
                self.verifier
                    .advance(handover)
                    .map_err(|error| Fault::Damaged(format!("{what}: {error}")))?;
            }
        }
        let (above, seal_above) = layer.headers_above();
        for seal in layer.seal.iter().chain(seal_above) {
            self.signed(seal, &what)?;
        }
        // These are the outcomes as they are stored and served. A replay checks those that it works out itself.
        let is_proven = layer.is_named_by_child()
            && layer.child().is_some_and(|child| child.outcome_root == layer.outcome_tree().root())
            && seal_above.is_none_or(|seal| above.last().is_some_and(|last| last.id() == seal.block));
        require(is_proven, || format!("{what} is not the one that its child names"))?;
        if is_next { replay::apply(ledger, layer, self.verifier.chain()) } else { Ok(()) }
    }
}

fn is_findable(transaction: &ReadTransaction, layer: &OrderedLayer, is_indexed: bool) -> Result<bool, Fault> {
    let height = Some(layer.height().0);
    let heights = transaction.open_table(BLOCK_HEIGHTS)?;
    for block in &layer.blocks {
        if heights.get_owned(block.id().as_bytes())?.map(|row| row.value()) != height {
            return Ok(false);
        }
    }
    let leads_here = |table, key| {
        Ok::<_, Fault>(
            transaction.open_table::<u64, u64>(table)?.get_owned(key)?.map(|row| row.value()) == height,
        )
    };
    Ok((layer.entries.is_empty() || leads_here(BY_ENTRY, layer.totals.entry_count)?)
        && (layer.log().next().is_none() || leads_here(BY_NUMBER, layer.totals.log_length)?)
        && (!is_indexed || index::holds(transaction, layer)?))
}
