//! What would halt the chain if an amendment took effect now, as far as one node can see.

use std::fmt;

use permit_ledger::epoch::Amendment;
use permit_ledger::{Member, PublicKey, Rules, printable};

use crate::{PeerProgress, Status};

/// A node that lacks no more layers than this gets them in a fetch or two.
const BEHIND_MAX: u64 = 32;

/// A reason not to submit an amendment yet.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Hazard {
    /// A validator's program knows no amendments, or only the rules up to these.
    OldProgram(String, Option<Rules>),
    /// A newcomer has no link to the node.
    Absent(String),
    /// A newcomer lacks so many layers.
    Behind(String, u64),
    /// A newcomer's journal has a gap.
    MustRejoin(String),
    /// Neither of two validators has an endpoint.
    NoEndpoints(String, String),
    /// Two validators have one endpoint.
    SameEndpoint(String, String),
    /// Too few of the next committee could vote.
    TooFew {
        /// How many could.
        ready: usize,
        /// How many must.
        quorum: usize,
        /// The others.
        missing: Vec<String>,
    },
}

impl fmt::Display for Hazard {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match self {
            Self::OldProgram(name, None) => {
                format!("{name} runs a program that is too old for amendments; upgrade it first")
            }
            Self::OldProgram(name, Some(rules)) => {
                format!(
                    "{name} runs a program that is too old: it knows only rules {rules}; upgrade it first"
                )
            }
            Self::Absent(name) => format!(
                "newcomer {name} is not following this node; it must be running, with its key under [observers] here"
            ),
            Self::Behind(name, layers) => {
                format!("newcomer {name} is not following yet: it is {layers} layers behind")
            }
            Self::MustRejoin(name) => format!(
                "newcomer {name} could not vote at once: it has lost its journal, and would have to rejoin; \
                 give it a new home and key"
            ),
            Self::NoEndpoints(one, other) => {
                format!("{one} and {other} could not dial each other: neither has an endpoint")
            }
            Self::SameEndpoint(one, other) => {
                format!("{one} and {other} have the same endpoint, so only one of them could be dialled")
            }
            Self::TooFew { ready, quorum, missing } => format!(
                "too few of the next committee are reachable and able to vote: {ready} of {}, and it needs {quorum}; \
                 not ready: {}",
                ready + missing.len(),
                missing.join(", ")
            ),
        };
        f.write_str(&printable(&text))
    }
}

#[doc(hidden)]
impl Status {
    /// What speaks against submitting a checked amendment now.
    pub fn hazards(&self, amendment: &Amendment) -> Vec<Hazard> {
        let members = &amendment.validators;
        let newcomers = || members.iter().filter(|member| self.is_newcomer(member));
        let mut hazards = Vec::new();

        // Those who leave must read the amendment too, though not its rules.
        let present = self.validators.iter().filter_map(|validator| Some((&validator.name, validator.key?)));
        for (name, key) in present.chain(newcomers().map(|member| (&member.name, member.key))) {
            let needed =
                if members.iter().any(|member| member.key == key) { amendment.rules } else { self.rules };
            let old = self.progress_of(key).filter(|progress| progress.newest_rules < Some(needed));
            hazards.extend(old.map(|progress| Hazard::OldProgram(name.clone(), progress.newest_rules)));
        }
        hazards.extend(newcomers().filter_map(|member| self.delay_of(member)));

        for (seat, one) in members.iter().enumerate() {
            // Two that sit together now have found each other somehow.
            let clashes = |other: &&Member| {
                other.endpoint == one.endpoint && (self.is_newcomer(one) || self.is_newcomer(other))
            };
            let hazard = if one.endpoint.is_none() { Hazard::NoEndpoints } else { Hazard::SameEndpoint };
            hazards.extend(
                members[..seat]
                    .iter()
                    .find(clashes)
                    .map(|other| hazard(other.name.clone(), one.name.clone())),
            );
        }

        let missing = members.iter().filter(|member| !self.is_ready(member, amendment.rules));
        let missing: Vec<_> = missing.map(|member| member.name.clone()).collect();
        let (ready, quorum) =
            (members.len() - missing.len(), amendment.committee().map_or(0, |next| next.quorum()));
        hazards.extend((ready < quorum).then_some(Hazard::TooFew { ready, quorum, missing }));
        hazards
    }

    /// A warning if the amendment's Δ is under the longest round trip to its validators. That costs only speed.
    pub fn delta_warning(&self, amendment: &Amendment) -> Option<String> {
        let validators = self.validators.iter().map(|peer| (peer.key, peer.round_trip_ms));
        let peers = validators.chain(self.observers.iter().map(|peer| (peer.key, peer.round_trip_ms)));
        let measured = peers.filter_map(|(key, round_trip_ms)| {
            Some((round_trip_ms?, &amendment.validators.iter().find(|member| Some(member.key) == key)?.name))
        });
        let ((longest_ms, name), delta_ms) = (measured.max()?, amendment.delta_ms);
        (u64::from(delta_ms) < longest_ms).then(|| {
            format!(
                "delta_ms is {delta_ms}, and a round trip from this node to {} took {longest_ms} ms; \
                 rounds may time out, which makes payments slow",
                printable(name)
            )
        })
    }

    fn is_newcomer(&self, member: &Member) -> bool {
        self.validators.iter().all(|validator| validator.key != Some(member.key))
    }

    /// None without a link.
    fn progress_of(&self, key: PublicKey) -> Option<PeerProgress> {
        let validators = self.validators.iter().map(|peer| (peer.key, peer.connected, peer.progress));
        let mut peers =
            validators.chain(self.observers.iter().map(|peer| (peer.key, peer.connected, peer.progress)));
        peers.find(|(each, connected, _)| *each == Some(key) && *connected)?.2
    }

    /// Why a newcomer would not vote from the first round.
    fn delay_of(&self, newcomer: &Member) -> Option<Hazard> {
        let name = newcomer.name.clone();
        match self.progress_of(newcomer.key) {
            None => Some(Hazard::Absent(name)),
            Some(PeerProgress { newest_rules: None, .. }) => None,
            Some(PeerProgress { can_vote: false, .. }) => Some(Hazard::MustRejoin(name)),
            Some(PeerProgress { behind, .. }) => {
                (behind > BEHIND_MAX).then_some(Hazard::Behind(name, behind))
            }
        }
    }

    fn is_ready(&self, member: &Member, rules: Rules) -> bool {
        let can_vote = |progress: PeerProgress| progress.can_vote && progress.newest_rules >= Some(rules);
        self.progress_of(member.key).is_some_and(can_vote)
            && !(self.is_newcomer(member) && self.delay_of(member).is_some())
    }
}
