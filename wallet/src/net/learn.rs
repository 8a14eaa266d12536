//! Taking in what a node says of payments: proof goes to disk, and the rest is noted as that node's word.

use permit_api::{PaymentInfo, PaymentStatus};
use permit_ledger::Transaction;

use super::Node;
use crate::error::excerpt;
use crate::state::{State, Word};
use crate::store::{Custody, Record};
use crate::{Error, now_ms};

pub(super) fn word(status: PaymentStatus, info: Option<&PaymentInfo>) -> Word {
    match (status, info.and_then(|info| info.reason.as_ref())) {
        (PaymentStatus::Pending, _) => Word::Pending,
        (PaymentStatus::Included, _) => Word::Included(info.and_then(|info| info.block)),
        (PaymentStatus::Rejected, Some(reason)) => {
            Word::Claims(format!("refused: {}", excerpt(&reason.message)))
        }
        (status, _) => Word::Claims(status.to_string()),
    }
}

/// Whether it spends the wallet's coins, and the wallet did not know that it is out.
fn is_discovery(state: &State, transaction: &Transaction) -> bool {
    let tracked = state.tracked(&transaction.id());
    let known =
        tracked.is_some_and(|tracked| tracked.custody >= Some(Custody::Found) || tracked.receipt().is_some());
    !known && state.pays(transaction)
}

impl Node {
    /// `live` says that the node tells these as they happen, so that the time means something.
    pub(super) async fn learn(&self, infos: Vec<PaymentInfo>, live: bool) -> Result<(), Error> {
        let (node, at_ms) = (self.clone(), now_ms());
        if infos.is_empty() {
            return Ok(());
        }
        self.wallet.blocking(move |_| node.check_and_store(infos, live, at_ms)).await
    }

    fn check_and_store(&self, infos: Vec<PaymentInfo>, live: bool, at_ms: u64) -> Result<(), Error> {
        let (mut certificates, mut words) = (Vec::new(), Vec::new());
        for mut info in infos {
            if let Some(certificate) = info.certificate.take() {
                if self.wallet.state().wants(&certificate) {
                    let checked = certificate.verify(&self.verifier);
                    checked.map_err(|error| self.lie(format!("a certificate proves nothing: {error}")))?;
                    certificates.push(certificate);
                }
            } else if let Some(transaction) = self.signed_payment(&info)? {
                words.push((transaction, word(info.status, Some(&info)), info.transaction.is_some()));
            }
        }
        let shown = || words.iter().filter(|(.., shown)| *shown).map(|(transaction, ..)| transaction);
        let discovers = shown().any(|transaction| is_discovery(&self.wallet.state(), transaction));
        if discovers || !certificates.is_empty() {
            self.write(|state| {
                let found = shown().filter(|transaction| is_discovery(state, transaction));
                let wanted = certificates.into_iter().filter(|certificate| state.wants(certificate));
                let certified = wanted.map(|certificate| state.certify(certificate, live, at_ms));
                found.map(|transaction| Record::held(transaction, Custody::Found)).chain(certified).collect()
            })?;
        }
        for (transaction, word, _) in words {
            self.hear(&transaction, word, at_ms);
        }
        Ok(())
    }

    /// The payment that the node speaks of, if it is the wallet's. A spend of the wallet's coins counts only
    /// with the wallet's own signatures, so no node can tie up a coin.
    fn signed_payment(&self, info: &PaymentInfo) -> Result<Option<Transaction>, Error> {
        let Some(transaction) = &info.transaction else { return Ok(self.wallet.state().known(&info.txid)) };
        if !self.wallet.state().concerns(transaction) {
            return Ok(None);
        }
        let checked = self.verifier.verify(transaction.clone());
        Ok(Some(checked.map_err(|error| self.lie(format!("a payment is not valid: {error}")))?.into_inner()))
    }

    pub(super) fn hear(&self, transaction: &Transaction, word: Word, at_ms: u64) {
        self.wallet.state().hear(transaction, self.url(), word, at_ms);
        self.wallet.announce();
    }
}
