//! What the adversary signs by itself: blocks, permits, proposals and payments.

use permit_ledger::payment::Coin;
use permit_ledger::{
    Block, Body, Hash, Head, Header, Height, OutPoint, Permit, Position, Proof, Proposal, Round, Seat,
    Signature, Transaction,
};

use super::Adversary;
use crate::{Payer, Transcript};

/// How far back it looks for a proof or a head, in rounds or blocks.
const RECENT: usize = 8;

impl Adversary {
    /// A new block on the proof of a round that a Byzantine validator leads.
    pub(super) fn sign_block(
        &mut self,
        transcript: &Transcript,
        proof: &Proof,
        body: impl Into<Body>,
    ) -> Block {
        let key = self.cast.key(self.cast.leader(proof.round));
        let parents = transcript.layer(proof.position.blocks());
        self.serial += 1;
        Block::build(self.cast.epoch_id(proof.round), key, proof.clone(), &parents, body.into(), self.serial)
    }

    /// The same, kept for those who ask for it.
    pub(super) fn mint(&mut self, transcript: &Transcript, proof: &Proof, body: impl Into<Body>) -> Block {
        let block = self.sign_block(transcript, proof, body);
        self.minted.push(block.clone());
        block
    }

    /// A block on a recent proof, whether or not its round is over.
    pub(super) fn mint_late(&mut self, transcript: &Transcript) -> Option<Block> {
        let is_ours = |proof: &&Proof| !self.cast.is_correct(self.cast.leader(proof.round));
        let proof = self.dice.pick(transcript.proofs(Round(0)).rev().take(RECENT).filter(is_ours))?;
        Some(self.mint(transcript, proof, Vec::new()))
    }

    /// Two payments that share a coin which nobody has spent, or none once the insider's coins are gone.
    pub(super) fn rivals(&mut self) -> [Vec<Transaction>; 2] {
        let Some(coins) = self.cast.coins(Payer::Insider).chunks(2).nth(self.coins_used) else {
            return Default::default();
        };
        self.coins_used += 1;
        [vec![self.cast.pay(&coins[..1], 1)], vec![self.cast.pay(coins, 2)]]
    }

    /// Well signed, and spending a coin that was never made.
    pub(super) fn unfunded(&self) -> Transaction {
        let real = self.cast.coins(Payer::Insider)[0];
        self.cast.pay(&[Coin::new(OutPoint { index: u32::MAX, ..real.outpoint() }, &real.output())], 1)
    }

    /// The same id over a body that misses its root.
    pub(super) fn with_wrong_body(&self, block: &Block) -> Block {
        Block::new(block.proven().clone(), vec![self.unfunded()].into())
    }

    /// A block whose body matches its root and breaks a rule of the ledger.
    pub(super) fn mint_invalid(&mut self, transcript: &Transcript, proof: &Proof) -> Block {
        let victim = self.cast.coins(Payer::Honest)[0];
        let payments = match self.dice.below(4) {
            // It is valid only until an amendment raises the fee.
            3 => vec![self.cast.pay(&self.cast.coins(Payer::DoubleSpender)[..1], 1)],
            0 => vec![self.unfunded()],
            1 => [3, 4].map(|units| self.cast.pay(&self.cast.coins(Payer::Insider)[..1], units)).to_vec(),
            _ => {
                let theft = self.cast.pay(&[victim], 9).body().clone();
                vec![theft.with_signatures(vec![Signature::from_bytes([1; 64])])]
            }
        };
        self.mint(transcript, proof, payments)
    }

    /// A head older than `round`: a minted block, one that a correct validator held, or one that never was.
    fn false_head(&mut self, transcript: &Transcript, round: Round) -> Head {
        let past = Round(round.0.saturating_sub(self.dice.below(RECENT) as u64));
        let held = self.dice.pick(transcript.permits(past)).map(|permit| permit.head.clone());
        let head = match self.dice.below(4) {
            0 => self.mint_late(transcript).map(|block| Head::Block(block.header().clone())),
            1 => self
                .dice
                .pick(self.minted.iter().rev().take(3))
                .map(|block| Head::Block(block.header().clone())),
            2 => held,
            _ => held.as_ref().and_then(Head::header).map(|real| {
                let height = Height(real.height.0 + self.dice.one_of(&[0, 1000]));
                let body_root = Hash::from_bytes([9; 32]);
                Head::Block(Header { round: round.previous(), height, body_root, ..real.clone() })
            }),
        };
        head.filter(|head| head.round() < Some(round)).unwrap_or(Head::Anchor)
    }

    pub(super) fn false_permit(&mut self, transcript: &Transcript, seat: Seat, round: Round) -> Permit {
        let head = self.false_head(transcript, round);
        let id = head.id(self.cast.epoch_id(round));
        let position = match self.dice.pick(transcript.permits(round)).map(|permit| &permit.position) {
            Some(merge @ Position::Merge(_)) if self.dice.percent(50) => merge.clone(),
            _ if self.dice.percent(70) => Position::Tip(id),
            _ => Position::Merge(vec![id]),
        };
        self.cast.permit(seat, round, position, head)
    }

    /// A proposal from as few correct permits as will do, and lies for the rest.
    pub(super) fn false_proposal(&mut self, transcript: &Transcript, round: Round) -> Option<Proposal> {
        let cast = self.cast.clone();
        let byzantine = cast.byzantine_in(round);
        let needed = cast.terms(round).committee().quorum() - byzantine.len();
        let mut permits = self.dice.shuffled(transcript.permits(round).cloned());
        permits.truncate(needed);
        if permits.len() < needed {
            return None;
        }
        permits.extend(byzantine.iter().map(|seat| self.false_permit(transcript, *seat, round)));
        Some(Proposal::sign(cast.epoch_id(round), cast.key(cast.leader(round)), round, permits))
    }
}
