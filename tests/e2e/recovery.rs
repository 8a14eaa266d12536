//! A validator whose data is lost, damaged or out of room, and links that come and go.

use std::path::Path;
use std::process::Command;
use std::time::Duration;

use permit_api::PaymentStatus;
use permit_ledger::Seat;

use crate::support::node::{Process, until_status};
use crate::support::{Net, PROGRAM, Run, assert_has, http, permit, stranger, until};

/// `genesis check` and a node read the file with the same code.
#[tokio::test]
async fn a_node_starts_on_a_genesis_at_the_edge_of_what_check_passes() {
    let net = Net::start_with(1, |setup, _| {
        setup.plan.name = "\"é\" = 'x' # ".repeat(5) + "e\u{301}";
        (setup.plan.params.delta_ms, setup.plan.params.max_block_bytes) = (1, 1024);
    })
    .await;
    let checked = permit(["genesis", "check"]).arg(net.testnet.genesis_path()).json();
    assert_eq!(checked["chain_id"], net.node(0).status().await.unwrap().chain_id.to_string());
    net.pay(0, 0).await;
}

fn verify(home: &Path) -> Command {
    let mut command = permit(["node", "verify", "--home"]);
    command.arg(home);
    command
}

#[test]
fn an_old_key_in_a_new_home_does_not_sign_from_that_homes_blank_journal() {
    let scratch = tempfile::TempDir::new().unwrap();
    let testnet = permit_testnet::init(scratch.path(), &permit_testnet::Setup::new(4, 26600)).unwrap();
    let (old, new) = (testnet.home_path(Seat(0)), scratch.path().join("new"));
    permit(["node", "init", "--home"]).arg(&new).succeeds();
    for name in ["node.key", "genesis.toml"] {
        std::fs::copy(old.join(name), new.join(name)).unwrap();
    }
    for flags in [&[][..], &["--rejoin"]] {
        let refusal = permit(["node", "run", "--stop-with-stdin", "--home"]).arg(&new).args(flags).fails(1);
        assert_has(&refusal, "journal.redb: it was made for another key");
    }
}

#[tokio::test]
async fn init_leaves_a_used_home_whole_while_its_key_is_away() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    net.pay(0, 0).await;
    net.running.stop().await;
    let home = net.testnet.home_path(Seat(0));
    let cases =
        [("node.key", "has a node.toml and no key"), ("node.toml", "a node has run with this journal")];
    for (name, cause) in cases {
        std::fs::rename(home.join(name), net.path(name)).unwrap();
        assert_has(&permit(["node", "init", "--home"]).arg(&home).fails(1), cause);
    }
    cases.into_iter().for_each(|(name, _)| std::fs::rename(net.path(name), home.join(name)).unwrap());
    net.running.spawn(Seat(0)).unwrap();
    net.running.ready().await.unwrap();
    net.pay(0, 1).await;
}

#[tokio::test]
async fn a_validator_that_lost_its_data_rejoins_a_network_at_rest_and_then_counts_again() {
    let mut net = Net::start().await;
    let home = net.testnet.home_path(Seat(3));
    net.pay(3, 0).await;
    let round = net.node(3).status().await.unwrap().round;
    net.running.kill(Seat(3)).await.unwrap();
    net.running.kill(Seat(2)).await.unwrap();
    std::fs::remove_dir_all(home.join("data")).unwrap();
    assert_has(&permit(["node", "run", "--home"]).arg(&home).fails(1), "Start it with --rejoin");

    net.running.spawn_with(Seat(3), &["--rejoin"]).unwrap();
    let waiting = until_status(&net.node(3), "its links", |status| status.peers == 2).await;
    assert_eq!(
        (waiting.voting, &*waiting.summary),
        (false, "3 of 4 validators reachable, 4 needed to rejoin: south is missing")
    );
    // The journal remembers, so the flag is needed once.
    net.restart().await;
    assert!(!net.node(3).status().await.unwrap().voting);

    net.running.spawn(Seat(2)).unwrap();
    let back = until_status(&net.node(3), "it to vote", |status| status.voting).await;
    assert!(back.round.0 > round.0 + 4);
    net.running.stop_one(Seat(3)).await.unwrap();
    assert_has(
        &permit(["node", "run", "--rejoin", "--home"]).arg(&home).fails(1),
        "start it without --rejoin",
    );
    net.running.spawn(Seat(3)).unwrap();
    net.running.ready().await.unwrap();
    net.running.kill(Seat(0)).await.unwrap();
    net.pay(3, 1).await;
    net.agreed_log(2).await;
}

#[tokio::test]
async fn a_committee_that_tolerates_no_fault_cannot_be_rejoined() {
    let mut net = Net::start_with(3, |_, _| {}).await;
    net.running.stop().await;
    let refusal = permit(["node", "run", "--rejoin", "--home"]).arg(net.testnet.home_path(Seat(0))).fails(1);
    assert_has(&refusal, "a committee of 3 has no quorum without this validator");
}

/// Changes one bit wherever the file has these bytes.
fn rot(path: &Path, bytes: &[u8]) {
    let mut content = std::fs::read(path).unwrap();
    let places: Vec<_> = content
        .windows(bytes.len())
        .enumerate()
        .filter(|(_, window)| *window == bytes)
        .map(|(place, _)| place)
        .collect();
    assert!(!places.is_empty());
    places.into_iter().for_each(|place| content[place] ^= 1);
    std::fs::write(path, content).unwrap();
}

#[tokio::test]
async fn verify_passes_a_sound_store_and_names_a_damaged_file_with_the_way_out() {
    let mut net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let home = net.testnet.home_path(Seat(1));
    net.drill().arg("--release").succeeds();
    net.pay(1, 0).await;
    assert_has(&verify(&home).fails(1), "another node is running on this home");
    net.running.stop().await;
    let report = verify(&home).json();
    assert_eq!((&report["sound"], &report["payments"]), (&true.into(), &2.into()));

    let signature = net.spend(net.coin(0), stranger(1)).signatures()[0];
    rot(&home.join("data/ledger.redb"), signature.as_bytes());
    rot(&home.join("data/journal.redb"), net.testnet.genesis().chain().id().as_bytes());
    let output = verify(&home).run();
    let said = String::from_utf8(output.stdout).unwrap();
    let [journal, ledger] = said.lines().collect::<Vec<_>>()[..] else { panic!("{said}") };
    assert!(journal.contains("journal.redb: it is damaged") && journal.ends_with("--rejoin"), "{journal}");
    assert!(ledger.contains("ledger.redb: it is damaged") && ledger.ends_with("from its peers"), "{ledger}");
    assert_eq!(output.status.code(), Some(1));
    assert_has(&permit(["node", "run", "--home"]).arg(&home).fails(1), "journal.redb: it is damaged");

    ["journal", "ledger"]
        .into_iter()
        .for_each(|name| std::fs::remove_file(home.join(format!("data/{name}.redb"))).unwrap());
    [0, 2, 3].into_iter().for_each(|seat| net.running.spawn(Seat(seat)).unwrap());
    net.running.spawn_with(Seat(1), &["--rejoin"]).unwrap();
    net.agreed_log(2).await;
}

#[tokio::test]
async fn verify_and_a_start_both_say_that_they_pass_over_a_root_of_the_journal() {
    const SAID: &str = "journal.redb: one of its two roots is damaged";
    let mut net = Net::start_with(1, |_, _| {}).await;
    let home = net.testnet.home_path(Seat(0));
    net.pay(0, 0).await;
    net.running.stop().await;
    assert_eq!(verify(&home).json()["warnings"], serde_json::json!([]));
    let mut bytes = std::fs::read(home.join("data/journal.redb")).unwrap();
    // The slot of the next commit.
    let slot = if bytes[3072] % 2 == 0 { 2048 } else { 1024 };
    bytes[slot] ^= 1;
    std::fs::write(home.join("data/journal.redb"), bytes).unwrap();
    assert_has(verify(&home).json()["warnings"][0].as_str().unwrap(), SAID);
    [SAID, "The rest of the store is sound"]
        .iter()
        .for_each(|part| assert_has(&verify(&home).succeeds(), part));

    net.running.spawn(Seat(0)).unwrap();
    net.until_logged(0, SAID).await;
    net.running.ready().await.unwrap();
    net.running.stop().await;
    assert!(verify(&home).succeeds().starts_with("The store is sound"));
}

#[tokio::test]
async fn a_node_whose_files_cannot_grow_stops_cleanly_and_loses_nothing() {
    let mut net = Net::start().await;
    let home = net.testnet.home_path(Seat(3));
    net.pay(3, 0).await;
    net.running.kill(Seat(3)).await.unwrap();
    let size = |name: &str| home.join("data").join(name).metadata().unwrap().len();
    let blocks = size("journal.redb").max(size("ledger.redb")).div_ceil(crate::support::ulimit_block_bytes());
    let mut capped = Command::new("sh");
    capped.args([
        "-c",
        &format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$@\""),
        "sh",
        PROGRAM,
        "node",
        "run",
        "--home",
    ]);
    let mut process = Process::of(capped.arg(&home), &home);
    until_status(&net.node(3), "its links", |status| status.peers == 3).await;

    let payments: Vec<_> = (1..Net::COINS).map(|coin| net.split(net.coin(coin), 1600)).collect();
    net.node(0).submit_batch(&payments).await.unwrap();
    assert_eq!(until("the node to stop", async || process.exit_status()).await.code(), Some(1));
    let log = process.log();
    let last = log.lines().last().unwrap();
    assert!(
        last.starts_with("error: ") && last.contains(".redb: ") && last.contains("File too large"),
        "{log}"
    );
    assert_eq!(verify(&home).json()["sound"], true);
    net.running.spawn(Seat(3)).unwrap();
    net.agreed_log(Net::COINS).await;
}

#[tokio::test]
async fn after_rapid_restarts_in_which_both_ends_dial_each_pair_has_a_working_link() {
    let mut net = Net::start_with(2, |_, _| {}).await;
    for coin in 0..10 {
        for seat in [Seat(0), Seat(1)].into_iter().skip(coin % 2) {
            net.running.kill(seat).await.unwrap();
        }
        [Seat(0), Seat(1)].into_iter().skip(coin % 2).for_each(|seat| net.running.spawn(seat).unwrap());
        net.running.ready().await.unwrap();
        net.pay(0, coin).await;
    }
    net.agreed_log(10).await;
}

#[tokio::test]
async fn a_long_silence_closes_no_link_makes_no_block_and_writes_nothing() {
    /// Longer than libp2p's own patience with an idle connection, and the node's.
    const SILENCE: Duration = Duration::from_secs(12);
    let net = Net::start().await;
    let look = async || {
        let modified =
            |name| net.testnet.home_path(Seat(0)).join(name).metadata().unwrap().modified().unwrap();
        let round = net.node(0).status().await.unwrap().round;
        (round, modified("data/journal.redb"), modified("data/ledger.redb"))
    };
    let before = look().await;
    tokio::time::sleep(SILENCE).await;
    assert_eq!(look().await, before);
    let log = std::fs::read_to_string(net.running.log_path(Seat(0))).unwrap();
    // When both ends dial at the start, one of the two links may be lost.
    assert!(log.matches("lost ").count() <= 3 && !log.contains("silent"), "{log}");
    assert_eq!(http::metric(net.api(0), "permit_peers").await, 3.0);
    let txid = net.pay(0, 0).await;
    net.until_status(3, txid, PaymentStatus::Ordered).await;
}
