//! Building, signing and submitting as separate steps. Each wallet on the way reserves the inputs.

use std::collections::HashSet;

use permit_ledger::payment::{Coin, Draft};
use permit_ledger::{Epoch, Transaction, Txid};

use crate::limits::{GAP, SIGNER_SEARCH};
use crate::state::State;
use crate::store::{Record, Stage};
use crate::{
    Branch, Error, Order, PaymentFile, PaymentWithHandovers, Preview, Wallet, draft, preview, spend,
};

/// What the user must be told before [`Wallet::abandon`].
pub const ABANDON_WARNING: &str = "Abandoning does not cancel a payment. Whoever holds a signed copy can still submit it. \
    It may then go through, or meet your next payment of the same coins in a fork and freeze them for good. \
    Go on only if no signed copy is left.";

fn file(state: &State, transaction: Transaction) -> Result<PaymentFile, Error> {
    Ok(PaymentFile { chain_id: *state.chain()?.id(), transaction })
}

fn check<'a>(state: &State, file: &'a PaymentFile) -> Result<&'a Draft, Error> {
    let chain = state.chain()?;
    if file.chain_id != *chain.id() {
        return Err(Error::OtherChain {
            what: "the payment".into(),
            found: file.chain_id,
            expected: *chain.id(),
        });
    }
    file.transaction.body().check(chain)?;
    // No node would take it, and it would hold the true coin for ever.
    let is_misstated = |input: &&Coin| state.coins.get(&input.outpoint()).is_some_and(|coin| coin != **input);
    if let Some(input) = file.transaction.body().inputs().iter().find(is_misstated) {
        return Err(Error::Invalid(format!("it gives coin {} a wrong amount or owner", input.outpoint())));
    }
    state.check_no_rival(file.transaction.body())?;
    Ok(file.transaction.body())
}

/// A signer never syncs, so an input may be of an address that it has not derived yet.
fn find_owners(state: &State, draft: &Draft) -> Result<Vec<Record>, Error> {
    let mut missing: HashSet<_> =
        draft.owners().into_iter().filter(|owner| !state.addresses.owns(owner)).collect();
    if missing.is_empty() {
        return Ok(Vec::new());
    }
    let (keys, mut reach) = (state.keys()?, 0);
    for step in 0..SIGNER_SEARCH {
        if missing.is_empty() {
            break;
        }
        for branch in Branch::BOTH {
            let index = state.addresses.of(branch).len() as u32 + step;
            if missing.remove(&keys.address(branch, index)) {
                reach = index + GAP + 1;
            }
        }
    }
    match missing.into_iter().min() {
        Some(owner) => Err(Error::NotOurAddress(owner)),
        None => Ok(Branch::BOTH
            .iter()
            .filter_map(|branch| state.addresses.extend_to(keys, *branch, reach))
            .collect()),
    }
}

impl Wallet {
    /// Chooses and reserves coins, and gives the payment unsigned. Sync first.
    ///
    /// If a payment has the order's [id](Order::id), it gives that one, and reserves nothing more.
    pub fn build(&self, order: &Order) -> Result<PaymentFile, Error> {
        self.transact(|state| {
            if let Some(tracked) = draft::existing(state, order)?.and_then(|txid| state.payments.get(&txid)) {
                return Ok((
                    Vec::new(),
                    file(state, tracked.transaction.body().clone().with_signatures(Vec::new()))?,
                ));
            }
            let draft = draft::payment(state, order)?;
            draft.check(state.chain()?)?;
            let transaction = draft.with_signatures(Vec::new());
            Ok((order.records(&transaction, Stage::Drafted)?, file(state, transaction)?))
        })
    }

    /// Adds the handovers that the wallet knows, for the next wallet on the payment's way.
    pub fn attach_handovers(&self, file: PaymentFile) -> Result<PaymentWithHandovers, Error> {
        Ok(PaymentWithHandovers::join(file, self.chain()?.handovers_since(Epoch(0))))
    }

    /// Checks and stores the handovers that came with a payment, and gives the payment.
    pub fn detach_handovers(&self, file: PaymentWithHandovers) -> Result<PaymentFile, Error> {
        let (file, handovers) = file.split();
        // A payment of another chain is refused as that, wherever it is used.
        if file.chain_id == *self.chain()?.id() {
            self.add_handovers(&handovers)?;
        }
        Ok(file)
    }

    /// What [`sign`](Self::sign) would sign. Only outputs to this wallet's own change addresses count as change.
    pub fn review(&self, file: &PaymentFile) -> Result<Preview, Error> {
        let is_incoming = |state: &State| {
            let transaction = &file.transaction;
            !transaction.signatures().is_empty() && state.concerns(transaction) && !state.pays(transaction)
        };
        self.write(|state| {
            let draft = check(state, file)?;
            if is_incoming(state) { Ok(Vec::new()) } else { find_owners(state, draft) }
        })?;
        let (state, draft) = (self.state(), file.transaction.body());
        let replaced = state.payments.open().find(|old| state.is_replacement(draft, old));
        let (payees, replaces) = (state.payees_of(draft), replaced.map(|old| old.transaction.id()));
        let mut preview = preview::of(
            &state,
            &Order { replaces, ..Order::default() }.with_outputs(payees),
            Some(draft),
            draft.fee(),
        );
        if is_incoming(&state) {
            preview.warnings =
                vec!["this is someone else's payment, and spends none of your coins".to_owned()];
        }
        Ok(preview)
    }

    /// Signs a payment and reserves its inputs, unless this wallet knows a rival. It sends nothing.
    pub fn sign(&self, unsigned: &PaymentFile) -> Result<PaymentFile, Error> {
        self.write(|state| find_owners(state, check(state, unsigned)?))?;
        self.transact(|state| {
            let transaction = spend::sign(state, check(state, unsigned)?.clone())?;
            Ok((vec![Record::held(&transaction, Stage::Exported)], file(state, transaction)?))
        })
    }

    /// The file of one of its payments, again.
    pub fn export(&self, txid: &Txid) -> Result<PaymentFile, Error> {
        let state = self.state();
        let tracked = state.payments.get(txid).filter(|tracked| !tracked.abandoned);
        file(&state, tracked.ok_or_else(|| Error::UnknownPayment(txid.to_string()))?.transaction.clone())
    }

    /// Stores a signed payment as one to send, which [`wait`](Self::wait) and every sync then do. The payment is
    /// the wallet's own, or one that pays the wallet. Sync first.
    pub fn submit(&self, signed: &PaymentFile) -> Result<Txid, Error> {
        let transaction = &signed.transaction;
        self.transact(|state| {
            check(state, signed)?;
            if transaction.signatures().is_empty() {
                return Err(Error::Unsigned);
            }
            let verified = state.network()?.verifier.verify(transaction.clone());
            verified.map_err(|error| Error::Invalid(error.to_string()))?;
            if !state.concerns(transaction) {
                return Err(Error::NotOurCoins);
            }
            Ok((vec![Record::held(transaction, Stage::Submitted)], transaction.id()))
        })
    }

    /// Frees the inputs of a payment that was exported and never submitted. If a signed copy is submitted
    /// after all, it may go through, or meet a new payment of the same coins in a fork and freeze them.
    ///
    /// Of someone else's payment that no node takes, it ends the sending.
    pub fn abandon(&self, txid: &Txid) -> Result<(), Error> {
        self.write(|state| match state.payment(txid) {
            Some(payment) if payment.can_be_abandoned() => Ok(vec![Record::Abandoned(*txid)]),
            Some(payment) => Err(Error::NotAbandonable(payment.status)),
            None => Err(Error::UnknownPayment(txid.to_string())),
        })
    }
}
