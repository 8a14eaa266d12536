//! The ordered ledger at one height, in chunks that are the same on every node.

use std::collections::BTreeMap;
use std::sync::Arc;

use borsh::{BorshDeserialize, BorshSerialize};

use crate::payment::Coin;
use crate::{
    Amount, BlockId, Epoch, EpochId, Fork, FrozenPayment, Hash, Height, Layer, Ledger, LiveSet, Newest,
    Round, Rules, Seat, SecretKey, Tag, Totals, Vote, encode, encoded_bytes,
};

/// Just under a mebibyte. The digest depends on all of these sizes, so they are part of the format.
const CHUNK_COINS: usize = 13_700;
/// A chunk ends with the frozen payment that takes it past this.
const CHUNK_FROZEN_BYTES: usize = 896 * 1024;
const CHUNK_FORKS: usize = 256;

/// What describes a snapshot. Its [digest](Self::digest) covers every live coin and every frozen payment.
#[derive(Debug, Clone, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Snapshot {
    ids: Vec<BlockId>,
    round: Option<Round>,
    totals: Totals,
    outcome_root: Hash,
    chunks: Vec<Hash>,
}

#[derive(BorshSerialize, BorshDeserialize)]
enum Chunk {
    Coins(Vec<Coin>),
    Frozen(Vec<(Height, FrozenPayment)>),
    /// Only those that did not freeze in epoch 0 under the first rules.
    Forks(Vec<(Height, Epoch, Option<Newest>)>),
    /// Only if they are not the first.
    Rules(Rules),
}

/// A validator's word that its ledger had a snapshot with this digest. Of `f + 1`, one is true.
#[derive(Debug, Clone, Copy, PartialEq, Eq, BorshSerialize, BorshDeserialize)]
pub struct Attestation {
    /// See [`Snapshot::digest`].
    pub digest: Hash,
    /// Who says so.
    pub vote: Vote,
}

/// Why chunks do not make the ledger that a snapshot describes.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum SnapshotError {
    #[error("chunk {0} of the snapshot is missing, or does not match its hash")]
    Chunk(usize),
    #[error("the snapshot's coins do not add up to its supply")]
    Supply,
}

impl Snapshot {
    /// Hands each chunk to `keep`, in order. A closing layer at the top must have given way to its anchor.
    pub fn take<E>(ledger: Ledger, mut keep: impl FnMut(&[u8]) -> Result<(), E>) -> Result<Self, E> {
        let (top, mut coins) = (ledger.top().clone(), ledger.live().clone().into_coins().peekable());
        // From here on, each shard that has been written is the running ledger's alone again.
        drop(ledger);
        let mut chunks = Vec::new();
        let mut add = |chunk: Chunk| {
            let bytes = encode(&chunk);
            chunks.push(hash_of(&bytes));
            keep(&bytes)
        };
        while coins.peek().is_some() {
            add(Chunk::Coins(coins.by_ref().take(CHUNK_COINS).collect()))?;
        }
        let forks = top.frozen().forks();
        let mut frozen = forks
            .flat_map(|fork| fork.payments.iter().map(|payment| (fork.height, payment.clone())))
            .peekable();
        while frozen.peek().is_some() {
            let (mut part, mut bytes) = (Vec::new(), 0);
            while let Some(payment) = frozen.next_if(|_| bytes < CHUNK_FROZEN_BYTES) {
                bytes += encoded_bytes(&payment);
                part.push(payment);
            }
            add(Chunk::Frozen(part))?;
        }
        let later = top.frozen().forks().filter(|fork| fork.epoch > Epoch(0) || fork.newest.is_some());
        let later: Vec<_> = later.map(|fork| (fork.height, fork.epoch, fork.newest.clone())).collect();
        later.chunks(CHUNK_FORKS).try_for_each(|part| add(Chunk::Forks(part.to_vec())))?;
        if top.rules() != Rules::FIRST {
            add(Chunk::Rules(top.rules()))?;
        }
        let (ids, totals) = (top.ids().to_vec(), *top.totals());
        Ok(Self { ids, round: top.round(), totals, outcome_root: top.outcome_root(), chunks })
    }

    /// The same, with all the chunks in memory.
    pub fn take_whole(ledger: Ledger) -> (Self, Vec<Vec<u8>>) {
        let mut chunks = Vec::new();
        let Ok(snapshot) = Self::take(ledger, |chunk| {
            chunks.push(chunk.to_vec());
            Ok::<_, std::convert::Infallible>(())
        });
        (snapshot, chunks)
    }

    /// What validators attest.
    pub fn digest(&self) -> Hash {
        Tag::SNAPSHOT.hash(self)
    }

    /// The ledger's counters, its height among them.
    pub fn totals(&self) -> &Totals {
        &self.totals
    }

    /// How many chunks it has.
    pub fn chunk_count(&self) -> usize {
        self.chunks.len()
    }
}

fn hash_of(chunk: &[u8]) -> Hash {
    Hash::from_bytes(*Tag::SNAPSHOT_CHUNK.hasher().update(chunk).finalize().as_bytes())
}

impl Attestation {
    /// Signs a snapshot's digest, in the newest epoch that the signer knows.
    pub fn sign(epoch: &EpochId, signer: Seat, key: &SecretKey, digest: Hash) -> Self {
        Self { digest, vote: Vote { signer, signature: key.sign(epoch.digest(Tag::SIGN_SNAPSHOT, &digest)) } }
    }
}

/// A ledger that is being read from a snapshot's chunks, in order.
#[derive(Debug)]
pub struct Restoration {
    snapshot: Snapshot,
    added: usize,
    live: LiveSet,
    sum: Option<Amount>,
    forks: BTreeMap<Height, Fork>,
    rules: Rules,
}

impl Restoration {
    /// Begins with no chunk.
    pub fn new(snapshot: Snapshot) -> Self {
        let (live, forks, rules) = Default::default();
        Self { snapshot, added: 0, live, sum: Some(Amount::ZERO), forks, rules }
    }

    fn fork(&mut self, height: Height) -> &mut Fork {
        self.forks.entry(height).or_insert(Fork {
            height,
            epoch: Epoch(0),
            newest: None,
            payments: Vec::new(),
        })
    }

    /// The place of the chunk that it needs next, unless it has them all.
    pub fn wanted(&self) -> Option<usize> {
        (self.added < self.snapshot.chunks.len()).then_some(self.added)
    }

    /// Takes that chunk. Wrong bytes change nothing.
    pub fn add(&mut self, bytes: &[u8]) -> Result<(), SnapshotError> {
        let is_right = self.snapshot.chunks.get(self.added) == Some(&hash_of(bytes));
        let chunk = is_right.then(|| borsh::from_slice(bytes).ok()).flatten();
        match chunk.ok_or(SnapshotError::Chunk(self.added))? {
            Chunk::Coins(coins) => {
                let amounts = coins.iter().map(|coin| coin.amount());
                self.sum = self.sum.and_then(|sum| Amount::checked_sum(amounts.chain([sum])));
                self.live.extend(coins);
            }
            Chunk::Frozen(payments) => {
                payments.into_iter().for_each(|(height, payment)| self.fork(height).payments.push(payment))
            }
            Chunk::Forks(forks) => forks.into_iter().for_each(|(height, epoch, newest)| {
                let fork = self.fork(height);
                (fork.epoch, fork.newest) = (epoch, newest);
            }),
            Chunk::Rules(rules) => self.rules = rules,
        }
        self.added += 1;
        Ok(())
    }

    /// The ledger.
    pub fn finish(self) -> Result<Ledger, SnapshotError> {
        if let Some(place) = self.wanted() {
            return Err(SnapshotError::Chunk(place));
        }
        let Snapshot { ids, round, totals, outcome_root, .. } = self.snapshot;
        let forks: Vec<_> = self.forks.into_values().map(Arc::new).collect();
        let locked = forks.iter().flat_map(|fork| fork.locked().into_values()).map(|coin| coin.amount());
        if (self.sum, Amount::checked_sum(locked)) != (Some(totals.supply.live), Some(totals.supply.locked)) {
            return Err(SnapshotError::Supply);
        }
        let top = Layer::settled(
            ids,
            round,
            totals,
            Arc::new(forks.into_iter().collect()),
            outcome_root,
            self.rules,
        );
        Ok(Ledger::resume(self.live, top))
    }
}
