//! The commands that the README and the manual show, taken out of those pages and run.

use permit_api::Client;
use permit_ledger::Seat;
use permit_testnet::{PortBlock, Testnet};
use rustix::process::{Pid, Signal, kill_process};
use tempfile::TempDir;
use tokio::io::{AsyncBufReadExt, BufReader};
use tokio::time::timeout;

use crate::support::ceremony::{Ceremony, NAMES};
use crate::support::node::{Process, configure, until_status};
use crate::support::page::{Page, Step};
use crate::support::reader::{PASSWORD, Reader, word_after};
use crate::support::{Net, PATIENCE, Run, assert_has, http, spend, stranger};

fn address_on(screen: &str) -> String {
    format!("pmt1{}", word_after(screen, "pmt1"))
}

#[test]
fn the_tutorial_leads_from_a_new_wallet_to_a_verified_receipt_and_a_release() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let mut reader = Reader::new(scratch.path());
    reader.fill("26601", ports.base() + 1);
    reader.fill("testnet init", format!("testnet init --base-port {}", ports.base()));
    let (mut network, mut screens) = (None, String::new());
    for step in Page::open("docs/tutorial.md").steps() {
        match step {
            Step::File(text) => reader.save(word_after(text.lines().next().unwrap(), "# "), &text),
            Step::Command(command) if command.contains("testnet up") => {
                network.insert(reader.start(&command)).see("ready");
            }
            Step::Command(command) => {
                let screen = reader.run(&command);
                if command.ends_with(" new") {
                    reader.fill("pmt1…", address_on(&screen));
                } else if command.contains(" send ") {
                    reader.fill("TXID", word_after(&screen, "payment "));
                }
                screens += &screen;
            }
        }
    }
    for outcome in ["valid: payment", "12.5 to pmt1", "frozen ", "dropped "] {
        assert_has(&screens, outcome);
    }
    assert_eq!(network.unwrap().press("\x03").ends(), 0);
}

#[test]
fn slips_at_a_new_wallets_prompts_cost_nothing() {
    let scratch = TempDir::new().unwrap();
    let (reader, new) = (Reader::new(scratch.path()), "permit wallet --wallet mine new");
    let mut empty = reader.start(new);
    assert_eq!(empty.see("New password:").press("\n").see("the password is empty").ends(), 1);

    let mut interrupted = reader.start(&format!("{new} --no-password"));
    assert!(interrupted.see("Press Enter").screen().alternate_screen());
    assert!(!interrupted.press("\x03").see("no wallet was made").screen().alternate_screen());
    assert_eq!((interrupted.ends(), scratch.path().join("mine").exists()), (1, false));

    assert_has(&reader.run(new), "Next: permit wallet --wallet mine connect");
    let mut mistyped = reader.start("permit wallet --wallet mine info");
    mistyped.see("Password:").press("guess\n").see("is wrong.\nPassword:").press(&format!("{PASSWORD}\n"));
    assert_eq!(mistyped.see("fingerprint").ends(), 0);
}

#[tokio::test]
async fn the_wallets_page_pays_in_every_way_that_it_shows() {
    let net = Net::start_with(2, |_, _| {}).await;
    let mut reader = Reader::new(net.scratch.path());
    reader.fill("http://127.0.0.1:26601", net.node(0).url());
    reader.fill("http://127.0.0.1:26603", net.node(1).url());
    reader.fill("pmt1…", stranger(1));
    let fund = |address: &str| {
        let more = format!("{address}=50");
        net.wallet("alice", ["send", address, "200", "--to", &more, "--to", &more, "--yes"]).succeeds()
    };
    for step in Page::open("docs/guides/wallet.md").steps() {
        let command = match step {
            Step::Command(command) => command,
            Step::File(text) => {
                reader.save("payroll.csv", &text);
                continue;
            }
        };
        if command == "permit tui" {
            let mut tui = reader.start(&command);
            tui.see("Password").press(&format!("{PASSWORD}\r")).see("online").see("287.5 confirmed");
            assert_eq!(tui.press("q").ends(), 0);
            continue;
        }
        let screen = reader.run(&command);
        if command.ends_with(" new") {
            fund(&address_on(&screen));
        } else if command.ends_with(" coins") {
            let coins = screen.lines().filter(|row| row.contains("spendable"));
            for (placeholder, row) in ["3fa85f64:1", "9c01d2e7:0"].into_iter().zip(coins) {
                reader.fill(placeholder, row.split(' ').next().unwrap());
            }
        }
    }
    assert_has(&reader.run("permit wallet history"), "rent");
    assert_has(&reader.run("permit wallet coins"), "No coins.");
    assert_has(&reader.run("permit wallet --wallet hot balance"), "287.5");
    #[cfg(target_os = "linux")]
    assert!(net.path(".local/share/permit/wallet").is_file());
}

#[tokio::test]
async fn the_guides_let_in_an_observer_verify_a_store_and_rejoin() {
    let mut net = Net::start().await;
    let (north, ports) = (net.testnet.home_path(Seat(0)), PortBlock::find(1).unwrap());
    let (page, mut reader) = (Page::open("docs/guides/validators.md"), Reader::new(net.scratch.path()));
    reader.fill("26611", ports.base());
    reader.fill("north", north.display());
    let screen = reader.run(&page.section("Observers").command("permit node init"));
    let line = screen.lines().find(|line| line.trim().starts_with("\"shop\" = ")).unwrap();
    configure(&north, "\n[observers]", &format!("\n[observers]\n{line}"));
    std::fs::copy(net.testnet.genesis_path(), net.path("shop/genesis.toml")).unwrap();
    net.running.stop_one(Seat(0)).await.unwrap();

    let recovering = Page::open("docs/guides/recovery.md");
    assert_has(&reader.run(&recovering.command("permit node verify")), "The store is sound");
    std::fs::remove_file(north.join("data/journal.redb")).unwrap();
    let mut validator = reader.start(&recovering.command("permit node run"));
    let follow = page.section("Snapshots and pruning").command("permit node run");
    reader.start(&follow).see("connected to north").press("\x03").ends();
    assert_eq!(validator.see("rejoined").press("\x03").ends(), 0);
}

#[tokio::test]
async fn the_validators_page_starts_a_network_of_four_operators() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(NAMES.len()).unwrap());
    let address = |offset: u16| format!("127.0.0.1:{}", ports.base() + offset);
    let ceremony = Ceremony::hold(scratch.path(), |page, seat| {
        let (port, listen, api) = (ports.base() + 2 * seat, address(2 * seat), address(2 * seat + 1));
        let endpoint = format!("/dns4/{}.example/tcp/26600", NAMES[usize::from(seat)]);
        page.with(&endpoint, format!("/ip4/127.0.0.1/tcp/{port} --listen {listen} --api {api}"))
    });
    let run = |name| Process::of(&mut ceremony.command(name, "permit node run"), &ceremony.home(name));
    let _processes = NAMES.map(run);
    let nodes = [1, 3, 5, 7].map(|offset| Client::new(&format!("http://{}", address(offset))).unwrap());
    until_status(&nodes[0], "its links", |status| status.peers == 3).await;

    let genesis = ceremony.genesis();
    nodes[0]
        .submit(&spend(genesis.chain(), genesis.first_coins().next().unwrap(), stranger(1)))
        .await
        .unwrap();
    for (name, node) in NAMES.into_iter().zip(&nodes) {
        until_status(node, "the payment", |status| status.log_length == 1 && status.peers == 3).await;
        assert_has(&ceremony.command(name, "permit node status").succeeds(), "consortium: ");
    }
}

#[test]
fn the_references_genesis_passes_the_check_and_its_params_are_the_defaults() {
    let scratch = TempDir::new().unwrap();
    let (page, mut reader) = (Page::open("docs/reference/genesis.md"), Reader::new(scratch.path()));
    reader.fill("pmt1…", stranger(1));
    reader.fill("…", stranger(2).key());
    let Some(Step::File(text)) = page.steps().pop() else { panic!("the page shows no genesis") };
    let without_params: Vec<_> = text.split("\n\n").filter(|table| !table.starts_with("[params]")).collect();
    let [full, bare] = [text.clone(), without_params.join("\n\n")].map(|text| {
        reader.save("FILE", &text);
        reader.run(&page.command("permit genesis check"))
    });
    assert_has(&full, "my-testnet");
    assert_eq!(full, bare);
}

#[tokio::test]
async fn the_testnet_page_starts_a_network_brings_a_validator_back_and_runs_the_drills() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let (page, mut reader) = (Page::open("docs/guides/testnet.md"), Reader::new(scratch.path()));
    reader.fill("pmt1…", stranger(1));
    let init = format!("{} --base-port {}", page.command("permit testnet init"), ports.base());
    assert_has(&reader.run(&init), "supply 3050");
    let mut up = reader.start(&page.command("permit testnet up"));
    let screen = up.see("Byzantine").text();

    let pid = word_after(screen.lines().find(|line| line.contains("node2")).unwrap(), "pid ");
    kill_process(Pid::from_raw(pid.parse().unwrap()).unwrap(), Signal::KILL).unwrap();
    up.see("validator 2 (south) stopped");
    let mut south = reader.start(&page.command("permit node run"));
    let testnet = Testnet::open(&scratch.path().join("net")).unwrap();
    for seat in [2, 0, 1, 3] {
        until_status(&testnet.client(Seat(seat)).unwrap(), "its links", |status| status.peers == 3).await;
    }

    let [freeze, release] = page.commands("permit drill").try_into().unwrap();
    assert_has(&reader.run(&freeze), "\nfrozen ");
    assert_has(&reader.run(&release), "\nordered ");
    assert_eq!((south.press("\x03").ends(), up.press("\x03").ends()), (0, 0));
}

/// The request is made without curl, which a machine may lack.
#[tokio::test]
async fn the_api_pages_stream_tells_the_past_of_an_address_and_then_that_it_is_live() {
    let net = Net::start_with(1, |_, _| {}).await;
    let txid = net.pay(0, 0).await;
    let [flag, url] = Page::open("docs/reference/api.md")
        .section("Events")
        .with("pmt1…", stranger(1))
        .arguments("curl")
        .try_into()
        .unwrap();
    assert_eq!(flag, "-N");
    let line = format!("GET {}", url.strip_prefix("http://127.0.0.1:26601").unwrap());
    let (mut lines, mut told) =
        (BufReader::new(http::begin(net.api(0), &line, "json", 0).await).lines(), String::new());
    while !told.ends_with("event: live\n") {
        let line = timeout(PATIENCE, lines.next_line()).await.unwrap().unwrap();
        told += &(line.expect(&told) + "\n");
    }
    for part in ["event: payment\n", &txid.to_string(), "event: layer\n", "\nid: 1\n"] {
        assert_has(&told, part);
    }
}
