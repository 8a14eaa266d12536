use permit_ledger::Txid;
use permit_wallet::{Branch, Error, Listener, now_ms};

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
