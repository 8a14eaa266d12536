//! The file that is synced before each permit.

use std::path::PathBuf;

use permit_ledger::{Block, Chain, ChainId, Height, PublicKey, Round, Verifier, encode};
use redb::{Builder, ReadTransaction, ReadableTable, StorageBackend, TableDefinition, WriteTransaction};

use super::file::{self, Db};
use super::rollback::JournalRound;
use super::{AMENDED_FORMAT, FORMAT, Fault, StoreError, handovers};
use crate::consensus::{Accepted, Durable, JournalWrite, State};
use crate::limits::JOURNAL_CACHE_BYTES;

/// By height and id.
const BLOCKS: TableDefinition<(u64, [u8; 32]), &[u8]> = TableDefinition::new("blocks");

/// The consensus state, and the blocks that the archive does not have yet.
pub struct Journal {
    db: Db,
    pub(super) round: JournalRound,
    pruned_to: Height,
}

/// What a node does that finds no journal.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum IfLost {
    /// A validator could sign against its past votes, so it does not start.
    #[default]
    Refuse,
    /// It gets one that says that votes may be missing. If it has a voting validator's newest state after all, it does
    /// not start: a flag that is left in a script could otherwise take `f + 1` validators out for good.
    Rejoin,
    /// An observer gets such a one unasked. It matters only if an amendment gives it a seat.
    StartAfresh,
}

/// Says that a gap in the journal would show as rejoining. The first release left none to show on an observer.
const MARKS_GAPS: &str = "marks gaps";

fn write_state(transaction: &WriteTransaction, durable: &Durable) -> Result<(), Fault> {
    file::put(transaction, "state", &(&durable.state, &durable.seals, durable.is_rejoining))?;
    file::put(transaction, "accepted", &(durable.state.round, &durable.accepted))
}

/// The first release moves the state on and leaves the record of accepted blocks behind, which then starts anew.
fn read_state(transaction: &ReadTransaction) -> Result<Option<Durable>, Fault> {
    let Some((state, seals, is_rejoining)) = file::get::<(State, _, _)>(transaction, "state")? else {
        return Ok(None);
    };
    let stored = file::get::<(Round, _)>(transaction, "accepted")?.filter(|(round, _)| *round == state.round);
    let accepted = stored.map_or_else(|| Accepted::starting_in(state.round), |(_, accepted)| accepted);
    Ok(Some(Durable { state, seals, is_rejoining, accepted }))
}

fn lay_out(transaction: &WriteTransaction, key: &PublicKey) -> Result<(), Fault> {
    file::put(transaction, MARKS_GAPS, &())?;
    file::put(transaction, "key", key)?;
    transaction.open_table(BLOCKS)?;
    file::put(transaction, "format", &FORMAT)
}

fn open_db(file: (PathBuf, impl StorageBackend)) -> Result<Db, StoreError> {
    // A vote must never rest on a page that has rotted, and the file is small enough to check at every start.
    Db::open(file, Builder::new().set_cache_size(JOURNAL_CACHE_BYTES).set_check_integrity_on_open(true))
}

impl Journal {
    pub(super) fn create(file: (PathBuf, impl StorageBackend), key: &PublicKey) -> Result<(), StoreError> {
        open_db(file)?.write(|transaction| match file::get_written::<ChainId>(transaction, "chain")? {
            Some(_) => Err(Fault::Used),
            None => lay_out(transaction, key),
        })
    }

    /// Opens a journal that is of this chain, or may still take it. Without `key`, it is taken to be the right key's.
    pub(super) fn open(
        file: (PathBuf, impl StorageBackend),
        chain: &Chain,
        key: Option<&PublicKey>,
    ) -> Result<Self, StoreError> {
        Self::check(open_db(file)?, chain, key)
    }

    pub(super) fn open_or_make(
        file: (PathBuf, impl StorageBackend),
        chain: &Chain,
        key: &PublicKey,
        if_lost: IfLost,
    ) -> Result<Self, StoreError> {
        if if_lost == IfLost::Refuse {
            return Self::open(file, chain, Some(key));
        }
        file::discard_if_unfinished(&file)?;
        let db = open_db(file)?;
        if !db.has_format()? {
            // The mark is made in the commit that makes the journal, so no crash leaves a blank one that would sign.
            // An observer's has it too, since its key may be a validator's on the next chain that it takes.
            db.write(|transaction| {
                lay_out(transaction, key)?;
                file::put(transaction, "chain", chain.id())?;
                write_state(transaction, &Durable { is_rejoining: true, ..Durable::first(chain.terms()) })
            })?;
        }
        Self::check(db, chain, Some(key))
    }

    fn check(db: Db, chain: &Chain, key: Option<&PublicKey>) -> Result<Self, StoreError> {
        if !db.has_format()? {
            return Err(db.error(Fault::Lost));
        }
        let owner = db.read(|transaction| file::get::<PublicKey>(transaction, "key"))?;
        let owner = owner.filter(|owner| key.is_none_or(|key| key == owner));
        let round = JournalRound::new(owner.ok_or_else(|| db.error(Fault::OtherKey))?);
        let journal = Self { db, round, pruned_to: Height(0) };
        match journal.db.other_chain(chain.id())? {
            Some(stored) if journal.state()?.is_some_and(|durable| durable.state.round > Round(0)) => {
                Err(journal.error(Fault::Chain { stored, genesis: *chain.id() }))
            }
            _ => Ok(journal),
        }
    }

    /// Ties the journal to `chain`, and marks it as rejoining if `rejoins`. A mark that it has stays.
    ///
    /// In round 0 a validator can sign only the one permit for the genesis, a timeout, and a leader's result. A journal
    /// that comes from another chain gets a state, so consensus takes the start for a restart and signs no result in
    /// round 0. So it signs nothing twice on either chain, however often it goes back and forth.
    pub(super) fn bind(&self, chain: &Chain, rejoins: bool) -> Result<(), StoreError> {
        let (left, stored) = (self.db.other_chain(chain.id())?, self.state()?);
        let marks_gaps = self.db.read(|transaction| file::get::<()>(transaction, MARKS_GAPS))?.is_some();
        let has_observed =
            stored.is_some() && left.is_none() && chain.committee().seat_of(&self.round.key).is_none();
        let rejoins = rejoins || (has_observed && !marks_gaps);
        let was_rejoining = stored.as_ref().is_some_and(|durable| durable.is_rejoining);
        if left.is_none() && !rejoins {
            // The first release made it, and never ran on it. Its first state must not pass for that release's.
            if stored.is_none() && !marks_gaps {
                self.db.write(|transaction| file::put(transaction, MARKS_GAPS, &()))?;
            }
            return self.db.bind(chain.id());
        }
        let kept = stored.filter(|_| left.is_none()).unwrap_or_else(|| Durable::first(chain.terms()));
        self.db.write(|transaction| {
            if left.is_some() {
                transaction.open_table(BLOCKS)?.retain(|_, _| false)?;
            }
            file::put(transaction, "chain", chain.id())?;
            file::put(transaction, MARKS_GAPS, &())?;
            write_state(transaction, &Durable { is_rejoining: was_rejoining || rejoins, ..kept })
        })?;
        if let Some(left) = left {
            tracing::warn!(
                "this home never left round 0 of chain {left}, and now takes chain {}",
                chain.id()
            );
        }
        Ok(())
    }

    pub(super) fn state(&self) -> Result<Option<Durable>, StoreError> {
        self.db.read(read_state)
    }

    pub(super) fn follow_handovers(&self, verifier: &Verifier) -> Result<Verifier, StoreError> {
        self.db.read(|transaction| handovers::follow(transaction, verifier))
    }

    /// Whether all that it holds is of this chain.
    pub(super) fn is_of(&self, chain: &Chain) -> Result<bool, StoreError> {
        Ok(self.db.other_chain(chain.id())?.is_none())
    }

    pub(super) fn error(&self, fault: Fault) -> StoreError {
        self.db.error(fault)
    }

    /// The state, and the blocks above a height.
    pub(super) fn read(&self, archived: Height) -> Result<(Option<Durable>, Vec<Block>), StoreError> {
        self.db.read(|transaction| {
            let mut blocks = Vec::new();
            for row in transaction.open_table(BLOCKS)?.range((archived.next().0, [0; 32])..)? {
                let (key, bytes) = row?;
                blocks
                    .push(file::decode(bytes.value(), format_args!("a block of height {}", key.value().0))?);
            }
            Ok((read_state(transaction)?, blocks))
        })
    }

    /// Makes `write` durable, and lets go of the blocks up to `archived`, the height that the archive has on disk.
    pub fn sync(&mut self, write: &JournalWrite, archived: Height) -> Result<(), StoreError> {
        self.db.write(|transaction| {
            if let Some(durable) = &write.durable {
                write_state(transaction, durable)?;
            }
            handovers::write(transaction, &write.handovers)?;
            if write.blocks.iter().any(|block| block.body().amendment.is_some()) {
                file::put(transaction, "format", &AMENDED_FORMAT)?;
            }
            let mut blocks = transaction.open_table(BLOCKS)?;
            for block in write.blocks.iter().filter(|block| block.height() > archived) {
                blocks.insert((block.height().0, *block.id().as_bytes()), encode(block).as_slice())?;
            }
            if archived > self.pruned_to {
                blocks.retain_in(..(archived.next().0, [0; 32]), |_, _| false)?;
            }
            Ok(())
        })?;
        write.durable.iter().for_each(|durable| self.round.set(durable.state.round));
        self.pruned_to = archived;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use permit_ledger::{Amount, Committee, SecretKey};
    use redb::backends::InMemoryBackend;

    use super::*;

    /// The unused journal of key 1, and a chain whose validator has key `validator`.
    fn blank(validator: u8) -> (Journal, Chain) {
        let key = |seed| SecretKey::from_seed(&[seed; 32]).public();
        let committee = Committee::new(vec![key(validator)]).unwrap();
        let chain = Chain::new(ChainId::from_bytes([1; 32]), committee, Amount::ZERO, 1024).unwrap();
        let db = open_db((PathBuf::new(), InMemoryBackend::new())).unwrap();
        db.write(|transaction| lay_out(transaction, &key(1))).unwrap();
        (Journal::check(db, &chain, None).unwrap(), chain)
    }

    fn run((mut journal, chain): (Journal, Chain)) -> (Journal, Chain) {
        journal.bind(&chain, false).unwrap();
        let write = JournalWrite { durable: Some(Durable::first(chain.terms())), ..JournalWrite::default() };
        journal.sync(&write, Height(0)).unwrap();
        (journal, chain)
    }

    fn of_first_release((journal, chain): (Journal, Chain)) -> (Journal, Chain) {
        let meta = TableDefinition::<&str, &[u8]>::new("meta");
        journal
            .db
            .write(|transaction| Ok(transaction.open_table(meta)?.remove(MARKS_GAPS).map(drop)?))
            .unwrap();
        (journal, chain)
    }

    fn must_rejoin((journal, chain): (Journal, Chain)) -> bool {
        journal.bind(&chain, false).unwrap();
        journal.state().unwrap().unwrap().is_rejoining
    }

    #[test]
    fn the_record_of_accepted_blocks_starts_anew_after_the_first_release_has_run() {
        let (journal, chain) = run(blank(1));
        assert_eq!(journal.state().unwrap().unwrap().accepted, Accepted::starting_in(Round(0)));
        let state = State { round: Round(9), ..State::first(chain.terms()) };
        journal.db.write(|transaction| file::put(transaction, "state", &(state, 0u32, false))).unwrap();
        assert_eq!(journal.state().unwrap().unwrap().accepted, Accepted::starting_in(Round(9)));
    }

    #[test]
    fn of_the_first_releases_journals_only_a_validators_is_taken_to_be_whole() {
        assert!(!must_rejoin(of_first_release(run(blank(1)))));
        assert!(must_rejoin(of_first_release(run(blank(2)))));
        assert!(!must_rejoin(run(blank(2))));
    }

    #[test]
    fn a_journal_that_the_first_release_only_made_stays_whole_at_a_restart() {
        assert!(!must_rejoin(run(of_first_release(blank(2)))));
    }
}
