//! Checking what a node says of payments.

use permit_api::{PaymentInfo, PaymentStatus};
use permit_ledger::{Certificate, Transaction, Verifier};

use super::node::Node;
use crate::error::excerpt;
use crate::state::{Report, Reported, Update};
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

impl Node {
    /// `is_live` says that the node tells these as they happen, so that the time means something.
    pub(super) async fn ingest(&self, infos: Vec<PaymentInfo>, is_live: bool) -> Result<(), Error> {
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
        self.wallet.blocking(move |_| node.check_and_store(infos, is_live, at_ms)).await
    }

    fn check_and_store(&self, infos: Vec<PaymentInfo>, is_live: bool, at_ms: u64) -> Result<(), Error> {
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
                let (report, is_shown) = (report(info.status, Some(&info)), info.transaction.is_some());
                reports.push(Reported { transaction, report, is_shown });
            }
        }
        self.wallet.update_blocking(&self.source, Update::Payments { certificates, reports, is_live }, at_ms)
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

    /// Notes the node's answer about a payment that the wallet sends it.
    pub(super) async fn note_answer(&self, transaction: &Transaction, report: Report) {
        let reports = vec![Reported { transaction: transaction.clone(), report, is_shown: false }];
        // It fails only if the wallet has left the chain, and the next scan says so.
        let _ = self.update(Update::Payments { certificates: Vec::new(), reports, is_live: false }).await;
    }
}
