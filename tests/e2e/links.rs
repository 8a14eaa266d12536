//! What a node says of its links: why a peer is missing or passed over, and that two nodes run with one key.

use std::path::{Path, PathBuf};

use permit_api::{Client, Health, PassReason, Status};
use permit_ledger::Seat;
use permit_ledger::payment::Coin;
use permit_testnet::PortBlock;
use permit_testnet::byzantine::Conduct;

use crate::support::node::{Observer, Process, configure, copy, until_status};
use crate::support::{Net, Run, assert_has, http, permit, until};

const OWN_WARNING: &str = "another node is running with this node's key";

/// Has a node dial a validator somewhere else.
fn redirect(home: &Path, name: &str, endpoint: &str) {
    configure(home, "\n[endpoints]", &format!("\n[endpoints]\n{name} = \"{endpoint}\""));
}

fn printed_status(home: &Path) -> String {
    String::from_utf8(permit(["node", "status", "--home"]).arg(home).run().stdout).unwrap()
}

/// A copy of a stopped validator's home, on ports of its own.
fn second_home(net: &Net, seat: u8, ports: &PortBlock) -> (PathBuf, Client) {
    let (home, second) = (net.testnet.home(Seat(seat)).unwrap(), net.path("second"));
    copy(home.path(), &second);
    for (address, port) in [(home.config().listen, ports.base()), (home.config().api, ports.base() + 1)] {
        configure(&second, &address.to_string(), &format!("127.0.0.1:{port}"));
    }
    (second, Client::new(&format!("127.0.0.1:{}", ports.base() + 1)).unwrap())
}

async fn both_copies_and_their_peers_report(are_dialled: bool) {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let (ports, first) = (PortBlock::find(2).unwrap(), net.testnet.home_path(Seat(3)));
    if !are_dialled {
        redirect(&first, "west", &format!("/ip4/127.0.0.1/tcp/{}", ports.base() + 2));
    }
    let (second, second_client) = second_home(&net, 3, &ports);
    net.running.spawn(Seat(3)).unwrap();
    until_status(&net.node(3), "its links", |status| status.peers == 3).await;
    let signs = async |seat| http::metric(net.api(seat), "permit_duplicate_signs_total{node=\"west\"}").await;
    assert_eq!((signs(0).await, signs(3).await), (0.0, 0.0));

    let process = Process::start(&second, &[]);
    for (copy, home) in [(net.node(3), &first), (second_client, &second)] {
        let status = until_status(&copy, "a copy to notice", |status| status.validators[3].duplicated).await;
        assert_eq!(status.health, Health::Stuck);
        assert_has(&printed_status(home), OWN_WARNING);
    }
    process.until_logged(OWN_WARNING).await;
    net.until_logged(3, OWN_WARNING).await;
    for seat in 0..3 {
        net.until_logged(seat, "two nodes are running with west's key").await;
        let status = net.node(seat).status().await.unwrap();
        let duplicated: Vec<_> = status.validators.iter().map(|validator| validator.duplicated).collect();
        assert_eq!(duplicated, [false, false, false, true]);
        assert_has(&status.summary, "two nodes are running with west's key");
    }
    assert_has(&printed_status(&net.testnet.home_path(Seat(0))), "RUNS TWICE");
    assert!(signs(0).await > 0.0 && signs(3).await > 0.0);
}

#[tokio::test]
async fn two_copies_of_a_validator_and_their_peers_all_report_it() {
    both_copies_and_their_peers_report(true).await;
}

#[tokio::test]
async fn two_copies_that_cannot_dial_each_other_report_it_too() {
    both_copies_and_their_peers_report(false).await;
}

#[tokio::test]
async fn two_copies_of_the_only_validator_find_each_other() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    net.running.stop().await;
    let ports = PortBlock::find(1).unwrap();
    let (second, _) = second_home(&net, 0, &ports);
    net.running.spawn(Seat(0)).unwrap();
    net.running.ready().await.unwrap();
    let process = Process::start(&second, &[]);
    process.until_logged(&format!("{OWN_WARNING} (it answers at /ip4/127.0.0.1/tcp/")).await;
    net.until_logged(0, &format!("{OWN_WARNING} (it dialled from /ip4/127.0.0.1)")).await;
}

#[tokio::test]
async fn each_missing_peer_has_its_cause_in_the_log_and_the_status() {
    let mut net = Net::start().await;
    net.running.stop().await;
    let (home, own_port) =
        (net.testnet.home_path(Seat(0)), net.testnet.home(Seat(0)).unwrap().config().listen.port());
    // A label this long is refused before any name server is asked.
    let name = format!("{}.invalid", "x".repeat(70));
    redirect(&home, "east", &format!("/dns4/{name}/tcp/26600"));
    redirect(&home, "south", &format!("/ip4/127.0.0.1/tcp/{own_port}"));
    net.running.spawn(Seat(0)).unwrap();
    let unresolved = format!("the name {name} does not resolve");
    for (peer, cause) in
        [("east", &*unresolved), ("south", "it is this very node"), ("west", "Connection refused")]
    {
        let is_told = |text: String| text.lines().any(|line| line.contains(peer) && line.contains(cause));
        let log = || std::fs::read_to_string(net.running.log_path(Seat(0))).unwrap();
        until(cause, async || (is_told(log()) && is_told(printed_status(&home))).then_some(())).await;
    }

    net.running.spawn(Seat(3)).unwrap();
    let status = until_status(&net.node(0), "west", |status| status.validators[3].connected).await;
    assert_eq!(status.validators[3].link_error, None);
    let stranger = Observer::init(&net, "shop", &[]);
    let _process = Process::start(&stranger.home, &[]);
    until_status(&stranger.client, "the observer to learn why", |status| {
        status.validators[3].link_error.as_ref().is_some_and(|cause| cause.contains("[observers] may lack"))
    })
    .await;
}

#[tokio::test]
async fn a_leader_that_stalls_is_passed_over_and_the_operator_sees_why() {
    let mut net = Net::start_with(4, |setup, launch| {
        // The stall is 7Δ, and must be three times a usual turn even on a busy machine.
        setup.plan.params.delta_ms = 300;
        (launch.byzantine, launch.conduct) = (vec![Seat(3)], Conduct::Staller);
    })
    .await;
    let (node, home) = (net.node(0), net.testnet.home_path(Seat(0)));
    // A chain goes one payment a block, so the network never rests. A turn that begins at rest is not timed.
    let pass_on = |coin: Coin| net.spend(coin, coin.owner());
    let chain =
        std::iter::successors(Some(pass_on(net.coin(0))), |last| last.new_coins().next().map(pass_on));
    assert_eq!(node.submit_batch(&chain.take(1000).collect::<Vec<_>>()).await.unwrap().accepted, 1000);
    let sits_out = |status: &Status| status.validators[3].slowness.is_some();
    let slow = until_status(&node, "west to be found slow", sits_out).await.validators.swap_remove(3);
    assert_eq!(slow.passed_over, Some(PassReason::Slow));
    assert!(slow.slowness.is_some_and(|slow| slow.turn_ms >= 3 * slow.usual_ms));
    let gauge = async |net: &Net, reason: &str| {
        http::metric(net.api(0), &format!("permit_passed_over{{validator=\"west\",reason=\"{reason}\"}}"))
            .await
    };
    until("the metric", async || (gauge(&net, "slow").await == 1.0).then_some(())).await;
    let is_printed = async || printed_status(&home).contains("passed over as slow until round").then_some(());
    until("`node status` to say so", is_printed).await;

    net.running.kill(Seat(3)).await.unwrap();
    let is_gone = |status: &Status| status.validators[3].passed_over == Some(PassReason::Unreachable);
    until_status(&node, "west to be missed", is_gone).await;
    assert_eq!((gauge(&net, "slow").await, gauge(&net, "unreachable").await), (0.0, 1.0));
}
