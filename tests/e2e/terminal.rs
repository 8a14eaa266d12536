//! Two more ways to leave a terminal that the program has changed. `tui.rs` has keys, signals and panics.

use std::path::Path;

use permit_wallet::{Phrase, Wallet};
use tempfile::TempDir;
use tokio::signal::unix::{SignalKind, signal};

use crate::support::PROGRAM;
use crate::support::terminal::Terminal;

/// The test runs itself on a terminal, where it shows a TUI until a signal comes that the TUI does not know.
#[tokio::test]
async fn dropping_the_tuis_future_restores_the_terminal() {
    const INSIDE: &str = "PERMIT_TEST_DROPS_THE_TUI";
    if std::env::var_os(INSIDE).is_some() {
        let mut enough = signal(SignalKind::user_defined1()).unwrap();
        tokio::select! {
            ended = permit_tui::run(Path::new("none"), Default::default()) => panic!("the TUI ended: {ended:?}"),
            _ = enough.recv() => return,
        }
    }
    let (scratch, arguments) =
        (TempDir::new().unwrap(), ["--nocapture", "--quiet", "dropping_the_tuis_future"]);
    let mut tui =
        Terminal::start(&std::env::current_exe().unwrap(), &arguments, scratch.path(), &[(INSIDE, "1")]);
    assert!(tui.see("Welcome").screen().alternate_screen());
    assert_eq!(tui.signal(rustix::process::Signal::USR1).see("test result: ok").ends(), 0);
}

#[test]
fn ctrl_c_in_the_middle_of_a_password_brings_the_echo_back() {
    let (scratch, phrase) = (TempDir::new().unwrap(), Phrase::generate(Default::default(), 12).unwrap());
    Wallet::create(&scratch.path().join("wallet"), &phrase, "", Some("correct horse")).unwrap();
    let arguments = ["wallet", "--wallet", "wallet", "phrase"];
    let mut prompt = Terminal::start(Path::new(PROGRAM), &arguments, scratch.path(), &[]);
    prompt.see("Password:").until("the echo to be off", |prompt| prompt.has_changed_modes().then_some(()));
    assert_ne!(prompt.press("correct\x03").ends(), 0);
    assert!(!prompt.text().contains("correct"));
}
