//! Coin selection, as pure functions.

use std::cmp::Reverse;
use std::collections::HashSet;

use permit_ledger::Amount;
use permit_ledger::payment::{Coin, Draft};

/// The fewest coins that reach `target`, ending on the smallest that does, so that large coins stay whole.
/// None if all of them fall short.
pub(crate) fn cover(mut coins: Vec<Coin>, target: Amount) -> Option<Vec<Coin>> {
    coins.sort_by_key(|coin| Reverse((coin.amount(), Reverse(coin.outpoint()))));
    let mut missing = target;
    for taken in 0..coins.len() {
        let rest = &coins[taken..];
        if rest[0].amount() >= missing {
            let smallest = rest[rest.partition_point(|coin| coin.amount() >= missing) - 1].amount();
            let last = rest[rest.partition_point(|coin| coin.amount() > smallest)];
            coins.truncate(taken);
            coins.push(last);
            return Some(coins);
        }
        missing = missing.checked_sub(rest[0].amount())?;
    }
    None
}

/// How many of these coins, from the first, fit in a payment with so many outputs.
pub(crate) fn fitting(coins: &[Coin], outputs: usize, bytes_max: usize) -> usize {
    let mut owners = HashSet::new();
    let fits = |(index, coin): &(usize, &Coin)| {
        owners.insert(coin.owner());
        Draft::bytes_for(index + 1, outputs, owners.len()) <= bytes_max
    };
    coins.iter().enumerate().take_while(fits).count()
}

/// Groups of two or more coins, each of which fits in a payment with one output. Coins of one owner stay
/// together, since they share a signature.
pub(crate) fn batches(mut coins: Vec<Coin>, bytes_max: usize) -> Vec<Vec<Coin>> {
    coins.sort_unstable();
    let (mut batches, mut rest) = (Vec::new(), &coins[..]);
    loop {
        let (batch, after) = rest.split_at(fitting(rest, 1, bytes_max));
        if batch.len() < 2 {
            return batches;
        }
        batches.push(batch.to_vec());
        rest = after;
    }
}
