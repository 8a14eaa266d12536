//! When the wallet cannot know, it says so.

use std::time::Duration;

use permit_api::Health;
use permit_ledger::payment::Output;
use permit_wallet::{Branch, Doubt, Error, InvoiceStatus, LinkState, Period, Wallet};

use crate::mock::*;

fn watcher(net: &Net, signer: &Wallet, ahead: u32) -> Wallet {
    let list = signer.export_addresses(ahead).unwrap();
    net.connect(Wallet::create_watching(&net.path("watcher"), &list, None).unwrap())
}

#[tokio::test]
async fn a_watcher_warns_as_its_addresses_run_low_and_then_says_that_it_is_incomplete() {
    let (net, alice) = Net::start(&["1000"]).await;
    let watcher = watcher(&net, &alice, 51);
    let after = async |payments| {
        for _ in 0..payments {
            send(&alice, &to_bob("1.5")).await;
        }
        watcher.sync().await.unwrap();
        (watcher.doubts(), watcher.balance().incomplete, watcher.balance().confirmed.to_string())
    };
    assert_eq!(after(1).await, (vec![], false, "998.5".into()));
    assert_eq!(after(1).await, (vec![Doubt::AddressesLow(49)], false, "997".into()));
    assert_eq!(after(48).await, (vec![Doubt::AddressesLow(1)], false, "925".into()));
    assert_eq!(after(2).await, (vec![Doubt::AddressesUsedUp], true, "0".into()));
    let is_marked = || watcher.statement(Period::default()).unwrap().to_csv().ends_with(",true,1\n");
    assert!(is_marked());
    let flagged = || watcher.history().into_iter().filter(|payment| payment.incomplete);
    assert_eq!(flagged().map(|payment| payment.amount).collect::<Vec<_>>(), [amount("923.5")]);

    watcher.watch_more(&alice.export_addresses(51).unwrap()).unwrap();
    assert_eq!(after(0).await, (vec![], false, "922".into()));
    assert!(!is_marked());
    assert!(watcher.history().iter().all(|payment| payment.amount == amount("1.5") && !payment.incomplete));
}

#[tokio::test]
async fn change_that_skips_past_the_watched_addresses_makes_a_watcher_incomplete() {
    let (net, alice) = Net::start(&["10"]).await;
    let watcher = watcher(&net, &alice, 0);
    for _ in 0..5 {
        send(&alice, &to_bob("1")).await;
    }
    let coin = alice.coins()[0].utxo();
    let payment =
        net.spend(&ALICE.key(Branch::Change, 4), &[coin], vec![alice_gets(Branch::Change, 22, "4")]);
    net.world().take(&payment).unwrap();
    watcher.sync().await.unwrap();
    assert!(watcher.balance().incomplete);
}

#[tokio::test]
async fn a_node_that_is_stuck_or_behind_does_not_count_as_asked() {
    for (health, state) in [
        (Health::Stuck, LinkState::Stuck("cut off".into())),
        (Health::CatchingUp, LinkState::Behind("cut off".into())),
    ] {
        let (net, alice) = Net::start(&[]).await;
        alice.sync().await.unwrap();
        let invoice = alice.new_invoice(amount("10"), None, Some(Duration::ZERO)).unwrap();
        net.world().conducts = [Conduct::Lags(health), Conduct::Down];
        net.bob_pays(vec![Output::new(invoice.address, amount("10"))]);

        alice.sync().await.unwrap();
        assert_eq!(alice.links()[0].state, state);
        assert_eq!(alice.doubts(), [Doubt::Lagging(alice.links().remove(0))]);
        let error = alice.wait_for_invoice(&invoice.id, Duration::ZERO).await.unwrap_err();
        assert!(matches!(&error, Error::Offline(causes) if causes[0].ends_with("cut off")), "{error}");
        assert!(alice.new_invoice(amount("1"), None, None).unwrap().made_offline);

        net.world().conducts[1] = Conduct::Honest;
        assert_eq!(alice.wait_for_invoice(&invoice.id, PATIENCE).await.unwrap().status, InvoiceStatus::Paid);
    }
}

#[tokio::test]
async fn a_wallet_that_follows_notices_when_its_node_gets_stuck_and_when_it_recovers() {
    let (net, alice) = Net::start(&[]).await;
    let _following = alice.follow().unwrap();
    until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;
    net.world().conducts[0] = Conduct::Lags(Health::Stuck);
    until(|| matches!(alice.doubts()[..], [Doubt::Lagging(_)])).await;
    net.world().conducts[0] = Conduct::Honest;
    until(|| alice.doubts().is_empty()).await;
}

#[tokio::test]
async fn a_listener_whose_file_is_replaced_says_that_and_blames_no_node() {
    let (net, alice) = Net::start(&[]).await;
    let backup = std::fs::read(alice.path()).unwrap();
    let mut listener = alice.listen(Some("shop")).unwrap();
    listener.first_sync().await.unwrap();
    std::fs::write(alice.path(), backup).unwrap();
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]);
    let error = tokio::time::timeout(PATIENCE, listener.next()).await.unwrap().unwrap_err();
    assert!(error.to_string().contains("the file was replaced"), "{error}");
    assert!(alice.links().iter().all(|link| !matches!(link.state, LinkState::Down(_))));
}

#[tokio::test]
async fn the_events_cover_every_address_of_a_wallet_too_large_for_one_subscription() {
    let (net, alice) = Net::start(&[]).await;
    let watcher = watcher(&net, &alice, 13_000);
    watcher.use_nodes(&net.urls[..1]).unwrap();
    let _following = watcher.follow().unwrap();
    until(|| net.world().subscribed.len() == watcher.progress().addresses).await;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]);
    net.bob_pays(vec![alice_gets(Branch::Change, 12_999, "2")]);
    until(|| watcher.balance().confirmed == amount("3")).await;
}
