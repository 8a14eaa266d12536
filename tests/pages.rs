//! The commands that the README and the manual show, taken out of those pages and run.

#[path = "support/manual.rs"]
mod manual;
mod support;
#[path = "support/terminal.rs"]
mod terminal;

use manual::{Manual, PASSWORD, Step, word_after};
use permit_testnet::PortBlock;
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
