//! The command that `listen --exec` runs for each payment.

use std::process::{ExitStatus, Stdio};
use std::time::Duration;

use anyhow::{Context as _, Result, bail, ensure};
use humantime::format_duration;
use permit_wallet::Payment;
use rustix::process::{Pid, Signal, kill_process_group};
use tokio::io::AsyncWriteExt;
use tokio::process::{Child, Command};
use tokio::time::{Instant, sleep, timeout};

const RETRY_PAUSES: (Duration, Duration) = (Duration::from_millis(250), Duration::from_secs(30));
/// The first warning that the command still runs comes after this long, and each later one after twice as long.
const HANGS_AFTER: Duration = Duration::from_secs(10);
/// How long the command has between SIGTERM and SIGKILL.
const GRACE: Duration = Duration::from_secs(5);

pub struct Handler {
    command: String,
    limit: Option<Duration>,
    /// The shell, which leads a process group of its own, so that what it has started can be ended with it.
    running: Option<Child>,
}

impl Handler {
    pub fn new(command: String, limit: Option<Duration>) -> Self {
        Self { command, limit, running: None }
    }

    /// Runs the command until it succeeds. If this is cancelled, call [`end`](Self::end).
    pub async fn handle(&mut self, payment: &Payment, input: &str) {
        let (txid, mut pause) = (payment.txid.short(), RETRY_PAUSES.0);
        while let Err(error) = self.run(&txid, input).await {
            let wait = format_duration(pause);
            eprintln!("warning: the command failed on payment {txid} ({error}); it runs again in {wait}");
            sleep(pause).await;
            pause = RETRY_PAUSES.1.min(2 * pause);
        }
    }

    /// The shell gets the user's own command and nothing else. The payment goes to standard input only.
    async fn run(&mut self, txid: &str, input: &str) -> Result<()> {
        let mut shell = Command::new("/bin/sh");
        shell.args(["-c", &self.command]).stdin(Stdio::piped()).process_group(0);
        let child = self.running.insert(shell.spawn()?);
        let limit = self.limit.unwrap_or(Duration::MAX);
        let Ok(status) = timeout(limit, feed_and_wait(child, txid, input)).await else {
            self.end().await;
            bail!("it was ended after {}", format_duration(limit));
        };
        self.running = None;
        let status = status?;
        ensure!(status.success(), "{status}");
        Ok(())
    }

    /// Ends the command, if it is running, and all that it has started.
    pub async fn end(&mut self) {
        let Some(child) = &mut self.running else { return };
        if let Some(group) = child.id().and_then(|id| Pid::from_raw(id.try_into().ok()?)) {
            let _ = kill_process_group(group, Signal::TERM);
            if timeout(GRACE, until_gone(child, group)).await.is_err() {
                let _ = kill_process_group(group, Signal::KILL);
                let _ = child.wait().await;
            }
        }
        self.running = None;
    }
}

/// The shell ends at once, while the program that it started may still be cleaning up.
async fn until_gone(child: &mut Child, group: Pid) {
    let _ = child.wait().await;
    while rustix::process::test_kill_process_group(group).is_ok() {
        sleep(Duration::from_millis(20)).await;
    }
}

async fn feed_and_wait(child: &mut Child, txid: &str, input: &str) -> Result<ExitStatus> {
    let mut stdin = child.stdin.take().context("it has no standard input")?;
    let feed = async move {
        // A command need not read its input. Its exit status alone counts.
        let _ = stdin.write_all(input.as_bytes()).await;
        drop(stdin);
        std::future::pending().await
    };
    let warn = async {
        let (start, mut span) = (Instant::now(), HANGS_AFTER);
        loop {
            tokio::time::sleep_until(start + span).await;
            eprintln!(
                "warning: the command has run for {} on payment {txid}, and later payments wait for it; --exec-timeout sets a limit",
                format_duration(span)
            );
            span *= 2;
        }
    };
    tokio::select! { biased; never = feed => never, status = child.wait() => Ok(status?), never = warn => never }
}
