//! What must hold of each decoder on any bytes. The property tests and the fuzz targets both run these.

use std::path::Path;
use std::sync::LazyLock;

use borsh::{BorshDeserialize, BorshSerialize};
use permit_consensus::wire::{Packet, Wire};
use permit_consensus::{
    CompactBlock, Evidence, Fetch, FetchedBlock, Message, Offer, Progress, SnapshotReply, SnapshotRequest,
};
use permit_files::text;
use permit_genesis::{Genesis, Plan, Validator};
use permit_ledger::epoch::{Handover, Receipt, SignedAmendment};
use permit_ledger::payment::Output;
use permit_ledger::{
    Address, Amount, Attestation, Block, Certificate, EarlyBlock, Epoch, Head, Height, Ledger, Position,
    Proof, Proposal, Restoration, Round, Rules, Seat, Snapshot, Timeout, TimeoutCertificate, Transaction,
    encode,
};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::amended::Amended;
use crate::fixture::{CHAIN, Story, owners, permit, seal, validator};

static STORY: LazyLock<Story> = LazyLock::new(Story::new);
static AMENDED: LazyLock<Amended> = LazyLock::new(Amended::new);

/// A decoder's check, and good inputs to start from.
pub struct Decoder {
    pub check: fn(&[u8]) -> bool,
    pub samples: fn() -> Vec<Vec<u8>>,
}

pub const WIRE: Decoder = Decoder { check: wire, samples: || messages(Wire::V2) };
pub const TRANSACTION: Decoder = Decoder {
    check: transaction,
    samples: || STORY.blocks[0].body().payments.iter().flat_map(both_forms).collect(),
};
pub const CERTIFICATE: Decoder =
    Decoder { check: certificate, samples: || STORY.certificates.iter().flat_map(both_forms).collect() };
pub const AMENDMENT: Decoder =
    Decoder { check: amendment, samples: || both_forms(signed_amendment()).to_vec() };
pub const AMENDMENT_FILE: Decoder = Decoder {
    check: amendment_file,
    samples: || vec![permit_genesis::amendment::file::to_toml(signed_amendment()).into_bytes()],
};
pub const RECEIPT: Decoder =
    Decoder { check: receipt, samples: || vec![serde_json::to_vec(&AMENDED.receipt).unwrap()] };
pub const GENESIS: Decoder = Decoder { check: genesis, samples: genesis_files };
pub const ADDRESS: Decoder = Decoder {
    check: address,
    samples: || owners().iter().map(|key| key.address().to_string().into_bytes()).collect(),
};
pub const AMOUNT: Decoder = Decoder {
    check: amount,
    samples: || ["0", "12.5", "0.00000001", "184467440737.09551615"].map(Vec::from).to_vec(),
};

/// Memory may follow from the bytes that are there, and never from a length that they declare.
fn bounded<T>(input: &[u8], bytes_per_byte: u64, decode: impl FnOnce() -> T) -> T {
    const BASE_BYTES: u64 = 32 * 1024;
    let mut decoded = None;
    let peak = allocation_counter::measure(|| decoded = Some(decode())).bytes_max;
    assert!(peak <= BASE_BYTES + bytes_per_byte * input.len() as u64, "{} bytes took {peak}", input.len());
    decoded.unwrap()
}

/// One value has one binary form.
fn binary<T: BorshSerialize + BorshDeserialize>(bytes: &[u8]) -> Option<T> {
    let value = bounded(bytes, 16, || borsh::from_slice(bytes)).ok()?;
    assert_eq!(encode(&value), bytes);
    Some(value)
}

fn json<T: Serialize + DeserializeOwned + PartialEq>(bytes: &[u8]) -> Option<T> {
    let value = bounded(bytes, 16, || serde_json::from_slice(bytes)).ok()?;
    assert!(serde_json::from_slice::<T>(&serde_json::to_vec(&value).unwrap()).unwrap() == value);
    Some(value)
}

fn both_forms<T: BorshSerialize + Serialize>(value: &T) -> [Vec<u8>; 2] {
    [encode(value), serde_json::to_vec(value).unwrap()]
}

/// Nobody has the keys, so whatever block passes the verifier is one of the story's.
fn wire(bytes: &[u8]) -> bool {
    let Some(Packet(message)) = binary(bytes) else { return false };
    let verifier = &AMENDED.verifier;
    let is_real = |block: &Block| {
        STORY
            .blocks
            .iter()
            .chain(&AMENDED.blocks)
            .any(|real| real.id() == block.id() && real.body() == block.body())
    };
    let (blocks, evidence) = match message {
        Message::Compact(compact) => (Vec::new(), Some(Evidence::Block(compact.proven))),
        Message::SnapshotReply(SnapshotReply::Offer(offer)) => {
            let mut attested = STORY.verifier.verify_each(offer.attestations).into_iter().flatten();
            assert!(attested.all(|attestation| attestation.digest == snapshot().0.digest()));
            return true;
        }
        Message::SnapshotReply(SnapshotReply::Chunk(_, chunk)) => {
            let (snapshot, chunks) = snapshot();
            assert_eq!(Restoration::new(snapshot).add(&chunk).is_ok(), chunk == chunks[0]);
            return true;
        }
        Message::SnapshotRequest(_) | Message::SnapshotReply(SnapshotReply::Gone) => return true,
        Message::Vote(permit) => {
            assert!(verifier.verify(permit).ok().is_none_or(|permit| permit.round == Round(3)));
            return true;
        }
        Message::Block(block) => {
            assert!(verifier.verify(EarlyBlock(block.clone())).is_err() || is_real(&block));
            (vec![block], None)
        }
        Message::Blocks(answer) => (answer.into_iter().map(|fetched| fetched.block).collect(), None),
        Message::Proposal(proposal) => (Vec::new(), Some(Evidence::Proposal(proposal))),
        Message::Permit(permit, evidence) => {
            assert!(verifier.verify(permit).ok().is_none_or(|permit| permit.round == Round(3)));
            (Vec::new(), evidence)
        }
        Message::Timeout(_, evidence) | Message::Evidence(evidence) => (Vec::new(), evidence),
        Message::Pending(..) | Message::Decline(_) | Message::Nudge(_) | Message::Fetch(_) => return true,
        Message::Progress(_) => return true,
        Message::Handovers(handovers) => return handovers.iter().all(follows_only_if_real),
        Message::Amendment(signed) => return passes_only_if_real(*signed),
        Message::Testimonies(_, given) => {
            assert!(
                verifier
                    .verify_each(given)
                    .into_iter()
                    .flatten()
                    .all(|good| AMENDED.thaw.testimonies.contains(&good))
            );
            return true;
        }
        Message::Thaws(thaws) => {
            let mut good = verifier.verify_each(thaws).into_iter().flatten();
            assert!(good.all(|thaw| !AMENDED.frozen.top().frozen().allows(&thaw, verifier.chain())
                || *thaw == AMENDED.thaw));
            return true;
        }
    };
    assert!(verifier.verify_each(blocks).into_iter().flatten().all(|block| is_real(&block)));
    let ended = evidence.and_then(|evidence| match evidence {
        Evidence::Block(proven) => Some(verifier.verify(proven).ok()?.proof.round),
        Evidence::Proposal(proposal) => Some(verifier.verify(proposal).ok()?.round),
        Evidence::Timeouts(certificate) => Some(verifier.verify(certificate).ok()?.round),
        Evidence::Handover(_) => evidence.is_signed(&STORY.verifier).then(|| evidence.round()),
    });
    assert!(ended <= Some(Round(4)));
    true
}

fn signed_amendment() -> &'static SignedAmendment {
    AMENDED.blocks[0].body().amendment.as_ref().unwrap()
}

fn passes_only_if_real(signed: SignedAmendment) -> bool {
    match AMENDED.first.verify(signed) {
        Ok(good) => assert_eq!(*good, *signed_amendment()),
        Err(error) => _ = refused(error),
    }
    true
}

fn follows_only_if_real(handover: &Handover) -> bool {
    assert_eq!(AMENDED.first.advance(handover).is_ok(), *handover == AMENDED.handover);
    true
}

fn amendment(bytes: &[u8]) -> bool {
    binary(bytes).or_else(|| json(bytes)).is_some_and(passes_only_if_real)
}

fn amendment_file(bytes: &[u8]) -> bool {
    use permit_genesis::amendment::file::{parse, to_toml};

    let path = Path::new("change.toml");
    bounded(bytes, 2048, || parse(&text::decode(bytes, path)?, path)).map_or_else(refused, |signed| {
        assert_eq!(parse(&to_toml(&signed), path).as_ref(), Ok(&signed));
        passes_only_if_real(signed)
    })
}

fn receipt(bytes: &[u8]) -> bool {
    let Some(receipt) = json::<Receipt>(bytes) else { return false };
    if let Ok((verdict, verifier)) = receipt.verify(&AMENDED.first) {
        let real = &AMENDED.receipt.certificate;
        assert_eq!(
            (verdict.txid, verdict.claim, verifier.chain()),
            (real.txid, real.claim, AMENDED.verifier.chain())
        );
    }
    true
}

fn snapshot() -> (Snapshot, Vec<Vec<u8>>) {
    let accounts = [Output::new(owners()[0].address(), Amount::whole(10)); 2];
    Snapshot::take_whole(Ledger::genesis(&CHAIN, Rules::FIRST, accounts).unwrap())
}

/// One of each kind that a version of the wire has.
pub fn messages(wire: Wire) -> Vec<Vec<u8>> {
    let [a, b, releasing, last] = STORY.blocks.clone();
    let permits = [(0, &a), (1, &a), (2, &b)]
        .map(|(seat, block)| permit(seat, 3, Position::Tip(block.id()), Head::Block(block.header().clone())));
    let proposal = Proposal::sign(&CHAIN.first_epoch(), &validator(Seat(3)), Round(3), permits.to_vec());
    let timeouts = [0, 1, 2]
        .map(|seat| Timeout::sign(&CHAIN.first_epoch(), Seat(seat), &validator(Seat(seat)), Round(3)));
    let certificate =
        TimeoutCertificate { round: Round(3), votes: timeouts.map(|timeout| timeout.vote).to_vec() };
    let messages = [
        Message::Block(a.clone()),
        Message::Proposal(proposal.clone()),
        Message::Permit(permits[0].clone(), Some(Evidence::Block(b.proven().clone()))),
        Message::Timeout(timeouts[0], Some(Evidence::Proposal(proposal))),
        Message::Evidence(Some(Evidence::Timeouts(certificate))),
        Message::Decline(Round(3)),
        Message::Nudge(Round(3)),
        Message::Pending(b.body().payments.clone(), vec![seal(&a)]),
        Message::Fetch(Fetch { want: vec![last.id()], ordered: Height(0), have: vec![(Height(1), a.id())] }),
        Message::Blocks(vec![FetchedBlock { block: releasing, proof: Some(last.proven().proof.clone()) }]),
    ];
    let (snapshot, mut chunks) = snapshot();
    let attestations =
        vec![Attestation::sign(&CHAIN.first_epoch(), Seat(1), &validator(Seat(1)), snapshot.digest())];
    let early = a.with_proof(Proof { votes: Vec::new(), ..a.proven().proof.clone() });
    let others = [
        Message::Compact(CompactBlock::from(&a)),
        Message::SnapshotRequest(SnapshotRequest::Offer),
        Message::SnapshotRequest(SnapshotRequest::Chunk(snapshot.digest(), 5)),
        Message::SnapshotReply(SnapshotReply::Gone),
        Message::SnapshotReply(SnapshotReply::Offer(Offer {
            first_height: Height(1),
            snapshot: Some(snapshot),
            attestations,
        })),
        Message::SnapshotReply(SnapshotReply::Chunk(0, chunks.remove(0))),
        Message::Vote(permits[0].bare(&CHAIN.first_epoch())),
        Message::Compact(CompactBlock::from(&early)),
        Message::Block(early),
        Message::Block(AMENDED.blocks[0].clone()),
        Message::Block(AMENDED.blocks[3].clone()),
        Message::Evidence(Some(Evidence::Handover(Epoch(1)))),
        Message::Progress(Progress {
            epoch: Epoch(1),
            ordered: Height(2),
            newest_rules: Rules(2),
            can_vote: true,
        }),
        Message::Handovers(vec![AMENDED.handover.clone()]),
        Message::Amendment(Box::new(signed_amendment().clone())),
        Message::Testimonies(vec![AMENDED.blocks[1].round()], AMENDED.thaw.testimonies.clone()),
        Message::Thaws(vec![AMENDED.thaw.clone()]),
    ];
    let known = messages.into_iter().chain(others).filter(|message| Wire::needed_for(message) <= wire);
    known.map(|message| encode(&Packet(message))).collect()
}

fn transaction(bytes: &[u8]) -> bool {
    let Some(payment) = binary::<Transaction>(bytes).or_else(|| json(bytes)) else { return false };
    assert_eq!(payment.bytes(), encode(&payment).len());
    if let Ok(payment) = STORY.verifier.verify(payment) {
        assert!(STORY.blocks.iter().any(|block| block.body().payments.contains(&payment)));
    }
    true
}

fn certificate(bytes: &[u8]) -> bool {
    let Some(certificate) = binary::<Certificate>(bytes).or_else(|| json(bytes)) else { return false };
    if let Ok(verdict) = certificate.verify(&STORY.verifier) {
        assert!(
            STORY.certificates.iter().any(|real| (real.txid, real.claim) == (verdict.txid, verdict.claim))
        );
    }
    true
}

/// What passes makes a ledger and can be written out again; what fails is told in one printable line.
fn genesis(bytes: &[u8]) -> bool {
    let path = Path::new("genesis.toml");
    match bounded(bytes, 2048, || Genesis::parse(&text::decode(bytes, path)?, path)) {
        Ok(genesis) => {
            assert_eq!(genesis.ledger().top().totals().supply.live, genesis.supply());
            assert_eq!(Genesis::parse(&genesis.plan().to_toml(), path), Ok(genesis));
            true
        }
        Err(error) => refused(error),
    }
}

fn genesis_files() -> Vec<Vec<u8>> {
    let entry = |seat: u8| {
        Validator::new(
            format!("node{seat}"),
            validator(Seat(seat)).public(),
            Some(format!("/ip4/127.0.0.1/tcp/2660{seat}")),
        )
    };
    let accounts = vec![Output::new(owners()[0].address(), Amount::whole(10)); 2];
    let plan = Plan { name: "sample".to_owned(), validators: vec![entry(0), entry(1)], ..Plan::default() }
        .with_accounts(accounts);
    let file = plan.to_toml();
    vec![file.encode_utf16().flat_map(u16::to_le_bytes).collect(), file.into_bytes()]
}

fn refused(error: impl ToString) -> bool {
    assert!(!error.to_string().contains(char::is_control));
    false
}

/// An address has one spelling, apart from capitals and blanks around it.
fn address(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let parsed = bounded(bytes, 4, || text.parse::<Address>());
    parsed.map_or_else(refused, |address| {
        assert_eq!(address.to_string(), text.trim().to_ascii_lowercase());
        true
    })
}

/// The value is what the digits say, counted here in another way.
fn amount(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    bounded(bytes, 16, || text.parse::<Amount>()).map_or_else(refused, |amount| {
        let (whole, decimals) = text.trim().split_once('.').unwrap_or((text.trim(), ""));
        assert!(decimals.bytes().skip(8).all(|digit| digit == b'0'));
        let digits = whole.chars().chain(decimals.chars().chain(std::iter::repeat('0')).take(8));
        let units = digits.fold(0, |units: u128, digit| 10 * units + u128::from(digit.to_digit(10).unwrap()));
        assert_eq!(u128::from(amount.units()), units);
        assert_eq!(amount.to_string().parse(), Ok(amount));
        true
    })
}
