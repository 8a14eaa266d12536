//! The HTTP API of a real node.

use permit_api::limits::{BATCH_PAYMENTS_MAX, REQUEST_BYTES_MAX};
use permit_api::{ActivityQuery, Client, Event, EventStream, PaymentStatus, Subscription, code};
use permit_ledger::payment::{Draft, Output};
use permit_ledger::{Amount, Claim, Height, Seat, Signature, Transaction, Verifier};
use serde_json::Value;
use tokio::io::{AsyncBufReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;

use crate::support::{Net, PATIENCE, Run, assert_has, http, payer, stranger, until};

async fn request(net: &Net, line: &str, body: &[u8]) -> (u16, String) {
    let address = net.testnet.home(Seat(0)).unwrap().config().api;
    http::request(address, line, body).await
}

async fn get(net: &Net, path: &str) -> Value {
    let (status, body) = request(net, &format!("GET {path}"), b"").await;
    assert_eq!(status, 200, "{path}: {body}");
    serde_json::from_str(&body).unwrap()
}

/// Follows `next` through a list, one entry at a time.
async fn walk(net: &Net, path: &str) -> Vec<Value> {
    let (mut entries, mut from) = (Vec::new(), String::new());
    loop {
        let page = get(net, &format!("{path}?limit=1&from={from}")).await;
        entries.extend(page["entries"].as_array().unwrap().iter().cloned());
        match &page["next"] {
            Value::Null => return entries,
            next => from = next.to_string().trim_matches('"').to_owned(),
        }
    }
}

async fn next(events: &mut EventStream) -> Event {
    tokio::time::timeout(PATIENCE, events.next()).await.unwrap().unwrap()
}

#[tokio::test]
async fn bad_requests_get_an_error_with_a_code_and_the_node_goes_on() {
    let net = Net::start_with(1, |_, _| {}).await;
    let good = net.spend(net.coin(0), stranger(1));
    let forged =
        serde_json::to_vec(&good.body().clone().with_signatures(vec![Signature::from_bytes([1; 64])]))
            .unwrap();
    let unknown = format!("GET /v1/transactions/{}", good.id());
    let too_many = (BATCH_PAYMENTS_MAX as u32 + 1).to_le_bytes();
    let too_long = vec![0; REQUEST_BYTES_MAX + 1];
    let cases: [(&str, &[u8], u16, &str); 14] = [
        ("POST /v1/transactions", &forged, 400, code::INVALID),
        ("POST /v1/transactions", b"{\"format\":", 400, code::BAD_REQUEST),
        ("POST /v1/transactions", &[1, 0, 0, 0, 1, 255, 255, 255, 255], 400, code::BAD_REQUEST),
        ("POST /v1/transactions", &too_many, 413, code::TOO_LARGE),
        ("POST /v1/transactions", &too_long, 413, code::TOO_LARGE),
        ("POST /v1/releases", b"{}", 400, code::BAD_REQUEST),
        (&unknown, b"", 404, code::NOT_FOUND),
        ("GET /v1/transactions/%ff", b"", 400, code::BAD_REQUEST),
        ("GET /v1/log?from=-1", b"", 400, code::BAD_REQUEST),
        ("GET /v1/layers/18446744073709551615", b"", 404, code::NOT_FOUND),
        ("GET /v1/addresses/bc1qqqq/coins", b"", 400, code::BAD_REQUEST),
        ("GET /v1/events?txids=1,2", b"", 400, code::BAD_REQUEST),
        ("GET /v2/status", b"", 404, code::NOT_FOUND),
        ("DELETE /v1/status", b"", 405, code::METHOD_NOT_ALLOWED),
    ];
    for (line, body, status, code) in cases {
        let (got, body) = request(&net, line, body).await;
        let error = &serde_json::from_str::<Value>(&body).unwrap()["error"];
        assert_eq!((got, error["code"].as_str()), (status, Some(code)), "{line}: {body}");
        assert!(!error["message"].as_str().unwrap().is_empty());
    }
    for path in
        ["/v1/log", "/v1/equivocations", "/v1/frozen", &format!("/v1/addresses/{}/history", stranger(1))]
    {
        assert_eq!(
            get(&net, &format!("{path}?from={}", u64::MAX)).await,
            serde_json::json!({"entries": [], "next": null})
        );
    }
    // The forged copy has not shut out the real payment.
    assert_eq!(net.pay(0, 0).await, good.id());
}

/// They are not stored, so a node gathers them again at each start.
async fn until_testimonies(net: &Net) {
    let has_all = |coin: &Value| coin["thaw"]["missing"].as_array().is_some_and(Vec::is_empty);
    until("the testimonies", async || walk(net, "/v1/frozen").await.iter().all(has_all).then_some(())).await;
}

#[tokio::test]
async fn lists_page_the_same_from_memory_and_from_disk_and_an_index_can_be_built_later() {
    let mut net =
        Net::start_with(4, |setup, launch| (setup.indexing, launch.byzantine) = (3, vec![Seat(1)])).await;
    let batch: Vec<_> = (0..3).map(|index| net.spend(net.coin(index), stranger(1))).collect();
    assert_eq!(net.node(0).submit_batch(&batch).await.unwrap().accepted, 3);
    net.pay(0, 3).await;
    for _ in 0..2 {
        net.drill().succeeds();
    }
    let (history, coins) =
        (format!("/v1/addresses/{}/history", stranger(1)), format!("/v1/addresses/{}/coins", stranger(1)));
    until_testimonies(&net).await;
    let mut before = Vec::new();
    for (path, length) in
        [("/v1/log", 4), (&history, 4), (&coins, 4), ("/v1/frozen", 2), ("/v1/equivocations", 2)]
    {
        let entries = walk(&net, path).await;
        assert_eq!(
            (entries.len(), &get(&net, path).await["entries"]),
            (length, &entries.clone().into()),
            "{path}"
        );
        before.push((path, entries));
    }
    assert!(net.node(3).history(&stranger(1), 0).await.unwrap_err().is(code::NO_INDEX));

    net.running.stop().await;
    let config = net.testnet.home_path(Seat(3)).join("node.toml");
    std::fs::write(
        &config,
        std::fs::read_to_string(&config).unwrap().replace("index = false", "index = true"),
    )
    .unwrap();
    net.testnet.seats().for_each(|seat| net.running.spawn(seat).unwrap());
    net.running.ready().await.unwrap();
    until_testimonies(&net).await;
    for (path, entries) in before {
        assert_eq!(walk(&net, path).await, entries, "{path}");
    }
    let query = ActivityQuery { addresses: vec![stranger(1), stranger(2)], ..ActivityQuery::default() };
    let activity = net.node(3).activity(&query).await.unwrap();
    assert_eq!(activity.entries.iter().map(|info| info.txid).collect::<Vec<_>>(), net.log(0).await);
    assert_eq!(
        net.node(3).activity(&ActivityQuery { from: activity.cursor, ..query }).await.unwrap().entries,
        []
    );
    assert_eq!(net.node(3).submit_batch(&batch).await.unwrap().accepted, 3);

    let lowest = walk(&net, "/v1/blocks").await.pop().unwrap();
    assert_eq!(get(&net, "/v1/layers/1").await["blocks"][0], lowest);
    assert_eq!(
        get(&net, &format!("/v1/blocks/{}", lowest["id"].as_str().unwrap())).await["header"],
        lowest["header"]
    );
}

#[tokio::test]
async fn events_tell_each_step_of_a_payment_and_a_client_that_returns_misses_nothing() {
    let net = Net::start().await;
    let verifier = Verifier::new(net.testnet.genesis().chain().clone());
    let subscription = Subscription { addresses: vec![stranger(1)], ..Subscription::default() };
    let mut events = net.node(2).events(&subscription).await.unwrap();
    assert!(matches!(next(&mut events).await, Event::Live { ordered_height: Height(0), .. }));

    net.node(0).submit(&net.spend(net.coin(9), stranger(2))).await.unwrap();
    let first = net.pay(0, 0).await;
    let mut steps = Vec::new();
    let last_seen = loop {
        match next(&mut events).await {
            Event::Payment(info) => {
                assert_eq!(info.txid, first);
                assert_eq!(
                    info.certificate
                        .map(|certificate| certificate.verify(&verifier).unwrap().claim.into())
                        .unwrap_or(PaymentStatus::Included),
                    info.status
                );
                steps.push(info.status);
            }
            Event::Layer(layer) if steps.contains(&PaymentStatus::Ordered) => break layer.height,
            _ => {}
        }
    };
    assert_eq!(steps, [PaymentStatus::Included, PaymentStatus::Confirmed, PaymentStatus::Ordered]);
    drop(events);

    let missed = [net.pay(1, 1).await, net.pay(1, 2).await];
    let mut events =
        net.node(1).events(&Subscription { from: Some(last_seen.next()), ..subscription }).await.unwrap();
    let mut told = Vec::new();
    loop {
        match next(&mut events).await {
            Event::Payment(info) => {
                told.push((info.txid, info.certificate.unwrap().verify(&verifier).unwrap().claim))
            }
            Event::Live { .. } => break,
            _ => {}
        }
    }
    assert_eq!(told, [(missed[0], Claim::Ordered(2)), (missed[1], Claim::Ordered(3))]);
}

#[tokio::test]
async fn a_stream_has_an_id_from_its_start_and_resumes_after_it_by_either_method() {
    let net = Net::start_with(1, |_, _| {}).await;
    let ids_until_live = async |method: &str, header: &str| {
        let mut stream = BufReader::new(TcpStream::connect(net.api(0)).await.unwrap());
        let request = format!("{method} /v1/events HTTP/1.0\r\n{header}content-length: 2\r\n\r\n{{}}");
        stream.write_all(request.as_bytes()).await.unwrap();
        let (mut lines, mut ids) = (stream.lines(), Vec::new());
        while let Some(line) = lines.next_line().await.unwrap().filter(|line| line != "event: live") {
            ids.extend(line.strip_prefix("id: ").map(str::to_owned));
        }
        ids
    };
    assert_eq!(ids_until_live("GET", "").await, ["0"]);
    net.pay(0, 0).await;
    for method in ["GET", "POST"] {
        let ids = ids_until_live(method, "last-event-id: 0\r\n").await;
        assert!(ids.len() > 1 && ids[0] == "1", "{method}: {ids:?}");
    }
}

#[tokio::test]
async fn the_largest_payments_fill_the_largest_blocks_and_one_output_more_is_refused() {
    let mut net = Net::start_with(4, |_, launch| launch.down = vec![Seat(3)]).await;
    let chain = net.testnet.genesis().chain().clone();
    let most = (0..)
        .take_while(|outputs| Draft::bytes_for(1, *outputs, 1) <= chain.max_transaction_bytes())
        .last()
        .unwrap();
    let scatter = |index: usize, count: usize| {
        let (coin, dust) = (net.coin(index), Amount::from_units(count as u64 - 1));
        let mut outputs = vec![Output::new(stranger(1), Amount::from_units(1)); count];
        outputs[0] = Output::new(stranger(1), coin.amount().checked_sub(dust).unwrap());
        Draft::new(vec![coin], outputs, Amount::ZERO).sign(chain.id(), [&payer()]).unwrap()
    };
    assert!(net.node(0).submit(&scatter(0, most + 1)).await.unwrap_err().is(code::TOO_LARGE));
    let batch: Vec<_> = (0..40).map(|index| scatter(index, most)).collect();
    assert_eq!(net.node(0).submit_batch(&batch).await.unwrap().accepted, 40);
    net.agreed_log(40).await;
    let fullest = net.node(0).recent_blocks(100).await.unwrap().iter().map(|block| block.payments).max();
    assert_eq!(fullest, Some(chain.max_block_bytes() / batch[0].bytes()));

    net.running.spawn(Seat(3)).unwrap();
    assert_eq!(net.agreed_log(40).await, batch.iter().map(Transaction::id).collect::<Vec<_>>());
}

#[tokio::test]
async fn every_documented_route_answers_and_a_token_guards_all_but_health() {
    let mut net = Net::start_with(1, |_, _| {}).await;
    let txid = net.pay(0, 0).await;
    let block = net.node(0).payment(&txid).await.unwrap().unwrap().block.unwrap();
    let document = get(&net, "/openapi.json").await;
    for reference in document.to_string().split("\"#/components/schemas/").skip(1) {
        let name = reference.split('"').next().unwrap();
        assert!(document["components"]["schemas"][name].is_object(), "{name} is used and not described");
    }
    for (path, methods) in document["paths"].as_object().unwrap() {
        let path = path.replace("{txid}", &txid.to_string()).replace("{id}", &block.to_string());
        let path = path.replace("{address}", &stranger(1).to_string()).replace("{height}", "1");
        if methods.get("post").is_some() {
            assert_eq!(request(&net, &format!("POST {path}"), b"{").await.0, 400, "{path}");
        } else {
            assert_eq!(request(&net, &format!("GET {path}"), b"").await.0, 200, "{path}");
        }
    }
    assert_has(&request(&net, "GET /metrics", b"").await.1, "permit_payments_total 1\n");

    net.running.stop().await;
    let (config, url) = (net.testnet.home_path(Seat(0)).join("node.toml"), net.node(0).url().to_owned());
    std::fs::write(&config, std::fs::read_to_string(&config).unwrap().replace("# api_token", "api_token"))
        .unwrap();
    net.running.spawn(Seat(0)).unwrap();
    until("the node to take its token", async || net.node(0).status().await.ok()).await;
    for url in [url.clone(), url.replace("//", "//wrong@")] {
        assert!(Client::new(&url).unwrap().status().await.unwrap_err().is(code::UNAUTHORIZED));
    }
    assert_eq!(get(&net, "/healthz").await["health"], "at_rest");
}
