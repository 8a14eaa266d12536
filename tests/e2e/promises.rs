//! The names that the first release promised: flags, routes, JSON fields and metrics. A later one may only add.

use std::collections::BTreeSet;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use permit_ledger::Seat;
use permit_testnet::PortBlock;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::help::Help;
use crate::support::{Net, Run, golden, http, permit};

type Names = BTreeSet<String>;

/// The first release's document said that a page's `next` is never null, which every last page belied.
fn corrected(name: &str) -> Vec<String> {
    match name.split_once(".properties.next.type ").filter(|(schema, _)| schema.starts_with("schema.Page_")) {
        Some((page, kind)) => {
            [kind, "null"].map(|kind| format!("{page}.properties.next.type[] {kind}")).into()
        }
        None => vec![name.to_owned()],
    }
}

fn assert_kept(file: &str, now: &Names) {
    let lines: String = now.iter().flat_map(|name| [name, "\n"]).collect();
    let promised =
        std::fs::read_to_string(golden(file, |path| std::fs::write(path, lines).unwrap())).unwrap();
    let gone: Vec<_> = promised.lines().flat_map(corrected).filter(|name| !now.contains(name)).collect();
    assert!(gone.is_empty() && !promised.is_empty(), "{file} promises {gone:#?}");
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
    assert_kept("flags-1.txt", &flags(&[]));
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
    assert_kept("api-1.txt", &names);
}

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

#[tokio::test]
async fn every_field_of_a_commands_json_is_kept() {
    let net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let (alice, mut names) = (net.testnet.wallet("alice").unwrap(), Names::new());
    let (mut txid, coin) = (String::new(), alice.coins()[0].utxo());
    std::fs::write(net.path("phrase.txt"), "abandon ".repeat(11) + "about").unwrap();
    for line in SCRIPT.lines().map(str::trim) {
        let filled =
            line.replace("ADDRESS", &coin.owner().to_string()).replace("COIN", &coin.outpoint().to_string());
        let filled = filled.replace("URL", net.node(0).url()).replace("TXID", &txid);
        let (words, file) = filled.split_once(" > ").unwrap_or((&filled, "last.json"));
        if line.starts_with("node verify") {
            std::fs::copy(net.testnet.genesis_path(), net.path("north/genesis.toml")).unwrap();
        }
        let printed = permit(words.split(' '))
            .current_dir(net.scratch.path())
            .env("PERMIT_WALLET", alice.path())
            .json();
        std::fs::write(net.path(file), printed.to_string()).unwrap();
        txid =
            printed["txid"].as_str().or(printed["entries"][0]["txid"].as_str()).map_or(txid, str::to_owned);
        let command: Vec<_> = line.split(' ').take(2).filter(|word| !word.starts_with('-')).collect();
        names.extend(fields(&format!("{}: ", command.join(" ")), &printed, false));
    }
    // Whether these have parts depends on the run.
    names.retain(|name| !name.contains(".path[]") && !name.contains(".position."));
    assert_kept("json-1.txt", &names);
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
    assert_kept("testnet-json-1.txt", &names);
}
