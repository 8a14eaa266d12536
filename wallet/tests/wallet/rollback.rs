//! A network that is put back to an earlier copy.

use permit_wallet::Branch;

use crate::mock::*;

#[tokio::test]
async fn logs_that_contradict_a_certificate_are_reported_also_after_they_have_grown() {
    let (net, alice) = Net::start(&["5"]).await;
    let lost = net.bob_pays(vec![alice_gets(Branch::Receive, 1, "25")]);
    alice.sync().await.and(alice.sync().await).unwrap();
    assert_eq!(alice.contradiction_warning(), None);

    net.world().reset();
    for _ in 0..3 {
        alice.sync().await.unwrap();
        assert!(alice.contradiction_warning().unwrap().contains(&lost.short()));
        net.bob_pays(vec![alice_gets(Branch::Receive, 2, "1")]);
    }
    assert!(net.reopen().contradiction_warning().is_some());
    assert_eq!(alice.payment(&lost).unwrap().number, Some(0));

    let restored = net.restore("again");
    restored.sync().await.and(restored.sync().await).unwrap();
    assert_eq!((restored.balance().confirmed, restored.contradiction_warning()), (amount("8"), None));
}

#[tokio::test]
async fn one_node_that_lacks_a_payment_raises_no_alarm_and_one_that_catches_up_ends_it() {
    let (net, alice) = Net::start(&["5"]).await;
    send(&alice, &to_bob("1")).await;
    for (conducts, warns) in [
        ([Conduct::Withholds, Conduct::Honest], false),
        ([Conduct::Withholds, Conduct::Down], true),
        ([Conduct::Honest, Conduct::Down], false),
    ] {
        net.world().conducts = conducts;
        alice.sync().await.unwrap();
        assert_eq!(alice.contradiction_warning().is_some(), warns, "{conducts:?}");
    }
}
