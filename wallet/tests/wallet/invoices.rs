use std::time::Duration;

use permit_ledger::payment::Output;
use permit_wallet::{Error, Invoice, InvoiceStatus, Wallet, history_csv, now_ms};

use crate::mock::*;

async fn shop() -> (Net, Wallet) {
    let (net, alice) = Net::start(&[]).await;
    alice.sync().await.unwrap();
    (net, alice)
}

fn part(invoice: &Invoice, text: &str) -> Vec<Output> {
    vec![Output::new(invoice.address, amount(text))]
}

#[tokio::test]
async fn an_invoice_moves_by_certificates_alone() {
    let (net, alice) = shop().await;
    let invoice = alice.new_invoice(amount("10"), Some("Order 7"), None).unwrap();
    assert_eq!(invoice.uri, format!("permit:{}?amount=10&label=Order%207", invoice.address));
    let state = async || {
        alice.sync().await.unwrap();
        net.reopen().invoice(&invoice.id[..6]).map(|now| (now.status, now.received.to_string())).unwrap()
    };
    net.world().running = false;
    net.bob_pays(part(&invoice, "4"));
    assert_eq!(state().await, (InvoiceStatus::Open, "0".into()));
    assert_eq!(alice.invoice(&invoice.id).unwrap().status, InvoiceStatus::Open);
    net.world().confirm();
    assert_eq!(state().await, (InvoiceStatus::Underpaid, "4".into()));
    net.world().order();
    assert_eq!(state().await, (InvoiceStatus::Underpaid, "4".into()));

    net.world().running = true;
    net.bob_pays([part(&invoice, "1"), part(&invoice, "5")].concat());
    let paid = alice.wait_for_invoice(&invoice.id, PATIENCE).await.unwrap();
    assert_eq!((paid.status, paid.payments.len(), paid.late), (InvoiceStatus::Paid, 2, false));
    let (frozen, rival) = (net.bobs_payment(part(&invoice, "3")), net.bobs_payment(Vec::new()));
    let receipt = net.world().fork(vec![frozen], vec![rival]).remove(0);
    assert_eq!(state().await, (InvoiceStatus::Paid, "10".into()));
    alice.add_receipt(&receipt).unwrap();
    assert_eq!(state().await, (InvoiceStatus::Overpaid, "13".into()));

    let row = format!(",1,{},Order 7,{},\n", invoice.address, invoice.id);
    assert_eq!(history_csv(&alice.history()).matches(&row).count(), 3);
}

#[tokio::test]
async fn an_invoice_expires_only_once_a_node_was_asked_and_a_late_payment_counts() {
    let (net, alice) = shop().await;
    let invoice = alice.new_invoice(amount("10"), None, Some(Duration::from_millis(50))).unwrap();
    assert_eq!(alice.wait_for_invoice(&invoice.id, PATIENCE).await.unwrap().status, InvoiceStatus::Expired);

    net.world().chain.start_ms = now_ms();
    net.world().conducts = [Conduct::Down; 2];
    net.bob_pays(part(&invoice, "10"));
    assert!(matches!(alice.wait_for_invoice(&invoice.id, Duration::ZERO).await, Err(Error::Offline(_))));
    net.world().conducts = [Conduct::Honest; 2];
    let paid = alice.wait_for_invoice(&invoice.id, PATIENCE).await.unwrap();
    assert_eq!((paid.status, paid.late), (InvoiceStatus::Paid, true));
}

#[tokio::test]
async fn a_restore_finds_an_invoices_money_unless_the_wallet_named_a_gap_and_then_with_that() {
    let (net, alice) = shop().await;
    let invoices: Vec<_> = (0..45).map(|_| alice.new_invoice(amount("1"), None, None).unwrap()).collect();
    let last_safe = invoices.iter().rfind(|invoice| invoice.restore_gap.is_none()).unwrap();
    net.bob_pays([part(last_safe, "1"), part(&invoices[44], "2")].concat());

    let restored = net.restore("again");
    assert_eq!(restored.new_invoice(amount("1"), None, None), Err(Error::NeverSynced));
    restored.sync().await.unwrap();
    assert_eq!(restored.balance().confirmed, amount("1"));
    restored.set_gap(invoices[44].restore_gap.unwrap()).unwrap();
    restored.sync().await.unwrap();
    assert_eq!(restored.balance().confirmed, amount("3"));
}

#[tokio::test]
async fn a_reserved_address_is_never_offered_again() {
    let (net, alice) = shop().await;
    let (first, tea) = (alice.address().unwrap(), alice.reserve_address(Some("Tea")).unwrap());
    let invoice = alice.new_invoice(amount("1"), Some("Cake"), None).unwrap();
    net.bob_pays(vec![Output::new(first.address, amount("1"))]);
    alice.sync().await.unwrap();
    let shown: Vec<_> = alice.addresses().into_iter().map(|own| (own.address, own.label)).collect();
    let (labelled, next) = (|text: &str| Some(text.to_owned()), alice.address().unwrap().address);
    assert_eq!(
        shown,
        [
            (first.address, None),
            (tea.address, labelled("Tea")),
            (invoice.address, labelled("Cake")),
            (next, None)
        ]
    );
}

/// A copy of the wallet from before an invoice of 50, and that invoice.
async fn backup_that_lacks_an_invoice() -> (Net, Wallet, Invoice) {
    let (net, alice) = shop().await;
    std::fs::copy(alice.path(), net.path("backup")).unwrap();
    let old = alice.new_invoice(amount("50"), None, None).unwrap();
    let backup = Wallet::open(&net.path("backup"), None).unwrap();
    (net, backup, old)
}

#[tokio::test]
async fn without_a_node_an_invoice_counts_only_blocks_that_are_dated_after_it() {
    let (net, backup, old) = backup_that_lacks_an_invoice().await;
    let earlier = net.bob_pays(part(&old, "50"));
    let new = backup.new_invoice(amount("5"), None, None).unwrap();
    assert_eq!((new.address, new.made_offline), (old.address, true));
    assert!(new.warning().unwrap().contains("no node"));

    backup.sync().await.unwrap();
    let new = backup.invoice(&new.id).unwrap();
    assert_eq!((new.status, &new.not_counted[..]), (InvoiceStatus::Open, &[earlier][..]));
    assert!(new.warning().unwrap().contains(&earlier.short()));
    assert_eq!(backup.payment(&earlier).unwrap().invoices, [""; 0]);

    net.world().chain.start_ms = new.created_ms;
    let later = net.bob_pays(part(&new, "5"));
    let paid = backup.wait_for_invoice(&new.id, PATIENCE).await.unwrap();
    assert_eq!((paid.status, paid.payments), (InvoiceStatus::Paid, vec![later]));
}

#[tokio::test]
async fn with_a_node_an_invoice_goes_by_height_whatever_the_clocks_say() {
    let (net, backup, old) = backup_that_lacks_an_invoice().await;
    net.world().chain.start_ms = now_ms() + DAY_MS;
    let hidden = net.bob_pays(part(&old, "50"));
    net.world().conducts = [Conduct::Withholds; 2];
    backup.sync().await.unwrap();
    let new = backup.new_invoice(amount("5"), None, None).unwrap();
    assert_eq!((new.address, new.warning()), (old.address, None));

    net.world().conducts = [Conduct::Honest; 2];
    backup.rescan().unwrap();
    net.world().chain.start_ms = now_ms() - DAY_MS;
    let later = net.bob_pays(part(&new, "5"));
    let paid = backup.wait_for_invoice(&new.id, PATIENCE).await.unwrap();
    assert_eq!(
        (paid.status, paid.payments, paid.not_counted),
        (InvoiceStatus::Paid, vec![later], vec![hidden])
    );
}

#[tokio::test]
async fn a_payment_that_was_already_in_a_pool_does_not_pay_a_new_invoice() {
    let (net, backup, old) = backup_that_lacks_an_invoice().await;
    net.world().running = false;
    let pending = net.bob_pays(part(&old, "50"));
    backup.sync().await.unwrap();
    let new = backup.new_invoice(amount("5"), None, None).unwrap();
    net.world().order();
    backup.sync().await.unwrap();
    assert_eq!(backup.invoice(&new.id).unwrap().not_counted, [pending]);
}

#[tokio::test]
async fn a_leaders_clock_does_not_make_late_what_the_wallet_saw_in_time() {
    let (net, alice) = shop().await;
    let invoice = alice.new_invoice(amount("10"), None, Some(Duration::from_secs(3600))).unwrap();
    net.world().chain.start_ms = now_ms() + DAY_MS;
    net.bob_pays(part(&invoice, "10"));
    alice.sync().await.unwrap();
    let paid = net.reopen().invoice(&invoice.id).unwrap();
    assert_eq!((paid.status, paid.late), (InvoiceStatus::Paid, false));
}

#[tokio::test]
async fn addresses_that_are_handed_out_at_once_are_never_offered_again_and_a_restore_finds_them() {
    let (net, alice) = shop().await;
    let given = alice.reserve_addresses(300, Some("customer")).unwrap();
    assert_eq!(given.iter().map(|own| own.index).collect::<Vec<_>>(), Vec::from_iter(1..=300));
    assert!(given.iter().all(|own| own.reserved && own.label.as_deref() == Some("customer")));
    assert_eq!(net.reopen().reserve_address(Some("new")).unwrap().index, 301);
    assert_eq!(alice.reserve_addresses(u32::MAX, None), Err(Error::BeyondAnyGap));

    net.bob_pays(vec![Output::new(given[299].address, amount("1"))]);
    let restored = net.restore("again");
    restored.set_gap(given[299].restore_gap().unwrap()).unwrap();
    restored.sync().await.unwrap();
    assert_eq!(restored.balance().confirmed, amount("1"));

    let watcher =
        Wallet::create_watching(&net.path("watcher"), &alice.export_addresses(0).unwrap(), None).unwrap();
    assert_eq!(watcher.reserve_addresses(400, None), Err(Error::OutOfAddresses));
    assert_eq!(watcher.reserve_addresses(2, None).unwrap()[0].index, 1);
}
