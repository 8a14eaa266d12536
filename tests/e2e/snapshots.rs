//! Starting from a snapshot, and pruning.

use permit_api::{ActivityQuery, Client, Health, Subscription, code};
use permit_ledger::{Height, Seat, Transaction};
use permit_node::limits::CHECKPOINT_WORK_MIN;

use crate::support::node::{Observer, Process, configure, frozen_at, log_of, until_status};
use crate::support::{Net, Run, assert_has, http, payer, permit, stranger};

/// Orders enough payments to pass a checkpoint, and one more above it. Gives the length of the log.
pub async fn pass_a_checkpoint(net: &Net) -> u64 {
    let before = net.node(0).status().await.unwrap().log_length;
    let splits: Vec<_> =
        (1..5).map(|coin| net.split(net.coin(coin), CHECKPOINT_WORK_MIN as usize / 4)).collect();
    let payments: Vec<_> =
        splits.iter().flat_map(Transaction::new_coins).map(|coin| net.spend(coin, stranger(1))).collect();
    let mut length = before;
    for batch in [splits, payments] {
        assert_eq!(net.node(0).submit_batch(&batch).await.unwrap().accepted, batch.len());
        length += batch.len() as u64;
        until_status(&net.node(0), "the batch", |status| status.log_length == length).await;
    }
    net.pay(0, 5).await;
    length + 1
}

async fn assert_same_ledger(node: &Client, model: &Client, length: u64) {
    let status = until_status(node, "the whole log", |status| status.log_length == length).await;
    assert_eq!(
        status.supply,
        until_status(model, "the model's", |status| status.log_length == length).await.supply
    );
    assert_eq!(frozen_at(node).await, frozen_at(model).await);
    for owner in [payer().address(), stranger(1)] {
        assert_eq!(
            node.live_coins(&owner, None).await.unwrap(),
            model.live_coins(&owner, None).await.unwrap()
        );
    }
    assert_eq!(log_of(node, length - 1).await, log_of(model, length - 1).await);
}

#[tokio::test]
async fn a_new_node_starts_from_an_attested_snapshot_with_its_frozen_coins_and_never_serves_half_a_history() {
    let mut net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let [early, late, lonely] = ["early", "late", "lonely"].map(|name| Observer::init(&net, name, &[]));
    (0..4).for_each(|seat| [&early, &late].iter().for_each(|observer| observer.let_in(&net, seat)));
    lonely.let_in(&net, 0);
    net.restart().await;
    net.drill().succeeds();
    net.pay(0, 0).await;

    // There is no snapshot yet, so it falls back to blocks.
    let process = Process::start(&early.home, &["--from-snapshot"]);
    assert_eq!(
        until_status(&early.client, "the log", |status| status.log_length == 1).await.first_height,
        Height(1)
    );
    process.stop().await;

    let length = pass_a_checkpoint(&net).await;
    net.agreed_log(length as usize).await;
    net.restart().await;
    let (process, _lonely) = (
        Process::start(&late.home, &["--from-snapshot"]),
        Process::start(&lonely.home, &["--from-snapshot"]),
    );
    assert_same_ledger(&late.client, &net.node(0), length).await;
    assert!(late.client.status().await.unwrap().first_height > Height(1), "{}", process.log());
    assert_eq!(late.client.frozen(None).await.unwrap().entries.len(), 1);

    let query = ActivityQuery { addresses: vec![payer().address()], ..ActivityQuery::default() };
    let from_start = Subscription { from: Some(Height(1)), ..Subscription::default() };
    assert!(late.client.activity(&query).await.unwrap_err().is(code::PRUNED));
    let repeat = net.spend(net.coin(0), stranger(1));
    assert!(late.client.submit(&repeat).await.unwrap_err().is(code::INPUT_NOT_LIVE));
    assert_eq!(
        late.client.payment(&repeat.id()).await.unwrap(),
        None,
        "an ordered payment is called rejected"
    );
    assert!(late.client.log(0).await.unwrap_err().is(code::PRUNED));
    assert!(late.client.layer(Height(1)).await.unwrap_err().is(code::PRUNED));
    assert!(late.client.events(&from_start).await.err().unwrap().is(code::PRUNED));

    // An archive that has blocks keeps them, whatever flag it is given.
    let archive = Process::start(&early.home, &["--from-snapshot"]);
    assert_same_ledger(&early.client, &net.node(0), length).await;
    assert_eq!(early.client.status().await.unwrap().first_height, Height(1));
    assert_has(&archive.log(), "would delete this archive's blocks");
    drop(archive);

    process.stop().await;
    assert_has(&permit(["node", "verify", "--home"]).arg(&late.home).succeeds(), "are pruned");
    let _process = Process::start(&late.home, &[]);
    net.pay(0, 6).await;
    assert_same_ledger(&late.client, &net.node(0), length + 1).await;

    // One validator's word is not enough.
    assert_same_ledger(&lonely.client, &net.node(0), length + 1).await;
    assert_eq!(lonely.client.status().await.unwrap().first_height, Height(1));
}

#[tokio::test]
async fn when_its_peers_have_pruned_a_pruning_node_takes_a_snapshot_and_an_archive_says_why_it_is_stuck() {
    let mut net = Net::start().await;
    let [archive, lonely] = ["archive", "lonely"].map(|name| Observer::init(&net, name, &[]));
    lonely.let_in(&net, 0);
    for seat in 0..4 {
        configure(&net.testnet.home_path(Seat(seat)), "# keep_blocks = 100000", "keep_blocks = 1");
        archive.let_in(&net, seat);
    }
    net.pay(3, 0).await;
    net.running.kill(Seat(3)).await.unwrap();
    net.restart().await;
    let length = pass_a_checkpoint(&net).await;
    for seat in 0..3 {
        until_status(&net.node(seat), "it to prune", |status| status.first_height > Height(4)).await;
    }

    net.running.spawn(Seat(3)).unwrap();
    let _processes = [&archive, &lonely].map(|observer| Process::start(&observer.home, &[]));
    assert_same_ledger(&net.node(3), &net.node(0), length).await;
    let is_told = |status: &permit_api::Status| status.summary.contains("start it with --from-snapshot");
    let stuck = until_status(&archive.client, "the archive to say why", is_told).await;
    assert_eq!((stuck.health, stuck.first_height), (Health::Stuck, Height(1)));
    assert!(stuck.log_length < length);
    until_status(&lonely.client, "it to ask for links", |status| {
        status.summary.contains("or to 2 for a snapshot")
    })
    .await;
    assert_has(&http::request(net.api(0), "GET /v1/blocks", b"").await.1, "\"next\":null");

    net.running.kill(Seat(1)).await.unwrap();
    net.pay(3, 6).await;
    net.running.stop().await;
    for seat in [0, 3] {
        let report = permit(["node", "verify", "--home"]).arg(net.testnet.home_path(Seat(seat))).json();
        assert!(
            report["first_height"].as_u64() > Some(4) && report["payments"].as_u64() >= Some(length),
            "{report}"
        );
    }

    let from_ledger = |seat: u8, flags: &[&str]| {
        let mut command = permit(["genesis", "from-ledger", "--home"]);
        command.arg(net.testnet.home_path(Seat(seat))).arg(net.path(&format!("{seat}.toml"))).args(flags);
        command
    };
    assert_has(&from_ledger(0, &["--height", "2"]).fails(1), "this home is pruned");
    let [replayed, restored] = [0, 3].map(|seat| from_ledger(seat, &[]).json());
    assert_eq!((&replayed["accounts"], &replayed["supply"]), (&restored["accounts"], &restored["supply"]));
}
