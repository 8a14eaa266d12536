//! What an operator does to a validator in a container.

use std::process::Command;

use permit_testnet::Setup;

use crate::docker::{IMAGE_USER, Sandbox, docker, inspect};
use crate::support::page::Page;
use crate::support::{Run, assert_has, until};

/// A stopped container, and its volume with the home of one validator of four. Gives that folder on the host.
fn create(sandbox: &Sandbox) -> String {
    let (name, volume) = (&sandbox.name, format!("{}:/data", sandbox.name));
    permit_testnet::init(&sandbox.path("net"), &Setup::new(4, 26600)).unwrap();
    docker(["create", "--name", name, "--volume", &volume, sandbox.image()]).succeeds();
    let home =
        docker(["volume", "inspect", "--format", "{{.Mountpoint}}", name]).succeeds().trim().to_owned();
    Command::new("cp").arg("-R").arg(sandbox.path("net/node0/.")).arg(&home).succeeds();
    Command::new("chown").args(["-R", IMAGE_USER, &home]).succeeds();
    home
}

#[tokio::test]
async fn a_validator_in_a_container_begins_a_rejoin_as_the_manual_shows() {
    let sandbox = Sandbox::create();
    let (name, _home) = (&sandbox.name, create(&sandbox));
    let page = Page::open("docs/guides/deploy.md").section("Rejoining in a container").with("north", name);
    for line in page.with(" permit ", format!(" {} ", sandbox.image())).code() {
        Command::new("sh").args(["-c", &line]).stdin(std::process::Stdio::null()).succeeds();
    }
    let status = async || String::from_utf8(docker(["exec", name, "permit", "node", "status"]).run().stdout);
    let said =
        until("the node to answer", async || status().await.ok().filter(|text| !text.is_empty())).await;
    assert_has(&said, "needed to rejoin");
}

#[tokio::test]
async fn process_1_stops_on_sigterm_during_its_start() {
    let sandbox = Sandbox::create();
    let settings = format!("{}/node.toml", create(&sandbox));
    std::fs::remove_file(&settings).unwrap();
    Command::new("mkfifo").args(["-m", "666", &settings]).succeeds();
    docker(["start", &sandbox.name]).succeeds();
    // This returns once the node has begun to read its settings, and then keeps it waiting for them.
    let _settings = std::fs::OpenOptions::new().write(true).open(&settings).unwrap();
    docker(["stop", &sandbox.name]).succeeds();
    assert_eq!(inspect(&sandbox.name, ".State.ExitCode"), "0");
}
