//! Payments that were signed before an amendment, and that no block can take after it.

use permit_ledger::{Amount, Txid};
use permit_wallet::{CoinState, Error, Order, Status, Until, Wallet};

use crate::mock::*;

fn set_fee(net: &Net, fee: &str) {
    net.world().chain.amend(Vec::new(), 1..=4, |next| next.params.min_fee = amount(fee));
}

fn with_id(text: &str) -> Order {
    let mut order = labelled(text, "rent");
    order.id = Some("march".to_owned());
    order
}

fn status(wallet: &Wallet, txid: &Txid) -> Status {
    wallet.payment(txid).unwrap().status
}

/// What bob has been paid, in the ledger.
fn bob_has_got(net: &Net) -> Vec<Amount> {
    let world = net.world();
    let outputs = world.chain.outcomes.iter().flat_map(|outcome| outcome.transaction.body().outputs());
    outputs.filter(|output| output.owner() == bob()).map(|output| output.amount()).collect()
}

#[tokio::test]
async fn an_outdated_payment_keeps_its_coins_until_it_is_replaced_and_its_id_follows() {
    let (net, alice) = Net::start(&["10", "3"]).await;
    let old = sign(&alice, &with_id("10")).await;
    assert_eq!(alice.replacement(&old), Err(Error::NotReplaceable(Status::Unknown)));
    net.world().conducts = [Conduct::StaleStatus; 2];
    set_fee(&net, "1");

    let payment = alice.wait(&old, Until::Confirmed, PATIENCE).await.unwrap();
    assert_eq!(payment.status, Status::Outdated);
    assert!(payment.advice().unwrap().contains("this chain's least is 1. Do not pay again"));
    assert_eq!((alice.coins()[0].state, alice.balance().reserved), (CoinState::Reserved, amount("10")));
    assert_eq!(alice.abandon(&old), Err(Error::NotAbandonable(Status::Outdated)));
    assert_eq!(alice.pay(&with_id("10"), PATIENCE).await.unwrap().txid, old);

    let order = alice.replacement(&old).unwrap();
    assert_eq!(alice.preview(&order).unwrap().warnings, [""; 0]);
    let new = sign(&alice, &order).await;
    assert_eq!(alice.preview(&order), Err(Error::NotReplaceable(Status::Replaced)));
    let alice = net.reopen();
    let payment = alice.send(&with_id("10"), Until::Ordered, PATIENCE).await.unwrap();
    assert_eq!((payment.txid, payment.status, payment.replaces), (new, Status::Ordered, Some(old)));
    assert_eq!((payment.label.as_deref(), payment.send_id.as_deref()), (Some("rent"), Some("march")));
    assert_eq!((status(&alice, &old), alice.balance().confirmed), (Status::Superseded, amount("2")));
    assert_eq!(bob_has_got(&net), [amount("10")]);
}

#[tokio::test]
async fn a_payment_that_was_ordered_in_the_closing_layer_is_not_paid_twice_though_nodes_hid_that() {
    let (net, alice) = Net::start(&["20", "30"]).await;
    let old = sign(&alice, &with_id("10")).await;
    let signed = alice.export(&old).unwrap().transaction;
    net.world().chain.amend(vec![signed], 1..=4, |next| next.params.min_fee = amount("1"));
    net.world().conducts = [Conduct::Withholds; 2];
    alice.sync().await.unwrap();
    let new = sign(&alice, &alice.replacement(&old).unwrap()).await;

    net.world().conducts = [Conduct::Honest; 2];
    alice.rescan().unwrap();
    let payment = alice.wait(&new, Until::Ordered, PATIENCE).await.unwrap();
    assert_eq!((payment.txid, payment.status), (old, Status::Ordered));
    assert_eq!((alice.payment_with_id("march"), status(&alice, &new)), (Some(old), Status::Superseded));
    assert!(alice.payment(&new).unwrap().advice().unwrap().contains("gone through after all"));
    assert_eq!(bob_has_got(&net), [amount("10")]);
}

#[tokio::test]
async fn a_lower_fee_revives_an_outdated_payment_unless_it_was_replaced() {
    let (net, alice) = Net::start(&["20", "30"]).await;
    net.world().conducts = [Conduct::Withholds; 2];
    let [kept, old] = [sign(&alice, &to_bob("1")).await, sign(&alice, &to_bob("2")).await];
    let mut newest = old;
    for fee in ["1", "2"] {
        set_fee(&net, fee);
        alice.sync().await.unwrap();
        newest = sign(&alice, &alice.replacement(&newest).unwrap()).await;
    }
    set_fee(&net, "0");
    alice.sync().await.unwrap();
    net.world().seen.clear();

    net.world().conducts = [Conduct::Honest; 2];
    for (txid, current) in [(kept, kept), (old, newest)] {
        let payment = alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap();
        assert_eq!((payment.txid, payment.status), (current, Status::Ordered));
    }
    net.assert_no_rivals();
}

#[tokio::test]
async fn a_payment_that_cannot_be_replaced_can_be_cancelled() {
    let (net, alice) = Net::start(&["1"; 20]).await;
    let old = sign(&alice, &with_id("20")).await;
    net.world().chain.amend(Vec::new(), 1..=4, |next| {
        (next.params.min_fee, next.params.max_block_bytes) = (amount("1"), 1024)
    });
    alice.sync().await.unwrap();
    assert!(alice.outdated()[0].outdated_by.as_ref().unwrap().contains("the limit is 1024"));
    assert!(
        refusal(&alice, &alice.replacement(&old).unwrap())
            .await
            .contains("needs 21, and the wallet has 20; cancel")
    );

    assert_eq!(send(&alice, &alice.cancellation(&old).unwrap()).await.payers.len(), 2);
    let payment = alice.send(&with_id("20"), Until::Ordered, PATIENCE).await.unwrap();
    assert_eq!((payment.txid, payment.status), (old, Status::Superseded));
    assert_eq!((alice.balance().confirmed, bob_has_got(&net)), (amount("19"), Vec::new()));
}

#[tokio::test]
async fn a_signer_without_nodes_signs_one_replacement_once_it_has_the_handover() {
    let (net, cold) = Net::start(&["100"]).await;
    let hot = net.connect(
        Wallet::create_watching(&net.path("hot"), &cold.export_addresses(5).unwrap(), None).unwrap(),
    );
    let old = hot.submit(&cold.sign(&hot.build(&to_bob("5")).unwrap()).unwrap()).unwrap();
    set_fee(&net, "1");
    hot.sync().await.unwrap();
    let unsigned = hot.build(&hot.replacement(&old).unwrap()).unwrap();
    assert!(matches!(cold.sign(&unsigned), Err(Error::Rival { by, .. }) if by == old));

    let unsigned = cold.detach_handovers(hot.attach_handovers(unsigned).unwrap()).unwrap();
    assert_eq!(cold.review(&unsigned).unwrap().warnings, [""; 0]);
    let new = hot.submit(&cold.sign(&unsigned).unwrap()).unwrap();
    assert_eq!(cold.cancellation(&old), Err(Error::NotReplaceable(Status::Replaced)));
    assert_eq!(hot.wait(&new, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    assert_eq!(bob_has_got(&net), [amount("5")]);
}
