//! Noticing that the nodes' logs contradict the wallet's certificates, as after a network was put back to an
//! earlier copy. It is only ever a warning: no node's word undoes a certificate.

use permit_api::{Health, PaymentInfo};
use permit_ledger::{Claim, Height, Txid};

use super::node::{Node, with_timeout};
use crate::state::State;
use crate::store::Record;
use crate::{Error, LinkState, Wallet};

impl Wallet {
    /// A warning, if every node that can be used lacks a payment that the wallet holds a certificate for.
    pub fn contradiction_warning(&self) -> Option<String> {
        let (mut links, state) = (self.links(), self.state());
        links.retain(|link| !matches!(link.state, LinkState::Down(_) | LinkState::Pruned));
        let missing: Option<Vec<_>> = links.iter().map(|link| state.missing.get(&link.url)).collect();
        Some(format!(
            "the nodes' logs contradict this wallet's certificate for payment {}. Unless the nodes are only behind, \
             the network was put back to an earlier copy, and the balance and history here are wrong: restore the \
             phrase into a new wallet",
            missing?.first()?.short()
        ))
    }
}

/// The payment to ask a node about, with its claim and height: the one that it lacked before, or else the highest.
fn probe(state: &State, url: &str) -> Option<(Txid, Claim, Height)> {
    let lacked = state.missing.get(url).and_then(|txid| state.tracked(txid));
    let tracked = lacked
        .or_else(|| state.finals(0).max_by_key(|tracked| tracked.header().map(|header| header.height)))?;
    Some((tracked.transaction.id(), tracked.receipt()?.claim, tracked.header()?.height))
}

fn agrees(claim: Claim, info: &PaymentInfo) -> bool {
    match (claim, info.number) {
        (Claim::Ordered(ours), Some(theirs)) => ours == theirs,
        _ => info.certificate.is_some(),
    }
}

impl Node {
    /// Checks that the node is on the wallet's chain, follows it to its epoch, and notes whether its log has the wallet's payments.
    pub(super) async fn audit(&self) -> Result<(), Error> {
        // Chosen first, so that it is no payment that another node tells of while this one is asked.
        let probe = probe(&self.wallet.state(), self.url());
        let status = self.check_chain().await?;
        self.compare_handovers(status.epoch).await?;
        let can_know = |height: Height| {
            status.health != Health::CatchingUp && status.first_height < height.max(Height(2))
        };
        let Some((txid, claim, height)) = probe else { return Ok(()) };
        let missing = match with_timeout(&self.client, self.client.payment(&txid)).await {
            Ok(Some(info)) if agrees(claim, &info) => None,
            Ok(_) if can_know(height) => Some(txid),
            _ => return Ok(()),
        };
        let url = self.url().to_owned();
        self.write_if(move |state| {
            (state.missing.get(&url) != missing.as_ref()).then(|| Record::Missing(url.clone(), missing))
        })
        .await
    }
}
