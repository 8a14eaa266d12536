//! The rules that a payment meets or breaks by itself.

use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, ChainId, Invalid, OutPoint, Signature, TransactionError, Verifier};

use crate::fixture::{Bench, CHAIN, chain, owners, pay};

#[test]
fn each_broken_rule_is_named() {
    let Bench { coins, .. } = Bench::new();
    let (chain, good) = (chain(4, Amount::from_units(2)), pay(&coins[..2], 2).body().clone());
    let (inputs, outputs) = (good.inputs(), good.outputs());
    let check = |inputs: &[Coin], outputs: &[Output]| {
        Draft::new(inputs.to_vec(), outputs.to_vec(), good.fee()).check(&chain).unwrap_err()
    };
    let of = |amount| Output::new(coins[1].owner(), amount);
    assert_eq!(good.check(&chain), Ok(()));
    assert_eq!(check(&[], outputs), TransactionError::NoInput);
    assert_eq!(check(inputs, &[]), TransactionError::NoOutput);
    assert_eq!(check(&[coins[0]; 2], outputs), TransactionError::RepeatedInput(coins[0].outpoint()));
    assert_eq!(check(inputs, &[outputs[0], of(Amount::ZERO)]), TransactionError::ZeroOutput(1));
    assert_eq!(check(inputs, &[outputs[0], of(Amount::MAX)]), TransactionError::Overflow);
    assert_eq!(
        check(&[coins[0], Coin::new(coins[1].outpoint(), &of(Amount::MAX))], outputs),
        TransactionError::Overflow
    );
    let unbalanced = TransactionError::Unbalanced { inputs: Amount::whole(10), spent: Amount::whole(20) };
    assert_eq!(check(&inputs[..1], outputs), unbalanced);
    let cheap = TransactionError::Fee { fee: Amount::from_units(1), least: Amount::from_units(2) };
    assert_eq!(pay(&coins[..1], 1).body().check(&chain), Err(cheap));
}

#[test]
fn the_largest_payment_fits_a_block_and_one_more_input_is_refused() {
    let mut bench = Bench::new();
    let (real, limit) = (bench.coins[0], bench.verifier.chain().max_transaction_bytes());
    let coin = |index| Coin::new(OutPoint { index, ..real.outpoint() }, &real.output());
    let most = (1..).take_while(|inputs| Draft::bytes_for(*inputs, 2, 1) <= limit).count() as u32;
    let [largest, larger] = [most, most + 1].map(|count| pay(&(0..count).map(coin).collect::<Vec<_>>(), 0));
    let block = bench.block(&[largest], &[]);
    assert!(bench.verifier.verify(block).is_ok());
    let too_large = TransactionError::TooLarge { bytes: larger.bytes(), limit };
    assert_eq!(bench.verifier.verify(larger), Err(too_large.into()));
}

#[test]
fn each_owner_signs_once_and_nobody_else() {
    let Bench { coins, verifier, .. } = Bench::new();
    let payment = pay(&[coins[0], coins[1], coins[3]], 0);
    let &[first, second] = payment.signatures() else { panic!("three inputs have two owners") };
    let with = |signatures: &[Signature]| {
        let copy = payment.body().clone().with_signatures(signatures.to_vec());
        assert_eq!(copy.id(), payment.id());
        verifier.verify(copy).map(drop)
    };
    assert_eq!(with(&[first, second]), Ok(()));
    for found in [0, 1, 3] {
        assert_eq!(
            with(&[first, second, first][..found]),
            Err(TransactionError::SignatureCount { found, owners: 2 }.into())
        );
    }
    // Twice, since one good signature of the two must not be remembered as a good payment.
    for signatures in [[second, first], [first, first], [first, first]] {
        assert_eq!(with(&signatures), Err(Invalid::Signature));
    }
}

#[test]
fn a_signature_is_good_on_its_own_chain_only() {
    let Bench { coins, verifier, .. } = Bench::new();
    let draft = pay(&coins[..1], 0).body().clone();
    let sign = |chain| verifier.verify(draft.clone().sign(&chain, &owners()).unwrap()).map(drop);
    assert_eq!([CHAIN, ChainId::from_bytes([2; 32])].map(sign), [Ok(()), Err(Invalid::Signature)]);
}

#[test]
fn in_a_batch_a_bad_payment_spoils_no_other() {
    let Bench { coins, .. } = Bench::new();
    let mut payments: Vec<_> = coins.iter().map(|coin| pay(&[*coin], 0)).collect();
    payments[3] = payments[3].body().clone().with_signatures(payments[4].signatures().to_vec());
    payments[7] = payments[7].body().clone().with_signatures(Vec::new());
    let answers = Verifier::new(chain(4, Amount::ZERO)).verify_each(payments);
    let bad: Vec<_> = (0..answers.len()).filter(|index| answers[*index].is_err()).collect();
    assert_eq!(bad, [3, 7]);
}
