//! Payments, forks and failures on networks of real processes.

use permit_api::{Health, PaymentStatus, code};
use permit_ledger::{Amount, Claim, Round, Seat, Txid, Verifier};
use permit_testnet::Running;

use crate::support::node::frozen_at;
use crate::support::{Net, Run, assert_has, permit, stranger, until};

fn txids(drill: &serde_json::Value) -> [Txid; 2] {
    serde_json::from_value(drill["txids"].clone()).unwrap()
}

#[tokio::test]
async fn after_a_payment_all_four_logs_agree() {
    let net = Net::start().await;
    let bob = net.wallet("bob", ["address"]).json()["address"].as_str().unwrap().to_owned();
    let sent = net.wallet("alice", ["send", &bob, "12.5", "--yes", "--wait", "ordered"]).json();
    assert_eq!(sent["status"], "ordered");

    assert_eq!(net.agreed_log(1).await[0].to_string(), sent["txid"]);
    assert_eq!(net.wallet("alice", ["balance"]).json()["confirmed"], "987.5");
    assert_eq!(net.wallet("bob", ["balance"]).json()["confirmed"], "1012.5");
}

#[tokio::test]
async fn committees_of_any_size_order_payments() {
    for validators in [1, 2, 3, 6] {
        let net = Net::start_with(validators.into(), |_, _| {}).await;
        let paid = [net.pay(0, 0).await, net.pay(validators - 1, 1).await];
        assert_eq!(net.agreed_log(2).await, paid);
    }
}

#[tokio::test]
async fn on_a_healthy_network_the_first_of_a_double_spend_wins_and_nothing_freezes() {
    let net = Net::start().await;
    let [first, second] = [1, 2].map(|payee| net.spend(net.coin(0), stranger(payee)));
    net.node(0).submit(&first).await.unwrap();
    let refusal = net.node(0).submit(&second).await.unwrap_err();
    assert!(refusal.is(code::DOUBLE_SPEND) || refusal.is(code::INPUT_NOT_LIVE), "{refusal}");
    assert_eq!(net.agreed_log(1).await, [first.id()]);
    assert_eq!(net.node(2).submit(&first).await.unwrap().status, PaymentStatus::Ordered);
    assert!(net.node(2).submit(&second).await.unwrap_err().is(code::INPUT_NOT_LIVE));
    assert_eq!(net.node(2).payment(&second.id()).await.unwrap().unwrap().status, PaymentStatus::Rejected);

    // Rivals that reach two validators at once: a leader takes one, and the other is given up.
    let rivals = [1, 2].map(|payee| net.spend(net.coin(1), stranger(payee)));
    let (east, west) = (net.node(1), net.node(3));
    let (at_east, at_west) = tokio::join!(east.submit(&rivals[0]), west.submit(&rivals[1]));
    assert!(at_east.is_ok() || at_west.is_ok());
    let winner = net.agreed_log(2).await[1];
    let (seat, loser) = if winner == rivals[0].id() { (3, &rivals[1]) } else { (1, &rivals[0]) };
    net.until_status(seat, loser.id(), PaymentStatus::Rejected).await;
    for seat in 0..4 {
        assert_eq!(net.node(seat).frozen(None).await.unwrap().entries, []);
        assert_eq!(net.node(seat).status().await.unwrap().supply.locked, Amount::ZERO);
    }
}

#[tokio::test]
async fn the_freeze_drill_locks_mallorys_coin_on_every_node() {
    let net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let mut rivals = txids(&net.drill().json());
    rivals.sort();
    let verifier = Verifier::new(net.testnet.genesis().chain().clone());
    for seat in 0..4 {
        let node = net.node(seat);
        let [mut frozen] = node.frozen(None).await.unwrap().entries.try_into().unwrap();
        frozen.txids.sort();
        assert_eq!((frozen.amount, frozen.txids), (Amount::whole(100), rivals.to_vec()));
        assert_eq!(node.layer(frozen.height).await.unwrap().unwrap().blocks.len(), 2);
        let status = node.status().await.unwrap();
        assert_eq!((status.log_length, status.supply.locked), (0, Amount::whole(100)));
        assert_eq!(
            status.supply.live.checked_add(status.supply.locked),
            Some(net.testnet.genesis().supply())
        );
        let certificate = node.payment(&rivals[0]).await.unwrap().unwrap().certificate.unwrap();
        assert_eq!(certificate.verify(&verifier).unwrap().claim, Claim::Frozen);
    }
    let balance = net.wallet("mallory", ["balance"]).json();
    assert_eq!((&balance["confirmed"], &balance["frozen"]), (&"900".into(), &"100".into()));

    let frozen = net.node(0).payment(&rivals[0]).await.unwrap().unwrap().certificate;
    std::fs::write(net.path("frozen.json"), serde_json::to_string(&frozen).unwrap()).unwrap();
    let mut verify = permit(["verify", "--genesis", "net/genesis.toml", "frozen.json"]);
    assert_eq!(verify.current_dir(net.scratch.path()).json()["final"], false);
    assert_has(&verify.arg("--final").fails(1), "does not prove that anybody was paid");

    let [caught] = net.node(0).equivocations(Round(0)).await.unwrap().entries.try_into().unwrap();
    std::fs::write(net.path("proof.json"), serde_json::to_string(&caught).unwrap()).unwrap();
    let verdict = permit(["verify", "--genesis"])
        .arg(net.testnet.genesis_path())
        .arg(net.path("proof.json"))
        .succeeds();
    assert_has(&verdict, "west signed two blocks");
    net.pay(0, 0).await;
}

#[tokio::test]
async fn after_the_release_drill_bob_is_paid() {
    let net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let [to_alice, to_bob] = txids(&net.drill().arg("--release").json());
    assert_eq!(net.agreed_log(1).await, [to_bob]);
    net.until_status(1, to_alice, PaymentStatus::Dropped).await;
    assert_eq!(net.node(1).frozen(None).await.unwrap().entries, []);
    for (name, confirmed) in [("alice", "1000"), ("bob", "1100"), ("mallory", "900")] {
        let balance = net.wallet(name, ["balance"]).json();
        assert_eq!((&balance["confirmed"], &balance["frozen"]), (&confirmed.into(), &"0".into()), "{name}");
    }
}

#[tokio::test]
async fn the_drills_work_from_other_seats_of_other_committees() {
    for (validators, seat) in [(5, 0), (7, 2)] {
        let net = Net::start_with(validators, |_, launch| launch.byzantine = vec![Seat(seat)]).await;
        net.drill().succeeds();
        let [_, to_bob] = txids(&net.drill().arg("--release").json());
        assert_eq!(net.agreed_log(1).await, [to_bob]);
        assert_eq!(net.node(1).frozen(None).await.unwrap().entries.len(), 1);
    }
}

#[tokio::test]
async fn payments_go_on_while_a_validator_is_dead_and_it_catches_up() {
    let mut net = Net::start().await;
    let mut paid = vec![net.pay(2, 0).await];
    net.running.kill(Seat(2)).await.unwrap();
    for index in 1..20 {
        paid.push(net.pay([0, 1, 3][index % 3], index).await);
    }
    net.running.spawn(Seat(2)).unwrap();
    assert_eq!(net.agreed_log(20).await, paid);

    // With another one dead, no quorum forms without the one that came back.
    net.running.kill(Seat(0)).await.unwrap();
    paid.push(net.pay(2, 20).await);
    assert_eq!(net.agreed_log(21).await, paid);
}

#[tokio::test]
async fn a_restart_of_all_loses_nothing() {
    let mut net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(1)]).await;
    let mut paid = vec![net.pay(0, 0).await];
    net.drill().succeeds();
    let frozen = frozen_at(&net.node(0)).await;

    for (index, crash) in [(1, true), (2, false), (3, true)] {
        if crash {
            for seat in net.testnet.seats() {
                net.running.kill(seat).await.unwrap();
            }
        } else {
            net.running.stop().await;
        }
        net.running = Running::start(&net.testnet, net.launch.clone()).unwrap();
        net.running.ready().await.unwrap();
        assert_eq!(net.agreed_log(index).await, paid);
        assert_eq!(frozen_at(&net.node(3)).await, frozen);
        paid.push(net.pay(3, index).await);
    }
    let [to_alice, to_bob] = txids(&net.drill().arg("--release").json());
    paid.push(to_bob);
    assert_eq!(net.agreed_log(5).await, paid);
    net.until_status(0, to_alice, PaymentStatus::Dropped).await;
}

#[tokio::test]
async fn without_a_quorum_the_node_says_who_is_missing_and_the_payment_waits() {
    let mut net = Net::start().await;
    for seat in [Seat(1), Seat(2)] {
        net.running.kill(seat).await.unwrap();
    }
    let (north, payment) = (net.node(0), net.spend(net.coin(0), stranger(1)));
    north.submit(&payment).await.unwrap();
    let stuck =
        until("north to be stuck", async || north.status().await.ok().filter(|status| status.peers == 1))
            .await;
    assert_eq!((stuck.health, stuck.log_length), (Health::Stuck, 0));
    let report = permit(["node", "status", "--home"]).arg(net.testnet.home_path(Seat(0))).run();
    assert_eq!(report.status.code(), Some(1));
    assert_has(
        &String::from_utf8_lossy(&report.stdout),
        "2 of 4 validators reachable, 3 needed: east and south are missing",
    );

    net.running.spawn(Seat(2)).unwrap();
    assert_eq!(net.agreed_log(1).await, [payment.id()]);
    until("the network to rest", async || {
        (north.status().await.ok()?.health == Health::AtRest).then_some(())
    })
    .await;
}
