//! What a node must still get right once an amendment has changed its params.

use std::time::Duration;

use permit_api::{Health, PaymentStatus, code};
use permit_ledger::Epoch;

use crate::support::node::until_status;
use crate::support::{Net, Run, stranger};

#[tokio::test]
async fn a_repeat_of_an_ordered_payment_is_no_refusal_under_a_higher_fee() {
    let net = Net::start_with(1, |_, _| {}).await;
    net.pay(0, 0).await;
    net.amend("--min-fee 1").succeeds();
    let [ordered, new] = [0, 1].map(|coin| net.spend(net.coin(coin), stranger(1)));
    assert_eq!(net.node(0).submit(&ordered).await.unwrap().status, PaymentStatus::Ordered);
    assert!(net.node(0).submit(&new).await.is_err_and(|error| error.is(code::INVALID)));
}

#[tokio::test]
async fn a_network_at_rest_is_not_called_stuck_after_its_delta_has_shrunk() {
    let net = Net::start_with(2, |setup, _| setup.plan.params.delta_ms = 5000).await;
    net.amend("--delta-ms 20").succeeds();
    until_status(&net.node(0), "the epoch", |status| status.epoch == Epoch(1)).await;
    // By then a peer that has shown no evidence counts as not voting.
    tokio::time::sleep(Duration::from_secs(8)).await;
    until_status(&net.node(0), "rest", |status| status.health == Health::AtRest).await;
}
