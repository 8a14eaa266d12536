//! The released types, used as an outside program does, agree with the model.

#![expect(deprecated)]

use borsh::BorshSerialize;
use permit_ledger::{
    Amendment, Amount, Chain, ChainError, Coin, Draft, Epoch, Handover, Header, Output, Receipt, Seat,
    SignedAmendment, Transaction, TransactionError, encode, epoch, payment,
};
use serde::Serialize;

use crate::amended::{Amended, amendment, signed};
use crate::fixture::{Bench, CHAIN, chain, owners, pay, validator};

/// The views derive their encodings, and so witness the codecs.
fn written(value: &(impl BorshSerialize + Serialize)) -> (Vec<u8>, String) {
    (encode(value), serde_json::to_string(value).unwrap())
}

#[test]
fn a_payment_from_the_released_structs_is_the_models_payment() {
    let Bench { coins, verifier, .. } = Bench::new();
    let model = pay(&coins[..2], 3);
    let input =
        |coin: &payment::Coin| Coin { owner: coin.owner(), outpoint: coin.outpoint(), amount: coin.amount() };
    let output = |output: &payment::Output| Output { owner: output.owner(), amount: output.amount() };
    let mut draft = Draft {
        inputs: coins[..2].iter().map(input).collect(),
        outputs: model.body().outputs().iter().map(output).collect(),
        fee: Amount::from_units(3),
    };
    assert_eq!(
        (draft.id(), draft.owners(), draft.check(verifier.chain())),
        (model.id(), model.body().owners(), Ok(()))
    );
    assert_eq!(draft.clone().sign(&CHAIN, &owners()).unwrap(), model);
    assert_eq!(Transaction::new(draft.clone(), model.signatures().to_vec()), model);
    assert_eq!(
        (model.draft(), model.inputs(), model.outputs()),
        (&draft, &draft.inputs[..], &draft.outputs[..])
    );
    assert!(model.coins().eq(Coin::made_by(draft.id(), &draft.outputs)));
    assert!(model.coins().eq(model.new_coins().map(|coin| input(&coin))));

    assert_eq!(encode(&(1_u8, &draft, model.signatures())), encode(&model));
    assert_eq!(Draft::bytes_for(2, 2, 2), encode(&model).len());
    assert_eq!(written(&draft.inputs), written(&model.body().inputs()));
    assert_eq!(written(&draft.outputs), written(&model.body().outputs()));
    draft.outputs[1].amount = Amount::ZERO;
    assert_eq!(draft.check(verifier.chain()), Err(TransactionError::ZeroOutput(1)));
}

#[test]
fn an_amendment_from_the_released_structs_is_the_models_amendment() {
    let (verifier, model) = (Bench::new().verifier, amendment());
    let terms = verifier.chain().terms();
    let view = Amendment {
        format: Amendment::FORMAT,
        chain_id: model.chain_id,
        epoch: model.epoch,
        validators: model.validators.clone(),
        delta_ms: model.delta_ms,
        min_fee: model.params.min_fee,
        max_block_bytes: model.params.max_block_bytes,
        rules: model.rules,
        last_height: model.last_height,
    };
    assert_eq!(
        (view.id(), view.committee(), view.check(verifier.chain())),
        (model.id(), model.committee(), Ok(()))
    );
    assert!(Amendment { format: 2, ..view.clone() }.check(verifier.chain()).is_err());
    let mut consent = SignedAmendment { amendment: view.clone(), votes: Vec::new() };
    for seat in [2, 0, 1] {
        assert!(verifier.verify(consent.clone()).is_err());
        consent.add(view.sign(terms, &validator(Seat(seat))).unwrap());
    }
    assert!(view.is_signed_by(terms, &consent.votes[0]));
    assert_eq!(written(&consent), written(&signed(model, terms, 3)));
    assert!(verifier.verify(consent).is_ok());
}

#[test]
fn the_released_handover_and_receipt_lead_to_the_same_chain() {
    let Amended { first, verifier, handover: model, receipt, .. } = Amended::new();
    let handover: Handover = borsh::from_slice(&encode(&model)).unwrap();
    assert_eq!(written(&handover), written(&model));
    assert_eq!(
        (handover.epoch(), handover.closing_height(), handover.closing_blocks()),
        (model.epoch(), model.closing_height(), model.closing_blocks())
    );
    assert_eq!(verifier.chain().terms().handover(), Some(&handover));
    let after = |known| verifier.chain().handovers_after(Epoch(known)).collect::<Vec<_>>();
    assert_eq!([0, 1].map(after), [vec![&handover], vec![]]);
    // Only one of the two chains has made its view.
    assert_eq!(first.follow(&handover).unwrap().chain(), verifier.chain());

    let view = Receipt { certificate: receipt.certificate.clone(), handovers: vec![handover] };
    assert_eq!(Receipt::new(receipt.certificate.clone(), verifier.chain()), view);
    assert_eq!(view.verify(&first).unwrap().0, receipt.verify(&first).unwrap().0);
    let json = serde_json::to_string(&view).unwrap();
    assert_eq!(serde_json::from_str::<epoch::Receipt>(&json).unwrap(), receipt);
    assert_eq!(serde_json::from_str::<Receipt>(&json).unwrap(), view);
}

#[test]
fn the_functions_for_one_epoch_give_what_the_general_ones_do() {
    let ours = chain(4, Amount::ZERO);
    let made = |bytes| Chain::new(CHAIN, ours.committee().clone(), Amount::ZERO, bytes);
    assert_eq!(made(8192).as_ref(), Ok(&ours));
    assert!(matches!(made((1 << 32) + 8192), Err(ChainError::BlockBytes { .. })));
    let (header, key): (Header, _) = (Amended::new().handover.headers[0].clone(), validator(Seat(0)));
    assert_eq!(header.clone().sign(&CHAIN, &key), header.sign_in(&CHAIN.first_epoch(), &key));
}
