//! A guest who has a URL, and no genesis file.

use std::path::Path;

use permit_genesis::Genesis;
use permit_ledger::Amount;
use permit_ledger::payment::Output;
use permit_testnet::PortBlock;
use permit_wallet::Invitation;
use tempfile::TempDir;
use tokio::io::AsyncWriteExt;
use tokio::net::TcpListener;

use crate::support::node::configure;
use crate::support::page::Page;
use crate::support::reader::{Reader, word_after};
use crate::support::terminal::Terminal;
use crate::support::tls::Authority;
use crate::support::{Net, PROGRAM, Run, assert_has, permit, stranger};

fn guest(net: &Net, line: &str) -> std::process::Command {
    let mut command = permit(line.split(' '));
    command.current_dir(net.scratch.path()).env("PERMIT_WALLET", "guest");
    command
}

#[tokio::test]
async fn a_wallet_joins_over_https_only_with_a_chain_id_that_was_named_or_confirmed() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let url = net.serve_tls(&Authority::new(net.path("ca.pem"))).await;
    let id = net.testnet.genesis().chain().id().to_string();
    guest(&net, "wallet new --no-password").succeeds();
    assert_has(
        &guest(&net, &format!("wallet connect --node {url} --chain-id {id}")).fails(1),
        "its certificate is",
    );
    let connect = format!("wallet connect --node {url} --ca-file ca.pem");
    let unconfirmed = guest(&net, &connect).fails(2);
    [&id, "--chain-id"].iter().for_each(|part| assert_has(&unconfirmed, part));
    let other = "07".repeat(32);
    assert_has(&guest(&net, &format!("{connect} --chain-id {other}")).fails(1), "is of another chain");
    let from_file = format!("{connect} --genesis net/genesis.toml --chain-id {other}");
    assert_has(&guest(&net, &from_file).fails(1), "genesis.toml is of another chain");
    assert_has(&guest(&net, &connect.replace("ca.pem", "net/genesis.toml")).fails(1), "BEGIN CERTIFICATE");
    assert_has(&guest(&net, "wallet connect").fails(2), "--node URL");

    let (reader, asking) = (Reader::new(net.scratch.path()), format!("permit {connect} --wallet guest"));
    assert_eq!(reader.start(&asking).see(&id).see("[y/N]").press("\n").ends(), 1);
    assert!(guest(&net, "wallet info").json()["chain_id"].is_null());
    reader.run(&asking);
    // Its chain is known by now, and its authority is kept in the wallet.
    assert_eq!(guest(&net, &connect).json()["chain_id"], id);
    std::fs::remove_file(net.path("ca.pem")).unwrap();
    let address = guest(&net, "wallet address").succeeds();
    net.wallet("alice", ["send", address.trim(), "5", "--yes"]).succeeds();
    guest(&net, &format!("wallet send {} 2 --yes", stranger(1))).succeeds();
    assert_eq!(guest(&net, "wallet balance").json()["confirmed"], "3");
}

#[tokio::test]
async fn an_observer_takes_a_large_genesis_from_a_node_with_a_token() {
    let account = Output::new(stranger(1), Amount::whole(1));
    let net =
        Net::start_with(1, |setup, _| setup.plan = setup.plan.clone().with_accounts([account; 1500])).await;
    configure(&net.testnet.home_path(permit_ledger::Seat(0)), "# api_token", "api_token");
    net.reload(0).await;
    let (id, init) = (net.testnet.genesis().chain().id(), "node init --observer --home shop --node");
    assert_has(&guest(&net, &format!("{init} {} --chain-id {id}", net.api(0))).fails(1), "wants a token");
    let init = format!("{init} http://letters-and-digits@{}", net.api(0));
    assert_has(&guest(&net, &init).fails(2), &id.to_string());
    assert!(!net.path("shop").exists());
    guest(&net, &format!("{init} --chain-id {id}")).succeeds();
    assert_eq!(&Genesis::read(&net.path("shop/genesis.toml")).unwrap(), net.testnet.genesis());
}

#[tokio::test]
async fn a_network_cannot_pass_off_its_name_as_its_chain_id() {
    let expected = "07".repeat(32);
    let net = Net::start_with(1, |setup, _| setup.plan.name = expected.clone()).await;
    guest(&net, "wallet new --no-password").succeeds();
    let id = net.testnet.genesis().chain().id().to_string();
    let question = guest(&net, &format!("wallet connect --node {}", net.api(0))).fails(2);
    assert!(question.contains(&id) && !question.contains(&expected), "{question}");

    let mut tui = Terminal::start(Path::new(PROGRAM), &["tui", "--wallet", "guest"], net.scratch.path(), &[]);
    tui.see("Connect to a network").press(&format!("http://{}\r", net.api(0))).see(&id);
    assert!(!tui.text().contains(&expected[..16]), "{}", tui.text());
}

#[tokio::test]
async fn an_authority_is_refused_where_no_node_would_be_checked_against_it() {
    let net = Net::start_with(1, |_, _| {}).await;
    Authority::new(net.path("ca.pem"));
    let (node, id) = (net.api(0), net.testnet.genesis().chain().id());
    let init = format!("node init --observer --home shop --node {node} --chain-id {id} --ca-file ca.pem");
    assert_has(&guest(&net, &init).fails(1), "start its URL with https://");
}

/// The TOML parser takes many times the size of its text, and the chain id is known only after it.
#[tokio::test]
async fn a_genesis_that_would_fill_the_parsers_memory_is_refused_unparsed() {
    let (listener, mut invitation) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), Invitation::default());
    invitation.nodes = vec![listener.local_addr().unwrap().to_string()];
    let file = format!("format = 1\nname = \"a\"\nx = [{}]\n", "1,".repeat(600_000));
    let serve = async {
        let mut stream = listener.accept().await.unwrap().0;
        stream.readable().await.unwrap();
        let answer = format!("HTTP/1.0 200 OK\r\ncontent-length: {}\r\n\r\n{file}", file.len());
        stream.write_all(answer.as_bytes()).await.unwrap();
        stream
    };
    let (_open, fetched) = tokio::join!(serve, invitation.fetch_genesis());
    assert_has(&fetched.unwrap_err().to_string(), "not a genesis as a node writes it");
}

/// `info` opens the wallet as every command does, and asks no node.
#[test]
fn a_token_that_would_go_to_another_host_in_clear_is_warned_of() {
    let scratch = TempDir::new().unwrap();
    let wallet =
        |line: &str| permit(line.split(' ')).env("PERMIT_WALLET", scratch.path().join("w")).run().stderr;
    wallet("wallet new --no-password");
    let said = |url: &str| String::from_utf8(wallet(&format!("wallet info --node {url}"))).unwrap();
    let warning = said("http://sesame@north.example");
    assert!(
        warning.contains("the token goes to north.example in clear") && !warning.contains("sesame"),
        "{warning}"
    );
    for url in
        ["https://sesame@north.example", "http://north.example", "http://sesame@localhost", "sesame@[::1]:1"]
    {
        assert_eq!(said(url), "", "{url}");
    }
}

#[test]
fn the_manual_opens_a_testnet_and_a_guest_joins_with_its_line_in_the_shell_and_on_screen() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let (page, mut reader) = (Page::open("docs/guides/guests.md"), Reader::new(scratch.path()));
    reader.run(&format!("{} --base-port {}", page.command("permit testnet init"), ports.base()));
    let mut up = reader.start(&page.command("permit testnet up"));
    let id = Genesis::read(&scratch.path().join("net/genesis.toml")).unwrap().chain().id().to_string();
    let line = up.until("the invitation", |up| {
        let line: String = up.text().split_once("A guest joins with:")?.1.lines().collect();
        line.contains(&id).then_some(line)
    });
    reader.fill("https://testnet.example", word_after(&line, "--node "));
    reader.fill("ID", word_after(&line, "--chain-id "));
    reader.fill("pmt1…", stranger(1));
    for command in page.section("Joining").commands("permit wallet").iter().take(4) {
        reader.run(command);
    }
    assert_has(&reader.run("permit wallet balance"), "7.5");

    let tui = |name| Terminal::start(Path::new(PROGRAM), &["tui", "--wallet", name], scratch.path(), &[]);
    let mut invited = tui("invited");
    invited.see("Welcome").press(&format!("\x1b[200~{line}\n\x1b[201~")).see("the line that you pasted");
    invited.press("j\r").see("Restore a wallet").press(&format!("{}about\r", "abandon ".repeat(11)));
    invited.see("Protect the wallet").press("\r").see("No password?").press("y");
    invited.see("Connect to a network").press("\r").see("online, 1 of 1");
    invited
        .press("m")
        .see("the faucet")
        .press("\x1b[F\r")
        .see("Ask the faucet?")
        .press("y")
        .see("10 confirmed");

    reader.run("permit wallet --wallet asked new --no-password");
    let mut asked = tui("asked");
    asked.see("Connect to a network").press(&format!("{}\r", word_after(&line, "--node ")));
    asked.see(word_after(&line, "--chain-id ")).press("n").see("Connect to a network").press("\r");
    asked.see("Is this the network?").press("y").see("online, 1 of 1");
    assert_eq!(up.press("\x03").ends(), 0);
}
