//! Noticing that a node's log contradicts the wallet's certificates, as after a network was put back to an
//! earlier copy. It is only ever a warning: no node's word undoes a certificate.

use permit_api::{Health, PaymentInfo, Status};
use permit_ledger::{Claim, Height};

use super::node::{Node, with_timeout};
use crate::Error;
use crate::state::{Probe, Update};

fn agrees(claim: Claim, info: &PaymentInfo) -> bool {
    match (claim, info.number) {
        (Claim::Ordered(ours), Some(theirs)) => ours == theirs,
        _ => info.certificate.is_some(),
    }
}

impl Node {
    /// Checks that the node is on the wallet's chain, follows it to its epoch, and notes whether its log has the wallet's payments.
    pub(super) async fn audit(&self) -> Result<Status, Error> {
        // Chosen first, so that it is no payment that another node tells of while this one is asked.
        let probe = self.wallet.state().probe(self.url());
        let status = self.status().await?;
        self.compare_handovers(status.epoch).await?;
        let Some(Probe { txid, claim, height }) = probe else { return Ok(status) };
        let can_know = status.health != Health::CatchingUp && status.first_height < height.max(Height(2));
        match with_timeout(&self.client, self.client.payment(&txid)).await {
            Ok(Some(info)) if agrees(claim, &info) => self.update(Update::Missing(None)).await?,
            Ok(_) if can_know => self.update(Update::Missing(Some(txid))).await?,
            _ => {}
        }
        Ok(status)
    }
}
