//! The TUI and the wallet's prompts, on a pseudo-terminal, against real validators.

use std::io::Read;
use std::path::Path;
use std::process::Stdio;

use permit_ledger::{Epoch, Seat};
use permit_wallet::{Phrase, Wallet};
use portable_pty::{CommandBuilder, PtySize, native_pty_system};
use rustix::process::Signal;
use tempfile::TempDir;

use crate::support::terminal::Terminal;
use crate::support::{Net, PROGRAM, Run, assert_has, permit, stranger, until};

const ALICE: &str = "net/wallets/alice";

fn start(folder: &Path, arguments: &[&str]) -> Terminal {
    Terminal::start(Path::new(PROGRAM), arguments, folder, &[])
}

fn alices_tui(net: &Net) -> Terminal {
    let mut tui = start(net.scratch.path(), &["tui", "--wallet", ALICE]);
    tui.see("online, 4 of 4");
    tui
}

/// How many processes have `folder` in their command line.
#[cfg(target_os = "linux")]
fn processes_in(folder: &Path) -> usize {
    let lines = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| std::fs::read(entry.ok()?.path().join("cmdline")).ok());
    lines.filter(|line| String::from_utf8_lossy(line).contains(folder.to_str().unwrap())).count()
}

/// The words that follow `1.`, `2.` and so on, once twelve are on the screen.
fn read_phrase(terminal: &mut Terminal) -> Vec<String> {
    terminal.until("the phrase", |terminal| {
        let text = terminal.text();
        let words: Vec<_> = text.split_whitespace().collect();
        let after =
            |number| Some(words.windows(2).find(|pair| pair[0] == format!("{number}."))?[1].to_owned());
        (1..=12)
            .map(after)
            .collect::<Option<Vec<_>>>()
            .filter(|words| words.join(" ").parse::<Phrase>().is_ok())
    })
}

/// The places, from 0, of the words that the screen asks for, once it asks for `count`.
fn asked_words(terminal: &mut Terminal, count: usize) -> Vec<usize> {
    terminal.until("the questions", |terminal| {
        let text = terminal.text();
        let number = |rest: &str| rest.split_once(' ')?.0.parse::<usize>().ok()?.checked_sub(1);
        Some(text.split("Word ").skip(1).filter_map(number).collect::<Vec<_>>())
            .filter(|places| places.len() == count)
    })
}

#[test]
fn the_demo_pays_bob_freezes_and_thaws_mallorys_coin_and_leaves_nothing_behind() {
    let scratch = TempDir::new().unwrap();
    let folder = scratch.path().join("demo");
    let mut demo = start(scratch.path(), &["demo", "--dir", folder.to_str().unwrap()]);
    demo.see("1000 confirmed")
        .press("s")
        .see("▸ bob")
        .press("\t25\r")
        .see("25 to bob")
        .see("Press y")
        .press("y");
    demo.see("✓ confirmed in").see("✓ ordered as number 0").see("975 confirmed");
    demo.press("\r").see("child block").see("Sealed by");
    demo.press("d").see("100 of mallory").see("west signed two blocks").see("100 to bob").see("100 to you");
    demo.press("o").see("fork").see("merge").press("n").see("equivocated");
    demo.press("f").see("A thaw would run payment").press("t").see("Thaw this coin?").press("y");
    demo.see("✓ thawed").see("went through (100 to bob)").press("o").see("thaw");
    #[cfg(target_os = "linux")]
    assert_eq!(processes_in(&folder), 5);
    assert_eq!(demo.press("q").ends(), 0);
    #[cfg(target_os = "linux")]
    assert_eq!(processes_in(&folder), 0);
}

#[tokio::test]
async fn the_tui_follows_an_amendment_and_replaces_the_payment_that_it_has_outdated() {
    let net = Net::start_with(1, |_, _| {}).await;
    crate::wallet_epochs::sign_unsent(&net, "alice", 1, "rent");
    net.amend("--min-fee 1").succeeds();
    let mut tui = start(net.scratch.path(), &["tui", "--wallet", ALICE]);
    tui.see("! outdated")
        .press("h\r")
        .see("p replace")
        .press("p")
        .see("Press y")
        .press("y")
        .see("994 confirmed");
    tui.press("n").see("Network, epoch 1");
    net.amend("--add 1").succeeds();
    net.wallet("bob", ["send", "alice", "1", "--yes", "--wait", "ordered"]).succeeds();
    let screen = tui
        .see("Network, epoch 2")
        .see("online, 2 of 2")
        .see("ordered 2 payments")
        .see("east")
        .see("[  E2  ]")
        .text();
    assert!(!screen.contains(&Epoch(2).first_round().to_string()[..6]), "{screen}");
}

#[tokio::test]
async fn twenty_sends_at_once_beside_an_open_tui_all_go_through() {
    let net = Net::start().await;
    let mut tui = alices_tui(&net);
    let send = |coins: u32| {
        net.wallet("alice", ["send", "bob", &coins.to_string(), "--yes", "--timeout", "90s"])
            .stdout(Stdio::null())
            .spawn()
    };
    let sends: Vec<_> = (1..=20).map(|coins| send(coins).unwrap()).collect();
    tui.press("s\t90\r").see("Press y").press("y");
    assert!(sends.into_iter().all(|mut send| send.wait().unwrap().success()));
    tui.see("700 confirmed").press("h").see("21 payments");
    net.agreed_log(21).await;
    assert_eq!(net.wallet("bob", ["balance"]).json()["confirmed"], "1300");
}

#[tokio::test]
async fn the_tui_tells_of_payments_releases_and_outages_as_they_happen() {
    let mut net = Net::start_with(4, |setup, launch| {
        setup.plan.params.delta_ms = 50;
        launch.byzantine.extend([Seat(3)]);
    })
    .await;
    let mut tui = alices_tui(&net);
    net.wallet("bob", ["send", "alice", "7", "--yes"]).succeeds();
    tui.see("Received 7 from bob").press("f").see("Nothing is frozen");
    net.drill().arg("--release").succeeds();
    tui.see("✓ released").see("✗ dropped");

    net.running.stop().await;
    tui.see("offline")
        .press("s")
        .paste(&format!("{}\n", stranger(1)))
        .press("\t")
        .paste("3\n")
        .see("▸ Amount  3");
    tui.press("\r").see("Press y").press("y").see("Nothing was sent");
    for seat in net.testnet.seats() {
        net.running.spawn(seat).unwrap();
    }
    tui.see("online, 4 of 4")
        .press("s\r")
        .see("Press y")
        .press("y")
        .see("ordered as number 2")
        .see("1004 confirmed");
}

#[tokio::test]
async fn the_first_start_creates_a_wallet_that_opens_with_its_password() {
    let net = Net::start_with(1, |_, _| {}).await;
    let mut tui = start(net.scratch.path(), &["tui", "--wallet", "carol"]);
    let words = read_phrase(tui.see("Create a new wallet").press("\r"));
    for place in asked_words(tui.press("\r"), 3) {
        tui.press(&format!("{}\r", words[place]));
    }
    tui.see("Protect the wallet").press("hunter 2\rhunter 2\r").see("Connect to a network");
    tui.press(&format!("net/genesis.toml\t{}\r", net.node(0).url())).see("online, 1 of 1");
    let address =
        Wallet::open(&net.path("carol"), Some("hunter 2")).unwrap().address().unwrap().address.to_string();
    tui.press("r").see(&address);
    assert_eq!(tui.press("\x03").ends(), 0);
    assert_eq!(Wallet::read_phrase(&net.path("carol"), Some("hunter 2")).unwrap().0.words(), words);

    net.wallet("bob", ["send", &address, "9", "--yes"]).succeeds();
    let mut tui = start(net.scratch.path(), &["tui", "--wallet", "carol"]);
    tui.see("Password").press("hunter2\r").see("password is wrong").press("hunter 2\r").see("9 confirmed");
}

#[tokio::test]
async fn the_tui_saves_files_that_the_commands_read() {
    let net = Net::start_with(1, |_, _| {}).await;
    std::fs::write(net.path("pay.csv"), format!("address,amount\n{},1\n{},2\n", stranger(1), stranger(2)))
        .unwrap();
    let mut tui = start(net.scratch.path(), &["tui", "--wallet", ALICE]);
    tui.see("online").press("cx").see("Locked").press("spay.csv\r").see("3 to 2 payees").press("y");
    tui.see("ordered as number 0")
        .see("100 of it locked")
        .press("\rl")
        .see("Label")
        .press("wages\r")
        .see("label is saved");
    tui.press("w").see("Save the receipt").press("\x15paid.json\r").see("Saved");
    permit(["verify", "--genesis"]).arg(net.testnet.genesis_path()).arg(net.path("paid.json")).succeeds();
    tui.press("e")
        .see("Export the history")
        .press("\x15paid.json\r")
        .see("already exists")
        .press("\x15all.csv\r")
        .see("Saved");
    assert_has(&std::fs::read_to_string(net.path("all.csv")).unwrap(), ",wages,");

    std::fs::write(net.path("built.json"), net.wallet("alice", ["build", "bob", "4"]).succeeds()).unwrap();
    tui.press("mjjj\rbuilt.json\r").see("Press y to sign").press("y").see("signed-");
    let txid = net.wallet("alice", ["history"]).json()["entries"][0]["txid"].as_str().unwrap().to_owned();
    tui.press(&format!("mjjj\rsigned-{}.json\r", &txid[..8]))
        .see("Press y to send")
        .press("y")
        .see("ordered as number 1");
    tui.press("cg").see("9 coins become 1").press("y").see("ordered as number 2").see("2 coins");
}

#[test]
fn a_tiny_terminal_is_survived_and_every_way_out_restores_the_terminal() {
    let scratch = TempDir::new().unwrap();
    for signal in [Signal::TERM, Signal::HUP, Signal::INT, Signal::QUIT] {
        let mut tui = start(scratch.path(), &["tui", "--wallet", "none"]);
        tui.see("Welcome").resize(1, 1);
        tui.until("a screen of one letter", |tui| (tui.text().trim().len() <= 2).then_some(()));
        assert_eq!(tui.resize(24, 80).see("Welcome").signal(signal).ends(), 0);
    }
    let mut plain = Terminal::start(
        Path::new(PROGRAM),
        &["tui", "--wallet", "none"],
        scratch.path(),
        &[("NO_COLOR", "1")],
    );
    let screen = plain.see("q quit").screen();
    let cells = || {
        (0..24)
            .flat_map(|row| (0..80).map(move |column| (row, column)))
            .filter_map(|(row, column)| screen.cell(row, column))
    };
    assert!(
        cells().all(|cell| cell.fgcolor() == vt100::Color::Default) && cells().any(|cell| cell.inverse())
    );

    std::fs::write(scratch.path().join("junk"), "junk").unwrap();
    assert_eq!(start(scratch.path(), &["tui", "--wallet", "junk"]).see("not a Permit wallet").ends(), 1);
    assert_has(&permit(["tui", "--wallet", "none"]).fails(1), "needs a terminal");
}

/// The test runs itself on a terminal, where it shows a TUI whose drill panics.
#[tokio::test]
async fn a_panic_restores_the_terminal_before_its_message_is_printed() {
    const PLACE: &str = "PERMIT_TEST_PANIC_IN";
    if let Ok(place) = std::env::var(PLACE) {
        let mut options = permit_tui::Options::default();
        options.drill = Some(Box::new(move || {
            assert!(place == "task", "a planted panic");
            Box::pin(async { panic!("a planted panic") })
        }));
        return permit_tui::run(Path::new("wallet"), options).await.unwrap();
    }
    let (scratch, phrase) = (TempDir::new().unwrap(), Phrase::generate(Default::default(), 12).unwrap());
    Wallet::create(&scratch.path().join("wallet"), &phrase, "", None).unwrap();
    let arguments = ["--nocapture", "--quiet", "a_panic_restores_the_terminal"];
    for place in ["loop", "task"] {
        let environment = [(PLACE, place), ("RUST_BACKTRACE", "0")];
        let mut tui =
            Terminal::start(&std::env::current_exe().unwrap(), &arguments, scratch.path(), &environment);
        tui.see("Connect to a network").press("\x1b").see("No payments yet").press("d");
        assert_eq!(tui.see("test result: FAILED").ends(), 101);
        assert_has(&tui.text(), "\na planted panic");
    }
}

#[test]
fn half_a_paste_holds_up_no_signal() {
    let scratch = TempDir::new().unwrap();
    let mut tui = start(scratch.path(), &["tui", "--wallet", "none"]);
    tui.see("Welcome").press("w\x1b[200~never").see("24 words").press(" ended");
    assert_eq!(tui.signal(Signal::TERM).ends(), 0);
}

#[tokio::test]
async fn a_terminal_that_closes_ends_the_tui_with_or_without_a_hangup_signal() {
    let scratch = TempDir::new().unwrap();
    for signalled in [true, false] {
        let pty = native_pty_system().openpty(PtySize::default()).unwrap();
        let mut command = CommandBuilder::new(PROGRAM);
        command.args(["tui", "--wallet", "none"]);
        command.cwd(scratch.path());
        command.set_controlling_tty(signalled);
        let mut tui = pty.slave.spawn_command(command).unwrap();
        drop(pty.slave);
        let (mut output, mut drawn) = (pty.master.try_clone_reader().unwrap(), Vec::new());
        while !drawn.ends_with(b"Welcome") {
            let mut byte = [0];
            output.read_exact(&mut byte).unwrap();
            drawn.extend(byte);
        }
        drop((output, pty.master));
        let status = until("the TUI to end", async || tui.try_wait().unwrap()).await;
        assert!(status.signal().is_none() && status.exit_code() <= 1, "{status}");
    }
}

#[tokio::test]
async fn at_a_prompt_a_line_break_never_confirms_a_payment() {
    let net = Net::start_with(1, |_, _| {}).await;
    let send = || start(net.scratch.path(), &["wallet", "--wallet", ALICE, "send", "bob", "5"]);
    assert_eq!(send().see("Send? [y/N]").press("\r").see("cancelled").ends(), 1);
    assert_eq!(net.wallet("alice", ["history"]).succeeds(), "No payments.\n");
    assert_eq!(send().see("Send? [y/N]").press("y\r").see("5 to bob").ends(), 0);
}

#[test]
fn at_a_prompt_a_new_phrase_is_shown_once_and_checked_and_a_pasted_one_restores() {
    let scratch = TempDir::new().unwrap();
    let mut new = start(scratch.path(), &["wallet", "--wallet", "new", "new", "--no-password"]);
    let words = read_phrase(&mut new);
    asked_words(new.press("\r"), 1);
    new.press("nonsense\r").see("That is not word");
    for question in 2..=4 {
        let place = asked_words(&mut new, question)[question - 1];
        new.press(&format!("{}\r", words[place]));
    }
    assert_eq!(new.see("fingerprint").ends(), 0);
    assert!(!new.text().contains("12."));

    let mut restore = start(scratch.path(), &["wallet", "--wallet", "old", "restore", "--no-password"]);
    assert_eq!(restore.see("Type or paste").press(&format!("{}\r\r", words.join("\r"))).ends(), 0);
    let fingerprint = |name| Wallet::open(&scratch.path().join(name), None).unwrap().fingerprint();
    assert_eq!(fingerprint("new"), fingerprint("old"));
}
