//! What a wallet holds: its coins, its payments and their receipts.

use permit_ledger::{Certificate, Txid};

use crate::{Balance, Error, OwnCoin, Payment, Wallet};

impl Wallet {
    /// Fails while the wallet lacks a part of its history that its nodes have pruned. Its balance, coins and
    /// payments are then not to be shown. A sync that succeeds ends that.
    pub fn check_whole(&self) -> Result<(), Error> {
        self.state().check_whole()
    }

    /// After a sync: a warning, if the wallet was restored and nothing of it was found.
    pub fn restore_warning(&self) -> Option<String> {
        let state = self.state();
        let empty = state.restored && state.all_tracked().is_empty() && state.own_coins().is_empty();
        drop(state);
        empty.then(|| format!(
            "the restored wallet is empty. A wrong passphrase gives an empty wallet too: is {} the fingerprint you know? If so, look further with --gap",
            self.fingerprint()
        ))
    }

    /// Where its money is, as of the last sync. Without a sync, ask [`check_whole`](Self::check_whole) first.
    pub fn balance(&self) -> Balance {
        self.state().balance()
    }

    /// Its coins, largest first.
    pub fn coins(&self) -> Vec<OwnCoin> {
        self.state().own_coins()
    }

    /// Its payments, newest first.
    pub fn history(&self) -> Vec<Payment> {
        self.state().history()
    }

    /// One of its payments.
    pub fn payment(&self, txid: &Txid) -> Result<Payment, Error> {
        self.state().payment(txid).ok_or_else(|| Error::UnknownPayment(txid.to_string()))
    }

    /// The certificate that proves the most about a payment.
    pub fn receipt(&self, txid: &Txid) -> Result<Certificate, Error> {
        let status = self.payment(txid)?.status;
        self.state()
            .tracked(txid)
            .and_then(|tracked| tracked.receipt())
            .cloned()
            .ok_or(Error::NoCertificate(status))
    }

    /// Checks and keeps a certificate that the payer handed over. If it says confirmed, every sync submits its
    /// seal until the payment is ordered.
    pub fn accept_receipt(&self, certificate: &Certificate) -> Result<Payment, Error> {
        let verifier = self.state().network()?.verifier.clone();
        certificate.verify(&verifier)?;
        self.write(|state| match state.concerns(&certificate.transaction) {
            true if state.wants(certificate) => Ok(vec![state.certify(certificate.clone(), false, 0)]),
            true => Ok(Vec::new()),
            false => Err(Error::NotOurPayment),
        })?;
        self.payment(&certificate.txid)
    }
}
