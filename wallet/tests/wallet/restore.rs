use permit_genesis::Params;
use permit_wallet::{Branch, Status, Wallet};

use crate::mock::*;

#[tokio::test]
async fn a_restore_finds_change_and_the_edge_of_the_gap_and_looks_further_when_told() {
    let (net, alice) = Net::with(Params::default(), vec![alice_gets(Branch::Receive, 20, "1")]).await;
    // The furthest is paid first, so that finding it takes a second look at old history.
    for (branch, index, text) in
        [(Branch::Receive, 200, "16"), (Branch::Receive, 62, "8"), (Branch::Change, 20, "4")]
    {
        net.bob_pays(vec![alice_gets(branch, index, text)]);
    }
    net.bob_pays(vec![alice_gets(Branch::Receive, 41, "2"), alice_gets(Branch::Change, 41, "32")]);
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("47"));

    alice.set_gap(150).unwrap();
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("63"));
    assert_eq!(alice.restore_warning(), None);
}

#[tokio::test]
async fn change_stays_within_the_gap_however_many_payments_were_never_sent() {
    let (net, alice) = Net::start(&["10"; 31]).await;
    (0..30).for_each(|_| _ = alice.build(&to_bob("1")).unwrap());
    send(&alice, &to_bob("1")).await;

    let restored = net.restore("second");
    restored.sync().await.unwrap();
    assert_eq!(restored.balance().confirmed, amount("309"));
}

#[tokio::test]
async fn a_second_machine_learns_of_a_pending_spend_before_it_picks_coins() {
    let (net, alice) = Net::start(&["100", "200"]).await;
    net.world().running = false;
    let first = sign(&alice, &to_bob("10")).await;
    alice.sync().await.unwrap();

    net.world().conducts[0] = Conduct::Withholds;
    let second = net.restore("second");
    sign(&second, &to_bob("20")).await;
    second.sync().await.unwrap();
    assert_eq!(second.payment(&first).unwrap().status, Status::Pending);
    assert_eq!(net.world().pool.len(), 2);
    net.assert_no_rivals();

    net.world().pool.clear();
    assert_eq!(Wallet::open(&net.path("second"), None).unwrap().balance().confirmed, amount("0"));
}

#[tokio::test]
async fn a_restore_with_another_passphrase_has_another_fingerprint_and_warns_that_it_is_empty() {
    let (net, alice) = Net::start(&["100"]).await;
    let other = net.connect(Wallet::restore(&net.path("other"), &phrase(), " ", None).unwrap());
    other.sync().await.unwrap();
    assert_ne!(other.fingerprint(), alice.fingerprint());
    assert!(other.restore_warning().unwrap().contains(&other.fingerprint()));
}

#[tokio::test]
async fn new_addresses_never_repeat_and_say_when_a_restore_would_miss_them() {
    let (net, alice) = Net::start(&[]).await;
    assert_eq!(alice.address().unwrap().index, 0);
    let issued: Vec<_> = (0..25).map(|_| net.reopen().new_address().unwrap()).collect();
    assert!(issued.iter().map(|own| own.index).eq(1..=25));
    assert!(issued.iter().all(|own| own.beyond_gap == (own.index > 20)));

    net.bob_pays(vec![alice_gets(Branch::Receive, 25, "5")]);
    alice.sync().await.unwrap();
    assert_eq!((alice.balance().confirmed, alice.address().unwrap().index), (amount("5"), 0));
    assert!(alice.addresses()[25].beyond_gap && alice.new_address().unwrap().beyond_gap);

    net.bob_pays(vec![alice_gets(Branch::Receive, 10, "1")]);
    alice.sync().await.unwrap();
    let issued: Vec<_> = (0..25).map(|_| alice.new_address().unwrap()).collect();
    assert!(issued.iter().all(|own| own.beyond_gap == (own.index > 46)));
}
