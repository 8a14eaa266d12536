//! The operators of the ceremony, each with a container of their own.

use std::net::Ipv4Addr;
use std::process::Command;
use std::time::Duration;

use permit_api::{Client, Status};
use permit_ledger::Txid;
use permit_testnet::PortBlock;
use tokio::time::timeout;

use super::docker::{IMAGE_USER, Sandbox, docker, inspect};
use crate::support::ceremony::{Ceremony, NAMES};
use crate::support::load::Load;
use crate::support::node::{configure, log_of};
use crate::support::{Run, until};

/// How many payments through a node show that they go on. The first may have been confirmed before a fault.
const PAYMENTS_AS_PROGRESS: usize = 5;
/// A request to a container that is going away may never be answered.
const ANSWER_TIME: Duration = Duration::from_secs(2);

/// Waits until more payments of a [`Consortium::load`] are confirmed through each of these nodes.
pub async fn goes_on_at(load: &Load, names: &[&str]) {
    let enough = |more: &[usize]| {
        NAMES.iter().zip(more).all(|(name, more)| !names.contains(name) || *more >= PAYMENTS_AS_PROGRESS)
    };
    load.until_more(&format!("payments to go on at {names:?}"), enough).await;
}

pub struct Consortium {
    sandbox: Sandbox,
    pub ceremony: Ceremony,
    ports: PortBlock,
}

impl Consortium {
    /// Holds the ceremony, starts the nodes against the order of their seats, and waits until all are linked.
    pub async fn start() -> Self {
        let sandbox = Sandbox::create();
        let ceremony = Ceremony::hold(&sandbox.path(""), |page, _| page);
        for name in NAMES {
            // The payers are outside the container.
            configure(&ceremony.home(name), "127.0.0.1:26601", "0.0.0.0:26601");
            Command::new("chown").args(["-R", IMAGE_USER]).arg(sandbox.path(name)).succeeds();
        }
        let net = Self { sandbox, ceremony, ports: PortBlock::find(NAMES.len()).unwrap() };
        docker(["network", "create", &net.sandbox.name]).succeeds();
        NAMES.iter().rev().for_each(|name| net.run(name, &[]));
        net.until_linked().await;
        for name in NAMES {
            let status = net.ceremony.page_for(name).arguments("permit node status");
            docker(["exec", &net.container(name), "permit"]).args(status).succeeds();
        }
        net
    }

    /// Starts a payer at each node, and waits until all are under way.
    pub async fn load(&self) -> Load {
        let load =
            Load::start(&self.ceremony.genesis(), NAMES.map(|name| vec![self.node(name)]), ANSWER_TIME);
        goes_on_at(&load, &NAMES).await;
        load
    }

    pub fn container(&self, name: &str) -> String {
        format!("{}-{name}", self.sandbox.name)
    }

    pub fn address(&self, name: &str) -> Ipv4Addr {
        let field = format!("(index .NetworkSettings.Networks {:?}).IPAddress", self.sandbox.name);
        inspect(&self.container(name), &field).parse().unwrap()
    }

    fn port(&self, name: &str) -> u16 {
        self.ports.base() + NAMES.iter().position(|other| *other == name).unwrap() as u16
    }

    pub fn node(&self, name: &str) -> Client {
        Client::new(&format!("http://127.0.0.1:{}", self.port(name))).unwrap()
    }

    /// Starts a node in a new container.
    pub fn run(&self, name: &str, flags: &[&str]) {
        docker(["run", "--detach", "--read-only", "--cap-drop=ALL", "--no-healthcheck"])
            .args(["--memory=256m", "--memory-swap=256m"])
            .args(["--name", &self.container(name), "--network", &self.sandbox.name])
            .args(["--network-alias", &format!("{name}.example"), "--dns", "127.0.0.1"])
            .args(["--publish", &format!("127.0.0.1:{}:26601", self.port(name))])
            .args(["--volume", &format!("{}:/data", self.sandbox.path(name).display())])
            .arg(self.sandbox.image())
            .args(self.ceremony.page_for(name).arguments("permit node run"))
            .args(flags)
            .succeeds();
    }

    /// The log of a node that must refuse to start.
    pub async fn refusal(&self, name: &str) -> String {
        let container = self.container(name);
        self.run(name, &[]);
        let has_ended = async || (inspect(&container, ".State.Status") == "exited").then_some(());
        until(&format!("{name} to refuse to start"), has_ended).await;
        assert_eq!(inspect(&container, ".State.ExitCode"), "1");
        let log = docker(["logs", &container]).run().stderr;
        docker(["rm", &container]).succeeds();
        String::from_utf8(log).unwrap()
    }

    /// Stops a node and removes its container. One that outlasts SIGTERM by two seconds is killed, and fails this.
    pub fn stop(&self, name: &str) {
        let container = self.container(name);
        docker(["stop", "-t", "2", &container]).succeeds();
        assert_eq!(inspect(&container, ".State.ExitCode"), "0", "the exit status of {name}");
        docker(["rm", &container]).succeeds();
    }

    /// Gives nft a command in a container's network namespace. What it sets up ends with the container.
    fn nft(&self, name: &str, command: &str) {
        let pid = inspect(&self.container(name), ".State.Pid");
        Command::new("nsenter").args(["--target", &pid, "--net", "nft", command]).succeeds();
    }

    /// Has a container lose, without a word to the sender, the packets for it that match an nft expression.
    pub fn lose(&self, name: &str, packets: &str) {
        let chain = format!("chain input {{ type filter hook input priority 0; {packets} drop; }}");
        self.nft(name, &format!("table ip faults {{ {chain}; }}"));
    }

    /// Cuts `side` off from the rest. Clients still reach every node.
    pub fn partition(&self, side: &[&str]) {
        let addresses = NAMES.map(|name| (name, self.address(name)));
        for name in NAMES {
            let across = addresses.iter().filter(|(other, _)| side.contains(other) != side.contains(&name));
            let across: Vec<_> = across.map(|(_, address)| address.to_string()).collect();
            self.lose(name, &format!("ip saddr {{ {} }}", across.join(", ")));
        }
    }

    /// Ends the losses of these containers.
    pub fn heal(&self, names: &[&str]) {
        names.iter().for_each(|name| self.nft(name, "delete table ip faults"));
    }

    /// Waits until a node answers with a status that `holds`.
    pub async fn until(&self, name: &str, what: &str, holds: impl Fn(&Status) -> bool) -> Status {
        let node = self.node(name);
        let probe = async || timeout(ANSWER_TIME, node.status()).await.ok()?.ok().filter(&holds);
        until(&format!("{name} to {what}"), probe).await
    }

    pub async fn until_linked(&self) {
        for name in NAMES {
            self.until(name, "reach all its peers", |status| status.peers == NAMES.len() - 1).await;
        }
    }

    /// Checks that all four have one log, which holds just these payments, and that none has equivocated.
    pub async fn assert_one_log(&self, mut confirmed: Vec<Txid>) {
        let mut logs = Vec::new();
        for name in NAMES {
            let has_all = |status: &Status| status.log_length >= confirmed.len() as u64;
            let status = self.until(name, "order every confirmed payment", has_all).await;
            assert!(status.validators.iter().all(|validator| !validator.equivocated), "{status:?}");
            logs.push(log_of(&self.node(name), 0).await);
        }
        assert!(logs.iter().all(|log| *log == logs[0]), "{logs:?}");
        logs[0].sort();
        confirmed.sort();
        assert_eq!(logs[0], confirmed);
        println!("all {} confirmed payments are in all four logs", confirmed.len());
    }
}
