//! Equivocation: block `a` for one validator short of a quorum, and block `b` for the other correct ones.
//!
//! It then sends no permit until a block stands on the fork, even if rounds time out. So every quorum has
//! validators of both sides, a leader proposes to merge them, and both spends freeze. That proposal shows the
//! permits for `a`. With one of its own, this validator can make a seal of `a` that nobody else has seen.

use permit_consensus::{Action, Consensus, Effect, Event, Evidence, Identity, Message, Ticket, Time};
use permit_ledger::{
    Block, BlockId, Body, Certificate, Head, Header, Permit, Position, Proof, ProvenHeader, Round, Timeout,
};

use super::mailbox::{Plot, Report};
use super::send;

/// The runtime counts its own tickets up from 1.
const OWN_TICKET: Ticket = Ticket(u64::MAX);
/// A leader that has not answered a timeout within this many Δ is down, and all must be told.
const PATIENCE_DELTAS: u32 = 12;

pub(super) struct Forker {
    plot: Plot,
    /// The round that it last prodded, and when.
    prodded: Option<(Round, Time)>,
    /// `a` and `b`, once they are out.
    fork: Option<[Block; 2]>,
    /// From the hidden seal.
    certificate: Option<Certificate>,
}

impl Forker {
    pub(super) fn new(plot: Plot) -> Self {
        Self { plot, prodded: None, fork: None, certificate: None }
    }

    pub(super) fn follows(&self, plot: &Plot) -> bool {
        self.plot == *plot
    }

    /// Steps the core, and rewrites what it does. Gives a report once all is done.
    pub(super) fn step(
        &mut self,
        core: &mut Consensus,
        event: Event,
        now: Time,
    ) -> (Vec<Action>, Option<Report>) {
        let me = core.identity().clone();
        // With the others' votes and its own permit, the core would hold a seal of `a` and pass it on.
        let event = match (event, &self.fork) {
            (Event::Message(_, Message::Vote(_) | Message::Permit(..)), Some([a, _]))
                if core.state().position == Position::Tip(a.id()) =>
            {
                Event::Tick
            }
            (event, _) => event,
        };
        if self.plot.hides_seal && self.certificate.is_none() {
            self.certificate = self.seal_in_secret(&me, &event);
        }
        let mut honest = core.handle(event, now);
        if self.fork.is_none() && self.favoured_block(&me, &honest).is_none() {
            honest.extend(self.seek_turn(core, now));
        }
        let a = self.favoured_block(&me, &honest).filter(|_| self.fork.is_none());
        let rivals = a.map(|a| self.equivocate(&me, a));
        let actions = honest
            .into_iter()
            .filter_map(|action| self.censor(action))
            .chain(rivals.into_iter().flatten())
            .collect();
        let passed = self.fork.as_ref().filter(|[a, _]| !core.state().position.blocks().contains(&a.id()));
        let report = passed.map(|[a, b]| Report {
            favoured: self.plot.favoured.id(),
            round: a.round(),
            blocks: [a.id(), b.id()],
            certificate: self.certificate.take(),
        });
        (actions, report)
    }

    /// As the leader, gives the core the favoured payment. Otherwise gives the leader a reason to move on.
    fn seek_turn(&mut self, core: &mut Consensus, now: Time) -> Vec<Action> {
        let (me, round) = (core.identity().clone(), core.state().round);
        let leader = me.verifier.chain().committee().leader(round);
        let since = self.prodded.filter(|(prodded, _)| *prodded == round).map(|(_, at)| at);
        if since.is_some_and(|at| now < at + me.delta * PATIENCE_DELTAS) {
            return Vec::new();
        }
        self.prodded = Some((round, now));
        if leader == me.seat {
            let payments = me.verifier.verify(self.plot.favoured.clone()).into_iter().collect();
            return core.handle(Event::Submit(OWN_TICKET, payments), now);
        }
        let timeout = Timeout::sign(me.verifier.chain().terms().id(), me.seat, &me.key, round);
        let message = Message::Timeout(timeout, core.state().evidence.clone());
        let is_reachable = since.is_none() && core.peer(leader).is_some_and(|peer| peer.connected);
        vec![if is_reachable { send(&me, [leader], message) } else { super::to_others(&me, message) }]
    }

    /// The core's own block with the favoured payment, once that has its proof.
    fn favoured_block(&self, me: &Identity, actions: &[Action]) -> Option<Block> {
        actions.iter().find_map(|action| {
            let Action::Keep(block) = action else { return None };
            let is_own = me.verifier.chain().committee().leader(block.round()) == me.seat;
            (is_own && block.body().payments.contains(&self.plot.favoured)).then(|| block.clone())
        })
    }

    /// Keeps back whatever would tell of the favoured payment, or of `a`, or would count for `a`.
    fn censor(&self, mut action: Action) -> Option<Action> {
        let Action::Effect(Effect::Send(_, message)) = &mut action else { return Some(action) };
        let names_a = |ids: &[BlockId]| self.fork.as_ref().is_some_and(|[a, _]| ids.contains(&a.id()));
        let is_telling = match message {
            // Validators that had heard of one spend would refuse the other.
            Message::Pending(payments, _) => {
                payments.retain(|payment| *payment != self.plot.favoured);
                false
            }
            Message::Block(block) => block.body().payments.contains(&self.plot.favoured),
            Message::Compact(compact) => compact.payments.contains(&self.plot.favoured.leaf()),
            Message::Evidence(Some(Evidence::Block(proven))) => names_a(&[proven.signed.header.id()]),
            Message::Permit(permit, _) => names_a(permit.position.blocks()),
            Message::Vote(permit) => names_a(permit.position.blocks()),
            _ => false,
        };
        (!is_telling).then_some(action)
    }

    fn equivocate(&mut self, me: &Identity, a: Block) -> Vec<Action> {
        let chain = me.verifier.chain();
        let swap = |payment| if payment == self.plot.favoured { self.plot.rival.clone() } else { payment };
        let body =
            Body { payments: a.body().payments.iter().cloned().map(swap).collect(), ..a.body().clone() };
        let signed = Header { body_root: body.tree().root(), ..a.header().clone() }
            .sign_in(chain.terms().id(), &me.key);
        let b = Block::new(ProvenHeader { signed, proof: a.proven().proof.clone() }, body);

        let others = chain.committee().seats().filter(|seat| *seat != me.seat).enumerate();
        let side = |place| if place + 1 < chain.committee().quorum() { &a } else { &b };
        let actions =
            others.map(|(place, seat)| send(me, [seat], Message::Block(side(place).clone()))).collect();
        tracing::warn!("drill: signed blocks {:?} and {:?} in round {}", a.id(), b.id(), a.round());
        self.fork = Some([a, b]);
        actions
    }

    /// If `event` is a proposal whose permits are one short of a seal of `a`: the certificate that it can make.
    fn seal_in_secret(&self, me: &Identity, event: &Event) -> Option<Certificate> {
        let (Event::Message(_, Message::Proposal(proposal)), Some([a, _])) = (event, &self.fork) else {
            return None;
        };
        let (epoch, position) = (me.verifier.chain().terms().id(), Position::Tip(a.id()));
        let head = Head::Block(a.header().clone());
        let own = Permit::sign(epoch, me.seat, &me.key, proposal.round, position.clone(), head);
        let proof = Proof::gather(epoch, proposal.round, position, proposal.permits.iter().chain([&own]));
        let seal = me.verifier.verify(proof.seal()?).ok()?.into_inner();
        let index = a.body().payments.iter().position(|payment| *payment == self.plot.favoured)?;
        Certificate::confirmed(me.verifier.chain().id(), a, index, seal)
    }
}
