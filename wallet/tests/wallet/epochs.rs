use permit_ledger::epoch::Receipt;
use permit_ledger::{Epoch, HandoverError, Seat, Verifier};
use permit_wallet::{
    Branch, Document, Error, LinkState, PaymentWithHandovers, Status, Until, Wallet, format_round,
};

use crate::mock::*;

fn epoch(wallet: &Wallet) -> u64 {
    wallet.chain().unwrap().epoch().0
}

/// The chain goes through five epochs with other keys each, and bob pays alice 1 in each.
fn five_epochs(net: &Net) {
    for at in 0..5 {
        net.world().chain.amend(Vec::new(), 10 * at + 10..=10 * at + 10 + at, |_| {});
        net.bob_pays(vec![alice_gets(Branch::Receive, at.into(), "1")]);
    }
}

#[tokio::test]
async fn a_wallet_that_slept_through_epochs_follows_them_and_keeps_them() {
    let (net, alice) = Net::start(&[]).await;
    five_epochs(&net);
    net.world().conducts[0] = Conduct::Down;
    alice.sync().await.unwrap();

    let alice = net.reopen();
    assert_eq!((epoch(&alice), alice.balance().confirmed), (5, amount("5")));
    let (seal, committees) = (alice.history().remove(0).sealing.unwrap(), alice.committees());
    assert_eq!((seal.round.epoch(), format_round(seal.round)), (Epoch(5), "3 of epoch 5".to_owned()));
    assert_eq!([Epoch(0), Epoch(5)].map(|epoch| committees.name(epoch, Seat(1))), ["v1", "v50"]);
    send(&alice, &to_bob("2")).await;
}

#[tokio::test]
async fn no_node_is_blamed_for_an_epoch_that_the_wallet_has_not_fetched() {
    let (net, alice) = Net::start(&[]).await;
    net.world().conducts = [Conduct::StaleStatus; 2];
    five_epochs(&net);
    alice.sync().await.unwrap();
    assert!(alice.links().iter().all(|link| link.state == LinkState::Live), "{:?}", alice.links());
    assert_eq!(alice.balance().confirmed, amount("5"));
}

#[tokio::test]
async fn a_following_wallet_crosses_epochs_as_they_come() {
    let (net, alice) = Net::start(&[]).await;
    let _following = alice.follow().unwrap();
    until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;
    five_epochs(&net);
    until(|| alice.balance().confirmed == amount("5")).await;
    assert!(alice.links().iter().all(|link| link.state == LinkState::Live), "{:?}", alice.links());
}

#[tokio::test]
async fn a_pending_payment_under_other_terms_is_no_lie() {
    let (net, alice) = Net::start(&[]).await;
    net.world().running = false;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]);
    net.world().chain.amend(Vec::new(), 1..=4, |next| next.params.min_fee = amount("1"));
    alice.sync().await.unwrap();
    assert_eq!((epoch(&alice), alice.balance()), (1, Default::default()));

    net.world().conducts = [Conduct::StaleStatus; 2];
    net.world().chain.amend(Vec::new(), 1..=4, |next| next.params.min_fee = amount("0"));
    alice.sync().await.unwrap();
    assert_eq!((epoch(&alice), alice.balance().pending), (2, amount("1")));
}

#[tokio::test]
async fn a_rival_of_a_stored_handover_is_refused_from_nodes_and_in_receipts() {
    let (net, alice) = Net::start(&[]).await;
    net.world().chain.amend(Vec::new(), 11..=14, |_| {});
    alice.sync().await.unwrap();

    net.world().reset();
    net.world().chain.amend(Vec::new(), 21..=24, |_| {});
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    let alice = net.reopen();
    let error = alice.sync().await.unwrap_err().to_string();
    assert!(
        error.contains("cannot be believed: the handover to epoch 1 is well signed, and is not the one"),
        "{error}"
    );
    let forged = {
        let world = net.world();
        Receipt::new(world.chain.outcomes[0].clone(), world.chain.verifier.chain())
    };
    assert_eq!(alice.add_receipt(forged), Err(Error::Certificate(HandoverError::Rival(Epoch(1)).into())));
    assert_eq!(
        (alice.balance(), alice.committees().name(Epoch(1), Seat(0))),
        (Default::default(), "v10".to_owned())
    );
}

#[tokio::test]
async fn a_receipt_carries_the_handovers_to_its_own_epoch_and_a_wallet_without_nodes_takes_it() {
    let (net, alice) = Net::start(&[]).await;
    five_epochs(&net);
    alice.sync().await.unwrap();
    let txid = net.world().chain.outcomes[2].txid;
    let receipt = alice.full_receipt(&txid).unwrap();
    assert_eq!(receipt.handovers.len(), 3);
    receipt.verify(&Verifier::new(alice.genesis().unwrap().chain().clone())).unwrap();

    let offline = net.restore("offline");
    let error = offline.add_receipt(&receipt.certificate).unwrap_err().to_string();
    assert!(error.contains("it is of epoch 3, and the handovers at hand only lead to epoch 0"), "{error}");
    let mut altered = receipt.clone();
    altered.handovers[1].amendment.params.min_fee = amount("1");
    assert_eq!(offline.add_receipt(altered), Err(Error::Certificate(HandoverError::Path.into())));
    assert_eq!(epoch(&offline), 0);

    assert_eq!(offline.add_receipt(receipt.clone()).unwrap().status, Status::Ordered);
    let offline = Wallet::open(offline.path(), None).unwrap();
    assert_eq!((epoch(&offline), offline.full_receipt(&txid)), (3, Ok(receipt)));
}

#[tokio::test]
async fn a_seal_of_an_old_epoch_is_submitted_until_its_payment_is_ordered() {
    let (net, alice) = Net::start(&[]).await;
    let paid = net.bobs_payment(vec![alice_gets(Branch::Receive, 0, "7")]);
    let rival = net.bobs_payment(Vec::new());
    let receipt = net.world().fork(vec![paid.clone()], vec![rival]).remove(0);
    alice.add_receipt(&receipt).unwrap();
    net.world().chain.amend(Vec::new(), 11..=17, |_| {});
    net.world().chain.amend(Vec::new(), 21..=24, |_| {});

    let alice = net.reopen();
    assert_eq!(alice.wait(&paid.id(), Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    assert_eq!(alice.receipt(&paid.id()).unwrap().epoch(), Epoch(2));
}

#[tokio::test]
async fn payments_follow_the_newest_fee_and_size_limit() {
    let (net, alice) = Net::start(&["1"; 30]).await;
    net.world().chain.amend(Vec::new(), 1..=4, |next| {
        (next.params.min_fee, next.params.max_block_bytes) = (amount("0.5"), 1024)
    });
    assert!(refusal(&alice, &to_bob("20")).await.contains("only 11 fit in one"));
    assert_eq!(send(&alice, &to_bob("2")).await.fee, amount("0.5"));
}

#[tokio::test]
async fn a_signer_without_nodes_learns_a_lower_fee_from_the_payments_file() {
    let (net, cold) = Net::start(&["100"]).await;
    net.world().chain.amend(Vec::new(), 1..=4, |next| next.params.min_fee = amount("2"));
    cold.sync().await.unwrap();
    net.world().chain.amend(Vec::new(), 11..=14, |next| next.params.min_fee = amount("1"));
    let hot = net.connect(
        Wallet::create_watching(&net.path("hot"), &cold.export_addresses(5).unwrap(), None).unwrap(),
    );
    hot.sync().await.unwrap();
    let (unsigned, path) = (hot.build(&to_bob("5")).unwrap(), net.path("unsigned.json"));
    assert!(cold.sign(&unsigned).unwrap_err().to_string().contains("this chain's least is 2"));

    std::fs::write(&path, hot.attach_handovers(unsigned).unwrap().to_json()).unwrap();
    let unsigned = cold.detach_handovers(PaymentWithHandovers::read(&path).unwrap()).unwrap();
    let txid = hot.submit(&cold.sign(&unsigned).unwrap()).unwrap();
    let payment = hot.wait(&txid, Until::Ordered, PATIENCE).await.unwrap();
    assert_eq!((payment.status, payment.fee), (Status::Ordered, amount("1")));
}

#[tokio::test]
async fn an_open_wallet_moves_to_the_nodes_that_another_program_connects_it_to() {
    let (net, alice) = Net::start(&[]).await;
    let genesis = alice.genesis().unwrap();
    alice.connect(&genesis, &net.urls[..1]).unwrap();
    let mut surveyor = alice.survey().unwrap();
    until(|| alice.links()[0].state == LinkState::Live).await;

    net.world().conducts[0] = Conduct::Down;
    five_epochs(&net);
    net.reopen().connect(&genesis, &net.urls[1..]).unwrap();
    until(|| alice.balance().confirmed == amount("5")).await;
    let shown = async { while surveyor.next().await.teller != net.urls[1] {} };
    tokio::time::timeout(PATIENCE, shown).await.expect("the survey stayed with the old node");
}
