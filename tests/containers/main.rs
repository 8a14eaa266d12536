//! The image, the Compose testnet, and a consortium of containers under network faults.
//!
//! `cargo test --test containers` runs these. They need root, Docker with Compose, nsenter, nft and
//! chromium-headless-shell.

#[allow(dead_code, reason = "the end-to-end tests use the rest")]
#[path = "../support/mod.rs"]
mod support;

mod consortium;
mod docker;
mod guest;
mod operator;

use std::fs;
use std::os::unix::fs::PermissionsExt;

use consortium::{Consortium, goes_on_at};
use docker::{IMAGE_USER, Sandbox, compose, docker, inspect, until_healthy};
use permit_api::limits::REQUEST_BYTES_MAX;
use permit_api::{Client, Health};
use permit_ledger::Txid;
use permit_testnet::PortBlock;
use support::ceremony::NAMES;
use support::page::Page;
use support::{Run, assert_has, http, permit, spend, stranger, until};
use tokio::io::AsyncWriteExt;

/// A peer's attempts to open a link, in the words of nft.
const DIALS: &str = "tcp dport 26600 tcp flags & (syn | ack) == syn";
/// Those, and the answers to a node's own attempts. Links that are open stay so.
const DIALS_AND_ANSWERS: &str = "tcp flags & syn == syn tcp dport != 26601";

fn all_but(name: &str) -> Vec<&'static str> {
    NAMES.into_iter().filter(|other| *other != name).collect()
}

/// Hands a node a payment of a genesis coin that the load leaves alone.
async fn submit(net: &Consortium, name: &str, spare_coin: usize) -> Txid {
    let genesis = net.ceremony.genesis();
    let coin = genesis.first_coins().nth(NAMES.len() + spare_coin).unwrap();
    net.node(name).submit(&spend(genesis.chain(), coin, stranger(1))).await.unwrap().txid
}

async fn is_certified(net: &Consortium, name: &str, txid: &Txid) -> bool {
    net.node(name).payment(txid).await.unwrap().is_some_and(|info| info.certificate.is_some())
}

#[tokio::test]
async fn a_compose_testnet_comes_up_healthy_and_a_wallet_pays() {
    const NAME: &str = r#"a: "b" #c ${D:?} *e"#;
    let (ports, sandbox) = (PortBlock::find(4).unwrap(), Sandbox::create());
    // Compose names its containers and its network after the folder.
    let (dir, plan) = (sandbox.path(&sandbox.name), sandbox.path("plan.toml"));
    let file = dir.join("compose.yaml");
    permit(["genesis", "new", "--name", NAME]).arg(&plan).succeeds();
    let mut init = permit(["testnet", "init", "--compose", "--base-port", &ports.base().to_string()]);
    let said = init.arg("--dir").arg(&dir).arg("--genesis").arg(&plan).succeeds();
    let start = format!("docker compose --file {} up --detach", file.display());
    assert_has(&said, &start);
    assert_has(&permit(["testnet", "up", "--dir"]).arg(&dir).fails(1), &start);
    let key = fs::metadata(dir.join("node0/node.key")).unwrap();
    assert_eq!(key.permissions().mode() & 0o777, 0o600);

    compose()
        .env("PERMIT_IMAGE", sandbox.image())
        .arg("--file")
        .arg(&file)
        .args(["up", "--detach"])
        .succeeds();
    let containers = sandbox.containers();
    assert_eq!(containers.len(), 4);
    for container in &containers {
        until_healthy(container).await;
        assert_eq!(inspect(container, ".Config.User"), IMAGE_USER);
        let published = docker(["port", container]).succeeds();
        assert!(published.lines().all(|line| line.contains("-> 127.0.0.1:")), "{published}");
    }
    assert_eq!(permit(["node", "status", "--home"]).arg(dir.join("node3")).json()["network"], NAME);

    let wallet = |name: &str| {
        let mut command = permit(["wallet", "--wallet"]);
        command.arg(dir.join("wallets").join(name));
        command
    };
    let bob = wallet("bob").arg("address").succeeds();
    let sent = wallet("alice").args(["send", bob.trim(), "12.5", "--yes", "--wait", "ordered"]).json();
    assert_eq!(sent["status"], "ordered");
    let is_paid = async || (wallet("bob").arg("balance").json()["confirmed"] == "1012.5").then_some(());
    until("bob to be paid", is_paid).await;
}

#[tokio::test]
async fn a_validator_runs_from_a_volume_as_the_manual_shows() {
    let page = Page::open("docs/guides/deploy.md").section("A validator in a container");
    let (ports, sandbox) = (PortBlock::find(1).unwrap(), Sandbox::create());
    let (name, api_port) = (&sandbox.name, ports.base() + 1);
    let step = |start: &str| {
        let arguments = page.arguments(start).into_iter().map(|word| match word.as_str() {
            "permit" if start != "docker exec" => sandbox.image().to_owned(),
            "26600:26600" => format!("127.0.0.1:{}:26600", ports.base()),
            "127.0.0.1:26601:26601" => format!("127.0.0.1:{api_port}:26601"),
            _ => word.replace("north", name),
        });
        docker(arguments).current_dir(sandbox.path("")).succeeds()
    };
    let genesis =
        |arguments: &[&str]| permit(["genesis"]).args(arguments).current_dir(sandbox.path("")).succeeds();

    step("docker run");
    step("docker create");
    step("docker cp north:");
    genesis(&["new", "genesis.toml", "--name", "alone"]);
    genesis(&["add-validator", "genesis.toml", &format!("{name}.toml")]);
    genesis(&["add-account", "genesis.toml", &stranger(1).to_string(), "1"]);
    step("docker cp genesis.toml");
    step("docker start");

    let node = Client::new(&format!("http://127.0.0.1:{api_port}")).unwrap();
    until("the node to answer", async || node.status().await.ok()).await;
    assert_has(&step("docker exec"), "alone: at rest");
    assert_eq!(inspect(name, ".Config.User"), IMAGE_USER);
}

#[tokio::test(flavor = "multi_thread")]
async fn an_even_partition_stops_and_heals_with_one_log() {
    let net = Consortium::start().await;
    let load = net.load().await;

    net.partition(&["north", "east"]);
    let late = [submit(&net, "north", 0).await, submit(&net, "west", 1).await];
    for name in NAMES {
        net.until(name, "be stuck with one peer", |status| {
            status.health == Health::Stuck && status.peers == 1
        })
        .await;
        for txid in &late {
            assert!(!is_certified(&net, name, txid).await, "{name} confirmed a payment with no quorum");
        }
    }
    let status =
        docker(["exec", &net.container("north"), "permit", "node", "status", "--home", "north"]).run();
    assert_eq!(status.status.code(), Some(1));
    assert_has(&String::from_utf8_lossy(&status.stdout), "3 needed: south and west are missing");

    net.heal(&NAMES);
    goes_on_at(&load, &NAMES).await;
    net.assert_one_log([load.finish().await, late.to_vec()].concat()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn three_go_on_while_one_is_cut_off() {
    let net = Consortium::start().await;
    let load = net.load().await;

    net.partition(&["south"]);
    let late = submit(&net, "south", 0).await;
    goes_on_at(&load, &all_but("south")).await;
    let alone = net.until("south", "lose its peers", |status| status.peers == 0).await;
    assert_eq!(alone.health, Health::Stuck);
    goes_on_at(&load, &all_but("south")).await;
    assert!(!is_certified(&net, "south", &late).await);

    net.heal(&NAMES);
    goes_on_at(&load, &NAMES).await;
    net.assert_one_log([load.finish().await, vec![late]].concat()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_rolling_restart_loses_nothing() {
    let net = Consortium::start().await;
    let load = net.load().await;
    for name in NAMES {
        net.stop(name);
        goes_on_at(&load, &all_but(name)).await;
        net.run(name, &[]);
        goes_on_at(&load, &NAMES).await;
    }
    net.assert_one_log(load.finish().await).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn validators_that_return_with_new_addresses_are_found() {
    let net = Consortium::start().await;
    let load = net.load().await;

    // Docker hands out the lowest free address, so two that start in the other order swap theirs.
    let mut movers = ["south", "west"].map(|name| (net.address(name), name));
    movers.sort();
    movers.iter().for_each(|(_, name)| net.stop(name));
    // The two that stay take no calls, so they have to look the names up again.
    ["north", "east"].iter().for_each(|name| net.lose(name, DIALS));
    for (old_address, name) in movers.into_iter().rev() {
        net.run(name, &[]);
        assert_ne!(net.address(name), old_address);
    }

    net.until_linked().await;
    goes_on_at(&load, &NAMES).await;
    net.assert_one_log(load.finish().await).await;
}

/// Deletes a node's data and brings it back with `--rejoin`, at first with no link to anyone.
async fn lose_data_and_rejoin(net: &Consortium, name: &str) {
    net.stop(name);
    fs::remove_dir_all(net.ceremony.home(name).join("data")).unwrap();
    assert_has(&net.refusal(name).await, "--rejoin");

    let others = all_but(name);
    others.iter().for_each(|other| net.lose(other, DIALS_AND_ANSWERS));
    net.run(name, &["--rejoin"]);
    assert!(!net.until(name, "answer", |_| true).await.voting);
    net.heal(&others);
    net.until(name, "vote again", |status| status.voting).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_validator_that_lost_its_data_rejoins() {
    let net = Consortium::start().await;
    let load = net.load().await;
    lose_data_and_rejoin(&net, "east").await;
    // With north away, there is no quorum without east.
    net.stop("north");
    goes_on_at(&load, &all_but("north")).await;
    net.run("north", &[]);
    let confirmed = load.finish().await;

    for name in NAMES {
        net.until(name, "come to rest", |status| status.health == Health::AtRest && status.peers == 3).await;
    }
    lose_data_and_rejoin(&net, "west").await;
    net.stop("south");
    let last = submit(&net, "west", 0).await;
    until("a quorum that needs west", async || is_certified(&net, "west", &last).await.then_some(())).await;
    net.run("south", &[]);
    net.assert_one_log([confirmed, vec![last]].concat()).await;
}

#[tokio::test(flavor = "multi_thread")]
async fn a_gigabyte_of_unfinished_requests_is_refused_under_a_cap_of_256_mb() {
    let net = Consortium::start().await;
    let load = net.load().await;
    let api = net.node("north").url().trim_start_matches("http://").trim_end_matches('/').parse().unwrap();
    let (body, mut held) = (vec![0; REQUEST_BYTES_MAX - 1], Vec::new());
    for _ in 0..256 {
        let mut stream = http::begin(api, "POST /v1/transactions", "octet-stream", REQUEST_BYTES_MAX).await;
        // A node that refuses does not read it.
        let _ = stream.write_all(&body).await;
        held.push(stream);
    }
    let another = http::begin(api, "POST /v1/transactions", "octet-stream", usize::MAX / 4).await;
    assert_eq!(http::answer(another).await.0, 413);
    goes_on_at(&load, &NAMES).await;
    assert_eq!(inspect(&net.container("north"), ".State.OOMKilled"), "false");
    net.assert_one_log(load.finish().await).await;
}
