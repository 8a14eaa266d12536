//! Paying once: by an id, or else by a warning.

use std::time::Duration;

use permit_ledger::payment::Output;
use permit_wallet::{Error, Order};

use crate::mock::*;

fn with_id(id: &str, mut order: Order) -> Order {
    order.id = Some(id.to_owned());
    order
}

#[tokio::test]
async fn an_id_is_paid_once_whatever_became_of_the_payment_and_needs_no_node_then() {
    let (net, alice) = Net::start(&["100", "100"]).await;
    let order = with_id("march", to_bob("150"));
    let first = send(&alice, &order).await;
    assert_eq!(first.send_id.as_deref(), Some("march"));

    net.world().conducts = [Conduct::Down; 2];
    let again = net.reopen().pay(&order, PATIENCE).await.unwrap();
    assert_eq!((again.txid, again.existed, alice.history().len()), (first.txid, true, 1));
    let taken = Error::IdTaken { id: "march".into(), txid: first.txid };
    for other in [
        to_bob("15"),
        Order::pay(ALICE.address(permit_wallet::Branch::Receive, 1), amount("150")),
        Order::sweep(bob()),
    ] {
        assert_eq!(alice.pay(&with_id("march", other), PATIENCE).await, Err(taken.clone()));
    }
    assert_eq!(alice.pay(&with_id(" ", to_bob("1")), PATIENCE).await, Err(Error::Identifier));
}

#[tokio::test(flavor = "multi_thread")]
async fn programs_that_race_with_one_id_sign_one_payment() {
    let (net, _) = Net::start(&["10"; 8]).await;
    let pay = |_| {
        let wallet = net.reopen();
        tokio::spawn(async move { wallet.pay(&with_id("once", to_bob("10")), Duration::ZERO).await.unwrap() })
    };
    let signed = futures::future::try_join_all((0..8).map(pay)).await.unwrap();
    assert!(signed.iter().all(|each| each.txid == signed[0].txid));
    assert_eq!((signed.iter().filter(|each| !each.existed).count(), net.reopen().history().len()), (1, 1));
}

#[tokio::test]
async fn an_id_holds_for_a_reviewed_sweep_for_rows_in_another_order_and_for_a_build() {
    let (_net, alice) = Net::start(&["100", "50", "20"]).await;
    let mut rows = with_id("rows", to_bob("1"));
    rows.push(Output::new(bob(), amount("2")));
    let built = alice.build(&rows).unwrap();
    let rows = rows.clone().with_outputs(rows.outputs().rev());
    alice.sign(&built).unwrap();
    assert_eq!((alice.build(&rows), alice.balance().reserved), (Ok(built.clone()), amount("20")));
    alice.abandon(&built.transaction.id()).unwrap();
    assert!(matches!(alice.build(&rows), Err(Error::IdAbandoned { .. })));

    let sweep = with_id("all", Order::sweep(bob()));
    let swept = send(&alice, &alice.preview(&sweep).unwrap().order).await;
    assert_eq!(alice.pay(&sweep, PATIENCE).await.unwrap().txid, swept.txid);
}

#[tokio::test]
async fn a_review_warns_of_a_recent_equal_payment_of_equal_rows_and_of_coins_that_stay() {
    let (_net, alice) = Net::start(&["100", "50"]).await;
    let warnings = |order: &Order| alice.preview(order).unwrap().warnings.join("\n");
    let paid = send(&alice, &to_bob("5")).await.txid;
    assert!(warnings(&to_bob("5")).starts_with(&format!("payment {paid} already paid the same amount")));
    assert_eq!(warnings(&with_id("new", to_bob("5"))), warnings(&to_bob("5")));
    send(&alice, &with_id("old", to_bob("4"))).await;
    assert!(warnings(&to_bob("4")).contains("already paid the same amount"));
    assert_eq!(
        warnings(&to_bob("6")) + &warnings(&with_id("new", to_bob("4"))) + &warnings(&Order::sweep(bob())),
        ""
    );

    let mut twice = to_bob("7");
    twice = twice.clone().with_outputs(twice.outputs().chain(twice.outputs()));
    assert!(warnings(&twice).starts_with("two equal rows: the payment pays 7 to"));
    alice.set_locked(alice.coins()[0].utxo().outpoint(), true).unwrap();
    assert_eq!(warnings(&Order::sweep(bob())), "not all is sent: 100 in locked coins stays behind");
}
