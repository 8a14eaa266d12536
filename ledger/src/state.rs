//! The ledger as far as it is ordered, and views of what later layers would make of it.

use std::borrow::Borrow;
use std::sync::Arc;

use foldhash::{HashSet, HashSetExt};

use crate::live::PREFETCH_MAX;
use crate::payment::{Coin, Output};
use crate::{
    Block, BlockId, Chain, ChainId, Entry, Height, Layer, LiveSet, OutPoint, Rules, Supply, Terms, Totals,
    Transaction, Txid, Verified,
};

/// The state after the highest ordered layer. It never goes back.
#[derive(Debug, Clone)]
pub struct Ledger {
    live: LiveSet,
    top: Arc<Layer>,
}

impl Ledger {
    /// The ledger at height 0, unless the supply overflows.
    pub fn genesis(
        chain: &ChainId,
        rules: Rules,
        accounts: impl IntoIterator<Item: Borrow<Output>>,
    ) -> Option<Self> {
        let (mut live, mut supply) = (LiveSet::default(), Supply::default());
        for coin in Coin::made_by(chain.genesis_txid(), accounts) {
            supply.live = supply.live.checked_add(coin.amount())?;
            live.set(coin, true);
        }
        let top = Layer::settled(
            vec![chain.genesis_block()],
            None,
            Totals { supply, ..Totals::default() },
            Arc::default(),
            Entry::tree(&[], None).root(),
            rules,
        );
        Some(Self::resume(live, top))
    }

    pub(crate) fn resume(live: LiveSet, top: Layer) -> Self {
        Self { live, top: Arc::new(top) }
    }

    /// The coins that can be spent.
    pub fn live(&self) -> &LiveSet {
        &self.live
    }

    /// The highest ordered layer.
    pub fn top(&self) -> &Arc<Layer> {
        &self.top
    }

    /// Makes final a [child](Layer::child) of the top layer.
    ///
    /// # Panics
    ///
    /// If it was built on another layer.
    pub fn order(&mut self, layer: Arc<Layer>) {
        assert!(
            layer.blocks().iter().all(|block| block.parents() == self.top.ids()),
            "layers are ordered one by one"
        );
        self.live.apply(layer.changes());
        self.top = layer;
    }

    /// Puts the next epoch's anchor in place of the closing layer at its top. The state stays as it is.
    ///
    /// # Panics
    ///
    /// Unless the top is the layer that the handover of `next` names.
    pub fn open_epoch(&mut self, next: &Terms) {
        self.top = Arc::new(self.top.anchor(next));
    }

    /// The state after `layers`, each a child of the one before, starting on the top layer.
    pub fn view(&self, layers: Vec<Arc<Layer>>) -> View<'_> {
        View { ledger: self, layers }
    }
}

/// Why a payment cannot go in a block on some state.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum Misfit {
    #[error("input {0} is frozen")]
    Locked(OutPoint),
    #[error("input {0} is not a live coin with that owner and amount: it is spent, or was never made")]
    NotLive(OutPoint),
}

/// Why a block is not valid on its parents.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
pub enum BlockError {
    #[error("its parents, height or outcome root are not those of the layer under it")]
    Header,
    #[error("payment {0}: {1}")]
    Payment(Txid, Misfit),
    #[error("two of its payments spend {0}")]
    SharedInput(OutPoint),
    #[error("it releases block {0}, which has no frozen payment")]
    Release(BlockId),
    #[error("it thaws layer {0}, which is not frozen, or not in the way that its testimonies allow")]
    Thaw(Height),
    #[error("it stands on the last layer of its epoch, and is not empty")]
    Closed,
    #[error("its round is not of the epoch that its height is in")]
    Epoch,
    #[error("its amendment lapsed at height {0}")]
    Lapsed(Height),
}

/// The state after some layer, ordered or not.
#[derive(Debug)]
pub struct View<'a> {
    ledger: &'a Ledger,
    layers: Vec<Arc<Layer>>,
}

impl View<'_> {
    /// The layer whose state this is.
    pub fn top(&self) -> &Arc<Layer> {
        self.layers.last().unwrap_or(&self.ledger.top)
    }

    /// Whether this very coin can be spent.
    pub fn is_live(&self, coin: &Coin) -> bool {
        let changed = self.layers.iter().rev().find_map(|layer| layer.changes().get(coin));
        changed.copied().unwrap_or_else(|| self.ledger.live.contains(coin))
    }

    /// Checks that all of a payment's inputs are live.
    pub fn fits(&self, payment: &Transaction) -> Result<(), Misfit> {
        match payment.body().inputs().iter().find(|coin| !self.is_live(coin)).map(|coin| coin.outpoint()) {
            None => Ok(()),
            Some(outpoint) if self.top().frozen().locks(&outpoint) => Err(Misfit::Locked(outpoint)),
            Some(outpoint) => Err(Misfit::NotLive(outpoint)),
        }
    }

    /// The payments as they are, with their inputs fetched from memory a little ahead.
    #[doc(hidden)]
    pub fn prefetching<'a, T: Borrow<Transaction>>(
        &'a self,
        payments: &'a [T],
    ) -> impl Iterator<Item = &'a T> {
        payments.chunks(PREFETCH_MAX).flat_map(|part| {
            self.ledger.live.prefetch(part.iter().flat_map(|payment| payment.borrow().body().inputs()));
            part
        })
    }

    /// Checks the rules that tie a block to the state of its parents.
    pub fn check_block(&self, block: &Verified<Block>, chain: &Chain) -> Result<(), BlockError> {
        let (parents, header, body) = (self.top(), block.header(), block.body());
        if block.parents() != parents.ids()
            || header.height != parents.height().next()
            || header.outcome_root != parents.outcome_root()
        {
            return Err(BlockError::Header);
        }
        if chain.terms_at(header.height).epoch() != header.round.epoch() {
            return Err(BlockError::Epoch);
        }
        if parents.is_closed() && !body.is_empty() {
            return Err(BlockError::Closed);
        }
        let last_height = body.amendment.as_ref().map(|signed| signed.amendment.last_height);
        if let Some(last) = last_height.filter(|last| header.height > *last) {
            return Err(BlockError::Lapsed(last));
        }
        if let Some(release) = body.releases.iter().find(|release| !parents.frozen().awaits(release)) {
            return Err(BlockError::Release(release.block));
        }
        if let Some(thaw) = body.thaws.iter().find(|thaw| !parents.frozen().allows(thaw, chain)) {
            return Err(BlockError::Thaw(thaw.height));
        }
        let mut spent = HashSet::with_capacity(body.payments.len());
        for payment in self.prefetching(&body.payments) {
            self.fits(payment).map_err(|misfit| BlockError::Payment(payment.id(), misfit))?;
            if let Some(input) = payment.body().inputs().iter().find(|input| !spent.insert(input.outpoint()))
            {
                return Err(BlockError::SharedInput(input.outpoint()));
            }
        }
        Ok(())
    }
}
