use std::time::Duration;

use permit_ledger::Output;
use permit_wallet::{Error, Invoice, InvoiceStatus, Wallet, history_csv, now_ms};

use crate::mock::*;

async fn shop() -> (Net, Wallet) {
    let (net, alice) = Net::start(&[]).await;
    alice.sync().await.unwrap();
    (net, alice)
}

fn part(invoice: &Invoice, text: &str) -> Vec<Output> {
    vec![Output { owner: invoice.address, amount: amount(text) }]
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
    alice.accept_receipt(&receipt).unwrap();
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
    net.bob_pays(vec![Output { owner: first.address, amount: amount("1") }]);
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
