//! A Byzantine validator: the honest core, with its messages rewritten on their way out.
//!
//! It behaves as its [`Conduct`] says until a drill leaves a plot in its home. Then it turns the rounds until
//! it leads, and signs two blocks on one proof.

mod flood;
mod fork;
pub(crate) mod mailbox;
mod stall;

use std::time::Duration;

use permit_consensus::{Action, Consensus, Effect, Event, Identity, Message, Time};
use permit_ledger::{BlockId, Head, Permit, Position, Seat};
use permit_node::{Home, Machine};

use self::fork::Forker;
use self::mailbox::Mailbox;
use self::stall::Staller;

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What a Byzantine validator does outside a drill.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Conduct {
    /// It follows the protocol.
    #[default]
    Sleeper,
    /// As a backup, it permits a block that does not exist, so that no seal can count on it.
    Spoiler,
    /// It follows the protocol, and sends forged payments and seals as fast as they are read.
    Flooder,
    /// As a leader, it holds each block back until just before the others would time out.
    Staller,
}

impl Conduct {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Sleeper => "sleeper",
            Self::Spoiler => "spoiler",
            Self::Flooder => "flooder",
            Self::Staller => "staller",
        }
    }
}

impl std::str::FromStr for Conduct {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let known = [Self::Sleeper, Self::Spoiler, Self::Flooder, Self::Staller]
            .into_iter()
            .find(|conduct| conduct.name() == text);
        known.ok_or_else(|| "the conducts are sleeper, spoiler, flooder and staller".to_owned())
    }
}

/// See the module.
pub struct Byzantine {
    core: Consensus,
    conduct: Conduct,
    mailbox: Mailbox,
    poll_at: Time,
    forker: Option<Forker>,
    /// What it sends at every poll.
    flood: Vec<Action>,
    staller: Staller,
}

fn to_others(me: &Identity, message: Message) -> Action {
    send(me, me.verifier.chain().committee().seats().filter(|seat| *seat != me.seat), message)
}

fn send(me: &Identity, to: impl IntoIterator<Item = Seat>, message: Message) -> Action {
    let keys = to.into_iter().filter_map(|seat| me.verifier.chain().committee().key(seat).copied());
    Action::Effect(Effect::Send(keys.collect(), message))
}

impl Byzantine {
    /// Opens the home to drills, and gives the function for `Node::start_wrapped`.
    pub fn wrapper(home: &Home, conduct: Conduct) -> anyhow::Result<impl FnOnce(Consensus) -> Self + use<>> {
        let mailbox = Mailbox::open(home.path())?;
        let flood = move |core: &Consensus| {
            if conduct == Conduct::Flooder { flood::forgeries(core) } else { Vec::new() }
        };
        Ok(move |core| Self {
            flood: flood(&core),
            core,
            conduct,
            mailbox,
            poll_at: Time::ZERO,
            forker: None,
            staller: Staller::default(),
        })
    }

    fn spoil(&self, action: &mut Action) {
        let me = self.core.identity();
        let (epoch, nowhere) = (me.verifier.chain().terms().id(), BlockId::from_bytes([me.seat.0; 32]));
        let lie = |round| {
            Permit::sign(epoch, me.seat, &me.key, round, Position::Merge(vec![nowhere]), Head::Anchor)
        };
        match action {
            Action::Effect(Effect::Send(_, Message::Permit(permit, _))) if permit.signer == me.seat => {
                *permit = lie(permit.round)
            }
            Action::Effect(Effect::Send(_, Message::Vote(permit))) if permit.vote.signer == me.seat => {
                *permit = lie(permit.round).bare(epoch);
            }
            _ => {}
        }
    }
}

impl Machine for Byzantine {
    fn handle(&mut self, event: Event, now: Time) -> Vec<Action> {
        let is_poll = now >= self.poll_at;
        if is_poll {
            self.poll_at = now + POLL_INTERVAL;
            match self.mailbox.plot() {
                Some(plot) if self.forker.as_ref().is_some_and(|forker| forker.follows(&plot)) => {}
                plot => self.forker = plot.map(Forker::new),
            }
        }
        let Some(forker) = &mut self.forker else {
            let mut actions = match self.conduct {
                Conduct::Staller => self.staller.step(&mut self.core, event, now),
                _ => self.core.handle(event, now),
            };
            actions
                .iter_mut()
                .filter(|_| self.conduct == Conduct::Spoiler)
                .for_each(|action| self.spoil(action));
            actions.extend(self.flood.iter().filter(|_| is_poll).cloned());
            return actions;
        };
        let (actions, report) = forker.step(&mut self.core, event, now);
        if let Some(report) = report {
            self.mailbox.report(&report);
            self.forker = None;
        }
        actions
    }

    fn deadline(&self) -> Time {
        self.core.deadline().min(self.poll_at).min(self.staller.deadline())
    }

    fn consensus(&self) -> &Consensus {
        &self.core
    }
}
