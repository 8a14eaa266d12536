//! The amendment that waits for a block. A node holds one: whichever enters the ledger ends the epoch for its rivals.

use permit_ledger::{Block, Layer, Seat, SignedAmendment, Verified};

use crate::action::Actions;
use crate::{Consensus, Message, Refusal};

impl Consensus {
    /// Takes an amendment from a client or a peer, and passes it on if it is new.
    pub(crate) fn on_amendment(&mut self, signed: SignedAmendment, out: &mut Actions) -> Result<(), Refusal> {
        match &self.amendment {
            Some(held) if held.amendment == signed.amendment => return Ok(()),
            Some(held) => return Err(Refusal::RivalAmendment(held.amendment.id())),
            None => {}
        }
        if self.height() >= signed.amendment.last_height {
            return Err(Refusal::Lapsed(signed.amendment.last_height));
        }
        self.amendment = Some(self.me.verifier.verify(signed).map_err(|_| Refusal::InvalidAmendment)?);
        self.tell_committees(out);
        self.send_amendment(self.current_links(), out);
        Ok(())
    }

    /// Takes the amendment of a block at the new position, so that it is not lost if that block is left behind.
    pub(crate) fn pool_amendment_of(&mut self, block: &Verified<Block>, out: &mut Actions) {
        if self.amendment.is_none() && block.body().amendment.is_some() {
            self.amendment = block.amendment();
            self.tell_committees(out);
        }
    }

    pub(crate) fn send_amendment(&self, to: impl IntoIterator<Item = Seat>, out: &mut Actions) {
        if let Some(signed) = &self.amendment {
            self.send_to_all(to, Message::Amendment(Box::new(SignedAmendment::clone(signed))), out);
        }
    }

    /// The pending amendment, if a block on `layer` could carry it.
    pub(crate) fn amendment_on(&self, layer: &Layer) -> Option<&SignedAmendment> {
        let fits =
            |signed: &&SignedAmendment| !layer.is_closed() && layer.height() < signed.amendment.last_height;
        self.amendment.as_deref().filter(fits)
    }

    pub(crate) fn drop_lapsed_amendment(&mut self, out: &mut Actions) {
        let Some(last_height) = self.amendment.as_ref().map(|signed| signed.amendment.last_height) else {
            return;
        };
        let top = self.tree.view(self.state.position.blocks()).top().clone();
        if !top.is_closed() && top.height() >= last_height {
            tracing::warn!("the pending amendment has lapsed at height {last_height}");
            self.amendment = None;
            self.tell_committees(out);
        }
    }
}
