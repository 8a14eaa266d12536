use permit_genesis::Params;
use permit_ledger::payment::Output;
use permit_ledger::{Address, Amount, PublicKey};
use permit_wallet::{Branch, CoinState, Direction, Error, Order, Status, Until};

use crate::mock::*;

#[tokio::test]
async fn the_fewest_and_smallest_coins_that_cover_the_amount_are_chosen() {
    let (_net, alice) = Net::start(&["50", "20", "10", "5", "1"]).await;
    for (text, coins, change) in
        [("10", 1, "0"), ("11", 1, "9"), ("54", 2, "1"), ("71", 3, "0"), ("86", 5, "0")]
    {
        let preview = alice.preview(&to_bob(text)).unwrap();
        assert_eq!((preview.coins, preview.change), (coins, amount(change)), "{text}");
    }
}

#[tokio::test]
async fn a_locked_coin_is_never_spent_and_chosen_coins_all_are() {
    let (net, alice) = Net::start(&["50", "20", "10"]).await;
    let [large, middle, small] = [0, 1, 2].map(|place| alice.coins()[place].utxo().outpoint());
    alice.set_locked(large, true).unwrap();
    let with = |coins: &[_]| {
        let mut order = to_bob("15");
        order.coins = coins.to_vec();
        order
    };
    let alice = net.reopen();

    assert_eq!(alice.preview(&Order::sweep(bob())).unwrap().total, amount("30"));
    assert_eq!(alice.preview(&with(&[large])), Err(Error::CoinBusy(large, CoinState::Locked)));
    assert_eq!(refusal(&alice, &with(&[small])).await, "the payment needs 15, and the chosen coins hold 10");
    assert_eq!(send(&alice, &with(&[middle, small, small])).await.payers.len(), 2);

    alice.set_locked(alice.find_coin(&format!("{}:0", large.txid.short())).unwrap(), false).unwrap();
    assert_eq!(send(&alice, &Order::sweep(bob())).await.amount, amount("65"));
}

#[tokio::test]
async fn five_thousand_tiny_coins_are_refused_before_signing_and_then_consolidated() {
    let (net, alice) = Net::with(Params::default(), vec![alice_gets(Branch::Receive, 0, "0.01"); 5000]).await;
    alice.use_nodes(&net.urls[..1]).unwrap();
    let error = refusal(&alice, &to_bob("49")).await;
    assert!(error.contains("needs 4900 coins") && error.contains("permit wallet consolidate"), "{error}");
    assert_eq!(alice.history(), []);

    let _following = alice.follow().unwrap();
    for txid in alice.consolidate().await.unwrap() {
        let payment = alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap();
        assert_eq!((payment.status, payment.direction), (Status::Ordered, Direction::Own));
    }
    assert_eq!((alice.coins().len(), alice.balance().confirmed), (6, amount("50")));
    send(&alice, &to_bob("49")).await;
}

#[tokio::test]
async fn payments_that_could_never_arrive_are_refused() {
    let (_net, alice) = Net::start(&["100"]).await;
    let nobody = Address::from(PublicKey::from_bytes([0; 32]));
    assert_eq!(alice.preview(&Order::pay(nobody, amount("1"))), Err(Error::Unspendable(nobody)));

    let many = |count, amount| {
        let mut order = Order::default();
        order = order.with_outputs(vec![Output::new(bob(), amount); count]);
        order
    };
    assert!(refusal(&alice, &many(2, Amount::MAX)).await.contains("add up to more than"));
    let Err(Error::TooManyPayees { fit, .. }) = alice.preview(&many(2000, amount("0.01"))) else {
        panic!("they fit")
    };
    assert!(alice.build(&many(fit, amount("0.01"))).is_ok());
    assert_eq!(alice.preview_consolidation(), Err(Error::NothingToMerge));
}
