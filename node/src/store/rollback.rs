//! Catching a journal that is older than the ledger file beside it, as one from a backup is.
//!
//! The ledger's height cannot tell: a node that catches up orders blocks of rounds that it has not entered yet. So
//! each flush of the archive records the round that the journal has on disk. A ledger file without such a record, from
//! an earlier release or another node, is searched for the validator's own signatures.

use permit_ledger::{Chain, Height, Proof, PublicKey, Round};
use redb::ReadTransaction;

use super::{Fault, archive, journal_round, record};
use crate::consensus::{Durable, OrderedLayer};

/// The last round in which a layer shows that `key` signed.
fn last_signed(chain: &Chain, layer: &OrderedLayer, key: &PublicKey) -> Option<Round> {
    let committee = chain.terms_at(layer.height()).committee();
    let seat = committee.seat_of(key)?;
    let is_signed = |proof: &&Proof| {
        committee.leader(proof.round) == seat || proof.votes.iter().any(|(vote, _)| vote.signer == seat)
    };
    let proofs =
        layer.blocks.iter().map(|block| &block.proven().proof).chain(layer.proof()).filter(is_signed);
    let seal = layer.headers_above().1.filter(|seal| seal.signers().any(|signer| signer == seat));
    proofs.map(|proof| proof.round).chain(seal.map(|seal| seal.round)).max()
}

/// A round that the validator has been in by the ledger file, and has not reached by `journal`. A node that does not
/// sign from its journal, as an observer or while it rejoins, can have none.
pub(super) fn round_beyond(
    ledger: &ReadTransaction,
    chain: &Chain,
    key: &PublicKey,
    journal: Option<&Durable>,
) -> Result<Option<Round>, Fault> {
    let has_had_seat = chain.all_terms().any(|terms| terms.committee().seat_of(key).is_some());
    if !has_had_seat || journal.is_some_and(|state| state.is_rejoining) {
        return Ok(None);
    }
    let mut reached =
        journal_round::recorded(ledger)?.filter(|(owner, _)| owner == key).map(|(_, round)| round);
    if reached.is_none() {
        for height in (1..=archive::top(ledger)?.0).rev().take(2 * chain.committee().size()) {
            let layer = record::read(ledger, Height(height))?;
            reached = reached.max(layer.and_then(|layer| last_signed(chain, &layer, key)));
        }
    }
    Ok(reached.filter(|round| Some(*round) > journal.map(|durable| durable.state.round)))
}
