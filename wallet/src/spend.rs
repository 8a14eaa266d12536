//! From what the user wants to a signed payment on disk.

use std::time::Duration;

use permit_genesis::table::Row;
use permit_ledger::{
    Address, Amount, Coin, Draft, OutPoint, Output, Transaction, TransactionError, Txid, signature,
};
use serde::Serialize;
use tokio::time::{Instant, timeout_at};

use crate::book::clean;
use crate::error::excerpt;
use crate::state::State;
use crate::store::{Custody, Record};
use crate::{CoinState, Error, Party, Payment, Request, Subject, Until, Wallet, now_ms, select, total};

/// What the user wants to pay.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Order {
    /// Who gets how much.
    pub payees: Vec<Output>,
    /// Who gets all that is left of the chosen coins, or of every spendable coin.
    pub rest_to: Option<Address>,
    /// Spend exactly these. If there are none, the wallet chooses.
    pub coins: Vec<OutPoint>,
    /// The payment's label.
    pub label: Option<String>,
    /// Labels for payees' addresses.
    pub names: Vec<(Address, String)>,
}

impl Order {
    /// One amount to one address.
    pub fn pay(owner: Address, amount: Amount) -> Self {
        Self { payees: vec![Output { owner, amount }], ..Self::default() }
    }

    /// All that can be spent, to one address.
    pub fn sweep(to: Address) -> Self {
        Self { rest_to: Some(to), ..Self::default() }
    }

    /// Adds a payee with an amount as the user wrote it: a number, `all`, or nothing if the request has one.
    pub fn add(&mut self, request: Request, amount: &str) -> Result<(), Error> {
        match (amount.trim(), request.amount) {
            ("", Some(amount)) => self.payees.push(Output { owner: request.address, amount }),
            (all, None) if all.eq_ignore_ascii_case("all") => match self.rest_to {
                None => self.rest_to = Some(request.address),
                Some(_) => return Err(Error::TwoRests),
            },
            (text, asked) => {
                let amount = Amount::parse_positive(text)?;
                if let Some(asked) = asked.filter(|asked| *asked != amount) {
                    return Err(Error::Request(format!("it asks for {asked}, not {amount}")));
                }
                self.payees.push(Output { owner: request.address, amount });
            }
        }
        self.label = self.label.take().or(request.label);
        Ok(())
    }

    /// Adds the rows of a table. Their labels go on their addresses.
    pub fn add_rows(&mut self, rows: Vec<Row>) {
        for Row { output, label, .. } in rows {
            self.payees.push(output);
            self.names.extend(label.map(|label| (output.owner, excerpt(&label))));
        }
    }
}

/// What a payment would do, for its owner to approve.
#[derive(Debug, Clone, PartialEq, Eq, Serialize)]
pub struct Preview {
    /// Who gets how much.
    pub payees: Vec<Party>,
    /// What is burned.
    pub fee: Amount,
    /// What leaves the chosen coins: the payees' amounts and the fee.
    pub total: Amount,
    /// What comes back.
    pub change: Amount,
    /// How many coins it spends. Zero if it has to wait for the change of a payment in flight.
    pub coins: usize,
    /// Undecided payments of the same amount to the same address.
    pub repeats: Vec<Txid>,
    /// The order that pays exactly these amounts, whatever arrives meanwhile.
    #[serde(skip)]
    pub order: Order,
}

impl Preview {
    /// Where the money comes from, in words.
    pub fn source(&self) -> String {
        let coins = match self.coins {
            0 => return "from the change of a payment in flight, once that is confirmed".to_owned(),
            1 => "from 1 coin".to_owned(),
            count => format!("from {count} coins"),
        };
        if self.change == Amount::ZERO {
            coins
        } else {
            format!("{coins}; {} comes back as change", self.change)
        }
    }
}

/// A payment that is signed and on disk. From here on, the wallet sends it until it has a certificate.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Signed {
    /// Its id.
    pub txid: Txid,
    /// Earlier undecided payments of the same amount to the same address.
    pub repeats: Vec<Txid>,
}

fn sum(coins: &[Coin]) -> Amount {
    total(coins.iter().map(|coin| coin.amount))
}

fn chosen(state: &State, outpoints: &[OutPoint]) -> Result<Vec<Coin>, Error> {
    let take = |outpoint: &OutPoint| match (state.coin(outpoint), state.coin_state(outpoint)) {
        (Some(coin), CoinState::Spendable) => Ok(coin),
        (Some(_), busy) => Err(Error::CoinBusy(*outpoint, busy)),
        (None, _) => Err(Error::UnknownCoin(outpoint.to_string())),
    };
    let mut coins = outpoints.iter().map(take).collect::<Result<Vec<_>, _>>()?;
    coins.sort_unstable();
    coins.dedup();
    Ok(coins)
}

fn short_of(state: &State, needs: Amount) -> Error {
    let balance = state.balance();
    let held = total([balance.locked, balance.reserved, balance.frozen]);
    Error::Funds { needs, has: sum(&state.spendable()), pending: balance.pending, held }
}

/// Chooses coins and change. The payees' outputs come first, in order.
pub(crate) fn draft(state: &State, order: &Order) -> Result<Draft, Error> {
    let chain = state.network()?.genesis.chain();
    let (fee, bytes_max) = (chain.min_fee(), chain.max_transaction_bytes());
    let mut owners = order.payees.iter().map(|payee| payee.owner).chain(order.rest_to);
    if let Some(owner) = owners.find(|owner| !signature::is_usable(owner.key())) {
        return Err(Error::Unspendable(owner));
    }
    if order.payees.is_empty() && order.rest_to.is_none() {
        return Err(TransactionError::NoOutput.into());
    }
    let fit = (1..).take_while(|payees| Draft::bytes_for(1, payees + 1, 1) <= bytes_max).count();
    if order.payees.len() > fit {
        return Err(Error::TooManyPayees { found: order.payees.len(), fit });
    }
    let owed = Amount::checked_sum(order.payees.iter().map(|payee| payee.amount).chain([fee]));
    let owed = owed.ok_or(TransactionError::Overflow)?;
    let needs = total([owed, Amount::from_units(order.rest_to.is_some().into())]);
    let inputs = match (&order.coins[..], order.rest_to) {
        ([], None) => select::cover(state.spendable(), needs).unwrap_or_default(),
        ([], Some(_)) => state.spendable(),
        (outpoints, _) => chosen(state, outpoints)?,
    };
    let has = sum(&inputs);
    if has < needs {
        return Err(if order.coins.is_empty() {
            short_of(state, needs)
        } else {
            Error::ChosenFunds { needs, has }
        });
    }
    let rest = has.checked_sub(owed).filter(|rest| *rest != Amount::ZERO);
    let rest = rest
        .map(|amount| Output { owner: order.rest_to.unwrap_or_else(|| state.addresses.change(0)), amount });
    let outputs: Vec<_> = order.payees.iter().copied().chain(rest).collect();
    let fit = select::fitting(&inputs, outputs.len(), bytes_max);
    if fit < inputs.len() {
        return Err(Error::TooManyCoins { needs: inputs.len(), fit });
    }
    Ok(Draft { inputs, outputs, fee })
}

/// The only place where a payment is signed. The caller must store it before it lets it out.
pub(crate) fn sign(state: &State, draft: Draft) -> Result<Transaction, Error> {
    let (keychain, chain) = (state.keys()?, state.network()?.genesis.chain());
    draft.check(chain)?;
    state.check_no_rival(&draft)?;
    let key = |owner: Address| {
        let (branch, index) = state.addresses.path(&owner).ok_or(Error::NotOurAddress(owner))?;
        Ok(keychain.key(branch, index))
    };
    let keys = draft.owners().into_iter().map(key).collect::<Result<Vec<_>, Error>>()?;
    Ok(draft.sign(chain.id(), &keys)?)
}

pub(crate) fn held(transaction: &Transaction, custody: Custody) -> Record {
    Record::Held { transaction: transaction.clone(), custody, at_ms: now_ms() }
}

pub(crate) fn labels(order: &Order, txid: Txid) -> Result<Vec<Record>, Error> {
    let names = order.names.iter().map(|(address, name)| (Subject::Address(*address), name));
    let all = order.label.iter().map(|label| (Subject::Payment(txid), label)).chain(names);
    all.map(|(subject, text)| Ok(Record::Label(subject, clean(text)?))).collect()
}

/// Whether an order that failed so will pass once the payments in flight are confirmed.
fn change_will_do(state: &State, error: &Error) -> bool {
    matches!(error, Error::Funds { needs, has, .. } if total([*has, state.returning()]) >= *needs)
}

/// The order with the rest as a fixed amount from fixed coins.
fn pinned(order: &Order, draft: &Draft) -> Order {
    match order.rest_to {
        None => order.clone(),
        Some(_) => Order {
            payees: draft.outputs.clone(),
            rest_to: None,
            coins: draft.inputs.iter().map(|coin| coin.outpoint).collect(),
            ..order.clone()
        },
    }
}

pub(crate) fn preview(state: &State, order: Order, fee: Amount, inputs: &[Coin]) -> Preview {
    let spent = total(order.payees.iter().map(|payee| payee.amount).chain([fee]));
    Preview {
        payees: order.payees.iter().map(|payee| state.party(*payee)).collect(),
        fee,
        total: spent,
        change: sum(inputs).checked_sub(spent).unwrap_or_default(),
        coins: inputs.len(),
        repeats: state.repeats(&order.payees),
        order,
    }
}

fn merges(state: &State) -> Result<Vec<Draft>, Error> {
    let chain = state.network()?.genesis.chain();
    let merge = |(place, inputs): (u32, Vec<Coin>)| {
        let amount = sum(&inputs).checked_sub(chain.min_fee()).filter(|amount| *amount != Amount::ZERO)?;
        let outputs = vec![Output { owner: state.addresses.change(place), amount }];
        Some(Draft { inputs, outputs, fee: chain.min_fee() })
    };
    let batches = select::batches(state.spendable(), chain.max_transaction_bytes());
    let drafts: Vec<_> = (0..).zip(batches).filter_map(merge).collect();
    if drafts.is_empty() { Err(Error::NothingToMerge) } else { Ok(drafts) }
}

impl Wallet {
    /// What an order would do now. It signs and reserves nothing.
    pub fn preview(&self, order: &Order) -> Result<Preview, Error> {
        let state = self.state();
        let fee = state.network()?.genesis.chain().min_fee();
        order.label.as_deref().map(clean).transpose()?;
        match draft(&state, order) {
            Ok(draft) => Ok(preview(&state, pinned(order, &draft), fee, &draft.inputs)),
            Err(error) if order.rest_to.is_none() && change_will_do(&state, &error) => {
                Ok(preview(&state, order.clone(), fee, &[]))
            }
            Err(error) => Err(error),
        }
    }

    /// Asks the nodes for pending spends, chooses coins, signs and stores. If the coins that it needs are the
    /// change of a payment in flight, it waits for them up to `patience`. After an error nothing is signed.
    pub async fn pay(&self, order: &Order, patience: Duration) -> Result<Signed, Error> {
        let deadline = crate::net::deadline(patience);
        self.keychain()?;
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
        self.decide(|state| {
            let draft = match draft(state, order) {
                Err(error) if change_will_do(state, &error) => return Ok((Vec::new(), Err(error))),
                other => other?,
            };
            let repeats = state.repeats(&pinned(order, &draft).payees);
            let transaction = sign(state, draft)?;
            let mut records = labels(order, transaction.id())?;
            records.push(held(&transaction, Custody::Submitted));
            Ok((records, Ok(Signed { txid: transaction.id(), repeats })))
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
        let drafts = merges(&self.state())?;
        let coins: usize = drafts.iter().map(|draft| draft.inputs.len()).sum();
        let fee = total(drafts.iter().map(|draft| draft.fee));
        Ok(format!(
            "{coins} coins become {}, for a fee of {fee}. Anyone can then see that they had one owner.",
            drafts.len()
        ))
    }

    /// Signs and stores as few payments as merge all spendable coins, each into one coin.
    pub async fn consolidate(&self) -> Result<Vec<Txid>, Error> {
        self.keychain()?;
        self.sync().await?;
        let merge = |state: &State| {
            let signed =
                merges(state)?.into_iter().map(|draft| sign(state, draft)).collect::<Result<Vec<_>, _>>()?;
            let records = signed.iter().map(|transaction| held(transaction, Custody::Submitted)).collect();
            Ok((records, signed.iter().map(Transaction::id).collect()))
        };
        self.blocking(move |wallet| wallet.decide(merge)).await
    }
}
