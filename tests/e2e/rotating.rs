//! Committees whose keys all change, and the addresses that their homes were made with.

use std::path::PathBuf;
use std::process::Command;

use permit_api::{Client, Status};
use permit_ledger::{Epoch, Seat};
use permit_node::Home;
use permit_testnet::PortBlock;
use rustix::process::Signal;

use crate::support::ceremony::NAMES;
use crate::support::node::{Process, configure, until_status};
use crate::support::{Net, Run, assert_has, permit, stranger};

struct Operator {
    home: PathBuf,
    client: Client,
    process: Option<Process>,
}

impl Operator {
    fn of(home: PathBuf) -> Self {
        let client = Client::new(&Home::open(&home).unwrap().config().api_url()).unwrap();
        Self { home, client, process: None }
    }

    fn start(&mut self) {
        self.process = Some(Process::start(&self.home, &[]));
    }

    fn run(&self, line: &str) -> Command {
        let mut command = permit(line.split_whitespace());
        command.current_dir(self.home.parent().unwrap()).arg("--home").arg(&self.home);
        command
    }

    /// Turns its hints into lines under `[endpoints]`, as a home of an earlier release has them.
    fn pin(&self, status: &Status) {
        configure(&self.home, "[hints]\n", "");
        for validator in &status.validators {
            configure(&self.home, &validator.key.unwrap().to_string(), &validator.name);
        }
    }
}

/// Gives all four a new key in one amendment, as the manual says, and stops the old homes.
async fn rotate(net: &mut Net, old: Vec<Operator>, ports: &PortBlock, pins: bool) -> Vec<Operator> {
    let before = until_status(&old[0].client, "north", |_| true).await;
    let (chain_id, epoch, url) = (before.chain_id, before.epoch.0 + 1, old[0].client.url());
    let (file, mut flags, mut new) = (net.path(&format!("rotate{epoch}.toml")), String::new(), Vec::new());
    for (name, port) in NAMES.into_iter().zip((ports.base()..).step_by(2)) {
        let home = net.path(&format!("{name}{epoch}"));
        let init = format!(
            "node init --join --name {name} --endpoint /ip4/127.0.0.1/tcp/{port} --listen 127.0.0.1:{port} \
             --api 127.0.0.1:{} --node {url} --chain-id {chain_id} --home",
            port + 1
        );
        let key = permit(init.split_whitespace()).arg(&home).json()["key"].take();
        configure(&old[0].home, "\n[observers]", &format!("\n[observers]\n{name}{epoch} = {key}"));
        flags += &format!(" --rotate {}", home.join("descriptor.toml").display());
        new.push(Operator::of(home));
    }
    match &old[0].process {
        Some(process) => process.signal(Signal::HUP),
        None => _ = net.reload(0).await,
    }
    new.iter().filter(|_| pins).for_each(|operator| operator.pin(&before));
    new.iter_mut().for_each(Operator::start);
    let follow =
        |status: &Status| status.observers.iter().filter(|each| each.progress.is_some()).count() == 4;
    until_status(&old[0].client, "the newcomers to follow", follow).await;

    let file = file.display();
    old[0].run(&format!("committee propose {file}{flags}")).succeeds();
    old[..3].iter().for_each(|operator| _ = operator.run(&format!("committee sign {file} --yes")).succeeds());
    old[0].run(&format!("committee submit {file}")).succeeds();
    for operator in &new {
        let is_ready =
            |status: &Status| status.epoch == Epoch(epoch) && status.ordered_height > before.height;
        until_status(&operator.client, "the last epoch's blocks", is_ready).await;
    }
    drop(old);
    net.running.stop().await;
    new
}

async fn pay(net: &Net, node: &Client, coin: usize) {
    let before = node.status().await.unwrap().log_length;
    node.submit(&net.spend(net.coin(coin), stranger(1))).await.unwrap();
    until_status(node, "the payment", |status| status.log_length > before).await;
}

fn first_operators(net: &Net) -> Vec<Operator> {
    (0..4).map(|seat| Operator::of(net.testnet.home_path(Seat(seat)))).collect()
}

#[tokio::test]
async fn all_four_keys_are_rotated_again_and_again_whatever_addresses_the_homes_were_made_with() {
    let (mut net, ports) = (Net::start().await, [(); 3].map(|()| PortBlock::find(4).unwrap()));
    let mut operators = first_operators(&net);
    for (coin, pins) in [false, false, true].into_iter().enumerate() {
        operators = rotate(&mut net, operators, &ports[coin], pins).await;
        pay(&net, &operators[3].client, coin).await;
        let status = operators[0].run("node status").succeeds();
        let [was, is] =
            [coin.saturating_sub(1), coin].map(|at| format!("/ip4/127.0.0.1/tcp/{}", ports[at].base() + 2));
        match pins {
            true => assert_has(&status, &format!("[endpoints] has {was} where the chain has {is}")),
            false => assert!(!status.contains("[endpoints]"), "{status}"),
        }
    }
}

#[tokio::test]
async fn an_added_validator_that_loses_its_data_after_the_first_ones_are_gone_rejoins_by_itself() {
    let (mut net, ports) =
        (Net::start_with(4, |setup, _| setup.plan.params.delta_ms = 50).await, PortBlock::find(4).unwrap());
    let first = first_operators(&net);
    let mut operators = rotate(&mut net, first, &ports, false).await;
    pay(&net, &operators[0].client, 0).await;

    let west = &mut operators[3];
    west.process = None;
    std::fs::remove_dir_all(west.home.join("data")).unwrap();
    configure(&west.home, "expects_seat = true", "expects_seat = false");
    west.start();
    let lost =
        until_status(&west.client, "its dials", |status| status.validators[0].link_error.is_some()).await;
    assert!(lost.epoch == Epoch(0) && !lost.summary.contains("[observers]"), "{lost:?}");
    assert_has(&lost.summary, "name a present one under [endpoints]");

    // A home of an earlier release has no such line.
    west.process = None;
    configure(&west.home, "expects_seat = false", "");
    west.start();
    until_status(&west.client, "it to vote", |status| status.epoch == Epoch(1) && status.voting).await;
    operators[0].process = None;
    pay(&net, &operators[3].client, 1).await;
}
