//! The names that each release promised: flags, routes, JSON fields and metrics. A later one may only add.
//!
//! Each release has its own lists in `tests/golden`, which its own program made. To add those of a new release, give it
//! a number in [`RELEASES`], and run `PERMIT_WRITE_GOLDEN=1 cargo test --test e2e promises` at its commit.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use permit_ledger::{Rules, Seat};
use permit_testnet::PortBlock;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::help::Help;
use crate::support::{Net, Run, golden, http, permit};

type Names = BTreeSet<String>;

/// 1 is 0284ceb, and 2 is 27f4997.
const RELEASES: [u32; 2] = [1, 2];

/// The document of 0284ceb says that a page's `next` is never null, which every last page belies.
fn corrected(name: &str) -> Vec<String> {
    match name.split_once(".properties.next.type ").filter(|(schema, _)| schema.starts_with("schema.Page_")) {
        Some((page, kind)) => {
            [kind, "null"].map(|kind| format!("{page}.properties.next.type[] {kind}")).into()
        }
        None => vec![name.to_owned()],
    }
}

fn assert_kept(list: &str, releases: &[u32], now: &Names) {
    let lines: String = now.iter().flat_map(|name| [name, "\n"]).collect();
    for file in releases.iter().map(|release| format!("{list}-{release}.txt")) {
        let promised =
            std::fs::read_to_string(golden(&file, |path| std::fs::write(path, &lines).unwrap())).unwrap();
        let gone: Vec<_> = promised.lines().flat_map(corrected).filter(|name| !now.contains(name)).collect();
        assert!(gone.is_empty() && !promised.is_empty(), "{file} promises {gone:#?}");
    }
}

fn flags(path: &[String]) -> Names {
    let (Help { subcommands, flags }, command) = (Help::of(path), format!("permit {}", path.join(" ")));
    let inner = subcommands
        .into_iter()
        .filter(|name| name != "help")
        .flat_map(|name| self::flags(&[path, &[name]].concat()));
    let own = flags.into_iter().filter(|(flag, _)| flag != "-h");
    own.map(|(flag, has_value)| format!("{} {flag}{}", command.trim(), if has_value { " VALUE" } else { "" }))
        .chain(inner)
        .collect()
}

#[test]
fn every_command_and_flag_is_kept() {
    assert_kept("flags", &RELEASES, &flags(&[]));
}

/// The way to each value that has no parts. With `words`, such a value's text is part of its name.
fn fields(name: &str, value: &Value, words: bool) -> Names {
    match value {
        Value::Object(parts) => {
            let parts = parts.iter().filter(|(key, part)| !(words && is_prose(key) && part.is_string()));
            parts.flat_map(|(key, part)| fields(&format!("{name}.{key}"), part, words)).collect()
        }
        Value::Array(items) => {
            items.iter().flat_map(|item| fields(&format!("{name}[]"), item, words)).collect()
        }
        Value::String(word) if words => [format!("{name} {word}")].into(),
        _ => [name.to_owned()].into(),
    }
}

fn is_prose(key: &str) -> bool {
    ["description", "summary", "operationId"].contains(&key)
}

#[tokio::test]
async fn every_route_field_and_metric_is_kept() {
    let net = Net::start_with(1, |_, _| {}).await;
    let get = async |path| http::request(net.api(0), &format!("GET {path}"), b"").await.1;
    let document: Value = serde_json::from_str(&get("/openapi.json").await).unwrap();
    let mut names = fields("route", &document["paths"], true);
    names.retain(|name| !name.contains(".tags[]"));
    names.extend(fields("schema", &document["components"]["schemas"], true));
    names.extend(
        get("/metrics")
            .await
            .lines()
            .filter_map(|line| Some(format!("metric {}", line.strip_prefix("# TYPE ")?))),
    );
    assert_kept("api", &RELEASES, &names);
}

/// A word of a script stands for what a command last printed at this place.
const PRINTED_WORDS: [(&str, &str); 5] = [
    ("TXID", "/entries/0/txid"),
    ("TXID", "/txid"),
    ("FROZEN", "/outpoint"),
    ("URI", "/uri"),
    ("INVOICE", "/entries/0/id"),
];

/// Commands for [`Net`]'s folder. Each one's output is saved, under the name after its `>` if it has one.
const SCRIPT: &str = "\
    drill double-spend --dir net
    node status --home net/node0
    node init --home north --endpoint /dns4/north.example/tcp/26600
    node verify --home north
    genesis new new.toml --name new
    genesis add-validator new.toml north/descriptor.toml
    genesis add-account new.toml ADDRESS 1
    genesis check new.toml
    wallet new --wallet fresh --no-password
    wallet password --wallet fresh --no-password
    wallet connect --wallet fresh --genesis net/genesis.toml --node URL
    wallet info
    wallet phrase
    wallet sync
    wallet balance
    wallet address
    wallet addresses
    wallet contacts
    wallet label ADDRESS shop
    wallet coins
    wallet lock COIN
    wallet unlock COIN
    wallet send bob 1 --yes --wait ordered
    wallet history
    wallet show TXID
    wallet receipt TXID > receipt.json
    wallet accept receipt.json
    verify --genesis net/genesis.toml receipt.json
    wallet frozen
    wallet sign-message hello > message.json
    wallet verify-message message.json
    wallet consolidate --yes --wait ordered
    wallet restore --wallet again --no-password --phrase-file phrase.txt
    wallet export-addresses > addresses.json
    wallet watch addresses.json --wallet hot --no-password
    wallet build bob 2 > unsigned.json
    wallet sign unsigned.json --yes > signed.json
    wallet submit signed.json --wait ordered
    wallet wait TXID --wait ordered
    wallet export TXID
    wallet build bob 3
    wallet history
    wallet abandon TXID --yes
    demo";

/// The commands for shops, thaws and amendments, which came with release 2.
const SCRIPT_2: &str = "\
    drill double-spend --dir net
    wallet thaw FROZEN --yes
    wallet invoice new 2 --label tea --expires 1h
    wallet send URI --wallet net/wallets/bob --id tea --yes --wait ordered
    wallet invoice list
    wallet invoice wait INVOICE
    node init --home fifth --join --endpoint /dns4/fifth.example/tcp/26600
    node init --home shop --observer
    committee propose change.toml --home net/node0 --min-fee 0.5
    committee sign change.toml --home net/node0 --yes
    committee show change.toml --home net/node0
    committee sign change.toml --home net/node1 --yes
    committee sign change.toml --home net/node2 --yes
    committee submit change.toml --home net/node0
    committee show --home net/node0
    wallet send bob 1 --yes --wait ordered
    wallet receipt TXID > receipt.json
    verify --genesis net/genesis.toml receipt.json
    testnet amend --dir net --min-fee 0.25";

#[tokio::test]
async fn every_field_of_a_commands_json_is_kept() {
    assert_kept("json", &RELEASES, &fields_printed_by(SCRIPT, Rules::FIRST).await);
}

#[tokio::test]
async fn every_field_for_shops_thaws_and_amendments_is_kept() {
    assert_kept("epochs-json", &RELEASES[1..], &fields_printed_by(SCRIPT_2, Rules(2)).await);
}

async fn fields_printed_by(script: &str, rules: Rules) -> Names {
    let net =
        Net::start_with(4, |setup, launch| (setup.plan.rules, launch.byzantine) = (rules, vec![Seat(3)]))
            .await;
    let (alice, mut names) = (net.testnet.wallet("alice").unwrap(), Names::new());
    let coin = alice.coins()[0].utxo();
    let mut words = BTreeMap::from([
        ("ADDRESS", coin.owner().to_string()),
        ("COIN", coin.outpoint().to_string()),
        ("URL", net.node(0).url().to_owned()),
    ]);
    std::fs::write(net.path("phrase.txt"), "abandon ".repeat(11) + "about").unwrap();
    for line in script.lines().map(str::trim) {
        let (arguments, file) = line.split_once(" > ").unwrap_or((line, "last.json"));
        if line.starts_with("node verify") {
            std::fs::copy(net.testnet.genesis_path(), net.path("north/genesis.toml")).unwrap();
        }
        let printed = permit(arguments.split(' ').map(|word| words.get(word).map_or(word, String::as_str)))
            .current_dir(net.scratch.path())
            .env("PERMIT_WALLET", alice.path())
            .json();
        std::fs::write(net.path(file), printed.to_string()).unwrap();
        for (word, pointer) in PRINTED_WORDS {
            words
                .extend(printed.pointer(pointer).and_then(Value::as_str).map(|text| (word, text.to_owned())));
        }
        let depth = if line.starts_with("wallet invoice") { 3 } else { 2 };
        let command: Vec<_> = line.split(' ').take(depth).filter(|word| !word.starts_with('-')).collect();
        names.extend(fields(&format!("{}: ", command.join(" ")), &printed, false));
    }
    // Whether these have parts depends on the run.
    let varying = [".path[]", ".position.", ".thaw.missing[]", ".thaw.thaw.txids[]", "thaw: .thaw.txids[]"];
    names.retain(|name| !varying.iter().any(|part| name.contains(part)));
    names
}

#[test]
fn a_testnet_says_in_json_that_it_is_made_and_that_it_is_ready() {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(1).unwrap());
    let line = format!("testnet init --validators 1 --base-port {} --dir", ports.base());
    let mut names = fields("testnet init: ", &permit(line.split(' ')).arg(scratch.path()).json(), false);
    let mut up = permit(["testnet", "up", "--json", "--dir"])
        .arg(scratch.path())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let ready = BufReader::new(up.stdout.take().unwrap()).lines().next();
    up.kill().and_then(|()| up.wait()).unwrap();
    names.extend(fields("testnet up: ", &serde_json::from_str(&ready.unwrap().unwrap()).unwrap(), false));
    assert_kept("testnet-json", &RELEASES, &names);
}
