//! Taking up changed settings while the node runs. All of them are read and checked before any is put in force.

use tokio::sync::watch;

use crate::http::{Policy, Routes};
use crate::net::{Committees, Directory};
use crate::{Config, Home, NodeError};

/// Reloads the settings of a running [`Node`](crate::Node). It keeps that node's store open until it is dropped.
#[derive(Clone)]
pub struct Reloader {
    /// As it was at the start.
    pub(crate) home: Home,
    pub(crate) directory: Directory,
    pub(crate) committees: watch::Receiver<Committees>,
    pub(crate) was_rejoining: bool,
    pub(crate) routes: Routes,
    pub(crate) settings: watch::Sender<Config>,
    pub(crate) policy: watch::Sender<Policy>,
}

fn needing_restart(old: &Config, new: &Config) -> Vec<&'static str> {
    let settings = [
        ("genesis", old.genesis != new.genesis),
        ("observer", old.observer != new.observer),
        ("expects_seat", old.expects_seat != new.expects_seat),
        ("listen", old.listen != new.listen),
        ("api", old.api != new.api),
        ("api_tls", old.api_tls != new.api_tls),
        ("index", old.index != new.index),
        ("keep_blocks", old.keep_blocks != new.keep_blocks),
        ("broadcast_votes", old.broadcast_votes != new.broadcast_votes),
        ("vector_code", old.vector_code != new.vector_code),
    ];
    settings.into_iter().filter(|(_, has_changed)| *has_changed).map(|(name, _)| name).collect()
}

impl Reloader {
    /// Reads `node.toml` and the TLS files again, which blocks. After an error the old settings stay in force.
    /// Otherwise it gives the names of the changed settings that take a restart.
    pub fn reload(&self) -> Result<Vec<&'static str>, NodeError> {
        let home = Home::open(self.home.path())?;
        let verifier = self.committees.borrow().verifier.clone();
        self.directory.check(&home, verifier.chain(), self.was_rejoining)?;
        let policy = Policy::new(&home, &self.routes)?.succeeding(&self.policy.borrow());
        self.settings.send_replace(home.config().clone());
        self.policy.send_replace(policy);
        Ok(needing_restart(self.home.config(), home.config()))
    }
}
