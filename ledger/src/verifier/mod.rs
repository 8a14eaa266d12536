//! The checks that need no ledger state: form and signatures.
//!
//! A [`Verifier`] remembers good signatures, so a payment that arrives alone and again in a block, or a
//! permit that comes back in a proof, is checked once. Clones share that memory across threads, and so do the
//! verifiers of later epochs.

mod memory;
mod rules;

use std::borrow::Borrow;
use std::collections::BTreeMap;
use std::ops::{Deref, Range};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError, Weak};

pub use rules::Equivocation;
pub(crate) use rules::Rule;

use self::memory::Memory;
use crate::epoch::{Handover, SignedAmendment};
use crate::limits::PREPARED_KEYS_MAX;
use crate::signature::{PreparedKey, verify_all, verify_batch};
use crate::{
    AmendmentError, Block, Chain, EarlyBlock, Epoch, HandoverError, Hash, Proof, ProvenHeader, PublicKey,
    Round, Seal, Seat, Signature, Tag, Terms, Transaction, TransactionError, Vote,
};

/// Why a delivery is refused. It says nothing about other deliveries of the same block or payment.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Invalid {
    #[error("a signature is wrong, or was made for another chain")]
    Signature,
    #[error("there is no validator {0}")]
    NoSuchSeat(Seat),
    #[error("{found} validators signed, and a quorum is {quorum}")]
    NoQuorum { found: usize, quorum: usize },
    #[error("{0}")]
    Malformed(&'static str),
    #[error(transparent)]
    Payment(#[from] TransactionError),
    #[error("it is signed in epoch {0}, whose handover is not known here")]
    UnknownEpoch(Epoch),
    #[error(transparent)]
    Amendment(#[from] AmendmentError),
}

impl Invalid {
    /// Whether it is a payment's fee or size, which another epoch may allow.
    pub fn depends_on_epoch(&self) -> bool {
        matches!(self, Self::Payment(TransactionError::Fee { .. } | TransactionError::TooLarge { .. }))
    }
}

/// A value whose form and signatures are good.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Verified<T>(T);

impl<T> Verified<T> {
    /// Gives up the guarantee.
    pub fn into_inner(self) -> T {
        self.0
    }
}

impl<T> Deref for Verified<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl Borrow<Transaction> for Verified<Transaction> {
    fn borrow(&self) -> &Transaction {
        &self.0
    }
}

#[doc(hidden)]
impl Verified<Block> {
    /// Its header and proof.
    pub fn proven_header(&self) -> Verified<ProvenHeader> {
        Verified(self.proven().clone())
    }

    /// Its payments.
    pub fn payments(&self) -> impl Iterator<Item = Verified<Transaction>> + '_ {
        self.body().payments.iter().cloned().map(Verified)
    }

    /// Its releases.
    pub fn releases(&self) -> impl Iterator<Item = Verified<Seal>> + '_ {
        self.body().releases.iter().cloned().map(Verified)
    }

    /// Its amendment.
    pub fn amendment(&self) -> Option<Verified<SignedAmendment>> {
        self.body().amendment.clone().map(Verified)
    }
}

#[doc(hidden)]
impl Verified<EarlyBlock> {
    /// The whole block, if the proof is for its round and position.
    pub fn with_proof(&self, proof: Verified<Proof>) -> Option<Verified<Block>> {
        let EarlyBlock(block) = &self.0;
        let matches = proof.round == block.round() && proof.position == block.header().position;
        matches.then(|| Verified(block.with_proof(proof.0)))
    }
}

#[doc(hidden)]
impl Verified<ProvenHeader> {
    /// Its proof.
    pub fn proof(&self) -> Verified<Proof> {
        Verified(self.proof.clone())
    }

    /// The seal of its parent, if it is built on a tip.
    pub fn seal(&self) -> Option<Verified<Seal>> {
        self.proof.seal().map(Verified)
    }
}

#[doc(hidden)]
impl Verified<Proof> {
    /// The same permits as a seal, if they are for a tip.
    pub fn seal(&self) -> Option<Verified<Seal>> {
        self.0.seal().map(Verified)
    }
}

/// Something that a [`Verifier`] can check. Only this crate's types are.
pub trait Verify: rules::Rule {}

impl<T: rules::Rule> Verify for T {}

/// A signature that must be good, and the name under which that is remembered.
struct Demand {
    name: Hash,
    key: PublicKey,
    digest: Hash,
    signature: Signature,
}

impl Demand {
    fn parts(&self) -> (&PublicKey, &[u8], &Signature) {
        (&self.key, self.digest.as_bytes(), &self.signature)
    }
}

/// The signatures that a value rests on.
pub struct Demands<'a> {
    verifier: &'a Verifier,
    list: Vec<Demand>,
    /// The signatures of each payment, which share a name and so are good only together.
    payments: Vec<Range<usize>>,
}

impl<'a> Demands<'a> {
    fn chain(&self) -> &'a Chain {
        self.verifier.chain()
    }

    /// A round names the committee that checks it.
    fn terms(&self, round: Round) -> Result<&'a Terms, Invalid> {
        self.chain().terms_of(round.epoch()).ok_or(Invalid::UnknownEpoch(round.epoch()))
    }

    fn by_validator(&mut self, terms: &Terms, digest: Hash, vote: Vote) -> Result<(), Invalid> {
        let Vote { signer: seat, signature } = vote;
        let key = *terms.committee().key(seat).ok_or(Invalid::NoSuchSeat(seat))?;
        let name = Tag::REMEMBERED.hash(&(key, digest, signature));
        match self.verifier.0.prepared.get(seat.index()).filter(|_| terms.epoch() == self.chain().epoch()) {
            None => self.list.push(Demand { name, key, digest, signature }),
            Some(_) if self.verifier.memory().knows(&name) => {}
            Some(key) if key.verify(digest.as_bytes(), &signature) => self.verifier.memory().learn(name),
            Some(_) => return Err(Invalid::Signature),
        }
        Ok(())
    }

    /// A payment's leaf covers its form, its keys and its signatures, so it names them all. Its size and its fee may
    /// have been judged under other terms.
    fn payment(&mut self, payment: &Transaction, terms: &Terms) -> Result<(), Invalid> {
        let name = payment.leaf();
        if self.verifier.memory().knows(&name) {
            return Ok(terms.admit(payment)?);
        }
        let first = self.list.len();
        for (key, digest, signature) in payment.check_form(self.chain().id(), terms)? {
            self.list.push(Demand { name, key, digest, signature });
        }
        self.payments.push(first..self.list.len());
        Ok(())
    }

    /// Says whether all are met. It does not search for the one that is not.
    fn settle_all(mut self) -> bool {
        let memory = self.verifier.memory();
        self.list.retain(|demand| !memory.knows(&demand.name));
        drop(memory);
        let all_good = verify_all(self.list.iter().map(Demand::parts));
        if all_good {
            let mut memory = self.verifier.memory();
            self.list.iter().for_each(|demand| memory.learn(demand.name));
        }
        all_good
    }

    /// Says of each demand whether it is met.
    fn settle(self) -> Vec<bool> {
        let mut good: Vec<bool> = {
            let memory = self.verifier.memory();
            self.list.iter().map(|demand| memory.knows(&demand.name)).collect()
        };
        let new: Vec<usize> = (0..good.len()).filter(|index| !good[*index]).collect();
        let answers = verify_batch(new.iter().map(|index| self.list[*index].parts()));
        new.iter().zip(answers).for_each(|(index, answer)| good[*index] = answer);
        for signatures in self.payments {
            let all_good = good[signatures.clone()].iter().all(|good| *good);
            good[signatures].fill(all_good);
        }
        let mut memory = self.verifier.memory();
        new.into_iter().filter(|index| good[*index]).for_each(|index| memory.learn(self.list[index].name));
        good
    }
}

/// Checks values against one chain: a payment under the newest terms, and what validators sign under those of its round.
#[derive(Clone)]
pub struct Verifier(Arc<Shared>);

struct Shared {
    chain: Chain,
    /// By seat in the newest committee, or empty.
    prepared: Vec<Arc<PreparedKey>>,
    caches: Arc<Caches>,
}

#[derive(Default)]
struct Caches {
    memory: Mutex<Memory>,
    /// Those that some verifier still uses, if it makes any.
    tables: Option<Mutex<BTreeMap<PublicKey, Weak<PreparedKey>>>>,
}

impl Caches {
    fn table(&self, key: &PublicKey) -> Option<Arc<PreparedKey>> {
        let mut tables = self.tables.as_ref()?.lock().unwrap_or_else(PoisonError::into_inner);
        tables.retain(|_, table| table.strong_count() > 0);
        tables.get(key).and_then(Weak::upgrade).or_else(|| {
            let table = Arc::new(PreparedKey::new(key)?);
            tables.insert(*key, Arc::downgrade(&table));
            Some(table)
        })
    }
}

impl Verifier {
    /// A verifier that remembers nothing yet.
    pub fn new(chain: Chain) -> Self {
        Self::sharing(chain, Arc::default())
    }

    /// The same, for a program that will check many rounds: it makes tables for a small committee's keys.
    pub fn with_tables(chain: Chain) -> Self {
        Self::sharing(chain, Arc::new(Caches { tables: Some(Mutex::default()), ..Caches::default() }))
    }

    fn sharing(chain: Chain, caches: Arc<Caches>) -> Self {
        let committee = chain.committee();
        let seats = committee.seats().filter(|_| committee.size() <= PREPARED_KEYS_MAX);
        let prepared = seats.map_while(|seat| caches.table(committee.key(seat)?)).collect();
        Self(Arc::new(Shared { chain, prepared, caches }))
    }

    /// The verifier that also knows the epoch which a good handover opens. One to an epoch that is known changes
    /// nothing, and is refused if it tells another story.
    pub fn advance(&self, handover: &Handover) -> Result<Self, HandoverError> {
        self.advance_all([handover])
    }

    /// The same for handovers in a row.
    pub fn advance_all<'a>(
        &self,
        handovers: impl IntoIterator<Item = &'a Handover>,
    ) -> Result<Self, HandoverError> {
        let plain =
            |chain| Self(Arc::new(Shared { chain, prepared: Vec::new(), caches: self.0.caches.clone() }));
        let last = handovers
            .into_iter()
            .try_fold(self.clone(), |last, handover| handover.extend(&last).map(plain))?;
        Ok(Self::sharing(last.chain().clone(), self.0.caches.clone()))
    }

    /// The chain that it checks against.
    pub fn chain(&self) -> &Chain {
        &self.0.chain
    }

    /// Checks one value, with all its signatures in one batch.
    pub fn verify<T: Verify>(&self, value: T) -> Result<Verified<T>, Invalid> {
        let mut demands = self.demands();
        value.demand(&mut demands)?;
        if demands.settle_all() { Ok(Verified(value)) } else { Err(Invalid::Signature) }
    }

    /// Checks many values in one batch. A bad one does not spoil the others.
    pub fn verify_each<T: Verify>(&self, values: Vec<T>) -> Vec<Result<Verified<T>, Invalid>> {
        let mut demands = self.demands();
        let demand = |value: &T| {
            let first = demands.list.len();
            value.demand(&mut demands).map(|()| first..demands.list.len())
        };
        let spans: Vec<_> = values.iter().map(demand).collect();
        let good = demands.settle();
        let judge = |(value, span): (T, Result<Range<usize>, Invalid>)| {
            if good[span?].contains(&false) { Err(Invalid::Signature) } else { Ok(Verified(value)) }
        };
        values.into_iter().zip(spans).map(judge).collect()
    }

    fn demands(&self) -> Demands<'_> {
        Demands { verifier: self, list: Vec::new(), payments: Vec::new() }
    }

    fn memory(&self) -> MutexGuard<'_, Memory> {
        self.0.caches.memory.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl std::fmt::Debug for Verifier {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "Verifier of {:?}", self.chain().id())
    }
}
