//! Freezing, releasing and dropping.

use permit_ledger::Outcome::{self, Dropped, Frozen, Ordered};
use permit_ledger::{Amount, Block, BlockError, Height, Layer, Misfit, Transaction};

use crate::fixture::{Bench, pay, seal};

fn outcomes(layer: &Layer) -> Vec<(&Transaction, Outcome)> {
    layer.entries().iter().map(|entry| (&entry.transaction, entry.outcome)).collect()
}

/// Block `a` spends coin 0 and, apart from that, coin 2. Block `b` spends coins 0 and 1 together.
struct Fork {
    bench: Bench,
    a: Block,
    b: Block,
    narrow: Transaction,
    wide: Transaction,
    bystander: Transaction,
}

fn fork() -> Fork {
    let mut bench = Bench::new();
    let [narrow, wide, bystander] = [0..1, 0..2, 2..3].map(|coins| pay(&bench.coins[coins], 1));
    let a = bench.block(&[narrow.clone(), bystander.clone()], &[]);
    let b = bench.block(std::slice::from_ref(&wide), &[]);
    bench.order(&[a.clone(), b.clone()]);
    Fork { bench, a, b, narrow, wide, bystander }
}

#[test]
fn rivals_lock_all_their_inputs_and_make_no_outputs() {
    let Fork { bench, narrow, wide, bystander, .. } = fork();
    let (top, view) = (bench.ledger.top(), bench.ledger.view(Vec::new()));
    assert_eq!(outcomes(top), [(&narrow, Frozen), (&bystander, Ordered(0)), (&wide, Frozen)]);
    assert_eq!((top.totals().supply.locked, top.totals().supply.burned.units()), (Amount::whole(20), 1));
    assert_eq!(view.fits(&pay(&bench.coins[1..2], 0)), Err(Misfit::Locked(bench.coins[1].outpoint())));
    assert!(!narrow.new_coins().chain(wide.new_coins()).any(|coin| view.is_live(&coin)));
}

#[test]
fn one_payment_in_two_siblings_is_one_payment() {
    let mut bench = Bench::new();
    let payment = [pay(&bench.coins[..1], 0)];
    let siblings = [bench.block(&payment, &[]), bench.block(&payment, &[])];
    assert_eq!(outcomes(&bench.order(&siblings)), [(&payment[0], Ordered(0))]);
}

#[test]
fn a_release_runs_before_the_layers_payments_and_unlocks_what_is_left() {
    let Fork { mut bench, a, narrow, wide, .. } = fork();
    let later = pay(&bench.coins[3..4], 0);
    let siblings = [bench.block(std::slice::from_ref(&later), &[]), bench.block(&[], &[seal(&a)])];
    let layer = bench.order(&siblings);
    assert_eq!(outcomes(&layer), [(&narrow, Ordered(1)), (&wide, Dropped), (&later, Ordered(2))]);
    assert_eq!(layer.totals().supply.locked, Amount::ZERO);
    assert_eq!([0, 1].map(|coin| bench.ledger.live().contains(&bench.coins[coin])), [false, true]);
}

#[test]
fn repeats_of_a_release_within_a_layer_do_nothing() {
    let Fork { mut bench, b, narrow, wide, .. } = fork();
    let siblings = [bench.block(&[], &[seal(&b), seal(&b)]), bench.block(&[], &[seal(&b)])];
    assert_eq!(outcomes(&bench.order(&siblings)), [(&narrow, Dropped), (&wide, Ordered(1))]);
}

#[test]
fn a_release_is_valid_only_while_its_block_has_a_frozen_payment() {
    let Fork { mut bench, a, b, .. } = fork();
    let first = bench.block(&[], &[seal(&a)]);
    bench.order(&[first]);
    for spent in [a, b] {
        let again = bench.block(&[], &[seal(&spent)]);
        let checked = bench
            .ledger
            .view(Vec::new())
            .check_block(&bench.verifier.verify(again).unwrap(), bench.verifier.chain());
        assert_eq!(checked, Err(BlockError::Release(spent.id())));
    }
}

#[test]
fn a_dropped_payment_can_run_again_while_its_inputs_are_unspent() {
    let mut bench = Bench::new();
    let payments = [0..1, 0..2, 1..2].map(|coins| pay(&bench.coins[coins], 0));
    let siblings = payments.clone().map(|payment| bench.block(&[payment], &[]));
    bench.order(&siblings);
    let release = bench.block(&[], &[seal(&siblings[0])]);
    assert_eq!(outcomes(&bench.order(&[release]))[2], (&payments[2], Dropped));
    let again = bench.block(&payments[2..], &[]);
    assert_eq!(outcomes(&bench.order(&[again])), [(&payments[2], Ordered(1))]);
}

#[test]
fn a_layer_counts_as_unordered_until_a_block_carries_the_seal_of_its_child() {
    let Fork { mut bench, .. } = fork();
    let unordered = [(); 3].map(|()| {
        let empty = bench.block(&[], &[]);
        bench.order(&[empty]).totals().unordered
    });
    assert_eq!(unordered, [Some(Height(1)), None, None]);
}
