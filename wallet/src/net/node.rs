//! One node of the wallet: asking it, and keeping track of whether it can be used.

use std::time::Duration;

use permit_api::{Client, ClientError, Roots, code};
use permit_ledger::{ChainId, Verifier};
use tokio::time::Instant;

use crate::limits::{BUSY_RETRIES_MAX, NODES_MAX, QUESTION_TIMEOUT, RETRY_PAUSES};
use crate::state::{Network, State};
use crate::store::Record;
use crate::{Error, Link, LinkState, Wallet, lock};

/// One node, with what is needed to doubt it.
#[derive(Clone)]
pub(super) struct Node {
    pub wallet: Wallet,
    pub client: Client,
    /// The wallet's chain when this was made.
    chain_id: ChainId,
}

/// Clients for the URLs, each node once.
pub(super) fn clients(urls: &[String], roots: &Roots) -> Result<Vec<Client>, Error> {
    let mut clients: Vec<Client> = Vec::new();
    for url in urls {
        let client = Client::with_roots(url, roots)?;
        if clients.iter().all(|known| known.url() != client.url()) {
            clients.push(client);
        }
        if clients.len() > NODES_MAX {
            return Err(Error::TooManyNodes);
        }
    }
    Ok(clients)
}

pub(crate) fn deadline(timeout: Duration) -> Instant {
    Instant::now() + timeout.min(Duration::from_secs(u32::MAX.into()))
}

/// Gives a small question less time than the client gives a page.
pub(super) async fn with_timeout<T>(
    client: &Client,
    answer: impl Future<Output = Result<T, ClientError>>,
) -> Result<T, ClientError> {
    let silent =
        |_| Err(ClientError::Unreachable { url: client.url().to_owned(), cause: "timed out".to_owned() });
    tokio::time::timeout(QUESTION_TIMEOUT, answer).await.unwrap_or_else(silent)
}

/// Asks again while the node says that it is busy, as it may to the many questions of a long history.
pub(super) async fn retry_if_busy<T, F>(ask: impl Fn() -> F) -> Result<T, ClientError>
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

pub(super) fn is_pruned(error: &Error) -> bool {
    matches!(error, Error::Node(refusal) if refusal.is(code::PRUNED))
}

pub(super) async fn check_chain(client: &Client, expected: ChainId) -> Result<permit_api::Status, Error> {
    let status = with_timeout(client, retry_if_busy(|| client.status())).await?;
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

    /// A warning for each of its nodes that gets a token in clear on another host.
    pub fn cleartext_warnings(&self) -> Vec<String> {
        self.urls().iter().filter_map(|url| Client::cleartext_warning(url)).collect()
    }

    fn urls(&self) -> Vec<String> {
        // An earlier version took a peer address for a node, and one such entry must not disable the others.
        let stored =
            self.state().nodes.iter().filter(|url| Client::check_url(url).is_ok()).cloned().collect();
        lock(&self.net().chosen).clone().unwrap_or(stored)
    }

    /// All that its clients are made from.
    pub(super) fn node_settings(&self) -> (Vec<String>, Roots) {
        let urls = self.urls();
        (urls, self.state().roots.clone())
    }

    pub(super) fn nodes(&self) -> Result<Vec<Node>, Error> {
        let chain_id = *self.state().chain()?.id();
        let (urls, roots) = self.node_settings();
        let mut cached = lock(&self.net().clients);
        if cached.0 != urls || cached.1 != roots {
            let clients = clients(&urls, &roots)?;
            *cached = (urls.clone(), roots, clients);
            let link = |client: &Client| Link { url: client.url().to_owned(), state: LinkState::Connecting };
            *lock(&self.net().states) = cached.2.iter().map(link).collect();
        }
        let node = |client: &Client| Node { wallet: self.clone(), client: client.clone(), chain_id };
        if urls.is_empty() { Err(Error::NoNodes) } else { Ok(cached.2.iter().map(node).collect()) }
    }
}

impl Node {
    pub(super) fn url(&self) -> &str {
        self.client.url()
    }

    pub(super) async fn check_chain(&self) -> Result<permit_api::Status, Error> {
        check_chain(&self.client, self.chain_id).await
    }

    /// The wallet's network, unless it has moved to another chain meanwhile.
    pub(super) fn network<'a>(&self, state: &'a State) -> Result<&'a Network, Error> {
        let (found, expected) = (self.chain_id, *state.chain()?.id());
        if found != expected {
            return Err(Error::OtherChain { what: self.url().to_owned(), found, expected });
        }
        state.network()
    }

    /// It knows the epochs that the wallet knows now.
    pub(super) fn verifier(&self) -> Result<Verifier, Error> {
        Ok(self.network(&self.wallet.state())?.verifier.clone())
    }

    pub(super) fn invalid_answer(&self, cause: impl ToString) -> Error {
        Error::Lie { url: self.url().to_owned(), cause: cause.to_string() }
    }

    /// The error with this node's name in it.
    pub(super) fn describe_error(&self, error: &Error) -> String {
        match error {
            Error::Node(ClientError::Refused(refusal)) => {
                format!("{} refuses: {}", self.url(), crate::error::excerpt(&refusal.message))
            }
            other => other.to_string(),
        }
    }

    /// Stores what follows from this node's answers, unless the wallet has moved to another chain meanwhile.
    pub(super) fn write(&self, change: impl FnOnce(&State) -> Vec<Record>) -> Result<(), Error> {
        self.wallet.write(|state| self.network(state).map(|_| change(state)))
    }

    /// [`write`](Self::write) off the async threads, if `record` gives one.
    pub(super) async fn write_if(
        &self,
        record: impl Fn(&State) -> Option<Record> + Send + 'static,
    ) -> Result<(), Error> {
        if record(&self.wallet.state()).is_none() {
            return Ok(());
        }
        let node = self.clone();
        self.wallet.blocking(move |_| node.write(|state| record(state).into_iter().collect())).await
    }

    pub(super) fn is(&self, state: &LinkState) -> bool {
        lock(&self.wallet.net().states).iter().any(|link| link.url == self.url() && link.state == *state)
    }

    pub(super) fn is_live(&self) -> bool {
        self.is(&LinkState::Live)
    }

    pub(super) fn mark_unusable(&self, error: &Error) {
        self.set_state(if is_pruned(error) {
            LinkState::Pruned
        } else {
            LinkState::Down(self.describe_error(error))
        });
    }

    pub(super) fn set_state(&self, state: LinkState) {
        let mut states = lock(&self.wallet.net().states);
        if let Some(link) = states.iter_mut().find(|link| link.url == self.url() && link.state != state) {
            link.state = state;
            self.wallet.notify();
        }
    }
}
