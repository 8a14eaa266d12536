//! The permits at hand, this validator's own among them: one whole permit and two votes of each signer. All are checked.

use std::collections::BTreeMap;

use permit_ledger::{BarePermit, Permit, Position, Proof, Round, Seat};

use crate::tree::Tree;

/// A permit for a round that this validator leads.
pub(crate) struct Held {
    pub(crate) permit: Permit,
    pub(crate) bare: BarePermit,
}

#[derive(Default)]
pub(crate) struct Permits {
    whole: BTreeMap<Seat, Held>,
    /// The copies of each signer's newest two permits, the older one first.
    votes: BTreeMap<Seat, [Option<BarePermit>; 2]>,
}

impl Permits {
    pub(crate) fn keep(&mut self, held: Held) {
        self.whole.insert(held.permit.signer, held);
    }

    pub(crate) fn newest_of(&self, signer: Seat) -> Option<&Held> {
        self.whole.get(&signer)
    }

    pub(crate) fn of(&self, signer: Seat, round: Round) -> Option<&Held> {
        self.newest_of(signer).filter(|held| held.permit.round == round)
    }

    fn in_round(&self, round: Round) -> impl Iterator<Item = &Held> {
        self.whole.values().filter(move |held| held.permit.round == round)
    }

    pub(crate) fn wants_vote(&self, signer: Seat, round: Round) -> bool {
        let older = self.votes.get(&signer).and_then(|[older, _]| older.as_ref());
        older.is_none_or(|older| older.round < round) && self.vote_of(signer, round).is_none()
    }

    pub(crate) fn keep_vote(&mut self, vote: BarePermit) {
        if self.wants_vote(vote.vote.signer, vote.round) {
            let votes = self.votes.entry(vote.vote.signer).or_default();
            votes[0] = Some(vote);
            votes.sort_by_key(|vote| vote.as_ref().map(|vote| vote.round));
        }
    }

    pub(crate) fn newest_vote_of(&self, signer: Seat) -> Option<&BarePermit> {
        self.votes.get(&signer)?[1].as_ref()
    }

    pub(crate) fn vote_of(&self, signer: Seat, round: Round) -> Option<&BarePermit> {
        self.votes.get(&signer)?.iter().flatten().find(|vote| vote.round == round)
    }

    pub(crate) fn votes_in(&self, round: Round) -> impl Iterator<Item = &BarePermit> {
        self.votes.values().flatten().flatten().filter(move |vote| vote.round == round)
    }

    /// How many have voted in this round or a later one.
    pub(crate) fn voters_since(&self, round: Round) -> usize {
        self.votes
            .values()
            .filter(|[_, newest]| newest.as_ref().is_some_and(|vote| vote.round >= round))
            .count()
    }

    /// The proof that whole permits and votes make together.
    pub(crate) fn proof(&self, round: Round, position: &Position, quorum: usize) -> Option<Proof> {
        let permits = self.in_round(round).map(|held| &held.bare).chain(self.votes_in(round));
        let mut proof = Proof::gather_bare(round, position.clone(), permits);
        proof.votes.truncate(quorum);
        (proof.votes.len() == quorum).then_some(proof)
    }

    /// The position with the most whole permits.
    pub(crate) fn favourite(&self, round: Round) -> Option<&Position> {
        let mut positions: Vec<_> = self.in_round(round).map(|held| &held.permit.position).collect();
        positions.sort_unstable();
        positions.chunk_by(|a, b| a == b).max_by_key(|same| same.len()).map(|same| same[0])
    }

    /// How many whole permits are for another position.
    pub(crate) fn against(&self, round: Round, position: &Position) -> usize {
        self.in_round(round).filter(|held| held.permit.position != *position).count()
    }

    /// Those that a proposal may hold: the head is valid, or falls outside the merge whatever it is.
    pub(crate) fn usable<'a>(&'a self, round: Round, tree: &'a Tree) -> impl Iterator<Item = &'a Permit> {
        let age = |held: &Held| (held.permit.head.round(), held.bare.head);
        let is_valid = |held: &&Held| tree.holds(&held.bare.head);
        let newest = self.in_round(round).filter(is_valid).max_by_key(|held| age(held));
        let is_outside = move |held: &Held| {
            newest.is_some_and(|newest| {
                age(held) < age(newest) && held.permit.head.parents() != newest.permit.head.parents()
            })
        };
        self.in_round(round).filter(move |held| is_valid(held) || is_outside(held)).map(|held| &held.permit)
    }
}
