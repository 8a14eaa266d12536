//! The state of the wallet's connections, which lives in memory only.

use std::collections::VecDeque;
use std::sync::{Mutex, Weak};

use permit_api::{Client, FrozenOutput, Roots};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::lock;

/// How the wallet stands with one node.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(tag = "state", content = "cause", rename_all = "snake_case")]
#[non_exhaustive]
pub enum LinkState {
    /// It has not answered yet.
    Connecting,
    /// It is on the right chain, and is telling the wallet's history.
    Syncing,
    /// It has told all that it has.
    Live,
    /// It no longer has history that the wallet needs. It still gets every payment.
    Pruned,
    /// It cannot be used, for this reason.
    Down(String),
}

/// A node that the wallet knows.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Link {
    /// Its URL, without a token.
    pub url: String,
    /// How the wallet stands with it.
    #[serde(flatten)]
    pub state: LinkState,
}

/// What an open wallet keeps about the network, in memory only.
#[derive(Default)]
pub(crate) struct Links {
    /// Nodes to use instead of the stored ones.
    pub chosen: Mutex<Option<Vec<String>>>,
    /// The URLs and the roots that the clients were made for. Keeping the clients keeps their connections.
    pub clients: Mutex<(Vec<String>, Roots, Vec<Client>)>,
    pub states: Mutex<Vec<Link>>,
    pub tasks: Mutex<Weak<JoinSet<()>>>,
    /// Ticks on every block, and counts the events that may change what is frozen.
    pub event_ticks: watch::Sender<u64>,
    /// Coins that events called frozen. A quick release takes them off the nodes' lists before anyone looks.
    pub freeze_events: Mutex<VecDeque<FrozenOutput>>,
}

impl Links {
    /// Lets the next `Wallet::follow` start tasks of its own, for other nodes than those being followed.
    pub fn start_over(&self) {
        *lock(&self.tasks) = Weak::new();
    }
}
