//! The state of the wallet's connections, which lives in memory only.

use std::collections::{HashMap, VecDeque};
use std::sync::{Mutex, Weak};

use permit_api::{Client, FrozenOutput, Health, Roots, Status};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::error::excerpt;
use crate::{Error, lock};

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
    /// It has told all that it has, but says in these words that it is stuck. It may lack the newest payments.
    Stuck(String),
    /// The same for a node that says it is catching up.
    Behind(String),
}

impl LinkState {
    /// Whether the node has told all that it has, up to date or not.
    pub fn is_usable(&self) -> bool {
        matches!(self, Self::Live | Self::Stuck(_) | Self::Behind(_))
    }

    /// That of a usable node with this status.
    pub(crate) fn of(status: &Status) -> Self {
        match status.health {
            Health::Stuck => Self::Stuck(excerpt(&status.summary)),
            Health::CatchingUp => Self::Behind(excerpt(&status.summary)),
            _ => Self::Live,
        }
    }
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

impl Link {
    /// If the node says that it is stuck or behind: that, with its URL and its own summary.
    pub fn lag(&self) -> Option<String> {
        match &self.state {
            LinkState::Stuck(summary) => Some(format!("{} is stuck: {summary}", self.url)),
            LinkState::Behind(summary) => Some(format!("{} is behind: {summary}", self.url)),
            _ => None,
        }
    }
}

/// What an open wallet keeps about the network, in memory only.
#[derive(Default)]
pub(crate) struct Links {
    /// Nodes to use instead of the stored ones.
    pub chosen: Mutex<Option<Vec<String>>>,
    /// The URLs and the roots that the clients were made for. Keeping the clients keeps their connections.
    pub clients: Mutex<(Vec<String>, Roots, Vec<Client>)>,
    /// A usable node is `Live` here, whatever it says of itself.
    pub states: Mutex<Vec<Link>>,
    /// By URL, what each node's last status made of `Live`.
    pub healths: Mutex<HashMap<String, LinkState>>,
    /// Why the tasks that follow the nodes cannot use the wallet's file.
    pub file_error: Mutex<Option<Error>>,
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
