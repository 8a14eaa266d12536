//! Where things are kept unless the user says otherwise: under `permit` in the platform's data folder.
//!
//! That is `$XDG_DATA_HOME` or `~/.local/share` on Linux, and `~/Library/Application Support` on macOS.

use std::path::PathBuf;

use anyhow::Context;
use etcetera::base_strategy::{BaseStrategy, choose_native_strategy};

fn data(name: &str, flag: &str) -> anyhow::Result<PathBuf> {
    let folders =
        choose_native_strategy().ok().with_context(|| format!("there is no home folder; give {flag}"))?;
    Ok(folders.data_dir().join("permit").join(name))
}

/// The wallet's file.
pub fn wallet() -> anyhow::Result<PathBuf> {
    data("wallet", "--wallet")
}

/// A node's home.
pub fn node_home() -> anyhow::Result<PathBuf> {
    data("node", "--home")
}
