//! From an order to an unsigned payment, as pure functions of the wallet's state.

use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, OutPoint, TransactionError, Txid, signature};

use crate::label::identifier;
use crate::state::{State, Tracked};
use crate::{CoinState, Error, Order, select, total};

fn sum(coins: &[Coin]) -> Amount {
    total(coins.iter().map(|coin| coin.amount()))
}

fn chosen(state: &State, outpoints: &[OutPoint]) -> Result<Vec<Coin>, Error> {
    let take = |outpoint: &OutPoint| {
        let coin = state.coins.get(outpoint).ok_or_else(|| Error::UnknownCoin(outpoint.to_string()))?;
        match state.coin_state(&coin) {
            CoinState::Spendable => Ok(coin),
            busy => Err(Error::CoinBusy(*outpoint, busy)),
        }
    };
    let mut coins = outpoints.iter().map(take).collect::<Result<Vec<_>, _>>()?;
    coins.sort_unstable();
    coins.dedup();
    Ok(coins)
}

/// The payment, if it is outdated and nothing stands in for it yet.
pub(crate) fn replaceable<'a>(state: &'a State, txid: &Txid) -> Result<&'a Tracked, Error> {
    let tracked = state.payments.get(txid).ok_or_else(|| Error::UnknownPayment(txid.to_string()))?;
    if state.needs_replacement(tracked) {
        Ok(tracked)
    } else {
        Err(Error::NotReplaceable(state.status(tracked)))
    }
}

/// The first coin of `old`, and as few more as it takes. If all are too little, it gives them all.
fn replacing(state: &State, old: &Tracked, needs: Amount) -> Vec<Coin> {
    let Some((first, held)) = old.transaction.body().inputs().split_first() else { return Vec::new() };
    let held = held.iter().filter_map(|coin| state.coins.get(&coin.outpoint()));
    let others: Vec<_> = held.chain(state.spendable()).collect();
    let lacking = needs.checked_sub(first.amount()).filter(|lacking| *lacking != Amount::ZERO);
    let more = lacking.map(|lacking| select::cover(others.clone(), lacking).unwrap_or(others));
    std::iter::once(*first).chain(more.into_iter().flatten()).collect()
}

fn short_of(state: &State, needs: Amount) -> Error {
    let balance = state.balance();
    let held = total([balance.locked, balance.reserved, balance.frozen]);
    Error::Funds { needs, has: sum(&state.spendable()), pending: balance.pending, held }
}

/// Chooses coins and change. The payees' outputs come first, in order.
pub(crate) fn payment(state: &State, order: &Order) -> Result<Draft, Error> {
    state.check_whole()?;
    let (chain, payees) = (state.chain()?, order.outputs().collect::<Vec<_>>());
    let (fee, bytes_max) = (chain.min_fee(), chain.max_transaction_bytes());
    if payees.is_empty() && order.rest_to.is_none() && order.replaces.is_none() {
        return Err(TransactionError::NoOutput.into());
    }
    let fit = (1..).take_while(|count| Draft::bytes_for(1, count + 1, 1) <= bytes_max).count();
    if payees.len() > fit {
        return Err(Error::TooManyPayees { found: payees.len(), fit });
    }
    let mut owners = payees.iter().map(|payee| payee.owner()).chain(order.rest_to);
    if let Some(owner) = owners.find(|owner| !signature::is_usable(owner.key())) {
        return Err(Error::Unspendable(owner));
    }
    let owed = Amount::checked_sum(payees.iter().map(|payee| payee.amount()).chain([fee]));
    let owed = owed.ok_or(TransactionError::Overflow)?;
    let needs = total([owed, Amount::from_units((order.rest_to.is_some() || payees.is_empty()).into())]);
    let inputs = match (&order.coins[..], order.rest_to) {
        _ if let Some(old) = &order.replaces => replacing(state, replaceable(state, old)?, needs),
        ([], None) => select::cover(state.spendable(), needs).unwrap_or_default(),
        ([], Some(_)) => state.spendable(),
        (outpoints, _) => chosen(state, outpoints)?,
    };
    let has = sum(&inputs);
    if has < needs {
        return Err(if order.replaces.is_some() {
            Error::ReplacementFunds { needs, has }
        } else if order.coins.is_empty() {
            short_of(state, needs)
        } else {
            Error::ChosenFunds { needs, has }
        });
    }
    let rest = has.checked_sub(owed).filter(|rest| *rest != Amount::ZERO);
    let rest =
        rest.map(|amount| Output::new(order.rest_to.unwrap_or_else(|| state.addresses.change(0)), amount));
    let outputs: Vec<_> = payees.into_iter().chain(rest).collect();
    let fit = select::fitting(&inputs, outputs.len(), bytes_max);
    if fit < inputs.len() {
        return Err(Error::TooManyCoins { needs: inputs.len(), fit });
    }
    Ok(Draft::new(inputs, outputs, fee))
}

/// Whether an order that failed so will pass once the payments in flight are confirmed.
pub(crate) fn pending_change_covers(state: &State, error: &Error) -> bool {
    matches!(error, Error::Funds { needs, has, .. } if total([*has, state.returning()]) >= *needs)
}

/// The payment that already has this order's id.
pub(crate) fn existing(state: &State, order: &Order) -> Result<Option<Txid>, Error> {
    let Some(id) = order.id.as_deref().map(identifier).transpose()? else { return Ok(None) };
    match state.payments.with_id(&id) {
        Some((txid, _)) if state.payments.get(&txid).is_none() => Err(Error::IdOfOldChain { id, txid }),
        Some((txid, terms)) if terms != order.terms() => Err(Error::IdTaken { id, txid }),
        Some((txid, _)) if state.payments.get(&txid).is_some_and(|tracked| tracked.abandoned) => {
            Err(Error::IdAbandoned { id, txid })
        }
        found => Ok(found.map(|(txid, _)| state.current_version(&txid))),
    }
}

/// As few payments as merge all spendable coins, each into one coin.
pub(crate) fn merges(state: &State) -> Result<Vec<Draft>, Error> {
    let chain = state.chain()?;
    let merge = |(place, inputs): (u32, Vec<Coin>)| {
        let amount = sum(&inputs).checked_sub(chain.min_fee()).filter(|amount| *amount != Amount::ZERO)?;
        let outputs = vec![Output::new(state.addresses.change(place), amount)];
        Some(Draft::new(inputs, outputs, chain.min_fee()))
    };
    let batches = select::batches(state.spendable(), chain.max_transaction_bytes());
    let drafts: Vec<_> = (0..).zip(batches).filter_map(merge).collect();
    if drafts.is_empty() { Err(Error::NothingToMerge) } else { Ok(drafts) }
}
