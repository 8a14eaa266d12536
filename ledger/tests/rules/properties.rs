//! What holds for any history of forks and releases.

use std::collections::BTreeSet;

use permit_ledger::payment::Coin;
use permit_ledger::{Amount, Block, Layer, Outcome, Transaction};
use proptest::prelude::*;

use crate::fixture::{Bench, COINS, pay, seal};

/// Which live coins a payment spends, and its fee. Few choices, so that siblings often repeat or rival each other.
type Spend = (Vec<usize>, u64);
/// A block's payments, and whether it carries the releases that fit.
type Sketch = (Vec<Spend>, bool);
/// A layer's blocks, and which of them is the one with a seal.
type LayerSketch = (Vec<Sketch>, usize);

fn history() -> impl Strategy<Value = Vec<LayerSketch>> {
    let spend = (prop::collection::vec(0..6_usize, 1..3), 0..2_u64);
    let block = (prop::collection::vec(spend, 0..4), any::<bool>());
    prop::collection::vec((prop::collection::vec(block, 1..4), 0..3_usize), 1..7)
}

fn payments(bench: &Bench, spends: &[Spend]) -> Vec<Transaction> {
    let (live, mut taken): (Vec<Coin>, _) = (bench.ledger.live().iter().copied().collect(), BTreeSet::new());
    let spend = |(places, fee): &Spend| {
        let coins = places.iter().filter_map(|place| live.get(*place).copied());
        let inputs: Vec<_> = coins.filter(|coin| taken.insert(*coin)).collect();
        (!inputs.is_empty()).then(|| pay(&inputs, *fee))
    };
    spends.iter().filter_map(spend).collect()
}

/// Orders the layers one by one, and shows `check` each with the layer under it.
fn play(history: &[LayerSketch], mut check: impl FnMut(&Bench, &Layer, &Layer)) {
    let (mut bench, mut sealed) = (Bench::new(), Vec::<Block>::new());
    for (sketches, chosen) in history {
        let under = bench.ledger.top().clone();
        let fitting: Vec<_> =
            sealed.iter().filter(|block| under.frozen().awaits(&seal(block))).map(seal).collect();
        let build = |(spends, releases): &Sketch| {
            bench.block(&payments(&bench, spends), if *releases { &fitting } else { &[] })
        };
        let blocks: Vec<_> = sketches.iter().map(build).collect();
        sealed.extend(blocks.get(*chosen).cloned());
        let layer = bench.order(&blocks);
        check(&bench, &under, &layer);
    }
}

fn sum(coins: impl Iterator<Item = Coin>) -> Amount {
    Amount::checked_sum(coins.map(|coin| coin.amount())).unwrap()
}

fn executed(layer: &Layer) -> impl Iterator<Item = &Transaction> {
    let entries = layer.entries().iter().filter(|entry| matches!(entry.outcome, Outcome::Ordered(_)));
    entries.map(|entry| &entry.transaction)
}

proptest! {
    #![proptest_config(ProptestConfig { failure_persistence: None, ..ProptestConfig::with_cases(128) })]

    #[test]
    fn the_supply_is_conserved(history in history()) {
        let mut fees = 0;
        play(&history, |bench, _, layer| {
            let supply = layer.totals().supply;
            fees += executed(layer).map(|payment| payment.fee().units()).sum::<u64>();
            assert_eq!(supply.live, sum(bench.ledger.live().iter().copied()));
            assert_eq!(supply.locked, sum(layer.frozen().forks().flat_map(|fork| fork.locked().into_values())));
            assert_eq!(supply.burned.units(), fees);
            let all = Amount::checked_sum([supply.live, supply.locked, supply.burned]);
            assert_eq!(all, Some(Amount::whole(10 * COINS as u32)));
        });
    }

    #[test]
    fn no_output_is_spent_twice(history in history()) {
        let mut unspent: BTreeSet<Coin> = Bench::new().coins.into_iter().collect();
        play(&history, |bench, _, layer| {
            for payment in executed(layer) {
                assert!(payment.body().inputs().iter().all(|coin| unspent.remove(coin)));
                unspent.extend(payment.new_coins());
            }
            let locked = layer.frozen().forks().flat_map(|fork| fork.locked().into_values());
            let mut held: Vec<_> = bench.ledger.live().iter().copied().chain(locked).collect();
            held.sort();
            assert!(held.iter().eq(&unspent));
        });
    }

    #[test]
    fn the_log_has_no_gap_and_only_rivals_freeze(history in history()) {
        let mut next = 0;
        play(&history, |_, _, layer| {
            let carried = || layer.blocks().iter().flat_map(|block| &block.body().payments);
            for entry in layer.entries() {
                let payment = &entry.transaction;
                let is_rival = |other: &Transaction| {
                    other.id() != payment.id() && other.body().inputs().iter().any(|coin| payment.body().inputs().contains(coin))
                };
                assert_eq!(entry.outcome == Outcome::Frozen, carried().any(is_rival));
                if let Outcome::Ordered(number) = entry.outcome {
                    assert_eq!(number, next);
                    next += 1;
                }
            }
            assert_eq!(layer.totals().log_length, next);
        });
    }

    #[test]
    fn a_layer_does_not_depend_on_the_order_in_which_its_blocks_arrived(history in history()) {
        play(&history, |_, under, layer| {
            for turn in 0..2 * layer.blocks().len() {
                let mut blocks = layer.blocks().to_vec();
                blocks.rotate_left(turn / 2);
                if turn % 2 == 1 {
                    blocks.reverse();
                    blocks.push(blocks[0].clone());
                }
                let other = under.child(blocks);
                assert_eq!((other.ids(), other.entries()), (layer.ids(), layer.entries()));
                assert_eq!((other.totals(), other.frozen()), (layer.totals(), layer.frozen()));
                assert_eq!(other.outcome_root(), layer.outcome_root());
            }
        });
    }
}
