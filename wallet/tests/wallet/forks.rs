use permit_ledger::Amount;
use permit_ledger::payment::Output;
use permit_wallet::{Branch, CoinState, Error, FrozenCoin, Status, Until};

use crate::mock::*;

#[tokio::test]
async fn a_confirmed_payment_that_is_found_frozen_is_released_with_its_seal() {
    let (net, alice) = Net::start(&[]).await;
    let paid = net.bobs_payment(vec![alice_gets(Branch::Receive, 0, "1000")]);
    let rival = net.bobs_payment(Vec::new());
    let receipt = net.world().fork(vec![paid.clone()], vec![rival.clone()]).remove(0);

    alice.sync().await.unwrap();
    assert_eq!(
        (alice.payment(&paid.id()).unwrap().status, alice.balance()),
        (Status::Frozen, Default::default())
    );
    let frozen = alice.frozen().await.unwrap().remove(0);
    assert_eq!(
        (frozen.owner, frozen.own, frozen.claimed_by, frozen.txids),
        (bob(), false, None, vec![paid.id(), rival.id()])
    );

    let payment = alice.add_receipt(&receipt).unwrap();
    assert_eq!((payment.status, payment.awaits_release), (Status::Confirmed, true));
    net.world().conducts = [Conduct::Withholds, Conduct::Down];
    alice.sync().await.unwrap();

    net.world().conducts[1] = Conduct::Honest;
    let alice = net.reopen();
    assert_eq!(alice.wait(&paid.id(), Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    assert_eq!((alice.balance().confirmed, alice.frozen().await.unwrap()), (amount("1000"), Vec::new()));
}

#[tokio::test]
async fn a_survey_shows_a_freeze_and_then_its_release() {
    let (net, alice) = Net::start(&[]).await;
    let sides = [net.bobs_payment(vec![alice_gets(Branch::Receive, 0, "1")]), net.bobs_payment(Vec::new())];
    let receipt = net.world().fork(vec![sides[0].clone()], vec![sides[1].clone()]).remove(0);
    let mut surveyor = alice.survey().unwrap();
    let mut shows = async |statuses: [Status; 2]| {
        let matches = |coin: &FrozenCoin| coin.rivals.iter().map(|rival| rival.status).eq(statuses);
        let shown = async { while !surveyor.next().await.frozen.iter().any(matches) {} };
        tokio::time::timeout(PATIENCE, shown).await.unwrap_or_else(|_| panic!("never shown: {statuses:?}"));
    };
    shows([Status::Frozen; 2]).await;

    // The release can fall between the questions about the two rivals.
    net.world().stale = Some(sides[1].id());
    alice.add_receipt(&receipt).unwrap();
    shows([Status::Ordered, Status::Frozen]).await;
    net.world().stale = None;
    shows([Status::Ordered, Status::Dropped]).await;
}

#[tokio::test]
async fn a_receipt_of_someone_elses_payment_is_refused() {
    let (net, alice) = Net::start(&[]).await;
    net.bob_pays(Vec::new());
    assert_eq!(alice.add_receipt(&net.world().chain.outcomes[0]), Err(Error::NotOurPayment));
}

#[tokio::test]
async fn all_inputs_of_a_frozen_payment_are_held_until_its_rival_is_ordered() {
    let (net, alice) = Net::start(&["60", "40"]).await;
    let txid = sign(&alice, &to_bob("100")).await;
    let own = alice.export(&txid).unwrap().transaction;
    let rival = net.spend(&ALICE.key(Branch::Receive, 0), &own.body().inputs()[..1], Vec::new());
    let receipt = net.world().fork(vec![rival.clone()], vec![own]).remove(0);

    assert_eq!(alice.wait(&txid, Until::Confirmed, PATIENCE).await.unwrap().status, Status::Frozen);
    assert_eq!((alice.balance().confirmed, alice.balance().frozen), (Amount::ZERO, amount("100")));
    assert!(refusal(&alice, &to_bob("1")).await.contains("100 more is locked, reserved or frozen"));
    assert!(alice.frozen().await.unwrap().iter().all(|coin| coin.own));

    alice.add_receipt(&receipt).unwrap();
    alice.wait(&rival.id(), Until::Ordered, PATIENCE).await.unwrap();
    alice.sync().await.unwrap();
    let payment = alice.payment(&txid).unwrap();
    assert_eq!((payment.status, payment.superseded_by), (Status::Dropped, Some(rival.id())));
    assert_eq!(send(&alice, &to_bob("40")).await.amount, amount("40"));
}

#[tokio::test]
async fn a_dropped_payment_is_not_cancelled() {
    let (net, alice) = Net::start(&["100"]).await;
    let txid = sign(&alice, &to_bob("10")).await;
    let own = alice.export(&txid).unwrap().transaction;
    let rival = net.spend(&ALICE.key(Branch::Receive, 0), own.body().inputs(), Vec::new());
    let bobs = ["1", "2"].map(|text| net.bobs_payment(vec![Output::new(bob(), amount(text))]));
    {
        // A fork of three, whose released side holds neither spend of alice's coin.
        let mut world = net.world();
        let sides = [vec![bobs[0].clone()], vec![bobs[1].clone(), own], vec![rival]];
        let blocks = sides.map(|payments| world.chain.block(payments, Vec::new()));
        let seal = world.chain.confirm(&blocks[0]).remove(0).seal;
        world.chain.order(blocks.into());
        let release = world.chain.block(Vec::new(), vec![seal]);
        world.chain.order(vec![release]);
        world.running = false;
    }
    alice.sync().await.unwrap();
    assert_eq!(
        (alice.payment(&txid).unwrap().status, alice.coins()[0].state),
        (Status::Dropped, CoinState::Spending)
    );

    net.world().order();
    assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    net.assert_no_rivals();
}

#[tokio::test]
async fn every_page_of_frozen_coins_is_read_and_a_list_that_never_ends_is_left_out() {
    let (net, alice) = Net::start(&["1"; 20]).await;
    let coins: Vec<_> = alice.coins().iter().map(|own| own.utxo()).collect();
    let spend = |outputs| net.spend(&ALICE.key(Branch::Receive, 0), &coins, outputs);
    let sides = [spend(Vec::new()), spend(vec![alice_gets(Branch::Receive, 1, "1")])];
    net.world().fork(vec![sides[0].clone()], vec![sides[1].clone()]);
    alice.sync().await.unwrap();

    net.world().conducts[0] = Conduct::Endless;
    let frozen = alice.frozen().await.unwrap();
    assert!(frozen.iter().map(|coin| coin.outpoint).eq(coins.iter().map(|coin| coin.outpoint())));
    assert!(frozen.iter().all(|coin| coin.claimed_by.is_none() && coin.rivals.len() == 2));
    net.world().conducts[1] = Conduct::Endless;
    assert!(alice.frozen().await.unwrap_err().to_string().contains("never ends"));
}
