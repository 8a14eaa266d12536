//! Nodes whose stream of events does not get through.

use permit_wallet::{Branch, LinkState, Status, Until};

use crate::mock::*;

#[tokio::test]
async fn payments_leave_and_arrive_without_waiting_for_a_stream() {
    for conduct in [Conduct::Buffered(true), Conduct::Buffered(false), Conduct::NoStreams] {
        let (net, alice) = Net::start(&["100"]).await;
        net.world().conducts = [conduct; 2];
        let _following = alice.follow().unwrap();
        until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;

        // No new address is used, since the wallet would open another stream for it.
        send(&alice, &to_bob("100")).await;
        let txid = net.bob_pays(vec![alice_gets(Branch::Receive, 0, "0.5")]);
        assert_eq!(alice.wait(&txid, Until::Ordered, PATIENCE).await.unwrap().status, Status::Ordered);
        assert_eq!(net.world().streams_given_up, 0, "{conduct:?}");
    }
}

#[tokio::test]
async fn a_node_whose_stream_works_is_left_alone_while_another_is_polled() {
    let (net, alice) = Net::start(&["100"]).await;
    net.world().conducts[1] = Conduct::Buffered(false);
    let _following = alice.follow().unwrap();
    let last_seen = std::cell::Cell::new([0; 2]);
    until(|| alice.links().iter().all(|link| link.state == LinkState::Live)).await;
    until(|| {
        let (now, before) = (net.world().requests, last_seen.get());
        if now[0] != before[0] {
            last_seen.set(now);
        }
        now[0] == before[0] && now[1] >= before[1] + 3
    })
    .await;
}
