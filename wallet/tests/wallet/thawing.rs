use std::time::Duration;

use permit_api::ThawVerdict;
use permit_genesis::Plan;
use permit_ledger::{OutPoint, Rules, Transaction};
use permit_wallet::{Branch, Error, Status, Until, Wallet};

use crate::mock::*;

async fn start(coins: &[&str]) -> (Net, Wallet) {
    let accounts = coins.iter().map(|text| alice_gets(Branch::Receive, 0, text));
    Net::of(Plan { name: "mock".into(), rules: Rules(2), ..Plan::default() }.with_accounts(accounts)).await
}

/// Bob's coin freezes. The newer block pays alice 7, and she gets its seal if she `is_told`.
fn freeze(net: &Net, alice: &Wallet, is_told: bool) -> (OutPoint, Transaction) {
    let sides = [net.bobs_payment(Vec::new()), net.bobs_payment(vec![alice_gets(Branch::Receive, 0, "7")])];
    let mut world = net.world();
    let blocks = sides.clone().map(|payment| world.chain.block(vec![payment], Vec::new()));
    if is_told {
        alice.add_receipt(&world.chain.confirm(&blocks[1])[0]).unwrap();
    }
    world.chain.order(blocks.into());
    (sides[1].body().inputs()[0].outpoint(), sides[1].clone())
}

#[tokio::test]
async fn anyone_thaws_a_coin_through_one_honest_node_and_is_told_beforehand_what_will_run() {
    let (net, alice) = start(&[]).await;
    let (outpoint, paid) = freeze(&net, &alice, false);
    net.world().chain.amend(Vec::new(), 11..=17, |_| {});
    net.world().conducts[0] = Conduct::Withholds;
    alice.sync().await.unwrap();
    assert_eq!(alice.find_frozen("ffff:9").await, Err(Error::NotFrozen("ffff:9".to_owned())));

    let coin = alice.find_frozen(&outpoint.txid.short()).await.unwrap();
    let words = format!("payment {}", paid.id().short());
    assert!(
        coin.prospect().starts_with(&format!("A thaw would run {words} (7 to you")),
        "{}",
        coin.prospect()
    );
    let coin = alice.thaw(outpoint, PATIENCE).await.unwrap();
    assert!(coin.rivals.iter().map(|rival| rival.status).eq([Status::Dropped, Status::Ordered]));
    assert!(coin.prospect().starts_with(&format!("Thawed: {words} went through")));
    assert_eq!(alice.thaw(outpoint, PATIENCE).await, Err(Error::NotFrozen(outpoint.to_string())));
}

#[tokio::test]
async fn a_payee_with_a_seal_who_is_offline_until_long_after_a_thaw_is_paid() {
    let (net, alice) = start(&[]).await;
    let (outpoint, paid) = freeze(&net, &alice, true);
    let other = net.restore("other");
    other.sync().await.unwrap();
    other.thaw(outpoint, PATIENCE).await.unwrap();
    net.world().chain.amend(Vec::new(), 11..=14, |_| {});

    let alice = net.reopen();
    assert_eq!(alice.wait(&paid.id(), Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    send(&alice, &to_bob("7")).await;
}

#[tokio::test]
async fn a_coin_that_comes_back_pays_one_of_its_payments_once() {
    let (net, alice) = start(&["100"]).await;
    let txid = sign(&alice, &to_bob("10")).await;
    let own = alice.export(&txid).unwrap().transaction;
    let rival = net.spend(&ALICE.key(Branch::Receive, 0), own.body().inputs(), Vec::new());
    {
        let mut world = net.world();
        let blocks =
            [vec![rival], vec![own], Vec::new()].map(|payments| world.chain.block(payments, Vec::new()));
        world.chain.order(blocks.into());
    }
    alice.sync().await.unwrap();
    let coin = alice.frozen().await.unwrap().remove(0);
    assert!(
        coin.prospect().contains("A thaw would drop them, so the coin comes back"),
        "{}",
        coin.prospect()
    );
    assert!(
        alice
            .thaw(coin.outpoint, PATIENCE)
            .await
            .unwrap()
            .rivals
            .iter()
            .all(|rival| rival.status == Status::Dropped)
    );

    alice.sync().await.unwrap();
    assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    assert_eq!((alice.balance().confirmed, alice.balance().frozen), (amount("90"), amount("0")));
    net.assert_no_rivals();
}

#[tokio::test]
async fn a_coin_that_must_wait_or_stay_frozen_says_why() {
    let (net, alice) = start(&[]).await;
    let (outpoint, _) = freeze(&net, &alice, false);
    alice.sync().await.unwrap();
    net.world().thaw_verdict = Some(ThawVerdict::AwaitsTestimony);
    let coin = alice.thaw(outpoint, Duration::ZERO).await.unwrap();
    let text = coin.prospect();
    assert!(
        coin.may_thaw()
            && text.contains("missing from v1")
            && text.ends_with("asked for.")
            && !text.contains('\x1b'),
        "{text}"
    );

    net.world().thaw_verdict = Some(ThawVerdict::Split);
    let coin = alice.frozen().await.unwrap().remove(0);
    assert!(!coin.may_thaw() && coin.prospect().contains("split too evenly"));
    assert!(alice.thaw(outpoint, PATIENCE).await.unwrap_err().to_string().contains("refuses: cannot_thaw"));
}

#[tokio::test]
async fn a_coin_that_froze_under_the_first_rules_stays_frozen_whatever_nodes_say() {
    let (net, alice) = Net::start(&[]).await;
    freeze(&net, &alice, false);
    net.world().chain.amend(Vec::new(), 1..=4, |_| {});
    net.world().thaw_verdict = Some(ThawVerdict::Runs);
    alice.sync().await.unwrap();
    let coin = alice.frozen().await.unwrap().remove(0);
    assert!(
        !coin.may_thaw() && coin.prospect().contains("amend it to rules 2, which helps later forks only")
    );
}

#[tokio::test]
async fn a_survey_shows_the_testimonies_come_in() {
    let (net, alice) = start(&[]).await;
    freeze(&net, &alice, false);
    net.world().thaw_verdict = Some(ThawVerdict::AwaitsTestimony);
    let mut surveyor = alice.survey().unwrap();
    for words in ["A thaw must wait", "A thaw would run"] {
        let shown = async {
            while !surveyor.next().await.frozen.iter().any(|coin| coin.prospect().starts_with(words)) {}
        };
        tokio::time::timeout(PATIENCE, shown).await.unwrap_or_else(|_| panic!("never shown: {words}"));
        net.world().thaw_verdict = None;
    }
}
