//! The file that is synced before each permit.

mod first_format;
mod queues;

use std::collections::{BTreeMap, VecDeque};
use std::path::PathBuf;

use borsh::{BorshDeserialize, BorshSerialize};
use permit_ledger::{Block, BlockId, Chain, ChainId, Height, PublicKey, Round, Verifier, encode};
use redb::StorageBackend;

use self::queues::{Change, Found, Queues};
pub(super) use self::queues::{LABEL, PassedOver};
use super::journal_round::JournalRound;
use super::{Fault, StoreError, file, handovers};
use crate::consensus::{Durable, JournalWrite};

// The three queues.
const HEAD: usize = 0;
const BLOCKS: usize = 1;
const HANDOVERS: usize = 2;

/// The one record that is replaced as a whole.
#[derive(BorshSerialize, BorshDeserialize)]
struct Head {
    /// Whose journal it is.
    key: PublicKey,
    chain: Option<ChainId>,
    durable: Option<Durable>,
}

/// The consensus state, the handovers, and the blocks that the archive does not have yet.
pub struct Journal {
    path: PathBuf,
    queues: Queues,
    head: Head,
    /// In the order of their queue.
    blocks: VecDeque<(Height, BlockId)>,
    pub(super) round: JournalRound,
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

/// A block's record starts with its height and id, which are quicker to read than the block.
fn block_record(block: &Block) -> Vec<u8> {
    encode(&(block.height(), block.id(), block))
}

fn read_head(queues: &Queues) -> Result<Head, Fault> {
    file::decode(&queues.read(HEAD).next().transpose()?.unwrap_or_default(), "its state")
}

impl Head {
    /// The chain that it belongs to, if that is another than `chain`.
    fn other_chain(&self, chain: &Chain) -> Option<ChainId> {
        self.chain.filter(|stored| stored != chain.id())
    }

    fn check(&self, chain: &Chain, key: Option<&PublicKey>) -> Result<(), Fault> {
        let has_voted = self.durable.as_ref().is_some_and(|durable| durable.state.round > Round(0));
        match self.other_chain(chain) {
            _ if key.is_some_and(|key| *key != self.key) => Err(Fault::OtherKey),
            Some(stored) if has_voted => Err(Fault::Chain { stored, genesis: *chain.id() }),
            _ => Ok(()),
        }
    }
}

impl Journal {
    pub(super) fn create(
        (path, file): (PathBuf, impl StorageBackend),
        key: &PublicKey,
    ) -> Result<(), StoreError> {
        let create = || {
            let (mut queues, found) = Queues::open(file)?;
            let head = encode(&Head { key: *key, chain: None, durable: None });
            match found {
                Found::Queues if read_head(&queues)?.chain.is_none() => queues.commit([
                    Change { dropped: 1, added: vec![head] },
                    Change::default(),
                    Change::default(),
                ]),
                Found::FirstFormat
                    if first_format::read(queues.read_file()?)?
                        .is_some_and(|(head, _)| head.chain.is_some()) =>
                {
                    Err(Fault::Used)
                }
                Found::Queues => Err(Fault::Used),
                Found::Nothing | Found::FirstFormat => queues.format([vec![head], Vec::new(), Vec::new()]),
            }
        };
        create().map_err(|fault| fault.at(path))
    }

    /// Opens a journal that is of this chain, or may still take it, and brings it to the newest format. Without
    /// `key`, it is taken to be the right key's, and a lost one is refused.
    pub(super) fn open(
        (path, file): (PathBuf, impl StorageBackend),
        chain: &Chain,
        key: Option<&PublicKey>,
        if_lost: IfLost,
    ) -> Result<Self, StoreError> {
        let open = || {
            let (mut queues, found) = Queues::open(file)?;
            // The mark is made in the commit that makes the journal, so no crash leaves a blank one that would sign.
            // An observer's has it too, since its key may be a validator's on the next chain that it takes.
            let anew = || {
                let durable = Some(Durable { is_rejoining: true, ..Durable::first(chain.terms()) });
                let key = *key.filter(|_| if_lost != IfLost::Refuse).ok_or(Fault::Lost)?;
                Ok::<_, Fault>((Head { key, chain: Some(*chain.id()), durable }, Vec::new()))
            };
            let unwritten = match found {
                Found::Queues => None,
                Found::FirstFormat => Some(first_format::read(queues.read_file()?)?.map_or_else(anew, Ok)?),
                Found::Nothing => Some(anew()?),
            };
            if let Some((mut head, blocks)) = unwritten {
                head.check(chain, key)?;
                // In format 1, a lost journal left no mark on an observer, to which an amendment may give a seat.
                let has_observed =
                    head.other_chain(chain).is_none() && chain.committee().seat_of(&head.key).is_none();
                head.durable.iter_mut().for_each(|durable| durable.is_rejoining |= has_observed);
                queues.format([
                    vec![encode(&head)],
                    blocks.iter().map(block_record).collect(),
                    Vec::new(),
                ])?;
            }
            let head = read_head(&queues)?;
            head.check(chain, key)?;
            let named =
                |record: Result<Vec<u8>, Fault>| Ok(BorshDeserialize::deserialize(&mut &record?[..])?);
            let blocks = queues.read(BLOCKS).map(named).collect::<Result<_, Fault>>()?;
            Ok(Self { path: path.clone(), round: JournalRound::new(head.key), queues, head, blocks })
        };
        open().map_err(|fault: Fault| fault.at(&path))
    }

    /// Ties the journal to `chain`, and marks it as rejoining if `rejoins`. A mark that it has stays.
    ///
    /// In round 0 a validator can sign only the one permit for the genesis, a timeout, and a leader's result. A journal
    /// that comes from another chain gets a state, so consensus takes the start for a restart and signs no result in
    /// round 0. So it signs nothing twice on either chain, however often it goes back and forth.
    ///
    /// It always commits: after a failed sync, the system may show a state that is not on the disk.
    pub(super) fn bind(&mut self, chain: &Chain, rejoins: bool) -> Result<(), StoreError> {
        let left = self.head.other_chain(chain);
        if left.is_some() || rejoins {
            let stored = self.head.durable.take();
            let is_rejoining = rejoins || stored.as_ref().is_some_and(|durable| durable.is_rejoining);
            let kept = stored.filter(|_| left.is_none()).unwrap_or_else(|| Durable::first(chain.terms()));
            self.head.durable = Some(Durable { is_rejoining, ..kept });
        }
        self.head.chain = Some(*chain.id());
        let dropped = left.map_or(0, |_| self.blocks.drain(..).count());
        self.commit(Change { dropped, added: Vec::new() }, Change::default())?;
        if let Some(left) = left {
            tracing::warn!(
                "this home never left round 0 of chain {left}, and now takes chain {}",
                chain.id()
            );
        }
        Ok(())
    }

    /// What to tell the operator, if opening it passed over a root.
    pub fn warning(&self) -> Option<StoreError> {
        self.queues.passed_over.map(|root| self.error(Fault::PassedOver(root)))
    }

    pub(super) fn state(&self) -> Option<&Durable> {
        self.head.durable.as_ref()
    }

    pub(super) fn follow_handovers(&self, verifier: &Verifier) -> Result<Verifier, StoreError> {
        let stored = self.queues.read(HANDOVERS).map(|record| file::decode(&record?, "a handover"));
        handovers::follow_all(stored, verifier).map_err(|fault| self.error(fault))
    }

    /// Whether all that it holds is of this chain.
    pub(super) fn is_of(&self, chain: &Chain) -> bool {
        self.head.other_chain(chain).is_none()
    }

    pub(super) fn error(&self, fault: Fault) -> StoreError {
        fault.at(&self.path)
    }

    /// The blocks above a height, from the lowest.
    pub(super) fn blocks(&self, archived: Height) -> Result<Vec<Block>, StoreError> {
        let records =
            self.blocks.iter().zip(self.queues.read(BLOCKS)).filter(|((height, _), _)| *height > archived);
        let decode = |((height, _), record): (&(Height, _), Result<Vec<u8>, Fault>)| {
            file::decode::<((Height, BlockId), Block)>(&record?, format_args!("a block of height {height}"))
        };
        let blocks: Result<BTreeMap<_, _>, _> = records.map(decode).collect();
        Ok(blocks.map_err(|fault| self.error(fault))?.into_values().collect())
    }

    /// Makes `write` durable, and lets go of the blocks up to `archived`, the height that the archive has on disk.
    pub fn sync(&mut self, write: &JournalWrite, archived: Height) -> Result<(), StoreError> {
        let mut blocks = self.prune(archived).map_err(|fault| self.error(fault))?;
        for block in &write.blocks {
            let name = (block.height(), block.id());
            if block.height() > archived && !self.blocks.contains(&name) {
                self.blocks.push_back(name);
                blocks.added.push(block_record(block));
            }
        }
        self.head.durable = write.durable.clone().or(self.head.durable.take());
        let handovers = Change { dropped: 0, added: write.handovers.iter().map(encode).collect() };
        self.commit(blocks, handovers)?;
        write.durable.iter().for_each(|durable| self.round.set(durable.state.round));
        Ok(())
    }

    /// Blocks leave from the front of the queue. A node that fetches the chain again has its highest ones there, so
    /// once most of the rest are archived, those that stay are queued anew.
    fn prune(&mut self, archived: Height) -> Result<Change, Fault> {
        let stays = |(height, _): &(Height, BlockId)| *height > archived;
        let (count, staying) = (self.blocks.len(), self.blocks.iter().filter(|name| stays(name)).count());
        let dropped = self.blocks.iter().position(stays).unwrap_or(count);
        if count - dropped <= 2 * staying {
            self.blocks.drain(..dropped);
            return Ok(Change { dropped, added: Vec::new() });
        }
        let records = self.blocks.iter().zip(self.queues.read(BLOCKS));
        let added =
            records.filter(|(name, _)| stays(name)).map(|(_, record)| record).collect::<Result<_, _>>()?;
        self.blocks.retain(stays);
        Ok(Change { dropped: count, added })
    }

    fn commit(&mut self, blocks: Change, handovers: Change) -> Result<(), StoreError> {
        let head = Change { dropped: 1, added: vec![encode(&self.head)] };
        self.queues.commit([head, blocks, handovers]).map_err(|fault| self.error(fault))
    }
}
