//! `permit wallet`, as a script would use it, against real validators.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::TcpListener;
use std::process::{Command, Stdio};
use std::time::Duration;

use permit_ledger::Seat;
use serde_json::Value;
use tempfile::TempDir;

use crate::support::{Net, PROGRAM, Run, assert_has, permit, stranger, until};

/// Runs in the network's folder, so that files can go by their bare names.
pub fn wallet(net: &Net, name: &str, line: &str) -> Command {
    let mut command = net.wallet(name, line.split(' '));
    command.current_dir(net.scratch.path());
    command
}

pub fn connect(net: &Net, name: &str) {
    wallet(net, name, &format!("connect --genesis net/genesis.toml --node {}", net.node(0).url())).succeeds();
}

pub fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

pub fn save(net: &Net, file: &str, command: &mut Command) {
    fs::write(net.path(file), command.succeeds()).unwrap();
}

#[tokio::test]
async fn a_payment_gives_a_receipt_that_a_stranger_checks_and_the_payee_accepts() {
    let net = Net::start().await;
    let uri = wallet(&net, "bob", "address --new --amount 12.5 --label tea").json()["uri"].clone();
    let sent = wallet(&net, "alice", &format!("send {} --yes --wait ordered", text(&uri))).json();
    assert_eq!(
        (text(&sent["status"]), text(&sent["amount"]), text(&sent["label"])),
        ("ordered", "12.5", "tea")
    );
    assert_has(
        &wallet(&net, "alice", &format!("show {}", &text(&sent["txid"])[..6])).succeeds(),
        "by the permits of",
    );

    save(&net, "receipt.json", &mut wallet(&net, "alice", &format!("receipt {}", text(&sent["txid"]))));
    permit(["verify", "--genesis"]).arg(net.testnet.genesis_path()).arg(net.path("receipt.json")).succeeds();
    assert_eq!(wallet(&net, "bob", "accept receipt.json --offline").json()["status"], "ordered");
    assert_eq!(wallet(&net, "bob", "balance --offline").json()["confirmed"], "1012.5");
    assert_has(&wallet(&net, "mallory", "accept receipt.json").fails(1), "neither from nor to this wallet");
    assert_has(&wallet(&net, "bob", "history --csv --search alice").succeeds(), ",in,12.5,");
}

#[tokio::test]
async fn a_payment_is_confirmed_by_its_own_blocks_seal_and_show_names_the_child() {
    let net = Net::start_with(4, |_, launch| launch.link_delay = Duration::from_millis(50)).await;
    let txid = wallet(&net, "alice", "send bob 1 --yes --wait ordered").json()["txid"].clone();
    let show = format!("show {}", text(&txid));
    let shown = wallet(&net, "alice", &show).json();
    assert_eq!(shown["sealing"]["block"], shown["block"]);
    let [block, child] = ["block", "child"].map(|field| text(&shown[field]).parse().unwrap());
    let node = net.node(0);
    let child = until("the child block", async || node.block(&child).await.ok()?).await;
    assert_eq!(child.header.position.blocks(), [block]);
    assert_has(&wallet(&net, "alice", &show).succeeds(), &format!("child block  {}", child.id));
}

#[tokio::test]
async fn a_listener_is_told_of_new_payments_only() {
    let net = Net::start_with(1, |_, _| {}).await;
    wallet(&net, "alice", "send bob 1 --yes").succeeds();
    let mut listen = wallet(&net, "bob", "listen --count 1 --json");
    let mut listener = listen.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut notes = BufReader::new(listener.stderr.take().unwrap()).lines();
    assert_has(&notes.next().unwrap().unwrap(), "Listening");

    let sent = wallet(&net, "alice", "send bob 2 --yes").json();
    let status = until("the listener to end", async || listener.try_wait().unwrap()).await;
    let told: Value = serde_json::from_slice(&listener.wait_with_output().unwrap().stdout).unwrap();
    assert_eq!((status.code(), &told["txid"], text(&told["amount"])), (Some(0), &sent["txid"], "2"));
    let shown = wallet(&net, "bob", &format!("show {}", text(&sent["txid"]))).json();
    assert!(told.as_object().unwrap().keys().eq(shown.as_object().unwrap().keys()), "{told}\n{shown}");
}

#[tokio::test]
async fn without_a_quorum_the_outcome_is_unknown_a_repeat_warns_and_a_kill_loses_nothing() {
    let mut net = Net::start().await;
    for seat in [Seat(0), Seat(1)] {
        net.running.kill(seat).await.unwrap();
    }
    let first = wallet(&net, "alice", "send bob 5 --yes --timeout 200ms --json").run();
    assert_eq!(first.status.code(), Some(3));
    let first: Value = serde_json::from_slice(&first.stdout).unwrap();
    assert_has(
        &wallet(&net, "alice", "send bob 5 --yes --timeout 200ms").fails(3),
        &format!("warning: payment {}", text(&first["txid"])),
    );

    let mut killed = wallet(&net, "alice", "send bob 7 --yes").stdout(Stdio::null()).spawn().unwrap();
    let alice = net.testnet.wallet("alice").unwrap();
    until("the third payment to be signed", async || {
        alice.refresh().ok().filter(|()| alice.history().len() == 3)
    })
    .await;
    killed.kill().and_then(|()| killed.wait()).unwrap();
    assert_eq!(wallet(&net, "alice", "balance").json()["confirmed"], "700");

    net.running.spawn(Seat(1)).unwrap();
    for payment in alice.history() {
        assert_eq!(
            wallet(&net, "alice", &format!("wait {} --wait ordered --timeout 90s", payment.txid)).json()["status"],
            "ordered"
        );
    }
    assert_eq!(wallet(&net, "alice", "balance").json()["confirmed"], "983");
}

#[tokio::test]
async fn on_a_full_disk_nothing_is_sent_and_the_old_wallet_opens_whole() {
    let net = Net::start_with(1, |_, _| {}).await;
    let (path, rows) = (net.testnet.wallet_path("alice"), format!("{},0.1\n", stranger(1)).repeat(100));
    fs::write(net.path("pay.csv"), rows).unwrap();
    let before = fs::read(&path).unwrap();
    // The file may grow by less than the payment needs, and then writes fail as on a full disk.
    let script = format!(
        "trap '' XFSZ; ulimit -f {}; exec \"$@\"",
        (before.len() as u64 + 1024) / crate::support::ulimit_block_bytes()
    );
    let mut limited = Command::new("sh");
    limited
        .args(["-c", &script, "sh", PROGRAM, "wallet", "send", "--yes", "--wallet"])
        .arg(&path)
        .arg("--csv")
        .arg(net.path("pay.csv"));
    assert_has(&limited.fails(1), "could not be saved");

    assert_eq!(wallet(&net, "alice", "balance").json()["confirmed"], "1000");
    assert_eq!(wallet(&net, "alice", "history").succeeds(), "No payments.\n");
    assert_eq!(net.node(0).status().await.map(|status| (status.log_length, status.pending)), Ok((0, 0)));
}

#[tokio::test]
async fn bad_input_is_refused_with_its_cause_and_nothing_is_sent() {
    let (net, other) = (Net::start_with(1, |_, _| {}).await, Net::start_with(1, |_, _| {}).await);
    fs::write(net.path("pay.csv"), format!("address;amount\n{};1\n{};1,500\n", stranger(1), stranger(2)))
        .unwrap();
    let elsewhere = other.node(0).url().to_owned();
    let cases = [
        ("send bob -1 --yes", 2, "is negative"),
        ("send bob 0,001 --yes", 2, "has a comma"),
        ("send bop 1 --to bob=-1 --yes", 2, "is negative"),
        ("send --to bob --yes", 2, "write --to as ADDRESS=AMOUNT"),
        ("send bob 1001 --yes", 1, "needs 1001, and the wallet has 1000"),
        ("send bop 1 --yes", 1, "did you mean \"bob\""),
        ("send --csv pay.csv --yes", 1, "pay.csv, line 3: \"1,500\" could mean 1500 or 1.5"),
        ("send bob 1 --coin ffffffffff:0 --yes", 1, "has no coin"),
        (&format!("send bob 1 --yes --node {elsewhere}"), 1, "is of another chain"),
        (&format!("connect --genesis net/genesis.toml --node {elsewhere}"), 1, "is of another chain"),
        ("send bob --yes", 2, "the amount is missing"),
        ("send bob 1", 2, "add --yes"),
        ("new --no-password", 1, "already exists"),
        ("receipt abc", 1, "has no payment whose id starts with \"abc\""),
    ];
    for (line, status, cause) in cases {
        assert_has(&wallet(&net, "alice", line).fails(status), cause);
    }
    assert_eq!(wallet(&net, "alice", "history").succeeds(), "No payments.\n");

    assert_has(&wallet(&net, "carol", "new --no-password --gap 200000").fails(1), "is too far");
    assert_has(&wallet(&net, "carol", "new --no-password --node ftp://127.0.0.1").fails(1), "ftp://");
    wallet(&net, "carol", "new --no-password").succeeds();
}

#[tokio::test]
async fn coins_are_chosen_locked_merged_and_swept_and_a_restore_finds_it_all() {
    let net = Net::start_with(1, |_, _| {}).await;
    let coin =
        |place: usize| text(&wallet(&net, "alice", "coins").json()["entries"][place]["outpoint"]).to_owned();
    let (locked, chosen) = (coin(0), coin(5));
    wallet(&net, "alice", &format!("lock {locked}")).succeeds();
    let table = format!("\u{feff}Wages\r\nAmount;Address;Name\r\n1.5;{};Ann\r\n", stranger(1));
    fs::write(net.path("pay.csv"), table.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>())
        .unwrap();
    let sent =
        wallet(&net, "alice", &format!("send bob 2 --to mallory=3 --csv pay.csv --coin {chosen} --yes"))
            .json();
    assert_eq!((text(&sent["amount"]), text(&sent["payees"][2]["name"])), ("6.5", "Ann"));
    assert!(!wallet(&net, "alice", "coins --json").succeeds().contains(&chosen));

    wallet(&net, "alice", "consolidate --yes --wait ordered").succeeds();
    assert_eq!(coin(1), locked);
    save(&net, "phrase.txt", &mut wallet(&net, "alice", "phrase"));
    wallet(&net, "again", "restore --no-password")
        .stdin(fs::File::open(net.path("phrase.txt")).unwrap())
        .succeeds();
    connect(&net, "again");
    assert_eq!(wallet(&net, "again", "balance").json()["confirmed"], "993.5");
    assert_eq!(wallet(&net, "alice", "send bob all --yes").json()["amount"], "893.5");

    fs::write(net.path("passphrase.txt"), "wrong\n").unwrap();
    wallet(&net, "empty", "restore --no-password --phrase-file phrase.txt --passphrase-file passphrase.txt")
        .succeeds();
    connect(&net, "empty");
    assert_has(
        &String::from_utf8_lossy(&wallet(&net, "empty", "balance").run().stderr),
        "the restored wallet is empty",
    );
}

#[tokio::test]
async fn a_payment_is_built_signed_and_submitted_by_separate_wallets() {
    let net = Net::start_with(1, |_, _| {}).await;
    save(&net, "addresses.json", &mut wallet(&net, "alice", "export-addresses --count 30"));
    wallet(&net, "hot", "watch addresses.json --no-password").succeeds();
    connect(&net, "hot");
    assert_has(&wallet(&net, "hot", &format!("send {} 1 --yes", stranger(1))).fails(1), "only watches");

    save(&net, "unsigned.json", &mut wallet(&net, "hot", &format!("build {} 30", stranger(1))));
    assert_has(&wallet(&net, "alice", "sign unsigned.json").fails(2), &format!("30  to {}", stranger(1)));
    save(&net, "signed.json", &mut wallet(&net, "alice", "sign unsigned.json --yes"));
    assert_eq!(wallet(&net, "alice", "balance").json()["reserved"], "100");
    let txid = wallet(&net, "hot", "submit signed.json").json()["txid"].clone();
    assert_has(&wallet(&net, "hot", &format!("abandon {} --yes", text(&txid))).fails(1), "never submitted");

    wallet(&net, "hot", &format!("build {} 900", stranger(1))).succeeds();
    let unsent = wallet(&net, "hot", "history").json()["entries"][0]["txid"].clone();
    assert_has(
        &wallet(&net, "hot", &format!("abandon {}", text(&unsent))).fails(2),
        "does not cancel a payment",
    );
    wallet(&net, "hot", &format!("abandon {} --yes", text(&unsent))).succeeds();
    assert_eq!(wallet(&net, "hot", "balance").json()["confirmed"], "970");

    let message = wallet(&net, "alice", "sign-message hello").succeeds();
    fs::write(net.path("good.json"), &message).unwrap();
    fs::write(net.path("bad.json"), message.replace("hello", "jello")).unwrap();
    assert_has(&wallet(&net, "nobody", "verify-message good.json").succeeds(), "> hello");
    assert_has(&wallet(&net, "nobody", "verify-message bad.json").fails(1), "signature is not that of");
}

#[test]
fn a_wallet_is_made_and_its_password_changed_without_a_network() {
    let scratch = TempDir::new().unwrap();
    let run = |line: &str| {
        let mut command =
            permit(["wallet", "--wallet", "new folder/mine"].into_iter().chain(line.split(' ')));
        command.current_dir(scratch.path());
        command
    };
    for (name, password) in [("old", "first \r\n"), ("same", "first "), ("new", "second\n")] {
        fs::write(scratch.path().join(name), password).unwrap();
    }
    assert_has(&run("new").fails(2), "--no-password");
    let made = run("new --password-file old --words 24 --language spanish").json();
    assert_eq!(text(&made["phrase"]).split(' ').count(), 24);
    assert_eq!(run("address --password-file same").json()["address"], made["address"]);
    assert_has(&run("address").fails(2), "--password-file");

    run("password --password-file old --new-password-file new").succeeds();
    assert_has(&run("phrase --password-file old").fails(1), "the password is wrong");
    assert_eq!(run("phrase --password-file new").json()["phrase"], made["phrase"]);
    run("password --password-file new --no-password").succeeds();
    assert_has(&run("balance").fails(1), "on no network yet; `connect` it");
}

#[tokio::test]
async fn an_address_is_shown_without_a_word_about_nodes_that_are_down() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let address = wallet(&net, "bob", "address").succeeds();
    net.running.stop().await;
    let output = wallet(&net, "bob", "address").run();
    assert_eq!(
        (output.status.code(), output.stdout, output.stderr),
        (Some(0), address.into_bytes(), Vec::new())
    );
    assert_has(&wallet(&net, "bob", "balance").fails(1), "add --offline");
}

#[tokio::test]
async fn a_proxy_in_the_environment_is_not_used() {
    let (net, proxy) = (Net::start_with(1, |_, _| {}).await, TcpListener::bind("127.0.0.1:0").unwrap());
    let url = format!("http://{}", proxy.local_addr().unwrap());
    let mut sync = wallet(&net, "bob", "sync");
    sync.envs(["http_proxy", "HTTP_PROXY", "ALL_PROXY"].map(|name| (name, &url)));
    sync.env_remove("no_proxy").env_remove("NO_PROXY");
    assert_eq!(sync.json()["nodes"], serde_json::json!([{"url": net.node(0).url(), "state": "live"}]));
    proxy.set_nonblocking(true).unwrap();
    assert!(proxy.accept().is_err());
}

#[cfg(target_os = "linux")]
#[test]
fn the_default_wallet_is_in_the_data_folder_which_only_its_owner_can_enter() {
    use std::os::unix::fs::PermissionsExt;
    let scratch = TempDir::new().unwrap();
    let mut new = permit(["wallet", "new", "--no-password"]);
    let made = new.env("XDG_DATA_HOME", scratch.path()).env_remove("PERMIT_WALLET").json();
    assert_eq!(text(&made["wallet"]), scratch.path().join("permit/wallet").to_str().unwrap());
    assert_eq!(fs::metadata(scratch.path().join("permit")).unwrap().permissions().mode() & 0o777, 0o700);
}

#[test]
fn the_program_tells_its_version_and_completes_in_every_shell() {
    assert_eq!(permit(["--version"]).succeeds(), format!("permit {}\n", env!("CARGO_PKG_VERSION")));
    for shell in ["bash", "elvish", "fish", "powershell", "zsh"] {
        assert_has(&permit(["completions", shell]).succeeds(), "export-addresses");
    }
}
