use permit_ledger::Txid;
use permit_ledger::payment::Output;
use permit_wallet::{Branch, Direction, Error, Listener, Order, now_ms};

use crate::mock::*;

fn pay(net: &Net) -> Txid {
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")])
}

async fn next(listener: &mut Listener) -> Txid {
    tokio::time::timeout(PATIENCE, listener.next()).await.unwrap().unwrap().txid
}

#[tokio::test]
async fn a_named_listener_gives_each_payment_until_it_is_acknowledged_across_restarts() {
    let (net, alice) = Net::start(&["100"]).await;
    pay(&net);
    alice.listen(Some("shop")).unwrap().first_sync().await.unwrap();
    let missed = [pay(&net), pay(&net)];
    send(&alice, &to_bob("50")).await;

    for _ in 0..2 {
        assert_eq!(next(&mut net.reopen().listen(Some("shop")).unwrap()).await, missed[0]);
    }
    for txid in missed {
        let mut listener = net.reopen().listen(Some("shop")).unwrap();
        assert_eq!(next(&mut listener).await, txid);
        listener.acknowledge().await.unwrap();
    }
    let mut listeners = [Some("shop"), Some("other"), None].map(|name| net.reopen().listen(name).unwrap());
    for listener in &mut listeners {
        listener.first_sync().await.unwrap();
    }
    let new = pay(&net);
    for listener in &mut listeners {
        assert_eq!(next(listener).await, new);
    }
}

#[tokio::test]
async fn a_restored_wallet_that_starts_without_nodes_tells_only_what_came_since() {
    for name in [None, Some("shop")] {
        let (net, alice) = Net::start(&[]).await;
        pay(&net);
        net.world().conducts = [Conduct::Down; 2];
        let mut listener = alice.listen(name).unwrap();
        assert!(matches!(listener.next().await, Err(Error::Offline(_))));

        net.world().chain.start_ms = now_ms();
        let new = pay(&net);
        net.world().conducts = [Conduct::Honest; 2];
        if name.is_some() {
            listener = net.reopen().listen(name).unwrap();
        }
        assert_eq!(next(&mut listener).await, new);
    }
}

#[tokio::test]
async fn what_the_wallet_pays_to_its_own_receiving_address_is_told_as_incoming() {
    let (_net, alice) = Net::start(&["100"]).await;
    let mut listener = alice.listen(None).unwrap();
    listener.first_sync().await.unwrap();
    let deposit = Output::new(alice.reserve_address(None).unwrap().address, amount("7"));
    let mut mixed = to_bob("20");
    mixed.push(deposit);
    for order in [Order::pay(deposit.owner(), deposit.amount()), mixed] {
        send(&alice, &to_bob("1")).await;
        let txid = send(&alice, &order).await.txid;
        let told = listener.next().await.unwrap();
        assert_eq!((told.txid, told.direction, told.amount), (txid, Direction::In, amount("7")));
        listener.acknowledge().await.unwrap();
    }
}

#[tokio::test]
async fn each_payment_is_told_with_how_far_it_brings_its_invoice() {
    let (net, alice) = Net::start(&[]).await;
    let mut listener = alice.listen(None).unwrap();
    listener.first_sync().await.unwrap();
    let invoice = alice.new_invoice(amount("60"), None, None).unwrap();
    for text in ["0.01", "59.99", "1"] {
        net.bob_pays(vec![Output::new(invoice.address, amount(text))]);
    }
    alice.sync().await.unwrap();
    for progress in ["underpaid: 0.01 of 60", "paid: 60 of 60", "overpaid: 61 of 60"] {
        let told = listener.next().await.unwrap();
        assert_eq!(told.invoice_progress[0].to_string(), format!("{} is {progress}", invoice.id));
        listener.acknowledge().await.unwrap();
    }
}
