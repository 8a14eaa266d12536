//! A client for one node. It bounds the time and the size of every answer, and checks nothing else.
//!
//! It talks to that node alone: it follows no redirect, and takes no proxy from the environment.

use std::fmt;
use std::net::IpAddr;
use std::time::Duration;

use percent_encoding::percent_decode_str;
use permit_ledger::epoch::{Handover, SignedAmendment};
use permit_ledger::payment::Coin;
use permit_ledger::{
    Address, BlockId, Epoch, Height, OutPoint, Round, Seal, Transaction, Txid, Verifier, encode, printable,
};
use reqwest::{RequestBuilder, Response, StatusCode, Url};
use serde::de::{DeserializeOwned, IgnoredAny};
use tokio::time::{Instant, timeout, timeout_at};

use crate::limits::{ANSWER_BYTES_MAX, GENESIS_BYTES_MAX, KEEP_ALIVE_SECONDS, PAGE_ENTRIES_MAX};
use crate::{
    Activity, ActivityQuery, ApiError, BatchAnswer, BlockInfo, EquivocationInfo, ErrorBody, Event,
    FaucetInfo, FaucetPayment, FaucetRequest, FrozenOutput, LayerInfo, LogEntry, Page, PaymentInfo,
    PendingAmendment, Roots, Status, Submitted, Subscription, ThawInfo, ThawRequest, code, diagnosis,
};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(3);
const ANSWER_TIMEOUT: Duration = Duration::from_secs(30);
const GENESIS_TIMEOUT: Duration = Duration::from_secs(300);
const SILENCE_TIMEOUT: Duration = Duration::from_secs(3 * KEEP_ALIVE_SECONDS);

/// Why a call has no result.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[allow(missing_docs, reason = "the messages say it")]
#[non_exhaustive]
pub enum ClientError {
    #[error(
        "\"{0}\" is not a node's URL; write http://HOST:PORT or http://TOKEN@HOST:PORT, or the same with https"
    )]
    Url(String),
    /// The request may or may not have reached the node. A proxy's 502, 503 or 504 is such a case.
    #[error("no answer from {url}: {cause}")]
    Unreachable { url: String, cause: String },
    #[error("{url} gave an answer that cannot be read: {cause}")]
    Garbled { url: String, cause: String },
    /// A proxy's 429 is one too, with the code [`BUSY`](code::BUSY).
    #[error(transparent)]
    Refused(ApiError),
    #[error(
        "\"{0}\" is a peer address, which only nodes dial; give the node's HTTP API as http://HOST:PORT, by default on the next port"
    )]
    PeerAddress(String),
    #[error(
        "{url} redirects to {target}, which is not followed; if you trust that, give it as the node's URL"
    )]
    #[non_exhaustive]
    Redirected { url: String, target: String },
}

impl ClientError {
    /// Whether the node refused with this [`code`].
    pub fn is(&self, code: &str) -> bool {
        matches!(self, Self::Refused(error) if error.code == code)
    }
}

/// A node's API. Clones share their connections.
#[derive(Clone)]
pub struct Client {
    http: reqwest::Client,
    url: String,
    token: Option<String>,
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client").field("url", &self.url).finish_non_exhaustive()
    }
}

/// A URL's text, less whatever could be a token.
fn redacted(url: &str) -> String {
    let Some((secret, rest)) = url.rsplit_once('@') else { return printable(url) };
    let scheme = secret.find("://").map_or("", |end| &secret[..end + 3]);
    printable(&format!("{scheme}…@{rest}"))
}

/// The URL without its token, and the token.
fn parse_url(url: &str) -> Result<(Url, Option<String>), ClientError> {
    let url = url.trim();
    if ["/ip4/", "/ip6/", "/dns/", "/dns4/", "/dns6/"].iter().any(|start| url.starts_with(start)) {
        return Err(ClientError::PeerAddress(redacted(url)));
    }
    let bad = || ClientError::Url(redacted(url));
    let parsed = if url.contains("://") { Url::parse(url) } else { Url::parse(&format!("http://{url}")) };
    // The address of one of the explorer's pages, such as `/#/join`, names its node too.
    let parsed = parsed.map(|mut url| {
        if url.fragment().is_some_and(|page| page.starts_with('/')) {
            url.set_fragment(None);
        }
        url
    });
    let is_plain = |url: &Url| {
        ["http", "https"].contains(&url.scheme())
            && url.password().or(url.query()).or(url.fragment()).is_none()
    };
    let mut parsed = parsed.ok().filter(is_plain).ok_or_else(bad)?;
    let token = percent_decode_str(parsed.username()).decode_utf8().map_err(|_| bad())?.into_owned();
    parsed.set_username("").map_err(|()| bad())?;
    Ok((parsed, Some(token).filter(|token| !token.is_empty())))
}

/// Whether a host, written as in a URL, can only be this machine.
#[doc(hidden)]
pub fn is_loopback(host: &str) -> bool {
    let address = host.trim_matches(['[', ']']).parse::<IpAddr>();
    host.eq_ignore_ascii_case("localhost")
        || address.is_ok_and(|address| address.to_canonical().is_loopback())
}

impl Client {
    /// Fails if [`new`](Self::new) would refuse this URL.
    pub fn check_url(url: &str) -> Result<(), ClientError> {
        parse_url(url).map(drop)
    }

    /// A client for `http://host:port`, or `http://token@host:port` where the node wants a token. For `https://` it
    /// trusts the system's certificate authorities.
    pub fn new(url: &str) -> Result<Self, ClientError> {
        Self::with_roots(url, &Roots::default())
    }

    /// The same, trusting these authorities.
    pub fn with_roots(url: &str, roots: &Roots) -> Result<Self, ClientError> {
        let (parsed, token) = parse_url(url)?;
        // No `read_timeout`: it also cuts short the wait for an answer's head, and it fails a stream whose
        // reader was slow although bytes are waiting.
        let builder = reqwest::Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let builder = builder.tls_backend_preconfigured(roots.client_config(parsed.scheme() == "https"));
        let http =
            builder.connect_timeout(CONNECT_TIMEOUT).build().map_err(|_| ClientError::Url(redacted(url)))?;
        Ok(Self { http, url: parsed.as_str().trim_end_matches('/').to_owned(), token })
    }

    /// The node's URL, without the token.
    pub fn url(&self) -> &str {
        &self.url
    }

    /// A warning, if requests to this URL would carry a token to another host without TLS.
    pub fn cleartext_warning(url: &str) -> Option<String> {
        let (url, token) = parse_url(url).ok()?;
        let host = url.host_str().filter(|host| url.scheme() == "http" && !is_loopback(host))?;
        token.map(|_| {
            format!("the token goes to {host} in clear, and anyone on the way can read it; use https://")
        })
    }

    /// The text of the node's genesis file. It is the node's word, until its chain id has been compared.
    pub async fn genesis(&self) -> Result<String, ClientError> {
        let response = self.send(self.get("genesis").timeout(GENESIS_TIMEOUT)).await?;
        String::from_utf8(self.body(response, GENESIS_BYTES_MAX).await?).map_err(|error| self.garbled(error))
    }

    /// What the node's faucet pays, if it has one.
    pub async fn faucet(&self) -> Result<Option<FaucetInfo>, ClientError> {
        found(self.answer(self.get("faucet")).await)
    }

    /// Asks the node's faucet for coins, if it has one. Safe to repeat, if the request has an id.
    pub async fn ask_faucet(&self, request: &FaucetRequest) -> Result<Option<FaucetPayment>, ClientError> {
        found(self.answer(self.post("faucet").json(request)).await)
    }

    /// How a node passes a client's request on to its faucet.
    #[doc(hidden)]
    pub async fn ask_faucet_for(
        &self,
        client: IpAddr,
        request: &FaucetRequest,
    ) -> Result<FaucetPayment, ClientError> {
        self.answer(self.post("faucet").header("x-forwarded-for", client.to_string()).json(request)).await
    }

    /// How the node is doing.
    pub async fn status(&self) -> Result<Status, ClientError> {
        let answer = self.answer(self.get("status")).await;
        // A proxy may have the API under such a path, so it is blamed only once it has failed.
        match (answer, self.url.strip_suffix("/v1").or(self.url.strip_suffix("/v1/status"))) {
            (Err(error), Some(base))
                if error.is(code::NOT_FOUND) || matches!(error, ClientError::Garbled { .. }) =>
            {
                Err(self.garbled(format!("a node's URL ends before /v1; write {base}")))
            }
            (answer, _) => answer,
        }
    }

    /// Submits a payment. Safe to repeat.
    pub async fn submit(&self, payment: &Transaction) -> Result<Submitted, ClientError> {
        self.answer(self.post("transactions").json(payment)).await
    }

    /// Submits many payments in one request. Safe to repeat.
    pub async fn submit_batch(&self, payments: &[Transaction]) -> Result<BatchAnswer, ClientError> {
        let request = self.post("transactions").header("content-type", "application/octet-stream");
        self.answer(request.body(encode(payments))).await
    }

    /// Submits a seal, which releases its block's payments if they are or become frozen. Safe to repeat.
    pub async fn submit_release(&self, seal: &Seal) -> Result<(), ClientError> {
        self.answer(self.post("releases").json(seal)).await.map(|IgnoredAny| ())
    }

    /// Asks the node to thaw the coins that froze at a height, as soon as it has the testimonies. Safe to repeat.
    pub async fn thaw(&self, height: Height) -> Result<ThawInfo, ClientError> {
        self.answer(self.post("thaws").json(&ThawRequest { height, _more: () })).await
    }

    /// Submits an amendment that a quorum has signed. Safe to repeat, until its epoch has begun.
    pub async fn amend(&self, signed: &SignedAmendment) -> Result<PendingAmendment, ClientError> {
        self.answer(self.post("amendments").json(signed)).await
    }

    /// The handovers, from the one that opens epoch `from` on. A node that knows only rules 1 has none.
    pub async fn handover_page(&self, from: Epoch) -> Result<Page<Handover, Epoch>, ClientError> {
        let page = found(self.page("handovers", Some(from)).await)?;
        Ok(page.unwrap_or(Page { entries: Vec::new(), next: None, _more: () }))
    }

    /// The verifier that has followed every handover that the node knows and `verifier` lacks. A handover that does
    /// not hold makes the answer [garbled](ClientError::Garbled).
    pub async fn follow(&self, verifier: &Verifier) -> Result<Verifier, ClientError> {
        let mut verifier = verifier.clone();
        loop {
            let known = verifier.chain().epoch();
            let Page { entries, next, .. } = self.handover_page(known.next()).await?;
            verifier = verifier.advance_all(&entries).map_err(|error| self.garbled(error))?;
            if next.is_none() || verifier.chain().epoch() == known {
                return Ok(verifier);
            }
        }
    }

    /// What became of a payment, if the node knows it.
    pub async fn payment(&self, txid: &Txid) -> Result<Option<PaymentInfo>, ClientError> {
        found(self.answer(self.get(&format!("transactions/{txid}?handovers=false"))).await)
    }

    /// The log from a number on.
    pub async fn log(&self, from: u64) -> Result<Page<LogEntry, u64>, ClientError> {
        self.page("log", Some(from)).await
    }

    /// The frozen outputs of the whole network, oldest fork first.
    pub async fn frozen(&self, from: Option<&str>) -> Result<Page<FrozenOutput, String>, ClientError> {
        self.page("frozen", from).await
    }

    /// An address's live coins at the ordered height.
    pub async fn live_coins(
        &self,
        owner: &Address,
        from: Option<OutPoint>,
    ) -> Result<Page<Coin, OutPoint>, ClientError> {
        self.page(&format!("addresses/{owner}/coins"), from).await
    }

    /// The outcomes of the payments from or to an address.
    pub async fn history(&self, address: &Address, from: u64) -> Result<Page<PaymentInfo, u64>, ClientError> {
        self.page(&format!("addresses/{address}/history"), Some(from)).await
    }

    /// The history of many addresses, and their payments that are still on the way.
    pub async fn activity(&self, query: &ActivityQuery) -> Result<Activity, ClientError> {
        self.answer(self.post("activity").json(query)).await
    }

    /// An ordered layer.
    pub async fn layer(&self, height: Height) -> Result<Option<LayerInfo>, ClientError> {
        found(self.answer(self.get(&format!("layers/{height}"))).await)
    }

    /// A block, with the ids of its payments.
    pub async fn block(&self, id: &BlockId) -> Result<Option<BlockInfo>, ClientError> {
        found(self.answer(self.get(&format!("blocks/{id}"))).await)
    }

    /// The blocks of the highest `heights` heights, ordered or not, newest first.
    pub async fn recent_blocks(&self, heights: usize) -> Result<Vec<BlockInfo>, ClientError> {
        let page: Page<_, Height> = self.answer(self.get("blocks").query(&[("limit", heights)])).await?;
        Ok(page.entries)
    }

    /// The proofs of equivocation that the node has, by round.
    pub async fn equivocations(&self, from: Round) -> Result<Page<EquivocationInfo, Round>, ClientError> {
        self.page("equivocations", Some(from)).await
    }

    /// Opens a stream of events.
    pub async fn events(&self, subscription: &Subscription) -> Result<EventStream, ClientError> {
        let opened = timeout(ANSWER_TIMEOUT, self.send(self.post("events").json(subscription))).await;
        let response = opened.map_err(|_| self.silent("timed out"))??;
        let (client, heard) = (self.clone(), Instant::now());
        Ok(EventStream { client, response, heard, buffer: Vec::new(), line_start: 0, searched: 0 })
    }

    fn get(&self, route: &str) -> RequestBuilder {
        self.http.get(format!("{}/v1/{route}", self.url))
    }

    fn post(&self, route: &str) -> RequestBuilder {
        self.http.post(format!("{}/v1/{route}", self.url))
    }

    async fn page<T: DeserializeOwned>(
        &self,
        route: &str,
        from: Option<impl ToString>,
    ) -> Result<T, ClientError> {
        let query =
            [("from", from.map(|from| from.to_string())), ("limit", Some(PAGE_ENTRIES_MAX.to_string()))];
        self.answer(self.get(route).query(&query)).await
    }

    async fn answer<T: DeserializeOwned>(&self, request: RequestBuilder) -> Result<T, ClientError> {
        self.json(self.send(request.timeout(ANSWER_TIMEOUT)).await?).await
    }

    async fn send(&self, mut request: RequestBuilder) -> Result<Response, ClientError> {
        if let Some(token) = &self.token {
            request = request.bearer_auth(token);
        }
        let (error, may_be_tls) = match request.send().await {
            Ok(response) if response.status().is_success() => return Ok(response),
            Ok(response) => {
                let (status, foreign) = (response.status(), diagnosis::foreign_answer(&self.url, &response));
                if let Ok(Ok(ErrorBody { error })) = timeout(ANSWER_TIMEOUT, self.json(response)).await {
                    return Err(ClientError::Refused(error));
                }
                (foreign, status == StatusCode::BAD_REQUEST)
            }
            Err(error) => (self.unreachable(&error), !error.is_connect() && !error.is_timeout()),
        };
        if may_be_tls && self.wants_tls().await {
            return Err(self.silent("that port serves HTTPS; start the URL with https://"));
        }
        Err(error)
    }

    /// Whether the port of an `http://` URL answers a TLS handshake. Such servers give plain HTTP a 400 in their own
    /// words, an alert or nothing, so only trying tells. The token is not sent.
    async fn wants_tls(&self) -> bool {
        let Some(plain) = Url::parse(&self.url).ok().filter(|url| url.scheme() == "http") else {
            return false;
        };
        let Some((host, port)) = plain.host_str().zip(plain.port_or_known_default()) else { return false };
        let probe = self.http.head(format!("https://{host}:{port}/")).timeout(CONNECT_TIMEOUT).send().await;
        probe.err().is_none_or(|error| {
            matches!(
                diagnosis::root_cause(&error).downcast_ref(),
                Some(rustls::Error::InvalidCertificate(_) | rustls::Error::AlertReceived(_))
            )
        })
    }

    async fn json<T: DeserializeOwned>(&self, response: Response) -> Result<T, ClientError> {
        serde_json::from_slice(&self.body(response, ANSWER_BYTES_MAX).await?)
            .map_err(|error| self.garbled(error))
    }

    async fn body(&self, mut response: Response, bytes_max: usize) -> Result<Vec<u8>, ClientError> {
        let mut body = Vec::new();
        while self.read_more(&mut response, &mut body, bytes_max).await? {}
        Ok(body)
    }

    /// Gives `false` at the end of the response.
    async fn read_more(
        &self,
        response: &mut Response,
        buffer: &mut Vec<u8>,
        bytes_max: usize,
    ) -> Result<bool, ClientError> {
        let Some(chunk) = response.chunk().await.map_err(|error| self.unreachable(&error))? else {
            return Ok(false);
        };
        if buffer.len() + chunk.len() > bytes_max {
            return Err(self.garbled(format!("it is longer than {bytes_max} bytes")));
        }
        buffer.extend_from_slice(&chunk);
        Ok(true)
    }

    fn unreachable(&self, error: &reqwest::Error) -> ClientError {
        self.silent(&diagnosis::explain(error))
    }

    fn silent(&self, cause: &str) -> ClientError {
        ClientError::Unreachable { url: self.url.clone(), cause: printable(cause) }
    }

    fn garbled(&self, cause: impl ToString) -> ClientError {
        ClientError::Garbled { url: self.url.clone(), cause: diagnosis::excerpt(&cause.to_string()) }
    }
}

fn found<T>(answer: Result<T, ClientError>) -> Result<Option<T>, ClientError> {
    match answer {
        Err(error) if error.is(code::NOT_FOUND) => Ok(None),
        other => other.map(Some),
    }
}

/// An open stream of events.
#[derive(Debug)]
pub struct EventStream {
    client: Client,
    response: Response,
    /// When bytes last came.
    heard: Instant,
    buffer: Vec<u8>,
    line_start: usize,
    searched: usize,
}

impl EventStream {
    /// The next event. After an error the stream is over. No event is lost if the call is cancelled.
    pub async fn next(&mut self) -> Result<Event, ClientError> {
        loop {
            while let Some(offset) = self.buffer[self.searched..].iter().position(|byte| *byte == b'\n') {
                let line = &self.buffer[self.line_start..self.searched + offset];
                self.searched += offset + 1;
                self.line_start = self.searched;
                if let Some(json) = line.strip_prefix(b"data:") {
                    return serde_json::from_slice(json).map_err(|error| self.client.garbled(error));
                }
            }
            self.buffer.drain(..self.line_start);
            (self.line_start, self.searched) = (0, self.buffer.len());
            let more = self.client.read_more(&mut self.response, &mut self.buffer, ANSWER_BYTES_MAX);
            match timeout_at(self.heard + SILENCE_TIMEOUT, more).await {
                Ok(Ok(true)) => self.heard = Instant::now(),
                Ok(Ok(false)) => return Err(self.client.silent("the node closed the stream of events")),
                Ok(Err(error)) => return Err(error),
                Err(_) => return Err(self.client.silent("the stream of events fell silent")),
            }
        }
    }
}
