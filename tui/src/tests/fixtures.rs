//! A wallet and a network with a bit of everything.

use permit_api::{BlockInfo, Health, ValidatorStatus};
use permit_ledger::{
    Address, Amount, BlockId, ChainId, Coin, Hash, Header, Height, OutPoint, Position, Round, Seat,
    SecretKey, Txid,
};
use permit_wallet::{
    Balance, Branch, CoinState, Contact, Direction, ForkBlock, FrozenCoin, Link, LinkState, Order,
    OwnAddress, OwnCoin, Party, Payment, Phrase, Preview, RivalPayment, Sealing, Status, Survey, Timeline,
};

use crate::data::Data;
use crate::jobs::{Job, Outcome};

pub const NOW_MS: u64 = 1_800_000_000_000;
const VALIDATORS: [&str; 4] = ["north", "east", "south", "west"];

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
    Party { address: address(seed), amount: Amount::whole(coins), name, own }
}

/// To bob, `minutes` ago.
pub fn payment(minutes: u8, status: Status) -> Payment {
    let step = |ms, reached: bool| reached.then_some(ms);
    let (included, ordered) = (status.is_final() || status == Status::Included, status == Status::Ordered);
    Payment {
        txid: txid(minutes),
        status,
        number: step(41, ordered),
        direction: Direction::Out,
        amount: Amount::whole(5),
        fee: Amount::ZERO,
        payers: vec![party(1, 100)],
        payees: vec![party(2, 5), party(4, 95)],
        label: None,
        time_ms: NOW_MS - 60_000 * u64::from(minutes),
        timeline: Timeline {
            sent: true,
            included_ms: step(4, included),
            confirmed_ms: step(9, status.is_final()),
            ordered_ms: step(15, ordered),
        },
        block: included.then(|| block_id(1)),
        child: ordered.then(|| block_id(2)),
        sealing: status.is_final().then(|| Sealing {
            block: block_id(1),
            round: Round(2),
            signers: vec![Seat(0), Seat(1), Seat(3)],
        }),
        awaits_release: false,
        superseded_by: None,
        claim: None,
    }
}

pub fn incoming(minutes: u8, status: Status) -> Payment {
    Payment {
        direction: Direction::In,
        payers: vec![party(2, 5)],
        payees: vec![party(1, 5)],
        timeline: Timeline::default(),
        ..payment(minutes, status)
    }
}

pub fn fresh() -> Data {
    let link =
        |node: u16| Link { url: format!("http://127.0.0.1:{}", 26601 + 2 * node), state: LinkState::Live };
    let own = |index: u32| OwnAddress {
        address: address(10 + index as u8),
        index,
        used: index == 0,
        beyond_gap: false,
        label: None,
    };
    Data {
        name: "alice".into(),
        fingerprint: "5f3c9a01".into(),
        network: Some("testnet".into()),
        validators: VALIDATORS.map(str::to_owned).into(),
        links: (0..4).map(link).collect(),
        balance: Balance { confirmed: Amount::whole(1000), ..Balance::default() },
        addresses: vec![own(0), own(1)],
        contacts: [("bob", 2), ("mallory", 3)]
            .map(|(name, seed)| Contact { name: name.into(), address: address(seed) })
            .into(),
        ..Data::default()
    }
}

pub fn busy() -> Data {
    let coin = |(index, state): (u32, CoinState)| OwnCoin {
        coin: Coin {
            owner: address(1),
            outpoint: OutPoint { txid: txid(50), index },
            amount: Amount::whole(100 - 20 * index),
        },
        state,
        label: (index == 1).then(|| "savings".to_owned()),
        from_genesis: index == 0,
    };
    let states = [
        CoinState::Spendable,
        CoinState::Locked,
        CoinState::Reserved,
        CoinState::Spending,
        CoinState::Frozen,
    ];
    let history = vec![
        Payment { label: Some("March rent".into()), ..payment(1, Status::Ordered) },
        incoming(2, Status::Confirmed),
        payment(3, Status::Included),
        Payment {
            claim: Some("http://127.0.0.1:26601 says, without proof: refused: a rival came first".into()),
            ..payment(4, Status::Unknown)
        },
        payment(5, Status::Exported),
        payment(6, Status::Frozen),
        Payment {
            time_ms: NOW_MS - 200_000_000,
            superseded_by: Some(txid(1)),
            ..payment(7, Status::Dropped)
        },
    ];
    let [confirmed, pending, frozen, reserved, locked] = [180, 35, 20, 60, 80].map(Amount::whole);
    let balance = Balance { confirmed, pending, frozen, reserved, locked };
    Data { history, coins: (0..).zip(states).map(coin).collect(), balance, ..fresh() }
}

pub fn offline() -> Data {
    let down = |link: Link| Link {
        state: LinkState::Down(format!("no answer from {}: Connection refused", link.url)),
        ..link
    };
    Data {
        links: fresh().links.into_iter().map(down).collect(),
        history: busy().history.split_off(3),
        ..busy()
    }
}

pub fn review(repeats: Vec<Txid>) -> Outcome {
    let order = Order::pay(address(2), Amount::whole(5));
    let (total, change) = (Amount::whole(5), Amount::whole(95));
    let preview = Preview {
        payees: vec![party(2, 5)],
        fee: Amount::ZERO,
        total,
        change,
        coins: 1,
        repeats,
        order: order.clone(),
    };
    Outcome::Review(Box::new((preview, Job::Pay(order))))
}

pub fn frozen(statuses: [Status; 2]) -> FrozenCoin {
    let rival = |side: u8| RivalPayment {
        txid: txid(60 + side),
        status: statuses[usize::from(side)],
        number: (statuses[usize::from(side)] == Status::Ordered).then_some(42),
        payees: if statuses[0] == Status::Unknown { Vec::new() } else { vec![party(2 - side, 100)] },
        blocks: vec![ForkBlock { id: block_id(3 + side), round: Round(3), leader: Seat(3) }],
    };
    FrozenCoin {
        outpoint: OutPoint { txid: txid(50), index: 20 },
        owner: address(3),
        name: Some("mallory".into()),
        own: false,
        amount: Amount::whole(100),
        height: Height(3),
        txids: vec![txid(60), txid(61)],
        rivals: vec![rival(0), rival(1)],
        equivocator: Some(Seat(3)),
        claimed_by: None,
    }
}

/// Blocks 3 and 4 are a fork, which block 5 merges.
pub fn survey() -> Survey {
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
        seal: None,
        ordered: height < 5,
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
        seat: Seat(seat),
        name: name.into(),
        connected: seat != 1,
        missed_turns: (seat == 1).into(),
        equivocated: seat == 3,
    };
    let status = permit_api::Status {
        chain_id: ChainId::from_bytes([1; 32]),
        network: "testnet".into(),
        seat: Some(Seat(0)),
        round: Round(7),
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
    };
    Survey {
        teller: "http://127.0.0.1:26601".into(),
        status: Some(status),
        blocks: blocks.map(block).into(),
        frozen: Vec::new(),
    }
}
