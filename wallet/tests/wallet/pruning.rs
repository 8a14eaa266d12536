//! Nodes that no longer have old blocks.

use permit_wallet::{Branch, Error, LinkState, Status, Until, Wallet};

use crate::mock::*;

fn states(wallet: &Wallet) -> Vec<LinkState> {
    wallet.links().into_iter().map(|link| link.state).collect()
}

/// Alice has spent 30 of her 100, and a second machine has her phrase and no history.
async fn restored() -> (Net, Wallet) {
    let (net, alice) = Net::start(&["100"]).await;
    send(&alice, &to_bob("30")).await;
    let second = net.restore("second");
    (net, second)
}

#[tokio::test]
async fn a_wallet_goes_on_with_a_node_that_keeps_all_blocks() {
    let (net, second) = restored().await;
    net.world().conducts = [Conduct::Pruned(1), Conduct::Honest];
    second.sync().await.unwrap();
    assert_eq!(states(&second), [LinkState::Pruned, LinkState::Live]);
    assert_eq!((second.check_whole(), second.balance().confirmed), (Ok(()), amount("70")));

    send(&second, &to_bob("5")).await;
    assert_eq!((second.check_whole(), second.balance().confirmed), (Ok(()), amount("65")));
}

#[tokio::test]
async fn if_no_node_has_the_history_the_wallet_says_so_and_signs_nothing_until_one_has() {
    let (net, second) = restored().await;
    net.world().conducts = [Conduct::Pruned(1), Conduct::Down];
    let error = refusal(&second, &to_bob("1")).await;
    assert!(
        error.contains("connect it to a node that keeps all blocks") && error.contains(&net.urls[1]),
        "{error}"
    );

    let second = Wallet::open(&net.path("second"), None).unwrap();
    let partial = Error::Pruned { others: Vec::new() };
    assert_eq!((second.check_whole(), second.build(&to_bob("1"))), (Err(partial.clone()), Err(partial)));

    net.world().conducts[1] = Conduct::Honest;
    second.sync().await.unwrap();
    assert_eq!((second.check_whole(), second.balance().confirmed), (Ok(()), amount("70")));
}

#[tokio::test]
async fn a_history_that_is_pruned_while_it_is_read_is_partial() {
    let (net, alice) = Net::start(&["1"]).await;
    (0..10).for_each(|_| _ = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]));
    net.world().conducts = [Conduct::PrunesMidway; 2];
    assert!(matches!(alice.sync().await, Err(Error::Pruned { .. })));
    assert!(alice.progress().payments > 0 && alice.check_whole().is_err());
}

#[tokio::test]
async fn a_history_that_was_whole_is_only_old_and_its_payments_still_go_to_a_pruned_node() {
    let (net, alice) = Net::start(&["100"]).await;
    net.bob_pays(Vec::new());
    let txid = sign(&alice, &to_bob("100")).await;
    net.world().conducts = [Conduct::Pruned(1); 2];
    assert!(matches!(alice.sync().await, Err(Error::Pruned { .. })));
    assert_eq!((alice.check_whole(), net.world().chain.outcomes[1].txid), (Ok(()), txid));
    assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
}

#[tokio::test]
async fn a_wallet_that_follows_finds_its_history_partial_and_then_whole() {
    let (net, second) = restored().await;
    net.world().conducts = [Conduct::Pruned(1); 2];
    let _following = second.follow().unwrap();
    until(|| second.check_whole().is_err() && states(&second) == [LinkState::Pruned, LinkState::Pruned])
        .await;

    net.world().conducts[1] = Conduct::Honest;
    until(|| states(&second) == [LinkState::Pruned, LinkState::Live]).await;
    assert_eq!((second.check_whole(), second.balance().confirmed), (Ok(()), amount("70")));
}

#[tokio::test]
async fn events_that_are_pruned_come_from_another_node() {
    let (net, alice) = Net::start(&[]).await;
    net.world().conducts = [Conduct::PrunedEvents, Conduct::Honest];
    let _following = alice.follow().unwrap();
    until(|| states(&alice) == [LinkState::Pruned, LinkState::Live]).await;
    let txid = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().amount, amount("5"));
}
