use permit_ledger::ChainId;
use permit_ledger::payment::{Coin, Draft, Output};
use permit_wallet::{AddressList, Branch, CoinState, Document, Error, PaymentFile, Status, Until, Wallet};

use crate::mock::*;

fn through_a_file<T: Document>(net: &Net, document: &T) -> T {
    std::fs::write(net.path("carried.json"), document.to_json()).unwrap();
    T::read(&net.path("carried.json")).unwrap()
}

fn watcher(net: &Net, name: &str, list: &AddressList) -> Wallet {
    net.connect(Wallet::create_watching(&net.path(name), &through_a_file(net, list), None).unwrap())
}

#[tokio::test]
async fn a_watcher_builds_a_signer_without_nodes_signs_and_the_watcher_submits() {
    let (net, cold) = Net::start(&["100"]).await;
    cold.connect(&cold.genesis().unwrap(), &[]).unwrap();
    let hot = watcher(&net, "hot", &cold.export_addresses(50).unwrap());
    assert_eq!(hot.fingerprint(), cold.fingerprint());
    assert_eq!(hot.pay(&to_bob("1"), PATIENCE).await, Err(Error::WatchOnly));

    // The second payment spends change that the signer has never heard of.
    for (paid, change) in [("30", "70"), ("20", "50")] {
        let unsigned = through_a_file(&net, &hot.build(&to_bob(paid)).unwrap());
        assert_eq!(
            (hot.submit(&unsigned), hot.sign(&unsigned)),
            (Err(Error::Unsigned), Err(Error::WatchOnly))
        );
        let review = cold.review(&unsigned).unwrap();
        assert_eq!(hot.review(&unsigned).as_ref(), Ok(&review));
        assert_eq!(
            (review.payees[0].address, review.total, review.change),
            (bob(), amount(paid), amount(change))
        );

        let txid = hot.submit(&through_a_file(&net, &cold.sign(&unsigned).unwrap())).unwrap();
        assert_eq!(hot.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    }
    assert_eq!(hot.balance().confirmed, amount("50"));
}

#[tokio::test]
async fn the_signer_refuses_a_rival_and_shows_false_change_as_a_payment() {
    let (net, cold) = Net::start(&["100"]).await;
    let list = cold.export_addresses(0).unwrap();
    let [first, second] = [("one", "10"), ("two", "20")]
        .map(|(name, text)| watcher(&net, name, &list).build(&to_bob(text)).unwrap());

    let body = first.transaction.body();
    let outputs = vec![body.outputs()[0], Output::new(bob(), body.outputs()[1].amount())];
    let draft = Draft::new(body.inputs().to_vec(), outputs, body.fee());
    let robbery = PaymentFile { transaction: draft.with_signatures(Vec::new()), ..first };
    assert_eq!(cold.review(&robbery).unwrap().total, amount("100"));
    let foreign = PaymentFile { chain_id: ChainId::from_bytes([7; 32]), ..first.clone() };
    assert!(matches!(cold.sign(&foreign), Err(Error::OtherChain { .. })));

    assert_eq!(cold.sign(&first).unwrap(), cold.sign(&first).unwrap());
    assert!(
        matches!(net.reopen().sign(&second), Err(Error::Rival { by, .. }) if by == first.transaction.id())
    );
}

#[tokio::test]
async fn a_file_that_misstates_a_known_coin_is_refused_and_holds_nothing() {
    let (net, alice) = Net::start(&["100"]).await;
    let true_file = watcher(&net, "hot", &alice.export_addresses(0).unwrap()).build(&to_bob("10")).unwrap();
    let body = true_file.transaction.body();
    let input = Coin::new(body.inputs()[0].outpoint(), &alice_gets(Branch::Receive, 0, "101"));
    let draft =
        Draft::new(vec![input], vec![Output::new(bob(), amount("11")), body.outputs()[1]], body.fee());
    let signed = draft.sign(&true_file.chain_id, [&ALICE.key(Branch::Receive, 0)]).unwrap();
    let file = PaymentFile { transaction: signed, ..true_file };
    for refusal in [alice.sign(&file).unwrap_err(), alice.submit(&file).unwrap_err()] {
        assert!(refusal.to_string().contains("a wrong amount or owner"), "{refusal}");
    }
    send(&alice, &to_bob("1")).await;
}

#[tokio::test]
async fn a_signer_exports_past_the_addresses_that_it_has_spent_from() {
    let (net, cold) = Net::start(&[]).await;
    let hot = watcher(&net, "hot", &cold.export_addresses(30).unwrap());
    net.bob_pays(vec![alice_gets(Branch::Receive, 30, "5")]);
    hot.sync().await.unwrap();
    cold.sign(&hot.build(&to_bob("1")).unwrap()).unwrap();
    assert_eq!(cold.export_addresses(30).unwrap().receive.len(), 61);
}

#[tokio::test]
async fn a_fresh_signer_finds_the_key_of_an_address_past_its_gap() {
    let (net, alice) = Net::with(Default::default(), vec![alice_gets(Branch::Receive, 90, "5")]).await;
    let unsigned = watcher(&net, "hot", &alice.export_addresses(100).unwrap()).build(&to_bob("1")).unwrap();
    assert_eq!(net.restore("fresh").sign(&unsigned).unwrap().transaction.signatures().len(), 1);
}

#[tokio::test]
async fn an_exported_payment_holds_its_coins_and_is_never_sent_until_it_is_abandoned() {
    let (net, alice) = Net::start(&["100"]).await;
    let signed = alice.sign(&alice.build(&to_bob("10")).unwrap()).unwrap();
    let (alice, txid) = (net.reopen(), signed.transaction.id());
    assert!(refusal(&alice, &to_bob("1")).await.contains("100 more is locked, reserved or frozen"));
    assert_eq!((alice.coins()[0].state, alice.export(&txid).unwrap()), (CoinState::Reserved, signed.clone()));
    assert!(net.world().seen.is_empty());

    alice.abandon(&txid).unwrap();
    send(&alice, &to_bob("1")).await;
    assert!(matches!(alice.submit(&signed), Err(Error::Rival { .. })));
}

#[tokio::test]
async fn a_payment_that_someone_else_submitted_cannot_be_abandoned() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().running = false;
    let signed = alice.sign(&alice.build(&to_bob("10")).unwrap()).unwrap().transaction;
    alice.abandon(&signed.id()).unwrap();
    net.world().take(&signed).unwrap();
    alice.sync().await.unwrap();
    assert_eq!(alice.coins()[0].state, CoinState::Spending);
    assert_eq!(alice.abandon(&signed.id()), Err(Error::NotAbandonable(Status::Pending)));
}

#[tokio::test]
async fn a_watcher_takes_more_addresses_of_its_own_wallet_only() {
    let (net, cold) = Net::start(&[]).await;
    let hot = watcher(&net, "hot", &cold.export_addresses(0).unwrap());
    net.bob_pays(vec![Output::new(ALICE.address(Branch::Receive, 40), amount("5"))]);
    hot.sync().await.unwrap();
    assert_eq!(
        hot.watch_more(&AddressList { receive: vec![bob()], change: Vec::new() }),
        Err(Error::OtherWallet)
    );
    hot.watch_more(&cold.export_addresses(50).unwrap()).unwrap();
    hot.sync().await.unwrap();
    assert_eq!(hot.balance().confirmed, amount("5"));
}

#[tokio::test]
async fn a_signed_message_verifies_until_a_letter_changes_and_a_newer_file_is_refused_by_name() {
    let (net, alice) = Net::start(&[]).await;
    let mut signed = through_a_file(&net, &alice.sign_message(None, "I am alice").unwrap());
    assert_eq!((signed.verify(), signed.address), (Ok(()), ALICE.address(Branch::Receive, 0)));
    assert!(
        PaymentFile::read(&net.path("carried.json")).unwrap_err().to_string().contains("kind is \"message\"")
    );
    signed.message.push('!');
    assert_eq!(signed.verify(), Err(Error::MessageSignature(signed.address)));
    assert_eq!(alice.sign_message(Some(bob()), "I am bob"), Err(Error::NotOurAddress(bob())));

    std::fs::write(net.path("newer.json"), r#"{"format": 2, "kind": "payment"}"#).unwrap();
    assert!(PaymentFile::read(&net.path("newer.json")).unwrap_err().to_string().contains("has format 2"));
}

#[tokio::test]
async fn a_payee_submits_a_signed_payment_that_pays_them() {
    let (net, alice) = Net::start(&[]).await;
    let chain_id = *alice.chain().unwrap().id();
    let file = |outputs| permit_wallet::PaymentFile { chain_id, transaction: net.bobs_payment(outputs) };
    assert_eq!(alice.submit(&file(Vec::new())), Err(Error::NotOurCoins));

    let first = file(vec![alice_gets(Branch::Receive, 0, "5")]);
    assert!(alice.review(&first).unwrap().warnings[0].contains("someone else's payment"));
    let txid = alice.submit(&first).unwrap();
    net.reopen().wait(&txid, Until::Ordered, PATIENCE).await.unwrap();
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("5"));

    let bounced = file(vec![alice_gets(Branch::Receive, 0, "6")]);
    net.bob_pays(Vec::new());
    let txid = alice.submit(&bounced).unwrap();
    alice.sync().await.unwrap();
    assert_eq!(
        (alice.payment(&txid).unwrap().status, alice.balance().pending),
        (Status::Unknown, amount("0"))
    );
    alice.abandon(&txid).unwrap();
    let sent = net.world().seen.len();
    alice.sync().await.unwrap();
    assert_eq!(net.world().seen.len(), sent);
}

#[tokio::test]
async fn a_strangers_payment_that_names_a_coin_of_the_wallet_does_not_hold_it() {
    let (net, alice) = Net::start(&[]).await;
    let gift = net.bobs_payment(vec![alice_gets(Branch::Receive, 0, "5")]);
    let outpoint = gift.new_coins().next().unwrap().outpoint();
    let claimed = Coin::new(outpoint, &Output::new(bob(), amount("1")));
    let transaction = net.spend(&bob_key(), &[claimed], vec![alice_gets(Branch::Receive, 1, "1")]);
    alice.submit(&PaymentFile { chain_id: *alice.chain().unwrap().id(), transaction }).unwrap();

    net.world().take(&gift).unwrap();
    alice.sync().await.unwrap();
    assert_eq!(alice.balance().confirmed, amount("5"));
    assert!(send(&alice, &to_bob("4")).await.status.is_final());
}
