//! A wallet and a network with a bit of everything.

use permit_api::{BlockInfo, Health, PassReason, ThawVerdict, ValidatorStatus};
use permit_ledger::{
    Address, Amount, BlockId, ChainId, Epoch, Hash, Header, Height, OutPoint, Position, Round, Rules, Seat,
    SecretKey, Txid,
};
use permit_wallet::{
    Balance, Branch, CoinState, Committees, Direction, Doubt, Error, FrozenCoin, Link, LinkState, Order,
    Party, Payment, Phrase, Preview, Status, Survey, Timeline,
};
use serde_json::{Value, json};

use crate::data::Data;
use crate::jobs::{Job, Outcome};

pub const NOW_MS: u64 = 1_800_000_000_000;
const VALIDATORS: [&str; 4] = ["north", "east", "south", "west"];
const NEXT_VALIDATORS: [&str; 3] = ["west", "oslo", "lima"];

/// The wallet's types cannot be built outside it, but they can be read.
macro_rules! read {
    ($($json:tt)+) => {
        serde_json::from_value(json!($($json)+)).unwrap()
    };
}

pub fn changed<T>(mut value: T, change: impl FnOnce(&mut T)) -> T {
    change(&mut value);
    value
}

pub fn address(seed: u8) -> Address {
    SecretKey::from_seed(&[seed; 32]).address()
}

pub fn txid(seed: u8) -> Txid {
    Txid::from_bytes(*address(seed).key().as_bytes())
}

fn block_id(seed: u8) -> BlockId {
    BlockId::from_bytes(*address(100 + seed).key().as_bytes())
}

pub fn phrase() -> Phrase {
    Phrase::from_entropy(Default::default(), &[0x7f; 16]).unwrap()
}

fn party(seed: u8, coins: u32) -> Party {
    let (name, own) = match seed {
        1 => (None, Some(Branch::Receive)),
        2 => (Some("bob".to_owned()), None),
        4 => (None, Some(Branch::Change)),
        _ => (None, None),
    };
    read!({"address": address(seed), "amount": Amount::whole(coins), "name": name, "branch": own})
}

/// To bob, `minutes` ago.
pub fn payment(minutes: u8, status: Status) -> Payment {
    let step = |ms: u64, reached: bool| reached.then_some(ms);
    let (included, ordered) = (status.is_final() || status == Status::Included, status == Status::Ordered);
    read!({
        "txid": txid(minutes),
        "status": status,
        "number": step(41, ordered),
        "direction": Direction::Out,
        "amount": "5",
        "fee": "0",
        "payers": [party(1, 100)],
        "payees": [party(2, 5), party(4, 95)],
        "time_ms": NOW_MS - 60_000 * u64::from(minutes),
        "timeline": {
            "sent": true,
            "included_ms": step(4, included),
            "confirmed_ms": step(9, status.is_final()),
            "ordered_ms": step(15, ordered),
        },
        "block": included.then(|| block_id(1)),
        "child": ordered.then(|| block_id(2)),
        "sealing": status.is_final().then(|| json!({"block": block_id(1), "round": 2, "signers": [0, 1, 3]})),
        "awaits_release": false,
    })
}

pub fn incoming(minutes: u8, status: Status) -> Payment {
    changed(payment(minutes, status), |payment| {
        (payment.direction, payment.timeline) = (Direction::In, Timeline::default());
        (payment.payers, payment.payees) = (vec![party(2, 5)], vec![party(1, 5)]);
    })
}

pub fn fresh() -> Data {
    let link = |node: u16| read!({"url": format!("http://127.0.0.1:{}", 26601 + 2 * node), "state": "live"});
    let own = |index: u8| read!({"address": address(10 + index), "index": index, "used": index == 0, "beyond_gap": false});
    Data {
        name: "alice".into(),
        fingerprint: "5f3c9a01".into(),
        network: Some("testnet".into()),
        committees: Committees(vec![
            VALIDATORS.map(str::to_owned).into(),
            NEXT_VALIDATORS.map(str::to_owned).into(),
        ]),
        links: (0..4).map(link).collect(),
        balance: changed(Balance::default(), |balance| balance.confirmed = Amount::whole(1000)),
        addresses: vec![own(0), own(1)],
        contacts: read!([{"name": "bob", "address": address(2)}, {"name": "mallory", "address": address(3)}]),
        ..Data::default()
    }
}

pub fn busy() -> Data {
    let coin = |(index, state): (u32, CoinState)| {
        read!({
            "owner": address(1),
            "outpoint": OutPoint { txid: txid(50), index },
            "amount": Amount::whole(100 - 20 * index),
            "state": state,
            "label": (index == 1).then_some("savings"),
            "from_genesis": index == 0,
        })
    };
    let states = [
        CoinState::Spendable,
        CoinState::Locked,
        CoinState::Reserved,
        CoinState::Spending,
        CoinState::Frozen,
    ];
    let claim = "http://127.0.0.1:26601 says, without proof: refused: a rival came first";
    let history = vec![
        changed(payment(1, Status::Ordered), |payment| payment.label = Some("March rent".into())),
        incoming(2, Status::Confirmed),
        payment(3, Status::Included),
        changed(payment(4, Status::Unknown), |payment| payment.node_says = Some(claim.into())),
        payment(5, Status::Exported),
        payment(6, Status::Frozen),
        changed(payment(7, Status::Dropped), |payment| {
            (payment.time_ms, payment.superseded_by) = (NOW_MS - 200_000_000, Some(txid(1)));
        }),
    ];
    let balance =
        read!({"confirmed": "180", "pending": "35", "frozen": "20", "reserved": "60", "locked": "80"});
    Data { history, coins: (0..).zip(states).map(coin).collect(), balance, ..fresh() }
}

fn links(state: impl Fn(&str) -> LinkState) -> Vec<Link> {
    fresh().links.into_iter().map(|link| changed(link, |link| link.state = state(&link.url))).collect()
}

pub fn offline() -> Data {
    let links = links(|url| LinkState::Down(format!("no answer from {url}: Connection refused")));
    Data { links, history: busy().history.split_off(3), ..busy() }
}

pub fn pruned() -> Data {
    let partial = Some(Error::Pruned { others: Vec::new() }.to_string());
    Data { links: links(|_| LinkState::Pruned), partial, ..fresh() }
}

pub fn review(warnings: Vec<String>) -> Outcome {
    let order = Order::pay(address(2), Amount::whole(5));
    let preview = changed(Preview::default(), |preview| {
        (preview.payees, preview.warnings, preview.order) = (vec![party(2, 5)], warnings, order.clone());
        (preview.total, preview.change, preview.coins) = (Amount::whole(5), Amount::whole(95), 1);
    });
    Outcome::Review(Box::new((preview, Job::Pay(order))))
}

pub fn frozen(statuses: [Status; 2]) -> FrozenCoin {
    let rival = |side: u8| -> Value {
        let status = statuses[usize::from(side)];
        json!({
            "txid": txid(60 + side),
            "status": status,
            "number": (status == Status::Ordered).then_some(42),
            "payees": Vec::from_iter((status != Status::Unknown).then(|| party(2 - side, 100))),
            "blocks": [{"id": block_id(3 + side), "round": 3, "leader": 3}],
        })
    };
    read!({
        "outpoint": OutPoint { txid: txid(50), index: 20 },
        "owner": address(3),
        "name": "mallory",
        "own": false,
        "amount": "100",
        "height": 3,
        "txids": [txid(60), txid(61)],
        "rivals": [rival(0), rival(1)],
        "equivocator": 3,
        "rules": 2,
        "thaw": {"verdict": "runs", "block": block_id(3), "txids": [txid(60)], "missing": [], "requested": false},
    })
}

pub fn frozen_with(verdict: ThawVerdict) -> FrozenCoin {
    changed(frozen([Status::Frozen; 2]), |coin| {
        coin.thaw =
            read!({"verdict": verdict, "txids": [], "missing": ["east", "south"], "requested": false});
    })
}

pub fn stuck() -> Data {
    let links = links(|_| {
        LinkState::Stuck("2 of 4 validators reachable, 3 needed: east and south are missing".into())
    });
    Data { doubt: Some(Doubt::Lagging(links[0].clone()).to_string()), links, ..fresh() }
}

pub fn incomplete() -> Data {
    let balance = changed(Balance::default(), |balance| balance.incomplete = true);
    Data { doubt: Some(Doubt::AddressesUsedUp.to_string()), balance, watch_only: true, ..busy() }
}

pub fn outdated() -> Data {
    let cause = "the payment's fee is 0, and this chain's least is 0.5".to_owned();
    Data {
        history: vec![changed(payment(1, Status::Outdated), |payment| payment.outdated_by = Some(cause))],
        ..fresh()
    }
}

/// The fork of [`network`] closes epoch 0, and the blocks after it are of epoch 1.
pub fn amended() -> Survey {
    changed(network(), |network| {
        let round = |number| Round(Epoch(1).first_round().0 + number);
        network.blocks[3].amends = Some(Epoch(1));
        network.blocks[4].header.position = Position::Tip(block_id(9));
        network.blocks[5].thaws = vec![Height(3)];
        for (number, block) in (0..).zip(&mut network.blocks[4..]) {
            (block.header.round, block.leader) = (round(number), Seat(number as u8 + 1));
        }
        let status = network.status.as_mut().unwrap();
        (status.epoch, status.round, status.leader) = (Epoch(1), round(2), Seat(0));
        status.validators.truncate(NEXT_VALIDATORS.len());
    })
}

/// Blocks 3 and 4 are a fork, which block 5 merges.
pub fn network() -> Survey {
    let block = |(seed, height, round, parents, payments): (u8, u64, u64, &[u8], usize)| BlockInfo {
        id: block_id(seed),
        header: Header {
            round: Round(round),
            height: Height(height),
            position: Position::Merge(parents.iter().copied().map(block_id).collect()),
            body_root: Hash::from_bytes([0; 32]),
            outcome_root: Hash::from_bytes([0; 32]),
            time_ms: NOW_MS,
        },
        leader: Seat(round as u8 % 4),
        payments,
        txids: None,
        releases: Vec::new(),
        thaws: Vec::new(),
        amends: None,
        seal: None,
        ordered: height < 5,
        _more: (),
    };
    let blocks: [(_, _, _, &[u8], _); 6] = [
        (1, 1, 1, &[0], 1),
        (2, 2, 2, &[1], 0),
        (3, 3, 3, &[2], 1),
        (4, 3, 3, &[2], 1),
        (5, 4, 5, &[3, 4], 0),
        (6, 5, 6, &[5], 0),
    ];
    let validator = |(seat, name): (u8, &str)| ValidatorStatus {
        endpoint_override: None,
        round_trip_ms: None,
        clock_ahead_ms: None,
        seat: Seat(seat),
        name: name.into(),
        key: None,
        endpoint: None,
        progress: None,
        connected: seat != 1,
        missed_turns: (seat == 1).into(),
        equivocated: seat == 3,
        duplicated: false,
        link_error: None,
        passed_over: [None, Some(PassReason::Unreachable), Some(PassReason::Slow), None][usize::from(seat)],
        slowness: None,
        _more: (),
    };
    let status = permit_api::Status {
        version: String::new(),
        chain_id: ChainId::from_bytes([1; 32]),
        network: "testnet".into(),
        seat: Some(Seat(0)),
        key: None,
        voting: true,
        first_height: Height(1),
        observers: Vec::new(),
        epoch: Epoch(0),
        rules: Rules(2),
        delta_ms: None,
        min_fee: None,
        max_block_bytes: None,
        amendment: None,
        round: Round(7),
        round_in_epoch: None,
        leader: Seat(3),
        height: Height(5),
        ordered_height: Height(4),
        log_length: 42,
        pending: 0,
        peers: 2,
        supply: Default::default(),
        health: Health::AtRest,
        summary: "at rest\x1b[2J".into(),
        validators: (0..).zip(VALIDATORS).map(validator).collect(),
        _more: (),
    };
    changed(Survey::default(), |network| {
        network.teller = "http://127.0.0.1:26601".into();
        (network.status, network.blocks) = (Some(status), blocks.map(block).into());
    })
}

/// An invoice in each state, the first of which is underpaid.
pub fn shop() -> Data {
    let states = [("underpaid", "5"), ("open", "0"), ("paid", "12.5"), ("overpaid", "13"), ("expired", "0")];
    let mut data = fresh();
    for (index, (status, received)) in (2..).zip(states) {
        let (address, label) = (address(10 + index), format!("Order {index}"));
        data.addresses.push(read!({
            "address": address, "index": index, "used": received != "0", "reserved": true, "beyond_gap": false,
        }));
        data.invoices.push(read!({
            "id": &txid(index).to_string()[..16], "address": address, "amount": "12.5", "label": label,
            "uri": format!("permit:{address}?amount=12.5&label=Order%20{index}"), "status": status,
            "received": received, "late": false, "payments": [], "created_ms": NOW_MS, "expires_ms": NOW_MS + 900_000,
        }));
    }
    data
}
