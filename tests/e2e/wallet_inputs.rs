//! The files and arguments that users hand to the wallet and to `genesis`.

use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::{Net, PROGRAM, Run, assert_has, permit, stranger};
use crate::wallet_commands::wallet;

fn in_folder(folder: &TempDir, line: &str) -> Command {
    let mut command = permit(line.split(' '));
    command.current_dir(folder.path()).env("PERMIT_WALLET", "mine");
    command
}

#[tokio::test]
async fn a_doubtful_table_is_refused_until_its_column_is_named_and_the_review_says_what_it_read() {
    let net = Net::start_with(1, |_, _| {}).await;
    let table = format!("Address;Staff no;Salary\n{0};101;12,50\n{0};102;12,50\n", stranger(1));
    fs::write(net.path("pay.csv"), table).unwrap();
    let genesis = |line: &str| in_folder(&net.scratch, &format!("genesis {line}"));
    genesis("new new.toml --name new").succeeds();
    let commands = |flags: &str| {
        [
            wallet(&net, "alice", &format!("send --csv pay.csv --yes --json{flags}")),
            wallet(&net, "bob", &format!("build --csv pay.csv{flags}")),
            genesis(&format!("add-account new.toml --csv pay.csv{flags}")),
        ]
    };
    for mut command in commands("") {
        assert_has(&command.fails(1), "line 2: \"Staff no\" and \"Salary\" could both be the amount");
    }
    for (mut command, result) in
        commands(" --amount-column salary").into_iter().zip(["\"25\"", "\"12.5\"", "supply 25"])
    {
        let output = command.run();
        let notes = String::from_utf8_lossy(&output.stderr);
        assert_has(&notes, "amounts from \"Salary\"; passed over \"Staff no\"");
        assert_eq!(notes.contains("warning: two equal rows"), result != "supply 25");
        assert_has(&String::from_utf8_lossy(&output.stdout), result);
    }
}

#[test]
fn a_huge_file_or_an_endless_pipe_is_refused_by_its_limit() {
    let folder = TempDir::new().unwrap();
    File::create(folder.path().join("huge")).unwrap().set_len(8 << 30).unwrap();
    in_folder(&folder, "wallet new --no-password").succeeds();
    in_folder(&folder, "genesis new new.toml --name new").succeeds();
    let cases = [
        ("wallet accept huge", 64),
        ("wallet sign huge", 64),
        ("wallet send --csv huge --yes", 256),
        ("genesis add-account new.toml --csv huge", 256),
        ("genesis check huge", 256),
        ("genesis add-validator new.toml huge", 1),
        ("wallet --wallet other restore --no-password --phrase-file huge", 1),
        ("wallet --wallet other new --password-file huge", 1),
    ];
    for (line, mib) in cases {
        assert_has(&in_folder(&folder, line).fails(1), &format!("huge: this is over {mib} MiB"));
    }
    for line in ["wallet --wallet other restore --no-password", "wallet verify-message /dev/stdin"] {
        let mut child =
            in_folder(&folder, line).stdin(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let mut pipe = child.stdin.take().unwrap();
        while pipe.write_all(&[b'a'; 1 << 16]).is_ok() {}
        assert_has(&String::from_utf8_lossy(&child.wait_with_output().unwrap().stderr), "this is over");
    }
}

#[test]
fn white_space_after_a_password_is_named_and_invisible_characters_around_an_address_are_dropped() {
    let folder = TempDir::new().unwrap();
    for (name, password) in [("right", "secret\n"), ("blank", "secret \n"), ("line", "secret\n\n")] {
        fs::write(folder.path().join(name), password).unwrap();
    }
    in_folder(&folder, "wallet new --password-file right").succeeds();
    for name in ["blank", "line"] {
        let error = in_folder(&folder, &format!("wallet info --password-file {name}")).fails(1);
        assert_has(&error, &format!("the password is wrong: {name} ends in white space"));
    }
    in_folder(&folder, "genesis new new.toml --name new").succeeds();
    for line in [
        "wallet --password-file right contacts add bob @",
        "wallet --password-file right label @ x",
        "genesis add-account new.toml @ 1",
    ] {
        in_folder(&folder, &line.replace('@', &format!("\u{200e}{}\u{200b}", stranger(1)))).succeeds();
    }
}

#[tokio::test]
async fn a_write_protected_wallet_can_be_read_and_sends_nothing() {
    let net = Net::start_with(1, |_, _| {}).await;
    let (copy, program) = (net.path("copy"), net.path("permit"));
    fs::copy(net.testnet.wallet_path("alice"), &copy).unwrap();
    fs::set_permissions(&copy, Permissions::from_mode(0o444)).unwrap();
    // Root may write anything, so it hands over to a user, who may be unable to reach the build folder.
    fs::set_permissions(net.scratch.path(), Permissions::from_mode(0o755)).unwrap();
    if fs::hard_link(PROGRAM, &program).is_err() {
        Command::new("cp").arg(PROGRAM).arg(&program).succeeds();
    }
    let run = |line: &str| {
        let mut command = Command::new(&program);
        command.args(["wallet", "--wallet"]).arg(&copy).args(line.split(' ')).stdin(Stdio::null());
        if rustix::process::geteuid().is_root() {
            command.uid(65534).gid(65534);
        }
        command
    };
    assert_eq!(run("phrase").succeeds(), wallet(&net, "alice", "phrase").succeeds());
    assert_eq!(run("info").json()["network"], net.testnet.genesis().name());
    assert_eq!(run("balance --offline").json()["confirmed"], "1000");
    assert_has(&run("address --offline").succeeds(), "pmt1");
    for line in ["send bob 1 --yes", "password --no-password", "contacts remove bob"] {
        assert_has(&run(line).fails(1), "the wallet is write-protected");
    }
    assert_eq!(net.node(0).status().await.map(|status| (status.log_length, status.pending)), Ok((0, 0)));
}

#[tokio::test]
async fn a_network_that_was_put_back_is_reported() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let (seat, copy) = (permit_ledger::Seat(0), net.path("backup"));
    let home = net.testnet.home_path(seat);
    wallet(&net, "alice", "send bob 5 --yes --wait ordered").succeeds();
    net.running.stop_one(seat).await.unwrap();
    Command::new("cp").arg("-Rp").arg(&home).arg(&copy).succeeds();
    net.running.spawn(seat).unwrap();
    net.running.ready().await.unwrap();
    wallet(&net, "alice", "send bob 25 --yes --wait ordered").succeeds();
    assert_eq!(wallet(&net, "bob", "sync").json()["contradicted"], false);

    net.running.stop_one(seat).await.unwrap();
    fs::remove_dir_all(&home).and_then(|()| fs::rename(&copy, &home)).unwrap();
    net.running.spawn(seat).unwrap();
    net.running.ready().await.unwrap();
    for line in ["balance", "balance --offline"] {
        assert_has(
            &wallet(&net, "bob", line).fails(0),
            "the nodes' logs contradict this wallet's certificate",
        );
    }
    assert_eq!(wallet(&net, "alice", "sync").json()["contradicted"], true);
}

#[tokio::test]
async fn the_last_parameter_of_a_uri_is_not_taken_for_the_amount_of_a_further_payee() {
    let net = Net::start_with(1, |_, _| {}).await;
    let send = |rest: &str| wallet(&net, "alice", &format!("send --yes --to permit:{}{rest}", stranger(1)));
    assert_has(&send("?label=101").fails(1), "the amount is missing");
    for (rest, amount) in
        [("=2", "2"), ("?label=101=3", "3"), ("?amount=4&label=101", "4"), ("?amount=5", "5")]
    {
        assert_eq!(send(rest).json()["amount"], amount, "{rest}");
    }
}
