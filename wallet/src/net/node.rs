//! One node of the wallet: asking it, and keeping track of whether it can be used.

use std::time::Duration;

use permit_api::{Client, ClientError, Roots, code};
use permit_ledger::{ChainId, Verifier};
use tokio::time::Instant;

use crate::limits::{BUSY_RETRIES_MAX, NODES_MAX, QUESTION_TIMEOUT, RETRY_PAUSES};
use crate::state::Update;
use crate::wallet::Source;
use crate::{Error, Link, LinkState, Wallet, lock};

/// One node, with what is needed to doubt it.
#[derive(Clone)]
pub(super) struct Node {
    pub wallet: Wallet,
    pub client: Client,
    pub source: Source,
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
        let (mut links, healths) = (lock(&self.net().states).clone(), lock(&self.net().healths));
        for link in links.iter_mut().filter(|link| link.state == LinkState::Live) {
            link.state = healths.get(&link.url).cloned().unwrap_or(LinkState::Live);
        }
        links
    }

    /// A warning for each of its nodes that gets a token in clear on another host.
    pub fn cleartext_warnings(&self) -> Vec<String> {
        self.urls().iter().filter_map(|url| Client::cleartext_warning(url)).collect()
    }

    fn urls(&self) -> Vec<String> {
        // An earlier version took a peer address for a node, and one such entry must not disable the others.
        let stored =
            self.state().nodes.urls.iter().filter(|url| Client::check_url(url).is_ok()).cloned().collect();
        lock(&self.net().chosen).clone().unwrap_or(stored)
    }

    /// All that its clients are made from.
    pub(super) fn node_settings(&self) -> (Vec<String>, Roots) {
        let urls = self.urls();
        (urls, self.state().nodes.roots.clone())
    }

    /// Notes why following the nodes cannot use the wallet's file, or that it can again.
    pub(super) fn set_file_error(&self, error: Option<Error>) {
        if std::mem::replace(&mut *lock(&self.net().file_error), error.clone()) != error {
            self.notify();
        }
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
        let node = |client: &Client| {
            let source = Source { url: client.url().to_owned(), chain_id };
            Node { wallet: self.clone(), client: client.clone(), source }
        };
        if urls.is_empty() { Err(Error::NoNodes) } else { Ok(cached.2.iter().map(node).collect()) }
    }
}

impl Node {
    pub(super) fn url(&self) -> &str {
        self.client.url()
    }

    /// Its status, if it is on the wallet's chain. It notes whether the node is stuck or behind.
    pub(super) async fn status(&self) -> Result<permit_api::Status, Error> {
        let status = check_chain(&self.client, self.source.chain_id).await?;
        let health = LinkState::of(&status);
        let before = lock(&self.wallet.net().healths).insert(self.url().to_owned(), health.clone());
        if before.unwrap_or(LinkState::Live) != health {
            self.wallet.notify();
        }
        Ok(status)
    }

    /// It knows the epochs that the wallet knows now.
    pub(super) fn verifier(&self) -> Result<Verifier, Error> {
        Ok(self.source.network(&self.wallet.state())?.verifier.clone())
    }

    pub(super) fn invalid_answer(&self, cause: impl ToString) -> Error {
        self.source.invalid_answer(cause)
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

    pub(super) async fn update(&self, update: Update) -> Result<(), Error> {
        self.wallet.update(&self.source, update).await
    }

    pub(super) fn is(&self, state: &LinkState) -> bool {
        lock(&self.wallet.net().states).iter().any(|link| link.url == self.url() && link.state == *state)
    }

    /// Whether it has told all that it has. It may be stuck or behind.
    pub(super) fn is_usable(&self) -> bool {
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
