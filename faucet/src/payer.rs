//! Paying the waiting requests, one batch at a time.

use std::path::Path;
use std::sync::Arc;

use permit_api::{ApiError, FaucetInfo, FaucetPayment, code};
use permit_ledger::Amount;
use permit_ledger::payment::{Draft, Output};
use permit_wallet::{Doubt, Error, LinkState, Order, Wallet, now_ms};
use tokio::sync::mpsc;
use tokio::time::timeout;

use crate::book::{Batch, Book, Grant, PAYMENT_ID_PREFIX};
use crate::limits::{BATCH_INPUTS, BATCH_MAX, GATHER_TIME, PAY_TIME_MAX, REPLACE_INTERVAL, WINDOW_MS};
use crate::queue::Waiting;
use crate::quota::Quota;

pub(crate) struct Payer {
    wallet: Wallet,
    book: Arc<Book>,
    quota: Quota,
    terms: FaucetInfo,
    /// The nodes that the log has called stuck or behind.
    lagging: Vec<String>,
}

fn payment_of(wallet: &Wallet, batch: &Batch) -> Option<FaucetPayment> {
    batch.txid.map(|txid| FaucetPayment {
        txid: wallet.current_version(&txid),
        amount: batch.amount,
        _more: (),
    })
}

/// Asks the wallet whether it has signed a batch. If so the batch is paid, and if not it never will be.
fn settle(wallet: &Wallet, book: &Book, mut batch: Batch) -> Result<Option<FaucetPayment>, Error> {
    wallet.refresh()?;
    batch.txid = wallet.payment_with_id(&batch.payment_id());
    if batch.txid.is_some() { book.put(&batch) } else { book.remove(&batch) }?;
    Ok(payment_of(wallet, &batch))
}

impl Payer {
    pub(crate) fn new(wallet: Wallet, state: &Path, terms: FaucetInfo) -> Result<Self, Error> {
        let book = Arc::new(Book::open(state)?);
        if let Some(interrupted) = book.last()?.filter(|batch| batch.txid.is_none()) {
            settle(&wallet, &book, interrupted)?;
        }
        let quota = Quota::new(terms.clone(), book.since(now_ms().saturating_sub(WINDOW_MS))?);
        Ok(Self { wallet, book, quota, terms, lagging: Vec::new() })
    }

    /// How many payees fit a payment in the newest epoch.
    fn batch_max(&self) -> Result<usize, Error> {
        let bytes_max = self.wallet.chain()?.max_transaction_bytes();
        let fits = |payees: &usize| Draft::bytes_for(BATCH_INPUTS, payees + 1, BATCH_INPUTS) <= bytes_max;
        Ok((1..=BATCH_MAX).rfind(fits).unwrap_or(1))
    }

    pub(crate) async fn run(mut self, mut requests: mpsc::Receiver<Waiting>) -> Result<(), Error> {
        // This sends each payment until it has a certificate, and those of an earlier run too.
        let _following = self.wallet.follow()?;
        loop {
            self.log_lagging_nodes();
            self.replace_outdated().await;
            let Ok(next) = timeout(REPLACE_INTERVAL, requests.recv()).await else { continue };
            let Some(first) = next else { return Ok(()) };
            tokio::time::sleep(GATHER_TIME).await;
            let others = std::iter::from_fn(|| requests.try_recv().ok());
            self.answer([first].into_iter().chain(others).take(self.batch_max()?).collect()).await?;
        }
    }

    /// Once for each spell, since a summary may change every second.
    fn log_lagging_nodes(&mut self) {
        let known = std::mem::take(&mut self.lagging);
        for doubt in self.wallet.doubts() {
            let Doubt::Lagging(link) = &doubt else { continue };
            if !known.contains(&link.url) {
                tracing::warn!("{doubt}");
            }
            self.lagging.push(link.url.clone());
        }
    }

    /// What a node that is stuck or behind says of itself. Its URL is not for guests to know.
    fn lag_for_guests(&self) -> Option<String> {
        self.wallet.links().into_iter().find_map(|link| match link.state {
            LinkState::Stuck(summary) => Some(format!(". Its node is stuck: {summary}")),
            LinkState::Behind(summary) => Some(format!(". Its node is behind: {summary}")),
            _ => None,
        })
    }

    /// Pays again the batches that an amendment has outdated, and cancels one that no longer fits a payment. Says
    /// whether it signed anything.
    async fn replace_outdated(&self) -> bool {
        let (wallet, mut has_signed) = (&self.wallet, false);
        let pay = async |order: Result<Order, Error>| wallet.pay(&order?, PAY_TIME_MAX).await;
        for old in wallet.outdated() {
            if !old.send_id.is_some_and(|id| id.starts_with(PAYMENT_ID_PREFIX)) {
                continue;
            }
            let (signed, verb) = match pay(wallet.replacement(&old.txid)).await {
                Err(Error::TooManyPayees { .. } | Error::TooManyCoins { .. }) => {
                    (pay(wallet.cancellation(&old.txid)).await, "cancels")
                }
                signed => (signed, "replaces"),
            };
            match &signed {
                Ok(new) => tracing::info!(
                    "payment {} {verb} {}, which an amendment has outdated",
                    new.txid,
                    old.txid
                ),
                Err(error) => tracing::warn!("cannot replace the outdated payment {}: {error}", old.txid),
            }
            has_signed |= signed.is_ok();
        }
        has_signed
    }

    async fn answer(&mut self, waiting: Vec<Waiting>) -> Result<(), Error> {
        let (at_ms, mut grants, mut replies) = (now_ms(), Vec::<Grant>::new(), Vec::new());
        for (grant, reply) in waiting {
            let repeated = grants.iter().position(|other| grant.id.is_some() && other.key() == grant.key());
            if let Some(payment) = self.book.paid(&grant)?.and_then(|batch| payment_of(&self.wallet, &batch))
            {
                reply.send(Ok(payment));
            } else if let Some(place) = repeated {
                replies.push((place, reply));
            } else if let Err(refusal) = self.quota.take(&grant, at_ms) {
                reply.send(Err(refusal));
            } else {
                replies.push((grants.len(), reply));
                grants.push(grant);
            }
        }
        // Those who came first are paid, as far as the coins go.
        while !grants.is_empty() {
            let number = self.book.last()?.map_or(0, |last| last.number + 1);
            let batch =
                Batch { number, at_ms, amount: self.terms.amount, grants: grants.clone(), txid: None };
            let (kept, answer) = match self.pay(batch).await? {
                Ok(payment) => (0, Ok(payment)),
                Err(failure) => {
                    let (kept, refusal) = self.cut_down(grants.len(), failure.as_ref())?;
                    self.quota.give_back(grants.len() - kept);
                    (kept, Err(refusal))
                }
            };
            grants.truncate(kept);
            let answered = replies.extract_if(.., |(place, _)| *place >= kept);
            answered.for_each(|(_, reply)| reply.send(answer.clone()));
        }
        Ok(())
    }

    /// After a batch of `count` has failed: how many of it are worth another try, and what the others are told.
    fn cut_down(&self, count: usize, failure: Option<&Error>) -> Result<(usize, ApiError), Error> {
        let (fee, amount) = (self.wallet.chain()?.min_fee(), self.terms.amount);
        let paid_by = |coins: &[Amount]| {
            let units: u64 = coins.iter().map(|coins| coins.units()).fold(0, u64::saturating_add);
            usize::try_from(units.saturating_sub(fee.units()) / amount.units()).unwrap_or(usize::MAX)
        };
        let (kept, cause) = match failure {
            Some(&Error::Funds { has, pending, held, .. }) if paid_by(&[has, pending, held]) < count => {
                (paid_by(&[has, pending, held]), "the faucet has run out of coins")
            }
            Some(&Error::Funds { has, pending, .. }) if paid_by(&[has, pending]) < count => {
                (paid_by(&[has, pending]), "the faucet's coins are frozen, locked or reserved")
            }
            Some(&Error::Funds { has, .. }) => (
                paid_by(&[has]),
                "the faucet's coins are in a payment that is not confirmed yet; try again later",
            ),
            _ => (0, "the faucet cannot pay now; try again later"),
        };
        let kept = kept.min(count - 1);
        let failure = failure.map(Error::to_string).unwrap_or_default();
        tracing::warn!("cannot pay {} of {count} requests: {failure}", count - kept);
        Ok((
            kept,
            ApiError::new(code::UNAVAILABLE, cause.to_owned() + &self.lag_for_guests().unwrap_or_default()),
        ))
    }

    /// The inner error says that the batch is not paid, and never will be.
    async fn pay(&self, batch: Batch) -> Result<Result<FaucetPayment, Option<Error>>, Error> {
        let payees = batch.grants.iter().map(|grant| Output::new(grant.address, batch.amount));
        let (mut order, count) = (Order::default().with_outputs(payees), batch.grants.len());
        order.id = Some(batch.payment_id());
        let (book, stored) = (self.book.clone(), batch.clone());
        self.wallet.blocking(move |_| book.put(&stored)).await?;
        let (mut failure, book) = (self.wallet.pay(&order, PAY_TIME_MAX).await.err(), self.book.clone());
        // An outdated payment may hold all the coins.
        if failure.is_some() && self.replace_outdated().await {
            failure = self.wallet.pay(&order, PAY_TIME_MAX).await.err();
        }
        if let Some(payment) = self.wallet.blocking(move |wallet| settle(wallet, &book, batch)).await? {
            tracing::info!("payment {} pays {} to each of {count}", payment.txid, payment.amount);
            return Ok(Ok(payment));
        }
        Ok(Err(failure))
    }
}

#[cfg(test)]
mod tests {
    use permit_genesis::{Plan, Validator};
    use permit_ledger::SecretKey;
    use permit_wallet::{Language, Phrase};

    use super::*;

    #[tokio::test]
    async fn after_a_crash_a_batch_counts_as_paid_exactly_if_the_wallet_has_its_payment() {
        for was_signed in [true, false] {
            let scratch = tempfile::TempDir::new().unwrap();
            let (state, key) = (scratch.path().join("state"), SecretKey::from_seed(&[1; 32]));
            let phrase = Phrase::generate(Language::default(), 12).unwrap();
            let wallet = Wallet::create(&scratch.path().join("wallet"), &phrase, "", None).unwrap();
            let amount = Amount::whole(1);
            let accounts = vec![Output::new(wallet.address().unwrap().address, amount)];
            let validators = vec![Validator::new("north", key.public(), None)];
            let plan = Plan { name: "net".to_owned(), validators, ..Plan::default() }.with_accounts(accounts);
            wallet.connect(&plan.finish(&state).unwrap(), &[]).unwrap();

            let grant = Grant { address: key.address(), client: [0; 16], id: Some("a".to_owned()) };
            let batch = Batch { number: 0, at_ms: now_ms(), amount, grants: vec![grant.clone()], txid: None };
            Book::open(&state).unwrap().put(&batch).unwrap();
            let mut order = Order::pay(grant.address, amount);
            order.id = Some(batch.payment_id());
            let txid = was_signed.then(|| wallet.build(&order).unwrap().transaction.id());

            let terms = FaucetInfo { amount, per_address: 1, per_client: 1, per_day: 1, _more: () };
            let mut payer = Payer::new(wallet, &state, terms).unwrap();
            assert_eq!(payer.book.paid(&grant).unwrap().and_then(|batch| batch.txid), txid);
            assert_eq!(payer.quota.take(&grant, now_ms()).is_err(), was_signed);
        }
    }
}
