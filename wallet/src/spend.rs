//! Signing a payment, and storing it before it leaves.

use std::time::Duration;

use permit_ledger::payment::Draft;
use permit_ledger::{Address, Transaction, Txid};
use tokio::time::{Instant, timeout_at};

use crate::label::clean;
use crate::state::State;
use crate::store::{Record, Stage};
use crate::{Error, Order, Payment, Preview, Until, Wallet, draft, preview, total};

/// A payment that is signed and on disk. From here on, the wallet sends it until it has a certificate.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Signed {
    /// Its id.
    pub txid: Txid,
    /// Earlier undecided payments of the same amount to the same address.
    pub repeats: Vec<Txid>,
    /// Those of its [`Preview`].
    pub warnings: Vec<String>,
    /// Whether an earlier order with the same [id](Order::id) made it, so that nothing was signed now.
    pub existed: bool,
}

impl Signed {
    fn existing(txid: Txid) -> Self {
        Self { txid, repeats: Vec::new(), warnings: Vec::new(), existed: true }
    }
}

/// The only place where a payment is signed. The caller must store it before it lets it out.
pub(crate) fn sign(state: &State, draft: Draft) -> Result<Transaction, Error> {
    let (keychain, chain) = (state.keys()?, state.chain()?);
    draft.check(chain)?;
    state.check_no_rival(&draft)?;
    let key = |owner: Address| {
        let (branch, index) = state.addresses.path(&owner).ok_or(Error::NotOurAddress(owner))?;
        Ok(keychain.key(branch, index))
    };
    let keys = draft.owners().into_iter().map(key).collect::<Result<Vec<_>, Error>>()?;
    Ok(draft.sign(chain.id(), &keys)?)
}

impl Wallet {
    /// What an order would do now. It signs and reserves nothing.
    pub fn preview(&self, order: &Order) -> Result<Preview, Error> {
        let state = self.state();
        let fee = state.chain()?.min_fee();
        order.label.as_deref().map(clean).transpose()?;
        match draft::payment(&state, order) {
            Ok(draft) => Ok(preview::of(&state, order, Some(&draft), fee)),
            Err(error) if order.rest_to.is_none() && draft::pending_change_covers(&state, &error) => {
                Ok(preview::of(&state, order, None, fee))
            }
            Err(error) => Err(error),
        }
    }

    /// The payment that was sent or built with this [id](Order::id), or the one that pays the same in its place.
    pub fn payment_with_id(&self, id: &str) -> Option<Txid> {
        let state = self.state();
        state.payments.with_id(id).map(|(txid, _)| state.current_version(&txid))
    }

    /// The payment that has this order's [id](Order::id). It fails if that has other payees or amounts.
    pub fn existing_payment(&self, order: &Order) -> Result<Option<Txid>, Error> {
        self.refresh()?;
        draft::existing(&self.state(), order)
    }

    /// Asks the nodes for pending spends, chooses coins, signs and stores. If the coins that it needs are the
    /// change of a payment in flight, it waits for them up to `patience`. After an error nothing is signed.
    ///
    /// If a payment has the order's [id](Order::id), it gives that one, and needs no node.
    pub async fn pay(&self, order: &Order, patience: Duration) -> Result<Signed, Error> {
        let existing = || {
            let order = order.clone();
            self.blocking(move |wallet| wallet.existing_payment(&order))
        };
        if let Some(txid) = existing().await? {
            return Ok(Signed::existing(txid));
        }
        match self.sync_and_sign(order, patience).await {
            // Another program may have paid it meanwhile.
            Err(error) => existing().await.ok().flatten().map(Signed::existing).ok_or(error),
            signed => signed,
        }
    }

    async fn sync_and_sign(&self, order: &Order, patience: Duration) -> Result<Signed, Error> {
        let deadline = crate::net::deadline(patience);
        self.state().keys()?;
        self.sync_by(deadline).await?;
        let (mut changes, mut _following) = (self.changes(), None);
        loop {
            let order = order.clone();
            match self.blocking(move |wallet| wallet.sign_order(&order)).await? {
                Ok(signed) => return Ok(signed),
                Err(short) if Instant::now() >= deadline => return Err(short),
                Err(_) => _following = Some(self.follow()?),
            }
            let _ = timeout_at(deadline, changes.changed()).await;
        }
    }

    /// The inner error is one that waiting will mend.
    fn sign_order(&self, order: &Order) -> Result<Result<Signed, Error>, Error> {
        self.transact(|state| {
            if let Some(txid) = draft::existing(state, order)? {
                return Ok((Vec::new(), Ok(Signed::existing(txid))));
            }
            let draft = match draft::payment(state, order) {
                Err(error) if draft::pending_change_covers(state, &error) => {
                    return Ok((Vec::new(), Err(error)));
                }
                other => other?,
            };
            let Preview { repeats, warnings, .. } = preview::of(state, order, Some(&draft), draft.fee());
            let transaction = sign(state, draft)?;
            let signed = Signed { txid: transaction.id(), repeats, warnings, existed: false };
            Ok((order.records(&transaction, Stage::Submitted)?, Ok(signed)))
        })
    }

    /// [`pay`](Self::pay), then [`wait`](Self::wait), within one `timeout`. An error means that nothing was
    /// signed. Otherwise look at the status: the time may have run out.
    pub async fn send(&self, order: &Order, until: Until, timeout: Duration) -> Result<Payment, Error> {
        // Following from before the signing keeps the time of connecting out of the payment's timeline.
        let (start, _following) = (Instant::now(), self.follow()?);
        let signed = self.pay(order, timeout).await?;
        self.wait(&signed.txid, until, timeout.saturating_sub(start.elapsed())).await
    }

    /// What [`consolidate`](Self::consolidate) would do, in words.
    pub fn preview_consolidation(&self) -> Result<String, Error> {
        let drafts = draft::merges(&self.state())?;
        let coins: usize = drafts.iter().map(|draft| draft.inputs().len()).sum();
        let fee = total(drafts.iter().map(|draft| draft.fee()));
        Ok(format!(
            "{coins} coins become {}, for a fee of {fee}. Anyone can then see that they had one owner.",
            drafts.len()
        ))
    }

    /// Signs and stores as few payments as merge all spendable coins, each into one coin.
    pub async fn consolidate(&self) -> Result<Vec<Txid>, Error> {
        self.state().keys()?;
        self.sync().await?;
        let merge = |state: &State| {
            let signed = draft::merges(state)?
                .into_iter()
                .map(|draft| sign(state, draft))
                .collect::<Result<Vec<_>, _>>()?;
            let records =
                signed.iter().map(|transaction| Record::held(transaction, Stage::Submitted)).collect();
            Ok((records, signed.iter().map(Transaction::id).collect()))
        };
        self.blocking(move |wallet| wallet.transact(merge)).await
    }
}
