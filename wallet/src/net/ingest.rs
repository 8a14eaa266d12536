//! Taking in what a node says of payments: proof goes to disk, and the rest is noted as that node's word.

use permit_api::{PaymentInfo, PaymentStatus};
use permit_ledger::{Certificate, Transaction, Verifier};

use super::node::Node;
use crate::error::excerpt;
use crate::state::State;
use crate::state::reports::Report;
use crate::store::{Record, Stage};
use crate::{Error, now_ms};

pub(super) fn report(status: PaymentStatus, info: Option<&PaymentInfo>) -> Report {
    match (status, info.and_then(|info| info.reason.as_ref())) {
        (PaymentStatus::Pending, _) => Report::Pending,
        (PaymentStatus::Included, _) => Report::Included(info.and_then(|info| info.block)),
        (PaymentStatus::Rejected, Some(reason)) => {
            Report::Claims(format!("refused: {}", excerpt(&reason.message)))
        }
        (status, _) => Report::Claims(status.to_string()),
    }
}

/// Whether it spends the wallet's coins, and the wallet did not know that it is out.
fn is_unknown_spend(state: &State, transaction: &Transaction) -> bool {
    let tracked = state.tracked(&transaction.id());
    let known =
        tracked.is_some_and(|tracked| tracked.stage >= Some(Stage::Found) || tracked.receipt().is_some());
    !known && state.pays(transaction)
}

impl Node {
    /// `live` says that the node tells these as they happen, so that the time means something.
    pub(super) async fn ingest(&self, infos: Vec<PaymentInfo>, live: bool) -> Result<(), Error> {
        let (node, at_ms) = (self.clone(), now_ms());
        if infos.is_empty() {
            return Ok(());
        }
        let certificates = infos.iter().filter_map(|info| info.certificate.as_ref());
        self.reach(certificates.map(Certificate::epoch).max().unwrap_or_default()).await?;
        let verifier = self.verifier()?;
        let mut shown = infos.iter().filter_map(|info| info.transaction.as_ref());
        if shown.any(|payment| verifier.chain().terms().admit(payment).is_err()) {
            self.fetch_handovers().await?;
        }
        self.wallet.blocking(move |_| node.check_and_store(infos, live, at_ms)).await
    }

    fn check_and_store(&self, infos: Vec<PaymentInfo>, live: bool, at_ms: u64) -> Result<(), Error> {
        let (verifier, mut certificates, mut reports) = (self.verifier()?, Vec::new(), Vec::new());
        for mut info in infos {
            if let Some(certificate) = info.certificate.take() {
                if self.wallet.state().wants(&certificate) {
                    let checked = certificate.verify(&verifier);
                    checked.map_err(|error| {
                        self.invalid_answer(format!("a certificate proves nothing: {error}"))
                    })?;
                    certificates.push(certificate);
                }
            } else if let Some(transaction) = self.signed_payment(&info, &verifier)? {
                reports.push((transaction, report(info.status, Some(&info)), info.transaction.is_some()));
            }
        }
        let shown = || reports.iter().filter(|(.., shown)| *shown).map(|(transaction, ..)| transaction);
        let has_unknown_spend =
            shown().any(|transaction| is_unknown_spend(&self.wallet.state(), transaction));
        if has_unknown_spend || !certificates.is_empty() {
            self.write(|state| {
                let found = shown().filter(|transaction| is_unknown_spend(state, transaction));
                let wanted = certificates.into_iter().filter(|certificate| state.wants(certificate));
                let certified = wanted.map(|certificate| state.certify(certificate, live, at_ms));
                found.map(|transaction| Record::held(transaction, Stage::Found)).chain(certified).collect()
            })?;
        }
        for (transaction, report, _) in reports {
            self.record_report(&transaction, report, at_ms);
        }
        Ok(())
    }

    /// The payment that the node speaks of, if it is the wallet's. A spend of the wallet's coins counts only
    /// with the wallet's own signatures, so no node can tie up a coin.
    fn signed_payment(&self, info: &PaymentInfo, verifier: &Verifier) -> Result<Option<Transaction>, Error> {
        let Some(transaction) = &info.transaction else { return Ok(self.wallet.state().known(&info.txid)) };
        if !self.wallet.state().concerns(transaction) {
            return Ok(None);
        }
        match verifier.verify(transaction.clone()) {
            Ok(checked) => Ok(Some(checked.into_inner())),
            // The node may be in an earlier epoch, with other terms.
            Err(error) if error.depends_on_epoch() => Ok(None),
            Err(error) => Err(self.invalid_answer(format!("a payment is not valid: {error}"))),
        }
    }

    pub(super) fn record_report(&self, transaction: &Transaction, report: Report, at_ms: u64) {
        self.wallet.state().record_report(transaction, self.url(), report, at_ms);
        self.wallet.notify();
    }
}
