//! Holds the correct nodes to the model that the safety proof is about, by running the very text that z3 reads.
//!
//! Whatever a node does is named as an action of the model. The action's guards must hold, and its effects must leave
//! the model with the state that the node has. So a run that passes is a run of the model.

mod forks;
mod ledger;
mod machine;
mod text;
mod things;

use std::collections::VecDeque;
use std::rc::Rc;

use permit_consensus::{
    Action, Consensus, Durable, Effect, Event, Evidence, Message, Notice, Restored, Role, State,
};
use permit_ledger::epoch::Handover;
use permit_ledger::{Block, BlockId, Chain, Position, Proof, ProvenHeader, Round, Seal, Seat};

use self::text::Value;
use self::things::{Things, validator};
use super::{Cast, Output, Property, Transcript, Violation};

type Checked<T = ()> = Result<T, Violation>;

/// The model's state, as far as the run has come.
pub(super) struct Model {
    cast: Rc<Cast>,
    things: Things,
    outcomes: ledger::Outcomes,
    forks: forks::Forks,
    /// The node whose step this is.
    node: Seat,
    /// Its chain after this step, though a crash may yet undo the newest epochs.
    chain: Chain,
    /// The states that it has entered in this step, as long as the model has not followed.
    entered: VecDeque<Durable>,
    /// The blocks that it has kept in this step.
    kept: Vec<Block>,
    /// The top layers of the snapshots that it has taken in this step.
    snapshots: VecDeque<Vec<BlockId>>,
}

impl Model {
    pub(super) fn new(cast: Rc<Cast>) -> Self {
        let (outcomes, forks, entered, kept, snapshots) = Default::default();
        let (things, chain) = (Things::new(&cast), cast.chain().clone());
        Self { things, outcomes, forks, node: Seat(0), chain, entered, kept, snapshots, cast }
    }

    pub(super) fn on_wipe(&mut self, node: Seat) {
        self.node = node;
        self.act("lose-journal", &[]).expect("a journal can be lost at any time");
    }

    pub(super) fn on_start(&mut self, node: Seat, restored: &Restored) -> Checked {
        self.node = node;
        if let Some(durable) = &restored.durable {
            self.act("restart", &[])?;
            self.compare(&durable.state, Some(durable.is_rejoining))?;
        }
        self.load(restored.ledger.top().ids())
    }

    /// Comes before the node takes the event.
    pub(super) fn on_event(&mut self, node: Seat, consensus: &Consensus, event: &Event) -> Checked {
        self.node = node;
        let verifier = &consensus.identity().verifier;
        if let Event::Message(from, Message::Evidence(evidence) | Message::Timeout(_, evidence)) = event
            && matches!(consensus.role(), Role::AwaitingEvidence(_))
            && let round = Evidence::round_after(evidence.as_ref())
            && round.epoch() == verifier.chain().epoch()
            && verifier.chain().committee().seat_of(from).is_some()
            && evidence.as_ref().is_none_or(|evidence| evidence.is_signed(verifier))
        {
            let round = self.things.round(round);
            self.act("hear", &[validator(self.cast.node_of(from)), round])?;
        }
        Ok(())
    }

    /// Notes what the node has decided, before its gate and its host carry that out.
    pub(super) fn on_actions(&mut self, actions: &[Action]) {
        self.entered.clear();
        self.kept.clear();
        self.snapshots.clear();
        for action in actions {
            match action {
                Action::Persist(durable) => self.entered.push_back(durable.clone()),
                Action::Keep(block) => self.kept.push(block.clone()),
                Action::Effect(Effect::ReplaceLedger(ledger, _)) => {
                    self.snapshots.push_back(ledger.top().ids().to_vec())
                }
                Action::KeepHandover(_) | Action::Effect(_) => {}
            }
        }
    }

    /// Follows what the host did. Each of `syncs` has the number of outputs that came before it.
    pub(super) fn on_step(
        &mut self,
        consensus: &Consensus,
        outputs: &[Output],
        syncs: &[(usize, Durable)],
        transcript: &Transcript,
    ) -> Checked {
        self.chain = consensus.identity().verifier.chain().clone();
        self.kept.iter().for_each(|block| self.things.valid_block(block));
        let mut syncs = syncs.iter().peekable();
        for index in 0..=outputs.len() {
            while let Some((_, durable)) = syncs.next_if(|(before, _)| *before == index) {
                self.sync(durable, transcript)?;
            }
            match outputs.get(index) {
                Some(Output::Send(_, message)) => self.send(message, transcript)?,
                Some(Output::Notice(Notice::Sealed(_, seal))) => self.seal(seal)?,
                Some(Output::Order(layers)) => self.order(layers)?,
                Some(Output::ReplaceLedger(_)) => {
                    self.snapshots.pop_front().map_or(Ok(()), |ids| self.load(&ids))?
                }
                // All that it had not carried out is lost with its memory.
                Some(Output::Crash) => return Ok(()),
                _ => {}
            }
        }
        self.follow(usize::MAX, transcript)?;
        for block in std::mem::take(&mut self.kept) {
            self.gather(&block.proven().proof)?;
            self.testify_in(&block.body().thaws)?;
        }
        // An observer's role does not show whether it would have to rejoin. Its journal does.
        let role = consensus.role();
        self.compare(consensus.state(), (role != Role::Observer).then_some(role != Role::Voter))?;
        if let Role::AwaitingBlock(goal) = role {
            self.set_goal(goal)?;
        }
        let top = self.things.layer(consensus.ledger().top().ids());
        self.require(self.own("ledger") == top, "its ledger is not the model's")
    }

    /// Takes an action of anyone's.
    fn take(&mut self, action: &str, arguments: &[Value]) -> Checked {
        let taken = self.things.machine.take(action, arguments);
        taken.map_err(|guard| self.violation(&format!("`{action}` needs that {guard}")))
    }

    /// Takes an action whose first argument is the node.
    fn act(&mut self, action: &str, arguments: &[Value]) -> Checked {
        self.take(action, &[&[validator(self.node)], arguments].concat())
    }

    /// One of the node's variables.
    fn own(&self, variable: &str) -> Value {
        self.things.machine.value(variable, &[validator(self.node)])
    }

    /// Whether the node has this seat in a round.
    fn is_own(&self, round: Round, seat: Seat) -> bool {
        self.things.member(round, seat) == Some(self.node)
    }

    fn violation(&self, what: &str) -> Violation {
        let round = Round(self.own("round") as u64);
        Property::Model.broken(format!("validator {}, in round {round}: {what}", self.node))
    }

    fn require(&self, holds: bool, otherwise: &str) -> Checked {
        if holds { Ok(()) } else { Err(self.violation(otherwise)) }
    }

    /// Which of round, position and head is not the model's.
    fn difference(&mut self, state: &State) -> Option<&'static str> {
        let values = [
            ("round", state.round.0 as Value),
            ("position", self.things.position(&state.position)),
            ("head", self.things.head(&state.head, state.round)),
        ];
        values.into_iter().find(|(name, value)| self.own(name) != *value).map(|(name, _)| name)
    }

    fn compare(&mut self, state: &State, is_rejoining: Option<bool>) -> Checked {
        if let Some(name) = self.difference(state) {
            return self.require(false, &format!("its {name} is not the model's"));
        }
        self.require(
            is_rejoining.is_none_or(|is_rejoining| self.own("rejoining") == Value::from(is_rejoining)),
            "it and the model differ on whether it rejoins",
        )
    }

    /// Follows the node into the next so many of the states that it has entered.
    fn follow(&mut self, states: usize, transcript: &Transcript) -> Checked {
        for _ in 0..states.min(self.entered.len()) {
            let Some(Durable { state, is_rejoining, .. }) = self.entered.pop_front() else { break };
            if self.difference(&state).is_some() {
                self.move_on(&state, transcript)?;
            }
            if !is_rejoining && self.own("rejoining") != 0 {
                // It may have got its goal in this very step.
                if self.own("waiting") == 0 {
                    self.set_goal(state.round.previous())?;
                }
                self.act("rejoin", &[])?;
            }
            self.compare(&state, Some(is_rejoining))?;
        }
        Ok(())
    }

    /// A node's own signature may first show in the evidence that it moves on by.
    fn move_on(&mut self, state: &State, transcript: &Transcript) -> Checked {
        let Some(evidence) = &state.evidence else {
            return self.require(false, "it moves on without evidence");
        };
        let (round, me) = (self.things.round(evidence.round()), validator(self.node));
        let leads = self.things.leader(evidence.round()) == self.node;
        match evidence {
            Evidence::Block(proven) => {
                let block = self.things.header(&proven.signed.header);
                if leads && !self.things.machine.holds("header-signed", &[block]) {
                    self.send_block(proven)?;
                }
                self.gather(&proven.proof)?;
                self.act("accept", &[block])
            }
            Evidence::Proposal(proposal) => {
                let value = self.things.proposal(proposal);
                if leads && !self.things.machine.holds("proposed", &[value]) {
                    self.act("propose", &[value])?;
                }
                for block in state.position.blocks().iter().filter_map(|id| transcript.block(id)) {
                    self.gather(&block.proven().proof)?;
                }
                let position = self.things.position(&state.position);
                self.act("adopt", &[value, position])
            }
            Evidence::Handover(epoch) => {
                let handover = self.chain.terms_of(*epoch).and_then(|terms| terms.opened_by()).cloned();
                let handover =
                    handover.ok_or_else(|| self.violation("it enters an epoch without a handover"))?;
                let anchor = self.hand_over(&handover)?;
                self.act("enter", &[anchor])
            }
            Evidence::Timeouts(certificate) => {
                let signers = || certificate.votes.iter().map(|vote| vote.signer);
                if signers().any(|signer| self.is_own(certificate.round, signer))
                    && !self.things.machine.holds("timed-out", &[me, round])
                {
                    self.act("time-out", &[round])?;
                }
                let signers = self.things.signers(certificate.round, signers());
                self.act("skip", &[round, signers])
            }
        }
    }

    fn sync(&mut self, durable: &Durable, transcript: &Transcript) -> Checked {
        let states = self.entered.iter().position(|entered| entered == durable).map_or(0, |index| index + 1);
        self.follow(states, transcript)?;
        self.compare(&durable.state, Some(durable.is_rejoining))?;
        self.act("sync", &[])?;
        // A leader gives its permit to itself, so no message need show it.
        let State { round, position, head, .. } = &durable.state;
        if self.things.leader(*round) != self.node || durable.is_rejoining {
            return Ok(());
        }
        let head = self.things.head(head, *round);
        self.permit(*round, position, head)
    }

    fn send(&mut self, message: &Message, transcript: &Transcript) -> Checked {
        // Only a gate that lets a signature out before the sync leaves anything to follow here.
        let signed_in = match message {
            Message::Permit(permit, _) if self.is_own(permit.round, permit.signer) => Some(permit.round),
            Message::Vote(bare) if self.is_own(bare.round, bare.vote.signer) => Some(bare.round),
            Message::Block(block) => Some(block.round()),
            _ => None,
        };
        let states = self.entered.iter().take_while(|entered| Some(entered.state.round) <= signed_in).count();
        self.follow(states, transcript)?;
        match message {
            Message::Permit(permit, _) if signed_in.is_some() => {
                let head = self.things.head(&permit.head, permit.round);
                self.permit(permit.round, &permit.position, head)
            }
            Message::Vote(bare) if signed_in.is_some() => {
                let head = self.things.block(bare.head);
                self.permit(bare.round, &bare.position, head)
            }
            Message::Block(block) => {
                self.testify_in(&block.body().thaws)?;
                self.send_block(block.proven())
            }
            Message::Compact(compact) => self.send_block(&compact.proven),
            Message::Proposal(proposal) => {
                let proposal = self.things.proposal(proposal);
                self.act("propose", &[proposal])
            }
            Message::Timeout(timeout, evidence) => {
                let round = self.things.round(timeout.round);
                self.act("time-out", &[round])?;
                self.show(evidence.as_ref())
            }
            Message::Evidence(evidence) => self.show(evidence.as_ref()),
            Message::Testimonies(_, given) => self.testify(given),
            Message::Thaws(thaws) => self.testify_in(thaws),
            // These have no new signature that the model knows of, and count as no answer.
            Message::Permit(..)
            | Message::Vote(_)
            | Message::Progress(_)
            | Message::Handovers(_)
            | Message::Amendment(_)
            | Message::Decline(_)
            | Message::Nudge(_)
            | Message::Pending(..)
            | Message::Fetch(_)
            | Message::Blocks(_)
            | Message::SnapshotRequest(_)
            | Message::SnapshotReply(_) => Ok(()),
        }
    }

    fn permit(&mut self, round: Round, position: &Position, head: Value) -> Checked {
        let arguments = [self.things.round(round), self.things.position(position), head];
        self.act("permit", &arguments)
    }

    /// A block may go out in several messages, and is built only once.
    fn send_block(&mut self, proven: &ProvenHeader) -> Checked {
        let block = self.things.header(&proven.signed.header);
        if proven.is_early() {
            return self.act("build-early", &[block]);
        }
        self.gather(&proven.proof)?;
        if self.things.machine.holds("block-sent", &[block]) { Ok(()) } else { self.act("build", &[block]) }
    }

    /// The evidence for the end of a round that the node is still in is the proof for its early block.
    fn show(&mut self, evidence: Option<&Evidence>) -> Checked {
        let round = self.things.round(Evidence::round_after(evidence));
        if let Some(Evidence::Block(proven)) = evidence.filter(|_| round > self.own("round")) {
            self.send_block(proven)?;
        }
        self.act("show-evidence", &[round])
    }

    fn gather(&mut self, proof: &Proof) -> Checked {
        let signers = self.things.signers(proof.round, proof.votes.iter().map(|(vote, _)| vote.signer));
        let arguments = [self.things.round(proof.round), self.things.position(&proof.position), signers];
        self.take("gather", &arguments)
    }

    fn seal(&mut self, seal: &Seal) -> Checked {
        let (round, signers) =
            (self.things.round(seal.round), self.things.signers(seal.round, seal.signers()));
        let (block, tip) = (self.things.block(seal.block), self.things.position(&Position::Tip(seal.block)));
        self.take("gather", &[round, tip, signers])?;
        self.take("seal", &[round, block])
    }

    /// Gives the anchor that the node's chain has for the new epoch.
    fn hand_over(&mut self, handover: &Handover) -> Checked<Value> {
        self.seal(&handover.seal)?;
        let terms = self.chain.terms_of(handover.epoch());
        let terms = terms.ok_or_else(|| self.violation("its chain lacks an epoch that it opens"))?;
        let anchor = self.things.open(&self.cast, terms, handover);
        let sealed = self.things.block(handover.seal.block);
        self.take("hand-over", &[sealed, anchor]).map(|()| anchor)
    }

    fn set_goal(&mut self, goal: Round) -> Checked {
        let (machine, me) = (&self.things.machine, validator(self.node));
        let heard: Vec<_> =
            self.cast.nodes().filter(|node| machine.holds("heard", &[me, validator(*node)])).collect();
        let arguments = [self.things.group(heard), self.things.round(goal)];
        self.act("set-goal", &arguments)
    }
}
