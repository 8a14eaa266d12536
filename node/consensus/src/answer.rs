//! Answering a fetch. Consensus gives the blocks that are not ordered yet; the ordered ones under them are
//! read from the store afterwards, off its thread.

use permit_ledger::limits::VALIDATORS_MAX;
use permit_ledger::{Block, BlockId, Height, Proof, Seat};

use crate::action::Actions;
use crate::limits::{ANSWER_BYTES, FETCH_HAVE_MAX};
use crate::{Consensus, Effect, Fetch, FetchedBlock, History, Message};

/// An answer that lacks its ordered layers.
#[derive(Debug, Clone)]
pub struct Answer {
    fetch: Fetch,
    /// The highest ordered layer to send, or none if the asker has a block above them all.
    ordered: Option<Height>,
    /// Parents before children.
    unordered: Vec<FetchedBlock>,
}

fn has(fetch: &Fetch, block: &Block) -> bool {
    fetch.have.contains(&(block.height(), block.id()))
}

fn with_proof(block: &Block, proof: Option<&Proof>) -> FetchedBlock {
    FetchedBlock { block: block.clone(), proof: proof.cloned() }
}

impl Consensus {
    pub(crate) fn on_fetch(&mut self, from: Seat, fetch: Fetch, out: &mut Actions) {
        // A closing layer may have more blocks than the next committee has validators.
        let is_sane = fetch.want.len() <= VALIDATORS_MAX && fetch.have.len() <= FETCH_HAVE_MAX;
        if !is_sane || !self.epoch.replies.allow_answer(from, self.clock.now()) {
            return;
        }
        if from == self.leader() {
            self.epoch.turn.timing.note_fetch_by_leader();
        }
        let (mut unordered, mut ordered) = (Vec::new(), Some(self.tree.ordered_height()));
        let (mut ids, mut proof): (&[BlockId], _) = (&fetch.want, None);
        loop {
            let layer: Vec<_> = ids.iter().filter_map(|id| self.tree.block(id)).collect();
            let Some(first) = layer.first() else { break };
            unordered.extend(
                layer.iter().filter(|block| !has(&fetch, block)).map(|block| with_proof(block, proof)),
            );
            if layer.iter().any(|block| has(&fetch, block)) {
                ordered = None;
                break;
            }
            (ids, proof) = (first.parents(), Some(&first.proven().proof));
        }
        unordered.reverse();
        out.effect(Effect::Answer(self.links[from].key, Answer { fetch, ordered, unordered }));
    }
}

impl Answer {
    /// The message to send: the lowest blocks that the asker lacks, as many as fit, or none if those are pruned.
    pub fn complete<H: History>(self, history: &H) -> Result<Message, H::Error> {
        let (mut blocks, mut bytes) = (Vec::new(), 0);
        let mut add = |fetched: FetchedBlock| {
            // The added proof is as large as the block's own proof.
            bytes += 2 * fetched.block.bytes() - fetched.block.body().bytes();
            blocks.push(fetched);
            bytes < ANSWER_BYTES
        };
        if let Some(top) = self.ordered {
            for height in self.first_height(top, history)?.0..=top.0 {
                let Some(layer) = history.layer(Height(height))? else { return Ok(Message::Blocks(blocks)) };
                let mut lacking = layer.blocks.iter().filter(|block| !has(&self.fetch, block));
                if !lacking.all(|block| add(with_proof(block, layer.proof()))) {
                    return Ok(Message::Blocks(blocks));
                }
            }
        }
        self.unordered.into_iter().all(add);
        Ok(Message::Blocks(blocks))
    }

    /// An asker that has a block of an ordered layer has every layer under it, though it may not know them to
    /// be ordered.
    fn first_height<H: History>(&self, top: Height, history: &H) -> Result<Height, H::Error> {
        const LAYERS_READ_MAX: usize = 4;
        let mut heights: Vec<_> = self.fetch.have.iter().map(|(height, _)| *height).collect();
        heights.retain(|height| (self.fetch.ordered.next()..=top).contains(height));
        heights.dedup();
        for height in heights.into_iter().take(LAYERS_READ_MAX) {
            if history
                .layer(height)?
                .is_some_and(|layer| layer.blocks.iter().any(|block| has(&self.fetch, block)))
            {
                return Ok(height);
            }
        }
        Ok(self.fetch.ordered.next())
    }
}
