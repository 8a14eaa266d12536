//! What the user is shown before they approve a payment, and what they are warned of.

use std::collections::{HashMap, HashSet};

use permit_ledger::Amount;
use permit_ledger::payment::{Draft, Output};

use crate::limits::RECENT_PAYMENT_MS;
use crate::state::{State, Tracked};
use crate::{Order, Preview, TimeZone, format_time, now_ms, total};

/// The order with the rest as a fixed amount from fixed coins.
fn pinned(order: &Order, draft: &Draft) -> Order {
    Order {
        rest_to: None,
        is_rest_pinned: true,
        coins: draft.inputs().iter().map(|coin| coin.outpoint()).collect(),
        ..order.clone()
    }
    .with_outputs(draft.outputs().iter().copied())
}

/// Without a draft, the order has to wait for the change of a payment in flight.
pub(crate) fn of(state: &State, asked: &Order, draft: Option<&Draft>, fee: Amount) -> Preview {
    let order =
        draft.filter(|_| asked.rest_to.is_some()).map_or_else(|| asked.clone(), |draft| pinned(asked, draft));
    let payees: Vec<_> = order.outputs().collect();
    let (inputs, txid) = (draft.map_or(&[][..], Draft::inputs), draft.map(Draft::id));
    let own = [txid, order.replaces].map(|txid| txid.map(|txid| state.current_version(&txid)));
    let is_other =
        |tracked: &&Tracked| !own.contains(&Some(state.current_version(&tracked.transaction.id())));
    let others = state.equal_payments(&payees).filter(is_other);
    let (done, undecided): (Vec<_>, Vec<_>) = others.partition(|tracked| tracked.is_final());
    let is_recent = |tracked: &&Tracked| now_ms().saturating_sub(tracked.time_ms) < RECENT_PAYMENT_MS;
    // Two ids say that two payments are meant. One id says nothing of a payment that has none.
    let may_be_the_same = |tracked: &&Tracked| order.id.is_none() || tracked.user_id.is_none();
    let warnings = [
        undecided.first().map(|tracked| undecided_repeat(state, tracked)),
        done.into_iter().filter(is_recent).find(may_be_the_same).map(recent_repeat),
        equal_payees(state, &payees),
        left_behind(state).filter(|_| asked.rest_to.is_some() && asked.coins.is_empty()),
    ];
    let spent = total(payees.iter().map(|payee| payee.amount()).chain([fee]));
    let memos: HashMap<_, _> = order.memos.iter().cloned().collect();
    Preview {
        payees: (0..)
            .zip(&payees)
            .map(|(index, payee)| state.payee(*payee, memos.get(&index).cloned()))
            .collect(),
        fee,
        total: spent,
        change: total(inputs.iter().map(|coin| coin.amount())).checked_sub(spent).unwrap_or_default(),
        coins: inputs.len(),
        repeats: undecided.iter().rev().map(|tracked| tracked.transaction.id()).collect(),
        warnings: warnings.into_iter().flatten().collect(),
        order,
    }
}

fn undecided_repeat(state: &State, tracked: &Tracked) -> String {
    let (txid, status) = (tracked.transaction.id(), state.status(tracked));
    format!(
        "payment {txid} already pays the same amount to the same address, and may still go through ({status})"
    )
}

fn recent_repeat(tracked: &Tracked) -> String {
    let (txid, time) = (tracked.transaction.id(), format_time(tracked.time_ms, &TimeZone::system()));
    format!("payment {txid} already paid the same amount to the same address, at {time}")
}

fn equal_payees(state: &State, payees: &[Output]) -> Option<String> {
    let mut seen = HashSet::new();
    let mut repeated = payees.iter().filter(|payee| !seen.insert(**payee));
    let first = state.party(*repeated.next()?);
    let more = match repeated.count() {
        0 => String::new(),
        count => format!(", and {count} more rows repeat an earlier one"),
    };
    Some(format!("two equal rows: the payment pays {} to {} twice{more}", first.amount, first.short()))
}

fn left_behind(state: &State) -> Option<String> {
    let balance = state.balance();
    let parts = [
        (balance.locked, "in locked coins"),
        (balance.reserved, "in reserved coins"),
        (balance.frozen, "in frozen coins"),
        (balance.pending, "that is pending"),
    ];
    let parts = parts.into_iter().filter(|(amount, _)| *amount != Amount::ZERO);
    let parts: Vec<_> = parts.map(|(amount, state)| format!("{amount} {state}")).collect();
    (!parts.is_empty()).then(|| format!("not all is sent: {} stays behind", parts.join(" and ")))
}
