//! What is kept for programs that were written against a release, and the only code that touches the fields which
//! hold their types.

#![expect(deprecated)]

use std::path::Path;

use permit_files::table::Row;
use permit_ledger::{Certificate, Handover, Receipt, Txid, epoch, payment};

use crate::{CoinState, Document, Error, Order, OwnCoin, Payment, PaymentFile, PaymentWithHandovers, Wallet};

impl Order {
    /// Who gets how much.
    pub fn outputs(&self) -> impl DoubleEndedIterator<Item = payment::Output> + ExactSizeIterator {
        self.payees.iter().copied().map(Into::into)
    }

    /// Adds a payee.
    pub fn push(&mut self, payee: payment::Output) {
        self.payees.push(payee.into());
    }

    /// The same order with these payees in place of its own.
    pub fn with_outputs(self, payees: impl IntoIterator<Item = payment::Output>) -> Self {
        Self { payees: payees.into_iter().map(Into::into).collect(), ..self }
    }

    /// Adds the rows of a table, without its summary.
    #[deprecated(since = "0.2.0", note = "use `add_table`")]
    pub fn add_rows(&mut self, rows: Vec<Row>) {
        rows.iter().for_each(|row| self.add_row(row));
    }
}

impl OwnCoin {
    pub(crate) fn new(
        coin: payment::Coin,
        state: CoinState,
        label: Option<String>,
        from_genesis: bool,
    ) -> Self {
        Self { coin: coin.into(), state, label, from_genesis }
    }

    /// The coin.
    pub fn utxo(&self) -> payment::Coin {
        self.coin.into()
    }
}

impl PaymentWithHandovers {
    pub(crate) fn join<'a>(file: PaymentFile, handovers: impl Iterator<Item = &'a epoch::Handover>) -> Self {
        let handovers = handovers.cloned().map(Into::into).collect();
        Self { chain_id: file.chain_id, transaction: file.transaction, handovers }
    }

    pub(crate) fn split(self) -> (PaymentFile, Vec<epoch::Handover>) {
        let Self { chain_id, transaction, handovers } = self;
        (PaymentFile { chain_id, transaction }, handovers.into_iter().map(Into::into).collect())
    }
}

impl Wallet {
    /// Checks and stores handovers in a row.
    #[deprecated(since = "0.2.0", note = "use `add_handovers`")]
    pub fn accept_handovers(&self, handovers: &[Handover]) -> Result<(), Error> {
        self.add_handovers(&handovers.iter().cloned().map(Into::into).collect::<Vec<_>>())
    }

    /// A payment's certificate with the handovers to its epoch.
    #[deprecated(since = "0.2.0", note = "use `full_receipt`")]
    pub fn export_receipt(&self, txid: &Txid) -> Result<Receipt, Error> {
        self.full_receipt(txid).map(Into::into)
    }

    /// Checks and keeps a certificate that the payer handed over.
    #[deprecated(since = "0.2.0", note = "use `add_receipt`")]
    pub fn accept_receipt(&self, certificate: &Certificate) -> Result<Payment, Error> {
        self.add_receipt(certificate)
    }

    /// Checks and keeps a receipt that the payer handed over.
    #[deprecated(since = "0.2.0", note = "use `add_receipt`")]
    pub fn import_receipt(&self, receipt: &Receipt) -> Result<Payment, Error> {
        self.add_receipt(receipt.clone())
    }
}

/// Reads a certificate with the handovers that it carries. It does not check it.
#[deprecated(since = "0.2.0", note = "use `Document::read` of `epoch::Receipt`")]
pub fn read_receipt(path: &Path) -> Result<Receipt, Error> {
    epoch::Receipt::read(path).map(Into::into)
}

/// [`read_receipt`], without the handovers.
#[deprecated(since = "0.2.0", note = "use `Document::read` of `epoch::Receipt`")]
pub fn read_certificate(path: &Path) -> Result<Certificate, Error> {
    Ok(epoch::Receipt::read(path)?.certificate)
}

/// The text of a receipt's file.
#[deprecated(since = "0.2.0", note = "use `Document::to_json` of `epoch::Receipt`")]
pub fn receipt_json(receipt: &Receipt) -> String {
    epoch::Receipt::from(receipt.clone()).to_json()
}

/// The same without handovers.
#[deprecated(since = "0.2.0", note = "use `Document::to_json` of `epoch::Receipt`")]
pub fn certificate_json(certificate: &Certificate) -> String {
    epoch::Receipt::from(certificate).to_json()
}
