//! The entries that wait for a block: payments, releases, thaws and the amendment.
//!
//! Each kind is taken in by its own rules. From then on all go one way: they fill blocks, count as work, end the passing
//! over of leaders when they wait too long, and are [sent again](spread). A new kind implements [`Kind`], takes its place
//! in [`Consensus::pool_on`], and gets a message in [`spread`].

mod amendment;
mod intake;
mod payments;
mod spread;

use std::collections::BTreeMap;

pub(crate) use amendment::PendingAmendment;
pub(crate) use payments::Mempool;
pub use payments::Refusal;
use permit_ledger::{BlockId, Body, Layer, Round, Seal, Txid, View};
pub(crate) use spread::Resend;

use crate::Consensus;
use crate::tree::Tree;

/// What an entry is known by while it waits.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Name {
    Payment(Txid),
    Release(BlockId),
    /// Any entry of a kind so rare that one block takes all that wait.
    Rare,
}

/// The bytes that a block's body still has room for.
pub(crate) struct Room(usize);

impl Room {
    /// Takes so many, if they are left.
    pub(crate) fn take(&mut self, bytes: usize) -> bool {
        self.0.checked_sub(bytes).map(|left| self.0 = left).is_some()
    }
}

/// The pending entries of one kind. Each method takes the state that a block would stand on.
pub(crate) trait Kind {
    /// Those that the block could carry, oldest first.
    fn fitting<'a>(&'a self, on: &'a View) -> Box<dyn Iterator<Item = Name> + 'a>;

    /// Adds as many of those as there is room for.
    fn fill(&self, on: &View, body: &mut Body, room: &mut Room);

    /// Whether there is anything to send again, or to give up on.
    fn is_waiting(&self, on: &View) -> bool;

    /// Adds those that are sent again, as many as one message takes.
    fn repeat(&self, on: &View, entries: &mut Body);
}

/// All kinds, as seen from one position.
pub(crate) struct Pool<'a> {
    on: View<'a>,
    /// In the order in which they fill a block.
    few: [&'a dyn Kind; 3],
    /// They get the room that is left.
    payments: &'a dyn Kind,
}

impl Consensus {
    pub(crate) fn pool_on(&mut self, blocks: &[BlockId]) -> Pool<'_> {
        let path = self.tree.path(blocks).unwrap_or_default();
        Pool {
            on: self.tree.ledger().view(path),
            few: [&self.tree, &self.thaws, &self.epoch.amendment],
            payments: &self.mempool,
        }
    }

    /// The pool on the state that says what still waits. An observer's position says nothing: it can be a block behind
    /// when the network rests, or on a block that no validator has, and it has no timeout to ask for another.
    fn pool(&mut self) -> Pool<'_> {
        let blocks = match self.me.is_validator() {
            true => self.epoch.state.position.blocks().to_vec(),
            false => self.tree.ledger().top().ids().to_vec(),
        };
        self.pool_on(&blocks)
    }

    /// Whether the ledger needs another block. Timeouts are counted apart.
    pub(crate) fn has_work(&mut self) -> bool {
        // The seal that ordered an observer's top is not in it.
        if self.me.is_validator() { self.pool().needs_block() } else { self.pool().has_entry() }
    }
}

impl Pool<'_> {
    fn kinds(&self) -> impl Iterator<Item = &dyn Kind> {
        self.few.into_iter().chain([self.payments])
    }

    pub(crate) fn view(&self) -> &View<'_> {
        &self.on
    }

    fn has_entry(&self) -> bool {
        self.kinds().any(|kind| kind.fitting(&self.on).next().is_some())
    }

    /// Whether an entry fits, or one under the position is still to be ordered.
    pub(crate) fn needs_block(&self) -> bool {
        self.on.top().totals().unordered.is_some() || self.has_entry()
    }

    /// On a closing layer it is empty.
    pub(crate) fn body(&self, bytes_max: usize) -> Body {
        let (mut body, mut room) =
            (Body::default(), Room(if self.on.top().is_closed() { 0 } else { bytes_max }));
        self.kinds().for_each(|kind| kind.fill(&self.on, &mut body, &mut room));
        body
    }

    /// The entry of each kind that has waited longest, with the round since which it has. Payments take a search, so
    /// they are left out unless they are asked for.
    pub(crate) fn longest_waiting(
        &self,
        before: &BTreeMap<Name, Round>,
        round: Round,
        with_payments: bool,
    ) -> BTreeMap<Name, Round> {
        let few = self
            .few
            .iter()
            .filter_map(|kind| kind.fitting(&self.on).min_by_key(|name| !before.contains_key(name)));
        let payment = with_payments.then(|| self.payments.fitting(&self.on).next()).flatten();
        few.chain(payment).map(|name| (name, before.get(&name).copied().unwrap_or(round))).collect()
    }

    fn is_waiting(&self) -> bool {
        self.kinds().any(|kind| kind.is_waiting(&self.on))
    }

    fn to_repeat(&self) -> Body {
        let mut entries = Body::default();
        self.kinds().for_each(|kind| kind.repeat(&self.on, &mut entries));
        entries
    }
}

/// The seals that a block on `top` could carry as releases.
fn releases<'a>(tree: &'a Tree, top: &'a Layer) -> impl Iterator<Item = &'a Seal> {
    tree.seals().filter(|seal| top.frozen().awaits(seal))
}

/// A release is a seal, and the tree keeps those.
impl Kind for Tree {
    fn fitting<'a>(&'a self, on: &'a View) -> Box<dyn Iterator<Item = Name> + 'a> {
        Box::new(releases(self, on.top()).map(|seal| Name::Release(seal.block)))
    }

    fn fill(&self, on: &View, body: &mut Body, room: &mut Room) {
        body.releases =
            releases(self, on.top()).take_while(|seal| room.take(seal.bytes())).cloned().collect();
    }

    fn is_waiting(&self, on: &View) -> bool {
        releases(self, on.top()).next().is_some()
    }

    fn repeat(&self, on: &View, entries: &mut Body) {
        entries.releases = releases(self, on.top()).cloned().collect();
    }
}
