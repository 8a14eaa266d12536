//! From live and frozen coins to a genesis's accounts.

use permit_ledger::payment::{Coin, Output};
use permit_ledger::{Amount, BlockId, Chain, Fork, Height, Txid};

/// With more coins than this, a genesis file has room only for each address's sum.
const SEPARATE_COINS_MAX: usize = 2_000_000;

/// How a freeze was ended.
#[derive(Debug)]
#[non_exhaustive]
pub struct SettledFork {
    /// The height at which it froze.
    pub height: Height,
    /// The payments that count: those of the block that a receipt shows sealed, or of the only one that can be.
    pub paid: Vec<Txid>,
    /// Their rivals, or all if there is no such block.
    pub dropped: Vec<Txid>,
    /// The locked coins that stay with their owners.
    pub returned: Vec<Coin>,
}

/// Adds to `coins` what a release would make of a fork, if one of its blocks is `sealed`, or else a thaw that needs no
/// testimony. Failing both, it drops every payment.
pub(super) fn settle(fork: &Fork, chain: &Chain, sealed: &[BlockId], coins: &mut Vec<Coin>) -> SettledFork {
    let released =
        fork.payments.iter().flat_map(|payment| &payment.blocks).find(|block| sealed.contains(block));
    let thawed = || fork.thaw(chain.terms_of(fork.epoch)?.committee(), &[])?.block;
    let winner = released.copied().or_else(thawed);
    let (mut locked, mut paid, mut dropped) = (fork.locked(), Vec::new(), Vec::new());
    for payment in &fork.payments {
        let transaction = &payment.transaction;
        if winner.is_some_and(|block| payment.blocks.contains(&block)) {
            transaction.body().inputs().iter().for_each(|coin| _ = locked.remove(&coin.outpoint()));
            coins.extend(transaction.new_coins());
            paid.push(transaction.id());
        } else {
            dropped.push(transaction.id());
        }
    }
    coins.extend(locked.values());
    SettledFork { height: fork.height, paid, dropped, returned: locked.into_values().collect() }
}

/// One account for each coin, in an order that is the same everywhere.
pub(super) fn accounts(mut coins: Vec<Coin>) -> Vec<Output> {
    coins.sort_unstable_by_key(|coin| (coin.owner(), coin.amount()));
    let is_crowded = coins.len() > SEPARATE_COINS_MAX;
    let account = |coins: &[Coin]| {
        let amount = Amount::checked_sum(coins.iter().map(|coin| coin.amount()));
        Output::new(coins[0].owner(), amount.expect("coins add up to no more than the supply"))
    };
    coins.chunk_by(|one, next| is_crowded && one.owner() == next.owner()).map(account).collect()
}
