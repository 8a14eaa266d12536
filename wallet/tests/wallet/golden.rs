//! The wallet's files, pinned. If one of these fails, files that people hold no longer read: give the format a
//! new version instead.
//!
//! `PERMIT_WRITE_GOLDEN=1 cargo test --test wallet golden` writes the files that `golden/` lacks, and no others.

use std::fs;
use std::path::{Path, PathBuf};

use permit_genesis::Plan;
use permit_ledger::epoch::Receipt;
use permit_ledger::payment::Output;
use permit_ledger::{Claim, Epoch, Rules, Verifier};
use permit_wallet::{
    AddressList, Branch, Document, Error, PaymentFile, PaymentWithHandovers, SignedMessage, Status, Subject,
    Until, Wallet, history_csv,
};
use serde_json::{Value, json};

use crate::mock::*;

const PASSWORD: Option<&str> = Some("golden caf\u{e9}");
const COINS: [&str; 4] = ["100", "50", "20", "10"];

/// The path of a golden file, which holds `bytes` if it is being written.
fn golden(name: &str, bytes: &[u8]) -> PathBuf {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/wallet/golden").join(name);
    if std::env::var_os("PERMIT_WRITE_GOLDEN").is_some() && !path.exists() {
        fs::write(&path, bytes).unwrap();
    }
    path
}

/// The path of a golden file, which must hold exactly `text`.
fn pinned(name: &str, text: &str) -> PathBuf {
    let text = format!("{}\n", text.trim_end());
    let path = golden(name, text.as_bytes());
    assert_eq!(fs::read_to_string(&path).unwrap(), text, "{name}");
    path
}

/// Whether `now` is `pinned`, but for added fields.
fn covers(now: &Value, pinned: &Value) -> bool {
    match (now, pinned) {
        (Value::Object(now), Value::Object(pinned)) => {
            pinned.iter().all(|(name, pinned)| now.get(name).is_some_and(|now| covers(now, pinned)))
        }
        (Value::Array(now), Value::Array(pinned)) => {
            now.len() == pinned.len() && now.iter().zip(pinned).all(|(now, pinned)| covers(now, pinned))
        }
        _ => now == pinned,
    }
}

/// Leaves every kind of record of `alice.wallet` in alice's file, and the same ledger on every run.
async fn story() -> (Net, Wallet) {
    let (net, alice) = Net::start(&COINS).await;
    net.bob_pays(Vec::new());
    net.world().conducts = [Conduct::Pruned(1); 2];
    assert!(alice.sync().await.is_err());
    net.world().conducts = [Conduct::Honest; 2];
    alice.set_gap(22).and_then(|()| alice.rescan()).unwrap();
    alice.add_contact("bob", bob()).unwrap();
    alice.add_contact("gone", bob()).and_then(|()| alice.remove_contact("gone")).unwrap();
    let savings = alice.coins()[0].utxo().outpoint();
    alice
        .set_locked(savings, true)
        .and_then(|()| alice.set_label(Subject::Coin(savings), "savings"))
        .unwrap();
    alice.set_label(Subject::Address(alice.new_address().unwrap().address), "shop").unwrap();
    sign(&alice, &labelled("1", "rent")).await;
    alice.sync().await.unwrap();

    // Of two forks, the first is released to alice, and the second keeps a coin of hers frozen.
    let sides = [net.bobs_payment(vec![alice_gets(Branch::Receive, 1, "0.5")]), net.bobs_payment(Vec::new())];
    let [paid, rival] = sides;
    let receipt = net.world().fork(vec![paid], vec![rival]).remove(0);
    alice.sync().await.unwrap();
    assert!(alice.add_receipt(&receipt).unwrap().awaits_release);
    alice.sync().await.unwrap();
    let own = alice.export(&sign(&alice, &to_bob("20")).await).unwrap().transaction;
    let rival = net.spend(
        &ALICE.key(Branch::Receive, 0),
        own.body().inputs(),
        vec![alice_gets(Branch::Receive, 2, "1")],
    );
    net.world().fork(vec![own], vec![rival]);
    alice.sync().await.unwrap();

    alice.abandon(&alice.build(&to_bob("2")).unwrap().transaction.id()).unwrap();
    alice.sign(&alice.build(&to_bob("40")).unwrap()).unwrap();
    alice.set_password(PASSWORD).unwrap();
    (net, alice)
}

#[tokio::test]
async fn a_stored_wallet_opens_whole_and_goes_on() {
    let (net, written) = story().await;
    let path = net.path("stored");
    fs::copy(golden("alice.wallet", &fs::read(written.path()).unwrap()), &path).unwrap();
    assert_eq!(Wallet::open(&path, None).unwrap_err(), Error::PasswordNeeded);
    assert_eq!(Wallet::read_phrase(&path, PASSWORD).unwrap(), (phrase(), false));

    let alice = Wallet::open(&path, PASSWORD).unwrap();
    let history = alice.history();
    let mut lines: Vec<_> =
        history.iter().map(|paid| format!("{} {}", paid.signed_amount(), paid.status)).collect();
    lines.sort();
    assert_eq!(
        lines,
        ["+0.5 ordered", "-1 ordered", "-19 frozen", "-2 abandoned", "-20 frozen", "-40 exported"]
    );
    let shown = json!({
        "fingerprint": alice.fingerprint(),
        "balance": alice.balance(),
        "coins": alice.coins(),
        "addresses": alice.addresses(),
        "contacts": alice.contacts(),
        "history": history,
    });
    let pinned_json = fs::read(golden("alice.json", format!("{shown:#}\n").as_bytes())).unwrap();
    assert!(covers(&shown, &serde_json::from_slice(&pinned_json).unwrap()), "{shown:#}");
    let csv = history_csv(&history);
    pinned("alice-paid-to.csv", &csv);
    let first_release = fs::read_to_string(golden("alice.csv", b"")).unwrap();
    assert_eq!(csv.lines().count(), first_release.lines().count());
    assert!(csv.lines().zip(first_release.lines()).all(|(now, then)| now.starts_with(&format!("{then},"))));
    assert_eq!(
        (alice.check_whole(), alice.balance(), alice.coins()),
        (Ok(()), written.balance(), written.coins())
    );

    let alice = net.connect(alice);
    let reserved = history.iter().find(|payment| payment.status == Status::Exported).unwrap().txid;
    alice.submit(&alice.export(&reserved).unwrap()).unwrap();
    assert_eq!(alice.wait(&reserved, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
    send(&alice, &to_bob("15")).await;
    let balance = Wallet::open(&path, PASSWORD).unwrap().balance();
    assert_eq!(
        (balance.confirmed, balance.locked, balance.frozen),
        (amount("104.5"), amount("100"), amount("20"))
    );
    net.assert_no_rivals();
}

/// Leaves the records of ids, invoices, listeners and a contradiction in alice's file.
async fn shop_story() -> (Net, Wallet) {
    let (net, alice) = Net::start(&COINS).await;
    alice.listen(Some("shop")).unwrap().first_sync().await.unwrap();
    let invoice = alice.new_invoice(amount("2"), Some("Tea"), Some(PATIENCE)).unwrap();
    net.bob_pays(vec![Output::new(invoice.address, amount("2"))]);
    let mut order = to_bob("1");
    order.id = Some("march".to_owned());
    send(&alice, &order).await;
    net.world().reset();
    alice.sync().await.unwrap();
    (net, alice)
}

#[tokio::test]
async fn a_stored_wallet_keeps_its_ids_invoices_and_listeners() {
    let (net, written) = shop_story().await;
    let path = net.path("stored");
    fs::copy(golden("shop.wallet", &fs::read(written.path()).unwrap()), &path).unwrap();
    let alice = Wallet::open(&path, None).unwrap();
    let invoices = json!(alice.invoices());
    let pinned_json = fs::read(golden("shop.json", format!("{invoices:#}\n").as_bytes())).unwrap();
    assert!(covers(&invoices, &serde_json::from_slice(&pinned_json).unwrap()), "{invoices:#}");
    assert!(alice.contradiction_warning().is_some() && alice.addresses()[2].reserved);

    let (alice, mut order) = (net.connect(alice), to_bob("1"));
    order.id = Some("march".to_owned());
    assert!(alice.pay(&order, PATIENCE).await.unwrap().existed);
    let told = alice.listen(Some("shop")).unwrap().next().await.unwrap();
    assert_eq!(told.invoices, [alice.invoices()[0].id.clone()]);
}

#[tokio::test]
async fn the_files_that_wallets_exchange_are_written_the_same_and_still_work() {
    let (net, cold) = Net::start(&COINS).await;
    let list = pinned("addresses.json", &cold.export_addresses(0).unwrap().to_json());
    let hot = net.connect(
        Wallet::create_watching(&net.path("hot"), &AddressList::read(&list).unwrap(), None).unwrap(),
    );
    let unsigned = pinned("unsigned.json", &hot.build(&to_bob("112.5")).unwrap().to_json());
    let signed = pinned("signed.json", &cold.sign(&PaymentFile::read(&unsigned).unwrap()).unwrap().to_json());
    let txid = hot.submit(&PaymentFile::read(&signed).unwrap()).unwrap();
    hot.wait(&txid, Until::Ordered, PATIENCE).await.unwrap();

    let receipt = pinned("receipt.json", &hot.full_receipt(&txid).unwrap().to_json());
    let verifier = Verifier::new(cold.genesis().unwrap().chain().clone());
    assert_eq!(
        Receipt::read(&receipt).unwrap().certificate.verify(&verifier).unwrap().claim,
        Claim::Ordered(0)
    );
    assert!(PaymentFile::read(&receipt).unwrap_err().to_string().contains("it names no kind"));
    let message =
        pinned("message.json", &cold.sign_message(None, "I am alice.\nGr\u{fc}\u{df}e").unwrap().to_json());
    assert_eq!(SignedMessage::read(&message).unwrap().verify(), Ok(()));

    let newer = net.path("newer.json");
    let refuses = |file: &Path, read: fn(&Path) -> Option<Error>| {
        let text =
            fs::read_to_string(file).unwrap().replacen("\"format\": 1,", "\"format\": 2, \"new\": [],", 1);
        fs::write(&newer, &text).unwrap();
        let error = read(&newer).unwrap().to_string();
        assert!(error.ends_with("the file has format 2, and this version reads format 1"), "{error}");
        assert_eq!(fs::read_to_string(&newer).unwrap(), text);
    };
    refuses(&list, |path| AddressList::read(path).err());
    refuses(&unsigned, |path| PaymentFile::read(path).err());
    refuses(&signed, |path| PaymentFile::read(path).err());
    refuses(&message, |path| SignedMessage::read(path).err());
    let text =
        fs::read_to_string(&receipt).unwrap().replacen("\"format\": 1,", "\"format\": 3, \"new\": [],", 1);
    fs::write(&newer, text).unwrap();
    let error = Receipt::read(&newer).unwrap_err().to_string();
    assert!(error.ends_with("the file has format 3, and this version reads formats 1 to 2"), "{error}");
}

#[tokio::test]
async fn a_stored_wallet_and_its_files_keep_their_rules_and_handovers() {
    let accounts = COINS.map(|text| alice_gets(Branch::Receive, 0, text));
    let (net, written) =
        Net::of(Plan { name: "mock".into(), rules: Rules(2), ..Plan::default() }.with_accounts(accounts))
            .await;
    let old = sign(&written, &to_bob("1")).await;
    net.world().chain.amend(Vec::new(), 11..=11, |next| next.params.min_fee = amount("0.5"));
    written.sync().await.unwrap();
    let new = sign(&written, &written.replacement(&old).unwrap()).await;
    written.sync().await.unwrap();
    let path = net.path("stored");
    fs::copy(golden("amended.wallet", &fs::read(written.path()).unwrap()), &path).unwrap();

    let alice = Wallet::open(&path, None).unwrap();
    assert_eq!((alice.genesis().unwrap().plan().rules, alice.chain()), (Rules(2), written.chain()));
    assert_eq!((alice.current_version(&old), alice.balance().confirmed), (new, amount("178.5")));
    let receipt = pinned("receipt-2.json", &alice.full_receipt(&new).unwrap().to_json());
    let first = Verifier::new(alice.genesis().unwrap().chain().clone());
    let (verdict, verifier) = Receipt::read(&receipt).unwrap().verify(&first).unwrap();
    assert_eq!((verdict.claim, verifier.chain().epoch()), (Claim::Ordered(0), Epoch(1)));
    let file = alice.attach_handovers(alice.export(&new).unwrap()).unwrap();
    let path = pinned("signed-with-handovers.json", &file.to_json());
    assert_eq!((PaymentWithHandovers::read(&path), PaymentFile::read(&path)), (Ok(file), alice.export(&new)));
}
