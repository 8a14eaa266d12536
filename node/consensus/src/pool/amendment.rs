//! The amendment that waits for a block. A node holds one: whichever enters the ledger ends the epoch for its rivals.

use permit_ledger::epoch::{Amendment, SignedAmendment};
use permit_ledger::{Block, Body, Verified, View};

use super::{Kind, Name, Room};
use crate::action::Actions;
use crate::{Consensus, Refusal};

#[derive(Default)]
pub(crate) struct PendingAmendment(Option<Verified<SignedAmendment>>);

impl PendingAmendment {
    pub(crate) fn get(&self) -> Option<&Amendment> {
        self.0.as_ref().map(|signed| &signed.amendment)
    }

    fn on(&self, view: &View) -> Option<&SignedAmendment> {
        let layer = view.top();
        let fits =
            |signed: &&SignedAmendment| !layer.is_closed() && layer.height() < signed.amendment.last_height;
        self.0.as_deref().filter(fits)
    }
}

impl Kind for PendingAmendment {
    fn fitting<'a>(&'a self, on: &'a View) -> Box<dyn Iterator<Item = Name> + 'a> {
        Box::new(self.on(on).into_iter().map(|_| Name::Rare))
    }

    /// It does not count against a block's size.
    fn fill(&self, on: &View, body: &mut Body, _: &mut Room) {
        body.amendment = self.on(on).cloned();
    }

    fn is_waiting(&self, _: &View) -> bool {
        self.0.is_some()
    }

    fn repeat(&self, _: &View, entries: &mut Body) {
        entries.amendment = self.0.as_deref().cloned();
    }
}

impl Consensus {
    /// Takes an amendment from a client or a peer, and passes it on if it is new.
    pub(crate) fn on_amendment(&mut self, signed: SignedAmendment, out: &mut Actions) -> Result<(), Refusal> {
        match self.epoch.amendment.get() {
            Some(held) if *held == signed.amendment => return Ok(()),
            Some(held) => return Err(Refusal::RivalAmendment(held.id())),
            None => {}
        }
        if self.height() >= signed.amendment.last_height {
            return Err(Refusal::Lapsed(signed.amendment.last_height));
        }
        let checked = self.me.verifier.verify(signed.clone()).map_err(|_| Refusal::InvalidAmendment)?;
        self.set_amendment(Some(checked), out);
        self.pass_on(Body { amendment: Some(signed), ..Body::default() }, out);
        Ok(())
    }

    pub(super) fn pool_amendment_of(&mut self, block: &Verified<Block>, out: &mut Actions) {
        if self.epoch.amendment.0.is_none() && block.body().amendment.is_some() {
            self.set_amendment(block.amendment(), out);
        }
    }

    pub(crate) fn drop_lapsed_amendment(&mut self, out: &mut Actions) {
        let Some(last_height) = self.epoch.amendment.get().map(|held| held.last_height) else { return };
        let top = self.tree.view(self.epoch.state.position.blocks()).top().clone();
        if !top.is_closed() && top.height() >= last_height {
            tracing::warn!("the pending amendment has lapsed at height {last_height}");
            self.set_amendment(None, out);
        }
    }

    fn set_amendment(&mut self, signed: Option<Verified<SignedAmendment>>, out: &mut Actions) {
        self.epoch.amendment.0 = signed;
        self.tell_committees(out);
    }
}
