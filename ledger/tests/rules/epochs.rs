//! Amendments, handovers, receipts and thaws.

use permit_ledger::epoch::{Amendment, Receipt};
use permit_ledger::{
    Amount, BlockError, Body, CertificateError, ChainId, Claim, Epoch, HandoverError, Head, Height, Invalid,
    Permit, Position, Restoration, Rules, Seat, Snapshot, Thaw, Verifier, encode,
};

use crate::amended::{Amended, amendment, block, handover, member, signed};
use crate::fixture::{Bench, CHAIN, chain, validator};

type Change<'a> = &'a dyn Fn(&mut Amendment);

fn changed(change: Change) -> Amendment {
    let mut amendment = amendment();
    change(&mut amendment);
    amendment
}

#[test]
fn a_wrong_amendment_is_refused_with_its_cause() {
    let verifier = Verifier::new(chain(4, Amount::ZERO));
    let refusal = |change: Change, signers| {
        verifier
            .verify(signed(changed(change), verifier.chain().terms(), signers))
            .err()
            .map(|error| error.to_string())
    };
    assert_eq!(refusal(&|_| {}, 3), None);
    assert_eq!(refusal(&|_| {}, 2).unwrap(), "2 validators signed, and a quorum is 3");
    let wrongs: [(Change, &str); 15] = [
        (&|wrong| *wrong = borsh::from_slice(&[&[2], &encode(wrong)[1..]].concat()).unwrap(), "format 2"),
        (&|wrong| wrong.chain_id = ChainId::from_bytes([2; 32]), "another chain"),
        (&|wrong| wrong.epoch = Epoch(0), "stale"),
        (&|wrong| wrong.epoch = Epoch(2), "only in epoch 0"),
        (&|wrong| wrong.validators.clear(), "committee is empty"),
        (&|wrong| wrong.validators[2].key = member(1).key, "\"v1\" and \"v2\" have the same key"),
        (&|wrong| wrong.validators[2].name = member(1).name, "the name \"v1\""),
        (&|wrong| wrong.validators[2].name = "\u{1b}[2J".to_owned(), "not a validator's name"),
        (&|wrong| wrong.validators[2].endpoint = Some("x".repeat(513)), "endpoint of \"v2\""),
        (&|wrong| wrong.validators[5].endpoint = None, "\"v5\" has a new key"),
        (&|wrong| wrong.delta_ms = 0, "delta_ms is 0"),
        (&|wrong| wrong.rules = Rules(0), "cannot go back"),
        (&|wrong| wrong.rules = Rules(3), "use a newer permit"),
        (&|wrong| wrong.last_height = Height(1 << 53), "last_height"),
        (
            &|wrong| (wrong.validators, wrong.params.max_block_bytes) = ((0..12).map(member).collect(), 1024),
            "from 1211",
        ),
    ];
    for (change, cause) in wrongs {
        let said = refusal(change, 3).unwrap_or_default();
        assert!(said.contains(cause), "{cause}: {said}");
    }
    let mut swapped = signed(amendment(), verifier.chain().terms(), 3);
    swapped.amendment.delta_ms += 1;
    assert_eq!(verifier.verify(swapped).err(), Some(Invalid::Signature));
}

#[test]
fn blocks_must_keep_room_to_thaw_a_fork_of_a_larger_committee_before() {
    let large = changed(&|large| large.validators = (0..12).map(member).collect());
    let verifier = Bench::new().verifier.advance(&handover(large).0).unwrap();
    let small = |max_block_bytes| {
        changed(&|small| (small.epoch, small.params.max_block_bytes) = (Epoch(2), max_block_bytes))
            .check(verifier.chain())
    };
    assert_eq!([1210, 1211].map(|bytes| small(bytes).is_ok()), [false, true]);
}

#[test]
fn an_amendment_lapses_above_its_last_height() {
    let bench = Bench::new();
    let terms = bench.verifier.chain().terms();
    let judge = |last| {
        let amendment = Some(signed(changed(&|lapsing| lapsing.last_height = Height(last)), terms, 3));
        bench.check(&block(terms, 1, bench.ledger.top(), Body { amendment, ..Body::default() }))
    };
    assert_eq!([0, 1].map(judge), [Err(BlockError::Lapsed(Height(0))), Ok(())]);
}

#[test]
fn a_receipt_checks_against_the_genesis_alone_and_no_byte_of_its_handover_can_change() {
    let Amended { first, receipt, handover, .. } = Amended::new();
    assert_eq!(receipt.verify(&first).unwrap().0.claim, Claim::Ordered(1));
    let bare = Receipt::from(&receipt.certificate);
    assert_eq!(
        bare.verify(&first).err(),
        Some(CertificateError::UnknownEpoch { found: Epoch(1), known: Epoch(0) })
    );
    let bytes = encode(&handover);
    for place in 0..bytes.len() {
        let mut changed = bytes.clone();
        changed[place] ^= 1;
        assert!(
            borsh::from_slice(&changed).ok().is_none_or(|changed| first.advance(&changed).is_err()),
            "byte {place}"
        );
    }
}

#[test]
fn a_known_handover_changes_nothing_and_its_rival_is_refused() {
    let Amended { verifier, handover: known, .. } = Amended::new();
    assert_eq!(verifier.advance(&known).unwrap().chain(), verifier.chain());
    let rival = handover(changed(&|rival| rival.delta_ms = 51)).0;
    assert_eq!(verifier.advance(&rival).err(), Some(HandoverError::Rival(Epoch(1))));
}

/// Otherwise a checker that knows no epochs would take three votes of seven for a seal of the first four.
#[test]
fn a_later_epochs_votes_are_not_signed_under_the_chain_id() {
    let Amended { receipt: Receipt { certificate, .. }, verifier, .. } = Amended::new();
    let seal = certificate.seal;
    let (position, key) = (Position::Tip(seal.block), validator(Seat(0)));
    let head = Head::Block(certificate.headers[0].clone());
    let sign =
        |epoch| Permit::sign(epoch, Seat(0), &key, seal.round, position.clone(), head.clone()).signature;
    assert_eq!(sign(verifier.chain().terms().id()), seal.votes[0].signature);
    assert_ne!(sign(&CHAIN.first_epoch()), seal.votes[0].signature);
}

#[test]
fn a_thaw_is_valid_only_as_its_testimonies_have_it_also_after_a_snapshot() {
    let Amended { verifier, frozen, thaw, blocks: [_, _, b, _], .. } = Amended::new();
    let (snapshot, chunks) = Snapshot::take_whole(frozen.clone());
    let mut restoration = Restoration::new(snapshot);
    chunks.iter().for_each(|chunk| restoration.add(chunk).unwrap());
    let restored = restoration.finish().unwrap();
    assert_eq!((restored.top().frozen(), restored.top().rules()), (frozen.top().frozen(), Rules(2)));
    let judge = |thaw: Thaw| {
        let block =
            block(verifier.chain().terms(), 7, frozen.top(), Body { thaws: vec![thaw], ..Body::default() });
        verifier
            .verify(block)
            .is_ok_and(|block| restored.view(Vec::new()).check_block(&block, verifier.chain()).is_ok())
    };
    let given = &thaw.testimonies;
    let wrongs = [
        Thaw { block: None, ..thaw.clone() },
        Thaw { block: Some(b.id()), ..thaw.clone() },
        Thaw { height: Height(1), ..thaw.clone() },
        Thaw { testimonies: given[1..].to_vec(), ..thaw.clone() },
        Thaw { testimonies: [&given[1..2], &given[1..]].concat(), ..thaw.clone() },
    ];
    assert_eq!((wrongs.map(judge), judge(thaw)), ([false; 5], true));
}
