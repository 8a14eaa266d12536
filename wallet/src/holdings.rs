//! What a wallet holds: its coins, its payments and their receipts.

use permit_ledger::epoch::Receipt;
use permit_ledger::{Certificate, Txid};

use crate::{Balance, Error, OwnCoin, Payment, Wallet, now_ms};

impl Wallet {
    /// Fails while the wallet lacks a part of its history that its nodes have pruned. Its balance, coins and
    /// payments are then not to be shown. A sync that succeeds ends that.
    pub fn check_whole(&self) -> Result<(), Error> {
        self.state().check_whole()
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
            .payments
            .get(txid)
            .and_then(|tracked| tracked.receipt())
            .cloned()
            .ok_or(Error::NoCertificate(status))
    }

    /// That certificate with the handovers to its epoch, so that the genesis file is enough to check it.
    pub fn full_receipt(&self, txid: &Txid) -> Result<Receipt, Error> {
        Ok(Receipt::new(self.receipt(txid)?, &self.chain()?))
    }

    /// Checks and keeps a receipt or a certificate that the payer handed over. If it says confirmed, every sync submits its
    /// seal until the payment is ordered.
    ///
    /// The wallet need not know a receipt's epoch yet: it keeps the handovers too.
    pub fn add_receipt(&self, receipt: impl Into<Receipt>) -> Result<Payment, Error> {
        let receipt @ Receipt { certificate, handovers, .. } = &receipt.into();
        self.write(|state| {
            let network = state.network()?;
            receipt.verify(&network.verifier)?;
            if !state.concerns(&certificate.transaction) {
                return Err(Error::NotOurPayment);
            }
            let mut records = network.handover_records(handovers)?;
            records.extend(state.certify(certificate, false, now_ms()));
            Ok(records)
        })?;
        self.payment(&certificate.txid)
    }
}
