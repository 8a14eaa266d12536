use permit_genesis::Params;
use permit_ledger::{Amount, Claim, Verifier};
use permit_wallet::{Branch, Direction, Error, Status, Until};

use crate::mock::*;

#[tokio::test]
async fn a_payment_moves_through_its_steps_and_leaves_a_receipt() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().running = false;
    let txid = sign(&alice, &to_bob("12.5")).await;
    let (_following, status) = (alice.follow().unwrap(), || alice.payment(&txid).unwrap().status);

    until(|| status() == Status::Pending).await;
    assert_eq!((alice.balance().confirmed, alice.balance().pending), (Amount::ZERO, amount("87.5")));
    assert_eq!(alice.receipt(&txid), Err(Error::NoCertificate(Status::Pending)));

    net.world().confirm();
    until(|| status() == Status::Confirmed).await;
    assert_eq!((alice.balance().confirmed, alice.balance().pending), (amount("87.5"), Amount::ZERO));
    let (sealed, block) = (alice.payment(&txid).unwrap(), net.world().confirmed[0].seal.block);
    assert_eq!((sealed.block, sealed.child), (Some(block), None), "the seal is enough, with no child yet");

    net.world().order();
    until(|| status() == Status::Ordered).await;
    let payment = net.reopen().payment(&txid).unwrap();
    assert_eq!(
        (payment.direction, payment.amount, payment.number),
        (Direction::Out, amount("12.5"), Some(0))
    );
    assert!(
        payment.timeline.sent
            && payment.timeline.confirmed_ms.unwrap() <= payment.timeline.ordered_ms.unwrap()
    );
    let (receipt, sealing) = (alice.receipt(&txid).unwrap(), payment.sealing.unwrap());
    assert_eq!((Some(sealing.block), sealing.signers.len()), (payment.block, 3));
    assert_eq!(payment.child, Some(receipt.headers[0].id()));
    let verifier = Verifier::new(net.world().chain.genesis.chain().clone());
    assert_eq!(receipt.verify(&verifier).unwrap().claim, Claim::Ordered(0));
}

#[tokio::test]
async fn a_confirmation_that_is_told_after_the_ordering_still_names_the_blocks_own_seal() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().running = false;
    let txid = sign(&alice, &to_bob("1")).await;
    alice.sync().await.unwrap();
    net.world().confirm();
    let confirmation = net.world().confirmed[0].clone();
    net.world().order();
    let timeline = alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().timeline;
    assert!(timeline.confirmed_ms.is_some() && timeline.confirmed_ms == timeline.ordered_ms);

    let payment = alice.add_receipt(&confirmation).unwrap();
    assert_eq!((payment.status, payment.sealing.unwrap().block), (Status::Ordered, confirmation.seal.block));
    assert_eq!(alice.balance().confirmed, amount("99"));
}

#[tokio::test]
async fn an_incoming_payment_counts_from_its_confirmation() {
    let (net, alice) = Net::start(&[]).await;
    net.world().running = false;
    let txid = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    alice.sync().await.unwrap();
    assert_eq!(alice.find_payment(&txid.to_string()[..8]), Ok(txid));
    assert_eq!((alice.balance().confirmed, alice.balance().pending), (Amount::ZERO, amount("5")));

    let _following = alice.follow().unwrap();
    net.world().confirm();
    let payment = alice.wait(&txid, Until::Confirmed, PATIENCE).await.unwrap();
    assert_eq!((payment.status, payment.direction), (Status::Confirmed, Direction::In));
    assert_eq!((alice.balance().confirmed, alice.balance().pending), (amount("5"), Amount::ZERO));
    assert_eq!(alice.address().unwrap().index, 1);
}

#[tokio::test]
async fn after_a_lost_reply_the_outcome_is_unknown_and_the_same_bytes_go_out_again() {
    let (net, alice) = Net::start(&["100", "100"]).await;
    net.world().conducts = [Conduct::LosesReply, Conduct::Down];
    net.world().running = false;
    let txid = sign(&alice, &to_bob("10")).await;
    alice.sync().await.unwrap();
    assert_eq!(net.world().pool.len(), 1);
    assert_eq!(alice.payment(&txid).unwrap().status.to_string(), "outcome unknown");

    net.world().pool.clear();
    net.world().conducts = [Conduct::Honest; 2];
    net.world().running = true;
    assert_eq!(net.reopen().wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    let seen = net.world().seen.clone();
    assert!(seen.len() > 1 && seen.iter().all(|payment| *payment == seen[0]));
}

#[tokio::test]
async fn a_wallet_that_dies_just_after_signing_sends_that_payment_on_its_next_sync() {
    let (net, alice) = Net::start(&["100"]).await;
    let txid = sign(&alice, &to_bob("10")).await;
    drop(alice);
    assert!(net.world().seen.is_empty());

    let alice = net.reopen();
    assert_eq!(alice.payment(&txid).unwrap().status, Status::Unknown);
    alice.sync().await.unwrap();
    assert_eq!(net.world().chain.outcomes[0].txid, txid);
}

#[tokio::test]
async fn repeating_an_undecided_payment_names_the_first() {
    let (net, alice) = Net::start(&["100", "100", "100"]).await;
    net.world().running = false;
    let first = sign(&alice, &to_bob("10")).await;
    assert_eq!(alice.preview(&to_bob("10")).unwrap().repeats, [first]);
    assert_eq!(alice.preview(&to_bob("11")).unwrap().repeats, []);
    assert_eq!(alice.pay(&to_bob("10"), PATIENCE).await.unwrap().repeats, [first]);

    alice.sync().await.unwrap();
    net.world().order();
    alice.sync().await.unwrap();
    assert_eq!(alice.preview(&to_bob("10")).unwrap().repeats, []);
}

#[tokio::test]
async fn with_one_coin_the_second_payment_waits_for_the_change_of_the_first() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().running = false;
    let first = sign(&alice, &to_bob("10")).await;
    assert_eq!(alice.preview(&to_bob("20")).unwrap().coins, 0);
    assert_eq!(
        refusal(&alice, &to_bob("20")).await,
        "the payment needs 20, and the wallet has 0 (90 more is pending)"
    );

    let (order, other) = (to_bob("20"), net.reopen());
    let network = async {
        until(|| other.payment(&first).unwrap().status == Status::Pending).await;
        net.world().confirm();
    };
    let (second, ()) = tokio::join!(other.pay(&order, PATIENCE), network);
    let second = other.export(&second.unwrap().txid).unwrap().transaction;
    assert_eq!(second.body().inputs()[0].outpoint().txid, first);

    // The change is confirmed and not ordered, so a node that lags refuses it at first.
    other.sync().await.unwrap();
    assert!(other.payment(&second.id()).unwrap().node_says.unwrap().contains("input_not_live"));
    net.world().order();
    net.world().running = true;
    assert_eq!(other.wait(&second.id(), Until::Ordered, PATIENCE).await.unwrap().number, Some(1));
}

#[tokio::test]
async fn the_least_fee_is_paid_and_send_all_leaves_nothing() {
    let params = Params { min_fee: amount("0.5"), ..Params::default() };
    let (_net, alice) =
        Net::with(params, vec![alice_gets(Branch::Receive, 0, "10"), alice_gets(Branch::Receive, 1, "5")])
            .await;
    assert_eq!(refusal(&alice, &to_bob("15")).await, "the payment needs 15.5, and the wallet has 15");
    assert_eq!(send(&alice, &to_bob("1")).await.fee, amount("0.5"));
    assert_eq!(send(&alice, &permit_wallet::Order::sweep(bob())).await.amount, amount("13"));
    assert_eq!(alice.coins(), []);
}

#[tokio::test]
async fn what_was_reviewed_is_what_send_all_sends() {
    let (net, alice) = Net::start(&["10"]).await;
    let preview = alice.preview(&permit_wallet::Order::sweep(bob())).unwrap();
    net.bob_pays(vec![alice_gets(Branch::Receive, 1, "500")]);
    assert_eq!(send(&alice, &preview.order).await.amount, amount("10"));
    assert_eq!(alice.balance().confirmed, amount("500"));
}

#[tokio::test]
async fn nothing_is_signed_while_no_node_answers() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().conducts = [Conduct::Down; 2];
    assert!(refusal(&alice, &to_bob("1")).await.starts_with("no node could be used"));
    assert_eq!(alice.history(), []);
}
