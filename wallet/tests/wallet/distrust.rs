use permit_api::{PaymentInfo, PaymentStatus};
use permit_genesis::Params;
use permit_ledger::payment::{Draft, Output};
use permit_ledger::{Amount, Certificate};
use permit_wallet::{Branch, CoinState, Error, LinkState, Status, Until, probe};

use crate::mock::*;

#[tokio::test]
async fn a_word_without_a_certificate_is_shown_as_a_claim_and_frees_nothing() {
    let statuses =
        [PaymentStatus::Frozen, PaymentStatus::Dropped, PaymentStatus::Rejected, PaymentStatus::Confirmed];
    for conduct in statuses.map(Conduct::Claims).into_iter().chain([Conduct::Refuses]) {
        let (net, alice) = Net::start(&["100"]).await;
        net.world().conducts = [conduct, Conduct::Down];
        let txid = sign(&alice, &to_bob("10")).await;
        alice.sync().await.unwrap();

        let payment = alice.payment(&txid).unwrap();
        let claim = payment.node_says.unwrap();
        assert!(
            claim.starts_with(&format!("{} says, without proof", net.urls[0])) && !claim.contains('\x1b'),
            "{claim}"
        );
        assert_eq!((payment.status, alice.coins()[0].state), (Status::Unknown, CoinState::Spending));
        assert_eq!((alice.balance().confirmed, alice.balance().frozen), (Amount::ZERO, Amount::ZERO));
        assert_eq!(alice.abandon(&txid), Err(Error::NotAbandonable(Status::Unknown)));
        for coin in alice.frozen().await.unwrap() {
            assert_eq!(coin.claimed_by.as_ref(), Some(&net.urls[0]));
        }
    }
}

#[tokio::test]
async fn one_honest_node_is_enough() {
    use Conduct::*;
    for conduct in [Down, Hangs, OtherChain, Withholds, Refuses, Endless, Claims(PaymentStatus::Frozen)] {
        let (net, alice) = Net::start(&[]).await;
        net.world().conducts = [conduct, Honest];
        net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
        send(&alice, &to_bob("2")).await;
        assert_eq!(alice.balance().confirmed, amount("3"), "{conduct:?}");
    }
}

#[tokio::test]
async fn a_busy_node_is_asked_again_but_not_for_ever() {
    let (net, alice) = Net::start(&[]).await;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    net.world().conducts = [Conduct::Busy(usize::MAX), Conduct::Down];
    assert!(alice.sync().await.unwrap_err().to_string().contains("refuses: busy"));

    net.world().conducts[0] = Conduct::Busy(3);
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("5"));
}

#[tokio::test]
async fn the_cursor_of_a_node_that_withholds_hides_nothing_from_another() {
    let (net, alice) = Net::start(&[]).await;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    net.world().conducts = [Conduct::Withholds, Conduct::Down];
    alice.sync().await.unwrap();
    net.bob_pays(vec![alice_gets(Branch::Receive, 1, "1")]);
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, Amount::ZERO);

    net.world().conducts[1] = Conduct::Honest;
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("6"));
}

#[tokio::test]
async fn a_forged_certificate_or_payment_moves_no_coin() {
    let (net, alice) = Net::start(&["100"]).await;
    let gift = net.bobs_payment(vec![alice_gets(Branch::Receive, 1, "500")]);
    let block = net.world().chain.block(vec![gift.clone()], Vec::new());
    let good = net.world().chain.confirm(&block).remove(0);
    let certificate = |change: fn(&mut Certificate)| {
        let mut certificate = good.clone();
        change(&mut certificate);
        PaymentInfo {
            certificate: Some(certificate),
            ..PaymentInfo::new(gift.id(), PaymentStatus::Confirmed)
        }
    };
    let theft =
        Draft::new(vec![alice.coins()[0].utxo()], vec![Output::new(bob(), amount("100"))], gift.fee());
    let theft = theft.with_signatures(gift.signatures().to_vec());
    let forgeries = [
        certificate(|certificate| certificate.seal.votes.truncate(2)),
        certificate(|certificate| certificate.seal.round.0 += 1),
        certificate(|certificate| certificate.claim = permit_ledger::Claim::Ordered(0)),
        certificate(|certificate| certificate.headers.clear()),
        PaymentInfo {
            transaction: Some(theft.clone()),
            ..PaymentInfo::new(theft.id(), PaymentStatus::Pending)
        },
    ];
    net.world().conducts = [Conduct::Forges, Conduct::Honest];
    for forgery in forgeries {
        assert!(
            forgery.certificate.as_ref().is_none_or(|certificate| alice.add_receipt(certificate).is_err())
        );
        net.world().forgeries = vec![forgery];
        alice.sync().await.unwrap();
        assert_eq!((alice.balance().confirmed, alice.history()), (amount("100"), Vec::new()));
        assert!(
            matches!(&alice.links()[0].state, LinkState::Down(cause) if cause.contains("cannot be believed"))
        );
    }
}

#[tokio::test]
async fn a_node_of_another_chain_is_refused_and_gets_nothing() {
    let (net, alice) = Net::start(&["100"]).await;
    sign(&alice, &to_bob("1")).await;
    net.world().conducts = [Conduct::OtherChain; 2];
    let id = *alice.genesis().unwrap().chain().id();
    assert!(
        alice
            .sync()
            .await
            .unwrap_err()
            .to_string()
            .contains(&format!("is of another chain: {}, not {id}", "07".repeat(32)))
    );
    assert!(matches!(probe(&id, &net.urls).await, Err(Error::OtherChain { .. })));
    assert!(net.world().seen.is_empty());
}

#[tokio::test]
async fn a_wallet_with_payments_stays_on_its_chain() {
    let (net, alice) = Net::start(&["100"]).await;
    let other = Chain::new("other", Params::default(), vec![alice_gets(Branch::Receive, 3, "7")]).genesis;
    alice.connect(&other, &[]).unwrap();
    assert_eq!((alice.balance().confirmed, alice.address().unwrap().index), (amount("7"), 0));

    let alice = net.connect(alice);
    sign(&alice, &to_bob("1")).await;
    assert_eq!(alice.connect(&other, &[]), Err(Error::Bound("mock".into())));
}

#[tokio::test]
async fn a_program_that_still_follows_the_old_chain_brings_no_coin_to_the_new_one() {
    let (net, alice) = Net::start(&["1"]).await;
    let _following = alice.follow().unwrap();
    until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;
    let other = Chain::new("other", Params::default(), vec![alice_gets(Branch::Receive, 0, "7")]).genesis;
    net.reopen().connect(&other, &net.urls).unwrap();

    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "500")]);
    let refused =
        |state: &LinkState| matches!(state, LinkState::Down(cause) if cause.contains("another chain"));
    until(|| !alice.history().is_empty() || alice.links().iter().all(|link| refused(&link.state))).await;
    assert_eq!((net.reopen().balance().confirmed, net.reopen().history()), (amount("7"), Vec::new()));
}

#[tokio::test]
async fn the_wallet_reconnects_by_itself() {
    let (net, alice) = Net::start(&[]).await;
    let _following = alice.follow().unwrap();
    until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;
    net.world().conducts = [Conduct::Down; 2];
    until(|| alice.links().iter().all(|link| matches!(link.state, LinkState::Down(_)))).await;

    let txid = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    net.world().conducts[1] = Conduct::Honest;
    assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().amount, amount("5"));
}

#[tokio::test]
async fn a_second_sync_fetches_only_what_is_new() {
    let (net, alice) = Net::start(&["1"]).await;
    (0..20).for_each(|_| _ = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]));
    alice.sync().await.unwrap();
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "1")]);
    net.world().entries_told = 0;

    let alice = net.reopen();
    alice.sync().await.unwrap();
    assert_eq!((alice.balance().confirmed, net.world().entries_told), (amount("22"), net.urls.len()));
}

#[tokio::test]
async fn an_incoming_payment_that_no_node_has_any_more_stops_being_pending() {
    let (net, alice) = Net::start(&[]).await;
    net.world().running = false;
    net.bob_pays(vec![alice_gets(Branch::Receive, 0, "5")]);
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().pending, amount("5"));
    net.world().pool.clear();
    alice.sync().await.unwrap();
    assert_eq!((alice.balance().pending, alice.history()), (Amount::ZERO, Vec::new()));
}
