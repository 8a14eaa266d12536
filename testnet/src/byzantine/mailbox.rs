//! How a drill talks to the Byzantine validator: through files in its home, so that nothing on the network can
//! start one.

use std::fs::{self, File};
use std::path::{Path, PathBuf};

use anyhow::Context;
use permit_files::text;
use permit_ledger::{BlockId, Certificate, Round, Transaction, Txid};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

const PRESENCE: &str = "byzantine.lock";
const DRILL_TURN: &str = "drill.lock";
const PLOT: &str = "drill-plot.json";
const REPORT: &str = "drill-report.json";

/// Two payments of one coin, for the two sides of a fork.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Plot {
    /// For the block that is one permit short of a seal.
    pub(crate) favoured: Transaction,
    pub(crate) rival: Transaction,
    /// Whether to make up that seal in secret.
    pub(crate) hides_seal: bool,
}

/// The fork has been made.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Report {
    pub(crate) favoured: Txid,
    pub(crate) round: Round,
    /// The favoured payment's block, then the rival's.
    pub(crate) blocks: [BlockId; 2],
    /// That the favoured payment is confirmed, from the hidden seal.
    pub(crate) certificate: Option<Certificate>,
}

fn read<T: DeserializeOwned>(path: &Path) -> Option<T> {
    serde_json::from_slice(&fs::read(path).ok()?).ok()
}

fn write(path: &Path, value: &impl Serialize) -> anyhow::Result<()> {
    Ok(text::write(path, &serde_json::to_string(value)?)?)
}

/// The validator's end.
pub(super) struct Mailbox {
    home: PathBuf,
    _presence: File,
}

impl Mailbox {
    pub(super) fn open(home: &Path) -> anyhow::Result<Self> {
        let presence = File::create(home.join(PRESENCE)).and_then(|file| file.lock_shared().map(|()| file));
        let _ = fs::remove_file(home.join(PLOT));
        Ok(Self {
            home: home.to_owned(),
            _presence: presence.with_context(|| format!("cannot write in {}", home.display()))?,
        })
    }

    pub(super) fn plot(&self) -> Option<Plot> {
        read(&self.home.join(PLOT))
    }

    pub(super) fn report(&self, report: &Report) {
        let _ = fs::remove_file(self.home.join(PLOT));
        if let Err(error) = write(&self.home.join(REPORT), report) {
            tracing::error!("cannot report to the drill: {error}");
        }
    }
}

/// The drill's end. Dropping it calls off a plot that is still there.
pub(crate) struct MailboxClient {
    home: PathBuf,
    _turn: File,
}

impl MailboxClient {
    /// Whether a Byzantine validator is running in `home`.
    pub(crate) fn is_at(home: &Path) -> bool {
        File::open(home.join(PRESENCE))
            .is_ok_and(|file| matches!(file.try_lock(), Err(fs::TryLockError::WouldBlock)))
    }

    pub(crate) fn engage(home: &Path) -> anyhow::Result<Self> {
        let turn = File::create(home.join(DRILL_TURN))
            .with_context(|| format!("cannot write in {}", home.display()))?;
        turn.try_lock().ok().context("another drill is under way; wait for it to end")?;
        let _ = fs::remove_file(home.join(REPORT));
        Ok(Self { home: home.to_owned(), _turn: turn })
    }

    pub(crate) fn send(&self, plot: &Plot) -> anyhow::Result<()> {
        write(&self.home.join(PLOT), plot)
    }

    pub(crate) fn report_on(&self, plot: &Plot) -> Option<Report> {
        read(&self.home.join(REPORT)).filter(|report: &Report| report.favoured == plot.favoured.id())
    }
}

impl Drop for MailboxClient {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.home.join(PLOT));
        let _ = fs::remove_file(self.home.join(REPORT));
    }
}
