//! Talking to nodes, none of which is trusted.
//!
//! Every node is asked on its own, from its own cursor, and gets every payment. What they prove is merged.
//! So one honest node is enough, and there is no choice of node to get wrong.

mod connect;
mod follow;
mod frozen;
mod learn;
mod push;
mod scan;
mod survey;

use std::collections::VecDeque;
use std::sync::{Mutex, Weak};
use std::time::Duration;

use permit_api::{Client, ClientError, FrozenOutput, code};
use permit_ledger::{ChainId, Verifier};
use serde::{Deserialize, Serialize};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::connect::clients;
pub use self::connect::probe;
pub use self::follow::{Following, Until};
pub use self::scan::Progress;
pub use self::survey::{Survey, Surveyor};
use crate::limits::{BUSY_RETRIES_MAX, QUESTION_TIMEOUT, RETRY_PAUSES};
use crate::state::State;
use crate::store::Record;
use crate::wallet::lock;
use crate::{Error, Wallet};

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
    chosen: Mutex<Option<Vec<String>>>,
    /// The URLs that the clients were made for. Keeping the clients keeps their connections.
    clients: Mutex<(Vec<String>, Vec<Client>)>,
    states: Mutex<Vec<Link>>,
    tasks: Mutex<Weak<JoinSet<()>>>,
    /// Ticks on every block, and counts the events that may change what is frozen.
    pulse: watch::Sender<u64>,
    /// Coins that events called frozen. A quick release takes them off the nodes' lists before anyone looks.
    sightings: Mutex<VecDeque<FrozenOutput>>,
}

impl Links {
    /// Lets the next [`Wallet::follow`] start tasks of its own, for other nodes than those being followed.
    fn start_over(&self) {
        *lock(&self.tasks) = Weak::new();
    }
}

/// One node, with what is needed to doubt it.
#[derive(Clone)]
struct Node {
    wallet: Wallet,
    client: Client,
    verifier: Verifier,
}

pub(crate) fn deadline(timeout: Duration) -> Instant {
    Instant::now() + timeout.min(Duration::from_secs(u32::MAX.into()))
}

/// Gives a small question less time than the client gives a page.
async fn briefly<T>(
    client: &Client,
    answer: impl Future<Output = Result<T, ClientError>>,
) -> Result<T, ClientError> {
    let silent =
        |_| Err(ClientError::Unreachable { url: client.url().to_owned(), cause: "timed out".to_owned() });
    tokio::time::timeout(QUESTION_TIMEOUT, answer).await.unwrap_or_else(silent)
}

/// Asks again while the node says that it is busy, as it may to the many questions of a long history.
async fn patiently<T, F>(ask: impl Fn() -> F) -> Result<T, ClientError>
where
    F: Future<Output = Result<T, ClientError>>,
{
    let (mut pause, longest) = RETRY_PAUSES;
    for _ in 0..BUSY_RETRIES_MAX {
        match ask().await {
            Err(error) if error.is(code::BUSY) => {}
            answer => return answer,
        }
        tokio::time::sleep(pause).await;
        pause = longest.min(2 * pause);
    }
    ask().await
}

fn is_pruned(error: &Error) -> bool {
    matches!(error, Error::Node(refusal) if refusal.is(code::PRUNED))
}

async fn greet(client: &Client, expected: ChainId) -> Result<permit_api::Status, Error> {
    let status = briefly(client, patiently(|| client.status())).await?;
    if status.chain_id != expected {
        return Err(Error::OtherChain { what: client.url().to_owned(), found: status.chain_id, expected });
    }
    Ok(status)
}

impl Wallet {
    /// Its nodes, and how each did when it was last asked.
    pub fn links(&self) -> Vec<Link> {
        let _ = self.nodes();
        lock(&self.net().states).clone()
    }

    fn nodes(&self) -> Result<Vec<Node>, Error> {
        let (verifier, stored) = {
            let state = self.state();
            (state.network()?.verifier.clone(), state.nodes.clone())
        };
        let urls = lock(&self.net().chosen).clone().unwrap_or(stored);
        let mut cached = lock(&self.net().clients);
        if cached.0 != urls {
            *cached = (urls.clone(), clients(&urls)?);
            let link = |client: &Client| Link { url: client.url().to_owned(), state: LinkState::Connecting };
            *lock(&self.net().states) = cached.1.iter().map(link).collect();
        }
        let node = |client: &Client| Node {
            wallet: self.clone(),
            client: client.clone(),
            verifier: verifier.clone(),
        };
        if urls.is_empty() { Err(Error::NoNodes) } else { Ok(cached.1.iter().map(node).collect()) }
    }
}

impl Node {
    fn url(&self) -> &str {
        self.client.url()
    }

    async fn greet(&self) -> Result<permit_api::Status, Error> {
        greet(&self.client, *self.verifier.chain().id()).await
    }

    fn lie(&self, cause: impl ToString) -> Error {
        Error::Lie { url: self.url().to_owned(), cause: cause.to_string() }
    }

    /// The error with this node's name in it.
    fn blame(&self, error: &Error) -> String {
        match error {
            Error::Node(ClientError::Refused(refusal)) => {
                format!("{} refuses: {}", self.url(), crate::error::excerpt(&refusal.message))
            }
            other => other.to_string(),
        }
    }

    /// Stores what follows from this node's answers, unless the wallet has moved to another chain meanwhile.
    fn write(&self, change: impl FnOnce(&State) -> Vec<Record>) -> Result<(), Error> {
        self.wallet.write(|state| {
            let (found, expected) = (*self.verifier.chain().id(), *state.network()?.genesis.chain().id());
            if found != expected {
                return Err(Error::OtherChain { what: self.url().to_owned(), found, expected });
            }
            Ok(change(state))
        })
    }

    /// [`write`](Self::write) off the async threads, if `record` gives one.
    async fn note(&self, record: impl Fn(&State) -> Option<Record> + Send + 'static) -> Result<(), Error> {
        if record(&self.wallet.state()).is_none() {
            return Ok(());
        }
        let node = self.clone();
        self.wallet.blocking(move |_| node.write(|state| record(state).into_iter().collect())).await
    }

    fn is(&self, state: &LinkState) -> bool {
        lock(&self.wallet.net().states).iter().any(|link| link.url == self.url() && link.state == *state)
    }

    fn is_live(&self) -> bool {
        self.is(&LinkState::Live)
    }

    fn give_up(&self, error: &Error) {
        self.set_state(if is_pruned(error) { LinkState::Pruned } else { LinkState::Down(self.blame(error)) });
    }

    fn set_state(&self, state: LinkState) {
        let mut states = lock(&self.wallet.net().states);
        if let Some(link) = states.iter_mut().find(|link| link.url == self.url() && link.state != state) {
            link.state = state;
            self.wallet.announce();
        }
    }
}
