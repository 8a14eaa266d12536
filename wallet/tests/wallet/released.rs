//! A program that was written against a release gets the same as one that uses today's functions.

#![expect(deprecated)]

use std::path::Path;

use permit_api::{Client, EquivocationInfo, Page, PendingAmendment};
use permit_genesis::amendment::{self, Change};
use permit_genesis::{Plan, table};
use permit_ledger::{Amendment, Coin, Epoch, Handover, Height, Output, Receipt, SignedAmendment, epoch};
use permit_wallet::{
    Branch, Document, Order, Status, certificate_json, read_certificate, read_receipt, receipt_json,
};

use crate::mock::*;

/// A view has the name of its model, so only the compiler tells which of the two a field has.
const _: fn(EquivocationInfo) -> Vec<Handover> = |info| info.handovers;

#[tokio::test]
async fn the_released_fields_fund_and_pay() {
    let account = Output { owner: ALICE.address(Branch::Receive, 0), amount: amount("100") };
    let (_net, alice) =
        Net::of(Plan { name: "mock".into(), accounts: vec![account], ..Plan::default() }).await;
    let genesis = alice.genesis().unwrap();
    let coin: Coin = alice.coins()[0].coin;
    assert_eq!((genesis.accounts()[0], genesis.coins().next()), (account, Some(coin)));

    let rows = table::parse(&format!("{},2", bob()), Path::new("pay.csv")).unwrap();
    let payees = [Output { owner: bob(), amount: amount("1") }, rows[0].output];
    let mut order = Order::default();
    order.payees.push(payees[0]);
    order.add_rows(rows);
    let txid = send(&alice, &order).await.txid;
    let paid = alice.export(&txid).unwrap().transaction;
    assert_eq!((paid.inputs(), &paid.outputs()[..2]), (&[coin][..], &payees[..]));
}

#[tokio::test]
async fn the_released_receipts_and_handovers_cross_an_epoch() {
    let (net, alice) = Net::start(&["5"]).await;
    net.world().chain.amend(Vec::new(), 10..=13, |_| {});
    let txid = net.bob_pays(vec![alice_gets(Branch::Receive, 1, "1")]);
    alice.sync().await.unwrap();
    let receipt: Receipt = alice.export_receipt(&txid).unwrap();
    assert_eq!(receipt_json(&receipt), alice.full_receipt(&txid).unwrap().to_json());
    let path = net.path("receipt.json");
    std::fs::write(&path, receipt_json(&receipt)).unwrap();
    assert_eq!(read_receipt(&path).as_ref(), Ok(&receipt));
    assert_eq!(net.restore("one").import_receipt(&receipt).unwrap().status, Status::Ordered);

    assert_eq!(
        certificate_json(&receipt.certificate),
        serde_json::to_string_pretty(&receipt.certificate).unwrap()
    );
    let page: Page<Handover, Epoch> = Client::new(&net.urls[0]).unwrap().handovers(Epoch(1)).await.unwrap();
    let other = net.restore("other");
    other.accept_handovers(&page.entries).unwrap();
    assert_eq!(other.accept_receipt(&read_certificate(&path).unwrap()).unwrap().status, Status::Ordered);
    assert_eq!(alice.attach_handovers(alice.export(&txid).unwrap()).unwrap().handovers, page.entries);
}

#[tokio::test]
async fn the_released_amendment_has_the_same_file() {
    let (_net, alice) = Net::start(&[]).await;
    let (genesis, change) = (alice.genesis().unwrap(), Change::default());
    let model = change.propose(&genesis, genesis.chain(), Height(9)).unwrap();
    let view: Amendment = change.amendment(&genesis, genesis.chain(), Height(9)).unwrap();
    assert_eq!(PendingAmendment::from(&view), PendingAmendment::from(&model));
    let signed = SignedAmendment { amendment: view, votes: Vec::new() };
    let text = amendment::to_toml(&signed);
    assert_eq!(text, amendment::file::to_toml(&epoch::SignedAmendment::new(model, Vec::new())));
    let read = amendment::parse(&text, Path::new("amendment.toml")).unwrap();
    assert_eq!(amendment::respell(read, &genesis, genesis.chain().terms()), signed);
}
