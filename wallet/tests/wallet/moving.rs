//! Moving to a chain's successor.

use std::path::Path;

use permit_genesis::{Genesis, Plan};
use permit_wallet::{AddressList, Wallet};

use crate::mock::*;

/// It has the wallet's coins.
fn successor(wallet: &Wallet) -> Genesis {
    let plan = Plan { name: "mock-2".into(), ..wallet.genesis().unwrap().plan().clone() };
    let plan = plan.with_accounts(wallet.coins().iter().map(|own| own.utxo().output()));
    plan.finish(Path::new("successor.toml")).unwrap()
}

#[tokio::test]
async fn a_watcher_that_lacks_addresses_moves_only_after_a_new_export() {
    let (net, alice) = Net::start(&["100"]).await;
    send(&alice, &to_bob("1")).await;
    send(&alice, &to_bob("2")).await;
    let whole = alice.export_addresses(50).unwrap();
    let short = AddressList { change: whole.change[..1].to_vec(), ..whole.clone() };
    let watcher = net.connect(Wallet::create_watching(&net.path("watcher"), &short, None).unwrap());
    watcher.sync().await.unwrap();
    assert!(watcher.balance().incomplete);

    let (path, genesis) = (net.path("moved"), successor(&alice));
    let refusal = watcher.move_to_successor(None, &path, &genesis, &[]).unwrap_err().to_string();
    assert!(refusal.contains("export-addresses") && !path.exists(), "{refusal}");
    watcher.watch_more(&whole).unwrap();
    assert_eq!(watcher.move_to_successor(None, &path, &genesis, &[]).unwrap().1.new_total, amount("97"));
}

#[tokio::test]
async fn a_move_to_the_same_chain_is_refused_as_that() {
    let (net, alice) = Net::start(&[]).await;
    let refusal = alice.move_to_successor(None, &net.path("moved"), &alice.genesis().unwrap(), &[]);
    let refusal = refusal.unwrap_err().to_string();
    assert!(refusal.contains("on this chain already") && !refusal.contains("payment"), "{refusal}");
}
