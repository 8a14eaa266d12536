//! A guest with nothing but the program and one URL, in a container of their own.

use std::process::Command;

use permit_testnet::Setup;
use serde_json::Value;

use crate::docker::{Sandbox, docker, inspect};
use crate::support::node::configure;
use crate::support::tls::{Authority, serve_on};
use crate::support::{Run, assert_has, stranger, until};

const HOST: &str = "testnet.example";

/// Starts a testnet behind HTTPS, and gives the line of JSON in which it says that it is ready.
async fn open_testnet(sandbox: &Sandbox, authority: &Authority) -> Value {
    let (name, home) = (&sandbox.name, sandbox.path("net/node0"));
    permit_testnet::init(&sandbox.path("net"), &Setup::new(4, 26600)).unwrap();
    authority.issue(&home, HOST, |_| {});
    serve_on(&home, "0.0.0.0:26443");
    configure(&home, "localhost", HOST);
    docker(["network", "create", name]).succeeds();
    docker(["run", "--detach", "--user", "0", "--name", name, "--network", name, "--network-alias", HOST])
        .args(["--volume", &format!("{}:/data", sandbox.path("net").display()), sandbox.image()])
        .args(
            format!("testnet up --json --dir . --byzantine 3 --faucet --public-url https://{HOST}:26443")
                .split(' '),
        )
        .succeeds();
    until("the testnet", async || serde_json::from_slice(&docker(["logs", name]).run().stdout).ok()).await
}

#[tokio::test]
async fn a_guest_joins_over_https_gets_coins_pays_and_sees_a_freeze_in_the_browser() {
    let sandbox = Sandbox::create();
    let (name, roots) = (&sandbox.name, sandbox.path("ca.pem"));
    let said = open_testnet(&sandbox, &Authority::new(roots.clone())).await;

    // The test's authority stands in for a public one, among the system's.
    let guest = |line: &str| {
        let mut command = docker(["run", "--rm", "--network", name, "--env", "PERMIT_WALLET=wallet"]);
        command.args(["--volume", &format!("{name}-guest:/data"), "--volume"]);
        command.arg(format!("{}:/etc/ssl/certs/ca-certificates.crt:ro", roots.display()));
        command.arg(sandbox.image()).args(line.split(' ').skip(1)).json()
    };
    guest("permit wallet new --no-password");
    guest(said["join"].as_str().unwrap());
    assert_eq!(guest("permit wallet faucet")["amount"], "10");
    let paid = guest(&format!("permit wallet send {} 2.5 --yes --wait ordered", stranger(1)));
    assert_eq!(guest("permit wallet balance")["confirmed"], "7.5");

    let drill = docker(["exec", name, "permit", "drill", "double-spend", "--dir", "."]).json();
    let address = inspect(name, &format!("(index .NetworkSettings.Networks {name:?}).IPAddress"));
    let look = async || {
        let mut browser = Command::new("chromium-headless-shell");
        browser.args([
            "--no-sandbox",
            "--no-proxy-server",
            "--ignore-certificate-errors",
            "--virtual-time-budget=5000",
            "--timeout=20000",
            "--dump-dom",
        ]);
        browser.arg(format!("--host-resolver-rules=MAP {HOST} {address}, MAP * ~NOTFOUND"));
        Some(browser.arg(said["explorer"].as_str().unwrap()).succeeds())
            .filter(|page| page.contains("class=\"rival\""))
    };
    let page = until("the freeze in the browser", look).await;
    assert_eq!(page.matches("class=\"rival\" data-state=\"frozen\"").count(), 2, "{page}");
    for txid in [&paid["txid"], &drill["txids"][0], &drill["txids"][1]] {
        assert_has(&page, &format!("#/payment/{}", txid.as_str().unwrap()));
    }
}
