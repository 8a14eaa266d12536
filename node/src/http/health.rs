//! Saying in words whether payments go through, and if not, why.

use permit_api::Health;
use permit_ledger::Seat;

use super::Monitor;
use crate::consensus::Role;
use crate::runtime::View;

/// A round that has had work for this many times the pace has outlasted several timeouts.
const STUCK_PACES: u32 = 32;

impl Monitor {
    pub(super) fn diagnose(&self, view: &View) -> (Health, String) {
        if let Some(warning) = self.roster.get(&self.key).and_then(|me| me.problems.duplicate()) {
            return (Health::Stuck, warning);
        }
        let (health, summary) = self.progress(view);
        let duplicates = self.roster.all().into_iter().filter_map(|(_, member)| member.problems.duplicate());
        (health, duplicates.chain([summary]).collect::<Vec<_>>().join(". "))
    }

    fn in_words(&self, view: &View, seats: &[Seat]) -> String {
        match &seats.iter().map(|seat| self.roster.name(&view.peers[seat.index()].key)).collect::<Vec<_>>()[..]
        {
            [only] => format!("{only} is"),
            [most @ .., last] => format!("{} and {last} are", most.join(", ")),
            [] => "none is".to_owned(),
        }
    }

    fn progress(&self, view: &View) -> (Health, String) {
        let committee = view.chain.committee();
        let (size, quorum) = (committee.size(), committee.quorum());
        let missing: Vec<_> = committee.seats().filter(|seat| !view.peers[seat.index()].connected).collect();
        let reached = size - missing.len();
        let reachable = format!("{reached} of {size} validators reachable");
        let has_hung_up = |seat: &Seat| {
            self.roster.get(&view.peers[seat.index()].key).is_some_and(|member| member.problems.has_hung_up())
        };
        let (needed, why) = match view.role {
            Role::Voter => (quorum, ""),
            Role::Observer if missing.iter().any(has_hung_up) => {
                (1, " to follow; each must have this node's key under [observers]")
            }
            Role::Observer => {
                (1, " to follow; if all have left the committee, name a present one under [endpoints]")
            }
            // It counts itself as reachable, and needs a quorum of the others.
            Role::AwaitingEvidence(_) | Role::AwaitingBlock(_) => (quorum + 1, " to rejoin"),
        };
        if reached < needed {
            return (
                Health::Stuck,
                format!("{reachable}, {needed} needed{why}: {} missing", self.in_words(view, &missing)),
            );
        }
        let (health, doing) = match reached - view.not_voting.len() < needed {
            true => (Health::Stuck, self.too_few_vote(view)),
            false => self.activity(view, reached),
        };
        match missing.is_empty() {
            true => (health, format!("{doing}; {reachable}")),
            false => (health, format!("{doing}; {reachable}: {} missing", self.in_words(view, &missing))),
        }
    }

    fn too_few_vote(&self, view: &View) -> String {
        let (committee, others) = (view.chain.committee(), self.in_words(view, &view.not_voting));
        let (quorum, faulty) = (committee.quorum(), committee.faulty());
        let is_rejoining = matches!(view.role, Role::AwaitingEvidence(_) | Role::AwaitingBlock(_));
        let cause = match is_rejoining {
            true => format!(
                "the rejoin cannot finish: it needs {quorum} others that vote, and {others} not voting"
            ),
            false => format!("{quorum} validators must vote, and {others} not voting"),
        };
        match view.not_voting.len() + usize::from(is_rejoining) > faulty {
            true => format!(
                "{cause}. If more than {faulty} have lost their journals, see \"Recovering\" in the manual"
            ),
            false => cause,
        }
    }

    fn activity(&self, view: &View, reached: usize) -> (Health, String) {
        let (round, activity, height) = (view.round.in_epoch(), &view.activity, view.top.height());
        let (committee, archive) = (view.chain.committee(), &self.store.archive);
        if activity.is_loading_snapshot {
            return (Health::CatchingUp, "loading a snapshot".to_owned());
        }
        if activity.is_catching_up {
            let goal = activity.highest_named.map(|goal| format!(" of {goal}")).unwrap_or_default();
            return (Health::CatchingUp, format!("catching up, at height {height}{goal}"));
        }
        if activity.first_at_peers > height.next() {
            let first = activity.first_at_peers;
            let cause =
                format!("it is at height {height}, and its peers have pruned the blocks under {first}");
            let links = reached - usize::from(view.role != Role::Observer);
            let attesters = committee.faulty() + 1;
            let way_out = match links >= attesters {
                true if archive.prunes() => {
                    format!("it waits for a snapshot that {attesters} of them attest")
                }
                true if archive.has_layers() => {
                    "move data/ledger.redb away, and start it with --from-snapshot".to_owned()
                }
                true => "start it with --from-snapshot".to_owned(),
                false => {
                    format!("it needs a link to a validator that has them, or to {attesters} for a snapshot")
                }
            };
            return (Health::Stuck, format!("{cause}: {way_out}"));
        }
        if let Some(closing) = Some(view.chain.terms().anchor_height()).filter(|closing| height < *closing) {
            let cause = format!(
                "it is at height {height}, and needs the blocks up to {closing} from the earlier epochs"
            );
            return (Health::CatchingUp, cause);
        }
        let unsealed = activity.unsealed_rounds;
        match (view.role, activity.working_for) {
            (Role::AwaitingEvidence(_) | Role::AwaitingBlock(_), _)
                if let Some(span) = activity.stalled_for =>
            {
                (
                    Health::Stuck,
                    format!(
                        "the rejoin cannot finish: the others have not ended round {round} in {} s; see their status",
                        span.as_secs()
                    ),
                )
            }
            (Role::AwaitingEvidence(_), _) => {
                (Health::CatchingUp, "rejoining: it asks how far the others are".to_owned())
            }
            (Role::AwaitingBlock(_), _) if activity.fails_to_seal => {
                (Health::Stuck, format!("the rejoin cannot finish: no block was sealed in {unsealed} rounds"))
            }
            (Role::AwaitingBlock(goal), _) => (
                Health::CatchingUp,
                format!(
                    "rejoining: in round {round}, it signs again after a block of round {}",
                    goal.in_epoch()
                ),
            ),
            (_, None) => (Health::AtRest, "at rest".to_owned()),
            (_, Some(span)) if span > view.pace * STUCK_PACES => (
                Health::Stuck,
                format!("round {round} has had no result and too few timeouts for {} s", span.as_secs()),
            ),
            (_, Some(_)) if activity.fails_to_seal => {
                (Health::Stuck, format!("no block was sealed in {unsealed} rounds"))
            }
            (_, Some(_)) => (Health::Working, "making blocks".to_owned()),
        }
    }
}
