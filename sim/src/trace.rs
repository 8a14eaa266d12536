//! A run, told line by line.

use std::rc::Rc;

use permit_consensus::{Action, CompactBlock, Event, Evidence, Message, Notice, SnapshotReply, Time};
use permit_ledger::epoch::Handover;
use permit_ledger::{ProvenHeader, Round, Seal, Transaction};

use super::{Cast, Output};

/// The lines so far, or `None` if nobody will read them.
pub(super) struct Trace(Option<Vec<String>>, Rc<Cast>);

impl Trace {
    pub(super) fn new(is_on: bool, cast: Rc<Cast>) -> Self {
        Self(is_on.then(Vec::new), cast)
    }

    pub(super) fn take(&mut self) -> Vec<String> {
        self.0.as_mut().map(std::mem::take).unwrap_or_default()
    }

    pub(super) fn say(&mut self, now: Time, line: impl FnOnce() -> String) {
        if let Some(lines) = &mut self.0 {
            lines.push(format!("{:10.4}s  {}", now.as_secs_f64(), line()));
        }
    }

    pub(super) fn event(&mut self, now: Time, node: usize, event: &Event) {
        if matches!(event, Event::Tick) {
            return;
        }
        let cast = self.1.clone();
        let name = |key| cast.node_of(key);
        self.say(now, || match event {
            Event::Message(from, said) => format!("node {node} gets from {}: {}", name(from), message(said)),
            Event::Connected(peer, _) => format!("node {node} has a link to {}", name(peer)),
            Event::Disconnected(peer) => format!("node {node} loses its link to {}", name(peer)),
            Event::Submit(_, payments) => {
                format!("node {node} gets from a client: {}", ids(payments.iter().map(|payment| &**payment)))
            }
            Event::Release(seal) => format!("node {node} gets from a client: seal of {:?}", seal.block),
            Event::PaymentsSeen(payments) => format!("node {node} sees {}", ids(payments)),
            Event::PaymentsChecked(from, payments, _) => {
                format!(
                    "node {node} gets from {}: {}",
                    name(from),
                    ids(payments.iter().map(|payment| &**payment))
                )
            }
            Event::Amend(_, signed) => {
                format!("node {node} gets from a client: amendment {:?}", signed.amendment.id())
            }
            Event::Thaw(_, height) => format!("node {node} is asked to thaw layer {height}"),
            Event::Handovers(list) => format!("node {node} gets {}", handovers(list)),
            Event::WallClock(reading) => format!("node {node} has its wall clock set to {reading:?}"),
            Event::Tick => format!("node {node} wakes"),
        });
    }

    pub(super) fn action(&mut self, now: Time, node: usize, action: &Action) {
        if let Action::Persist(durable) = action {
            let state = &durable.state;
            self.say(now, || {
                format!("  node {node} is in round {} at {:?}", round(state.round), state.position)
            });
        }
    }

    pub(super) fn output(&mut self, now: Time, node: usize, output: &Output) {
        let mut say = |what: &dyn Fn() -> String| self.say(now, || format!("  node {node} {}", what()));
        match output {
            Output::Send(to, said) => say(&|| {
                let to: Vec<_> = to.iter().map(ToString::to_string).collect();
                format!("sends to {}: {}", to.join(","), message(said))
            }),
            Output::Order(layers) => layers.iter().for_each(|layer| {
                say(&|| {
                    let blocks: Vec<_> = layer.blocks.iter().map(|block| block.id()).collect();
                    let entries = layer.entries.iter().map(|entry| (entry.transaction.id(), entry.outcome));
                    format!("orders layer {} {blocks:?}: {:?}", layer.height(), entries.collect::<Vec<_>>())
                });
            }),
            Output::ReplaceLedger(height) => say(&|| format!("goes on from height {height}")),
            Output::Reply(_, results) => {
                let refusals = results.iter().filter_map(|result| result.err());
                refusals.for_each(|refusal| say(&|| format!("refuses: {refusal}")));
            }
            Output::Notice(Notice::Sealed(block, _)) => say(&|| format!("sees {:?} sealed", block.id())),
            Output::Notice(Notice::Rejected(payment, why)) => say(&|| format!("gives up {payment:?}: {why}")),
            Output::Notice(Notice::Equivocation(proof)) => {
                say(&|| format!("catches two blocks of round {}", proof.first.header.round));
            }
            Output::Notice(Notice::StaleJournal { signed, .. }) => {
                say(&|| format!("learns that it signed in round {signed}"))
            }
            Output::Checkpoint
            | Output::Notice(Notice::Block(_) | Notice::ClockOff { .. })
            | Output::Crash => {}
        }
    }
}

fn ids<'a>(payments: impl IntoIterator<Item = &'a Transaction>) -> String {
    const SHOWN_MAX: usize = 8;
    let ids: Vec<_> = payments.into_iter().map(Transaction::id).collect();
    if ids.len() > SHOWN_MAX { format!("{} payments", ids.len()) } else { format!("payments {ids:?}") }
}

fn load(payments: &[Transaction], seals: &[Seal]) -> String {
    let sealed: Vec<_> = seals.iter().map(|seal| seal.block).collect();
    if sealed.is_empty() { ids(payments) } else { format!("{}, seals of {sealed:?}", ids(payments)) }
}

fn round(round: Round) -> String {
    if round.epoch().0 == 0 {
        round.to_string()
    } else {
        format!("{} of epoch {}", round.in_epoch(), round.epoch())
    }
}

fn handovers(handovers: &[Handover]) -> String {
    format!(
        "handovers to epochs {:?}",
        handovers.iter().map(|handover| handover.epoch().0).collect::<Vec<_>>()
    )
}

fn message(message: &Message) -> String {
    let early = |proven: &ProvenHeader| if proven.is_early() { "early " } else { "" };
    match message {
        Message::Block(block) => {
            format!(
                "{}{block:?}, {}{}{}",
                early(block.proven()),
                load(&block.body().payments, &block.body().releases),
                if block.body().thaws.is_empty() { "" } else { ", thaws" },
                if block.body().amendment.is_none() { "" } else { ", an amendment" },
            )
        }
        Message::Compact(CompactBlock { proven, .. }) => {
            format!(
                "{}compact block {:?} of round {}",
                early(proven),
                proven.signed.header.id(),
                proven.proof.round
            )
        }
        Message::Vote(permit) => format!("vote for round {} at {:?}", round(permit.round), permit.position),
        Message::SnapshotRequest(request) => format!("asks for a snapshot's {request:?}"),
        Message::SnapshotReply(SnapshotReply::Offer(offer)) => {
            let height = offer.snapshot.as_ref().map(|snapshot| snapshot.totals().height.0);
            format!("has layers from {}, and a snapshot of height {height:?}", offer.first_height)
        }
        Message::SnapshotReply(SnapshotReply::Chunk(place, _)) => format!("chunk {place} of a snapshot"),
        Message::SnapshotReply(SnapshotReply::Gone) => "that snapshot is gone".to_owned(),
        Message::Proposal(proposal) => {
            let heads = proposal.permits.iter().map(|permit| permit.head.header().map(|header| header.id()));
            format!("proposal of round {}, heads {:?}", proposal.round, heads.flatten().collect::<Vec<_>>())
        }
        Message::Permit(permit, _) => {
            format!("permit for round {} at {:?}", round(permit.round), permit.position)
        }
        Message::Timeout(timeout, _) => format!("timeout of round {}", round(timeout.round)),
        Message::Evidence(None) => "no round has ended".to_owned(),
        Message::Evidence(Some(evidence)) => {
            let end = match evidence {
                Evidence::Block(proven) => format!("block {:?}", proven.signed.header.id()),
                Evidence::Proposal(_) => "a proposal".to_owned(),
                Evidence::Timeouts(_) => "timeouts".to_owned(),
                Evidence::Handover(epoch) => return format!("epoch {epoch} has begun"),
            };
            format!("round {} ended with {end}", round(evidence.round()))
        }
        Message::Progress(progress) => {
            format!("is in epoch {}, at height {}", progress.epoch, progress.ordered)
        }
        Message::Handovers(list) => handovers(list),
        Message::Amendment(signed) => format!("amendment {:?}", signed.amendment.id()),
        Message::Testimonies(wanted, given) => {
            let given: Vec<_> =
                given.iter().map(|each| (each.vote.signer.0, each.round.0, each.accepted)).collect();
            format!("testimonies {given:?}, wanted on {wanted:?}")
        }
        Message::Thaws(thaws) => {
            format!("thaws {:?}", thaws.iter().map(|thaw| (thaw.height.0, thaw.block)).collect::<Vec<_>>())
        }
        Message::Decline(round) => format!("declines round {round}"),
        Message::Nudge(round) => format!("needs round {round} to end"),
        Message::Pending(payments, seals) => format!("pending {}", load(payments, seals)),
        Message::Fetch(fetch) => format!("fetch {:?}, above height {}", fetch.want, fetch.ordered),
        Message::Blocks(blocks) => {
            format!("blocks {:?}", blocks.iter().map(|fetched| fetched.block.id()).collect::<Vec<_>>())
        }
    }
}
