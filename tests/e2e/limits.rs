//! Clients and peers that ask too much.

use permit_api::limits::REQUEST_BYTES_MAX;
use permit_api::{BlockInfo, Page, Subscription, code};
use permit_ledger::payment::{Coin, Draft, Output};
use permit_ledger::{Amount, Height, Seat};
use permit_node::limits::{
    BLOCK_PAGE_BYTES, CLIENT_BUFFER_BYTES_MAX, CLIENT_CONNECTIONS_MAX, CLIENT_SUBSCRIBERS_MAX,
    HANDSHAKES_PER_ADDRESS_MAX,
};
use permit_testnet::PortBlock;
use permit_testnet::byzantine::Conduct;
use rustix::io::Errno;
use rustix::net::RecvFlags;
use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;
use tokio::task::JoinSet;

use crate::support::node::configure;
use crate::support::{Net, assert_has, http, payer, until};

/// Together these tests hold nearly as many sockets as a process may have by default, so this raises the limit.
async fn alone() -> Net {
    let maximum = getrlimit(Resource::Nofile).maximum;
    // macOS has no hard limit, and refuses a soft one above this.
    let current = Some(maximum.unwrap_or(u64::MAX).min(10_240));
    let _ = setrlimit(Resource::Nofile, Rlimit { current, maximum });
    Net::start_with(1, |_, _| {}).await
}

/// Asks until the answer has this status, and gives its body.
async fn until_answer(net: &Net, wanted: u16) -> String {
    let ask = async || http::request(net.api(0), "GET /v1/status", b"").await;
    until(&format!("status {wanted}"), async || Some(ask().await).filter(|(status, _)| *status == wanted))
        .await
        .1
}

#[tokio::test]
async fn a_client_past_its_rate_is_told_so_and_then_served_again() {
    let mut net = alone().await;
    configure(&net.testnet.home_path(Seat(0)), "client_requests_per_s = 5000", "client_requests_per_s = 1");
    net.restart().await;
    assert_has(&until_answer(&net, 429).await, "a client may make 1 requests a second");
    until_answer(&net, 200).await;
}

#[tokio::test]
async fn a_connection_past_the_limit_is_told_so() {
    let net = alone().await;
    let mut held = Vec::new();
    for _ in 0..CLIENT_CONNECTIONS_MAX {
        held.push(TcpStream::connect(net.api(0)).await.unwrap());
    }
    assert_has(
        &until_answer(&net, 429).await,
        &format!("a client may have {CLIENT_CONNECTIONS_MAX} connections"),
    );
    assert_eq!(http::request(net.api(0), "GET /healthz", b"").await.0, 200);
    let mut refusal = String::new();
    http::begin(net.api(0), "GET /v1/status", "json", 0).await.read_to_string(&mut refusal).await.unwrap();
    assert_has(&refusal, "retry-after: 1\r\n");
    drop(held);
    until_answer(&net, 200).await;
}

#[tokio::test]
async fn a_handshake_past_the_limit_is_closed_while_the_others_wait() {
    let (mut net, nowhere) = (alone().await, PortBlock::find(1).unwrap());
    // The node's check of its own endpoint would take one of the places.
    let endpoint = format!("\n[endpoints]\nnorth = \"/ip4/127.0.0.1/tcp/{}\"", nowhere.base());
    configure(&net.testnet.home_path(Seat(0)), "\n[endpoints]", &endpoint);
    net.restart().await;
    let address = net.testnet.home(Seat(0)).unwrap().config().listen;
    let mut held = Vec::new();
    for _ in 0..HANDSHAKES_PER_ADDRESS_MAX {
        held.push(TcpStream::connect(address).await.unwrap());
    }
    let mut one_more = TcpStream::connect(address).await.unwrap();
    assert!(!matches!(one_more.read(&mut [0]).await, Ok(1..)));
    let is_open =
        |stream: &TcpStream| rustix::net::recv(stream, &mut [0; 1], RecvFlags::DONTWAIT) == Err(Errno::AGAIN);
    assert!(held.iter().all(is_open));
}

#[tokio::test]
async fn the_end_of_a_long_chain_is_put_off_and_not_rejected() {
    let net = alone().await;
    let wide = |coin: Coin| {
        let output = |units| Output::new(coin.owner(), Amount::from_units(units));
        let outputs = [vec![output(coin.amount().units() - 1500)], vec![output(1); 1500]].concat();
        Draft::new(vec![coin], outputs, Amount::ZERO)
            .sign(net.testnet.genesis().chain().id(), [&payer()])
            .ok()
    };
    let chain: Vec<_> =
        std::iter::successors(wide(net.coin(0)), |last| wide(last.new_coins().next()?)).take(30).collect();
    let refused = net.node(0).submit_batch(&chain).await.unwrap().refused;
    assert!(
        refused.len() > 1 && refused.iter().all(|refusal| refusal.error.code == code::BUSY),
        "{refused:?}"
    );
}

#[tokio::test]
async fn a_page_of_large_blocks_ends_early_and_the_next_goes_on_from_there() {
    const OUTPUTS: usize = 1600;
    let net = alone().await;
    let (mut coins, mut paid) = ((0..Net::COINS).map(|coin| net.coin(coin)).collect::<Vec<_>>(), 0);
    while paid * Draft::bytes_for(1, OUTPUTS, 1) < BLOCK_PAGE_BYTES + 2 * 1024 * 1024 {
        let payments: Vec<_> = coins.drain(..16).map(|coin| net.split(coin, OUTPUTS)).collect();
        assert_eq!(net.node(0).submit_batch(&payments).await.unwrap().refused, []);
        paid += payments.len();
        net.agreed_log(paid).await;
        coins.extend(payments.iter().flat_map(|payment| payment.new_coins().take(2)));
    }

    let page = async |from: &str| -> Page<BlockInfo, Height> {
        let line = format!("GET /v1/blocks?limit=1000&from={from}");
        serde_json::from_str(&http::request(net.api(0), &line, b"").await.1).unwrap()
    };
    let first = page("").await;
    let second = page(&first.next.unwrap().to_string()).await;
    let blocks = || first.entries.iter().chain(&second.entries);
    assert!(blocks().map(|block| block.header.height.0).eq((1..=blocks().count() as u64).rev()));
    assert_eq!((blocks().map(|block| block.payments).sum::<usize>(), second.next), (paid, None));
}

#[tokio::test]
async fn a_subscriber_past_the_limit_is_told_so() {
    let net = alone().await;
    let (node, mut held) = (net.node(0), Vec::new());
    for _ in 0..CLIENT_SUBSCRIBERS_MAX {
        held.push(node.events(&Subscription::default()).await.unwrap());
    }
    assert!(node.events(&Subscription::default()).await.err().unwrap().is(code::BUSY));
    held.pop();
    until("a place", async || node.events(&Subscription::default()).await.ok()).await;
}

#[tokio::test]
async fn large_bodies_that_never_come_fill_only_their_own_share() {
    let net = alone().await;
    let begin = async |length| http::begin(net.api(0), "POST /v1/transactions", "octet-stream", length).await;
    assert_eq!(http::answer(begin(usize::MAX / 4).await).await.0, 413);
    let mut answers = JoinSet::new();
    for _ in 0..=CLIENT_BUFFER_BYTES_MAX / REQUEST_BYTES_MAX {
        answers.spawn(http::answer(begin(REQUEST_BYTES_MAX).await));
    }
    let (status, body) = answers.join_next().await.unwrap().unwrap();
    assert!(status == 429 && body.contains("buffers are full"), "{status} {body}");
    net.pay(0, 0).await;
}

#[tokio::test]
async fn five_hundred_fetches_at_once_queue() {
    let net = alone().await;
    net.pay(0, 0).await;
    let id = net.node(0).layer(Height(1)).await.unwrap().unwrap().blocks[0].id;
    let (api, places) =
        (net.api(0), std::sync::Arc::new(tokio::sync::Semaphore::new(CLIENT_CONNECTIONS_MAX / 2)));
    let fetches: JoinSet<_> = (0..500)
        .map(|_| places.clone().acquire_owned())
        .map(|place| async move {
            (place.await, http::request(api, &format!("GET /v1/blocks/{id}"), b"").await).1
        })
        .collect();
    assert!(
        fetches
            .join_all()
            .await
            .iter()
            .all(|(status, body)| *status == 200 && body.contains(&id.to_string()))
    );
}

#[tokio::test]
async fn a_subscriber_that_never_reads_holds_up_nobody() {
    let net = Net::start().await;
    let line = format!("GET /v1/events?addresses={}", payer().address());
    let mut deaf = Vec::new();
    for seat in 0..4 {
        deaf.push(http::begin(net.api(seat), &line, "json", 0).await);
    }
    // Each of these is told three times, in some 150 kB: far more than the sockets hold.
    let payments: Vec<_> = (1..Net::COINS).map(|coin| net.split(net.coin(coin), 1600)).collect();
    net.node(0).submit_batch(&payments).await.unwrap();
    net.pay(1, 0).await;
    net.agreed_log(Net::COINS).await;
}

#[tokio::test]
async fn a_flooding_validator_is_held_back_and_payments_go_on() {
    let net = Net::start_with(4, |_, launch| {
        (launch.byzantine, launch.conduct) = (vec![Seat(3)], Conduct::Flooder)
    })
    .await;
    let pauses = async |name: &str| {
        http::metric(net.api(0), &format!("permit_peer_pauses_total{{peer=\"{name}\"}}")).await
    };
    until("the flooder to be held back", async || (pauses("west").await > 0.0).then_some(())).await;
    for coin in 0..8 {
        net.pay(0, coin).await;
    }
    assert_eq!((pauses("east").await, pauses("south").await), (0.0, 0.0));
}
