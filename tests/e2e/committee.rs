//! `permit committee`, as operators use it and as they get it wrong.

use std::os::unix::fs::symlink;
use std::process::Command;
use std::time::Duration;

use permit_api::Client;
use permit_genesis::Validator;
use permit_ledger::{Epoch, Seat};
use permit_testnet::PortBlock;
use rustix::process::Signal;

use crate::support::node::{Observer, Process, configure, copy, until_status};
use crate::support::page::{Page, Step};
use crate::support::reader::Reader;
use crate::support::{Net, Run, assert_has, http, permit};

/// A network whose homes go by their validators' names in its scratch folder.
async fn operators(validators: usize) -> Net {
    let net = Net::start_with(validators, |_, _| {}).await;
    net.testnet
        .seats()
        .for_each(|seat| symlink(net.testnet.home_path(seat), net.path(&net.testnet.name(seat))).unwrap());
    net
}

fn run(net: &Net, line: &str) -> Command {
    let mut command = permit(line.split(' '));
    command.current_dir(net.scratch.path());
    command
}

fn sign(net: &Net, file: &str, names: &[&str]) {
    for name in names {
        run(net, &format!("committee sign {file} --yes --home {name}")).succeeds();
    }
}

fn edit(net: &Net, file: &str, change: impl FnOnce(String) -> String) {
    std::fs::write(net.path("edited.toml"), change(std::fs::read_to_string(net.path(file)).unwrap()))
        .unwrap();
}

/// Puts the line that `node init` has printed in north's settings.
async fn let_in(net: &Net, printed: &str) {
    let line = printed.lines().find(|line| line.trim().starts_with('"')).unwrap();
    configure(&net.path("north"), "\n[observers]", &format!("\n[observers]\n{line}"));
    assert_has(&net.reload(0).await, "reloaded the settings");
}

async fn until_following(net: &Net, observers: usize) {
    let are_all = |status: &permit_api::Status| {
        status.observers.iter().filter(|observer| observer.progress.is_some()).count() == observers
    };
    until_status(&net.node(0), "the newcomers to follow", are_all).await;
}

#[tokio::test]
async fn the_manual_replaces_a_validator_rotates_a_key_and_proposes_a_fee() {
    let (mut net, ports) = (operators(4).await, PortBlock::find(2).unwrap());
    let (page, mut reader) = (Page::open("docs/guides/committee.md"), Reader::new(net.scratch.path()));
    let address = |offset| format!("127.0.0.1:{}", ports.base() + offset);
    let place = |offset| {
        format!(
            "/ip4/127.0.0.1/tcp/{} --listen {} --api {}",
            ports.base() + offset,
            address(offset),
            address(offset + 1)
        )
    };
    reader.fill("/dns4/fifth.example/tcp/26600", place(0));
    reader.fill("--listen 0.0.0.0:26602 --api 127.0.0.1:26603", "");
    reader.fill("/dns4/east.example/tcp/26602", place(2));
    reader.fill("https://north.example", net.node(0).url());
    reader.fill("--chain-id ID", format!("--chain-id {}", net.testnet.genesis().chain().id()));
    let (mut newcomers, mut screens) = (Vec::new(), String::new());
    for step in ["Adding and removing validators", "Rotating a key"]
        .iter()
        .flat_map(|title| page.section(title).steps())
    {
        let Step::Command(command) = step else { continue };
        if command.contains("node run") {
            newcomers.push(reader.start(&command));
            // By the second newcomer, the first has a seat and west is an observer.
            until_following(&net, newcomers.len()).await;
            continue;
        }
        let screen = reader.run(&command);
        if command.contains("node init") {
            let_in(&net, &screen).await;
        }
        screens += &screen;
    }
    for said in [
        "It adds \"fifth\", with the key",
        "It removes \"west\"",
        "Sign this as east?",
        "Epoch 1 has begun",
        "It gives \"east\" the new key",
    ] {
        assert_has(&screens, said);
    }

    // Three sign their own copies at once, the newcomer among them.
    for name in ["north", "east", "fifth"] {
        copy(&net.path("rotate.toml"), &net.path(&format!("{name}.toml")));
        sign(&net, &format!("{name}.toml"), &[name]);
    }
    let submitted = run(&net, "committee submit north.toml east.toml fifth.toml --home north").json();
    assert!(submitted["in_force"] == true && submitted["epoch"] == 2, "{submitted}");
    let shown = reader.run(&page.section("Proposing").command("permit committee propose"));
    assert_has(&shown, "It changes delta_ms from 100 to 150.\nIt changes min_fee from 0 to 0.01.");
    assert_has(&run(&net, "committee sign fees.toml --yes --home east").fails(1), "has no seat in epoch 2");

    // The quorum now takes both new keys.
    for seat in 1..4 {
        net.running.kill(Seat(seat)).await.unwrap();
    }
    net.pay(0, 0).await;
    assert_eq!(Client::new(&address(3)).unwrap().status().await.unwrap().seat, Some(Seat(1)));

    // An observer finds east under its new key, though the genesis has that name with the old one.
    net.running.kill(Seat(0)).await.unwrap();
    let id = net.testnet.genesis().chain().id().to_string();
    let shop = Observer::init(&net, "shop", &["--node", &address(3), "--chain-id", &id]);
    shop.list_in(&net.path("east2"));
    newcomers[1].signal(Signal::HUP).see("reloaded the settings");
    let _process = Process::start(&shop.home, &[]);
    until_status(&shop.client, "the log", |status| status.epoch == Epoch(2) && status.log_length == 1).await;
    newcomers.iter_mut().for_each(|newcomer| assert_eq!(newcomer.press("\x03").ends(), 0));
}

#[tokio::test]
async fn the_manual_amends_a_testnet() {
    let net = Net::start().await;
    let (page, reader) = (
        Page::open("docs/guides/testnet.md").section("Changing the committee"),
        Reader::new(net.scratch.path()),
    );
    let screens: String = page.commands("permit ").iter().map(|command| reader.run(command)).collect();
    for said in ["with 7 validators", "retired, and now an observer", "epoch      2,", "  5  node7 "] {
        assert_has(&screens, said);
    }
    assert_eq!(net.running.pids().len(), 8);
}

#[tokio::test]
async fn a_wrong_amendment_is_refused_with_its_cause_and_changes_nothing() {
    let (net, other) = (operators(2).await, operators(1).await);
    let fails = |line: &str, status| run(&net, &format!("committee {line} --home north")).fails(status);
    run(&net, "node init --home twin --name north --join").succeeds();
    run(&net, "node init --home fifth --join").succeeds();
    for (flags, cause) in [
        ("--remove north --remove east", "the amendment's committee is empty"),
        ("--remove north --remove north", "removed or replaced twice"),
        ("--remove nobody", "no validator \"nobody\"; it has north, east"),
        ("--rotate fifth/descriptor.toml", "no validator \"fifth\""),
        ("--add twin/descriptor.toml", "two validators have the name \"north\""),
        ("--add fifth/descriptor.toml --replace east fifth/descriptor.toml", "have the same key"),
        ("--add north/genesis.toml", "north/genesis.toml"),
        ("--max-block-bytes 10", "max_block_bytes is 10"),
        ("--rules 9", "use a newer permit"),
    ] {
        assert_has(&fails(&format!("propose wrong.toml {flags}"), 1), cause);
    }
    assert_has(&fails("propose wrong.toml --delta-ms 100", 2), "would change nothing");
    assert!(!net.path("wrong.toml").exists());

    for (file, flags) in
        [("a", "--delta-ms 90"), ("b", "--delta-ms 80"), ("brief", "--delta-ms 70 --valid-for 1")]
    {
        run(&net, &format!("committee propose {file}.toml {flags} --home north")).succeeds();
    }
    run(&other, "committee propose theirs.toml --delta-ms 90 --home north").succeeds();
    copy(&other.path("theirs.toml"), &net.path("theirs.toml"));
    assert_has(&fails("sign a.toml", 2), "add --yes");
    sign(&net, "a.toml", &["north", "north"]);
    sign(&net, "b.toml", &["north", "east"]);
    net.pay(0, 0).await;
    for (line, cause) in [
        ("propose a.toml --delta-ms 5", "already exists"),
        ("submit a.toml --force", "too few signatures: 1 (north), and it needs 2"),
        ("submit a.toml b.toml", "b.toml: this is another amendment than a.toml"),
        ("sign theirs.toml --yes", "is for another chain"),
        ("sign brief.toml --yes", "has lapsed"),
        ("show fifth/descriptor.toml", "this is not an amendment"),
        (&format!("show --node {}", other.node(0).url()), "is on another chain"),
    ] {
        assert_has(&fails(line, 1), cause);
    }
    let [north, east] = [0, 1].map(|seat| net.testnet.genesis().validators()[seat].key.to_string());
    for (from, to, cause) in [
        ("delta_ms = 80", "delta_ms = 8", "the signature of \"north\" is not for this amendment"),
        ("min_fee = \"0\"\n", "", "missing field `min_fee`"),
        ("epoch = 1", "epoch = 2", "the chain is only in epoch 0"),
        ("format = 1", "format = 2", "the file has format 2"),
        ("seat = 1", "seat = 7", "a signature for seat 7"),
        ("\"east\"", "\"ea\\u001b[2Jst\"", "holds a control character"),
        (&east, &north, "validators \"north\" and \"east\" have the same key"),
    ] {
        edit(&net, "b.toml", |text| text.replace(from, to));
        let said = fails("submit edited.toml --force", 1);
        assert_has(&said, cause);
        assert!(!said.contains('\u{1b}'));
    }
    let status = net.node(0).status().await.unwrap();
    assert_eq!((status.epoch, status.amendment), (Epoch(0), None));

    // A file that went through Windows, and an author who has no home.
    edit(&net, "b.toml", |text| format!("\u{feff}{}", text.replace('\n', "\r\n")));
    let url = net.node(1).url().to_owned();
    run(&net, &format!("committee submit edited.toml --genesis net/genesis.toml --node {url}")).succeeds();
    until_status(&net.node(0), "the epoch", |status| status.epoch == Epoch(1)).await;
    assert_has(&fails("submit b.toml", 1), "is in epoch 1 already; this amendment opened it");
    assert_has(&fails("sign a.toml --yes", 1), "the amendment is stale");
    let shown = run(&net, "committee show --home north").json();
    assert!(
        shown["epoch"] == 1 && shown["delta_ms"] == 80 && shown["validators"][1]["key"] == east,
        "{shown}"
    );
}

#[tokio::test]
async fn submit_stops_at_what_would_halt_the_chain_unless_it_is_forced() {
    let (mut net, ports) = (operators(2).await, PortBlock::find(2).unwrap());
    for (offset, name) in [(0, "one"), (2, "two")] {
        let (listen, api) = (ports.base() + offset, ports.base() + offset + 1);
        let init =
            format!("node init --join --home {name} --listen 127.0.0.1:{listen} --api 127.0.0.1:{api}");
        let_in(&net, &run(&net, &init).succeeds()).await;
        copy(&net.testnet.genesis_path(), &net.path(name));
    }
    run(&net, "committee propose a.toml --add one/descriptor.toml --add two/descriptor.toml --home north")
        .succeeds();
    sign(&net, "a.toml", &["north"]);
    let asked = run(&net, "committee sign a.toml --home east").fails(2);
    for warning in
        ["cannot see newcomer one", "one and two could not dial each other", "anyone who has the file"]
    {
        assert_has(&asked, warning);
    }
    let signed = run(&net, "committee sign a.toml --yes --home east").json();
    assert_has(&signed["warnings"].to_string(), "cannot see newcomer two");
    let said = run(&net, "committee submit a.toml --home north").fails(1);
    for warning in [
        "newcomer one is not following",
        "one and two could not dial each other",
        "2 of 4, and it needs 3; not ready: one, two",
        "add --force",
    ] {
        assert_has(&said, warning);
    }

    std::fs::remove_dir_all(net.path("two/data")).unwrap();
    let _processes = ["one", "two"].map(|name| Process::start(&net.path(name), &[]));
    until_following(&net, 2).await;
    let said = run(&net, "committee submit a.toml --home north").fails(1);
    assert_has(&said, "newcomer two could not vote at once");
    assert!(!said.contains("newcomer one") && !said.contains("too few"), "{said}");
    assert_eq!(net.node(0).status().await.unwrap().amendment, None);

    net.running.kill(Seat(1)).await.unwrap();
    run(&net, "committee submit a.toml --home north --force --timeout 100ms").fails(3);
    assert_has(&run(&net, "committee show --home north").succeeds(), "pending    amendment");
    net.running.spawn(Seat(1)).unwrap();
    until_status(&net.node(0), "the epoch", |status| status.epoch == Epoch(1)).await;
    net.pay(0, 0).await;
}

#[tokio::test]
async fn sign_and_submit_warn_of_a_delta_under_the_round_trip_and_go_on() {
    let net = Net::start_with(2, |setup, launch| {
        (setup.plan.params.delta_ms, launch.link_delay) = (200, Duration::from_millis(40));
    })
    .await;
    until_status(&net.node(0), "the link", |status| status.validators[1].round_trip_ms >= Some(80)).await;
    let warnings = |line: &str| run(&net, &format!("committee {line}")).json()["warnings"].to_string();
    for (file, delta_ms) in [("ample", 60_000), ("short", 79)] {
        run(&net, &format!("committee propose {file}.toml --delta-ms {delta_ms} --home net/node0"))
            .succeeds();
    }
    assert_eq!(warnings("sign ample.toml --yes --home net/node0"), "[]");
    for (line, peer) in [
        ("sign short.toml --yes --home net/node0", "east"),
        ("sign short.toml --yes --home net/node1", "north"),
        ("submit short.toml --home net/node0", "east"),
    ] {
        assert_has(
            &warnings(line),
            &format!("delta_ms is 79, and a round trip from this node to {peer} took"),
        );
    }
}

#[tokio::test]
async fn a_newcomer_that_has_moved_makes_its_descriptor_again() {
    let net = operators(1).await;
    let made =
        run(&net, "node init --home home --name fifth --join --endpoint /dns4/old.example/tcp/1").json();
    let again = |flags: &str| run(&net, format!("node descriptor --home home {flags}").trim());
    let read = || Validator::from(&Validator::read_signed(&net.path("home/descriptor.toml")).unwrap());
    let first = read();
    again("--endpoint nowhere").fails(1);
    again("").succeeds();
    assert_eq!(read(), first);

    assert_eq!(again("--endpoint /dns4/new.example/tcp/2").json()["key"], made["key"]);
    let shown = run(&net, "committee propose a.toml --add home/descriptor.toml --home north").succeeds();
    assert!(shown.contains("It adds \"fifth\"") && shown.contains("/dns4/new.example/tcp/2"), "{shown}");

    std::fs::write(net.path("home/descriptor.toml"), "format = 1").unwrap();
    assert_has(&again("--no-endpoint").fails(1), "to replace it, give --name");
    std::fs::remove_file(net.path("home/descriptor.toml")).unwrap();
    assert_has(&again("").fails(1), "give --endpoint or --no-endpoint");
    again("--name sixth --no-endpoint").succeeds();
    assert_eq!(read(), Validator::new("sixth", first.key, None));
}

#[tokio::test]
async fn the_count_of_timeouts_outlasts_the_validator_that_caused_them() {
    let mut net = Net::start().await;
    net.running.kill(Seat(3)).await.unwrap();
    for coin in 0..2 {
        net.pay(0, coin).await;
    }
    let timeouts = async || http::metric(net.api(0), "permit_timeouts_total").await;
    let before = timeouts().await;
    net.amend("--remove west").succeeds();
    assert!(before > 0.0 && timeouts().await >= before);
}

#[tokio::test]
async fn the_author_is_told_to_thaw_first() {
    let net = Net::start_with(4, |_, launch| launch.byzantine = vec![Seat(3)]).await;
    let outpoint = net.drill().json()["outpoint"].as_str().unwrap().to_owned();
    let output = run(&net, "committee propose a.toml --remove west --home net/node0").run();
    assert!(output.status.success());
    assert_has(
        &String::from_utf8_lossy(&output.stderr),
        &format!("Thaw them first, with `permit wallet thaw {outpoint}`"),
    );
}

#[test]
fn the_owner_of_a_first_format_genesis_is_told_how_to_get_thawing() {
    let scratch = tempfile::TempDir::new().unwrap();
    let said = |line: &str| {
        let output = permit(line.split(' ')).current_dir(scratch.path()).run();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stderr).unwrap()
    };
    std::fs::write(scratch.path().join("old.toml"), "format = 1\nname = \"old\"\n").unwrap();
    assert_has(
        &said("testnet init --dir old --genesis old.toml"),
        "`permit testnet amend --dir DIR --rules 2`",
    );
    assert_has(&said("genesis check old/genesis.toml"), "`permit committee propose FILE --rules 2`");
    for line in
        ["testnet init --dir new", "genesis check new/genesis.toml", "genesis new new.toml --name new"]
    {
        assert_eq!(said(line), "");
    }
}
