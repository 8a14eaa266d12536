//! An operator's ordinary mistakes with a home: each is survived, or refused with its cause and the way out.

use std::collections::BTreeMap;
use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;

use permit_api::Health;
use permit_ledger::Seat;
use permit_testnet::{PortBlock, Setup, Testnet};
use tempfile::TempDir;

use crate::support::node::{Process, configure, copy, until_status};
use crate::support::{Net, PROGRAM, Run, assert_has, permit};

fn node(command: &str, home: &Path) -> Command {
    let mut node = permit(["node", command, "--home"]);
    node.arg(home);
    node
}

/// Starts a node, which stops again at once.
fn run_once(home: &Path) -> Command {
    let mut run = node("run", home);
    run.arg("--stop-with-stdin");
    run
}

/// All that a command that must fail has printed.
fn complaint(command: &mut Command) -> String {
    let output = command.run();
    let said = String::from_utf8([output.stdout, output.stderr].concat()).unwrap();
    assert_eq!(output.status.code(), Some(1), "{said}");
    said
}

/// Four homes that have never run.
fn unstarted() -> (TempDir, Testnet, PortBlock) {
    let (scratch, ports) = (TempDir::new().unwrap(), PortBlock::find(4).unwrap());
    let testnet = permit_testnet::init(&scratch.path().join("net"), &Setup::new(4, ports.base())).unwrap();
    (scratch, testnet, ports)
}

fn rename_chain(home: &Path, from: &str, to: &str) {
    let (path, quoted) = (home.join("genesis.toml"), |name| format!("name = \"{name}\""));
    let text = fs::read_to_string(&path).unwrap();
    assert_has(&text, &quoted(from));
    fs::write(path, text.replace(&quoted(from), &quoted(to))).unwrap();
}

fn contents(folder: &Path) -> BTreeMap<PathBuf, Vec<u8>> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| (path.clone(), fs::read(path).unwrap())).collect()
}

#[tokio::test]
async fn a_home_that_never_left_round_0_takes_another_chain_and_does_not_lead_that_round() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(0)]).await;
    let home = net.testnet.home_path(Seat(0));
    rename_chain(&home, "testnet", "draft");
    run_once(&home).succeeds();
    rename_chain(&home, "draft", "testnet");
    assert_eq!(node("verify", &home).json()["sound"], true);
    net.running.spawn(Seat(0)).unwrap();
    net.running.ready().await.unwrap();
    net.until_logged(0, "never left round 0 of chain").await;
    net.pay(0, 0).await;
    let blocks = net.node(0).recent_blocks(100).await.unwrap();
    assert!(blocks.iter().all(|block| block.header.round.0 > 0), "{blocks:?}");

    net.running.stop().await;
    rename_chain(&home, "testnet", "draft");
    for mut command in [run_once(&home), node("verify", &home)] {
        let refusal = command.fails(1);
        ["put the right one back", "move data/ away", "--rejoin"]
            .iter()
            .for_each(|part| assert_has(&refusal, part));
    }
    rename_chain(&home, "draft", "testnet");
    run_once(&home).succeeds();
}

#[tokio::test]
async fn a_rejoining_home_keeps_its_mark_on_another_chain() {
    let (_scratch, testnet, _ports) = unstarted();
    let home = testnet.home_path(Seat(1));
    fs::remove_dir_all(home.join("data")).unwrap();
    rename_chain(&home, "testnet", "draft");
    run_once(&home).arg("--rejoin").succeeds();
    rename_chain(&home, "draft", "testnet");
    let _process = Process::start(&home, &[]);
    assert!(!until_status(&testnet.client(Seat(1)).unwrap(), "the start", |_| true).await.voting);
}

/// Takes out of a ledger file what the oldest files of format 1 lack.
fn forget_journal_round(ledger: &Path) {
    let database = redb::Database::open(ledger).unwrap();
    let writing = database.begin_write().unwrap();
    let meta = redb::TableDefinition::<&str, &[u8]>::new("meta");
    assert!(writing.open_table(meta).unwrap().remove("journal round").unwrap().is_some());
    writing.commit().unwrap();
}

#[tokio::test]
async fn an_older_journal_beside_a_newer_ledger_is_refused_until_a_rejoin() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let home = net.testnet.home_path(Seat(3));
    let journal = home.join("data/journal.redb");
    for (backup, coins) in [("blank", 0..1), ("older", 1..4)] {
        copy(&journal, &net.path(backup));
        net.running.spawn(Seat(3)).unwrap();
        net.running.ready().await.unwrap();
        for coin in coins {
            net.pay(3, coin).await;
        }
        net.running.stop_one(Seat(3)).await.unwrap();
    }
    assert_eq!(node("verify", &home).json()["sound"], true);

    for has_record in [true, false] {
        if !has_record {
            forget_journal_round(&home.join("data/ledger.redb"));
        }
        for backup in ["blank", "older"] {
            copy(&net.path(backup), &journal);
            for mut command in [node("verify", &home), run_once(&home)] {
                let said = complaint(&mut command);
                ["journal.redb: it is an old copy", "--rejoin"]
                    .iter()
                    .for_each(|part| assert_has(&said, part));
            }
        }
    }
    net.running.spawn_with(Seat(3), &["--rejoin"]).unwrap();
    net.until_logged(3, "rejoined").await;
    net.running.kill(Seat(0)).await.unwrap();
    net.pay(3, 4).await;
}

#[tokio::test]
async fn a_ledger_from_a_validator_that_is_further_on_does_not_condemn_the_journal() {
    let mut net = Net::start().await;
    net.pay(3, 0).await;
    net.running.stop_one(Seat(3)).await.unwrap();
    net.pay(0, 1).await;
    net.running.stop().await;
    let [from, to] = [0, 3].map(|seat| net.testnet.home_path(Seat(seat)));
    copy(&from.join("data/ledger.redb"), &to.join("data/ledger.redb"));
    assert_eq!(node("verify", &to).json()["payments"], 2);
    run_once(&to).succeeds();
}

#[tokio::test]
async fn verify_writes_nothing_needs_no_key_and_misses_no_file() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let home = net.testnet.home_path(Seat(0));
    let data = home.join("data");
    net.pay(0, 0).await;
    net.restart().await;
    // A crash leaves both files in need of repair.
    net.running.kill(Seat(0)).await.unwrap();
    fs::remove_file(home.join("node.key")).unwrap();
    fs::remove_file(data.join("format")).unwrap();
    let before = contents(&data);
    assert_eq!(node("verify", &home).json()["payments"], 1);
    assert!(contents(&data) == before);

    fs::write(data.join("ledger.redb"), "").unwrap();
    assert_has(&complaint(&mut node("verify", &home)), "ledger.redb: it is missing or empty");
    fs::remove_dir_all(&data).unwrap();
    let said = complaint(&mut node("verify", &home));
    ["the journal is missing", "ledger.redb: it is missing"].iter().for_each(|part| assert_has(&said, part));
    assert!(!data.exists());
}

#[test]
fn a_file_that_is_cut_short_is_damaged_and_has_a_way_out() {
    let (_scratch, testnet, _ports) = unstarted();
    let home = testnet.home_path(Seat(1));
    run_once(&home).succeeds();
    for (name, way_out) in [("journal.redb", "--rejoin"), ("ledger.redb", "fetch the ledger from its peers")]
    {
        let path = home.join("data").join(name);
        let whole = fs::read(&path).unwrap();
        for length in [3, 100, 400, 4096, 5000] {
            fs::write(&path, &whole[..length]).unwrap();
            for mut command in [node("verify", &home), run_once(&home)] {
                let said = complaint(&mut command);
                [&format!("{name}: it is damaged"), way_out].iter().for_each(|part| assert_has(&said, part));
            }
        }
        fs::write(&path, whole).unwrap();
    }
}

#[test]
fn a_dead_link_is_named_and_is_not_taken_for_a_lost_file() {
    let (scratch, testnet, _ports) = unstarted();
    let (home, away) = (testnet.home_path(Seat(1)), scratch.path().join("away"));
    for name in ["data", "data/journal.redb", "data/ledger.redb", "node.toml", "genesis.toml", ""] {
        let path: PathBuf = home.join(name).components().collect();
        fs::rename(&path, &away).unwrap();
        symlink(scratch.path().join("unmounted"), &path).unwrap();
        for command in [&mut node("verify", &home), &mut run_once(&home), run_once(&home).arg("--rejoin")] {
            let said = command.fails(1);
            assert_has(&said, &format!("{} is a link to", path.display()));
            assert!(!said.contains("--rejoin") && !said.contains("node init"), "{said}");
        }
        fs::remove_file(&path).unwrap();
        fs::rename(&away, &path).unwrap();
    }
}

#[test]
fn a_folder_that_may_not_be_entered_is_named_as_that() {
    const NOBODY: u32 = 65534;
    let (scratch, testnet, _ports) = unstarted();
    let (home, program) = (testnet.home_path(Seat(1)), scratch.path().join("permit"));
    fs::hard_link(PROGRAM, &program).unwrap_or_else(|_| copy(Path::new(PROGRAM), &program));
    Command::new("chmod").args(["-R", "a+rX"]).arg(scratch.path()).succeeds();
    for (closed, commands) in
        [(home.join("data"), &["run", "verify"][..]), (home.clone(), &["run", "status", "init"])]
    {
        fs::set_permissions(&closed, Permissions::from_mode(0o000)).unwrap();
        let complaints = commands.iter().map(|name| {
            let mut command = Command::new(&program);
            if rustix::process::geteuid().is_root() {
                command.uid(NOBODY).gid(NOBODY);
            }
            complaint(command.args(["node", name, "--home"]).arg(&home))
        });
        let complaints: Vec<_> = complaints.collect();
        fs::set_permissions(&closed, Permissions::from_mode(0o755)).unwrap();
        complaints.iter().for_each(|said| assert_has(said, "Run this as the user who owns the home"));
    }
}

#[test]
fn a_setting_in_the_wrong_place_is_explained_and_its_value_is_not_printed() {
    let (_scratch, testnet, _ports) = unstarted();
    let (home, path) = (testnet.home_path(Seat(1)), testnet.home_path(Seat(1)).join("node.toml"));
    let sound = fs::read_to_string(&path).unwrap();
    let under_endpoints = sound.replace("\n[endpoints]", "\n[endpoints]\napi_token = \"31415926\"");
    for (text, cause) in [
        (format!("{sound}api_token = \"31415926\"\n"), "api_token stands under [observers]"),
        (format!("{sound}api_tokn = \"31415926\"\n"), "move it up"),
        (format!("{sound}keep_blocks = 31415926\n"), "keep_blocks stands under [observers]"),
        (under_endpoints, "api_token stands under [endpoints]"),
        (format!("{sound}[hints]\napi_token = \"31415926\"\n"), "api_token stands under [hints]"),
        (format!("api_token = 31415926\n{sound}"), "in quotes"),
    ] {
        fs::write(&path, &text).unwrap();
        let (refusal, place) =
            (run_once(&home).fails(1), text.lines().position(|line| line.contains("31415926")));
        [cause, &format!("node.toml, line {}:", place.unwrap() + 1)]
            .iter()
            .for_each(|part| assert_has(&refusal, part));
        assert!(!refusal.contains("31415926"), "{refusal}");
    }
}

#[test]
fn secrets_that_others_can_read_and_too_few_open_files_get_a_warning() {
    let (_scratch, testnet, _ports) = unstarted();
    let home = testnet.home_path(Seat(1));
    let log_with = |files: &str| {
        let mut command = Command::new("sh");
        command.args(["-c", "ulimit -n $0; exec \"$@\"", files, PROGRAM]).args(run_once(&home).get_args());
        String::from_utf8(command.run().stderr).unwrap()
    };
    configure(&home, "# api_token", "api_token");
    let log = log_with("1024");
    assert!(log.contains("API on") && !log.contains("chmod") && !log.contains("ulimit"), "{log}");
    for name in ["node.key", "node.toml"] {
        fs::set_permissions(home.join(name), Permissions::from_mode(0o640)).unwrap();
    }
    let log = log_with("200");
    [
        "node.key, which holds a secret",
        "node.toml, which holds a secret",
        "may open only 200 files",
        "API on",
    ]
    .iter()
    .for_each(|part| assert_has(&log, part));
}

#[tokio::test]
async fn status_speaks_of_this_homes_node_and_no_other() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let [north, east, west] = [0, 1, 3].map(|seat| net.testnet.home_path(Seat(seat)));
    let [north_api, east_api, west_api] = [0, 1, 3].map(|seat| net.api(seat).to_string());
    let status = |home: &Path| node("status", home).fails(1);
    assert_has(&status(&west), "is not running: no answer from");
    configure(&west, &west_api, &north_api);
    assert_has(&status(&west), &format!("is not running; http://{north_api} is validator north of testnet"));
    copy(&north, &net.path("copy"));
    if cfg!(target_os = "linux") {
        assert_has(&status(&net.path("copy")), "is not running");
    }

    configure(&east, &east_api, &north_api);
    assert_has(&status(&east), "is validator north of testnet");
    configure(&east, &north_api, &west_api);
    assert_has(&status(&east), "is running, and does not answer");

    configure(&north, "# api_token", "api_token");
    net.running.stop_one(Seat(0)).await.unwrap();
    net.running.spawn(Seat(0)).unwrap();
    until_status(&net.node(0), "the start", |_| true).await;
    configure(&north, "letters-and-digits", "another");
    assert_has(&status(&north), "wants another token than node.toml has");
}

#[tokio::test]
async fn when_too_many_rejoin_every_node_is_stuck_and_says_why() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(2), Seat(3)]).await;
    for seat in [Seat(2), Seat(3)] {
        fs::rename(net.testnet.home_path(seat).join("data"), net.path(&format!("data{seat}"))).unwrap();
        net.running.spawn_with(seat, &["--rejoin"]).unwrap();
    }
    let (voter, rejoiner) =
        ("south and west are not voting", "the rejoin cannot finish: it needs 3 others that vote");
    for (seat, cause) in (0..).zip([voter, voter, rejoiner, rejoiner]) {
        until_status(&net.node(seat), cause, |status| status.summary.contains(cause)).await;
        let said = complaint(&mut node("status", &net.testnet.home_path(Seat(seat))));
        assert_has(&said, "If more than 1 have lost their journals");
    }

    // The manual's way out: the very journal that one of them had.
    net.running.stop_one(Seat(2)).await.unwrap();
    let data = net.testnet.home_path(Seat(2)).join("data");
    fs::remove_dir_all(&data).unwrap();
    fs::rename(net.path("data2"), data).unwrap();
    net.running.spawn(Seat(2)).unwrap();
    until_status(&net.node(3), "the rejoin", |status| status.voting && status.health != Health::Stuck).await;
    net.pay(3, 0).await;
}
