//! The commands that the README and the manual show, taken out of those pages and run.

#[path = "support/manual.rs"]
mod manual;
mod support;
#[path = "support/terminal.rs"]
mod terminal;

use manual::{Manual, PASSWORD, Step, word_after};
use permit_ledger::Seat;
use permit_testnet::PortBlock;
use support::node::configure;
use support::{Net, Run, assert_has, stranger};
use tempfile::TempDir;

fn address_on(screen: &str) -> String {
    format!("pmt1{}", word_after(screen, "pmt1"))
}

#[test]
fn the_readme_leads_from_a_new_wallet_to_a_verified_receipt_and_a_release() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let mut page = Manual::open("README.md", Some("A testnet of your own"), scratch.path());
    page.fill("26601", ports.base() + 1);
    page.fill("testnet init", format!("testnet init --base-port {}", ports.base()));
    let (mut network, mut screens) = (None, String::new());
    while let Some(step) = page.step() {
        match step {
            Step::File { text, .. } => page.save(word_after(text.lines().next().unwrap(), "# "), &text),
            Step::Command(command) if command.contains("testnet up") => {
                network.insert(page.start(&command)).see("ready");
            }
            Step::Command(command) => {
                let screen = page.run(&command);
                if command.ends_with(" address") {
                    page.fill("pmt1…", address_on(&screen));
                } else if command.contains(" send ") {
                    page.fill("TXID", word_after(&screen, "payment "));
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

#[tokio::test]
async fn the_wallets_page_pays_in_every_way_that_it_shows() {
    let net = Net::start_with(2, |_, _| {}).await;
    let mut page = Manual::open("docs/wallet.md", None, net.scratch.path());
    page.fill("http://127.0.0.1:26601", net.node(0).url());
    page.fill("http://127.0.0.1:26603", net.node(1).url());
    page.fill("pmt1…", stranger(1));
    let fund = |address: &str| {
        let more = format!("{address}=50");
        net.wallet("alice", ["send", address, "200", "--to", &more, "--to", &more, "--yes"]).succeeds()
    };
    while let Some(step) = page.step() {
        let command = match step {
            Step::Command(command) => command,
            Step::File { text, .. } => {
                page.save("payroll.csv", &text);
                continue;
            }
        };
        if command == "permit tui" {
            let mut tui = page.start(&command);
            tui.see("Password").press(&format!("{PASSWORD}\r")).see("online").see("287.5 confirmed");
            assert_eq!(tui.press("q").ends(), 0);
            continue;
        }
        let screen = page.run(&command);
        if command.ends_with(" new") {
            fund(&address_on(&screen));
        } else if command.ends_with(" coins") {
            let coins = screen.lines().filter(|row| row.contains("spendable"));
            for (placeholder, row) in ["3fa85f64:1", "9c01d2e7:0"].into_iter().zip(coins) {
                page.fill(placeholder, row.split(' ').next().unwrap());
            }
        }
    }
    assert_has(&page.run("permit wallet history"), "rent");
    assert_has(&page.run("permit wallet coins"), "No coins.");
    assert_has(&page.run("permit wallet --wallet hot balance"), "287.5");
    #[cfg(target_os = "linux")]
    assert!(net.path(".local/share/permit/wallet").is_file());
}

#[tokio::test]
async fn the_operations_page_lets_in_an_observer_verifies_a_store_and_rejoins() {
    let mut net = Net::start().await;
    let (north, ports) = (net.testnet.home_path(Seat(0)), PortBlock::find(1).unwrap());
    let folder = net.scratch.path().to_owned();
    let command_under = |section, place| {
        let mut page = Manual::open("docs/operations.md", Some(section), &folder);
        page.fill("26611", ports.base());
        page.fill("north", north.display());
        let Some(Step::Command(command)) = std::iter::from_fn(|| page.step()).nth(place) else {
            panic!("{section}")
        };
        (page, command)
    };
    let (page, init) = command_under("Observers", 0);
    let screen = page.run(&init);
    let line = screen.lines().find(|line| line.trim().starts_with("\"shop\" = ")).unwrap();
    configure(&north, "\n[observers]", &format!("\n[observers]\n{line}"));
    std::fs::copy(net.testnet.genesis_path(), net.path("shop/genesis.toml")).unwrap();
    net.running.stop_one(Seat(0)).await.unwrap();

    let (page, verify) = command_under("Stopping and recovering", 0);
    assert_has(&page.run(&verify), "The store is sound");
    std::fs::remove_file(north.join("data/journal.redb")).unwrap();
    let (page, rejoin) = command_under("Stopping and recovering", 1);
    let mut validator = page.start(&rejoin);
    let (page, follow) = command_under("Snapshots and pruning", 0);
    page.start(&follow).see("connected to north").press("\x03").ends();
    assert_eq!(validator.see("rejoined").press("\x03").ends(), 0);
}
