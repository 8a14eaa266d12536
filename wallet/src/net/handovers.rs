//! Following the chain from epoch to epoch. A handover is stored before anything that rests on it is checked.

use permit_api::Page;
use permit_ledger::Epoch;
use permit_ledger::epoch::Handover;

use super::node::{Node, retry_if_busy};
use crate::state::Update;
use crate::{Error, now_ms};

impl Node {
    /// Fetches the handovers to an epoch that the node has spoken of, unless the wallet has them.
    pub(super) async fn reach(&self, epoch: Epoch) -> Result<(), Error> {
        if epoch > self.verifier()?.chain().epoch() { self.fetch_handovers().await } else { Ok(()) }
    }

    /// Stores those that the node has and the wallet lacks.
    pub(super) async fn fetch_handovers(&self) -> Result<(), Error> {
        self.fetch_handovers_from(self.verifier()?.chain().epoch().next()).await
    }

    /// The same for a node in `epoch`, starting with the newest that both know. An epoch's id covers all before it,
    /// so that one shows whether they are in the same history.
    pub(super) async fn compare_handovers(&self, epoch: Epoch) -> Result<(), Error> {
        let shared = epoch.min(self.verifier()?.chain().epoch());
        if epoch == Epoch(0) { Ok(()) } else { self.fetch_handovers_from(shared.max(Epoch(1))).await }
    }

    async fn fetch_handovers_from(&self, mut from: Epoch) -> Result<(), Error> {
        loop {
            let Page { entries, next, .. } = retry_if_busy(|| self.client.handover_page(from)).await?;
            let Some(last) = entries.last().map(Handover::epoch) else { return Ok(()) };
            let node = self.clone();
            self.wallet.blocking(move |_| node.store_handovers(entries)).await?;
            if next.is_none() || last < from {
                return Ok(());
            }
            from = last.next();
        }
    }

    fn store_handovers(&self, handovers: Vec<Handover>) -> Result<(), Error> {
        // First outside the wallet's locks, which a node's bad signatures must not hold.
        self.verifier()?.advance_all(&handovers).map_err(|error| self.invalid_answer(error))?;
        self.wallet.update_blocking(&self.source, Update::Handovers(handovers), now_ms())
    }
}
